"""FishBase's records and the scombrid studies in one table, in which no study counts twice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lhbayes.datasets.fishbase.lengths import FL, conversions
from lhbayes.datasets.fishbase.longevity import study_ages
from lhbayes.datasets.fishbase.records import NAMES, Sieve, drop_impossible, fishbase_with
from lhbayes.datasets.fishbase.taxa import codes_by_name, taxa_by_code
from lhbayes.datasets.overlap import CURVE, DETAILS, PUBLISHED, SINGLE, copies
from lhbayes.datasets.registry import CATALOGUE
from lhbayes.datasets.scombrids import UNASSIGNED, scombrid_studies
from lhbayes.notes import Note
from lhbayes.tables.observations import RANKS, Observations

ORIGIN = "fishbase-scombrids"
SHARED = (*CURVE, *SINGLE)
# Above this age, in years, two studies seldom find the same oldest age by chance.
_SELDOM_EQUAL = 15
# An age over this many times the next, among at least this many studies, is likelier an error than a fish.
_LONE_RATIO, _MANY_STUDIES = 2.0, 6


def load_compilation() -> Observations:
    """``load_fishbase``'s rows in their order, followed by the scombrid studies of both sexes.

    A value that stands in both is blank in FishBase's row. Ages and M are as recorded, but each study keeps
    only its oldest age of a species, or of a named stock. The scombrid rows have "scombrids" as ``table``,
    and ``named_stock`` is true in those of them that name their ``stock``.
    """
    taxa = taxa_by_code()
    records = fishbase_with(taxa, DETAILS)
    sieve = _sift_scombrids(taxa, records.table)
    fishbase, younger = _oldest_only(records.table.assign(named_stock=False))
    # The scombrids' younger ages and repeats are still here, since FishBase may have copied any of them.
    matches = copies(fishbase, sieve.records).drop_duplicates(["trait", "fishbase"])
    for trait, rows in matches.groupby("trait")["fishbase"]:
        fishbase.loc[rows, trait] = np.nan
    _drop_repeats(sieve)
    scombrids, also_younger = _oldest_only(sieve.records)
    scombrids = _with_every_tuna_stock(scombrids)
    fishbase["stock"] = _apart_from_named(fishbase, scombrids)

    fishbase = fishbase.drop(columns=list(DETAILS))
    table = pd.concat([fishbase, scombrids[fishbase.columns]], ignore_index=True)
    lone = lone_ages(table)
    table.loc[lone, "max_age"] = np.nan
    omitted = sieve.omitted().groupby("reason")["n"].sum().sort_values(ascending=False)
    texts = (
        f"scombrids: values added, with fork lengths converted to total lengths: "
        f"{_listed(scombrids[list(SHARED)].count())}.",
        f"scombrids: values left out: {_listed(omitted)}.",
        f"{ORIGIN}: FishBase's values left out as copies of the scombrids': "
        f"{_listed(matches['trait'].value_counts().reindex(SHARED, fill_value=0))}.",
        f"{ORIGIN}: each study gives only its oldest age of a species or named stock, and an old age counts "
        "once. That leaves out "
        f"{younger:,} of FishBase's ages and {also_younger:,} of the scombrids'.",
        f"{ORIGIN}: {len(lone)} ages left out as over {_LONE_RATIO:g} times those of "
        f"{_MANY_STUDIES - 1} or more other studies.",
    )
    return replace(
        records,
        table=table,
        origin=ORIGIN,
        credit=f"{records.credit} {CATALOGUE['scombrids'].credit}",
        notes=(*records.notes, *(Note("data-source", text) for text in texts)),
    )


def lone_ages(table: pd.DataFrame) -> pd.Index:
    """The rows whose age stands far above those of many other studies of its species."""
    ages = table["max_age"].dropna().sort_values(ascending=False, kind="stable")
    by_species = ages.groupby(table["species"])
    first = (by_species.cumcount() == 0) & (by_species.transform("size") >= _MANY_STUDIES)
    return ages.index[first & (ages > _LONE_RATIO * by_species.shift(-1))]


def _listed(counts: pd.Series) -> str:
    return "; ".join(f"{n:,} {what}" for what, n in counts.items())


def _sift_scombrids(taxa: pd.DataFrame, fishbase: pd.DataFrame) -> Sieve:
    """The studies under FishBase's names and in total lengths, without what is copied or impossible."""
    studies = scombrid_studies()
    studies["speccode"] = studies.pop("species").map(codes_by_name())
    studies = studies.join(taxa[list(RANKS)], on="speccode")
    studies = studies.join(studies[list(PUBLISHED)].add_suffix("_published")).assign(
        table="scombrids",
        named_stock=~studies["stock"].str.startswith(UNASSIGNED),
        **{name: np.nan for name in NAMES if name not in SHARED},
    )
    factor = studies["speccode"].map(conversions(taxa)[0][FL])
    for trait in ("linf", "length_maturity"):
        studies[trait] *= factor
    sieve = Sieve(studies)
    sieve.drop(studies["duplicated"], SHARED, "in duplicated rows")
    sieve.drop(studies["straddling"], SHARED, "of albacore from both Atlantic stocks")
    drop_impossible(sieve, studies["species"].map(fishbase.groupby("species")["lmax"].max()))
    return sieve


def _drop_repeats(sieve: Sieve) -> None:
    """A value that a study gives for both sexes and for each stays in the row of both."""
    records = sieve.records
    order = records.sort_values("sex", kind="stable").index
    for trait in SHARED:
        again = records.loc[order].duplicated(["species", "stock", "source", trait])
        sieve.drop(again.reindex(records.index), [trait], "repeated by their study")
    curves = records.dropna(subset=list(CURVE)).duplicated(["species", "stock", *CURVE])
    sieve.drop(curves.reindex(records.index, fill_value=False), CURVE, "of a curve that was published twice")


def _oldest_only(table: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """With each study's oldest age of a species or named stock alone, and how many others there were.

    An old age that several sources give for one of those is one fish, and counts once.
    """
    study = table["source"].mask(table["named_stock"], table["source"] + ", " + table["stock"])
    oldest = study_ages(table.assign(source=study)).index
    ages = table["max_age"].where(table.index.isin(oldest))
    whose = table[["species"]].assign(stock=table["stock"].where(table["named_stock"], ""), age=ages)
    ages = ages.mask(whose.duplicated() & (ages > _SELDOM_EQUAL))
    return table.assign(max_age=ages), int(table["max_age"].count() - ages.count())


def _with_every_tuna_stock(studies: pd.DataFrame) -> pd.DataFrame:
    """The rows with a value, and an empty one for each stock of a principal tuna that has none."""
    measured = studies[list(SHARED)].notna().any(axis=1)
    bare = ~measured.groupby([studies["species"], studies["stock"]]).transform("any")
    listed = studies["principal"] & ~studies["straddling"] & bare & ~studies.duplicated(["species", "stock"])
    studies = studies.copy()
    studies.loc[listed, ["source", "sex", "locality"]] = ""
    return studies[measured | listed]


def _apart_from_named(fishbase: pd.DataFrame, scombrids: pd.DataFrame) -> pd.Series:
    """FishBase's ``stock``, marked where its locality happens to read as a named stock of that species."""
    named = scombrids[scombrids["named_stock"]]
    taken = (named["species"] + ", " + named["stock"]).str.lower()
    clashes = (fishbase["species"] + ", " + fishbase["stock"]).str.lower().isin(taken)
    return fishbase["stock"].mask(clashes, fishbase["stock"] + " (FishBase)")
