"""All that is asked of a joint draw outside the fitted model, for the atlas and for a user's fit alike.

The model is Gaussian on the link scales, so it cannot hold these. Each draw matures on its own growth curve,
its steepness answers to its litters or to the meta-analyses, and it is a fish that could exist.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lhbayes.notes import InputError
from lhbayes.population.recruitment import Array, spawners_from_litters, with_meta_analysis

# The traits that the von Bertalanffy curve ties together. K × t0 is as it is, and the others are logged.
ON_CURVE = ("length_maturity", "linf", "k", "age_maturity", "k_t0")
MATURITIES = ("length_maturity", "age_maturity")
# Steps towards the nearest point of the curve, and then straight onto it.
_ANCHORED_STEPS, _FINAL_STEPS = 3, 3
# As a share of L∞, the furthest that a length at maturity may lie from the curve.
_OFF_CURVE = 1e-4
# Below this share of possible draws, the values are taken to contradict each other.
_FEWEST = 0.01
_LARGEST_BATCH = 200_000
# Each pair of traits whose first lies below its second, and what a draw that breaks this would mean.
_ORDERED = {
    ("age_maturity", "max_age"): "would mature after its maximum age",
    ("length_maturity", "linf"): "would mature beyond its asymptotic length",
    ("t0", "age_maturity"): "would mature before it had begun to grow",
}
# The traits that ``complete`` makes or changes.
COMPLETED = ("t0", "litter_size", "masps")
Draws = dict[str, Array]
# By reason, the draws to reject.
Rejections = dict[str, NDArray[np.bool_]]


def length_at_maturity(values: Mapping[str, Array]) -> Array:
    """The von Bertalanffy length at each draw's age at maturity."""
    return -values["linf"] * np.expm1(values["k"] * (values["t0"] - values["age_maturity"]))


def weight_a(values: Mapping[str, Array]) -> Array:
    """The a of weight = a × length^b that gives each draw its W∞ at its L∞."""
    return values["winf"] / values["linf"] ** values["weight_b"]


