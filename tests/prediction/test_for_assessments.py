"""The shipped atlas, judged as the reviewer of an assessment would: is this possible for this fish?"""

import io
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import lhbayes
from lhbayes import InputError, LhbayesWarning
from lhbayes.population.mortality import HAMEL_COPE
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.settings.paths import read_arrows
from lhbayes.shipped import shipped

HAKE, ROUGHY, SANDBAR = "Merluccius merluccius", "Hoplostethus atlanticus", "Carcharhinus plumbeus"


def medians(name, **options):
    return lhbayes.predict(name, **options).draws().median()


def test_orange_roughy_is_as_old_as_its_records_and_its_true_age_draws_no_doubt():
    roughy = medians(ROUGHY)
    assert (120 < roughy["max_age"] < 160, 0.03 < roughy["m"] < 0.05, roughy["fmsy"] < 0.07) == (True,) * 3
    assert not any("conflicts" in note for note in lhbayes.predict(ROUGHY, given={"max_age": 149}).notes)


def test_one_stray_record_among_many_does_not_set_a_maximum_age():
    assert 4 < medians("Engraulis encrasicolus")["max_age"] < 7


@pytest.mark.parametrize("name", [ROUGHY, "Pomadasys kaakan", "Etelis coruscans", "Lutjanus", "Gadidae"])
@pytest.mark.parametrize("age", [15, 60])
def test_without_measurements_of_its_own_m_follows_a_given_age(name, age):
    assert medians(name, given={"max_age": age})["m"] == pytest.approx(5.4 / age, rel=0.1)


def test_a_species_own_measurements_move_its_m_from_the_rule():
    atlas = shipped_atlas()
    counts = np.where(atlas.level == atlas.levels.index("species"), atlas.counts[:, 7], 0)
    assert atlas.traits[7].name == "m"
    best = [medians(atlas.names[node]) for node in np.argsort(-counts)[:10]]
    assert max(abs(np.log(x["m"] * x["max_age"] / 5.4)) for x in best) > 0.2


@pytest.mark.parametrize("name", ["Gadus morhua", "Engraulis ringens", SANDBAR, "Oncorhynchus nerka"])
def test_predict_refpoints_and_the_exports_give_the_same_fmsy_and_r(cli, name):
    traits, points = (
        pd.read_csv(io.StringIO(cli(command, name, "--format", "csv").out), index_col="trait")
        for command in ("predict", "refpoints")
    )
    cells = ["fmsy", "fmsy_over_m", "r"], ["median", "lower", "upper"]
    np.testing.assert_allclose(traits.loc[cells], points.loc[cells], rtol=2e-3)
    exported = re.search(r"r.prior = c\((.*),", cli("export", name, "--to", "jabba").out)[1]
    assert float(exported) == pytest.approx(traits.loc["r", "median"], rel=2e-3)


def test_an_assumed_trait_carries_through_to_fmsy_and_r():
    filled = lhbayes.fill_traits(lhbayes.predict(HAKE, draws=200), assume={"steepness": 0.5, "k": 0.1})
    points = lhbayes.reference_points(filled).draws()
    np.testing.assert_allclose(filled.draws()[["fmsy", "r"]], points[["fmsy", "r"]], rtol=2e-3)


def peak_of_yield(m, steepness):
    """By numerical search, in a stock without growth whose recruits are mature and caught at once."""

    def biomass(f):
        def surplus(b):
            return m * 0.8 * steepness * b / (0.2 * (1 - steepness) + (steepness - 0.2) * b) - (m + f) * b

        return optimize.brentq(surplus, 1e-12, 1.001, xtol=1e-15) if surplus(1e-12) > 0 else 0

    rates = m * np.geomspace(0.01, 100, 200)
    best = np.argmax([f * biomass(f) for f in rates])
    return optimize.minimize_scalar(lambda f: -f * biomass(f), tuple(rates[best - 1 : best + 2])).x


def test_thorsons_formulas_remain_and_say_what_they_are():
    prediction = lhbayes.predict(HAKE, formulas="thorson")
    for fish in prediction.draws(20).itertuples():
        assert fish.fmsy == pytest.approx(peak_of_yield(fish.m, fish.steepness), rel=1e-4)
    assert prediction.origins["fmsy"] == "Thorson 2020"
    assert any("runs high" in note for note in prediction.notes)
    assert any("Thorson's" in note for note in lhbayes.reference_points(prediction).notes)


