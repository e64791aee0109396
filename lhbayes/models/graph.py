"""The PyMC graph: the choice of its builder, and the pieces that the builders share.

Every builder works on standardised values and records its results on the traits' link scales, as ``root``
and ``covariance``. Its ``prior_score`` says how many prior SDs each parameter lies from its prior's centre.
"""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import Design
from lhbayes.models.paths import Paths
from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.settings.priors import Priors
from lhbayes.settings.spec import Spec

# The labels of a vector's elements, and that vector.
Scores = dict[tuple[str, ...], Any]


def build(spec: Spec, design: Design) -> pm.Model:
    paths = Paths(spec.paths, design)
    for name, own in (spec.priors.by_trait or {}).items():
        if name in paths.intercepts and (own.centre, own.mean_sd) != (None, None):
            raise InputError(f"priors.by_trait: the paths fix the mean of {name}, so it takes no prior.")
    return import_module(f"lhbayes.models.{spec.family.builder}").build(design, spec.priors, paths)


def coordinates(design: Design) -> dict[str, list[str]]:
    names = design.trait_names
    return {"trait": names, "other_trait": names, "level": [*design.hierarchy.levels, "record"]}


def variable_name(*words: str) -> str:
    """A user's words as the name of a variable, in which netCDF allows no slash and PyMC no double colon."""
    return "_".join(words).replace(" / ", ", ").replace("/", "-").replace(":", "-")


def each_of(what: str, names: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{what} of {name}" for name in names)


def grand_mean(design: Design, priors: Priors, scores: Scores) -> Any:
    """Normal about the mean of each trait's records, or about the ``centre`` that its own prior gives."""
    names = design.trait_names
    centres = np.zeros(len(names))
    for name, own in (priors.by_trait or {}).items():
        if name not in names:
            raise InputError(f'priors.by_trait: "{name}" is not a fitted trait. {suggest(name, names)}')
        if own.centre is not None:
            j = names.index(name)
            low, high = design.traits[j].support
            if not low < own.centre < high:
                raise InputError(f"priors.by_trait.{name}.centre must lie between {low:g} and {high:g}.")
            centres[j] = (design.traits[j].to_link(own.centre) - design.centre[j]) / design.scale[j]
    mu, sigma = pm.Data("prior_centre", centres) if centres.any() else 0, priors.of_each("mean_sd", names)
    mean = pm.Normal("mean", mu, sigma, dims="trait")
    scores[each_of("mean", names)] = (mean - mu) / sigma
    return mean


def ornstein_uhlenbeck_rate(design: Design, priors: Priors, scores: Scores) -> Any:
    """The Ornstein–Uhlenbeck rate for each height of the tree, or 0. The model records it as ``pull``."""
    if design.evolution != "ou":
        return 0.0
    (median, log_sd), score = priors.half_life, pm.Normal("half_life_score")
    scores[("half-life",)] = score[None]
    return pm.Deterministic("pull", np.log(2) / median * pt.exp(-log_sd * score))


def record_prior_scores(scores: Scores) -> None:
    pm.modelcontext(None).add_coord("parameter", [label for labels in scores for label in labels])
    pm.Deterministic("prior_score", pt.concatenate(list(scores.values())), dims="parameter")


def hold_at_mode(variable: Any, held: np.ndarray) -> None:
    """Keep these of a variable's coordinates at their start while the posterior mode is sought."""
    variable.tag.held_at_mode = held
