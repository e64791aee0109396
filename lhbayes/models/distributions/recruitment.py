"""Beverton–Holt recruitment with AR(1) residuals. Its density and gradient are one kernel.

For a stock with spawners s and recruits r, both in units that make replacement r = s, the residual is
e = log(r / s) − log p + log(1 + s / β). Residuals d years apart have correlation ρ^d and SD τ / √(1 − ρ²).
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lhbayes.models.distributions.base import LayoutDistribution, LayoutRV
from lhbayes.models.series import Recruitment
from lhbayes.tree.op import Kernel
from lhbayes.tree.simd import skip


def recruitment(_: int, integers: Any, spawners: Any, values: Any, __: Any, by_value: Any) -> float:
    """Each year's gap follows the spawners, and each stock's four parameters follow the years' log(r / s)."""
    n_years = integers[0]
    gaps, parameters, gradient = skip(spawners, n_years), skip(values, n_years), skip(by_value, n_years)
    total, at = 0.0, -4
    rho = precision = log_sigma = inverse_beta = previous = previous_slope = 0.0
    for t in range(n_years):
        gap = int(gaps[t])
        if gap == 0 or t == 0:
            at, gap = at + 4, 0
            if at >= 4 * integers[1]:
                return -math.inf
            inverse_beta, rho = math.exp(-parameters[at + 1]), math.tanh(parameters[at + 3] / 2)
            log_sigma = parameters[at + 2] - 0.5 * math.log(1 - rho * rho)
            precision = math.exp(-2 * log_sigma)
        crowding = spawners[t] * inverse_beta
        residual = values[t] - parameters[at] + math.log(1 + crowding)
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
        weighted = innovation * precision * fresh
        by_log_sd = weighted * innovation - 1
        total -= log_sd + 0.5 * (weighted * innovation + math.log(2 * math.pi))
        by_value[t] = -weighted
        if gap:
            by_value[t - 1] += weighted * carry
        gradient[at] += weighted * (1 - carry)
        gradient[at + 1] -= weighted * (slope - carry * previous_slope)
        gradient[at + 2] += by_log_sd
        by_carry = weighted * previous - by_log_sd * carry * fresh
        gradient[at + 3] += 0.5 * (by_carry * by_rho * (1 - rho * rho) + by_log_sd * rho)
        previous, previous_slope = residual, slope
    return total if math.isfinite(total) else -math.inf


class RecruitmentLikelihood(Kernel):
    function = staticmethod(recruitment)


class BevertonHoltRV(LayoutRV):
    name, signature = "beverton_holt", "(s,p),(t),(t)->(t)"

    def core_shape(self, *parameters: Any) -> tuple[Any]:
        return (parameters[1].shape[-1],)

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        return Recruitment(*parameters).draw(rng)

    def log_density(self, value: Any, *parameters: Any) -> Any:
        if value.ndim != 1:
            raise NotImplementedError("the density takes one set of series at a time")
        stocks, spawners, gaps = pt.specify_shape(parameters[0], (None, 4)), *parameters[1:]
        value, spawners = (pt.specify_shape(each, gaps.shape) for each in (value, spawners))
        sizes, data = pt.stack([gaps.shape[0], stocks.shape[0]]), pt.concatenate([spawners, gaps])
        return RecruitmentLikelihood()(sizes, data, pt.concatenate([value, stocks.ravel()]))[0]

    def start(self, *parameters: Any) -> Any:
        return pt.zeros_like(parameters[1])


class BevertonHolt(LayoutDistribution):
    """log(recruits / spawners) of several stocks, one after another, in units that make replacement 1.

    Parameters
    ----------
    parameters : tensor
        For each stock: log p, log β, log τ and logit((1 + ρ) / 2).
    spawners : tensor
        Each year's, in the units of β.
    gaps : tensor
        The years since the row before, or 0 where a new stock begins.
    """

    rv_type = BevertonHoltRV

    @classmethod
    def dist(cls, parameters: Any, spawners: Any, gaps: Any, **kwargs: Any) -> Any:
        data = [pt.as_tensor(each).astype("float64") for each in (spawners, gaps)]
        return super().dist([parameters, *data], op=BevertonHoltRV(), **kwargs)
