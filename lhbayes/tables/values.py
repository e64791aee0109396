"""Every value of a table, in its trait's unit, with all that the table says about it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import Cell, readings
from lhbayes.tables.columns import Column, Columns, Floats, read_numbers
from lhbayes.tables.findings import Findings, name_rows
from lhbayes.tables.qualifiers import PRECISIONS, Qualifiers, split_bound
from lhbayes.traits import LENGTH_TRAITS, LengthType, Trait

_FIELDS = ("at", "row", "trait", "value", "se", "n", "bound", "length_type", "sex", "column")

LONGEST_SEASON = 11.5


@dataclass
class Values:
    """``table`` has a row for each value. ``at`` is its position in the grid, ``row`` and ``column`` its
    place in the file.

    ``traits`` are those that have a column, even an empty one. The ``invalid`` have lost values to errors.
    """

    table: pd.DataFrame
    traits: list[str]
    invalid: set[str]


def read_values(columns: Columns, wanted: Collection[str]) -> Values:
    """The values of the wanted traits. A cell with an error goes to the findings instead."""
    found = [column for column in columns.of("trait") if column.trait.name in wanted]
    invalid = set()
    for i, column in enumerate(found):
        if column.heading.problem:
            column.refuse(column.heading.problem, column.trait.name)
        elif not columns.long and (twin := _twin(column, found[:i])):
            column.refuse(f"holds {column.trait.name}, as does {quote(twin.title)}. Keep one.")
        if column.refused:
            invalid.add(column.trait.name)
    readable = [Qualifiers(columns, each) for each in found if not each.refused and not each.is_empty]
    numeric = {other for each in readable for role in PRECISIONS for other in (each.column, *each.of(role))}
    numbers = read_numbers(sorted(numeric, key=lambda column: column.index), _without_signs)
    parts = [_read_column(each, numbers) for each in readable]
    table = (
        pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_FIELDS).astype({"at": int})
    )
    invalid.update(table["trait"][table["value"].isna()])
    traits = list(dict.fromkeys(column.trait.name for column in found))
    return Values(_one_kind_each(table.dropna(subset="value")), traits, invalid)


def _twin(column: Column, earlier: list[Column]) -> Column | None:
    """Two columns may hold one trait only for two sexes, or in two stated kinds of length."""
    for other in earlier:
        kinds = {column.heading.length_type, other.heading.length_type}
        alike = (other.trait, other.heading.sex) == (column.trait, column.heading.sex)
        if alike and (len(kinds) == 1 or "" in kinds) and not (column.is_empty or other.is_empty):
            return other
    return None


def _without_signs(column: Column) -> list[Cell]:
    """The numbers alone, without the sign of a bound or of a CV's percentage."""
    if column.role == "cv":
        return [cell.rstrip("% ") if isinstance(cell, str) else cell for cell in column.cells]
    return [split_bound(cell)[0] for cell in column.cells] if column.role == "trait" else column.cells


def _read_column(about: Qualifiers, numbers: dict[Column, Floats]) -> pd.DataFrame:
    column, trait, at = about.column, about.trait, about.at
    heading, raw, cells = column.heading, numbers[column][at], [column.cells[i] for i in at]
    use = [trait.name, heading.sex, heading.length_type, heading.unit and f"read in {heading.unit}"]
    if heading.base:
        use.append(f"from {'base-10' if heading.base == 10 else 'natural'} logarithms")
        with np.errstate(over="ignore"):
            raw = heading.base**raw
    column.holds, column.use = trait.name, ", ".join(filter(None, use))
    factors, offsets, kinds = about.units()
    values = raw * factors + offsets
    low, high = trait.plausible
    for j in np.flatnonzero(values > high):
        # The file's decimal mark made thousands of a number that is believable only as a decimal.
        options = {} if heading.base else readings(cells[j])
        if any(each < raw[j] and low <= each * factors[j] + offsets[j] <= high for each in options.values()):
            message = f"{quote(cells[j])} reads as {raw[j]:g}. Use the same decimal mark as the other cells."
            column.error(message, at=at[j])
    if trait.support[0] == 0 and (values < 0).sum() > max(1, len(at) / 4) and (np.abs(values) < 20).all():
        column.refuse("may hold logarithms, as FishLife's tables do.", f"log({trait.name})")
    rows = [column.grid.rows[i] for i in at]
    values = check_values(trait, values, rows, column.grid.findings, column=column.title, cells=cells)
    se, n = about.precision(numbers, values, factors)
    said = about.bounds(), about.length_types(kinds), about.sexes()
    fields = at, rows, trait.name, values, se, n, *said, column.title
    return pd.DataFrame(dict(zip(_FIELDS, fields, strict=True)))


def _one_kind_each(table: pd.DataFrame) -> pd.DataFrame:
    """Where a row gives one length in several kinds, total length, or else the first."""
    total_first = table.sort_values("length_type", key=lambda kinds: kinds != LengthType.TL, kind="stable")
    preferred = total_first.groupby(["at", "trait", "sex"])["length_type"].transform("first")
    return table[table["length_type"] == preferred.reindex(table.index)].reset_index(drop=True)


def check_values(
    trait: Trait,
    numbers: Floats,
    rows: Sequence[int],
    findings: Findings,
    *,
    column: str,
    cells: Sequence[object] | None = None,
) -> Floats:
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


def note_inconsistencies(table: pd.DataFrame, findings: Findings) -> None:
    """Note values that are plausible alone, but not beside the species' other values."""
    if "species" not in table:
        return
    for name in filter(table.__contains__, LENGTH_TRAITS):
        ratio = table[name] / table.groupby("species")[name].transform("median")
        if len(odd := table.loc[(ratio > 5) | (ratio < 1 / 5), [name, "row"]]):
            cases = listing(f"{value:g} (row {row})" for value, row in odd.itertuples(index=False))
            text = f"{name} is over five times from its species' median: {cases}."
            findings.note("implausible-value", text, "Check for mm among cm.")
    for small, large, margin in (("age_maturity", "max_age", 1), ("length_maturity", "linf", 1.5)):
        if small in table and large in table and len(odd := table[table[small] > margin * table[large]]):
            text = f"{small} exceeds {large} in {name_rows(odd['row'])}."
            findings.note("implausible-value", text, "Check the units.")
