"""The likelihood of study records: their errors, their bounds, and the tree that they are seen in."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import Design
from lhbayes.models.distributions import GaussianTree
from lhbayes.models.distributions.gaussian_tree import add_latent
from lhbayes.models.graph import Process, Scores, each_of, hold_at_mode
from lhbayes.settings.priors import Priors

# The median and log SD of two log-normal priors, in SDs of the trait: of the error of a study of one fish,
# and of how far a value lies from its bound on average, where a trait has nothing but bounds.
SAMPLING_SD = 1.0, 1.0
SHORTFALL = 0.4, 0.5


def with_precisions(design: Design, covariances: Any, scores: Scores) -> Any:
    """The covariances, followed by those that standard errors and sample sizes add to the records' errors."""
    scale, sampling = pm.modelcontext(None)["scale"], np.zeros(0)
    if len(traits := design.qualifiers.with_share):
        sd = _log_normal("sampling_sd", "sampled_trait", design, traits, SAMPLING_SD, scores)
        sampling = sd**2
    return design.qualifiers.extend(covariances, 1 / scale**2, sampling, pt)


def observe_studies(design: Design, _: Priors, process: Process, scores: Scores) -> None:
    """The variable ``records``, which is then conditioned on any bounds and latent traits of a user's."""
    tree, cells = (process.root, process.covariances, process.offsets, process.ou_rate), design.known_cells
    values = ((design.values - design.centre) / design.scale).flat[cells]
    records = GaussianTree(
        "records", *tree, records=design.records, cells=cells, given=process.given, observed=values
    )
    if len(design.censored_cells):
        _censor(design, records, scores)


def _censor(design: Design, records: Any, scores: Scores) -> None:
    """Each bound is a latent value, which is sampled on one side of its limit."""
    cells, qualifiers = design.censored_cells, design.qualifiers
    trait, side = cells % len(design.traits), qualifiers.side.flat[cells]
    centre, scale = design.centre[trait], design.scale[trait]
    limit = (qualifiers.limit.flat[cells] - centre) / scale
    values = add_latent(records, "beyond_limit", design.records, cells, (limit, side))
    # At a joint mode these would sit where the tree expects them, and leave the errors too small.
    hold_at_mode(values, np.ones(len(cells), dtype=bool))
    pm.Deterministic("censored", centre + scale * values)

    # With bounds alone the likelihood has no finite maximum, so each is also taken to lie near its value.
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
