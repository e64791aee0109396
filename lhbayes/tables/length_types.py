"""Kinds of length as tables spell them, and their conversion to one kind."""

import re

import pandas as pd

from lhbayes.notes import InputError, Setting
from lhbayes.phrases import listing
from lhbayes.tables.cells import key
from lhbayes.tables.findings import Findings, name_rows
from lhbayes.taxa.length_ratios import LengthRatios
from lhbayes.taxa.names import LoadNames
from lhbayes.traits import LengthType

# OT is FishBase's "other", and NG its "not given".
_SPELLINGS = {
    LengthType.TL: "total totallength",
    LengthType.FL: "fork forklength sfl",
    LengthType.SL: "standard standardlength",
    LengthType.WD: "dw disc discwidth diskwidth",
    LengthType.PCL: "precaudal precaudallength",
    LengthType.OTHER: "other",
}
_LENGTH_TYPES = dict.fromkeys(("ng", "notgiven"), "") | {
    word: str(kind) for kind in LengthType for word in (kind.lower(), *_SPELLINGS.get(kind, "").split())
}
_LENGTH_TYPE = re.compile(
    r"(?<![a-z])(?:[tfs]l|wd|dw|pcl|ljfl|(?:total|fork|standard)(?:[ _.]?length)?"
    r"|dis[ck][ _.]?width)(?![a-z])",
    re.IGNORECASE,
)


_MOST_STATED = 200


def split_length_type(text: str) -> tuple[str, str]:
    """The rest of a text such as "cm FL", and the kind of length in it or ""."""
    if not (stated := _LENGTH_TYPE.search(text)):
        return text, ""
    return re.sub(r"[()\[\]]", " ", text.replace(stated[0], " ")).strip(" ,;_"), _LENGTH_TYPES[key(stated[0])]


def length_type_of(text: str) -> str | None:
    """The kind of length that a cell names, "" if it says that none is known, or else None."""
    kinds = {_LENGTH_TYPES.get(key(part)) for part in re.split(r"[(\[]", text) if key(part)} or {""}
    return kinds.pop() if len(kinds) == 1 else None


def convert_lengths(
    lengths: pd.DataFrame,
    target: LengthType,
    other: LoadNames,
    findings: Findings,
    unstated: LengthType = LengthType.TL,
) -> pd.Series:
    """The factor that brings each length to the ``target`` kind. Each ratio is stated in a note.

    ``lengths`` has ``species``, ``length_type`` and ``row``. A blank kind is taken as ``unstated``.
    """
    factors, stated = pd.Series(1.0, lengths.index), []
    for (species, given), group in lengths.groupby(["species", "length_type"], sort=False):
        if (kind := LengthType(given or unstated)) == target:
            continue
        ratios = LengthRatios.of(str(species), other)
        try:
            factors[group.index], basis = ratios.convert(kind, target)
        except InputError as error:
            problem = f"{kind} in {name_rows(group['row'].unique())} cannot be converted to {target}."
            findings.error(problem, str(error), row=group["row"].iloc[0])
            continue
        if basis:
            stated.append(f"{species} ({basis})")
    if stated:
        findings.note(
            "length-converted", f"lengths were converted to {target}: {listing(stated, _MOST_STATED)}."
        )
    blank = int((lengths["length_type"] == "").sum())
    if blank and (stated or unstated not in (LengthType.TL, LengthType.USUAL)):
        text = f"{blank:,} lengths of unstated kind were taken as {unstated}."
        findings.note("unstated-length", text, "If they are not, state their kind.")
    return factors


def unify_lengths(
    lengths: pd.DataFrame, target: str | None, other: LoadNames, findings: Findings
) -> tuple[pd.Series, dict[str, LengthType]]:
    """The factors of ``convert_lengths``, and the kind that each trait then has, where that is known.

    Without a ``target``, a table that keeps to one kind is left in it.
    ``lengths`` also has each one's ``trait``.
    """
    traits, stated = lengths["trait"].unique(), lengths[lengths["length_type"] != ""]
    taken_as = lengths["length_type"].replace("", LengthType.TL.value)
    mixed = (taken_as.groupby(lengths["trait"]).nunique() > 1).any()
    if target is None and not mixed and stated["length_type"].nunique() > 1:
        # Each trait keeps to one kind, so it can still be fitted as it is if a fish is unknown.
        convert_lengths(lengths, LengthType.TL, other, trial := Findings(findings.origin))
        mixed = not trial.errors
    if target or mixed:
        kind = LengthType(target or LengthType.TL)
        return convert_lengths(lengths, kind, other, findings), dict.fromkeys(traits, kind)
    kinds = dict(zip(stated["trait"], map(LengthType, stated["length_type"]), strict=True))
    for trait, kind in kinds.items():
        if kind != LengthType.TL:
            text = f"{trait} is given as {kind} and was not converted, so its results are {kind} too."
            remedy = "To convert it, read the table with {}."
            findings.note("length-kept", text, remedy, Setting("length", LengthType.TL))
    if set(kinds.values()) - {LengthType.TL} and (unstated := [name for name in traits if name not in kinds]):
        text = f"the kind of length of {listing(unstated)} is not stated, and may differ from the others'."
        findings.note("mixed-lengths", text, "State it in the header.")
    return pd.Series(1.0, lengths.index), kinds
