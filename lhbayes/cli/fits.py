"""Commands that fit a model or diagnose a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import lhbayes
from lhbayes.cli import options
from lhbayes.cli.output import Format, print_table, say
from lhbayes.intervals import check_interval
from lhbayes.notes import Setting
from lhbayes.progress import Stage, waiting

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit
    from lhbayes.tables.observations import Observations


Out = Annotated[
    Path, typer.Option(help="The folder for fit.nc, imputed.csv, diagnostics.json and report.html.")
]
Names = Annotated[str | None, typer.Option(help="Column names, separated by commas.")]
# The longest that the demo waits for its download, in seconds.
_PATIENCE = 5
_TRY_RELATIVES = (
    "note: this fit used your table alone. The atlas knows these fishes, so --priors relatives would add "
    "what is known of their relatives."
)


@dataclass(frozen=True)
class Phylogeny:
    tree: options.Tree = None
    evolution: options.Evolution = None
    unplaced: Annotated[
        str | None, typer.Option(help="A species with no relative in the tree: refuse (the default) or omit.")
    ] = None


@dataclass(frozen=True)
class Sampler:
    seed: options.FitSeed = None
    chains: Annotated[int | None, typer.Option(help="The number of chains. 4 by default.")] = None
    draws: Annotated[int | None, typer.Option(help="Draws kept from each chain.")] = None
    tune: Annotated[int | None, typer.Option(help="Tuning steps before them.")] = None
    target_accept: Annotated[
        float | None, typer.Option(help="Nearer 1 takes smaller steps, against divergences.")
    ] = None
    backend: Annotated[
        str | None, typer.Option(help="The NUTS implementation: nutpie (the default) or pymc.")
    ] = None


@dataclass(frozen=True)
class Results:
    out: Out
    ancestors: Annotated[bool, typer.Option("--ancestors", help="Also write the tree's ancestors.csv.")] = (
        False
    )
    interval: options.Interval = 0.95
    overwrite: options.Overwrite = False

    def write(self, fitting: Callable[[], "Fit"]) -> None:
        """A folder that cannot be written is refused before the fit."""
        from lhbayes.report.results import check_folder

        check_interval(self.interval)
        check_folder(self.out, overwrite=self.overwrite)
        fit = fitting()
        ancestors = self.ancestors and fit.observations.tree is not None
        if self.ancestors and not ancestors:
            say("warning: this fit has no tree, so it has no ancestors to write.")
        with waiting("Writing the report.", Stage.WRITING):
            report = lhbayes.write_results(
                fit, self.out, interval=self.interval, ancestors=ancestors, overwrite=self.overwrite
            )
        print(fit.diagnose().worded())
        print(f"\nImputed values: {self.out / 'imputed.csv'}\nReport: {report}")
        if not fit.converged:
            raise typer.Exit(3)


def demo(
    out: Out = Path("lhbayes-demo"), seed: options.FitSeed = None, overwrite: options.Overwrite = False
) -> None:
    """Impute the missing traits of the 23 principal market tuna stocks, and write a report."""
    results = Results(out, overwrite=overwrite)
    results.write(lambda: lhbayes.impute(_demo_table(), priors="relatives", seed=seed))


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
    results: Results,
    reading: options.Reading,
    phylogeny: Phylogeny,
    sampler: Sampler,
    traits: Names = None,
    levels: Names = None,
    covariates: Annotated[
        str | None, typer.Option(help='Column names, or "" for none. Habitat by default.')
    ] = None,
    priors: options.Priors = None,
    sheet: options.Sheet = None,
) -> None:
    """Fit the trade-off model to a table, and impute its gaps."""
    columns = {"traits": traits, "levels": levels, "covariates": covariates}
    chosen = (
        {name: options.split_names(text) for name, text in columns.items()} | reading.chosen | vars(phylogeny)
    )
    chosen["priors"] = {"preset": "paper" if priors is None else priors, "evolution": chosen.pop("evolution")}

    def fitting() -> "Fit":
        fit = lhbayes.impute(table, sheet=sheet, **chosen, **vars(sampler))
        if priors is None and _suits_atlas(fit.observations):
            say(_TRY_RELATIVES)
        return fit

    results.write(fitting)


def _suits_atlas(records: "Observations") -> bool:
    """Whether the atlas lists every species, and can take the levels above them."""
    from lhbayes.taxa.checklist import RANKS
    from lhbayes.taxa.fishes import listed_species

    levels = records.levels
    if records.tree is not None or "species" not in levels:
        return False
    ranked = set(levels[: levels.index("species")]) <= set(RANKS)
    return ranked and all(listed_species(name) is not None for name in records.table["species"].unique())


def run(
    run_file: Annotated[Path, typer.Argument(help="A TOML run file, such as models/fishlife2017.toml.")],
    results: Results,
    reading: options.Reading,
    phylogeny: Phylogeny,
    sampler: Sampler,
    table: options.OwnTable = None,
    priors: options.RunPriors = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Stop at the taxonomic model's optimum, and give AIC.")
    ] = False,
) -> None:
    """Fit whatever a run file describes."""
    changes = {
        "data": reading.chosen | {"unplaced": phylogeny.unplaced},
        "priors": {"preset": priors, "evolution": phylogeny.evolution},
    }
    changes |= vars(sampler)
    results.write(
        lambda: lhbayes.run(run_file, table=table, tree=phylogeny.tree, quick=quick or None, **changes)
    )


def diagnose(fit: options.FitFile, form: options.Format = Format.table) -> None:
    """Print a fit's convergence diagnostics, prior-data conflicts and outlying studies."""
    diagnosis = lhbayes.load_fit(fit).diagnose()
    if form is Format.json:
        print(diagnosis.to_json(), end="")
    elif form is Format.csv:
        print_table(diagnosis.to_frame(Setting.as_flag), form)
    else:
        print(diagnosis.worded())
        if len(diagnosis.outliers):
            print("\nThe most outlying values:")
            print_table(diagnosis.outliers.head(20), form)
    if not diagnosis.converged:
        raise typer.Exit(3)
