"""A table of names and local values, for which to predict. An error in a cell fails its own row only."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from lhbayes.notes import InputError, Note, warn
from lhbayes.phrases import quote
from lhbayes.tables import layouts
from lhbayes.tables.cells import Cell, as_text, mostly_numbers
from lhbayes.tables.choices import Choices
from lhbayes.tables.columns import Column, Columns
from lhbayes.tables.findings import Findings
from lhbayes.tables.grid import Table
from lhbayes.tables.headers import Heading, Vocabulary
from lhbayes.tables.local_values import LocalValue, each_once, local_value
from lhbayes.tables.names import NAME_ROLES, choose_names
from lhbayes.tables.qualifiers import sexes_in
from lhbayes.tables.roles import BY_CELLS, Layout, open_table, roles_of
from lhbayes.tables.values import read_values
from lhbayes.taxa.fishes import identify, shipped_fishes
from lhbayes.traits import Sex, Trait

# A row without a species is named by the lowest of these that it has.
_HIGHER = ("genus", "family", "order", "class")


class Query(NamedTuple):
    """A name, its local values or the reason why they cannot be read, and their sex or "" for both."""

    name: str
    values: list[LocalValue] | InputError
    sex: str = ""


def read_queries(
    table: Table, traits: Sequence[Trait], choices: Choices, *, populations: bool = False
) -> tuple[list[Query], list[Column]]:
    """A query for each row, or for each fish of a long table, and how each column was used.

    With ``populations``, which only a fit has, a row's population is added to its name.
    """
    roles = roles_of(*NAME_ROLES, *_HIGHER, "population")
    columns = open_table(
        table, Layout(roles, Vocabulary(traits), is_record=partial(_is_name, choices)), choices
    )
    grid, findings = columns.grid, columns.findings
    names = _read_names(columns, populations=populations)
    found = read_values(columns, [trait.name for trait in traits]).table
    sexes = [column for column in columns.filled("sex") if not column.guessed and not column.heading.trait]
    said = sexes_in(sexes[0]) if sexes else {}
    for column in columns.filled("sex"):
        if column.guessed:
            column.refuse("seems to hold sexes.", "sex")
    for column in () if any(grid.header) else columns.unknown_numbers():
        column.refuse("has numbers, but no header.", "max_age")
    if found["n"].notna().any():
        findings.note("column-read", "a sample size serves only to turn an SD into a standard error.")
    columns.finish(list(dict.fromkeys(found["trait"])))
    Findings(findings.origin, [problem for problem in findings.errors if not problem.row]).raise_errors()
    warn(*findings.notes)

    errors = {
        row: InputError.of([note.at(findings.place(f"{row} of the file", column))])
        for note, row, column in reversed(findings.errors)
    }
    queries = {row: Query(label, errors[row]) for row, label in (grid.totals | grid.overlong).items()}
    keys = [*columns.of(*roles), *sexes]
    members, cases = defaultdict(list), defaultdict(list)
    for i, first in enumerate(layouts.identities(grid, keys) if columns.long else range(len(names))):
        members[first].append(i)
    for case in found.itertuples():
        cases[case.at].append(case)
    for first, rows in members.items():
        own = [case for i in rows for case in cases[i]]
        error = next((errors[grid.rows[i]] for i in rows if grid.rows[i] in errors), None)
        place = findings.place(f"{grid.rows[first]} of the file")
        queries[grid.rows[first]] = (
            Query(names[first], error)
            if error
            else _query(names[first], own, said.get(first, ""), traits, choices.sex, place)
        )
    return [queries[row] for row in sorted(queries)], columns.items


def _is_name(choices: Choices, row: Sequence[Cell]) -> bool:
    """Whether a first row names a fish. Alone in its row, any name of several words is taken to."""
    texts = [text for text in map(as_text, row) if text.strip("_ ")]
    if len(row) == 1 and texts and (" " in texts[0] or identify(texts[0], choices.other)):
        return True
    return any(shipped_fishes().has(text.replace("_", " ").split()[0]) for text in texts)


def _read_names(columns: Columns, *, populations: bool) -> list[str]:
    first = columns.items[0]
    if len(columns.items) == 1 and not first.role and not mostly_numbers(first.cells):
        first.heading, first.rank = Heading("name"), BY_CELLS
    if len(columns.items) == 1 and first.header and first.rank == BY_CELLS:
        text = f"{quote(first.header)} was taken for the header."
        columns.findings.note("ignored-values", text, 'If it is a fish, put "name" above it.')
    chosen = choose_names(columns)
    if chosen is None and not columns.of(*_HIGHER):
        columns.lacks("name")
        columns.findings.raise_errors()
    names = chosen[1] if chosen else [""] * len(first.cells)
    for rank in _HIGHER:
        higher = columns.texts(rank, f"the {rank}, for a row without a species")
        names = [name or spare for name, spare in zip(names, higher, strict=True)]
    if populations:
        stocks = columns.texts("population", "the population in the fit")
        names = [f"{name}/{stock}" if stock else name for name, stock in zip(names, stocks, strict=True)]
    return names


def _query(
    name: str, cases: list[Any], row_sex: str, traits: Sequence[Trait], choice: str | None, place: str
) -> Query:
    """The draws depend on the order of the values, which must not depend on that of the columns."""
    modelled, sexes = {trait.name: trait for trait in traits}, {row_sex, *(case.sex for case in cases)} - {""}
    sex = choice if choice and choice != Sex.BOTH else min(sexes, default="")
    try:
        if sexes and sex not in sexes:
            raise InputError(f"it is of {min(sexes)}s, but the prediction is for {sex}s.")
        if len(sexes) > 1:
            warn(Note("sex-of-records", f"has values of each sex. Those of {sex}s were used.").at(place))
        own = [case for case in cases if case.sex == sex]
        own += [
            case for case in cases if not case.sex and sex and case.trait not in {each.trait for each in own}
        ]
        own.sort(key=lambda case: list(modelled).index(case.trait))
        values = each_once([_local_value(modelled[case.trait], case) for case in own])
    except InputError as error:
        return Query(name, error.at(place))
    return Query(name, values, sex if sexes else "")


def _local_value(trait: Trait, case: Any) -> LocalValue:
    fields = {"value": case.value}
    if not pd.isna(case.se):
        fields["sd"] = case.se
    if case.length_type:
        fields["length"] = case.length_type
    return local_value(trait, fields, int(case.bound))
