"""A fit to simulated data knows the kind of its lengths and its sex, and converts them as the atlas does."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import DATA

import lhbayes
from lhbayes import InputError
from lhbayes.tables.choices import Choices
from lhbayes.tables.compilations import combine

FISH = "Thunnus albacares"


def table(linf="Linf (cm FL)", **columns):
    records = pd.read_csv(DATA / "simulated_tuna.csv")[["species", "population", "source", "k", "max_age"]]
    rng = np.random.default_rng(1)
    size = 110 * records["k"].fillna(0.3) ** -0.4 * rng.lognormal(0, 0.1, len(records))
    return records.assign(
        **{linf: size, "L50 (cm FL)": size / 2 * rng.lognormal(0, 0.1, len(size))}, **columns
    )


@pytest.fixture(scope="module")
def fit():
    return lhbayes.impute(table(sex="F"), chains=1, draws=40, tune=60, progress=False)


def with_facts(fit, **facts):
    return replace(fit, observations=replace(fit.observations, **facts))


def ratio():
    """Total over fork length, by what the atlas prints."""
    total, fork = (lhbayes.predict(FISH, length=kind, draws=2).draws()["linf"][0] for kind in ("TL", "FL"))
    assert total > 1.03 * fork
    return total / fork


def codes(prediction):
    return [note.code for note in prediction.notes]


@pytest.mark.parametrize(
    ("header", "length", "kinds"),
    [
        ("Linf (cm FL)", None, {"linf": "FL", "length_maturity": "FL"}),
        ("Linf (cm FL)", "FL", {"linf": "FL", "length_maturity": "FL"}),
        ("Linf (cm FL)", "SL", {"linf": "SL", "length_maturity": "SL"}),
        ("Linf (cm TL)", None, {"linf": "TL", "length_maturity": "TL"}),
        ("Linf", None, {"length_maturity": "FL"}),
    ],
)
def test_a_table_knows_its_kinds_of_length(header, length, kinds):
    observations = lhbayes.read_table(table(header), length=length)
    assert observations.length_types == kinds
    assert observations.length == kinds.get("linf", "")
    assert lhbayes.read_table(observations, traits=["length_maturity"]).length == kinds["length_maturity"]


@pytest.mark.parametrize(
    ("cells", "choice", "sex"),
    [
        ("", None, "both"),
        ("", "female", "both"),
        ("F M", None, "female"),
        ("F M", "male", "male"),
        ("F M", "both", "both"),
        ("M", None, "male"),
        ("F", "both", "female"),
        ("M ", None, "both"),
        ("F ", "male", "both"),
    ],
)
def test_a_table_knows_its_sex(cells, choice, sex):
    records = table()
    assert (
        lhbayes.read_table(records.assign(sex=np.resize(cells.split(" "), len(records))), sex=choice).sex
        == sex
    )


def test_a_given_length_is_converted_to_the_fits_kind(fit):
    plain, fork, total = (
        lhbayes.predict(FISH, fit=fit, given={"linf": x}) for x in (200, "200,FL", "200,TL")
    )
    assert (fit.length, plain.length) == ("FL", "FL")
    pd.testing.assert_frame_equal(fork.draws(), plain.draws())
    pd.testing.assert_frame_equal(
        total.draws(), lhbayes.predict(FISH, fit=fit, given={"linf": 200 / ratio()}).draws()
    )
    assert "length-converted" in codes(total)


@pytest.mark.parametrize("name", [FISH, f"{FISH} / Indian"])
def test_a_fits_lengths_are_printed_in_the_kind_that_is_asked_for(fit, name):
    fork, total = (lhbayes.predict(name, fit=fit, length=kind).draws() for kind in (None, "TL"))
    lengths = ["linf", "length_maturity"]
    pd.testing.assert_frame_equal(total, fork.assign(**fork[lengths] * ratio()))


def test_a_length_of_unstated_kind_is_never_converted_or_assumed_in_silence(fit):
    unstated = with_facts(fit, length_types={})
    assert lhbayes.predict(FISH, fit=unstated).length == ""
    assert "unstated-length" in codes(lhbayes.predict(FISH, fit=unstated, given={"linf": "200,TL"}))
    for asked in ({"given": {"linf": "200,FL"}}, {"length": "TL"}):
        with pytest.raises(InputError, match="does not state the kind"):
            lhbayes.predict(FISH, fit=unstated, **asked)


def test_each_length_keeps_its_own_kind_where_they_differ(fit):
    mixed = with_facts(fit, length_types={"linf": "TL", "length_maturity": "FL"})
    own, total = (lhbayes.predict(FISH, fit=mixed, length=kind) for kind in (None, "TL"))
    assert (own.length, "mixed-lengths" in codes(own)) == ("", True)
    expected = own.draws().assign(length_maturity=lambda x: x["length_maturity"] * ratio())
    pd.testing.assert_frame_equal(total.draws(), expected)


def test_a_fit_of_females_says_so_and_is_exported_as_such(fit):
    prediction = lhbayes.predict(FISH, fit=fit)
    assert (fit.sex, prediction.sex) == ("female", "female")
    pd.testing.assert_frame_equal(lhbayes.predict(FISH, fit=fit, sex="female").draws(), prediction.draws())
    text = lhbayes.export(prediction, "ss3")
    assert "Sex: females. Lengths are fork lengths" in text and "POOLED" not in text


@pytest.mark.parametrize("own", ["female", "both"])
def test_another_sex_differs_from_a_fits_as_it_does_in_the_atlas(fit, own, without_growth_curve):
    """The hake's sexes differ greatly, so the fit's yellowfin takes its name."""
    hake, traits = "Merluccius merluccius", ["linf", "k", "length_maturity", "max_age", "m"]
    renamed = fit.observations.table.replace({"species": {FISH: hake}})
    source = with_facts(fit, table=renamed, sex=own)

    def shift(**options):
        male, other = (lhbayes.predict(hake, sex=sex, draws=20_000, **options) for sex in ("male", own))
        assert (male.sex, other.sex) == ("male", own)
        return np.log(male.draws()[traits]).mean() - np.log(other.draws()[traits]).mean()

    expected = shift(formulas="thorson")
    assert expected["linf"] < -0.1
    np.testing.assert_allclose(shift(fit=source), expected, atol=0.03)
    assert "sex-converted" in codes(lhbayes.predict(hake, fit=source, sex="male"))


def test_the_sexes_of_an_unknown_animal_are_not_converted(fit):
    unknown = with_facts(fit, table=fit.observations.table.replace({"species": {FISH: "Fictus albus"}}))
    with pytest.raises(InputError, match="how the sexes differ is not known"):
        lhbayes.predict("Fictus albus", fit=unknown, sex="male")


def test_a_species_known_only_from_males_is_not_called_female(fit):
    records = fit.observations.table
    mixed = with_facts(fit, table=records.assign(sex=records["sex"].mask(records["species"] == FISH, "male")))
    assert [lhbayes.predict(name, fit=mixed).sex for name in (FISH, "Thunnus obesus")] == ["male", "female"]


def test_a_saved_fit_keeps_its_facts_and_notes(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    opened = lhbayes.load_fit(tmp_path)
    assert (opened.length, opened.sex) == ("FL", "female")
    assert [note.to_dict() for note in opened.observations.notes] == [
        note.to_dict() for note in fit.observations.notes
    ]


@pytest.mark.parametrize(
    ("notes", "kinds", "sex"),
    [
        ([], {}, "both"),
        (
            ["t.csv: linf is given as FL and was not converted, so its results are FL too."],
            {"linf": "FL"},
            "both",
        ),
        (["tuna: lengths are fork lengths."], {"linf": "FL", "length_maturity": "FL"}, "both"),
        (
            ["t.csv: lengths were converted to SL: Gadus morhua, SL / TL = 0.9."],
            {"linf": "SL", "length_maturity": "SL"},
            "both",
        ),
        (["t.csv: sex: the results are for males. Used are 3 values of males and 0 of both."], {}, "male"),
        (
            ["t.csv: sex: the results are for females. Used are 0 values of females and 9 of both."],
            {},
            "both",
        ),
        (["t.csv: sex: it groups the records, so the results are for each sex."], {}, "both"),
    ],
)
def test_an_older_fit_recovers_its_facts_from_its_notes(fit, tmp_path, notes, kinds, sex):
    """The notes are in the words of the releases that wrote formats 1 and 2."""
    fit.save(tmp_path / "new.nc")
    with xr.open_datatree(tmp_path / "new.nc", engine="h5netcdf") as opened:
        tree = opened.load()
    about = json.loads(tree["observed_data"].attrs["about"])
    del about["length_types"], about["sex"], tree.attrs["checksums"]
    tree["observed_data"].attrs["about"], tree.attrs["lhbayes_format"] = (
        json.dumps(about | {"notes": notes}),
        2,
    )
    tree.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    observations = lhbayes.load_fit(tmp_path).observations
    assert (observations.length_types, observations.sex, list(observations.notes)) == (kinds, sex, notes)


def test_a_species_without_sexed_records_is_not_called_female(fit):
    records = fit.observations.table
    mixed = with_facts(fit, table=records.assign(sex=records["sex"].mask(records["species"] == FISH, "")))
    assert [lhbayes.predict(name, fit=mixed).sex for name in (FISH, "Thunnus obesus")] == ["both", "female"]


def test_asymptotic_weight_follows_length_to_the_other_sex():
    hake = "Merluccius merluccius"
    records = table(sex="F").replace({"species": {FISH: hake}})
    weighed = records.assign(winf=0.01 * records["Linf (cm FL)"] ** 3 * np.resize([0.9, 1.1], len(records)))
    fit = lhbayes.impute(weighed, traits=["linf", "winf"], chains=1, draws=40, tune=60, progress=False)
    male, female = (
        np.log(lhbayes.predict(hake, fit=fit, sex=x, draws=20_000).draws()) for x in ("male", "female")
    )
    shift = male.mean() - female.mean()
    assert shift["winf"] == pytest.approx(3 * shift["linf"], abs=0.05) and shift["linf"] < -0.1


def test_a_fit_of_males_warns_wherever_it_gives_advice(fit):
    assert "males-only" in codes(
        lhbayes.reference_points(lhbayes.predict(FISH, fit=fit, sex="male", draws=50))
    )


def test_a_declared_trait_whose_header_states_a_kind_is_a_length_of_the_fish():
    records = table().rename(columns={"L50 (cm FL)": "l95 (cm FL)"})
    fork, total = (
        lhbayes.read_table(records, traits=["linf", lhbayes.Trait("l95", "cm")], length=x)
        for x in (None, "TL")
    )
    assert (fork.length_types, total.length) == ({"linf": "FL", "l95": "FL"}, "TL")
    yellowfin = fork.table["species"] == FISH
    np.testing.assert_allclose(total.table["l95"][yellowfin], fork.table["l95"][yellowfin] * ratio())


def test_joined_records_keep_no_note_that_the_join_made_untrue():
    published = lhbayes.read_table(table(), length="TL")
    joined = combine(published, lhbayes.read_table(table(sex="F")), Choices())
    assert (joined.length, joined.sex) == ("TL", "both")
    assert "length-kept" not in codes(joined) and not any(
        "results are for females" in x for x in joined.notes
    )


@pytest.mark.parametrize("read_first", [False, True])
def test_lengths_of_unstated_kind_do_not_become_fork_lengths_in_silence(read_first):
    own = table("Linf").drop(columns="L50 (cm FL)")
    own = lhbayes.read_table(own) if read_first else own
    assert "unstated-length" in codes(combine(lhbayes.read_table(table()), own, Choices()))


def test_advice_converts_traits_that_were_fitted_in_other_units():
    usual = lhbayes.Prediction(
        pd.DataFrame({"linf": [100.0, 120], "k": 0.2, "max_age": [20.0, 24]}), "a fish"
    )
    other = lhbayes.Prediction(
        usual.draws() * [10, 1, 12], "a fish", units={"linf": "mm", "max_age": "months"}
    )
    pd.testing.assert_frame_equal(*(lhbayes.fill_traits(each).summary() for each in (usual, other)))
