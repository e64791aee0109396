"""The published data, against independently tidied tables and the files themselves."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

from lhbayes import InputError, list_data, read_stocks, read_table
from lhbayes.datasets.fishbase.lengths import conversions, species_table
from lhbayes.datasets.fishbase.longevity import WELL_AGED, well_aged
from lhbayes.datasets.fishbase.records import sift
from lhbayes.datasets.fishbase.taxa import (
    former_taxa,
    name_changes,
    read_part,
    taxa_by_code,
)
from lhbayes.datasets.fishlife import published_fit
from lhbayes.tables.observations import RANKS
from lhbayes.traits import LengthType

pytestmark = [
    pytest.mark.usefixtures("real_data"),
]


@pytest.fixture(scope="module")
def fishbase(real_data):
    return read_table("fishbase")


def test_every_file_has_its_pinned_checksum():
    assert list_data()["fetched"].all()


def test_tuna_equals_the_tidy_table(reference):
    expected = pd.read_csv(reference / "tuna.csv").replace({"spawning_duration": {12: 11.5}})
    pd.testing.assert_frame_equal(
        read_table("tuna").table.drop(columns=["row", "genus"]), expected, rtol=1e-12
    )


def test_tuna_has_lengths_on_request_and_no_annual_fecundity():
    tuna = read_table("tuna", traits=["linf", "lmax", "length_maturity", "annual_fecundity"])
    assert tuna.trait_names == ["linf", "lmax", "length_maturity"]
    assert tuna.table.groupby(["species", "population"]).ngroups == 23
    with pytest.raises(InputError, match="no values of m"):
        read_table("tuna", traits=["k", "m"])


def test_scombrids_hold_every_species_and_the_tunas_unchanged():
    scombrids, tuna = read_table("scombrids").table, read_table("tuna").table
    assert scombrids["species"].nunique() == 51
    assert (scombrids.groupby("species")["habitat"].nunique() == 1).all()
    assert scombrids[scombrids["species"].isin(tuna["species"])].reset_index(drop=True).equals(tuna)


@pytest.mark.slow
def test_fishlife_gives_back_the_published_records():
    fishlife, published = read_table("fishlife"), published_fit()
    np.testing.assert_allclose(fishlife.linked(), published["Y_ij"].to_numpy(dtype=float), rtol=0, atol=1e-13)
    assert [fishlife.table[rank].nunique() for rank in RANKS] == [6, 59, 311, 1013, 2161]
    assert {"ParHat", "beta_gv", "ParentChild_gz", "Cov_gvv"} <= set(published)


@pytest.mark.parametrize(("spawn_once", "count"), [(False, 180), (True, 277)])
def test_myers_equals_the_tidy_tables(reference, spawn_once, count):
    myers = read_stocks("myers", spawn_once=spawn_once)
    stocks = pd.read_csv(reference / "myers-stocks.csv")
    stocks = stocks[stocks["duplicate_of"].isna() & (stocks["m"].notna() | spawn_once)].set_index("stock")
    series = pd.read_csv(reference / "myers-series.csv").query("stock in @stocks.index")
    ours = myers.stocks.set_index("stock")
    assert len(ours) == count
    pd.testing.assert_frame_equal(ours[["m", "spr0"]], stocks[["m", "spr0"]], check_like=True)
    keys = ["stock", "year"]
    pd.testing.assert_frame_equal(
        myers.series.set_index(keys), series.set_index(keys), check_like=True, rtol=1e-8, atol=0
    )
    assert list(ours["spawns_once"]) == list(ours["m"].isna())
    assert all(
        name.split()[:2] == stocks["species"][stock].split()[:2] for stock, name in ours["species"].items()
    )
    assert len(ours.merge(former_taxa(), on=list(RANKS))) == count


def test_fishbase_is_a_tree_of_every_taxon(fishbase):
    table = fishbase.table
    assert table["species"].nunique() == len(taxa_by_code())
    assert not table[list(RANKS)].isna().any(axis=None)
    assert sum(table[rank].nunique() for rank in RANKS) == table[list(RANKS)].stack().nunique()
    for upper, lower in pairwise(RANKS):
        assert table.groupby(lower)[upper].nunique().max() == 1
    assert not np.isinf(fishbase.linked()).any()
    assert np.array_equal(np.isnan(fishbase.linked()), table[fishbase.trait_names].isna())
    assert read_table(fishbase, levels=[*RANKS, "stock"]).levels[-1] == "stock"


@pytest.mark.slow
def test_fishbase_has_the_species_of_2021_and_a_successor_for_each_of_2016():
    taxa, names = taxa_by_code(), read_part("taxamatch")
    accepted = names["speccode"][(names["status"].str.lower() == "accepted name") & (names["speccode"] > 0)]
    assert accepted.isin(taxa.index).all()
    assert name_changes()["current"].isin(taxa["species"]).all()
    assert (name_changes()["former"] != "").sum() == 33104
    assert set(taxa.query("genus == 'Pristis'")["order"]) == {"Rhinopristiformes"}
    assert set(taxa.query("genus == 'Sebastes'")["order"]) == {"Perciformes"}


def test_fishbase_says_its_kind_of_length_to_records_that_join_it(fishbase):
    assert fishbase.length == LengthType.USUAL


@pytest.mark.slow
def test_every_fishbase_value_is_kept_or_counted(fishbase):
    omitted = sift(taxa_by_code()).omitted().groupby(["table", "trait"])["n"].sum()
    kept = fishbase.table.groupby("table")[fishbase.trait_names].count()
    growth = {
        "loo": "linf",
        "k": "k",
        "m": "m",
        "winfinity": "winf",
        "tmax": "max_age",
    }
    for name, columns in {
        "popgrowth": growth,
        "popchar": {"tmax": "max_age"},
        "estimate": {"maxlengthtl": "lmax"},
    }.items():
        raw = read_part(name)
        for column, trait in columns.items():
            assert kept.loc[name, trait] + omitted[name, trait] == raw[column].count()


def test_fishbase_keeps_only_independent_wild_values(fishbase):
    ours = fishbase.table.query("table == 'popgrowth'").reset_index(drop=True)
    raw = read_part("popgrowth").iloc[ours["row"] - 1].reset_index(drop=True)
    assert list(ours["species"]) == list(raw["speccode"].map(taxa_by_code()["species"]))
    assert not raw["growthenviron"].eq("captivity").any()
    assert not raw["auxim"][ours["k"].notna()].eq("doubtful").any()
    assert not raw["methodm"][ours["m"].notna()].str.contains("Hoenig|non-independent", na=False).any()
    assert raw["sourcewinfinity"][ours["winf"].notna()].str.startswith("as given").all()
    assert not raw["mquality"][ours["m"].notna()].eq("Yes").any()
    sizes = fishbase.table.query("table == 'estimate'")
    # Where FishBase's total length is a guess, as for rays measured by width, only a measured one is used.
    raw = read_part("estimate").iloc[sizes["row"] - 1]
    assert (species_table()["length"][raw["speccode"][raw["tlobserved"] == 0]] > 0).all()


def test_fishbase_maturity_takes_the_middle_of_a_range_and_no_captive_fish(fishbase):
    ours = fishbase.table.query("table == 'maturity'").reset_index(drop=True)
    raw = read_part("maturity").iloc[ours["row"] - 1].reset_index(drop=True)
    ranged = raw["tm"].isna() & ours["age_maturity"].notna()
    assert ranged.sum() > 1000
    assert ours["age_maturity"].between(raw["agematmin"] - 1e-3, raw["agematmin2"] + 1e-3)[ranged].all()
    assert not raw["comment"].str.contains("captiv|aquarium|-reared", case=False, na=False).any()


@pytest.mark.slow
def test_every_length_at_maturity_beside_a_growth_curve_is_counted_and_has_its_own_sex(fishbase):
    raw, ours = read_part("popgrowth"), fishbase.table.query("table == 'popgrowth'")
    offered = raw["lm"].count() + raw[["lmfemale", "lmmale"]][raw["lm"].isna()].count().sum()
    omitted = (
        sift(taxa_by_code()).omitted().query("table == 'popgrowth' and trait == 'length_maturity'")["n"].sum()
    )
    assert ours["length_maturity"].count() + omitted == offered
    ours = ours.dropna(subset="length_maturity")
    stated = raw["lmsex"].str.lower().where(raw["lm"].notna()).iloc[ours["row"] - 1].to_numpy()
    sexed = np.isin(stated, ["female", "male"])
    assert (ours["sex"].to_numpy()[sexed] == stated[sexed]).all()


def test_well_aged_records_reach_each_species_longevity_and_keep_their_scatter(fishbase):
    aged = well_aged(fishbase).table
    ages = np.log(aged[["max_age", "recorded_age"]].dropna()).groupby(aged["species"])
    np.testing.assert_allclose(ages["max_age"].std(), ages["recorded_age"].std(), atol=1e-9)
    assert (ages["max_age"].mean() >= ages["recorded_age"].mean() - 1e-9).all()
    for name in ages.size().index[ages.size() == 6][:10]:
        own = ages.get_group(name)
        oldest = np.mean([max(each) for each in combinations(own["recorded_age"], WELL_AGED)])
        assert own["max_age"].mean() == pytest.approx(oldest)
    product = np.log(aged["m"]).groupby(aged["species"]).mean() + ages["max_age"].mean()
    assert np.exp(product.mean()) == pytest.approx(5.4)


@pytest.mark.parametrize("kind", ["TL", "FL", "SL"])
def test_fishbase_lengths_agree_with_its_own_conversions(fishbase, kind):
    ours = fishbase.table.query("table == 'popgrowth'").reset_index(drop=True)
    raw = read_part("popgrowth").iloc[ours["row"] - 1].reset_index(drop=True)
    error = np.log(ours["linf"] / raw["tlinfinity"])[raw["type"] == kind].dropna()
    assert len(error) > 500
    assert error.abs().median() < 0.03


def test_total_length_exceeds_fork_length_which_exceeds_standard_length():
    taxa = taxa_by_code()
    factors = conversions(taxa)[0].set_axis(taxa["species"])
    assert 1 < factors["FL"].median() < factors["SL"].median() < 1.3
    assert factors.loc["Alopias vulpinus", "FL"] == pytest.approx(1.89, abs=0.02)
    assert (factors.loc["Mobula birostris", "WD"], factors.loc["Raja clavata", "TL"]) == (1, 1)
