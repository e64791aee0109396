"""Predict the stock-recruit traits of stocks whose series were held out (Thorson 2020, section 2).

If the model is right, a draw from a stock's posterior given all the series is also a draw from its prediction
without its own. So intervals are judged on those draws. Posterior means are shrunk, and would flatter them.
"""

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.imputation import stock_parameters
from lhbayes.inference.scored import BASELINE, MODEL
from lhbayes.inference.smoother import Smoother, flat, thinned
from lhbayes.models.design import STOCK_TRAITS, Design
from lhbayes.traits import TRAITS
from lhbayes.tree.plan import Floats
from lhbayes.validation.baseline import borrow
from lhbayes.validation.scores import labelled, score

SCORED_TRAITS = tuple(TRAITS[name] for name in ("masps", "sigma_r", "rho_r", "steepness"))
_DRAWS = 400


def _linked(stocks: pd.DataFrame, latent: Floats) -> Floats:
    """Draws by stocks by scored traits, on their link scales."""
    each = [
        stock_parameters(stock, latent[:, i], np.zeros(len(latent)))
        for i, (_, stock) in enumerate(stocks.iterrows())
    ]
    return np.array(
        [[trait.to_link(values[trait.name]) for trait in SCORED_TRAITS] for values in each]
    ).transpose(2, 0, 1)


def in_sample(stocks: pd.DataFrame, posterior: xr.Dataset) -> Floats:
    return _linked(stocks, flat(posterior, "latent")[thinned(posterior, _DRAWS)])


def out_of_sample(
    held: pd.DataFrame, training: pd.DataFrame, design: Design, posterior: xr.Dataset, seed: int
) -> dict[str, Floats]:
    """Each method's means and variances, draws by targets. ``held`` are the last rows of the observations."""
    n, tree, rng = len(STOCK_TRAITS), design.hierarchy, np.random.default_rng(seed)
    leaves = tree.leaf[design.row >= 0][-len(held) :]
    nodes, of_stock = np.unique(leaves, return_inverse=True)
    indices = thinned(posterior, _DRAWS)
    among_stocks = np.linalg.cholesky(flat(posterior, "covariance")[indices, -1, -n:, -n:])
    latent = np.array(
        [draw[of_stock, -n:] for draw in Smoother(design, posterior, nodes).draws(indices, rng)]
    )
    draws = _linked(held, latent + np.einsum("dij,dsj->dsi", among_stocks, rng.standard_normal(latent.shape)))
    draws = draws.reshape(len(draws), -1)
    # A kernel density that keeps the draws' mean and variance.
    width, centre = len(draws) ** -0.2, draws.mean(axis=0)
    means = centre + np.sqrt(1 - width**2) * (draws - centre)
    known = in_sample(training, posterior).mean(axis=0)
    borrowed = np.array([borrow(tree, tree.leaf[design.row < 0], values, leaves) for values in known.T])
    return {
        MODEL: np.array([means, np.broadcast_to(width**2 * draws.var(axis=0), means.shape)]),
        BASELINE: borrowed.transpose(1, 2, 0).reshape(2, 1, -1),
    }


def score_stocks(
    stocks: pd.DataFrame, held: np.ndarray, truth: Floats, predicted: dict[str, Floats]
) -> pd.DataFrame:
    """``truth`` is ``in_sample`` of the fit to every series, and ``held`` marks one fold's stocks."""
    n, count = len(SCORED_TRAITS), held.sum()
    targets = pd.DataFrame(
        {
            "group": np.repeat(stocks["stock"].to_numpy()[held], n),
            "row": np.repeat(np.flatnonzero(held) + 2, n),
            "trait": np.tile([trait.name for trait in SCORED_TRAITS], count),
            "scale": np.tile(truth.mean(axis=0).std(axis=0, ddof=1), count),
        }
    )
    draws = truth[:, held].reshape(len(truth), -1)
    return pd.concat(
        [labelled(targets, score(draws, *each), method, SCORED_TRAITS) for method, each in predicted.items()]
    )
