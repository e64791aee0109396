"""The trait values of a wide or a long table, in each trait's unit and within its range."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lhbayes.errors import InputError
from lhbayes.tables.faults import Findings, listing, quote
from lhbayes.tables.grid import Grid, as_text, is_gap
from lhbayes.tables.headers import Heading, Vocabulary, unit_factor
from lhbayes.tables.numbers import read_numbers, readings
from lhbayes.traits import Trait

LONGEST_SEASON = 11.5
TRAIT_HEADERS = ("trait", "parameter", "variable")
VALUE_HEADERS = ("value", "estimate")


@dataclass
class Values:
    """By trait: its value in each of the grid's rows, and the column that it came from."""

    numbers: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    length_types: dict[str, set[str]] = field(default_factory=dict)
    faulty: set[str] = field(default_factory=set)
    used: list[int | None] = field(default_factory=list)
    long: bool = False


def read_values(grid: Grid, traits: Sequence[Trait] | None, taken: Sequence[int | None] = ()) -> Values:
    """The values of these traits, or of every known one, from the columns that are not ``taken``."""
    vocabulary = Vocabulary(traits or ())
    wanted = {trait.name for trait in traits} if traits else set(vocabulary.traits)
    labels, numbers = grid.find(*TRAIT_HEADERS), grid.find(*VALUE_HEADERS)
    if labels is not None and numbers is not None:
        return _read_long(grid, vocabulary, wanted, labels, numbers)
    values = Values()
    headings: dict[int, Heading] = {}
    for column, title in enumerate(grid.header):
        found = vocabulary.split(title)
        if column in taken or not found or (name := found[0].name) not in wanted:
            continue
        values.used.append(column)
        earlier = values.columns.get(name)
        if earlier is not None and grid.is_empty(column):
            continue
        if earlier is not None and not grid.is_empty(earlier):
            grid.findings.fault(
                f"holds {name}, as does {quote(grid.header[earlier])}. Keep one.", column=title
            )
        values.columns[name] = column
        try:
            headings[column] = vocabulary.read(title) or Heading(found[0])
        except InputError as error:
            grid.findings.fault(str(error), column=title)
            values.faulty.add(name)
    for column, raw in read_numbers(grid, headings).items():
        heading = headings[column]
        values.length_types[heading.trait.name] = {heading.length_type}
        _store(values, grid, column, heading.trait, raw, np.full(len(raw), heading.factor))
    return values


def _read_long(grid: Grid, vocabulary: Vocabulary, wanted: set[str], labels: int, column: int) -> Values:
    units = grid.find("unit", "units")
    values = Values(used=[labels, column, units], long=True)
    names, factors = np.full(len(grid.rows), "", object), np.ones(len(grid.rows))
    cells = list(grid.columns[column])
    ignored: dict[str, None] = {}
    for i, (label, unit) in enumerate(zip(grid.texts(labels), grid.texts(units), strict=True)):
        found = vocabulary.split(label)
        try:
            if not label and not is_gap(cells[i]):
                raise InputError(f"the value {quote(cells[i])} has no trait. Name it.")
            if found and found[0].name in wanted and (heading := vocabulary.read(label)):
                factor = unit_factor(unit, heading.trait) if unit else heading.factor
                if found[1].strip() and not heading.length_type and factor != heading.factor:
                    raise InputError(f"{quote(label)} disagrees with the unit {quote(unit)}. Keep one.")
                names[i], factors[i] = heading.trait.name, factor
                values.length_types.setdefault(heading.trait.name, set()).add(heading.length_type)
                continue
            ignored[label] = None
        except InputError as error:
            grid.findings.fault(str(error), row=grid.rows[i], column=grid.header[labels])
            values.faulty.update([found[0].name] if found else [])
        cells[i] = ""
    if any(ignored):
        grid.findings.note(f"ignored the values of {listing(map(quote, filter(None, ignored)), 30)}.")
    grid.columns[column] = cells
    raw = read_numbers(grid, [column])[column]
    for name in dict.fromkeys(filter(None, names)):
        values.columns[name] = column
        _store(values, grid, column, vocabulary.traits[name], raw, np.where(names == name, factors, np.nan))
    return values


