"""Commands that read tables and fetch the public data. They load no sampler."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lhbayes.cli.output import ColumnOption, Format, FormatOption, print_table, say
from lhbayes.notes import InputError, warn

if TYPE_CHECKING:
    from lhbayes.tables.choices import Choices
    from lhbayes.tables.columns import Column

data = typer.Typer(no_args_is_help=True, help="List and download the public data sets.")


Sex = Annotated[
    str | None,
    typer.Option(help="female, male or both. By default, males are left out of a species that has others."),
]
Length = Annotated[
    str | None, typer.Option(help="Convert lengths to TL, FL or SL. By default to TL, if their kinds differ.")
]
LowerBounds = Annotated[
    str | None, typer.Option(help="Traits whose every value is only a lower bound, such as max_age.")
]


class Purpose(StrEnum):
    records = "records"
    predict = "predict"
    lengths = "lengths"


def split_names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def check(
    table: Annotated[str, typer.Argument(help="A file, or tuna, scombrids, fishlife or fishbase.")],
    levels: Annotated[
        str, typer.Option(help="The grouping columns, broadest first, separated by commas.")
    ] = "species,population",
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    column: ColumnOption = None,
    sex: Sex = None,
    length: Length = None,
    lower_bounds: LowerBounds = None,
    purpose: Annotated[
        Purpose, typer.Option("--as", help="Read it as records, as predict --table or as --lengths does.")
    ] = Purpose.records,
    series: Annotated[
        Path | None, typer.Option(help="Spawners and recruits, of which TABLE lists the stocks.")
    ] = None,
    species: Annotated[str, typer.Option(help="With --as lengths: the fish that was measured.")] = "",
    form: FormatOption = Format.table,
) -> None:
    """Show how a table was read: the meaning of each column, units, gaps and warnings. No sampling."""
    from lhbayes.datasets.fishbase.synonyms import other_names
    from lhbayes.datasets.readers import read_quietly
    from lhbayes.tables.choices import Choices
    from lhbayes.tables.summary import describe, headline, list_meanings

    choices = Choices(column, sheet, sex, length, split_names(lower_bounds) or (), other_names)
    if series is not None or purpose is not Purpose.records:
        print_table(list_meanings(_read_other(table, purpose, series, species, choices)), form)
        return
    observations, columns = read_quietly(table, choices, levels=levels.split(","))
    for note in observations.notes:
        warn(note)
    if form is Format.table:
        print(headline(observations), end="\n\n")
    print_table(describe(observations, columns), form)
    if observations.credit:
        say(f"Data: {observations.credit}")


def _read_other(
    table: str, purpose: Purpose, series: Path | None, species: str, choices: "Choices"
) -> "list[Column]":
    """Read a table that is not of records, with its warnings, and return its columns."""
    from lhbayes.prediction.atlas import shipped_atlas
    from lhbayes.tables.kinds.lengths import read_lengths
    from lhbayes.tables.kinds.queries import read_requests
    from lhbayes.tables.kinds.stocks import read_own_stocks

    if series is not None:
        stocks, columns = read_own_stocks(table, series, choices)
        notes = list(stocks.notes)
    elif purpose is Purpose.lengths:
        *_, read = read_lengths(table, species, choices)
        columns, notes = read.items, read.findings.notes
    else:
        requests, columns = read_requests(table, shipped_atlas().givable, choices)
        notes = [str(each.values) for each in requests if isinstance(each.values, InputError)]
    for note in notes:
        warn(note)
    return columns


@data.command("list")
def list_(form: FormatOption = Format.table) -> None:
    """List the public data sets, and whether each is on disk."""
    from lhbayes.datasets.downloads import data_home, list_data

    table = list_data()
    if form is not Format.table:
        print_table(table, form)
        return
    print_table(table.drop(columns=["credit", "folder"]), form)
    print(f"\nKept in {data_home()}\n")
    for name, credit in zip(table["name"], table["credit"], strict=True):
        print(f"{name}: {credit}")


@data.command()
def fetch(
    name: Annotated[str, typer.Argument(help="One that `lhbayes data list` shows, or all.")] = "all",
) -> None:
    """Download a public data set, verify it, and print its folder."""
    from lhbayes.datasets.downloads import fetch_data

    print(fetch_data(name))


def register(app: typer.Typer) -> None:
    app.command()(check)
    app.add_typer(data, name="data")
