"""Spawner and recruit series as the model sees them, and their distribution at given parameters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lhbayes.tables.observations import StockSeries
from lhbayes.tree.hierarchy import Floats, Indices

# Each stock's latent record. Nothing observed can standardise these traits, so each has a fixed centre
# and scale on its link, which make the prior on their means wide enough for any fish.
STOCK_TRAITS = {"masps": (1.0, 1.5), "tau_r": (-0.7, 0.7), "rho_r": (0.8, 1.2)}


@dataclass(frozen=True, eq=False)
class Series:
    """For each year: its ``stock``, its ``spawners`` relative to that stock's geometric mean, ``values`` of
    log(recruits · spr0 / spawners), and ``gaps`` of years since the row before, or 0 for a stock's first.

    For each stock: the log of that mean, and of the share of its spawners that die in a year.
    """

    stock: Indices
    spawners: Floats
    values: Floats
    gaps: Floats
    log_unit: Floats
    log_annual_share: Floats

    @classmethod
    def of(cls, data: StockSeries) -> "Series":
        stocks, series = data.stocks, data.series
        stock = pd.Index(stocks["stock"]).get_indexer(series["stock"])
        log_ssb = np.log(series["ssb"].astype(float))
        log_unit = log_ssb.groupby(stock).mean().to_numpy()
        return cls(
            stock,
            np.exp(log_ssb - log_unit[stock]).to_numpy(),
            (np.log(series["recruits"] * stocks["spr0"].to_numpy()[stock]) - log_ssb).to_numpy(),
            series["year"].groupby(stock).diff().fillna(0).to_numpy(dtype=float),
            log_unit,
            np.log(np.where(stocks["spawns_once"], 1.0, -np.expm1(-stocks["m"].to_numpy(dtype=float)))),
        )

    def largest(self, yearly: Floats) -> Floats:
        return pd.Series(yearly).groupby(self.stock).max().to_numpy()

    def at(self, latent: Floats, log_beta: Floats) -> "Recruitment":
        """At one draw of the posterior's ``latent`` and ``log_beta``."""
        log_p = np.logaddexp(0, latent[:, 0] - self.log_annual_share)
        parameters = np.column_stack([log_p, log_beta - self.log_unit, latent[:, 1:]])
        return Recruitment(parameters, self.spawners, self.gaps)


class Recruitment:
    """The Beverton–Holt curve and its AR(1) residuals, in NumPy. The arguments are ``BevertonHolt``'s."""

    def __init__(self, parameters: Floats, spawners: Floats, gaps: Floats) -> None:
        log_p, log_beta, log_tau, logit_rho = parameters[np.cumsum(gaps == 0) - 1].T
        self._curve = log_p - np.logaddexp(0, np.log(spawners) - log_beta)
        self._carry = np.where(gaps == 0, 0, np.tanh(logit_rho / 2) ** gaps)
        self._sd = np.exp(log_tau) * np.cosh(logit_rho / 2) * np.sqrt(1 - self._carry**2)

    def draw(self, rng: np.random.Generator) -> Floats:
        residuals, carry = (self._sd * rng.standard_normal(len(self._sd))).tolist(), self._carry.tolist()
        for t in range(1, len(residuals)):
            residuals[t] += carry[t] * residuals[t - 1]
        return self._curve + residuals

    def given_the_rest(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of each year's value, given all the other years."""
        residuals = values - self._curve
        weighted = (residuals - self._carry * np.roll(residuals, 1)) / self._sd**2
        precision = self._sd**-2 + np.roll((self._carry / self._sd) ** 2, -1)
        return values - (weighted - np.roll(self._carry * weighted, -1)) / precision, 1 / precision
