import subprocess
import sys

import numpy as np
import pytest

from lhbayes.population.recruitment import derive as closed_forms
from lhbayes.population.thorson import thorson_rates


def derive(values, **options):
    return closed_forms(values, **options) | thorson_rates(values, **options)


def fishes(n, spread=1.0, seed=0):
    rng = np.random.default_rng(seed)
    pace = np.exp(rng.normal(0, spread, n))
    centres = {"k": 0.25 * pace, "m": 0.4 * pace, "max_age": 12 / pace, "age_maturity": 3 / pace, "masps": 4}
    return {name: centre * np.exp(rng.normal(0, 0.5 * spread, n)) for name, centre in centres.items()}


def leslie(k, m, max_age, age_maturity, masps, once):
    age = np.arange(np.ceil(min(100, 2 * max_age)) + 1)
    mature = 1 / (1 + np.exp(-(age - age_maturity) / (age_maturity / 4)))
    eggs = (1 - np.exp(-k * (age + 0.1))) ** 3.04 * (np.diff(mature, prepend=0) if once else mature)
    matrix = np.diag(np.full(len(age) - 1, np.exp(-m)), -1)
    matrix[-1, -1] = 0 if once else np.exp(-m)
    alive = np.linalg.inv(np.eye(len(age)) - matrix)
    per_recruit = eggs @ alive[:, 0]
    generation = eggs @ (alive @ alive)[:, 0] / per_recruit - 1
    matrix[0] = eggs * (1 + masps / (1 if once else 1 - np.exp(-m))) / per_recruit
    return np.log(np.linalg.eigvals(matrix).real.max()), generation


@pytest.mark.parametrize("once", [False, True])
def test_r_is_the_leslie_eigenvalue_from_gobies_to_sleeper_sharks(once):
    values = fishes(900, spread=1.5)
    found = derive(values, spawns_once=once)
    for i in np.argsort(values["max_age"])[np.linspace(0, 899, 60).astype(int)]:
        r, generation = leslie(**{name: x[i] for name, x in values.items()}, once=once)
        assert found["r"][i] == pytest.approx(r, rel=1e-6)
        assert found["generation_time"][i] == pytest.approx(generation, rel=1e-6, abs=1e-12)


def test_steepness_is_the_share_of_recruits_at_a_fifth_of_unfished_spawners():
    """In a simulated stock of adults, which knows only what masps means and how many survive a year."""
    values = fishes(50, spread=0.5)
    survival = np.exp(-values["m"])

    def recruits(adults):
        # At low density an adult replaces those that die, and adds masps more.
        return (1 - survival + values["masps"]) * adults / (1 + adults / 120)

    adults = np.ones(50)
    for _ in range(2000):
        adults = survival * adults + recruits(adults)
    np.testing.assert_allclose(derive(values)["steepness"], recruits(0.2 * adults) / recruits(adults))


def test_extreme_draws_stay_inside_their_bounds():
    values = fishes(4000, spread=3.0)
    values["masps"] = np.geomspace(1e-25, 1e25, 4000)
    found = derive(values)
    assert ((found["steepness"] > 0.2) & (found["steepness"] < 1)).all()
    for name in ("r", "generation_time", "fmsy"):
        assert (np.isfinite(found[name]) & (found[name] >= 0)).all()
    assert (found["r"] > 0).all()


def test_only_what_the_traits_allow_is_derived():
    one = np.ones((2, 3))
    assert derive({"linf": one}) == {}
    assert list(derive({"masps": 3 * one}, spawns_once=True)) == ["steepness", "fmsy_over_m"]
    assert derive({"masps": 3 * one}, spawns_once=True)["steepness"] == pytest.approx(0.5 * one)
    assert derive({"tau_r": 0.4 * one, "rho_r": 0.6 * one})["sigma_r"] == pytest.approx(0.5 * one)
    found = derive({"k": one, "m": 2 * one, "max_age": one, "age_maturity": one})
    assert {name: x.shape for name, x in found.items()} == {"generation_time": (2, 3), "m_over_k": (2, 3)}


def test_a_gap_in_one_draw_spoils_no_other():
    values = fishes(5)
    whole = derive(values)["r"]
    values["max_age"][2] = np.nan
    np.testing.assert_allclose(derive(values)["r"], np.where(np.arange(5) == 2, np.nan, whole))


def test_it_loads_neither_scipy_nor_pandas():
    code = "import sys, lhbayes.population.productivity; assert not {'scipy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
