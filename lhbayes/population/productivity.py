"""F at MSY, r and generation time of the age-structured model, soon enough to go with every prediction."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lhbayes.population.equilibrium import Stock
from lhbayes.population.recruitment import AGE_AT_ZERO_LENGTH, Array
from lhbayes.population.schedules import Schedule, Structure, steps_for

NEEDED = ("k", "m", "age_maturity")
# After a secant step this small in log F, the error is far smaller still.
_SETTLED = 3e-3


def productivity(
    values: Mapping[str, Array], *, spawns_once: bool = False, selectivity: str = "maturity"
) -> dict[str, Array]:
    """Generation time and, with a steepness, fmsy_over_m, fmsy and r, under the model's default schedules.

    These are the numbers of ``solve_points`` to three digits. A draw whose yield has no peak, since it spawns
    before it can be caught, has an infinite F at MSY.
    """
    size = len(values["k"])
    defaults = {"t0": np.full(size, AGE_AT_ZERO_LENGTH), "steepness": np.full(size, 0.5)}
    traits = defaults | {name: values[name] for name in (*NEEDED, *defaults, "weight_b") if name in values}
    # Single precision is three times as fast. Steepness keeps its own, since it may lie very near 1.
    single: dict[str, Any] = {
        name: x if name == "steepness" else x.astype(np.float32) for name, x in traits.items()
    }
    structure = Structure(
        selectivity=Schedule(selectivity),
        steps_per_year=steps_for(traits),
        spawns_once=spawns_once,
        folds=(6.5, 7),
    )
    generation, fmsy, r = np.empty((3, size))
    for rows, stock in structure.stocks(single):
        generation[rows] = stock.generation_time()
        if "steepness" in values:
            r[rows], fmsy[rows] = stock.growth_rate(), _climb(stock, turns=3)
    if "steepness" not in values:
        return {"generation_time": generation}
    # The few draws that have not settled are gathered, so that the others need not wait for them.
    for solve in (lambda stock: _climb(stock, turns=9), Stock.fmsy):
        lost = np.flatnonzero(np.isnan(fmsy))
        for rows, stock in structure.stocks({name: x[lost] for name, x in traits.items()}):
            fmsy[lost[rows]] = solve(stock)
    fmsy[np.isnan(fmsy)] = np.inf
    lost = np.flatnonzero(np.isinf(fmsy))
    few = {name: x[lost] for name, x in traits.items()}
    for rows, stock in structure.stocks(few | {"steps": structure.steps_with_a_peak(few)}):
        at = lost[rows]
        generation[at], r[at], fmsy[at] = stock.generation_time(), stock.growth_rate(), stock.fmsy()
    fmsy[np.isnan(fmsy)] = np.inf
    return {"fmsy_over_m": fmsy / values["m"], "fmsy": fmsy, "generation_time": generation, "r": r}


def _climb(stock: Stock, turns: int) -> Array:
    """The peak of yield by the secant method in log F: infinite where there is none, NaN where unsettled.

    Yield is catch per recruit × (1 − crash / SPR). At its peak, the slopes of their logarithms cancel.
    """
    crash, spawners = stock.spr_crash.astype(stock.weight.dtype), stock.unfished_spawners

    def gap(log_f: Array) -> Array:
        state = stock.per_recruit(np.exp(log_f))
        gain, loss = state.catch_slope / state.catch, -state.spawners_slope / state.spawners
        return gain / (gain + loss) - crash * spawners.sum(axis=0) / state.spawners

    with np.errstate(all="ignore"):
        log_f, highest = np.log(-0.4 * stock.mortality[-1] * np.log(crash)), float(np.log(stock.highest_f))
        old_gap = gap(log_f)
        step = np.clip(old_gap / (0.45 * (1 - crash)), -1, 1)
        for _ in range(turns):
            log_f, new_gap = log_f + step, gap(log_f + step)
            # Where the gap does not fall as F rises, the secant would point the wrong way.
            falling = (old_gap - new_gap) * step > 0
            step = np.where(
                falling, step * new_gap / (old_gap - new_gap), np.sign(new_gap) * (np.abs(step) > 1e-4)
            )
            step, old_gap = np.clip(step, -1, np.minimum(1, highest - log_f)), new_gap
            if not (np.abs(step) > _SETTLED).any():
                break
        found = np.where(log_f + step > highest - _SETTLED, np.inf, np.exp(log_f + step))
        return np.where(np.abs(step) <= _SETTLED, found, np.nan)
