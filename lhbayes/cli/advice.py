"""Commands that lead from traits to advice: stepwise, refpoints and export."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import lhbayes
from lhbayes.cli import options
from lhbayes.cli.output import Format, print_table, telling
from lhbayes.notes import InputError, Note
from lhbayes.traits import LengthType, Sex

if TYPE_CHECKING:
    import pandas as pd

    from lhbayes.advice.points import ReferencePoints
    from lhbayes.prediction.prediction import Prediction


class Show(StrEnum):
    points = "points"
    curves = "curves"
    importance = "importance"
    traits = "traits"


_TRAIT_COLUMNS = ["trait", "unit", "median", "lower", "upper", "origin"]


def stepwise(
    group: Annotated[str, typer.Option(help="One of nine families, such as Haemulidae, or Shark.")],
    lmax: options.Lmax = None,
    lmax_sd: options.LmaxSd = 0.0,
    lengths: options.Lengths = None,
    column: options.Column = None,
    species: Annotated[str, typer.Option(help="Checked against the genera that the method leaves out.")] = "",
    stepwise_m: options.StepwiseM = "published",
    spr: Annotated[bool, typer.Option("--spr", help="Print SPR against F instead of the traits.")] = False,
    selectivity: options.Selectivity = "knife:2",
    weight_b: options.WeightB = 3.04,
    draws: options.Draws = None,
    form: options.Format = Format.table,
    seed: options.Seed = 0,
    interval: options.Interval = 0.95,
) -> None:
    """Predict growth, mortality and maturity of a reef fish or shark from its local maximum length."""

    with telling() as notes:
        prediction = lhbayes.stepwise(
            group,
            lmax,
            lmax_sd=lmax_sd,
            lengths=lengths,
            columns=column,
            species=species,
            mortality=stepwise_m,
            seed=seed,
            **({} if draws is None else {"draws": draws}),
        )
        notes += prediction.notes
        if spr:
            from lhbayes.advice.defaults import origin_notes

            points = lhbayes.reference_points(
                prediction, selectivity=selectivity, maturity="knife", length_weight=(0.01, weight_b)
            )
            notes += [note for note in points.notes if note.code == "stock-model"]
            notes += origin_notes(points.prediction, ["m"])
            print_table(points.curves(interval=interval).query("trait == 'spr'"), form, notes)
        elif (selectivity, weight_b) != ("knife:2", 3.04):
            raise lhbayes.InputError("--selectivity and --weight-b affect only SPR. Add --spr.")
        else:
            print_table(prediction.summary(interval=interval)[_TRAIT_COLUMNS], form, notes)


def refpoints(
    name: options.Name = None,
    given: options.Given = None,
    assume: options.Assume = None,
    fit: options.Fit = None,
    sex: options.Sex = Sex.BOTH.value,
    length: options.Length = None,
    spawns: options.Spawns = None,
    group: options.Group = None,
    lmax: options.Lmax = None,
    lmax_sd: options.LmaxSd = 0.0,
    lengths: options.Lengths = None,
    column: options.Column = None,
    stepwise_m: options.StepwiseM = "published",
    selectivity: options.Selectivity = None,
    maturity: Annotated[
        str, typer.Option(help="logistic, knife, logistic:AGE50,AGE95, knife:AGE, or values from age 1.")
    ] = "logistic",
    mortality: Annotated[
        str, typer.Option(help="constant, gislason, lorenzen, either with -scaled, or values from age 1.")
    ] = "constant",
    weight_a: options.WeightA = None,
    weight_b: options.WeightB = None,
    spr: Annotated[float, typer.Option(help="The SPR whose F is wanted.")] = 0.4,
    plus_group: Annotated[int | None, typer.Option(help="The age of the plus group.")] = None,
    steps_per_year: Annotated[
        int | None, typer.Option(help="By default 1, or more for short-lived fish.")
    ] = None,
    show: Annotated[Show, typer.Option(help="The table to print.")] = Show.points,
    figures: Annotated[
        Path | None, typer.Option(help="A folder for yield.png, spr.png and importance.png.")
    ] = None,
    draws: options.Draws = None,
    form: options.Format = Format.table,
    seed: options.Seed = 0,
    interval: options.Interval = 0.95,
) -> None:
    """Maximum sustainable yield (MSY) and per-recruit reference points, from any source of traits."""
    with telling() as notes:
        prediction = _choose_source(
            name, given=given, assume=assume, fit=fit, group=group, lmax=lmax, lmax_sd=lmax_sd,
            lengths=lengths, columns=column, stepwise_m=stepwise_m, sex=sex, length=length, spawns=spawns,
            draws=draws, seed=seed,
        )  # fmt: skip
        points = lhbayes.reference_points(
            prediction, selectivity=selectivity, maturity=maturity, mortality=mortality,
            length_weight=(weight_a, weight_b), spr=spr, plus_group=plus_group, steps_per_year=steps_per_year,
        )  # fmt: skip
        importance = points.importance()
        table = {
            Show.points: lambda: points.summary(interval=interval),
            Show.curves: lambda: points.curves(interval=interval),
            Show.importance: lambda: importance,
            Show.traits: lambda: prediction.summary(interval=interval)[_TRAIT_COLUMNS],
        }[show]()
        if figures:
            _save_figures(points, figures, interval)
        if form is Format.table and show is Show.points:
            table = _spell_out(table)
        notes += [Note("stock-model", f"{prediction.subject}, from {prediction.source}."), *points.notes]
        if len(importance):
            shares = ", ".join(f"{row.trait} {row.share:.0%}" for row in importance[:3].itertuples())
            text = f"What to measure next, by the variance of fmsy that it would remove: {shares}."
            notes.append(Note("stock-model", text))
        print_table(table if prediction.converged else table.assign(converged=False), form, notes)
    if not prediction.converged:
        raise typer.Exit(3)


def _spell_out(table: "pd.DataFrame") -> "pd.DataFrame":
    """With "none" for a point that does not exist, where a blank could pass for an oversight."""
    from lhbayes.display import format_number

    names = ["median", "lower", "upper"]
    table[names] = table[names].map(lambda value: (format_number(value) or "none").rjust(9))
    return table.rename(columns={name: name.rjust(9) for name in names})


def _save_figures(points: "ReferencePoints", folder: Path, interval: float) -> None:
    from lhbayes.figures.curves import plot_importance, plot_spr, plot_yield
    from lhbayes.files import write_whole

    drawn = (
        plot_yield(points, interval=interval),
        plot_spr(points, interval=interval),
        plot_importance(points),
    )
    images = {}
    for name, figure in zip(("yield", "spr", "importance"), drawn, strict=True):
        figure.savefig(image := io.BytesIO(), format="png", dpi=150)
        images[folder / f"{name}.png"] = image.getvalue()
    write_whole(images, overwrite=True)


def export(
    to: Annotated[str, typer.Option(help="ss3, jabba, spict or openmse.")],
    name: options.Name = None,
    given: options.Given = None,
    assume: options.Assume = None,
    fit: options.Fit = None,
    sex: Annotated[
        str | None, typer.Option(help="female, male or both. Both by default, but female for ss3.")
    ] = None,
    length: options.Length = None,
    spawns: options.Spawns = None,
    group: options.Group = None,
    lmax: options.Lmax = None,
    lmax_sd: options.LmaxSd = 0.0,
    lengths: options.Lengths = None,
    column: options.Column = None,
    stepwise_m: options.StepwiseM = "published",
    curve: Annotated[str, typer.Option(help="For JABBA and SPiCT: schaefer, fox or pella.")] = "schaefer",
    selectivity: options.Selectivity = None,
    weight_a: options.WeightA = None,
    weight_b: options.WeightB = None,
    draws: options.Draws = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, typer.Option(help="Write this file, in UTF-8, instead of printing.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Print priors for Stock Synthesis, JABBA or SPiCT, or joint draws for openMSE."""
    from lhbayes.files import check_writable, write_whole
    from lhbayes.prediction.queries import knows_sexes

    check_writable([out] if out else [], overwrite=overwrite)
    if sex is None:
        sex = (
            Sex.FEMALE if to.lower() == "ss3" and name and not group and knows_sexes(fit, name) else Sex.BOTH
        )
    with telling():
        prediction = _choose_source(
            name, given=given, assume=assume, fit=fit, group=group, lmax=lmax, lmax_sd=lmax_sd,
            lengths=lengths, columns=column, stepwise_m=stepwise_m, sex=sex, length=length, spawns=spawns,
            draws=draws, seed=seed,
        )  # fmt: skip
        text = lhbayes.export(
            prediction, to, curve=curve, selectivity=selectivity, length_weight=(weight_a, weight_b)
        )
        if out:
            write_whole({out: text.encode()}, overwrite=overwrite)
        else:
            sys.stdout.write(text)
    if not prediction.converged:
        raise typer.Exit(3)


