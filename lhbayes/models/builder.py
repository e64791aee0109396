"""A whole PyMC model: its family's prior for the traits, and then the likelihood of each kind of evidence.

The graph works on standardised values, and records its results on the traits' link scales.
"""

from importlib import import_module
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models import atlas_prior
from lhbayes.models.design import Design
from lhbayes.models.graph import Scores, coordinates
from lhbayes.models.likelihoods import LIKELIHOODS, with_precisions
from lhbayes.models.paths import Paths
from lhbayes.notes import InputError
from lhbayes.settings.priors import Priors
from lhbayes.settings.spec import Spec


def build(spec: Spec, design: Design) -> pm.Model:
    priors, paths = spec.priors, Paths(spec.paths, design)
    family = import_module(f"lhbayes.models.{spec.family.builder}").build
    for name, own in (priors.by_trait or {}).items():
        if name in paths.intercepts and (own.centre, own.mean_sd) != (None, None):
            raise InputError(f"priors.by_trait: the paths fix the mean of {name}, so it takes no prior.")
    scores: Scores = {}
    with pm.Model(coords=coordinates(design)) as model:
        centre, scale = pm.Data("centre", design.centre), pm.Data("scale", design.scale)
        if design.prior is None:
            process = family(design, priors, paths, scores)
        else:
            process = atlas_prior.build(spec, design, family, scores)
        if design.terms:
            process.offsets = (pm.Data("predictors", design.predictors)[:, :, None] * process.effects).sum(
                axis=1
            )
        covariance = process.covariances * scale * scale[:, None]
        process.covariances = with_precisions(design, process.covariances, scores)
        process.ou_rate = _ornstein_uhlenbeck_rate(design, priors, scores)
        for observe, _ in design.inputs.each(LIKELIHOODS):
            observe(design, priors, process, scores)

        pm.Deterministic("root", centre + scale * process.root, dims="trait")
        pm.Deterministic("covariance", covariance, dims=("level", "trait", "other_trait"))
        if design.terms:
            pm.Deterministic("effect", process.effects * scale, dims=("term", "trait"))
        model.add_coord("parameter", [label for labels in scores for label in labels])
        pm.Deterministic("prior_score", pt.concatenate(list(scores.values())), dims="parameter")
    return model


def _ornstein_uhlenbeck_rate(design: Design, priors: Priors, scores: Scores) -> Any:
    """For each height of the tree, or 0 under another process. The posterior has it as ``pull``."""
    if design.evolution != "ou":
        return 0.0
    (median, log_sd), score = priors.half_life, pm.Normal("half_life_score")
    scores[("half-life",)] = score[None]
    return pm.Deterministic("pull", np.log(2) / median * pt.exp(-log_sd * score))
