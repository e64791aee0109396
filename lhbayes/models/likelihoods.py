"""The likelihood of each kind of evidence: study records with their errors and bounds, series, the atlas."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.atlas.prior import AtlasPrior
from lhbayes.models.design import Design
from lhbayes.models.distributions.gaussian_tree import Cells, GaussianTree, add_latent
from lhbayes.models.distributions.recruitment import (
    BevertonHolt,
    StockProductivity,
    latent_cells,
    linked_traits,
    log_capacity,
    log_excess,
)
from lhbayes.models.graph import Process, Scores, each_of, hold_at_mode
from lhbayes.models.series import STOCK_TRAITS, Series
from lhbayes.settings.priors import Priors, StockRecruitPriors
from lhbayes.tables.observations import Observations, StockSeries

# The median and log SD of two log-normal priors, in SDs of the trait: of the error of a study of one fish,
# and of how far a value lies from its bound on average, where a trait has nothing but bounds.
SAMPLING_SD = 1.0, 1.0
SHORTFALL = 0.4, 0.5
# The prior SD of a bias, in SDs of the trait.
BIAS_SD = 0.5
# Each capacity is β (p − 1)^a p^b.
_POWERS = {"half-saturation": (0.0, 0.0), "unfished-spawners": (1.0, 0.0), "maximum-recruits": (0.0, 1.0)}


def with_precisions(design: Design, covariances: Any, scores: Scores) -> Any:
    """The covariances, followed by those that standard errors and sample sizes add to the records' errors."""
    scale, sampling = pm.modelcontext(None)["scale"], np.zeros(0)
    if len(traits := design.qualifiers.with_share):
        sd = _log_normal("sampling_sd", "sampled_trait", design, traits, SAMPLING_SD, scores)
        sampling = sd**2
    return design.qualifiers.extend(covariances, 1 / scale**2, sampling, pt)


def observe_studies(design: Design, _: Priors, process: Process, scores: Scores) -> None:
    """The variable ``records``, which is then conditioned on any bounds and latent traits of a user's."""
    if design.biased:
        process.offsets = _bias(design, scores)[None]
    tree, cells = (process.root, process.covariances, process.offsets, process.ou_rate), design.known_cells
    values = ((design.values - design.shift - design.centre) / design.scale).flat[cells]
    records = GaussianTree(
        "records", *tree, records=design.records, cells=cells, given=process.given, observed=values
    )
    if len(design.censored_cells):
        _censor(design, records, scores)


def _bias(design: Design, scores: Scores) -> Any:
    """By trait, how far the published records lie from the truth. The posterior has it on the link scale."""
    model, traits = pm.modelcontext(None), [design.trait_names.index(name) for name in design.biased]
    model.add_coord("biased_trait", design.biased)
    score = scores[each_of("bias", design.biased)] = pm.Normal("bias_score", dims="biased_trait")
    pm.Deterministic("bias", BIAS_SD * score * model["scale"][traits], dims="biased_trait")
    return pt.zeros(len(design.traits))[traits].set(BIAS_SD * score)


def _censor(design: Design, records: Any, scores: Scores) -> None:
    """Each bound is a latent value, which is sampled on one side of its limit."""
    cells, qualifiers = design.censored_cells, design.qualifiers
    trait, side = cells % len(design.traits), qualifiers.side.flat[cells]
    centre, scale = design.centre[trait], design.scale[trait]
    limit = (qualifiers.limit.flat[cells] - centre) / scale
    values = add_latent(records, "beyond_limit", design.records, cells, (limit, side))
    # At a joint mode these would sit where the tree expects them, and leave the errors too small.
    # The atlas declares those errors, so that its bounds can be found and whitened with the rest.
    lent = [design.trait_names.index(name) for name in design.prior.bounds] if design.prior else []
    hold_at_mode(values, ~np.isin(trait, lent))
    pm.Deterministic("censored", centre + scale * values)

    # With bounds alone the likelihood has no finite maximum, so each is also taken to lie near its value.
    if len(traits := design.only_bounded):
        declared = [design.bounds.get(design.trait_names[j]) for j in traits]
        fixed = np.array([each.shortfall if each else 0.0 for each in declared]) / design.scale[traits]
        mean = pt.as_tensor(fixed)
        if len(free := np.flatnonzero(fixed == 0)):
            estimated = _log_normal("shortfall", "bounded_trait", design, traits[free], SHORTFALL, scores)
            mean = mean[free].set(estimated)
        own = np.flatnonzero(np.isin(trait, traits))
        at, sets, distance = (
            np.searchsorted(traits, trait[own]),
            design.bound_sets[own],
            side * (values - limit),
        )
        most = np.array([each.independent if each else np.inf for each in declared])
        weight = np.minimum(1, most[at] / np.bincount(sets)[sets])
        pm.Potential("near_limit", -(weight * (pt.log(mean[at]) + distance[own] / mean[at])).sum())


def _log_normal(
    name: str, dim: str, design: Design, traits: np.ndarray, prior: tuple[float, float], scores: Scores
) -> Any:
    """A standardised size for each of ``traits``. The posterior has it under ``name``, on the link scale."""
    model, names = pm.modelcontext(None), [design.trait_names[j] for j in traits]
    model.add_coord(dim, names)
    score = pm.Normal(f"{name}_score", dims=dim)
    scores[each_of(name.replace("_sd", " SD"), names)] = score
    size = prior[0] * pt.exp(prior[1] * score)
    pm.Deterministic(name, size * model["scale"][traits], dims=dim)
    return size


def observe_series(design: Design, priors: StockRecruitPriors, process: Process, scores: Scores) -> None:
    """The stock-recruit layer of Thorson 2020: each stock's latent record and capacity, and its recruits.

    Recruits are αS / (1 + S/β) with AR(1) log residuals. Lifetime spawners per spawner are
    p = α·spr0 = 1 + masps / (1 − e^−M). Each stock's masps, τ and ρ are a latent record of its species.
    """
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


def observe_atlas(design: Design, _: Priors, process: Process, scores: Scores) -> None:
    """The atlas's pseudo-records, on which all else is conditional."""
    prior, scale = cast(AtlasPrior, design.prior), design.scale
    if len(prior.nodes):
        errors = pm.Data("atlas_errors", design.prior_errors / scale / scale[:, None])
        process.covariances = pt.concatenate([process.covariances, errors])
        values = (prior.values - design.centre[design.lent]) / scale[design.lent]
        process.given = design.prior_cells, pm.Data("atlas_values", values.ravel())


# The studies come last, since their density is conditional on the latent records of the other kinds.
LIKELIHOODS: dict[type, Callable[[Design, Any, Process, Scores], None]] = {
    AtlasPrior: observe_atlas,
    StockSeries: observe_series,
    Observations: observe_studies,
}
