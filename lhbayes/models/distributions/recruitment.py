"""Each stock's productivity and capacity, and its Beverton–Holt recruitment with AR(1) residuals.

Productivity and capacity are one variable, because they must be reparameterised together. The recruits'
density and gradient are one kernel. For a stock with spawners s and recruits r, both in units that make
replacement r = s, the residual is e = log(r / s) − log p + log(1 + s / β). Residuals d years apart have
correlation ρ^d and SD τ / √(1 − ρ²).
"""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from lhbayes.models.distributions.base import LayoutDistribution, LayoutRV
from lhbayes.models.distributions.gaussian_tree import Cells
from lhbayes.models.series import STOCK_TRAITS, Recruitment
from lhbayes.tree.op import Kernel
from lhbayes.tree.simd import skip

# A copy, because Numba cannot cache a graph with a strided constant.
_CENTRE, _SCALE = np.transpose(list(STOCK_TRAITS.values())).copy()


def latent_cells(value: Any) -> Any:
    """The stocks' standardised traits, in the order of their cells."""
    return value[:, :-1].ravel()


def linked_traits(value: Any) -> Any:
    """log masps, log τ and logit((1 + ρ) / 2), by stock."""
    return _CENTRE + _SCALE * value[:, :-1]


def log_excess(value: Any, log_annual_share: Any) -> Any:
    """log(p − 1), where p is lifetime spawners per spawner."""
    return _CENTRE[0] + _SCALE[0] * value[:, 0] - log_annual_share


def log_capacity(value: Any, log_annual_share: Any, powers: Any, softplus: Any = pt.softplus) -> Any:
    """Of β (p − 1)^powers[0] p^powers[1]."""
    excess = log_excess(value, log_annual_share)
    return value[:, -1] + powers[0] * excess + powers[1] * softplus(excess)


class _Shear(Transform):
    """A series fixes recruitment at its typical spawners, and leaves p and β on a curved ridge. So
    NUTS samples log(p − 1) − log(1 + 1/β) in place of log masps: a shear, whose Jacobian is 1."""

    name = "sheared"

    def _shift(self, value: Any, log_annual_share: Any) -> Any:
        shift = (pt.softplus(-value[:, -1]) + log_annual_share - _CENTRE[0]) / _SCALE[0]
        return shift[:, None] * np.eye(len(STOCK_TRAITS) + 1)[0]

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value - self._shift(value, inputs[-4])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value + self._shift(value, inputs[-4])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros(())


class StockProductivityRV(LayoutRV):
    name, signature = "stock_productivity", "(n),(l,n,n),(k,n),(),(s),(w),(s),()->(s,p)"
    transform = _Shear()

    def core_shape(self, *_: Any) -> tuple[int, int]:
        return len(self.layout.own) // len(STOCK_TRAITS), len(STOCK_TRAITS) + 1

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        *tree, share, powers, mu, sigma = parameters
        value = np.zeros(self.core_shape())
        value[:, :-1] = self.layout.draw(rng, *tree, np.zeros(0)).reshape(len(value), -1)
        rest = log_capacity(value, share, powers, lambda x: np.logaddexp(0, x))
        value[:, -1] = rng.normal(mu, sigma) - rest
        return value

    def log_density(self, value: Any, *parameters: Any) -> Any:
        *tree, share, powers, mu, sigma = parameters
        capacity = pm.logp(pm.Normal.dist(mu, sigma), log_capacity(value, share, powers))
        return self.layout.log_density(latent_cells(value), *tree, None) + capacity.sum()

    def start(self, *parameters: Any) -> Any:
        traits = np.array([0, 0, -_CENTRE[2] / _SCALE[2], 0])
        return self.transform.backward(pt.as_tensor(np.tile(traits, (self.core_shape()[0], 1))), *parameters)


class StockProductivity(LayoutDistribution):
    """For each stock: its standardised masps, τ and ρ, which are a latent record in the tree, and log β.

    Given those traits, the capacity β (p − 1)^a p^b is log-normal.

    Parameters
    ----------
    root, covariances, offsets, ou_rate : tensor
        As for ``GaussianTree``.
    cells : Cells
        The stocks' latent records.
    log_annual_share : tensor
        log(1 − e^−M) of each stock, or 0 if it spawns once.
    powers : tensor
        a and b. Unfished spawners are β (p − 1), and the most recruits, as spawners, are β p.
    mu, sigma : tensor
        The mean and SD of each stock's log capacity.
    """

    rv_type = StockProductivityRV

    @classmethod
    def dist(
        cls,
        root: Any,
        covariances: Any,
        offsets: Any,
        ou_rate: Any = 0.0,
        *,
        cells: Cells,
        log_annual_share: Any,
        powers: Any,
        mu: Any,
        sigma: Any,
        **kwargs: Any,
    ) -> Any:
        ou_rate = pt.as_tensor(ou_rate).astype("float64")
        parameters = [root, covariances, offsets, ou_rate, log_annual_share, powers, mu, sigma]
        return super().dist(parameters, op=StockProductivityRV(cells), **kwargs)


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
