from dataclasses import replace

import numpy as np
import pytest
from dense import make_problem
from hypothesis import given
from hypothesis import strategies as st

from lhbayes.tree.engine import Engine

problems = st.builds(
    make_problem,
    seed=st.integers(0, 1000),
    n=st.sampled_from([1, 2, 3, 6, 8, 9, 11]),
    depth=st.integers(1, 6),
    records=st.integers(1, 30),
    gaps=st.sampled_from([0.0, 0.4, 0.8]),
)


def dense_slope(problem, rng, step=1e-6):
    """A random direction, and the dense likelihood's slope along it."""
    direction = [rng.standard_normal(part.shape) for part in problem.parameters]
    direction[1] = direction[1] + direction[1].transpose(0, 2, 1)

    def moved(by):
        mean, covariances, offsets = (p + by * d for p, d in zip(problem.parameters, direction, strict=True))
        return replace(problem, mean=mean, covariances=covariances, offsets=offsets).log_likelihood()

    return direction, (moved(step) - moved(-step)) / (2 * step)


@given(problems)
def test_likelihood_and_gradient_match_a_dense_gaussian(problem):
    value, gradients = Engine(problem.plan()).score(*problem.parameters)
    direction, slope = dense_slope(problem, np.random.default_rng(0))
    assert value == pytest.approx(problem.log_likelihood(), rel=1e-11, abs=1e-10)
    assert sum(map(np.vdot, gradients, direction)) == pytest.approx(slope, rel=1e-6, abs=1e-5)


@given(problems, st.integers(1, 4))
def test_moments_of_kept_nodes_match_a_dense_gaussian(problem, every):
    keep, n = np.arange(0, len(problem.hierarchy), every), len(problem.mean)
    means, covariances = Engine(problem.plan(keep=keep)).moments(*problem.parameters)
    expected, joint = problem.posterior()
    np.testing.assert_allclose(means, expected[keep], atol=1e-9)
    np.testing.assert_allclose(covariances, joint.reshape(-1, n, len(expected), n)[keep, :, keep], atol=1e-9)


def test_draws_have_the_joint_covariance_across_nodes():
    problem, size = make_problem(3, records=12), 20_000
    engine, rng = Engine(problem.plan(keep=np.arange(len(problem.hierarchy)))), np.random.default_rng(1)
    draws = np.array([engine.draw(*problem.parameters, rng=rng).ravel() for _ in range(size)])
    mean, joint = problem.posterior()
    white = np.linalg.solve(np.linalg.cholesky(joint), (draws - mean.ravel()).T)
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(size)
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 5.5 / np.sqrt(size)


@pytest.mark.parametrize(("condition", "tolerance"), [(1e4, 1e-10), (1e6, 1e-8), (1e8, 1e-6)])
def test_likelihood_keeps_its_digits_near_a_singular_covariance(condition, tolerance):
    problem = make_problem(7, n=6, condition=condition)
    value, _ = Engine(problem.plan()).score(*problem.parameters)
    assert value == pytest.approx(problem.log_likelihood(), rel=tolerance)


def test_gradient_keeps_its_digits_near_a_singular_covariance():
    problem = make_problem(7, n=6, condition=1e5)
    _, gradients = Engine(problem.plan()).score(*problem.parameters)
    direction, slope = dense_slope(problem, np.random.default_rng(0))
    assert sum(map(np.vdot, gradients, direction)) == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("variance", [-5.0, np.nan, np.inf])
def test_a_failed_factorisation_gives_minus_infinity(variance):
    problem = make_problem(2)
    problem.covariances[1, 0, 0] = variance
    value, gradients = Engine(problem.plan()).score(*problem.parameters)
    assert value == -np.inf
    assert not any(part.any() for part in gradients)


def test_many_traits():
    problem = make_problem(4, n=21, records=12)
    value, _ = Engine(problem.plan()).score(*problem.parameters)
    assert value == pytest.approx(problem.log_likelihood(), rel=1e-11)
