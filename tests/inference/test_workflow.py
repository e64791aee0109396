"""ArviZ on each family's fit, prior predictive draws, and how results show in a notebook."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from conftest import STOCK_RUN, TAXONOMIC_RUN
from runs import RANKS, TUNA
from scipy import stats

import lhbayes
from lhbayes import InputError
from lhbayes.figures import plot_prior_predictive
from lhbayes.inference import arviz
from lhbayes.inference.compat import arviz as az

OLD_ARVIZ = az.__version__.startswith("0.")
DRAWS = ("chain", "draw")
TRADEOFF_RUN = {"model": "tradeoff", "data": {"table": str(TUNA)}}


@pytest.fixture(scope="module", params=["tradeoff", "taxonomic", "stock"])
def converted(request):
    if request.param == "tradeoff":
        # The paper's prior holds the study errors below those that were simulated, so it would not cover.
        fit = lhbayes.impute(TUNA, priors="weak", progress=False)
    else:
        fit = request.getfixturevalue(f"{request.param}_fit")
    with pytest.warns(lhbayes.LhbayesWarning, match="SIMULATED"):
        return fit, fit.to_arviz(draws=60)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The inplace keyword in DataFrame.sort_values")  # in az.compare
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")  # az.loo, on so few draws
def test_arviz_summarises_scores_and_compares(converted):
    fit, data = converted
    assert "log_likelihood" not in fit.data.children
    table = az.summary(data, var_names=["root"])
    np.testing.assert_allclose(table["mean"].astype(float), fit.posterior["root"].mean(DRAWS), atol=0.15)
    assert len(az.summary(data, kind="stats")) > len(table)

    size = fit.observations.table[fit.observations.trait_names].count().sum()
    size += 0 if fit.stocks is None else len(fit.stocks.series)
    assert az.loo(data).n_data_points == size
    worse = data.copy()
    worse["log_likelihood"]["observations"] = data["log_likelihood"]["observations"] - 0.1
    assert list(az.compare({"worse": worse, "fit": data}).index) == ["fit", "worse"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Passing a dict or None as alias_mapping")  # in ArviZ's plots
def test_arviz_draws_its_plots(converted):
    _, data = converted
    az.plot_trace(data, var_names=["root"])
    az.plot_energy(data)
    if OLD_ARVIZ:
        assert az.plot_ppc(data, var_names=["k"], num_pp_samples=5).lines
        az.plot_loo_pit(data, y="observations", n_unif=5)
    else:
        az.plot_ppc_dist(data, var_names=["k"], num_samples=5)
        az.plot_loo_pit(data, var_names=["observations"])
    assert len(plt.get_fignums()) == 4
    plt.close("all")


@pytest.mark.slow
def test_the_simulated_data_look_like_their_replicates(converted):
    fit, data = converted
    seen, replicated, labels = data["observed_data"], data["posterior_predictive"], data["constant_data"]
    np.testing.assert_allclose(seen["k"], fit.observations.table["k"].dropna())
    np.testing.assert_array_equal(seen["k_row"], labels["row"][labels["trait"] == "k"])
    if fit.stocks is not None:
        np.testing.assert_allclose(seen["recruits"], fit.stocks.series["recruits"])
        assert 0.25 < float(np.log(replicated["recruits"] / seen["recruits"]).mean(DRAWS).std()) < 0.5
    ranks = np.concatenate(
        [(replicated[name] < seen[name]).mean(DRAWS) for name in seen if name != "observations"]
    )
    assert 0.78 < (abs(ranks - 0.5) < 0.4).mean() < 0.97
    left_out = (replicated["observations"] < seen["observations"]).mean(DRAWS)
    assert 0.74 < (abs(left_out - 0.5) < 0.4).mean() < 0.9


def test_the_pointwise_likelihood_is_each_values_density_given_the_rest(taxonomic_fit):
    table = taxonomic_fit.observations.table
    data = taxonomic_fit.to_arviz(draws=1)
    root, covariances = (data["posterior"][name].to_numpy()[2, 0] for name in ("root", "covariance"))
    values = table[taxonomic_fit.observations.trait_names].to_numpy()
    row, trait = np.nonzero(~np.isnan(values))
    groups = [*(table.groupby(RANKS[: depth + 1]).ngroup().to_numpy()[row] for depth in range(5)), row]
    total = sum((g == g[:, None]) * c[np.ix_(trait, trait)] for g, c in zip(groups, covariances, strict=True))
    precision, seen = np.linalg.inv(total), values[row, trait]
    mean = np.log(seen) - precision @ (np.log(seen) - root[trait]) / np.diag(precision)
    expected = stats.lognorm(np.diag(precision) ** -0.5, scale=np.exp(mean)).logpdf(seen)
    np.testing.assert_allclose(data["log_likelihood"]["observations"][2, 0], expected, atol=1e-6)
    assert "one value" in data["log_likelihood"].attrs["unit_left_out"]


def test_a_large_fit_is_thinned_with_a_warning(tradeoff_fit, monkeypatch):
    monkeypatch.setattr(arviz, "_MOST_CELLS", 1000)
    with pytest.warns(lhbayes.LhbayesWarning, match="100 of each chain's"):
        data = tradeoff_fit.to_arviz()
    assert {data[name].sizes["draw"] for name in ("posterior", "sample_stats", "log_likelihood")} == {100}
    with pytest.raises(InputError, match="number of draws is 0"):
        tradeoff_fit.to_arviz(draws=0)
    quick = tradeoff_fit.data.drop_nodes("sample_stats")
    quick.attrs = {"shortfall": 0.0, "log_likelihood": -1.0, "n_parameters": 1, "aic": 4.0}
    with pytest.raises(InputError, match="no posterior"):
        replace(tradeoff_fit, data=quick).to_arviz()


@pytest.mark.parametrize("run", [TRADEOFF_RUN, TAXONOMIC_RUN, STOCK_RUN], ids=lambda run: run["model"])
def test_prior_predictive_draws_are_in_natural_units_and_follow_a_traits_own_prior(run):
    model = lhbayes.Model(run, priors={"by_trait": {"k": {"centre": 5.0, "mean_sd": 0.01}}})
    draws = model.prior_predictive(60, seed=2)
    np.testing.assert_allclose(np.exp(draws["prior"]["root"].sel(trait="k")), 5, rtol=0.04)
    assert float(draws["prior"]["root"].sel(trait="max_age").std()) > 0.05
    predicted, seen = draws["prior_predictive"], model.observations.table
    assert predicted["k"].shape == (1, 60, seen["k"].count())
    assert 3 < float(predicted["k"].median()) < 8
    assert 0.5 < float(predicted["max_age"].median()) / seen["max_age"].median() < 2
    assert ("recruits" in predicted) == (model.stocks is not None)

    figure = plot_prior_predictive(draws)
    assert len(figure.axes) == len(predicted.data_vars)
    assert "SIMULATED DATA" in [text.get_text() for text in figure.texts]


def test_prior_predictive_draws_repeat_and_include_a_users_likelihood():
    model = lhbayes.Model(TRADEOFF_RUN)
    with model.pymc:
        maturity = model.latent("Thunnus alalunga / Indian", "age_maturity")
        pm.LogNormal("survey", pm.math.log(maturity), 0.001, observed=[5.1])
        pm.Potential("expert", -maturity)
    with pytest.warns(lhbayes.LhbayesWarning, match="leave out: expert"):
        first, again = (model.prior_predictive(20) for _ in range(2))
    own = first["prior"]["age_maturity of Thunnus alalunga, Indian"]
    np.testing.assert_allclose(first["prior_predictive"]["survey"][..., 0], own, rtol=0.01)
    np.testing.assert_array_equal(first["observed_data"]["survey"], [5.1])
    np.testing.assert_array_equal(first["prior_predictive"]["k"], again["prior_predictive"]["k"])
    with pytest.raises(InputError, match="prior_predictive"):
        plot_prior_predictive(model)


def test_results_show_themselves_in_a_notebook_with_their_verdict_and_text_escaped(tradeoff_fit):
    fit = replace(tradeoff_fit, observations=replace(tradeoff_fit.observations, origin="<b>mine</b>.csv"))
    prediction = lhbayes.predict("Thunnus alalunga", fit=fit)
    for result, words in ((fit, "age_maturity"), (fit.diagnose(), "R-hat"), (prediction, "age_maturity")):
        html = result._repr_html_()
        assert "<table" in html
        assert words in html
        assert "SIMULATED DATA" in html
    assert "&lt;b&gt;mine" in fit._repr_html_()
