"""The taxonomic model's two forms of covariance, as small kernels that compile far sooner than a graph.

Each takes log SDs, one free number for each cell of a factor L, and the (row, column) of those cells.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba.extending import register_jitable

from lhbayes.tree.engine import source_version
from lhbayes.tree.op import MapOp


@register_jitable
def _product(left: Any, right: Any, symmetrise: bool) -> Any:
    """left · rightᵀ, or with ``symmetrise`` (left + leftᵀ) · right."""
    n = len(left)
    out = np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            for k in range(n):
                out[i, j] += (
                    (left[i, k] + left[k, i]) * right[k, j] if symmetrise else left[i, k] * right[j, k]
                )
    return out


@register_jitable
def _cholesky(log_sd: Any, partial: Any, cells: Any) -> Any:
    factor = np.zeros((len(log_sd), len(log_sd)))
    for i in range(len(log_sd)):
        factor[i, i] = np.exp(log_sd[i])
    for c in range(len(cells)):
        i, j = cells[c, 0], cells[c, 1]
        factor[i, j] = factor[i, i] * np.tanh(partial[c])
        factor[i, i] /= np.cosh(partial[c])
    return factor


@register_jitable
def _loadings(n: int, values: Any, cells: Any) -> Any:
    factor = np.zeros((n, n))
    for c in range(len(cells)):
        factor[cells[c, 0], cells[c, 1]] = values[c]
    return factor


class _Covariance(MapOp):
    __props__ = ()
    n_parameters, output_types = 2, (pt.dmatrix,)
    version = source_version(Path(__file__))


class PartialCorrelations(_Covariance):
    """LLᵀ, where each cell in turn takes tanh(u) of the SD that its row has left: a partial correlation.

    The data fix a trait's SD far better than its parts. Raw Cholesky cells would lie on a sphere, whose
    curvature makes NUTS diverge; here the SD is a parameter of its own.
    """

    def function(self) -> Any:
        def forward(log_sd: Any, partial: Any, cells: Any) -> Any:
            factor = _cholesky(log_sd, partial, cells)
            return _product(factor, factor, False)

        return forward

    def backward(self) -> Any:
        def backward(log_sd: Any, partial: Any, cells: Any, cotangent: Any) -> Any:
            factor = _cholesky(log_sd, partial, cells)
            by_factor = _product(cotangent, factor, True)
            by_log_left, by_partial = np.empty(len(log_sd)), np.empty(len(partial))
            for i in range(len(log_sd)):
                by_log_left[i] = by_factor[i, i] * factor[i, i]
            for c in range(len(cells) - 1, -1, -1):
                i, j = cells[c, 0], cells[c, 1]
                by_partial[c] = (
                    by_factor[i, j] * factor[i, i] / np.cosh(partial[c])
                    - np.tanh(partial[c]) * by_log_left[i]
                )
                by_log_left[i] += by_factor[i, j] * factor[i, j]
                factor[i, i] *= np.cosh(partial[c])
            return by_log_left, by_partial

        return backward


class Factors(_Covariance):
    """LLᵀ + D, with the loadings in the cells of L and the squared SDs in D."""

    def function(self) -> Any:
        def forward(log_sd: Any, values: Any, cells: Any) -> Any:
            factor = _loadings(len(log_sd), values, cells)
            out = _product(factor, factor, False)
            for i in range(len(log_sd)):
                out[i, i] += np.exp(2 * log_sd[i])
            return out

        return forward

    def backward(self) -> Any:
        def backward(log_sd: Any, values: Any, cells: Any, cotangent: Any) -> Any:
            by_factor = _product(cotangent, _loadings(len(log_sd), values, cells), True)
            by_log_sd, by_value = np.empty(len(log_sd)), np.empty(len(values))
            for i in range(len(log_sd)):
                by_log_sd[i] = 2 * np.exp(2 * log_sd[i]) * cotangent[i, i]
            for c in range(len(cells)):
                by_value[c] = by_factor[cells[c, 0], cells[c, 1]]
            return by_log_sd, by_value

        return backward
