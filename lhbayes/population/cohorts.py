"""The default age-structured model in single precision, pared down to what F at MSY and r need.

It is the model of ``equilibrium.Stock`` with constant M and logistic ogives, which the tests hold it to. Time
is counted in steps, so fish recruit at age 1. Survivors are N = exp(−M·(age − 1) − F·E), where E sums the
selectivity s of the younger ages. Baranov's catch is F·w·(N − N of the next age) / (M / s + F).

In the tail of old fish, all are mature and selected. Their weight is a short binomial series, each of whose
terms sums geometrically over all further ages, so that only the young ages need classes.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lhbayes.population.schedules import MOST_CLASSES, SHORTEST

# Of single precision, which NumPy's annotations lose in arithmetic.
Singles = NDArray[np.floating]

# The tail starts at this multiple of the age at maturity, once fish are this many e-folds into their growth.
_ALL_MATURE, _GROWTH_FOLDS = 2.5, 0.7
# The powers of e^(−K·(age − t0)) in the binomial series of the tail's weight.
_POWERS = np.arange(5, dtype=np.float32)[:, None]
# The ages × draws in a block, whose arrays then stay in the processor's cache.
_CELLS = 12_000


class Lives(NamedTuple):
    """Draws of traits, by the step. ``crash`` is the SPR at which the stock just replaces itself."""

    k: Singles
    m: Singles
    t0: Singles
    age_maturity: Singles
    age_selected: Singles
    weight_b: Singles
    crash: Singles

    def take(self, rows: NDArray[np.intp]) -> "Lives":
        return Lives(*(x[rows] for x in self))

    @property
    def classes(self) -> NDArray[np.int16]:
        """The number of ages before the tail."""
        start = np.maximum(_ALL_MATURE * self.age_maturity, self.t0 + _GROWTH_FOLDS / self.k)
        return np.minimum(np.maximum(start, 1), MOST_CLASSES).astype(np.int16)


class _Block:
    """Schedules of shape (ages, draws). ``exposure`` and ``natural`` also have the tail's first age."""

    def __init__(self, lives: Lives, classes: int) -> None:
        self.powers = _powers()[:, :classes]
        age = self.powers[1][:, None]
        weight = lives.t0 - age
        weight *= lives.k
        np.subtract(1, _exp(weight), out=weight)
        if weight[0].min() < SHORTEST:
            np.maximum(weight, SHORTEST, out=weight)
        np.log(weight, out=weight)
        weight *= lives.weight_b
        self.weight = np.exp(weight, out=weight)
        inverse = _inverse_ogive(age, lives.age_maturity)
        self.fecundity = weight / inverse
        if lives.age_selected[0] != lives.age_maturity[0]:
            inverse = _inverse_ogive(age, lives.age_selected)
        if classes < len(_younger()):
            self.exposure = _younger()[: classes + 1, :classes] @ (1 / inverse)
        else:
            self.exposure = np.cumsum(np.vstack([0 * lives.m, 1 / inverse]), axis=0)
        inverse *= lives.m
        self.m_over_selectivity = inverse
        self._steps = -np.arange(classes + 1, dtype=np.float32)[:, None]
        self.natural = self._steps * lives.m

    def moments(self, rate: Singles, out: Singles) -> None:
        """Σ ageⁿ × fecundity × e^(−rate × (age − 1)) for n of 0 to 2, and the survivors into the tail."""
        terms = _exp(self._steps * rate)
        terms[:-1] *= self.fecundity
        out[:3], out[3] = self.powers @ terms[:-1], terms[-1]

    def sums(self, f: Singles, out: Singles) -> None:
        """Spawners, catch / F and survivors into the tail, each followed by minus its slope in F."""
        numbers, thinned = both = np.empty((2, *self.exposure.shape), np.float32)
        _exp(np.subtract(self.natural, np.multiply(self.exposure, f, out=numbers), out=numbers))
        np.multiply(numbers, self.exposure, out=thinned)
        np.einsum("iad,ad->id", both[:, :-1], self.fecundity, out=out[:2])
        out[4:] = both[:, -1]
        dying, total = both[:, :-1] - both[:, 1:], self.m_over_selectivity + f
        dying[1] += np.divide(dying[0], total, out=numbers[:-1])
        np.einsum("iad,ad->id", dying, np.divide(self.weight, total, out=total), out=out[2:4])


