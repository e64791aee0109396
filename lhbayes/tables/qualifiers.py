"""Columns that qualify a trait's values: unit, kind of length, sex, precision and censoring."""

import re
from collections.abc import Iterable

import numpy as np

from lhbayes.notes import InputError
from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import BOUND_SIGNS, Cell, is_number
from lhbayes.tables.columns import Column, Columns, Floats
from lhbayes.tables.headers import UNCERTAINTIES
from lhbayes.tables.length_types import length_type_of, split_length_type
from lhbayes.tables.sexes import sex_of
from lhbayes.tables.units import conversion, could_be_per, fits, is_body_length, is_unit

LARGEST_CV = 2.0
_WIDTH_IN_SES = 2 * 1.959964
_BOUNDED = re.compile(r"([<>]=?|[≤≥]) ?(.+)|(.*\d) ?\+")
_BOUND_WORDS = BOUND_SIGNS | {"1": 1, "+1": 1, "-1": -1, "0": 0}
PRECISIONS = {
    "se": "the standard error",
    "sd": "the SD",
    "cv": "the CV",
    "lower": "the lower 95% limit",
    "upper": "the upper 95% limit",
    "n": "the sample size",
}


class Qualifiers:
    """What a table says about the values in one trait's ``column``, which stand ``at`` these positions."""

    def __init__(self, columns: Columns, column: Column) -> None:
        self.columns, self.column, self.trait = columns, column, column.trait
        self.at = list(column.entries())

    def of(self, role: str) -> list[Column]:
        """The columns of that role that apply: the trait's own first, then those for the whole row."""
        columns, own = self.columns, self.column.heading
        twins = [each.heading for each in columns.filled("trait") if each.trait == self.trait]
        kinds = {twin.length_type for twin in twins if twin.sex == own.sex}
        # An uncertainty is of one value, where a unit may well be that of several.
        of_one = role in (*UNCERTAINTIES, "bound") and not columns.long
        exact = of_one and len(twins) > 1

        def applies(other: Column) -> bool:
            heading = other.heading
            if heading.trait is None:
                return not (other.guessed or of_one)
            same_sex = heading.sex == own.sex or not (heading.sex or exact)
            same_kind = heading.length_type == own.length_type or not (exact and len(kinds) > 1)
            return heading.trait == self.trait and same_sex and same_kind

        found = filter(applies, columns.filled(role))
        return sorted(found, key=lambda other: (other.heading.trait is None, not other.heading.sex))

    def _mark(self, other: Column, use: str) -> None:
        """Add the trait to that column's use, as in "the unit of linf, lmax"."""
        if not other.refused and self.trait.name not in other.qualifies:
            other.qualifies.append(self.trait.name)
            other.use = f"{use} {', '.join(other.qualifies)}"

    def units(self) -> tuple[Floats, Floats, dict[int, str]]:
        """The factors and offsets that give the trait's unit, and any kinds of length beside the units."""
        units, kinds = dict.fromkeys(self.at, self.column.heading.unit), {}
        for other in self.of("unit"):
            strict = self.columns.long or other.heading.trait is not None
            for i, text in other.entries(self.at).items():
                unit, kind = split_length_type(text)
                if problem := self._unit_problem(unit, units[i], strict=strict):
                    other.refuse(problem, at=i)
                elif fits(unit, self.trait):
                    units[i], kinds[i] = unit or units[i], kind if is_body_length(self.trait) else ""
                    self._mark(other, "the unit of")
            other.use = other.use or "the unit of nothing that is read"
        stated = {unit: conversion(unit, self.trait) for unit in set(units.values())}
        if unusual := listing(sorted(unit for unit, change in stated.items() if change != (1.0, 0.0))):
            for i in (i for i, unit in units.items() if not unit):
                self.column.error(f"has no unit, though other rows are in {unusual}. Give it one.", at=i)
        factors, offsets = np.array([stated[unit] for unit in units.values()]).T
        return factors, offsets, kinds

    def _unit_problem(self, unit: str, earlier: str, *, strict: bool) -> str:
        """A unit for the whole row may be that of another trait. Otherwise it must fit, and agree."""
        trait = self.trait
        try:
            change = conversion(unit, trait)
        except InputError as error:
            if strict:
                return str(error)
            if not is_unit(unit):
                return f"{quote(unit)} is not a known unit."
            if could_be_per(unit, trait) and not earlier:
                problem = f"{quote(unit)} may mean that {trait.name} is not {trait.unit}."
                return f"{problem} Put its unit in its header."
            return ""
        if unit and earlier and not np.allclose(change, conversion(earlier, trait)):
            return f"{quote(unit)} disagrees with {quote(earlier)} for {quote(self.column.title)}. Keep one."
        return ""

    def length_types(self, from_units: dict[int, str]) -> list[str]:
        """A header's own kind comes first, then that beside the unit, then that in a column of kinds."""
        kinds = {i: self.column.heading.length_type or from_units.get(i, "") for i in self.at}
        for i, kind in from_units.items():
            if kind and kind != kinds[i]:
                self.column.error(f"is {kinds[i]}, but its unit says {kind}. Keep one.", at=i)
        for other in self.of("length_type"):
            if not is_body_length(self.trait):
                other.use = other.use or "the kind of lengths that are not read"
                continue
            self._mark(other, "the kind of length of")
            must_agree = self._states_every_kind()
            for i, text in other.entries(self.at).items():
                if (said := length_type_of(text)) is None:
                    other.refuse(f"{quote(text)} is not a kind of length. Write TL, FL, SL or WD.", at=i)
                elif said and said != kinds[i] and (from_units.get(i) or must_agree):
                    other.refuse(f"{quote(text)} disagrees with {kinds[i]}. Keep one.", at=i)
                kinds[i] = kinds[i] or said or ""
        return list(kinds.values())

    def _states_every_kind(self) -> bool:
        """Whether the headers leave a column of kinds nothing to add, so that it must agree with this one.

        Where a trait is given in two kinds, that column may instead tell which was measured.
        """
        lengths = [each.heading for each in self.columns.filled("trait") if is_body_length(each.trait)]
        kinds = {each.length_type for each in lengths if each.trait == self.trait}
        alone = len(kinds) == 1 and all(each.length_type for each in lengths)
        return bool(self.column.heading.length_type) and (self.columns.long or alone)

    def sexes(self) -> list[str]:
        """A header's own sex comes first, then the first column that gives one."""
        said: dict[int, str] = {}
        for other in self.of("sex"):
            said = sexes_in(other, self.at) | said
        return [self.column.heading.sex or said.get(i, "") for i in self.at]

    def bounds(self) -> list[int]:
        """The side on which each value is censored, by its own cell or else by a column of signs."""
        bounds = {i: split_bound(self.column.cells[i])[1] for i in self.at}
        for other in self.of("bound"):
            self._mark(other, "the bounds of")
            for i, text in other.entries(self.at).items():
                if text not in _BOUND_WORDS:
                    other.refuse(f"{quote(text)} is not a bound. Write > or <.", at=i)
                bounds[i] = bounds[i] or _BOUND_WORDS.get(text, 0)
        return list(bounds.values())

    def precision(
        self, numbers: dict[Column, Floats], values: Floats, factors: Floats
    ) -> tuple[Floats, Floats]:
        """The standard error of each value, in the trait's unit, and its sample size.

        The first of these that a row has is used: SE; CV × value; SD / √n, or SD itself without n; the
        width of a 95% interval / 3.92. Each is in the unit of its value, unless its header has one.
        """
        se, sd, cv, lower, upper, n = (self._gather(role, numbers, factors) for role in PRECISIONS)
        n[n == 0] = np.nan
        for i in np.compress(upper < lower, self.at):
            self.column.error("its lower limit is above its upper one. Correct them.", at=i)
        limits = self.of("lower"), self.of("upper")
        for other in (limits[0] or limits[1]) if not all(limits) else ():
            other.refuse("is one limit without the other, which gives no standard error.")
        from_sd = sd / np.sqrt(np.nan_to_num(n, nan=1))
        for spare in (cv * np.abs(values), from_sd, (upper - lower) / _WIDTH_IN_SES):
            se = np.where(np.isnan(se), spare, se)
        return se, n

    def _gather(self, role: str, numbers: dict[Column, Floats], factors: Floats) -> Floats:
        result, what = np.full(len(self.at), np.nan), PRECISIONS[role]
        for other in self.of(role):
            heading, found = other.heading, numbers[other][self.at]
            self._mark(other, f"{what}, divided by √n where n is given, of" if role == "sd" else f"{what} of")
            if heading.problem or (self.column.heading.base and role != "n"):
                other.refuse(
                    heading.problem or "is an uncertainty of logarithms.", f"{self.trait.name}_{role}"
                )
                continue
            if role == "cv":
                signed = [str(other.cells[i]).endswith("%") for i in self.at]
                found = found / (100 if heading.is_percent(heading.unit) else np.where(signed, 100, 1))
                bad = (found < 0) | (found > LARGEST_CV)
                rule = f'Give a fraction from 0 to {LARGEST_CV:g}, or head it "(%)".'
            elif role == "n":
                bad, rule = (found < 0) | (found % 1 > 0), "Give a whole number."
            else:
                bad, rule = (found < 0) & (role in ("se", "sd")), "It is never negative."
                found = found * (self._own_factor(other) if heading.unit else factors)
            for i in np.compress(bad, self.at):
                other.refuse(f"{quote(other.cells[i])} cannot be {what}. {rule}", at=i)
            result = np.where(np.isnan(result) & ~bad, found, result)
        return result

    def _own_factor(self, other: Column) -> float:
        try:
            return conversion(other.heading.unit, self.trait)[0]
        except InputError as error:
            other.refuse(str(error))
            return np.nan


def sexes_in(column: Column, at: Iterable[int] | None = None) -> dict[int, str]:
    """What a column of sexes says, where it says anything: "female", "male", or "" for both."""
    column.use, texts = column.use or "the sex of each row", column.entries(at)
    meanings = {text: sex for text in set(texts.values()) if (sex := sex_of(text)) is not None}
    for i, text in texts.items():
        if text not in meanings:
            column.refuse(f"{quote(text)} is not a sex. Write female, male or both.", at=i)
    return {i: meanings[text] for i, text in texts.items() if text in meanings}


def split_bound(cell: Cell) -> tuple[Cell, int]:
    """The number in ">20", "20+" or "<3", and +1 if the truth lies above it or -1 if below."""
    if isinstance(cell, str) and (parts := _BOUNDED.fullmatch(cell)) and is_number(parts[2] or parts[3]):
        return (parts[2], BOUND_SIGNS[parts[1]]) if parts[1] else (parts[3], 1)
    return cell, 0
