"""The checklist of fishes in the shipped atlas, without its predictions."""

import json
from functools import cache
from typing import Any

import numpy as np

from lhbayes.notes import InputError
from lhbayes.shipped import shipped
from lhbayes.taxa.checklist import Checklist, fold
from lhbayes.taxa.names import LoadNames, Match, NameMatcher, OtherNames

# The presets under which the atlas is the prior: without its records of a table's species, and with them.
ATLAS_PRESETS = ("relatives", "atlas")


def shipped_arrays(*names: str) -> dict[str, np.ndarray]:
    with np.load(shipped("data/atlas.npz"), allow_pickle=False) as arrays:
        return {name: arrays[name] for name in names}


@cache
def shipped_about() -> dict[str, Any]:
    return json.loads(shipped_arrays("about")["about"].tobytes())


def atlas_traits(priors: str = "atlas") -> list[str]:
    """The traits whose prior these ``priors`` take from the atlas."""
    return [*shipped_about()["traits"], "winf"] if priors in ATLAS_PRESETS else []


@cache
def shipped_fishes() -> Checklist:
    names, level, parent = shipped_arrays("names", "level", "parent").values()
    ranks = np.array(shipped_about()["levels"], dtype=object)[level].tolist()
    return Checklist(names.tobytes().decode().split("\n"), ranks, parent.tolist())


@cache
def shipped_matcher(other: LoadNames = OtherNames) -> NameMatcher:
    return NameMatcher(shipped_fishes(), shipped_about().get("former"), other)


def listed_species(name: str) -> int | None:
    """The node of a binomial that the atlas has or once had, whatever follows it. This is quick."""
    fishes, former, binomial = shipped_fishes(), shipped_matcher().former, " ".join(fold(name).split()[:2])
    if " " in binomial and (nodes := fishes.find(binomial)) and fishes.ranks[nodes[0]] == "species":
        return nodes[0]
    return former.successors[binomial][1] if former and binomial in former.successors else None


def identify(name: str, other: LoadNames) -> Match | None:
    """What ``predict`` would take the name for, if anything."""
    try:
        return shipped_matcher(other).match(name)
    except InputError:
        return None


def class_of(name: str) -> str:
    """The class under which the atlas has the first word of ``name``, or else ""."""
    fishes = shipped_fishes()
    nodes = fishes.find(name.strip().partition(" ")[0].lower())
    return fishes.names[fishes.ancestors(nodes[0])[-1]] if nodes else ""
