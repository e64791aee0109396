"""FishBase's species and their classification."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from lhbayes.datasets.downloads import cached_table, data_file
from lhbayes.tables.observations import RANKS


def read_part(name: str, columns: list[str] | None = None) -> pd.DataFrame:
    """One FishBase table. Its column names are in lower case, because their case differs between tables."""
    return pd.read_parquet(data_file("fishbase", f"{name}.parquet"), columns=columns).rename(
        columns=str.lower
    )


def former_taxa() -> pd.DataFrame:
    """The ranks and ``english`` name of each SpecCode, as FishBase classified them in 2016."""
    raw = cached_table("fishbase", "fishbase.rda", lambda table: table)
    taxa = pd.DataFrame({rank: raw[rank.title()].astype(str).str.strip() for rank in RANKS})
    taxa["species"] = taxa["genus"] + " " + taxa["species"]
    taxa["english"] = raw["FBname"].fillna("").astype(str)
    return _split_genera(taxa).set_axis(raw["SpecCode"].to_numpy(dtype=int))


def taxa_by_code() -> pd.DataFrame:
    """The ranks and ``english`` name of each SpecCode, as FishBase classified them in 2021.

    A few dozen species have no accepted name in its table of names. They keep their name of 2016.
    """
    former = former_taxa()
    species = _current_species(former["species"])
    genus = species.str.split().str[0]
    families = read_part("families", ["FamCode", "Family", "Order", "Class"])
    # The table also has a few subfamilies, left over from an earlier classification.
    families = families[families["family"].str.endswith("idae")]
    genera = read_part("genera", ["GenName", "GenStatus", "FamCode"]).merge(families, on="famcode")
    valid = genera[genera["genstatus"].str.lower() == "valid"].drop_duplicates("genname")
    # A genus that is still in use, though no longer valid, may have namesakes in other families.
    unshared = genera[genera.groupby("genname")["family"].transform("nunique") == 1]
    family = genus.map(pd.concat([valid, unshared]).drop_duplicates("genname").set_index("genname")["family"])
    family = family.fillna(former["family"])
    family = family.fillna(family.groupby(genus).transform("first"))
    above = families.set_index("family")
    # "Perciformes/Cottoidei" is a suborder, and "Eupercaria/misc" holds families that have no order yet.
    orders = above["order"].str.replace("/misc", " incertae sedis").str.partition("/")[0]
    columns = (family.map(above["class"]), family.map(orders), family, genus, species)
    taxa = pd.DataFrame(dict(zip(RANKS, columns, strict=True)))
    taxa["english"] = former["english"].reindex(taxa.index, fill_value="")
    return _split_genera(taxa).sort_values(list(RANKS))


def name_changes() -> pd.DataFrame:
    """By SpecCode of either year: its ``former`` name of 2016 or "", its ``current`` and its ``english``.

    A species that has been merged into another has that one's current name.
    """
    former = former_taxa()
    current = _current_species(former["species"])
    merged = former["species"].drop(current.index, errors="ignore").map(codes_by_name()).map(current)
    changes = pd.DataFrame({"former": "", "current": pd.concat([current, merged])})
    return changes.assign(former=former["species"], english=former["english"]).fillna("")


def former_labels(
    names: Sequence[str], levels: Sequence[str], level: Sequence[int], parent: Sequence[int]
) -> dict[str, Any]:
    """How FishBase named and placed a tree's nodes in 2016, where that differs, for ``NameMatcher``.

    Each node has a name, the index of its rank in ``levels``, and the index of its parent or -1.
    """
    names, former, changes = list(map(str, names)), former_taxa().set_index("species"), name_changes()
    earlier: dict[str, list[str]] = {name: [] for name in changes["current"]}
    for old, new in zip(changes["former"].tolist(), changes["current"].tolist(), strict=True):
        earlier[new].extend([old] if old else [])
    species = {
        name: earlier.get(name, [name] if name in former.index else [])
        for name, depth in zip(names, level, strict=True)
        if levels[depth] == "species"
    }
    lineages = former.loc[[old for olds in species.values() for old in olds]].reset_index()
    present = {name: names[above] for name, above in zip(names, parent, strict=True) if above >= 0}
    parents = {
        child: above
        for upper, lower in pairwise(RANKS)
        for child, above in zip(lineages[lower].tolist(), lineages[upper].tolist(), strict=True)
        if above != (child.partition(" ")[0] if lower == "species" else present.get(child))
    }
    renamed = {name: olds for name, olds in species.items() if olds != [name]}
    return {"year": 2016, "species": renamed, "parents": parents}


def scientific_names() -> pd.DataFrame:
    """Every ``name`` that FishBase lists, with its ``speccode`` and its ``status`` in lower case."""
    table = read_part("taxamatch", ["SpecCode", "SynGenus", "SynSpecies", "Status"])
    table = table[table["speccode"] > 0]
    name = (table["syngenus"] + " " + table["synspecies"]).str.strip().str.capitalize()
    return table[["speccode"]].assign(name=name, status=table["status"].str.lower())


def codes_by_name() -> pd.Series:
    """The species that each accepted name, or plain synonym of one, stands for."""
    names = scientific_names()
    accepted = names[names["status"] == "accepted name"]
    synonyms = names[(names["status"] == "synonym") & names["speccode"].isin(accepted["speccode"])]
    return pd.concat([accepted, synonyms]).drop_duplicates("name").set_index("name")["speccode"]


def _current_species(former: pd.Series) -> pd.Series:
    names = scientific_names()
    accepted = names[names["status"] == "accepted name"].drop_duplicates("speccode")
    unnamed = former[~former.index.isin(accepted["speccode"])]
    listed = unnamed.index.isin(read_part("estimate", ["SpecCode"])["speccode"])
    kept = unnamed[(listed | ~unnamed.isin(codes_by_name().index)) & ~unnamed.isin(accepted["name"])]
    return pd.concat([accepted.set_index("speccode")["name"], kept]).rename_axis(None)


def _split_genera(taxa: pd.DataFrame) -> pd.DataFrame:
    """A genus in several families is split between them, as in "Leptocephalus (Ophichthidae)"."""
    divided = taxa.groupby("genus")["family"].transform("nunique") > 1
    return taxa.assign(genus=taxa["genus"].mask(divided, taxa["genus"] + " (" + taxa["family"] + ")"))
