"""Compiled kernels as PyTensor Ops, and the tree's likelihood as one of them."""

from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from llvmlite import binding
from numba import types
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from lhbayes.tree.engine import BY_ADDRESS, SCORE, SIGNATURE, compile_kernel, compiled, source_version
from lhbayes.tree.plan import Plan

FORWARD, BACKWARD = 0, 1


class Kernel(Op):
    """(integers, data, parameters) → (value, out), all flat, by a C function with the kernels' signature.

    A subclass's ``function`` gets ``room`` doubles to work in, and ``size`` zeros to write to. Unless the
    subclass says otherwise, those are the gradient of the value in the parameters.
    """

    __props__: tuple[str, ...] = ("task", "size", "room")
    function: Any

    def __init__(self, task: int = 0, size: int | None = None, room: int = 0) -> None:
        self.task, self.size, self.room = task, size, room

    def compiled(self) -> Any:
        return compile_kernel(self.function, SIGNATURE)

    def make_node(self, integers: Any, data: Any, parameters: Any) -> Apply:
        inputs = [pt.as_tensor(integers).astype("int64")]
        inputs += [pt.as_tensor(each).astype("float64") for each in (data, parameters)]
        size = inputs[2].type.shape[0] if self.size is None else self.size
        return Apply(self, inputs, [pt.dscalar(), pt.tensor(shape=(size,), dtype="float64")])

    def perform(self, node: Any, inputs: Any, storage: Any) -> None:
        out = np.zeros(len(inputs[2]) if self.size is None else self.size)
        arrays = [*map(np.ascontiguousarray, inputs), np.empty(self.room), out]
        value = BY_ADDRESS(self.compiled().address)(self.task, *(each.ctypes.data for each in arrays))
        storage[0][0], storage[1][0] = np.asarray(value), out

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[False, False], [False, False], [True, True]]

    def slope(self, inputs: Any, outputs: Any, by_value: Any, by_out: Any) -> Any:
        """The gradient in the parameters, from the cotangents. One that is None is of an unused output."""
        if by_out is not None:
            raise NotImplementedError("second derivatives are not available")
        return by_value * outputs[1]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        given = [None if isinstance(each.type, DisconnectedType) else each for each in cotangents]
        return [DisconnectedType()(), DisconnectedType()(), self.slope(inputs, outputs, *given)]

    if not hasattr(Op, "pullback"):
        L_op = pullback


class Map(Kernel):
    """A kernel whose ``out`` is its result. With the task ``BACKWARD``, the cotangent of that follows the
    parameters, and ``out`` is their gradient."""

    def slope(self, inputs: Any, outputs: Any, by_value: Any, by_out: Any) -> Any:
        if self.task == BACKWARD:
            raise NotImplementedError("second derivatives are not available")
        backward = type(self)(BACKWARD, inputs[2].type.shape[0], self.room)
        return backward(*inputs[:2], pt.concatenate([inputs[2], by_out]))[1]


@register_funcify_default_op_cache_key(Kernel)
def _funcify(op: Kernel, *_: Any, **__: Any) -> tuple[Any, int]:
    """For a user's own sampler. The graph calls the kernel by name: inlined, it would be optimised anew."""
    function = op.compiled()
    name = f"lhbayes_{function.__qualname__}"
    binding.add_symbol(name, function.address)
    kernel = types.ExternalFunction(name, SIGNATURE)
    task, size, room = op.task, -1 if op.size is None else op.size, op.room

    @numba_njit
    def call(integers: Any, data: Any, parameters: Any) -> Any:
        out = np.zeros(len(parameters) if size < 0 else size)
        value = kernel(
            task,
            np.ascontiguousarray(integers).ctypes,
            np.ascontiguousarray(data).ctypes,
            np.ascontiguousarray(parameters).ctypes,
            np.empty(room).ctypes,
            out.ctypes,
        )
        return np.asarray(value), out

    return call, source_version(Path(__file__))


class TreeLikelihood(Kernel):
    def compiled(self) -> Any:
        return compiled()


def tree_likelihood(
    plan: Plan, mean: Any, covariances: Any, offsets: Any, ou_rate: Any = 0.0, arrays: Any = None
) -> Any:
    """The parameters are as for ``Engine``. ``arrays`` are tensors that hold the plan's own two."""
    n, parts = plan.n_traits, [pt.as_tensor(each) for each in (mean, covariances, offsets)]
    parts[2] = parts[2][: plan.n_offsets]
    shapes = (n,), (plan.n_covariances, n, n), (plan.n_offsets, n)
    flat = [pt.specify_shape(part, shape).ravel() for part, shape in zip(parts, shapes, strict=True)]
    if not plan.n_offsets:
        del flat[2]
    if plan.reverting:
        flat.append(pt.as_tensor(ou_rate)[None])
    parameters = pt.concatenate(flat)
    return TreeLikelihood(SCORE, None, plan.room)(*(arrays or (plan.integers, plan.floats)), parameters)[0]
