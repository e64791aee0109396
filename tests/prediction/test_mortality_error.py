"""An M that comes from a maximum age carries that rule's log SD of 0.31, once, in every output."""

import io

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes.prediction.atlas import shipped_atlas

BLUEFIN = "Thunnus maccoyii"


def test_a_tradeoff_fit_imputes_m_with_the_error(tradeoff_fit):
    x = tradeoff_fit.posterior["imputed"].to_dataset("quantity")
    error = np.log(x["m"] * x["max_age"] / 4.3)
    np.testing.assert_allclose(error.std(("chain", "draw")), 0.31, atol=0.02)
    table = tradeoff_fit.summary(["m"])
    assert (np.log(table["upper"] / table["lower"]) > 2 * 1.96 * 0.3).all()


@pytest.mark.parametrize("given", [None, {"max_age": 30}])
def test_predictions_and_exports_from_that_fit_have_it_once(tradeoff_fit, given):
    prediction = lhbayes.predict(BLUEFIN, fit=tradeoff_fit, given=given, draws=5000)
    expected = np.hypot(np.log(prediction.draws()["max_age"]).std(), 0.31)
    line = next(x for x in lhbayes.export(prediction, "ss3").splitlines() if "# NatM" in x)
    found = [
        np.log(prediction.draws()["m"]).std(),
        np.log(lhbayes.reference_points(prediction).prediction.draws()["m"]).std(),
        np.log(pd.read_csv(io.StringIO(lhbayes.export(prediction, "openmse")))["M"]).std(),
        float(line.split()[4]),
    ]
    np.testing.assert_allclose(found, expected, rtol=0.05)


def test_an_assumed_age_has_it_once_however_often_traits_are_filled(tradeoff_fit):
    filled = lhbayes.fill_traits(lhbayes.predict(BLUEFIN, fit=tradeoff_fit), assume={"max_age": 30})
    m = lhbayes.fill_traits(filled).draws()["m"]
    assert m.median() == pytest.approx(5.4 / 30, rel=1e-3)
    assert np.log(m).std() == pytest.approx(0.31, abs=0.02)


def test_steepness_from_fecundity_follows_the_m_that_has_it(tradeoff_fit):
    prediction = lhbayes.predict(BLUEFIN, fit=tradeoff_fit, given={"max_age": 20, "age_maturity": 6})
    x = lhbayes.steepness_from_fecundity(prediction, early_survival=1e-7, weight_at_age=[1]).draws()
    daughters = 4 * x["steepness"] / (1 - x["steepness"])
    assert (daughters / x["annual_fecundity"]).corr(x["m"], method="spearman") < -0.99


def test_a_stocks_m_given_its_age_is_no_tighter_than_the_rule_even_with_most_records_of_m():
    atlas = shipped_atlas()
    m = [trait.name for trait in atlas.traits].index("m")
    counts = np.where(atlas.level == atlas.levels.index("species"), atlas.counts[:, m], 0)
    for name in [*(atlas.names[node] for node in np.argsort(-counts)[:3]), "Sebastes pinniger"]:
        age = lhbayes.predict(name).draws()["max_age"].median()
        assert 0.3 < np.log(lhbayes.predict(name, given={"max_age": age}).draws()["m"]).std() < 0.45