def _choose_source(
    name: str | None,
    *,
    given: list[str] | None,
    assume: list[str] | None,
    fit: Path | None,
    group: str | None,
    lmax: float | None,
    lmax_sd: float,
    lengths: Path | None,
    columns: list[str] | None,
    stepwise_m: str,
    sex: str,
    length: str | None,
    spawns: str | None,
    draws: int | None,
    seed: int,
) -> "Prediction":
    """Draws from the atlas, a fit, the stepwise method or assumed values alone, with their gaps filled."""
    usual = sex.lower() == Sex.BOTH and (length or LengthType.TL).upper() == LengthType.TL and spawns is None
    prediction, size = None, {} if draws is None else {"draws": draws}
    if (group is not None or name is None) and not usual:
        raise InputError("--sex, --length and --spawns need the name of a fish in the atlas, and no --group.")
    if group is not None:
        if given or fit:
            raise InputError(
                "The stepwise method takes neither --given nor --fit. Use --assume to replace a trait."
            )
        prediction = lhbayes.stepwise(
            group,
            lmax,
            lmax_sd=lmax_sd,
            lengths=lengths,
            columns=columns,
            species=name or "",
            mortality=stepwise_m,
            seed=seed,
            **size,
        )
    elif lmax is not None or lmax_sd or lengths or columns or stepwise_m != "published":
        raise InputError(
            "Options of the stepwise method need --group. For the atlas, write --given lmax=VALUE."
        )
    elif name is not None:
        prediction = lhbayes.predict(
            name, given=given or None, fit=fit, sex=sex, length=length, spawns=spawns, seed=seed, **size
        )
    elif given or fit or not assume:
        raise InputError("Name a fish, or give --group with --lmax, or at least --assume linf=VALUE.")
    return lhbayes.fill_traits(prediction, assume=assume or (), seed=seed)
