"""Numba types for matrices whose rows are vector registers.

A ``Rows`` is a pointer to consecutive rows of a fixed width. ``m[i]`` is a whole row, ``m[i, j]`` one number,
and ``m + k`` the same memory from row k on. Rows add, subtract and multiply as single instructions. LLVM
splits them into whatever registers the processor has, so the same source serves every CPU.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)


class _Sized(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        # LLVM takes a vector apart, lane by lane, unless its length is a power of two. So a row has pieces.
        self.pieces = {start: ir.VectorType(_DOUBLE, min(8, width - start)) for start in range(0, width, 8)}
        self.joined = ir.LiteralStructType(list(self.pieces.values()))
        super().__init__(name=f"lhbayes.{type(self).__name__}{width}")


class Row(_Sized):
    """One row, in registers."""


class Rows(_Sized):
    """A pointer to rows in memory."""


@register_model(Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Row) -> None:
        super().__init__(manager, kind, kind.joined)


@register_model(Rows)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Rows) -> None:
        super().__init__(manager, kind, _DOUBLE.as_pointer())


def _spread(builder: Any, value: Any, width: int) -> Any:
    """``value`` in every lane."""
    empty = ir.Constant(ir.VectorType(value.type, width), None)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), width), None))


def _split(builder: Any, kind: _Sized, value: Any) -> list[Any]:
    """The pieces of a row, or of a number in every lane."""
    if value.type == _DOUBLE:
        return [_spread(builder, value, piece.count) for piece in kind.pieces.values()]
    return [builder.extract_value(value, i) for i in range(len(kind.pieces))]


def _addresses(builder: Any, kind: Rows, rows: Any, index: Any) -> list[Any]:
    """Where each piece of a row starts, or where one number is when ``index`` is a pair."""
    row, column = (index, _INDEX(0)) if index.type == _INDEX else cgutils.unpack_tuple(builder, index, 2)
    first = builder.gep(rows, [builder.add(builder.mul(row, _INDEX(kind.width)), column)])
    if index.type != _INDEX:
        return [first]
    return [
        builder.bitcast(builder.gep(first, [_INDEX(at)]), piece.as_pointer())
        for at, piece in kind.pieces.items()
    ]


def _index_type(index: Any) -> Any:
    return types.int64 if isinstance(index, types.Integer) else types.UniTuple(types.int64, 2)


@intrinsic
def as_rows(_: Any, pointer: Any, lanes: Any) -> Any:
    """View a pointer to doubles as rows as wide as the tuple ``lanes`` is long."""
    return Rows(len(lanes))(pointer, lanes), lambda context, builder, signature, args: args[0]


@intrinsic
def skip(_: Any, pointer: Any, count: Any) -> Any:
    """A plain pointer, ``count`` items on."""
    return pointer(pointer, types.int64), lambda _, builder, signature, args: builder.gep(args[0], [args[1]])


@intrinsic
def aligned(_: Any, pointer: Any) -> Any:
    """A plain pointer, moved on to the start of a cache line."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.add(builder.ptrtoint(args[0], _INDEX), _INDEX(63))
        return builder.inttoptr(builder.and_(address, _INDEX(-64)), args[0].type)

    return pointer(pointer), build


@intrinsic
def _load(_: Any, rows: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        loaded = [builder.load(address, align=8) for address in _addresses(builder, rows, *args)]
        return cgutils.pack_struct(builder, loaded) if isinstance(index, types.Integer) else loaded[0]

    result = Row(rows.width) if isinstance(index, types.Integer) else types.float64
    return result(rows, _index_type(index)), build


@intrinsic
def _store(_: Any, rows: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = _split(builder, rows, args[2]) if isinstance(index, types.Integer) else [args[2]]
        for part, address in zip(stored, _addresses(builder, rows, args[0], args[1]), strict=True):
            builder.store(part, address, align=8)
        return context.get_dummy_value()

    return types.none(rows, _index_type(index), value if isinstance(value, Row) else types.float64), build


@intrinsic
def _advance(_: Any, rows: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [builder.mul(args[1], _INDEX(rows.width))])

    return rows(rows, types.int64), build


@intrinsic
def zeros(_: Any, rows: Any) -> Any:
    """A row of zeros as wide as ``rows``."""
    return Row(rows.width)(rows), lambda *_: ir.Constant(rows.joined, None)


@intrinsic
def width_of(_: Any, rows: Any) -> Any:
    """The width as a constant, so that loops over it unroll."""
    return types.int64(rows), lambda *_: _INDEX(rows.width)


@intrinsic
def put(_: Any, row: Any, lane: Any, value: Any) -> Any:
    """``row`` with one lane replaced, without a trip through memory."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pieces = []
        for start, old in zip(row.pieces, _split(builder, row, args[0]), strict=True):
            size = old.type.count
            lanes = ir.Constant(ir.VectorType(_INDEX, size), list(range(start, start + size)))
            chosen = builder.icmp_signed("==", lanes, _spread(builder, args[1], size))
            pieces.append(builder.select(chosen, _spread(builder, args[2], size), old))
        return cgutils.pack_struct(builder, pieces)

    return row(row, types.int64, types.float64), build


@overload(operator.getitem, strict=False)
def _getitem(rows: Any, index: Any) -> Any:
    return (lambda rows, index: _load(rows, index)) if isinstance(rows, Rows) else None


@overload(operator.setitem, strict=False)
def _setitem(rows: Any, index: Any, value: Any) -> Any:
    return (lambda rows, index, value: _store(rows, index, value)) if isinstance(rows, Rows) else None


@overload(operator.add, strict=False)
def _offset(rows: Any, count: Any) -> Any:
    return (lambda rows, count: _advance(rows, count)) if isinstance(rows, Rows) else None


def _define_arithmetic(instruction: str, *operators: Callable) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(*(_split(builder, right, value) for value in args), strict=True)
            # "contract" lets a product and a sum fuse, and allows nothing else.
            pieces = [getattr(builder, instruction)(*pair, flags=("contract",)) for pair in pairs]
            return cgutils.pack_struct(builder, pieces)

        return right(left if isinstance(left, Row) else types.float64, right), build

    def select(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if isinstance(right, Row) else None

    for each in operators:
        overload(each, strict=False)(select)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul)
