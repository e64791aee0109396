"""From a PyTensor graph to a tape.

Each node is first run in Python at one point, which gives every shape and every constant. Nodes that only
move numbers are then run on addresses. A node that the tape has no instruction for, as a user's term may
hold, stays in Python: the tape calls back to it, which is slower and gives the same numbers.
"""

import ctypes
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import CAReduce, Elemwise

from lhbayes.inference.tape import machine
from lhbayes.inference.tape.machine import (
    ADD,
    AT_MOST,
    DIVIDE,
    EQUAL,
    EXP,
    LESS,
    MULTIPLY,
    SUBTRACT,
    SWITCH,
    Native,
)
from lhbayes.inference.tape.recorder import ONE, ZERO, Recorder
from lhbayes.notes import InputError, Setting
from lhbayes.tree.engine import BY_ADDRESS
from lhbayes.tree.hierarchy import Floats, Indices
from lhbayes.tree.op import Kernel

# By the name of their class: Ops that rearrange their first input, and those that write a second into it.
_RESHAPING = {"Reshape", "SpecifyShape", "ViewOp", "DeepCopyOp", "TensorFromScalar", "ScalarFromTensor"}
_PICKING = {"DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Split", "ExtractDiag"}
_WRITING = {"IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"}
# BLAS is quicker at a product with more terms than this.
_MOST_TERMS = 200_000

_DIRECT = {
    "Sub": SUBTRACT, "TrueDiv": DIVIDE, "Exp": EXP, "Log": machine.LOG, "Sqrt": machine.SQRT,
    "Log1p": machine.LOG1P, "Expm1": machine.EXPM1, "Tanh": machine.TANH, "Softplus": machine.SOFTPLUS,
    "Sigmoid": machine.SIGMOID, "Erf": machine.ERF, "Erfc": machine.ERFC, "GammaLn": machine.GAMMALN,
    "LT": LESS, "LE": AT_MOST, "EQ": EQUAL, "Switch": SWITCH,
}  # fmt: skip

Rule = Callable[..., Indices]


class _Value(NamedTuple):
    """A variable at the first point, and its addresses, or None if it is the same at every point."""

    example: Any
    addresses: Indices | None = None


class _Terms:
    """Addresses that are to be added up. An Op that increments an array of these gathers each cell's."""

    def __init__(self, *addresses: int) -> None:
        self.addresses = addresses

    def __add__(self, other: Any) -> "_Terms":
        return _Terms(*self.addresses, *np.asarray(other).item().addresses)


class _Callback:
    """One node, run in Python from a tape. A failure gives NaN, which the sampler treats as a divergence."""

    def __init__(self, node: Any, inputs: list[_Value], results: list[Any], reshaped: list[str]) -> None:
        self._run, self._lock = _runner(node), threading.Lock()
        self._node, self._inputs, self._reshaped = node, inputs, reshaped
        self._shapes = [np.shape(each) for each in results]
        self.size = sum(map(np.size, results))
        self._function = BY_ADDRESS(self._respond)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value

    def _respond(self, count: int, _: int, __: int, given: int, ___: int, out: int) -> float:
        numbers, target = (
            np.frombuffer(memoryview((ctypes.c_double * size).from_address(at)))
            for at, size in ((given, count), (out, self.size))
        )
        arguments, target[:] = [], np.nan
        try:
            with self._lock, np.errstate(all="ignore"):
                for example, addresses in self._inputs:
                    if addresses is not None:
                        own, numbers = np.split(numbers, [addresses.size])
                        own = own.reshape(addresses.shape).astype(example.dtype)
                        example = own if isinstance(example, np.ndarray) else own[()]
                    arguments.append(example)
                results = self._run(arguments)
        except Exception:
            return 0.0
        if [np.shape(each) for each in results] == self._shapes:
            target[:] = np.concatenate([np.ravel(each) for each in results])
        else:
            self._reshaped[:] = [str(self._node.op)]
        return 0.0


