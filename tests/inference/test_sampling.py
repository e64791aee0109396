"""The posterior: that it repeats, finds what was simulated, and is the same under either sampler."""

import subprocess
import sys
from dataclasses import make_dataclass

import numpy as np
import pytest
import xarray as xr
from runs import FISH_TRAITS, TUNA, simulated

import lhbayes

DRAWS = ("chain", "draw")


@pytest.mark.slow
def test_a_seed_repeats_exactly_on_any_number_of_cores():
    with pytest.warns(lhbayes.LhbayesWarning, match="NOT CONVERGED"):
        first, again, other = (
            lhbayes.impute(TUNA, draws=30, tune=60, progress=False, **options)
            for options in ({"seed": 5}, {"seed": 5, "cores": 1}, {"seed": 6})
        )
    xr.testing.assert_equal(first.posterior, again.posterior)
    assert first.diagnose().to_json() == again.diagnose().to_json()
    assert not np.isin(first.posterior["root"], other.posterior["root"]).any()
    assert len(np.unique(first.posterior["root"][:, -1, 0])) == 4


@pytest.mark.slow
def test_pymcs_own_sampler_agrees_with_nutpie(tradeoff_fit):
    other = lhbayes.impute(TUNA, backend="pymc", chains=2, draws=400, tune=300, progress=False)
    assert {"tree depth", "energy", "divergences"} < {each.check for each in other.diagnose().findings}
    ess = other.diagnose().quantities["ess_bulk"].min()
    assert ess > 100
    for name, link in (("effect", np.positive), ("imputed", np.log)):
        ours, theirs = link(tradeoff_fit.posterior[name]), link(other.posterior[name])
        assert (abs(ours.mean(DRAWS) - theirs.mean(DRAWS)) < 4 * ours.std(DRAWS) / np.sqrt(ess)).all()
        assert float((theirs.std(DRAWS) / ours.std(DRAWS)).mean()) == pytest.approx(1, abs=0.05)


def test_the_taxonomic_model_recovers_the_simulated_covariances(taxonomic_fit):
    """The truth is that of benchmarks/simulate.py."""
    assert taxonomic_fit.converged
    order = ["linf", "k", "m", "max_age", "age_maturity", "length_maturity"]
    axes = np.array([[0.3, -0.15, -0.15, 0.15, 0.15, 0.28], [0, 0.15, 0.2, -0.2, -0.18, 0]])
    posterior = taxonomic_fit.posterior.sel(trait=order, other_trait=order)
    record = posterior["covariance"].sel(level="record")
    np.testing.assert_allclose(
        np.sqrt(np.diag(record.mean(DRAWS))), [0.12, 0.25, 0.3, 0.25, 0.2, 0.12], rtol=0.15
    )
    species = posterior["covariance"].sel(level="species")
    assert (abs(species.mean(DRAWS) - (axes.T @ axes + 0.005 * np.eye(6))) < 3 * species.std(DRAWS)).all()


def test_the_stock_recruit_model_recovers_what_was_simulated(stock_fit):
    """Each stock has τ = 0.35 and 1,000 unfished spawners."""
    assert stock_fit.converged
    tau = stock_fit.analysis("stocks").query("trait == 'tau_r'")
    assert ((tau["lower"] < 0.35) & (tau["upper"] > 0.35)).sum() >= 7
    excess = np.exp(stock_fit.posterior["latent"][..., 0]) / (
        1 - np.exp(-simulated("stocks")["m"].to_numpy())
    )
    low, high = (excess * np.exp(stock_fit.posterior["log_beta"])).quantile([0.025, 0.975], DRAWS)
    assert ((low < 1000) & (high > 1000)).sum() >= 7
    assert (high / low).median() < 2.5


def test_a_species_summary_matches_its_exact_draws(taxonomic_fit):
    imputed = taxonomic_fit.posterior["imputed"].sel(quantity=FISH_TRAITS)
    table = taxonomic_fit.summary(interval=0.8).set_index(["species", "trait"])
    for column, share in (("lower", 0.1), ("median", 0.5), ("upper", 0.9)):
        exact = imputed.quantile(share, DRAWS).to_series()
        np.testing.assert_allclose(table.loc[exact.index, column], exact, rtol=0.04)


def test_annual_fecundity_and_survival_are_derived_in_each_draw(tradeoff_fit):
    x = tradeoff_fit.posterior["imputed"].to_dataset("quantity")
    batches = x["spawning_duration"] * 30.4375 / x["spawning_interval"]
    np.testing.assert_allclose(x["annual_fecundity"], x["batch_fecundity"] * batches, rtol=1e-5)
    np.testing.assert_allclose(x["survival"], np.exp(-4.3 / x["max_age"]), rtol=1e-5)
    table = tradeoff_fit.summary()
    assert set(table.query("status == 'derived'")["trait"]) == {"survival", "m", "annual_fecundity"}
    counts = simulated("tuna").groupby(["species", "population"])["k"].count()
    assert (
        table.query("trait == 'k'").set_index(["species", "population"])["n_obs"].to_dict()
        == counts.to_dict()
    )


def test_the_tunas_converge_and_mature_earlier_in_the_tropics(tuna_fit):
    diagnosis = tuna_fit.diagnose()
    assert diagnosis.verdict == "Converged."
    assert diagnosis.quantities[["ess_bulk", "ess_tail"]].min().min() > 500
    effect = tuna_fit.analysis("effects").set_index("trait").loc["age_maturity"]
    assert effect["median"] == pytest.approx(-1.02, abs=0.1)
    assert (effect["lower"], effect["upper"]) == pytest.approx((-1.99, 0.15), abs=0.2)
    assert "study error of k" in diagnosis.to_frame().set_index("check").loc["prior conflict", "finding"]


@pytest.mark.slow
def test_an_unknown_nutpie_is_used_through_its_public_route(monkeypatch):
    options = {"chains": 2, "draws": 20, "tune": 20, "progress": False}
    usual = lhbayes.impute(TUNA, **options)
    changed = make_dataclass("Changed", [("compiled_logp_func", object), ("something_new", object)])
    monkeypatch.setattr("nutpie.compile_pymc.CompiledPyMCModel", changed)
    with pytest.warns(lhbayes.LhbayesWarning, match="something_new.*through Python"):
        other = lhbayes.impute(TUNA, **options)
    xr.testing.assert_allclose(other.posterior, usual.posterior)


@pytest.mark.slow
def test_pymcs_own_sampler_needs_no_nutpie():
    script = (
        "import sys; sys.modules['nutpie'] = None; import lhbayes; "
        f"lhbayes.impute({str(TUNA)!r}, backend='pymc', chains=1, draws=10, tune=10, progress=False)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
