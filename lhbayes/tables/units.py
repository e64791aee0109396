"""Units as people spell them, and the conversions between them."""

import re
import unicodedata

from lhbayes.notes import InputError
from lhbayes.phrases import quote
from lhbayes.traits import LENGTH_TRAITS, Trait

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
_LENGTH, _TIME, _RATE, _CELSIUS = _UNITS[0], _UNITS[2], _UNITS[3], _UNITS[5]
# The factor and then the offset that give degrees Celsius.
_TEMPERATURES = {
    **dict.fromkeys(["k", "°k", "kelvin", "degk"], (1.0, -273.15)),
    **dict.fromkeys(["f", "°f", "fahrenheit", "degf", "degreesf"], (5 / 9, -160 / 9)),
}


def _spell_unit(unit: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub("10(?=[³⁶⁹])", "10^", unit)).casefold()
    text = re.sub(r"[\s_.,;]", "", re.sub("[−–]", "-", text).replace("×", "x"))
    text = re.sub(r"^1?/", "per", text)
    text = re.sub(r"^([a-z]+)\^?-?1$", r"per\1", text)
    text = re.sub(r"^(?:(.+?)(?:of)?(?:eggs|oocytes)|eggs(x.+))$", r"\1\2", text)
    return text.strip("-") or "proportion"


def conversion(unit: str, trait: Trait) -> tuple[float, float]:
    """The factor and the offset that bring a value in ``unit`` to the trait's unit."""
    given, wanted = _spell_unit(unit), _spell_unit(trait.unit)
    if wanted in _CELSIUS and given in _TEMPERATURES:
        return _TEMPERATURES[given]
    if not unit.strip(" ,;_-") or given == wanted:
        return 1.0, 0.0
    choices = [trait.unit or "no unit"]
    for kind, sizes in zip(_KINDS, _UNITS, strict=True):
        if wanted in sizes:
            if given in sizes:
                return sizes[given] / sizes[wanted], 0.0
            choices = [re.sub("^per", "per ", words.split()[0]) for words in kind]
    raise InputError(
        f"{quote(unit.strip())} is not a unit of {trait.name}. Use one of: {', '.join(choices)}."
    )


def fits(unit: str, trait: Trait) -> bool:
    try:
        conversion(unit, trait)
    except InputError:
        return False
    return True


def is_unit(text: str) -> bool:
    spelt = _spell_unit(text)
    return bool(text.strip()) and (spelt in _TEMPERATURES or any(spelt in sizes for sizes in _UNITS))


def is_length(trait: Trait) -> bool:
    return _spell_unit(trait.unit) in _LENGTH


def is_body_length(trait: Trait, *, stated: bool = False) -> bool:
    """Whether it may be a fork or a total length, as an egg's diameter may not. A kind may be ``stated``."""
    return is_length(trait) and (stated or trait.name in LENGTH_TRAITS or "length" in trait.name.casefold())


def could_be_per(unit: str, trait: Trait) -> bool:
    """Whether the trait is a rate, and the unit is another time than the one that it is counted by."""
    spelt, own = _spell_unit(unit), _spell_unit(trait.unit)
    return spelt in _TIME and own in _RATE and _RATE[f"per{spelt}"] != _RATE[own]
