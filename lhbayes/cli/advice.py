"""Commands that lead from traits to advice: stepwise, refpoints and export."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import lhbayes
from lhbayes.cli.options import (
    Assume,
    Draws,
    Fit,
    Given,
    Group,
    Length,
    Lengths,
    Lmax,
    LmaxSd,
    Name,
    Overwrite,
    Selectivity,
    Sex,
    Spawns,
    StepwiseM,
    WeightA,
    WeightB,
    choose_source,
    telling,
)
from lhbayes.cli.output import ColumnOption, Format, FormatOption, IntervalOption, SeedOption, print_table

if TYPE_CHECKING:
    import pandas as pd

    from lhbayes.advice.points import ReferencePoints


class Show(StrEnum):
    points = "points"
    curves = "curves"
    importance = "importance"
    traits = "traits"


_TRAIT_COLUMNS = ["trait", "unit", "median", "lower", "upper", "origin"]


def stepwise(
    group: Annotated[str, typer.Option(help="One of nine families, such as Haemulidae, or Shark.")],
    lmax: Lmax = None,
    lmax_sd: LmaxSd = 0.0,
    lengths: Lengths = None,
    column: ColumnOption = None,
    species: Annotated[str, typer.Option(help="Checked against the genera that the method leaves out.")] = "",
    stepwise_m: StepwiseM = "published",
    spr: Annotated[bool, typer.Option("--spr", help="Print SPR against F instead of the traits.")] = False,
    selectivity: Selectivity = "knife:2",
    weight_b: WeightB = 3.04,
    draws: Draws = 5000,
    form: FormatOption = Format.table,
    seed: SeedOption = 0,
    interval: IntervalOption = 0.95,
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
            draws=draws,
            seed=seed,
        )
        notes += prediction.notes
        if spr:
            points = lhbayes.reference_points(
                prediction, selectivity=selectivity, maturity="knife", length_weight=(0.01, weight_b)
            )
            notes += [note for note in points.notes if note.startswith(("m:", "Model:"))]
            print_table(points.curves(interval=interval).query("trait == 'spr'"), form)
        elif (selectivity, weight_b) != ("knife:2", 3.04):
            raise lhbayes.InputError("--selectivity and --weight-b affect only SPR. Add --spr.")
        else:
            print_table(prediction.summary(interval=interval)[_TRAIT_COLUMNS], form)


def refpoints(
    name: Name = None,
    given: Given = None,
    assume: Assume = None,
    fit: Fit = None,
    sex: Sex = "both",
    length: Length = None,
    spawns: Spawns = None,
    group: Group = None,
    lmax: Lmax = None,
    lmax_sd: LmaxSd = 0.0,
    lengths: Lengths = None,
    column: ColumnOption = None,
    stepwise_m: StepwiseM = "published",
    selectivity: Selectivity = None,
    maturity: Annotated[
        str, typer.Option(help="logistic, knife, logistic:AGE50,AGE95, knife:AGE, or values from age 1.")
    ] = "logistic",
    mortality: Annotated[
        str, typer.Option(help="constant, gislason, lorenzen, either with -scaled, or values from age 1.")
    ] = "constant",
    weight_a: WeightA = None,
    weight_b: WeightB = None,
    spr: Annotated[float, typer.Option(help="The SPR whose F is wanted.")] = 0.4,
    plus_group: Annotated[int | None, typer.Option(help="The age of the plus group.")] = None,
    steps_per_year: Annotated[
        int | None, typer.Option(help="By default 1, or more for short-lived fish.")
    ] = None,
    show: Annotated[Show, typer.Option(help="The table to print.")] = Show.points,
    figures: Annotated[
        Path | None, typer.Option(help="A folder for yield.png, spr.png and importance.png.")
    ] = None,
    draws: Draws = 2000,
    form: FormatOption = Format.table,
    seed: SeedOption = 0,
    interval: IntervalOption = 0.95,
) -> None:
    """MSY and per-recruit reference points, from the atlas, a fit or the stepwise method."""
    with telling() as notes:
        prediction = choose_source(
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
        print_table(table if prediction.converged else table.assign(converged=False), form)
        notes += [f"{prediction.subject}, from {prediction.source}.", *points.notes]
        if len(importance):
            shares = ", ".join(f"{row.trait} {row.share:.0%}" for row in importance[:3].itertuples())
            notes.append(f"What to measure next, by the variance of fmsy that it would remove: {shares}.")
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
    name: Name = None,
    given: Given = None,
    assume: Assume = None,
    fit: Fit = None,
    sex: Annotated[
        str | None, typer.Option(help="female, male or both. Both by default, but female for ss3.")
    ] = None,
    length: Length = None,
    spawns: Spawns = None,
    group: Group = None,
    lmax: Lmax = None,
    lmax_sd: LmaxSd = 0.0,
    lengths: Lengths = None,
    column: ColumnOption = None,
    stepwise_m: StepwiseM = "published",
    curve: Annotated[str, typer.Option(help="For JABBA and SPiCT: schaefer, fox or pella.")] = "schaefer",
    selectivity: Selectivity = None,
    weight_a: WeightA = None,
    weight_b: WeightB = None,
    draws: Draws = 2000,
    seed: SeedOption = 0,
    out: Annotated[Path | None, typer.Option(help="Write this file, in UTF-8, instead of printing.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Print priors for Stock Synthesis, JABBA or SPiCT, or joint draws for openMSE."""
    from lhbayes.files import check_writable, write_whole
    from lhbayes.prediction.queries import knows_sexes

    check_writable([out] if out else [], overwrite=overwrite)
    if sex is None:
        sex = "female" if to.lower() == "ss3" and name and not group and knows_sexes(fit, name) else "both"
    with telling():
        prediction = choose_source(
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


def register(app: typer.Typer) -> None:
    for command in (stepwise, refpoints, export):
        app.command()(command)
