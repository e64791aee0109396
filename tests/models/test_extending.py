"""A user's own priors and likelihoods: against plain PyMC, by either sampler, and when they are misused."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from conftest import STOCK_RUN, TAXONOMIC_RUN
from runs import TUNA, simulated
from scipy import stats

import lhbayes
from lhbayes import InputError
from lhbayes.inference.compat import arviz
from lhbayes.inference.density import Density, without_c_compiler
from lhbayes.inference.sampler import Chains
from lhbayes.report.method import method
from lhbayes.settings.spec import Sampler
from lhbayes.tree.engine import compiled

TRADEOFF_RUN = {"model": "tradeoff", "data": {"table": str(TUNA)}}
INDIAN = "Thunnus alalunga / Indian"
# For each family: its run, and a taxon and trait to touch.
FAMILIES = {
    "tradeoff": (TRADEOFF_RUN, INDIAN, "max_age"),
    "taxonomic": (TAXONOMIC_RUN, simulated("fishes")["species"][0], "m"),
    "stock-recruit": (STOCK_RUN, simulated("stocks")["species"][0], "k"),
}


@pytest.fixture(scope="module")
def table():
    """Simulated: two traits that go together, in 8 species of 3 stocks, one of which nobody has studied."""
    rng = np.random.default_rng(4)
    shape = np.array([[1, -0.9], [0, 0.45]])
    x = (0.4 * rng.normal(size=(8, 2)).repeat(3, axis=0) + 0.3 * rng.normal(size=(24, 2))) @ shape
    stocks = pd.DataFrame({"species": np.repeat([f"Piscis {c * 4}" for c in "abcdefgh"], 3)})
    stocks["population"], stocks["depth"] = ["north", "mid", "south"] * 8, rng.uniform(10, 200, 24)
    seen = np.exp(x.repeat(2, axis=0) + np.array([1.2, -1.2]) + rng.normal(0, 0.2, (48, 2)))
    seen[:6] = np.nan
    seen[4] = 3.0, 0.3
    return (
        stocks.loc[stocks.index.repeat(2)]
        .assign(age_maturity=seen[:, 0], k=seen[:, 1])
        .reset_index(drop=True)
    )


@pytest.fixture(scope="module")
def surveyed(table):
    """A survey of one stock with a bias of its own, an opinion on a species, and a prior on a parameter."""
    priors = {"preset": "weak", "by_trait": {"k": {"centre": 0.25, "mean_sd": 0.5, "error_sd": 0.3}}}
    model = lhbayes.Model(
        {"model": "tradeoff", "data": {"covariates": ["depth"]}}, table=table, priors=priors
    )
    with model.pymc:
        bias = pm.Normal("bias", 0, 0.1, shape=1)
        maturity = model.latent("Piscis aaaa / north", "age_maturity")
        pm.LogNormal("survey", pm.math.log(maturity) + bias, 0.05, observed=[8.0])
        pm.Normal("opinion", model.latent("piscis bbbb", "k"), 0.05, observed=0.2)
        effect = model.pymc["effect"][0, model.pymc.coords["trait"].index("age_maturity")]
        pm.Potential("expert", pm.logp(pm.Normal.dist(0.2, 0.1), effect))
    return model, model.fit(target_accept=0.999, draws=700, progress=False)


def plain_posterior(table):
    """The same model as anyone would write it in PyMC, with every group's traits as variables."""
    linked = np.log(table[["age_maturity", "k"]])
    centre, scale = linked.mean().to_numpy(), linked.std().to_numpy()
    row, trait = np.nonzero(linked.notna().to_numpy())
    depth = stats.zscore(table["depth"].to_numpy()[::2], ddof=1)
    with pm.Model() as model:
        mean = pm.Normal("mean", [0, (np.log(0.25) - centre[1]) / scale[1]], [2, 0.5])
        psi = pm.Normal("psi", 0, 10**0.5, shape=2)
        # 8 species and then 24 stocks each take a step, whose two traits have an LKJ(2) correlation.
        level = np.repeat([0, 1], [8, 24])
        sd, r = pm.HalfNormal("sd", 1, shape=(2, 2)), 2 * pm.Beta("r", 2, 2, shape=(2, 1))[level] - 1
        z = pm.Normal("z", shape=(32, 2))
        steps = sd[level] * pt.where([True, False], z, r * z[:, :1] + pt.sqrt(1 - r**2) * z)
        x = mean + steps[np.arange(24) // 3] + steps[8:] + depth[:, None] * psi
        error = pm.HalfNormal("error", [1, 0.3])
        standardised = ((linked - centre) / scale).to_numpy()
        pm.Normal("y", x.ravel()[row // 2 * 2 + trait], error[trait], observed=standardised[row, trait])
        x = pm.Deterministic("x", centre + scale * x)
        pm.LogNormal("survey", x[0, 0], np.hypot(0.05, 0.1), observed=8.0)
        species = centre + scale * (mean + steps[1] + depth[3:6].mean() * psi)
        pm.Normal("opinion", pt.exp(species[1]), 0.05, observed=0.2)
        pm.Potential("expert", pm.logp(pm.Normal.dist(0.2, 0.1), psi[0] * scale[0]))
    # pm.sample would take a minute to compile this. The two samplers are compared in test_sampling.py.
    density, settings = Density(model, whiten=False), Sampler(tune=400, target_accept=0.9)
    return Chains(density, progress=False).draw(settings, 1000, 0)[0]


@pytest.mark.slow
def test_an_extended_posterior_is_that_of_a_plain_pymc_model(table, surveyed):
    fit, plain = surveyed[1], plain_posterior(table)
    assert fit.converged
    ours = np.log(fit.posterior["imputed"].sel(quantity=["age_maturity", "k"])).to_numpy().reshape(-1, 48)
    theirs = plain["x"].to_numpy().reshape(-1, 48)
    ess = min(
        float(arviz.ess(plain["x"].to_dataset())["x"].min()), fit.diagnose().quantities["ess_bulk"].min()
    )
    assert ess > 400
    assert (abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 5 * theirs.std(axis=0) / ess**0.5).all()
    np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.12)
    # There the survey's bias is marginalised. Given the stock's trait, it takes 0.8 of the miss.
    assert float(fit.posterior["bias"].mean()) == pytest.approx(
        0.8 * (np.log(8) - theirs[:, 0].mean()), abs=0.015
    )
    # The survey is far from what the records alone would say, so none of that holds by default.
    assert np.exp(ours[:, 0].mean()) > 6.5 > 4 > table["age_maturity"].median()


@pytest.mark.slow
def test_an_extended_fit_says_so_once_saved_and_predicts_with_the_extension(surveyed, tmp_path):
    report = lhbayes.write_results(surveyed[1], tmp_path).read_text(encoding="utf-8")
    fit = lhbayes.load_fit(tmp_path)
    assert fit.extended
    assert fit.settings["extension"]["variables"] == ["bias", "survey", "opinion", "expert"]
    for text in (
        report,
        repr(fit),
        repr(fit.diagnose()),
        (tmp_path / "imputed.csv").read_text(encoding="utf-8"),
    ):
        assert "extended" in text
    assert "k: centre = 0.25" in report
    assert {"bias[0]", "k of Piscis bbbb"} < set(fit.diagnose().quantities["quantity"])

    own = fit.posterior["age_maturity of Piscis aaaa, north"]
    imputed = fit.posterior["imputed"].sel(group="Piscis aaaa / north", quantity="age_maturity")
    np.testing.assert_allclose(imputed, own, rtol=2e-3)
    for name, trait, of in (("Piscis aaaa north", "age_maturity", "stock"), ("Piscis bbbb", "k", "taxon")):
        own = fit.posterior[f"{trait} of {name.replace(' north', ', north')}"]
        predicted = lhbayes.predict(name, fit=fit, of=of).draws()[trait]
        np.testing.assert_allclose(
            predicted.quantile([0.1, 0.5, 0.9]), own.quantile([0.1, 0.5, 0.9]), rtol=0.03
        )
    assert len(lhbayes.leave_one_out(fit).predictions) == 44


@pytest.mark.slow
def test_nothing_refits_an_extended_model_without_its_extension(surveyed, table):
    model, fit = surveyed
    for refit in (lhbayes.run, lhbayes.validate, lhbayes.Model):
        for source in (fit.settings, fit, model):
            with pytest.raises(InputError, match="was extended in PyMC"):
                refit(source, table=table)


@pytest.mark.slow
def test_latent_traits_cost_no_further_pass_over_the_tree(surveyed):
    model = surveyed[0]
    tape = Density(model.pymc, whiten=False, added=model._extension.variables).tape
    assert (tape.header == compiled().address).sum() == 1


@pytest.fixture(
    scope="module",
    params=[
        "tradeoff",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("taxonomic", "stock-recruit")),
    ],
)
def sampled(request):
    """An extended model with a few draws of PyMC's own sampler, interpreted so that nothing compiles."""
    run, taxon, trait = FAMILIES[request.param]
    model = lhbayes.Model(run)
    with model.pymc, without_c_compiler():
        pm.LogNormal("survey", pm.math.log(model.latent(taxon, trait)), 0.5, observed=[3.0])
        step = pm.NUTS(max_treedepth=2, early_max_treedepth=2, step_scale=0.02)
        options = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
        trace = pm.sample(10, tune=5, chains=2, cores=1, step=step, **options)
    return model, trace, taxon, trait


def test_a_users_own_trace_becomes_a_fit(sampled, tmp_path):
    model, trace, taxon, trait = sampled
    model.fit(trace=trace, progress=False).save(tmp_path / "fit.nc")
    fit = lhbayes.load_fit(tmp_path)
    assert fit.extended
    assert not fit.converged
    assert "the user's own trace, of 2 × 10" in " ".join(map(str, method(fit, 0.95)))
    np.testing.assert_array_equal(fit.posterior["covariance"], trace["posterior"]["covariance"])
    own = trace["posterior"][f"{trait} of {taxon.replace(' / ', ', ')}"]
    assert float(own.std()) > 0
    of = "stock" if "/" in taxon else "taxon"
    predicted = lhbayes.predict(taxon.replace(" / ", " "), fit=fit, of=of).draws()[trait]
    assert np.log(predicted).mean() == pytest.approx(
        float(np.log(own).mean()), abs=0.1 * float(np.log(own).std())
    )
    table = fit.summary(trait)
    row = table[table.filter(["species", "population"]).agg(" / ".join, axis=1) == taxon]
    assert float(own.min()) < row["median"].item() < float(own.max())


@pytest.mark.slow
def test_pymcs_own_workflow_runs_on_the_model(sampled):
    model, trace, *_ = sampled
    with model.pymc, without_c_compiler():
        prior = pm.sample_prior_predictive(3, random_seed=1)
        replicated = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)[
            "posterior_predictive"
        ]
        likelihood = pm.compute_log_likelihood(trace, extend_inferencedata=False, progressbar=False)
        source = pm.model_to_graphviz().source
    size = model.observations.table[model.observations.trait_names].count().sum()
    assert prior["prior_predictive"]["records"].shape == (1, 3, size)
    assert replicated["records"].shape == (2, 10, size)
    assert np.isfinite(replicated["records"]).all()
    assert np.isfinite(likelihood["records"]).all()
    own = trace["posterior"][model._extension.latent[0].name]
    np.testing.assert_allclose(likelihood["survey"][..., 0], stats.lognorm(0.5, scale=own).logpdf(3.0))
    assert "Gaussian_tree" in source or "GaussianTree" in source
    assert "Flat" not in source


