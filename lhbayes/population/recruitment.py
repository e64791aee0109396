"""The Beverton–Holt relation, and steepness from spawners per spawner, fecundity or litters."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# For a fish whose own t0 and length-weight are unknown, as in Thorson 2020.
AGE_AT_ZERO_LENGTH = -0.1
WEIGHT_EXPONENT = 3.04

# The young's mortality lies a beta(1, this) share of the way from its least to M: mostly near the least.
_NEAR_LEAST = 5

USUAL_SPAWNERS = 9.0
# Of log(spawners − 1). It is assumed, and lets F at MSY / M range about tenfold over 95% of stocks.
LOG_SD = 1.2


def beverton_holt(ssb: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Array:
    """Expected recruits, αS / (1 + S/β)."""
    spawners = np.asarray(ssb, dtype=float)
    return np.asarray(alpha) * spawners / (1 + spawners / np.asarray(beta))


def lifetime_spawners(masps: ArrayLike, m: ArrayLike, spawns_once: ArrayLike = False) -> Array:
    """Lifetime spawners per spawner at low density, 1 + masps / (1 − e^−M). ``m`` is unused by fish that
    spawn once, and may then be NaN."""
    return 1 + excess_spawners(masps, m, spawns_once)


def excess_spawners(masps: ArrayLike, m: ArrayLike, spawns_once: ArrayLike) -> Array:
    """Lifetime spawners per spawner beyond the one that replaces the parent."""
    return np.asarray(masps, dtype=float) / np.where(spawns_once, 1.0, -np.expm1(-np.asarray(m, dtype=float)))


def derive(values: Mapping[str, ArrayLike], *, spawns_once: ArrayLike = False) -> dict[str, Array]:
    """Whichever of steepness, sigma_r and m_over_k ``values`` allow.

    ``values`` are draws in natural units, all of one shape. ``spawns_once`` may be an array of that shape.
    """
    x, out = {name: np.asarray(each, dtype=float) for name, each in values.items()}, {}
    if "masps" in x and ("m" in x or np.all(spawns_once)):
        excess = excess_spawners(x["masps"], x.get("m", np.nan), spawns_once)
        # Rounding would put extreme draws on a bound, where the logit is infinite.
        out["steepness"] = np.clip(1 - 4 / (5 + excess), 0.2 + 1e-12, 1 - 1e-12)
    if "tau_r" in x and "rho_r" in x:
        out["sigma_r"] = x["tau_r"] / np.sqrt(np.maximum(1 - x["rho_r"] ** 2, 1e-16))
    if "m" in x and "k" in x:
        out["m_over_k"] = x["m"] / x["k"]
    return out


def fecundity_steepness(
    survival: Array,
    age_maturity: Array,
    annual_fecundity: Array,
    *,
    early_survival: Array | float,
    weight_at_age: Array,
    female_weight: float | None = None,
    female_share: float = 0.5,
    recruitment_age: int = 1,
) -> Array:
    """h = λW / (4 + λW) in each draw. It is 0.2 or less where a female does not replace herself.

    W = Σ Φ(a)·p(a)·w(a) is a female recruit's lifetime spawning biomass: Φ is survival from the age of
    recruitment, p rises from 0 to 1 over the year centred on the age at maturity, and w is ``weight_at_age``,
    whose last value holds for all older fish. λ = eggs per unit weight × early survival × female share.
    Eggs per unit weight are annual fecundity / ``female_weight``, by default the mean weight of an unfished
    mature female.
    """
    count = max(len(weight_at_age), int(np.ceil(age_maturity.max() + 0.5)) - recruitment_age + 1)
    years = np.arange(count)[:, None]
    spawners = survival**years * np.clip(recruitment_age + years - age_maturity + 0.5, 0, 1)
    spawners[-1] /= 1 - survival
    if female_weight is None:
        eggs = annual_fecundity * spawners.sum(axis=0)
    else:
        weight = np.pad(weight_at_age, (0, count - len(weight_at_age)), mode="edge")
        eggs = annual_fecundity / female_weight * (weight @ spawners)
    daughters = eggs * early_survival * female_share
    return np.minimum(daughters / (4 + daughters), 1 - 1e-12)


def spawners_from_litters(
    young_a_year: Array, age_maturity: Array, max_age: Array, m: Array, rng: np.random.Generator
) -> Array:
    """The daughters that live to mature, for each mature female over her life, in a very small stock.

    Half of the young are daughters. Adults die at the rate M whatever the stock's size. What a small stock
    gains is the survival of its young, whose mortality falls towards 2 / (age at maturity + maximum age).
    """
    least = np.minimum(2 / (age_maturity + max_age), m)
    mortality = least + rng.beta(1, _NEAR_LEAST, len(m)) * (m - least)
    return young_a_year / 2 * np.exp(-mortality * age_maturity) / -np.expm1(-m)


def with_meta_analysis(masps: Array, m: Array, variance: float, rng: np.random.Generator) -> Array:
    """Draws of masps, whose logarithm has this ``variance``, updated by meta-analyses of bony fishes.

    A series says little of how high steepness may be, and nothing where it has no close relative. Among
    assessed bony fishes F at MSY is typically 0.87 M (Zhou et al. 2012), which our model gives at a steepness
    near 0.6, and the mean steepness is 0.74 (Thorson 2020). So 0.69, nine lifetime spawners per spawner,
    counts as one more measurement of every stock.
    """
    measured = -np.expm1(-m) * (USUAL_SPAWNERS - 1) * rng.lognormal(0, LOG_SD, len(m))
    return masps * (measured / masps) ** (variance / (variance + LOG_SD**2))
