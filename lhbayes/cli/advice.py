"""Commands that lead from traits to advice: stepwise, refpoints and export."""

import io
import sys
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import lhbayes
from lhbayes.cli import options
from lhbayes.cli.output import Format, print_table, spell_out, telling
from lhbayes.files import check_writable, write_whole
from lhbayes.notes import InputError, Note, choose
from lhbayes.traits import LengthType, Sex

if TYPE_CHECKING:
    from lhbayes.advice.points import ReferencePoints
    from lhbayes.prediction.prediction import Prediction


_TRAIT_COLUMNS = ["trait", "unit", "median", "lower", "upper", "origin"]
_GROUP = typer.Option(help="A family of the stepwise method, such as Haemulidae, or Shark.")
Selectivity = Annotated[
    str | None,
    typer.Option(
        help="maturity (the default), juveniles (that of sharks and rays), knife:AGE, logistic:AGE50,AGE95, "
        "dome:PEAK,LEFT_SD,RIGHT_SD, or values from age 1."
    ),
]
WeightA = Annotated[
    float | None,
    typer.Option(help="Length-weight a, for grams and cm. The fish's own by default, or else 0.01."),
]
WeightB = Annotated[
    float | None, typer.Option(help="Length-weight b. The fish's own by default, or else 3.04.")
]


class Show(StrEnum):
    points = "points"
    curves = "curves"
    importance = "importance"
    traits = "traits"


@dataclass(frozen=True)
class Draws:
    draws: Annotated[
        int | None,
        typer.Option(min=100, max=100_000, help="The number of draws: 2,000, or 5,000 for stepwise."),
    ] = None
    seed: options.Seed = 0

    @property
    def chosen(self) -> dict[str, int]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Stepwise:
    lmax: Annotated[float | None, typer.Option(help="The 99th percentile of local total lengths, in cm.")] = (
        None
    )
    lmax_sd: options.LmaxSd = 0.0
    lengths: Annotated[
        Path | None, typer.Option(help="A table of measured total lengths, in place of --lmax.")
    ] = None
    column: options.Column = None
    stepwise_m: Annotated[
        str, typer.Option(help="Stepwise M: published (Nadon & Ault 2016) or hamel-cope (1.8 times as high).")
    ] = "published"

    def predict(self, group: str, species: str, size: Draws) -> "Prediction":
        lengths = {"lmax_sd": self.lmax_sd, "lengths": self.lengths, "columns": self.column}
        return lhbayes.stepwise(
            group, self.lmax, species=species, mortality=self.stepwise_m, **lengths, **size.chosen
        )


@dataclass(frozen=True, kw_only=True)
class Traits:
    """Draws from the atlas, a fit, the stepwise method or assumed values alone."""

    name: Annotated[
        str | None, typer.Argument(help="A fish in the atlas, or a stock in --fit.", show_default=False)
    ] = None
    fish: options.Fish
    assume: Annotated[
        list[str] | None,
        typer.Option(help="A value to use as it is, for a trait or in its place: steepness=0.8,cv=0.1."),
    ] = None
    group: Annotated[str | None, _GROUP] = None
    method: Stepwise
    size: Draws

    def predict(self, usual_sex: Sex = Sex.BOTH) -> "Prediction":
        """With its gaps filled."""
        fish, prediction = replace(self.fish, sex=self.fish.sex or usual_sex), None
        stated = str(fish.sex).lower(), (fish.length or LengthType.TL).upper(), fish.spawns
        if (self.group is not None or self.name is None) and stated != (Sex.BOTH, LengthType.TL, None):
            raise InputError(
                "--sex, --length and --spawns need the name of a fish in the atlas, and no --group."
            )
        if self.group is not None:
            if fish.given or fish.fit:
                raise InputError(
                    "The stepwise method takes neither --given nor --fit. Use --assume to replace a trait."
                )
            prediction = self.method.predict(self.group, self.name or "", self.size)
        elif self.method != Stepwise():
            raise InputError(
                "Options of the stepwise method need --group. For the atlas, write --given lmax=VALUE."
            )
        elif self.name is not None:
            prediction = lhbayes.predict(self.name, **vars(fish), **self.size.chosen)
        elif fish.given or fish.fit or not self.assume:
            raise InputError("Name a fish, or give --group with --lmax, or at least --assume linf=VALUE.")
        return lhbayes.fill_traits(prediction, assume=self.assume or (), seed=self.size.seed)


