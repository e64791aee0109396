import io

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes.prediction.stepwise import _bootstrap_lmax, _chain, _groups

# Erickson & Nadon (2021), Table 5, in cm: Lmax; the medians of L∞, K, Lmat and M; the growth study's M;
# and the median SPR at once and twice that M.
TABLE_5 = {
    "Haemulidae": (65.5, (67.5, 0.24, 43.5, 0.10), 0.08, (0.39, 0.18)),
    "Labridae": (23.6, (19.2, 0.47, 12.1, 0.20), 0.20, (0.29, 0.13)),
    "Serranidae": (52.0, (48.7, 0.24, 28.4, 0.16), 0.14, (0.35, 0.18)),
    "Shark": (173.7, (186.2, 0.15, 126.7, 0.19), 0.21, (0.12, 0.023)),
}
LENGTHS = np.random.default_rng(1).gamma(12, 3, 400).round(1)


@pytest.mark.parametrize("group", TABLE_5)
def test_the_medians_of_table_5(group):
    lmax, published, *_ = TABLE_5[group]
    medians = lhbayes.stepwise(group, lmax, draws=20_000).draws().median()
    if group == "Labridae":
        # The table keeps the 13% of wrasses that mature above L∞, which we redraw.
        assert medians["length_maturity"] == pytest.approx(11.3, abs=0.2)
        free = _chain(_groups()[group], np.full(20_000, 236.0), 236, np.random.default_rng(0), ceiling=np.inf)
        medians["length_maturity"] = free["length_maturity"].median() / 10
    assert list(medians[["linf", "k", "length_maturity", "m"]]) == pytest.approx(
        published, rel=0.03, abs=0.01
    )


@pytest.mark.parametrize("group", ["Haemulidae", "Serranidae", "Shark"])
def test_the_spr_of_table_5(group):
    lmax, _, m, published = TABLE_5[group]
    points = lhbayes.reference_points(lhbayes.stepwise(group, lmax), selectivity="knife:2", maturity="knife")
    assert list(points.curves([m, 2 * m]).query("trait == 'spr'")["median"]) == pytest.approx(
        published, abs=0.03
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("group", _groups())
def test_every_group_gives_possible_fish(group):
    x = lhbayes.stepwise(group, {"Shark": 200, "Mullidae": 30}.get(group, 50), lmax_sd=2, draws=2000).draws()
    assert len(x) == 2000
    assert (x.drop(columns="t0") > 0).all().all()
    assert (x["k"] <= 2).all() and (x["m"] <= 2).all() and (x["length_maturity"] < x["linf"]).all()
    assert x["lmax"].std() == pytest.approx(2, rel=0.1)


def test_large_groupers_take_their_own_regression():
    # Table 2: the residual SD is 60.9 mm up to a metre and 95.4 mm above.
    small, large = (lhbayes.stepwise("Serranidae", lmax).draws()["linf"].std() for lmax in (99, 101))
    assert 6 < small < 7 and 9.5 < large < 11


def test_the_two_mortalities_differ_in_their_constant_and_in_the_error_of_an_m_from_an_age():
    published, newer = (
        lhbayes.stepwise("Scaridae", 40, mortality=m).draws() for m in ("published", "hamel-cope")
    )
    np.testing.assert_allclose(np.exp(-published["m"] * published["max_age"]), 0.05)
    product = newer["m"] * published["max_age"]
    assert (product.median(), np.log(product).std()) == pytest.approx((5.4, 0.31), abs=0.01)


@pytest.mark.parametrize(
    ("group", "lmax", "species", "words"),
    [
        ("Haemulidae", 655, "", "in mm"),
        ("Mullidae", 70, "", "extrapolation"),
        ("Labridae", 25, "halichoeres trimaculatus", "without Halichoeres"),
    ],
)
def test_it_warns_outside_what_the_regressions_were_built_for(group, lmax, species, words):
    with pytest.warns(lhbayes.LhbayesWarning, match=words):
        assert words in " ".join(lhbayes.stepwise(group, lmax, species=species, draws=200).notes)


def test_the_bootstrap_matches_plain_resampling():
    rng = np.random.default_rng(0)
    plain = np.quantile(rng.choice(LENGTHS, (8000, len(LENGTHS))), 0.99, axis=1)
    found = _bootstrap_lmax(LENGTHS, 8000, rng)[0]
    assert found.mean() == pytest.approx(plain.mean(), rel=0.003)
    assert found.std() == pytest.approx(plain.std(), rel=0.05)


def test_lengths_read_alike_from_a_list_a_file_in_mm_and_a_table_of_counts(tmp_path):
    path = tmp_path / "lengths.csv"
    path.write_text(
        "Survey of 2020\n\nsite;TL (mm)\n" + "".join(f"a;{10 * x:.0f},0\n" for x in LENGTHS), "utf-16"
    )
    counts = pd.Series(LENGTHS).value_counts().rename_axis("length").reset_index()
    expected = lhbayes.stepwise("Lutjanidae", lengths=LENGTHS, draws=200).draws()
    for table in (path, counts):
        with pytest.warns(lhbayes.LhbayesWarning):
            pd.testing.assert_frame_equal(
                lhbayes.stepwise("Lutjanidae", lengths=table, draws=200).draws(), expected
            )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"group": "Gadidae", "lmax": 50}, "Choose from"),
        ({}, "either lmax"),
        ({"lmax": float("nan")}, "above 0"),
        ({"lmax": 50, "lmax_sd": -1}, "SD of lmax"),
        ({"group": "Scaridae", "lmax": 90_000}, "no possible fish"),
        ({"lengths": LENGTHS[:5]}, "at least 20"),
        ({"lengths": pd.DataFrame({"weight": LENGTHS})}, "one column headed"),
        ({"lengths": pd.DataFrame({"length": [30, -2]})}, "row 2"),
        ({"lengths": pd.DataFrame({"length": range(20, 60), "caught": 9})}, "length classes"),
        ({"lengths": pd.DataFrame({"species": ["A a", "B b"], "length": [30, 40]})}, "one species"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(options, words):
    with pytest.raises(lhbayes.InputError, match=words):
        lhbayes.stepwise(**{"group": "Labridae", "draws": 100} | options)


def test_the_command_repeats_and_gives_spr(cli):
    command = ("stepwise", "--group", "haemulidae", "--lmax", 65.5, "--format", "csv", "--draws", 500)
    first = cli(*command)
    assert first == cli(*command) and first.out != cli(*command, "--seed", 1).out
    assert first.code == 0 and first.out.startswith("trait,unit,median,lower,upper") and "20 °C" in first.err
    spr = pd.read_csv(io.StringIO(cli(*command, "--spr").out))["median"]
    assert spr[0] == 1 and spr.is_monotonic_decreasing
