"""The taxonomic model of Thorson et al. 2017.

A taxon's traits are its parent's plus a random effect N(0, λ_rank · Σ), and a record sees its species with
error N(0, V).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import EXACT_ERROR, Design, check_fitted
from lhbayes.models.distributions.covariances import (
    FactorCovariance,
    LKJCorrelation,
    correlated_cells,
    loading_cells,
)
from lhbayes.models.graph import Process, Scores, each_of, grand_mean, hold_at_mode, variable_name
from lhbayes.models.paths import NO_VARIANCE, Paths
from lhbayes.notes import InputError
from lhbayes.settings.priors import TaxonomicPriors


def build(design: Design, priors: TaxonomicPriors, paths: Paths, scores: Scores) -> Process:
    names, levels, n_seen = design.trait_names, design.hierarchy.levels, design.n_studied
    # A rarely measured trait early in a Cholesky factor makes a funnel, so the best measured come first.
    order = np.argsort(np.isnan(design.values[:, :n_seen]).sum(axis=0), kind="stable").tolist()
    seen, latent = [names[i] for i in order], names[n_seen:]

    varying = [name for name in seen if name not in priors.single_valued]
    for name, other in priors.single_valued.items():
        if name not in seen or other not in varying or levels[-1] != "stock":
            raise InputError(
                f'priors.single_valued: {name} and {other} must be fitted traits, with a level "stock".'
            )
        if name in paths.effects or other in paths.effects:
            raise InputError(f"priors.single_valued: no path may lead to {name} or {other}. Drop one.")

    alone = [group[0] for group in design.level_groups(priors)[1:] if len(group) == 1]
    for level in priors.fixed_sd or {}:
        if (
            level not in (*alone, "record")
            or (priors.record_rank if level == "record" else priors.rank) is not None
        ):
            raise InputError(
                f'priors.fixed_sd: "{level}" must be "record" or a level in own_covariance, and of full rank.'
            )

    mean = grand_mean(design, priors, scores)
    covariances = dict.fromkeys(levels, pt.zeros((len(names), len(names))))
    for number, group in enumerate(design.level_groups(priors)):
        # Species are the best measured level, or else the lowest is. Its multiplier is the one that is 1.
        unit = "species" if "species" in group else group[-1]
        label, blocks = ("evolution", [seen + latent]) if number == 0 else (unit, [seen, latent])
        blocks = [varying] if number and list(group) == [levels[-1]] == ["stock"] else blocks
        blocks = [[name for name in block if name not in paths.effects] for block in blocks]
        covariances[unit] = _covariance(label, design, blocks, priors.rank, priors, scores)
        if others := [level for level in group if level != unit]:
            name = variable_name(label, "log_multiplier")
            logs = pm.Normal(name, 0, priors.multiplier_log_sd, shape=len(others))
            scores[each_of("multiplier", others)] = logs / priors.multiplier_log_sd
            covariances |= {level: pt.exp(logs[i]) * covariances[unit] for i, level in enumerate(others)}
    # No record sees both kinds of trait, so nothing could tell how their errors covary.
    if design.exact:
        error = pt.as_tensor(EXACT_ERROR * np.eye(len(names)))
    else:
        error = _covariance("record", design, [varying, latent], priors.record_rank, priors, scores)
    # A stock has one latent record, whose error already is the spread among stocks.
    still = dict.fromkeys(latent if levels[-1] == "stock" else ())
    covariances[levels[-1]] = _substitute(covariances[levels[-1]], names, still | priors.single_valued)
    error = _substitute(error, names, dict.fromkeys(priors.single_valued))
    stacked = pt.stack([*(covariances[level] for level in levels), error])
    return Process(*paths.apply(mean, stacked, priors.path_sd, scores))


def _substitute(covariance: Any, names: list[str], follows: Mapping[str, str | None]) -> Any:
    """Let some traits deviate as others do, or for None not at all, and keep the result invertible."""
    if not follows:
        return covariance
    pick = np.array([[follows.get(row, row) == column for column in names] for row in names], dtype=float)
    floor = np.diag(NO_VARIANCE * np.isin(names, list(follows)))
    return pt.dot(pt.dot(pick, covariance), pick.T) + floor


def _covariance(
    label: str,
    design: Design,
    blocks: Sequence[list[str]],
    rank: int | None,
    priors: TaxonomicPriors,
    scores: Scores,
) -> Any:
    """A covariance that is full within each block of traits, or with ``rank`` is LLᵀ + D.

    The SDs (or those of D) are log-normal and the correlations LKJ. Both keep it away from singularity.
    """
    names, n = design.trait_names, len(design.traits)
    if rank is not None and rank > n:
        raise InputError(f"The {label} covariance has rank {rank}, but there are only {n} traits.")
    # At a joint mode, the covariances of the stocks' latent traits would be singular.
    latent = np.isin(np.arange(n), design.stock_cells % n)
    order = [[names.index(name) for name in block] for block in blocks]

    mu, sigma = np.log(priors.of_each("sd_median", names)), priors.of_each("sd_log_sd", names)
    log_sd = pm.Normal(variable_name(label, "log_sd"), mu, sigma)
    scores[each_of(f"{label} SD", names)] = (log_sd - mu) / sigma
    hold_at_mode(log_sd, latent)
    sd = pt.exp(log_sd)
    if fixed := (priors.fixed_sd or {}).get(label):
        check_fitted(fixed, names, f"priors.fixed_sd.{label}")
        at = [names.index(name) for name in fixed]
        sd = sd[at].set(np.array(list(fixed.values())) / design.scale[at])

    cells = correlated_cells(order) if rank is None else loading_cells(order, rank)
    if not len(cells):
        return np.eye(n) * sd**2
    name = variable_name(label, "association")
    if rank is None:
        covariance = LKJCorrelation(name, n, priors.lkj_eta, order) * pt.outer(sd, sd)
    else:
        covariance = FactorCovariance(name, sd, cells=cells, loading_sd=priors.of_each("loading_sd", names))
    hold_at_mode(pm.modelcontext(None)[name], latent[cells[:, 0]])
    return covariance
