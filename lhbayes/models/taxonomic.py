"""The taxonomic model of Thorson et al. 2017.

A taxon's traits are its parent's plus N(0, λ_rank · Σ), and a record sees its species with error N(0, V).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.errors import InputError
from lhbayes.models.design import Design
from lhbayes.models.graph import coordinates, observe_tree, record_prior_scores
from lhbayes.models.spec import TaxonomicPriors

Scores = dict[tuple[str, ...], Any]


def build_taxonomic(design: Design, priors: TaxonomicPriors) -> pm.Model:
    with pm.Model(coords=coordinates(design), check_bounds=False) as model:
        mean, covariances, scores = evolution(design, priors)
        observe_tree(design, mean, covariances)
        record_prior_scores(scores)
    return model


def evolution(design: Design, priors: TaxonomicPriors, n_latent: int = 0) -> tuple[Any, Any, Scores]:
    """The root, the stacked covariances and their prior scores. The last ``n_latent`` traits belong to stocks."""
    names, levels = design.trait_names, design.hierarchy.levels
    n_seen = len(names) - n_latent
    # A rarely measured trait early in a Cholesky factor makes a funnel, so the best measured come first.
    order = np.argsort(np.isnan(design.values[:, :n_seen]).sum(axis=0), kind="stable").tolist()
    seen, latent = [names[i] for i in order], names[n_seen:]

    mean = pm.Normal("mean", 0, priors.mean_sd, dims="trait")
    scores = {tuple(f"mean of {name}" for name in names): mean / priors.mean_sd}
    sigma = _covariance("evolution", names, [seen + latent], priors.rank, priors, scores)
    # No record sees both kinds of trait, so nothing could tell how their errors covary.
    error = _covariance("record", names, [seen, latent], priors.record_rank, priors, scores)
    multiplier = pt.ones(1, dtype="float64")
    if len(levels) > 1:
        # The lowest level is the best measured, so it is the one fixed at 1.
        log_multiplier = pm.Normal("log_multiplier", 0, priors.multiplier_log_sd, shape=len(levels) - 1)
        scores[tuple(f"multiplier of {level}" for level in levels[:-1])] = log_multiplier / priors.multiplier_log_sd
        multiplier = pt.concatenate([pt.exp(log_multiplier), multiplier])
    return mean, pt.concatenate([multiplier[:, None, None] * sigma, error[None]]), scores


def _covariance(
    label: str, names: list[str], blocks: Sequence[list[str]], rank: int | None, priors: TaxonomicPriors, scores: Scores
) -> Any:
    """LLᵀ, with L triangular within each block of traits; or with ``rank``, LLᵀ + D with L trapezoidal.

    The diagonal (or D) has a log-normal prior, which keeps each trait's conditional SD off zero.
    """
    n = len(names)
    if rank is not None and rank > n:
        raise InputError(f"The {label} covariance has rank {rank}, but there are only {n} traits.")
    log_sd = pm.Normal(f"{label}_log_sd", np.log(priors.conditional_sd), priors.conditional_log_sd, dims="trait")
    labels = tuple(f"conditional {label} SD of {name}" for name in names)
    scores[labels] = (log_sd - np.log(priors.conditional_sd)) / priors.conditional_log_sd
    cells = [
        (names.index(row), names.index(column))
        for block in blocks
        for i, row in enumerate(block)
        for column in (block[:i] if rank is None else block[: min(i + 1, rank)])
    ]
    diagonal = np.eye(n) * pt.exp(log_sd)
    if not cells:
        return diagonal**2
    rows, columns = np.transpose(cells)
    # Zero loadings are a saddle point of the factor form, so its leading ones start away from zero.
    start = 0.2 * (rows == columns)
    loadings = pm.Normal(f"{label}_loading", 0, priors.loading_sd, shape=len(cells), initval=start)
    factor = pt.zeros(n * n, dtype="float64")[rows * n + columns].set(loadings).reshape((n, n))
    if rank is None:
        factor, diagonal = factor + diagonal, pt.zeros((n, n))
    return (factor[:, None] * factor).sum(axis=-1) + diagonal**2
