"""Columns that qualify a trait's values: unit, kind of length, sex, precision and censoring."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lhbayes.notes import InputError
from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import BOUND_SIGNS, Cell, as_text, is_number, key
from lhbayes.tables.columns import Column, Columns
from lhbayes.tables.headers import SPREADS
from lhbayes.tables.length_types import length_type_of, split_length_type
from lhbayes.tables.sexes import sex_of
from lhbayes.tables.units import conversion, could_be_per, fits, is_body_length, is_unit

Floats = NDArray[np.float64]

LARGEST_CV = 2.0
_WIDTH_IN_SES = 2 * 1.959964
_BOUNDED = re.compile(r"([<>]=?|[≤≥]) ?(.+)|(.*\d) ?\+")
_BOUND_WORDS = BOUND_SIGNS | {"1": 1, "+1": 1, "-1": -1, "0": 0, "": 0}
_USES = {
    "se": "the standard error",
    "sd": "the SD",
    "cv": "the CV",
    "lower": "the lower 95% limit",
    "upper": "the upper 95% limit",
    "n": "the sample size",
}
NUMERIC = tuple(_USES)


def qualifiers(columns: Columns, column: Column, role: str) -> list[Column]:
    """The columns of that role for this trait's column: its own first, then those for the whole row."""
    own = column.heading
    twins = [each.heading for each in columns.filled("trait") if each.heading.trait == own.trait]
    # A spread is of one value, where a unit may well be that of several.
    exact = role in (*SPREADS, "bound") and len(twins) > 1 and not columns.long
    found = []
    for other in columns.filled(role):
        heading = other.heading
        if heading.trait is None:
            if not other.guessed and (columns.long or role not in (*SPREADS, "bound")):
                found.append(other)
        elif heading.trait == own.trait:
            kinds = {twin.length_type for twin in twins if twin.sex == own.sex}
            same_sex = heading.sex == own.sex or not (heading.sex or exact)
            same_kind = heading.length_type == own.length_type or not (exact and len(kinds) > 1)
            if same_sex and same_kind:
                found.append(other)
    return sorted(found, key=lambda other: (other.heading.trait is None, not other.heading.sex))


def _mark(column: Column, use: str, trait: str) -> None:
    """Add a trait to the column's use, as in "the unit of linf, lmax"."""
    if not column.refused and trait not in column.qualifies:
        column.qualifies.append(trait)
        column.use = f"{use} {', '.join(column.qualifies)}"


def read_units(columns: Columns, column: Column, at: list[int]) -> tuple[Floats, Floats, list[str]]:
    """For the rows ``at``: the factor and offset that give the trait's unit, and any kind of length."""
    heading, grid = column.heading, columns.grid
    trait = heading.trait
    assert trait is not None
    units, kinds = [heading.unit] * len(at), [""] * len(at)
    for other in qualifiers(columns, column, "unit"):
        texts = grid.texts(other.index)
        strict = columns.long or other.heading.trait is not None
        for j, i in enumerate(at):
            if not texts[i]:
                continue
            unit, kind = split_length_type(texts[i])
            if problem := _unit_problem(column, unit, units[j], strict=strict):
                columns.refuse(other, problem, row=grid.rows[i])
            elif fits(unit, trait):
                units[j], kinds[j] = unit or units[j], kind if is_body_length(trait) else ""
                _mark(other, "the unit of", trait.name)
        other.use = other.use or "the unit of nothing that is read"
    stated = {unit: conversion(unit, trait) for unit in set(units)}
    if "" in stated and (unusual := [unit for unit, change in stated.items() if change != (1.0, 0.0)]):
        for i in (i for i, unit in zip(at, units, strict=True) if not unit):
            message = f"has no unit, though other rows are in {listing(sorted(unusual))}. Give it one."
            grid.findings.error(message, row=grid.rows[i], column=column.title)
    changes = np.array([stated[unit] for unit in units]).reshape(-1, 2)
    return changes[:, 0], changes[:, 1], kinds


