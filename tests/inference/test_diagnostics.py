"""Each check is shown a sound fit with one thing spoilt."""

import json
from dataclasses import replace

import numpy as np
import pytest
from runs import RANKS

from lhbayes.inference.compat import convergence_measures
from lhbayes.inference.diagnostics import monitored_draws
from lhbayes.inference.evidence import StudyEvidence
from lhbayes.inference.predictive_checks import left_out_scores
from lhbayes.models.design import make_design


def findings(fit, **groups):
    data = fit.data.copy()
    for name, group in groups.items():
        data[name] = group
    diagnosis = replace(fit, data=data).diagnose()
    assert json.loads(diagnosis.to_json())["converged"] == diagnosis.converged
    return diagnosis.converged, {each.check: each for each in diagnosis.findings}


def one_chain_apart(x, rng):
    x[0] += x.std()


def one_chain_wider(x, rng):
    x[0] = x.mean() + 3 * (x[0] - x.mean())


def slow(x, rng):
    x[:] = x[:, ::50].repeat(50, axis=1)


def sticky_tail(x, rng):
    x[:, 700:780] = x.min() - rng.random((4, 80))


def stuck(x, rng):
    x[:] = 1


@pytest.mark.parametrize(
    ("spoil", "check"),
    [
        (one_chain_apart, "R-hat"),
        (one_chain_wider, "R-hat"),
        (slow, "bulk ESS"),
        (sticky_tail, "tail ESS"),
        (stuck, "R-hat"),
    ],
)
def test_one_badly_mixed_imputed_value_fails_the_fit(tradeoff_fit, spoil, check):
    posterior = tradeoff_fit.posterior[["root", "imputed"]].isel(group=[3]).copy(deep=True)
    spoil(posterior["imputed"].to_numpy()[:, :, 0, 0], np.random.default_rng(0))
    converged, found = findings(tradeoff_fit, convergence=convergence_measures(monitored_draws(posterior)))
    assert not converged
    assert found[check].status == "failed"
    assert f"imputed[{posterior['group'].item()}, k]" in found[check].finding


@pytest.mark.parametrize(
    ("statistic", "check", "status"),
    [
        ("diverging", "divergences", "failed"),
        ("reached_max_treedepth", "tree depth", "warning"),
        ("energy", "energy", "warning"),
    ],
)
def test_bad_trajectories_are_noticed(tradeoff_fit, statistic, check, status):
    assert findings(tradeoff_fit)[1][check].status == "ok"
    statistics = tradeoff_fit.data["sample_stats"].to_dataset().copy(deep=True)
    if statistic == "energy":
        statistics["energy"][2] = np.sort(statistics["energy"][2])
    else:
        statistics[statistic][2, 7] = True
    converged, found = findings(tradeoff_fit, sample_stats=statistics)
    assert (found[check].status, converged) == (status, status == "warning")


def test_a_parameter_far_from_its_prior_is_named(taxonomic_fit):
    assert findings(taxonomic_fit)[1]["prior conflict"].status == "ok"
    posterior = taxonomic_fit.posterior.copy(deep=True)
    posterior["prior_score"].loc[{"parameter": "mean of k"}] = -4
    finding = findings(taxonomic_fit, posterior=posterior)[1]["prior conflict"]
    assert finding.status == "warning"
    assert "mean of k (-4.0)" in finding.finding


def test_an_optimiser_that_stopped_short_fails_the_fit(taxonomic_fit):
    data = taxonomic_fit.data.drop_nodes("sample_stats")
    data.attrs = {"shortfall": 0.5, "log_likelihood": -1.0, "n_parameters": 1, "aic": 4.0}
    assert "NOT CONVERGED (optimum)" in replace(taxonomic_fit, data=data).diagnose().verdict


def test_a_wild_value_is_listed_and_fails_the_predictive_check(taxonomic_fit):
    assert findings(taxonomic_fit)[1]["posterior predictive"].status == "ok"
    table = taxonomic_fit.observations.table.copy()
    at = table["max_age"].dropna().index[40]
    table.loc[at, "max_age"] *= 12
    spoilt = replace(taxonomic_fit, observations=replace(taxonomic_fit.observations, table=table))
    checks = StudyEvidence(spoilt.design, spoilt.observations).check(
        spoilt.posterior, np.random.default_rng(0)
    )
    converged, found = findings(spoilt, checks=checks)
    assert converged
    assert "extreme of max_age" in found["posterior predictive"].finding
    assert f"The furthest: row {table.loc[at, 'row']}, max_age" in found["outlying studies"].finding


def test_left_out_scores_match_a_dense_gaussian(taxonomic_fit):
    table = taxonomic_fit.observations.table[:40]
    design = make_design(taxonomic_fit.spec, replace(taxonomic_fit.observations, table=table))
    posterior = taxonomic_fit.posterior[["root", "covariance"]].isel(chain=[0], draw=[0])
    root, covariances = (posterior[name].to_numpy()[0, 0] for name in ("root", "covariance"))
    row, trait = np.nonzero(~np.isnan(design.values))
    groups = [*table[RANKS].to_numpy()[row].T, row]
    total = sum((g == g[:, None]) * c[np.ix_(trait, trait)] for g, c in zip(groups, covariances, strict=True))
    residual, own = design.values[row, trait] - root[trait], row == 5
    gain = np.linalg.solve(total[np.ix_(~own, ~own)], total[np.ix_(~own, own)]).T
    sd = np.sqrt(np.diag(total[np.ix_(own, own)] - gain @ total[np.ix_(~own, own)]))
    expected = (residual[own] - gain @ residual[~own]) / sd
    np.testing.assert_allclose(left_out_scores(design, posterior)[5, trait[own]], expected, rtol=1e-7)
