"""Quantiles and equal-tailed credible intervals, under one definition for every table and figure."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lhbayes.notes import InputError


def check_interval(interval: float) -> tuple[float, float]:
    """The two tail probabilities of an equal-tailed interval."""
    if not 0 < interval < 1:
        raise InputError(f"The interval is {interval:g}. Give a probability between 0 and 1, such as 0.95.")
    return (1 - interval) / 2, (1 + interval) / 2


def quantiles(draws: ArrayLike, probabilities: ArrayLike, axis: Any = 0) -> NDArray[np.float64]:
    """Interpolated linearly, as by R, pandas and ArviZ. One that touches an infinite draw is NaN."""
    with np.errstate(invalid="ignore"):
        found = np.quantile(np.asarray(draws), np.asarray(probabilities), axis=axis)
    return np.where(np.isinf(found), np.nan, found)


def credible_interval(draws: ArrayLike, interval: float, axis: Any = 0) -> NDArray[np.float64]:
    """The median, the lower limit and the upper limit, along a new first axis."""
    return quantiles(draws, (0.5, *check_interval(interval)), axis)


def interval_of_rows(draws: NDArray, interval: float) -> NDArray[np.float64]:
    """``credible_interval`` along a table's rows. One sort is several times as fast as its selections."""
    ordered = np.sort(draws, axis=1)
    positions = np.array((0.5, *check_interval(interval))) * (draws.shape[1] - 1)
    low, high = (ordered[:, rounded(positions).astype(int)] for rounded in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        found = low + (high - low) * (positions % 1)
    return np.where(np.isinf(found) | np.isnan(ordered[:, -1:]), np.nan, found).T


def normal_interval(mean: NDArray, sd: NDArray, interval: float) -> NDArray[np.float64]:
    """The same for normal distributions."""
    from scipy.special import ndtri

    return mean + np.multiply.outer(ndtri((0.5, *check_interval(interval))), sd)


def median(draws: ArrayLike) -> float:
    """Of one flat array without gaps, several times as fast as NumPy's."""
    ordered = np.sort(draws)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
