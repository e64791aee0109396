"""A PyMC model as one compiled log density of one vector, optionally in whitened coordinates."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.compile import SharedVariable
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs

from lhbayes.tree.plan import Floats

POSITION = "position"


@contextmanager
def without_c_compiler() -> Iterator[None]:
    """The density is compiled by Numba. PyTensor's one-off helper graphs run faster than they would compile."""
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(Cannot cache compiled function|BLAS)")
        yield


class Density:
    """``model``'s free variables, unconstrained and joined, are ``shift + rotation @ position``.

    With ``prior=False`` the density is the records' likelihood alone.
    """

    # The last compiled graph, which cross-validation and simulation reuse with other data.
    _last: tuple[Any, list[Any], list[Any], Any] | None = None

    def __init__(self, model: pm.Model, *, whiten: bool, prior: bool = True) -> None:
        self.model, self.whiten = model, whiten
        with without_c_compiler():
            point = model.initial_point(0)
            values = model.value_vars
            self.start = np.concatenate([point[value.name].ravel() for value in values])
            self.owner = np.concatenate([np.full(point[value.name].size, value.name) for value in values])
            graphs = model.replace_rvs_by_values(model.deterministics)
            graphs.append(model.logp() if prior else model.logp(vars=[model["records"]]))
            with pm.Model(model=None, check_bounds=False) as self.flat:
                joined = position = pm.Flat(POSITION, shape=len(self.start))
                if whiten:
                    self._shift = pm.Data("shift", np.zeros(len(self.start)))
                    self._rotation = pm.Data("rotation", np.eye(len(self.start)))
                    joined = self._shift + pt.dot(self._rotation, position)
                parts = {length: pt.constant(length.get_value()) for length in model.dim_lengths.values()}
                at = 0
                for value in values:
                    size, shape = point[value.name].size, point[value.name].shape
                    parts[value], at = value.type.filter_variable(joined[at : at + size].reshape(shape)), at + size
                graphs = graph_replace(graphs, parts, strict=False)
                pm.Potential("density", graphs[-1])
                for variable, graph in zip(model.deterministics, graphs, strict=False):
                    pm.Deterministic(variable.name, graph)
            inputs = graph_inputs(graphs, blockers=[position])
            self._data = {each.name: each for each in inputs if isinstance(each, SharedVariable)}
            self._compiled = self._compile(graphs, [position, *self._data.values()])

    def _compile(self, graphs: list[Any], inputs: list[Any]) -> Any:
        shapes = {name: [len(self.model.coords[dim]) for dim in dims] for name, dims in self._dims.items()}
        key = shapes, [(each.name, each.type) for each in inputs]
        if Density._last is not None:
            last_key, last_graphs, last_inputs, compiled = Density._last
            if last_key == key and equal_computations(graphs, last_graphs, inputs, last_inputs):
                return compiled
        compiled = nutpie.compile_pymc_model(self.flat, jitter_rvs=set())
        Density._last = key, graphs, inputs, compiled
        return compiled

    def _call(self, function: Any, position: Floats) -> Any:
        """Call a compiled function with this model's data, whichever model it was compiled for."""
        data = (self._data[each.name].get_value(borrow=True) for each in function.get_shared())
        return function.vm.jit_fn(np.ascontiguousarray(position), *data)

    @property
    def _dims(self) -> dict[str, tuple[str, ...]]:
        return {each.name: self.model.named_vars_to_dims[each.name] for each in self.model.deterministics}

    def __call__(self, position: Floats) -> tuple[float, Floats]:
        """The log density and its gradient."""
        value, gradient = self._call(self._compiled.logp_func, position)
        return float(value), gradient

    def recentre(self, shift: Floats, rotation: Floats) -> None:
        self._shift.set_value(shift)
        self._rotation.set_value(np.ascontiguousarray(rotation))

    def for_nutpie(self, initial_point: Any) -> Any:
        data = {name: self._data[name].get_value(borrow=True) for name in self._compiled.shared_data}
        return replace(self._compiled.with_data(**data), initial_point_func=initial_point)

    def label(self, draws: Any) -> xr.Dataset:
        """The model's deterministic variables with their named coordinates, from arrays of chain by draw."""
        variables = {name: (("chain", "draw", *dims), np.asarray(draws[name])) for name, dims in self._dims.items()}
        data = xr.Dataset(variables)
        coords = {dim: list(self.model.coords.get(dim, range(size))) for dim, size in data.sizes.items()}
        return data.assign_coords(coords)

    def expand(self, position: Floats) -> xr.Dataset:
        """The model's deterministic variables at one position, as a posterior with one draw."""
        (joined,) = self._call(self._compiled.expand_func, position)
        parts = zip(*self._compiled.shape_info, strict=True)
        return self.label({name: joined[part].reshape(1, 1, *shape) for name, part, shape in parts})
