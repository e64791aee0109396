"""Other classifications: an earlier one of the same species, and the rules of zoological nomenclature."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from lhbayes.phrases import listing
from lhbayes.taxa.checklist import RANKS, Checklist, fold

# A group that keeps this share of its species is the same group, and a taxon with this share holds it.
MOST = 0.9

# A group is named for its type genus. Its ending gives its rank, or the nearest rank above it in the tree.
_ENDINGS = {
    **dict.fromkeys(("idae", "inae", "ini"), "family"),
    **dict.fromkeys(("iformes", "oidei", "oidea"), "order"),
}
_NAME = re.compile(rf"([a-z]{{3,}})({'|'.join(_ENDINGS)})")
# The nominative endings of a genus, by the ending that its stem has in the genitive.
_NOMINATIVES = {
    "": ("us", "a", "um", "es", "is", "s", "os", "on", "e", "o", "as", ""),
    "ont": ("on", "us"),
    "at": ("a", "as"),
    "ad": ("as",),
    "id": ("is",),
    "c": ("x",),
    "g": ("x",),
}
# Names above the order follow no rule, so each is defined by its parts.
CLADES = {
    "teleostei": ("Actinopteri", "Actinopterygii"),
    "osteichthyes": ("Actinopteri", "Actinopterygii", "Sarcopterygii"),
    "chondrostei": ("Acipenseriformes",),
    "holostei": ("Amiiformes", "Lepisosteiformes"),
    "chondrichthyes": ("Elasmobranchii", "Holocephali"),
    "batoidea": ("Rajiformes", "Myliobatiformes", "Torpediniformes", "Rhinopristiformes"),
}


class Former:
    """``labels`` has the ``year``, and only what differs from ``current``.

    Its ``species`` gives the names that a species had, which are none if it is new and several if they
    were merged. Its ``parents`` gives a taxon's former parent.
    """

    def __init__(self, labels: Mapping[str, Any], current: Checklist) -> None:
        self.year, self._renamed, self._moved = labels["year"], labels["species"], labels["parents"]
        self._current = current

    @cached_property
    def successors(self) -> dict[str, tuple[str, int]]:
        """For each folded name that a species has lost: its spelling, and the species' node."""
        return {
            fold(old): (old, self._current.node_of(new))
            for new, olds in self._renamed.items()
            for old in olds
            if old != new
        }

    def names_of(self, species: int) -> list[str]:
        name = self._current.names[species]
        return self._renamed.get(name, [name])

    def lineage(self, name: str, rank: str = "species") -> list[tuple[str, str]]:
        """The rank and name of a former taxon, and of each above it."""
        if rank == RANKS[0]:
            return [(rank, name)]
        return [(rank, name), *self.lineage(self._parent(name, rank), RANKS[RANKS.index(rank) - 1])]

    def _parent(self, name: str, rank: str) -> str:
        if name in self._moved:
            return self._moved[name]
        if rank == "species":
            return name.partition(" ")[0]
        return self._current.names[self._current.parents[self._current.node_of(name)]]

    @cached_property
    def _by_genus(self) -> dict[str, list[tuple[str, int]]]:
        genera: dict[str, list[tuple[str, int]]] = {}
        for node, rank in enumerate(self._current.ranks):
            if rank == "species":
                for name in self.names_of(node):
                    genera.setdefault(self._parent(name, rank), []).append((name, node))
        return genera

    @cached_property
    def members(self) -> dict[tuple[str, str], list[int]]:
        """The species of each former group, by its rank and name, as nodes of the current tree."""
        members: dict[tuple[str, str], list[int]] = {}
        for genus, species in self._by_genus.items():
            nodes = [node for _, node in species]
            for group in self.lineage(genus, "genus"):
                members.setdefault(group, []).extend(nodes)
        return members

    @cached_property
    def tree(self) -> Checklist:
        taxa: list[tuple[str, str, int]] = []
        nodes: dict[tuple[str, str], int] = {}
        for genus, species in self._by_genus.items():
            parent = -1
            for rank, name in reversed(self.lineage(genus, "genus")):
                if (rank, name) not in nodes:
                    nodes[rank, name] = len(taxa)
                    taxa.append((name, rank, parent))
                parent = nodes[rank, name]
            taxa.extend((name, "species", parent) for name, _ in species)
        return Checklist(*zip(*taxa, strict=True))

    def origins(self, node: int, rank: str) -> Counter[str]:
        """The former taxa of that rank from which a node's species came."""
        genera = Counter(
            self._parent(name, "species")
            for species in self._current.species_of(node)
            for name in self.names_of(species)
        )
        origins: Counter[str] = Counter()
        for genus, count in genera.items():
            origins[dict(self.lineage(genus, "genus"))[rank]] += count
        return origins

    def changes(self, node: int) -> str:
        """A note on a taxon that has kept its name, if the name once meant something else."""
        current = self._current
        name, rank = current.names[node], current.ranks[node]
        if rank == "species":
            _, other = self.successors.get(fold(name), ("", node))
            moved = f"In {self.year} FishBase used the name {name} for what is now {current.names[other]}."
            return moved if other != node else ""
        if not (members := self.members.get((rank, name))):
            return ""
        homes, origins = current.homes(members, rank), self.origins(node, rank)
        notes = []
        if (kept := homes.pop(name, 0)) < MOST * len(members):
            notes.append(
                f"{name} has been split since {self.year}, and keeps {kept:,} of its {len(members):,} "
                f"species. The others are in {shares(homes)}."
            )
        if origins.pop(name, 0) < MOST * (kept + origins.total()):
            notes.append(f"Since {self.year} {name} has gained species from {shares(origins)}.")
        return " ".join([*notes, f"This is {name} as it now stands."]) if notes else ""


def holder(tree: Checklist, members: Sequence[int], rank: str, types: Iterable[int] = ()) -> int:
    """The group that best stands for these species, which once made up a group of that rank.

    That is the group of that rank with most of them, or a smaller one with all. If they are scattered, it
    is the one with their type genus or family, else the smallest above them, else the one with the most.
    """
    counts = Counter(node for species in members for node in tree.ancestors(species)[1:])
    depth = RANKS.index(rank)
    needed = {each: len(members) * (MOST if each in RANKS[: depth + 1] else 1) for each in RANKS}
    holders = [node for node, count in counts.items() if count >= needed[tree.ranks[node]]]
    if not any(tree.ranks[node] == rank for node in holders):
        typical = [node for each in types if (node := tree.above(each, rank)) >= 0]
        holders = typical or holders
    if not holders:
        return max(counts, key=lambda node: (tree.ranks[node] == rank, counts[node]))
    return min(
        holders, key=lambda node: (len(tree.species_of(node)), abs(RANKS.index(tree.ranks[node]) - depth))
    )


def shares(counts: Counter[str]) -> str:
    return listing((f"{name} ({count:,})" for name, count in counts.most_common()), 4, "and")


def rank_by_ending(text: str) -> str:
    return _ENDINGS[parts[2]] if (parts := _NAME.fullmatch(text)) else ""


def types_of(text: str, tree: Checklist) -> list[int]:
    """The family, or else the genera, that a folded name such as "epinephelidae" may be formed from."""
    if not (parts := _NAME.fullmatch(text)):
        return []
    stem = parts[1]
    genera = [
        stem.removesuffix(genitive) + ending
        for genitive, endings in _NOMINATIVES.items()
        if stem.endswith(genitive)
        for ending in endings
    ]
    for rank, names in (("family", [f"{stem}idae"]), ("genus", genera)):
        if nodes := [node for name in names for node in tree.find(name) if tree.ranks[node] == rank]:
            return nodes
    return []
