import calibration
import pytest

SIMULATIONS = {"tradeoff": 20, "taxonomic": 20, "stock-recruit": 12}


@pytest.mark.slow
@pytest.mark.parametrize("family", SIMULATIONS)
def test_true_values_rank_uniformly_among_their_draws(family):
    table = calibration.uniformity([calibration.ranks(family, seed) for seed in range(SIMULATIONS[family])])
    assert table["p"].min() > 0.01 / len(table)
    assert table["cover80"].mean() == pytest.approx(0.8, abs=0.12)


@pytest.mark.slow
def test_a_wrong_model_is_caught():
    table = calibration.uniformity([calibration.ranks("taxonomic", seed, noise=1.2) for seed in range(6)])
    assert table["p"].min() < 0.01 / len(table)
