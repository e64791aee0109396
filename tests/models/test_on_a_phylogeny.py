"""Whole fits on simulated phylogenies."""

import numpy as np
import pandas as pd
import pytest
from conftest import STOCK_RUN
from runs import TUNA, simulated, simulated_tree
from scipy import optimize
from scipy.stats import multivariate_normal

import lhbayes
from lhbayes import InputError
from lhbayes.figures import plot_tree
from lhbayes.notes import collected
from lhbayes.tables.kinds.newick import read_phylogeny

NAMES = [f"Simul{chr(97 + i // 6)} sp{chr(97 + i % 6) * 4}" for i in range(120)]
TAXONOMIC = {"model": "taxonomic"}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """A tree, its tips' shared shares of time, and two traits: k follows the tree, and linf hardly does."""
    path = tmp_path_factory.mktemp("tree") / "simulated.tre"
    path.write_text(simulated_tree(NAMES))
    tree, rng = read_phylogeny(path)[0], np.random.default_rng(2)
    below = np.eye(len(tree))
    for node in range(1, len(tree)):
        below[node] += below[tree.parent[node]]
    below = below[[tree.tips[name] for name in NAMES]]
    shared = below * tree.length @ below.T / tree.height
    inherited = np.linalg.cholesky(shared) @ rng.standard_normal((120, 2))
    truth = inherited * [0.6, 0.15] + rng.standard_normal((120, 2)) * [0.15, 0.5] + [-1, 4]
    table = pd.DataFrame(np.exp(truth), columns=["k", "linf"]).assign(species=NAMES, source="simulated")
    return path, shared, table


@pytest.fixture(scope="module")
def fit(world):
    path, _, table = world
    return lhbayes.run(TAXONOMIC, table=table[table.index % 4 > 0], tree=path, progress=False)


@pytest.mark.parametrize("evolution", ["brownian", "lambda", "ou"])
def test_the_optimum_is_that_of_a_dense_gaussian(world, evolution):
    path, shared, table = world
    y = np.log(table["k"])

    def cost(x):
        alpha = np.exp(x[3])
        decayed = np.exp(-2 * alpha * (1 - shared)) * np.expm1(-2 * alpha * shared) / np.expm1(-2 * alpha)
        own = 1e-6 * y.var() + (evolution != "brownian") * np.exp(x[2])
        covariance = np.exp(x[1]) * (decayed if evolution == "ou" else shared) + own * np.eye(len(y))
        return -multivariate_normal.logpdf(y - x[0], cov=covariance)

    best = optimize.minimize(cost, [-1, -1, -3, 0], method="L-BFGS-B", bounds=[(-9, 5)] * 4)
    options = {"priors": {"evolution": evolution}, "quick": True, "progress": False}
    found = lhbayes.run(TAXONOMIC, table=table.drop(columns="linf"), tree=path, **options)
    assert found.data.attrs["log_likelihood"] == pytest.approx(-best.fun, abs=0.01)
    assert found.data.attrs["n_parameters"] == 2 + ["brownian", "lambda", "ou"].index(evolution)


@pytest.mark.slow
def test_tips_without_data_are_imputed_as_the_true_model_would_and_each_trait_has_its_own_signal(world, fit):
    assert fit.converged
    truth = world[2].melt("species", ["k", "linf"], "trait")
    summary = fit.summary(interval=0.8).merge(truth)
    imputed, observed = (summary[summary["status"] == status] for status in ("imputed", "observed"))
    assert len(imputed) == 60
    hidden = np.arange(120) % 4 == 0
    for trait, centre, inherited, own in (("k", -1, 0.6, 0.15), ("linf", 4, 0.15, 0.5)):
        whole = inherited**2 * world[1] + own**2 * np.eye(120)
        gain = np.linalg.solve(whole[~hidden][:, ~hidden], whole[~hidden][:, hidden]).T
        mean = centre + gain @ (np.log(world[2][trait][~hidden]) - centre)
        sd = np.sqrt(np.diag(whole[hidden][:, hidden] - gain @ whole[~hidden][:, hidden]))
        ours = np.log(imputed[imputed["trait"] == trait][["median", "upper"]].to_numpy())
        assert np.sqrt(np.mean(((ours[:, 0] - mean) / sd) ** 2)) < 0.4
        np.testing.assert_allclose((ours[:, 1] - ours[:, 0]) / 1.2816, sd, rtol=0.25)
    np.testing.assert_allclose(observed["median"], observed["value"], rtol=1e-3)
    signal = fit.analysis("signal").query("among == 'species'").set_index("trait")
    assert signal["lower"]["k"] > 0.7 > signal["upper"]["linf"]


@pytest.mark.slow
def test_the_root_among_the_ancestors_is_the_models_own(fit):
    table = fit.analysis("ancestors")
    assert len(table) == 2 * 119
    assert table.loc[0, ["first_tip", "last_tip", "n_tips"]].tolist() == [NAMES[0], NAMES[-1], 120]
    root = np.exp(fit.posterior["root"].quantile([0.5, 0.025, 0.975], ("chain", "draw")))
    np.testing.assert_allclose(table[["median", "lower", "upper"]][:2].T, root, rtol=0.1)


