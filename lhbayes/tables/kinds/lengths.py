"""A table of measured fish: one in each row, or a count of each length class."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lhbayes.notes import Setting
from lhbayes.phrases import counted, listing, quote
from lhbayes.tables.cells import Cell, as_text, distinct, is_gap, is_number, is_serial, key, plain_numbers
from lhbayes.tables.choices import Choices
from lhbayes.tables.columns import Column, Columns, Floats, read_numbers
from lhbayes.tables.grid import Table
from lhbayes.tables.headers import Heading, Vocabulary, words_of
from lhbayes.tables.length_types import convert_lengths
from lhbayes.tables.names import NAME_ROLES, choose_names
from lhbayes.tables.qualifiers import PRECISIONS
from lhbayes.tables.roles import Layout, open_table, roles_of
from lhbayes.tables.sexes import sex_of
from lhbayes.tables.values import read_values
from lhbayes.taxa.checklist import fold
from lhbayes.taxa.fishes import identify
from lhbayes.traits import LengthType, Trait

_HEADERS = (
    "lengths len size tl fl sl wd dw totallength forklength standardlength discwidth lengthclass lenclass "
    "sizeclass lengthbin lenbin lmids lmid midlength midpoint fishlength"
)
_LENGTH = Trait("length", "cm", aliases=tuple(_HEADERS.split()))


_ROLES = roles_of("count", *NAME_ROLES, "genus", "species_code", "population")

YEAR = re.compile(r"[xy]?(?:19|20)\d\d")
_COUNTING = re.compile("count|freq|numb|^num|^nos?$|^n$|catch|caught|raised|tally|qty|quantity|abund|individ")
_NOT_COUNTS = re.compile("age|year|month|day|quarter|id|tag|haul|tow|set|trip|site|station|depth|weight|wt")


def _is_record(row: Sequence[Cell]) -> bool:
    filled = [cell for cell in row if not is_gap(cell)]
    return any(map(is_number, filled)) and not any(YEAR.fullmatch(key(as_text(cell))) for cell in filled[-1:])


_LAYOUT = Layout(_ROLES, Vocabulary([_LENGTH], known={}), is_record=_is_record, skips_totals=True)


def read_lengths(table: Table, species: str, choices: Choices) -> tuple[Floats, Floats, Columns]:
    """Total lengths in cm, the number of fish at each, and how the table was read.

    ``species``, if there is one, picks its rows from among others and gives the ratio of its lengths.
    """
    columns = open_table(table, _LAYOUT, choices)
    findings = columns.findings
    sexes = [column for column in columns.filled("sex") if not column.guessed]
    for column in columns.of("sex"):
        column.heading, column.use = Heading("pooled"), "the sexes, which are pooled"
    by_year = _find_lengths(columns)
    chosen, species = _choose_species(columns, species, choices)
    found = _read_by_year(columns, by_year) if by_year else read_values(columns, ["length"]).table
    found = found[chosen[found["at"]]].assign(species=species)
    for case in found[found["bound"] != 0].itertuples():
        findings.error(
            "is a bound. Give one number, or leave the cell empty.", row=case.row, column=case.column
        )
    counts = np.ones(len(found)) if by_year else _read_counts(columns, found)
    factors = convert_lengths(found, LengthType.TL, choices.other, findings)
    for column in columns.of(*PRECISIONS):
        if column.use:
            column.refuse("belongs to a summary, but these must be the lengths of fish.")
    columns.finish(["length"])
    findings.raise_errors()
    if gaps := int(chosen.sum() - found["at"].nunique()):
        findings.note("rows-skipped", f"skipped {counted(gaps, 'row')} without a length.")
    if sexes or found["sex"].any():
        findings.note(
            "sex-of-records", "the sexes are pooled, so the 99th percentile is that of both together."
        )
    return (found["value"] * factors).to_numpy(dtype=float), counts, columns


def _find_lengths(columns: Columns) -> list[Column]:
    """Give the lengths a heading if they have none. Returns LBSPR's columns of a year's lengths each."""
    if columns.filled("trait"):
        return []
    numeric = columns.unknown_numbers()
    years = [each for each in numeric if YEAR.fullmatch(key(each.header))]
    first = numeric[0] if numeric else None
    if first and not first.header and (len(numeric) == 1 or _are_classes(plain_numbers(first.cells))):
        first.heading = Heading("trait", _LENGTH)
        first.note("column-read", "has no header, and was read as total lengths in cm.")
        return []
    if not years:
        columns.lacks("length", 'needs one column headed "length", "TL" or, with a unit, "length (mm)"')
        columns.findings.raise_errors()
    headers = listing(each.header for each in years)
    columns.findings.note("column-read", f"each of {headers} was read as a year's total lengths, in cm.")
    return years


def _read_by_year(columns: Columns, years: list[Column]) -> pd.DataFrame:
    parts = []
    for column in years:
        column.heading = Heading("trait", _LENGTH)
        parts.append(read_values(columns, ["length"]).table)
        column.heading = Heading("year")
    return pd.concat(parts, ignore_index=True)


def _choose_species(columns: Columns, species: str, choices: Choices) -> tuple[np.ndarray, str]:
    """The rows of the one species, and its name if anything gives it."""
    column, written = choose_names(columns) or (None, [""] * len(columns.grid.rows))
    names = pd.Series(written)
    kinds = list({fold(name): name for name in dict.fromkeys(names) if name}.values())
    taxa = (
        {name: _taxon(name, choices) for name in (*kinds, species)} if len(kinds) + bool(species) > 1 else {}
    )
    same = [name for name in kinds if taxa.get(name) == taxa.get(species or kinds[0])]
    chosen = np.ones(len(names), dtype=bool)
    if column and len(same) < len(kinds):
        if species and same:
            chosen = names.map(fold).isin(set(map(fold, same))).to_numpy()
            columns.findings.note(
                "rows-skipped",
                f"used the {chosen.sum():,} rows of {species}, and left out {(~chosen).sum():,} of others.",
            )
        elif len(kinds) > 1 or all(isinstance(taxon, int) for taxon in taxa.values()):
            remedy = "Keep one species, pick one with {}, or skip the column with {}."
            column.error(
                f"holds {listing(map(quote, kinds))}.", remedy, Setting("species"), column.read_as("skip")
            )
    for column in [] if kinds else columns.filled("genus", "species_code", "population"):
        column.use = "one and the same in every row"
        if len(texts := sorted(distinct(column.cells))) > 1:
            column.refuse(
                f"holds {listing(map(quote, texts))}, which may be several species. Keep one species."
            )
    return chosen, species or next(iter(kinds), "")


def _taxon(name: str, choices: Choices) -> int | str:
    """The same for all names of one species."""
    match = identify(name, choices.other) if name else None
    return match.node if match and match.rank == "species" else fold(name)


def _read_counts(columns: Columns, found: pd.DataFrame) -> Floats:
    """The number of fish in each row: a column of counts, or the sum of one for each year or each sex."""
    at, lengths = found["at"].to_numpy(), found["value"].to_numpy(dtype=float)
    numeric, headed = columns.unknown_numbers(), any(columns.grid.header)
    named = [each for each in columns.filled("count") if each.declared or not is_serial(each.cells)]
    classes, steps = _are_classes(lengths), np.diff(lengths)
    ascending = len(steps) >= 5 and (steps > 0).mean() > 0.75
    parts = [each for each in numeric if (classes or ascending) and _is_part(each.header, headed=headed)]
    tallies = sorted(named, key=lambda each: each.rank)[:1] or parts
    if not tallies:
        _refuse_unnamed_counts(columns, found, numeric, classes=classes, ascending=ascending)
        return np.ones(len(found))
    numbers = read_numbers([*named, *parts])
    across = not named
    for column in tallies:
        cells = numbers[column][at]
        for i in at[~((cells >= 0) & (cells < 1e9) & (cells % 1 == 0)) & ~(np.isnan(cells) & across)]:
            column.error("give a whole number of fish.", at=i)
        column.use = "the number of fish at each length"
    counts = np.nansum([numbers[column][at] for column in tallies], axis=0)
    used = quote(tallies[0].title)
    rivals = [[each] for each in named if each not in tallies]
    if named and parts:
        rivals.append(parts)
    for rival in rivals:
        agree = np.allclose(np.nansum([numbers[each][at] for each in rival], axis=0), counts)
        for column in rival:
            column.use = f"not used: {used} has the same counts"
            if not agree and not tallies[0].declared:
                column.refuse(f"also holds counts, which differ from those of {used}.", "count")
    titles = listing((quote(column.title) for column in tallies), 30)
    columns.findings.note(
        "column-read",
        f"{'the sum of ' if len(tallies) > 1 else ''}{titles} was read as the number of fish at each length.",
    )
    return counts


def _is_part(header: str, *, headed: bool) -> bool:
    """Whether a column counts the fish of one year or of one sex, or stands in a table without a header."""
    words = [word for word in words_of(header) if not _COUNTING.search(word)]
    return not headed or (
        len(words) == 1 and (bool(YEAR.fullmatch(words[0])) or sex_of(words[0]) is not None)
    )


def _refuse_unnamed_counts(
    columns: Columns, found: pd.DataFrame, numeric: list[Column], *, classes: bool, ascending: bool
) -> None:
    """A row is one fish only if nothing about the table says that it is a class."""
    suspects = []
    for column in numeric:
        cells, words = column.cells, words_of(column.header)
        numbers = plain_numbers(cells)
        possible = (numbers >= 0).all() and len(set(numbers)) > 1 and not is_serial(cells)
        hinted = classes or ascending or (len(column.header) > 1 and _is_part(column.header, headed=True))
        likely = any(map(_COUNTING.search, words)) or (hinted and (numbers % 1 == 0).all())
        if possible and likely and not any(map(_NOT_COUNTS.fullmatch, words)):
            suspects.append(column)
    reason = "these are length classes, not fish, and this could be" if classes else "could be"
    for column in suspects:
        column.refuse(f"{reason} the number of fish at each length.", "count")
    if classes and not suspects:
        columns.findings.error(
            'these are evenly spaced length classes, not fish. Head the numbers of fish "count".',
            column=found["column"].iloc[0],
        )


def _are_classes(lengths: Floats) -> bool:
    """Whether the lengths go step by step, or stand evenly apart and all about equally often."""
    values, copies = np.unique(lengths.round(6), return_counts=True)
    if len(values) < 8:
        return False
    steps = np.diff(values).round(5)
    in_order = (np.abs(np.diff(lengths)).round(5) == steps.min()).mean() >= 0.8
    return bool(in_order or ((steps == steps.min()).mean() >= 0.8 and (copies == copies.max()).mean() >= 0.8))
