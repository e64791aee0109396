"""Local values, as people write them: ``48``, ``"48,cv=0.2"``, ``"60 FL"``, ``">17"``, or their parts."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.tables.cells import BOUND_SIGNS
from lhbayes.tables.length_types import length_type_of
from lhbayes.tables.units import is_body_length
from lhbayes.traits import CONVERTIBLE, PREDICTED_TRAITS, Trait, link_variance

Given = Mapping[str, Any] | Sequence[str] | None


_SIGN = f"({'|'.join(sorted(filter(BOUND_SIGNS.get, BOUND_SIGNS), key=len, reverse=True))})"
_PARTS = ("value", "cv", "sd", "length")


@dataclass(frozen=True)
class LocalValue:
    """With a ``side`` of +1 the truth lies above ``value``, and with -1 below it.

    Its error is a ``cv``, or an ``sd`` for a trait that may be 0.
    """

    trait: Trait
    value: float
    cv: float = 0.0
    length: str = ""
    sd: float = 0.0
    side: int = 0

    def __str__(self) -> str:
        """As it is written on the command line."""
        errors = [f"{name}={size:.12g}" for name, size in (("cv", self.cv), ("sd", self.sd)) if size]
        return ",".join(
            filter(None, [f"{self.trait.name}{self.sign}{self.value:.12g}", *errors, self.length])
        )

    @property
    def sign(self) -> str:
        return {0: "=", 1: ">", -1: "<"}[self.side]

    @property
    def standard_error(self) -> float:
        return self.sd or self.cv * abs(self.value)

    @property
    def link_variance(self) -> float:
        return float(link_variance(self.trait, self.value, self.standard_error))


def read_given(given: Given, traits: Sequence[Trait]) -> list[LocalValue]:
    pairs = by_trait(given, traits, "given")
    return each_once([each for trait, written in pairs for each in _value_or_bounds(trait, written)])


def by_trait(values: Given, traits: Sequence[Trait], verb: str) -> list[tuple[Trait, Any]]:
    """Each of the ``values`` as it was written, beside its trait. ``verb`` says what is done with them."""
    if isinstance(values, Mapping):
        pairs = list(values.items())
    else:
        pairs = list(map(_name_and_value, [values] if isinstance(values, str) else values or ()))
    return [(_trait(name, traits, verb), value) for name, value in pairs]


def _name_and_value(text: str) -> tuple[str, str]:
    """A bound keeps its sign, so that "17<max_age<30" is max_age and ">17,<30"."""
    if first := re.fullmatch(rf"\s*([-+.\d][^<>≤≥=]*){_SIGN}\s*([^\W\d]\w*)(.*)", text):
        number, sign, name, rest = first.groups()
        return name, f"{'<' if BOUND_SIGNS[sign] > 0 else '>'}{number},{rest}"
    name = re.split(r"[=<>≤≥]", text)[0]
    return name, text[len(name) :].removeprefix("=")


def is_bound(written: Any) -> bool:
    return isinstance(written, str) and re.match(_SIGN, written.strip()) is not None


def _value_or_bounds(trait: Trait, written: Any) -> list[LocalValue]:
    if not is_bound(written):
        return [local_value(trait, written)]
    pieces = re.split(_SIGN, written)[1:]
    bounds = [
        local_value(trait, text.strip(" ,;"), BOUND_SIGNS[sign])
        for sign, text in zip(pieces[::2], pieces[1::2], strict=True)
    ]
    # A kind of length that follows two bounds is that of both.
    return [replace(each, length=each.length or bounds[-1].length) for each in bounds]


def each_once(values: list[LocalValue]) -> list[LocalValue]:
    """A trait has one value, or a lower bound, an upper bound or both."""
    for first, second in combinations(values, 2):
        if first.trait.name == second.trait.name and first.side * second.side != -1:
            raise InputError(
                f"{first.trait.name} is given twice.",
                "Give one value, with a CV that covers both, or else one lower and one upper bound.",
            )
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


def local_value(trait: Trait, written: Any, side: int = 0) -> LocalValue:
    local = replace(read_value(trait, written), side=side)
    low, high = trait.support
    if not low < local.value < high:
        limits = f"above {low:g}" if math.isinf(high) else f"between {low:g} and {high:g}"
        raise InputError(f"{trait.name} is {local.value:g}, but it must lie {limits}.")
    if not 0 <= local.cv <= 2:
        raise InputError(
            f"{trait.name} has a CV of {local.cv:g}. Give a fraction from 0 to 2, such as 0.2 for 20%."
        )
    if side and local.standard_error:
        raise InputError(f"{local} is a bound, which takes no CV or SD. Leave it out, or give a value.")
    return local


def read_value(trait: Trait, written: Any) -> LocalValue:
    """The value, its error and its kind of length, before any check of their size."""
    fields = dict(written) if isinstance(written, Mapping) else _split(trait, str(written))
    if set(fields) - set(_PARTS) or "value" not in fields:
        raise InputError(f'{trait.name}: give "value", and if you wish "cv" or "sd", and "length".')
    length = length_type_of(str(fields.get("length", ""))) or ""
    if "length" in fields and length not in CONVERTIBLE:
        raise InputError(f'{trait.name}: "{fields["length"]}" is not a kind of length. Use TL, FL, SL or WD.')
    if length and not is_body_length(trait):
        raise InputError(f"{trait.name} is not a length, so it cannot be {length}.")
    value, cv, sd = (_number(trait, fields.get(part, 0)) for part in ("value", "cv", "sd"))
    if sd < 0 or (cv and sd):
        raise InputError(f"{trait.name} has an SD of {sd:g}. Give either a CV or an SD, and not below 0.")
    if sd and value and trait.link != "identity":
        cv, sd = sd / abs(value), 0
    return LocalValue(trait, value, cv, length, sd)


def _split(trait: Trait, text: str) -> dict[str, str]:
    first, *rest = re.split(r"[,;:\s]+", re.sub(r"\s*=\s*", "=", text.strip()))
    fields = {"value": first}
    for part in rest:
        key, _, value = part.rpartition("=")
        key = key.lower() or ("length" if length_type_of(value) in CONVERTIBLE else "")
        key = "sd" if key == "se" else key
        if key not in _PARTS or key in fields:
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
            f'{trait.name}: "{written}" is not a number.',
            "Write it as in max_age=48, max_age=48,cv=0.2 or max_age>17.",
        )
    return number