@pytest.mark.slow
def test_a_saved_fit_keeps_its_tree_and_predicts_as_it_imputed(fit, tmp_path):
    report = lhbayes.write_results(fit, tmp_path, ancestors=True).read_text(encoding="utf-8")
    assert "Among species (λ)" in report
    assert "incomplete" not in report
    assert (tmp_path / "ancestors.csv").is_file()
    pd.testing.assert_frame_equal(lhbayes.load_fit(tmp_path).summary(), fit.summary())
    predicted = lhbayes.predict(NAMES[0].replace(" ", "_"), fit=tmp_path, draws=20000).summary(["k", "linf"])
    imputed = fit.summary().query("species == @NAMES[0]").set_index("trait").loc[predicted["trait"]]
    np.testing.assert_allclose(predicted[["lower", "upper"]], imputed[["lower", "upper"]], rtol=0.05)
    with pytest.raises(InputError, match="add a row"):
        lhbayes.predict("Gadus morhua", fit=fit)


@pytest.mark.slow
def test_the_figure_names_the_tips_of_a_clade_in_the_trees_order(fit):
    labels = [text.get_text() for text in plot_tree(fit, clade=["Simulb"]).axes[0].texts]
    first = NAMES.index(labels[0])
    assert labels == NAMES[first : first + len(labels)]
    assert set(NAMES[6:12]) <= set(labels) < set(NAMES)


@pytest.mark.slow
def test_compare_prefers_the_process_that_made_the_data(world, fit):
    path, _, table = world
    options = {"priors": {"evolution": "brownian"}, "draws": 300, "progress": False}
    plain = lhbayes.run(TAXONOMIC, table=table[table.index % 4 > 0], tree=path, **options)
    row = lhbayes.compare(fit, plain).set_index("trait").loc["linf"]
    assert row["log_score_difference"] > 2 * row["log_score_se"]


@pytest.mark.slow
def test_validation_beats_the_sister_clade_where_there_is_little_signal(world):
    path, _, table = world
    run = TAXONOMIC | {"sampler": {"quick": True}}
    scores = lhbayes.validate(run, table=table, tree=path, workers=1, progress=False).scores
    rmse = scores.pivot(index="trait", columns="method", values="rmse")
    assert rmse["model"]["linf"] < rmse["relatives"]["linf"]
    assert rmse["model"]["k"] < rmse["relatives"]["k"] < np.log(table["k"]).std()


@pytest.mark.slow
def test_a_survey_of_one_tip_moves_its_relatives_under_ornstein_uhlenbeck_and_a_path(world):
    import pymc as pm

    path, shared, table = world
    run = TAXONOMIC | {"paths": ["k -> linf"], "priors": {"evolution": "ou"}}
    known = table[shared[0] < np.sort(shared[0])[-6]]
    model = lhbayes.Model(run, table=known, tree=path, draws=300, chains=2)
    before = model.fit(progress=False).summary("k").set_index("species")["median"]
    with model.pymc:
        pm.LogNormal(
            "survey", pm.math.log(model.latent(NAMES[0], "k")), 0.05, observed=[2 * before[NAMES[0]]]
        )
    fit = model.fit(progress=False)
    moved = np.log2(fit.summary("k").set_index("species")["median"] / before)
    assert 0.9 < moved[NAMES[0]] < 1.05
    assert moved[NAMES[0]] > moved[NAMES[1]] > 0.2 > abs(moved[NAMES[-1]])
    assert set(fit.analysis("paths")["kind"]) == {"direct", "total"}
    assert model.prior_predictive(5)["prior_predictive"]["k"].shape == (1, 5, len(known))


@pytest.mark.slow
def test_populations_and_covariates_hang_below_the_tips(cli, tmp_path):
    names = sorted(set(simulated("tuna")["species"]))
    (tmp_path / "own.tre").write_text(simulated_tree(names[:-1]))
    done = cli("impute", TUNA, "--tree", tmp_path / "own.tre", "--evolution", "brownian", "--out", tmp_path)
    assert done.code == 0, done.err
    table, fit = pd.read_csv(tmp_path / "imputed.csv"), lhbayes.load_fit(tmp_path)
    assert list(table)[:3] == ["species", "population", "phylogeny"]
    assert set(table.query("species == @names[-1]")["phylogeny"]) == {"attached to genus Thunnus"}
    assert not fit.posterior["covariance"].sel(level="species").any()
    assert "was attached" in " ".join(lhbayes.predict(names[-1], fit=fit).notes)


