"""The models on other data and with other settings, fitted for real."""

import numpy as np
import pandas as pd
import pytest
from runs import FISH_TRAITS, RANKS, by_trait, simulated
from scipy import stats

import lhbayes

QUICK = {"model": "taxonomic", "sampler": {"quick": True}}


@pytest.fixture(scope="module")
def seabirds():
    """Colonies whose clutch grows with latitude, each counted three times."""
    rng = np.random.default_rng(0)
    truth = pd.DataFrame({"species": np.repeat([f"Avis {letter * 3}" for letter in "abcdefghijkl"], 4)})
    truth["colony"], truth["latitude"] = list("nsew") * 12, rng.uniform(30, 70, 48)
    linked = rng.normal(0, 0.3, (12, 2)).repeat(4, axis=0) + rng.normal(0, 0.2, (48, 2))
    linked[:, 0] += 0.02 * truth["latitude"]
    seen = linked.repeat(3, axis=0) + rng.normal(0, [0.1, 0.3], (144, 2))
    table = truth.loc[truth.index.repeat(3)].assign(
        clutch=np.exp(seen[:, 0]), fledged=100 / (1 + np.exp(-seen[:, 1]))
    )
    run = {
        "model": "tradeoff",
        "data": {
            "levels": ["species", "colony"],
            "traits": ["clutch", "fledged"],
            "covariates": ["latitude"],
        },
        "traits": {
            "clutch": {"unit": "eggs", "link": "log"},
            "fledged": {"unit": "%", "link": "logit", "bounds": [0, 100]},
        },
        "priors": {"preset": "weak"},
    }
    return truth.assign(clutch=np.exp(linked[:, 0])), lhbayes.run(run, table=table, progress=False)


@pytest.mark.slow
def test_declared_traits_and_levels_recover_their_parameters_under_weak_priors(seabirds):
    truth, fit = seabirds
    assert fit.converged
    clutch = fit.summary("clutch").merge(truth)
    assert set(clutch["unit"]) == {"eggs"}
    assert clutch["clutch"].between(clutch["lower"], clutch["upper"]).sum() >= 42
    assert fit.summary("fledged")["median"].between(20, 80).all()
    slope = fit.posterior["effect"].sel(trait="clutch") / truth["latitude"].std()
    assert slope.quantile(0.005) < 0.02 < slope.quantile(0.995)
    # Generalised least squares on the colonies' means, with the variances that were simulated.
    y = np.log(fit.observations.table["clutch"]).to_numpy().reshape(48, 3).mean(axis=1)
    x = np.column_stack([np.ones(48), truth["latitude"]])
    weight = np.linalg.inv(np.kron(np.eye(12), np.full((4, 4), 0.3**2)) + (0.2**2 + 0.1**2 / 3) * np.eye(48))
    spread = np.linalg.inv(x.T @ weight @ x)
    assert float(slope.mean()) == pytest.approx((spread @ x.T @ weight @ y)[1], abs=0.5 * spread[1, 1] ** 0.5)
    assert float(slope.std()) == pytest.approx(spread[1, 1] ** 0.5, rel=0.25)
    error = np.sqrt(np.diag(fit.posterior["covariance"].sel(level="record").mean(("chain", "draw"))))
    np.testing.assert_allclose(error, [0.1, 0.3], rtol=0.2)


@pytest.mark.slow
def test_a_level_below_species_is_a_stock_whatever_its_name(seabirds):
    _, fit = seabirds
    imputed = fit.summary().query("species == 'Avis aaa' and colony == 'n'")
    predicted = lhbayes.predict("Avis aaa n", fit=fit, draws=8000).summary()
    for column in ("lower", "upper"):
        np.testing.assert_allclose(predicted[column], imputed[column], rtol=0.02)


@pytest.mark.slow
def test_a_prediction_that_averages_over_a_covariate_says_so(seabirds):
    with pytest.warns(lhbayes.LhbayesWarning, match="differ in latitude"):
        lhbayes.predict("Avis aaa", fit=seabirds[1])


@pytest.mark.slow
def test_listed_groups_without_data_are_predicted_with_their_habitat():
    table = simulated("tuna")
    listed = pd.DataFrame(
        [
            ("Thunnus obesus", "Unstudied", "tropical"),
            ("Nova una", "A", "tropical"),
            ("Nova altera", "A", "temperate"),
        ],
        columns=["species", "population", "habitat"],
    )
    fit = lhbayes.impute(pd.concat([table, listed]), progress=False)
    summary = (
        fit.summary("k").assign(width=lambda x: x["upper"] / x["lower"]).set_index(["species", "population"])
    )
    sisters, new = (
        summary.loc["Thunnus obesus"].query("n_obs > 0"),
        summary.loc[("Thunnus obesus", "Unstudied")],
    )
    assert (new["n_obs"], new["status"]) == (0, "imputed")
    assert sisters["lower"].min() < new["median"] < sisters["upper"].max()
    assert sisters["width"].max() < new["width"] < summary.loc[("Nova una", "A"), "width"]
    maturity = np.log(fit.posterior["imputed"].sel(quantity="age_maturity"))
    apart = maturity.sel(group="Nova una / A") - maturity.sel(group="Nova altera / A")
    effect = fit.posterior["effect"].sel(trait="age_maturity")
    assert float(apart.mean()) == pytest.approx(float(effect.mean()), abs=4 * float(apart.std()) / 6000**0.5)


