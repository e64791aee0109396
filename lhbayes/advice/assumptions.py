"""Values that the user puts in place of a prediction's, as draws."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lhbayes.notes import InputError, warn
from lhbayes.phrases import suggest
from lhbayes.population.recruitment import Array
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
_ALIASES = {alias: trait.name for trait in ASSUMABLE.values() for alias in (trait.name, *trait.aliases)}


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


def read_assumed(assume: Assumed, size: int, rng: np.random.Generator) -> dict[str, tuple[Array, str, str]]:
    """Each assumed trait's draws, their origin, and the assumption as --assume takes it."""
    if isinstance(assume, Mapping):
        pairs = list(assume.items())
    else:
        pairs = [text.partition("=")[::2] for text in ([assume] if isinstance(assume, str) else assume)]
    found = {}
    for word, value in pairs:
        if (name := _ALIASES.get(word.strip().lower())) is None:
            raise InputError(
                f'"{word}" is not a trait that can be assumed. {suggest(word.lower(), ASSUMABLE)}'
            )
        if name in found:
            raise InputError(f"{name} is assumed twice. Give it once.")
        found[name] = _draws(ASSUMABLE[name], value, size, rng)
    return found


def _draws(trait: Trait, value: Any, size: int, rng: np.random.Generator) -> tuple[Array, str, str]:
    paired = isinstance(value, str | tuple)
    try:
        numbers = np.array(
            re.split(r"(?i)[,\s]\s*cv\s*=", value) if isinstance(value, str) else value, dtype=float, ndmin=1
        )
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if (
        numbers.ndim != 1
        or not numbers.size
        or not np.isfinite(numbers).all()
        or (paired and numbers.size > 2)
    ):
        raise InputError(f"The assumed {trait.name} cannot be read. Write {trait.name}=VALUE or MEAN,cv=CV.")
    values, sd = (numbers[:1], numbers[1]) if paired and numbers.size == 2 else (numbers, 0.0)
    if isinstance(value, str):
        sd *= abs(values[0])
    low, high = trait.support
    on_edge = values == {"steepness": 1, "sigma_r": 0}.get(trait.name, np.nan)
    if sd < 0 or not (((values > low) & (values < high)) | on_edge).all():
        limits = f"above {low:g}" + f" and below {high:g}" * bool(np.isfinite(high))
        raise InputError(
            f"The assumed {trait.name} is impossible. Give a value {limits}, and no negative spread."
        )
    centre, (low, high) = float(np.median(values)), trait.plausible
    if not (low <= centre <= high or on_edge.all()):
        warn(
            f"The assumed {trait.name}, {centre:g}, is outside the usual {low:g} to {high:g}. Check its unit."
        )
    if values.size > 1:
        return (
            values if values.size == size else rng.choice(values, size),
            "assumed, as draws",
            f"{trait.name}=DRAWS",
        )
    origin = f"assumed, {centre:g} with SD {sd:g}" if sd else f"assumed, exactly {centre:g}"
    written = f"{trait.name}={centre:.12g}" + (f",cv={sd / abs(centre):.12g}" if sd and centre else "")
    return scatter(trait, centre, sd, size, rng), origin, written
