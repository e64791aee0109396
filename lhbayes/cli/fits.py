"""Commands that fit a model or diagnose a fit."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import lhbayes
from lhbayes.cli import options
from lhbayes.cli.output import Format, print_table, say
from lhbayes.intervals import check_interval
from lhbayes.progress import waiting

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit


Out = Annotated[
    Path, typer.Option(help="The folder for fit.nc, imputed.csv, diagnostics.json and report.html.")
]
Chains = Annotated[int | None, typer.Option(help="The number of chains. 4 by default.")]
Draws = Annotated[int | None, typer.Option(help="Draws kept from each chain.")]
Tune = Annotated[int | None, typer.Option(help="Tuning steps before them.")]
TargetAccept = Annotated[
    float | None, typer.Option(help="Nearer 1 takes smaller steps, against divergences.")
]
Backend = Annotated[str | None, typer.Option(help="The NUTS implementation: nutpie (the default) or pymc.")]
Names = Annotated[str | None, typer.Option(help="Column names, separated by commas.")]
Unplaced = Annotated[
    str | None, typer.Option(help="A species with no relative in the tree: refuse (the default) or omit.")
]
Ancestors = Annotated[bool, typer.Option("--ancestors", help="Also write the tree's ancestors.csv.")]

# The longest that the demo waits for its download, in seconds.
_PATIENCE = 5


def _reading(
    column: list[str] | None, sex: str | None, length: str | None, lower_bounds: str | None
) -> dict[str, Any]:
    """Those of the choices about a table that were made."""
    from lhbayes.tables.choices import read_meanings

    choices = dict(
        columns=read_meanings(column), sex=sex, length=length, lower_bounds=options.split_names(lower_bounds)
    )
    return {name: choice for name, choice in choices.items() if choice}


def demo(
    out: Out = Path("lhbayes-demo"), seed: options.FitSeed = None, overwrite: options.Overwrite = False
) -> None:
    """Impute the missing traits of the 23 principal market tuna stocks, and write a report."""
    _fit_and_write(lambda: lhbayes.impute(_demo_table(), seed=seed), out, overwrite, 0.95)


def _demo_table() -> Any:
    from lhbayes.datasets.downloads import DataUnavailable
    from lhbayes.shipped import shipped

    try:
        lhbayes.fetch_data("tuna", patience=_PATIENCE)
    except DataUnavailable as error:
        say(f"The real tuna data cannot be had. {error}")
        say("Running on SIMULATED data for the same 23 stocks instead. They say nothing about real tunas.")
        return shipped("data/simulated_tuna.csv")
    return "tuna"


def impute(
    table: Annotated[str, typer.Argument(help="A CSV, TSV, Excel or Parquet file, or tuna or scombrids.")],
    out: Out,
    traits: Names = None,
    levels: Names = None,
    covariates: Annotated[
        str | None, typer.Option(help='Column names, or "" for none. Habitat by default.')
    ] = None,
    priors: Annotated[str, typer.Option(help="paper or weak.")] = "paper",
    sheet: options.Sheet = None,
    column: options.Column = None,
    sex: options.TableSex = None,
    length: options.TableLength = None,
    lower_bounds: options.LowerBounds = None,
    tree: options.Tree = None,
    evolution: options.Evolution = None,
    unplaced: Unplaced = None,
    ancestors: Ancestors = False,
    seed: options.FitSeed = None,
    chains: Chains = None,
    draws: Draws = None,
    tune: Tune = None,
    target_accept: TargetAccept = None,
    backend: Backend = None,
    interval: options.Interval = 0.95,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit the trade-off model to a table, and impute its gaps."""
    columns = {"traits": traits, "levels": levels, "covariates": covariates}
    reading = _reading(column, sex, length, lower_bounds)
    reading |= {"tree": tree, "unplaced": unplaced, "priors": {"preset": priors, "evolution": evolution}}
    lists = {name: options.split_names(text) for name, text in columns.items()}
    sampler = dict(
        seed=seed, chains=chains, draws=draws, tune=tune, target_accept=target_accept, backend=backend
    )
    _fit_and_write(
        lambda: lhbayes.impute(table, sheet=sheet, **lists, **reading, **sampler),
        out,
        overwrite,
        interval,
        ancestors=ancestors,
    )


def run(
    run_file: Annotated[Path, typer.Argument(help="A TOML run file, such as models/fishlife2017.toml.")],
    out: Out,
    table: options.OwnTable = None,
    column: options.Column = None,
    sex: options.TableSex = None,
    length: options.TableLength = None,
    lower_bounds: options.LowerBounds = None,
    tree: options.Tree = None,
    evolution: options.Evolution = None,
    unplaced: Unplaced = None,
    ancestors: Ancestors = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="Stop at the taxonomic model's optimum, and give AIC.")
    ] = False,
    seed: options.FitSeed = None,
    chains: Chains = None,
    draws: Draws = None,
    tune: Tune = None,
    target_accept: TargetAccept = None,
    backend: Backend = None,
    interval: options.Interval = 0.95,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit whatever a run file describes."""
    data, priors = (
        _reading(column, sex, length, lower_bounds) | {"unplaced": unplaced},
        {"evolution": evolution},
    )
    sampler = dict(
        seed=seed, chains=chains, draws=draws, tune=tune, target_accept=target_accept, backend=backend
    )
    _fit_and_write(
        lambda: lhbayes.run(
            run_file, table=table, tree=tree, data=data, priors=priors, quick=quick or None, **sampler
        ),
        out,
        overwrite,
        interval,
        ancestors=ancestors,
    )


def _fit_and_write(
    fitting: Callable[[], "Fit"], out: Path, overwrite: bool, interval: float, *, ancestors: bool = False
) -> None:
    from lhbayes.report.results import check_folder

    check_interval(interval)
    check_folder(out, overwrite=overwrite)
    fit = fitting()
    if ancestors and fit.observations.tree is None:
        ancestors = False
        say("warning: this fit has no tree, so it has no ancestors to write.")
    with waiting("Writing the report."):
        report = lhbayes.write_results(fit, out, interval=interval, ancestors=ancestors, overwrite=overwrite)
    print(fit.diagnose())
    print(f"\nImputed values: {out / 'imputed.csv'}\nReport: {report}")
    if not fit.converged:
        raise typer.Exit(3)


def diagnose(fit: options.FitFile, form: options.Format = Format.table) -> None:
    """Print a fit's convergence diagnostics, prior-data conflicts and outlying studies."""
    diagnosis = lhbayes.load_fit(fit).diagnose()
    if form is Format.json:
        print(diagnosis.to_json(), end="")
    elif form is Format.csv:
        print_table(diagnosis.to_frame(), form)
    else:
        print(diagnosis)
        if len(diagnosis.outliers):
            print("\nThe most outlying values:")
            print_table(diagnosis.outliers.head(20), form)
    if not diagnosis.converged:
        raise typer.Exit(3)
