"""The trade-off model of Horswill et al. 2019.

On each trait's standardised link scale, a population has x = mean + ψ·covariates + γ_species + ω_population,
and a study sees x with precision τ. Each level's random effects are multivariate normal across traits, so
that their covariances hold the trade-offs.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import EXACT_ERROR, Design
from lhbayes.models.distributions.covariances import LKJCorrelation
from lhbayes.models.distributions.effects import Effects
from lhbayes.models.distributions.wishart import ScaledInverseWishart
from lhbayes.models.graph import Process, Scores, each_of, grand_mean, variable_name
from lhbayes.models.paths import Paths
from lhbayes.settings.priors import TradeoffPriors


def build(design: Design, priors: TradeoffPriors, paths: Paths, scores: Scores) -> Process:
    mean = grand_mean(design, priors, scores)
    study_variance = _study_variance(design, priors, scores)
    among_groups = _level_covariances(design, priors)
    if design.evolution == "brownian":
        among_groups = pt.concatenate([among_groups[:1], 0 * among_groups[:1], among_groups[1:]])
    covariances = pt.concatenate([among_groups, np.eye(len(design.traits))[None] * study_variance])
    root, covariances = paths.apply(mean, covariances, priors.path_sd, scores)
    return Process(root, covariances, _effects(design, priors, covariances, scores) if design.terms else None)


def _study_variance(design: Design, priors: TradeoffPriors, scores: Scores) -> Any:
    names = design.trait_names
    if design.exact:
        return EXACT_ERROR
    if priors.error == "precision":
        mu, sigma = priors.of_each("precision_mean", names), priors.of_each("precision_sd", names)
        tau = pm.TruncatedNormal("study_precision", mu, sigma, lower=0, dims=design.trait_dim)
        scores[each_of("study error", names)] = (tau - mu) / sigma
        return 1 / tau
    sigma = priors.of_each("error_sd", names)
    error_sd = pm.HalfNormal("error_sd", sigma, dims=design.trait_dim)
    scores[each_of("study error", names)] = error_sd / sigma
    return error_sd**2


def _effects(design: Design, priors: TradeoffPriors, covariances: Any, scores: Scores) -> Any:
    """ψ, terms by traits."""
    names = design.trait_names
    sigma = priors.of_each("effect_sd", names)
    guide = _regression(design, sigma, covariances)
    psi = Effects("standardised_effect", sigma, *guide, dims=("term", design.trait_dim))
    labels = tuple(f"effect of {term} on {name}" for term in design.terms for name in names)
    scores[labels] = (psi / sigma).ravel()
    return psi


def _regression(design: Design, sigma: np.ndarray, covariances: Any) -> tuple[np.ndarray, Any]:
    """A ridge regression of each trait's group means on the terms, and roughly each term's covariance."""
    tree, n = design.hierarchy, len(design.traits)
    values, x = (design.values - design.centre) / design.scale, design.node_predictors
    counts, lineages = tree.totals(~np.isnan(values)), tree.ancestors(tree.nodes_at(-1))
    means = tree.totals(np.nan_to_num(values)) / np.maximum(counts, 1)
    estimate, weights = np.zeros((len(design.terms), n)), np.zeros((len(design.terms), len(tree.levels)))
    for term in range(len(design.terms)):
        # The broadest level within whose groups the term is constant.
        level = int(np.argmax(np.isclose(x[lineages, term], x[lineages[:, -1:], term]).all(axis=0)))
        groups = np.unique(lineages[:, level])
        for j in range(n):
            seen = groups[counts[groups, j] > 0]
            centred = x[seen] - x[seen].sum(axis=0) / max(len(seen), 1)
            normal = centred.T @ centred + np.eye(x.shape[1]) / sigma[j] ** 2
            estimate[term, j] = np.linalg.solve(normal, centred.T @ means[seen, j])[term]
        seen = groups[counts[groups].any(axis=1)]
        weights[term, level:] = 0.3
        weights[term, level] = 1
        weights[term] /= max(x[seen, term].var() * len(seen), 0.5)
    spread = (weights[:, :, None, None] * covariances[:-1]).sum(axis=1)
    return estimate, spread + 0.05 * weights.max(axis=1)[:, None, None] * np.eye(n)


def _level_covariances(design: Design, priors: TradeoffPriors) -> Any:
    names, levels, n = design.trait_names, design.varying_levels, len(design.traits)
    if priors.covariance == "inverse-wishart":
        degrees, scale_max = n + priors.extra_degrees, priors.of_each("scale_max", names)
        return ScaledInverseWishart("scaled_wishart", degrees, scale_max, size=len(levels))[:, :n]
    covariances = []
    for level in levels:
        sd = pm.HalfNormal(variable_name(level, "level_sd"), priors.of_each("level_sd", names))
        name = variable_name(level, "lkj")
        correlation = LKJCorrelation(name, n, priors.lkj_eta) if n > 1 else pt.ones((1, 1))
        covariances.append(correlation * pt.outer(sd, sd))
    return pt.stack(covariances)