def _runner(node: Any) -> Callable[[Sequence[Any]], list[Any]]:
    storage: dict[Any, list[Any]] = {each: [None] for each in (*node.inputs, *node.outputs)}
    thunk = node.op.make_thunk(node, storage, {each: [True] for each in storage}, [], impl="py")

    def run(arguments: Sequence[Any]) -> list[Any]:
        for variable, value in zip(node.inputs, arguments, strict=True):
            storage[variable][0] = value
        for variable in node.outputs:
            storage[variable][0] = None
        thunk()
        return [storage[variable][0] for variable in node.outputs]

    return run


class Lowering:
    """Tapes from the variables of ``point``, flattened and end to end, to any graphs of them."""

    def __init__(self, point: Mapping[Any, Floats]) -> None:
        self._point = np.concatenate([np.ravel(value) for value in point.values()])
        self._tape = Recorder(len(self._point))
        self._general, self._logical = rules(self._tape)
        self._known: dict[Any, _Value] = {}
        self._reshaped: list[str] = []
        at = 0
        for variable, value in point.items():
            self._known[variable] = _Value(value, at + np.arange(value.size).reshape(value.shape))
            at += value.size

    def tape(self, graphs: Sequence[Any]) -> tuple[Native, list[np.ndarray]]:
        """The tape, and what Python found at the point, which the tape is held to."""
        with np.errstate(all="ignore"):
            values = self._lower(graphs, self._known)
        tape = self._tape.tape(np.concatenate([self._addresses(each).ravel() for each in values]))
        examples = [np.asarray(each.example) for each in values]
        expected = np.concatenate([each.ravel() for each in examples]).astype(float)
        finite = np.isfinite(expected)
        tolerance = 1e-6 * abs(expected[finite]).max(initial=1)
        if not np.allclose(tape(self._point)[finite], expected[finite], rtol=0, atol=tolerance):
            remedy = f"Use pm.sample, and give {Setting('trace').as_argument()}."
            raise RuntimeError(f"lhbayes and PyTensor disagree on this model. {remedy}")
        return tape, examples

    def check_shapes(self) -> None:
        if self._reshaped:
            raise InputError(
                f"In a term of this model, the shape of {self._reshaped[0]} changes with the parameters.",
                "Use pm.math.switch in place of a mask, or use pm.sample and give {}.",
                Setting("trace"),
            )

    def _lower(self, graphs: Sequence[Any], known: dict[Any, _Value]) -> list[_Value]:
        def value_of(variable: Any) -> _Value:
            if variable in known:
                return known[variable]
            if isinstance(variable, SharedVariable):
                return _Value(variable.get_value())
            if isinstance(variable, Constant):
                return _Value(variable.data)
            raise InputError(f"The model depends on {variable}, which is none of its variables or data.")

        for node in toposort(graphs, blockers=known):
            inputs = [value_of(each) for each in node.inputs]
            if isinstance(node.op, OpFromGraph) and len(inputs) == len(node.op.inner_inputs):
                inner = dict(zip(node.op.inner_inputs, inputs, strict=True))
                outputs = self._lower(node.op.inner_outputs, inner)
            else:
                outputs = self._node(node, inputs)
            known.update(zip(node.outputs, outputs, strict=True))
        return [value_of(each) for each in graphs]

    def _node(self, node: Any, inputs: list[_Value]) -> list[_Value]:
        try:
            results = _runner(node)([each.example for each in inputs])
        except Exception as error:
            raise InputError(f"The model cannot be evaluated at its start: {node.op}: {error}") from None
        if all(each.addresses is None for each in inputs) or type(node.op).__name__ in ("Shape", "Shape_i"):
            return [_Value(each) for each in results]
        found = self._instructions(node, inputs, results)
        if found is None:
            found = self._call_back(node, inputs, results)
        values = []
        for result, addresses in zip(results, found, strict=True):
            fixed = (addresses < 0).all()
            values.append(_Value(result, None if fixed else np.broadcast_to(addresses, np.shape(result))))
        return values

    def _addresses(self, value: _Value) -> Indices:
        return self._tape.constant(value.example) if value.addresses is None else value.addresses

    def _instructions(self, node: Any, inputs: list[_Value], results: list[Any]) -> list[Any] | None:
        op, name, tape = node.op, type(node.op).__name__, self._tape
        moving = [i for i, each in enumerate(inputs) if each.addresses is not None]
        if isinstance(op, Elemwise):
            rule = self._rule(node)
            return rule and [np.asarray(rule(*map(self._addresses, inputs)))]
        if isinstance(op, CAReduce):
            return self._reduce(node, self._addresses(inputs[0]), np.shape(results[0]))
        if isinstance(op, Kernel) and moving == [2]:
            integers, data, given = inputs[0].example, inputs[1].example, self._addresses(inputs[2])
            out = tape.call(op.compiled(), op.task, integers, data, given, len(results[1]), op.room)
            return [out[0], out[1:]]
        if "Dot" in (name, type(getattr(op, "core_op", None)).__name__):
            return self._product(*inputs)
        if name == "MakeVector":
            return [np.array([self._addresses(each) for each in inputs])]
        if name in _RESHAPING and moving == [0]:
            return [self._addresses(inputs[0]).reshape(np.shape(results[0]))]
        if name == "Alloc" and moving == [0]:
            return [self._addresses(inputs[0])]
        arrays = [0] if name in _PICKING else [0, 1] if name in _WRITING else []
        if name == "Join" and node.outputs[0].dtype == "float64":
            arrays = [i for i, each in enumerate(node.inputs) if each.ndim]
        return self._move(node, inputs, arrays) if set(moving) <= set(arrays) else None

    def _rule(self, node: Any) -> Any:
        name, kinds = type(node.op.scalar_op).__name__, {each.dtype for each in node.inputs}
        dtype = node.outputs[0].dtype
        if name == "Cast":
            return self._general["Identity"] if dtype == "float64" or kinds == {"bool"} else None
        if kinds == {"bool"} and dtype == "bool":
            return self._logical.get(name)
        exact = dtype in ("float64", "bool") or name in ("Switch", "Second")
        return self._general.get(name) if exact else None

    def _reduce(self, node: Any, terms: Indices, shape: tuple[int, ...]) -> list[Any] | None:
        name, axes = type(node.op.scalar_op).__name__, node.op.axis
        if name != "Add" and not (name in ("AND", "OR") and node.inputs[0].dtype == "bool"):
            return None
        axes = tuple(range(terms.ndim)) if axes is None else axes
        total = self._sum(np.moveaxis(terms, axes, range(-len(axes), 0)), shape)
        if name == "AND":
            total = self._tape.apply(EQUAL, total, self._tape.constant(terms.size // max(total.size, 1)))
        return [self._tape.apply(LESS, ZERO, total) if name == "OR" else total]

    def _sum(self, terms: Indices, shape: tuple[int, ...]) -> Indices:
        """Over the axes that follow ``shape``."""
        size = int(np.prod(shape))
        owner = np.repeat(np.arange(size), terms.size // max(size, 1))
        return self._tape.sums(terms.ravel(), owner, size).reshape(shape)

    def _product(self, left: _Value, right: _Value) -> list[Any] | None:
        if min(left.example.ndim, right.example.ndim) < 2:
            return None
        if max(left.example.size * right.example.shape[-1], right.example.size) > _MOST_TERMS:
            return None
        columns = np.swapaxes(self._addresses(right), -1, -2)
        terms = self._tape.apply(MULTIPLY, self._addresses(left)[..., None, :], columns[..., None, :, :])
        return [self._sum(terms, terms.shape[:-1])]

    def _move(self, node: Any, inputs: list[_Value], arrays: list[int]) -> list[Any]:
        """Run the node with addresses in place of its ``arrays``."""
        adding = not getattr(node.op, "set_instead_of_inc", True)
        wrap = np.vectorize(_Terms, otypes=[object]) if adding else np.array
        arguments = [
            wrap(self._addresses(each)) if i in arrays else each.example for i, each in enumerate(inputs)
        ]
        outputs: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, arguments, outputs)
        if not adding:
            return [np.asarray(cell[0]).astype(np.int64) for cell in outputs]
        cells = [each.addresses for each in outputs[0][0].flat]
        owner = np.repeat(np.arange(len(cells)), [len(each) for each in cells])
        terms = np.array([address for each in cells for address in each], dtype=np.int64)
        return [self._tape.sums(terms, owner, len(cells)).reshape(outputs[0][0].shape)]

    def _call_back(self, node: Any, inputs: list[_Value], results: list[Any]) -> list[Any]:
        if not all(np.asarray(each).dtype.kind in "biuf" for each in results):
            self._reshaped[:] = [str(node.op)]
            self.check_shapes()
        callback = _Callback(node, inputs, results, self._reshaped)
        given = np.concatenate([each.addresses.ravel() for each in inputs if each.addresses is not None])
        out = self._tape.call(callback, len(given), np.zeros(0, int), np.zeros(0), given, callback.size, 0)
        parts = np.split(out[1:], np.cumsum([np.size(each) for each in results])[:-1])
        return [part.reshape(np.shape(each)) for part, each in zip(parts, results, strict=True)]


def rules(tape: Recorder) -> tuple[dict[str, Rule], dict[str, Rule]]:
    """The operations on any numbers, and those that hold only for truth values."""
    do, number = tape.apply, tape.constant

    def negative(x: Indices) -> Indices:
        return do(MULTIPLY, x, number(-1))

    def absolute(x: Indices) -> Indices:
        return do(SWITCH, do(LESS, x, ZERO), negative(x), x)

    def power(x: Indices, y: Indices) -> Indices:
        if (y == number(2)).all():
            return do(MULTIPLY, *np.broadcast_arrays(x, y)[:1] * 2)
        return do(SWITCH, do(EQUAL, y, ONE), x, do(machine.POWER, x, y))

    def half_sum(x: Indices, code: int) -> Indices:
        return do(MULTIPLY, number(0.5), do(code, do(machine.EXPM1, x), do(machine.EXPM1, negative(x))))

    general: dict[str, Rule] = {name: partial(do, code) for name, code in _DIRECT.items()} | {
        "Add": lambda *terms: reduce(partial(do, ADD), terms),
        "Mul": lambda *factors: reduce(partial(do, MULTIPLY), sorted(factors, key=np.size)),
        "Neg": negative,
        "Reciprocal": partial(do, DIVIDE, ONE),
        "Sqr": lambda x: do(MULTIPLY, x, x),
        "Pow": power,
        "Abs": absolute,
        "Sign": lambda x: do(SUBTRACT, do(LESS, ZERO, x), do(LESS, x, ZERO)),
        "Cosh": lambda x: do(ADD, ONE, half_sum(x, ADD)),
        "Sinh": lambda x: half_sum(x, SUBTRACT),
        "GT": lambda x, y: do(LESS, y, x),
        "GE": lambda x, y: do(AT_MOST, y, x),
        "NEQ": lambda x, y: do(SUBTRACT, ONE, do(EQUAL, x, y)),
        "IsNan": lambda x: do(SUBTRACT, ONE, do(EQUAL, x, x)),
        "IsInf": lambda x: do(EQUAL, absolute(x), number(np.inf)),
        "Identity": lambda x: x,
        "Second": lambda _, x: x,
    }
    return general, {
        "AND": partial(do, MULTIPLY),
        "OR": lambda x, y: do(SWITCH, x, ONE, y),
        "Invert": partial(do, SUBTRACT, ONE),
    }