@pytest.mark.parametrize("name", [SANDBAR, "Carcharias taurus", "Mobula", "Rajidae", "Chimaera monstrosa"])
def test_a_shark_leaves_no_more_spawners_than_it_has_daughters(name):
    prediction = lhbayes.predict(name)
    x = prediction.draws()
    daughters = x["litter_size"] / x["breeding_interval"] / 2 / (1 - np.exp(-x["m"]))
    assert (4 * x["steepness"] / (1 - x["steepness"])).between(1, daughters, inclusive="neither").all()
    assert (x["litter_size"] >= 1).all()
    assert {prediction.origins[trait] for trait in ("steepness", "r", "fmsy")} == {"litters"}


def test_a_given_litter_sets_a_sharks_productivity_and_is_refused_for_a_bony_fish():
    few, many = (medians(SANDBAR, given={"litter_size": size}) for size in (4, 12))
    assert few["r"] < medians(SANDBAR)["r"] < many["r"]
    with pytest.raises(InputError, match="sharks, rays and chimaeras"):
        lhbayes.predict(HAKE, given={"litter_size": 4})


def test_no_draw_of_any_fish_matures_after_its_last_age_or_beyond_its_length():
    for name in np.random.default_rng(0).choice(shipped_atlas().names[: shipped_atlas().n_taxa], 60):
        x = lhbayes.predict(name, draws=300).draws()
        assert np.isfinite(x).all(axis=None), name
        assert ((x["age_maturity"] < x["max_age"]) & (x["length_maturity"] < x["linf"])).all(), name


def test_given_values_that_no_fish_could_have_are_refused():
    with pytest.raises(InputError, match="would mature after its maximum age"):
        lhbayes.predict(HAKE, given={"max_age": 8, "age_maturity": 9})
    assert len(lhbayes.predict(HAKE, given={"max_age": 8, "age_maturity": "9,cv=0.2"}).draws()) == 2000


def test_the_sexes_of_hake_differ_as_its_records_do():
    female, both, male = (medians(HAKE, sex=sex) for sex in ("female", "both", "Male"))
    assert female["length_maturity"] / male["length_maturity"] == pytest.approx(42 / 32, rel=0.1)
    assert 32 < female["length_maturity"] < 46
    for trait in ("linf", "length_maturity", "age_maturity"):
        assert female[trait] > both[trait] > male[trait]
    assert (female["k"] < male["k"], female["m"] < male["m"]) == (True, True)


def test_sex_and_kind_of_length_reach_every_command(cli):
    options = HAKE, "--sex", "female", "--length", "SL"
    assert "females" in cli("predict", *options).out
    assert "females, standard lengths" in cli("refpoints", *options).err
    assert "females, standard lengths" in cli("export", *options, "--to", "ss3").out
    assert cli("predict", HAKE, "--sex", "femal").code == 2
    assert cli("refpoints", "--group", "Haemulidae", "--lmax", 60, "--sex", "male").code == 2


def test_a_thresher_is_nearly_half_tail():
    assert medians("Alopias vulpinus", given={"linf": "260,FL"})["linf"] == pytest.approx(490, rel=0.04)


def test_another_kind_of_length_changes_the_lengths_and_a_but_not_the_fish():
    total, fork = (lhbayes.predict("Thunnus albacares", length=kind).draws() for kind in ("TL", "FL"))
    assert 1.04 < (total["linf"] / fork["linf"])[0] < 1.12
    np.testing.assert_allclose(fork["weight_a"] * fork["linf"] ** fork["weight_b"], total["winf"])
    np.testing.assert_allclose(fork[["k", "fmsy"]], total[["k", "fmsy"]])
    assert medians("Thunnus albacares", length="FL", given={"linf": 180})["linf"] == pytest.approx(180)


def test_a_manta_is_measured_across_its_disc():
    manta = lhbayes.predict("Mobula birostris")
    assert (manta.length, 550 < manta.draws()["lmax"].median() < 950) == ("WD", True)
    assert "disc widths" in " ".join(manta.notes)
    with pytest.raises(InputError, match="has no fork length"):
        lhbayes.predict("Mobula birostris", length="FL")
    with pytest.raises(InputError, match="No ratio"):
        lhbayes.predict(HAKE, length="WD")


