"""Commands that test a model's predictions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import lhbayes
from lhbayes.cli import options
from lhbayes.cli.output import Format, print_table, say

if TYPE_CHECKING:
    import pandas as pd


def validate(
    run_file: Annotated[
        Path, typer.Argument(help="A TOML run file; or a table, to validate `impute` on it.")
    ],
    out: Annotated[
        Path, typer.Option(help="The folder for scores.csv and validation.html. Run again to resume.")
    ],
    table: options.OwnTable = None,
    priors: options.RunPriors = None,
    tree: options.Tree = None,
    evolution: options.Evolution = None,
    hold_out: Annotated[str | None, typer.Option(help="cells, populations, species or stocks.")] = None,
    folds: Annotated[int | None, typer.Option(help="The number of folds.")] = None,
    keep: Annotated[
        str | None, typer.Option(help="Traits that are never held out, separated by commas.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(help="Hold out from this group alone. Repeatable.")
    ] = None,
    seed: options.FitSeed = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes. One for each core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="The address of a Dask scheduler to use instead.")
    ] = None,
    overwrite: options.Overwrite = False,
    form: options.Format = Format.table,
) -> None:
    """Cross-validate a run file by refitting, beside the mean of the nearest relatives."""
    asked = {"hold_out": hold_out, "folds": folds, "keep": options.split_names(keep), "only": only or None}
    is_table = table is None and run_file.suffix.lower() not in ("", ".toml")
    result = lhbayes.validate(
        {"model": "tradeoff", "data": {"table": str(run_file)}} if is_table else run_file,
        table=table,
        tree=tree,
        priors={"preset": priors, "evolution": evolution},
        seed=seed,
        out=out,
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
        **asked,
    )
    say(f"{result.verdict} {result.description}\nReport: {out / 'validation.html'}")
    _print_scores(result.scores, form)


def loo(
    fit: options.FitFile,
    out: Annotated[Path | None, typer.Option(help="A folder for the scores, predictions and report.")] = None,
    overwrite: options.Overwrite = False,
    form: options.Format = Format.table,
) -> None:
    """Leave each cell or value out in turn, without refitting."""
    result = lhbayes.leave_one_out(lhbayes.load_fit(fit))
    if out is not None:
        say(f"Report: {result.save(out, overwrite=overwrite)}")
    _print_scores(result.scores.drop(columns=["gain", "gain_se"]), form)


def compare(first: options.FitFile, second: options.FitFile, form: options.Format = Format.table) -> None:
    """Compare two fits by leave-one-out. Positive differences favour the first."""
    _print_scores(lhbayes.compare(lhbayes.load_fit(first), lhbayes.load_fit(second)), form)


def _print_scores(scores: "pd.DataFrame", form: Format) -> None:
    print_table(scores, form)
    if not scores["converged"].all():
        raise typer.Exit(3)
