"""The options that several commands share, singly and in groups."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from lhbayes.cli import output

Format = Annotated[output.Format, typer.Option("--format", help="How to print the table.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same numbers.")]
Interval = Annotated[float, typer.Option(help="Probability within the equal-tailed credible interval.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
Column = Annotated[
    list[str] | None,
    typer.Option(help='What a column means, or to skip it: "Loo=linf (mm, FL)" or "Tmax=skip". Repeatable.'),
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
FitFile = Annotated[Path, typer.Argument(help="A fit.nc, or its folder.")]
OwnTable = Annotated[str | None, typer.Option(help="Your own table, in place of the run file's data.table.")]
FitSeed = Annotated[int | None, typer.Option(help="The same seed gives the same numbers. 1 by default.")]
Tree = Annotated[
    str | None,
    typer.Option(help="A Newick or NEXUS file, or fishtree, in place of the levels above species."),
]
Evolution = Annotated[str | None, typer.Option(help="Along the tree: lambda (the default), brownian or ou.")]
_ATLAS_PRIORS = (
    "relatives: the atlas of all fishes, without its records of your species, for published studies. "
    "atlas: with those records, for studies that are new to it."
)
Priors = Annotated[
    str | None,
    typer.Option(help=f"{_ATLAS_PRIORS} paper (the default) or weak: the table alone."),
]
RunPriors = Annotated[
    str | None,
    typer.Option(
        help=f"In place of the run file's preset. {_ATLAS_PRIORS} paper, or weak for the trade-off model: "
        "the table alone."
    ),
]
LmaxSd = Annotated[float, typer.Option(help="The SD of --lmax, in cm.")]


@dataclass(frozen=True)
class Reading:
    """How a table of records is read."""

    column: Column = None
    sex: Annotated[
        str | None,
        typer.Option(
            help="female, male or both. By default, males are left out of a species that has others."
        ),
    ] = None
    length: Annotated[
        str | None,
        typer.Option(help="Convert lengths to TL, FL or SL. By default to TL, if their kinds differ."),
    ] = None
    lower_bounds: Annotated[
        str | None,
        typer.Option(help="Traits whose every value is a lower bound (censored), such as max_age."),
    ] = None

    @property
    def chosen(self) -> dict[str, Any]:
        """The choices that were made, as ``read_table`` and a run file take them."""
        from lhbayes.tables.choices import read_meanings

        choices = dict(columns=read_meanings(self.column), sex=self.sex, length=self.length)
        return {k: v for k, v in (choices | {"lower_bounds": split_names(self.lower_bounds)}).items() if v}


@dataclass(frozen=True)
class Fish:
    """What is known of the fish to predict, and where the prediction comes from."""

    given: Annotated[
        list[str] | None,
        typer.Option(
            help="A local value or bound, to inform the other traits: max_age=48,cv=0.2, lmax=60,FL or "
            '"max_age>17" in quotes. Repeatable.'
        ),
    ] = None
    fit: Annotated[Path | None, typer.Option(help="Predict from this fit.nc instead of the atlas.")] = None
    sex: Annotated[
        str | None,
        typer.Option(
            help="female, male or both. By default both, or a fit's own; for ss3, the atlas's females."
        ),
    ] = None
    length: Annotated[
        str | None,
        typer.Option(
            help="Every length as TL, FL, SL or WD. By default TL, WD for stingrays, or a fit's own."
        ),
    ] = None
    spawns: Annotated[
        str | None, typer.Option(help="once or yearly, where your stock differs from the species.")
    ] = None


def split_names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def grouped(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command as Typer needs it, with each argument that is a dataclass replaced by its fields."""
    own = inspect.signature(command).parameters
    kinds: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    groups = {name: grouped(kind) for name, kind in kinds.items()}
    flat = {
        name: each.replace(kind=each.KEYWORD_ONLY)
        for outer in own
        for name, each in (
            inspect.signature(groups[outer]).parameters if outer in groups else {outer: own[outer]}
        ).items()
    }

    @wraps(command, updated=())
    def call(**values: Any) -> Any:
        built = {
            name: group(**{each: values[each] for each in inspect.signature(group).parameters})
            for name, group in groups.items()
        }
        return command(**{name: built[name] if name in built else values[name] for name in own})

    call.__signature__ = inspect.Signature(list(flat.values()))  # type: ignore[attr-defined]
    call.__annotations__ = {name: each.annotation for name, each in flat.items()}
    return call
