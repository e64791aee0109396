import numpy as np
import pandas as pd
import pytest

import lhbayes

WEIGHTS = [1.0, 4.0, 9.0, 15.0]


def stock(**changes):
    traits = {"survival": [0.6, 0.7], "age_maturity": [2.5, 6.0], "annual_fecundity": [2e7, 5e7]}
    return lhbayes.Prediction(pd.DataFrame(traits | changes), "a tuna")


def test_steepness_matches_a_count_of_daughters():
    found = lhbayes.steepness_from_fecundity(
        stock(), early_survival=1e-6, weight_at_age=WEIGHTS, female_weight=10
    )
    for row in found.draws().itertuples():
        daughters = 0.0
        for age in range(1, 200):
            mature = 0.5 if age == row.age_maturity else age > row.age_maturity
            eggs = row.annual_fecundity * WEIGHTS[min(age, 4) - 1] / 10
            daughters += row.survival ** (age - 1) * mature * eggs * 1e-6 / 2
        assert row.steepness == pytest.approx(daughters / (4 + daughters))
    assert "Horswill" in found.origins["steepness"]


def test_without_a_female_weight_every_spawner_lays_the_annual_fecundity():
    found = lhbayes.steepness_from_fecundity(stock(), early_survival=1e-6, weight_at_age=WEIGHTS)
    daughters = 10 * 0.6**2 / 0.4
    assert found.draws()["steepness"][0] == pytest.approx(daughters / (4 + daughters))
    assert "weights cancel" in found.notes[0]


def test_a_stock_that_cannot_replace_itself_is_reported_not_clipped():
    with pytest.warns(lhbayes.LhbayesWarning, match="1 of 2 draws"):
        found = lhbayes.steepness_from_fecundity(stock(), early_survival=[1e-9, 1e-6], weight_at_age=WEIGHTS)
    assert found.draws()["steepness"][0] < 0.01
    assert "could not replace itself" in found.notes[0]


@pytest.mark.parametrize(
    "bad",
    [
        {"early_survival": 2},
        {"early_survival": [1e-6] * 3},
        {"weight_at_age": [1, np.nan]},
        {"female_weight": 10_000},
        {"female_share": 50},
        {"recruitment_age": 0.5},
    ],
)
def test_bad_input_is_named(bad):
    with pytest.raises(lhbayes.InputError, match=next(iter(bad))):
        lhbayes.steepness_from_fecundity(stock(), **{"early_survival": 1e-6, "weight_at_age": WEIGHTS} | bad)
