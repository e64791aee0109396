"""Local values, as people write them: ``48``, ``"48,cv=0.2"``, ``"60 FL"`` or a dictionary of those parts."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.traits import PREDICTED_TRAITS, Trait, link_variance

Given = Mapping[str, Any] | Sequence[str] | None
LENGTH_TRAITS = ("linf", "lmax", "length_maturity")
_LENGTH_KINDS = {"tl": "TL", "total": "TL", "fl": "FL", "fork": "FL", "sl": "SL", "standard": "SL"}
_LENGTH_KINDS |= {"wd": "WD", "dw": "WD", "disc": "WD", "disc width": "WD"}


@dataclass(frozen=True)
class LocalValue:
    trait: Trait
    value: float
    cv: float = 0.0
    length: str = ""

    def __str__(self) -> str:
        """As --given takes it."""
        parts = f"{self.trait.name}={self.value:.12g}", f"cv={self.cv:.12g}" * bool(self.cv), self.length
        return ",".join(filter(None, parts))

    @property
    def link_variance(self) -> float:
        return float(link_variance(self.trait, self.value, self.cv * self.value))


def read_given(given: Given, traits: Sequence[Trait]) -> list[LocalValue]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [text.partition("=")[::2] for text in ([given] if isinstance(given, str) else given)]
    return distinct([local_value(_trait(name, traits), value) for name, value in pairs])


def distinct(values: list[LocalValue]) -> list[LocalValue]:
    names = [each.trait.name for each in values]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is given twice. Give one value, with a CV that covers both.")
    return values


def _trait(name: str, traits: Sequence[Trait]) -> Trait:
    wanted = str(name).strip().lower()
    for trait in traits:
        if wanted in (trait.name.lower(), *trait.aliases):
            return trait
    names = [trait.name for trait in traits]
    if wanted in PREDICTED_TRAITS:
        raise InputError(
            f"{wanted} is not modelled here, so it cannot be given. Choose from: {', '.join(names)}."
        )
    raise InputError(f'"{name}" is not a trait. Write it as in max_age=48. {suggest(wanted, names)}')


def local_value(trait: Trait, written: Any) -> LocalValue:
    fields = dict(written) if isinstance(written, Mapping) else _split(trait, str(written))
    if set(fields) - {"value", "cv", "length"} or "value" not in fields:
        raise InputError(f'{trait.name}: give "value", and if you wish "cv" and "length".')
    value, cv = _number(trait, fields["value"]), _number(trait, fields.get("cv", 0))
    low, high = trait.support
    if not low < value < high:
        limits = f"above {low:g}" if math.isinf(high) else f"between {low:g} and {high:g}"
        raise InputError(f"{trait.name} is {value:g}, but it must lie {limits}.")
    if not 0 <= cv <= 2:
        raise InputError(
            f"{trait.name} has a CV of {cv:g}. Give a fraction from 0 to 2, such as 0.2 for 20%."
        )
    length = ""
    if "length" in fields:
        length = _LENGTH_KINDS.get(str(fields["length"]).lower().removesuffix("length").strip(), "")
    if "length" in fields and not length:
        raise InputError(f'{trait.name}: "{fields["length"]}" is not a kind of length. Use TL, FL, SL or WD.')
    if "length" in fields and trait.name not in LENGTH_TRAITS:
        raise InputError(f"{trait.name} is not a length, so it cannot be {length}.")
    return LocalValue(trait, value, cv, length)


def _split(trait: Trait, text: str) -> dict[str, str]:
    first, *rest = re.split(r"[,;:\s]+", re.sub(r"\s*=\s*", "=", text.strip()))
    fields = {"value": first}
    for part in rest:
        key, _, value = part.rpartition("=")
        key = key.lower() or ("length" if value.lower() in _LENGTH_KINDS else "")
        if key not in ("cv", "length") or key in fields:
            raise InputError(
                f'{trait.name}: "{text}" cannot be read. Write a number{trait.unit and " in "}{trait.unit} '
                "with a decimal point, then if you wish a CV and a kind of length, as in linf=60.5,cv=0.1,FL."
            )
        fields[key] = value
    return fields


def _number(trait: Trait, written: Any) -> float:
    try:
        number = float(written)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f'{trait.name}: "{written}" is not a number. Write it as in max_age=48 or max_age=48,cv=0.2.'
        )
    return number
