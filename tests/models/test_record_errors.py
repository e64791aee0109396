"""What the atlas's model says of its records, each on simulated data whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes.atlas.file import shipped_file
from lhbayes.datasets.compilation import lone_ages
from lhbayes.population.life_history import LifeHistory

QUICK = {"progress": False, "chains": 2, "draws": 300}


def species_errors(fit, trait, truth):
    return np.log(fit.summary([trait]).set_index("species")["median"] / truth)


def test_a_bias_of_m_is_estimated_and_left_out_of_the_species():
    rng, names = np.random.default_rng(0), [f"Piscis n{i}" for i in range(60)]
    age = pd.Series(rng.lognormal(2.5, 0.6, 60), names)
    table = pd.DataFrame({"species": np.repeat(names, 3), "max_age": np.repeat(age.to_numpy(), 3)})
    table["m"] = 1.4 * 5.4 / table["max_age"] * rng.lognormal(0, 0.15, len(table))
    table["max_age"] *= rng.lognormal(0, 0.1, len(table))
    settings = {
        "model": "taxonomic",
        "paths": ["max_age -> m = -1", "1 -> m = 1.6864"],
        "data": {"levels": ["species"]},
    }
    fit = lhbayes.run(settings | {"errors": {"biased": ["m"]}}, table=table, **QUICK)
    assert float(fit.posterior["bias"].mean()) == pytest.approx(np.log(1.4), abs=0.04)
    assert species_errors(fit, "m", 5.4 / age).mean() == pytest.approx(0, abs=0.04)
    # The checks and leave-one-out know of it too.
    assert lhbayes.leave_one_out(fit).predictions.query("trait == 'm'")["error"].mean() == pytest.approx(
        0, abs=0.03
    )
    assert 0.05 < float(fit.data["checks"]["probability"].sel(trait="m", statistic="scatter")) < 0.95


def test_records_of_one_sex_do_not_tilt_a_fit_of_both():
    atlas, rng = shipped_file(), np.random.default_rng(0)
    names = [
        "Hippoglossus hippoglossus",
        "Hippoglossus stenolepis",
        "Pleuronectes platessa",
        "Merluccius merluccius",
    ]
    ratio = [atlas.auxiliary.at(atlas.matcher.match(name).node)["linf_ratio"][0] for name in names]
    truth = pd.Series([200.0, 170, 55, 90], names)
    table = pd.DataFrame({"species": np.repeat(names, 12), "sex": np.tile(["F"] * 11 + ["M"], 4)})
    half = np.repeat(ratio, 12) / 2 * np.where(table["sex"] == "F", 1, -1)
    table["linf"] = truth[table["species"]].to_numpy() * rng.lognormal(half, 0.03)
    settings = {"model": "taxonomic", "data": {"levels": ["species"], "sex": "both"}}
    plain, offset = (
        species_errors(lhbayes.run(settings | {"errors": {"by_sex": x}}, table=table, **QUICK), "linf", truth)
        for x in (False, True)
    )
    assert plain.mean() > 0.06
    assert offset.abs().max() < 0.025


@pytest.mark.slow
def test_oldest_ages_as_bounds_recover_longevity_however_many_studies_missed_it():
    """Half the species have one study. The others have nine that under-age alike, and one that is sound."""
    rng, names = np.random.default_rng(0), [f"Piscis n{i}" for i in range(80)]
    truth = pd.Series(rng.lognormal(2.5, 0.7, 80), names)
    table = pd.DataFrame({"species": [*names[:40], *np.repeat(names[40:], 10)]})
    short = np.append(rng.exponential(0.27, 40), np.tile([0] + [0.6] * 9, 40))
    table["max_age"] = truth[table["species"]].to_numpy() * rng.lognormal(-short, 0.05)
    settings = {"model": "taxonomic", "data": {"levels": ["species"]}}
    averaged = species_errors(lhbayes.run(settings, table=table, **QUICK), "max_age", truth)
    settings["data"]["lower_bounds"] = ["max_age"]
    settings["errors"] = {"bounds": {"max_age": {"shortfall": 0.27, "independent": 3}}}
    settings["priors"] = {"fixed_sd": {"record": {"max_age": 0.1}}}
    fit = lhbayes.run(settings, table=table, **QUICK)
    errors = species_errors(fit, "max_age", truth)
    np.testing.assert_allclose(fit.posterior["covariance"].sel(level="record"), 0.1**2)
    assert averaged[names[:40]].mean() < -0.2 and averaged[names[40:]].mean() < -0.5
    assert errors[names[:40]].mean() == pytest.approx(0, abs=0.1)
    assert errors[names[40:]].mean() == pytest.approx(0, abs=0.1)


def test_only_an_age_far_above_many_others_is_taken_for_an_error():
    ages = {"odd": [3, 4, 4, 5, 6, 14], "few": [3, 4, 14], "near": [3, 4, 4, 5, 8, 14]}
    table = pd.Series(ages, name="max_age").explode().astype(float).rename_axis("species").reset_index()
    assert table.loc[lone_ages(table)].to_numpy().tolist() == [["odd", 14]]


def test_the_meta_analyses_count_as_one_more_measurement_of_steepness():
    """Against importance sampling, with a measurement of 8 excess spawners whose log SD is 1.2."""
    rng, size = np.random.default_rng(0), 200_000
    x = {"masps": rng.lognormal(2.5, 1.5, size), "m": np.full(size, 0.3), "k_t0": np.zeros(size)}
    before = np.log(x["masps"])
    weights = np.exp(-(((before - np.log(8 * (1 - np.exp(-0.3)))) / 1.2) ** 2) / 2)
    mean = np.average(before, weights=weights)
    fish = LifeHistory.of(list(x), np.diag([1.5**2, 0, 0]), spawns_once=False)
    after = np.log(fish.complete(x, rng)["masps"])
    assert after.mean() == pytest.approx(mean, abs=0.01)
    assert after.var() == pytest.approx(np.average((before - mean) ** 2, weights=weights), rel=0.02)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"errors": {"biased": ["m"]}}, '"m" is not a fitted trait'),
        ({"errors": {"bounds": {"k": {"shortfall": 1, "independent": 1}}}}, "only bounds"),
        ({"priors": {"fixed_sd": {"species": {"k": 0.1}}}}, "own_covariance"),
        ({"priors": {"fixed_sd": {"record": {"m": 0.1}}}}, '"m" is not a fitted trait'),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(change, cause):
    table = pd.DataFrame({"species": ["Piscis a", "Piscis b"], "k": [0.1, 0.2]})
    with pytest.raises(lhbayes.InputError, match=cause):
        _ = lhbayes.Model({"model": "taxonomic", "data": {"levels": ["species"]}} | change, table=table).pymc
