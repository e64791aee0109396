"""A table's taxonomy as a tree: each species has one name, each taxon one parent, and no rank is blank."""

from collections.abc import Sequence
from itertools import pairwise

import pandas as pd

from lhbayes.phrases import listing, quote
from lhbayes.tables.findings import Findings
from lhbayes.taxa.checklist import RANKS
from lhbayes.taxa.fishes import identify, shipped_matcher
from lhbayes.taxa.names import LoadNames
from lhbayes.taxa.synonyms import Placer, Taxon, as_listed, united_names

_UNPLACED = {"incertae sedis", "not assigned", "unassigned"}

_MOST_LISTED = 30


def taxonomic_levels(levels: Sequence[str]) -> list[str]:
    """The levels down to the lowest rank, or none if no level is a rank above species."""
    ranked = [i for i, level in enumerate(levels) if level in RANKS]
    return list(levels[: ranked[-1] + 1]) if set(levels) & set(RANKS[:-1]) else []


def is_placeholder(name: str) -> bool:
    return name.startswith("(")


def complete_taxonomy(
    table: pd.DataFrame, ranks: Sequence[str], findings: Findings, known: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The table with its ranks checked and filled.

    A blank is filled from other rows of the taxon below it, else from the ``known`` taxonomy, else with
    a placeholder that is private to the taxon below, such as "(family of Sebastes)".
    """
    names = {rank: [_spell(name, rank) for name in table[rank]] for rank in ranks}
    rows, known = list(table["row"]), pd.DataFrame() if known is None else known
    if "species" in names and "genus" in names:
        names["genus"] = [
            _genus(*case, findings) for case in zip(names["genus"], names["species"], rows, strict=True)
        ]
    for lower, upper in pairwise(reversed(ranks)):
        published = dict(zip(known[lower], known[upper], strict=True)) if {lower, upper} <= {*known} else {}
        names[upper] = _parents(names[lower], names[upper], rows, (lower, upper), published, findings)
    first_rank = {name: rank for rank in ranks if rank in known for name in known[rank].unique()}
    for rank in ranks:
        for name, row in dict(zip(names[rank][::-1], rows[::-1], strict=True)).items():
            if name and first_rank.setdefault(name, rank) != rank:
                findings.error(
                    f"{quote(name)} stands as both {first_rank[name]} and {rank}, a cycle of names. "
                    "Give each rank its own name, or leave the cell empty.",
                    row=row,
                    column=rank,
                )
    if ranks[-1] in known:
        listed = set(known[ranks[-1]])
        if new := [name for name in dict.fromkeys(names[ranks[-1]]) if name not in listed]:
            findings.note(
                "unplaced-species",
                f"not in the published taxonomy, so taken as new: {listing(new)}.",
                "Check the spelling.",
            )
    return table.assign(**names)


def _spell(name: str, rank: str) -> str:
    if name.casefold() in _UNPLACED:
        return ""
    # Brackets mark a placeholder, or tell two genera of one name apart: "Leptocephalus (Ophichthidae)".
    return name.capitalize() if rank in RANKS and (rank == "species" or "(" not in name) else name


def _genus(genus: str, species: str, row: int, findings: Findings) -> str:
    first, _, epithet = species.partition(" ")
    if species and (not epithet or first.endswith(".")):
        findings.error(
            f"{quote(species)} lacks its genus. Give the full binomial.", row=row, column="species"
        )
        return genus
    if species and genus and genus.partition(" (")[0].capitalize() != first:
        findings.error(
            f"{quote(species)} is not in the genus {quote(genus)}. Correct one.", row=row, column="genus"
        )
    return genus if " (" in genus else first or genus


def _parents(
    children: list[str],
    given: list[str],
    rows: list[int],
    ranks: tuple[str, str],
    published: dict[str, str],
    findings: Findings,
) -> list[str]:
    lower, upper = ranks
    parents = {child: (parent, "the published taxonomy") for child, parent in published.items()}
    for child, parent, row in zip(children, given, rows, strict=True):
        if child and parent and not is_placeholder(parent):
            earlier, where = parents.setdefault(child, (parent, f"row {row}"))
            if earlier != parent:
                findings.error(
                    f"the {lower} {child} is in {quote(parent)} here, but in {quote(earlier)} in {where}. "
                    f"Give it one {upper}, or leave the cell empty.",
                    row=row,
                    column=upper,
                )
    blank = [child for child, parent in zip(children, given, strict=True) if child and not parent]
    if filled := [child for child in dict.fromkeys(blank) if child in parents and child not in published]:
        findings.note("taxonomy-filled", f"the {upper} of {listing(filled)} was filled from other rows.")
    orphans = [child for child in dict.fromkeys(children) if child and child not in parents]
    if orphans:
        findings.note(
            "taxonomy-filled",
            f"no {upper} is known for {listing(orphans)}, so each stands in its own {upper}.",
        )
    for child in orphans:
        stem = child.partition(" of ")[2][:-1] if is_placeholder(child) else child
        parents[child] = (f"({upper} of {stem})", "")
    return [parents[child][0] if child else parent for child, parent in zip(children, given, strict=True)]


def unite_synonyms(table: pd.DataFrame, other: LoadNames, findings: Findings) -> pd.DataFrame:
    """One name for each species that the table has under several."""
    return _rename(table, united_names(list(dict.fromkeys(filter(None, table["species"]))), other), findings)


def join_published(
    table: pd.DataFrame, known: pd.DataFrame, other: LoadNames, findings: Findings
) -> pd.DataFrame:
    """The species under the names of the ``known`` taxonomy, and placed in it by the atlas's."""
    listed = set(known["species"])
    names = [name for name in dict.fromkeys(table["species"]) if name and name not in listed]
    matches = {name: match for name in names if (match := identify(name, other))}
    if not matches:
        return table
    ranks = [rank for rank in RANKS if rank in known and rank in table]
    taxa = _known_taxa(known[ranks])
    placer = Placer(shipped_matcher(other), taxa)
    lineages = {name: dict(placer.lineage(match)) for name, match in matches.items()}
    renamed = {
        name: new
        for name, match in matches.items()
        if match.rank == "species"
        and (new := as_listed(match, lineages[name]["species"], listed, other)) != name
    }
    written, table = table["species"], _rename(table, renamed, findings)
    for name, lineage in lineages.items():
        species, upper = renamed.get(name, name), [rank for rank in ranks if rank not in ("genus", "species")]
        if species in listed or ("genus", species.split()[0]) in taxa:
            continue
        blank = (written == name) & (table[upper] == "").all(axis=1)
        for rank in reversed(upper):
            table.loc[blank, rank] = lineage.get(rank, "")
            if (rank, lineage.get(rank)) in taxa:
                break
    return table


def _known_taxa(known: pd.DataFrame) -> dict[Taxon, Taxon | None]:
    ranks = list(known)
    parents: dict[Taxon, Taxon | None] = {(ranks[0], name): None for name in set(known[ranks[0]])}
    for upper, lower in pairwise(ranks):
        pairs = zip(known[lower].tolist(), known[upper].tolist(), strict=True)
        parents |= {(lower, child): (upper, parent) for child, parent in pairs}
    return parents


def _rename(table: pd.DataFrame, renamed: dict[str, str], findings: Findings) -> pd.DataFrame:
    """A renamed row takes the genus of its new name."""
    table = table.copy()
    if renamed:
        changes = listing((f"{old} to {new}" for old, new in renamed.items()), _MOST_LISTED)
        findings.note("name-read", f"names of one species were joined: {changes}.")
        if "genus" in table:
            changed = table["species"].isin(renamed)
            table.loc[changed, "genus"] = table["species"][changed].map(renamed).str.split().str[0]
        table["species"] = table["species"].replace(renamed)
    return table
