"""One species under several names: within a list, and between the atlas and another taxonomy."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from lhbayes.taxa.checklist import RANKS, Checklist, fold
from lhbayes.taxa.classifications import Former
from lhbayes.taxa.fishes import identify, listed_species, shipped_fishes
from lhbayes.taxa.names import LoadNames, Match, NameMatcher

Taxon = tuple[str, str]


def species_nodes(names: Sequence[str], other: LoadNames) -> dict[str, int]:
    """The atlas's node for each name that ``predict`` would take for a species."""
    genera, found = {name.split()[0].capitalize() for name in names}, {}
    # The slower search is spared for a list of other animals.
    of_fishes = sum(map(shipped_fishes().has, genera)) > len(genera) / 2
    for name in names:
        if (node := listed_species(name)) is not None:
            found[name] = node
        elif of_fishes and (match := identify(name, other)) and match.rank == "species" and not match.below:
            found[name] = match.node
    return found


def united_names(names: Sequence[str], other: LoadNames) -> dict[str, str]:
    """The new name of each synonym of another in the list: the current name, or else the first listed."""
    fishes = shipped_fishes()
    if len(names) < 2 or not any(fishes.has(name.split()[0]) for name in names):
        return {}
    spellings: dict[int, list[str]] = {}
    for name in names:
        match = identify(name, other)
        if match and match.rank == "species" and not _is_narrower(name, match):
            spellings.setdefault(match.node, []).append(name)
    renamed: dict[str, str] = {}
    for node, each in spellings.items():
        kept = fishes.names[node] if fishes.names[node] in each else each[0]
        renamed |= {name: kept for name in each if name != kept}
    return renamed


def _is_narrower(name: str, match: Match) -> bool:
    """A subspecies, or a name with "cf.", is kept apart on purpose."""
    third = "".join(name.split()[2:3])
    return match.approximate or (third.isalpha() and third.islower() and third not in match.taxon)


def as_listed(match: Match, placed: str, listed: Collection[str], other: LoadNames) -> str:
    """A taxonomy that is newer than the atlas has the species under a later name than the ``placed`` one."""
    if placed in listed:
        return placed
    later = sorted(other().synonyms.get(fold(match.taxon), ()))
    return next((name for name in later if name in listed), placed)


class Placer:
    """Where a fish of the atlas belongs in another taxonomy, which may follow its former classification.

    ``parents`` has the rank and name of each taxon of that taxonomy, and those of its parent or None.
    """

    def __init__(self, matcher: NameMatcher, parents: Mapping[Taxon, Taxon | None]) -> None:
        self._fishes, self._former, self._taxa = matcher.tree, matcher.former, parents
        self._follows_former = self._former is not None and (
            _agreement(self._former.tree, parents.items()) > _agreement(self._fishes, parents.items())
        )

    def lineage(self, match: Match) -> list[Taxon]:
        """The matched taxon and those above it, each by the name that the other tree has or would have."""
        current = self._fishes.lineage(match.node)
        if self._former is None:
            return current
        former = self._former_lineage(match, self._former)
        if self._follows_former:
            preferred, other, index = former, dict(current), self._former.tree
        else:
            preferred, other, index = current, dict(former), self._fishes
        lineage = []
        for rank, name in preferred:
            # A group's name is safe to borrow only if this classification does not use it for another.
            spare = other.get(rank, name)
            borrowed = (rank, name) not in self._taxa and (rank, spare) in self._taxa
            lineage.append((rank, spare if borrowed and not index.has(spare) else name))
        return lineage

    def _former_lineage(self, match: Match, former: Former) -> list[Taxon]:
        """A taxon that is new stands where most of its nearest relatives stood."""
        fishes, earlier = self._fishes, former.tree
        if match.rank == "species":
            names = [match.former, *former.names_of(match.node)]
            names.sort(key=lambda name: ("species", name) not in self._taxa)
        else:
            names = [match.former, match.taxon]
        for name in names:
            rank = earlier.ranks[earlier.node_of(name)] if earlier.has(name) else ""
            if rank and (name != match.taxon or match.rank == rank):
                return former.lineage(name, rank)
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


def _agreement(index: Checklist, parents: Iterable[tuple[Taxon, Taxon | None]]) -> int:
    """How many groups stand under the same taxon in both trees."""
    return sum(
        parent[1] in (index.names[node] for node in index.ancestors(index.node_of(name)))
        for (rank, name), parent in parents
        if parent and rank != "species" and index.has(name)
    )
