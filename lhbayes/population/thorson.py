"""F at MSY, r and generation time by the formulas of Thorson 2020, for comparing with FishLife.

His F at MSY knows nothing of growth or selectivity, and runs several times too high for advice.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from lhbayes.population.recruitment import AGE_AT_ZERO_LENGTH, WEIGHT_EXPONENT, Array, excess_spawners

OLDEST_AGE = 100
_NEEDED = ("k", "m", "max_age", "age_maturity")

# Draws that are solved together.
_BLOCK = 2000


def thorson_rates(values: Mapping[str, ArrayLike], *, spawns_once: ArrayLike = False) -> dict[str, Array]:
    """Whichever of fmsy_over_m, fmsy, generation_time and r ``values`` allow.

    ``values`` are draws in natural units, all of one shape. ``spawns_once`` may be an array of that shape.
    """
    x = {name: np.asarray(each, dtype=float) for name, each in values.items()}
    out, log_spawners = {}, np.zeros(())
    if "masps" in x and ("m" in x or np.all(spawns_once)):
        log_spawners = np.log1p(excess_spawners(x["masps"], x.get("m", np.nan), spawns_once))
        out["fmsy_over_m"] = np.expm1(log_spawners / 2)  # 4h / (1 − h) is lifetime spawners per spawner
        if "m" in x:
            out["fmsy"] = out["fmsy_over_m"] * x["m"]
    if x.keys() >= set(_NEEDED):
        inputs = np.array(np.broadcast_arrays(*(x[name] for name in _NEEDED), log_spawners, spawns_once))
        table = inputs.reshape(len(inputs), -1)
        rates, known = np.full((2, table.shape[1]), np.nan), np.flatnonzero(np.isfinite(table).all(axis=0))
        for start in range(0, len(known), _BLOCK):
            rows = known[start : start + _BLOCK]
            rates[:, rows] = _life_cycle(*table[:, rows])
        out["generation_time"], r = rates.reshape(2, *inputs.shape[1:])
        out |= {"r": r} if "fmsy" in out else {}
    return out


def _life_cycle(
    k: Array, m: Array, max_age: Array, age_maturity: Array, log_spawners: Array, once: Array
) -> tuple[Array, Array]:
    """Generation time and r, given log lifetime spawners per spawner.

    Ages run from 0 to a plus group at min(100, 2·max_age). Fecundity is weight times logistic maturity of
    scale age_maturity / 4. A fish that spawns once does so in the year in which it matures.
    """
    last = np.clip(np.ceil(2 * max_age), 1, OLDEST_AGE)
    age = np.arange(last.max() + 1)[:, None]
    mature = 1 / (1 + np.exp(4 - 4 * age / age_maturity))
    spawning = np.where(once, np.diff(mature, axis=0, prepend=0), mature) * (age <= last)
    fecundity = (-np.expm1(-k * (age - AGE_AT_ZERO_LENGTH))) ** WEIGHT_EXPONENT * spawning
    plus_group = (age == last) & (once == 0)

    def eggs(rate: Array) -> tuple[Array, Array]:
        """The sum over ages of fecundity × e^(−rate × age), and its mean age."""
        # A fish stays in the plus group for a geometric number of further years.
        further = plus_group * np.exp(-rate) / -np.expm1(-rate)
        terms = fecundity * np.exp(-rate * age) * (1 + further)
        return terms.sum(axis=0), (terms * (age + further)).sum(axis=0) / terms.sum(axis=0)

    total, generation = eggs(m)
    # Log Euler–Lotka is convex and falling, so Newton's method climbs to its root from Jensen's lower bound.
    r = log_spawners / (generation + 1)
    for _ in range(100):
        left, mean_age = eggs(m + r)
        step = np.maximum((log_spawners + np.log(left / total) - r) / (mean_age + 1), 0)
        r += step
        if (step <= 1e-7 * r + 1e-14).all():
            break
    return generation, r
