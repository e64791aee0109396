"""Scaled inverse-Wishart and LKJ covariances from one Bartlett factor, as a kernel with its own gradient.

A is lower triangular, with standard normals below the diagonal and A_ii² ~ χ²(ν − i), so that AAᵀ ~
Wishart(I, ν). Then Σ = FFᵀ, where row i of F is ξ_i times row i of B:

- scaled inverse-Wishart: B = A⁻ᵀ, and ξ_i = limit · sigmoid(u_i − log(limit · |B_i|)) is uniform on
  (0, limit). The shift makes u_i nearly log √Σ_ii, which the data identify; ξ alone lies along a ridge.
- LKJ with η = (ν − n + 1) / 2: B = A, and ξ_i = exp(u_i) / |B_i|, where exp(u_i) is half-normal with SD
  ``limit``.

One level's free parameters are A row by row, with the diagonal as logarithms, and then u.
"""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numba import types

from lhbayes.tree.engine import compile_kernel, source_version
from lhbayes.tree.op import MapOp, link

_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = types.float64(*[types.int64] * 3, *[types.float64] * 3, *[_DOUBLES] * 4)


def _one_level(
    n: int, invert: int, backward: int, degrees: float, limit: float, weight: float,
    free: Any, covariance: Any, gradient: Any, memory: Any,
) -> float:  # fmt: skip
    """Forward, write ``covariance`` and return the log prior. Backward, read it as a cotangent, with
    ``weight`` as that of the log prior, and write ``gradient``."""
    work, sigma = numba.carray(memory, (5, n, n)), numba.carray(covariance, (n, n))
    size, total = n * (n + 1) // 2, 0.0
    A, B, F, BY_B, SCRATCH = 0, 1, 2, 3, 4
    for i in range(n):
        for j in range(n):
            value = free[i * (i + 1) // 2 + j] if j <= i else 0.0
            if i == j:
                total += (degrees - i) * value
                value = math.exp(value)
            total -= 0.5 * value * value
            work[A, i, j], work[B, i, j] = value, 0.0 if invert else value
    if invert:
        for i in range(n):
            work[B, i, i] = 1 / work[A, i, i]
            for j in range(i):
                inner = 0.0
                for k in range(j, i):
                    inner += work[A, i, k] * work[B, j, k]
                work[B, j, i] = -inner * work[B, i, i]
    norm, xi, share = 5 * n * n, 5 * n * n + n, 5 * n * n + 2 * n
    for i in range(n):
        square = 0.0
        for j in range(n):
            square += work[B, i, j] ** 2
        sd, length = math.exp(free[size + i]), math.sqrt(square)
        part = sd / (sd + limit * length) if invert else (sd / limit) ** 2
        total += math.log(part * (1 - part)) if invert else free[size + i] - 0.5 * part
        memory[norm + i], memory[xi + i], memory[share + i] = (
            square,
            limit * part if invert else sd / length,
            part,
        )
        for j in range(n):
            work[F, i, j] = memory[xi + i] * work[B, i, j]
    if not backward:
        for i in range(n):
            for j in range(i + 1):
                inner = 0.0
                for k in range(n):
                    inner += work[F, i, k] * work[F, j, k]
                sigma[i, j] = sigma[j, i] = inner
        return total
    for i in range(n):
        by_log_xi, part = 0.0, memory[share + i]
        for j in range(n):
            inner = 0.0
            for k in range(n):
                inner += (sigma[i, k] + sigma[k, i]) * work[F, k, j]
            work[BY_B, i, j] = memory[xi + i] * inner
            by_log_xi += inner * work[F, i, j]
        if invert:
            gradient[size + i] = by_length = by_log_xi * (1 - part) + weight * (1 - 2 * part)
        else:
            gradient[size + i], by_length = by_log_xi + weight * (1 - part), by_log_xi
        for j in range(n):
            work[BY_B, i, j] -= by_length * work[B, i, j] / memory[norm + i]
    for i in range(n):
        # Through the inverse, the gradient in A is −B · (gradient in B)ᵀ · B.
        for j in range(i + 1):
            inner = 0.0
            for k in range(i, n):
                inner += work[B, i, k] * work[BY_B, j, k]
            work[SCRATCH, i, j] = inner
        for j in range(i + 1):
            inner = 0.0
            for k in range(j + 1):
                inner -= work[SCRATCH, i, k] * work[B, k, j]
            by_a = (inner if invert else work[BY_B, i, j]) - weight * work[A, i, j]
            gradient[i * (i + 1) // 2 + j] = by_a if j < i else by_a * work[A, i, i] + weight * (degrees - i)
    return total


@cache
def _kernel() -> Any:
    return link("lhbayes_wishart", compile_kernel(_one_level, _SIGNATURE), _SIGNATURE)


class LevelCovariances(MapOp):
    """(free parameters by level, error variances) → (each level's Σ and then the diagonal V, log prior)."""

    __props__ = ("invert", "degrees", "limit")
    n_parameters, output_types = 2, (pt.dtensor3, pt.dscalar)
    version = source_version(Path(__file__))

    def __init__(self, invert: bool, degrees: float, limit: float) -> None:
        self.invert, self.degrees, self.limit = invert, float(degrees), float(limit)

    def function(self) -> Any:
        kernel, invert, degrees, limit = _kernel(), self.invert, self.degrees, self.limit

        def forward(free: Any, variance: Any) -> Any:
            n, rows, total = len(variance), np.ascontiguousarray(free), 0.0
            out, memory = np.zeros((len(free) + 1, n, n)), np.empty(n * (5 * n + 3))
            for level in range(len(free)):
                at = rows[level].ctypes
                total += kernel(n, invert, 0, degrees, limit, 0.0, at, out[level].ctypes, at, memory.ctypes)
            for i in range(n):
                out[-1, i, i] = variance[i]
            return out, np.asarray(total)

        return forward

    def backward(self) -> Any:
        kernel, invert, degrees, limit = _kernel(), self.invert, self.degrees, self.limit

        def backward(free: Any, variance: Any, by_covariance: Any, by_prior: Any) -> Any:
            n, rows, given = len(variance), np.ascontiguousarray(free), np.ascontiguousarray(by_covariance)
            out, by_variance, memory = np.empty(free.shape), np.empty(n), np.empty(n * (5 * n + 3))
            for level in range(len(free)):
                pointers = rows[level].ctypes, given[level].ctypes, out[level].ctypes, memory.ctypes
                kernel(n, invert, 1, degrees, limit, by_prior.item(), *pointers)
            for i in range(n):
                by_variance[i] = given[-1, i, i]
            return out, by_variance

        return backward
