"""The engine on random phylogenies, against a dense Gaussian made from the textbook covariances."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from lhbayes.tree.engine import Engine
from lhbayes.tree.hierarchy import Hierarchy
from lhbayes.tree.phylogeny import Phylogeny
from lhbayes.tree.plan import make_plan
from lhbayes.tree.records import Records


def named(parent, length):
    names = np.array([f"n{i}" for i in range(len(parent))], dtype=object)
    return Phylogeny(np.asarray(parent), np.asarray(length, dtype=float), names, names)


@dataclass
class Problem:
    """With polytomies, lone children, branches of no length, equal branches, and tips that are not level."""

    seed: int
    n: int
    size: int
    ou_rate: float

    def __post_init__(self):
        rng, n = np.random.default_rng(self.seed), self.n
        parent = [-1, *(rng.integers(max(i - 4, 0), i) for i in range(1, self.size))]
        length = rng.choice([0, 1, 1, *rng.exponential(2, 4)], self.size)
        length[:2] = 0, 1
        self.above = named(parent, length)
        count = rng.integers(1, 25)
        species = rng.choice(list(self.above.tips), count)
        paths = pd.DataFrame({"species": species, "population": rng.choice(["a", "b"], count)})
        self.tree = Hierarchy.on_phylogeny(paths, self.above)
        self.values = np.where(
            rng.random((count, n)) < 0.4 * (self.seed % 2), np.nan, rng.normal(size=(count, n))
        )
        self.values[0, 0] = 0.3
        self.offset, self.weight = rng.integers(-1, 2, count), rng.choice([1, 1, 0.5], count)
        factors = rng.normal(size=(4, n, n + 2)) / n**0.5
        self.parameters = [rng.normal(size=n), factors @ factors.mT, rng.normal(size=(2, n))]
        if self.ou_rate:
            self.parameters.append(np.array(self.ou_rate))

    def engine(self, keep=None):
        options = {
            "offset": self.offset,
            "weight": self.weight,
            "keep": keep,
            "reverting": bool(self.ou_rate),
        }
        return Engine(make_plan(self.tree, self.values, **options))

    def among_nodes(self, covariances, ou_rate=0.0):
        """Hansen's (1997) covariance, from the time that two nodes share and the times that they do not."""
        above, tree = self.above, self.tree
        below = np.eye(len(above))
        for node in range(1, len(above)):
            below[node] += below[above.parent[node]]
        time = below @ above.length
        shared = below * above.length @ below.T / time[above.is_tip].mean()
        if ou_rate:
            apart = np.add.outer(np.diag(shared), np.diag(shared)) - 2 * shared
            shared = (
                np.exp(-ou_rate * apart) * (1 - np.exp(-2 * ou_rate * shared)) / (1 - np.exp(-2 * ou_rate))
            )
        lines = [tree.lineage(node) for node in range(len(tree))]
        at = [*(tree.tip[line[0]] for line in lines), *range(len(above))]
        whole = np.kron(shared[np.ix_(at, at)], covariances[0])
        for level in (1, 2):
            own = np.array([line[level] if len(line) > level else -1 for line in lines] + [-1] * len(above))
            whole += np.kron((own[:, None] == own) & (own >= 0), covariances[level])
        return whole

    def dense(self, mean, covariances, offsets, ou_rate=0.0):
        """The values' residuals and covariance, their covariance with the nodes, and the nodes' own."""
        nodes, seen = self.among_nodes(covariances, ou_rate), ~np.isnan(self.values).ravel()
        cells = (self.tree.leaf[:, None] * self.n + np.arange(self.n)).ravel()
        whole = nodes[np.ix_(cells, cells)] + np.kron(np.diag(1 / self.weight), covariances[-1])
        residual = self.values - mean - np.vstack([offsets, 0 * mean])[self.offset]
        return residual.ravel()[seen], whole[np.ix_(seen, seen)], nodes[:, cells[seen]], nodes

    def log_likelihood(self, *parameters):
        residual, covariance, *_ = self.dense(*parameters)
        return multivariate_normal.logpdf(residual, cov=covariance)


