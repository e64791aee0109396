"""The stock-recruit layer of Thorson 2020, in one graph with the taxonomic model.

Recruits are αS / (1 + S/β) with AR(1) log residuals. Lifetime spawners per spawner are
p = α·spr0 = 1 + masps / (1 − e^−M). Each stock's masps, τ and ρ are a latent record of its species.
"""

from typing import cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import STOCK_TRAITS, Design
from lhbayes.models.distributions import BevertonHolt, StockProductivity
from lhbayes.models.distributions.gaussian_tree import Cells
from lhbayes.models.distributions.productivity import latent_cells, linked_traits, log_capacity, log_excess
from lhbayes.models.graph import coordinates, each_of, ornstein_uhlenbeck_rate, record_prior_scores
from lhbayes.models.likelihood import observe_records, with_precisions
from lhbayes.models.paths import Paths
from lhbayes.models.series import Series
from lhbayes.models.taxonomic import evolution
from lhbayes.settings.priors import StockRecruitPriors
from lhbayes.tables.observations import StockSeries

# Each capacity is β (p − 1)^a p^b.
_POWERS = {"half-saturation": (0.0, 0.0), "unfished-spawners": (1.0, 0.0), "maximum-recruits": (0.0, 1.0)}


def build(design: Design, priors: StockRecruitPriors, paths: Paths) -> pm.Model:
    data = cast(StockSeries, design.stocks)
    names, series = list(data.stocks["stock"]), Series.of(data)
    log_seen = np.log(series.spawners) + (series.values if priors.capacity == "maximum-recruits" else 0)

    with pm.Model(coords=coordinates(design) | {"stock": names, "stock_trait": list(STOCK_TRAITS)}) as model:
        root, covariances, scores = evolution(design, priors, paths, len(STOCK_TRAITS))
        covariances, ou_rate = (
            with_precisions(design, covariances, scores),
            ornstein_uhlenbeck_rate(design, priors, scores),
        )

        share = pm.Data("log_annual_share", series.log_annual_share)
        powers = pm.Data("capacity_form", np.array(_POWERS[priors.capacity]))
        mu = pm.Data("capacity_centre", series.largest(log_seen) + np.log(priors.capacity_median))
        sigma = pm.Data("capacity_spread", np.array(priors.capacity_sd))
        stocks = StockProductivity(
            "stock_productivity",
            root,
            covariances,
            np.zeros((0, len(design.traits))),
            ou_rate,
            cells=Cells(design.records, design.stock_cells),
            log_annual_share=share,
            powers=powers,
            mu=mu,
            sigma=sigma,
        )
        latent = pm.Deterministic("latent", linked_traits(stocks), dims=("stock", "stock_trait"))
        log_p, log_beta = pt.softplus(log_excess(stocks, share)), stocks[:, -1]

        BevertonHolt(
            "recruits",
            pt.stack([log_p, log_beta, latent[:, 1], latent[:, 2]], axis=1),
            spawners=pm.Data("series_spawners", series.spawners),
            gaps=pm.Data("series_gaps", series.gaps),
            observed=pm.Data("series", series.values),
        )
        observe_records(design, root, covariances, ou_rate, scores, stocks=latent_cells(stocks))

        pm.Deterministic("log_beta", log_beta + pm.Data("log_unit", series.log_unit), dims="stock")
        capacity = (log_capacity(stocks, share, powers) - mu) / sigma
        scores[("β of the average stock",)] = capacity.mean(keepdims=True)
        scores[each_of("β", names)] = capacity
        record_prior_scores(scores)
    return model
