"""Local values, as people write them: ``48``, ``"48,cv=0.2"``, ``"60 FL"`` or a dictionary of those parts."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.tables.length_types import length_type_of
from lhbayes.tables.units import is_body_length
from lhbayes.traits import CONVERTIBLE, PREDICTED_TRAITS, Trait, link_variance

Given = Mapping[str, Any] | Sequence[str] | None


@dataclass(frozen=True)
class LocalValue:
    trait: Trait
    value: float
    cv: float = 0.0
    length: str = ""

    def __str__(self) -> str:
        """As it is written on the command line."""
        parts = f"{self.trait.name}={self.value:.12g}", f"cv={self.cv:.12g}" if self.cv else "", self.length
        return ",".join(filter(None, parts))

    @property
    def link_variance(self) -> float:
        return float(link_variance(self.trait, self.value, self.cv * self.value))


def read_given(given: Given, traits: Sequence[Trait]) -> list[LocalValue]:
    return each_once([local_value(trait, value) for trait, value in by_trait(given, traits, "given")])


def by_trait(values: Given, traits: Sequence[Trait], verb: str) -> list[tuple[Trait, Any]]:
    """Each of the ``values`` as it was written, beside its trait. ``verb`` says what is done with them."""
    if isinstance(values, Mapping):
        pairs = list(values.items())
    else:
        pairs = [text.partition("=")[::2] for text in ([values] if isinstance(values, str) else values or ())]
    return [(_trait(name, traits, verb), value) for name, value in pairs]


def each_once(values: list[LocalValue]) -> list[LocalValue]:
    names = [each.trait.name for each in values]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is given twice. Give one value, with a CV that covers both.")
    return values


def _trait(name: str, traits: Sequence[Trait], verb: str) -> Trait:
    wanted = str(name).strip().lower()
    for trait in traits:
        if wanted in (trait.name.lower(), *trait.aliases):
            return trait
    names = [trait.name for trait in traits]
    if wanted in PREDICTED_TRAITS:
        raise InputError(
            f"{wanted} is not modelled here, so it cannot be {verb}. Choose from: {', '.join(names)}."
        )
    raise InputError(
        f'"{name}" is not a trait that can be {verb}. Write it as in max_age=48. {suggest(wanted, names)}'
    )


def local_value(trait: Trait, written: Any) -> LocalValue:
    value, cv, length = read_value(trait, written)
    low, high = trait.support
    if not low < value < high:
        limits = f"above {low:g}" if math.isinf(high) else f"between {low:g} and {high:g}"
        raise InputError(f"{trait.name} is {value:g}, but it must lie {limits}.")
    if not 0 <= cv <= 2:
        raise InputError(
            f"{trait.name} has a CV of {cv:g}. Give a fraction from 0 to 2, such as 0.2 for 20%."
        )
    return LocalValue(trait, value, cv, length)


def read_value(trait: Trait, written: Any) -> tuple[float, float, str]:
    """The value, its CV and its kind of length, before any check of their size."""
    fields = dict(written) if isinstance(written, Mapping) else _split(trait, str(written))
    if set(fields) - {"value", "cv", "length"} or "value" not in fields:
        raise InputError(f'{trait.name}: give "value", and if you wish "cv" and "length".')
    length = length_type_of(str(fields.get("length", ""))) or ""
    if "length" in fields and length not in CONVERTIBLE:
        raise InputError(f'{trait.name}: "{fields["length"]}" is not a kind of length. Use TL, FL, SL or WD.')
    if length and not is_body_length(trait):
        raise InputError(f"{trait.name} is not a length, so it cannot be {length}.")
    return _number(trait, fields["value"]), _number(trait, fields.get("cv", 0)), length


def _split(trait: Trait, text: str) -> dict[str, str]:
    first, *rest = re.split(r"[,;:\s]+", re.sub(r"\s*=\s*", "=", text.strip()))
    fields = {"value": first}
    for part in rest:
        key, _, value = part.rpartition("=")
        key = key.lower() or ("length" if length_type_of(value) in CONVERTIBLE else "")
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
