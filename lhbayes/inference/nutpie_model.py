"""A native density as a model for nutpie.

nutpie's public routes either compile a graph anew in every process, or call Python for every gradient. So we
fill the fields of its compiled model ourselves, and take the second route if they are not as we know them.
"""

from collections.abc import Callable
from dataclasses import fields
from importlib.metadata import version
from typing import Any

import numpy as np
from numba import types
from nutpie.compiled_pyfunc import from_pyfunc

from lhbayes.inference.density import POSITION, Density
from lhbayes.notes import Note, warn
from lhbayes.tree.engine import compile_kernel
from lhbayes.tree.plan import Floats

_DOUBLES = types.CPointer(types.float64)
_EXPAND = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
# Sampling reads none of these, which some versions have.
_UNREAD = {"shared_data", "shared_var_keys", "expand_func", "reparameterized_names", "_transform_adapt_args"}


def _copy_position(size: int, _: int, position: Any, out: Any, __: Any) -> int:
    for i in range(np.int64(size)):
        out[i] = position[i]
    return 0


def nutpie_model(density: Density, initial_point: Callable[[Any], Floats]) -> Any:
    try:
        return _native(density, initial_point)
    except (ImportError, AttributeError, LookupError, TypeError, ValueError) as error:
        text = f"lhbayes does not know the internals of nutpie {version('nutpie')} ({error}), so it samples"
        warn(Note("slow-sampler", f"{text} through Python. That is as exact, but slower."))
    size = len(density.start)
    return from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda position: {POSITION: position},
        [np.dtype(float)],
        [(size,)],
        [POSITION],
        make_initial_point_fn=initial_point,
    )


def _native(density: Density, initial_point: Callable[[Any], Floats]) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    size, names = len(density.start), {field.name for field in fields(CompiledPyMCModel)}
    given = {
        "compiled_logp_func": density.tape.function,
        "compiled_expand_func": compile_kernel(_copy_position, _EXPAND),
        "initial_point_func": initial_point,
        "user_data": density.tape.header,
        "logp_func": density.tape,
        "n_expanded": size,
        "shape_info": ([POSITION], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {POSITION: (size,)},
        "_coords": {},
        "dims": {},
    }
    if strange := (names - _UNREAD) ^ given.keys():
        raise TypeError(f"its fields differ in {', '.join(sorted(strange))}")
    spare: dict[str, Any] = {
        name: [] if name == "reparameterized_names" else None for name in names & _UNREAD
    }
    model = CompiledPyMCModel(**given, **spare)
    model._make_model(np.zeros(size))
    return model
