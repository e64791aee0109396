"""A classified list of taxa, indexed by name. All but the exact index are built on first use."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from lhbayes.notes import InputError
from lhbayes.taxa.synonyms import OtherNames

RANKS = ("class", "order", "family", "genus", "species")

_SPACES = str.maketrans('_/"“”‘*', "       ")


class Match(NamedTuple):
    """``below`` means that the query is an unknown species under ``node``. ``note`` says how it was read.

    ``former`` is the taxon of an earlier classification that the query named, if it did.
    """

    node: int
    taxon: str
    rank: str
    below: bool = False
    note: str = ""
    former: str = ""


class Lookup:
    def __init__(
        self,
        names: Sequence[str],
        ranks: Sequence[str],
        parents: Sequence[int],
        other: Callable[[], OtherNames],
    ) -> None:
        self._load_other = other
        self.names, self.ranks, self.parents = names, ranks, parents
        self._keys = fold_all(names)
        self._nodes = dict(zip(self._keys, range(len(names)), strict=True))
        self._namesakes: dict[str, list[int]] = {}
        if len(self._nodes) < len(names):
            for node, name in enumerate(self._keys):
                if (last := self._nodes[name]) != node:
                    self._namesakes.setdefault(name, [last]).insert(-1, node)

    def find(self, text: str) -> list[int]:
        return self._namesakes.get(text) or ([self._nodes[text]] if text in self._nodes else [])

    def has(self, name: str) -> bool:
        return fold(name) in self._nodes

    def node_of(self, name: str) -> int:
        return self.find(fold(name))[0]

    def ancestors(self, node: int) -> list[int]:
        """``node`` and then each taxon above it."""
        return [node, *self.ancestors(self.parents[node])] if node >= 0 else []

    def species_of(self, node: int) -> list[int]:
        if self.ranks[node] == "species":
            return [node]
        return [species for child in self._children.get(node, []) for species in self.species_of(child)]

    def homes(self, species: Iterable[int], rank: str) -> Counter[str]:
        """How many of these species each taxon of that rank holds."""
        return Counter(self.names[self.above(node, rank)] for node in species)

    def _label(self, node: int) -> str:
        """A name that leads to this node alone."""
        shared = self._keys[node] in self._namesakes and self.parents[node] >= 0
        return f"{self._label(self.parents[node])}/{self.names[node]}" if shared else str(self.names[node])

    def _one(self, query: str, nodes: Sequence[int], note: str = "", *, below: bool = False) -> Match:
        if len(nodes) > 1:
            raise ambiguous(query, map(self._label, nodes))
        return Match(nodes[0], str(self.names[nodes[0]]), str(self.ranks[nodes[0]]), below, note)

    def above(self, node: int, rank: str) -> int:
        while node >= 0 and self.ranks[node] != rank:
            node = int(self.parents[node])
        return node

    @cached_property
    def _other(self) -> OtherNames:
        return self._load_other()

    @cached_property
    def _children(self) -> dict[int, list[int]]:
        children = defaultdict(list)
        for node, parent in enumerate(self.parents):
            children[int(parent)].append(node)
        return dict(children)

    @cached_property
    def _species(self) -> dict[str, dict[str, list[int]]]:
        """Species and subspecies by genus and epithet."""
        species: dict[str, dict[str, list[int]]] = {}
        for node, (name, rank) in enumerate(zip(self._keys, self.ranks, strict=True)):
            if rank == "species" and " " in name:
                genus, epithet, *_ = name.split()
                species.setdefault(genus, {}).setdefault(epithet, []).append(node)
        return species

    @cached_property
    def _genera(self) -> list[str]:
        return list(self._species)

    @cached_property
    def _by_stem(self) -> dict[str, list[int]]:
        stems: dict[str, list[int]] = defaultdict(list)
        for epithets in self._species.values():
            for epithet, nodes in epithets.items():
                stems[stem(epithet)] += self._nominate(nodes)
        return dict(stems)

    def _nominate(self, nodes: list[int]) -> list[int]:
        """Of a species' entries, itself or the subspecies that repeats its epithet, or else all."""
        return [node for node in nodes if len(set(self._keys[node].split()[1:])) == 1][:1] or nodes

    @cached_property
    def _qualified(self) -> list[str]:
        return [key for key in self._keys if key.endswith(")")]


def either(names: Iterable[str], limit: int = 6) -> str:
    unique = [f'"{name}"' for name in dict.fromkeys(names)]
    if len(unique) > limit:
        unique[limit:] = [f"{len(unique) - limit} more"]
    return " or ".join(filter(None, [", ".join(unique[:-1]), unique[-1]]))


def ambiguous(query: str, names: Iterable[str]) -> InputError:
    return InputError(f'"{query}" is ambiguous. Did you mean {either(names)}?')


def unknown_name(query: str, names: Sequence[str], advice: str = "") -> InputError:
    question = f" Did you mean {either(names)}?" if names else ""
    return InputError(f'"{query}" is not a known name.{question}{advice}')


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
    """The choices that are fewest slips from the word, if that is ``within`` the limit."""
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    found = process.extract(word, choices, scorer=OSA.distance, score_cutoff=within, limit=5)
    return [choice for choice, slips, _ in found if slips <= found[0][1] + (found[0][1] > 1)]