@pytest.mark.slow
@pytest.mark.parametrize("sampled", ["tradeoff"], indirect=True)
def test_a_trace_that_is_not_of_this_model_is_refused(sampled):
    model, trace, taxon, trait = sampled

    def like(sd=0.5, **options):
        other = lhbayes.Model(TRADEOFF_RUN, **options)
        with other.pymc:
            pm.LogNormal("survey", pm.math.log(other.latent(taxon, trait)), sd, observed=[3.0])
        return other

    def without(group, name):
        return {each: trace[each] for each in ("posterior", "sample_stats")} | {
            group: getattr(trace[group], "dataset", trace[group]).drop_vars(name)
        }

    tuna = simulated("tuna")
    for other, given, words in [
        (like(sd=0.4), trace, "log density differs"),
        (like(priors={"effect_sd": 1}), trace, "other priors: its prior_score"),
        (like(table=tuna.assign(k=tuna["k"] * 1.1)), trace, "of other data.*its root"),
        (like(table=tuna.drop(columns="k")), trace, "another model: its trait has 6 values"),
        (lhbayes.Model(TRADEOFF_RUN), trace, "log density differs"),
        (lhbayes.Model(TAXONOMIC_RUN), trace, "lacks evolution_log_sd.*of another model"),
        (model, without("posterior", "covariance"), "lacks covariance"),
        (model, without("sample_stats", "diverging"), "lacks NUTS's diverging"),
        (model, trace["posterior"], "what pm.sample returns"),
        (model, "trace.nc", "what pm.sample returns"),
    ]:
        with pytest.raises(InputError, match=words):
            other.fit(trace=given, progress=False)
    with pytest.raises(InputError, match="draws cannot apply"):
        model.fit(trace=trace, draws=100)


