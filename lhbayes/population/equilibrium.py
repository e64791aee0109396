"""The age-structured equilibrium of a fished stock with Beverton–Holt recruitment, for many draws at once.

Fish recruit at the age of one time step, and spawn and are weighed at the start of each step. Catch follows
Baranov's equation, and the last class is a plus group. F is the yearly rate on fully selected fish.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lhbayes.population.recruitment import Array

# A point that is not reached by this F for each time step, which e^−50 of selected fish survive, does not
# exist. Short-lived fish have short steps, so the search reaches as far beyond their M as beyond any other.
HIGHEST_F = 50.0
# The log of the fewest survivors. Fewer would underflow, which is slow.
_FEWEST = -500.0
# The shares of that limit between which a search looks for its point.
GRID = np.append(0, np.geomspace(1e-4, 1, 24))


def _total(first: Array, second: Array) -> Array:
    """The sum over ages of a product."""
    return np.einsum("ad,ad->d", first, second)


class PerRecruit(NamedTuple):
    """Spawning biomass and yearly yield for one recruit a step, and their slopes in F."""

    spawners: Array
    catch: Array
    spawners_slope: Array
    catch_slope: Array


@dataclass(frozen=True, eq=False)
class Stock:
    """Schedules of shape (ages, draws), steepness by draw, and the time step in years."""

    weight: Array
    maturity: Array
    mortality: Array
    selectivity: Array
    steepness: Array
    step: float = 1.0

    @property
    def highest_f(self) -> float:
        """The limit of every search."""
        return HIGHEST_F / self.step

    @property
    def _grid(self) -> Array:
        return self.highest_f * GRID

    @cached_property
    def fecundity(self) -> Array:
        return self.weight * self.maturity

    @cached_property
    def _exposure(self) -> tuple[Array, Array]:
        """Natural mortality, and fishing mortality per unit F, met on the way to each age."""
        natural, fishing = (
            self.step * (np.cumsum(x, axis=0) - x) for x in (self.mortality, self.selectivity)
        )
        return natural, fishing

    @cached_property
    def unfished(self) -> PerRecruit:
        return self.per_recruit(0.0)

    @cached_property
    def unfished_spawners(self) -> Array:
        return self.numbers(0.0) * self.fecundity

    @cached_property
    def spr_crash(self) -> Array:
        """The SPR at which the stock just replaces itself."""
        return (1 - self.steepness) / (4 * self.steepness)

    def numbers(self, f: Array | float) -> Array:
        """Survivors of one recruit at the start of each age."""
        natural, fishing = self._exposure
        numbers = np.exp(np.maximum(-f * fishing - natural, _FEWEST))
        numbers[-1] /= -np.expm1(-self.step * (self.mortality[-1] + f * self.selectivity[-1]))
        return numbers

    def caught(self, f: Array | float) -> tuple[Array, Array]:
        """The share of each age that is caught in a step, and its slope in F."""
        fishing = f * self.selectivity
        total = self.mortality + fishing
        living = np.exp(-self.step * total)
        fishing /= total
        dying = 1 - living
        caught = fishing * dying
        return caught, self.selectivity * ((dying - caught) / total + self.step * fishing * living)

    def spawning(self, numbers: Array, f: Array | float) -> Array:
        """The biomass that spawns in a step which starts with ``numbers``."""
        return (numbers * self.fecundity).sum(axis=0)

    def surviving(self, f: Array | float) -> Array:
        """The share of each age that lives through a step."""
        return np.exp(-self.step * (self.mortality + f * self.selectivity))

    def per_recruit(self, f: Array | float) -> PerRecruit:
        numbers, (caught, caught_slope) = self.numbers(f), self.caught(f)
        thinned = numbers * self._exposure[1]  # minus the slope of numbers
        last = self.step * (self.mortality[-1] + f * self.selectivity[-1])
        thinned[-1] += numbers[-1] * self.step * self.selectivity[-1] * np.exp(-last) / -np.expm1(-last)
        caught *= self.weight
        return PerRecruit(
            _total(numbers, self.fecundity),
            _total(numbers, caught) / self.step,
            -_total(thinned, self.fecundity),
            (_total(numbers, caught_slope * self.weight) - _total(thinned, caught)) / self.step,
        )

    def spr(self, state: PerRecruit) -> Array:
        return state.spawners / self.unfished.spawners

    def recruits(self, state: PerRecruit) -> Array:
        """Equilibrium recruitment as a share of unfished recruitment; 0 once the stock has collapsed."""
        surplus = 1 - self.spr_crash / np.maximum(self.spr(state), self.spr_crash)
        return surplus / np.where(self.spr_crash < 1, 1 - self.spr_crash, 1)

    def yield_slope(self, state: PerRecruit) -> Array:
        """Has the sign of the slope of equilibrium yield, and stays negative past collapse."""
        lost = self.spr_crash / np.maximum(self.spr(state), self.spr_crash)
        return state.catch_slope * (1 - lost) + state.catch * lost * state.spawners_slope / state.spawners

    @cached_property
    def _scan(self) -> PerRecruit:
        return PerRecruit(*np.stack([self.per_recruit(f) for f in self._grid], axis=1))

    def solve(
        self, gap: Callable[[PerRecruit], Array], height: Callable[[PerRecruit], Array] | None = None
    ) -> Array:
        """The first F at which ``gap`` falls to 0, or NaN.

        Where ``gap`` is the slope of ``height``, the highest peak. Yield that rises again towards the
        highest F has none there: it comes from fish that spawn before any can be caught.
        """
        scanned, draws = gap(self._scan), np.arange(len(self.steepness))
        falls = (scanned[:-1] > 0) & (scanned[1:] <= 0)
        heights = np.zeros(scanned.shape) if height is None else height(self._scan)
        at = np.argmax(np.where(falls, np.maximum(heights[:-1], heights[1:]), -1), axis=0)
        found = falls.any(axis=0)
        old, new = self._grid[at], self._grid[at + 1]
        old_gap, new_gap = np.where(found, scanned[at, draws], 1), np.where(found, scanned[at + 1, draws], 0)
        for turn in range(200):
            # The Illinois form of false position, with a bisection now and then for very bent curves.
            active = (np.abs(new - old) > 1e-9 * new) & (new_gap != 0)
            if not active.any():
                break
            share = 0.5 if turn > 10 and turn % 2 else new_gap / np.where(active, new_gap - old_gap, 1)
            f = np.where(active, new - share * (new - old), new)
            f_gap = np.where(active, gap(self.per_recruit(f)), 0)
            crossed = (f_gap > 0) != (new_gap > 0)
            old, old_gap = np.where(crossed, new, old), np.where(crossed, new_gap, old_gap / 2)
            new, new_gap = f, f_gap
        return np.where(found, new, np.nan)

    def fmsy(self) -> Array:
        """F at maximum sustainable yield: 0 where the stock cannot replace itself."""
        peak = self.solve(self.yield_slope, lambda state: state.catch * self.recruits(state))
        return np.where(self.spr_crash < 1, peak, 0)

    def growth_rate(self) -> Array:
        """The yearly rate at which a small unfished stock grows, by Euler–Lotka. NaN at a steepness of 1."""
        finite = self.steepness < 1
        spawners, survival = self.unfished_spawners, self.surviving(0.0)[-1]
        target = np.log(np.where(finite, self.spr_crash, 1) * spawners.sum(axis=0))
        age = self.step * np.arange(1, len(spawners) + 1)
        rate, tolerance = np.zeros_like(target), 2e-5
        for _ in range(100):
            terms = spawners * np.exp(np.maximum(-age[:, None] * rate, _FEWEST))
            staying = survival * np.exp(-self.step * rate)
            terms[-1] *= (1 - survival) / (1 - staying)
            total = terms.sum(axis=0)
            mean_age = (age @ terms + terms[-1] * self.step * staying / (1 - staying)) / total
            # Newton on a convex function, kept above −M, where the plus group's sum diverges.
            step = np.maximum((np.log(total) - target) / mean_age, -(rate + self.mortality[-1]) / 2)
            rate += np.where(rate + self.mortality[-1] > 1e-9, step, 0)
            if (np.abs(step) * mean_age < tolerance).all():
                break
        return np.where(finite, rate, np.nan)

    def generation_time(self) -> Array:
        """The mean age of unfished spawning biomass."""
        spawners, survival = self.unfished_spawners, self.surviving(0.0)[-1]
        further = spawners[-1] * survival / (1 - survival)
        return self.step * (np.arange(1, len(spawners) + 1) @ spawners + further) / spawners.sum(axis=0)


class SingleSpawner(Stock):
    """A stock whose fish die after spawning, and are caught on their way to it.

    ``maturity`` is the share of each age that has matured or died doing so. F acts once, on the run, so that
    e^−F of a fully selected run escapes to spawn.
    """

    @property
    def highest_f(self) -> float:
        return HIGHEST_F

    @cached_property
    def _running(self) -> Array:
        """The share of the living fish of each age that spawn then."""
        waiting = 1 - np.maximum.accumulate(self.maturity, axis=0)
        before = np.vstack([np.ones_like(waiting[:1]), waiting[:-1]])
        running = 1 - waiting / np.maximum(before, 1e-30)
        running[-1] = 1
        return running

    @cached_property
    def fecundity(self) -> Array:
        return self.weight * self._running

    @cached_property
    def _alive(self) -> Array:
        surviving = self.surviving(0.0)
        return np.vstack([np.ones_like(surviving[:1]), np.cumprod(surviving[:-1], axis=0)])

    def numbers(self, f: Array | float) -> Array:
        return self._alive.copy()

    def caught(self, f: Array | float) -> tuple[Array, Array]:
        escaping = np.exp(-f * self.selectivity)
        return self._running * (1 - escaping), self._running * self.selectivity * escaping

    def spawning(self, numbers: Array, f: Array | float) -> Array:
        return (numbers * self.fecundity * np.exp(-f * self.selectivity)).sum(axis=0)

    def surviving(self, f: Array | float) -> Array:
        return (1 - self._running) * np.exp(-self.step * self.mortality)

    def per_recruit(self, f: Array | float) -> PerRecruit:
        caught, slope = ((self._alive * self.weight * each).sum(axis=0) for each in self.caught(f))
        return PerRecruit(self.spawning(self._alive, f), caught / self.step, -slope, slope / self.step)


def solve_points(stock: Stock, spr: float) -> dict[str, Array]:
    """Reference points in each draw, NaN where one does not exist."""
    fmsy, viable = stock.fmsy(), stock.spr_crash < 1
    best = stock.per_recruit(np.nan_to_num(fmsy))
    recruits = np.where(np.isnan(fmsy), np.nan, stock.recruits(best))
    spr_msy = np.where(fmsy > 0, stock.spr(best), np.nan)
    return {
        "fmsy": fmsy,
        "msy_over_b0": recruits * best.catch / stock.unfished.spawners,
        "bmsy_over_b0": recruits * spr_msy,
        "spr_msy": spr_msy,
        "msy_per_recruit": recruits * best.catch * stock.step,
        "f01": stock.solve(lambda state: state.catch_slope - 0.1 * stock.unfished.catch_slope),
        "fmax": stock.solve(lambda state: state.catch_slope, lambda state: state.catch),
        "fspr": stock.solve(lambda state: np.log(stock.spr(state) / spr)),
        "fcrash": np.where(viable, stock.solve(lambda state: stock.spr(state) - stock.spr_crash), 0),
        "r": stock.growth_rate(),
    }
