"""The atlas as a prior. Small atlases of simulated fishes are checked against dense Gaussians."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from runs import RANKS, TUNA, by_trait
from scipy import stats

import lhbayes
from lhbayes.atlas.file import AtlasFile
from lhbayes.atlas.placement import hang
from lhbayes.inference.density import without_c_compiler
from lhbayes.inference.imputation import summarise_nodes
from lhbayes.inference.smoother import Smoother, flat
from lhbayes.models.design import linked_values, make_design
from lhbayes.prediction.atlas_builder import encode_atlas
from lhbayes.settings.spec import make_spec
from lhbayes.validation.leave_one_out import _cells
from lhbayes.validation.targets import list_targets

TRAITS, LEVELS = ["linf", "k", "m"], [*RANKS, "stock"]
QUICK = {"progress": False, "chains": 2, "draws": 300}


def simulated_fishes(rng):
    """Two of everything but species, with gaps, and with every third species unstudied."""
    paths = pd.DataFrame(
        [
            (f"Class{a}", f"Order{a}{b}", f"Family{a}{b}{c}", genus, f"{genus} {epithet}", stock)
            for a, b, c, d in product("ab", repeat=4)
            for genus in [f"Genus{a}{b}{c}{d}"]
            for epithet in ("prima", "secunda", "tertia")
            for stock in ("north", "north", "south")
        ],
        columns=LEVELS,
    )
    factor = np.linalg.cholesky([[1, -0.6, -0.4], [-0.6, 1, 0.6], [-0.4, 0.6, 1]])
    logs = np.log([60, 0.3, 0.4]) + 0.1 * rng.standard_normal((len(paths), 3))
    for depth in range(len(LEVELS)):
        group = paths.groupby(LEVELS[: depth + 1]).ngroup()
        logs = logs + 0.2 * (rng.standard_normal((group.max() + 1, 3)) @ factor.T)[group]
    logs[(rng.random(logs.shape) < 0.3) | paths["species"].str.endswith("tertia").to_numpy()[:, None]] = (
        np.nan
    )
    return paths.assign(source="simulated", **dict(zip(TRAITS, np.exp(logs).T, strict=True)))


@pytest.fixture(scope="module")
def whole():
    settings = {"model": "taxonomic", "data": {"levels": LEVELS}}
    return lhbayes.run(settings, table=simulated_fishes(np.random.default_rng(0)), quick=True, progress=False)


@pytest.fixture(scope="module")
def atlas_of(whole, tmp_path_factory, real_data):
    """The atlas of some records, at the covariances of ``whole``."""

    def build(table):
        records, data = replace(whole.observations, table=table), whole.data.copy()
        data["nodes"] = summarise_nodes(make_design(whole.spec, records), whole.posterior)
        path = tmp_path_factory.mktemp("atlas") / "atlas.npz"
        path.write_bytes(encode_atlas(replace(whole, data=data, observations=records)))
        return AtlasFile(path)

    return build


def own_table():
    rows = [
        ("Genusaaaa prima", "east", 80, 0.2), ("Genusaaaa prima", "west", 70, np.nan),
        ("Genusaaaa tertia", "east", np.nan, 0.5), ("Genusaaab secunda", "east", 30, 0.4),
        ("Genusbbba nova", "east", 50, 0.3),
    ]  # fmt: skip
    return lhbayes.read_table(pd.DataFrame(rows, columns=["species", "population", "linf", "k"]))


def dense_posterior(whole, table, wanted):
    """The means and SDs of the ``wanted`` rows' stocks, from one Gaussian of all the values."""
    root, covariances = flat(whole.posterior, "root")[0], flat(whole.posterior, "covariance")[0]
    groups = [table.groupby(LEVELS[: depth + 1]).ngroup().to_numpy() for depth in range(len(LEVELS))]
    truth = sum(np.kron(x[:, None] == x, each) for x, each in zip(groups, covariances, strict=False))
    values = (np.log(table[TRAITS].to_numpy(dtype=float)) - root).ravel()
    seen, asked = ~np.isnan(values), np.repeat(wanted, 3)
    records = (truth + np.kron(np.eye(len(table)), covariances[-1]))[np.ix_(seen, seen)]
    gain = np.linalg.solve(records, truth[np.ix_(seen, asked)]).T
    variances = np.diag(truth[np.ix_(asked, asked)] - gain @ truth[np.ix_(seen, asked)])
    return root + (gain @ values[seen]).reshape(-1, 3), np.sqrt(variances).reshape(-1, 3)


