"""Numba types for doing the same arithmetic on several small matrices at once, one in each vector lane.

A ``Row`` is one cell of each matrix. ``Rows`` points at consecutive ones: ``m[i]`` is a row, and ``m + k``
the same memory from row k on. LLVM splits a row into whatever registers the processor has, so the same
source serves every CPU.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 8
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, LANES)

# No reference counts, Python wrappers or exceptions: these run on raw memory inside the sampler's threads.
routine = numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")


class Row(types.Type):
    pass


class Rows(types.Type):
    pass


_ROW, _ROWS = Row("lhbayes.Row"), Rows("lhbayes.Rows")
register_model(Row)(partial(models.PrimitiveModel, be_type=_VECTOR))
register_model(Rows)(partial(models.PrimitiveModel, be_type=_VECTOR.as_pointer()))


def _spread(builder: Any, value: Any) -> Any:
    """A row as it is, or a number in every lane."""
    if value.type != _DOUBLE:
        return value
    empty = ir.Constant(_VECTOR, None)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _cast_to(result: Any) -> Any:
    """An intrinsic that sees the same memory as ``result``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(result))

    return intrinsic(lambda _, pointer: (result(pointer), build))


as_rows = _cast_to(_ROWS)
as_numbers, as_addresses = _cast_to(types.CPointer(types.float64)), _cast_to(types.CPointer(types.uint32))


def _advance(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [args[1]])


@intrinsic
def skip(_: Any, pointer: Any, count: Any) -> Any:
    """A pointer, ``count`` items on."""
    return pointer(pointer, types.int64), _advance


@intrinsic
def aligned(_: Any, pointer: Any) -> Any:
    """A pointer, moved on to the start of a cache line."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.add(builder.ptrtoint(args[0], _INDEX), _INDEX(63))
        return builder.inttoptr(builder.and_(address, _INDEX(-64)), args[0].type)

    return pointer(pointer), build


@intrinsic
def short_loops(_: Any) -> Any:
    """Keep LLVM from unrolling the loops of the routine that calls this. They are too short to gain by it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), build


@intrinsic
def every(_: Any, value: Any) -> Any:
    """A number in every lane."""
    return _ROW(types.float64), lambda context, builder, signature, args: _spread(builder, args[0])


@intrinsic
def if_positive(_: Any, row: Any) -> Any:
    """NaN in each lane that is not positive."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        positive = builder.fcmp_ordered(">", args[0], ir.Constant(_VECTOR, None))
        return builder.select(positive, args[0], _spread(builder, _DOUBLE(float("nan"))))

    return _ROW(row), build


def _places(builder: Any, base: Any, addresses: Any, index: Any) -> Any:
    first = builder.gep(addresses, [builder.mul(index, _INDEX(LANES))])
    for lane in map(_INDEX, range(LANES)):
        yield lane, builder.gep(base, [builder.zext(builder.load(builder.gep(first, [lane])), _INDEX)])


@intrinsic
def gather(_: Any, base: Any, addresses: Any, index: Any) -> Any:
    """The numbers at row ``index`` of a table of addresses."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = ir.Constant(_VECTOR, None)
        for lane, place in _places(builder, *args):
            row = builder.insert_element(row, builder.load(place), lane)
        return row

    return _ROW(base, addresses, types.int64), build


@intrinsic
def scatter(_: Any, base: Any, addresses: Any, index: Any, row: Any) -> Any:
    """Add a row to those numbers. An address may repeat."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for lane, place in list(_places(builder, *args[:3])):
            builder.store(builder.fadd(builder.load(place), builder.extract_element(args[3], lane)), place)
        return context.get_dummy_value()

    return types.none(base, addresses, types.int64, row), build


def _define(operators: tuple[Callable, ...], result: Any, kinds: tuple[Any, ...], build: Any) -> None:
    """Typed and lowered directly, since Numba would compile an overload anew for each kind of index."""

    def typer(*given: Any) -> Any:
        exact = [isinstance(x, type(kind)) for x, kind in zip(given, kinds, strict=True)]
        return result(*kinds) if all(exact) else None

    class Template(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            return typer(*args) if len(args) == len(kinds) else None

    for each in operators:
        infer_global(each)(type(Template.__name__, (Template,), {"key": each}))
        lower_builtin(each, *kinds)(build)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(_spread(builder, args[2]), _advance(context, builder, signature, args), align=8)
    return context.get_dummy_value()


def _arithmetic(instruction: str) -> Any:
    # "contract" lets a product and a sum fuse, and allows nothing else.
    return lambda context, builder, signature, args: getattr(builder, instruction)(
        _spread(builder, args[0]), args[1], flags=("contract",)
    )


_define((operator.add,), _ROWS, (_ROWS, types.int64), _advance)
_define((operator.getitem,), _ROW, (_ROWS, types.int64), lambda *x: x[1].load(_advance(*x), align=8))
for _left in (_ROW, types.float64):
    _define((operator.setitem,), types.none, (_ROWS, types.int64, _left), _store)
    _define((operator.add, operator.iadd), _ROW, (_left, _ROW), _arithmetic("fadd"))
    _define((operator.sub, operator.isub), _ROW, (_left, _ROW), _arithmetic("fsub"))
    _define((operator.mul, operator.imul), _ROW, (_left, _ROW), _arithmetic("fmul"))
    _define((operator.truediv,), _ROW, (_left, _ROW), _arithmetic("fdiv"))
