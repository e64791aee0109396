"""The kinds of length in FishBase: the relations between them, and the one that is usual for each species."""

import csv

import numpy as np
import pandas as pd

from lhbayes.datasets.downloads import data_file
from lhbayes.datasets.fishbase.taxa import read_part
from lhbayes.taxa.length_ratios import ALL_FISHES
from lhbayes.traits import LengthType

# pandas must see plain strings, which is what FishBase's tables hold.
TL, FL, SL, WD = map(str, (LengthType.TL, LengthType.FL, LengthType.SL, LengthType.WD))

# Total length over fork length, standard length and disc width. A ratio outside these is an error of entry.
POSSIBLE_RATIOS = {FL: (1.0, 2.2), SL: (1.0, 2.2), WD: (0.5, 4.0)}
# A regression with an intercept is read as a ratio at this share of maximum length: an adult's size.
ADULT_SHARE = 0.75

# FishBase's MaxLengthTL is these multiples of a fork or standard length, whatever the shape of the fish.
_STANDING_RATIOS = {FL: 1.11, SL: 1.22}

_NUMBERS = ["SpecCode", "LongevityWild", "LongevityWildRef", "Length", "LengthFemale"]


def length_relations() -> pd.DataFrame:
    """Each published relation of adults, as a ``ratio`` of total length to a ``kind``, by ``speccode``."""
    relations = read_part("popll", ["SpecCode", "Length1", "Length2", "a", "b", "Sex"])
    relations = relations[~relations["sex"].isin(["juvenile", "larvae"])]
    longest = read_part("estimate", ["SpecCode", "MaxLengthTL"]).set_index("speccode")["maxlengthtl"]
    total = ADULT_SHARE * relations["speccode"].map(longest)
    # Length1 = a + b × Length2, with total length on either side.
    a, b = relations["a"], relations["b"]
    forward = relations["length1"] == TL
    other = ((total - a) / b).where(forward, a + b * total)
    kind = relations["length2"].where(forward, relations["length1"].where(relations["length2"] == TL))
    table = relations[["speccode"]].assign(kind=kind, ratio=(total / other).round(6))
    low, high = (kind.map({name: ends[i] for name, ends in POSSIBLE_RATIOS.items()}) for i in (0, 1))
    return table[table["ratio"].between(low, high)]


def families_by_width(taxa: pd.DataFrame) -> list[str]:
    """The families of rays whose species are mostly measured across the disc, since their tails vary."""
    kinds = species_table()["kind"].dropna()
    share = (kinds == WD).groupby(taxa["family"]).mean()
    return sorted(share.index[share > 0.5])


def conversions(taxa: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each species and kind of length, the factor to its usual kind, and whose ratio that is.

    A species without a ratio takes its genus's, its family's or, for FL and SL, that of all fishes. Rays that
    are measured by width take none, and NaN marks what cannot be converted.
    """
    own = length_relations().pivot_table("ratio", "speccode", "kind", "median").reindex(taxa.index)
    factors = own.copy()
    basis = pd.DataFrame(np.where(own.notna(), "species", ""), own.index, own.columns)
    for kind in POSSIBLE_RATIOS:
        medians = {rank: own[kind].groupby(taxa[rank]).transform("median") for rank in ("genus", "family")}
        if kind != WD:
            medians[ALL_FISHES] = own[kind].median()
        for rank, median in medians.items():
            filled = factors[kind].fillna(median)
            basis.loc[factors[kind].isna() & filled.notna(), kind] = rank
            factors[kind] = filled
    factors[TL], basis[TL] = 1.0, ""
    wide = taxa["family"].isin(families_by_width(taxa))
    factors.loc[wide, [FL, SL]] = np.nan
    factors.loc[wide, TL], basis.loc[wide, TL] = 1 / own[WD], "species"
    factors.loc[wide, WD], basis.loc[wide, WD] = 1.0, ""
    return factors, basis


def longest_fish() -> pd.DataFrame:
    """Each species' ``lmax`` with its ``lmax_type``, as measured where that is known, and ``tlobserved``."""
    sizes = read_part("estimate", ["SpecCode", "MaxLengthTL", "TLObserved"])
    measured = species_table().reindex(sizes["speccode"]).reset_index(drop=True)
    standing = sizes["maxlengthtl"] / measured["length"] / measured["kind"].map(_STANDING_RATIOS)
    # For a ray that was measured by width, MaxLengthTL is only the mean of other species.
    as_measured = ((standing - 1).abs() < 0.01) | ((measured["kind"] == WD) & (measured["length"] > 0))
    return sizes.assign(
        lmax=measured["length"].where(as_measured, sizes["maxlengthtl"].round(4)),
        lmax_type=measured["kind"].where(as_measured, TL),
        tlobserved=as_measured | (sizes["tlobserved"] != 0),
    )


def species_table() -> pd.DataFrame:
    """By SpecCode: ``max_age`` in the wild, its ``source``, ``length``, its ``kind``, and ``row``.

    ``migration`` is "anadromous", "catadromous" and so on.
    """
    raw = pd.read_csv(
        data_file("fishbase-2018"),
        sep="\t",
        usecols=[*_NUMBERS, "LTypeMaxM", "LTypeMaxF", "AnaCat"],
        dtype=str,
        quoting=csv.QUOTE_NONE,
        encoding="latin-1",
    )
    raw[_NUMBERS] = raw[_NUMBERS].apply(pd.to_numeric, errors="coerce")
    # A line end inside a cell leaves a piece of a row, which starts with text or has text for its lengths.
    raw = raw[raw["SpecCode"] % 1 == 0]
    female = raw["LengthFemale"] > raw["Length"].fillna(0)
    table = pd.DataFrame(
        {
            "max_age": raw["LongevityWild"],
            "source": raw["LongevityWildRef"],
            "length": raw["LengthFemale"].where(female, raw["Length"]),
            "kind": raw["LTypeMaxF"].where(female).fillna(raw["LTypeMaxM"]).str.upper(),
            "migration": raw["AnaCat"],
            "row": raw.index + 2,
        }
    )
    return table.set_axis(raw["SpecCode"].astype(int).rename("speccode")).groupby(level=0).head(1)
