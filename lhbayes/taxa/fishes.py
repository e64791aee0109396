"""The checklist of fishes in the shipped atlas, and the place of one of them in another taxonomy."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from lhbayes.notes import InputError
from lhbayes.shipped import shipped
from lhbayes.taxa.checklist import RANKS, Match, fold
from lhbayes.taxa.names import NameIndex
from lhbayes.taxa.synonyms import OtherNames

LoadNames = Callable[[], OtherNames]

Taxon = tuple[str, str]


def shipped_arrays(*names: str) -> list[np.ndarray]:
    with np.load(shipped("data/atlas.npz"), allow_pickle=False) as arrays:
        return [arrays[name] for name in names]


@cache
def shipped_about() -> dict[str, Any]:
    return json.loads(shipped_arrays("about")[0].tobytes())


@cache
def shipped_fishes(other: LoadNames = OtherNames) -> NameIndex:
    names, level, parent = shipped_arrays("names", "level", "parent")
    about = shipped_about()
    ranks = np.array(about["levels"], dtype=object)[level].tolist()
    return NameIndex(
        names.tobytes().decode().split("\n"), ranks, parent.tolist(), former=about.get("former"), other=other
    )


def listed_species(name: str) -> int | None:
    """The node of a binomial that the atlas has or once had, whatever follows it. This is quick."""
    fishes, binomial = shipped_fishes(), " ".join(fold(name).split()[:2])
    if " " in binomial and (nodes := fishes.find(binomial)) and fishes.ranks[nodes[0]] == "species":
        return nodes[0]
    if fishes.former and binomial in fishes.former.successors:
        return fishes.former.successors[binomial][1]
    return None


def identify(name: str, other: LoadNames) -> Match | None:
    """What ``predict`` would take the name for, if anything."""
    try:
        return shipped_fishes(other).match(name)
    except InputError:
        return None


class Placer:
    """``parents`` has the rank and name of each taxon of the other tree, and those of its parent or None."""

    def __init__(self, fishes: NameIndex, parents: Mapping[Taxon, Taxon | None]) -> None:
        self._fishes, self._taxa = fishes, parents
        self._follows_former = fishes.earlier is not None and (
            _agreement(fishes.earlier, parents.items()) > _agreement(fishes, parents.items())
        )

    def lineage(self, match: Match) -> list[Taxon]:
        """The matched taxon and those above it, each by the name that the other tree has or would have."""
        fishes = self._fishes
        current = [(fishes.ranks[node], fishes.names[node]) for node in fishes.ancestors(match.node)]
        if fishes.earlier is None:
            return current
        former = self._former_lineage(match)
        if self._follows_former:
            preferred, other, index = former, dict(current), fishes.earlier
        else:
            preferred, other, index = current, dict(former), fishes
        lineage = []
        for rank, name in preferred:
            # A group's name is safe to borrow only if this classification does not use it for another.
            spare = other.get(rank, name)
            borrowed = (rank, name) not in self._taxa and (rank, spare) in self._taxa
            lineage.append((rank, spare if borrowed and not index.has(spare) else name))
        return lineage

    def _former_lineage(self, match: Match) -> list[Taxon]:
        """A taxon that is new stands where most of its nearest relatives stood."""
        fishes, former, earlier = self._fishes, self._fishes.former, self._fishes.earlier
        assert former is not None
        assert earlier is not None
        if match.rank == "species":
            names = [match.former, *former.names_of(match.node)]
            names.sort(key=lambda name: ("species", name) not in self._taxa)
        else:
            names = [match.former, match.taxon]
        for name in names:
            if earlier.has(name) and (
                name != match.taxon or match.rank == earlier.ranks[earlier.node_of(name)]
            ):
                return former.lineage(name, earlier.ranks[earlier.node_of(name)])
        lineage: list[Taxon] = []
        for node in fishes.ancestors(match.node):
            rank = fishes.ranks[node]
            if node != match.node and (origins := former.origins(node, rank)):
                kept = fishes.names[node] if fishes.names[node] in origins else origins.most_common(1)[0][0]
                return [*lineage, *former.lineage(kept, rank)]
            lineage.append((rank, fishes.names[node]))
            if rank not in ("species", RANKS[0]):
                above = RANKS[RANKS.index(rank) - 1]
                if origins := former.origins(node, above):
                    return [*lineage, *former.lineage(origins.most_common(1)[0][0], above)]
        return lineage


def _agreement(index: NameIndex, parents: Iterable[tuple[Taxon, Taxon | None]]) -> int:
    """How many groups stand under the same taxon in both trees."""
    return sum(
        parent[1] in (index.names[node] for node in index.ancestors(index.node_of(name)))
        for (rank, name), parent in parents
        if parent and rank != "species" and index.has(name)
    )