def test_weight_and_t0_are_each_species_own():
    eel, tuna = medians("Anguilla anguilla"), medians("Thunnus albacares")
    assert eel["winf"] / eel["linf"] ** 3 < 0.25 * tuna["winf"] / tuna["linf"] ** 3
    assert medians(SANDBAR)["t0"] < -2 < -1 < medians("Gadus morhua")["t0"]


@pytest.mark.parametrize(
    "name", ["Oncorhynchus nerka", "Anguilla", "Petromyzon marinus", "Mallotus villosus"]
)
def test_fish_that_spawn_once_are_known_and_fished_on_their_run(name):
    with pytest.warns(LhbayesWarning, match="spawn once"):
        x = lhbayes.predict(name).draws()
    np.testing.assert_allclose(x["fmsy"], np.log(1 + x["masps"]) / 2, rtol=1e-3, atol=1e-5)
    assert not lhbayes.predict(name, spawns="yearly").spawns_once


def test_an_unusual_product_of_m_and_age_draws_a_warning():
    with pytest.warns(LhbayesWarning, match="M × maximum age is 15 .* so is every F"):
        lhbayes.predict(HAKE, given={"max_age": 25, "m": 0.6})


@pytest.mark.slow
def test_records_that_disagree_with_a_prediction_draw_a_warning(real_data):
    records, atlas = lhbayes.read_table("fishbase").table, shipped_atlas()
    typical = np.exp(np.log(records["k"]).groupby(records["species"]).mean().dropna())
    flagged = [name for name in typical.index if "k" in atlas.disagreements(atlas.find(name).node)]
    assert 0.005 < len(flagged) / len(typical) < 0.1
    for name in flagged[:10]:
        with pytest.warns(LhbayesWarning, match=f"records of {name} disagree .* k "):
            ratio = typical[name] / medians(name)["k"]
        assert not 0.7 < ratio < 1.4


def test_the_atlas_is_fitted_with_the_product_of_m_and_age_that_everything_else_uses():
    paths = tomllib.loads(shipped("models/atlas.toml").read_text(encoding="utf-8"))["paths"]
    [intercept] = [arrow.value for arrow in read_arrows(paths) if arrow.cause == "1"]
    assert np.exp(intercept) == pytest.approx(HAMEL_COPE, rel=1e-4)


def test_the_shortest_lived_fish_gets_a_peak_of_yield_and_not_the_limit_of_the_search():
    goby = lhbayes.predict("Eviota sigillata", draws=400)
    fmsy = goby.draws()["fmsy"]
    assert fmsy.is_unique and fmsy.max() > 100
    daily = lhbayes.reference_points(goby, steps_per_year=365).summary().set_index("trait").loc["fmsy"]
    assert (daily["exists"], fmsy.median()) == pytest.approx((1, daily["median"]), rel=0.2)
    np.testing.assert_allclose(lhbayes.reference_points(goby).draws()["fmsy"], fmsy, rtol=2e-3)


def test_where_yield_has_no_peak_no_number_is_printed(cli):
    given = "age_maturity=0.002", "k=3000", "m=400", "masps=1000"
    prediction = lhbayes.predict("Engraulis ringens", given=given, draws=200)
    assert "missing-points" in [note.code for note in prediction.notes]
    assert prediction.summary(["fmsy", "fmsy_over_m"])[["mean", "median", "upper"]].isna().all(axis=None)
    for command in ("predict", "refpoints"):
        done = cli(command, "Engraulis ringens", "--draws", 200, *(f"--given={x}" for x in given))
        assert re.search(r"^fmsy .* none +none", done.out, re.M)
    with pytest.raises(InputError, match="Most draws have no F_MSY"):
        lhbayes.export(prediction, "jabba", curve="fox")


@pytest.mark.parametrize(
    ("name", "options", "doubted"),
    [
        ("Myripristis berndti", {}, True),
        ("Myripristis berndti", {"of": "taxon"}, True),
        ("Myripristis sp.", {}, True),
        ("Myripristis berndti", {"given": "max_age>24"}, False),
        ("Myripristis berndti", {"given": "max_age>1"}, True),
        ("Myripristis berndti", {"given": "m=0.2,cv=0.5"}, False),
        ("Myripristis amaena", {}, False),
        ("Sebastes ensifer", {}, False),
        ("Gadidae", {}, False),
    ],
    ids=str,
)
def test_a_lifespan_is_doubted_where_neither_the_fish_nor_its_genus_has_records(name, options, doubted):
    assert ("lifespan-doubt" in [note.code for note in lhbayes.predict(name, **options).notes]) == doubted
