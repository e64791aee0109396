"""What the advice commands share: the options that choose a source of draws, and how notes are told."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import lhbayes
from lhbayes.cli.output import say
from lhbayes.notes import InputError

if TYPE_CHECKING:
    from lhbayes.prediction.prediction import Prediction


Name = Annotated[
    str | None, typer.Argument(help="A fish in the atlas, or a stock in --fit.", show_default=False)
]
Given = Annotated[
    list[str] | None, typer.Option(help="A local value that informs the other traits: max_age=48.")
]
Assume = Annotated[
    list[str] | None,
    typer.Option(help="A value to use as it is, for a trait or in its place: steepness=0.8,cv=0.1."),
]
Fit = Annotated[Path | None, typer.Option(help="Take NAME from this fit.nc instead of the atlas.")]
Group = Annotated[
    str | None, typer.Option(help="A family of the stepwise method, such as Haemulidae, or Shark.")
]
Lmax = Annotated[float | None, typer.Option(help="The 99th percentile of local total lengths, in cm.")]
LmaxSd = Annotated[float, typer.Option(help="The SD of --lmax, in cm.")]
Lengths = Annotated[Path | None, typer.Option(help="A table of measured total lengths, in place of --lmax.")]
StepwiseM = Annotated[
    str, typer.Option(help="Stepwise M: published (3.0 / max_age) or hamel-cope (5.4 / max_age).")
]
Draws = Annotated[int, typer.Option(min=100, max=100_000, help="The number of draws.")]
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
Sex = Annotated[str, typer.Option(help="Whose traits: female, male or both.")]
Length = Annotated[
    str | None,
    typer.Option(help="The kind of every length: TL, FL, SL or WD. TL by default, or WD for stingrays."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier file.")]
Spawns = Annotated[
    str | None, typer.Option(help="once or yearly, where your stock differs from the species.")
]


def choose_source(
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
    draws: int,
    seed: int,
) -> "Prediction":
    """Draws from the atlas, a fit, the stepwise method or assumed values alone, with their gaps filled."""
    prediction = None
    if (group is not None or name is None) and (sex.lower(), (length or "TL").upper(), spawns) != (
        "both",
        "TL",
        None,
    ):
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
            draws=draws,
            seed=seed,
        )
    elif lmax is not None or lmax_sd or lengths or columns or stepwise_m != "published":
        raise InputError(
            "Options of the stepwise method need --group. For the atlas, write --given lmax=VALUE."
        )
    elif name is not None:
        prediction = lhbayes.predict(
            name, given=given or None, fit=fit, sex=sex, length=length, spawns=spawns, draws=draws, seed=seed
        )
    elif given or fit or not assume:
        raise InputError("Name a fish, or give --group with --lmax, or at least --assume linf=VALUE.")
    return lhbayes.fill_traits(prediction, assume=assume or (), seed=seed)


@contextmanager
def telling() -> Iterator[list[str]]:
    """Print each warning, and each note added to the list, once."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield notes
        finally:
            doubts = dict.fromkeys(str(warning.message) for warning in caught)
            _tell("warning", doubts)
            _tell("note", (note for note in dict.fromkeys(notes) if note not in doubts))


def _tell(kind: str, messages: Iterable[str]) -> None:
    for message in messages:
        say(f"{kind}: {message}")