def test_a_series_own_traits_are_its_parameters():
    model, stock = lhbayes.Model(STOCK_RUN), simulated("stocks").iloc[2]
    traits = [model.latent(stock["stock"], name) for name in ("masps", "steepness", "sigma_r")]
    with without_c_compiler():
        latent, masps, steepness, sigma = pm.draw([model.pymc["latent"][2], *traits], random_seed=1)
    lifetime = 1 + np.exp(latent[0]) / (1 - np.exp(-stock["m"]))
    expected = np.exp(latent[0]), lifetime / (4 + lifetime), np.exp(latent[1]) * np.cosh(latent[2] / 2)
    np.testing.assert_allclose([masps, steepness, sigma], expected)
    assert not model.extended
    with pytest.raises(InputError, match=f'belongs to a species.*"{stock["species"]}"'):
        model.latent(stock["stock"], "k")


@pytest.mark.parametrize(
    ("taxon", "trait", "words"),
    [
        ("Thunnus alalunga / Indain", "k", f'no taxon or stock.*Did you mean "{INDIAN}"'),
        ("Indian", "k", "names . groups. Give more of its path"),
        (INDIAN, "age_mat", 'not a modelled trait.*Did you mean "age_maturity"'),
        (INDIAN, "survival", "not a modelled trait"),
    ],
)
def test_an_unknown_taxon_or_trait_is_named(taxon, trait, words):
    model = lhbayes.Model(TRADEOFF_RUN)
    with pytest.raises(InputError, match=words):
        model.latent(taxon, trait)
    assert not model.extended


def test_a_trait_that_is_asked_for_twice_is_one_variable():
    model = lhbayes.Model(TRADEOFF_RUN)
    assert model.latent(INDIAN, "k") is model.latent("thunnus alalunga/indian", "k")


@pytest.mark.parametrize(
    ("add", "options", "words"),
    [
        (lambda: pm.Bernoulli("switch", 0.5), {}, "cannot sample discrete variables: switch"),
        (lambda: pm.Normal("imputed"), {}, 'needs the name "imputed"'),
        (lambda: pm.set_data({"centre": np.zeros(6)}), {}, '"centre" was changed'),
        (lambda: pm.Normal("own"), {"quick": True}, "takes no extension"),
    ],
)
def test_an_addition_that_cannot_be_fitted_is_refused(add, options, words):
    model = lhbayes.Model(TAXONOMIC_RUN)
    with model.pymc:
        add()
    with pytest.raises(InputError, match=words):
        model.fit(progress=False, **options)
