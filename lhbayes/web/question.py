"""What a visitor has typed about one fish, and the predictions that it asks for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import lhbayes
from lhbayes.notes import InputError
from lhbayes.prediction.prediction import Prediction
from lhbayes.prediction.stepwise import group_among
from lhbayes.traits import LENGTH_TRAITS, TRAITS, Sex

# The traits that a field study can measure, in the order of the form.
MEASURABLE = (
    "lmax", "linf", "length_maturity", "k", "m", "max_age", "age_maturity", "winf", "temperature"
)  # fmt: skip


def read_number(label: str, text: str, default: float | None = None) -> float:
    """Fields are text, because a browser's number field turns what it cannot read into a blank."""
    if not text.strip() and default is not None:
        return default
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        problem = f'"{text.strip()[:40]}" is not a number' if text.strip() else "a number is needed"
        raise InputError(f"{label}: {problem}. Write one like 0.25, with a decimal point and no unit.")
    return value


@dataclass(frozen=True)
class Question:
    """``local`` maps traits to their value, CV and kind of length, as typed."""

    name: str
    local: Mapping[str, tuple[str, str, str]] = field(default_factory=dict)
    percentile: str = ""
    percentile_sd: str = ""
    sex: str = Sex.BOTH
    length: str = ""

    def given(self) -> dict[str, dict[str, Any]]:
        given: dict[str, dict[str, Any]] = {}
        for name, (value, cv, length) in self.local.items():
            if value.strip():
                label = TRAITS[name].label
                given[name] = {"value": read_number(label, value), "cv": read_number(f"{label}, CV", cv, 0)}
                if name in LENGTH_TRAITS and length:
                    given[name]["length"] = length
        return given

    def predict(self, of: str = "stock") -> Prediction:
        return lhbayes.predict(self.name, given=self.given(), of=of, sex=self.sex, length=self.length or None)

    def stepwise_lengths(self, lineage: Mapping[str, str]) -> tuple[float, float] | None:
        """The percentile and its SD, if the fish is in a group of the method and they were entered."""
        if group_among(lineage.values()) is None or not self.percentile.strip():
            return None
        sd = read_number("SD of the 99th percentile", self.percentile_sd, 0)
        return read_number("99th percentile of length", self.percentile), sd

    def stepwise(self, lineage: Mapping[str, str]) -> Prediction | None:
        if (lengths := self.stepwise_lengths(lineage)) is None:
            return None
        group, species = group_among(lineage.values()), lineage.get("species") or lineage.get("genus", "")
        return lhbayes.stepwise(group, lengths[0], lmax_sd=lengths[1], species=species)
