"""Reduce a tree and its records to the least work that gives the same likelihood.

Every step is exact. A node with no record below it is dropped, and one with a single child and no records is
bypassed. Records of one node with the same gaps and noise merge into their mean and a scatter about it. A
node left with one such record hands it to its parent, with the node's own covariance added to the noise.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhbayes.tree.hierarchy import Floats, Indices

# In place of a record's node: the root, and no node at all, which is where a scatter's records belong.
ROOT, NOWHERE = -1, -2


@dataclass
class Observed:
    """``value`` ~ N(node + offset, Σ noise[c] · covariance[c] / weight), on the traits in ``mask``.

    The log determinant of that covariance enters the likelihood ``count`` times.
    """

    node: Indices
    offset: Indices
    weight: Floats
    count: Floats
    mask: NDArray[np.bool_]
    noise: Floats
    value: Floats

    def __getitem__(self, rows: Any) -> "Observed":
        return Observed(*(column[rows] for column in vars(self).values()))


@dataclass
class Reduced:
    """A living node is N(its parent, Σ edge[c] · covariance[c]). The log-likelihood gains ``constant``."""

    parent: Indices
    edge: Floats
    alive: NDArray[np.bool_]
    records: Observed
    constant: float


def reduce_tree(
    parent: Indices, level: Indices, edge: Floats, records: Observed, keep: Indices, reverting: bool = False
) -> Reduced:
    """A parent comes before its children. Nodes in ``keep`` survive.

    If ``reverting``, a multiple of the first covariance is a branch's length, which no merger may share.
    """
    size, edge = len(parent), edge.copy()
    # One slot more than the nodes, so that the root's index of -1 has a place.
    pinned = np.zeros(size + 1, dtype=bool)
    pinned[keep] = pinned[records.node] = True
    above, needed, n_children = parent.tolist(), pinned.tolist(), [0] * (size + 1)
    for node in reversed(range(size)):
        if needed[node]:
            needed[above[node]] = True
            n_children[above[node]] += 1
    bypassed = (np.array(n_children) == 1) & ~pinned
    bypassed[ROOT] = False
    alive = np.array(needed[:-1]) & ~bypassed[:-1]
    for node in np.flatnonzero(bypassed[parent] & needed[:-1]).tolist():
        edge[node] += edge[above[node]]
        above[node] = above[above[node]]
    parent = np.array(above, dtype=np.int64)

    merger = _Merger(-0.5 * np.log(2 * np.pi) * records.mask.sum(), reverting)
    for each in reversed(range(level.max(initial=0) + 1)):
        records = merger.merge(records)
        members = np.concatenate([records.node, parent[alive]]) % (size + 1)
        gone = np.append(alive & (level == each), False) & (np.bincount(members, minlength=size + 1) == 1)
        gone[keep] = gone[parent[alive]] = False
        moved = gone[records.node]
        records.noise[moved] = records.noise[moved] / records.weight[moved, None] + edge[records.node[moved]]
        records.weight[moved], records.node[moved] = 1.0, parent[records.node[moved]]
        alive &= ~gone[:-1]
    parts = [merger.merge(records), *merger.scatters()]
    whole = Observed(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    return Reduced(parent, edge, alive, whole, merger.constant)


def label_rows(rows: Floats) -> tuple[Indices, Indices]:
    """A label for each row, equal for equal rows, and the first row that has each label."""
    packed = np.ascontiguousarray(rows).view(np.dtype((np.void, 8 * rows.shape[1]))).ravel()
    _, first, label = np.unique(packed, return_index=True, return_inverse=True)
    return label, first


class _Merger:
    def __init__(self, constant: float, reverting: bool) -> None:
        self.constant, self._reverting = constant, reverting
        self._residuals: list[Observed] = []

    def merge(self, records: Observed) -> Observed:
        apart = np.cumsum(branch := (records.noise[:, 0] > 0) & self._reverting) * branch
        label, first = label_rows(
            np.column_stack([records.node, records.offset, records.mask, records.noise, apart])
        )
        merged = records[first]
        merged.weight, merged.value = np.bincount(label, records.weight).astype(float), 0 * merged.value
        np.add.at(merged.value, label, records.value * (records.weight / merged.weight[label])[:, None])
        self.constant += 0.5 * (records.mask.sum(axis=1) @ np.log(records.weight))
        self.constant -= 0.5 * (merged.mask.sum(axis=1) @ np.log(merged.weight))
        shared = np.flatnonzero(np.bincount(label)[label] > 1)
        residuals = records[shared]
        residuals.value = (residuals.value - merged.value[label[shared]]) * residuals.weight[:, None] ** 0.5
        residuals.count = (first[label[shared]] != shared).astype(float)
        self._residuals.append(residuals)
        return merged

    def scatters(self) -> list[Observed]:
        """For each noise and set of traits, a few records about zero with its residuals' scatter."""
        every = Observed(*map(np.concatenate, zip(*(vars(x).values() for x in self._residuals), strict=True)))
        label, _ = label_rows(np.column_stack([every.mask, every.noise]))
        members, found = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1]), []
        for rows in members if len(label) else ():
            mask = every.mask[rows[0]]
            factor = np.linalg.qr(every.value[rows][:, mask], mode="r")
            few = every[rows[: len(factor)]]
            few.node[:], few.offset[:], few.weight[:], few.value[:, mask] = NOWHERE, -1, 1.0, factor
            few.count[:] = every.count[rows].sum() / len(factor)
            found.append(few)
        return found
