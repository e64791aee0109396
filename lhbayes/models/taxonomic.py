"""The taxonomic model of Thorson et al. 2017.

A taxon's traits are its parent's plus N(0, λ_rank · Σ), and a record sees its species with error N(0, V).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.errors import InputError
from lhbayes.models.covariances import Factors, PartialCorrelations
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
    """The root, the stacked covariances and their prior scores. The last ``n_latent`` traits belong to
    stocks."""
    names, levels = design.trait_names, design.hierarchy.levels
    n_seen = len(names) - n_latent
    # A rarely measured trait early in a Cholesky factor makes a funnel, so the best measured come first.
    order = np.argsort(np.isnan(design.values[:, :n_seen]).sum(axis=0), kind="stable").tolist()
    seen, latent = [names[i] for i in order], names[n_seen:]

    mean = pm.Normal("mean", 0, priors.mean_sd, dims="trait")
    scores = {tuple(f"mean of {name}" for name in names): mean / priors.mean_sd}
    shared = [level for level in levels if level not in priors.own_covariance]
    if not shared or not set(priors.own_covariance) <= set(levels):
        raise InputError(f"priors.own_covariance must name some, but not all, of: {', '.join(levels)}.")
    sigma = _covariance("evolution", names, [seen + latent], priors.rank, priors, scores)
    # The lowest shared level is the best measured, so it is the one whose multiplier is 1.
    covariances = {shared[-1]: sigma}
    if len(shared) > 1:
        log_multiplier = pm.Normal("log_multiplier", 0, priors.multiplier_log_sd, shape=len(shared) - 1)
        scores[tuple(f"multiplier of {level}" for level in shared[:-1])] = (
            log_multiplier / priors.multiplier_log_sd
        )
        covariances |= {level: pt.exp(log_multiplier[i]) * sigma for i, level in enumerate(shared[:-1])}
    for level in priors.own_covariance:
        if level == "stock" and latent:
            # A stock has one latent record, whose error already is the spread among stocks.
            own = _covariance(level, names[:n_seen], [seen], priors.rank, priors, scores)
            covariances[level] = pt.as_tensor(1e-4 * np.eye(len(names)))[:n_seen, :n_seen].set(own)
        else:
            covariances[level] = _covariance(level, names, [seen, latent], priors.rank, priors, scores)
    # No record sees both kinds of trait, so nothing could tell how their errors covary.
    error = _covariance("record", names, [seen, latent], priors.record_rank, priors, scores)
    return mean, pt.stack([*(covariances[level] for level in levels), error]), scores


def _covariance(
    label: str,
    names: list[str],
    blocks: Sequence[list[str]],
    rank: int | None,
    priors: TaxonomicPriors,
    scores: Scores,
) -> Any:
    """A covariance that is full within each block of traits, or with ``rank`` is LLᵀ + D.

    The SDs (or those of D) are log-normal and the correlations LKJ. Both keep it away from singularity.
    """
    n = len(names)
    if rank is not None and rank > n:
        raise InputError(f"The {label} covariance has rank {rank}, but there are only {n} traits.")
    log_sd = pm.Normal(f"{label}_log_sd", np.log(priors.sd_median), priors.sd_log_sd, shape=n)
    scores[tuple(f"{label} SD of {name}" for name in names)] = (
        log_sd - np.log(priors.sd_median)
    ) / priors.sd_log_sd
    cells = [
        (names.index(row), names.index(column), priors.lkj_eta + (len(block) - 2 - j) / 2)
        for block in blocks
        for i, row in enumerate(block)
        for j, column in enumerate(block[: i if rank is None else min(i + 1, rank)])
    ]
    if not cells:
        return np.eye(n) * pt.exp(2 * log_sd)
    where, shapes = np.array([cell[:2] for cell in cells]), np.array([cell[2] for cell in cells])
    if rank is None:
        partial = pm.Flat(f"{label}_association", shape=len(cells))
        pm.Potential(f"{label}_lkj", -2 * pm.Data(f"{label}_shapes", shapes) * pt.log(pt.cosh(partial)))
        return PartialCorrelations()(log_sd, partial, pm.Data(f"{label}_cells", where).astype("int64"))
    # Zero loadings are a saddle point, so the leading ones start away from zero.
    start = 0.2 * (where[:, 0] == where[:, 1])
    loadings = pm.Normal(f"{label}_association", 0, priors.loading_sd, shape=len(cells), initval=start)
    return Factors()(log_sd, loadings, pm.Data(f"{label}_cells", where).astype("int64"))
