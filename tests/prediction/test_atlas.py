"""The shipped atlas, and the making of one."""

import json

import numpy as np
import pandas as pd
import pytest
from runs import by_trait

import lhbayes
from lhbayes import InputError, LhbayesWarning
from lhbayes.atlas.file import FORMAT
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.shipped import shipped

SNAPPER = "Lutjanus campechanus"


def spread(name, **options):
    return np.log(lhbayes.predict(name, draws=8000, **options).draws()[["linf", "k", "m", "masps"]]).std()


def test_the_shipped_atlas_is_converged_small_and_credited(cli):
    about = json.loads(cli("atlas").out)
    assert about["converged"]
    assert about["diagnostics"]["R-hat"] <= 1.01
    assert "CC BY-NC" in about["terms"]
    assert shipped("data/atlas.npz").stat().st_size < 15e6
    assert (shipped_atlas().level == about["levels"].index("species")).sum() > 33000


@pytest.mark.parametrize(
    ("name", "trait", "known"),
    [
        ("Gadus morhua", "linf", 110),
        ("Thunnus thynnus", "linf", 320),
        ("Engraulis ringens", "linf", 18),
        ("Engraulis ringens", "max_age", 3.5),
        ("Sebastes alutus", "m", 0.06),
        ("Katsuwonus pelamis", "temperature", 26),
    ],
)
def test_well_known_fishes_have_their_textbook_values(name, trait, known):
    row = lhbayes.predict(name).summary([trait]).iloc[0]
    assert known / 4 < row["lower"] < known < row["upper"] < known * 5


@pytest.mark.parametrize(
    ("name", "rank"),
    [
        (SNAPPER, "species"),
        ("Lutjanus", "genus"),
        ("lutjanidae", "family"),
        ("Gadiformes", "order"),
        ("Actinopterygii", "class"),
    ],
)
def test_at_any_rank_one_stock_is_less_certain_than_the_mean(name, rank):
    prediction = lhbayes.predict(name)
    assert (prediction.rank, prediction.n_obs["linf"] > 0) == (rank, True)
    assert np.isfinite(prediction.draws()).all(axis=None)
    assert (spread(name) > spread(name, of="taxon")).all()


def test_an_unlisted_species_is_less_certain_than_its_genus_and_says_so():
    with pytest.warns(LhbayesWarning, match="predicted from the genus Sebastes"):
        unlisted = spread("Sebastes imaginarius", of="taxon")
    assert (unlisted > spread("Sebastes", of="taxon")).all()
    assert unlisted["k"] > spread("Sebastes alutus", of="taxon")["k"]


def test_a_long_life_lowers_mortality_and_a_cv_softens_that():
    plain, loose, exact = (
        lhbayes.predict(SNAPPER, given=given).draws()
        for given in (None, ["max_age=75,cv=0.4"], ["max_age=75"])
    )
    assert (exact["max_age"] == 75).all()
    assert plain["max_age"].median() < loose["max_age"].median() < 75
    assert plain["m"].median() > loose["m"].median() > exact["m"].median()
    np.testing.assert_allclose(exact["m_over_k"], exact["m"] / exact["k"])


def test_the_order_of_given_values_does_not_matter():
    first, second = (
        lhbayes.predict(SNAPPER, given=["max_age=30", "k=0.15"][::step]).draws() for step in (1, -1)
    )
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize(("kind", "low", "high"), [("FL", 1.02, 1.10), ("SL", 1.15, 1.30)])
def test_fork_and_standard_lengths_become_total_lengths(kind, low, high):
    with pytest.warns(
        LhbayesWarning, match=rf"TL / {kind} = 1\.\d+, estimated from \d+ measurements of {SNAPPER}"
    ):
        converted = lhbayes.predict(SNAPPER, given={"linf": f"80,{kind}"}).draws()
    total = converted["linf"][0]
    assert low < total / 80 < high
    pd.testing.assert_frame_equal(converted, lhbayes.predict(SNAPPER, given={"linf": total}).draws())


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"linf": 900}, "linf = 900 conflicts .* above"),
        ({"linf": 66, "winf": 25000}, "and the other given values"),
    ],
)
def test_a_value_that_conflicts_with_the_taxon_gets_a_warning(given, words):
    with pytest.warns(LhbayesWarning, match=words):
        lhbayes.predict(SNAPPER, given=given)


def test_a_usual_value_gets_no_warning():
    assert lhbayes.predict(SNAPPER, given={"linf": 90, "k": 0.17}).notes == ()


@pytest.mark.parametrize("given", [{"linf": 1e300}, {"temperature": -1e6}], ids=str)
def test_a_value_that_would_overflow_is_refused(given):
    with pytest.raises(InputError, match="Check the value and its unit"):
        lhbayes.predict(SNAPPER, given=given)


@pytest.mark.parametrize(
    "options", [{"of": "species"}, {"draws": 2.5}, {"draws": 10**9}, {"seed": -1}], ids=str
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=str(*options.values())):
        lhbayes.predict(SNAPPER, **options)


