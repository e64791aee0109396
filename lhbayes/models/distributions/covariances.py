"""Covariances among traits: by factors, or by LKJ correlations that are sampled as partial correlations.

R = LLᵀ. Each cell (i, j) of L in turn takes tanh(u) of the length that its row has left, which is a partial
correlation. The data fix a trait's SD far better than its parts: raw Cholesky cells of a covariance would
lie on a sphere, whose curvature makes NUTS diverge. Under LKJ(η) the partial correlations are independent,
and beta(b, b) on (−1, 1), where b = η + (m − 2 − j) / 2 in column j of a block of m traits.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from lhbayes.models.distributions.base import LayoutDistribution, LayoutRV, core

Blocks = Sequence[Sequence[int]]


def correlated_cells(blocks: Blocks) -> np.ndarray:
    """The row and column of each partial correlation, in the order of the sampler's coordinates."""
    cells = [(row, column) for block in blocks for i, row in enumerate(block) for column in block[:i]]
    return np.array(cells, dtype=np.int64).reshape(-1, 2)


class _Partial(Transform):
    name = "partial"

    def __init__(self, n: int, blocks: Blocks) -> None:
        self.n, (self.rows, self.columns) = n, correlated_cells(blocks).T
        named = [trait for block in blocks for trait in block]
        self.order = np.array([*named, *(trait for trait in range(n) if trait not in named)])
        self.place = np.argsort(self.order)
        self.before = (self.place[:, None] < self.place).astype(float)

    def factor(self, free: Any, library: Any = pt) -> Any:
        """L, whose rows and columns are the traits'. ``library`` is NumPy or its like."""
        source = np.full((self.n, self.n), len(self.rows))
        source[self.rows, self.columns] = np.arange(len(self.rows))
        partial = library.concatenate([library.tanh(free), np.zeros(1)])[source]
        log_left = library.dot(library.log1p(-(partial**2)) / 2, self.before)
        return library.exp(log_left * (self.before.T + np.eye(self.n))) * (partial + np.eye(self.n))

    def forward(self, value: Any, *inputs: Any) -> Any:
        factor = pt.linalg.cholesky(value[self.order][:, self.order])[self.place][:, self.place]
        left = pt.sqrt(1 - pt.dot(factor**2, self.before)[self.rows, self.columns])
        return pt.arctanh(factor[self.rows, self.columns] / left)

    def backward(self, value: Any, *inputs: Any) -> Any:
        factor = self.factor(value)
        return pt.dot(factor, factor.T)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        eta, shapes = inputs[-2:]
        return ((shapes - eta + 1) * pt.log1p(-(pt.tanh(value) ** 2))).sum()


def _log_constant(shapes: Any) -> Any:
    log_beta = 2 * pt.gammaln(shapes) - pt.gammaln(2 * shapes)
    return -((2 * shapes - 1) * np.log(2) + log_beta).sum(axis=-1)


class LKJCorrelationRV(LayoutRV):
    """Its layout is the number of traits, and the blocks."""

    name, signature = "lkj_correlation", "(),(c)->(n,n)"

    @property
    def transform(self) -> Any:  # type: ignore[override]
        return _Partial(*self.layout)

    def core_shape(self, *_: Any) -> tuple[int, int]:
        return self.layout[0], self.layout[0]

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        factor = self.transform.factor(np.arctanh(2 * rng.beta(parameters[1], parameters[1]) - 1), np)
        return factor @ factor.T

    def log_density(self, value: Any, *parameters: Any) -> Any:
        eta, shapes = parameters
        diagonal = pt.diagonal(pt.linalg.cholesky(value, on_error="nan"), axis1=-2, axis2=-1)
        density = 2 * (core(eta, 0) - 1) * pt.log(diagonal).sum(axis=-1) + _log_constant(core(shapes, 1))
        return pt.switch(pt.isnan(density), -np.inf, density)

    def log_density_at(self, free: Any, value: Any, *parameters: Any) -> Any:
        eta, shapes = parameters
        return (eta - 1) * pt.log1p(-(pt.tanh(free) ** 2)).sum() + _log_constant(shapes)

    def start(self, *_: Any) -> Any:
        return np.eye(self.layout[0])


class LKJCorrelation(LayoutDistribution):
    """A correlation matrix with density ∝ det(R)^(η − 1) (Lewandowski, Kurowicka & Joe 2009).

    Parameters
    ----------
    n : int
        The number of traits.
    eta : float
        1 is uniform. Larger values keep the matrix away from singularity.
    blocks : lists of int, optional
        Traits correlate only within a block. Their order does not change the distribution, but a rarely
        measured trait that comes early makes a funnel for the sampler.
    """

    rv_type = LKJCorrelationRV

    @classmethod
    def dist(cls, n: int, eta: float, blocks: Blocks | None = None, **kwargs: Any) -> Any:
        blocks = tuple(map(tuple, [range(n)] if blocks is None else blocks))
        shapes = [eta + (len(each) - 2 - j) / 2 for each in blocks for j in np.tril_indices(len(each), -1)[1]]
        parameters = [np.float64(eta), np.array(shapes, dtype=float)]
        return super().dist(parameters, op=LKJCorrelationRV((n, blocks)), **kwargs)


def loading_cells(blocks: Sequence[Sequence[int]], rank: int) -> np.ndarray:
    """The row and column of each loading: L is lower triangular in the order of each block."""
    cells = [(row, j) for block in blocks for i, row in enumerate(block) for j in block[: min(i + 1, rank)]]
    return np.array(cells, dtype=np.int64).reshape(-1, 2)


def FactorCovariance(name: str, sd: Any, *, cells: np.ndarray, loading_sd: np.ndarray) -> Any:
    """LLᵀ + diag(sd²), as in Thorson et al. 2017.

    The matrix has no density in closed form, so its loadings are the variable ``name``.

    Parameters
    ----------
    sd : tensor
        Each trait's own SD.
    cells : array of int
        From ``loading_cells``.
    loading_sd : array of float
        For each trait, the SD of its normal loadings.
    """
    # Zero loadings are a saddle point, so the leading ones start away from zero.
    loadings = pm.Normal(name, 0, loading_sd[cells[:, 0]], initval=0.2 * (cells[:, 0] == cells[:, 1]))
    n = len(loading_sd)
    factor = pt.zeros((n, n))[cells[:, 0], cells[:, 1]].set(loadings)
    return pt.dot(factor, factor.T) + np.eye(n) * sd**2
