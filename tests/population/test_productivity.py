"""The quick solver against the careful one, fish that spawn once, litters and the meta-analysis."""

import numpy as np
import pytest

from lhbayes.population.equilibrium import solve_points
from lhbayes.population.productivity import productivity
from lhbayes.population.projection import simulate
from lhbayes.population.recruitment import LOG_SD, USUAL_SPAWNERS, spawners_from_litters, with_meta_analysis
from lhbayes.population.schedules import Schedule, Structure, steps_for

SALMON = {"linf": 80, "k": 0.4, "t0": 0, "m": 0.3, "age_maturity": 4, "steepness": 0.6}


def fishes(pace, size=300):
    rng = np.random.default_rng(0)
    medians = {"k": 0.2 * pace, "m": 0.2 * pace, "age_maturity": 4 / pace, "t0": -0.5 / pace}
    spawners = 1 + rng.lognormal(2, 1.2, size)
    values = {name: median * rng.lognormal(0, 0.35, size) for name, median in medians.items()}
    return values | {"steepness": spawners / (4 + spawners), "weight_b": rng.normal(3, 0.1, size)}


def salmon(**options):
    values = {name: np.array([float(x)]) for name, x in SALMON.items()}
    return next(Structure(spawns_once=True, **options).stocks(values))[1]


@pytest.mark.parametrize("pace", [0.2, 1, 5, 15])
@pytest.mark.parametrize(
    ("once", "selected"), [(False, "maturity"), (False, "juveniles"), (True, "maturity")]
)
def test_the_quick_rates_are_those_of_the_reference_points(pace, once, selected):
    values = fishes(pace)
    quick = productivity(values, spawns_once=once, selectivity=selected)
    structure = Structure(selectivity=Schedule(selected), steps_per_year=steps_for(values), spawns_once=once)
    for rows, stock in structure.stocks(values | {"steps": structure.steps_with_a_peak(values)}):
        careful = solve_points(stock, 0.4) | {"generation_time": stock.generation_time()}
        for name in ("fmsy", "r", "generation_time"):
            np.testing.assert_allclose(quick[name][rows], careful[name], rtol=2e-3)


def test_a_draw_whose_yield_has_no_peak_in_yearly_steps_takes_finer_ones():
    values = fishes(1)
    values["age_maturity"][0], values["k"][0], values["steepness"][0] = 0.2, 3, 0.99
    first = {name: x[:1] for name, x in values.items()}
    yearly, quarterly = (next(Structure(steps_per_year=n).stocks(first))[1] for n in (1, 4))
    assert np.isnan(yearly.fmsy()).all()
    assert productivity(values)["fmsy"][0] == pytest.approx(quarterly.fmsy()[0], rel=2e-3)


def test_a_draw_whose_yield_has_no_peak_at_all_gets_no_number():
    values = fishes(1)
    values["age_maturity"][0], values["k"][0], values["steepness"][0] = 0.01, 100, 0.9999
    fmsy = productivity(values)["fmsy"]
    assert np.isposinf(fmsy[0]) and (fmsy[1:] < 10).all()


@pytest.mark.parametrize("pace", [52, 365])
def test_a_fish_that_lives_many_times_as_fast_has_that_many_times_the_fmsy(pace):
    slow = fishes(1.2)
    fast = slow | {name: slow[name] * pace for name in ("k", "m")}
    fast |= {name: slow[name] / pace for name in ("age_maturity", "t0")}
    assert (steps_for(fast), productivity(fast)["fmsy"].max() > 50) == (pace, True)
    yearly = np.empty(len(slow["k"]))
    for rows, stock in Structure().stocks(slow):
        yearly[rows] = stock.fmsy()
    peaked = ~np.isnan(yearly)
    np.testing.assert_allclose(productivity(fast)["fmsy"][peaked], pace * yearly[peaked], rtol=2e-3)


