"""Given bounds, against plain rejection sampling and a closed form."""

import re
import shlex
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lhbayes
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.traits import Sex

FISH, TRAITS = "Myripristis berndti", ["linf", "k", "max_age", "age_maturity", "m", "masps"]


@cache
def unbounded():
    return lhbayes.predict(FISH, draws=100_000).draws()


@pytest.mark.parametrize(
    "bounds",
    [
        ["max_age>17"],
        ["k<0.3"],
        ["12<max_age<13"],
        ["max_age>10", "k>0.5"],
        ["max_age>3"],
        ["t0<-1"],
        ["masps>9"],
    ],
    ids=str,
)
def test_a_bound_keeps_the_draws_that_meet_it(bounds):
    query, prediction = " and ".join(bounds), lhbayes.predict(FISH, given=bounds, draws=10_000)
    assert len(prediction.draws().query(query)) == 10_000
    found, expected = np.log(prediction.draws()[TRAITS]), np.log(unbounded().query(query)[TRAITS])
    np.testing.assert_allclose((found.mean() - expected.mean()) / expected.std(), 0, atol=0.1)
    np.testing.assert_allclose(found.std(), expected.std(), rtol=0.06)
    assert "given-conflict" not in [note.code for note in prediction.notes]


def test_a_bound_far_in_the_tail_gives_the_truncated_mixture_and_a_warning(without_growth_curve):
    atlas = shipped_atlas()
    joint = atlas.distribution(atlas.find(FISH), "stock", Sex.BOTH)
    at = joint.names.index("max_age")
    normals = stats.norm(joint.mixture.means[:, at], np.sqrt(joint.mixture.covariances[:, at, at]))
    with pytest.warns(lhbayes.LhbayesWarning, match="max_age > 100 conflicts"):
        prediction = lhbayes.predict(FISH, given="max_age>100", draws=10_000)
    assert prediction.origins["max_age"] == "bounded"
    for age in (103, 110, 125):
        expected = normals.sf(np.log(age)).sum() / normals.sf(np.log(100)).sum()
        assert (prediction.draws()["max_age"] > age).mean() == pytest.approx(expected, abs=0.02)


def test_a_bound_on_a_length_is_converted_like_a_value():
    limit = lhbayes.predict(FISH, given="linf=30,SL", draws=2).draws()["linf"][0]
    assert limit > 33
    assert lhbayes.predict(FISH, given="linf>30,SL").draws()["linf"].min() == pytest.approx(limit, rel=0.002)


def test_a_tradeoff_fit_takes_a_bound_on_its_survival_scale(tradeoff_fit):
    plain = lhbayes.predict("Thunnus maccoyii", fit=tradeoff_fit, draws=50_000).draws()
    limit = plain["max_age"].quantile(0.95)
    found = lhbayes.predict(
        "Thunnus maccoyii", fit=tradeoff_fit, given=f"max_age>{limit}", draws=5000
    ).draws()
    traits = ["max_age", "k", "m"]
    np.testing.assert_allclose(
        found[traits].median(), plain[plain["max_age"] > limit][traits].median(), rtol=0.04
    )


def test_a_tables_cells_hold_bounds_and_t0():
    wide = pd.DataFrame({"name": [FISH], "max_age": [">17"], "k": ["<0.3"], "t0": [0], "t0_se": [0.2]})
    long = pd.DataFrame({"name": FISH, "trait": "max_age", "value": [">17", "<30"]})
    for table, given in ((wide, ["t0=0,sd=0.2", "k<0.3", "max_age>17"]), (long, "17<max_age<30")):
        expected = lhbayes.predict(FISH, given=given).summary()
        np.testing.assert_allclose(lhbayes.predict_table(table)["median"], expected["median"])


def test_an_export_repeats_its_bounds_and_t0(cli):
    first = cli("export", FISH, "--to", "ss3", "--given", "17<max_age<30", "--given", "t0=-1,sd=0.3").out
    assert cli(*shlex.split(re.search(r"Command: lhbayes (.*)", first)[1])).out == first


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("30<max_age<17", "not below its upper"),
        (["linf<10", "length_maturity>20"], "beyond its asymptotic"),
        ("t0<-9", "hardly ever"),
    ],
    ids=str,
)
def test_bounds_that_no_fish_could_meet_are_refused(given, words):
    with pytest.raises(lhbayes.InputError, match=words):
        lhbayes.predict(FISH, given=given)
