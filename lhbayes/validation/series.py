"""Hold out stocks' series, and predict their stock-recruit traits (Thorson 2020, section 2).

If the model is right, a draw from a stock's posterior given all the series is also a draw from its prediction
without its own. So intervals are judged on those draws. Posterior means are shrunk, and would flatter them.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.imputation import stock_draws
from lhbayes.inference.scored import BASELINE, MODEL
from lhbayes.inference.smoother import Smoother, flat, thinned
from lhbayes.models.design import Design, Inputs
from lhbayes.models.series import STOCK_TRAITS
from lhbayes.notes import InputError
from lhbayes.settings.spec import Spec
from lhbayes.traits import TRAITS
from lhbayes.tree.plan import Floats
from lhbayes.validation.baseline import borrow
from lhbayes.validation.folds import Folds
from lhbayes.validation.scores import labelled, score

SCORED_TRAITS = tuple(TRAITS[name] for name in ("masps", "sigma_r", "rho_r", "steepness"))
_DRAWS = 400
# The number of the refit that holds nothing out.
_EVERYTHING = -1


class StockFolds(Folds):
    """The items are stocks, each of which loses its whole series."""

    traits = SCORED_TRAITS

    def __init__(self, spec: Spec, inputs: Inputs) -> None:
        super().__init__(spec, inputs)
        if inputs.stocks is None:
            raise InputError('validation: "stocks" are stock-recruit series. Here, hold out "populations".')
        if spec.validation.keep or spec.validation.traits:
            raise InputError("validation: a held-out stock loses its series, so drop `keep` and `traits`.")
        self._data, self._stocks = inputs.stocks, inputs.stocks.stocks
        if len(self._stocks) < 3:
            raise InputError("validation: holding out stocks needs at least three of them.")
        self.scored = self._chosen([self._stocks[name] for name in ("stock", *inputs.observations.levels)])
        self.fold = np.zeros(len(self._stocks), dtype=int)
        self.fold[self.scored] = self._deal(self.scored.sum())
        self.description = (
            f"The series of {self.scored.sum()} stocks were held out, in {self.fold.max()} folds, and the "
            "model was refitted on the rest. A stock's true values are unknown, so errors are from its "
            "posterior mean in the fit to all the series, and coverage is the share of that posterior that "
            "lies within the held-out interval."
        )

    @property
    def numbers(self) -> list[int]:
        return [*super().numbers, _EVERYTHING]

    def without(self, number: int) -> Inputs:
        records, series, out = self.inputs.observations, self._data.series, self.fold == number
        empty = self._stocks.loc[out, list(records.levels)].assign(source="", row=0)
        kept = self._stocks[~out].reset_index(drop=True)
        series = series[series["stock"].isin(kept["stock"])].reset_index(drop=True)
        return self.inputs._replace(
            observations=replace(records, table=pd.concat([records.table, empty], ignore_index=True)),
            stocks=replace(self._data, stocks=kept, series=series),
        )

    def predict(self, number: int, design: Design, posterior: xr.Dataset) -> Any:
        """Each method's means and variances, draws by targets. The fit to every series gives its draws."""
        out, n = self.fold == number, len(STOCK_TRAITS)
        fitted = in_sample(self._stocks[~out], posterior)
        if number == _EVERYTHING:
            return fitted.tolist()
        tree, rng = design.hierarchy, np.random.default_rng(self.spec.sampler.seed)
        leaves, indices = tree.leaf[design.is_study][-out.sum() :], thinned(posterior, _DRAWS)
        nodes, of_stock = np.unique(leaves, return_inverse=True)
        among_stocks = np.linalg.cholesky(flat(posterior, "covariance")[indices, -1, -n:, -n:])
        latent = np.array([x[of_stock, -n:] for x in Smoother(design, posterior, nodes).draws(indices, rng)])
        latent += np.einsum("dij,dsj->dsi", among_stocks, rng.standard_normal(latent.shape))
        draws = _linked(self._stocks[out], latent).reshape(len(latent), -1)
        # A kernel density that keeps the draws' mean and variance.
        width, centre = len(draws) ** -0.2, draws.mean(axis=0)
        means = centre + np.sqrt(1 - width**2) * (draws - centre)
        borrowed = np.array([borrow(tree, design.stock_nodes, x, leaves) for x in fitted.mean(axis=0).T])
        return {
            MODEL: [means.tolist(), np.broadcast_to(width**2 * draws.var(axis=0), means.shape).tolist()],
            BASELINE: borrowed.transpose(1, 2, 0).reshape(2, 1, -1).tolist(),
        }

    def score(self, predicted: Mapping[int, Any]) -> dict[int, pd.DataFrame]:
        truth, tables = np.array(predicted[_EVERYTHING]), {}
        stocks = pd.DataFrame({"group": self._stocks["stock"], "row": np.arange(len(self.fold)) + 2})
        scale = truth.mean(axis=0).std(axis=0, ddof=1)
        traits = pd.DataFrame({"trait": [trait.name for trait in self.traits], "scale": scale})
        for number in super().numbers:
            held = self.fold == number
            targets, draws = stocks[held].merge(traits, "cross"), truth[:, held].reshape(len(truth), -1)
            tables[number] = pd.concat(
                labelled(targets, score(draws, *np.array(moments)), method, self.traits)
                for method, moments in predicted[number].items()
            )
        return tables


def _linked(stocks: pd.DataFrame, latent: Floats) -> Floats:
    """Draws by stocks by scored traits, on their link scales."""
    each = stock_draws(stocks, latent, np.zeros(latent.shape[:2]))
    linked = [[trait.to_link(values[trait.name]) for trait in SCORED_TRAITS] for values in each]
    return np.array(linked).transpose(2, 0, 1)


def in_sample(stocks: pd.DataFrame, posterior: xr.Dataset) -> Floats:
    return _linked(stocks, flat(posterior, "latent")[thinned(posterior, _DRAWS)])