@pytest.mark.slow
def test_series_sit_on_a_tree(tmp_path):
    names = sorted({*simulated("fishes")["species"], *simulated("stocks")["species"]})
    (tmp_path / "own.tre").write_text(simulated_tree([*names, "Nova una"]))
    options = {"priors": {"evolution": "ou"}, "draws": 100, "tune": 100, "chains": 2, "target_accept": 0.8}
    fit = lhbayes.run(STOCK_RUN, tree=tmp_path / "own.tre", progress=False, **options)
    assert fit.posterior["level"].to_numpy().tolist() == ["phylogeny", "species", "record"]
    assert fit.diagnose().quantities["r_hat"].median() < 1.05
    steepness = lhbayes.predict("Nova una", fit=fit).draws()["steepness"]
    own = fit.analysis("stocks").query("trait == 'steepness'")["median"]
    assert steepness.quantile(0.05) < own.median() < steepness.quantile(0.95)


@pytest.mark.parametrize(
    ("run", "tree", "cause"),
    [
        ({"priors": {"evolution": "ou"}}, None, "is for a phylogeny"),
        ({"priors": {"half_life_median": 1}}, "(A_a:1,B_b:1,C_c:1);", 'needs evolution = "ou"'),
        ({"priors": {"evolution": "brownian"}}, "((A_a:0,B_b:0):1,C_c:1);", "A a, B b: no branch separates"),
        ({"errors": {"exact": True, "robust": 4}}, "(A_a:1,B_b:1,C_c:1);", "neither weights"),
    ],
)
def test_settings_that_cannot_hold_are_refused(tmp_path, run, tree, cause):
    table = pd.DataFrame({"species": ["A a", "B b", "C c"], "k": [0.1, 0.2, 0.4]})
    (tmp_path / "own.tre").write_text(tree or "")
    with pytest.raises(InputError, match=cause):
        lhbayes.Model({"model": "tradeoff"} | run, table=table, tree=tree and tmp_path / "own.tre")


def test_the_baseline_borrows_from_the_nearest_other_clade(tmp_path):
    from lhbayes.tree.hierarchy import Hierarchy
    from lhbayes.validation.baseline import borrow

    (tmp_path / "own.tre").write_text("(((a:1,b:1):1,(c:1,(d:1,e:1):1):1):1,(f:1,g:1):1);")
    paths = pd.DataFrame({"species": list("abcdefg")})
    tree = Hierarchy.on_phylogeny(paths, read_phylogeny(tmp_path / "own.tre")[0])
    means, variances = borrow(tree, tree.leaf[[0, 3, 4]], np.array([1.0, 4, 6]), tree.leaf[[1, 2, 5]])
    assert means.tolist() == [1, 5, 3]
    np.testing.assert_allclose(variances, (4**2 + 2**2 + 2**2) / 3)


def test_exact_values_are_left_out_without_losing_digits(world):
    """Their precision is a million times the others', and the two traits are nearly collinear."""
    from lhbayes.inference.predictive_checks import values_given_the_rest

    path, shared, table = world
    table = table.assign(linf=np.exp(4 + np.log(table["k"]) + np.log(table["linf"]) / 100))
    fit = lhbayes.run(
        TAXONOMIC, table=table, tree=path, priors={"evolution": "brownian"}, quick=True, progress=False
    )
    _, found, _ = next(values_given_the_rest(fit.design, fit.posterior, np.array([0])))
    inherited, _, error = fit.posterior["covariance"].to_numpy()[0, 0]
    expected = 1 / np.diag(np.linalg.inv(np.kron(shared, inherited) + np.kron(np.eye(120), error)))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_the_scale_is_that_of_the_measured_species_and_not_of_the_tree_around_them(tmp_path):
    (tmp_path / "own.tre").write_text("(((A_a:1,B_b:1):2,C_c:6):90,D_d:100);")
    table = pd.DataFrame({"species": ["A a", "B b", "C c", "D d"], "k": [0.1, 0.2, 0.4, None]})
    design = lhbayes.Model(TAXONOMIC, table=table, tree=tmp_path / "own.tre")._design
    assert design.hierarchy.phylogeny.height == pytest.approx(4)


def test_a_species_that_was_attached_is_starred_and_exact_records_are_noted(tmp_path):
    (tmp_path / "own.tre").write_text("((Alpha_una:1,Alpha_altera:1):1,(Beta_una:1,Beta_altera:1):1);")
    table = pd.DataFrame({"species": ["Alpha una", "Alpha nova", "Beta una"], "k": [0.1, 0.2, 0.4]})
    with collected() as notes:
        fit = lhbayes.run(TAXONOMIC, table=table, tree=tmp_path / "own.tre", quick=True, progress=False)
    assert "exact-records" in [note.code for note in notes]
    tree = fit.observations.tree
    assert tree.names[tree.attached].tolist() == ["Alpha nova"]
    labels = [text.get_text() for text in plot_tree(fit).axes[0].texts]
    assert [label for label in labels if "*" in label] == ["Alpha nova *"]
    assert fit.analysis("ancestors")["n_tips"].tolist() == [5, 3, 2]


def test_a_missing_tree_is_asked_for_in_the_words_of_each_interface():
    with pytest.raises(InputError, match=r"with tree=\.\.\.") as refusal:
        lhbayes.Model({"model": "tradeoff"}, table=TUNA, priors={"evolution": "ou"})
    assert "with --tree" in refusal.value.notes[0].worded()
