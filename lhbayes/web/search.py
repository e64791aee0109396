"""The atlas's names, searched as they are typed."""

import re
from collections import Counter
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.prediction.source import STOCK_LEVELS, Source
from lhbayes.taxa.checklist import fold, fold_all
from lhbayes.taxa.names import MAX_QUERY_LENGTH

MOST_SUGGESTIONS = 8


class Suggestion(NamedTuple):
    """``query`` leads to one taxon alone, and ``detail`` helps to recognise it."""

    query: str
    detail: str


class Catalogue:
    def __init__(self, source: Source) -> None:
        self.source = source

    def lineage(self, node: int) -> dict[str, str]:
        """By rank, the query for the node and for each named taxon above it, broadest first."""
        source = self.source
        return {
            source.levels[source.level[each]]: self._query(each)
            for each in reversed(source.lineage(node))
            if not source.names[each].startswith("(")
        }

    def suggest(self, text: str) -> list[Suggestion]:
        """The name itself, then names that end in it, as "cod" does in "Atlantic cod", then names
        that start with it, then those with words that start with its words, and last such stocks."""
        words = fold(text[:MAX_QUERY_LENGTH]).replace(".", " ").replace("/", " ").split()[:5]
        if len("".join(words)) < 2:
            return []
        whole = " ".join(words)
        found: dict[int, str] = {}
        parts = re.compile(r"\b" + r".*?\b".join(map(re.escape, words)))
        for fits in (
            whole.__eq__,
            lambda key: key.endswith(f" {whole}"),
            lambda key: key.startswith(whole),
            parts.search,
        ):
            hits = (entry for entry in self._entries if fits(entry[0]))
            for key, node, english in islice(hits, 4 * MOST_SUGGESTIONS):
                found.setdefault(node, key if english else "")
        for key, node in self._stocks:
            if parts.search(key):
                found[node] = ""
        return [self._describe(*each) for each in islice(found.items(), MOST_SUGGESTIONS)]

    def _describe(self, node: int, english: str) -> Suggestion:
        *above, (rank, query) = self.lineage(node).items()
        home = dict(above).get("family") or (above[-1][1] if above else "")
        return Suggestion(query, ", ".join(filter(None, [english, f"{rank} in {home}" if home else rank])))

    def _query(self, node: int) -> str:
        name, parent = self.source.names[node], int(self.source.parent[node])
        if self._is_stock(node):
            return f"{self._query(parent)} / {name}"
        return f"{self._query(parent)}/{name}" if self._uses[name] > 1 and parent >= 0 else name

    def _is_stock(self, node: int) -> bool:
        return self.source.levels[self.source.level[node]] in STOCK_LEVELS

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(name for node, name in enumerate(self.source.names) if not self._is_stock(node))

    @cached_property
    def _stocks(self) -> list[tuple[str, int]]:
        """Each named stock's folded query, and its node."""
        nodes = filter(self._is_stock, range(len(self.source.names)))
        return [(fold(self._query(node)), node) for node in nodes]

    @cached_property
    def _entries(self) -> list[tuple[str, int, bool]]:
        """Each folded name, its node and whether it is English. The best studied come first."""
        source = self.source
        records = source.counts.sum(axis=1)
        latin = [
            (key, node, False)
            for node, key in enumerate(fold_all(source.names))
            if not self._is_stock(node) and not key.startswith("(")
        ]
        nodes = {source.names[node]: node for _, node, _ in latin}
        english = [
            (key, nodes[name], True)
            for key, names in other_names().english.items()
            for name in sorted(names)
            if name in nodes
        ]
        return sorted(latin + english, key=lambda entry: -records[entry[1]])