def test_a_fit_without_imputed_draws_opens_again(whole, tmp_path):
    whole.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(lhbayes.load_fit(tmp_path / "fit.nc").summary(), whole.summary())


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["relatives", "atlas"])
def test_the_shortcut_agrees_with_refitting_the_atlas_with_the_table_in_it(whole, atlas_of, preset):
    published = whole.observations.table
    records, prior = hang(own_table(), atlas_of(published), whole=preset == "atlas")
    design = make_design(make_spec({"model": "tradeoff", "priors": {"preset": preset}}), records, prior=prior)
    parameters = xr.Dataset(
        {
            "root": (("chain", "draw", "trait"), prior.root[None, None]),
            "covariance": (("chain", "draw", "level", "trait", "other_trait"), prior.covariances[None, None]),
        }
    )
    means, covariances = next(Smoother(design, parameters, design.hierarchy.leaf).moments(np.array([0])))

    own = records.table.assign(
        genus=records.table["species"].str.split().str[0], stock=records.table["population"]
    )
    own = own.merge(published[RANKS[:-1]].drop_duplicates(), how="left")
    others = published if preset == "atlas" else published[~published["species"].isin(own["species"])]
    joined = pd.concat([others, own], ignore_index=True)
    mean, sd = dense_posterior(whole, joined, joined.index >= len(others))
    np.testing.assert_allclose(means, mean, atol=0.004)
    np.testing.assert_allclose(np.sqrt(np.einsum("gii->gi", covariances)), sd, rtol=0.005)


@pytest.mark.slow
def test_a_species_own_records_do_not_reach_its_relatives_prior(whole, atlas_of):
    before = whole.observations.table
    after = before.copy()
    after.loc[after["species"] == "Genusaaaa prima", TRAITS] *= [3, 0.4, 2]

    def prior_means(table, *, whole):
        records, prior = hang(own_table(), atlas_of(table), whole=whole)
        empty = replace(records, table=records.table.assign(linf=np.nan, k=np.nan))
        design = make_design(make_spec({"model": "tradeoff"}), empty, prior=prior)
        parameters = xr.Dataset({"root": (("a", "b", "c"), prior.root[None, None])})
        parameters["covariance"] = ("a", "b", "level", "c", "d"), prior.covariances[None, None]
        smoother = Smoother(design, parameters.rename(a="chain", b="draw"), design.hierarchy.leaf)
        return next(smoother.moments(np.array([0])))[0]

    np.testing.assert_allclose(prior_means(after, whole=False), prior_means(before, whole=False), atol=0.004)
    assert (prior_means(after, whole=True) - prior_means(before, whole=True))[0, 0] > 0.5


def test_the_covariances_are_inverse_wishart_about_those_of_the_atlas():
    model = lhbayes.Model(
        {"model": "tradeoff"}, table=cod(), priors={"preset": "relatives", "atlas_degrees": 8}
    )
    with without_c_compiler():
        draws = pm.draw(model.pymc["covariance"], 600, random_seed=1)
    prior, at = model._design.prior, model._design.lent
    usual = np.zeros(draws.shape[1:])
    usual[:, at[:, None], at] = prior.covariances
    assert (draws[:, :4] == draws[0, :4]).all()
    np.testing.assert_allclose(draws[0, :4], usual[:4], atol=1e-12)
    # The table's two traits come first.
    theirs = stats.invwishart(8 + 3, 8 * usual[4, :2, :2]).rvs(20000, random_state=1)
    for cell in ((0, 0), (0, 1), (1, 1)):
        assert stats.ks_2samp(draws[:, 4, *cell], theirs[:, *cell]).pvalue > 0.005


