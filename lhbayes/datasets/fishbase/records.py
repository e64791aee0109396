"""The life-history records of FishBase 2021: independent values only, in one kind of length for a fish."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lhbayes.datasets.fishbase.lengths import conversions, families_by_width, longest_fish, species_table
from lhbayes.datasets.fishbase.taxa import read_part, taxa_by_code
from lhbayes.datasets.registry import CATALOGUE
from lhbayes.notes import Note
from lhbayes.tables.observations import RANKS, Observations
from lhbayes.traits import LENGTH_TRAITS, TRAITS, LengthType, Sex

NAMES = ("lmax", "linf", "k", "temperature", "length_maturity", "max_age", "age_maturity", "m", "winf")

GROWTH = ("linf", "k", "winf")
# No fish matures at, or grows towards, more than this many times the longest of its species ever seen.
LONGEST = {"linf": 3.0, "length_maturity": 2.0}
# Fulton's 100 W / L³ spans thread-like eels to sunfishes; beyond it the weight is in another unit.
CONDITION = (0.005, 20.0)
# A range of maturity whose ends lie further apart than this says little about its middle.
WIDEST_RANGE = 3.0
SEXES = (Sex.FEMALE.value, Sex.MALE.value)
_NOWHERE = r"(?:not specified|unspecified|not given|to be filled|unknown|n\.?a|)\.?"
CAPTIVE = r"\bcaptiv|aqu?a?ri(?:um|a)\b|\btanks?\b|hatchery|fish farm|\bculture\b|^laboratory"
_REARED = (
    r"\bcaptiv|aquari(?:um|a)\b|\btanks?\b|\breared|\bcultured|\bfarmed|in (?:open )?ponds"
    r"|laboratory (?:study|obs|cond)|in (?:the )?laboratory"
)


def load_fishbase() -> Observations:
    """Every taxon, with its maximum length as one record, and a record for each study.

    The table also has ``stock`` (country code, else locality, else a label of its own), ``locality``,
    ``sex`` and ``table``.
    """
    return fishbase_with(taxa_by_code())


def fishbase_with(taxa: pd.DataFrame, details: Sequence[str] = ()) -> Observations:
    """``load_fishbase``, with these further columns of the records as they were gathered."""
    sieve = sift(taxa)
    totals = sieve.omitted().groupby("reason")["n"].sum().sort_values(ascending=False)
    texts = (
        f"fishbase: values left out: {'; '.join(f'{n:,} {reason}' for reason, n in totals.items())}.",
        f"fishbase: lengths are total lengths, but disc widths in {', '.join(families_by_width(taxa))}: "
        f"{'; '.join(f'{n:,} {how}' for how, n in sieve.converted.items())}.",
    )
    notes = tuple(Note("data-source", text) for text in texts)
    kinds = dict.fromkeys(LENGTH_TRAITS, LengthType.USUAL)
    table, traits = _finish(sieve.records, taxa, details), tuple(TRAITS[name] for name in NAMES)
    credit = CATALOGUE["fishbase"].credit
    return Observations(table, RANKS, traits, (), "fishbase", credit, notes=notes, length_types=kinds)


class Sieve:
    """The records of all tables, with counts of the values taken out of them and of the lengths converted."""

    def __init__(self, records: pd.DataFrame) -> None:
        self.records = records
        self.converted: Counter[str] = Counter()
        self._dropped: Counter[tuple[str, str, str]] = Counter()

    def drop(self, rows: pd.Series, traits: Sequence[str], reason: str) -> None:
        for trait in traits:
            hit = rows & self.records[trait].notna()
            self._dropped.update((table, trait, reason) for table in self.records["table"][hit].tolist())
            self.records.loc[hit, trait] = np.nan

    def omitted(self) -> pd.DataFrame:
        """How many values were left out, by ``table``, ``trait`` and ``reason``."""
        rows = [(*case, n) for case, n in self._dropped.items()]
        return pd.DataFrame(rows, columns=["table", "trait", "reason", "n"])


def sift(taxa: pd.DataFrame) -> Sieve:
    sieve = Sieve(_gather())
    sieve.drop(~sieve.records["speccode"].isin(taxa.index), NAMES, "species not in the taxonomy")
    _drop_dependent(sieve)
    _drop_repeats(sieve)
    _convert_lengths(sieve, taxa)
    records = sieve.records
    longest = records[(records["table"] == "estimate") & (records["lmax"] > 0)].set_index("speccode")["lmax"]
    drop_impossible(sieve, records["speccode"].map(longest))
    return sieve


def _says(column: pd.Series, pattern: str) -> pd.Series:
    return column.str.contains(pattern, case=False, na=False)


def _gather() -> pd.DataFrame:
    """One frame of all tables. ``source`` is the study; ``<trait>_ref`` is cited for that value alone.

    ``<trait>_published`` is never converted or blanked.
    """
    # A species has one maximum length, which is not the longest fish of any one study.
    extremes = read_part("popchar").drop(columns="lmax")
    extremes = extremes.assign(
        source=extremes["sourceref"].fillna(extremes["popcharrefno"]),
        compiler=extremes["popcharrefno"],
        max_age=extremes["tmax"],
        captive=_says(extremes["comments"], r"in captivity|^captive|aquarium obs"),
    )
    oldest = species_table().dropna(subset="max_age").reset_index()
    parts = {
        "estimate": longest_fish(),
        "popgrowth": _growth(),
        "popchar": extremes,
        "maturity": _maturity(),
        "species": oldest.set_axis(oldest["row"] - 1),
    }
    wanted = ["speccode", "source", "compiler", "c_code", "locality", "sex", "captive", "t0"]
    wanted += ["tlobserved", "comment", "auxim", "methodgrowth", "methodm", "mquality", "sourcewinfinity"]
    wanted += [name + suffix for name in NAMES for suffix in ("", "_type", "_ref", "_bound")]
    records = pd.concat(
        [part.filter(wanted).assign(table=name, row=part.index + 1) for name, part in parts.items()],
        ignore_index=True,
    )
    locality = records["locality"].fillna("").str.replace(r"\s+", " ", regex=True).str.strip()
    records["locality"] = locality.mask(locality.str.fullmatch(_NOWHERE, case=False), "")
    records["sex"] = records["sex"].fillna("").str.lower()
    return records.join(records[["linf", "k", "length_maturity"]].add_suffix("_published"))


def _growth() -> pd.DataFrame:
    """A length at maturity of another sex than the growth curve's is a record of its own."""
    growth = read_part("popgrowth")
    growth = growth.assign(
        source=growth["datasourceref"].fillna(growth["popgrowthref"]),
        compiler=growth["popgrowthref"],
        sex=growth["sex"].str.lower(),
        length_maturity_type=growth["typelm"].fillna(growth["type"]),
        length_maturity_ref=growth["unsexedref"],
        captive=_says(growth["growthenviron"], CAPTIVE),
    )
    whose = growth["lmsex"].str.lower().fillna(growth["sex"])
    apart = (whose != growth["sex"]) & (whose.isin(SEXES) | growth["sex"].isin(SEXES))
    curves = growth.assign(
        linf=growth["loo"],
        linf_type=growth["type"],
        t0=growth["to"],
        winf=growth["winfinity"],
        m_ref=growth["mref"],
        max_age=growth["tmax"],
        max_age_ref=growth["tmaxref"],
        age_maturity=growth["tm"],
        length_maturity=growth["lm"].mask(apart),
    )
    study = growth.drop(columns=["k", "m", "temperature"])
    lengths = [study.assign(sex=whose, length_maturity=growth["lm"].where(apart))]
    # Where Lm is given too, it is one of these two or their mean.
    lengths += [
        study.assign(sex=sex, length_maturity=growth[f"lm{sex}"].where(growth["lm"].isna())) for sex in SEXES
    ]
    return pd.concat([curves, pd.concat(lengths).dropna(subset="length_maturity")])


