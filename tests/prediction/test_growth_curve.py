"""Each draw is one fish, whose length at maturity is its length at its age at maturity."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.traits import Sex

COD, YELLOWFIN, SOLDIERFISH = "Gadus morhua", "Thunnus albacares", "Myripristis berndti"
LOGGED = ["length_maturity", "linf", "k", "age_maturity", "max_age", "m"]


def grown(x):
    return x["linf"] * (1 - np.exp(-x["k"] * (x["age_maturity"] - x["t0"])))


def codes(prediction):
    return [note.code for note in prediction.notes]


def near_the_curve(name, each):
    """By rejection sampling: those of the atlas's Gaussian draws that lie within 2% of their curves."""
    atlas, rng = shipped_atlas(), np.random.default_rng(1)
    joint = atlas.distribution(atlas.find(name), "stock", Sex.BOTH)
    at = [joint.names.index(trait) for trait in (*LOGGED, "k_t0")]
    components = zip(joint.mixture.means, joint.mixture.covariances, strict=True)
    linked = np.vstack([rng.multivariate_normal(m[at], c[np.ix_(at, at)], each) for m, c in components])
    x = pd.DataFrame(np.exp(linked[:, :-1]), columns=LOGGED).assign(t0=lambda x: linked[:, -1] / x["k"])
    return x[(abs(grown(x) / x["length_maturity"] - 1) < 0.02) & (x["age_maturity"] < x["max_age"])]


def assert_alike(found, expected, sds):
    found, expected = np.log(found[LOGGED]), np.log(expected[LOGGED])
    np.testing.assert_allclose((found.mean() - expected.mean()) / expected.std(), 0, atol=sds)
    np.testing.assert_allclose(found.std(), expected.std(), rtol=sds)
    np.testing.assert_allclose(found.corr(), expected.corr(), atol=sds)


@pytest.mark.parametrize("name", [COD, YELLOWFIN, SOLDIERFISH, "Hoplostethus atlanticus"])
def test_moving_draws_onto_the_curve_is_conditioning_on_it(name):
    x = lhbayes.predict(name, draws=20_000).draws()
    np.testing.assert_allclose(grown(x) / x["linf"], x["length_maturity"] / x["linf"], atol=1e-4)
    assert_alike(x, near_the_curve(name, 10_000), sds=0.15)


@pytest.mark.parametrize(("t0", "sd"), [(-1, 0), (0, 0), (-1, 0.5)])
def test_a_given_t0_is_conditioning_on_it(t0, sd):
    x = lhbayes.predict(SOLDIERFISH, given=f"t0={t0},sd={sd}", draws=20_000).draws()
    np.testing.assert_allclose(grown(x), x["length_maturity"], rtol=1e-3)
    near = near_the_curve(SOLDIERFISH, 40_000)
    near = near[abs(near["t0"] + np.random.default_rng(2).normal(0, sd, len(near)) - t0) < 0.05]
    assert_alike(x, near, sds=0.2)
    assert (x["t0"].mean(), x["t0"].std()) == pytest.approx((near["t0"].mean(), near["t0"].std()), abs=0.05)


def test_what_was_done_outside_the_model_shows_in_the_origins():
    origins = lhbayes.predict(COD).summary().set_index("trait")["origin"]
    assert set(origins[["length_maturity", "age_maturity"]]) == {"growth curve"}
    assert set(origins[["masps", "steepness"]]) == {"meta-analyses"}
    origins = lhbayes.predict(COD, given={"age_maturity": 4, "masps": 3}).origins
    assert [origins[x] for x in ("age_maturity", "masps", "steepness")] == ["given", "given", "derived"]


GROWTH = {"linf": 120, "k": 0.17, "age_maturity": 4}


def test_exact_values_that_leave_only_t0_free_determine_it():
    prediction = lhbayes.predict(COD, given=GROWTH | {"length_maturity": 62})
    np.testing.assert_allclose(prediction.draws()["t0"], 4 + np.log(1 - 62 / 120) / 0.17, atol=1e-3)
    assert (prediction.origins["t0"], "maturity-mismatch" in codes(prediction)) == ("growth curve", False)


@pytest.mark.parametrize(
    ("more", "warned"),
    [
        ({"length_maturity": 62, "t0": -0.3}, False),
        ({"length_maturity": 62, "t0": -1}, True),
        ({"length_maturity": 100}, True),
    ],
)
def test_values_that_leave_no_freedom_or_miss_the_curve_are_kept(more, warned):
    prediction = lhbayes.predict(COD, given=GROWTH | more)
    for each in (prediction, lhbayes.fill_traits(prediction)):
        assert all((each.draws()[name] == value).all() for name, value in (GROWTH | more).items())
        assert codes(each).count("maturity-mismatch") == warned
    assert set(pd.read_csv(io.StringIO(lhbayes.export(prediction, "openmse")))["L50"]) == {
        more["length_maturity"]
    }


def without_t0():
    """As from a fit: maturities that know nothing of each other."""
    x, rng = lhbayes.predict(YELLOWFIN, draws=400).draws(), np.random.default_rng(0)
    return lhbayes.Prediction(x[LOGGED].assign(length_maturity=rng.normal(100, 5, 400)), "a tuna")


SOURCES = {
    "atlas": lambda: lhbayes.predict(YELLOWFIN, draws=400),
    "fork lengths": lambda: lhbayes.predict(
        YELLOWFIN, draws=400, length="FL", given={"length_maturity": 100}
    ),
    "stepwise": lambda: lhbayes.stepwise("Labridae", 14, draws=400),
    "no t0": without_t0,
    "no t0, own length": lambda: replace(without_t0(), origins={"length_maturity": "given"}),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("assume", [{}, {"k": 0.5}, {"t0": -0.2}, {"age_maturity": (2, 0.2)}], ids=str)
def test_reference_points_and_exports_share_one_length_and_age_at_maturity(source, assume):
    prediction = lhbayes.fill_traits(SOURCES[source](), assume=assume)
    x = lhbayes.reference_points(prediction).prediction.draws()
    pd.testing.assert_frame_equal(x, prediction.draws())
    on_curve = abs(grown(x) - x["length_maturity"]) < 1e-3 * x["linf"]
    # A length of the user's own stands even where the curve reaches it at birth.
    assert (on_curve | (x["age_maturity"] == 0.1)).all()
    assert on_curve.all() or "draws-changed" in codes(prediction)
    exported = pd.read_csv(io.StringIO(lhbayes.export(prediction, "openmse")))
    np.testing.assert_allclose(exported["L50"], x["length_maturity"], rtol=2e-3)
    line = next(line for line in lhbayes.export(prediction, "ss3").splitlines() if "# Mat50%_" in line)
    assert float(line.split()[2]) == pytest.approx(exported["L50"].median(), rel=1e-4)


def test_a_given_length_outlasts_an_assumed_growth_rate_and_fmsy_follows_the_new_age():
    filled = lhbayes.fill_traits(SOURCES["fork lengths"](), assume={"k": 0.2})
    np.testing.assert_allclose(filled.draws()["length_maturity"], 100)
    points = lhbayes.reference_points(filled).draws()
    np.testing.assert_allclose(filled.draws()["fmsy"], points["fmsy"], rtol=2e-3)


def test_a_fitted_length_that_is_moved_far_draws_a_warning():
    with pytest.warns(lhbayes.LhbayesWarning, match="length_maturity of a tuna was moved from 99"):
        filled = lhbayes.fill_traits(without_t0(), assume={"t0": -1.5})
    assert filled.origins["length_maturity"] == "length at age_maturity"
