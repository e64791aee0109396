"""The role of each column in any kind of table, from its header and from its cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

from lhbayes.phrases import listing, quote, suggest
from lhbayes.tables import layouts
from lhbayes.tables.aliases import DIALECTS, FALLBACKS, ROLES, THERMAL
from lhbayes.tables.cells import BOUND_SIGNS, Cell, as_text, distinct, is_serial, key, mostly_numbers
from lhbayes.tables.choices import Choices, read_meanings
from lhbayes.tables.columns import Column, Columns
from lhbayes.tables.grid import Grid, RowTest, Table, read_grid
from lhbayes.tables.headers import QUALIFIERS, UNCERTAINTIES, Heading, Vocabulary, vague_role
from lhbayes.tables.length_types import length_type_of, split_length_type
from lhbayes.tables.sexes import sex_of
from lhbayes.tables.units import fits, is_unit
from lhbayes.taxa.fishes import listed_species
from lhbayes.traits import CONVERTIBLE, TRAITS, LengthType, Sex

# The rank of a column that is known only by its cells, which any header comes before.
BY_CELLS = 100
_UNKNOWN = Heading("")
_SKIP = ("skip", "ignore")

_BINOMIAL = re.compile(r"[A-Za-z]{3,}[ _][A-Za-z-]{3,}\b.*")
_MOST_CODES = 200


@dataclass(frozen=True)
class Layout:
    """What one kind of table may hold: ``roles`` with their headers, which come before the traits.

    ``is_record`` tells a first row that is no header. In a long table, the rows of one item are
    ``merged``. A row that sums up others is an error, unless the layout ``skips_totals``.
    ``simplify`` takes from a header what only this kind of table would say in it.
    """

    roles: Mapping[str, Sequence[str]]
    vocabulary: Vocabulary
    label: str = "table"
    is_record: RowTest = lambda row: False
    merged: bool = False
    skips_totals: bool = False
    simplify: Callable[[str], str] = str

    @cached_property
    def ranked(self) -> dict[str, tuple[str, int]]:
        """Each header's role, and its place among that role's headers."""
        everything = {**self.roles, **roles_of("label", "value")}
        return {
            key(header): (role, rank)
            for role, headers in reversed(everything.items())
            for rank, header in reversed(list(enumerate(headers)))
        }

    def spellings(self) -> dict[str, str]:
        """The usual name of each trait and role, by every header that it goes under."""
        traits = {alias: trait.name for alias, trait in self.vocabulary.by_key.items()}
        roles = {alias: role for alias, (role, _) in self.ranked.items() if role in self.roles}
        return traits | {alias: role.removeprefix("level ") for alias, role in roles.items()}

    def read(self, header: str) -> tuple[Heading, int]:
        """Brackets after the name of a role only describe it."""
        for text in (header, re.split(r"[(\[]", self.simplify(header))[0]):
            if key(text) in self.ranked:
                role, rank = self.ranked[key(text)]
                return Heading(role), rank
        return self.vocabulary.read(header) or _UNKNOWN, 0


def roles_of(*roles: str) -> dict[str, tuple[str, ...]]:
    return {role: ROLES[role] for role in roles}


def open_table(table: Table, layout: Layout, choices: Choices, *, strict: bool = True) -> Columns:
    """Unless ``strict``, the choices may also name columns of another table."""
    meanings = read_meanings(choices.columns)
    named = {key(header) for header in meanings if not header.isdigit()}

    def recognise(cell: str) -> bool:
        # A record may well hold "N", "SE" or "low", so those words alone do not mark the header.
        heading = layout.read(cell)[0]
        return key(cell) in named or bool(heading.trait or heading.role not in ("", "n", *UNCERTAINTIES))

    grid = read_grid(table, recognise, layout.is_record, sheet=choices.sheet, label=layout.label)
    for row, label in grid.totals.items():
        total = f"{quote(label)} sums up other rows"
        if layout.skips_totals:
            grid.findings.note("rows-skipped", f"{total}, and was skipped.", row=row)
        else:
            grid.findings.error(f"{total}, and is not a record. Remove the row.", row=row)
    layouts.lift_units(grid)

    columns = Columns(grid, _head(grid, 0, layout, meanings), layout.spellings())
    if columns.of("label") and columns.of("value"):
        _read_long(columns, layout, meanings)
    if strict:
        check_named(meanings, columns)
    _resolve_ambiguities(columns, layout)
    _consult_cells(columns)
    if not columns.long:
        _attach_to_neighbours(columns)
    return columns


def check_named(meanings: Iterable[str], *tables: Columns) -> None:
    """Refuse a meaning for a column that none of these tables has."""
    items = [column for table in tables for column in table.items]
    for name in meanings:
        if not any(_names(name, column.header, column.index) for column in items):
            headers = [column.header for column in items if column.header]
            tables[0].findings.error(
                f"there is no column {quote(name)} to give a meaning to. {suggest(name, headers)}"
            )


def _names(name: str, header: str, index: int) -> bool:
    """A column is named by its header, or by its number."""
    return (bool(header) and key(name) == key(header)) or name == str(index + 1)


def _head(grid: Grid, start: int, layout: Layout, meanings: dict[str, str]) -> list[Column]:
    """The columns from ``start`` on, with the meaning that the user, a dialect or the header gives each."""
    present = set(map(key, grid.header))
    dialects = [dialect for dialect in DIALECTS if dialect.signature <= present]
    items = []
    for index, header in enumerate(grid.header[start:], start):
        # "K" and "k" may be two columns, so a name that is written exactly means that one alone.
        said = [
            meaning
            for name, meaning in meanings.items()
            if name == header or (name not in grid.header and _names(name, header, index))
        ]
        implied = [dialect for dialect in dialects if header in dialect.meanings]
        meaning = said[0] if said else implied[0].meanings[header] if implied else header
        heading, rank = layout.read(meaning)
        column = Column(grid, index, header, meaning, heading, -1 if said else rank, declared=bool(said))
        if meaning.casefold() in _SKIP and (said or implied):
            column.heading = Heading("skip")
            column.use = "skipped" if said else f"skipped: it is something else in {implied[0].name}"
            if not said:
                column.note("column-unused", f"was {column.use}.")
        elif said and not heading.role:
            roles = [role.removeprefix("level ") for role in layout.roles]
            options = [*roles, "skip", *layout.vocabulary.traits, *QUALIFIERS]
            column.error(f"{quote(meaning)} is not a meaning. {suggest(meaning, options)}")
        items.append(column)
    return items


def _read_long(columns: Columns, layout: Layout, meanings: dict[str, str]) -> None:
    """A long table's labels become columns, and are then read as any header is."""
    grid, named = columns.grid, set(map(key, meanings))
    labels = columns.require("label", "names the trait of each row")
    values = columns.require("value", "the values")
    layouts.widen(labels, values, lambda label: key(label) in named or bool(layout.read(label)[0].role))
    added = _head(grid, len(columns.items), layout, meanings)
    qualifying = ("label", "value", "skip", "", *(role for role in QUALIFIERS if role != "sex"))
    same = layouts.identities(grid, [each for each in columns.items if each.role not in qualifying])
    if layout.merged:
        for unit in columns.filled("unit"):
            unit.use = "the unit of each value"
            for column in added:
                _lift_unit(column, unit, layout)
        layouts.merge_rows(grid, same, added)
    else:
        traits = [each for each in added if each.role == "trait"]
        layouts.move_qualifiers(traits, [each for each in added if each.role in QUALIFIERS], same)
        columns.long = True
    columns.items += added


