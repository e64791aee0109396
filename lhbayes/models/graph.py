"""The pieces of a PyMC graph that the model families and the kinds of evidence share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from lhbayes.models.design import Design, check_fitted
from lhbayes.notes import InputError
from lhbayes.settings.priors import Priors

# How many prior SDs each parameter lies from its prior's centre: a vector's labels, and that vector.
Scores = dict[tuple[str, ...], Any]


@dataclass
class Process:
    """The prior of the standardised traits in the tree, with the parameters that ``GaussianTree`` takes.

    A family's builder makes it, and each kind of evidence adds its likelihood to it. One that has latent
    records leaves their cells and values in ``given``. ``effects`` are terms by traits.
    """

    root: Any
    covariances: Any
    effects: Any = None
    offsets: Any = None
    ou_rate: Any = 0.0
    given: tuple[np.ndarray, Any] | None = None


def coordinates(design: Design) -> dict[str, list[str]]:
    names = design.trait_names
    terms = {"term": list(design.terms)} if design.terms else {}
    return {"trait": names, "other_trait": names, "level": [*design.hierarchy.levels, "record"]} | terms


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
        check_fitted([name], names, "priors.by_trait")
        if own.centre is not None:
            j = names.index(name)
            low, high = design.traits[j].support
            if not low < own.centre < high:
                raise InputError(f"priors.by_trait.{name}.centre must lie between {low:g} and {high:g}.")
            centres[j] = (design.traits[j].to_link(own.centre) - design.centre[j]) / design.scale[j]
    mu, sigma = pm.Data("prior_centre", centres) if centres.any() else 0, priors.of_each("mean_sd", names)
    mean = pm.Normal("mean", mu, sigma, dims=design.trait_dim)
    scores[each_of("mean", names)] = (mean - mu) / sigma
    return mean


def hold_at_mode(variable: Any, held: np.ndarray) -> None:
    """Keep these of a variable's coordinates at their start while the posterior mode is sought."""
    variable.tag.held_at_mode = held
