"""A PyTensor log density as a C function that nutpie's threads call without the GIL.

nutpie's own wrapper takes 10 to 60 s to compile in every process. This one is cached on disk under PyTensor's
key for the graph, and reads its data through a table of addresses, so new data need no new code.
"""

import ctypes
import hashlib
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS, compile_numba_function_src

from lhbayes.tree.engine import compile_kernel
from lhbayes.tree.plan import Floats

_DOUBLES = types.CPointer(types.float64)

# nutpie's codes: 0 is success, and a positive one is a point that the sampler treats as a divergence.
_SOURCE = """
def density(size, position, gradient, value, table_address):
    table = numba.carray(table_address, {length}, np.int64)
    try:
        found, slope = graph(numba.carray(position, size), {arguments})
    except Exception:
        return 1
    value[0], code = found.item(), 0
    for i in range(len(slope)):
        gradient[i] = slope[i]
        if not np.isfinite(slope[i]):
            code = 3
    return code if np.isfinite(value[0]) else 4
"""


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), build


def compile_density(function: Any) -> Any:
    """``function``, in PyTensor's Numba mode, maps a vector and shared data to a value and gradient."""
    arguments, at = [], 0
    for shared in function.get_shared():
        shape = "".join(f"table[{at + 1 + axis}], " for axis in range(shared.ndim))
        arguments.append(f"numba.carray(_pointer(table[{at}]), ({shape}), np.{shared.dtype})")
        at += 1 + shared.ndim
    source = _SOURCE.format(length=at, arguments=", ".join(arguments))
    graph = function.vm.jit_fn
    key = CACHED_SRC_FUNCTIONS.get(graph.py_func)
    key = key and hashlib.sha256(f"{key}{source}".encode()).hexdigest()
    scope = {"graph": graph, "numba": numba, "np": np, "_pointer": _pointer, "__name__": __name__}
    density = compile_numba_function_src(source, "density", scope, cache_key=key)
    return compile_kernel(density, types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr))


class BoundDensity:
    """A compiled density with the arrays that it reads, which this object keeps alive."""

    def __init__(self, function: Any, arrays: Sequence[np.ndarray]) -> None:
        self.function, self._arrays = function, [np.asarray(array, order="C") for array in arrays]
        self.table = np.array(
            [part for a in self._arrays for part in (a.ctypes.data, *a.shape)], dtype=np.int64
        )
        self._call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(
            function.address
        )

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        point, out = np.ascontiguousarray(position, dtype=float), np.zeros(len(position) + 1)
        failed = self._call(
            len(point), point.ctypes.data, out.ctypes.data + 8, out.ctypes.data, self.table.ctypes.data
        )
        return (-np.inf, np.zeros(len(point))) if failed else (float(out[0]), out[1:])


def _copy_position(size: int, _: int, position: Any, out: Any, __: Any) -> int:
    for i in range(np.int64(size)):
        out[i] = position[i]
    return 0


@cache
def _store_position() -> Any:
    return compile_kernel(
        _copy_position, types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
    )


def nutpie_fields(density: BoundDensity, name: str, size: int) -> Mapping[str, Any]:
    """What nutpie's compiled model needs to sample ``density`` and store each position as ``name``."""
    return {
        "compiled_logp_func": density.function,
        "compiled_expand_func": _store_position(),
        "user_data": density.table,
        "logp_func": density,
        "n_expanded": size,
        "shape_info": ([name], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {name: (size,)},
        "_coords": {},
        "dims": {},
        "reparameterized_names": [],
    }
