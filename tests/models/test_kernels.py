"""The small kernels around the tree engine, against SciPy's densities and finite differences."""

import numba
import numpy as np
import pytest
from scipy import stats

from lhbayes.models.covariances import Factors, PartialCorrelations
from lhbayes.models.recruitment import RecruitmentLikelihood
from lhbayes.models.wishart import LevelCovariances

N = 3
LOWER = np.tril_indices(N)


def jacobian(function, point, step=1e-6):
    moves = step * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([np.ravel(function(point + move) - function(point - move)) for move in moves]).T / (
        2 * step
    )


@pytest.fixture(scope="module", params=[True, False], ids=["inverse-wishart", "lkj"])
def levels(request):
    op = LevelCovariances(request.param, N + 1.5, 2.5)
    return op, numba.njit(op.function()), numba.njit(op.backward())


def test_the_bartlett_prior_is_the_named_distribution_times_its_jacobian(levels):
    op, forward, _ = levels

    def natural(free):
        """The unscaled matrix and the scales, whose distributions the prior states."""
        factor = np.zeros((N, N))
        factor[LOWER] = free[:-N]
        np.fill_diagonal(factor, np.exp(np.diag(factor)))
        wishart, sigma = factor @ factor.T, forward(free[None], np.ones(N))[0][0]
        matrix = np.linalg.inv(wishart) if op.invert else wishart
        ratio = np.sqrt(np.diag(sigma) / np.diag(matrix))
        np.testing.assert_allclose(sigma, matrix * ratio * ratio[:, None])
        return matrix, ratio if op.invert else np.sqrt(np.diag(sigma))

    gaps = []
    for free in np.random.default_rng(0).normal(0, 0.7, (5, 9)):
        matrix, scales = natural(free)
        of_matrix = (stats.invwishart if op.invert else stats.wishart)(op.degrees, np.eye(N))
        of_scales = (stats.uniform if op.invert else stats.halfnorm)(scale=op.limit)
        slopes = jacobian(lambda x: np.append(natural(x)[0][LOWER], natural(x)[1]), free)
        expected = of_matrix.logpdf(matrix) + of_scales.logpdf(scales).sum() + np.linalg.slogdet(slopes)[1]
        gaps.append(forward(free[None], np.ones(N))[1] - expected)
    assert np.ptp(gaps) < 1e-6


def test_the_bartlett_gradient_matches_finite_differences(levels):
    _, forward, backward = levels
    rng = np.random.default_rng(1)
    free, variance, cotangent = rng.normal(0, 0.7, (2, 9)), rng.random(N), rng.normal(size=(3, N, N))

    def cost(free, variance):
        covariances, log_prior = forward(free, variance)
        return (covariances * cotangent).sum() + 0.7 * log_prior

    by_free, by_variance = backward(free, variance, cotangent, np.array(0.7))
    np.testing.assert_array_equal(forward(free, variance)[0][-1], np.diag(variance))
    np.testing.assert_allclose(by_free.ravel(), jacobian(lambda x: cost(x, variance), free)[0], atol=1e-6)
    np.testing.assert_allclose(by_variance, jacobian(lambda x: cost(free, x), variance)[0], atol=1e-6)


# The traits enter in the order 2, 0, 1.
CELLS = np.array([[0, 2], [1, 2], [1, 0]])


def test_the_free_numbers_are_sds_and_partial_correlations():
    sd, partial = np.array([0.5, 2.0, 1.3]), np.array([0.6, -0.3, 0.8])
    sigma = PartialCorrelations().function()(np.log(sd), np.arctanh(partial), CELLS)
    correlation, precision = sigma / sd / sd[:, None], np.linalg.inv(sigma)
    np.testing.assert_allclose(np.diag(correlation), 1)
    given_third = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
    np.testing.assert_allclose([correlation[0, 2], correlation[1, 2], given_third], partial)


def test_factors_are_loadings_plus_a_diagonal():
    loadings, sd = np.array([[0, 0, 0.6], [0.8, 0, -0.3], [0, 0, 0]]), np.array([0.5, 2.0, 1.3])
    sigma = Factors().function()(np.log(sd), loadings[*CELLS.T], CELLS)
    np.testing.assert_allclose(sigma, loadings @ loadings.T + np.diag(sd**2))


@pytest.mark.parametrize("op", [PartialCorrelations(), Factors()], ids=str)
def test_covariance_gradients_match_finite_differences(op):
    rng = np.random.default_rng(2)
    point, cotangent = rng.normal(size=6), rng.normal(size=(N, N))
    expected = cotangent.ravel() @ jacobian(lambda x: op.function()(x[:N], x[N:], CELLS), point)
    found = np.concatenate(op.backward()(point[:N], point[N:], CELLS, cotangent))
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.fixture(scope="module")
def recruitment():
    return numba.njit(RecruitmentLikelihood().function())


@pytest.mark.parametrize("rho", [0.7, -0.6, 0.0])
def test_recruitment_with_gaps_is_a_dense_autoregression(recruitment, rho):
    rng = np.random.default_rng(3)
    stocks = [
        (np.array([0, 1, 2, 5, 6, 8, 20]), 6.0, 0.5, 0.4, rho),
        (np.array([3, 5, 6, 7]), 2.0, 3.0, 0.9, 0.3),
    ]
    parameters, series, expected = [], [], 0.0
    for years, p, beta, tau, r in stocks:
        spawners, recruits = rng.lognormal(size=(2, len(years)))
        covariance = tau**2 / (1 - r**2) * r ** np.abs(years - years[:, None])
        curve = np.log(p * spawners / (1 + spawners / beta))
        expected += stats.multivariate_normal(curve, covariance).logpdf(np.log(recruits))
        parameters.append([*np.log([p, beta, tau]), 2 * np.arctanh(r)])
        series.append(
            np.column_stack([spawners, np.log(recruits / spawners), np.diff(years, prepend=years[0])])
        )
    parameters, series = np.array(parameters), np.vstack(series)
    value, gradient = recruitment(parameters, series)
    assert value == pytest.approx(expected, rel=1e-12)
    slopes = jacobian(lambda x: recruitment(x, series)[0], parameters)
    np.testing.assert_allclose(gradient.ravel(), slopes[0], rtol=1e-6, atol=1e-6)


def test_a_perfect_autocorrelation_has_no_likelihood(recruitment):
    series = np.array([[1.0, 0.2, 0], [2.0, 0.1, 1]])
    assert recruitment(np.array([[1.0, 0, 0, 80]]), series)[0] == -np.inf