def _lift_unit(column: Column, unit: Column, layout: Layout) -> None:
    """Before rows are merged, a trait's unit moves into its header. Other quantities keep their units."""
    units = sorted(set(unit.entries(column.entries()).values()))
    several = f"is in {listing(map(quote, units))}"
    if len(units) > 1 and column.role == "trait":
        column.error(f"{several}. Use one unit.")
    elif len(units) > 1:
        column.note("mixed-units", f"{several}, which are not converted.", "Keep each stock to one.")
    elif units and column.role == "trait" and not column.heading.unit:
        column.heading = layout.read(f"{column.meaning} ({units[0]})")[0]


def _resolve_ambiguities(columns: Columns, layout: Layout) -> None:
    """Headers whose meaning depends on the others."""
    thermal = [column.header for column in columns.items if key(column.header.partition("(")[0]) in THERMAL]
    with_females = {each.heading.trait for each in columns.items if each.heading.sex == Sex.FEMALE}
    held = {each.heading.trait for each in columns.filled("trait") if not each.heading.base}
    for column in columns.items:
        heading, bare = column.heading, key(column.header.partition("(")[0])
        if heading.trait in with_females and heading.ambiguous_m:
            column.heading = replace(heading, problem="", ambiguous_m=False)
        elif column.declared:
            continue
        elif heading.trait in with_females and heading.unit == "m" and not heading.sex:
            column.heading = replace(heading, unit="", sex=Sex.MALE)
        elif heading.base and heading.trait in held:
            column.heading = _UNKNOWN
        elif bare in FALLBACKS and (spare := layout.read(FALLBACKS[bare])[0]).trait not in held:
            column.heading = spare
        elif bare == "tmax" and heading.unit and fits(heading.unit, TRAITS["temperature"]):
            column.heading = Heading("warmest water")
        elif bare in ("tmax", "tm") and thermal and not heading.unit:
            problem = f"is ambiguous: beside {quote(thermal[0])} it could be a temperature, and not an age."
            column.heading = replace(heading, problem=problem)
        elif column.header == "CVLinf":
            problem = "is ambiguous: in LBSPR it is the variation among fish, and not the error of Linf."
            column.heading = replace(heading, problem=problem)


