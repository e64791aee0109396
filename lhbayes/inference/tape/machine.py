"""The interpreter of tapes, as a C function that a sampler's threads can call without the GIL.

Memory holds the constants, the inputs, every instruction's results, and then room for a kernel. An
instruction reads its operands through a table of addresses, and writes consecutive results.
"""

import ctypes
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from scipy import special

from lhbayes.tree.engine import DOUBLES, INTEGERS, compile_kernel
from lhbayes.tree.hierarchy import Floats
from lhbayes.tree.simd import routine, skip

SUM, CALL, ADD, SUBTRACT, MULTIPLY, DIVIDE, EXP, LOG, SQRT, POWER, LOG1P, EXPM1, TANH = range(13)
SOFTPLUS, SIGMOID, ERF, ERFC, GAMMALN, LESS, AT_MOST, EQUAL, SWITCH = range(13, 22)

# What each elementwise instruction does, for operands that are known beforehand.
IN_NUMPY: dict[int, Any] = {
    ADD: np.add, SUBTRACT: np.subtract, MULTIPLY: np.multiply, DIVIDE: np.divide, EXP: np.exp, LOG: np.log,
    SQRT: np.sqrt, POWER: np.power, LOG1P: np.log1p, EXPM1: np.expm1, TANH: np.tanh,
    SOFTPLUS: lambda x: np.logaddexp(0, x), SIGMOID: special.expit, ERF: special.erf, ERFC: special.erfc,
    GAMMALN: special.gammaln, LESS: np.less, AT_MOST: np.less_equal, EQUAL: np.equal, SWITCH: np.where,
}  # fmt: skip

# An instruction is its code, its number of results, their address, and where its operands start. A call goes
# on with its number of operands, its kernel, and the kernel's task, integers and data.
INSTRUCTION = 9
_HEADER = 9
# nutpie's: a size, the position, the gradient, the value and a header. A result above 0 counts as diverging.
DENSITY = types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, INTEGERS)


@intrinsic
def pointer(_: Any, address: Any, kind: Any) -> Any:
    result = types.CPointer(kind.instance_type)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(result))

    return result(address, kind), build


def _call_by_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = ir.FunctionType(context.get_value_type(signature.return_type), [each.type for each in args[1:]])
    return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])


@intrinsic
def _call(_: Any, kernel: Any, task: Any, integers: Any, data: Any, given: Any, work: Any, out: Any) -> Any:
    return types.float64(kernel, task, integers, data, given, work, out), _call_by_address


@intrinsic
def call(_: Any, density: Any, size: Any, position: Any, gradient: Any, value: Any, header: Any) -> Any:
    return types.int64(density, size, position, gradient, value, header), _call_by_address


