"""A PyMC model as one log density of one vector, optionally in whitened coordinates."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph import rewrite_graph

from lhbayes.inference.liveness import hasten_numba
from lhbayes.inference.optimum import Whitening
from lhbayes.inference.tape.compiler import Lowering
from lhbayes.notes import InputError, Setting
from lhbayes.tree.hierarchy import Floats

POSITION = "position"
hasten_numba()


@contextmanager
def without_c_compiler() -> Iterator[None]:
    """PyTensor's one-off graphs run sooner than they would compile."""
    with (
        pytensor.config.change_flags(cxx="", mode="FAST_COMPILE", traceback__limit=0),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", ".*(Cannot cache compiled function|BLAS|Loop fusion failed)")
        yield


class Density:
    """The position is ``model``'s free variables, unconstrained and joined, until ``recentre`` whitens it.

    With ``prior=False`` the density is the records' likelihood alone. ``added`` names what a user added to
    the model, whose parameters may leave their range and whose free variables are kept among the results.
    """

    def __init__(
        self, model: pm.Model, *, whiten: bool, prior: bool = True, added: Sequence[str] = ()
    ) -> None:
        self.model, self.whiten, self._kept = model, whiten, kept_variables(model, added)
        if discrete := [value.name for value in model.discrete_value_vars]:
            text = f"NUTS cannot sample discrete variables: {', '.join(discrete)}."
            raise InputError(text, "Use pm.sample, and give {}.", Setting("trace"))
        with without_c_compiler():
            point = model.initial_point(0)
            starts = {value: point[value.name] for value in model.value_vars}
            self.start = np.concatenate([start.ravel() for start in starts.values()])
            self.owner = np.concatenate([np.full(start.size, value.name) for value, start in starts.items()])
            self.held_at_mode = np.zeros(len(self.start), dtype=bool)
            for each in model.free_RVs:
                own = self.owner == model.rvs_to_values[each].name
                self.held_at_mode[own] = getattr(each.tag, "held_at_mode", False)

            log_density = model.logp() if prior else model.logp(vars=[model["records"]])
            checks = "local_check_parameter_to_ninf_switch" if added else "local_remove_check_parameter"
            log_density = rewrite_graph(log_density, include=["canonicalize", "stabilize", checks])
            graphs = [log_density, *pytensor.grad(log_density, list(starts), disconnected_inputs="ignore")]
            if added:
                # As PyMC does, so that the branch of a switch that is not taken cannot spoil a gradient.
                graphs = rewrite_graph(graphs, include=["canonicalize", "stabilize"])
            # A start is often all zeros, at which a wrong tape could pass for a right one.
            jitter = np.random.default_rng(0).uniform
            jittered = {value: np.asarray(x + jitter(0, 1e-3, x.shape)) for value, x in starts.items()}
            self._lowering = Lowering(jittered)
            self.tape = self._own_tape = self._lowering.tape(graphs)[0]
            self._results, self._examples = self._lowering.tape(model.replace_rvs_by_values(self._kept))
        self._whitening: Whitening | None = None

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        """The log density and its gradient."""
        out = self.tape(position)
        return (float(out[0]), out[1:]) if np.isfinite(out).all() else (-np.inf, np.zeros(len(position)))

    def recentre(self, whitening: Whitening) -> None:
        self._whitening, self.tape = whitening, whitening.around(self._own_tape)

    def expand(self, positions: Floats) -> xr.Dataset:
        """The kept variables, with named coordinates, at positions by chain and draw."""
        out = self._results(self._whitening(positions) if self._whitening else positions)
        self._lowering.check_shapes()
        parts = np.split(out, np.cumsum([each.size for each in self._examples])[:-1], axis=-1)
        draws = {
            variable.name: part.reshape(out.shape[:2] + example.shape).astype(example.dtype)
            for variable, part, example in zip(self._kept, parts, self._examples, strict=True)
        }
        return labelled_draws(self.model, draws)


def kept_variables(model: pm.Model, added: Sequence[str]) -> list[Any]:
    """What a fit's posterior holds: the results, and the free variables among those that a user ``added``."""
    return [*model.deterministics, *(each for each in model.free_RVs if each.name in added)]


def labelled_draws(model: pm.Model, draws: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Draws by chain and draw, under the model's dimensions, or ArviZ's usual ones where it names none."""
    variables = {}
    for name, values in draws.items():
        dims = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 2)
        variables[name] = ("chain", "draw", *(dim or f"{name}_dim_{i}" for i, dim in enumerate(dims))), values
    labelled = xr.Dataset(variables)
    coords = {dim: np.array(model.coords.get(dim) or range(size)) for dim, size in labelled.sizes.items()}
    # A fit's file holds numbers and text.
    for dim, each in coords.items():
        if each.dtype.kind not in "ifU" or each.ndim != 1:
            coords[dim] = np.array(list(map(str, model.coords[dim])))
    return labelled.assign_coords(coords)
