"""Each stock's productivity and capacity, as one variable, because they must be reparameterised together."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from lhbayes.models.distributions.base import LayoutDistribution, LayoutRV
from lhbayes.models.distributions.gaussian_tree import Cells
from lhbayes.models.series import STOCK_TRAITS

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
