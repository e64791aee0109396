"""The traits' prior where it comes from the atlas.

The atlas's covariances hold as they are down to genus. Those among species, among stocks and among studies
are inverse-Wishart, with the atlas's as their means. Only the block of the table's own traits is sampled: the
table cannot tell how the others follow from those, so that regression stays the atlas's.

A trait that the atlas lacks is a regression on the traits that the table shares with it, the same at every
level, plus a residual that has the model family's own priors.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.atlas.prior import AtlasPrior
from lhbayes.models.design import Design, make_design
from lhbayes.models.distributions.wishart import from_bartlett
from lhbayes.models.graph import Process, Scores
from lhbayes.models.paths import Paths
from lhbayes.notes import InputError
from lhbayes.settings.spec import Spec
from lhbayes.tree.hierarchy import Floats, Indices

Builder = Callable[[Design, Any, Paths, Scores], Process]


def build(spec: Spec, design: Design, family: Builder, scores: Scores) -> Process:
    prior, lent, n = cast(AtlasPrior, design.prior), design.lent, len(design.traits)
    fixed = (name for each in (getattr(spec.priors, "fixed_sd", None) or {}).values() for name in each)
    if named := [name for name in (*(spec.priors.by_trait or {}), *fixed) if name in prior.traits]:
        raise InputError(f"priors: the prior of {named[0]} is the atlas's. Leave out what names it.")
    root, usual = np.zeros(n), np.zeros((len(prior.covariances), n, n))
    root[lent] = (prior.root - design.centre[lent]) / design.scale[lent]
    usual[:, lent[:, None], lent] = prior.covariances / np.outer(design.scale[lent], design.scale[lent])
    bounded = []
    for name, declared in prior.bounds.items():
        if (j := design.trait_names.index(name)) in design.only_bounded:
            bounded.append(j)
        else:
            # Read as plain values, such records scatter by their shortfalls too.
            usual[-1, j, j] += (declared["shortfall"] / design.scale[j]) ** 2
    # Each trait is regressed on those before it. A rarely measured one early in that order makes a funnel.
    shared = lent[lent < design.n_studied]
    shared = shared[np.argsort(np.isnan(design.values[:, shared]).sum(axis=0), kind="stable")]
    first = design.hierarchy.levels.index("species")

    process = Process(pm.Data("atlas_root", root), pm.Data("atlas_covariances", usual))
    if design.terms:
        process.effects = pt.zeros((len(design.terms), n))
    if len(shared):
        factors, weight = _factors(usual[first:], shared), spec.priors.atlas_degrees
        matrices = _inverse_wishart(len(factors), len(shared), weight)
        # Bounds cannot tell the spread among stocks from a study's error, so both stay as the atlas has them.
        free = np.ones((len(factors), len(shared)))
        free[1:] = ~np.isin(shared, bounded)
        change = (matrices - np.eye(len(shared))) * (free[:, :, None] * free[:, None])
        process.covariances = process.covariances[first:].inc(factors @ change @ factors.mT)
        # How far each variance has moved from the atlas's, in SDs of the prior of its logarithm.
        at, levels = np.arange(first, len(usual))[:, None], [*design.hierarchy.levels[first:], "record"]
        moved = pt.log(process.covariances[at, shared, shared] / usual[at, shared, shared])
        labels = (f"{level} variance of {design.trait_names[j]}" for level in levels for j in shared)
        scores[tuple(labels)] = moved.ravel() * np.sqrt(weight / 2)
        if design.terms:
            # A covariate is taken to part two groups about as far as two species of a genus lie apart.
            score = pm.Normal("effect_score", shape=(len(design.terms), len(shared)))
            process.effects = score @ factors[0].T
    if len(further := np.setdiff1d(np.arange(design.n_studied), shared)):
        return _with_further_traits(spec, design, process, family, shared, further, scores)
    return process


def _factors(covariances: Floats, shared: Indices) -> Floats:
    """For each covariance, the columns F for which FFᵀ is its part that the ``shared`` traits explain."""
    lower = np.linalg.cholesky(covariances[:, shared[:, None], shared])
    return np.linalg.solve(lower, covariances[:, shared]).mT


def _inverse_wishart(count: int, n: int, weight: float) -> Any:
    """``count`` inverse-Wishart matrices with mean I and ``weight`` + n + 1 degrees of freedom.

    They are reversed, so that each row of the Bartlett factor is one trait's regression on the earlier ones.
    """
    rows, columns = np.tril_indices(n)
    degrees = weight + n + 1 - np.arange(n)
    diagonal = pm.ChiSquared("wishart_diagonal", degrees, shape=(count, n))
    cells = pt.zeros((count, len(rows)))[:, np.flatnonzero(rows == columns)].set(pt.log(diagonal) / 2)
    if n > 1:
        below = pm.Normal("wishart_below", shape=(count, len(rows) - n))
        cells = cells[:, np.flatnonzero(rows > columns)].set(below)
    return weight * from_bartlett(pt.specify_shape(cells, (count, len(rows))), n)[:, ::-1, ::-1]


def _spread(design: Design, shared: Indices) -> Floats:
    """The standardised SD of each trait in the table. It is at least what one species' stocks would show."""
    prior, values = (
        cast(AtlasPrior, design.prior),
        np.where(design.qualifiers.side, design.qualifiers.limit, design.values),
    )
    least = np.diag(prior.covariances[-2:].sum(axis=0))[
        [prior.traits.index(design.trait_names[j]) for j in shared]
    ]
    seen = [column[~np.isnan(column)] for column in values.T[shared]]
    return (
        np.sqrt(np.maximum([each.var() if len(each) else 0 for each in seen], least)) / design.scale[shared]
    )


def _with_further_traits(
    spec: Spec,
    design: Design,
    process: Process,
    family: Builder,
    shared: Indices,
    further: Indices,
    scores: Scores,
) -> Process:
    records, names, levels = design.inputs.observations, design.trait_names, design.hierarchy.levels
    alone = make_design(spec, replace(records, traits=tuple(records.traits[j] for j in further)))
    pm.modelcontext(None).add_coord("further_trait", alone.trait_names)
    residual = family(replace(alone, trait_dim="further_trait"), spec.priors, Paths((), alone), scores)

    place = np.eye(len(names))[further]
    at = np.array([*(levels.index(level) for level in records.levels), len(levels)])
    covariances = process.covariances[at].inc(place.T @ residual.covariances @ place)
    root = process.root + residual.root @ place
    effects = process.effects + residual.effects @ place if design.terms else None
    if not len(shared):
        return Process(root, covariances, effects)

    score = pm.Normal("slope_score", shape=(len(further), len(shared)))
    scores[tuple(f"slope of {names[i]} on {names[j]}" for i in further for j in shared)] = score.ravel()
    total = (
        np.eye(len(names))
        + place.T @ (spec.priors.slope_sd / _spread(design, shared) * score) @ np.eye(len(names))[shared]
    )
    # A study's error in one trait does not pass to another.
    covariances = pt.concatenate([total @ covariances[:-1] @ total.T, covariances[-1:]])
    return Process(total @ root, covariances, effects @ total.T if design.terms else None)