def _consult_cells(columns: Columns) -> None:
    """Cells can give a role to a column that has none, and take it from a header as vague as "Type"."""
    for column in columns.items:
        if column.declared or column.use or column.is_empty:
            continue
        if not column.role and (role := vague_role(column.header)):
            column.heading, column.guessed = Heading(role), True
        column.heading = _checked_heading(column)
        if not column.role or (column.guessed and column.role == "sex"):
            found, sure = _role_by_contents(column.cells)
            column.heading = Heading(found or column.role)
            column.guessed, column.rank = not (sure or (found == "sex" and column.guessed)), BY_CELLS


def _checked_heading(column: Column) -> Heading:
    """The heading as far as the cells agree with it."""
    heading, cells = column.heading, column.cells
    if heading.role in UNCERTAINTIES and heading.trait and any("±" in text[1:] for text in distinct(cells)):
        problem = "has a value and its uncertainty in each cell. Give each a column of its own."
        return replace(heading, role="trait", problem=problem)
    if heading.role in (*UNCERTAINTIES, "n") and heading.trait is None:
        serial = key(column.header) != "n" and is_serial(cells)
        return heading if mostly_numbers(cells) and not serial else _UNKNOWN
    if heading.role == "length_type":
        texts = distinct(cells)
        if any(kind and is_unit(unit) for unit, kind in map(split_length_type, texts)):
            return replace(heading, role="unit")
        return heading if "len" in key(column.header) or any(map(length_type_of, texts)) else _UNKNOWN
    return heading


def _attach_to_neighbours(columns: Columns) -> None:
    """In "Linf, SE, K, SE", each SE belongs to the column before it. So does a lone one, beside one trait."""
    general = [each for each in columns.of(*QUALIFIERS) if each.heading.trait is None and not each.guessed]
    stems = {each: re.sub(r"\d+$", "", key(each.meaning.partition("(")[0])) for each in general}
    copies, lone = Counter(stems.values()), len(columns.of("trait")) == 1
    owner: Column | None = None
    for column in columns.items:
        if column.role not in QUALIFIERS:
            owner = column
        elif column in stems and owner and column.role != "sex":
            repeated = copies[stems[column]] > 1
            if owner.role == "trait" and (repeated or (lone and column.role in (*UNCERTAINTIES, "bound"))):
                own = owner.heading
                column.heading = replace(
                    column.heading, trait=own.trait, sex=own.sex, length_type=own.length_type
                )
            elif repeated and owner.role in ("", "skip") and mostly_numbers(owner.cells):
                column.heading = _UNKNOWN


def share_of_fishes(names: Sequence[str]) -> float:
    """The share of cells that are scientific names of species in the atlas, judged on up to 200."""
    sample = names[:: len(names) // 200 + 1]
    return fmean(bool(_BINOMIAL.fullmatch(name)) and listed_species(name) is not None for name in sample)


def _role_by_contents(cells: Sequence[Cell]) -> tuple[str, bool]:
    """The role that these cells suggest or "", and whether it is certain.

    M and F may be marine and freshwater, FL may be Florida, and "mm" may be the unit of a mesh.
    """
    texts = distinct(cells)
    if not texts or mostly_numbers(cells):
        return "", False
    role, sure = _role_of_codes(texts) if len(texts) <= _MOST_CODES else ("", False)
    if not role and share_of_fishes([as_text(cell) for cell in cells]) > 0.5:
        return "name", True
    return role, sure


def _role_of_codes(texts: set[str]) -> tuple[str, bool]:
    sexes = {sex_of(text) for text in texts}
    spelt_out = any(key(text).removesuffix("s") in (Sex.FEMALE, Sex.MALE) or text in "♀♂" for text in texts)
    if spelt_out or sexes >= {Sex.FEMALE, Sex.MALE}:
        return "sex", spelt_out and None not in sexes
    kinds = {length_type_of(text) for text in texts}
    measured = kinds & set(CONVERTIBLE)
    if len(measured) > 1 or (
        measured and None not in kinds and {key(text) for text in texts} - {"total", "standard", "other"}
    ):
        return "length_type", None not in kinds and (len(measured) > 1 or measured == {LengthType.TL})
    units = [unit for text in texts if is_unit(unit := split_length_type(text)[0])]
    if len(units) > len(texts) / 2 and any(len(key(unit)) > 1 or unit == "g" for unit in units):
        return "unit", False
    if texts <= set(BOUND_SIGNS):
        return "bound", False
    return "", False
