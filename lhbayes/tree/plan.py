"""A tree, reduced and laid out for the kernel: batches of like items, and the addresses that they touch.

An *item* is a record or a node. It takes only the traits that are seen at it or below it, since the others
are marginalised. Items that do not depend on each other share a batch, one in each vector lane.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhbayes.tree import layout
from lhbayes.tree.hierarchy import Floats, Hierarchy, Indices
from lhbayes.tree.layout import ONE_AT, SOURCES_AT, ZERO_AT, triangle
from lhbayes.tree.simd import LANES

# In place of a record's node: the root, and no node at all, which is where a scatter's records belong.
ROOT, NOWHERE = -1, -2


@dataclass(frozen=True, eq=False)
class Plan:
    """What the kernels read, as ``layout`` describes it. They need ``room`` doubles to work in.

    Smoothing gives ``n_nodes`` nodes, and ``position`` has the place among them of each one that was kept.
    ``operations`` counts the additions and multiplications of a gradient, without those of idle lanes.
    A ``reverting`` plan takes one more parameter, the Ornstein–Uhlenbeck rate along the phylogeny.
    """

    integers: Indices
    floats: Floats
    room: int
    n_traits: int
    n_covariances: int
    n_offsets: int
    n_nodes: int
    position: Indices
    operations: int
    reverting: bool


def make_plan(
    hierarchy: Hierarchy,
    values: Floats,
    *,
    offset: Indices | None = None,
    weight: Floats | None = None,
    further: Floats | None = None,
    keep: Indices | None = None,
    reverting: bool = False,
) -> Plan:
    """Plan for ``values`` (records by traits, NaN for a gap), with record i ~ N(leaf + offset, V / weight).

    ``offset`` gives each record's row in the matrix of offsets, or -1 for none. With ``further``, records
    by k, another k covariances follow V, and each record's V gains those multiples of them.
    Nodes in ``keep`` survive the reduction, so that they can be smoothed.
    """
    size, depth, seen = len(values), len(hierarchy.levels), ~np.isnan(values)
    offset = np.full(size, -1) if offset is None else offset
    keep = np.zeros(0, dtype=np.int64) if keep is None else keep
    further = np.zeros((size, 0)) if further is None else further
    noise = np.hstack([np.zeros((size, depth)), np.ones((size, 1)), further])
    weight = np.ones(size) if weight is None else weight
    parent, level, length, leaf = hierarchy.parent, hierarchy.level, np.ones(len(hierarchy)), hierarchy.leaf
    if (above := hierarchy.phylogeny) is not None:
        # Its nodes go first, and the top level hangs from its tips by branches of no length.
        parent = np.concatenate([above.parent, hierarchy.tip, parent[level > 0] + len(above)])
        length = np.concatenate([above.variance(), level > 0])
        level, leaf = np.pad(level, (len(above), 0)), leaf + len(above)
        keep = (keep + len(above)) % len(parent)
    records = Observed(leaf, offset, weight, np.ones(size), seen, noise, np.where(seen, values, 0.0))
    edge = np.eye(noise.shape[1])[level] * length[:, None]
    tree = reduce_tree(parent, level, edge, records[seen.any(axis=1)], keep, reverting)
    return _Layout(tree, int(offset.max(initial=-1)) + 1, reverting).plan(keep)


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


def _joined(parts: list[Observed]) -> Observed:
    return Observed(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass
class Reduced:
    """A living node is N(its parent, Σ edge[c] · covariance[c]). The log-likelihood gains ``constant``."""

    parent: Indices
    edge: Floats
    alive: NDArray[np.bool_]
    records: Observed
    constant: float


def reduce_tree(
    parent: Indices, level: Indices, edge: Floats, records: Observed, keep: Indices, reverting: bool
) -> Reduced:
    """The least work that gives the same likelihood. A parent comes before its children.

    Every step is exact. A node with no record below it is dropped, and one with a single child and no records
    is bypassed. Records of one node with the same gaps and noise merge into their mean and a scatter about
    it. A node left with one such record hands it to its parent, with the node's own covariance added to the
    noise. Nodes in ``keep`` survive.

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
    whole = _joined([merger.merge(records), *merger.scatters()])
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
        every = _joined(self._residuals)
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