@intrinsic
def data_of(_: Any, array: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return DOUBLES(array), build


@routine
def _function(code: int, x: float, y: float, z: float) -> float:
    if code == EXP:
        return math.exp(x)
    if code == LOG:
        return math.log(x)
    if code == SWITCH:
        return y if x != 0 else z
    if code == SQRT:
        return math.sqrt(x)
    if code == POWER:
        return x**y
    if code == LOG1P:
        return math.log1p(x)
    if code == EXPM1:
        return math.expm1(x)
    if code == TANH:
        return math.tanh(x)
    if code == SOFTPLUS:
        return (x if x > 0 else 0.0) + math.log1p(math.exp(-abs(x)))
    if code == SIGMOID:
        return 1 / (1 + math.exp(-x))
    if code == ERF:
        return math.erf(x)
    if code == ERFC:
        return math.erfc(x)
    if code == GAMMALN:
        return math.lgamma(x)
    return 1.0 if (x < y and code != EQUAL) or (x == y and code != LESS) else 0.0


@routine
def _execute(step: Any, at: Any, memory: Any, room: Any) -> None:
    code, n, out = step[0], step[1], skip(memory, step[2])
    if code == MULTIPLY:
        for i in range(n):
            out[i] = memory[at[2 * i]] * memory[at[2 * i + 1]]
    elif code == ADD:
        for i in range(n):
            out[i] = memory[at[2 * i]] + memory[at[2 * i + 1]]
    elif code == SUBTRACT:
        for i in range(n):
            out[i] = memory[at[2 * i]] - memory[at[2 * i + 1]]
    elif code == DIVIDE:
        for i in range(n):
            out[i] = memory[at[2 * i]] / memory[at[2 * i + 1]]
    elif code == SUM:
        for i in range(n):
            total = 0.0
            for k in range(n + 1 + at[i], n + 1 + at[i + 1]):
                total += memory[at[k]]
            out[i] = total
    elif code == CALL:
        for i in range(step[4]):
            room[i] = memory[at[i]]
        for i in range(n):
            out[i] = 0.0
        out[0] = _call(step[5], step[6], step[7], step[8], room, skip(room, step[4]), skip(out, 1))
    else:
        for i in range(n):
            out[i] = _function(code, memory[at[3 * i]], memory[at[3 * i + 1]], memory[at[3 * i + 2]])


def _play(_: int, inputs: Any, rest: Any, first: Any, header: Any) -> int:
    n_constants, n_inputs, n_outputs, n_steps = header[0], header[1], header[2], header[3]
    constants, operands = pointer(header[6], np.float64), pointer(header[7], np.int32)
    owner = np.empty(header[4] + header[5])
    memory = data_of(owner)
    for i in range(n_constants):
        memory[i] = constants[i]
    for i in range(n_inputs):
        memory[n_constants + i] = inputs[i]
    for i in range(n_steps):
        step = skip(header, _HEADER + INSTRUCTION * i)
        _execute(step, skip(operands, step[3]), memory, skip(memory, header[4]))
    outputs, code = skip(operands, header[8]), 0
    for i in range(1, n_outputs):
        rest[i - 1] = memory[outputs[i]]
        if not math.isfinite(rest[i - 1]):
            code = 3
    # Reading the array itself here keeps it alive until now.
    first[0] = owner[outputs[0]]
    return code if math.isfinite(first[0]) else 4


def load(
    constants: Floats,
    n_inputs: int,
    steps: np.ndarray,
    operands: np.ndarray,
    outputs: np.ndarray,
    room: int,
    needs: list[Any],
) -> "Native":
    """A tape in the interpreter."""
    table = np.concatenate([operands, outputs]).astype(np.int32)
    size = len(constants) + n_inputs + int(steps[:, 1].sum())
    header = [len(constants), n_inputs, len(outputs), len(steps), size, room]
    header += [constants.ctypes.data, table.ctypes.data, len(operands)]
    whole = np.concatenate([header, steps.ravel()])
    return Native(compile_kernel(_play, DENSITY), whole, n_inputs, len(outputs), [constants, table, *needs])


class Native:
    """A C function of type ``DENSITY``, with its header. It keeps alive the ``needs`` that this points at."""

    def __init__(
        self, function: Any, header: np.ndarray, n_inputs: int, n_outputs: int, needs: list[Any]
    ) -> None:
        self.function, self.header, self.needs = function, header.astype(np.int64), needs
        self.n_inputs, self.n_outputs, self._address = n_inputs, n_outputs, self.header.ctypes.data
        self._play = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 2, *[ctypes.c_void_p] * 4)(function.address)

    def __call__(self, inputs: Floats) -> Floats:
        """The outputs, end to end. A matrix of inputs gives a row of outputs for each of its rows."""
        given = np.ascontiguousarray(inputs, dtype=float)
        if given.shape[-1] != self.n_inputs:
            raise ValueError(f"the tape takes {self.n_inputs} inputs")
        out = np.empty((*given.shape[:-1], self.n_outputs))
        source, target = given.ctypes.data, out.ctypes.data
        for row in range(out.size // self.n_outputs):
            at = target + 8 * self.n_outputs * row
            self._play(0, source + 8 * self.n_inputs * row, at + 8, at, self._address)
        return out