class Cohorts:
    """Cohorts, one for each of the ``lives``, which are best in order of their number of classes."""

    def __init__(self, lives: Lives) -> None:
        self.lives, self._blocks, self._first = lives, [], np.empty_like(lives.k)
        classes = np.maximum.accumulate(lives.classes)
        for rows in _slices(classes):
            count = int(classes[rows.stop - 1])
            self._blocks.append((rows, _Block(Lives(*(x[rows] for x in lives)), count)))
            self._first[rows] = count + 1
        self._growth = _POWERS * lives.k
        self._terms = (_POWERS - 1 - lives.weight_b) / np.maximum(_POWERS, 1)
        self._terms *= _exp(lives.k * (lives.t0 - self._first))
        self._terms[0] = 1
        for power in range(2, len(_POWERS)):
            self._terms[power] *= self._terms[power - 1]
        self._unfished, self.generation_time, self.age_variance = self._spawners(lives.m)
        self._replacing = lives.crash * self._unfished

    def _tail(self, rate: Singles) -> tuple[Singles, Singles]:
        """For each term of the series: its sum over the tail, and its mean number of further steps."""
        left = _exp(-rate - self._growth)
        steps = 1 / (1 - left)
        return self._terms * steps, left * steps

    def _spawners(self, rate: Singles) -> tuple[Singles, Singles, Singles]:
        """Spawning biomass that is thinned at this rate, and the mean and variance of its ages."""
        out = np.empty((4, len(rate)), np.float32)
        for rows, block in self._blocks:
            block.moments(rate[rows], out[:, rows])
        terms, further = self._tail(rate)
        terms *= out[3]
        age = self._first + further
        total, aged = out[0] + terms.sum(axis=0), terms * age
        mean = (out[1] + aged.sum(axis=0)) / total
        square = out[2] + (aged * age + terms * further * (further + 1)).sum(axis=0)
        return total, mean, square / total - mean * mean

    def growth_rate(self) -> Singles:
        """By Euler–Lotka. Each turn solves it as if the spawners' ages had a gamma distribution."""
        target, r = np.log(self._replacing), np.zeros_like(self._unfished)
        total, mean, variance = self._unfished, self.generation_time, self.age_variance
        for turn in range(50):
            excess, spread = np.log(total) - r - target, np.maximum(variance / (mean * mean), 1e-4)
            r += np.expm1(np.minimum(spread * excess, 2)) / (spread * mean)
            if turn and not (np.abs(excess) > 0.2).any():
                break
            total, mean, variance = self._spawners(self.lives.m + r)
        return r

    def gap(self, f: Singles) -> Singles:
        """Has the sign of the slope of yield, which is catch per recruit × (1 − crash / SPR)."""
        out = np.empty((6, len(f)), np.float32)
        for rows, block in self._blocks:
            block.sums(f[rows], out[:, rows])
        total = self.lives.m + f
        terms, further = self._tail(total)
        weight, living = terms.sum(axis=0), _exp(-total)
        old, thinned = out[4] * weight, out[5] * weight + out[4] * (terms * further).sum(axis=0)
        caught = (1 - living) / total
        spawners, catch = out[0] + old, out[2] + old * caught
        gain = 1 / f - (out[3] + thinned * caught + old * (caught - living) / total) / catch
        loss = (out[1] + thinned) / spawners
        return gain / (gain + loss) - self._replacing / spawners


def _exp(logs: Singles) -> Singles:
    """In place."""
    return np.exp(logs, out=logs)


def _slices(classes: NDArray[np.int16]) -> Iterator[slice]:
    start = 0
    while start < len(classes):
        cells = classes[start:] * np.arange(1, len(classes) - start + 1)
        stop = start + max(int(np.searchsorted(cells, _CELLS)), 1)
        yield slice(start, stop)
        start = stop


def _inverse_ogive(age: Singles, half: Singles) -> Singles:
    values = age * (-4 / half)
    values += 4
    _exp(values)
    values += 1
    return values


@cache
def _powers() -> Singles:
    return (np.arange(1, MOST_CLASSES + 1) ** np.arange(3)[:, None]).astype(np.float32)


@cache
def _younger() -> Singles:
    """A product with this sums the younger ages, several times as fast as ``cumsum`` does."""
    return np.tri(128, k=-1, dtype=np.float32)
