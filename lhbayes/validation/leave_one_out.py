"""Leave-one-out without refitting.

Given the parameters, each value's prediction from all the others is exact, since the traits are Gaussian. The
parameters' own posterior is then corrected by Pareto-smoothed importance sampling (Vehtari et al. 2017).
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from lhbayes.inference.compat import pareto_smoothed
from lhbayes.inference.fit import Fit
from lhbayes.inference.predictive_checks import invert_seen, values_given_the_rest
from lhbayes.inference.scored import MODEL
from lhbayes.inference.smoother import Smoother
from lhbayes.models.design import Design, linked_values
from lhbayes.models.qualifiers import Qualifiers
from lhbayes.notes import InputError, Note, Setting, warn
from lhbayes.tree.hierarchy import Floats
from lhbayes.validation.result import Validation
from lhbayes.validation.scores import labelled, score
from lhbayes.validation.targets import draws_for, error_variances, first_of_set, list_targets, offsets

_PARETO_LIMIT = 0.7
# Beyond this share of unreliable values, the sums cannot be trusted either.
_UNRELIABLE_SHARE = 0.05


def leave_one_out(fit: Fit) -> Validation:
    """Predict each cell of a trade-off fit, or each value of another, from all the rest, without refitting.

    The standardisation, and any robust weights, stay those of the whole fit, and bounds stay in. For whole
    populations, species or stocks, use ``validate``.

    Parameters
    ----------
    fit : Fit
        Any fit with records but a quick one. An extension stays in place.

    Returns
    -------
    Validation
        Its ``predictions`` also have ``pareto_k`` and ``reliable``.

    Examples
    --------
    >>> lhbayes.leave_one_out(fit).scores
    """
    spec, design, posterior = fit.spec, fit.design, fit.posterior
    if spec.sampler.quick or not fit.observations.traits:
        raise InputError("Leave-one-out needs a posterior and life-history records. Use `validate` here.")
    if fit.prior is not None and fit.prior.whole:
        raise InputError(
            "The prior of this fit is the whole atlas, which may hold the values that would be left out.",
            "Fit it with {}.",
            Setting("priors", "relatives"),
        )
    plain = Qualifiers.of(fit.observations, fit.observations.traits).side == 0
    if not (seen := plain & ~np.isnan(linked_values(spec, fit.observations))).any():
        raise InputError("Leave-one-out scores no bound, and this fit has nothing else. Use `validate`.")
    targets = list_targets(spec, fit.observations, design, seen, design.scale)
    indices, truth = draws_for(posterior, len(targets), 2000), targets["value"].to_numpy()[None]
    if by_cell := spec.family.independent_errors:
        each_draw = _cells(design, posterior, indices, targets)
    else:
        each_draw = values_given_the_rest(design, posterior, indices)
    means, variances, log_likelihood = np.array(list(each_draw)).transpose(1, 0, 2)
    log_weights, pareto_k = pareto_smoothed(log_likelihood.T)
    if by_cell:
        means = means + offsets(design, posterior, indices, targets)
        variances = variances + error_variances(spec, posterior, indices, targets)
    scored = score(truth, means, variances, softmax(log_weights.T, axis=0))
    table = labelled(targets, scored, MODEL, design.traits)

    limit = min(_PARETO_LIMIT, 1 - 1 / np.log10(len(indices)))
    reliable = pareto_k <= limit
    unit, count = "cells" if by_cell else "values", int((~reliable).sum())
    doubt = f"For {count:,} of {len(table):,} {unit} this is unreliable (Pareto k above {limit:.2f})."
    problem = fit.diagnose().judgement.problem
    if not problem and count > _UNRELIABLE_SHARE * len(table):
        remedy = "" if fit.extended else "Refit with `validate`."
        problem = Note("unreliable-loo", f"UNRELIABLE. {doubt}", remedy)
    if count or problem:
        warn(problem or Note("high-pareto-k", doubt, "See which under `reliable`, in the predictions."))
    return Validation(
        table.assign(fold=0, pareto_k=pareto_k, reliable=reliable),
        pd.DataFrame({"fold": [0], "converged": fit.converged, "unreliable": count}),
        design.traits,
        spec.title or fit.observations.origin,
        f"Each of the {unit} was left out in turn, by importance sampling and without refitting. {doubt}",
        problem or "",
        fit.simulated,
    )


def _cells(
    design: Design, posterior: xr.Dataset, indices: np.ndarray, targets: pd.DataFrame
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each draw: each cell's true value given the other cells, and the log-likelihood of its studies."""
    nodes, of_target = np.unique(targets["node"], return_inverse=True)
    smoother, column, n = Smoother(design, posterior, nodes), targets["column"].to_numpy(), design.n_studied
    sets = first_of_set(design.trait_names[:n])
    # Each pair is a target and a record that loses values with it.
    known, size = ~np.isnan(design.values[:, :n]), len(targets)
    lost = (targets["node"].to_numpy()[:, None] == design.hierarchy.leaf)[..., None] & known
    lost &= (sets[column, None] == sets)[:, None]
    target, record = np.nonzero(lost.any(axis=2))
    masks = np.array([design.seen[record, :n], design.seen[record, :n] & ~lost[target, record]])
    starts, each = np.searchsorted(target, np.arange(size)), np.arange(size)
    for index, (means, covariances) in zip(indices, smoother.moments(indices), strict=True):
        mean, covariance = means[of_target, :n], covariances[of_target, :n, :n]
        errors = design.records.errors(smoother.covariances(index), record)[:, :n, :n]
        whole, rest = (invert_seen(errors, mask) for mask in masks)
        miss = np.nan_to_num(smoother.values(index)[record, :n] - mean[target])
        slope = np.einsum("rij,rj->ri", whole - rest, miss)
        sizes = np.linalg.slogdet(np.array([whole, rest]) + np.eye(n) * ~masks[..., None])[1]
        at_mean = np.add.reduceat(sizes[0] - sizes[1] - (slope * miss).sum(axis=1), starts)
        # Those values' precision and slope are taken out of the node's posterior.
        slope, kept = (
            np.add.reduceat(slope, starts),
            np.eye(n) - covariance @ np.add.reduceat(whole - rest, starts),
        )
        without = np.linalg.solve(kept, covariance)
        step = np.einsum("tij,tj->ti", without, slope)
        density = (at_mean + np.linalg.slogdet(kept)[1] - (slope * step).sum(axis=1)) / 2
        yield (mean - step)[each, column], without[each, column, column], density
