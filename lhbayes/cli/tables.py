"""Commands that read tables and fetch the public data. They load no sampler."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lhbayes.cli import options
from lhbayes.cli.output import Format, print_table, say, tell, telling
from lhbayes.notes import InputError, Note

if TYPE_CHECKING:
    from lhbayes.tables.choices import Choices
    from lhbayes.tables.columns import Column

data = typer.Typer(no_args_is_help=True, help="List and download the public data sets.")


class Purpose(StrEnum):
    records = "records"
    predict = "predict"
    lengths = "lengths"


class Priors(StrEnum):
    paper = "paper"
    weak = "weak"
    relatives = "relatives"
    atlas = "atlas"


def check(
    table: Annotated[str, typer.Argument(help="A file, or tuna, scombrids, fishlife or fishbase.")],
    reading: options.Reading,
    levels: Annotated[
        str, typer.Option(help="The grouping columns, broadest first, separated by commas.")
    ] = "species,population",
    sheet: options.Sheet = None,
    priors: Annotated[
        Priors,
        typer.Option(
            help="Those of the fit to come. With relatives or atlas, the species are placed in the atlas, "
            "and its traits may have a single value."
        ),
    ] = Priors.paper,
    purpose: Annotated[
        Purpose, typer.Option("--as", help="Read it as records, as predict --table or as --lengths does.")
    ] = Purpose.records,
    series: Annotated[
        Path | None, typer.Option(help="Spawners and recruits, of which TABLE lists the stocks.")
    ] = None,
    species: Annotated[str, typer.Option(help="With --as lengths: the fish that was measured.")] = "",
    form: options.Format = Format.table,
) -> None:
    """Show how a table was read: the meaning of each column, units, gaps and warnings. No sampling."""
    from lhbayes.atlas.file import shipped_file
    from lhbayes.atlas.placement import hang
    from lhbayes.datasets.fishbase.synonyms import other_names
    from lhbayes.datasets.readers import read_quietly
    from lhbayes.tables.choices import Choices
    from lhbayes.tables.summary import describe, headline, list_meanings
    from lhbayes.taxa.fishes import atlas_traits

    choices = Choices(sheet=sheet, other=other_names, lent=atlas_traits(priors), **reading.chosen)
    if series is not None or purpose is not Purpose.records:
        with telling() as notes:
            columns, more = _read_other(table, purpose, series, species, choices)
            notes += more
        print_table(list_meanings(columns), form, notes)
        return
    observations, columns = read_quietly(table, choices, levels=levels.split(","))
    if choices.lent:
        observations, _ = hang(observations, shipped_file(), whole=priors is Priors.atlas)
    tell(*observations.notes)
    if form is Format.table:
        print(headline(observations), end="\n\n")
    print_table(describe(observations, columns), form, observations.notes)
    if observations.credit:
        say(f"Data: {observations.credit}")


def _read_other(
    table: str, purpose: Purpose, series: Path | None, species: str, choices: "Choices"
) -> "tuple[list[Column], Iterable[Note]]":
    """The columns of a table that is not of records, and its notes."""
    from lhbayes.prediction.atlas import shipped_atlas
    from lhbayes.tables.kinds.lengths import read_lengths
    from lhbayes.tables.kinds.queries import read_queries
    from lhbayes.tables.kinds.stocks import read_own_stocks

    if series is not None:
        stocks, columns = read_own_stocks(table, series, choices)
        return columns, stocks.notes
    if purpose is Purpose.lengths:
        *_, read = read_lengths(table, species, choices)
        return read.items, read.findings.notes
    queries, columns = read_queries(table, shipped_atlas().givable, choices)
    return columns, [
        note for each in queries if isinstance(each.values, InputError) for note in each.values.notes
    ]


@data.command("list")
def list_(form: options.Format = Format.table) -> None:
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
