import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import lhbayes
from lhbayes.figures import curves

FISH = {"linf": 100, "k": 0.2, "m": 0.25, "age_maturity": 4, "steepness": 0.75}


def fish(**changes):
    return lhbayes.fill_traits(
        lhbayes.Prediction(pd.DataFrame(index=range(600)), "a fish"), assume=FISH | changes
    )


def test_a_whole_life_history_from_linf_alone():
    filled = lhbayes.fill_traits(assume={"linf": 120})
    x = filled.draws().iloc[0]
    assert (x["k"], x["length_maturity"]) == pytest.approx((3.15 * 120**-0.64, 0.72 * 120**0.93))
    assert 120 * (1 - np.exp(-x["k"] * (x["age_maturity"] - x["t0"]))) == pytest.approx(x["length_maturity"])
    assert set(filled.origins) == set(filled.traits)
    assert filled.draws()["steepness"].agg(["mean", "std"]).tolist() == pytest.approx([0.74, 0.23], abs=0.015)


def test_a_fit_without_lengths_names_what_was_filled_in(tuna):
    points = lhbayes.reference_points(tuna)
    assert (
        "steepness: default for bony fishes" in " ".join(points.notes) and "m: -ln(survival)." in points.notes
    )
    assert "msy_per_recruit" not in points.draws()
    with_length = lhbayes.reference_points(lhbayes.fill_traits(points.prediction, assume=["linf=200"]))
    pd.testing.assert_frame_equal(with_length.draws().drop(columns="msy_per_recruit"), points.draws())


def test_sharks_do_not_get_the_steepness_of_bony_fishes():
    filled = lhbayes.fill_traits(lhbayes.stepwise("sharks", 170, species="Carcharhinus melanopterus"))
    assert filled.draws()["steepness"].mean() == pytest.approx(0.36, abs=0.01)


@pytest.mark.parametrize(
    ("name", "mean", "doubted"),
    [("Squalus acanthias", 0.36, False), ("Gadus morhua", 0.74, False), ("Fictus albus", 0.74, True)],
)
def test_the_default_steepness_follows_the_class_of_a_fitted_fish(tuna, name, mean, doubted):
    filled = lhbayes.fill_traits(replace(tuna, taxon="North Sea", query=f"{name}/North Sea"))
    assert filled.draws()["steepness"].mean() == pytest.approx(mean, abs=0.02)
    assert ("too high for sharks" in filled.origins["steepness"]) == doubted


def test_an_assumed_linf_below_the_length_at_maturity_is_doubted(snapper):
    with pytest.warns(lhbayes.LhbayesWarning, match="length_maturity of a snapper was moved from 4"):
        x = lhbayes.fill_traits(snapper, assume={"linf": 45}).draws()
    assert (x["length_maturity"] < 45).all()
    measured = replace(snapper, origins={"length_maturity": "given"})
    with pytest.warns(lhbayes.LhbayesWarning, match="length_maturity exceeds linf"):
        lhbayes.fill_traits(measured, assume={"linf": 45})


@pytest.mark.parametrize("rows", [300, 1500, 4000])
@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_assumed_arrays_keep_their_rows_together(snapper, rows, kind):
    logs = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.74], [-0.74, 1]], rows)
    linf, k = 90 * np.exp(0.1 * logs[:, 0]), 0.17 * np.exp(0.1 * logs[:, 1])
    x = lhbayes.fill_traits(snapper, assume=kind({"linf": linf, "k": k})).draws()
    assert set(zip(x["linf"], x["k"], strict=True)) <= set(zip(linf, k, strict=True))
    assert x["linf"].corr(x["k"]) == pytest.approx(-0.74, abs=0.06)


def test_assumed_arrays_of_unequal_length_are_independent_aloud(snapper):
    with pytest.warns(lhbayes.LhbayesWarning, match="linf has 30, k has 40|linf has 30 and k has 40"):
        lhbayes.fill_traits(snapper, assume={"linf": np.linspace(80, 99, 30), "k": np.linspace(0.1, 0.2, 40)})


