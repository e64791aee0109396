import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from dense import make_problem

from lhbayes.tree.engine import Engine
from lhbayes.tree.op import tree_likelihood


@pytest.mark.parametrize("mode", [pytest.param("NUMBA", marks=pytest.mark.slow), "FAST_COMPILE"])
def test_op_scales_the_kernels_gradient_by_its_cotangent(mode):
    problem = make_problem(1)
    plan = problem.plan()
    inputs = [pt.dvector(), pt.dtensor3(), pt.dmatrix()]
    cost = -2.5 * tree_likelihood(plan, *inputs)
    function = pytensor.function(inputs, [cost, *pytensor.grad(cost, inputs)], mode=mode)
    value, *gradients = function(problem.mean, problem.covariances, np.asfortranarray(problem.offsets))
    assert value == pytest.approx(-2.5 * problem.log_likelihood())
    for found, expected in zip(gradients, Engine(plan).score(*problem.parameters)[1], strict=True):
        np.testing.assert_allclose(found, -2.5 * expected)
