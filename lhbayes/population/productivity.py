"""F at MSY, r and generation time of the age-structured model, soon enough to go with every prediction."""

from collections.abc import Mapping

import numpy as np

from lhbayes.population.cohorts import Cohorts, Lives, Singles
from lhbayes.population.equilibrium import GRID, HIGHEST_F
from lhbayes.population.recruitment import AGE_AT_ZERO_LENGTH, WEIGHT_EXPONENT, Array
from lhbayes.population.schedules import JUVENILE_SHARE, Schedule, Structure, finer_steps, steps_for

NEEDED = ("k", "m", "age_maturity")
# After a secant step this small in log F, the error is far smaller still.
_SETTLED = 7e-3
# A regression of log F at MSY on the logs of the predictors in ``_peak``. The search starts from it.
_START = np.array([2.9, 1.21, 1.28, -4.52, 1.46, 0.63], dtype=np.float32)
# Draws that are too few to gather further, and the secant's turns before they are scanned instead.
_FEW, _TURNS = 200, 6
_GRID = (HIGHEST_F * GRID).astype(np.float32)


def productivity(
    values: Mapping[str, Array], *, spawns_once: bool = False, selectivity: str = "maturity"
) -> dict[str, Array]:
    """Generation time and, with a steepness, fmsy_over_m, fmsy and r, under the model's default schedules.

    These are the numbers of ``solve_points`` to three digits. A draw whose yield has no peak even in finer
    steps, since it spawns before it can be caught, has an infinite F at MSY.
    """
    size = len(values["k"])
    defaults = {"t0": AGE_AT_ZERO_LENGTH, "steepness": 0.5, "weight_b": WEIGHT_EXPONENT}
    traits = {name: values[name] for name in NEEDED}
    traits |= {name: values[name] if name in values else np.full(size, x) for name, x in defaults.items()}
    solve = _of_single_spawners if spawns_once else _of_yearly_spawners
    generation, fmsy, r = solve(traits, selectivity, fished="steepness" in values)
    if "steepness" not in values:
        return {"generation_time": generation}
    return {"fmsy_over_m": fmsy / values["m"], "fmsy": fmsy, "generation_time": generation, "r": r}


def _of_single_spawners(traits: dict[str, Array], selectivity: str, *, fished: bool) -> Array:
    structure = Structure(
        selectivity=Schedule(selectivity), steps_per_year=steps_for(traits), spawns_once=True
    )
    generation, fmsy, r = found = np.zeros((3, len(traits["k"])))
    for rows, stock in structure.stocks(traits):
        generation[rows] = stock.generation_time()
        if fished:
            r[rows] = stock.growth_rate()
            # Of a run that is all selected, the best escapement is the root of the least that replaces it.
            fmsy[rows] = (
                np.maximum(-np.log(stock.spr_crash) / 2, 0) if selectivity == "maturity" else stock.fmsy()
            )
    fmsy[np.isnan(fmsy)] = np.inf
    return found


def _of_yearly_spawners(traits: dict[str, Array], selectivity: str, *, fished: bool) -> Array:
    """As ``Structure.steps_with_a_peak`` does, draws without a peak try finer steps."""
    usual = steps_for(traits)
    found = _solve(traits, selectivity, usual, fished=fished)
    for steps in finer_steps(usual):
        if not (lost := np.flatnonzero(np.isinf(found[1]))).size:
            break
        finer = _solve({name: x[lost] for name, x in traits.items()}, selectivity, steps, fished=True)
        peaked = np.isfinite(finer[1])
        found[:, lost[peaked]] = finer[:, peaked]
    return found


def _solve(traits: dict[str, Array], selectivity: str, steps: int, *, fished: bool) -> Array:
    """Generation time, F at MSY and r, in years."""
    mature, steepness = traits["age_maturity"] * steps, traits["steepness"]
    columns = (
        *(traits["k"] / steps, traits["m"] / steps, traits["t0"] * steps, mature),
        *(JUVENILE_SHARE * mature if selectivity == "juveniles" else mature, traits["weight_b"]),
        (1 - steepness) / (4 * steepness),
    )
    lives = Lives(*np.array(columns, dtype=np.float32))
    order, found = np.argsort(lives.classes, kind="stable"), np.zeros((3, len(mature)))
    with np.errstate(all="ignore"):
        cohorts = Cohorts(lives.take(order))
        found[0, order] = cohorts.generation_time / steps
        if fished:
            found[1, order], found[2, order] = _peak(cohorts) * steps, cohorts.growth_rate() * steps
    # Single precision fails on a few extreme life histories.
    if (failed := np.flatnonzero(np.isnan(found).any(axis=0))).size:
        structure = Structure(selectivity=Schedule(selectivity), steps_per_year=steps)
        for rows, stock in structure.stocks({name: x[failed] for name, x in traits.items()}):
            fmsy = np.nan_to_num(stock.fmsy(), nan=np.inf)
            found[:, failed[rows]] = stock.generation_time(), fmsy, stock.growth_rate()
    return found


