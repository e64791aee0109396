"""Each named distribution: its density against SciPy's, and its draws against its density."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from dense import make_problem
from scipy import linalg, stats

from lhbayes.inference.density import without_c_compiler
from lhbayes.models.distributions.covariances import FactorCovariance, LKJCorrelation, loading_cells
from lhbayes.models.distributions.effects import Cholesky, Effects
from lhbayes.models.distributions.gaussian_tree import Cells, GaussianTree, add_latent
from lhbayes.models.distributions.recruitment import BevertonHolt, StockProductivity
from lhbayes.models.distributions.wishart import ScaledInverseWishart
from lhbayes.models.series import Recruitment
from lhbayes.tree.records import Records

N, LIMITS, DEGREES, ETA = 3, np.array([2.5, 1.0, 4.0]), 4.5, 2.5
LOWER = np.tril_indices(N)


@pytest.fixture(autouse=True)
def interpreted():
    with without_c_compiler():
        yield


def jacobian(function, point, step=1e-6):
    moves = step * np.eye(point.size).reshape(-1, *point.shape)
    slopes = [np.ravel(function(point + move) - function(point - move)) for move in moves]
    return np.array(slopes).T / (2 * step)


class Sampled:
    """A model's one variable as the sampler sees it: free coordinates, their density and its gradient."""

    def __init__(self, model):
        [self.variable], [free] = model.free_RVs, model.value_vars
        transform, inputs, value = (
            model.rvs_to_transforms[self.variable],
            self.variable.owner.inputs,
            pt.tensor(shape=self.variable.type.shape),
        )
        density = model.logp()
        self.value = pytensor.function([free], transform.backward(free, *inputs) if transform else free)
        self.free = pytensor.function([value], transform.forward(value, *inputs) if transform else value)
        self.natural = pytensor.function([value], pm.logp(self.variable, value))
        self.density = pytensor.function([free], [density, pytensor.grad(density, free)])

    def check_draws(self, size=1500):
        """Stein's identities: for draws from p, E[∇ log p] = 0 and E[u ∇ log pᵀ] = −I. Draws from any other
        location, scale or correlation break them."""
        points = [self.free(value) for value in pm.draw(self.variable, size, random_seed=1)]
        slopes = np.array([self.density(point)[1].ravel() for point in points])
        points = np.reshape(points, slopes.shape)
        crossed = (points - points.mean(axis=0))[:, :, None] * slopes[:, None] + np.eye(slopes.shape[1])
        terms = np.hstack([slopes, crossed.reshape(size, -1)])
        scores = terms.mean(axis=0) / terms.std(axis=0) * np.sqrt(size)
        assert np.abs(scores).max() < 4.2

    def check_transform(self, point, independent):
        """``independent`` picks the value's free numbers."""
        np.testing.assert_allclose(self.free(self.value(point)), point, atol=1e-9)
        volume = np.linalg.slogdet(jacobian(lambda x: independent(self.value(x)), point))[1]
        density, gradient = self.density(point)
        assert density == pytest.approx(self.natural(self.value(point)).sum() + volume, abs=1e-6)
        expected = jacobian(lambda x: self.density(x)[0], point)
        np.testing.assert_allclose(gradient.ravel(), expected[0], rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_the_scaled_inverse_wishart():
    with pm.Model() as model:
        ScaledInverseWishart("sigma", DEGREES, LIMITS)
    sampled, point = Sampled(model), np.random.default_rng(0).normal(0, 0.7, 9)
    value = sampled.value(point)
    expected = stats.invwishart(DEGREES, np.diag(value[-1] ** 2)).logpdf(value[:-1]) - np.log(LIMITS).sum()
    assert sampled.natural(value) == pytest.approx(expected)
    assert sampled.natural(value * [[1], [1], [1], [50]]) == sampled.natural(-value) == -np.inf
    sampled.check_transform(point, lambda value: np.append(value[LOWER], value[-1]))
    sampled.check_draws()


def test_the_gradient_passes_through_a_row_of_scaled_inverse_wisharts():
    rng = np.random.default_rng(1)
    with pm.Model() as model:
        sigma = ScaledInverseWishart("sigma", DEGREES, LIMITS, size=2)
        pm.Potential("use", (sigma * rng.normal(size=(2, N + 1, N))).sum())
    sampled, point = Sampled(model), rng.normal(0, 0.7, (2, 9))
    expected = jacobian(lambda x: sampled.density(x)[0], point)
    np.testing.assert_allclose(sampled.density(point)[1].ravel(), expected[0], rtol=1e-5, atol=1e-6)
    assert pm.draw(sigma).shape == (2, N + 1, N)


def test_lkj_correlations_in_blocks_and_in_any_order():
    with pm.Model() as model:
        LKJCorrelation("correlation", 5, ETA, [[2, 0, 1], [4, 3]])
    sampled, partial = Sampled(model), np.array([0.6, -0.3, 0.8, 0.4])
    value = sampled.value(np.arctanh(partial))
    precision = np.linalg.inv(value)
    given_third = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
    np.testing.assert_allclose([value[0, 2], value[1, 2], given_third, value[3, 4]], partial)
    np.testing.assert_allclose(np.diag(value), 1)
    assert not value[:3, 3:].any()

    # The correlations of a Wishart with n − 1 + 2η degrees of freedom are LKJ, whatever its SDs.
    expected = 0.0
    for block in (value[:3, :3], value[3:, 3:]):
        n = len(block)
        degrees = n - 1 + 2 * ETA
        expected += stats.wishart(degrees, np.eye(n)).logpdf(block) - n * stats.chi2(degrees).logpdf(1)
    assert sampled.natural(value) == pytest.approx(expected)
    sampled.check_transform(np.arctanh(partial), lambda value: value[[0, 1, 1, 3], [2, 2, 0, 4]])
    sampled.check_draws()


@pytest.mark.parametrize("form", ["correlation", "factors"])
def test_the_gradient_passes_through_a_covariance(form):
    rng = np.random.default_rng(2)
    with pm.Model() as model:
        if form == "correlation":
            matrix = LKJCorrelation("correlation", N, ETA, [[2, 0, 1]])
            matrix = matrix * pt.exp(matrix[0])
        else:
            cells = loading_cells([[2, 0, 1]], 1)
            matrix = FactorCovariance("loadings", LIMITS, cells=cells, loading_sd=np.ones(N))
        pm.Potential("use", (matrix * rng.normal(size=(N, N))).sum())
    sampled, point = Sampled(model), rng.normal(size=3)
    expected = jacobian(lambda x: sampled.density(x)[0], point)
    np.testing.assert_allclose(sampled.density(point)[1], expected[0], atol=1e-6)


def test_effects_are_normal_whatever_guides_their_sampler():
    rng = np.random.default_rng(4)
    guide = np.array([np.cov(rng.normal(size=(N, 6))) for _ in range(2)])
    with pm.Model() as model:
        Effects("effects", LIMITS, rng.normal(size=(2, N)), pt.as_tensor(guide))
    sampled, point = Sampled(model), rng.normal(size=(2, N))
    assert sampled.natural(point) == pytest.approx(stats.norm(0, LIMITS).logpdf(point).sum())
    sampled.check_transform(point, np.ravel)
    sampled.check_draws()


def test_the_cholesky_kernel_is_numpys_and_has_the_right_gradient():
    rng, given = np.random.default_rng(5), pt.tensor(shape=(2 * N * N,))
    matrices, weights = (
        np.array([np.cov(rng.normal(size=(N, 6))) for _ in range(2)]),
        rng.normal(size=2 * N * N),
    )
    factor = Cholesky(size=2 * N * N, room=N * N)([2, N], np.zeros(0), given)[1]
    function = pytensor.function([given], [factor, pytensor.grad(factor @ weights, given)])
    found, gradient = function(matrices.ravel())
    np.testing.assert_allclose(found, np.linalg.cholesky(matrices).ravel())
    np.testing.assert_allclose(
        gradient, weights @ jacobian(lambda x: function(x)[0], matrices.ravel()), atol=1e-6
    )


def test_a_factor_covariance_is_loadings_plus_a_diagonal():
    with pm.Model() as model:
        cells = loading_cells([[2, 0, 1]], 2)
        matrix = FactorCovariance("loadings", LIMITS, cells=cells, loading_sd=np.array([1.0, 2.0, 3.0]))
    loadings = np.array([[0.6, 0], [-0.3, 0.5], [0.8, 0.1]])[[1, 2, 0]]
    found = matrix.eval({model["loadings"]: [0.6, -0.3, 0.5, 0.8, 0.1]})
    np.testing.assert_allclose(found, loadings @ loadings.T + np.diag(LIMITS**2))
    squares = np.diag(pm.draw(matrix, 2000, random_seed=1).mean(axis=0)) - LIMITS**2
    np.testing.assert_allclose(squares, [2, 8, 9], rtol=0.1)
    Sampled(model).check_draws()


class Tree:
    """A small problem, with the dense Gaussian of its seen cells and of one inner node's second trait."""

    def __init__(self):
        problem = self.problem = make_problem(3, records=7)
        tree = problem.hierarchy
        self.records = Records(tree, N, tree.leaf, problem.offset, problem.weight, np.zeros((7, 0)))
        self.seen = np.flatnonzero(~np.isnan(problem.values))
        self.values, self.node = problem.values.flat[self.seen], int(tree.parent[tree.leaf[0]])
        nodes, pick, total, residual = problem.dense()
        at = self.node * N + 1
        cross = pick @ nodes[:, at]
        self.mean = np.append(self.values - residual, problem.mean[1])
        self.covariance = np.block([[total, cross[:, None]], [cross, nodes[at, at]]])

    def log_density(self, which, values):
        return stats.multivariate_normal(self.mean[which], self.covariance[np.ix_(which, which)]).logpdf(
            values
        )

    def variable(self, name, which, **options):
        return GaussianTree(
            name, *self.problem.parameters, records=self.records, cells=self.seen[which], **options
        )


@pytest.fixture(scope="module")
def tree():
    return Tree()


def test_the_gaussian_tree(tree):
    everything = np.arange(len(tree.seen))
    with pm.Model() as model:
        variable = tree.variable("records", everything)
    sampled, expected = Sampled(model), tree.log_density(everything, tree.values)
    assert pm.logp(variable, tree.values).eval() == pytest.approx(expected)
    assert sampled.natural(tree.values) == pytest.approx(expected)
    sampled.check_draws()


@pytest.mark.slow
def test_latent_cells_and_a_nodes_own_trait_join_the_observed_ones(tree):
    size = len(tree.seen)
    # The first cell shares its record, and so its error, with an observed one.
    assert tree.seen[0] // N == tree.seen[1] // N
    with pm.Model() as model:
        observed = tree.variable("records", np.arange(1, size), observed=tree.values[1:])
        shared = add_latent(observed, "shared", tree.records, tree.seen[:1])
        records, cell = tree.records.with_exact(tree.node), len(tree.records.node) * N + 1
        own = add_latent(observed, "own", records, np.array([cell]))
    found = model.compile_logp()({"shared": [2.0], "own": [4.0]})
    assert found == pytest.approx(tree.log_density(np.arange(size + 1), [2, *tree.values[1:], 4]), abs=1e-3)

    draws = np.hstack(pm.draw([shared, observed, own], 2000, random_seed=1))
    whitened = linalg.solve_triangular(np.linalg.cholesky(tree.covariance), (draws - tree.mean).T, lower=True)
    np.testing.assert_allclose(whitened.mean(axis=1), 0, atol=4 / 2000**0.5)
    np.testing.assert_allclose(np.cov(whitened), np.eye(size + 1), atol=5 / 2000**0.5)


def test_a_latent_cell_with_a_limit_is_a_censored_value(tree):
    rest, limit = np.arange(1, len(tree.seen)), 3.5
    with pm.Model() as model:
        observed = tree.variable("records", rest, observed=tree.values[1:])
        add_latent(observed, "bound", tree.records, tree.seen[:1], limits=(limit, np.ones(1)))
    density, grid = model.compile_logp(), np.linspace(-14, 30, 200)
    found = np.trapezoid([np.exp(density({"bound_beyond__": [x]})) for x in grid], grid)
    gain = np.linalg.solve(tree.covariance[np.ix_(rest, rest)], tree.covariance[rest, 0])
    mean = tree.mean[0] + gain @ (tree.values[1:] - tree.mean[rest])
    tail = stats.norm(mean, np.sqrt(tree.covariance[0, 0] - gain @ tree.covariance[rest, 0])).logsf(limit)
    assert np.log(found) == pytest.approx(tree.log_density(rest, tree.values[1:]) + tail, abs=1e-4)


@pytest.mark.slow
def test_stock_productivity(tree):
    problem, share, mu = tree.problem, np.log([0.2, 1.0]), np.array([1.0, 2.0])
    cells = Cells(tree.records, np.arange(2 * N))
    prior = {"log_annual_share": share, "powers": np.array([1.0, 0.0]), "mu": mu, "sigma": 1.5}
    with pm.Model() as model:
        StockProductivity("stocks", *problem.parameters, cells=cells, **prior)
    sampled, point = Sampled(model), np.random.default_rng(0).normal(2, 1, (2, 4))
    value = sampled.value(point)
    traits = pm.logp(
        GaussianTree.dist(*problem.parameters, records=tree.records, cells=cells.own), value[:, :3].ravel()
    )
    unfished = np.exp(value[:, 3]) * np.exp(1 + 1.5 * value[:, 0]) / np.exp(share)
    assert sampled.natural(value) == pytest.approx(
        traits.eval() + stats.norm(mu, 1.5).logpdf(np.log(unfished)).sum()
    )
    sampled.check_transform(point, np.ravel)
    sampled.check_draws()


@pytest.mark.parametrize("rho", [0.7, -0.6, 0.0])
def test_recruitment_with_gaps_is_a_dense_autoregression(rho):
    rng = np.random.default_rng(3)
    stocks = [
        (np.array([0, 1, 2, 5, 6, 8, 20]), 6.0, 0.5, 0.4, rho),
        (np.array([3, 5, 6, 7]), 2.0, 3.0, 0.9, 0.3),
    ]
    spawners, values = rng.lognormal(size=11), rng.normal(size=11)
    parameters = np.array([[*np.log([p, beta, tau]), 2 * np.arctanh(r)] for _, p, beta, tau, r in stocks])
    gaps = np.concatenate([np.diff(years, prepend=years[0]) for years, *_ in stocks])
    covariance = linalg.block_diag(
        *(tau**2 / (1 - r**2) * r ** np.abs(years - years[:, None]) for years, _, _, tau, r in stocks)
    )
    curve = np.log(np.repeat([6, 2], [7, 4]) / (1 + spawners / np.repeat([0.5, 3], [7, 4])))

    given = pt.dmatrix()
    density = pm.logp(BevertonHolt.dist(given, spawners, gaps), values)
    function = pytensor.function([given], [density, pytensor.grad(density, given)])
    found, gradient = function(parameters)
    assert found == pytest.approx(stats.multivariate_normal(curve, covariance).logpdf(values), rel=1e-12)
    slopes = jacobian(lambda x: function(x)[0], parameters)
    np.testing.assert_allclose(gradient.ravel(), slopes[0], rtol=1e-6, atol=1e-6)
    assert function(parameters + np.array([0, 0, 0, 80]))[0] == -np.inf

    precision = np.linalg.inv(covariance)
    mean, variance = Recruitment(parameters, spawners, gaps).given_the_rest(values)
    np.testing.assert_allclose(variance, 1 / np.diag(precision))
    np.testing.assert_allclose(mean, values - precision @ (values - curve) * variance)

    with pm.Model() as model:
        BevertonHolt("recruits", parameters, spawners, gaps)
    Sampled(model).check_draws()
