"""A prediction's cautions: conflicts with given values and with records, and extrapolations."""

from collections.abc import Collection, Mapping

import numpy as np

from lhbayes.notes import InputError
from lhbayes.prediction.mixture import Floats
from lhbayes.prediction.source import Source, Target
from lhbayes.prediction.stepwise import group_among
from lhbayes.tables.local_values import LocalValue
from lhbayes.traits import CARTILAGINOUS, HAMEL_COPE

CONFLICT_SDS, IMPOSSIBLE_SDS = 3.0, 100.0
# M × maximum age has a log SD of 0.31 among well-studied stocks, so that this is over two SDs from the usual.
_UNUSUAL_PRODUCT = 2.0
# Fish that die after spawning live little beyond maturity.
_LONGEST_AFTER_MATURITY = 3.0


def conflicts(given: list[LocalValue], alone: Floats, together: Floats, target: Target) -> list[str]:
    """``alone`` and ``together`` are each value's distance in SDs, without and with the other values."""
    notes = []
    for local, *scores in zip(given, alone, together, strict=True):
        value, unit = f"{local.trait.name} = {local.value:g}", local.trait.unit or "none"
        if not abs(scores[0]) < IMPOSSIBLE_SDS:
            raise InputError(
                f"{value} lies over {IMPOSSIBLE_SDS:g} SDs from the prediction for {target.taxon}. Check the "
                f"value and its unit ({unit})."
            )
        for score, basis in zip(scores, ("", " and the other given values"), strict=True):
            if abs(score) > CONFLICT_SDS:
                notes.append(
                    f"{value} conflicts with {target.taxon}{basis}: it lies {abs(score):.1f} SDs "
                    f"{'above' if score > 0 else 'below'} the prediction. Check the value and its unit "
                    f"({unit}), or give it a CV."
                )
                break
    return notes


def disagreements(source: Source, target: Target, given: Collection[str]) -> list[str]:
    """The traits, other than those ``given``, whose records of this species lie far from its prediction."""
    ratios = {name: ratio for name, ratio in source.disagreements(target.node).items() if name not in given}
    if not ratios:
        return []
    listed = ", ".join(f"{name} by {ratio:.2g} times" for name, ratio in ratios.items())
    return [
        f"The records of {target.taxon} disagree with this prediction, which also follows its relatives and "
        f"its other traits. They differ from it in {listed}. Look at them, and give any value that you trust."
    ]


def unaged_reef_fish(source: Source, target: Target, given: Collection[str]) -> list[str]:
    """The atlas makes these too short-lived, as the four reef fishes of Erickson & Nadon 2021 show."""
    counts, lineage = (
        source.records(target.node),
        (source.names[node] for node in source.lineage(target.node)),
    )
    if target.rank != "species" or not source.has_companions(target):
        return []
    if any(counts.get(name) or name in given for name in ("max_age", "m")) or group_among(lineage) in (
        None,
        "Shark",
    ):
        return []
    return [
        f"{target.taxon} has no record of maximum age or M. Reef fishes often live far longer than their "
        "relatives' records suggest, so M and every F may be several times too high. Give a max_age, or "
        "compare with the stepwise method."
    ]


def odd_life_history(values: Mapping[str, Floats], target: Target, *, spawns_once: bool) -> list[str]:
    """``values`` are draws in the usual units."""
    notes, age = [], values.get("max_age")
    if age is not None and "m" in values:
        product = float(np.median(values["m"] * age))
        if not 1 / _UNUSUAL_PRODUCT <= product / HAMEL_COPE <= _UNUSUAL_PRODUCT:
            risk = "If M is too high, so is every F." if product > HAMEL_COPE else "M may be too low."
            notes.append(
                f"M × maximum age is {product:.2g} for {target.taxon}, where about {HAMEL_COPE} is usual. "
                f"{risk} Check both."
            )
    if spawns_once and age is not None and "age_maturity" in values:
        times = float(np.median(age / values["age_maturity"]))
        if times > _LONGEST_AFTER_MATURITY:
            notes.append(
                f"{target.taxon} reaches {times:.2g} times its age at maturity, which is long for a fish "
                "that spawns once. If your stock spawns again, say so with --spawns yearly."
            )
    return notes


def extrapolation(source: Source, target: Target, *, from_litters: bool) -> str:
    """A taxon is far from the stock-recruit data when none lies in its order, or else its broadest rank."""
    limit = source.levels.index("order") if "order" in source.levels else 0
    needed, lineage = min(limit, target.level), source.lineage(target.node)
    if any(source.counts[node, -1] and source.level[node] >= needed for node in lineage):
        return ""
    if from_litters:
        return (
            f"Steepness and r of {target.taxon} follow from its litters, and are about the most that those "
            "allow: its young are taken to survive well in a small stock. Try a lower steepness too. Its "
            "recruitment variability is an extrapolation from bony fishes, and probably too high."
        )
    note = (
        f"Steepness, recruitment variability, F at MSY and r of {target.taxon} are an extrapolation: no "
        f"stock-recruit series lies in its {source.levels[needed]}. They follow from distant fishes alone."
    )
    if any(source.names[node] in CARTILAGINOUS for node in lineage):
        note += " For sharks and rays, which bear few young, steepness and r are likely to be far too high."
    return note