def _peak(cohorts: Cohorts) -> Singles:
    """F at MSY, infinite where there is none."""
    lives = cohorts.lives
    predictors = (
        -np.log(lives.crash),
        cohorts.age_variance,
        cohorts.generation_time,
        lives.age_selected,
        lives.m,
    )
    log_f = np.minimum(_START[0] + _START[1:] @ np.log(predictors), 2)
    gap = cohorts.gap(np.exp(log_f))
    return _climb(cohorts, log_f, gap, gap / (0.6 * (1 - lives.crash)), _TURNS)


def _climb(cohorts: Cohorts, log_f: Singles, gap: Singles, step: Singles, turns: int) -> Singles:
    """By the secant method in log F. Late draws are gathered, so that the others need not wait for them."""
    many = len(gap) > _FEW
    while turns:
        step, turns = np.minimum(np.maximum(step, -1), 1), turns - 1
        log_f += step
        new_gap = cohorts.gap(np.exp(log_f))
        # Where the gap does not fall as F rises, the secant would point the wrong way.
        falling = (gap - new_gap) * step > 0
        wrong = np.flatnonzero(~falling)
        blind = np.sign(new_gap[wrong]) * (np.abs(step[wrong]) > 1e-4)
        step *= new_gap / (gap - new_gap)
        step[wrong] = blind
        gap, unsettled = new_gap, ~(np.abs(step) <= _SETTLED)
        if not (unsettled & falling).any() or (many and unsettled.mean() < 0.25):
            break
    fmsy = np.exp(log_f + step)
    unsettled |= ~(fmsy < HIGHEST_F)
    if not (many and turns):
        # A peak so slight that yield rises again within one space of the grid is none to ``Stock.solve``.
        unsettled |= ~(cohorts.gap(_GRID[np.searchsorted(_GRID[:-1], fmsy)]) <= 0)
    if (late := np.flatnonzero(unsettled)).size:
        lives = cohorts.lives.take(late)
        fmsy[late] = (
            _climb(Cohorts(lives), log_f[late], gap[late], step[late], turns)
            if many and turns
            else _scan(lives)
        )
    return fmsy


def _scan(lives: Lives) -> Singles:
    """Bracket the first peak on the grid of ``Stock.solve``, and close in on it by false position."""
    grid, draws = _GRID[-12:], np.arange(len(lives.k))
    gaps = Cohorts(lives.take(draws.repeat(len(grid)))).gap(np.tile(grid, len(draws))).reshape(len(draws), -1)
    gaps, grid = np.column_stack([1 - lives.crash, gaps]), np.append(np.float32(0), grid)
    at = np.argmax(gaps <= 0, axis=1)
    fmsy = np.where(lives.crash < 1, np.float32(np.inf), np.float32(0))
    fmsy[np.isnan(gaps).any(axis=1)] = np.nan
    if not (rows := np.flatnonzero(at)).size:
        return fmsy
    cohorts, at = Cohorts(lives.take(rows)), at[rows]
    old, new, old_gap, new_gap = grid[at - 1], grid[at], gaps[rows, at - 1], gaps[rows, at]
    for _ in range(40):
        f = np.where(new_gap == old_gap, new, new - new_gap * (new - old) / (new_gap - old_gap))
        if not (np.abs(f - new) > 5e-4 * f).any():
            break
        gap = cohorts.gap(f)
        crossed = (gap > 0) != (new_gap > 0)
        old, old_gap = np.where(crossed, new, old), np.where(crossed, new_gap, old_gap / 2)
        new, new_gap = f, gap
    fmsy[rows] = f
    return fmsy
