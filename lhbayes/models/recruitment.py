"""The Beverton–Holt likelihood with AR(1) residuals, and its gradient, as one kernel.

For a stock with spawners s and recruits r, both in units that make replacement r = s and the geometric
mean of s equal to 1, the residual is e = log(r / s) − log p + log(1 + s / β). Residuals d years apart have
correlation ρ^d and SD τ / √(1 − ρ²).
"""

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import types

from lhbayes.tree.engine import compile_kernel, source_version
from lhbayes.tree.op import ScoreOp, link

_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = types.float64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES)


def _series_score(n_years: int, parameters: Any, series: Any, gradient: Any) -> float:
    """A stock's parameters are log p, log β, log τ and logit((1 + ρ) / 2).

    A row of ``series`` is s, log(r / s) and the years since the row before, or 0 where a new stock begins.
    """
    total, at = 0.0, -4
    rho = precision = log_sigma = inverse_beta = previous = previous_slope = 0.0
    for t in range(n_years):
        gap = int(series[3 * t + 2])
        if gap == 0:
            at += 4
            inverse_beta, rho = math.exp(-parameters[at + 1]), math.tanh(parameters[at + 3] / 2)
            log_sigma = parameters[at + 2] - 0.5 * math.log(1 - rho * rho)
            precision = math.exp(-2 * log_sigma)
        crowding = series[3 * t] * inverse_beta
        residual = series[3 * t + 1] - parameters[at] + math.log(1 + crowding)
        slope = -crowding / (1 + crowding)
        if gap == 1:
            carry, by_rho, log_sd = rho, 1.0, parameters[at + 2]
        elif gap == 0:
            carry, by_rho, log_sd = 0.0, 0.0, log_sigma
        else:
            carry, by_rho = rho**gap, gap * rho ** (gap - 1)
            log_sd = log_sigma + 0.5 * math.log(1 - carry * carry)
        fresh = 1 / (1 - carry * carry)
        innovation = residual - carry * previous
        pull = innovation * precision * fresh
        by_log_sd = pull * innovation - 1
        total -= log_sd + 0.5 * (pull * innovation + math.log(2 * math.pi))
        gradient[at] += pull * (1 - carry)
        gradient[at + 1] -= pull * (slope - carry * previous_slope)
        gradient[at + 2] += by_log_sd
        by_carry = pull * previous - by_log_sd * carry * fresh
        gradient[at + 3] += 0.5 * (by_carry * by_rho * (1 - rho * rho) + by_log_sd * rho)
        previous, previous_slope = residual, slope
    return total if math.isfinite(total) else -math.inf


@cache
def _kernel() -> Any:
    return link("lhbayes_recruitment", compile_kernel(_series_score, _SIGNATURE), _SIGNATURE)


class RecruitmentLikelihood(ScoreOp):
    """Inputs: parameters (stocks by 4) and series (stock-years by 3)."""

    __props__ = ()
    version = source_version(Path(__file__))

    def function(self) -> Any:
        kernel = _kernel()

        def likelihood(parameters: Any, series: Any) -> Any:
            gradient = np.zeros(parameters.shape)
            pointers = np.ascontiguousarray(parameters).ctypes, np.ascontiguousarray(series).ctypes
            return np.asarray(kernel(len(series), *pointers, gradient.ctypes)), gradient

        return likelihood