def _maturity() -> pd.DataFrame:
    """A range stands for its geometric mean, which is unbiased in the records that give both."""
    maturity = read_part("maturity")
    for trait, middle, ends in (
        ("age_maturity", "tm", "agematmin"),
        ("length_maturity", "lm", "lengthmatmin"),
    ):
        low, high = maturity[ends], maturity[f"{ends}2"]
        centre = np.sqrt((low * high).where((low > 0) & (high / low).between(1, WIDEST_RANGE)))
        value = maturity[middle].fillna(centre.round(4))
        maturity[trait], maturity[f"{trait}_bound"] = value.fillna(low).fillna(high), value.isna()
    return maturity.assign(
        source=maturity["maturityrefno"],
        compiler=maturity["maturityrefno"],
        age_maturity_ref=maturity["agematref"],
        length_maturity_type=maturity["type1"],
        length_maturity_ref=maturity["lengthmatref"],
        captive=_says(maturity["comment"], _REARED),
    )


def _drop_dependent(sieve: Sieve) -> None:
    records = sieve.records
    sieve.drop(records["tlobserved"].eq(False), ["lmax"], "maximum length taken from relatives")
    sieve.drop(records["captive"].eq(True) | _says(records["locality"], CAPTIVE), NAMES, "from captivity")
    formula = _says(records["methodm"], "Hoenig|non-independent") | _says(
        records["comment"], "M from Pauly|not use M"
    )
    sieve.drop(formula, ["m"], "M computed from other traits")
    sieve.drop(~_says(records["sourcewinfinity"], "^as given"), ["winf"], "weight not given by the study")
    sieve.drop(_says(records["methodgrowth"], "K=3/tmax"), GROWTH, "growth computed from maximum age")
    # Most estimates of M need the growth curve, so they are no more reliable than it.
    sieve.drop(_says(records["auxim"], "doubtful"), [*GROWTH, "m"], "marked as doubtful")
    # Mquality answers the question "is M doubtful?".
    sieve.drop(records["mquality"] == "Yes", ["m"], "marked as doubtful")
    for trait in ("age_maturity", "length_maturity"):
        sieve.drop(
            records[f"{trait}_bound"].eq(True), [trait], "maturity given only as a bound or a wide range"
        )


