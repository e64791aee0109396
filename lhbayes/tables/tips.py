"""A table's species as the tips of a phylogeny: matched by name, or else attached among their relatives."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lhbayes.phrases import listing
from lhbayes.tables.findings import Findings
from lhbayes.tables.taxonomy import is_placeholder
from lhbayes.taxa.checklist import fold_all
from lhbayes.taxa.fishes import shipped_fishes
from lhbayes.taxa.names import LoadNames
from lhbayes.taxa.synonyms import species_nodes
from lhbayes.tree.phylogeny import Phylogeny


def place_species(
    tree: Phylogeny, families: Mapping[str, str], other: LoadNames, findings: Findings
) -> Phylogeny:
    """The tree with a tip under the name of each species in ``families``, unless it has no relative there.

    ``families`` has each one's family, or "". A fish's is also known from the atlas.
    """
    names, placement = tree.names.copy(), tree.placement.copy()
    free = dict(zip(fold_all(list(tree.tips)), tree.tips.values(), strict=True))
    absent = []
    for name, key in zip(families, fold_all(list(families)), strict=True):
        if key in free:
            names[free.pop(key)] = name
        else:
            absent.append(name)
    if not absent:
        return replace(tree, names=names)

    fish = species_nodes([*tree.tips, *absent], other)
    same, groups = defaultdict(list), defaultdict(list)
    for tip in free.values():
        same[fish.get(names[tip], -1)].append(tip)
    for name, tip in tree.tips.items():
        for group in _groups(name, fish.get(name), families.get(names[tip], "")):
            groups[group].append(tip)
    renamed, grafts = [], []
    for name in absent:
        if len(tips := same.get(fish.get(name, -2), [])) == 1:
            tip = tips.pop()
            renamed.append(f"{name} is {names[tip]}")
            names[tip], placement[tip] = name, f"tip {names[tip]}"
        elif near := next((x for x in _groups(name, fish.get(name), families[name]) if x in groups), None):
            grafts.append((groups[near], name, f"attached to {' '.join(near)}"))
    if renamed:
        findings.note(
            "name-read", f"{len(renamed):,} species are tips under another name: {listing(renamed)}."
        )
    if grafts:
        each = listing(f"{name} is {words}" for _, name, words in grafts)
        findings.note(
            "unplaced-species",
            f"{len(grafts):,} species are not in the tree: {each}.",
            "If you can, use a tree that has them.",
        )
    return _attach(replace(tree, names=names, placement=placement), grafts)


def _groups(name: str, node: int | None, family: str) -> list[tuple[str, str]]:
    """The ranks and names of a species' groups, the narrowest first. A fish has its present genus."""
    atlas, genus = shipped_fishes(), name.split()[0].capitalize()
    if node is None and (nodes := atlas.find(genus.lower())) and atlas.ranks[nodes[0]] == "genus":
        node = nodes[0]
    taxa = {} if node is None else dict(atlas.lineage(node))
    groups = [("genus", taxa.get("genus", genus)), ("genus", genus), ("family", taxa.get("family", ""))]
    return [
        each
        for each in dict.fromkeys([*groups, ("family", family)])
        if each[1] and not is_placeholder(each[1])
    ]


def _attach(tree: Phylogeny, grafts: Sequence[tuple[list[int], str, str]]) -> Phylogeny:
    """Each graft is relatives' tips, a name and a placement. It branches from their common ancestor, or from
    halfway along the branch of a lone one, and ends at their mean distance from the root."""
    parent, length = tree.parent.tolist(), tree.length.tolist()
    names, placement = tree.names.tolist(), tree.placement.tolist()

    def add(above: int, size: float, name: str, words: str) -> None:
        for column, value in zip((parent, length, names, placement), (above, size, name, words), strict=True):
            column.append(value)

    forks: dict[int, tuple[int, float]] = {}
    for tips, name, words in grafts:
        if id(tips) not in forks:
            fork = tree.common_ancestor(np.array(tips))
            if names[fork] and len(tips) == 1:
                length[fork] /= 2
                add(fork, length[fork], names[fork], placement[fork])
                names[fork] = ""
            size = length[fork] if len(tips) == 1 else tree.time[tips].mean() - tree.time[fork]
            forks[id(tips)] = fork, max(size, 0.0)
        add(*forks[id(tips)], name, words)
    labels, placed = np.array([names, placement], dtype=object)
    return replace(tree, parent=np.array(parent), length=np.array(length), names=labels, placement=placed)
