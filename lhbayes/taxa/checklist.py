"""A classified list of taxa, indexed by name. All but the exact index are built on first use."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

RANKS = ("class", "order", "family", "genus", "species")

_SPACES = str.maketrans('_/"“”‘*', "       ")


class Checklist:
    """Every taxon at every rank, with its parent's index or -1. ``keys`` are the names, folded."""

    def __init__(self, names: Sequence[str], ranks: Sequence[str], parents: Sequence[int]) -> None:
        self.names, self.ranks, self.parents = names, ranks, parents
        self.keys = fold_all(names)
        self.nodes = dict(zip(self.keys, range(len(names)), strict=True))
        self._homonyms: dict[str, list[int]] = {}
        if len(self.nodes) < len(names):
            for node, name in enumerate(self.keys):
                if (last := self.nodes[name]) != node:
                    self._homonyms.setdefault(name, [last]).insert(-1, node)

    def find(self, text: str) -> list[int]:
        return self._homonyms.get(text) or ([self.nodes[text]] if text in self.nodes else [])

    def has(self, name: str) -> bool:
        return fold(name) in self.nodes

    def node_of(self, name: str) -> int:
        return self.find(fold(name))[0]

    def ancestors(self, node: int) -> list[int]:
        """``node`` and then each taxon above it."""
        return [node, *self.ancestors(self.parents[node])] if node >= 0 else []

    def lineage(self, node: int) -> list[tuple[str, str]]:
        """The rank and name of ``node``, and then of each taxon above it."""
        return [(self.ranks[each], self.names[each]) for each in self.ancestors(node)]

    def species_of(self, node: int) -> list[int]:
        if self.ranks[node] == "species":
            return [node]
        return [species for child in self.children.get(node, []) for species in self.species_of(child)]

    def homes(self, species: Iterable[int], rank: str) -> Counter[str]:
        """How many of these species each taxon of that rank holds."""
        return Counter(self.names[self.above(node, rank)] for node in species)

    def label(self, node: int) -> str:
        """A name that leads to this node alone."""
        shared = self.keys[node] in self._homonyms and self.parents[node] >= 0
        return f"{self.label(self.parents[node])}/{self.names[node]}" if shared else str(self.names[node])

    def above(self, node: int, rank: str) -> int:
        while node >= 0 and self.ranks[node] != rank:
            node = int(self.parents[node])
        return node

    @cached_property
    def children(self) -> dict[int, list[int]]:
        children = defaultdict(list)
        for node, parent in enumerate(self.parents):
            children[int(parent)].append(node)
        return dict(children)

    @cached_property
    def species(self) -> dict[str, dict[str, list[int]]]:
        """Species and subspecies by genus and epithet."""
        species: dict[str, dict[str, list[int]]] = {}
        for node, (name, rank) in enumerate(zip(self.keys, self.ranks, strict=True)):
            if rank == "species" and " " in name:
                genus, epithet, *_ = name.split()
                species.setdefault(genus, {}).setdefault(epithet, []).append(node)
        return species

    @cached_property
    def genera(self) -> list[str]:
        return list(self.species)

    @cached_property
    def _by_stem(self) -> dict[str, list[int]]:
        stems: dict[str, list[int]] = defaultdict(list)
        for epithets in self.species.values():
            for epithet, nodes in epithets.items():
                stems[stem(epithet)] += self.nominate(nodes)
        return dict(stems)

    def namesakes(self, epithet: str, start: str = "") -> list[int]:
        """The species with this epithet, in any gender, whose folded names have that ``start``."""
        return [node for node in self._by_stem.get(stem(epithet), []) if self.keys[node].startswith(start)]

    def nominate(self, nodes: list[int]) -> list[int]:
        """Of a species' entries, itself or the subspecies that repeats its epithet, or else all."""
        return [node for node in nodes if len(set(self.keys[node].split()[1:])) == 1][:1] or nodes

    @cached_property
    def qualified(self) -> list[str]:
        return [key for key in self.keys if key.endswith(")")]


def fold(name: str) -> str:
    """Lower case, single spaces, and no accents or quotation marks."""
    if not name.isascii():
        name = unicodedata.normalize("NFKD", name.replace("’", "'").replace("æ", "ae").replace("œ", "oe"))
        name = "".join(char for char in name if unicodedata.category(char) not in ("Mn", "Cf"))
    return " ".join(name.translate(_SPACES).casefold().split()).strip("'")


def fold_all(names: Sequence[str]) -> list[str]:
    """As ``fold``, at a fraction of the cost for plain Latin names."""
    return [
        name.lower().strip() if name.isascii() and name.replace(" ", "", 1).isalpha() else fold(name)
        for name in names
    ]


def stem(epithet: str) -> str:
    """An epithet without the ending that changes with the gender of its genus."""
    return re.sub(r"(?:us|um|a|is|e|ii|i)$", "", re.sub(r"er$", "r", epithet))


def distance(first: str, second: str) -> int:
    """Letters added, dropped, changed or swapped."""
    from rapidfuzz.distance import OSA

    return OSA.distance(first, second)


def nearest(word: str, choices: Sequence[str], within: int) -> list[str]:
    """The choices that are fewest edits from the word, if that is ``within`` the limit."""
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    found = process.extract(word, choices, scorer=OSA.distance, score_cutoff=within, limit=5)
    return [choice for choice, edits, _ in found if edits <= found[0][1] + (found[0][1] > 1)]
