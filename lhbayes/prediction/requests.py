"""Read a table of names and local values. A faulty cell spoils its own row only."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from lhbayes.errors import InputError, warn
from lhbayes.prediction.given import LENGTH_TRAITS, LocalValue, distinct, local_value
from lhbayes.tables.grid import Grid, as_text, key, read_grid
from lhbayes.tables.headers import Vocabulary
from lhbayes.tables.numbers import decimal_mark, decimal_marks, parse_number
from lhbayes.traits import Trait

_NAME_HEADERS = ("name", "species", "taxon", "scientific name")


def read_requests(table: Any, traits: Sequence[Trait]) -> Iterator[tuple[str, list[LocalValue] | InputError]]:
    vocabulary, modelled = Vocabulary(traits), {trait.name: trait for trait in traits}
    grid = read_grid(
        table, lambda title: key(title) in map(key, _NAME_HEADERS) or bool(vocabulary.split(title))
    )
    name, kind = grid.find(*_NAME_HEADERS), grid.find("length_type")
    if name is None:
        grid.findings.fault('there is no column "name". Put that header above the names.')
    values, cvs = {}, {}
    for column, title in enumerate(grid.header):
        try:
            if key(title).endswith("cv") and (trait := vocabulary.named(key(title)[:-2])):
                cvs[trait.name] = column
            elif (heading := vocabulary.read(title)) and heading.trait.name in modelled:
                values[column] = heading
        except InputError as error:
            grid.findings.fault(str(error), column=title)
    # The draws depend on the order of the given values, and must not depend on that of the columns.
    values = dict(sorted(values.items(), key=lambda each: list(modelled).index(each[1].trait.name)))
    used = [*values, *(cvs[heading.trait.name] for heading in values.values() if heading.trait.name in cvs)]
    grid.note_unused([name, kind, *used])
    grid.findings.settle()
    for note in grid.findings.notes:
        warn(note)
    shown = {column: decimal_marks(grid.columns[column]) for column in used}
    marks = {column: own or set().union(*shown.values()) for column, own in shown.items()}

    for i, (query, length) in enumerate(zip(grid.texts(name), grid.texts(kind), strict=True)):
        try:
            row = []
            for column, heading in values.items():
                trait = modelled[heading.trait.name]
                fields: dict[str, Any] = {"value": _number(grid, column, i, marks) * heading.factor}
                if math.isnan(fields["value"]):
                    continue
                if trait.name in cvs and not math.isnan(cv := _number(grid, cvs[trait.name], i, marks)):
                    fields["cv"] = cv
                if trait.name in LENGTH_TRAITS and (heading.length_type or length):
                    fields["length"] = heading.length_type or length
                row.append(local_value(trait, fields))
            yield query, distinct(row)
        except InputError as error:
            yield query, InputError(f"{grid.findings.origin}, row {grid.rows[i]} of the file: {error}")


def _number(grid: Grid, column: int, i: int, marks: dict[int, set[str]]) -> float:
    cell = grid.columns[column][i]
    try:
        return parse_number(cell, decimal_mark(cell, marks[column], grid.separator))
    except InputError as error:
        raise InputError(f'column "{as_text(grid.header[column])}": {error}') from None
