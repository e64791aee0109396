"""A prediction's cautions: conflicts with given values or records, odd life histories and extrapolations."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from lhbayes.notes import InputError, Note, Setting
from lhbayes.population.mortality import HAMEL_COPE
from lhbayes.prediction.source import Source, Target
from lhbayes.prediction.stepwise import SHARKS, group_among
from lhbayes.tables.local_values import LocalValue
from lhbayes.traits import Sex
from lhbayes.tree.mixture import Floats

CONFLICT_SDS, IMPOSSIBLE_SDS = 3.0, 100.0
# M × maximum age has a log SD of 0.31 among well-studied stocks, so that this is over two SDs from the usual.
_UNUSUAL_PRODUCT = 2.0
# Fish that die after spawning live little beyond maturity.
_LONGEST_AFTER_MATURITY = 3.0


def conflicts(given: list[LocalValue], alone: Floats, together: Floats, target: Target) -> Iterator[Note]:
    """``alone`` and ``together`` are each value's distance in SDs, without and with the other values."""
    for local, *scores in zip(given, alone, together, strict=True):
        value = f"{local.trait.name} = {local.value:g}"
        check = f"Check the value and its unit ({local.trait.unit or 'none'})"
        if not abs(scores[0]) < IMPOSSIBLE_SDS:
            raise InputError(
                f"{value} lies over {IMPOSSIBLE_SDS:g} SDs from the prediction for {target.taxon}.",
                f"{check}.",
            )
        for score, basis in zip(scores, ("", " and the other given values"), strict=True):
            if abs(score) > CONFLICT_SDS:
                text = (
                    f"{value} conflicts with {target.taxon}{basis}: it lies {abs(score):.1f} SDs "
                    f"{'above' if score > 0 else 'below'} the prediction."
                )
                yield Note("given-conflict", text, f"{check}, or give it a CV.")
                break


def about_records(source: Source, target: Target, given: Collection[str]) -> Iterator[Note]:
    """Records that lie far from the prediction, or that are lacking, of traits that are not ``given``."""
    ratios = {name: ratio for name, ratio in source.disagreements(target.node).items() if name not in given}
    if ratios:
        listed = ", ".join(f"{name} by {ratio:.2g} times" for name, ratio in ratios.items())
        yield Note(
            "records-disagree",
            f"The records of {target.taxon} disagree with this prediction, which also follows its relatives "
            f"and its other traits. They differ from it in {listed}.",
            "Look at them, and give any value that you trust with {}.",
            Setting("given"),
        )
    # The atlas makes these too short-lived, as the four reef fishes of Erickson & Nadon 2021 show.
    counts, lineage = (
        source.records(target.node),
        (source.names[node] for node in source.lineage(target.node)),
    )
    if (
        target.rank == "species"
        and source.has_auxiliary_traits(target)
        and not any(counts.get(name) or name in given for name in ("max_age", "m"))
        and group_among(lineage) not in (None, SHARKS)
    ):
        yield Note(
            "lifespan-doubt",
            f"{target.taxon} has no record of maximum age or M. Reef fishes often live far longer than their "
            "relatives' records suggest, so M and every F may be several times too high.",
            "Give a max_age with {}, or compare with the stepwise method.",
            Setting("given"),
        )


def odd_life_history(
    values: Mapping[str, Floats], target: Target, sex: Sex, *, spawns_once: bool
) -> Iterator[Note]:
    """``values`` are draws in the usual units."""
    age = values.get("max_age")
    if age is not None and "m" in values:
        product = float(np.median(values["m"] * age))
        if not 1 / _UNUSUAL_PRODUCT <= product / HAMEL_COPE <= _UNUSUAL_PRODUCT:
            risk = "If M is too high, so is every F." if product > HAMEL_COPE else "M may be too low."
            text = f"M × maximum age is {product:.2g} for {target.taxon}, where about {HAMEL_COPE} is usual."
            yield Note("life-history-doubt", f"{text} {risk}", "Check both.")
    if spawns_once and age is not None and "age_maturity" in values:
        times = float(np.median(age / values["age_maturity"]))
        if times > _LONGEST_AFTER_MATURITY:
            yield Note(
                "life-history-doubt",
                f"{target.taxon} reaches {times:.2g} times its age at maturity, which is long for a fish "
                "that spawns once.",
                "If your stock spawns again, say so with {}.",
                Setting("spawns", "yearly"),
            )
    if sex is Sex.MALE:
        text = "These are males' traits, so any F at MSY and r follow from males too."
        yield Note(
            "males-only", text, "For advice, use those of females, with {}.", Setting("sex", Sex.FEMALE)
        )


def extrapolation(source: Source, target: Target, *, from_litters: bool) -> Note | None:
    """A taxon is far from the stock-recruit data when none lies in its order, or else its broadest rank."""
    needed = min(source.levels.index("order") if "order" in source.levels else 0, target.level)
    if not source.n_stock_traits or any(
        source.counts[node, -1] and source.level[node] >= needed for node in source.lineage(target.node)
    ):
        return None
    if from_litters:
        text = (
            f"Steepness and r of {target.taxon} follow from its litters, and are about the most that those "
            "allow: its young are taken to survive well in a small stock. Its recruitment variability is an "
            "extrapolation from bony fishes, and probably too high."
        )
    else:
        text = (
            f"Steepness, recruitment variability, F at MSY and r of {target.taxon} are an extrapolation: no "
            f"stock-recruit series lies in its {source.levels[needed]}. They follow from distant fishes "
            "alone."
        )
        if source.is_cartilaginous(target):
            text += (
                " For sharks and rays, which bear few young, steepness and r are likely to be far too high."
            )
    return Note(
        "extrapolation",
        text,
        "For reference points and exports, try a lower steepness too, with {}.",
        Setting("assume", {"steepness": None}),
    )
