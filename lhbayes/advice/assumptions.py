"""Values that the user puts in place of a prediction's, as draws."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lhbayes.notes import InputError, Note, Setting, warn
from lhbayes.phrases import listing
from lhbayes.population.recruitment import Array
from lhbayes.tables.kinds.draws import EDGES
from lhbayes.tables.local_values import LocalValue, by_trait, is_bound, read_value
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
    """Arrays of one length are joint draws, so that their rows stay together when they are resampled."""
    found, rows = {}, {size: np.arange(size)}
    assume = dict(assume.items()) if isinstance(assume, pd.DataFrame) else assume
    arrays = {}
    for trait, value in by_trait(assume, list(ASSUMABLE.values()), "assumed"):
        if trait.name in found:
            raise InputError(f"{trait.name} is assumed twice. Give it once.")
        values, sd = _values_and_sd(trait, value)
        _check(trait, values, sd)
        if (count := values.size) == 1:
            found[trait.name] = _about(trait, float(values[0]), sd, size, rng)
            continue
        if count not in rows:
            rows[count] = rng.choice(count, size)
        arrays[trait.name] = count
        found[trait.name] = Assumption(values[rows[count]], "assumed, as draws", f"{trait.name}=DRAWS")
    if len(set(arrays.values())) > 1:
        counts = listing(f"{name} has {count:,}" for name, count in arrays.items())
        text = f"The assumed draws differ in number, so those that do are taken as independent: {counts}."
        warn(Note("lost-correlations", text, "For joint draws, give arrays of one length."))
    return found


def _values_and_sd(trait: Trait, value: Any) -> tuple[Array, float]:
    if is_bound(value):
        text = f"An assumed {trait.name} replaces the prediction's, so it cannot be a bound."
        raise InputError(text, "Give the bound with {}.", Setting("given"))
    if isinstance(value, str):
        local = read_value(trait, value)
        if local.length:
            text = f"An assumed {trait.name} is not converted, so it takes no kind of length."
            raise InputError(text, "Use {} to convert it.", Setting("given", {trait.name: value}))
        return np.array([local.value]), local.standard_error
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


def _check(trait: Trait, values: Array, sd: float) -> None:
    low, high = trait.support
    on_edge = values == EDGES.get(trait.name, np.nan)
    if sd < 0 or not (((values > low) & (values < high)) | on_edge).all():
        limits = f"above {low:g}" + (f" and below {high:g}" if np.isfinite(high) else "")
        raise InputError(
            f"The assumed {trait.name} is impossible. Give a value {limits}, and no negative spread."
        )
    centre, (low, high) = float(np.median(values)), trait.plausible
    if not (low <= centre <= high or on_edge.all()):
        text = f"The assumed {trait.name}, {centre:g}, is outside the usual {low:g} to {high:g}."
        warn(Note("implausible-value", text, "Check its unit."))


def _about(trait: Trait, centre: float, sd: float, size: int, rng: np.random.Generator) -> Assumption:
    origin = f"assumed, {centre:g} with SD {sd:g}" if sd else f"assumed, exactly {centre:g}"
    written = str(LocalValue(trait, centre, sd / abs(centre)) if centre else LocalValue(trait, centre, sd=sd))
    return Assumption(scatter(trait, centre, sd, size, rng), origin, written)