@pytest.mark.parametrize("steps", [1, 4])
def test_a_run_has_the_closed_forms_of_beverton_and_holt(steps):
    """With p spawners per spawner, the best escapement is 1 / √p, and the run collapses at 1 / p."""
    found, p = {name: x[0] for name, x in solve_points(salmon(steps_per_year=steps), 0.4).items()}, 6
    assert (found["fmsy"], found["fcrash"]) == pytest.approx((np.log(p) / 2, np.log(p)))
    assert found["bmsy_over_b0"] == pytest.approx(1 / (1 + np.sqrt(p)))
    assert found["fspr"] == pytest.approx(-np.log(0.4))


def test_fish_that_all_spawn_at_one_age_multiply_once_in_each_generation():
    stock = salmon(maturity=Schedule("knife"))
    assert stock.generation_time() == pytest.approx(4)
    assert stock.growth_rate() == pytest.approx(np.log(6) / 4)


def test_a_projected_run_settles_at_its_msy():
    stock, ones = salmon(selectivity=Schedule("logistic", (3, 4))), np.ones((300, 1))
    found = solve_points(stock, 0.4)
    biomass, catch = simulate(stock, found["fmsy"][0], np.array([0.1]), ones, ones)
    np.testing.assert_allclose(
        (biomass[-1], catch[-1]), (found["bmsy_over_b0"], found["msy_over_b0"]), rtol=1e-5
    )


def test_lifetime_daughters_lie_between_those_of_the_two_mortalities_of_the_young():
    one = np.ones(2000)
    found = spawners_from_litters(4 * one, 10 * one, 30 * one, 0.18 * one, np.random.default_rng(0))
    least, most = (
        sum(2 * np.exp(-young * 10 - 0.18 * year) for year in range(300)) for young in (0.18, 0.05)
    )
    assert least < found.min() < 0.5 * most < np.median(found) < found.max() < most
    assert found.max() == pytest.approx(most, rel=0.01)


def test_the_meta_analysis_is_bayes_rule():
    rng, m = np.random.default_rng(0), np.full(100_000, 0.2)
    prior = rng.normal(1.5, 1.5, len(m))
    excess = prior - np.log(1 - np.exp(-0.2))
    weights = np.exp(-((excess - np.log(USUAL_SPAWNERS - 1)) ** 2) / (2 * LOG_SD**2))
    updated = np.log(with_meta_analysis(np.exp(prior), m, 1.5**2, rng))
    assert updated.mean() == pytest.approx(np.average(prior, weights=weights), abs=0.02)
    assert updated.var() == pytest.approx(np.cov(prior, aweights=weights), rel=0.03)


@pytest.mark.parametrize("selected", ["maturity", "juveniles"])
@pytest.mark.parametrize("pace", [0.25, 1, 10])
def test_the_quick_rates_hold_for_life_histories_far_wilder_than_any_prediction(pace, selected):
    rng, values = np.random.default_rng(1), fishes(pace, 600)
    values |= {name: values[name] * rng.lognormal(0, 0.7, 600) for name in ("k", "m", "age_maturity")}
    values["t0"] = rng.uniform(-1, 0.5, 600) * values["age_maturity"]
    values["weight_b"], spawners = rng.uniform(2.3, 3.7, 600), 1 + rng.lognormal(1, 2.5, 600)
    values["steepness"] = spawners / (4 + spawners)
    quick = productivity(values, selectivity=selected)
    structure = Structure(selectivity=Schedule(selected), steps_per_year=steps_for(values))
    for rows, stock in structure.stocks(values | {"steps": structure.steps_with_a_peak(values)}):
        careful = {"fmsy": np.nan_to_num(stock.fmsy(), nan=np.inf), "r": stock.growth_rate()}
        for name, expected in (careful | {"generation_time": stock.generation_time()}).items():
            np.testing.assert_allclose(quick[name][rows], expected, rtol=2e-3, atol=1e-6, err_msg=name)
