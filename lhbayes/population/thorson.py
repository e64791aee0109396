"""F at MSY, r and generation time by the formulas of Thorson 2020, for comparing with FishLife.

His F at MSY knows nothing of growth or selectivity, and runs several times too high for advice.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lhbayes.population.recruitment import AGE_AT_ZERO_LENGTH, WEIGHT_EXPONENT, Array, excess_spawners

OLDEST_AGE = 100

_BLOCK = 400  # draws solved together: few enough that they share an age count and stay in cache
_AGES = np.arange(OLDEST_AGE + 1.0)
_MOMENTS = np.stack([_AGES**0, _AGES, _AGES**2])


def thorson_rates(values: Mapping[str, ArrayLike], *, spawns_once: ArrayLike = False) -> dict[str, Array]:
    """Whichever of fmsy_over_m, fmsy, generation_time and r ``values`` allow.

    ``values`` are draws in natural units, all of one shape. ``spawns_once`` may be an array of that shape.
    """
    x = {name: np.asarray(each, dtype=float) for name, each in values.items()}
    out, log_spawners = {}, None
    if "masps" in x and ("m" in x or np.all(spawns_once)):
        log_spawners = np.log1p(excess_spawners(x["masps"], x.get("m", np.nan), spawns_once))
        out["fmsy_over_m"] = np.expm1(log_spawners / 2)  # 4h / (1 − h) is lifetime spawners per spawner
        if "m" in x:
            out["fmsy"] = out["fmsy_over_m"] * x["m"]
    if x.keys() >= {"k", "m", "max_age", "age_maturity"}:
        out |= _life_cycle(x["k"], x["m"], x["max_age"], x["age_maturity"], log_spawners, spawns_once)
    return out


def _life_cycle(
    k: Array, m: Array, max_age: Array, age_maturity: Array, log_spawners: Array | None, once: ArrayLike
) -> dict[str, Array]:
    """Generation time and, given log lifetime spawners per spawner, r.

    Ages run from 0 to a plus group at min(100, 2·max_age). Fecundity is weight times logistic maturity of
    scale age_maturity / 4. A fish that spawns once does so in the year in which it matures.
    """
    inputs = np.broadcast_arrays(
        k, m, max_age, age_maturity, 0.0 if log_spawners is None else log_spawners, once
    )
    table = np.stack([np.ravel(column) for column in inputs])
    table[2] = np.clip(np.ceil(2 * table[2]), 1, OLDEST_AGE)
    known = np.flatnonzero(np.isfinite(table).all(axis=0))
    order = known[np.argsort(table[2, known].astype(np.int8), kind="stable")]
    generation, r = np.full((2, table.shape[1]), np.nan)
    for start in range(0, len(order), _BLOCK):
        block = order[start : start + _BLOCK]
        growth, mortality, last, maturity, log_p, single = table[:, block]
        young, old = _fecundity(growth, last, maturity, single > 0)
        total, mean, square = _moments(young, old, last, mortality)
        generation[block] = mean
        if log_spawners is not None:
            # A gamma distribution of ages at spawning gives r in closed form, which is a close start.
            shape = np.maximum(square - mean**2, 1e-9) / (mean + 1) ** 2
            r_now = np.minimum(np.expm1(np.minimum(shape * log_p, 50)) / (shape * (mean + 1)), log_p)
            floor = log_p / (mean + 1)  # Jensen's inequality
            for _ in range(100):
                # Newton on log Euler–Lotka, which is convex and falling, so that it converges from anywhere.
                left, age, _ = _moments(young, old, last, mortality + r_now)
                step = (log_p + np.log(left / total) - r_now) / (age + 1)
                r_now = np.maximum(r_now + step, floor)
                if (np.abs(step) <= 1e-5 * r_now + 1e-14).all():
                    break
            r[block] = r_now
    out = {"generation_time": generation.reshape(inputs[0].shape)}
    return out if log_spawners is None else out | {"r": r.reshape(inputs[0].shape)}


def _powers(base: Array, count: int) -> Array:
    """base**age for ages below ``count``, by doubling: one multiplication for each element."""
    out = np.empty((count, len(base)))
    out[0] = 1
    filled = 1
    while filled < count:
        more = min(filled, count - filled)
        np.multiply(out[:more], out[filled - 1] * base, out=out[filled : filled + more])
        filled += more
    return out


def _fecundity(k: Array, last: Array, age_maturity: Array, once: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Relative fecundity below each draw's last age (ages by draws), and in its plus group."""
    count = int(last[-1]) + 1
    length = 1 - np.exp(k * AGE_AT_ZERO_LENGTH) * _powers(np.exp(-k), count)
    spawning = 1 / (1 + np.exp(4) * _powers(np.exp(-4 / age_maturity), count))
    if once.any():
        spawning = np.where(once, np.diff(spawning, axis=0, prepend=0), spawning)
    fecundity = np.exp(WEIGHT_EXPONENT * np.log(length)) * spawning
    old = np.where(once, 0, fecundity[last.astype(int), np.arange(len(k))])
    # Fish that spawn once have no plus group, so their last age is an ordinary one.
    fecundity *= _AGES[:count, None] < last + once
    return fecundity, old


def _moments(young: Array, old: Array, last: Array, rate: Array) -> tuple[Array, Array, Array]:
    """The sum over ages of fecundity × e^(−rate × age), and its mean age and mean squared age."""
    survival, death = np.exp(-rate), -np.expm1(-rate)
    terms = _powers(survival, len(young))
    terms *= young
    total, first, second = _MOMENTS[:, : len(young)] @ terms
    plus = old * np.exp(-rate * last) / death
    stay = survival / death  # the mean of the geometric number of further years
    total += plus
    first += plus * (last + stay)
    second += plus * ((last + stay) ** 2 + stay / death)
    return total, first / total, second / total
