"""Small dense linear algebra on ``Rows``. Matrices are square and a row wide, unless a size is given."""

import math
from typing import Any

import numba

from lhbayes.tree.rows import put, width_of, zeros

# No reference counts, Python wrappers or exceptions: these run on raw memory inside the sampler's threads.
_BARE = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
routine = numba.njit(**_BARE)
inlined = numba.njit(forceinline=True, **_BARE)


@inlined
def multiply(out: Any, left: Any, right: Any, transpose: bool) -> None:
    """out = left · right, or leftᵀ · right. Four rows share each load and keep four sums in flight."""
    width = width_of(out)
    down, across = (1, width) if transpose else (width, 1)
    for block in range(width // 4):
        i = 4 * block
        a = b = c = d = zeros(out)
        for k in range(width):
            row, at = right[k], i * down + k * across
            a += left[0, at] * row
            b += left[0, at + down] * row
            c += left[0, at + 2 * down] * row
            d += left[0, at + 3 * down] * row
        out[i], out[i + 1], out[i + 2], out[i + 3] = a, b, c, d


@inlined
def combine(weights: Any, rows: Any) -> Any:
    """The row Σ weights[0, k] · rows[k], as two sums that do not wait for each other."""
    even = odd = zeros(rows)
    for k in range(width_of(rows) // 2):
        even += weights[0, 2 * k] * rows[2 * k]
        odd += weights[0, 2 * k + 1] * rows[2 * k + 1]
    return even + odd


@inlined
def sweep(matrix: Any, a: int, j: int, size: int) -> float:
    """One Gauss-Jordan step, on row a and column j. Returns the pivot, or NaN unless it is positive.

    Sweeping every diagonal element inverts the matrix in place, and the pivots multiply to its determinant.
    """
    pivot = matrix[a, j]
    row = (1.0 / pivot) * put(matrix[a], j, 1.0)
    for b in range(size):
        matrix[b] = put(matrix[b], j, 0.0) - matrix[b, j] * row
    matrix[a] = row
    return pivot if pivot > 0 else math.nan


@inlined
def log_product(product: float, logarithm: float, factor: float) -> tuple[float, float]:
    """Keep log(product) + logarithm as a running total, taking a logarithm only when the range requires."""
    product *= factor
    return (product, logarithm) if 1e-150 < product < 1e150 else (1.0, logarithm + math.log(product))


@routine
def factor(matrix: Any, n: int) -> None:
    """Replace a covariance by its upper triangular factor. A direction without variance gets 0."""
    for k in range(n):
        pivot = matrix[k, k]
        matrix[k] = (1.0 / math.sqrt(pivot) if pivot > 0 else 0.0) * matrix[k]
        for i in range(k + 1, n):
            matrix[i] = put(matrix[i] - matrix[k, i] * matrix[k], k, 0.0)