def _unit_problem(column: Column, unit: str, earlier: str, *, strict: bool) -> str:
    """A unit for the whole row may be that of another trait. Otherwise it must fit, and agree."""
    trait = column.heading.trait
    assert trait is not None
    try:
        change = conversion(unit, trait)
    except InputError as error:
        if strict:
            return str(error)
        if not is_unit(unit):
            return f"{quote(unit)} is not a known unit."
        if could_be_per(unit, trait) and not earlier:
            return (
                f"{quote(unit)} may mean that {trait.name} is not {trait.unit}. Put its unit in its header."
            )
        return ""
    if unit and earlier and not np.allclose(change, conversion(earlier, trait)):
        return f"{quote(unit)} disagrees with {quote(earlier)} for {quote(column.title)}. Keep one."
    return ""


def read_length_types(columns: Columns, column: Column, at: list[int], from_units: list[str]) -> list[str]:
    """A header's own kind comes first, then that beside the unit, then that in a column of kinds."""
    heading, grid = column.heading, columns.grid
    assert heading.trait is not None
    kinds = [heading.length_type or kind for kind in from_units]
    for j, kind in enumerate(from_units):
        if kind and kind != kinds[j]:
            message = f"is {kinds[j]}, but its unit says {kind}. Keep one."
            grid.findings.error(message, row=grid.rows[at[j]], column=column.title)
    for other in qualifiers(columns, column, "length_type"):
        if not is_body_length(heading.trait):
            other.use = other.use or "the kind of lengths that are not read"
            continue
        _mark(other, "the kind of length of", heading.trait.name)
        texts, must_agree = grid.texts(other.index), _states_every_kind(columns, column)
        for j, i in enumerate(at):
            said, cell = length_type_of(texts[i]), quote(texts[i])
            if said is None:
                columns.refuse(
                    other, f"{cell} is not a kind of length. Write TL, FL, SL or WD.", row=grid.rows[i]
                )
            elif said and said != kinds[j] and (from_units[j] or must_agree):
                columns.refuse(other, f"{cell} disagrees with {kinds[j]}. Keep one.", row=grid.rows[i])
            kinds[j] = kinds[j] or said or ""
    return kinds


def _states_every_kind(columns: Columns, column: Column) -> bool:
    """Whether the headers leave a column of kinds nothing to add, so that it must agree with this one.

    Where a trait is given in two kinds, that column may instead tell which was measured.
    """
    lengths = [
        each.heading
        for each in columns.filled("trait")
        if each.heading.trait and is_body_length(each.heading.trait)
    ]
    kinds = {each.length_type for each in lengths if each.trait == column.heading.trait}
    alone = len(kinds) == 1 and all(each.length_type for each in lengths)
    return bool(column.heading.length_type) and (columns.long or alone)


def read_sexes(columns: Columns, column: Column, at: list[int]) -> list[str]:
    """A header's own sex comes first, then the first column that gives one."""
    sexes: list[str | None] = [column.heading.sex or None] * len(at)
    for other in qualifiers(columns, column, "sex"):
        sexes = [
            said if sex is None else sex
            for sex, said in zip(sexes, sexes_in(columns, other, at), strict=True)
        ]
    return [sex or "" for sex in sexes]


def sexes_in(columns: Columns, column: Column, at: Sequence[int]) -> list[str | None]:
    """What a column of sexes says of these rows: "female", "male", "" for both, or None."""
    column.use, texts = column.use or "the sex of each row", columns.grid.texts(column.index)
    meanings = {text: sex_of(text) if text else None for text in set(texts)}
    for i in at:
        if texts[i] and meanings[texts[i]] is None:
            reason = f"{quote(texts[i])} is not a sex. Write female, male or both."
            columns.refuse(column, reason, row=columns.grid.rows[i])
    return [meanings[texts[i]] for i in at]


def split_bound(cell: Cell) -> tuple[Cell, int]:
    """The number in ">20", "20+" or "<3", and +1 if the truth lies above it or -1 if below."""
    if isinstance(cell, str) and (parts := _BOUNDED.fullmatch(cell)) and is_number(parts[2] or parts[3]):
        return (parts[2], BOUND_SIGNS[parts[1]]) if parts[1] else (parts[3], 1)
    return cell, 0


