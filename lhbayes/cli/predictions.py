"""The command that predicts from the atlas or a fit, and the one that makes an atlas."""

import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import lhbayes
from lhbayes.cli.options import Length, LmaxSd, Overwrite, Sex, Spawns
from lhbayes.cli.output import (
    ColumnOption,
    Format,
    FormatOption,
    IntervalOption,
    SeedOption,
    print_table,
    say,
)
from lhbayes.notes import MARKS, InputError, LhbayesWarning
from lhbayes.progress import waiting

if TYPE_CHECKING:
    import pandas as pd


class Of(StrEnum):
    stock = "stock"
    taxon = "taxon"


def predict(
    names: Annotated[
        list[str] | None, typer.Argument(help="Species, genera, families, orders or classes.")
    ] = None,
    given: Annotated[
        list[str] | None,
        typer.Option(help="A local value: max_age=48, max_age=48,cv=0.2 or lmax=60,FL. Repeatable."),
    ] = None,
    table: Annotated[
        Path | None, typer.Option(help="A table with a name column and any trait columns.")
    ] = None,
    column: ColumnOption = None,
    fit: Annotated[Path | None, typer.Option(help="Predict from this fit.nc instead of the atlas.")] = None,
    of: Annotated[Of, typer.Option(help="One stock of the taxon, or the taxon's mean.")] = Of.stock,
    sex: Sex = "both",
    length: Length = None,
    spawns: Spawns = None,
    formulas: Annotated[
        str, typer.Option(help="For fmsy and r: age-structured, as refpoints; or thorson, as FishLife.")
    ] = "age-structured",
    draws: Annotated[int, typer.Option(help="The number of joint draws.")] = 2000,
    save_draws: Annotated[
        Path | None, typer.Option(help="Write one name's joint draws to this new CSV file.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write one name's evidence sheet to this HTML file.")
    ] = None,
    lmax: Annotated[
        float | None,
        typer.Option(help="For the sheet's stepwise method: the 99th percentile of lengths, cm."),
    ] = None,
    lmax_sd: LmaxSd = 0.0,
    overwrite: Overwrite = False,
    interval: IntervalOption = 0.95,
    seed: SeedOption = 0,
    form: FormatOption = Format.table,
) -> None:
    """Predict every trait of a fish, at once and offline."""
    if bool(names) == (table is not None):
        raise InputError('Give either names, as in lhbayes predict "Lutjanus campechanus", or --table FILE.')
    options = {"given": given, "fit": fit, "of": of.value, "draws": draws, "seed": seed}
    options |= {"sex": sex, "length": length, "spawns": spawns, "formulas": formulas}
    if (save_draws or report) and len(names or ()) != 1:
        raise InputError(f"{'--report' if report else '--save-draws'} takes exactly one name.")
    if report and names:
        with waiting("Writing the evidence sheet."):
            sheet = {"lmax": lmax, "lmax_sd": lmax_sd, "interval": interval, "overwrite": overwrite}
            with warnings.catch_warnings():
                # The prediction below gives the same ones.
                warnings.simplefilter("ignore", LhbayesWarning)
                lhbayes.evidence_sheet(names[0], report, **sheet, **options)
        say(f"Evidence sheet: {report}")
    elif lmax is not None or lmax_sd:
        raise InputError(
            "--lmax is for the stepwise method of --report. For the atlas, write --given lmax=VALUE."
        )
    if names and len(names) == 1 and not column:
        result = _predict_one(names[0], interval, save_draws, options)
    else:
        result = lhbayes.predict_table(names or table, columns=column, interval=interval, **options)
    done = result[result["error"] == ""].drop(columns="error")
    if done.empty:
        raise InputError("No row could be predicted.")
    if form is Format.table:
        for number, (_, part) in enumerate(done.groupby("row")):
            print("\n" * (number > 0) + _heading(part.iloc[0], of, interval))
            print_table(part[["trait", "unit", "n_obs", "mean", "median", "lower", "upper", "origin"]], form)
        if "fmsy" in set(done["trait"]) and formulas.lower() != "thorson":
            say("note: fmsy assumes the default selectivity. refpoints states it, and takes your own.")
    else:
        print_table(done, form)
    if not done["converged"].all():
        raise typer.Exit(3)
    if len(done) < len(result):
        raise typer.Exit(1)