problems = st.builds(
    Problem,
    seed=st.integers(0, 1000),
    n=st.sampled_from([1, 2, 3, 5]),
    size=st.integers(2, 40),
    ou_rate=st.sampled_from([0, 0, 0.01, 1.3, 8, 200]),
)


@given(problems)
def test_likelihood_and_each_gradient_match_a_dense_gaussian(problem):
    value, gradients = problem.engine().score(*problem.parameters)
    assert value == pytest.approx(problem.log_likelihood(*problem.parameters), rel=1e-9, abs=1e-9)
    rng = np.random.default_rng(0)
    for i, (part, gradient) in enumerate(zip(problem.parameters, gradients, strict=True)):
        direction = rng.standard_normal(part.shape)
        direction = direction + direction.mT if part.ndim == 3 else direction
        up, down = (
            problem.log_likelihood(
                *problem.parameters[:i], part + by * direction, *problem.parameters[i + 1 :]
            )
            for by in (1e-6, -1e-6)
        )
        assert np.vdot(gradient, direction) == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-5)


@given(problems, st.integers(1, 4))
def test_groups_and_ancestors_have_the_dense_posterior(problem, every):
    size, n = len(problem.tree) + len(problem.above), problem.n
    keep = np.arange(0, size, every)
    means, covariances = problem.engine(keep).moments(*problem.parameters)
    residual, covariance, cross, nodes = problem.dense(*problem.parameters)
    expected = problem.parameters[0] + (cross @ np.linalg.solve(covariance, residual)).reshape(size, n)
    joint = (nodes - cross @ np.linalg.solve(covariance, cross.T)).reshape(size, n, size, n)
    np.testing.assert_allclose(means, expected[keep], atol=1e-8)
    np.testing.assert_allclose(covariances, joint[keep, :, keep], atol=1e-8)


@pytest.mark.parametrize("ou_rate", [0, 1.3])
def test_prior_draws_and_products_have_the_dense_covariance(ou_rate):
    problem, rng = Problem(4, 2, 12, ou_rate), np.random.default_rng(1)
    tree, covariances, count = problem.tree, problem.parameters[1], len(problem.values)
    records = Records(tree, 2, tree.leaf, problem.offset, problem.weight, np.zeros((count, 0)), bool(ou_rate))
    _, whole, *_ = problem.dense(*problem.parameters)
    product = records.covariance_times(covariances, problem.values, ou_rate)
    np.testing.assert_allclose(product.ravel(), whole @ problem.values.ravel())
    draws = np.array([records.deviations(covariances, rng, ou_rate).ravel() for _ in range(2000)])
    white = np.linalg.solve(np.linalg.cholesky(whole), draws.T)
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 5.5 / np.sqrt(len(draws))


def test_joint_draws_under_ornstein_uhlenbeck_have_the_dense_posterior():
    problem, rng = Problem(4, 2, 12, 1.3), np.random.default_rng(1)
    keep = problem.tree.nodes_at(-1)
    engine, cells = problem.engine(keep), (2 * keep[:, None] + np.arange(2)).ravel()
    draws = np.array([engine.draw(*problem.parameters, rng=rng) - problem.parameters[0] for _ in range(5000)])
    residual, covariance, cross, nodes = problem.dense(*problem.parameters)
    gain = np.linalg.solve(covariance, cross[cells].T).T
    factor = np.linalg.cholesky(nodes[np.ix_(cells, cells)] - gain @ cross[cells].T)
    white = np.linalg.solve(factor, (draws.reshape(5000, -1) - gain @ residual).T)
    assert np.abs(white @ white.T / 5000 - np.eye(len(white))).max() < 5.5 / np.sqrt(5000)
