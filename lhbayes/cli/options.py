"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from lhbayes.cli import output

Format = Annotated[output.Format, typer.Option("--format", help="How to print the table.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same numbers.")]
Interval = Annotated[float, typer.Option(help="Probability within the equal-tailed credible interval.")]

# Of a table.
Column = Annotated[
    list[str] | None,
    typer.Option(
        "--column", help='What a column means, or to skip it: "Loo=linf (mm, FL)" or "Tmax=skip". Repeatable.'
    ),
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
TableSex = Annotated[
    str | None,
    typer.Option(help="female, male or both. By default, males are left out of a species that has others."),
]
TableLength = Annotated[
    str | None, typer.Option(help="Convert lengths to TL, FL or SL. By default to TL, if their kinds differ.")
]
LowerBounds = Annotated[
    str | None,
    typer.Option(help="Traits whose every value is only a lower bound (censored), such as max_age."),
]

# Of a fit.
FitFile = Annotated[Path, typer.Argument(help="A fit.nc, or its folder.")]
OwnTable = Annotated[str | None, typer.Option(help="Your own table, in place of the run file's data.table.")]
FitSeed = Annotated[int | None, typer.Option(help="The same seed gives the same numbers. 1 by default.")]
Tree = Annotated[
    str | None,
    typer.Option(help="A Newick or NEXUS file, or fishtree, in place of the levels above species."),
]
Evolution = Annotated[str | None, typer.Option(help="Along the tree: lambda (the default), brownian or ou.")]

# Of a prediction.
Name = Annotated[
    str | None, typer.Argument(help="A fish in the atlas, or a stock in --fit.", show_default=False)
]
Given = Annotated[
    list[str] | None,
    typer.Option(
        help="A local value, which informs the other traits: max_age=48,cv=0.2 or lmax=60,FL. Repeatable."
    ),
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
    str, typer.Option(help="Stepwise M: published (Nadon & Ault 2016) or hamel-cope (1.8 times as high).")
]
Draws = Annotated[
    int | None, typer.Option(min=100, max=100_000, help="The number of draws: 2,000, or 5,000 for stepwise.")
]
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
Sex = Annotated[
    str, typer.Option(help="Whose traits: female, male or both. A fit of one sex gives that one for both.")
]
Length = Annotated[
    str | None,
    typer.Option(
        help="The kind of every length: TL, FL, SL or WD. By default TL, WD for stingrays, or a fit's own."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
Spawns = Annotated[
    str | None, typer.Option(help="once or yearly, where your stock differs from the species.")
]


def split_names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]
