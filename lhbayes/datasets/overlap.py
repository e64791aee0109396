"""Which of FishBase's values stand in the scombrid compilation too.

FishBase cites a study by a number and the scombrid data by author and year, so a copy is known by its species
and value, and by what else the two records show. An equal value that nothing tells apart is a copy.

Both tables have ``species``, ``source``, ``sex``, ``locality``, ``t0``, the traits with lengths as total
lengths, and ``<trait>_published`` for the values of ``PUBLISHED`` as they were entered. FishBase's also has
``table``, ``<length>_type`` and ``<trait>_ref``; the scombrids' has ``ocean``.
"""

import re

import numpy as np
import pandas as pd

CURVE = ("linf", "k")
SINGLE = ("length_maturity", "max_age", "age_maturity")
PUBLISHED = (*CURVE, "length_maturity")
DETAILS = (
    "t0",
    "linf_type",
    "length_maturity_type",
    *(f"{trait}_published" for trait in PUBLISHED),
    *(f"{trait}_ref" for trait in SINGLE),
)

# The scombrids' compilers turned total into fork lengths by ratios that differ from FishBase's by this much.
CONVERTED_WITHIN = 0.06
# These say too little of where a study was made.
_GENERAL = re.compile(
    r"(north|south|east|west)+(ern)?|central|coast(s|al)?|waters?|oceans?|seas|gulf|islands?|straits?|regions?"
    r"|areas?|stocks?|from|between|near|around|adjacent|tropical|equatorial|part|zone|shelf|cape|indo"
)
_OCEANS = {"atlantic", "indian", "pacific"}


def copies(fishbase: pd.DataFrame, scombrids: pd.DataFrame) -> pd.DataFrame:
    """Each match, as its ``trait`` and the labels of its ``fishbase`` and ``scombrids`` rows."""
    pairs = _pairs(fishbase, scombrids)
    curves = _same_curve(pairs)
    matches = dict.fromkeys(CURVE, curves) | {trait: _same_value(pairs, trait, curves) for trait in SINGLE}
    found = [
        pairs.loc[
            same & pairs[trait].notna() & pairs[f"{trait}_s"].notna(), ["fishbase", "scombrids"]
        ].assign(trait=trait)
        for trait, same in matches.items()
    ]
    return pd.concat(found, ignore_index=True)


def _pairs(fishbase: pd.DataFrame, scombrids: pd.DataFrame) -> pd.DataFrame:
    """Every two records of one species, with the scombrid's columns as ``<name>_s``, and how they compare."""
    fishbase = fishbase[fishbase["species"].isin(scombrids["species"])]
    ours, theirs = fishbase["locality"].map(_places), scombrids["locality"].map(_places)
    # The scombrid studies serve as a gazetteer, which tells in which oceans a place may be.
    gazetteer = {name: {name, "indo-pacific"} for name in _OCEANS}
    for places, ocean in zip(theirs, scombrids["ocean"].str.lower(), strict=True):
        for place in places - _OCEANS:
            gazetteer.setdefault(place, set()).add(ocean)
    years = fishbase["locality"].str.extract(r"\b((?:19|20)\d\d)\b", expand=False)
    pairs = fishbase.assign(
        fishbase=fishbase.index,
        places=ours,
        oceans=[set().union(*(gazetteer.get(place, ()) for place in places)) for places in ours],
        year=pd.to_numeric(years),
    ).merge(
        scombrids.assign(
            scombrids=scombrids.index,
            places=theirs,
            year=pd.to_numeric(scombrids["source"].str.extract(r"(\d{4})", expand=False)),
        ),
        on="species",
        suffixes=("", "_s"),
    )
    shared = zip(pairs["places"], pairs["places_s"], strict=True)
    oceans = zip(pairs["oceans"], pairs["ocean"].str.lower(), strict=True)
    return pairs.assign(
        same_place=np.array([bool((one & other) - _OCEANS) for one, other in shared], dtype=bool),
        other_ocean=np.array([bool(known) and ocean not in known for known, ocean in oceans], dtype=bool),
        other_sex=(pairs["sex"] + pairs["sex_s"]).isin(["femalemale", "malefemale"]),
        sampled_later=pairs["year"] > pairs["year_s"],
    )


def _places(locality: str) -> set[str]:
    return {word for word in re.findall(r"[a-z]{4,}", locality.lower()) if not _GENERAL.fullmatch(word)}


