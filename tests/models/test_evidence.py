"""Standard errors, sample sizes and bounds: against dense algebra, plain PyMC and simulated truths."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from conftest import STOCK_RUN, TAXONOMIC_RUN
from runs import simulated
from scipy import linalg, stats

import lhbayes
from lhbayes import InputError, Trait
from lhbayes.inference.compat import arviz
from lhbayes.inference.density import Density, without_c_compiler
from lhbayes.inference.predictive_checks import values_given_the_rest
from lhbayes.inference.sampler import Chains
from lhbayes.settings.spec import Sampler
from lhbayes.traits import link_variance

NAMES = ["age_maturity", "k"]
WEAK = {"model": "tradeoff", "priors": {"preset": "weak"}, "data": {"traits": NAMES}}


def simulate(species, seed):
    """Three stocks a species and three studies a stock. Maturity has a CV, and is censored past 4.5 years
    and under 2. K has a sample size. Returns the table, the true log traits and the uncensored logs."""
    rng, stocks = np.random.default_rng(seed), 3 * species
    x = 0.4 * rng.normal(size=(species, 2)).repeat(3, axis=0) + 0.3 * rng.normal(size=(stocks, 2))
    x = x @ np.array([[1, -0.9], [0, 0.45]]) + [1.2, -1.2]
    cv, n = rng.choice([0.02, 0.1, 0.8], 3 * stocks), rng.choice([2, 20, 500], 3 * stocks)
    sd = np.sqrt(0.15**2 + np.column_stack([np.log1p(cv**2), 0.9**2 / n]))
    logs = x.repeat(3, axis=0) + rng.normal(0, sd)
    age, k = np.exp(logs.T)
    names = [f"Piscis {a}{b}{b}{a}{a}{b}" for a in "abcdefghij" for b in "klmnopqr"][:species]
    table = pd.DataFrame({"species": np.repeat(names, 9), "population": [*"aaabbbccc"] * species})
    written = np.where(age > 4.5, ">4.5", np.where(age < 2, "<2", age.astype(str)))
    return table.assign(age_maturity=written, age_maturity_cv=cv, k=k, k_n=n), x, logs


@pytest.fixture(scope="module")
def table():
    return simulate(8, 1)[0]


@pytest.fixture(scope="module")
def fit(table):
    return lhbayes.run(WEAK, table=table, target_accept=0.98, draws=700, progress=False)


def plain_posterior(table):
    """Every group's traits are variables, and a bound is a normal tail."""
    text = table["age_maturity"].to_numpy()
    side = 1 * (text == ">4.5") - (text == "<2")
    logs = np.log(np.column_stack([[float(each.lstrip("<>")) for each in text], table["k"]]))
    centre, scale = logs.mean(axis=0), logs.std(axis=0, ddof=1)
    with pm.Model() as model:
        level = np.repeat([0, 1], [8, 24])
        sd, r = pm.HalfNormal("sd", 1, shape=(2, 2)), 2 * pm.Beta("r", 2, 2, shape=(2, 1))[level] - 1
        z = pm.Normal("z", shape=(32, 2))
        steps = sd[level] * pt.where([True, False], z, r * z[:, :1] + pt.sqrt(1 - r**2) * z)
        x = pm.Normal("mean", 0, 2, shape=2) + steps[np.arange(24) // 3] + steps[8:]
        x = pm.Deterministic("x", centre + scale * x)[np.arange(72) // 3]
        error = scale * pm.HalfNormal("error", 1, shape=2)
        one_fish = pm.Deterministic("one_fish", scale[1] * pm.LogNormal("standard_fish", 0, 1))
        k_sd = pt.sqrt(error[1] ** 2 + one_fish**2 / table["k_n"].to_numpy())
        pm.Normal("k", x[:, 1], k_sd, observed=logs[:, 1])
        age_sd = pt.sqrt(error[0] ** 2 + np.log1p(table["age_maturity_cv"].to_numpy() ** 2))
        miss = (x[:, 0] - logs[:, 0]) / age_sd
        tail = pm.logcdf(pm.Normal.dist(), side * miss)
        pm.Potential("age", pt.where(side == 0, -(miss**2) / 2 - pt.log(age_sd), tail))
    settings = Sampler(tune=400, target_accept=0.9)
    return Chains(Density(model, whiten=False), progress=False).draw(settings, 1500, 0)[0]


@pytest.mark.slow
def test_the_posterior_is_that_of_a_plain_pymc_model(table, fit):
    plain = plain_posterior(table)
    assert fit.converged
    assert len(fit.design.censored_cells) > 20
    ours = np.log(fit.posterior["imputed"].sel(quantity=NAMES)).to_numpy().reshape(-1, 48)
    ours = np.column_stack([ours, fit.posterior["sampling_sd"].to_numpy().ravel()])
    theirs = np.column_stack([plain["x"].to_numpy().reshape(-1, 48), plain["one_fish"].to_numpy().ravel()])
    ess = min(float(arviz.ess(plain[["x"]])["x"].min()), fit.diagnose().quantities["ess_bulk"].min())
    assert ess > 400
    assert (abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 5 * theirs.std(axis=0) / ess**0.5).all()
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.12)


@pytest.mark.slow
def test_intervals_cover_simulated_truths_and_would_not_without_the_evidence():
    def judge(seed, evidence):
        table, truth, _ = simulate(60, seed)
        if not evidence:
            table = table[["species", "population", "k"]].assign(
                age_maturity=table["age_maturity"].str.lstrip("<>")
            )
        fit = lhbayes.run(WEAK, table=table, chains=2, tune=200, draws=300, progress=False)
        found = np.log(fit.summary(NAMES, interval=0.8)[["lower", "median", "upper"]].to_numpy())
        low, median, high = found.T.reshape(3, -1, 2)
        return ((low < truth) & (truth < high)).mean(axis=0), np.sqrt(((median - truth) ** 2).mean(axis=0))

    (cover, error), (bare_cover, bare_error) = (
        np.mean([judge(seed, evidence) for seed in seeds], axis=0)
        for evidence, seeds in ((True, range(2, 6)), (False, [2]))
    )
    # The stocks of one table share its estimated variances, so their share has an SD nearer 0.04 than 0.03.
    assert (abs(cover - 0.8) < 0.06).all()
    assert bare_cover[0] < 0.7
    assert (error < 0.85 * bare_error).all()


@pytest.mark.slow
def test_a_fit_with_evidence_is_saved_reported_checked_and_predicts(fit, table, tmp_path):
    report = lhbayes.write_results(fit, tmp_path).read_text(encoding="utf-8")
    assert f"{len(fit.design.censored_cells)} values are bounds" in report
    assert "72 values have a sample size" in report
    saved = lhbayes.load_fit(tmp_path)
    pd.testing.assert_frame_equal(saved.summary(), fit.summary())
    assert set(saved.summary(NAMES)["n_obs"]) == {3}
    row = saved.summary("age_maturity").iloc[0]
    predicted = lhbayes.predict(f"{row['species']} / a", fit=saved).draws()["age_maturity"]
    assert predicted.median() == pytest.approx(row["median"], rel=0.03)

    plain = len(fit.design.known_cells)
    assert fit.to_arviz(draws=20)["log_likelihood"]["observations"].shape == (4, 20, plain)
    assert fit.data["checks"]["left_out_score"].std() == pytest.approx(1, abs=0.2)
    assert 0.6 < lhbayes.leave_one_out(saved).predictions["cover80"].mean() < 0.95


def with_evidence(run):
    """A few fishes, of which some have a CV, some a sample size and some a bound."""
    table = simulated("fishes").head(40)
    table = table.assign(linf_cv=[0.3, np.nan] * 20, k_n=[np.nan, 3, 50, 3] * 10)
    aged = table.index[table["max_age"].notna()][:3]
    table["max_age"] = table["max_age"].astype(object)
    table.loc[aged, "max_age"] = [">9", "<30", ">5"]
    return lhbayes.Model(run, table=table)


def dense_gaussian(design, root, covariances, sampling_sd):
    """The mean and covariance of every cell, on the link scale, with the errors built from the table."""
    tree, n = design.hierarchy, len(design.traits)
    ancestors = tree.ancestors(tree.leaf)
    total = sum(
        np.kron(np.equal.outer(x, x), each) for x, each in zip(ancestors.T, covariances, strict=False)
    )
    own = np.zeros((len(tree.leaf), n))
    own[:40:2, design.trait_names.index("linf")] = np.log1p(0.3**2)
    own[:40, design.trait_names.index("k")] = sampling_sd**2 / np.tile([np.inf, 3, 50, 3], 10)
    return np.tile(root, len(own)), total + linalg.block_diag(*(covariances[-1] + np.diag(x) for x in own))


@pytest.mark.parametrize(
    "run",
    [TAXONOMIC_RUN, pytest.param(STOCK_RUN, marks=pytest.mark.slow)],
    ids=["taxonomic", "stock-recruit"],
)
def test_with_correlated_errors_the_density_and_left_out_values_are_a_dense_gaussians(run):
    model = with_evidence(run)
    graph, design = model.pymc, model._design
    rng = np.random.default_rng(0)
    names = ["root", "covariance", "sampling_sd", "censored", *(["latent"] if model.stocks else [])]
    with without_c_compiler():
        point = {name: x + rng.normal(0, 0.3, x.shape) for name, x in graph.initial_point(0).items()}
        outputs = [graph.logp([graph["records"], graph["beyond_limit"]], jacobian=False)]
        outputs += graph.replace_rvs_by_values([graph[name] for name in names])
        density, *results = graph.compile_fn(outputs, inputs=graph.value_vars, on_unused_input="ignore")(
            point
        )
    draw = dict(zip(names, results, strict=True))
    assert (np.sign(draw["censored"] - np.log([9, 30, 5])) == [1, -1, 1]).all()

    mean, total = dense_gaussian(design, draw["root"], draw["covariance"], draw["sampling_sd"][0])
    values = design.values.ravel().copy()
    values[design.censored_cells], values[design.stock_cells] = (
        draw["censored"],
        np.ravel(draw.get("latent", [])),
    )

    def log_density(cells):
        return stats.multivariate_normal(mean[cells], total[np.ix_(cells, cells)]).logpdf(values[cells])

    seen = np.flatnonzero(design.seen)
    expected = log_density(seen) - (log_density(design.stock_cells) if model.stocks else 0)
    jacobian = np.log(design.scale)[np.setdiff1d(seen, design.stock_cells) % len(design.traits)].sum()
    assert density == pytest.approx(expected + jacobian)

    posterior = xr.Dataset(
        {x: (("chain", "draw", *(f"{x}{i}" for i in range(y.ndim))), y[None, None]) for x, y in draw.items()}
    )
    found_mean, found_variance, _ = next(values_given_the_rest(design, posterior, np.array([0])))
    precision, known = np.linalg.inv(total[np.ix_(seen, seen)]), np.isin(seen, design.known_cells)
    left_out = values[seen] - precision @ (values - mean)[seen] / np.diag(precision)
    np.testing.assert_allclose(found_mean, left_out[known], atol=1e-7)
    np.testing.assert_allclose(found_variance, 1 / np.diag(precision)[known], rtol=1e-6)


def test_drawn_errors_have_each_records_own_covariance():
    design = with_evidence(TAXONOMIC_RUN)._design
    n, rng = len(design.traits), np.random.default_rng(0)
    stack = design.qualifiers.extend(np.tile(0.05 * (np.eye(n) + 1), (6, 1, 1)), np.ones(n), np.array([1.0]))
    draws = np.array([design.records.draw_errors(stack, rng)[:4] for _ in range(4000)])
    expected = design.records.errors(stack, np.arange(4))
    assert np.ptp(np.einsum("rii->ri", expected), axis=0).max() > 0.3
    np.testing.assert_allclose(np.einsum("dri,drj->rij", draws, draws) / 4000, expected, atol=0.03)


def test_quick_mode_refuses_bounds():
    with pytest.raises(InputError, match="Quick mode has no likelihood for bounds"):
        with_evidence(TAXONOMIC_RUN).fit(quick=True, progress=False)


@pytest.mark.parametrize("link", ["log", "logit", "identity", "survival"])
def test_a_standard_error_follows_the_slope_of_its_link(link):
    trait = Trait("x", link=link, bounds=(1, 12))
    moved = trait.to_link(np.random.default_rng(0).normal(7, 0.05, 200_000))
    assert link_variance(trait, 7, 0.05) == pytest.approx(moved.var(), rel=0.02)


def test_the_papers_model_flags_southern_bluefin_and_reports_m(tuna_fit):
    rows = tuna_fit.summary().query("species == 'Thunnus maccoyii'").set_index("trait")
    oldest = tuna_fit.observations.table.query("species == 'Thunnus maccoyii'")["max_age"].max()
    for name in ("max_age", "survival", "m"):
        assert f"well below a record of {oldest:g}" in rows.loc[name, "caution"]
    assert rows.loc["k", "caution"] == ""
    draws = tuna_fit.posterior["imputed"].to_dataset("quantity")
    error = np.log(draws["m"] / -np.log(draws["survival"]))
    assert (float(error.mean()), float(error.std())) == pytest.approx((0, 0.31), abs=0.005)
    assert "well below a record" in " ".join(
        lhbayes.predict("Thunnus maccoyii / Southern", fit=tuna_fit).notes
    )
    assert {x.check: x.status for x in tuna_fit.diagnose().findings}["maximum ages"] == "warning"


@pytest.mark.slow
def test_ages_read_as_lower_bounds_reach_the_oldest_records_and_no_further(real_data):
    fit = lhbayes.impute("tuna", lower_bounds=["max_age"], chains=2, tune=300, draws=500, progress=False)
    found = fit.summary("max_age").set_index(["species", "population"])["median"]
    ratio = found / fit.observations.table.groupby(["species", "population"])["max_age"].max()
    assert len(ratio) == 23
    assert ratio.between(0.8, 1.4).all()
