"""Normal effects of covariates, which are sampled in units of the spread among groups.

A few groups leave an effect as uncertain as their own covariance: free along its long axis, and tightly bound
across it. That ridge turns as the covariance does, and NUTS diverges on it.
"""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from lhbayes.models.distributions.base import LayoutDistribution, LayoutRV
from lhbayes.tree.op import BACKWARD, Map
from lhbayes.tree.simd import short_loops, skip


def factorise(task: int, integers: Any, _: Any, given: Any, memory: Any, out: Any) -> float:
    """The Cholesky factor of each lower triangle. Backward, the factors' cotangents follow the matrices."""
    short_loops()
    count, n = integers[0], integers[1]
    for m in range(count):
        matrix, own = skip(given, m * n * n), skip(out, m * n * n)
        factor, by_factor = memory if task == BACKWARD else own, skip(matrix, count * n * n)
        for i in range(n):
            for j in range(i + 1):
                rest = matrix[i * n + j]
                for k in range(j):
                    rest -= factor[i * n + k] * factor[j * n + k]
                factor[i * n + j] = math.sqrt(rest) if i == j else rest / factor[j * n + j]
        for i in range(n - 1 if task == BACKWARD else -1, -1, -1):
            for j in range(i, -1, -1):
                by_rest = (own[i * n + j] + by_factor[i * n + j]) / factor[j * n + j] / (2 if i == j else 1)
                own[j * n + j] -= by_rest * factor[i * n + j]
                own[i * n + j] = by_rest
                for k in range(j):
                    own[i * n + k] -= by_rest * factor[j * n + k]
                    own[j * n + k] -= by_rest * factor[i * n + k]
    return 0.0


class Cholesky(Map):
    """PyTensor's own would have to run in Python."""

    function = staticmethod(factorise)


def _diagonals(matrices: Any) -> Any:
    n = matrices.type.shape[-1]
    return matrices[:, np.arange(n), np.arange(n)]


class _Spread(Transform):
    name = "spread"

    def forward(self, value: Any, *inputs: Any) -> Any:
        centre, factor = inputs[-2:]
        return pt.linalg.solve_triangular(factor, value - centre, lower=True, b_ndim=1)

    def backward(self, value: Any, *inputs: Any) -> Any:
        centre, factor = inputs[-2:]
        return centre + (factor * value[:, None]).sum(axis=-1)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(_diagonals(inputs[-1])).sum()


class EffectsRV(LayoutRV):
    name, signature = "effects", "(n),(t,n),(t,n,n)->(t,n)"
    transform = _Spread()

    def core_shape(self, *_: Any) -> tuple[int, int]:
        return self.layout

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        return rng.normal(0, parameters[0], self.layout)

    def log_density(self, value: Any, *parameters: Any) -> Any:
        return pm.logp(pm.Normal.dist(0, parameters[0][..., None, :]), value).sum(axis=(-2, -1))

    def start(self, *parameters: Any) -> Any:
        return parameters[1]


class Effects(LayoutDistribution):
    """For each term and trait, an independent N(0, sigma). The other parameters only guide the sampler.

    Parameters
    ----------
    sigma : array of float
        For each trait.
    estimate : array of float
        Terms by traits: a rough estimate of the effects.
    covariance : tensor
        For each term, the rough covariance of that estimate across traits.
    """

    rv_type = EffectsRV

    @classmethod
    def dist(cls, sigma: np.ndarray, estimate: np.ndarray, covariance: Any, **kwargs: Any) -> Any:
        count, n = estimate.shape
        covariance = pt.specify_shape(covariance, (count, n, n))
        # No effect is less certain than its prior.
        shrink = 1 / pt.sqrt(1 + _diagonals(covariance) / sigma**2)
        flat = (covariance * shrink[:, :, None] * shrink[:, None]).reshape((count * n * n,))
        _, factor = Cholesky(size=count * n * n, room=n * n)([count, n], np.zeros(0), flat)
        factor = factor.reshape((count, n, n))
        return super().dist([sigma, estimate, factor], op=EffectsRV(estimate.shape), **kwargs)