def cod(**more):
    return pd.DataFrame({"species": ["Gadus morhua"], "Linf (cm TL)": 100.0, "k": 0.2} | more)


@pytest.fixture(scope="module")
def one_row():
    return lhbayes.impute(cod(max_age=21.0), priors="relatives", progress=False)


def test_one_row_gives_a_whole_life_history_that_agrees_with_its_predictions(one_row):
    assert one_row.converged
    imputed = by_trait(one_row.summary())
    summary = lhbayes.predict("Gadus morhua", fit=one_row, draws=8000).summary()
    predicted = by_trait(summary)
    assert by_trait(summary, "upper")["k"] == pytest.approx(
        by_trait(one_row.summary(), "upper")["k"], rel=0.08
    )
    for name in (
        "linf",
        "k",
        "m",
        "max_age",
        "age_maturity",
        "length_maturity",
        "steepness",
        "weight_a",
        "winf",
    ):
        assert imputed[name] == pytest.approx(predicted[name], rel=0.08), name
    assert imputed["t0"] == pytest.approx(predicted["t0"], abs=0.15)
    # The oldest fish is a lower bound, and M follows from the age.
    assert 21 * 0.85 < imputed["max_age"] < 21 * 1.6
    assert imputed["m"] * imputed["max_age"] == pytest.approx(5.4, rel=0.15)
    assert "L_at_Amax" in str(lhbayes.export(lhbayes.predict("Gadus morhua", fit=one_row), to="ss3"))


def test_each_imputed_draw_is_one_fish(one_row):
    x = one_row.posterior["imputed"].to_dataset("quantity").astype(float)
    grown = x["linf"] * (1 - np.exp(-x["k"] * (x["age_maturity"] - x["t0"])))
    np.testing.assert_allclose(grown, x["length_maturity"], rtol=2e-3)
    assert (x["age_maturity"] < x["max_age"]).all()


def test_a_saved_fit_keeps_its_prior_whatever_becomes_of_the_atlas(one_row, tmp_path, monkeypatch):
    one_row.save(tmp_path / "fit.nc")
    monkeypatch.setattr("lhbayes.models.inputs.shipped_file", None)
    opened = lhbayes.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(opened.summary(), one_row.summary())
    before, after = (lhbayes.predict("Gadus morhua", fit=each).draws() for each in (one_row, opened))
    pd.testing.assert_frame_equal(after, before)


def test_the_whole_atlas_and_a_table_without_news_give_the_answer_by_name():
    table = pd.DataFrame({"species": "Thunnus alalunga", "population": ["Indian", "New"], "k": [np.nan, 0.2]})
    fit = lhbayes.impute(table, priors="atlas", progress=False)
    ours = by_trait(fit.summary().query("population == 'Indian'"))
    named = by_trait(lhbayes.predict("Thunnus alalunga / Indian", draws=8000).summary())
    for name in ("linf", "k", "m", "max_age", "age_maturity", "length_maturity", "steepness"):
        assert ours[name] == pytest.approx(named[name], rel=0.06), name
    with pytest.raises(lhbayes.InputError, match="may hold the values"):
        lhbayes.leave_one_out(fit)


def test_the_prior_takes_the_kind_of_length_and_the_sex_of_the_table():
    def genus(table, trait):
        prior = lhbayes.Model({"model": "tradeoff"}, table=table, priors={"preset": "atlas"})._design.prior
        return prior.values[-1, prior.traits.index(trait)]

    name = "Hippoglossus stenolepis"
    table = pd.DataFrame({"species": [name], "Linf (cm TL)": 150.0})
    by_name = {key: lhbayes.predict(name, **{key[0]: key[1]}, draws=20000).draws()["linf"].median()
               for key in [("length", "TL"), ("length", "SL"), ("sex", "female")]}  # fmt: skip
    for changed, key in [
        (table.rename(columns={"Linf (cm TL)": "Linf (cm SL)"}), ("length", "SL")),
        (table.assign(sex="F"), ("sex", "female")),
    ]:
        expected = np.log(by_name[key] / by_name["length", "TL"])
        assert abs(expected) > 0.05
        assert genus(changed, "linf") - genus(table, "linf") == pytest.approx(expected, abs=0.015)


