"""Studies and series side by side, in a fit that is too short to converge."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import STOCK_RUN
from runs import RANKS, simulated
from scipy import stats

import lhbayes
from lhbayes.notes import Note, collected

SHORT = {"chains": 2, "draws": 10, "tune": 20, "target_accept": 0.8, "progress": False}


@pytest.fixture(scope="module")
def fit():
    return lhbayes.run(STOCK_RUN, table=simulated("fishes")[[*RANKS, "k", "max_age"]], **SHORT)


def test_arviz_has_the_values_of_the_studies_and_then_those_of_the_series(fit):
    data, table, series = fit.to_arviz(draws=2), fit.observations.table, fit.stocks.series
    traits, groups = (data["constant_data"][name].to_numpy() for name in ("trait", "group"))
    assert list(traits).index("recruits") == table[["k", "max_age"]].count().sum()
    assert list(groups[traits == "recruits"]) == list(series["stock"])
    np.testing.assert_allclose(data["observed_data"]["k"], table["k"].dropna())
    np.testing.assert_allclose(data["observed_data"]["recruits"], series["recruits"])

    # The first stock's years, given one another, from a dense autoregression.
    stock, draw = (
        fit.stocks.stocks.iloc[0],
        {x: data["posterior"][x][1, 0, 0] for x in ("latent", "log_beta")},
    )
    years, ssb, recruits = series.query("stock == @stock.stock")[["year", "ssb", "recruits"]].to_numpy().T
    (masps, tau), rho = np.exp(draw["latent"].to_numpy()[:2]), np.tanh(float(draw["latent"][2]) / 2)
    alpha = (1 + masps / (1 - np.exp(-stock["m"]))) / stock["spr0"]
    residual = np.log(recruits / (alpha * ssb / (1 + ssb / np.exp(float(draw["log_beta"])))))
    precision = np.linalg.inv(tau**2 / (1 - rho**2) * rho ** np.abs(years - years[:, None]).astype(int))
    median = recruits * np.exp(-precision @ residual / np.diag(precision))
    expected = stats.lognorm(np.diag(precision) ** -0.5, scale=median).logpdf(recruits)
    found = data["log_likelihood"]["observations"].to_numpy()[1, 0, groups == stock["stock"]]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_leave_one_out_scores_the_studies_alone_and_keeps_the_fits_verdict(fit):
    result = lhbayes.leave_one_out(fit)
    assert len(result.predictions) == fit.observations.table[["k", "max_age"]].count().sum()
    assert result.problem.code == "not-converged"


def test_a_verdict_is_warned_of_as_notes_with_codes(fit):
    with collected() as notes:
        fit.to_arviz(draws=1)
    assert [note.code for note in notes] == ["simulated-data", "not-converged"]


def test_a_diagnosis_has_the_notes_of_its_verdict_and_of_all_its_data_with_the_gravest_first(fit):
    observations = replace(fit.observations, notes=(Note("sheet-chosen", "The first sheet was read."),))
    stocks = replace(fit.stocks, notes=(Note("short-series", "One series is short."),))
    diagnosis = replace(fit, observations=observations, stocks=stocks).diagnose()
    codes = ["simulated-data", "not-converged", "short-series", "sheet-chosen"]
    assert [note.code for note in diagnosis.notes] == codes
    assert [note["code"] for note in json.loads(diagnosis.to_json())["notes"]] == codes


def test_each_interface_words_the_settings_of_a_remedy_in_its_own_way(fit):
    diagnosis = fit.diagnose()
    place = [each.check for each in diagnosis.findings].index("divergences")
    assert "target_accept=0.99" in diagnosis.findings[place].remedy
    assert "target_accept=0.99" in diagnosis.to_frame()["remedy"][place]
    assert "--target-accept 0.99" in json.loads(diagnosis.to_json())["findings"][place]["remedy"]
    assert "--draws" in diagnosis.worded()
    assert "--draws" not in repr(diagnosis) + diagnosis._repr_html_()
    assert "<draws>" in diagnosis.worded(lambda setting: f"<{setting.name}>")
