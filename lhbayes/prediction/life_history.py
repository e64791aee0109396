"""The biology within each joint draw: what follows from the modelled traits, and what no fish could have."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lhbayes.notes import InputError
from lhbayes.population.productivity import NEEDED, productivity
from lhbayes.population.recruitment import derive, spawners_from_litters, with_meta_analysis
from lhbayes.population.thorson import thorson_rates
from lhbayes.prediction.mixture import Floats
from lhbayes.prediction.prediction import Origin
from lhbayes.prediction.source import Distribution, Source, Target

# Below this share of possible draws, the values are taken to contradict each other.
_FEWEST = 0.01
_LARGEST_BATCH = 200_000
# Each pair of traits whose first lies below its second, and what a draw that breaks this would mean.
_ORDERED = {
    ("age_maturity", "max_age"): "would mature after its maximum age",
    ("length_maturity", "linf"): "would mature beyond its asymptotic length",
    ("t0", "age_maturity"): "would mature before it had begun to grow",
}
Draws = dict[str, Floats]


@dataclass(frozen=True)
class LifeHistory:
    """One fish's way of life. Its productivity may follow ``from_litters``, or else be shrunk towards that
    of the meta-analyses, for which ``shrunk_variance`` is that of its log masps."""

    spawns_once: bool
    selectivity: str
    thorson: bool
    from_litters: bool
    shrunk_variance: float | None

    @classmethod
    def of(
        cls,
        source: Source,
        target: Target,
        joint: Distribution,
        given: Collection[str],
        spawns: str | None,
        formulas: str,
    ) -> "LifeHistory":
        names, thorson = joint.names, formulas == "thorson"
        once = source.spawns_once(target) if spawns is None else spawns == "once"
        free = {"masps", "m"} <= set(names) and "masps" not in given and not thorson
        from_litters = free and {"litter_size", "age_maturity", "max_age"} <= set(names)
        shrunk = free and not once and source.has_auxiliary_traits(target)
        variance = joint.mixture.variance(names.index("masps")) if shrunk else None
        return cls(once, source.usual_selectivity(target), thorson, from_litters, variance)

    def complete(self, x: Draws, rng: np.random.Generator) -> Draws:
        """The modelled traits with t0, a whole litter, and this fish's productivity. ``x`` is changed."""
        if (k_t0 := x.pop("k_t0", None)) is not None and "k" in x:
            x["t0"] = k_t0 / x["k"]
        if "litter_size" in x:
            x["litter_size"] = np.maximum(x["litter_size"], 1)
        if self.from_litters:
            young = x["litter_size"] / x["breeding_interval"]
            spawners = spawners_from_litters(young, x["age_maturity"], x["max_age"], x["m"], rng)
            x["masps"] = (spawners - 1) * (1 if self.spawns_once else -np.expm1(-x["m"]))
        elif self.shrunk_variance is not None:
            x["masps"] = with_meta_analysis(x["masps"], x["m"], self.shrunk_variance, rng)
        return x

    def derived(self, x: Draws) -> tuple[Draws, dict[str, Origin]]:
        """Steepness, F at MSY, r and the like, as far as the traits allow, and the origin of each."""
        simple = derive(x, spawns_once=self.spawns_once)
        if not self.thorson and all(name in x for name in NEEDED):
            rates = productivity(simple | x, spawns_once=self.spawns_once, selectivity=self.selectivity)
            origin = Origin.DERIVED
        else:
            rates, origin = thorson_rates(x, spawns_once=self.spawns_once), Origin.THORSON
        return simple | rates, dict.fromkeys(simple, Origin.DERIVED) | dict.fromkeys(rates, origin)


def impossibilities(values: Mapping[str, Floats]) -> dict[str, NDArray[np.bool_]]:
    """For each way in which a life history can be impossible, the draws that are."""
    found = {
        reason: values[low] >= values[high]
        for (low, high), reason in _ORDERED.items()
        if low in values and high in values
    }
    if "masps" in values:
        found["would not replace itself, even unfished"] = values["masps"] <= 0
    return found


def possible_draws(
    draw: Callable[[int], Draws], size: int, checked: Callable[[str], bool], taxon: str
) -> Draws:
    """``size`` of the draws that ``draw(count)`` makes, by rejection sampling on the ``checked`` traits."""
    parts, kept, tried, count = [], 0, 0, size
    while kept < size:
        values = draw(count)
        broken = impossibilities({name: each for name, each in values.items() if checked(name)})
        good = ~np.any([np.zeros(count, dtype=bool), *broken.values()], axis=0)
        parts.append({name: each[good] for name, each in values.items()})
        kept, tried = kept + int(good.sum()), tried + count
        if tried >= 1000 and kept < _FEWEST * tried:
            worst = max(broken, key=lambda reason: broken[reason].sum())
            raise InputError(
                f"With these values {taxon} {worst}.", "Check them and their units, or give them a CV."
            )
        count = min(int(1.2 * (size - kept) * tried / max(kept, 1)) + 20, _LARGEST_BATCH)
    return {name: np.concatenate([part[name] for part in parts])[:size] for name in parts[0]}
