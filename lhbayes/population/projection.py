"""A stock carried forward under varying recruitment and catch limits set from noisy estimates."""

import numpy as np

from lhbayes.population.equilibrium import Stock
from lhbayes.population.recruitment import Array


def recruitment_multipliers(sigma: Array, rho: Array, years: int, rng: np.random.Generator) -> Array:
    """Log-normal AR(1) multipliers of mean 1 and marginal log SD ``sigma``, of shape (years, draws)."""
    noise = rng.standard_normal((years, len(sigma)))
    for year in range(1, years):
        noise[year] = rho * noise[year - 1] + np.sqrt(1 - rho**2) * noise[year]
    return np.exp(sigma * noise - sigma**2 / 2)


def simulate(
    stock: Stock, f: float, depletion: Array, recruitment: Array, error: Array
) -> tuple[Array, Array]:
    """Spawning biomass at the start of each year and that year's catch, both over unfished spawning biomass.

    The stock starts at ``depletion``, with the ages of the equilibrium nearest to it. The catch limit is what
    ``f`` would take from a stock ``error`` times the true one. ``recruitment`` and ``error`` are multipliers
    of shape (years, draws).
    """
    unfished = stock.unfished.spawners
    past = stock.solve(lambda state: stock.recruits(state) * stock.spr(state) - depletion)
    numbers = stock.numbers(np.where(np.isnan(past), stock.highest_f * (depletion < 1), past))
    numbers *= depletion * unfished / stock.spawning(numbers, f)
    planned = stock.caught(f)[0]
    biomass, catch = np.zeros((2, *recruitment.shape))
    for year in range(len(recruitment)):
        for step in range(round(1 / stock.step)):
            at_age = numbers * stock.weight
            actual, taken = _take(stock, at_age, error[year] * (at_age * planned).sum(axis=0), f)
            catch[year] += taken / unfished
            spawners = stock.spawning(numbers, actual) / unfished
            if step == 0:
                biomass[year] = spawners
            survivors = numbers * stock.surviving(actual)
            numbers[1:] = survivors[:-1]
            numbers[-1] += survivors[-1]
            crowding = stock.spr_crash + np.maximum(1 - stock.spr_crash, 0) * spawners
            numbers[0] = recruitment[year] * spawners / np.maximum(crowding, 1e-300)
    return biomass, catch


def _take(stock: Stock, biomass: Array, limit: Array, start: float) -> tuple[Array, Array]:
    """The F that lands ``limit``, or as much of it as the highest F can, and the catch."""
    f = np.full(len(limit), start)
    for _ in range(60):
        taken, slope = ((biomass * x).sum(axis=0) for x in stock.caught(f))
        # Catch is concave in F, so Newton's method closes in from below after its first step.
        better = np.clip(f + (limit - taken) / np.maximum(slope, 1e-300), 0, stock.highest_f)
        if (np.abs(better - f) < 1e-7).all():
            break
        f = better
    return f, taken
