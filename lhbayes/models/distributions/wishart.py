"""The scaled inverse-Wishart, sampled through its Bartlett factor by a kernel with its own gradient.

A is lower triangular, with standard normals below the diagonal and A_ii² ~ χ²(ν − i), so that AAᵀ ~
Wishart(I, ν). With B = A⁻ᵀ, Σ = FFᵀ, where row i of F is ξ_i times row i of B, and
ξ_i = limit_i · sigmoid(u_i − log(limit_i · |B_i|)) is uniform. The shift makes u_i nearly log √Σ_ii, which
the data identify; ξ alone lies along a ridge.

The kernel's coordinates are A row by row, with the diagonal as logarithms, and then u. The sampler's differ
in two ways. As A_ii nears 0, correlations flip within a distance A_ii of A_ij = 0: a funnel, in which NUTS
diverges. So it samples A_ij √(1 + A_ii⁻²). And u has exponential tails, which it would cross slowly, so it
samples roughly its square root.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.logprob.transforms import Transform

from lhbayes.models.distributions.base import LayoutDistribution, LayoutRV, core
from lhbayes.tree.op import BACKWARD, FORWARD, Map
from lhbayes.tree.simd import routine, skip

# The log of a level's usual SD, in SDs of the trait.
_USUAL = -0.3


@routine
def inner(left: Any, right: Any, stride: int, start: int, stop: int) -> float:
    total = 0.0
    for k in range(start, stop):
        total += left[k] * right[k * stride]
    return total


@routine
def _one_matrix(
    n: int, backward: int, degrees: float, weight: float,
    limits: Any, free: Any, value: Any, gradient: Any, memory: Any,
) -> float:  # fmt: skip
    """Forward, write ``value`` and return the coordinates' log density, less its constant. Backward, read
    ``value`` as a cotangent, with ``weight`` as that of the log density, and write ``gradient``."""
    a, b, f = memory, skip(memory, n * n), skip(memory, 2 * n * n)
    by_b, scratch, norm = skip(memory, 3 * n * n), skip(memory, 4 * n * n), skip(memory, 5 * n * n)
    xi, share, size, total = skip(norm, n), skip(norm, 2 * n), n * (n + 1) // 2, 0.0
    for i in range(n):
        for j in range(i + 1):
            cell = free[i * (i + 1) // 2 + j]
            if i == j:
                total += (degrees - i) * cell
                cell = math.exp(cell)
            total -= 0.5 * cell * cell
            a[i * n + j] = cell
        b[i * n + i] = 1 / a[i * n + i]
        for j in range(i):
            b[j * n + i] = -inner(skip(a, i * n), skip(b, j * n), 1, j, i) * b[i * n + i]
    for i in range(n):
        norm[i] = inner(skip(b, i * n), skip(b, i * n), 1, i, n)
        sd = math.exp(free[size + i])
        share[i] = sd / (sd + limits[i] * math.sqrt(norm[i]))
        xi[i] = limits[i] * share[i]
        for j in range(i, n):
            f[i * n + j] = xi[i] * b[i * n + j]
    if not backward:
        for i in range(n):
            total += math.log(share[i] * (1 - share[i]))
            value[n * n + i] = xi[i]
            for j in range(i + 1):
                value[i * n + j] = value[j * n + i] = inner(skip(f, i * n), skip(f, j * n), 1, i, n)
        return total
    for i in range(n):
        by_log_xi = value[n * n + i] * xi[i]
        for k in range(n):
            scratch[k] = value[i * n + k] + value[k * n + i]
        for j in range(i, n):
            by_f = inner(scratch, skip(f, j), n, 0, j + 1)
            by_b[i * n + j] = xi[i] * by_f
            by_log_xi += by_f * f[i * n + j]
        gradient[size + i] = by_length = by_log_xi * (1 - share[i]) + weight * (1 - 2 * share[i])
        for j in range(i, n):
            by_b[i * n + j] -= by_length * b[i * n + j] / norm[i]
    for i in range(n):
        # Through the inverse, the gradient in A is −B · (gradient in B)ᵀ · B.
        for j in range(i + 1):
            scratch[j] = inner(skip(b, i * n), skip(by_b, j * n), 1, i, n)
            by_a = -weight * a[i * n + j] - inner(scratch, skip(b, j), n, 0, j + 1)
            gradient[i * (i + 1) // 2 + j] = by_a if j < i else by_a * a[i * n + i] + weight * (degrees - i)
    return total


def bartlett(task: int, integers: Any, data: Any, given: Any, memory: Any, out: Any) -> float:
    """``data`` is ν and the limits. Each matrix has a row of ``given``: its coordinates. Forward, its row of
    ``out`` is its value and their log density. Backward, those rows' cotangents follow the coordinates."""
    count, n = integers[0], integers[1]
    n_free, n_out = n * (n + 3) // 2, n * (n + 1) + 1
    for m in range(count):
        row = skip(skip(given, count * n_free) if task == BACKWARD else out, m * n_out)
        free, gradient = skip(given, m * n_free), skip(out, m * n_free)
        density = _one_matrix(n, task, data[0], row[n_out - 1], skip(data, 1), free, row, gradient, memory)
        if task == FORWARD:
            row[n_out - 1] = density
    return 0.0


