"""Simulated tree problems, with the dense Gaussian that they imply."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from lhbayes.tree.hierarchy import Hierarchy
from lhbayes.tree.plan import make_plan


def random_covariance(rng, n, condition=20.0):
    axes = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return (axes * np.geomspace(1, 1 / condition, n)) @ axes.T


@dataclass
class Problem:
    hierarchy: Hierarchy
    values: np.ndarray
    offset: np.ndarray
    weight: np.ndarray
    mean: np.ndarray
    covariances: np.ndarray
    offsets: np.ndarray

    @property
    def parameters(self):
        return [self.mean, self.covariances, self.offsets]

    def plan(self, **options):
        return make_plan(self.hierarchy, self.values, offset=self.offset, weight=self.weight, **options)

    def dense(self):
        """The prior covariance of all nodes, the map from nodes to seen values, their covariance and
        residual."""
        tree, n = self.hierarchy, len(self.mean)
        below = np.zeros((len(tree), len(tree)))
        for node in range(len(tree)):
            below[node, tree.lineage(node)] = 1
        spread = np.kron(below, np.eye(n))
        nodes = spread @ linalg.block_diag(*self.covariances[tree.level]) @ spread.T
        seen = ~np.isnan(self.values).ravel()
        pick = np.kron(np.eye(len(tree))[tree.leaf], np.eye(n))[seen]
        noise = np.kron(np.diag(1 / self.weight), self.covariances[-1])[np.ix_(seen, seen)]
        shift = np.vstack([self.offsets, np.zeros(n)])[self.offset]
        return nodes, pick, pick @ nodes @ pick.T + noise, (self.values - self.mean - shift).ravel()[seen]

    def log_likelihood(self):
        _, _, total, residual = self.dense()
        return -0.5 * (np.linalg.slogdet(2 * np.pi * total)[1] + residual @ np.linalg.solve(total, residual))

    def posterior(self):
        nodes, pick, total, residual = self.dense()
        gain = np.linalg.solve(total, pick @ nodes).T
        return self.mean + (gain @ residual).reshape(-1, len(self.mean)), nodes - gain @ pick @ nodes


def make_problem(seed, n=3, depth=3, records=30, gaps=0.4, condition=20.0):
    rng = np.random.default_rng(seed)
    paths = pd.DataFrame(rng.geometric(0.55, (records, depth)).astype(str))
    masks = rng.random((5, n)) < gaps
    values = np.where(masks[rng.integers(5, size=records)], np.nan, 3 + rng.standard_normal((records, n)))
    covariances = [random_covariance(rng, n, condition) for _ in range(depth)] + [random_covariance(rng, n)]
    return Problem(
        Hierarchy.from_paths(paths),
        values,
        offset=rng.choice([-1, -1, -1, 0, 1], records),
        weight=rng.choice([1.0, 1.0, 0.3], records),
        mean=3 + rng.standard_normal(n),
        covariances=np.array(covariances),
        offsets=rng.standard_normal((2, n)),
    )
