"""FishBase joined to the scombrid studies: the matching on simulated records, and the published table."""

import numpy as np
import pandas as pd
import pytest

from lhbayes import read_table
from lhbayes.datasets.compilation import SHARED
from lhbayes.datasets.fishbase.lengths import conversions
from lhbayes.datasets.fishbase.longevity import study_ages
from lhbayes.datasets.fishbase.taxa import taxa_by_code
from lhbayes.datasets.overlap import DETAILS, PUBLISHED, copies
from lhbayes.tables.observations import RANKS

TL_OVER_FL = 1.1
CURVE = {"linf": 123.4, "k": 0.237}


def simulated(rows, **defaults):
    """Records of an invented fish, from their values as published."""
    blank = dict.fromkeys([*SHARED, *DETAILS], np.nan) | {"species": "Simulus primus", "sex": ""}
    table = pd.DataFrame([blank | {"kind": "FL"} | defaults | row for row in rows])
    for trait in PUBLISHED:
        table[f"{trait}_published"] = table[trait]
    for trait in ("linf", "length_maturity"):
        table[trait] *= table["kind"].map({"FL": TL_OVER_FL, "TL": 1})
        table[f"{trait}_type"] = table["kind"]
    return table


def copied(*records):
    """The traits of the last simulated FishBase record that are found in three simulated studies."""
    studies = [
        {**CURVE, "t0": -0.83, "max_age": 14.0, "length_maturity": 61.3, "sex": "female"},
        {"linf": 150 / 1.087, "k": 0.31, "source": "Bravo1995"},
        {"age_maturity": 3.0, "source": "Charlie2001", "locality": "Lemuria", "ocean": "Indian"},
    ]
    scombrids = simulated(studies, source="Alpha1990", locality="Coast of Avalon", ocean="Atlantic")
    matches = copies(simulated(records, source="1", locality="", table="popgrowth"), scombrids)
    return set(matches.loc[matches["fishbase"] == len(records) - 1, "trait"])


@pytest.mark.parametrize(
    ("record", "same"),
    [
        (CURVE, True),
        ({"linf": 123.0, "k": 0.24}, True),
        ({**CURVE, "kind": "TL"}, True),
        ({"linf": 150.0, "k": 0.31, "kind": "TL"}, True),
        ({"linf": 133.4, "k": 0.237, "t0": -0.83}, True),
        ({"linf": 126.0, "k": 0.24, "locality": "Avalon"}, True),
        ({"linf": 126.0, "k": 0.24}, False),
        ({"linf": 150.0, "k": 0.31}, False),
        ({"linf": 150.0, "k": 0.31, "kind": "TL", "locality": "Lemuria"}, False),
        ({"linf": 123.4, "k": 0.26}, False),
        ({**CURVE, "species": "Simulus secundus"}, False),
    ],
)
def test_a_simulated_curve_is_known_through_rounding_conversion_and_typos(record, same):
    assert copied(record) == ({"linf", "k"} if same else set())


@pytest.mark.parametrize(
    ("record", "same"),
    [
        ({"max_age": 14.0, "table": "species"}, True),
        ({"max_age": 14.0, "locality": "Avalon", "sex": "male"}, True),
        ({"max_age": 14.0, "sex": "male"}, False),
        ({"max_age": 14.0, "locality": "off Lemuria"}, False),
        ({"max_age": 14.0, "locality": "Avalon, 2004-2006"}, False),
        ({"max_age": 14.0, "linf": 90.0, "k": 0.5}, False),
        ({"max_age": 15.0, "locality": "Avalon"}, False),
        ({"age_maturity": 3.0, "locality": "Indian Ocean"}, True),
        ({"age_maturity": 3.0, "locality": "Pacific Ocean"}, False),
        ({"length_maturity": 61.3, "kind": "TL"}, True),
        ({"length_maturity": 61.0, "locality": "Avalon"}, True),
        ({"length_maturity": 61.0}, False),
    ],
)
def test_an_equal_simulated_value_is_a_copy_unless_something_tells_it_apart(record, same):
    assert bool(copied(record)) == same


def test_a_shared_curve_identifies_the_study_of_other_simulated_values():
    assert copied(CURVE, {"length_maturity": 61.0}) == {"length_maturity"}
    assert copied(CURVE, {"length_maturity": 61.0, "source": "2"}) == set()
    assert "max_age" in copied({**CURVE, "max_age": 12.0})
    assert "max_age" not in copied({**CURVE, "max_age": 12.0, "max_age_ref": 2})


