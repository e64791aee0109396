"""The tape against PyTensor's own evaluation, away from the point at which it was recorded."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

from lhbayes import InputError
from lhbayes.inference.density import Density, without_c_compiler
from lhbayes.inference.optimum import Whitening
from lhbayes.inference.sampler import Chains
from lhbayes.inference.tape.compiler import Lowering
from lhbayes.settings.spec import Sampler

WEIGHTS = np.random.default_rng(0).normal(size=(4, 3))
UNARY = [
    pt.exp,
    pt.expm1,
    pt.tanh,
    pt.cosh,
    pt.sinh,
    pt.softplus,
    pt.sigmoid,
    pt.erf,
    pt.erfc,
    pt.abs,
    pt.neg,
]
NATIVE = {
    "functions": lambda x: pt.stack([function(x) for function in UNARY]),
    "of positives": lambda x: pt.stack([f(x**2 + 1) for f in (pt.log, pt.log1p, pt.sqrt, pt.reciprocal)]),
    "powers": lambda x: (x**2 + 1) ** x[0] / x[::-1] - x**3,
    "comparisons": lambda x: pt.switch(((x > 0) & ~(x >= 1)) | (x < -1) | pt.eq(x, 0), x, pt.sign(x) * x**2),
    "all and any": lambda x: pt.switch(pt.all(x <= 0.5, axis=0), x, 2 * x) * pt.any(pt.neq(x, x[0]), axis=0),
    "repeated indices": lambda x: x[[0, 0, 2], [1, 1, 3]] * x[:, [3, 3]].sum(),
    "increments": lambda x: x[[0, 0, 1]].inc(x**2)[1, 2].set(x[0, 0] * x[2, 2])[:, ::2].inc(x[0, 0]),
    "joins": lambda x: (
        pt.concatenate([x.T, WEIGHTS, pt.zeros((1, 3)), pt.broadcast_to(x[0, 0], (2, 3))]) ** 2
    ),
    "products": lambda x: pt.dot(x @ WEIGHTS, x[:, 0]) + (pt.stack([x, x**2]) @ x.T).mean(axis=(0, 2)),
    "diagonals": lambda x: pt.diag(pt.diagonal(x)) * pt.outer(x[:, 0], x[:, 1]),
}
CALLED_BACK = {
    "linear algebra": lambda x: pt.linalg.cholesky(x @ x.T + np.eye(3)),
    "an index that moves": lambda x: x.ravel()[pt.argmax(x)] * pt.cumsum(x, axis=1),
    "special functions": lambda x: pt.gammaln(x**2 + 0.5) + pt.erfcx(x),
}


@pytest.fixture(autouse=True)
def interpreted():
    with without_c_compiler():
        yield


@pytest.mark.parametrize("name", [*NATIVE, *CALLED_BACK])
def test_values_and_gradients_are_pytensors(name):
    rng, x = np.random.default_rng(1), pt.tensor(shape=(3, 4))
    value = (NATIVE | CALLED_BACK)[name](x)
    graphs = [value, pytensor.grad(pt.tanh(value).sum(), x)]
    tape, _ = Lowering({x: rng.normal(size=(3, 4))}).tape(graphs)
    assert any(hasattr(each, "_respond") for each in tape.needs) == (name in CALLED_BACK)
    function = pytensor.function([x], graphs)
    for point in rng.normal(size=(5, 3, 4)):
        expected = np.concatenate([each.ravel() for each in function(point)])
        np.testing.assert_allclose(tape(point.ravel()), expected, rtol=1e-9, atol=1e-12)


def regression():
    with pm.Model() as model:
        slope, sd = pm.Normal("slope", shape=3), pm.HalfNormal("sd")
        pm.MvNormal("seen", WEIGHTS @ slope, sd**2 * (np.eye(4) + 0.5), observed=[1.0, 2.0, 0.5, -1.0])
        pm.Censored("bound", pm.StudentT.dist(3 + sd, slope[0]), None, 2.0, observed=[0.3, 1.0])
        pm.Deterministic("twice", 2 * slope)
    return model


def test_a_users_density_is_pymcs_and_threads_may_call_back():
    model = regression()
    density, point = Density(model, whiten=False, added=["slope"]), np.array([0.3, -1.0, 0.5, 0.2])
    given = {"slope": point[:3], "sd_log__": point[3]}
    assert density(point)[0] == pytest.approx(model.compile_logp()(given))
    np.testing.assert_allclose(density(point)[1], model.compile_dlogp()(given))
    one, two = (
        Chains(density, progress=False).draw(
            Sampler(chains=2, tune=10, target_accept=0.8, cores=cores), 10, 0
        )
        for cores in (1, 2)
    )
    np.testing.assert_array_equal(one[0]["twice"], 2 * two[0]["slope"])


def test_whitening_changes_only_the_coordinates():
    rng, density = np.random.default_rng(2), Density(regression(), whiten=True, added=["slope"])
    root, scale, position = np.cov(rng.normal(size=(3, 9))), rng.uniform(0.5, 1, 4), rng.normal(size=4)
    order = np.array([2, 0, 3, 1])
    whitening = Whitening(order, rng.normal(size=4), scale, root)
    value, gradient = density(whitening(position))
    density.recentre(whitening)
    assert density(position)[0] == pytest.approx(value, rel=1e-12)
    scaled = scale * gradient[order]
    np.testing.assert_allclose(density(position)[1], [*root @ scaled[:3], scaled[3]], rtol=1e-5)


def test_a_shape_that_moves_is_refused_by_name():
    with pm.Model() as model:
        x = pm.Normal("x", shape=3)
        pm.Deterministic("total", x[x > 0].sum())
    with pytest.raises(InputError, match="changes with the parameters"):
        Density(model, whiten=False, added=["x"]).expand(np.array([[[1.0, -1.0, -1.0]]]))
