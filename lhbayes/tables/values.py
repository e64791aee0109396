"""Every value of a table, in its trait's unit, with all that the table says about it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import Cell, as_text, is_gap, readings
from lhbayes.tables.columns import Column, Columns
from lhbayes.tables.findings import Findings, name_rows
from lhbayes.tables.grid import read_numbers
from lhbayes.tables.qualifiers import (
    NUMERIC,
    Floats,
    qualifiers,
    read_bounds,
    read_length_types,
    read_precision,
    read_sexes,
    read_units,
    split_bound,
)
from lhbayes.traits import LENGTH_TRAITS, LengthType, Trait

_FIELDS = ("at", "trait", "value", "se", "n", "bound", "length_type", "sex", "column")

LONGEST_SEASON = 11.5


@dataclass
class Values:
    """``table`` has a row for each value. ``at`` is its position in the grid, and ``column`` its header.

    ``traits`` are those that have a column, even an empty one. The ``faulty`` have lost values to faults.
    """

    table: pd.DataFrame
    traits: list[str]
    faulty: set[str]


def read_values(columns: Columns, wanted: Collection[str]) -> Values:
    """The values of the wanted traits. A cell with a fault goes to the findings instead."""
    found = [each for each in columns.of("trait") if each.heading.trait and each.heading.trait.name in wanted]
    faulty = {_name(column) for column in found if not _is_sound(columns, column, found)}
    sound = [column for column in found if not column.refused and not columns.grid.is_empty(column.index)]
    cells, bounds = list(columns.grid.columns), {}
    for column in sound:
        pairs = list(map(split_bound, cells[column.index]))
        cells[column.index], bounds[column] = [cell for cell, _ in pairs], [bound for _, bound in pairs]
    beside = {other for column in sound for role in NUMERIC for other in qualifiers(columns, column, role)}
    percentages = {
        other.index: _drop_percent_signs(cells, other.index) for other in beside if other.role == "cv"
    }
    numbers = read_numbers(
        replace(columns.grid, columns=cells), sorted(each.index for each in {*sound, *beside})
    )
    for index, signs in percentages.items():
        numbers[index] = numbers[index] / np.where(signs, 100, 1)
    parts = []
    for column in sound:
        at = [i for i, cell in enumerate(cells[column.index]) if cell != "" and not is_gap(cell)]
        part = _read_column(columns, column, at, numbers, [bounds[column][i] for i in at])
        if part["value"].isna().any():
            faulty.add(_name(column))
        parts.append(part.dropna(subset="value"))
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_FIELDS)
    return Values(_one_kind_each(table), list(dict.fromkeys(map(_name, found))), faulty)


def _name(column: Column) -> str:
    assert column.heading.trait is not None
    return column.heading.trait.name


def _is_sound(columns: Columns, column: Column, found: list[Column]) -> bool:
    """Two columns may hold one trait only for two sexes, or in two stated kinds of length."""
    heading = column.heading
    if heading.problem:
        columns.refuse(column, heading.problem, _name(column))
        return False
    if columns.long or columns.grid.is_empty(column.index):
        return True
    for earlier in found[: found.index(column)]:
        other = earlier.heading
        kinds = {heading.length_type, other.length_type}
        alike = (other.trait, other.sex) == (heading.trait, heading.sex) and (len(kinds) == 1 or "" in kinds)
        if alike and not columns.grid.is_empty(earlier.index):
            columns.refuse(column, f"holds {_name(column)}, as does {quote(earlier.title)}. Keep one.")
            return False
    return True


def _drop_percent_signs(cells: list[list[Cell]], index: int) -> list[bool]:
    signs = [isinstance(cell, str) and cell.endswith("%") for cell in cells[index]]
    cells[index] = [
        str(cell).rstrip("% ") if sign else cell for cell, sign in zip(cells[index], signs, strict=True)
    ]
    return signs


def _read_column(
    columns: Columns, column: Column, at: list[int], numbers: dict[int, Floats], bounds: list[int]
) -> pd.DataFrame:
    heading, grid = column.heading, columns.grid
    trait = heading.trait
    assert trait is not None
    column.holds, column.use = (
        trait.name,
        ", ".join(filter(None, [trait.name, heading.sex, heading.length_type])),
    )
    column.use += f", read in {heading.unit}" if heading.unit else ""
    rows, cells = [grid.rows[i] for i in at], [grid.columns[column.index][i] for i in at]
    raw = numbers[column.index][at]
    factors, offsets, kinds = read_units(columns, column, at)
    if heading.base:
        column.use += f", from {'base-10' if heading.base == 10 else 'natural'} logarithms"
        with np.errstate(over="ignore"):
            raw = heading.base**raw
    values = raw * factors + offsets
    low, high = trait.plausible
    for j in np.flatnonzero(values > high):
        # The file's decimal mark made thousands of a number that is believable only as a decimal.
        options = (
            readings(as_text(cells[j])).values() if isinstance(cells[j], str) and not heading.base else ()
        )
        if any(option < raw[j] and low <= option * factors[j] + offsets[j] <= high for option in options):
            message = f"{quote(cells[j])} reads as {raw[j]:g}. Use the same decimal mark as the other cells."
            grid.findings.error(message, row=rows[j], column=column.title)
    if trait.support[0] == 0 and (values < 0).sum() > max(1, len(at) / 4) and (np.abs(values) < 20).all():
        columns.refuse(column, "may hold logarithms, as FishLife's tables do.", f"log({trait.name})")
    values = check_values(trait, values, rows, grid.findings, column=column.title, cells=cells)
    se, n = read_precision(columns, column, at, numbers, values, factors)
    fields = (
        at,
        trait.name,
        values,
        se,
        n,
        read_bounds(columns, column, at, bounds),
        read_length_types(columns, column, at, kinds),
        read_sexes(columns, column, at),
        column.title,
    )
    return pd.DataFrame(dict(zip(_FIELDS, fields, strict=True)))


def _one_kind_each(table: pd.DataFrame) -> pd.DataFrame:
    """Where a row gives one length in several kinds, total length, or else the first."""
    total_first = table.iloc[np.argsort((table["length_type"] != LengthType.TL).to_numpy(), kind="stable")]
    sexed = total_first.assign(
        kinds=total_first.groupby(["at", "trait", "sex"])["length_type"].transform("first")
    )
    return table[(sexed["length_type"] == sexed["kinds"]).reindex(table.index)].reset_index(drop=True)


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
                "values-capped",
                f"{year_round.sum()} spawning durations of up to 12 months were capped at {LONGEST_SEASON}, "
                "because the logit of a whole year is infinite.",
            )
    for i in np.flatnonzero((numbers <= low) | (numbers >= high)).tolist():
        cell = float(numbers[i]) if cells is None else cells[i]
        limits = f"above {low:g}" + (f" and below {high:g}{unit}" if np.isfinite(high) else "")
        findings.error(
            f"{quote(cell)} is impossible: {trait.name} is {limits}. "
            "Correct it, or leave the cell empty if it is unknown.",
            row=rows[i],
            column=column,
        )
        numbers[i] = np.nan
    low, high = trait.plausible
    if odd := np.flatnonzero((numbers < low) | (numbers > high)).tolist():
        findings.note(
            "implausible-value",
            f"implausible for {trait.name}, which is usually {low:g} to {high:g}{unit}: "
            f"{listing(f'{numbers[i]:g} (row {rows[i]})' for i in odd)}. Kept as given.",
            "Check the unit.",
            column=column,
        )
    return numbers


def doubt_units(table: pd.DataFrame, findings: Findings) -> None:
    """Note values that are plausible alone, but not beside the species' other values."""
    if "species" not in table:
        return
    for name in LENGTH_TRAITS:
        if name in table:
            groups = table.groupby("species")[name]
            ratio = table[name] / groups.transform("median")
            odd = table[(ratio > 5) | (ratio < 1 / 5)]
            if len(odd):
                cases = listing(
                    f"{value:g} (row {row})" for value, row in zip(odd[name], odd["row"], strict=True)
                )
                findings.note(
                    "implausible-value",
                    f"{name} is over five times from its species' median: {cases}.",
                    "Check for mm among cm.",
                )
    for small, large, margin in (("age_maturity", "max_age", 1), ("length_maturity", "linf", 1.5)):
        if small in table and large in table and len(odd := table[table[small] > margin * table[large]]):
            findings.note(
                "implausible-value",
                f"{small} exceeds {large} in {name_rows(odd['row'])}.",
                "Check the units.",
            )
