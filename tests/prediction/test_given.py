"""Local values: how they are read, and how they update a mixture."""

import numpy as np
import pytest
from scipy import stats

from lhbayes import InputError
from lhbayes.tables.local_values import LocalValue, read_given
from lhbayes.traits import TRAITS
from lhbayes.tree.mixture import Mixture, Seen

MODELLED = [TRAITS[name] for name in ("linf", "max_age", "temperature", "spawning_duration")]


@pytest.mark.parametrize(
    "given",
    [
        ["linf=60.5,cv=0.1,FL"],
        "Loo = 60.5 fork cv = 0.1",
        {"LINF": "60.5; length=fl; CV=0.1"},
        {"linf": {"value": 60.5, "cv": 0.1, "length": "fork length"}},
        "linf=60.5,sd=6.05,FL",
    ],
    ids=str,
)
def test_the_ways_to_write_a_value_agree(given):
    assert list(map(str, read_given(given, MODELLED))) == ["linf=60.5,cv=0.1,FL"]


@pytest.mark.parametrize(
    "given",
    [["linf>40,FL", "Loo <= 60 FL"], "40<linf<60,FL", "linf ≥ 40, < 60, FL", {"linf": ">40,<60,FL"}],
    ids=str,
)
def test_the_ways_to_write_two_bounds_agree(given):
    assert list(map(str, read_given(given, MODELLED))) == ["linf>40,FL", "linf<60,FL"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["linf=60,5"], "decimal point"),
        (["linf=1,200"], "decimal point"),
        (["linf=600 mm"], "a number in cm"),
        (["linf=60,cv=20"], "fraction"),
        (["linf=60,cv=-0.1"], "fraction"),
        (["linf=60,cv=0.1,cv=0.2"], "cannot be read"),
        (["linf=60,length=girth"], "TL, FL"),
        (["linf=0"], "above 0"),
        (["linf=nan"], "not a number"),
        (["max_age=8-10"], "not a number"),
        (["max_age=8,FL"], "not a length"),
        (["max_age=8", "tmax=9"], "given twice"),
        (["maxage=8"], 'Did you mean "max_age"'),
        (["spawning_duration=12"], "between 0 and 12"),
        ({"linf": {"value": 60, "spread": 5}}, '"cv"'),
        (["linf=60,cv=0.1,sd=6"], "either a CV or an SD"),
        (["temperature=0,sd=-1"], "not below 0"),
        (["max_age>17,cv=0.1"], "takes no CV"),
        (["max_age>17", "max_age>20"], "given twice"),
        (["max_age>17", "max_age=20"], "given twice"),
        (["max_age>"], "not a number"),
        (["max_age>0"], "above 0"),
    ],
    ids=str,
)
def test_a_doubtful_value_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        read_given(given, MODELLED)


@pytest.mark.parametrize(
    ("name", "value", "cv"), [("linf", 60, 0.5), ("temperature", -1.5, 0.3), ("spawning_duration", 9, 0.02)]
)
def test_a_cv_is_the_cv_on_the_natural_scale(name, value, cv):
    trait = TRAITS[name]
    normal = stats.norm(trait.to_link(value), np.sqrt(LocalValue(trait, value, cv).link_variance))
    draws = trait.from_link(normal.ppf((np.arange(20000) + 0.5) / 20000))
    assert draws.std() / abs(draws.mean()) == pytest.approx(cv, rel=0.01)


@pytest.mark.parametrize("variances", [(0.0, 0.0), (0.5, 0.0), (0.5, 2.0)])
def test_conditioning_a_mixture_is_bayes_rule(variances):
    rng, seen, values = np.random.default_rng(0), [2, 0], np.array([0.4, -0.3])
    means, covariances = rng.normal(size=(3, 4)), stats.wishart(8, np.eye(4) / 8).rvs(3, random_state=rng)
    weights, centres, squares, pick = [], [], [], np.eye(4)[seen]
    for mean, covariance in zip(means, covariances, strict=True):
        total = pick @ covariance @ pick.T + np.diag(variances)
        weights.append(stats.multivariate_normal(pick @ mean, total).pdf(values))
        information = pick.T / (np.array(variances) + 1e-9)
        after = np.linalg.inv(np.linalg.inv(covariance) + information @ pick)
        centres.append(after @ (np.linalg.solve(covariance, mean) + information @ values))
        squares.append(after + np.outer(centres[-1], centres[-1]))
    weights = np.array(weights) / sum(weights)
    centre = weights @ centres
    draws, component = Mixture(means, covariances).sample(
        200_000, rng, Seen(seen, values, np.array(variances))
    )
    np.testing.assert_allclose(np.bincount(component) / len(draws), weights, atol=1e-4)
    np.testing.assert_allclose(draws.mean(axis=0), centre, atol=0.01)
    np.testing.assert_allclose(
        np.cov(draws.T), np.tensordot(weights, squares, 1) - np.outer(centre, centre), atol=0.02
    )
    assert draws[:1000].mean(axis=0) == pytest.approx(centre, abs=0.15)


def test_values_that_are_usual_apart_can_be_surprising_together():
    mixture = Mixture(np.zeros((1, 2)), np.array([[[1, 0.96], [0.96, 1]]]))
    alone, together = mixture.surprise(Seen([0, 1], np.array([1.0, -1.0]), np.zeros(2)))
    np.testing.assert_allclose([alone, together], [[1, -1], [1.96 / 0.28, -1.96 / 0.28]])
