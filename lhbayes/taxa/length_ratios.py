"""A taxon's ratios between kinds of length, by which tables, fits and the atlas all convert."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhbayes.notes import InputError
from lhbayes.phrases import counted, quote
from lhbayes.taxa.fishes import identify, shipped_about, shipped_arrays, shipped_fishes
from lhbayes.taxa.names import LoadNames
from lhbayes.traits import CONVERTIBLE, LengthType

ALL_FISHES = "all fishes"
TL, WD = LengthType.TL, LengthType.WD


@dataclass(frozen=True)
class LengthRatios:
    """``about`` and ``arrays`` are an atlas's, and ``lineage`` has its nodes' names from the taxon upward.

    It is empty for a ``name`` that the atlas does not know, whose lengths cannot be converted.
    """

    name: str
    lineage: Mapping[int, str]
    about: Mapping[str, Any]
    arrays: Mapping[str, NDArray]

    @classmethod
    def of(cls, name: str, other: LoadNames) -> "LengthRatios":
        """Those of the shipped atlas."""
        fishes, match = shipped_fishes(), identify(name, other)
        lineage = {node: fishes.names[node] for node in fishes.ancestors(match.node)} if match else {}
        return cls(match.taxon if match else name, lineage, shipped_about(), _shipped_arrays())

    def resolve(self, kind: LengthType) -> LengthType:
        """The kind that USUAL means for this taxon. Any other is itself."""
        if kind != LengthType.USUAL:
            return kind
        return WD if any(name in self.about.get("by_width", ()) for name in self.lineage.values()) else TL

    def convert(self, kind: LengthType, target: LengthType) -> tuple[float, str]:
        """The factor from a length of one kind to the ``target`` kind, and the ratios that it rests on."""
        if (kind := self.resolve(kind)) == (target := self.resolve(target)):
            return 1.0, ""
        ratios = {each: self._total_over(each) for each in (kind, target) if each != TL}
        over, under = (ratios[each][0] if each in ratios else 1.0 for each in (kind, target))
        return over / under, "; ".join(
            f"TL / {x} = {ratio:g}, {basis}" for x, (ratio, basis) in ratios.items()
        )

    def _total_over(self, kind: LengthType) -> tuple[float, str]:
        if kind not in CONVERTIBLE:
            raise InputError("Only TL, FL, SL and WD have ratios.", "Convert the lengths yourself.")
        if not self.lineage:
            problem = (
                f"{quote(self.name)} is not a fish of the atlas."
                if self.name
                else "The species is not named."
            )
            raise InputError(problem, "Give its scientific name, or convert the lengths yourself.")
        if kind != WD and self.resolve(LengthType.USUAL) == WD:
            raise InputError(
                f"{self.name} is measured by disc width, and has no {kind.words}.", "Use WD or TL."
            )
        traits, node = self.about.get("companions", ()), next(iter(self.lineage))
        if (trait := f"tl_over_{kind.lower()}") in traits:
            mean, counts = (
                self.arrays[f"companion_{part}"][traits.index(trait)] for part in ("mean", "counts")
            )
            nearest = next((each for each in self.lineage if counts[each]), None)
            if nearest is not None and not np.isnan(mean[node]):
                ratio = round(float(np.exp(float(mean[node]))), 3)
                basis = f"estimated from {counted(counts[nearest], 'measurement')} of {self.lineage[nearest]}"
                if kind == WD:
                    return ratio, f"{basis}, and rough, since tails differ greatly among rays"
                return max(ratio, 1.0), basis
        if (medians := self.about["length_ratios"].get(kind)) is None:
            raise InputError(f"No ratio of total length to {kind.words} is known for {self.name}.")
        name = next((name for name in self.lineage.values() if name in medians), ALL_FISHES)
        return medians[name][0], f"the median of {medians[name][1]:,} species of {name}"


@cache
def _shipped_arrays() -> dict[str, NDArray]:
    return shipped_arrays("companion_mean", "companion_counts")