def test_a_size_that_rests_on_other_fishes_alone_is_doubted_wherever_it_shows():
    table = pd.DataFrame({"species": ["Gadus morhua", "Pollachius virens"], "k": 0.2, "lmax": [150, np.nan]})
    fit = lhbayes.impute(table, priors="relatives", **QUICK)
    [note] = [note for note in fit.observations.notes if note.code == "unmeasured-size"]
    assert ("Pollachius virens" in note, "Gadus" in note) == (True, False)
    codes = ([note.code for note in lhbayes.predict(name, fit=fit).notes] for name in table["species"])
    assert ["unmeasured-size" in each for each in codes] == [False, True]


def under_relatives(table, **data):
    return lhbayes.Model({"model": "tradeoff", "data": data}, table=table, priors={"preset": "relatives"})


def test_the_records_of_a_fit_carry_nothing_of_the_atlas_into_another():
    table = pd.DataFrame(
        {"species": "Hippoglossus stenolepis", "sex": ["F", "M"], "k": [0.1, 0.2], "max_age": [40, 30]}
    )
    used = under_relatives(table, sex="both")
    assert used._design.shift.any() and len(used._design.censored_cells) == 2
    again = lhbayes.Model({"model": "tradeoff"}, table=used.observations)
    assert not again._design.shift.any() and not len(again._design.censored_cells)
    assert set(again.observations.notes) == set(lhbayes.read_table(table, sex="both").notes)


@pytest.mark.parametrize(
    ("table", "code", "words"),
    [
        ({"species": ["Hypanus americanus"], "linf": 150}, "mixed-lengths", "disc widths"),
        ({"species": ["Gadus morhua"], "k": 0.2, "winf": 9000}, "ignored-values", "winf was left out"),
    ],
)
def test_what_is_not_taken_as_it_seems_draws_a_warning(table, code, words):
    records = under_relatives(pd.DataFrame(table)).observations
    assert any(note.code == code and words in note for note in records.notes)
    assert "winf" not in records.trait_names


def test_a_record_that_its_relatives_outweigh_draws_a_caution_in_every_output():
    table = pd.DataFrame({"species": ["Oncorhynchus nerka"], "m": 0.04, "Lmax (cm TL)": 80})
    fit = lhbayes.impute(table, priors="relatives", **QUICK)
    assert "Its records are" in by_trait(fit.summary(), "caution")["m"]
    assert "records-disagree" in [note.code for note in lhbayes.predict("Oncorhynchus nerka", fit=fit).notes]
    # A fish outside the table keeps its own way of spawning.
    assert [lhbayes.predict(f"Oncorhynchus {x}", fit=fit).spawns_once for x in ("keta", "mykiss")] == [
        True,
        False,
    ]


def test_a_species_that_the_atlas_lacks_is_placed_or_named():
    table = pd.DataFrame({"species": ["Sebastes zzyzx", "Qwertyus zzyzx"], "k": [0.1, 0.2]})
    settings = {"model": "tradeoff", "priors": {"preset": "relatives"}}
    with pytest.raises(lhbayes.InputError, match=r"row 2.*Qwertyus zzyzx.*family"):
        lhbayes.Model(settings, table=table)
    table["family"] = ["Sebastidae", "Gadidae"]
    model = lhbayes.Model(settings, table=table, data={"levels": ["family", "species"]})
    assert model._design.prior.paths[["family", "genus"]].to_numpy().tolist() == [
        ["Sebastidae", "Sebastes"],
        ["Gadidae", "Qwertyus"],
    ]
    assert "unplaced-species" in [note.code for note in model.observations.notes]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"paths": ["linf -> k"]}, "takes no paths"),
        ({"data": {"tree": "fishtree"}}, "takes no phylogeny"),
        ({"priors": {"preset": "atlas", "by_trait": {"k": {"mean_sd": 1}}}}, "prior of k is the atlas's"),
        ({"priors": {"atlas_degrees": 3}}, "needs preset"),
        ({"traits": {"k": {"unit": "per month", "link": "log"}}, "data": {"traits": ["k"]}}, "per year"),
        ({"priors": {}}, 'single value.*priors="relatives"'),
    ],
)
def test_what_cannot_go_with_the_atlas_is_refused(change, cause):
    with pytest.raises(lhbayes.InputError, match=cause):
        _ = lhbayes.Model({"model": "tradeoff", "priors": {"preset": "atlas"}} | change, table=cod()).pymc