def _store(
    values: Values,
    grid: Grid,
    column: int,
    trait: Trait,
    raw: NDArray[np.float64],
    factors: NDArray[np.float64],
) -> None:
    """``factors`` bring each row to the trait's unit, and are NaN in the rows of other traits."""
    cells, title = grid.columns[column], grid.header[column]
    numbers, own = raw * factors, ~np.isnan(factors)
    low, high = trait.plausible
    for i in np.flatnonzero(numbers > high):
        # The file's decimal mark made thousands of a number that is believable only as a decimal.
        options = readings(as_text(cells[i])).values() if isinstance(cells[i], str) else ()
        if any(option < raw[i] and low <= option * factors[i] <= high for option in options):
            message = f"{quote(cells[i])} reads as {raw[i]:g}. Use the same decimal mark as the other cells."
            grid.findings.fault(message, row=grid.rows[i], column=title)
    checked = check_values(trait, numbers, grid.rows, grid.findings, column=title, cells=cells)
    if any(not is_gap(cells[i]) for i in np.flatnonzero(own & np.isnan(checked))):
        values.faulty.add(trait.name)
    values.numbers[trait.name] = checked


def check_values(
    trait: Trait,
    numbers: NDArray[np.float64],
    rows: Sequence[int],
    findings: Findings,
    *,
    column: str,
    cells: Sequence[object] | None = None,
) -> NDArray[np.float64]:
    """Cap a year-round season, refuse what is impossible, and note what is implausible."""
    numbers = np.array(numbers, dtype=float)
    low, high = trait.support
    unit = f" {trait.unit}".rstrip()
    if trait.name == "spawning_duration" and high == 12:
        # 366 days is a little over 12 months.
        year_round = (numbers > LONGEST_SEASON) & (numbers < 12.03)
        numbers[year_round] = LONGEST_SEASON
        if year_round.any():
            findings.note(
                f"{year_round.sum()} spawning durations of up to 12 months were capped at {LONGEST_SEASON}, "
                "because the logit of a whole year is infinite."
            )
    for i in np.flatnonzero((numbers <= low) | (numbers >= high)).tolist():
        cell = float(numbers[i]) if cells is None else cells[i]
        limits = f"above {low:g}" + (f" and below {high:g}{unit}" if np.isfinite(high) else "")
        findings.fault(
            f"{quote(cell)} is impossible: {trait.name} is {limits}. "
            "Correct it, or leave the cell empty if it is unknown.",
            row=rows[i],
            column=column,
        )
        numbers[i] = np.nan
    low, high = trait.plausible
    if odd := np.flatnonzero((numbers < low) | (numbers > high)).tolist():
        findings.note(
            f"implausible for {trait.name}, which is usually {low:g} to {high:g}{unit}: "
            f"{listing(f'{numbers[i]:g} (row {rows[i]})' for i in odd)}. Kept as given: check the unit.",
            column=column,
        )
    return numbers


def doubt_units(table: pd.DataFrame, findings: Findings) -> None:
    """Note values that are plausible alone, but not beside the species' other values."""
    if "species" not in table:
        return
    for name in ("linf", "lmax", "length_maturity"):
        if name in table:
            groups = table.groupby("species")[name]
            ratio = table[name] / groups.transform("median")
            odd = table[(ratio > 5) | (ratio < 1 / 5)]
            if len(odd):
                cases = listing(
                    f"{value:g} (row {row})" for value, row in zip(odd[name], odd["row"], strict=True)
                )
                findings.note(
                    f"{name} is over five times from its species' median: {cases}. Check for mm among cm."
                )
    for small, large, margin in (("age_maturity", "max_age", 1), ("length_maturity", "linf", 1.5)):
        if small in table and large in table and len(odd := table[table[small] > margin * table[large]]):
            findings.note(f"{small} exceeds {large} in row {listing(odd['row'])}. Check the units.")
