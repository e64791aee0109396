"""One fish's joint distribution, conditional on the user's values and bounds."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lhbayes.notes import InputError, Note
from lhbayes.population.life_history import MATURITIES, Draws, LifeHistory
from lhbayes.prediction import cautions
from lhbayes.prediction.bounds import Bounds
from lhbayes.prediction.source import Distribution, Source, Target
from lhbayes.tables.local_values import LocalValue
from lhbayes.traits import FURTHER_TRAITS
from lhbayes.tree.mixture import Mixture, Seen

_LINEARISATIONS = 6


class Conditional:
    """``given`` is in the source's kinds of length. With ``plain_masps``, productivity is the model's own."""

    def __init__(
        self,
        source: Source,
        target: Target,
        joint: Distribution,
        given: list[LocalValue],
        *,
        spawns_once: bool,
        plain_masps: bool,
    ) -> None:
        self._source, self._target = source, target
        self._values = [each for each in given if not each.side]
        self._limits = [each for each in given if each.side]
        named = [each.trait.name for each in self._values]
        self._joint = _with_t0(joint, self._values) if "t0" in named and "t0" not in joint.names else joint
        self._seen = _seen(self._values, self._joint)
        self._spawns_once, self._settled = spawns_once, ["masps"] if plain_masps else named
        self.fish = self._life_history(self._seen)
        # With both maturities given, only growth could give way, and it must not be dragged far.
        if set(MATURITIES) <= set(named):
            distance = self.fish.distance_from_curve(self._joint.mixture.mean(self._seen))
            if not distance <= cautions.CONFLICT_SDS:
                self.fish = replace(self.fish, curve=None)

    def _life_history(self, seen: Seen) -> LifeHistory:
        names, covariance = self._joint.names, self._joint.mixture.covariance(seen)
        return LifeHistory.of(names, covariance, spawns_once=self._spawns_once, settled=self._settled)

    def conflicts(self) -> Iterator[Note]:
        mixture, names = self._joint.mixture, self._joint.names
        if self._values:
            yield from cautions.conflicts(self._values, *mixture.surprise(self._seen), self._target)
        for limit in (each for each in self._limits if each.trait.name in names):
            at, linked = names.index(limit.trait.name), limit.trait.to_link(limit.value)
            scores = [
                (linked - mixture.mean(seen)[at]) / np.sqrt(mixture.covariance(seen)[at, at])
                for seen in (_seen([], self._joint), self._seen)
            ]
            # A bound that the prediction already meets is no conflict, however far away it lies.
            beyond = limit.side * np.maximum(limit.side * np.array(scores), 0)
            yield from cautions.conflicts([limit], beyond[:1], beyond[1:], self._target)

    def draws(self, size: int, rng: np.random.Generator) -> Draws:
        """Possible draws in natural units, with the ``component`` of the mixture that each came from.

        If the given values leave none on the growth curve, ``fish`` is no longer held to it.
        """
        if self.fish.curve is not None and (self._values or self._limits):
            with suppress(InputError):
                return self._possible_draws(size, rng)
            self.fish = replace(self.fish, curve=None)
        return self._possible_draws(size, rng)

    def _possible_draws(self, size: int, rng: np.random.Generator) -> Draws:
        source, joint = self._source, self._joint

        def draw(bounds: Bounds, count: int) -> Draws:
            seen, fish = self._seen, self.fish
            if bounds.ranges:
                seen = bounds.joined(seen)
                fish = fish if fish.curve is None else self._life_history(seen)
            linked, component = joint.mixture.sample(count, rng, seen)
            columns = zip(joint.traits, fish.on_growth_curve(linked).T, strict=True)
            # A draw that overflows is off its curve, and is rejected.
            with np.errstate(all="ignore"):
                values = {trait.name: trait.from_link(x) for trait, x in columns}
                values |= {
                    x.trait.name: np.full(count, x.value) for x in self._values if not x.standard_error
                }
                return fish.complete(values, rng) | {"component": component.astype(float)}

        bounds = Bounds.of(joint.names, self._limits).steered(draw)
        return self.fish.possible_draws(
            lambda count: draw(bounds, count),
            size,
            # A trade-off fit's predictions stay the same as its imputations, which know no such limits.
            lambda name: (source.derives or "k_t0" in joint.names) and source.in_usual_unit(name),
            self._target.taxon,
            lambda values: bounds.rejections(values, rng),
        )


def _seen(given: list[LocalValue], joint: Distribution) -> Seen:
    return Seen(
        [joint.names.index(each.trait.name) for each in given],
        np.array([each.trait.to_link(each.value) for each in given]),
        np.array([each.link_variance for each in given]),
    )


def _with_t0(joint: Distribution, given: list[LocalValue]) -> Distribution:
    """The model holds K × t0, so t0 joins it as that over K, linear where the ``given`` values put it."""
    mixture, rows = joint.mixture, np.eye(len(joint.names))
    k, k_t0 = joint.names.index("k"), joint.names.index("k_t0")
    extended = joint._replace(traits=[*joint.traits, FURTHER_TRAITS["t0"]])
    seen, whole = _seen(given, extended), mixture.covariance()
    local = next(each for each in given if each.trait.name == "t0")
    log_k, t0 = mixture.means[:, k].mean(), local.value
    for _ in range(_LINEARISATIONS):
        # The density of an exact t0 is K times that of K × t0, which shifts a Gaussian by its covariance
        # with log K. The less exact t0 is, the less of that shift is left.
        spread = whole[k_t0, k_t0] * np.exp(-2 * log_k)
        shift = spread / (spread + local.link_variance) * mixture.covariances[:, k]
        linear = Mixture(mixture.means + shift, mixture.covariances).mapped(
            np.vstack([rows, rows[k_t0] * np.exp(-log_k) - t0 * rows[k]]),
            np.append(np.zeros(len(rows)), t0 * log_k),
        )
        expected = linear.mean(seen)
        log_k, t0 = log_k + np.clip(expected[k] - log_k, -1, 1), expected[-1]
    return extended._replace(mixture=linear)