@pytest.mark.parametrize("family", ["tradeoff", "taxonomic"])
def test_a_trait_that_the_atlas_lacks_learns_from_one_that_it_has(family):
    """In these simulated records, fecundity goes as the cube of length."""
    rng, names = np.random.default_rng(1), pd.read_csv(TUNA)["species"].unique()
    table = pd.DataFrame(
        {"species": np.repeat(names, 3), "linf": np.repeat([80, 120, 170, 190, 220, 260, 310], 3)}
    )
    table["linf"] *= rng.lognormal(0, 0.05, len(table))
    table["batch_fecundity"] = table["linf"] ** 3 * rng.lognormal(0, 0.1, len(table))
    table.loc[table["species"] == names[0], "batch_fecundity"] = np.nan
    settings = {"model": family, "data": {"levels": ["species"]}, "priors": {"preset": "relatives"}}
    fit = lhbayes.run(settings, table=table, **QUICK)
    own = fit.summary(["batch_fecundity"]).set_index("species").loc[names[0]]
    # The smallest species lies far below the mean of the others, where it would be without the regression.
    assert np.log(own["median"] / 80**3) < np.log(table["batch_fecundity"] / 80**3).mean() / 2.5


@pytest.mark.slow
def test_validation_never_scores_against_the_whole_atlas():
    settings = {"model": "tradeoff", "data": {"table": str(TUNA), "traits": ["k"]}}
    options = {"folds": 2, "draws": 50, "progress": False, "workers": 1}
    with pytest.warns(lhbayes.LhbayesWarning, match="may hold a held-out value"):
        asked = lhbayes.validate(settings, priors={"preset": "atlas"}, **options)
    relatives = lhbayes.validate(settings, priors={"preset": "relatives"}, **options)
    paper = lhbayes.validate(settings, **options)
    pd.testing.assert_frame_equal(asked.predictions, relatives.predictions)
    baselines = (each.predictions.query("method != 'model'") for each in (relatives, paper))
    pd.testing.assert_frame_equal(*baselines)


def test_leaving_out_a_cell_agrees_with_refitting_at_the_same_parameters():
    """Errors are correlated within a study here, and L∞ leaves with K."""
    table = pd.DataFrame(
        {
            "species": "Gadus morhua",
            "population": ["a", "a", "b", "c"],
            "Linf (cm TL)": [100, 120, 90, 110],
            "k": [0.2, 0.15, 0.25, np.nan],
            "age_maturity": [3, 4, np.nan, 5],
        }
    )
    fit = lhbayes.impute(table, priors="relatives", progress=False, chains=1, draws=10, tune=20)
    seen = ~np.isnan(linked_values(fit.spec, fit.observations))
    targets, first = (
        list_targets(fit.spec, fit.observations, fit.design, seen, fit.design.scale),
        np.array([0]),
    )
    means, variances, _ = next(_cells(fit.design, fit.posterior, first, targets))
    for target, mean, variance in zip(targets.itertuples(), means, variances, strict=True):
        values, lost = fit.design.values.copy(), [0, 1] if target.trait in ("linf", "k") else [2]
        values[np.ix_(fit.design.hierarchy.leaf == target.node, lost)] = np.nan
        smoother = Smoother(replace(fit.design, values=values), fit.posterior, np.array([target.node]))
        centre, covariance = (each[0] for each in next(smoother.moments(first)))
        assert (mean, variance) == pytest.approx(
            (centre[target.column], covariance[target.column, target.column])
        )