class _Layout:
    """Items are the records and then the living nodes, each after its children. The root follows them."""

    def __init__(self, tree: Reduced, n_offsets: int, reverting: bool) -> None:
        self.tree, self.n_offsets, self.reverting, records = tree, n_offsets, reverting, tree.records
        self.n, self.n_records = records.mask.shape[1], len(records.node)
        nodes = _children_first(tree.parent, tree.alive)
        self.root = self.n_records + len(nodes)
        self.item_of = np.full(len(tree.parent) + 2, self.root)
        self.item_of[nodes] = self.n_records + np.arange(len(nodes))
        self.parent = self.item_of[np.concatenate([records.node, tree.parent[nodes]])]
        self.is_node = np.arange(self.root) >= self.n_records
        self.mask, self.height = self._gather_upward(records.mask)
        self.k = self.mask.sum(axis=1)

        noise = np.vstack([records.noise / records.weight[:, None], tree.edge[nodes]])
        # Under Ornstein–Uhlenbeck the kernel needs a branch's length itself, so that is left unscaled.
        self.length = noise[:, 0] if reverting else np.zeros(len(noise))
        self.scale = np.where(self.length > 0, 1, noise.max(axis=1))
        pure = np.eye(noise.shape[1])
        rows = np.vstack([pure, noise / np.where(self.scale, self.scale, 1)[:, None]])
        label, first = label_rows(np.column_stack([rows, np.pad(self.length, (len(pure), 0))]))
        # The covariances themselves are the first mixtures.
        order = np.argsort(first)
        self.mixture = np.argsort(order)[label[len(pure) :]]
        self.mixtures = rows[first[order][len(pure) :]]
        self.n_covariances = len(pure)
        self.centres_at = SOURCES_AT + len(first) * triangle(self.n)
        self._form_batches()

    def _gather_upward(self, seen: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], Indices]:
        """Each item's traits, and its height: 0 for a record, and otherwise one more than its children's."""
        masks = (seen @ (1 << np.arange(self.n))).tolist() + [0] * (self.root + 1 - self.n_records)
        height = [0] * (self.root + 1)
        for item, parent in enumerate(self.parent.tolist()):
            masks[parent] |= masks[item]
            height[parent] = max(height[parent], height[item] + 1)
        bits = np.array(masks[:-1], dtype=np.int64)[:, None] >> np.arange(self.n)
        return bits & 1 == 1, np.array(height[:-1], dtype=np.int64)

    def _form_batches(self) -> None:
        """A batch of nodes is as wide as its widest. Records of different widths never share one."""
        items = np.flatnonzero(self.k)
        stage = np.column_stack([self.height, np.where(self.is_node, 0, self.k)])[items]
        order = np.lexsort((self.parent[items], -self.k[items], *stage.T[::-1]))
        items, stage = items[order], stage[order]
        fresh = np.append(True, (stage[1:] != stage[:-1]).any(axis=1))[: len(items)]
        lane = (np.arange(len(items)) - np.flatnonzero(fresh)[np.cumsum(fresh) - 1]) % LANES
        self.batch, self.lane = np.zeros((2, self.root + 1), dtype=np.int64)
        self.batch[items], self.lane[items] = np.cumsum(lane == 0) - 1, lane
        # An idle lane holds the root, which has no traits of its own.
        self.members = np.full(((lane == 0).sum(), LANES), self.root)
        self.members[self.batch[items], lane] = items
        self.width, of_nodes = self.k[self.members[:, 0]], self.is_node[self.members[:, 0]]
        size = triangle(self.width + 1)
        # Row 0 of the state is where messages to the root end.
        self.own_at = np.where(of_nodes, 1 + _starts(size * of_nodes), 0)
        self.n_own = 1 + int(size @ of_nodes)
        self.message_at = self.n_own + _starts(size)
        self.table_at = _starts(2 * (size - 1) * LANES)
        rows = layout.VALUES + self.width * ~of_nodes
        self.floats_at, self.n_floats, self.n_state = _starts(rows), rows.sum(), self.n_own + int(size.sum())

    def _tables(self) -> tuple[Indices, Floats, Indices]:
        """Each batch's addresses, its numbers, and the diagonal cells of nodes that no trait fills."""
        records, n = self.tree.records, self.n
        table = np.zeros(int(2 * (triangle(self.width + 1) - 1).sum() * LANES), dtype=np.uint32)
        floats, idle = np.zeros((self.n_floats, LANES)), [np.zeros(0, dtype=np.int64)]

        def by_item(values: np.ndarray, fill: float) -> np.ndarray:
            padding = [(0, self.root + 1 - len(values)), *[(0, 0)] * (values.ndim - 1)]
            return np.pad(values, padding, constant_values=fill)

        mask, parent = by_item(self.mask, fill=False), by_item(self.parent, self.root)
        traits, rank = np.argsort(~mask, axis=1, kind="stable"), np.cumsum(mask, axis=1) - 1
        centre = by_item(np.where(records.node == NOWHERE, -1, records.offset + 1), -1)
        mixture, k, value = by_item(self.mixture, 0), by_item(self.k, 0), by_item(records.value, 0)
        floats[self.floats_at + layout.SCALE] = by_item(self.scale, 1)[self.members]
        floats[self.floats_at + layout.COUNT] = by_item(records.count, 1)[self.members]
        floats[self.floats_at + layout.LENGTH] = by_item(self.length, 0)[self.members]
        for width in np.unique(self.width):
            batches = np.flatnonzero(self.width == width)
            # Batches by cells by lanes. A matrix's last row is its vector, whose corner has no address.
            item, of_nodes = self.members[batches][:, None], self.own_at[batches] > 0
            row, column = (each[:-1, None] for each in np.tril_indices(width + 1))
            in_vector, above = row == width, parent[item]
            real = np.where(in_vector, column, row) < k[item]
            i, j = traits[item, np.minimum(row, width - 1)], traits[item, column]

            of_mean = np.where(centre[item] < 0, ZERO_AT, self.centres_at + centre[item] * n + j)
            of_noise = SOURCES_AT + mixture[item] * triangle(n) + triangle(i) + j
            spare = np.where((row == column) & ~of_nodes[:, None, None], ONE_AT, ZERO_AT)
            source = np.where(real, np.where(in_vector, of_mean, of_noise), spare)
            its_row = np.where(in_vector, self.width[self.batch[above]], rank[above, i])
            cell = self.own_at[self.batch[above]] + triangle(its_row) + rank[above, j]
            target = np.where(real & (above < self.root), cell * LANES + self.lane[above], np.arange(LANES))
            both = np.concatenate([source, target], axis=1).reshape(len(batches), -1)
            table[self.table_at[batches, None] + np.arange(both.shape[1])] = both

            own = (self.own_at[batches, None, None] + np.arange(len(row))[:, None]) * LANES + np.arange(LANES)
            idle.append(own[~real & (row == column) & of_nodes[:, None, None]])
            seen = value[item, j[:, -width:]][~of_nodes]
            floats[self.floats_at[batches][~of_nodes, None] + layout.VALUES + np.arange(width)] = seen
        return table.view(np.int64), floats.ravel(), np.concatenate(idle)

    def _smoothed(self, keep: Indices) -> tuple[Indices, Floats, Indices]:
        """A row for each kept node and each of their ancestors, parents first, its floats, and the kept."""
        wanted = np.zeros(self.root + 1, dtype=bool)
        wanted[self.item_of[keep]] = True
        for item in range(self.n_records, self.root) if len(keep) else ():
            wanted[self.parent[item]] |= wanted[item]
        items = np.flatnonzero(wanted[:-1])[::-1]
        place = np.full(self.root + 1, -1)
        place[items] = np.arange(len(items))
        batch = self.batch[items]
        message, own = (
            np.append(at, 0)[batch] * LANES + self.lane[items] for at in (self.message_at, self.own_at)
        )
        bits = self.mask[items] @ (1 << np.arange(self.n))
        width = np.append(self.width, 0)[batch]
        columns = place[self.parent[items]], self.mixture[items], bits, message, width, own
        floats = np.column_stack([self.scale[items], self.length[items]])
        return np.column_stack(columns).ravel(), floats, place[self.item_of[keep]]

    def plan(self, keep: Indices) -> Plan:
        table, rows, idle = self._tables()
        smoothed, scales, position = self._smoothed(keep)
        into, source = np.nonzero(self.mixtures)
        terms = np.column_stack([into + self.n_covariances, source]).ravel()
        batches = np.column_stack([self.width, self.own_at, self.message_at, self.table_at, self.floats_at])
        n_sources = -(-(self.centres_at + (self.n_offsets + 1) * self.n) // LANES) * LANES
        sections = [batches.ravel(), terms, idle, smoothed, table]
        header = [self.n, self.n_covariances, self.n_offsets, self.centres_at, n_sources, self.n_own]
        starts = layout.HEADER + np.cumsum([0, *map(len, sections[:-1])])
        header += [self.n_state, len(rows), self.reverting, *starts]
        assert (len(header), batches.shape[1]) == (layout.HEADER, layout.BATCH)
        k = self.k.astype(float)
        return Plan(
            np.concatenate([header, *sections]).astype(np.int64),
            np.concatenate([rows, [self.tree.constant], self.mixtures[into, source], scales.ravel()]),
            2 * n_sources + (self.n_state + 4 * (self.n + 2) ** 2 + 1) * LANES,
            self.n,
            self.n_covariances,
            self.n_offsets,
            len(scales),
            position,
            int(((1 + self.is_node) * (4 * k**3 + 10 * k**2)).sum()),
            self.reverting,
        )


def _starts(sizes: Indices) -> Indices:
    return np.cumsum(sizes) - sizes


def _children_first(parent: Indices, alive: NDArray[np.bool_]) -> Indices:
    """Living nodes in depth-first order, each after its children."""
    children: dict[int, list[int]] = {}
    for node, above in zip(np.flatnonzero(alive).tolist(), parent[alive].tolist(), strict=True):
        children.setdefault(above, []).append(node)
    visited, stack = [], children.get(-1, [])
    while stack:
        visited.append(stack.pop())
        stack += children.get(visited[-1], [])
    return np.array(visited[::-1], dtype=np.int64)
