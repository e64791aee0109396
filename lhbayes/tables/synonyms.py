"""A table's species under the names that ``predict`` would match them to, so that none is split in two."""

from collections.abc import Sequence
from itertools import pairwise

import pandas as pd

from lhbayes.phrases import listing
from lhbayes.tables.findings import Findings
from lhbayes.taxa.checklist import RANKS, Match, fold
from lhbayes.taxa.fishes import LoadNames, Placer, Taxon, identify, shipped_fishes

_MOST_LISTED = 30


def unite_synonyms(table: pd.DataFrame, other: LoadNames, findings: Findings) -> pd.DataFrame:
    """One name for each species that the table has under several: the current one, or else the first."""
    names, fishes = list(dict.fromkeys(filter(None, table["species"]))), shipped_fishes(other)
    if len(names) < 2 or not any(fishes.has(name.split()[0]) for name in names):
        return table
    spellings: dict[int, list[str]] = {}
    for name in names:
        match = identify(name, other)
        if match and match.rank == "species" and not _is_narrower(name, match):
            spellings.setdefault(match.node, []).append(name)
    renamed: dict[str, str] = {}
    for node, each in spellings.items():
        kept = fishes.names[node] if fishes.names[node] in each else each[0]
        renamed |= {name: kept for name in each if name != kept}
    return _rename(table, renamed, findings)


def _is_narrower(name: str, match: Match) -> bool:
    """A subspecies, or a name with "cf.", is kept apart on purpose."""
    third = "".join(name.split()[2:3])
    return "was read as" in match.note or (third.isalpha() and third.islower() and third not in match.taxon)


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
    taxa = _parents(known[ranks])
    placer = Placer(shipped_fishes(other), taxa)
    lineages = {name: dict(placer.lineage(match)) for name, match in matches.items()}
    renamed = {
        name: new
        for name, match in matches.items()
        if match.rank == "species"
        and (new := _as_listed(match, lineages[name]["species"], listed, other)) != name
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


def _as_listed(match: Match, placed: str, listed: set[str], other: LoadNames) -> str:
    """The published taxonomy may be newer than the atlas, and then has the species under a later name."""
    if placed in listed:
        return placed
    return next(
        (name for name in sorted(other().synonyms.get(fold(match.taxon), ())) if name in listed), placed
    )


def _parents(known: pd.DataFrame) -> dict[Taxon, Taxon | None]:
    ranks: Sequence[str] = list(known)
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
        findings.note(f"names of one species were joined: {changes}.")
        if "genus" in table:
            changed = table["species"].isin(renamed)
            table.loc[changed, "genus"] = table["species"][changed].map(renamed).str.split().str[0]
        table["species"] = table["species"].replace(renamed)
    return table
