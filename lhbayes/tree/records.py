"""Records in a tree, whose values are each known, unseen, or latent.

A latent value is one that is sampled, and that the tree scores. It may share its record, and so its
error, with known values. With a limit on it, it is a censored value. Alone in a record with next to no error,
it is a node's own trait. The plan holds it as 0, and its record gets a row of offsets from which it is
subtracted, so that the kernel's gradient in the offsets is the gradient in the latent values.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lhbayes.tree.hierarchy import Floats, Hierarchy, Indices
from lhbayes.tree.plan import Plan, make_plan

# The weight of a record that stands for a node's own trait: its error is a thousandth of a record's SD.
EXACT = 1e6


@dataclass(frozen=True, eq=False)
class Records:
    """Record i ~ N(x[node[i]] + offsets[offset[i]], V / weight[i]), where an offset of -1 is none.

    Any covariances after V add to it, in the multiples that each record has in ``further``.
    A *cell* is one trait of one record, numbered ``record * n_traits + trait``. If the phylogeny is
    ``reverting``, its nodes revert towards the root by an Ornstein–Uhlenbeck process. The ``fixed`` records
    are part of a prior, so their own density is of no interest.
    """

    hierarchy: Hierarchy
    n_traits: int
    node: Indices
    offset: Indices
    weight: Floats
    further: Floats
    reverting: bool = False
    fixed: tuple[int, ...] = ()

    def with_exact(self, node: int, offset: int = -1, weight: float = EXACT) -> "Records":
        """These records and a last one, whose cells are that node's own traits plus the offset."""
        return replace(
            self,
            node=np.append(self.node, node),
            offset=np.append(self.offset, offset),
            weight=np.append(self.weight, weight),
            further=np.pad(self.further, ((0, 1), (0, 0))),
        )

    def with_fixed(self, nodes: Indices, offsets: Indices) -> "Records":
        """These records and a fixed one at each of ``nodes``, with a further covariance as its error."""
        count, before = len(nodes), self.further.shape[1]
        own = np.pad(EXACT * np.eye(count), ((0, 0), (before, 0)))
        return replace(
            self,
            node=np.append(self.node, nodes),
            offset=np.append(self.offset, offsets),
            weight=np.append(self.weight, np.full(count, EXACT)),
            further=np.vstack([np.pad(self.further, ((0, 0), (0, count))), own]),
            fixed=tuple(range(len(self.node), len(self.node) + count)),
        )

    def plan(self, known: Indices, values: Floats, latent: Indices, keep: Indices | None = None) -> Plan:
        """The plan for ``values`` in the ``known`` cells. Evaluate it with ``offsets`` for the same cells."""
        table = np.full((len(self.node), self.n_traits), np.nan)
        table.flat[known], table.flat[latent] = values, 0.0
        own = np.unique(latent // self.n_traits)
        offset = np.where((self.offset < 0) | np.isnan(table).all(axis=1), -1, self.offset + len(own))
        offset[own] = np.arange(len(own))
        tree, weight, further = replace(self.hierarchy, leaf=self.node), self.weight, self.further
        return make_plan(
            tree, table, offset=offset, weight=weight, further=further, keep=keep, reverting=self.reverting
        )

    def offsets(self, shared: Any, latent: Indices, values: Any, library: Any = np) -> Any:
        """The engine's offsets, with ``values`` in the ``latent`` cells. ``library`` is NumPy or its like."""
        if not len(latent):
            return shared
        n = self.n_traits
        own, row = np.unique(latent // n, return_inverse=True)
        source = np.full(len(own) * n, len(latent))
        source[row * n + latent % n] = np.arange(len(latent))
        rows = -library.concatenate([values, np.zeros(1)])[source].reshape((len(own), n))
        if (self.offset[own] >= 0).any():
            rows = rows + library.concatenate([np.zeros((1, n)), shared])[self.offset[own] + 1]
        return library.concatenate([rows, shared])

    def centres(self, root: Any, offsets: Any, cells: Indices, library: Any = np) -> Any:
        """The prior mean of each of ``cells``."""
        record, trait = np.divmod(cells, self.n_traits)
        padded = library.concatenate([np.zeros(self.n_traits), offsets.ravel()])
        return root[trait] + padded[(self.offset[record] + 1) * self.n_traits + trait]

    def deviations(self, covariances: Floats, rng: np.random.Generator, ou_rate: float = 0.0) -> Floats:
        """One draw of every record about its prior mean: records by traits."""
        tree = self.hierarchy
        steps = rng.standard_normal((len(tree), self.n_traits))
        if (above := tree.phylogeny) is not None:
            branches = (
                rng.standard_normal((len(above), self.n_traits)) * above.variance(ou_rate)[:, None] ** 0.5
            )
            steps[tree.nodes_at(0)] = above.descend(branches, ou_rate)[tree.tip]
        return self._descend(steps, _roots(covariances)) + self.draw_errors(covariances, rng)

    def draw_errors(self, covariances: Floats, rng: np.random.Generator) -> Floats:
        """One draw of every record about its node: records by traits."""
        shares = np.sqrt(self._shares.T)[..., None]
        normals = rng.standard_normal((*shares.shape[:2], self.n_traits))
        return (shares * normals @ _roots(covariances[-len(shares) :])).sum(axis=0)

    def covariance_times(self, covariances: Floats, table: Floats, ou_rate: float = 0.0) -> Floats:
        """The covariance of all the cells, times a vector that is laid out as records by traits."""
        tree = self.hierarchy
        below = np.zeros((len(tree), self.n_traits))
        np.add.at(below, self.node, table)
        for level in reversed(range(1, len(tree.levels))):
            nodes = tree.nodes_at(level)
            np.add.at(below, tree.parent[nodes], below[nodes])
        if (above := tree.phylogeny) is not None:
            at_tips = np.zeros((len(above), self.n_traits))
            at_tips[tree.tip] = below[tree.nodes_at(0)]
            branches = above.ascend(at_tips, ou_rate) * above.variance(ou_rate)[:, None]
            below[tree.nodes_at(0)] = above.descend(branches, ou_rate)[tree.tip]
        shares = self._shares.T[..., None]
        return self._descend(below, covariances) + (shares * table @ covariances[-len(shares) :]).sum(axis=0)

    def errors(self, covariances: Floats, records: Indices) -> Floats:
        """The error covariance of each of ``records``."""
        shares = self._shares[records]
        return np.tensordot(shares, covariances[-shares.shape[1] :], 1)

    def error_variances(self, covariances: Floats, cells: Indices) -> Floats:
        record, trait = np.divmod(cells, self.n_traits)
        shares = self._shares[record]
        return (shares * covariances[-shares.shape[1] :, trait, trait].T).sum(axis=1)

    @cached_property
    def _shares(self) -> Floats:
        """Each record's multiples of V and of the covariances that follow it."""
        return np.column_stack([np.ones(len(self.node)), self.further]) / self.weight[:, None]

    def _descend(self, steps: Floats, matrices: Floats) -> Floats:
        """For each record, the sum down its lineage of each node's step times its level's matrix."""
        tree = self.hierarchy
        # The last row stays zero, and is where a parent of -1 looks.
        total = np.zeros((len(tree) + 1, self.n_traits))
        for level in range(len(tree.levels)):
            nodes = tree.nodes_at(level)
            total[nodes] = total[tree.parent[nodes]] + steps[nodes] @ matrices[level]
        return total[self.node]


def _roots(covariances: Floats) -> Floats:
    """R with RᵀR equal to each covariance, which may be singular."""
    values, vectors = np.linalg.eigh(covariances)
    return (vectors * np.sqrt(np.maximum(values, 0))[:, None]).transpose(0, 2, 1)
