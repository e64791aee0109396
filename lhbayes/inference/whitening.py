"""Coordinates in which a posterior is nearly a standard normal, and a density seen through them."""

import math
from typing import Any

import numba
import numpy as np

from lhbayes.inference.tape.machine import DENSITY, Native, call, data_of, pointer
from lhbayes.tree.engine import compile_kernel
from lhbayes.tree.plan import Floats
from lhbayes.tree.simd import skip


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
    n, matrix = header[0], pointer(header[1], np.float32)
    shift, scale = pointer(header[2], np.float64), pointer(header[3], np.float64)
    owner = np.zeros(2 * n + 8)
    free, slope = data_of(owner), skip(data_of(owner), n + 4)
    _multiply(n, matrix, position, free)
    for i in range(n):
        free[i] = shift[i] + scale[i] * free[i]
    code = call(header[4], n, free, slope, value, header[5])
    for i in range(n):
        slope[i] *= scale[i]
    _multiply(n, matrix, slope, free)
    for i in range(n):
        gradient[i] = owner[i]
        if not math.isfinite(gradient[i]):
            code = 3
    return code


class Whitening:
    """The free variables are ``shift + scale * (root @ position)``, for a symmetric ``root``.

    A product with ``root`` is bound by memory, so it is held in single precision. That changes only which
    coordinates are used, and not the density in them.
    """

    def __init__(self, shift: Floats, scale: Floats, root: Floats) -> None:
        self._shift, self._scale = (np.array(each, dtype=float) for each in (shift, scale))
        self._root = np.pad((root + root.T) / 2, ((0, 3), (0, 0))).astype(np.float32, order="C")

    def __call__(self, positions: Floats) -> Floats:
        return self._shift + self._scale * (positions @ self._root[:-3].astype(float))

    def around(self, density: Native) -> Native:
        n, arrays = len(self._shift), [each.ctypes.data for each in (self._root, self._shift, self._scale)]
        header = np.array([n, *arrays, density.function.address, density.header.ctypes.data])
        return Native(compile_kernel(_whitened, DENSITY), header, n, n + 1, [self, density])