@dataclass(frozen=True)
class LifeHistory:
    """One fish's way of life. ``curve`` is the covariance by which its draws move onto their growth curves.

    Its productivity may follow ``from_litters``, or else be shrunk towards that of the meta-analyses, for
    which ``shrunk_variance`` is that of its log masps.
    """

    names: tuple[str, ...]
    spawns_once: bool
    curve: Array | None
    from_litters: bool
    shrunk_variance: float | None

    @classmethod
    def of(
        cls, names: Sequence[str], covariance: Array, *, spawns_once: bool, settled: Collection[str] = ()
    ) -> "LifeHistory":
        """From the traits' link-scale ``covariance``. Productivity is left alone if masps is ``settled``.

        Only a source with the atlas's auxiliary traits has a t0, and only that is held to the curve and to
        the meta-analyses.
        """
        has = set(names)
        free = {"masps", "m"} <= has and "masps" not in settled
        from_litters = free and {"litter_size", "age_maturity", "max_age"} <= has
        shrunk = free and not from_litters and not spawns_once and "k_t0" in has
        variance = float(np.diag(covariance)[names.index("masps")]) if shrunk else None
        curve = covariance if has >= set(ON_CURVE) else None
        return cls(tuple(names), spawns_once, curve, from_litters, variance)

    def on_growth_curve(self, linked: Array) -> Array:
        """Link-scale draws, each moved to where its length at maturity is its length at that age.

        That is the nearest such point in Mahalanobis distance, found by Gauss–Newton. Were the curve linear,
        this would be exact conditioning on it, so what is known of any of its traits informs all the others.
        """
        if self.curve is None:
            return linked
        weights = self._weights(linked, self.curve)
        moved = self.curve[self._on_curve].T @ np.where(np.isfinite(weights), weights, 0)
        moved += linked.T
        return moved.T

    def distance_from_curve(self, linked: Array) -> float:
        """How many SDs one link-scale point must move to reach the curve. NaN if it cannot."""
        if self.curve is None:
            return 0.0
        weights, at = self._weights(linked[None], self.curve)[:, 0], self._on_curve
        with np.errstate(all="ignore"):
            return float(np.sqrt(weights @ self.curve[np.ix_(at, at)] @ weights))

    @property
    def _on_curve(self) -> list[int]:
        """Where t0 is a trait itself, as when it was given, it takes the place of K × t0."""
        return [self.names.index(x) for x in (*ON_CURVE[:-1], "t0" if "t0" in self.names else "k_t0")]

    def _weights(self, linked: Array, covariance: Array) -> Array:
        """For each draw, the multiples of the curve's traits' rows of ``covariance`` that move it there."""
        at = self._on_curve
        among, start = covariance[np.ix_(at, at)], np.ascontiguousarray(linked[:, at].T)
        point, with_t0, (weights, slopes) = start, "t0" in self.names, np.zeros((2, *start.shape))
        with np.errstate(all="ignore"):
            for step in range(_ANCHORED_STEPS + _FINAL_STEPS):
                share, growth = np.exp(point[0] - point[1]), np.exp(point[2] + point[3])
                k_t0, scale = (point[4] * (k := np.exp(point[2])), k) if with_t0 else (point[4], 1.0)
                left = np.exp(k_t0 - growth)
                slopes[0], slopes[1], slopes[4] = share, -share, left * scale
                slopes[2:4] = -left * growth
                if with_t0:
                    slopes[2] += left * k_t0
                gap, moves = share + left - 1, among @ slopes
                if anchored := step < _ANCHORED_STEPS:
                    gap += np.einsum("td,td->d", slopes, start - point)
                gap /= -np.einsum("td,td->d", slopes, moves)
                point = (start if anchored else point) + moves * gap
                if step >= _ANCHORED_STEPS - 1:
                    weights += slopes * gap
        return weights

    def complete(self, x: Draws, rng: np.random.Generator) -> Draws:
        """The modelled traits with t0, a whole litter, and this fish's productivity. ``x`` is changed."""
        if (k_t0 := x.pop("k_t0", None)) is not None and "k" in x and "t0" not in x:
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

    def impossibilities(self, values: Mapping[str, Array]) -> Rejections:
        """For each way in which a life history can be impossible, the draws that are."""
        found = {
            reason: values[low] >= values[high]
            for (low, high), reason in _ORDERED.items()
            if low in values and high in values
        }
        if "masps" in values:
            found["would not replace itself, even unfished"] = values["masps"] <= 0
        if self.curve is not None:
            with np.errstate(all="ignore"):
                gap = np.abs(values["length_maturity"] - length_at_maturity(values)) / values["linf"]
            found["would not reach its length at maturity at its age at maturity"] = ~(gap < _OFF_CURVE)
        return found

    def possible_draws(
        self,
        draw: Callable[[int], Draws],
        size: int,
        checked: Callable[[str], bool],
        taxon: str,
        unwanted: Callable[[Draws], Rejections] = lambda _: {},
    ) -> Draws:
        """``size`` of the draws that ``draw(count)`` makes, by rejection sampling on ``checked`` traits.

        ``unwanted`` finds further draws to reject, by reason.
        """
        parts, kept, tried, count = [], 0, 0, size
        while kept < size:
            values = draw(count)
            broken = self.impossibilities({name: each for name, each in values.items() if checked(name)})
            broken |= unwanted(values)
            good = ~np.any([np.zeros(count, dtype=bool), *broken.values()], axis=0)
            rows = np.flatnonzero(good)[: size - kept]
            parts.append({name: each.take(rows) for name, each in values.items()})
            kept, tried = kept + int(good.sum()), tried + count
            if tried >= 1000 and kept < _FEWEST * tried:
                worst = max(broken, key=lambda reason: broken[reason].sum())
                raise InputError(
                    f"With these values {taxon} {worst}.", "Check them and their units, or give them a CV."
                )
            count = min(int(1.2 * (size - kept) * tried / max(kept, 1)) + 20, _LARGEST_BATCH)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
