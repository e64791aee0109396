"""Small dense linear algebra on ``Rows``, for the kernels. Buffers are padded to a multiple of four rows."""

import math
from typing import Any

import numba

from lhbayes.tree.rows import put, zeros

# No reference counts, Python wrappers or exceptions: these run on raw memory inside the sampler's threads.
routine = numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")


@routine
def multiply(out: Any, left: Any, right: Any, n: int, row_step: int, column_step: int) -> None:
    """out = left · right, where left[i, k] is at i·row_step + k·column_step, which allows a transpose.

    Four rows at a time share each load of ``right`` and keep four sums in flight.
    """
    for i in range(0, n, 4):
        a = b = c = d = zeros(out)
        for k in range(n):
            row, at = right[k], i * row_step + k * column_step
            a += left[0, at] * row
            b += left[0, at + row_step] * row
            c += left[0, at + 2 * row_step] * row
            d += left[0, at + 3 * row_step] * row
        out[i], out[i + 1], out[i + 2], out[i + 3] = a, b, c, d


@routine
def combine(weights: Any, rows: Any, n: int) -> Any:
    """The row Σ weights[0, k] · rows[k]."""
    total = zeros(rows)
    for k in range(n):
        total += weights[0, k] * rows[k]
    return total


@routine
def invert(matrix: Any, column: Any, size: int) -> float:
    """Invert in place by Gauss-Jordan, and return the log determinant, or NaN unless positive definite.

    Row a has its diagonal in column[a], so a sub-matrix keeps the columns of the whole.
    """
    determinant, log_determinant = 1.0, 0.0
    for a in range(size):
        j = column[a]
        pivot = matrix[a, j]
        if not pivot > 0:
            return math.nan
        determinant *= pivot
        if not 1e-100 < determinant < 1e100:
            determinant, log_determinant = 1.0, log_determinant + math.log(determinant)
        row = (1.0 / pivot) * put(matrix[a], j, 1.0)
        for b in range(size):
            matrix[b] = put(matrix[b], j, 0.0) - matrix[b, j] * row
        matrix[a] = row
    return log_determinant + math.log(determinant)


@routine
def factor(matrix: Any, n: int) -> None:
    """Replace a covariance by U, upper triangular with UᵀU equal to it. A direction without variance gets 0."""
    for k in range(n):
        pivot = matrix[k, k]
        matrix[k] = (1.0 / math.sqrt(pivot) if pivot > 0 else 0.0) * matrix[k]
        for i in range(k + 1, n):
            matrix[i] = put(matrix[i] - matrix[k, i] * matrix[k], k, 0.0)