def test_a_fish_that_would_hardly_ever_mature_is_doubted_until_its_m_is_mended():
    with pytest.warns(lhbayes.LhbayesWarning, match="only 1.8% of unfished recruits would mature"):
        roughy = fish(m=0.2, age_maturity=20)
    assert sum("Doubtful" in note for note in lhbayes.reference_points(roughy).notes) == 1
    assert not lhbayes.fill_traits(roughy, assume={"m": 0.045}).notes


def test_a_shark_with_the_steepness_of_distant_fishes_is_doubted():
    shark = replace(fish(), taxon="Squalus acanthias", origins={"steepness": "extrapolated"})
    with pytest.warns(lhbayes.LhbayesWarning, match="steepness of 0.75 is high"):
        lhbayes.fill_traits(shark)
    assert not lhbayes.fill_traits(shark, assume={"steepness": 0.3}).notes
    assert not lhbayes.fill_traits(replace(shark, taxon="Gadus morhua")).notes


def test_filled_traits_are_independent_of_a_prediction_with_the_same_seed():
    x = lhbayes.fill_traits(lhbayes.stepwise("Scaridae", 40, lmax_sd=2), assume={"t0": (-0.5, 0.1)}).draws()
    assert abs(x["t0"].corr(x["lmax"])) < 0.05


def test_an_assumed_trait_is_never_hidden_by_one_that_was_there(snapper):
    x = lhbayes.fill_traits(snapper, assume=["Tmax=54", "length_maturity=60,cv=0.05"]).draws()
    assert x["m"].median() == pytest.approx(0.1, rel=0.04)
    assert x["r"].median() < 0.9 * snapper.draws()["r"].median()
    assert x["age_maturity"].median() > 6
    assert x["length_maturity"].agg(["mean", "std"]).tolist() == pytest.approx([60, 3], rel=0.05)


def test_each_draw_gets_the_points_that_it_would_get_alone(snapper):
    together = lhbayes.reference_points(snapper).draws()
    for i in (0, 700, 1499):
        alone = lhbayes.reference_points(lhbayes.Prediction(snapper.draws().iloc[[i]], "one")).draws()
        assert list(alone.iloc[0]) == pytest.approx(list(together.iloc[i]), rel=1e-3, nan_ok=True)


def test_wild_draws_give_numbers_or_nothing():
    rng = np.random.default_rng(0)
    x = {name: median * rng.lognormal(0, 1.2, 600) for name, median in FISH.items()}
    x["steepness"] = np.minimum(rng.uniform(0.1, 1.1, 600), 1)
    for options in ({}, {"selectivity": "knife:1", "maturity": "knife", "mortality": "gislason"}):
        found = lhbayes.reference_points(lhbayes.Prediction(pd.DataFrame(x), "wild"), **options).draws()
        assert not np.isinf(found).any().any() and not (found.drop(columns="r") < 0).any().any()
        assert not (found["fmsy"] > found["fcrash"]).any() and not (found["f01"] > found["fmax"]).any()


def test_draws_without_a_point_rank_above_the_rest_instead_of_being_dropped():
    steepness = np.where(np.arange(600) < 240, 1, np.linspace(0.3, 0.8, 600))
    points = lhbayes.reference_points(fish(steepness=steepness))
    row = points.summary().set_index("trait").loc["fcrash"]
    assert row["exists"] == 0.6 and np.isnan(row["upper"])
    assert row["median"] == pytest.approx(np.sort(points.draws()["fcrash"])[299:301].mean(), rel=1e-14)
    assert "fcrash in 240 of 600 draws" in " ".join(points.notes)


def test_length_weight_a_scales_only_the_weights():
    usual, heavy = (
        lhbayes.reference_points(fish(), length_weight=(a, 3)).draws().iloc[0] for a in (0.01, 0.02)
    )
    assert (heavy / usual).dropna().to_dict() == pytest.approx(
        {name: 1 + (name == "msy_per_recruit") for name in usual.dropna().index}
    )


