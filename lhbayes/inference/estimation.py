"""From a specification and its data to a Fit."""

import json
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

import lhbayes
from lhbayes.inference.density import Density
from lhbayes.inference.evidence import checked_in
from lhbayes.inference.fit import Fit
from lhbayes.inference.imputation import draw_imputations, summarise_nodes
from lhbayes.inference.optimum import find_optimum
from lhbayes.inference.predictive_checks import robust_weights
from lhbayes.inference.sampler import Standard, measure, posterior_mode, sample_to_standard
from lhbayes.inference.traces import adopt_trace
from lhbayes.models.builder import build
from lhbayes.models.design import Design
from lhbayes.notes import InputError
from lhbayes.progress import Stages
from lhbayes.settings.spec import Spec

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy")
_ROBUST_ROUNDS = 4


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
        density = Density(model, whiten=spec.family.whiten, prior=not spec.sampler.quick, added=spec.added)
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
    return Fit(data, *design.inputs, spec)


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
        return posterior.assign(imputed=draw_imputations(design, posterior, rng))


def _summarise(spec: Spec, design: Design, data: xr.DataTree, stages: Stages) -> None:
    """Add the nodes' moments, the checks of the evidence, and what made the fit."""
    posterior = data["posterior"].to_dataset()
    if not design.keeps_every_draw:
        with stages("impute"):
            data["nodes"] = summarise_nodes(design, posterior)
    with stages("review"):
        rng = np.random.default_rng([spec.sampler.seed, 2])
        data["checks"] = xr.merge([each.check(posterior, rng) for each in checked_in(design)])
    data["constant_data"] = xr.Dataset({"weight": ("record", design.weight)})
    versions = {"lhbayes": lhbayes.__version__} | {name: version(name) for name in _LIBRARIES}
    data.attrs |= {"seconds": json.dumps(stages.seconds), "versions": json.dumps(versions)}


def weigh(spec: Spec, design: Design) -> Design:
    """Approximate any Student-t errors by weights that EM finds at the posterior mode."""
    degrees, prior_weight, position = spec.errors.robust, design.weight, None
    if degrees is None:
        return design
    for _ in range(_ROBUST_ROUNDS):
        density = Density(build(spec, design), whiten=spec.family.whiten)
        position = posterior_mode(density, position).position
        mode = density.expand(position[None, None])
        design = replace(design, weight=robust_weights(design, mode, prior_weight, degrees))
    return design
