"""Pieces of the PyMC graph that the builders share.

Every builder works on standardised values and records its results on the traits' link scales, as ``root``
and ``covariance``. Its ``prior_score`` says how many prior SDs each parameter lies from its prior's centre.
Data enter as ``pm.Data``, so that a compiled graph serves any table of the same shape.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import Design
from lhbayes.tree.op import TreeLikelihood


def coordinates(design: Design) -> dict[str, list[str]]:
    names = design.trait_names
    return {"trait": names, "other_trait": names, "level": [*design.hierarchy.levels, "record"]}


def observe_tree(design: Design, mean: Any, covariances: Any, offsets: Any = None) -> None:
    """Add the records' likelihood, with the latent traits of every node integrated out."""
    plan, n = design.standardised().plan(), len(design.traits)
    offsets = np.zeros((0, n)) if offsets is None else offsets
    data = pm.Data("plan_integers", plan.integers), pm.Data("plan_floats", plan.floats)
    pm.Potential(
        "records", TreeLikelihood(n)(mean, covariances, offsets, data[0].astype("int64"), data[1])[0]
    )
    centre, scale = pm.Data("centre", design.centre), pm.Data("scale", design.scale)
    pm.Deterministic("root", centre + scale * mean, dims="trait")
    pm.Deterministic(
        "covariance", covariances * scale * scale[:, None], dims=("level", "trait", "other_trait")
    )


def record_prior_scores(scores: Mapping[tuple[str, ...], Any]) -> None:
    """``scores`` maps the labels of a vector's elements to that vector."""
    pm.modelcontext(None).add_coord("parameter", [label for labels in scores for label in labels])
    pm.Deterministic("prior_score", pt.concatenate(list(scores.values())), dims="parameter")
