"""Small tables that were once misread, most in the layouts of public files. Their numbers are invented."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes import InputError, read_stocks, read_table
from lhbayes.models.inputs import load_inputs
from lhbayes.settings.spec import read_spec

CASES = Path(__file__).parent / "cases"


def case(name, **replacements):
    return pd.read_csv(CASES / name).replace(
        {old.replace("_", " "): new for old, new in replacements.items()}
    )


def predicted(table, **options):
    found = lhbayes.predict_table(table, draws=400, **options)
    return found.set_index(["row", "trait"]).sort_index()


def lmax(table, **options):
    return lhbayes.stepwise("Haemulidae", lengths=table, draws=200, **options).draws()["lmax"]


def as_total(species, kind):
    """What `predict` makes of one centimetre of that kind, from its own reading of the atlas."""
    size = lhbayes.predict(species, draws=50).draws()["linf"].median()
    return lhbayes.predict(species, given={"linf": f"{size},{kind}"}, draws=2).draws()["linf"][0] / size


def test_row_units_apply_and_kinds_of_length_need_a_known_fish(cli):
    outcome = cli("check", CASES / "row_units.csv")
    assert outcome.code == 2
    assert '"Fictus albus" is not a fish of the atlas' in outcome.err
    plain = read_table(CASES / "row_units.csv", columns={"length_type": "skip"})
    assert list(plain.table["linf"]) == pytest.approx([41.2, 38.8, 44.5, 40.2])
    real = read_table(case("row_units.csv", Fictus_albus="Lutjanus griseus", Fictus_niger="Sarda sarda"))
    ratios = [
        as_total("Lutjanus griseus", "FL"),
        as_total("Lutjanus griseus", "SL"),
        1,
        as_total("Sarda sarda", "FL"),
    ]
    assert list(real.table["linf"]) == pytest.approx(list(plain.table["linf"] * ratios))
    assert ratios[1] > ratios[0] > 1
    assert f"Lutjanus griseus (TL / SL = {ratios[1]:.4g}" in " ".join(real.notes)


def test_a_unit_may_name_the_kind_of_length():
    found = read_table(CASES / "long_unit_fl.csv")
    assert list(found.table["length_maturity"]) == [88, 121]
    assert "its results are FL too" in " ".join(found.notes)
    assert "for males in Fictus albus" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("options", "linf", "said"),
    [
        ([], [88, 120], "results are for females"),
        (["--sex", "male"], [51, 62], "results are for males"),
        (["--sex", "both"], [51, 120], "for both sexes together"),
        (["--levels", "species,population,sex"], [51, 120], "for each sex"),
    ],
)
def test_sex_is_read_and_its_use_is_said(cli, options, linf, said):
    outcome = cli("check", CASES / "sexes.csv", "--format", "csv", *options)
    assert list(pd.read_csv(io.StringIO(outcome.out)).set_index("name").loc["linf", ["min", "max"]]) == linf
    assert said in outcome.err


def test_tmax_beside_temperatures_is_ambiguous(cli):
    outcome = cli("check", CASES / "thermal_tmax.csv")
    assert outcome.code == 2
    assert 'column "Tmax": is ambiguous' in outcome.err
    found = read_table(CASES / "thermal_tmax.csv", columns={"Tmax": "skip", "tmean": "temperature"})
    assert found.trait_names == ["linf", "k", "temperature"]
    assert "max_age" in read_table(CASES / "thermal_tmax.csv", columns=["Tmax=max_age"]).trait_names


def test_aliases_are_recognised_and_two_for_one_trait_conflict():
    with pytest.raises(InputError, match=r'"Maximum longevity \(yrs\)": holds max_age, as does "Age_max"'):
        read_table(CASES / "aliases.csv")
    found = read_table(CASES / "aliases.csv", columns={"Age_max": "skip"})
    expected = {"linf": 60, "lmax": 70, "length_maturity": 31, "k": 0.2, "max_age": 15, "age_maturity": 3}
    assert found.table.loc[0, found.trait_names].to_dict() == expected


def test_anage_is_read():
    table = read_table(CASES / "birds.tsv").table
    assert list(table["species"]) == ["Fictus albus", "Fictus niger"]
    expected = [[21, 730 / 365.25, 39.25], [33, 1460 / 365.25, 39.95]]
    np.testing.assert_allclose(table[["max_age", "age_maturity", "temperature"]], expected)


def test_records_may_head_their_species_name():
    assert list(read_table(CASES / "name_header.csv").table["species"]) == ["Gadus morhua", "Molva molva"]


@pytest.mark.parametrize(
    ("name", "last", "count"),
    [
        ("predict_name_and_scientific.csv", "Genypterus blacodes", 4),
        ("predict_genus_species.csv", "Trachurus trachurus", 6),
        ("names_no_header.txt", "Solea solea", 3),
    ],
)
def test_each_row_is_predicted_as_its_species(name, last, count):
    found = predicted(CASES / name)
    assert set(found["rank"]) == {"species"}
    assert (found["taxon"].nunique(), found["taxon"].iloc[-1]) == (count, last)


def test_a_prediction_uses_an_sd_and_a_cv():
    given = {"linf": {"value": 112, "cv": 6 / 112}, "max_age": "18,cv=0.2"}
    expected = lhbayes.predict("Gadus morhua", given=given, draws=400).summary().set_index("trait")
    found = predicted(CASES / "predict_cv_alias.csv").loc[1].loc[expected.index]
    np.testing.assert_allclose(found[["lower", "upper"]], expected[["lower", "upper"]], rtol=1e-6)


def test_current_names_join_the_published_species(real_data):
    records, *_ = load_inputs(*read_spec("models/fishlife2017.toml"), CASES / "refit_current_names.csv")
    published, own = records.table[:-4], records.table[-4:]
    assert list(own["species"][:3]) == ["Clupea bentincki"] * 2 + ["Theragra chalcogramma"]
    assert set(own["species"][:3]) <= set(published["species"])
    assert own.iloc[3][["family", "class"]].tolist() == ["Dasyatidae", "Elasmobranchii"]
    assert set(own["class"]) <= set(published["class"])


def test_catchno_counts_the_fish():
    found = lmax(CASES / "lengths_catchno.csv")
    assert found.equals(lmax(CASES / "lengths_count_reference.csv"))
    assert found.median() == pytest.approx(42, abs=1)


def test_lbspr_has_counts_for_each_year():
    table = case("lengths_lbspr.csv")
    assert lmax(CASES / "lengths_lbspr.csv").equals(lmax(np.repeat(table["Length"], table["2022"])))


def test_standard_lengths_are_converted_or_refused():
    with pytest.raises(InputError, match=r"SL in rows .* cannot be converted"):
        lmax(CASES / "lengths_type_column.csv")
    total = case("lengths_type_column.csv")["length"] * as_total("Haemulon sciurus", "SL")
    np.testing.assert_allclose(
        lmax(CASES / "lengths_type_column.csv", species="Haemulon sciurus"), lmax(total)
    )


def test_recruits_are_lagged_by_their_age():
    found, table = (
        read_stocks(CASES / "sr_stocks.csv", CASES / "sr_series_age3.csv"),
        case("sr_series_age3.csv"),
    )
    assert list(found.series["year"]) == list(table["Year"][:-3])
    assert list(found.series["ssb"]) == list(table["SSB (tonnes)"][:-3])
    assert list(found.series["recruits"]) == list(table["Recruitment (age 3)"][3:])
    assert "age 3, so they were lagged" in " ".join(found.notes)