@pytest.mark.slow
def test_robust_errors_discount_a_wrong_unit():
    table = simulated("fishes")
    species = table["species"].value_counts().index[0]
    typo = table.index[(table["species"] == species) & table["linf"].notna()][0]
    spoilt = table.assign(linf=table["linf"].mask(table.index == typo, table["linf"] * 10))
    runs = [(QUICK, table), (QUICK, spoilt), (QUICK | {"errors": {"robust": 4}}, spoilt)]
    fits = [lhbayes.run(run, table=data, progress=False) for run, data in runs]
    clean, plain, robust = (fit.summary("linf").set_index("species")["median"][species] for fit in fits)
    assert abs(np.log(robust / clean)) < abs(np.log(plain / clean)) / 3
    assert fits[2].data["constant_data"]["weight"].argmin("record") == typo
    assert fits[1].diagnose().outliers.loc[0, ["trait", "value"]].tolist() == ["linf", spoilt["linf"][typo]]

    # One stock's error is Student-t, even though an optimum has only one covariance to scale.
    stock, taxon = (
        lhbayes.predict(species, fit=fits[2], of=of, draws=40000).draws()["m"] for of in ("stock", "taxon")
    )
    rng, scale = (
        np.random.default_rng(0),
        fits[2].posterior["covariance"].sel(trait="m", other_trait="m")[0, 0, -1],
    )
    expected = np.log(taxon) + np.sqrt(float(scale)) * rng.standard_t(4, 40000)
    np.testing.assert_allclose(
        np.log(stock).quantile([0.05, 0.95]), expected.quantile([0.05, 0.95]), atol=0.03
    )


@pytest.mark.slow
def test_quick_mode_gives_the_likelihood_at_its_maximum_and_aic_prefers_the_true_ranks():
    table = simulated("fishes")
    full = lhbayes.run(QUICK, table=table, progress=False)
    true = lhbayes.run(QUICK, table=table, priors={"rank": 2, "record_rank": 0}, progress=False)
    assert [fit.data.attrs["n_parameters"] for fit in (full, true)] == [6 + 4 + 21 + 21, 6 + 4 + 17 + 6]
    assert full.data.attrs["log_likelihood"] > true.data.attrs["log_likelihood"]
    assert (
        full.data.attrs["aic"]
        > true.data.attrs["aic"]
        == pytest.approx(66 - 2 * true.data.attrs["log_likelihood"])
    )

    top, paths = true.posterior.isel(chain=0, draw=0), table[RANKS].to_numpy()
    residuals = np.log(table[FISH_TRAITS]).to_numpy() - top["root"].to_numpy()
    row, trait = np.nonzero(~np.isnan(residuals))
    groups = [*(pd.factorize(column)[0][row] for column in paths.T), row]
    total = sum(
        (g == g[:, None]) * c[np.ix_(trait, trait)]
        for g, c in zip(groups, top["covariance"].to_numpy(), strict=True)
    )
    expected = stats.multivariate_normal(cov=stats.Covariance.from_cholesky(np.linalg.cholesky(total)))
    assert true.data.attrs["log_likelihood"] == pytest.approx(
        expected.logpdf(residuals[row, trait]), abs=1e-6
    )

    assert true.converged
    assert "OPTIMUM ONLY" in true.diagnose().verdict
    assert set(true.summary()["method"]) == {"optimum only"}
    with pytest.warns(lhbayes.LhbayesWarning, match="OPTIMUM ONLY"):
        lhbayes.predict(table["species"][0], fit=true)


@pytest.mark.slow
def test_one_stock_that_spawns_once_needs_no_records_and_no_mortality(tmp_path):
    rng, ssb = np.random.default_rng(0), np.geomspace(3000, 20, 60)
    recruits = 6 / 2.5 * ssb / (1 + ssb / 200) * rng.lognormal(0, 0.2, 60)
    stocks = lhbayes.read_stocks(
        pd.DataFrame({"stock": ["River"], "species": ["Salmo unus"], "spr0": [2.5], "spawns_once": [True]}),
        pd.DataFrame({"year": 1950 + np.arange(60), "ssb": ssb, "recruits": recruits}),
    )
    run = {"model": "stock-recruit", "data": {"levels": ["species"]}}
    # One stock says nothing of the spread among stocks, and the funnel that this leaves needs small steps.
    lhbayes.run(run, stocks=stocks, progress=False).save(tmp_path / "fit.nc")
    fit = lhbayes.load_fit(tmp_path)
    assert fit.converged
    found = fit.analysis("stocks", interval=0.99).set_index("trait")
    for name, value in {"steepness": 0.6, "alpha": 2.4, "beta": 200, "tau_r": 0.2, "rho_r": 0}.items():
        assert found.loc[name, "lower"] < value < found.loc[name, "upper"], name
    assert found.loc["steepness", "upper"] - found.loc["steepness", "lower"] < 0.2
    predicted = by_trait(lhbayes.predict("river", fit=fit).summary())
    assert predicted["steepness"] == pytest.approx(found.loc["steepness", "median"], abs=0.005)

    with pytest.warns(lhbayes.LhbayesWarning, match="taken to spawn once"):
        species = lhbayes.predict("Salmo unus", fit=fit).draws()
    np.testing.assert_allclose(species["steepness"], (1 + species["masps"]) / (5 + species["masps"]))