def _drop_repeats(sieve: Sieve) -> None:
    """Keep a value once. Growth records come first, so that a study's values stay together."""
    records = sieve.records
    curves = records.dropna(subset=["linf", "k"]).duplicated(["speccode", "linf", "k"])
    sieve.drop(curves.reindex(records.index, fill_value=False), GROWTH, "repeated in its table")
    for trait in ("max_age", "age_maturity", "length_maturity", "m"):
        seen = records.dropna(subset=trait)
        cited = seen[f"{trait}_ref"].fillna(seen["source"])
        # A growth record may borrow a value from another study, and so may every record of its species.
        borrowed = (seen["table"] == "popgrowth") & (cited != seen["source"]) & (cited != seen["compiler"])
        sample = (seen["sex"] + seen["locality"]).mask(borrowed, "")
        again = seen.assign(cited=cited, sample=sample).duplicated(
            ["table", "speccode", trait, "cited", "sample"]
        )

        place = seen["locality"].str.lower().replace("", np.nan)
        marks, values = (cited, seen["source"], seen["compiler"], place), seen[["table", "speccode", trait]]
        links = pd.concat([values.assign(mark=mark.astype(object)) for mark in marks])
        links = links.dropna(subset="mark").sort_index()
        first = links.groupby(["speccode", trait, "mark"], sort=False)["table"].transform("first")
        copied = links.index[first.to_numpy() != links["table"].to_numpy()]
        sieve.drop(records.index.to_series().isin(copied), [trait], "repeated from another table")
        sieve.drop(again.reindex(records.index, fill_value=False), [trait], "repeated in its table")


def _convert_lengths(sieve: Sieve, taxa: pd.DataFrame) -> None:
    records = sieve.records
    factors, basis = conversions(taxa)
    for trait in LENGTH_TRAITS:
        kind = records[f"{trait}_type"].fillna("NG")
        factor, how = kind.map({"NG": 1.0}), kind.map({"NG": "of unstated kind, taken as such"})
        for name in factors:
            whose = records["speccode"].map(basis[name])
            factor = factor.mask(kind == name, records["speccode"].map(factors[name]))
            how = how.mask(
                kind == name, ("converted by the ratio of " + whose).mask(whose == "", "given as such")
            )
        sieve.drop(factor.isna(), [trait], "length of a kind that cannot be converted")
        sieve.converted.update(how[records[trait].notna()].tolist())
        records[trait] *= factor


def drop_impossible(sieve: Sieve, longest: pd.Series) -> None:
    """``longest`` is the maximum length of each record's species."""
    records = sieve.records
    for name in NAMES:
        sieve.drop(records[name] <= TRAITS[name].support[0], [name], "impossible")
    sieve.drop(records["linf"] > LONGEST["linf"] * longest, GROWTH, "impossible")
    sieve.drop(
        records["length_maturity"] > LONGEST["length_maturity"] * longest, ["length_maturity"], "impossible"
    )
    sieve.drop(records["age_maturity"] > records["max_age"], ["age_maturity", "max_age"], "impossible")
    condition = 100 * records["winf"] / records["linf"] ** 3
    sieve.drop((condition < CONDITION[0]) | (condition > CONDITION[1]), ["winf"], "impossible")


def _finish(records: pd.DataFrame, taxa: pd.DataFrame, details: Sequence[str]) -> pd.DataFrame:
    records = records.dropna(subset=list(NAMES), how="all")
    bare = pd.DataFrame({"speccode": taxa.index.difference(records["speccode"]), "table": "taxonomy"})
    bare["row"] = taxa.index.get_indexer(bare["speccode"]) + 1
    records = pd.concat([records, bare], ignore_index=True)
    records = records.iloc[np.argsort(taxa.index.get_indexer(records["speccode"]), kind="stable")]
    records = records.join(taxa, on="speccode").fillna({"locality": "", "sex": ""}).reset_index(drop=True)
    records["source"] = records["source"].astype("Int64").astype("string").fillna("").astype(str)
    # FishBase's code for no country is 9999.
    country = records["c_code"].fillna("").str.strip().replace("9999", "")
    stock = country.mask(country == "", records["locality"])
    records["stock"] = stock.mask(stock == "", records["table"] + " " + records["row"].astype(str))
    return records[[*RANKS, "source", "row", *NAMES, "stock", "locality", "sex", "table", *details]]
