"""Take in a user's own trace, once it has proved to be of this very model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.replace import clone_replace

from lhbayes.inference.compat import split_trace
from lhbayes.inference.density import kept_variables, labelled_draws, without_c_compiler
from lhbayes.notes import InputError

_STATISTICS = ("diverging", "energy", "tree_depth", "reached_max_treedepth")
_FEWEST_DRAWS, _CHECKED_DRAWS = 10, 5


def _refusal(text: str) -> InputError:
    return InputError(text, "Sample `model.pymc` as it now stands, with pm.sample, and keep every variable.")


def adopt_trace(trace: Any, model: pm.Model, added: Sequence[str]) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the sampler's statistics, as our own sampler would have given them."""
    try:
        posterior, statistics = split_trace(trace)
    except (KeyError, TypeError, IndexError, AttributeError, ValueError):
        raise _refusal("A trace is what pm.sample returns, with groups posterior and sample_stats.") from None
    kept = [each.name for each in kept_variables(model, added)]
    needed = list(dict.fromkeys([*kept, *(each.name for each in model.free_RVs)]))
    if missing := [name for name in needed if name not in posterior]:
        raise _refusal(f"The trace lacks {', '.join(missing)}, so it is incomplete or of another model.")
    if missing := [name for name in _STATISTICS if name not in statistics]:
        raise _refusal(f"The trace lacks NUTS's {', '.join(missing)}, which the diagnostics need.")
    if any(posterior[name].dims[:2] != ("chain", "draw") for name in needed):
        raise InputError("The trace's first two dimensions must be chain and draw, as pm.sample gives them.")
    if not all(np.array_equal(posterior[dim], statistics[dim]) for dim in ("chain", "draw")):
        raise InputError("The trace's posterior and sample_stats differ in draws. Select from both alike.")
    if (count := posterior.sizes["draw"]) < _FEWEST_DRAWS:
        raise InputError(f"The trace has {count} draws, and needs at least {_FEWEST_DRAWS}.")
    for dim, labels in model.coords.items():
        if labels is not None and dim in posterior.dims and posterior.sizes[dim] != len(labels):
            raise _refusal(
                f"The trace is of another model: its {dim} has {posterior.sizes[dim]} values, and this "
                f"model's has {len(labels)}."
            )
    with without_c_compiler():
        _recompute(model, posterior, statistics)
    draws = labelled_draws(model, {name: posterior[name].to_numpy() for name in kept})
    # Several steps in one draw each give their statistics, and the worst stands for all.
    statistics = statistics.max([dim for dim in statistics.dims if dim not in ("chain", "draw")])
    return draws, statistics.assign_coords(chain=draws["chain"], draw=draws["draw"])


def _recompute(model: pm.Model, posterior: xr.Dataset, statistics: xr.Dataset) -> None:
    """At a few draws, the model must give the trace's own results and log density. The first shows other
    data, and the second other priors or likelihoods too."""
    start, names = model.initial_point(0), [each.name for each in model.deterministics]
    shapes = [start[value.name].shape for value in model.value_vars]
    given = {each: each.type() for each in model.free_RVs}
    transforms = {each: model.rvs_to_transforms[each] for each in given}
    free = [x if to is None else to.forward(x, *x.owner.inputs) for x, to in transforms.items()]
    to_free = pytensor.function(list(given.values()), clone_replace(free, given), on_unused_input="ignore")
    outputs = [model.logp(), *model.replace_rvs_by_values(model.deterministics)]
    evaluate = pytensor.function(model.value_vars, outputs, on_unused_input="ignore")
    # With a further step for discrete variables, NUTS's log density is of a point that has since changed.
    has_density = "lp" in statistics and statistics["lp"].ndim == 2 and not model.discrete_value_vars
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    for place in np.linspace(0, chains * draws - 1, _CHECKED_DRAWS).astype(int):
        at = divmod(place, draws)
        try:
            point = to_free(*(posterior[each.name].to_numpy()[at] for each in given))
            alike = [value.shape for value in point] == shapes
        except (TypeError, ValueError, IndexError):
            alike = False
        if not alike:
            raise _refusal("The trace is of another model: its variables have other shapes.")
        density, *results = evaluate(*point)
        for name, value in zip(names, results, strict=True):
            found = posterior[name].to_numpy()[at]
            if found.shape != value.shape or not np.allclose(found, value, rtol=1e-5, equal_nan=True):
                raise _refusal(
                    f"The trace is of other data or other priors: its {name} does not follow from its "
                    "own parameters here."
                )
        if has_density and not np.isclose(statistics["lp"].to_numpy()[at], density, rtol=1e-7, atol=1e-3):
            raise _refusal(
                "The trace is of another model: its log density differs from this one's. The data, a prior "
                "or a likelihood has changed since it was sampled."
            )
