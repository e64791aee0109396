"""Options and printing that the commands share. Results go to standard output, the rest to standard error."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the table.")]
SeedOption = Annotated[int, typer.Option(min=0, help="The same seed gives the same numbers.")]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column", help='What a column means, or to skip it: "Loo=linf (mm, FL)" or "Tmax=skip". Repeatable.'
    ),
]
IntervalOption = Annotated[float, typer.Option(help="Probability within the equal-tailed interval.")]


def say(message: str) -> None:
    print(message, file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


def print_table(table: "pd.DataFrame", form: Format) -> None:
    from lhbayes.display import to_csv, to_text

    if form is Format.csv:
        sys.stdout.write(to_csv(table))
    elif form is Format.json:
        print(table.to_json(orient="records"))
    else:
        print(to_text(table))
