"""Fork, standard and total lengths brought to one kind, by each species' ratio."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lhbayes.notes import InputError
from lhbayes.phrases import quote
from lhbayes.tables.findings import Findings, name_rows
from lhbayes.taxa.fishes import LoadNames, identify
from lhbayes.taxa.length_ratios import length_ratio, usual_length

_KIND_IN_NOTES = re.compile(
    r"its results are (\w+) too|lengths were converted to (\w+):|lengths are (fork) lengths"
)
AS_FISHBASE = "TL (or WD for rays that are measured so)"
_MOST_STATED = 200


def convert_lengths(
    lengths: pd.DataFrame, target: str, other: LoadNames, findings: Findings, unstated: str = "TL"
) -> pd.Series:
    """The factor that brings each length to the ``target`` kind. Each ratio is stated in a note.

    ``lengths`` has ``species``, ``length_type`` and ``row``. A blank kind is taken as ``unstated``.
    """
    factors, stated = pd.Series(1.0, lengths.index), []
    for (species, given), group in lengths.groupby(["species", "length_type"], sort=False):
        kind, wanted = (_for_species(each, str(species), other) for each in (str(given) or unstated, target))
        if kind == wanted:
            continue
        try:
            factor, basis = _factor(str(species), kind, wanted, other)
        except InputError as error:
            rows = name_rows(dict.fromkeys(group["row"]))
            findings.fault(
                f"{kind} in {rows} cannot be converted to {wanted}: {error}", row=group["row"].iloc[0]
            )
            continue
        factors[group.index] = factor
        stated.append(f"{species}, {wanted} / {kind} = {factor:.4g} ({basis})")
    if stated:
        findings.note(
            f"lengths were converted to {target}: {'; '.join(stated[:_MOST_STATED])}"
            + (f"; and {len(stated) - _MOST_STATED:,} more." if len(stated) > _MOST_STATED else ".")
        )
    if stated and (blank := int((lengths["length_type"] == "").sum())):
        findings.note(f"{blank:,} lengths of unstated kind were taken as {unstated}.")
    return factors


def length_type_in(notes: Sequence[str]) -> str:
    """The kind of length of records that have been read, whose notes say so if it is not TL."""
    if any("lengths are total lengths, but disc widths" in note for note in notes):
        return AS_FISHBASE
    stated = _KIND_IN_NOTES.search(" ".join(notes))
    return "TL" if stated is None else stated[1] or stated[2] or "FL"


def _for_species(kind: str, species: str, other: LoadNames) -> str:
    if kind != AS_FISHBASE:
        return kind
    match = identify(species, other)
    return usual_length(match.node) if match else "TL"


def _factor(species: str, kind: str, target: str, other: LoadNames) -> tuple[float, str]:
    if not {kind, target} <= {"TL", "FL", "SL", "WD"}:
        raise InputError("only TL, FL, SL and WD have ratios. Convert them yourself, or empty those cells.")
    if not species:
        raise InputError("the species is not named. Name it, or convert them yourself.")
    if (match := identify(species, other)) is None:
        raise InputError(
            f"{quote(species)} is not a fish of the atlas. Mend the name, or convert them yourself."
        )
    ratios = {each: length_ratio(match.node, each) for each in (kind, target) if each != "TL"}
    over, under = (ratios[each][0] if each in ratios else 1.0 for each in (kind, target))
    return over / under, " and ".join(dict.fromkeys(basis for _, basis in ratios.values()))


def settle_length_types(
    lengths: pd.DataFrame, target: str | None, other: LoadNames, findings: Findings
) -> pd.Series:
    """As ``convert_lengths``, but without a ``target`` a table that keeps to one kind is left in it.

    ``lengths`` also has each one's ``trait``.
    """
    kinds = lengths["length_type"].replace("", "TL").groupby(lengths["trait"], sort=False)
    mixed = (kinds.nunique() > 1).any()
    if target is None and not mixed and len(set(lengths["length_type"]) - {""}) > 1:
        # Each trait keeps to one kind, so it can still be fitted as it is if a fish is unknown.
        trial = Findings(findings.origin)
        convert_lengths(lengths, "TL", other, trial)
        mixed = not trial.faults
    if target or mixed:
        return convert_lengths(lengths, target or "TL", other, findings)
    for trait, kind in kinds.first().items():
        if kind != "TL":
            findings.note(
                f"{trait} is given as {kind} and was not converted, so its results are {kind} too. "
                "--length TL converts it."
            )
    return pd.Series(np.ones(len(lengths)), lengths.index)