def stepwise(
    group: Annotated[str, _GROUP],
    method: Stepwise,
    size: Draws,
    species: Annotated[str, typer.Option(help="Checked against the genera that the method leaves out.")] = "",
    spr: Annotated[bool, typer.Option("--spr", help="Print SPR against F instead of the traits.")] = False,
    selectivity: Selectivity = "knife:2",
    weight_b: WeightB = 3.04,
    form: options.Format = Format.table,
    interval: options.Interval = 0.95,
) -> None:
    """Predict growth, mortality and maturity of a reef fish or shark from its local maximum length."""
    with telling() as notes:
        prediction = method.predict(group, species, size)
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
    traits: Traits,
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
    form: options.Format = Format.table,
    interval: options.Interval = 0.95,
) -> None:
    """Maximum sustainable yield (MSY) and per-recruit reference points, from any source of traits."""
    with telling() as notes:
        prediction = traits.predict()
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
        if form is Format.table and show in (Show.points, Show.traits):
            table = spell_out(table)
        notes += [Note("stock-model", f"{prediction.subject}, from {prediction.source}."), *points.notes]
        if len(importance):
            shares = ", ".join(f"{row.trait} {row.share:.0%}" for row in importance[:3].itertuples())
            text = f"What to measure next, by the variance of fmsy that it would remove: {shares}."
            notes.append(Note("stock-model", text))
        print_table(table if prediction.converged else table.assign(converged=False), form, notes)
    if not prediction.converged:
        raise typer.Exit(3)


def _save_figures(points: "ReferencePoints", folder: Path, interval: float) -> None:
    from lhbayes.figures.curves import plot_importance, plot_spr, plot_yield

    drawn = {"yield": plot_yield(points, interval=interval), "spr": plot_spr(points, interval=interval)}
    images = {}
    for name, figure in (drawn | {"importance": plot_importance(points)}).items():
        figure.savefig(image := io.BytesIO(), format="png", dpi=150)
        images[folder / f"{name}.png"] = image.getvalue()
    write_whole(images, overwrite=True)


def export(
    to: Annotated[str, typer.Option(help="ss3, jabba, spict or openmse.")],
    traits: Traits,
    curve: Annotated[str, typer.Option(help="For JABBA and SPiCT: schaefer, fox or pella.")] = "schaefer",
    selectivity: Selectivity = None,
    weight_a: WeightA = None,
    weight_b: WeightB = None,
    out: Annotated[Path | None, typer.Option(help="Write this file, in UTF-8, instead of printing.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Print priors for Stock Synthesis, JABBA or SPiCT, or joint draws for openMSE."""
    from lhbayes.advice.exports import FORMATS
    from lhbayes.prediction.queries import knows_sexes

    check_writable([out] if out else [], overwrite=overwrite)
    by_name = FORMATS[choose("format", to, FORMATS)].females and not traits.group
    females = by_name and traits.name and knows_sexes(traits.fish.fit, traits.name)
    with telling():
        prediction = traits.predict(Sex.FEMALE if females else Sex.BOTH)
        text = lhbayes.export(
            prediction, to, curve=curve, selectivity=selectivity, length_weight=(weight_a, weight_b)
        )
        if out:
            write_whole({out: text.encode()}, overwrite=overwrite)
        else:
            sys.stdout.write(text)
    if not prediction.converged:
        raise typer.Exit(3)
