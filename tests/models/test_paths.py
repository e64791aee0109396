"""Path models: their covariances against the textbook formula, and simulated coefficients recovered."""

import numpy as np
import pandas as pd
import pytest
from conftest import DATA, TAXONOMIC_RUN

import lhbayes
from lhbayes import InputError
from lhbayes.inference.density import Density, without_c_compiler
from lhbayes.report.page import render_report

CHAIN = ["max_age -> m = -1", "k -> max_age", "k -> m", "1 -> m = 1.686"]


def test_paths_give_the_covariance_of_the_structural_equations():
    run = {"model": "tradeoff", "data": {"table": str(DATA / "simulated_tuna.csv")}}
    model = lhbayes.build_model(run | {"paths": ["max_age -> age_maturity = 0.5", "k -> max_age"]})
    wanted = model.replace_rvs_by_values([model["covariance"], model["path"]])
    with without_c_compiler():
        point = {name: value + 0.3 for name, value in model.initial_point().items()}
        covariance, path = model.compile_fn(wanted, inputs=model.value_vars, on_unused_input="ignore")(point)
    names = list(model.coords["trait"])
    k, age, maturity = (names.index(name) for name in ("k", "max_age", "age_maturity"))
    coefficients = np.zeros((len(names), len(names)))
    coefficients[age, k], coefficients[maturity, age] = path[0], 0.5
    undo = np.eye(len(names)) - coefficients
    for residual in undo @ covariance[:-1] @ undo.T:
        off_diagonal = residual - np.diag(np.diag(residual))
        np.testing.assert_allclose(off_diagonal[[age, maturity]], 0, atol=1e-12)
        assert off_diagonal[k, -1] != 0
    assert path[0] != 0


def test_the_gradient_through_the_paths_equals_finite_differences():
    density = Density(lhbayes.build_model(TAXONOMIC_RUN | {"paths": CHAIN}), whiten=False)
    point, move = np.random.default_rng(1).normal(0, [[0.3], [1e-6]], (2, len(density.start)))
    point += density.start
    expected = (density(point + move)[0] - density(point - move)[0]) / 2
    assert density(point)[1] @ move == pytest.approx(expected, rel=1e-5)


@pytest.fixture(scope="module")
def fit():
    """Simulated species whose age goes as K^−0.7, and whose M is 5.4 / age × K^0.2."""
    rng = np.random.default_rng(0)
    k = rng.normal(-1.2, 0.5, 40).repeat(4) + rng.normal(0, 0.4, 160)
    age = 1.8 - 0.7 * k + rng.normal(0, 0.25, 40).repeat(4) + rng.normal(0, 0.25, 160)
    m = 1.686 - age + 0.2 * k + rng.normal(0, 0.15, 160)
    seen = np.column_stack([k, age, m]).repeat(3, axis=0) + rng.normal(0, 0.15, (480, 3))
    table = pd.DataFrame(np.exp(seen), columns=["k", "max_age", "m"])
    genera = [f"Simul{a}{b}us" for a in "abcdefgh" for b in "aeiou"]
    table["species"] = np.repeat([f"{genus} {x * 5}" for genus in genera for x in "abcd"], 3)
    run = {"model": "taxonomic", "paths": CHAIN, "data": {"levels": ["genus", "species"]}}
    return lhbayes.run(run, table=table, progress=False)


@pytest.mark.slow
def test_simulated_direct_and_total_effects_are_recovered(fit):
    assert fit.converged
    effects = fit.analysis("paths", interval=0.99).set_index(["cause", "trait", "kind"])
    truth = {("k", "max_age", "direct"): -0.7, ("k", "m", "direct"): 0.2, ("k", "m", "total"): 0.9}
    for path, value in truth.items():
        assert value - 0.3 < effects.loc[path, "lower"] < value < effects.loc[path, "upper"] < value + 0.3
    np.testing.assert_allclose(effects.loc[("max_age", "m", "direct"), ["lower", "upper"]].tolist(), -1)
    assert "Total effect" in render_report(fit)


@pytest.mark.slow
def test_a_fixed_intercept_holds_in_every_genus(fit):
    slope = fit.posterior["path"].sel(arrow="k -> m").mean().item()
    for genus in ("Simulaaus", "Simulhuus"):
        draws = np.log(lhbayes.predict(genus, fit=fit, of="taxon").draws())
        assert (draws["m"] + draws["max_age"] - slope * draws["k"]).mean() == pytest.approx(1.686, abs=0.02)


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        (["k - m"], "is not a path"),
        (["k -> max_age -> m"], "Write one arrow"),
        (["k -> m = high"], '"high" is not a number'),
        (["k -> m", "k -> m = 1"], "stands twice"),
        (["k -> m", "m -> max_age", "max_age -> k"], "is a cycle"),
        (["m -> m"], "is a cycle"),
        (["1 -> m"], "needs a value"),
        (["k -> maxage"], 'Did you mean "max_age"'),
    ],
)
def test_an_invalid_path_is_named(paths, words):
    with pytest.raises(InputError, match=words):
        lhbayes.build_model(TAXONOMIC_RUN | {"paths": paths})
