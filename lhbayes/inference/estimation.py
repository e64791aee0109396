"""From a specification and its data to a Fit: by NUTS, at the optimum, or from a user's own trace."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.replace import clone_replace
from threadpoolctl import threadpool_limits

import lhbayes
from lhbayes.inference.compat import split_trace
from lhbayes.inference.density import Density, kept_variables, labelled_draws, without_c_compiler
from lhbayes.inference.evidence import evidence_in
from lhbayes.inference.fit import Fit
from lhbayes.inference.imputation import draw_imputations, summarise_nodes
from lhbayes.inference.optimum import find_optimum
from lhbayes.inference.predictive_checks import robust_weights
from lhbayes.inference.sampler import Standard, measure, posterior_mode, sample_to_standard
from lhbayes.models.builder import build
from lhbayes.models.design import Design
from lhbayes.notes import InputError
from lhbayes.progress import Stages
from lhbayes.settings.spec import Spec

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy")
_ROBUST_ROUNDS = 4
# What is asked of a user's own trace.
_STATISTICS = ("diverging", "energy", "tree_depth", "reached_max_treedepth")
_FEWEST_DRAWS, _CHECKED_DRAWS = 10, 5


def compile_model(
    spec: Spec, design: Design, stages: Stages, model: pm.Model | None = None
) -> tuple[Design, Density]:
    """The design with its final weights, and its density. A ``model`` that is built has its weights."""
    if spec.sampler.quick and len(design.censored_cells):
        raise InputError("Quick mode has no likelihood for bounds such as >20. Run the full sampler.")
    with stages("compile", "Compiling the model. A computer's first fit also compiles the kernels, once."):
        if model is None:
            design = weigh(spec, design)
            model = build(spec, design)
        density = Density(model, whiten=spec.whiten, prior=not spec.sampler.quick, added=spec.added)
    return design, density


def maximise_likelihood(design: Design, density: Density, stages: Stages) -> xr.DataTree:
    """The optimum as a posterior of one draw, with the likelihood and AIC as attributes."""
    with stages("optimise", "Finding the maximum likelihood."):
        optimum = find_optimum(density, density.start)
    # The model saw standardised values; the likelihood is reported for the link scale.
    value = optimum.value - float((~np.isnan(design.values)).sum(axis=0) @ np.log(design.scale))
    # A structure such as a fixed intercept leaves parameters that the likelihood never reads.
    size = int(np.count_nonzero(density(optimum.position + 0.1)[1]))
    data = xr.DataTree.from_dict({"posterior": density.expand(optimum.position[None, None])})
    aic = 2 * (size - value)
    data.attrs = {"log_likelihood": value, "n_parameters": size, "aic": aic, "shortfall": optimum.shortfall}
    return data


def fit_model(spec: Spec, design: Design, model: pm.Model | None, trace: Any, *, progress: bool) -> Fit:
    """By the sampler or the optimiser, unless there is a user's own ``trace`` of the ``model``."""
    stages = Stages(progress=progress)
    with threadpool_limits(1):
        if trace is None:
            spec, design, data = estimate(spec, design, stages, model)
        else:
            spec, data = _from_trace(spec, design, stages, model, trace)
        _summarise(spec, design, data, stages)
    return Fit(data, design.inputs.observations, design.stocks, spec, design.prior)


def _from_trace(
    spec: Spec, design: Design, stages: Stages, model: pm.Model, trace: Any
) -> tuple[Spec, xr.DataTree]:
    posterior, statistics = adopt_trace(trace, model, spec.added)
    spec = spec.with_sampler(chains=posterior.sizes["chain"], draws=posterior.sizes["draw"], rounds=None)
    posterior = impute(spec, design, stages, posterior)
    groups = {"posterior": posterior, "sample_stats": statistics, "convergence": measure(posterior, stages)}
    return spec, xr.DataTree.from_dict({"/": xr.Dataset(attrs={"sampled_by": "user"})} | groups)


def estimate(
    spec: Spec, design: Design, stages: Stages, model: pm.Model | None = None
) -> tuple[Spec, Design, xr.DataTree]:
    """The settings as they came to be, the design with its final weights, and the draws or the optimum."""
    design, density = compile_model(spec, design, stages, model)
    if spec.sampler.quick:
        return spec, design, maximise_likelihood(design, density, stages)
    standard = Standard(more_draws=spec.left_open("draws"), smaller_steps=spec.left_open("target_accept"))
    run = sample_to_standard(density, spec.sampler, standard, stages, partial(impute, spec, design, stages))
    groups = {"posterior": run.posterior, "sample_stats": run.statistics, "convergence": run.measures}
    return spec.model_copy(update={"sampler": run.settings}), design, xr.DataTree.from_dict(groups)


def impute(spec: Spec, design: Design, stages: Stages, posterior: xr.Dataset, number: int = 0) -> xr.Dataset:
    """The draws of round ``number``, with their imputed values."""
    with stages("impute", "Imputing the traits."):
        rng = np.random.default_rng([spec.sampler.seed, 1, number])
        posterior = posterior.assign(imputed=draw_imputations(design, posterior, rng))
        return posterior.assign_attrs(n_sampled_traits=design.n_studied) if design.prior else posterior


def _summarise(spec: Spec, design: Design, data: xr.DataTree, stages: Stages) -> None:
    """Add the nodes' moments, the checks of the evidence, and what made the fit."""
    posterior = data["posterior"].to_dataset()
    if not design.keeps_every_draw:
        with stages("impute"):
            data["nodes"] = summarise_nodes(design, posterior)
    with stages("review"):
        rng = np.random.default_rng([spec.sampler.seed, 2])
        data["checks"] = xr.merge([each.check(posterior, rng) for each in evidence_in(design)])
    data["constant_data"] = xr.Dataset({"weight": ("record", design.weight)})
    versions = {"lhbayes": lhbayes.__version__} | {name: version(name) for name in _LIBRARIES}
    data.attrs |= {"seconds": json.dumps(stages.seconds), "versions": json.dumps(versions)}


def weigh(spec: Spec, design: Design) -> Design:
    """Approximate any Student-t errors by weights that EM finds at the posterior mode."""
    degrees, prior_weight, position = spec.errors.robust, design.weight, None
    if degrees is None:
        return design
    for _ in range(_ROBUST_ROUNDS):
        density = Density(build(spec, design), whiten=spec.whiten)
        position = posterior_mode(density, position).position
        mode = density.expand(position[None, None])
        design = replace(design, weight=robust_weights(design, mode, prior_weight, degrees))
    return design


def _refusal(text: str) -> InputError:
    return InputError(text, "Sample `model.pymc` as it now stands, with pm.sample, and keep every variable.")


def adopt_trace(trace: Any, model: pm.Model, added: Sequence[str]) -> tuple[xr.Dataset, xr.Dataset]:
    """A user's posterior and statistics, as our sampler gives them, once they prove to be of this model."""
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
