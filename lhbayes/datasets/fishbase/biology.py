"""What FishBase says of each fish beside its life history: its shape, its sexes, its young and its spawning.

Each table lists every taxon that it applies to, so that a fit to it imputes those without a record.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lhbayes.datasets.fishbase.lengths import FL, SL, WD, conversions, length_relations, species_table
from lhbayes.datasets.fishbase.records import CAPTIVE, CONDITION, SEXES, sift
from lhbayes.datasets.fishbase.taxa import read_part, taxa_by_code
from lhbayes.datasets.registry import CATALOGUE
from lhbayes.tables.observations import RANKS, Observations
from lhbayes.traits import CARTILAGINOUS, DIMORPHIC, REFERENCE_SHARE, Trait

LAYS_EGGS = "lays eggs"
# An egg-layer's count of no more than this is the eggs of one laying, which says nothing of a year's.
_ONE_LAYING = 4
# K × t0 beyond these makes a hatchling over 3/4 of L∞, or the curve start well after hatching.
_POSSIBLE_K_T0 = (-1.4, 0.5)
# The oldest fish must pass the latest maturity by both: eels' ages vary by years, and annual fishes' twofold.
_OUTLIVES_RATIO, _OUTLIVES_YEARS = 1.5, 3.0
_DIES = r"semelpar|\b(?:dies?|death)\b"


def shapes(records: Observations) -> Observations:
    """Ratios of lengths; ``weight_b``; ``condition``, 100 W / L³ at half the maximum length; and ``k_t0``."""
    taxa = taxa_by_code()
    parts = [_ratios(FL), _ratios(SL), _length_weight(taxa, records), _growth_origins()]
    rows = pd.concat(parts, ignore_index=True)
    traits = [Trait(name, link="identity" if name == "k_t0" else "log") for name in rows.columns[1:]]
    return _with_every_taxon(rows.assign(species=rows["speccode"].map(taxa["species"])), taxa, traits)


def _ratios(kind: str) -> pd.DataFrame:
    """A relation that was entered both ways up counts once."""
    relations = length_relations().round({"ratio": 3}).drop_duplicates()
    own = relations.loc[relations["kind"] == kind, ["speccode", "ratio"]]
    return own.rename(columns={"ratio": f"tl_over_{kind.lower()}"})


def _length_weight(taxa: pd.DataFrame, records: Observations) -> pd.DataFrame:
    """a and b are nearly collinear, whereas b and the weight of a middling fish are not."""
    table = read_part("poplw")
    doubtful = table["esq"].str.lower().eq("yes") | table["locality"].str.contains(
        CAPTIVE, case=False, na=False
    )
    table = table[~doubtful & (table["sex"].str.lower() != "juvenile") & table["b"].between(2, 4)]
    table = table.drop_duplicates(["speccode", "a", "b"])
    factors = conversions(taxa)[0].stack().reindex(pd.MultiIndex.from_frame(table[["speccode", "type"]]))
    longest = records.table.groupby("species")["lmax"].max()
    length = REFERENCE_SHARE * table["speccode"].map(taxa["species"]).map(longest)
    condition = 100 * table["a"] * (length / factors.to_numpy()) ** table["b"] / length**3
    assumed = table["method"].str.contains("b=3", na=False)
    rows = table[["speccode"]].assign(condition=condition, weight_b=table["b"].mask(assumed))
    return rows[condition.between(*CONDITION)]


def _growth_origins() -> pd.DataFrame:
    """t0 scales with 1 / K. It is arbitrary where fish were not aged, and 0 where it was not estimated."""
    growth = read_part("popgrowth")
    aged = ~growth["data"].isin(["length-frequencies", "tagging/recapture"]) & (growth["to"] != 0)
    reliable = (growth["auxim"] != "doubtful") & (growth["growthenviron"] != "captivity")
    rows = growth[["speccode"]].assign(k_t0=growth["k"] * growth["to"])
    return rows[aged & reliable & rows["k_t0"].between(*_POSSIBLE_K_T0)].drop_duplicates()


def sex_ratios(records: Observations) -> Observations:
    """Females' value over males', as ``<trait>_ratio``, wherever one study gives both for one place."""
    table = records.table[records.table["source"] != ""]
    female, male = (
        np.log(part[list(DIMORPHIC)]).groupby([part[key] for key in ("species", "source", "locality")]).mean()
        for part in (table[table["sex"] == sex] for sex in SEXES)
    )
    ratios = np.exp(female - male).dropna(how="all").add_suffix("_ratio")
    return _with_every_taxon(ratios.reset_index(), taxa_by_code(), [Trait(name) for name in ratios])


def litters(records: Observations) -> Observations:
    """The young of sharks, rays and chimaeras, beside their maximum length, under a first level ``mode``.

    ``litter_size`` is pups in a litter, or the eggs laid in a year. ``breeding_interval`` is in years.
    """
    taxa = taxa_by_code()
    taxa = taxa[taxa["class"].isin(CARTILAGINOUS)]
    guild = read_part("reproduc").groupby("speccode")["repguild1"].first().str.lower().reindex(taxa.index)
    lays = (guild != "bearers").astype(float).mask(guild.isna())
    for rank in ("genus", "family", "order", "class"):
        lays = lays.fillna(lays.groupby(taxa[rank]).transform("mean"))
    taxa = taxa.assign(mode=np.where(lays > 0.5, LAYS_EGGS, "bears live young"))

    table = read_part("fecundity").join(taxa[["species", "mode"]], on="speccode", how="inner")
    low, high = (table[end].where(table[end] > 0) for end in ("fecunditymin", "fecunditymax"))
    # Litters are skewed, so their mean lies between the geometric and the arithmetic mean of a range.
    middle = ((np.sqrt(low) + np.sqrt(high)) / 2) ** 2
    young = table["fecunditymean"].fillna(middle).fillna(low).fillna(high * (middle / high).median())
    eggs = table["mode"] == LAYS_EGGS
    rows = table[["species"]].assign(
        litter_size=young.mask(eggs & (high.fillna(young) <= _ONE_LAYING)).where(young > 0),
        breeding_interval=(1 / table["spawningcycles"]).mask(eggs),
    )
    sizes = records.table.dropna(subset="lmax")[["species", "lmax"]]
    traits = [Trait(name) for name in ("lmax", "litter_size", "breeding_interval")]
    return _with_every_taxon(pd.concat([sizes, rows]), taxa, traits, ("mode", *RANKS))


def discs() -> Observations:
    """Total length over disc width, for the orders of rays in which any species has that ratio."""
    taxa, rows = taxa_by_code(), _ratios(WD)
    rows = rows.assign(species=rows["speccode"].map(taxa["species"]))
    rays = taxa[taxa["order"].isin(rows["speccode"].map(taxa["order"]))]
    return _with_every_taxon(rows, rays, [Trait("tl_over_wd")], RANKS[1:])


def spawning_once() -> pd.Series:
    """By species, whether it dies after spawning: by its entry, checked against its ages and comments."""
    taxa = taxa_by_code()
    entries = read_part("reproduc").groupby("speccode")[["spawning", "addinfos"]].first()
    records = sift(taxa).records
    maturities = [
        read_part("maturity").set_index("speccode")[["tm", "agematmin", "agematmin2"]].max(axis=1),
        records.set_index("speccode")["age_maturity"],
    ]
    evidence = taxa[["genus"]].assign(
        spawning=entries["spawning"],
        comment=entries["addinfos"],
        migration=species_table()["migration"],
        max_age=records.groupby("speccode")["max_age"].max(),
        latest_maturity=pd.concat(maturities).groupby(level=0).max(),
    )
    return semelparous(evidence).set_axis(taxa["species"])


def semelparous(evidence: pd.DataFrame) -> pd.Series:
    """Which species spawn once, from a row for each with the columns that ``spawning_once`` gathers.

    A fish that dies after spawning cannot much outlive its latest age at maturity. One that does shows that
    the entry was given to a whole genus, so its congeners then need some support of their own. A species
    without an entry follows its genus, if most of that have one and they agree.
    """
    listed = evidence["spawning"] == "once in a lifetime"
    dies = evidence["comment"].fillna("").str.contains(_DIES, case=False)
    oldest, latest = evidence["max_age"], evidence["latest_maturity"]
    outlives = (oldest > _OUTLIVES_RATIO * latest) & (oldest - latest >= _OUTLIVES_YEARS)
    refuted = listed & outlives & ~dies
    supported = dies | (oldest.notna() & latest.notna()) | (evidence["migration"] == "anadromous")
    doubted = refuted.groupby(evidence["genus"]).transform("any") & ~supported
    once = (listed & ~refuted & ~doubted).astype(float).mask(evidence["spawning"].isna())
    genus = once.groupby(evidence["genus"])
    inherited = (genus.transform("mean") == 1) & (genus.transform("count") > genus.transform("size") / 2)
    return once.fillna(inherited.astype(float)) == 1


def _with_every_taxon(
    rows: pd.DataFrame, taxa: pd.DataFrame, traits: Sequence[Trait], levels: tuple[str, ...] = RANKS
) -> Observations:
    names = [trait.name for trait in traits]
    table = taxa[list(levels)].merge(rows[["species", *names]].dropna(subset=names, how="all"), how="left")
    table = table.assign(source="", row=table.index + 1)[[*levels, "source", "row", *names]]
    return Observations(table, levels, tuple(traits), origin="fishbase", credit=CATALOGUE["fishbase"].credit)
