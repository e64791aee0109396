"""NUTS on a compiled density, and the rule for a run that has not converged."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from importlib.metadata import version
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numba import types
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from lhbayes.inference.compat import ESS_KINDS, convergence_measures, split_trace
from lhbayes.inference.density import POSITION, Density, without_c_compiler
from lhbayes.inference.diagnostics import ESS_FLOOR, R_HAT_LIMIT, monitored_draws
from lhbayes.inference.optimum import Optimum, find_optimum
from lhbayes.notes import InputError, Note, warn
from lhbayes.progress import Stages
from lhbayes.settings.spec import Sampler
from lhbayes.tree.engine import DOUBLES, compile_kernel
from lhbayes.tree.hierarchy import Floats

# A run's settings, and its starting point for a seed.
Batch = tuple[Sampler, Callable[[Any], Floats]]

MOST_ROUNDS = 4
_CAREFUL_ACCEPTANCE = (0.99, 0.999)

_EXPAND = types.int64(types.uint64, types.uint64, DOUBLES, DOUBLES, types.voidptr)
# Sampling reads none of these fields, which some versions of nutpie's model have.
_UNREAD = {"shared_data", "shared_var_keys", "expand_func", "reparameterized_names", "_transform_adapt_args"}


class Chains:
    """Chains with dispersed starts around the initial point or the mode. They can go on where they stop."""

    def __init__(self, density: Density, *, progress: bool) -> None:
        self._density, self._progress = density, progress
        self._ends: Floats = np.zeros((0, len(density.start)))
        if not np.isfinite(density(density.start)[0]):
            raise InputError(
                "The model cannot be evaluated on these data. Look for extreme values or priors."
            )
        if density.whiten:
            density.recentre(posterior_mode(density).whitening)
        self._centre = np.zeros_like(density.start) if density.whiten else density.start

    def draw(self, settings: Sampler, length: int, number: int) -> tuple[xr.Dataset, xr.Dataset]:
        """The posterior and the sampler's statistics of round ``number``. Round 0 starts afresh.

        Neither sampler can be handed its earlier tuning, so each round tunes again before it draws.
        """
        centre, settings = self._centre, settings.model_copy(update={"draws": length})
        if number == 0:

            def scattered(seed: int) -> Floats:
                return centre + np.random.default_rng(seed).uniform(-1, 1, len(centre))

            batches = [(settings, scattered)]
        else:
            # nutpie does not say which chain a starting point is for, so each goes on as a run of its own.
            seeds = np.random.SeedSequence([settings.seed, number]).generate_state(settings.chains)
            batches = [
                (settings.model_copy(update={"chains": 1, "seed": int(seed)}), lambda _, end=end: end.copy())  # type: ignore[misc]
                for seed, end in zip(seeds, self._ends, strict=True)
            ]
        if settings.backend == "nutpie":
            sampled = _nutpie(self._density, batches, self._progress)
        else:
            sampled = (_pymc(self._density, *batch, self._progress) for batch in batches)
        traces = [split_trace(trace) for trace in sampled]
        positions = np.concatenate([posterior[POSITION].to_numpy() for posterior, _ in traces])
        self._ends = positions[:, -1].copy()
        statistics = xr.concat([statistics for _, statistics in traces], "chain")
        return self._density.expand(positions), statistics.assign_coords(chain=np.arange(settings.chains))


def posterior_mode(density: Density, start: Floats | None = None) -> Optimum:
    start = density.start if start is None else start
    return find_optimum(density, start, held=density.held_at_mode, tolerance=0.1)


def _nutpie(density: Density, batches: Sequence[Batch], progress: bool) -> Iterator[Any]:
    import nutpie

    cores = batches[0][0].cores or os.cpu_count() or 1
    for first in range(0, len(batches), cores):
        running: list[Any] = []
        try:
            for settings, initial_point in batches[first : first + cores]:
                sampler = nutpie.sample(
                    nutpie_model(density, initial_point),
                    draws=settings.draws,
                    tune=settings.tune,
                    chains=settings.chains,
                    cores=min(settings.chains, cores),
                    seed=settings.seed,
                    target_accept=settings.target_accept,
                    save_warmup=False,
                    progress_bar=progress and not running,
                    # When it blocks, nutpie swallows Ctrl-C and returns unfinished chains as if whole.
                    blocking=False,
                )
                running.append(sampler)
            while running:
                trace = running[0].wait()
                del running[0]
                yield trace
        finally:
            for sampler in running:
                sampler.cancel()


def _copy_position(size: int, _: int, position: Any, out: Any, __: Any) -> int:
    for i in range(np.int64(size)):
        out[i] = position[i]
    return 0


def nutpie_model(density: Density, initial_point: Callable[[Any], Floats]) -> Any:
    """A native density as a model for nutpie.

    nutpie's public routes either compile a graph anew in every process, or call Python for every gradient. So
    we fill the fields of its compiled model ourselves, and take the second route if they have changed.
    """
    from nutpie.compiled_pyfunc import from_pyfunc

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


class _DensityOp(Op):
    def __init__(self, density: Density) -> None:
        self.density = density

    def make_node(self, position: Any) -> Apply:
        return Apply(self, [position], [pt.dscalar(), position.type()])

    def perform(self, node: Any, inputs: Any, storage: Any) -> None:
        value, storage[1][0] = self.density(inputs[0])
        storage[0][0] = np.asarray(value)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1]]

    if not hasattr(Op, "pullback"):
        L_op = pullback


def _pymc(density: Density, settings: Sampler, initial_point: Any, progress: bool) -> Any:
    logging.getLogger("pymc").setLevel(logging.ERROR)
    seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
    with pm.Model(model=None, check_bounds=False) as model:
        pm.Potential("density", _DensityOp(density)(pm.Flat(POSITION, shape=density.start.shape))[0])
    with without_c_compiler():
        trace = pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=1,
            model=model,
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals=[{POSITION: initial_point(seed)} for seed in seeds],
            random_seed=settings.seed,
            target_accept=settings.target_accept,
            progressbar=progress,
            compute_convergence_checks=False,
        )
    # PyMC also returns what it has when interrupted.
    if trace["posterior"][POSITION].shape[:2] != (settings.chains, settings.draws):
        raise KeyboardInterrupt
    return trace


@dataclass(frozen=True)
class Standard:
    """What a run must reach, and which of its settings may change so that it does."""

    more_draws: bool
    smaller_steps: bool
    r_hat: float = R_HAT_LIMIT
    ess: float = ESS_FLOOR
    kinds_of_ess: tuple[str, ...] = ESS_KINDS


@dataclass(frozen=True, eq=False)
class Run:
    """``settings`` repeat these draws exactly. ``attempts`` counts the times that they were diagnosed."""

    settings: Sampler
    posterior: xr.Dataset
    statistics: xr.Dataset
    measures: xr.Dataset
    standard: Standard
    attempts: int

    @property
    def r_hat(self) -> float:
        return float(self.measures["r_hat"].max(skipna=False))

    @property
    def ess(self) -> float:
        return float(self.measures[list(self.standard.kinds_of_ess)].to_dataarray().min(skipna=False))

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    @property
    def converged(self) -> bool:
        return self.r_hat <= self.standard.r_hat and self.ess >= self.standard.ess and not self.divergences


def sample_to_standard(
    density: Density,
    settings: Sampler,
    standard: Standard,
    stages: Stages,
    complete: Callable[[xr.Dataset, int], xr.Dataset] | None = None,
) -> Run:
    """Sample in rounds of equal length, up to ``MOST_ROUNDS``, and start afresh at most once.

    ``complete`` takes a round's draws and its number, and adds whatever else is to be monitored.
    """
    rounds, attempts, may_restart = settings.rounds or 1, 0, standard.smaller_steps
    length = int(settings.draws or 0) // rounds
    with stages("sample", "Finding the posterior mode." if density.whiten else ""):
        chains = Chains(density, progress=stages.progress)
    parts: list[tuple[xr.Dataset, xr.Dataset]] = []
    while True:
        while len(parts) < rounds:
            announcement = f"Sampling {settings.chains} chains of {settings.tune} + {length} draws."
            with stages("sample", announcement, has_bar=True):
                posterior, statistics = chains.draw(settings, length, len(parts))
            parts.append((complete(posterior, len(parts)) if complete else posterior, statistics))
        posterior, statistics = (_end_to_end(groups) for groups in zip(*parts, strict=True))
        measures, attempts = measure(posterior, stages, standard.kinds_of_ess), attempts + 1
        run = Run(settings, posterior, statistics, measures, standard, attempts)
        careful = [each for each in _CAREFUL_ACCEPTANCE if each > (settings.target_accept or 0)]
        if run.divergences and may_restart and careful:
            stages.say("sample", "Sampling again with smaller steps, because some transitions diverged.")
            settings = settings.model_copy(update={"target_accept": careful[0]})
            parts, may_restart = [], False
        elif standard.more_draws and rounds < MOST_ROUNDS and _only_short_of_draws(run):
            rounds += 1
            stages.say(
                "sample",
                f"R-hat is {run.r_hat:.3f} and ESS {run.ess:,.0f}, so the chains go on: round {rounds} of at "
                f"most {MOST_ROUNDS}. The draws so far are kept.",
            )
            settings = settings.model_copy(update={"draws": rounds * length, "rounds": rounds})
        else:
            return run


def measure(posterior: xr.Dataset, stages: Stages, kinds_of_ess: Sequence[str] = ESS_KINDS) -> xr.Dataset:
    with stages("review", "Computing the convergence diagnostics."):
        return convergence_measures(monitored_draws(posterior), kinds_of_ess)


def _only_short_of_draws(run: Run) -> bool:
    """A single or a stuck chain has no R-hat, and more draws would not give it one."""
    return not run.converged and not run.divergences and bool(np.isfinite(run.r_hat))


def _end_to_end(rounds: tuple[xr.Dataset, ...]) -> xr.Dataset:
    if len(rounds) == 1:
        return rounds[0]
    joined = xr.concat(rounds, "draw", data_vars="all", coords="minimal", compat="override", join="exact")
    return joined.assign_coords(draw=np.arange(joined.sizes["draw"]))
