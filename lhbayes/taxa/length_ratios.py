"""A taxon's ratio between two kinds of length, from the contents of an atlas."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhbayes.notes import InputError
from lhbayes.taxa.fishes import shipped_about, shipped_arrays, shipped_fishes
from lhbayes.traits import LENGTH_WORDS

ALL_FISHES = "all fishes"


def ratio_of(
    kind: str, lineage: Mapping[int, str], about: Mapping[str, Any], arrays: Mapping[str, NDArray]
) -> tuple[float, str]:
    """Total length over FL, SL or WD, and what it rests on. ``lineage`` is a node's names from itself up."""
    (node, taxon), *_ = lineage.items()
    if kind != "WD" and is_measured_by_width(lineage, about):
        raise InputError(f"{taxon} is measured by disc width, and has no {LENGTH_WORDS[kind]}. Use WD or TL.")
    if (trait := f"tl_over_{kind.lower()}") in about.get("companions", ()):
        mean, counts = (
            arrays[f"companion_{part}"][about["companions"].index(trait)] for part in ("mean", "counts")
        )
        nearest = next((each for each in lineage if counts[each]), None)
        if nearest is not None and not np.isnan(mean[node]):
            ratio = round(float(np.exp(float(mean[node]))), 3)
            basis = f"estimated from {counts[nearest]:,} measurement{'s' if counts[nearest] > 1 else ''} of"
            if kind != "WD":
                return max(ratio, 1.0), f"{basis} {lineage[nearest]}"
            return ratio, f"{basis} {lineage[nearest]}, and rough, since tails differ greatly among rays"
    medians = about["length_ratios"].get(kind)
    if medians is None:
        raise InputError(f"No ratio of total length to {LENGTH_WORDS[kind]} is known for {taxon}.")
    name = next((name for name in lineage.values() if name in medians), ALL_FISHES)
    ratio, count = medians[name]
    return ratio, f"the median of {count:,} species of {name}"


def is_measured_by_width(lineage: Mapping[int, str], about: Mapping[str, Any]) -> bool:
    return any(name in about.get("by_width", ()) for name in lineage.values())


def length_ratio(node: int, kind: str) -> tuple[float, str]:
    """As ``ratio_of``, for a node of the shipped atlas."""
    return ratio_of(kind, _shipped_lineage(node), shipped_about(), _shipped_companions())


def usual_length(node: int) -> str:
    """The kind of length that FishBase's records hold for a node of the shipped atlas."""
    return "WD" if is_measured_by_width(_shipped_lineage(node), shipped_about()) else "TL"


def _shipped_lineage(node: int) -> dict[int, str]:
    fishes = shipped_fishes()
    return {each: str(fishes.names[each]) for each in fishes.ancestors(node)}


@cache
def _shipped_companions() -> dict[str, NDArray]:
    names = ("companion_mean", "companion_counts") if shipped_about().get("companions") else ()
    return dict(zip(names, shipped_arrays(*names), strict=True))
