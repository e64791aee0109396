"""Headers as traits and units."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lhbayes.errors import InputError, suggest
from lhbayes.tables.faults import quote
from lhbayes.tables.grid import key
from lhbayes.traits import TRAITS, Trait

MAX_TRAITS = 24

_DAYS = {
    "hours hour hr h": 1 / 24,
    "days day d": 1.0,
    "weeks week wk wks": 7.0,
    "months month mo mon mth mths": 365.25 / 12,
    "years year yr yrs y a annum": 365.25,
}
# Each kind of quantity: the spellings of a unit, the usual one first, and its size.
_KINDS: tuple[dict[str, float], ...] = (
    {
        "mm millimetres millimeters": 1.0,
        "cm centimetres centimeters": 10.0,
        "m metres meters": 1000.0,
        "inches inch in": 25.4,
    },
    {
        "mg": 0.001,
        "g grams gram gr": 1.0,
        "kg kilograms": 1000.0,
        "tonnes tonne t": 1e6,
        "lb lbs pounds": 453.59237,
    },
    _DAYS,
    {" ".join(f"per{word}" for word in words.split()): 1 / days for words, days in _DAYS.items()},
    {
        "eggs egg oocytes number": 1.0,
        "thousands thousand 1000 1000s x1000 10^3 x10^3": 1e3,
        "millions million 10^6 x10^6 1e6": 1e6,
        "billions billion 10^9 x10^9 1e9": 1e9,
    },
    {"°c c degc celsius degreesc degreescelsius oc": 1.0},
    {"proportion fraction none unitless dimensionless": 1.0, "% percent": 0.01},
)
_UNITS = [{word: size for words, size in kind.items() for word in words.split()} for kind in _KINDS]
_LENGTH_TYPE = re.compile(r"(?<![a-z])(?:(t|f|s)l|(total|fork|standard)[ _]length)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """The trait under a header, the factor that brings it to the trait's unit, and TL, FL or SL if stated."""

    trait: Trait
    factor: float = 1.0
    length_type: str = ""


def _spell_unit(unit: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub("10(?=[³⁶⁹])", "10^", unit)).casefold()
    text = re.sub(r"[\s_.,;]", "", re.sub("[−–]", "-", text).replace("×", "x"))
    text = re.sub(r"^1?/", "per", text)
    text = re.sub(r"^([a-z]+)\^?-?1$", r"per\1", text)
    text = re.sub(r"^(?:(.+?)(?:of)?(?:eggs|oocytes)|eggs(x.+))$", r"\1\2", text)
    return text.strip("-") or "proportion"


def unit_factor(unit: str, trait: Trait) -> float:
    """What a value in ``unit`` is multiplied by, to be in the trait's unit."""
    given, wanted = _spell_unit(unit), _spell_unit(trait.unit)
    if not unit.strip(" ,;_-") or given == wanted:
        return 1.0
    choices = [trait.unit or "no unit"]
    for kind, sizes in zip(_KINDS, _UNITS, strict=True):
        if wanted in sizes:
            if given in sizes:
                return sizes[given] / sizes[wanted]
            choices = [re.sub("^per", "per ", words.split()[0]) for words in kind]
    raise InputError(
        f"{quote(unit.strip())} is not a unit of {trait.name}. Use one of: {', '.join(choices)}."
    )


class Vocabulary:
    """The known traits, and any that the user declared, by every name that they go under."""

    def __init__(self, declared: Iterable[Trait] = ()) -> None:
        own = list(declared)
        self.traits = TRAITS | {trait.name: trait for trait in own}
        self._by_key = {
            key(name): self.traits[trait.name]
            for trait in (*TRAITS.values(), *own)
            for name in (trait.label, *trait.aliases, trait.name)
            if key(name)
        }

    def named(self, name: str) -> Trait | None:
        return self._by_key.get(key(name))

    def split(self, header: str) -> tuple[Trait, str] | None:
        """The trait in a header, and the text that qualifies it: "Linf (mm)", "linf_mm" or "Linf, mm"."""
        if len(header) > 200:
            return None
        name, *qualifiers = re.split(r"[(\[]", header)
        bracketed = re.sub(r"[)\]]", " ", " ".join(qualifiers))
        # L(inf) is a name, but L (m) is a length in metres and not Lm.
        is_unit = bracketed.strip() and any(_spell_unit(bracketed) in sizes for sizes in _UNITS)
        if not is_unit and (trait := self.named(header)):
            return trait, ""
        if trait := self.named(name):
            return trait, bracketed
        for gap in reversed(list(re.finditer(r"(?:[\s_.,]+in(?=[\s_.]\w))?[\s_.,]+|(?=/)", name))):
            if trait := self.named(name[: gap.start()]):
                # Without brackets, what follows may be no unit at all: k_se is not k.
                rest = name[gap.end() :]
                try:
                    _qualify(trait, rest)
                except InputError:
                    continue
                return trait, f"{rest} {bracketed}"
        return None

    def read(self, header: str) -> Heading | None:
        """None if the header names no trait. An unknown unit in brackets is an InputError."""
        found = self.split(header)
        if found and key(found[1]) == "m" and not re.search(r"[(\[] ?m ?[)\]]", header):
            raise InputError('this "m" could mean males. Leave it out, or write "(m)" for metres.')
        return _qualify(*found) if found else None


def _qualify(trait: Trait, qualifier: str) -> Heading:
    length_type = ""
    if _spell_unit(trait.unit) in _UNITS[0] and (stated := _LENGTH_TYPE.search(qualifier)):
        length_type = f"{(stated[1] or stated[2])[0].upper()}L"
        qualifier = qualifier.replace(stated[0], "")
    return Heading(trait, unit_factor(qualifier, trait), length_type)


def resolve_traits(asked: Sequence[str | Trait], own: Iterable[Trait] = ()) -> list[Trait]:
    """Traits from their names or aliases. ``own`` traits come before the known ones of the same name."""
    vocabulary = Vocabulary(own)
    traits: list[Trait] = []
    for item in [asked] if isinstance(asked, str | Trait) else asked:
        trait = item if isinstance(item, Trait) else vocabulary.named(str(item))
        if trait is None:
            raise InputError(
                f"{quote(item)} is not a known trait. {suggest(str(item), vocabulary.traits)} "
                "Declare a trait of your own with its unit and link."
            )
        if trait.name in (other.name for other in traits):
            raise InputError(f"The trait {trait.name} is asked for twice. Name it once.")
        traits.append(trait)
    if not 0 < len(traits) <= MAX_TRAITS:
        raise InputError(f"{len(traits)} traits are asked for. Ask for at least 1 and at most {MAX_TRAITS}.")
    return traits
