"""A prediction's cautions: conflicts with given values or records, odd life histories and extrapolations."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from lhbayes.intervals import median
from lhbayes.notes import InputError, Note, Setting
from lhbayes.phrases import counted
from lhbayes.population.life_history import MATURITIES, length_at_maturity
from lhbayes.population.mortality import HAMEL_COPE
from lhbayes.prediction.source import Source, Target
from lhbayes.tables.local_values import LocalValue
from lhbayes.traits import Sex
from lhbayes.tree.mixture import Floats

CONFLICT_SDS, IMPOSSIBLE_SDS = 3.0, 100.0
# M × maximum age has a log SD of 0.31 among well-studied stocks, so that this is over two SDs from the usual.
_UNUSUAL_PRODUCT = 2.0
# Fish that die after spawning live little beyond maturity.
_LONGEST_AFTER_MATURITY = 3.0
# A lifespan is in doubt with fewer records of these in its genus, and a greater log SD. At that SD, one stock
# in forty lives over 2.4 times as long as predicted.
_OF_LIFESPAN, _ENOUGH_RECORDS, _WIDE_LOG_SD = ("max_age", "m"), 3, 0.45
# Rounded values miss a growth curve by less than this share of their length.
_OFF_CURVE = 0.03


def conflicts(given: list[LocalValue], alone: Floats, together: Floats, target: Target) -> Iterator[Note]:
    """``alone`` and ``together`` are each value's distance in SDs, without and with the other values."""
    for local, *scores in zip(given, alone, together, strict=True):
        value = f"{local.trait.name} {local.sign} {local.value:g}"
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
                yield Note("given-conflict", text, f"{check}{'' if local.side else ', or give it a CV'}.")
                break


def off_growth_curve(values: Mapping[str, Floats], taxon: str) -> Iterator[Note]:
    """For draws whose maturities were not held to their growth curves, because the user's values stand."""
    if not {"linf", "k", "t0", *MATURITIES} <= values.keys():
        return
    own, grown = values["length_maturity"], length_at_maturity(values)
    if (gap := median(np.abs(grown / own - 1))) > _OFF_CURVE:
        yield Note(
            "maturity-mismatch",
            f"Your values were kept, but they do not put {taxon} on one growth curve. It matures at "
            f"{median(own):.3g} cm, and at {median(values['age_maturity']):.3g} years, when its curve "
            f"gives {median(grown):.3g} cm; a typical draw is {gap:.0%} out. Reference points use the "
            "age, and exports of maturity use the length.",
            "Check them, or leave out one of length_maturity and age_maturity.",
        )


def about_records(source: Source, target: Target, given: Collection[str]) -> Iterator[Note]:
    """Records that lie far from the prediction, of traits that are not ``given``."""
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


def unknown_lifespan(
    source: Source, target: Target, values: Mapping[str, Floats], measured: Collection[str], of: str
) -> Iterator[Note]:
    """A lifespan that is wide, and that rests on no record of the species and on few of its genus.

    ``values`` are draws in the usual units, and ``measured`` the traits for which a value was given.
    """
    if "max_age" not in values or "species" not in source.levels or set(_OF_LIFESPAN) & set(measured):
        return
    species = source.levels.index("species")

    def records(level: int) -> int:
        """In the target's taxon at that level, or in the target itself if it is broader."""
        nodes = [x for x in source.lineage(target.node) if source.level[x] == min(level, target.level)]
        return sum(counts.get(name, 0) for counts in map(source.evidence, nodes) for name in _OF_LIFESPAN)

    own, near = records(species), records(species - 1)
    if near >= _ENOUGH_RECORDS or (own and target.level >= species):
        return
    variance = np.log(values["max_age"]).var()
    if of == "taxon":
        # The taxon's mean is narrower than a stock's, but no better founded.
        at = [trait.name for trait in source.traits].index("max_age")
        variance += source.covariance[:, target.level + 1 : -1, at, at].sum(axis=1).mean()
    if variance > _WIDE_LOG_SD**2:
        age, times = median(values["max_age"]), np.exp(1.96 * np.sqrt(variance))
        name = target.unlisted or target.taxon
        evidence = (
            f"has no record of maximum age or M, and its genus has {f'only {near}' if near else 'none'}"
        )
        if target.level < species or not species:
            evidence = f"has {counted(own, 'record') if own else 'no record'} of maximum age or M"
        yield Note(
            "lifespan-doubt",
            f"{name} {evidence}. It is predicted to live {age:.3g} years but may reach {times * age:.3g}, so "
            f"M and every F may be {times:.1f} times too high.",
            "Give a max_age, or the oldest fish known as a bound, with {}.",
            Setting("given"),
        )


def odd_life_history(
    values: Mapping[str, Floats], target: Target, sex: Sex, *, spawns_once: bool
) -> Iterator[Note]:
    """``values`` are draws in the usual units."""
    age = values.get("max_age")
    if age is not None and "m" in values:
        product = median(values["m"] * age)
        if not 1 / _UNUSUAL_PRODUCT <= product / HAMEL_COPE <= _UNUSUAL_PRODUCT:
            risk = "If M is too high, so is every F." if product > HAMEL_COPE else "M may be too low."
            text = f"M × maximum age is {product:.2g} for {target.taxon}, where about {HAMEL_COPE} is usual."
            yield Note("life-history-doubt", f"{text} {risk}", "Check both.")
    if spawns_once and age is not None and "age_maturity" in values:
        times = median(age / values["age_maturity"])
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


def missing_peaks(values: Mapping[str, Floats], taxon: str) -> Iterator[Note]:
    if "fmsy" in values and (count := np.isinf(values["fmsy"]).sum()):
        yield Note(
            "missing-points",
            f"In {count:,} of {len(values['fmsy']):,} draws of {taxon} yield has no maximum, since enough "
            "fish spawn before they can be caught. Their fmsy is infinite, and has no printed value.",
        )


def extrapolation(source: Source, target: Target, *, from_litters: bool, shrunk: bool) -> Note | None:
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
            f"{'and meta-analyses ' if shrunk else ''}alone."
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