def _equal(one: pd.Series, other: pd.Series, decimals: int) -> pd.Series:
    """Whether one may be the other, rounded to no fewer than so many decimals."""
    equal = pd.Series(False, one.index)
    for places in range(decimals, 5):
        rounded = _is_rounded(one, places) | _is_rounded(other, places)
        equal |= rounded & ((one - other).abs() <= 0.501 * 10.0**-places)
    return equal | np.isclose(one, other)


def _is_rounded(values: pd.Series, decimals: int) -> pd.Series:
    # FishBase stores some columns in single precision.
    return (values - values.round(decimals)).abs() <= 2e-7 * values.abs()


def _within(one: pd.Series, other: pd.Series, share: float) -> pd.Series:
    return (one / other - 1).abs() <= share


def _converted(pairs: pd.DataFrame, trait: str) -> pd.Series:
    """Whether the scombrids' fork length may be FishBase's length, converted, which leaves many decimals."""
    computed = ~_is_rounded(pairs[f"{trait}_published_s"], 2)
    agree = _within(pairs[trait], pairs[f"{trait}_s"], CONVERTED_WITHIN)
    return (pairs[f"{trait}_type"] != "FL") & computed & agree


def _same_curve(pairs: pd.DataFrame) -> pd.Series:
    linf, k, t0 = ((pairs[name], pairs[f"{name}_s"]) for name in ("linf_published", "k_published", "t0"))
    same_k, k_apart = _equal(*k, decimals=2), (k[0] - k[1]).abs()
    # A t0 of 0 was not estimated.
    t0_apart = (t0[0] - t0[1]).abs().where((t0[0] != 0) & (t0[1] != 0))
    possible = ~(pairs["other_ocean"] | pairs["sampled_later"] | (t0_apart > 0.1))
    # FishBase gives many of its L∞ to three figures.
    as_published = same_k & _equal(*linf, decimals=0)
    converted = same_k & _converted(pairs, "linf") & (pairs["same_place"] | _within(*k, 1e-4))
    # The rest allow for a digit that was mistyped or cut off, and for a conversion that was rounded.
    nearly = (k_apart < 0.0051) & _within(*linf, 0.01)
    by_k = _within(*k, 1e-4) & ~_is_rounded(k[0], 2) & _within(*linf, 0.05)
    by_place = pairs["same_place"] & (
        (same_k & _within(*linf, 0.05)) | ((k_apart < 0.0101) & _within(*linf, 0.02))
    )
    by_t0 = (k_apart < 0.0101) & (t0_apart < 0.0101) & _within(*linf, 0.15)
    return as_published | by_t0 | (possible & (converted | nearly | by_k | by_place))


def _same_value(pairs: pd.DataFrame, trait: str, curves: pd.Series) -> pd.Series:
    own = pairs[f"{trait}_ref"].astype("Int64").astype("string").fillna(pairs["source"]).astype(str)
    # A shared growth curve shows which study a reference number stands for.
    studies = pd.MultiIndex.from_frame(pairs.loc[curves, ["species", "source", "source_s"]])
    cited = pd.MultiIndex.from_arrays([pairs["species"], own, pairs["source_s"]]).isin(studies)
    same_study = curves | (cited & (own != ""))
    in_growth = pairs["table"] == "popgrowth"
    # A growth record often borrows its maturity from an older study, without saying so.
    later = pairs["sampled_later"] & ~(in_growth & (trait != "max_age"))
    supported = same_study | (pairs["same_place"] & ~later)
    different = pairs["other_sex"] | pairs["other_ocean"] | later

    if trait == "length_maturity":
        values = pairs[f"{trait}_published"], pairs[f"{trait}_published_s"]
        near = _within(*values, 0.01) | _converted(pairs, trait)
    else:
        values = pairs[trait], pairs[f"{trait}_s"]
        near = _within(*values, 0.01) | (same_study & _equal(*values, decimals=0))
    equal = _equal(*values, decimals=1) & _within(*values, 0.01)
    same = (equal & (supported | ~different)) | (near & supported & ~pairs["other_sex"])
    if trait != "max_age":
        return same
    # An age beside a growth curve is that of the fish that gave the curve, unless it cites another study.
    beside_curve = pairs["k_published"].notna() & (own == pairs["source"])
    other_fish = beside_curve & pairs["k_published_s"].notna() & ~supported
    return (same & ~other_fish) | (beside_curve & curves)
