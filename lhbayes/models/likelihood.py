"""The records' likelihood in every family: their errors, their bounds, and the tree that they are seen in."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import Design
from lhbayes.models.distributions import GaussianTree
from lhbayes.models.distributions.gaussian_tree import add_latent
from lhbayes.models.graph import Scores, each_of, hold_at_mode

# The median and log SD of two log-normal priors, in SDs of the trait: of the error of a study of one fish,
# and of how far a value lies from its bound on average, where a trait has nothing but bounds.
SAMPLING_SD = 1.0, 1.0
SHORTFALL = 0.4, 0.5


def with_precisions(design: Design, covariances: Any, scores: Scores) -> Any:
    """The covariances, followed by those that standard errors and sample sizes add to the records' errors."""
    scale, sampling = pm.Data("scale", design.scale), np.zeros(0)
    if len(traits := design.evidence.with_share):
        sd = _log_normal("sampling_sd", "sampled_trait", design, traits, SAMPLING_SD, scores)
        sampling = sd**2
    return design.evidence.extend(covariances, 1 / scale**2, sampling, pt)


def observe_records(
    design: Design,
    root: Any,
    covariances: Any,
    ou_rate: Any,
    scores: Scores,
    offsets: Any = None,
    stocks: Any = None,
) -> None:
    """The records' likelihood, given the ``stocks``' latent records, and the results on the link scale."""
    records = GaussianTree(
        "records",
        root,
        covariances,
        offsets,
        ou_rate,
        records=design.records,
        cells=design.known_cells,
        given=None if stocks is None else (design.stock_cells, stocks),
        observed=((design.values - design.centre) / design.scale).flat[design.known_cells],
    )
    centre, scale = pm.Data("centre", design.centre), pm.modelcontext(None)["scale"]
    if design.records.further.size:
        covariances = covariances[: len(design.hierarchy.levels) + 1]
    pm.Deterministic("root", centre + scale * root, dims="trait")
    pm.Deterministic(
        "covariance", covariances * scale * scale[:, None], dims=("level", "trait", "other_trait")
    )
    if len(design.censored_cells):
        _censor(design, records, scores)


def _censor(design: Design, records: Any, scores: Scores) -> None:
    """Each bound is a record's value that the sampler moves, on one side of its limit."""
    cells, evidence = design.censored_cells, design.evidence
    trait, side = cells % len(design.traits), evidence.side.flat[cells]
    centre, scale = design.centre[trait], design.scale[trait]
    limit = (evidence.limit.flat[cells] - centre) / scale
    values = add_latent(records, "beyond_limit", design.records, cells, (limit, side))
    # At a joint mode these would sit where the tree expects them, and leave the errors too small.
    hold_at_mode(values, np.ones(len(cells), dtype=bool))
    pm.Deterministic("censored", centre + scale * values)

    # Bounds alone are best explained by values without end. So there, each is also taken to be a near miss.
    if len(traits := design.only_bounded):
        mean = _log_normal("shortfall", "bounded_trait", design, traits, SHORTFALL, scores)
        own = np.flatnonzero(np.isin(trait, traits))
        mean, distance = mean[np.searchsorted(traits, trait[own])], (side * (values - limit))[own]
        pm.Potential("near_limit", -(pt.log(mean) + distance / mean).sum())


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
