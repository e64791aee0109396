"""Values that the user puts in place of a prediction's, as draws."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lhbayes.notes import InputError, Note, Setting, warn
from lhbayes.population.recruitment import Array
from lhbayes.tables.local_values import LocalValue, by_trait, read_value
from lhbayes.traits import PREDICTED_TRAITS, Trait

Assumed = Mapping[str, Any] | Sequence[str]

_NAMES = (
    "linf",
    "k",
    "m",
    "max_age",
    "age_maturity",
    "length_maturity",
    "steepness",
    "sigma_r",
    "rho_r",
    "t0",
)
ASSUMABLE = {name: PREDICTED_TRAITS[name] for name in _NAMES}


def scatter(trait: Trait, mean: float, sd: float, size: int, rng: np.random.Generator) -> Array:
    """Draws with this mean and SD: beta for a bounded trait, log-normal for a positive one, else normal."""
    low, high = trait.support
    if sd == 0 or trait.link == "identity":
        return rng.normal(mean, sd, size)
    if trait.link == "log":
        variance = np.log1p((sd / mean) ** 2) if mean else 0
        return mean * rng.lognormal(-variance / 2, np.sqrt(variance), size)
    total = (mean - low) * (high - mean) / sd**2 - 1
    if total <= 0:
        raise InputError(
            f"{trait.name} lies from {low:g} to {high:g}, so {mean:g} cannot have an SD of {sd:g}."
        )
    share = (mean - low) / (high - low)
    return low + (high - low) * np.clip(rng.beta(total * share, total * (1 - share), size), 1e-9, 1 - 1e-9)


class Assumption(NamedTuple):
    """``written`` is as the command line takes it."""

    draws: Array
    origin: str
    written: str


def read_assumed(assume: Assumed, size: int, rng: np.random.Generator) -> dict[str, Assumption]:
    found = {}
    for trait, value in by_trait(assume, list(ASSUMABLE.values()), "assumed"):
        if trait.name in found:
            raise InputError(f"{trait.name} is assumed twice. Give it once.")
        found[trait.name] = _assumption(trait, *_values_and_sd(trait, value), size, rng)
    return found


def _values_and_sd(trait: Trait, value: Any) -> tuple[Array, float]:
    if isinstance(value, str):
        mean, cv, length = read_value(trait, value)
        if length:
            text = f"An assumed {trait.name} is not converted, so it takes no kind of length."
            raise InputError(text, "Use {} to convert it.", Setting("given", {trait.name: value}))
        return np.array([mean]), cv * abs(mean)
    try:
        numbers = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    paired = isinstance(value, tuple)
    if (
        numbers.ndim != 1
        or not numbers.size
        or not np.isfinite(numbers).all()
        or (paired and numbers.size > 2)
    ):
        raise InputError(
            f"The assumed {trait.name} cannot be read. Give a value, (mean, SD) or an array of draws."
        )
    return (numbers[:1], numbers[1]) if paired and numbers.size == 2 else (numbers, 0.0)


def _assumption(trait: Trait, values: Array, sd: float, size: int, rng: np.random.Generator) -> Assumption:
    low, high = trait.support
    on_edge = values == {"steepness": 1, "sigma_r": 0}.get(trait.name, np.nan)
    if sd < 0 or not (((values > low) & (values < high)) | on_edge).all():
        limits = f"above {low:g}" + (f" and below {high:g}" if np.isfinite(high) else "")
        raise InputError(
            f"The assumed {trait.name} is impossible. Give a value {limits}, and no negative spread."
        )
    centre, (low, high) = float(np.median(values)), trait.plausible
    if not (low <= centre <= high or on_edge.all()):
        text = f"The assumed {trait.name}, {centre:g}, is outside the usual {low:g} to {high:g}."
        warn(Note("implausible-value", text, "Check its unit."))
    if values.size > 1:
        return Assumption(
            values if values.size == size else rng.choice(values, size),
            "assumed, as draws",
            f"{trait.name}=DRAWS",
        )
    origin = f"assumed, {centre:g} with SD {sd:g}" if sd else f"assumed, exactly {centre:g}"
    written = str(LocalValue(trait, centre, sd / abs(centre) if centre else 0))
    return Assumption(scatter(trait, centre, sd, size, rng), origin, written)
