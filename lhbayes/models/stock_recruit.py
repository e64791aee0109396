"""The likelihood of spawner and recruit series: the stock-recruit layer of Thorson 2020.

Recruits are αS / (1 + S/β) with AR(1) log residuals. Lifetime spawners per spawner are
p = α·spr0 = 1 + masps / (1 − e^−M). Each stock's masps, τ and ρ are a latent record of its species.
"""

from typing import cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import Design
from lhbayes.models.distributions import BevertonHolt, StockProductivity
from lhbayes.models.distributions.gaussian_tree import Cells
from lhbayes.models.distributions.productivity import latent_cells, linked_traits, log_capacity, log_excess
from lhbayes.models.graph import Process, Scores, each_of
from lhbayes.models.series import STOCK_TRAITS, Series
from lhbayes.settings.priors import StockRecruitPriors
from lhbayes.tables.observations import StockSeries

# Each capacity is β (p − 1)^a p^b.
_POWERS = {"half-saturation": (0.0, 0.0), "unfished-spawners": (1.0, 0.0), "maximum-recruits": (0.0, 1.0)}


def observe_series(design: Design, priors: StockRecruitPriors, process: Process, scores: Scores) -> None:
    """Each stock's latent record and capacity, and the likelihood of its recruits."""
    data, model = cast(StockSeries, design.stocks), pm.modelcontext(None)
    names, series = list(data.stocks["stock"]), Series.of(data)
    model.add_coords({"stock": names, "stock_trait": list(STOCK_TRAITS)})
    log_seen = np.log(series.spawners) + (series.values if priors.capacity == "maximum-recruits" else 0)

    share = pm.Data("log_annual_share", series.log_annual_share)
    powers = pm.Data("capacity_form", np.array(_POWERS[priors.capacity]))
    mu = pm.Data("capacity_centre", series.largest(log_seen) + np.log(priors.capacity_median))
    sigma = pm.Data("capacity_spread", np.array(priors.capacity_sd))
    tree = process.root, process.covariances, np.zeros((0, len(design.traits))), process.ou_rate
    cells = Cells(design.records, design.stock_cells)
    stocks = StockProductivity(
        "stock_productivity", *tree, cells=cells, log_annual_share=share, powers=powers, mu=mu, sigma=sigma
    )
    process.given = design.stock_cells, latent_cells(stocks)
    latent = pm.Deterministic("latent", linked_traits(stocks), dims=("stock", "stock_trait"))
    log_p, log_beta = pt.softplus(log_excess(stocks, share)), stocks[:, -1]
    BevertonHolt(
        "recruits",
        pt.stack([log_p, log_beta, latent[:, 1], latent[:, 2]], axis=1),
        spawners=pm.Data("series_spawners", series.spawners),
        gaps=pm.Data("series_gaps", series.gaps),
        observed=pm.Data("series", series.values),
    )

    pm.Deterministic("log_beta", log_beta + pm.Data("log_unit", series.log_unit), dims="stock")
    capacity = (log_capacity(stocks, share, powers) - mu) / sigma
    scores[("β of the average stock",)] = capacity.mean(keepdims=True)
    scores[each_of("β", names)] = capacity
