"""The factor covariance LLᵀ + D of Thorson et al. 2017."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def loading_cells(blocks: Sequence[Sequence[int]], rank: int) -> np.ndarray:
    """The row and column of each loading: L is lower triangular in the order of each block."""
    cells = [(row, j) for block in blocks for i, row in enumerate(block) for j in block[: min(i + 1, rank)]]
    return np.array(cells, dtype=np.int64).reshape(-1, 2)


def FactorCovariance(name: str, sd: Any, *, cells: np.ndarray, loading_sd: np.ndarray) -> Any:
    """LLᵀ + diag(sd²). The matrix has no density in closed form, so its loadings are the variable ``name``.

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
