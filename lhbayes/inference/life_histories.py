"""Whole life histories from the draws of a fit whose prior is the atlas, made as the atlas makes its own."""

from typing import cast

import numpy as np

from lhbayes.atlas.auxiliary_traits import auxiliary_map, traits_named
from lhbayes.atlas.prior import AtlasPrior
from lhbayes.models.design import Design
from lhbayes.population.life_history import Draws, LifeHistory, weight_a
from lhbayes.population.recruitment import derive
from lhbayes.population.tradeoffs import derive_from_tradeoffs
from lhbayes.traits import Sex
from lhbayes.tree.hierarchy import Floats
from lhbayes.tree.mixture import Mixture

# Only sharks and rays have these, so a table of all its groups leaves them out.
_OF_SOME = ("litter_size", "breeding_interval")


def life_histories(design: Design, node: int, linked: Floats, rng: np.random.Generator) -> Draws:
    """From a node's link-scale draws: its traits in natural units, with t0, weight and steepness.

    The rare draw that no fish could be is replaced by one from the normal that has the draws' moments.
    """
    prior, names = cast(AtlasPrior, design.prior), design.trait_names
    centre, covariance = linked.mean(axis=0), np.cov(linked.T)
    means, variances, matrix, shift = np.zeros(0), np.zeros(0), np.eye(len(names)), np.zeros(len(names))
    if known := prior.known(node):
        means, variances = np.array(list(known.values())).T
        names, matrix, shift = auxiliary_map(names, centre, known, Sex.BOTH)
    [joint] = Mixture(centre[None], covariance[None]).joined(means, variances).covariances
    fish = LifeHistory.of(names, matrix @ joint @ matrix.T, spawns_once=bool(prior.spawns_once[node]))
    traits = traits_named(names, design.traits)

    def complete(own: Floats) -> Draws:
        further = rng.normal(means, np.sqrt(variances), (len(own), len(means)))
        moved = fish.on_growth_curve(np.hstack([own, further]) @ matrix.T + shift)
        return fish.complete(
            {x.name: x.from_link(each) for x, each in zip(traits, moved.T, strict=True)}, rng
        )

    def fresh(size: int) -> Draws:
        return complete(rng.multivariate_normal(centre, covariance, size, method="eigh"))

    values = complete(linked)
    if len(rows := np.flatnonzero(np.any(list(fish.impossibilities(values).values()), axis=0))):
        for name, each in fish.possible_draws(fresh, len(rows), lambda _: True, design.label(node)).items():
            values[name][rows] = each
    derived = derive(values, spawns_once=fish.spawns_once) | beside_the_atlas(design, values, rng)
    if "weight_b" in values:
        derived["weight_a"] = weight_a(values)
    values |= {name: each for name, each in derived.items() if name not in values}
    return {name: each for name, each in values.items() if name not in _OF_SOME}


def beside_the_atlas(design: Design, values: Draws, rng: np.random.Generator) -> Draws:
    """What the trade-off model derives. Here survival follows from M, as M does from it under the paper."""
    if not design.family.age_as_survival:
        return {}
    derived = {"survival": np.exp(-values["m"])} | derive_from_tradeoffs(values, design.traits, rng)
    return {name: each for name, each in derived.items() if name not in values}
