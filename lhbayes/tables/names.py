"""Columns of names: the one that names each row's fish, and one spelling for each name."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from rapidfuzz.distance import OSA

from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import key
from lhbayes.tables.columns import Column, Columns
from lhbayes.tables.findings import Findings, name_rows
from lhbayes.tables.roles import BY_CELLS, share_of_fishes
from lhbayes.taxa.fishes import listed_species

MAX_NAME_LENGTH = 200

NAME_ROLES = ("species", "name")


def unify_case(names: Sequence[str], *, latin: bool = False) -> list[str]:
    """One spelling for names that differ only in letter case: the commonest, preferring mixed case."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for name, count in Counter(names).items():
        spellings[name.casefold()][name] = count
    chosen = {}
    for folded, counts in spellings.items():
        best = max(counts, key=lambda name: (not (name.isupper() or name.islower()), counts[name]))
        if latin and (re.fullmatch(r"[a-z]{3,}( [a-z-]{3,}){1,2}", folded) or best.capitalize() in counts):
            best = best.capitalize()
        chosen[folded] = best
    return [chosen[name.casefold()] for name in names]


def read_names(column: Column, level: str, *, required: bool = True) -> list[str]:
    names = column.texts()
    for i, (name, cell) in enumerate(zip(names, column.cells, strict=True)):
        if len(name) > MAX_NAME_LENGTH or not name.isprintable():
            column.error(
                f"{quote(name)} is not a name. Use at most {MAX_NAME_LENGTH} printable characters.", at=i
            )
        elif required and not name:
            problem = f"{quote(cell)} marks a gap" if cell else "the cell is empty"
            column.error(f"{problem}. Name the {level} in full, in every row.", at=i)
    return unify_case(names)


def join_binomial(genus: str, species: str) -> str:
    """The full name, where the species is an epithet, or abbreviates the genus beside it."""
    first, _, rest = species.replace("_", " ", 1).partition(" ")
    if not genus or not species or (rest and first.casefold() == genus.casefold()):
        return species
    if rest and first.casefold() == f"{genus[0].casefold()}.":
        return f"{genus} {rest}".capitalize()
    return f"{genus} {species}".capitalize() if not rest or first.islower() else species


def note_lookalikes(names: Sequence[str], level: str, findings: Findings) -> None:
    """Note names that are one keystroke apart, since a typo splits a group in two."""
    seen: dict[str, str] = {}
    pairs: dict[str, None] = {}
    for name in filter(None, dict.fromkeys(names)):
        variants = {re.sub(r"\W", "", name)}
        for word in re.finditer(r"[^\W\d]{5,}", name):
            variants |= {re.sub(r"\W", "", name[:i] + name[i + 1 :]) for i in range(*word.span())}
        for variant in sorted(variants):
            other = seen.setdefault(variant.casefold(), name)
            if other != name and OSA.distance(other, name, processor=key) <= 1:
                pairs[f"{quote(other)} and {quote(name)}"] = None
    if pairs:
        findings.note(
            "similar-names",
            f"{level} names that look alike were kept apart: {listing(pairs)}.",
            "Check their spelling.",
        )


def choose_names(columns: Columns) -> tuple[Column, list[str]] | None:
    """The best column of names, and its names, each joined to its genus if it is only an epithet.

    One that the user has declared comes first, then one that holds scientific names of fishes, and then
    the best header. A row in which a second header names another species is an error.
    """
    genus = columns.take("genus", "the genus")
    candidates = columns.filled(*NAME_ROLES) or columns.of(*NAME_ROLES)
    if not candidates:
        return None
    names = {column: column.texts() for column in candidates}
    for column in candidates:
        if column.role == "species" and genus is not None:
            names[column] = list(map(join_binomial, genus.texts(), names[column]))

    def merit(column: Column) -> tuple[bool, bool, bool, int]:
        latin = len(candidates) > 1 and share_of_fishes(names[column]) > 0.5
        return column.declared, latin, column.role == "species", -column.rank

    best, *others = sorted(candidates, key=merit, reverse=True)
    best.use, best.holds = "names the species", "species"
    for other in others:
        other.use = f"not used: a second name, beside {quote(best.title)}"
        if merit(other) == merit(best) and names[other] != names[best]:
            other.refuse(f"means the same as {quote(best.title)}. Keep one.")
        elif not best.declared:
            _compare(other, names[other], names[best], rival=other.rank != BY_CELLS or best.rank == BY_CELLS)
    if others:
        second = " and ".join(quote(other.title) for other in others)
        columns.findings.note(
            "column-read", f"the species are named by {quote(best.title)}, and not by {second}."
        )
    return best, [re.sub(r"^([A-Za-z]{3,})_([a-z]{3,})$", r"\1 \2", name) for name in names[best]]


def _compare(column: Column, second: list[str], first: list[str], *, rival: bool) -> None:
    """A column is a ``rival`` if its header has as good a claim. Any other may name a prey or an old name."""
    nodes = {name: listed_species(name) for name in {*first, *second}}
    pairs = [{nodes[name], nodes[other]} for name, other in zip(first, second, strict=True)]
    differing = [i for i, pair in enumerate(pairs) if None not in pair and len(pair) > 1]
    if rival:
        for i in differing:
            column.refuse(f"{quote(second[i])} is another species than {quote(first[i])}.", "species", at=i)
    elif differing:
        rows = name_rows(column.grid.rows[i] for i in differing)
        column.note("column-unused", f"names another species in {rows}, and was not used.")


def read_species(columns: Columns) -> list[str] | None:
    """The species of each row, which must have one, in one spelling each. None if no column has names."""
    if (chosen := choose_names(columns)) is None:
        return None
    column, names = chosen
    read_names(column, "species")
    return unify_case(names, latin=True)
