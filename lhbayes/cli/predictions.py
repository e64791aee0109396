"""The command that predicts from the atlas or a fit, and the one that makes an atlas."""

import json
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import lhbayes
from lhbayes.cli import options
from lhbayes.cli.output import Format, print_table, say, spell_out, tell, telling
from lhbayes.files import check_writable, write_whole
from lhbayes.intervals import check_interval
from lhbayes.notes import InputError, Note, Setting, marks_of
from lhbayes.progress import waiting
from lhbayes.taxa.checklist import RANKS
from lhbayes.traits import LengthType, Sex

if TYPE_CHECKING:
    import pandas as pd


class Of(StrEnum):
    stock = "stock"
    taxon = "taxon"


def predict(
    fish: options.Fish,
    names: Annotated[
        list[str] | None, typer.Argument(help="Species, genera, families, orders or classes.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(help="A table with a name column and any trait columns.")
    ] = None,
    column: options.Column = None,
    of: Annotated[Of, typer.Option(help="One stock of the taxon, or the taxon's mean.")] = Of.stock,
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
    lmax_sd: options.LmaxSd = 0.0,
    overwrite: options.Overwrite = False,
    interval: options.Interval = 0.95,
    seed: options.Seed = 0,
    form: options.Format = Format.table,
) -> None:
    """Predict every trait of a fish, at once and offline."""
    from lhbayes.display import to_csv
    from lhbayes.prediction.pipeline import Options, predict_from
    from lhbayes.prediction.queries import Answer, open_source, predict_each, tabulate
    from lhbayes.tables.local_values import read_given

    if bool(names) == (table is not None):
        raise InputError('Give either names, as in lhbayes predict "Lutjanus campechanus", or --table FILE.')
    if (save_draws or report) and len(names or ()) != 1:
        raise InputError(f"{'--report' if report else '--save-draws'} takes exactly one name.")
    if not report and (lmax is not None or lmax_sd):
        raise InputError(
            "--lmax is for the stepwise method of --report. For the atlas, write --given lmax=VALUE."
        )
    if save_draws and save_draws.exists():
        raise InputError(f"{save_draws} exists. Choose another name for the draws.")
    check_writable([report] if report else [], overwrite=overwrite)
    check_interval(interval)
    chosen = Options(of.value, draws, seed, fish.sex or Sex.BOTH, fish.length, fish.spawns, formulas)
    source, given = open_source(fish.fit), fish.given
    answers: Iterable[Answer]
    if names and len(names) == 1 and not column:
        if report:
            from lhbayes.report.sheet import EvidenceSheet

            with waiting("Writing the evidence sheet."):
                sheet = EvidenceSheet(
                    source, names[0], given, chosen, lmax=lmax, lmax_sd=lmax_sd, interval=interval
                )
                write_whole({report: sheet.page().encode()}, overwrite=overwrite)
            say(f"Evidence sheet: {report}")
            prediction = sheet.prediction
        else:
            prediction = predict_from(source, names[0], read_given(given, source.givable), chosen)
        tell(*prediction.notes)
        if save_draws:
            caution = {"caution": marks} if (marks := _marks(prediction.notes)) else {}
            write_whole({save_draws: to_csv(prediction.draws().assign(**caution)).encode()}, overwrite=False)
        answers = [(names[0], prediction)]
    else:
        answers = predict_each(source, names or table, column, given, chosen)
    with telling():
        result = tabulate(answers, source.converged, interval, Setting.as_flag)
    done = result[result["error"] == ""].drop(columns=["error", "codes"])
    if done.empty:
        raise InputError("No row could be predicted.")
    if form is Format.table:
        for number, (_, part) in enumerate(done.groupby("row")):
            heading = _heading(part.iloc[0], of, interval)
            print(f"\n{heading}" if number else heading)
            shown = part[["trait", "unit", "n_obs", "mean", "median", "lower", "upper", "origin"]]
            print_table(spell_out(shown) if shown.isna().any(axis=None) else shown, form)
        if "fmsy" in set(done["trait"]) and formulas.lower() != "thorson":
            say("note: fmsy assumes the default selectivity. refpoints states it, and takes your own.")
    else:
        print_table(done, form)
    if not done["converged"].all():
        raise typer.Exit(3)
    if len(done) < len(result):
        raise typer.Exit(1)


def _marks(notes: Iterable[Note]) -> str:
    return " ".join(f"{mark}." for mark in marks_of(notes))


def _heading(row: "pd.Series", of: Of, interval: float) -> str:
    subject = "one stock of " if of is Of.stock else "the mean of "
    subject = f"{subject if row['rank'] in (*RANKS, 'root') else ''}{row['taxon']} ({row['rank']})"
    whose = "" if row["sex"] == Sex.BOTH else f", {Sex(row['sex']).plural}"
    lengths = f"Lengths are {LengthType(row['length']).words}s. " if row["length"] else ""
    intervals = f"with {100 * interval:g}% credible intervals"
    return f"{row['query']}: {subject}{whose}, {intervals}. {lengths}{_marks(row['notes'])}".strip()


def atlas(
    out: Annotated[
        Path | None, typer.Option(help="Fit the atlas anew, and write it to this .npz file.")
    ] = None,
    fit: Annotated[Path | None, typer.Option(help="Reduce this fit.nc instead of fitting anew.")] = None,
    table: Annotated[Path | None, typer.Option(help="Your own records, to add to FishBase's.")] = None,
    stocks: Annotated[Path | None, typer.Option(help="Your own stocks, to add to the Myers ones.")] = None,
    series: Annotated[Path | None, typer.Option(help="Their spawners and recruits.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Show where the shipped atlas comes from, or refit it, with any records and stocks of your own."""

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
    from lhbayes.prediction.atlas_builder import encode_atlas, fit_auxiliary_traits

    fitted = lhbayes.load_fit(fit) if fit else lhbayes.run("models/atlas.toml", table=table, **added)
    # No table of a user's bears on the auxiliary traits, so the shipped ones serve.
    auxiliary = None if fit or own else fit_auxiliary_traits()
    with waiting("Reducing the fit to an atlas."):
        write_whole({out: encode_atlas(fitted, auxiliary)}, overwrite=overwrite)
    written = Atlas(out)
    say(f"Wrote {out}. {' '.join(note.worded() for note in written.notes) or 'Converged.'}")
    if not written.converged:
        raise typer.Exit(3)