def _predict_one(
    name: str, interval: float, save_draws: Path | None, options: dict[str, Any]
) -> "pd.DataFrame":
    from lhbayes.display import to_csv
    from lhbayes.files import write_whole

    prediction = lhbayes.predict(name, **options)
    result, note = prediction.summary(interval=interval), " ".join(prediction.notes)
    if save_draws is not None:
        if save_draws.exists():
            raise InputError(f"{save_draws} exists. Choose another name for the draws.")
        joint = prediction.draws().assign(**({"caution": marks} if (marks := _marks(note)) else {}))
        write_whole({save_draws: to_csv(joint).encode()}, overwrite=False)
    result.insert(0, "row", 1)
    return result.assign(converged=prediction.converged, note=note, error="")


def _marks(note: str) -> str:
    return " ".join(f"{mark}." for mark in MARKS.values() if mark in note)


def _heading(row: "pd.Series", of: Of, interval: float) -> str:
    from lhbayes.tables.observations import RANKS
    from lhbayes.traits import LENGTH_WORDS

    subject = ("one stock of " if of is Of.stock else "the mean of ") * (row["rank"] in (*RANKS, "root"))
    whose = f", {row['sex']}s" if row["sex"] != "both" else ""
    lengths = f"Lengths are {LENGTH_WORDS[row['length']]}s. " if row["length"] else ""
    return (
        f"{row['query']}: {subject}{row['taxon']} ({row['rank']}){whose}, with {100 * interval:g}% "
        f"intervals. {lengths}{_marks(row['note'])}"
    ).strip()


def atlas(
    out: Annotated[
        Path | None, typer.Option(help="Fit the atlas anew, and write it to this .npz file.")
    ] = None,
    fit: Annotated[Path | None, typer.Option(help="Reduce this fit.nc instead of fitting anew.")] = None,
    table: Annotated[Path | None, typer.Option(help="Your own records, to add to FishBase's.")] = None,
    stocks: Annotated[Path | None, typer.Option(help="Your own stocks, to add to the Myers ones.")] = None,
    series: Annotated[Path | None, typer.Option(help="Their spawners and recruits.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Show where the shipped atlas comes from, or refit it, with any records and stocks of your own."""
    import json

    from lhbayes.files import check_writable, write_whole
    from lhbayes.prediction.atlas import Atlas, shipped_atlas

    own = table or stocks or series
    if out is None:
        if fit or own:
            raise InputError("Say where the atlas goes, with --out FILE.npz.")
        print(json.dumps({k: v for k, v in shipped_atlas().about.items() if k != "former"}, indent=2))
        return
    if out.suffix != ".npz":
        raise InputError(f"{out}: the name of an atlas ends in .npz.")
    if fit and own:
        raise InputError("--fit reduces a finished fit, to which nothing can be added. Leave it out.")
    if bool(stocks) != bool(series):
        raise InputError("--stocks and --series go together. Give both.")
    check_writable([out], overwrite=overwrite)
    added = (
        {"stocks": lhbayes.read_stocks(stocks, series), "data": {"add_stocks_to": "myers"}} if stocks else {}
    )
    from lhbayes.prediction.atlas_builder import encode_atlas, fit_companions

    fitted = lhbayes.load_fit(fit) if fit else lhbayes.run("models/atlas.toml", table=table, **added)
    # No table of a user's bears on the companions, so the shipped ones serve.
    companions = None if fit or own else fit_companions()
    with waiting("Reducing the fit to an atlas."):
        write_whole({out: encode_atlas(fitted, companions)}, overwrite=overwrite)
    written = Atlas(out)
    say(f"Wrote {out}. {' '.join(written.notes) or 'Converged.'}")
    if not written.converged:
        raise typer.Exit(3)


def register(app: typer.Typer) -> None:
    app.command()(predict)
    app.command()(atlas)
