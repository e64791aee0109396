"""Given bounds, as a truncation of joint draws that holds however far into a tail they lie.

Draws are steered towards the bounds by Gaussian pseudo-observations. Rejection sampling then divides their
likelihood out again, so that what is left is the truncated distribution itself.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lhbayes.notes import InputError
from lhbayes.population.life_history import COMPLETED, Draws, Rejections
from lhbayes.tables.local_values import LocalValue
from lhbayes.traits import Trait
from lhbayes.tree.mixture import Floats, Seen

# A pseudo-observation of this variance only tilts the density exponentially, which suits a single bound.
_VAGUE = 1e6
# The shares of a Gaussian's best tilt that are tried, since a mixture's widest components need less.
_TILTS = (1.0, 0.7, 0.5, 0.3, 0.15)
_TRIAL_DRAWS = 500


@dataclass(frozen=True)
class Range:
    """A trait's bounds on its link scale, and the ``centre`` and ``variance`` of any pseudo-observation."""

    trait: Trait
    low: float
    high: float
    centre: float = 0.0
    variance: float | None = None

    def chance(self, values: Draws) -> Floats:
        """That each draw is kept."""
        with np.errstate(all="ignore"):
            x = self.trait.to_link(values[self.trait.name])
        inside = (x >= self.low) & (x <= self.high)
        if self.variance is None:
            return inside.astype(float)
        furthest = max((edge - self.centre) ** 2 for edge in (self.low, self.high) if np.isfinite(edge))
        return np.where(
            inside, np.exp(np.fmin((x - self.centre) ** 2 - furthest, 0) / (2 * self.variance)), 0
        )


@dataclass(frozen=True)
class Bounds:
    """``names`` are the traits of the mixture that is drawn from."""

    names: Sequence[str]
    ranges: list[Range] = field(default_factory=list)

    @classmethod
    def of(cls, names: Sequence[str], given: Sequence[LocalValue]) -> "Bounds":
        ranges = []
        for trait in dict.fromkeys(each.trait for each in given):
            limits = {each.side: float(trait.to_link(each.value)) for each in given if each.trait == trait}
            ranges.append(Range(trait, limits.get(1, -np.inf), limits.get(-1, np.inf)))
            if not ranges[-1].low < ranges[-1].high:
                raise InputError(f"The lower bound of {trait.name} is not below its upper one. Correct them.")
        return cls(names, ranges)

    def joined(self, seen: Seen) -> Seen:
        """What was ``seen``, followed by the pseudo-observations."""
        steered = [each for each in self.ranges if each.variance is not None]
        return Seen(
            [*seen.traits, *(self.names.index(each.trait.name) for each in steered)],
            np.append(seen.values, [each.centre for each in steered]),
            np.append(seen.variances, np.array([each.variance for each in steered])),
        )

    def rejections(self, values: Draws, rng: np.random.Generator) -> Rejections:
        return {
            f"would hardly ever lie within the bounds of {each.trait.name}": (
                rng.random(len(chance := each.chance(values))) >= chance
            )
            for each in self.ranges
        }

    def steered(self, draw: Callable[["Bounds", int], Draws]) -> "Bounds":
        """With the pseudo-observations that lose the fewest of the draws that ``draw`` makes under them."""
        if all(each.trait.name in COMPLETED for each in self.ranges):
            return self

        def kept(bounds: Bounds) -> float:
            values = draw(bounds, _TRIAL_DRAWS)
            return float(np.prod([each.chance(values) for each in bounds.ranges], axis=0).mean())

        return max([self, *self._tilted(draw(self, _TRIAL_DRAWS))], key=kept)

    def _tilted(self, trial: Draws) -> Iterator["Bounds"]:
        """Pseudo-observations that put a Gaussian like the ``trial`` at its likeliest point within bounds."""
        plain = [each for each in self.ranges if each.trait.name in COMPLETED]
        ranges = [each for each in self.ranges if each.trait.name not in COMPLETED]
        with np.errstate(all="ignore"):
            linked = np.array([each.trait.to_link(trial[each.trait.name]) for each in ranges])
        # A draw that could not be put on its growth curve may lie anywhere.
        linked = linked[:, (np.abs(linked - np.median(linked, axis=1, keepdims=True)) < 50).all(axis=0)]
        if linked.shape[1] < _TRIAL_DRAWS / 2:
            return
        mean = linked.mean(axis=1)
        precision = np.linalg.inv(np.atleast_2d(np.cov(linked)) + 1e-9 * np.eye(len(ranges)))
        point = mean.copy()
        for _ in range(50):
            for i, each in enumerate(ranges):
                point[i] = np.clip(
                    point[i] - precision[i] @ (point - mean) / precision[i, i], each.low, each.high
                )
        variances = np.minimum([(each.high - each.low) ** 2 for each in ranges], _VAGUE)
        for share in _TILTS:
            centres = point + share * variances * (precision @ (point - mean))
            tilted = zip(ranges, centres, variances, strict=True)
            yield replace(self, ranges=[*plain, *(replace(x, centre=c, variance=v) for x, c, v in tilted)])
