from dataclasses import replace

import numpy as np
import pytest

import lhbayes


def with_covariance(fit, total):
    """The fit with ``total`` split evenly over its levels, and records of unit variance, in every draw."""
    covariance = fit.posterior["covariance"].copy(deep=True)
    covariance[:, :, :-1] = np.expand_dims(total, -3) / (covariance.sizes["level"] - 1)
    covariance[:, :, -1] = np.eye(total.shape[-1])
    data = fit.data.copy()
    data["posterior"] = fit.posterior.assign(covariance=covariance)
    return replace(fit, data=data)


def size_axis(fit):
    """A unit vector along which log K falls by 0.75 for each unit of log L∞."""
    return np.array([{"linf": 0.8, "k": -0.6}.get(name, 0) for name in fit.posterior["trait"].to_numpy()])


def test_correlations_before_and_after_match_pandas(tradeoff_fit):
    names, groups = ["k", "age_maturity"], ["species", "population"]
    table = tradeoff_fit.observations.table.set_index(groups)
    before = np.log(table[names]).groupby(groups).mean().corr().iloc[0, 1]
    medians = tradeoff_fit.summary(names).pivot(index=groups, columns="trait", values="median")
    row = tradeoff_fit.analysis("correlations").set_index(["trait", "other_trait"]).loc[tuple(names)]
    assert row["observed"] == pytest.approx(before)
    assert row["imputed"] == pytest.approx(np.log(medians).corr().iloc[0, 1], abs=1e-5)


def test_effects_are_in_sds_of_the_study_values(tradeoff_fit):
    draws = tradeoff_fit.posterior["effect"].sel(trait="k")
    row = tradeoff_fit.analysis("effects", interval=0.5).set_index("trait").loc["k"]
    sd = np.log(tradeoff_fit.observations.table["k"]).std()
    assert [row["lower"], row["upper"]] == pytest.approx(np.quantile(draws, [0.25, 0.75]) / sd)


def test_a_planted_axis_is_recovered(taxonomic_fit):
    axis = size_axis(taxonomic_fit)
    total = 9 * np.outer(axis, axis) + np.eye(len(axis))
    fit = with_covariance(taxonomic_fit, total)
    first = fit.analysis("axes").query("axis == 1")["median"].to_numpy()
    np.testing.assert_allclose(first, [10, 10 / (9 + len(axis)), *axis], atol=1e-9)
    np.testing.assert_allclose(fit.analysis("growth_slope")["median"], [-0.75, -1 / 0.75])
    shares = fit.analysis("variance").query("trait == 'linf'")["share"]
    np.testing.assert_allclose(shares, np.array([*[6.76 / 5] * 5, 1]) / 7.76)
    pairs = fit.analysis("correlations").query("trait in ('k', 'linf') and other_trait in ('k', 'linf')")
    assert pairs["median"].item() == pytest.approx(-4.32 / np.sqrt(6.76 * 4.24))


def test_the_growth_slope_survives_axes_that_swap_places(stock_fit):
    axis, shape = size_axis(stock_fit), stock_fit.posterior["root"].shape
    rival = np.random.default_rng(0).uniform(1, 20, shape) * (axis == 0)
    total = 9 * np.outer(axis, axis) + (1 + rival[..., None]) * np.eye(len(axis))
    slope = with_covariance(stock_fit, total).analysis("growth_slope").iloc[0]
    assert [slope["lower"], slope["upper"]] == pytest.approx([-0.75, -0.75])


def test_ratios_are_those_of_the_summary(taxonomic_fit):
    medians = taxonomic_fit.summary().pivot(index="species", columns="trait", values="median")
    ratios = taxonomic_fit.analysis("ratios").set_index("species").loc[medians.index]
    np.testing.assert_allclose(ratios["m_over_k"], medians["m"] / medians["k"], rtol=1e-5)
    np.testing.assert_allclose(
        ratios["maturity_over_linf"], medians["length_maturity"] / medians["linf"], 1e-5
    )


def test_steepness_is_recruitment_at_a_fifth_of_unfished_spawners(stock_fit):
    medians = stock_fit.analysis("stocks").pivot(index="stock", columns="trait", values="median")
    spr0 = stock_fit.stocks.stocks.set_index("stock")["spr0"][medians.index]
    alpha, beta = medians["alpha"], medians["beta"]
    unfished = beta * (alpha * spr0 - 1)
    recruits = alpha * 0.2 * unfished / (1 + 0.2 * unfished / beta)
    np.testing.assert_allclose(medians["steepness"], recruits / (unfished / spr0), rtol=1e-4)


def test_an_analysis_that_does_not_apply_names_those_that_do(tradeoff_fit):
    with pytest.raises(lhbayes.InputError, match="correlations, effects, variance"):
        tradeoff_fit.analysis("axes")