@pytest.mark.parametrize("name", ["Acipenser fulvescens", "Myxinidae", "Lepisosteiformes"])
def test_the_steepness_of_a_fish_far_from_any_series_is_flagged_as_an_extrapolation(name):
    with pytest.warns(LhbayesWarning, match="extrapolation"):
        prediction = lhbayes.predict(name, draws=20000)
    origin = by_trait(prediction.summary(), "origin")
    assert set(origin[["steepness", "r", "fmsy", "sigma_r"]]) == {"extrapolated"}
    assert origin["linf"] == "atlas"
    assert prediction.draws()["steepness"].between(0.2, 1, inclusive="neither").all()


def test_the_steepness_of_cod_rests_on_its_own_stocks():
    row = lhbayes.predict("Gadus morhua").summary(["steepness"]).iloc[0]
    assert (row["origin"], row["n_obs"] > 10) == ("meta-analyses", True)


def test_each_tuna_stock_answers_by_name(real_data):
    stocks = lhbayes.read_table("tuna").table.groupby(["species", "population"])["max_age"].max()
    assert len(stocks) == 23
    for (species, stock), oldest in stocks.items():
        prediction = lhbayes.predict(f"{species} / {stock}".lower(), draws=500)
        assert (prediction.taxon, prediction.rank) == (f"{species} / {stock}", "stock")
        assert prediction.draws()["max_age"].median() > 0.85 * oldest


def test_a_stock_that_the_atlas_lacks_is_refused_with_those_that_it_has():
    with pytest.raises(InputError, match=r'no stock "Arctic" of Thunnus alalunga.*"Indian"'):
        lhbayes.predict("Thunnus alalunga / Arctic")
    assert '"Thunnus maccoyii / Southern"' in " ".join(lhbayes.predict("Thunnus maccoyii").notes)


def test_a_column_of_names_is_a_batch():
    with pytest.warns(LhbayesWarning, match="row 2 failed"):
        table = lhbayes.predict_table(pd.Series([SNAPPER, None, "Gadus"]), draws=50)
    assert table.groupby("row")["error"].first().astype(bool).tolist() == [False, True, False]


def test_an_atlas_predicts_as_the_fit_that_it_was_made_from(cli, stock_fit, real_data, tmp_path):
    stock_fit.save(tmp_path / "fit.nc")
    assert cli("atlas", "--fit", tmp_path, "--out", tmp_path / "own.npz").code == 0
    assert cli("atlas", "--fit", tmp_path, "--out", tmp_path / "own.npz").code == 2
    for name in ("Simubadigunous bababaensis", "Simubadiformes"):
        reduced, full = (
            lhbayes.predict(name, fit=fit, given={"max_age": 25}, draws=20000)
            for fit in (tmp_path / "own.npz", stock_fit)
        )
        assert (reduced.n_obs, reduced.notes) == (full.n_obs, full.notes)
        ours, theirs = (
            np.log(each.draws()[["linf", "k", "m", "steepness", "r"]]) for each in (reduced, full)
        )
        assert (abs(ours.mean() - theirs.mean()) < 0.15 * theirs.std()).all()
        np.testing.assert_allclose(ours.std(), theirs.std(), rtol=0.15)


def test_a_damaged_or_newer_atlas_is_refused(tmp_path):
    path, content = tmp_path / "atlas.npz", shipped("data/atlas.npz").read_bytes()
    middle = len(content) // 2
    for damaged in (b"", content[:middle], content[:middle] + bytes(9) + content[middle + 9 :]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            lhbayes.predict(SNAPPER, fit=path)
    for number, words in ((1, "damaged"), (FORMAT + 1, "Upgrade")):
        np.savez(path, about=np.frombuffer(json.dumps({"format": number}).encode(), dtype=np.uint8))
        with pytest.raises(InputError, match=words):
            lhbayes.predict(SNAPPER, fit=path)


@pytest.mark.slow
def test_a_refit_adds_a_users_records_and_stocks_to_the_published_ones(
    cli, stock_fit, real_data, tmp_path, monkeypatch
):
    """Sampling the whole atlas takes minutes, so a small fit stands in for it once the model is built."""
    models = []
    monkeypatch.setattr(lhbayes.Model, "fit", lambda model, **_: models.append(model) or stock_fit)
    files = {
        "table": "species,linf,tmax\nSebastes ruberrimus,71.23,91.7\n",
        "stocks": "stock,species,m,spr0\nInvented,Sebastes ruberrimus,0.05,9\n",
        "series": "stock,year,ssb,recruits\n"
        + "".join(f"Invented,{2000 + i},{900 - 40 * i},{100 + 13 * (i % 4)}\n" for i in range(15)),
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    options = [word for name in files for word in (f"--{name}", tmp_path / f"{name}.csv")]
    assert cli("atlas", *options, "--out", tmp_path / "own.npz").code == 0
    records, stocks = models[0].observations.table, models[0].stocks.stocks
    assert records.query("linf == 71.23")[["family", "max_age"]].to_numpy().tolist() == [["Sebastidae", 91.7]]
    assert records["species"].nunique() > 20_000
    assert (len(stocks), stocks["stock"].iloc[-1]) == (181, "Invented")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--table", "mine.csv"], "--out FILE.npz"),
        (["--stocks", "stocks.csv", "--out", "own.npz"], "go together"),
        (["--fit", "fit.nc", "--table", "mine.csv", "--out", "own.npz"], "nothing can be added"),
    ],
)
def test_a_refit_that_is_asked_for_wrongly_is_refused(cli, options, cause):
    done = cli("atlas", *options)
    assert (done.code, cause in done.err) == (2, True)