@pytest.fixture(scope="module")
def fishbase(real_data):
    return read_table("fishbase")


@pytest.fixture(scope="module")
def compilation(fishbase):
    return read_table("fishbase-scombrids")


@pytest.fixture(scope="module")
def added(compilation):
    return compilation.table[compilation.table["table"] == "scombrids"]


def test_fishbase_only_loses_copies_and_younger_ages(fishbase, compilation):
    before, after = fishbase.table, compilation.table.iloc[: len(fishbase.table)]
    assert list(after) == [*before, "named_stock"]
    assert not after["named_stock"].any()
    assert (compilation.traits, compilation.length_types) == (fishbase.traits, fishbase.length_types)
    assert fishbase.credit in compilation.credit
    assert "Juan-Jordá" in compilation.credit
    same = before.columns.difference([*SHARED, "stock"])
    pd.testing.assert_frame_equal(after[same], before[same])
    before = before.assign(max_age=before["max_age"][study_ages(before).index])
    notes = " ".join(map(str, compilation.notes))
    for trait in SHARED:
        lost = before[trait].notna() & after[trait].isna()
        assert after[trait].equals(before[trait].mask(lost))
        if trait == "max_age":
            # An old age may also go as a repeat of one that stays, and any age as far above all the others.
            kept = after.groupby("species")[trait].agg(lambda ages: set(ages.dropna()))
            rows = before[lost].assign(kept=before["species"].map(kept))
            repeats = np.array([x.max_age > 15 and x.max_age in x.kept for x in rows.itertuples()])
            lone = np.array([x.max_age > 2 * max(x.kept, default=np.inf) for x in rows.itertuples()])
            others = (rows["family"] != "Scombridae").to_numpy()
            assert (repeats | lone)[others].all() and repeats[others].any() and lone[others].sum() <= 4
            continue
        assert set(before["family"][lost]) == {"Scombridae"}
        assert f"{lost.sum()} {trait}" in notes


def test_scombrid_rows_are_the_files_own_in_total_length(real_data, added):
    raw = pd.read_csv(next(real_data.glob("scombrids/*.csv")), encoding="mac_roman", lineterminator="\r")
    raw = raw.loc[added["row"] - 2].set_axis(added.index)
    taxa = taxa_by_code()
    ratio = added["species"].map(conversions(taxa)[0]["FL"].set_axis(taxa["species"]))
    expected = [raw["Linf"] * ratio, raw["k"], raw["Lm50"] * ratio, raw["Tmax"], raw["Tm50"]]
    for trait, values in zip(SHARED, expected, strict=True):
        np.testing.assert_allclose(added[trait].dropna(), values[added[trait].notna()])
    assert added["lmax"].isna().all()
    assert set(added["sex"]) == {"female", "male", ""}
    assert set(raw["Sex"][added["sex"] == "male"]) <= {"MM", "BM"}
    assert len(added.merge(taxa, on=list(RANKS))) == len(added)


def test_every_tuna_stock_is_named_and_no_locality_shares_a_name(compilation, added):
    def stocks(table, column="stock"):
        return set(zip(table["species"], table[column].str.lower(), strict=True))

    table = compilation.table
    named = stocks(table[table["named_stock"]])
    assert stocks(read_table("tuna").table, "population") <= named
    assert named <= stocks(read_table("scombrids").table, "population")
    assert not named & stocks(table[~table["named_stock"]])
    assert added["named_stock"].equals(~added["stock"].str.startswith("Unassigned"))


def test_no_study_counts_twice(compilation, added):
    table = compilation.table
    for trait in SHARED:
        assert not added.dropna(subset=trait).duplicated(["species", "stock", "source", trait]).any()
    aged = table[table["max_age"].notna() & (table["source"] != "")]
    aged = aged.assign(stock=aged["stock"].where(aged["named_stock"], ""))
    assert not aged.duplicated(["species", "source", "stock"]).any()
    curves = table[table["table"] == "popgrowth"].merge(added.dropna(subset="k"), on=["species", "k"])
    assert not np.isclose(curves["linf_x"], curves["linf_y"], rtol=1e-3).any()
