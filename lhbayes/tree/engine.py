"""The compiled kernel, and how NumPy code calls it: likelihood, gradient, node moments and joint draws."""

import ctypes
import hashlib
import itertools
import math
import secrets
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.bytecode import FunctionIdentity
from numpy.random import Generator

from lhbayes.tree import layout
from lhbayes.tree.hierarchy import Floats
from lhbayes.tree.kernel import downward, mix, unmix, upward
from lhbayes.tree.plan import Plan
from lhbayes.tree.simd import LANES, aligned, as_numbers, as_rows, short_loops, skip
from lhbayes.tree.smoother import smooth

# Numba numbers functions from 1 in every process, so two cached functions of one name can share a symbol, and
# the wrong one then runs. PyTensor 3 prevents that in this same way; PyTensor 2 does not.
if isinstance(FunctionIdentity._unique_ids, itertools.count):
    FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))

SCORE, MOMENTS, DRAW = 0, 1, 2
DOUBLES, INTEGERS = types.CPointer(types.float64), types.CPointer(types.int64)
# Of every kernel: a task, integers, data, parameters, room to work in, and room for the results.
SIGNATURE = types.float64(types.int64, INTEGERS, *[DOUBLES] * 4)
# Making typed pointers would take longer than a small tree's whole pass.
BY_ADDRESS = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, *[ctypes.c_void_p] * 5)


def source_version(*paths: Path) -> int:
    """A number that changes with the source. Numba's and PyTensor's caches do not look at what is called."""
    return int(hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:15], 16)


@cache
def compile_kernel(function: Any, signature: Any) -> Any:
    """A C function, cached on disk where there is a place to write."""
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(function)
    except (RuntimeError, OSError):
        return numba.cfunc(signature, error_model="numpy")(function)


@cache
def compiled() -> Any:
    """The tree's kernel. A failed factorisation returns -inf and leaves ``out`` alone."""
    version = source_version(*Path(__file__).parent.glob("*.py"))

    def tree(task: int, plan: Any, floats: Any, parameters: Any, memory: Any, out: Any) -> float:
        short_loops()
        sources, n_sources, span = aligned(memory), plan[layout.N_SOURCES], plan[layout.N_TRAITS] + 2
        slopes, state = skip(sources, n_sources), as_rows(skip(sources, 2 * n_sources))
        scratch = state + plan[layout.N_STATE]
        for i in range(2 * n_sources + plan[layout.N_OWN] * LANES):
            sources[i] = 0.0
        for i in range(4 * span * span):
            scratch[i] = 0.0
        n = plan[layout.N_TRAITS]
        last = n * (1 + n * plan[layout.N_COVARIANCES] + plan[layout.N_OFFSETS])
        alpha = parameters[last] if plan[layout.REVERTING] else 0.0
        mix(plan, floats, parameters, alpha, sources)
        value = floats[plan[layout.CONSTANT_AT]]
        value -= 0.5 * upward(plan, as_rows(floats), alpha, sources, state, scratch)
        # Reading the version makes it part of the key under which Numba caches this.
        if not math.isfinite(value) or version < 0:
            return -math.inf
        if task == SCORE:
            by_alpha = downward(plan, as_rows(floats), alpha, slopes, state, scratch)
            by_alpha += unmix(plan, floats, alpha, sources, slopes, out)
            if plan[layout.REVERTING]:
                out[last] = by_alpha
        else:
            smooth(plan, floats, alpha, sources, as_numbers(state), as_numbers(scratch), out, task == DRAW)
        return value

    return compile_kernel(tree, SIGNATURE)


class Engine:
    """Evaluates one plan at many parameter values, reusing its working memory. Use one for each thread.

    ``mean`` is the root, ``covariances`` has one matrix for each level then the records' V and any
    further ones, and ``offsets`` has the rows that the plan refers to. ``ou_rate`` is the
    Ornstein–Uhlenbeck rate, for a plan that is ``reverting``.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._kernel, self._memory = BY_ADDRESS(compiled().address), np.zeros(plan.room)
        self._addresses = [array.ctypes.data for array in (plan.integers, plan.floats, self._memory)]

    def score(
        self, mean: Floats, covariances: Floats, offsets: Floats, ou_rate: float = 0.0
    ) -> tuple[float, list[Floats]]:
        """The log-likelihood, and its gradient in each argument that the plan takes."""
        ends = np.cumsum([mean.size, covariances.size, self.plan.n_offsets * mean.size])
        out = np.zeros(ends[-1] + 1)
        value = self._call(SCORE, out, mean, covariances, offsets, ou_rate)
        parts, by_offsets = np.split(out, ends), np.zeros(offsets.shape)
        by_offsets.flat[: len(parts[2])] = parts[2]
        gradients = [parts[0], parts[1].reshape(covariances.shape), by_offsets, parts[3][0]]
        return value, gradients if self.plan.reverting else gradients[:3]

    def moments(
        self, mean: Floats, covariances: Floats, offsets: Floats, ou_rate: float = 0.0
    ) -> tuple[Floats, Floats]:
        """The posterior mean and covariance of each kept node."""
        n = self.plan.n_traits
        out = np.empty((self.plan.n_nodes, n + 1, n))
        kept = self._kept(self._call(MOMENTS, out, mean, covariances, offsets, ou_rate), out)
        return mean + kept[:, 0], kept[:, 1:]

    def draw(
        self, mean: Floats, covariances: Floats, offsets: Floats, ou_rate: float = 0.0, *, rng: Generator
    ) -> Floats:
        """One exact joint draw of the kept nodes."""
        out = rng.standard_normal((self.plan.n_nodes, self.plan.n_traits))
        return mean + self._kept(self._call(DRAW, out, mean, covariances, offsets, ou_rate), out)

    def _kept(self, value: float, out: Floats) -> Floats:
        if value == -math.inf:
            raise np.linalg.LinAlgError("a covariance is not positive definite")
        return out[self.plan.position]

    def _call(
        self, task: int, out: Floats, mean: Floats, covariances: Floats, offsets: Floats, ou_rate: float
    ) -> float:
        plan, n = self.plan, self.plan.n_traits
        shapes = (n,), (plan.n_covariances, n, n)
        if (mean.shape, covariances.shape) != shapes or offsets.size < plan.n_offsets * n:
            raise ValueError("the parameters do not have the shapes that the plan was made for")
        used = offsets.ravel()[: plan.n_offsets * n]
        parameters = np.concatenate([mean, covariances.ravel(), used, [ou_rate]], dtype=float)
        integers, floats, memory = self._addresses
        return self._kernel(task, integers, floats, parameters.ctypes.data, memory, out.ctypes.data)
