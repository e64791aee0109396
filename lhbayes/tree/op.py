"""The tree likelihood as a PyTensor Op: a thin call into the compiled kernel."""

from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from llvmlite import binding
from numba import types
from numba.extending import register_jitable
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from lhbayes.tree.engine import SCORE, SIGNATURE, compiled, source_version
from lhbayes.tree.layout import work_size
from lhbayes.tree.plan import row_width

register_jitable(work_size)


def link(name: str, kernel: Any, signature: Any) -> Any:
    """Let compiled graphs call ``kernel`` by name. Inlined, it would be optimised anew for every model."""
    binding.add_symbol(name, kernel.address)
    return types.ExternalFunction(name, signature)


class KernelOp(Op):
    """An Op whose one implementation, ``function()``, serves both Numba mode and PyTensor's default mode."""

    n_parameters = 1
    version = source_version(*Path(__file__).parent.glob("*.py"))

    def function(self) -> Any:
        raise NotImplementedError

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[i < self.n_parameters] * len(node.outputs) for i in range(len(node.inputs))]

    def perform(self, node: Any, inputs: Any, storage: Any) -> None:
        if self not in _JITTED:
            _JITTED[self] = numba.njit(self.function())
        results = _JITTED[self](*inputs)
        for cell, result in zip(storage, results if len(storage) > 1 else [results], strict=True):
            cell[0] = result

    if not hasattr(Op, "pullback"):

        def L_op(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
            return self.pullback(inputs, outputs, cotangents)


_JITTED: dict[KernelOp, Any] = {}


@register_funcify_default_op_cache_key(KernelOp)
def _funcify(op: KernelOp, *_: Any, **__: Any) -> tuple[Any, int]:
    return numba_njit(op.function()), op.version


class ScoreOp(KernelOp):
    """Returns a log density and then its gradient in each leading input. The other inputs are data."""

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(value) for value in inputs]
        return Apply(self, tensors, [pt.dscalar(), *(value.type() for value in tensors[: self.n_parameters])])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not all(isinstance(each.type, DisconnectedType) for each in cotangents[1:]):
            raise NotImplementedError("second derivatives are not available")
        data = [DisconnectedType()() for _ in inputs[self.n_parameters :]]
        return [cotangents[0] * gradient for gradient in outputs[1:]] + data


class TreeLikelihood(ScoreOp):
    """Inputs: mean, covariances and offsets, as for ``Engine``, then a plan's integers and floats."""

    __props__ = ("n_traits",)
    n_parameters = 3

    def __init__(self, n_traits: int) -> None:
        self.n_traits = n_traits

    def function(self) -> Any:
        width = row_width(self.n_traits)
        kernel = link(f"lhbayes_tree_{width}", compiled(width), SIGNATURE)

        def likelihood(mean: Any, covariances: Any, offsets: Any, integers: Any, floats: Any) -> Any:
            first, second = mean.size, mean.size + covariances.size
            if (
                first != integers[0]
                or covariances.size != integers[1] * first**2
                or offsets.size < integers[5] * first
            ):
                raise ValueError("the parameters do not have the shapes that the plan was made for")
            out = np.zeros(second + offsets.size)
            value = kernel(
                SCORE,
                np.ascontiguousarray(integers).ctypes,
                np.ascontiguousarray(floats).ctypes,
                np.ascontiguousarray(mean).ctypes,
                np.ascontiguousarray(covariances).ctypes,
                np.ascontiguousarray(offsets).ctypes,
                np.empty(work_size(integers, width)).ctypes,
                out.ctypes,
            )
            by_covariance = out[first:second].reshape(covariances.shape)
            return np.asarray(value), out[:first], by_covariance, out[second:].reshape(offsets.shape)

        return likelihood


class MapOp(KernelOp):
    """A differentiable map. ``backward`` takes the inputs and then a cotangent for each output, and returns
    the gradient in each of the first ``n_parameters`` inputs. The other inputs are data."""

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(value) for value in inputs], [kind() for kind in self.output_types])

    def backward(self) -> Any:
        raise NotImplementedError

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        given = [
            output.zeros_like() if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs, cotangents, strict=True)
        ]
        gradients = _Backward(self)(*inputs, *given, return_list=True)
        return gradients + [DisconnectedType()() for _ in inputs[self.n_parameters :]]


class _Backward(KernelOp):
    __props__ = ("of", "settings")

    def __init__(self, forward: MapOp) -> None:
        self.forward, self.version = forward, forward.version
        self.of, self.settings = type(forward).__name__, forward._props()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [value.type() for value in inputs[: self.forward.n_parameters]])

    def function(self) -> Any:
        return self.forward.backward()