class FromBartlett(Map):
    function = staticmethod(bartlett)


def _necks(cells: Any, n: int) -> Any:
    """For each cell of A, the log of its ratio to the sampler's coordinate."""
    rows, columns = np.tril_indices(n)
    return (rows != columns) * (-pt.softplus(-2 * cells[..., np.flatnonzero(rows == columns)]) / 2)[..., rows]


def _for_kernel(free: Any, n: int) -> tuple[Any, Any]:
    """The kernel's coordinates, and their log Jacobian."""
    cells, z = free[..., :-n], free[..., -n:]
    necks, root = _necks(cells, n), pt.sqrt(1 + z**2 / 2)
    coordinates = pt.concatenate([cells * pt.exp(necks), _USUAL + z * root], axis=-1)
    return coordinates, necks.sum(axis=-1) + pt.log((1 + z**2) / root).sum(axis=-1)


def _unpack(free: Any, degrees: Any, limits: Any) -> tuple[Any, Any]:
    """The value of each matrix, and the log density of its coordinates."""
    if free.ndim > 2:
        raise NotImplementedError("a sampler can take one such matrix, or one row of them")
    batch, n = free.type.shape[:-1], limits.type.shape[-1]
    count, size = math.prod(batch), n * (n + 1) + 1
    data = pt.concatenate([core(degrees, 0)[None], core(limits, 1)])
    coordinates, volume = _for_kernel(free, n)
    flat = pt.specify_shape(coordinates.ravel(), (count * n * (n + 3) // 2,))
    out = FromBartlett(FORWARD, count * size, n * (5 * n + 3))([count, n], data, flat)[1]
    out = out.reshape((*batch, size))
    return out[..., :-1].reshape((*batch, n + 1, n)), out[..., -1] + volume


def from_bartlett(cells: Any, n: int) -> Any:
    """(AAᵀ)⁻¹ for each row of ``cells``, which has A row by row, with its diagonal as logarithms."""
    count, size = cells.type.shape[0], n * (n + 1) + 1
    flat = pt.concatenate([cells, np.zeros((count, n))], axis=1).ravel()
    flat = pt.specify_shape(flat, (count * n * (n + 3) // 2,))
    out = FromBartlett(FORWARD, count * size, n * (5 * n + 3))([count, n], np.ones(n + 1), flat)[1]
    out = out.reshape((count, size))[:, :-1].reshape((count, n + 1, n))
    return out[:, :n] / out[:, n, :, None] / out[:, n:, :]


class _Bartlett(Transform):
    name = "bartlett"

    def forward(self, value: Any, *inputs: Any) -> Any:
        limits, sigma, xi = core(inputs[-1], 1), value[..., :-1, :], value[..., -1, :]
        n = limits.type.shape[-1]
        rows, columns = np.tril_indices(n)
        factor = pt.linalg.cholesky(pt.linalg.inv(sigma / xi[..., None] / xi[..., None, :]))
        cells = factor[..., rows, columns]
        diagonal = cells[..., np.flatnonzero(rows == columns)]
        cells, log_sd = diagonal.set(pt.log(diagonal)), pt.log(pt.diagonal(sigma, axis1=-2, axis2=-1)) / 2
        u = log_sd - pt.log1p(-xi / limits) - _USUAL
        z = u * pt.sqrt(2 / (1 + pt.sqrt(1 + 2 * u**2)))
        free = pt.concatenate([cells * pt.exp(-_necks(cells, n)), z], axis=-1)
        return pt.specify_shape(free, (*value.type.shape[:-2], n * (n + 3) // 2))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return _unpack(value, *inputs[-2:])[0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Through A → AAᵀ → its inverse → Σ, and u → ξ."""
        limits, xi = inputs[-1], self.backward(value, *inputs)[..., -1, :]
        n = limits.type.shape[-1]
        row = np.arange(n)
        of_matrix = (np.log(2) - (n + 1 + row) * value[..., row * (row + 3) // 2]).sum(axis=-1)
        of_scales = ((n + 2) * pt.log(xi) + pt.log1p(-xi / limits)).sum(axis=-1)
        return of_matrix + of_scales + _for_kernel(value, n)[1]


class ScaledInverseWishartRV(LayoutRV):
    name, signature = "scaled_inverse_wishart", "(),(n)->(m,n)"
    transform = _Bartlett()

    def core_shape(self, *_: Any) -> tuple[int, int]:
        return self.layout + 1, self.layout

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        (degrees, limits), n = parameters, self.layout
        diagonal = np.sqrt(rng.chisquare(degrees - np.arange(n)))
        xi = rng.uniform(0, limits)
        factor = np.linalg.inv(np.tril(rng.standard_normal((n, n)), -1) + np.diag(diagonal)) * xi
        return np.vstack([factor.T @ factor, xi])

    def log_density(self, value: Any, *parameters: Any) -> Any:
        """Σ given ξ is inverse-Wishart, with scale matrix diag(ξ²)."""
        degrees, limits, n = core(parameters[0], 0), core(parameters[1], 1), self.layout
        sigma, xi = value[..., :-1, :], value[..., -1, :]
        factor = pt.linalg.cholesky(sigma, on_error="nan")
        scaled = pt.linalg.solve_triangular(factor, xi[..., None] * np.eye(n), lower=True, check_finite=False)
        by_trait = (
            degrees * pt.log(xi)
            - (degrees + n + 1) * pt.log(pt.diagonal(factor, axis1=-2, axis2=-1))
            - (scaled**2).sum(axis=-1) / 2
            - pt.log(2 * limits)
        )
        density = by_trait.sum(axis=-1) + self._log_constant(degrees)
        return pt.switch(pt.isnan(density) | (xi > limits).any(axis=-1), -np.inf, density)

    def log_density_at(self, free: Any, value: Any, *parameters: Any) -> Any:
        """The kernel gives the sum of this and the Jacobian, which PyMC adds back and PyTensor cancels."""
        joint = _unpack(free, *parameters)[1] + self._log_constant(core(parameters[0], 0))
        return joint - self.transform.log_jac_det(free, *parameters)

    def _log_constant(self, degrees: Any) -> Any:
        """Of the Bartlett factor's normal and log-χ densities."""
        n = self.layout
        half = (degrees - np.arange(n)) / 2
        return -((half - 1) * np.log(2) + pt.gammaln(half)).sum() - n * (n - 1) / 4 * np.log(2 * np.pi)

    def start(self, *parameters: Any) -> Any:
        degrees, limits = core(parameters[0], 0), core(parameters[1], 1)
        length = (degrees - np.arange(self.layout)) ** -0.5
        xi = limits / (1 + np.e * limits * length)
        return pt.concatenate([np.eye(self.layout) * (xi * length) ** 2, xi[None]])


class ScaledInverseWishart(LayoutDistribution):
    """Σ = diag(ξ) Q diag(ξ), with Q ~ InverseWishart(I, ν) and each ξ uniform (Gelman & Hill 2007).

    Σ alone has no density in closed form, so the value is Σ with ξ as a further row.

    Parameters
    ----------
    degrees : float
        ν, above n − 1. With n + 1, each correlation is uniform.
    scale_max : array of float
        The upper limit of each trait's ξ.
    """

    rv_type = ScaledInverseWishartRV

    @classmethod
    def dist(cls, degrees: float, scale_max: ArrayLike, **kwargs: Any) -> Any:
        limits = np.asarray(scale_max, dtype=float)
        return super().dist([np.float64(degrees), limits], op=ScaledInverseWishartRV(len(limits)), **kwargs)
