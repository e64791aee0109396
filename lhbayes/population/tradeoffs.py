"""The traits that follow from those of the trade-off model (Horswill et al. 2019)."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from lhbayes.population.mortality import with_age_rule_error
from lhbayes.traits import LONGEVITY_CONSTANT, TRAITS, Trait


def derive_from_tradeoffs(
    values: Mapping[str, NDArray], modelled: Sequence[Trait], rng: np.random.Generator
) -> dict[str, NDArray]:
    """Survival where a maximum age stands for it, and annual fecundity and M where no study measured them.

    Survival is the paper's: it restates the maximum age. An M from that age also carries the rule's error.
    """
    derived = {}
    if "survival" not in values and any(
        (trait.name, trait.link) == ("max_age", "survival") for trait in modelled
    ):
        derived["survival"] = np.exp(-LONGEVITY_CONSTANT / values["max_age"])
    parts = [TRAITS[name] for name in ("batch_fecundity", "spawning_duration", "spawning_interval")]
    units = {trait.name: trait.unit for trait in modelled}
    if "annual_fecundity" not in values and all(units.get(part.name) == part.unit for part in parts):
        batch, months, interval = (values[part.name] for part in parts)
        derived["annual_fecundity"] = batch * months * (365.25 / 12) / interval
    if "m" not in values and "survival" in derived:
        derived["m"] = with_age_rule_error(LONGEVITY_CONSTANT / values["max_age"], rng)
    elif "m" not in values and TRAITS["survival"] in modelled:
        derived["m"] = -np.log(values["survival"])
    return derived
