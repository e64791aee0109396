"""The maximum of a log density, and the curvature there, which whitens the posterior for NUTS."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from lhbayes.inference.tape.machine import DENSITY, Native, call, data_of, pointer
from lhbayes.tree.engine import compile_kernel
from lhbayes.tree.hierarchy import Floats, Indices
from lhbayes.tree.simd import skip

LogDensity = Callable[[Floats], tuple[float, Floats]]
# Any less counts as this much, so that a flat or saddle direction stays of modest size.
_LEAST_CURVATURE = 0.25


@numba.njit(fastmath={"reassoc", "contract"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _multiply(n: int, matrix: Any, vector: Any, out: Any) -> None:
    """Four rows share each load of the vector. There is a multiple of four of them."""
    for block in range((n + 3) // 4):
        rows = skip(matrix, 4 * block * n)
        a = b = c = d = 0.0
        for j in range(n):
            a += rows[j] * vector[j]
            b += rows[n + j] * vector[j]
            c += rows[2 * n + j] * vector[j]
            d += rows[3 * n + j] * vector[j]
        out[4 * block], out[4 * block + 1], out[4 * block + 2], out[4 * block + 3] = a, b, c, d


def _whitened(_: int, position: Any, gradient: Any, value: Any, header: Any) -> int:
    n, matrix, m = header[0], pointer(header[1], np.float32), header[6]
    shift, scale = pointer(header[2], np.float64), pointer(header[3], np.float64)
    order, owner = pointer(header[7], np.int64), np.zeros(3 * n + 12)
    turned, free, slope = data_of(owner), skip(data_of(owner), n + 4), skip(data_of(owner), 2 * n + 8)
    _multiply(m, matrix, position, turned)
    for i in range(n):
        free[order[i]] = shift[i] + scale[i] * (turned[i] if i < m else position[i])
    code = call(header[4], n, free, slope, value, header[5])
    for i in range(n):
        free[i] = scale[i] * slope[order[i]]
    _multiply(m, matrix, free, turned)
    for i in range(n):
        gradient[i] = owner[i if i < m else n + 4 + i]
        if not math.isfinite(gradient[i]):
            code = 3
    return code


class Whitening:
    """Coordinates in which a posterior is nearly a standard normal.

    The free variables, taken in this ``order``, are ``shift + scale * position``, once a symmetric ``root``
    has multiplied the first coordinates. A product with ``root`` is bound by memory, so it is held in single
    precision. That changes only which coordinates are used, and not the density in them.
    """

    def __init__(self, order: Indices, shift: Floats, scale: Floats, root: Floats) -> None:
        self._order = np.array(order, dtype=np.int64)
        self._shift, self._scale = (np.array(each, dtype=float) for each in (shift, scale))
        self._root = np.pad((root + root.T) / 2, ((0, 3), (0, 0))).astype(np.float32, order="C")

    def __call__(self, positions: Floats) -> Floats:
        first, rest = np.split(positions, [self._root.shape[1]], axis=-1)
        turned = np.concatenate([first @ self._root[:-3].astype(float), rest], axis=-1)
        return (self._shift + self._scale * turned)[..., np.argsort(self._order)]

    def around(self, density: Native) -> Native:
        n, arrays = len(self._shift), [each.ctypes.data for each in (self._root, self._shift, self._scale)]
        inner = density.function.address, density.header.ctypes.data
        header = np.array([n, *arrays, *inner, self._root.shape[1], self._order.ctypes.data])
        return Native(compile_kernel(_whitened, DENSITY), header, n, n + 1, [self, density])


@dataclass(frozen=True)
class Optimum:
    """``whitening`` maps standard normals to the Laplace approximation. ``shortfall`` is the gain in log
    density that one more Newton step predicts."""

    position: Floats
    value: float
    whitening: Whitening
    shortfall: float


def find_optimum(
    density: LogDensity, start: Floats, *, held: NDArray[np.bool_] | None = None, tolerance: float = 1e-4
) -> Optimum:
    """Maximise by L-BFGS, whitening afresh between rounds. Parameters in ``held`` stay at their start."""
    held = np.zeros(len(start), dtype=bool) if held is None else held
    free, fixed = np.flatnonzero(~held), np.flatnonzero(held)
    position, basis = start, np.zeros((len(start), len(free)))
    basis[free] = np.eye(len(free)) / 30
    for _ in range(12):
        position = _climb(density, position, basis)
        value, gradient = density(position)
        curvature = np.array([_curvature(density, position, gradient, i)[free] for i in free])
        scale, root = _inverse_root((curvature + curvature.T) / 2)
        basis[free] = scale[:, None] * root
        shortfall = float(np.sum((gradient @ basis) ** 2) / 2)
        if shortfall < tolerance:
            break
    diagonal = [_curvature(density, position, gradient, i)[i] for i in fixed]
    order, scale = np.append(free, fixed), np.append(scale, np.maximum(diagonal, _LEAST_CURVATURE) ** -0.5)
    return Optimum(position, value, Whitening(order, position[order], scale, root), shortfall)


def _climb(density: LogDensity, origin: Floats, basis: Floats) -> Floats:
    def cost(step: Floats) -> tuple[float, Floats]:
        value, gradient = density(origin + basis @ step)
        # A large finite cost makes the line search back off; an infinite one would end it.
        return (-value, -gradient @ basis) if np.isfinite(value) else (1e15, np.zeros_like(step))

    options = {"maxiter": 150, "maxcor": 30, "ftol": 1e-13, "gtol": 1e-4}
    found = optimize.minimize(cost, np.zeros(basis.shape[1]), jac=True, method="L-BFGS-B", options=options)
    return origin + basis @ found.x


def _curvature(density: LogDensity, position: Floats, gradient: Floats, i: Any, step: float = 1e-6) -> Floats:
    """Column ``i`` of minus the Hessian."""
    return (gradient - density(position + step * (np.arange(len(position)) == i))[1]) / step


def _inverse_root(curvature: Floats) -> tuple[Floats, Floats]:
    """Scales and a symmetric root of the inverse, which keeps each new axis near an old one, so that tuning
    can still rescale a parameter whose posterior is wider than its curvature says."""
    values, vectors = np.linalg.eigh(curvature)
    repaired = (vectors * np.maximum(np.abs(values), _LEAST_CURVATURE)) @ vectors.T
    scale = np.diag(repaired) ** -0.5
    values, vectors = np.linalg.eigh(repaired * scale * scale[:, None])
    return scale, (vectors / np.sqrt(values)) @ vectors.T