def read_bounds(columns: Columns, column: Column, at: list[int], bounds: list[int]) -> list[int]:
    """The ``bounds`` that the cells gave, and those that a column of signs adds."""
    assert column.heading.trait is not None
    for other in qualifiers(columns, column, "bound"):
        _mark(other, "the bounds of", column.heading.trait.name)
        for j, i in enumerate(at):
            text = as_text(columns.grid.columns[other.index][i])
            if text not in _BOUND_WORDS:
                columns.refuse(
                    other, f"{quote(text)} is not a bound. Write > or <.", row=columns.grid.rows[i]
                )
            bounds[j] = bounds[j] or _BOUND_WORDS.get(text, 0)
    return bounds


def read_precision(
    columns: Columns,
    column: Column,
    at: list[int],
    numbers: dict[int, Floats],
    values: Floats,
    factors: Floats,
) -> tuple[Floats, Floats]:
    """The standard error of each value, in the trait's unit, and its sample size.

    The first of these that a row has is used: SE; CV × value; SD / √n, or SD itself without n; the
    width of a 95% interval / 3.92. A spread is in the unit of its value, unless its header has one.
    """
    given = {role: _gather(columns, column, role, at, numbers, factors) for role in NUMERIC}
    n = np.where(given["n"] == 0, np.nan, given["n"])
    width = given["upper"] - given["lower"]
    for j in np.flatnonzero(width < 0):
        message = "its lower limit is above its upper one. Correct them."
        columns.findings.error(message, row=columns.grid.rows[at[j]], column=column.title)
    limits = [qualifiers(columns, column, role) for role in ("lower", "upper")]
    for other in (limits[0] or limits[1]) if not all(limits) else ():
        columns.refuse(other, "is one limit without the other, which gives no standard error.")
    se = given["se"]
    for spare in (
        given["cv"] * np.abs(values),
        given["sd"] / np.sqrt(np.nan_to_num(n, nan=1)),
        width / _WIDTH_IN_SES,
    ):
        se = np.where(np.isnan(se), spare, se)
    return se, n


def _gather(
    columns: Columns, column: Column, role: str, at: list[int], numbers: dict[int, Floats], factors: Floats
) -> Floats:
    trait, result = column.heading.trait, np.full(len(at), np.nan)
    assert trait is not None
    for other in qualifiers(columns, column, role):
        heading, found = other.heading, numbers[other.index][at]
        _mark(
            other,
            "the SD, divided by √n where n is given, of" if role == "sd" else f"{_USES[role]} of",
            trait.name,
        )
        if heading.problem or (column.heading.base and role != "n"):
            columns.refuse(other, heading.problem or "is a spread of logarithms.", f"{trait.name}_{role}")
            continue
        if role == "cv":
            found = found / (100 if key(heading.unit) in ("%", "percent") else 1)
            bad, rule = (
                (found < 0) | (found > LARGEST_CV),
                f'Give a fraction from 0 to {LARGEST_CV:g}, or head it "(%)".',
            )
        elif role == "n":
            bad, rule = (found < 0) | (found % 1 > 0), "Give a whole number."
        else:
            bad, rule = (found < 0) & (role in ("se", "sd")), "A spread is not negative."
            found = found * (_own_factor(columns, other, column) if heading.unit else factors)
        for i in np.array(at, dtype=int)[bad]:
            cell = quote(columns.grid.columns[other.index][i])
            columns.refuse(
                other,
                f"{cell} cannot be {_USES[role]}. {rule}",
                row=columns.grid.rows[i],
            )
        result = np.where(np.isnan(result) & ~bad, found, result)
    return result


def _own_factor(columns: Columns, spread: Column, column: Column) -> float:
    assert column.heading.trait is not None
    try:
        return conversion(spread.heading.unit, column.heading.trait)[0]
    except InputError as error:
        columns.refuse(spread, str(error))
        return np.nan