def test_importance_finds_the_one_trait_that_matters():
    table = lhbayes.reference_points(fish(m=(0.25, 0.08), linf=(100, 20), k=(0.2, 0.001))).importance()
    assert table["trait"][0] == "m" and table["share"][0] > 0.99 and table["share"][1] < 0.02


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"selectivity": "knif:2"}, 'Did you mean "knife"'),
        ({"selectivity": "logistic:4,3"}, "second above the first"),
        ({"selectivity": "dome:4"}, "PEAK"),
        ({"selectivity": "3"}, "from 0 to 1"),
        ({"selectivity": "knife:30", "plus_group": 10}, "0 at every age"),
        ({"mortality": [0.3, 0]}, "from age 1"),
        ({"length_weight": (1.3e-5, 3)}, "grams and cm"),
        ({"spr": 40}, "such as 0.4"),
    ],
)
def test_bad_choices_are_refused(options, words):
    with pytest.raises(lhbayes.InputError, match=words):
        lhbayes.reference_points(fish(), **options)


@pytest.mark.parametrize(
    "text", ["steepness=0.1", "steepness=0.9,cv=0.5", "m=-1", "m", "m=0,3", "k=nan", "max_age>17", "colour=2"]
)
def test_bad_assumptions_are_refused(snapper, text):
    with pytest.raises(lhbayes.InputError, match=re.split("[=>]", text)[0]):
        lhbayes.fill_traits(snapper, assume=[text])


def test_projection_starts_at_the_estimated_status_with_its_error():
    start = lhbayes.project(lhbayes.reference_points(fish()), status=1.2, status_cv=0.3, years=1).iloc[0]
    assert start["probability"] == pytest.approx(norm.cdf(np.log(1.2) / np.sqrt(np.log(1.09))), abs=0.05)


def test_projection_without_noise_goes_to_bmsy_and_with_it_orders_the_risks(snapper):
    for traits in ({}, {"m": 1.5, "k": 1.2, "age_maturity": 0.8}):
        end = lhbayes.project(lhbayes.reference_points(fish(sigma_r=0, **traits)), status=0.4, years=60).iloc[
            -1
        ]
        assert (end["median"], end["catch_over_msy"]) == pytest.approx((1, 1), abs=0.002)
    points = lhbayes.reference_points(snapper)
    none, target, heavy = (lhbayes.project(points, f, status_cv=0.2) for f in (0, None, 1.0))
    assert (
        none["probability"][30] > 0.99
        and 0.3 < target["probability"][30] < 0.6
        and heavy["probability"][30] < 0.05
    )
    assert "Take care." in target.attrs["notes"]


def test_figures_draw_even_with_a_hostile_name_and_no_variation():
    points = lhbayes.reference_points(
        replace(fish(), taxon=r"$\oops{$", converged=False), selectivity="knife:14"
    )
    for plot in (curves.plot_yield, curves.plot_spr, curves.plot_importance):
        figure = plot(points)
        figure.savefig(io.BytesIO(), format="png")
        assert "NOT CONVERGED" in figure.axes[0].get_title("left")


def test_the_command_prints_points_origins_and_figures(cli, tmp_path):
    done = cli("refpoints", "--group", "Lutjanidae", "--lmax", 70, "--format", "csv", "--figures", tmp_path)
    assert done.code == 0 and done.out.startswith("trait,unit,median,lower,upper,exists\nfmsy,")
    assert "steepness: default" in done.err and "What to measure next" in done.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["importance.png", "spr.png", "yield.png"]


@pytest.mark.parametrize(
    "command", [("refpoints", "--format", "csv"), ("export", "--to", "ss3"), ("export", "--to", "openmse")]
)
def test_an_unconverged_fit_marks_the_output_and_exits_3(cli, monkeypatch, snapper, command):
    monkeypatch.setitem(vars(lhbayes), "predict", lambda *_, **__: replace(snapper, converged=False))
    done = cli(*command, "a snapper")
    assert done.code == 3 and "converged" in done.out.lower()
    assert done.err.count("NOT CONVERGED") == done.err.count("Take care.") == 1


@pytest.mark.parametrize(
    "options",
    [(), ("--lmax", 50), ("--group", "Shark", "--lmax", 200, "--given", "k=1"), ("--assume", "m=0.2")],
)
def test_a_muddled_source_is_bad_input(cli, options):
    done = cli("refpoints", *options)
    assert (done.code, done.out) == (2, "") and done.err.startswith("error: ")
