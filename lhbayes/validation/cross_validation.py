"""Cross-validate what a run file describes."""

import hashlib
import threading
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import lhbayes
from lhbayes.files import check_writable
from lhbayes.inference.diagnostics import SHORTFALL_LIMIT
from lhbayes.inference.estimation import compile_model, maximise_likelihood
from lhbayes.inference.sampler import Standard, sample_to_standard
from lhbayes.model import RunFile
from lhbayes.models.design import Design, Inputs, make_design
from lhbayes.models.inputs import load_inputs, with_tree
from lhbayes.notes import InputError, Note, Setting, warn
from lhbayes.progress import Stages
from lhbayes.settings.spec import Spec, read_spec
from lhbayes.tables.observations import StockSeries
from lhbayes.validation.executors import run_jobs
from lhbayes.validation.folds import FOLDS, Folds
from lhbayes.validation.result import FILES, Validation

# Scores average over many predictions, so a fold needs less precision than a fit whose every number is used.
_STANDARD = Standard(more_draws=True, smaller_steps=True, r_hat=1.05, ess=100, kinds_of_ess=("ess_bulk",))
# PyTensor's settings belong to the process, and a Dask worker has several threads.
_ONE_AT_A_TIME = threading.Lock()
_AS_RELATIVES = Note(
    "partial-comparison",
    "The whole atlas may hold a held-out value, so the model is scored without its records of these species.",
    "To fit that model, give {}.",
    Setting("priors", "relatives"),
)


def validate(
    run_file: RunFile,
    *,
    table: Any = None,
    stocks: StockSeries | None = None,
    tree: str | PathLike[str] | None = None,
    priors: Mapping[str, Any] | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    scheduler: str | Executor | None = None,
    workers: int | None = None,
    progress: bool = True,
    **validation: Any,
) -> Validation:
    """Hold out part of the data, refit, and score the predictions beside the mean of the nearest relatives.

    Parameters
    ----------
    run_file, table, stocks, tree, priors
        As for ``Model``. The settings of an extended fit are refused.
    seed : int, optional
        For the folds and the sampler.
    out : str or path, optional
        A folder for the results. An interrupted call resumes from the folds that it finished there.
    overwrite : bool
        Whether earlier results there may be replaced.
    scheduler : str or concurrent.futures.Executor, optional
        A Dask address, or any executor, on which to run the folds.
    workers : int, optional
        Otherwise, the number of local processes. One for each core by default.
    progress : bool
        Whether to show progress on standard error.
    **validation
        Changes to the run file's [validation]: ``hold_out``, ``folds``, ``only``, ``traits``, ``keep``,
        ``draws`` and ``tune``.

    Returns
    -------
    Validation

    Examples
    --------
    >>> lhbayes.validate("models/horswill2019.toml", hold_out="populations", folds=5).scores
    """
    spec, folder = read_spec(
        run_file, data=with_tree({}, tree), priors=priors, sampler={"seed": seed}, validation=validation
    )
    if spec.priors.preset == "atlas":
        warn(_AS_RELATIVES)
        spec = spec.model_copy(update={"priors": spec.priors.model_copy(update={"preset": "relatives"})})
    if out is not None:
        check_writable([Path(out, name) for name in FILES], overwrite=overwrite)
    inputs = load_inputs(spec, folder, table, stocks)
    make_design(spec, *inputs)  # Data that cannot be fitted are refused here, and not in the name of a fold.

    # Each chain pays for its own tuning, so a fold takes all its draws in the two chains that R-hat needs.
    chains = min(spec.sampler.chains, 2)
    spec = spec.with_sampler(
        chains=chains,
        draws=(spec.validation.draws or spec.family.fold_draws) * spec.sampler.chains // chains,
        tune=spec.validation.tune or min(spec.sampler.tune or 0, spec.family.fold_tune),
        rounds=None,
        cores=spec.sampler.cores or 1,
    )
    folds, key = FOLDS[spec.hold_out](spec, inputs), _fingerprint(spec, inputs)
    store = None if out is None else Path(out, "finished-folds")
    jobs = {f"{key}_{number}": (folds, number) for number in folds.numbers}
    done = run_jobs(run_fold, jobs, folder=store, scheduler=scheduler, workers=workers, progress=progress)
    result = _gather(folds, dict(zip(folds.numbers, done, strict=True)))
    if store is not None:
        result.save(store.parent, overwrite=overwrite)
        for name in jobs:
            (store / f"{name}.json").unlink()
        with suppress(OSError):  # Another validation's folds may still be there.
            store.rmdir()
    if not result.converged:
        warn(*result.judgement.notes)
    return result


def _fingerprint(spec: Spec, inputs: Inputs) -> str:
    """A finished fold is reused only for the same settings, data and version."""
    tables = [x for data in inputs if data for x in vars(data).values() if isinstance(x, pd.DataFrame)]
    if (tree := inputs.observations.tree) is not None:
        tables.append(pd.DataFrame({"parent": tree.parent, "length": tree.length, "name": tree.names}))
    parts = [lhbayes.__version__, spec.model_dump_json(), repr(inputs.observations.traits)]
    parts += [str(inputs.prior.values.tolist())] if inputs.prior else []
    return hashlib.sha256("".join(parts + [table.to_csv() for table in tables]).encode()).hexdigest()[:16]


def _gather(folds: Folds, done: dict[int, dict[str, Any]]) -> Validation:
    spec, inputs, description = folds.spec, folds.inputs, folds.description
    scored = folds.score({number: each["result"] for number, each in done.items()})
    predictions = pd.concat(scored, names=["fold"]).reset_index(level=0).reset_index(drop=True)
    refits = pd.DataFrame({"fold": max(number, 0)} | each["review"] for number, each in done.items())
    problem = ""
    if failed := int((~refits["converged"]).sum()):
        text = f"NOT CONVERGED in {failed} of {len(done)} refits."
        problem = Note("not-converged", text, "Raise `draws` under [validation].")
    if inputs.prior is not None:
        description += (
            " The prior of the method `model` is the atlas, without its records of the table's species. The "
            "method `relatives` is the baseline of borrowing, and not that prior."
        )
    if quick := spec.sampler.quick:
        description += " Each refit stopped at the optimum."
    title = spec.title or inputs.observations.origin
    return Validation(predictions, refits, folds.traits, title, description, problem, inputs.simulated, quick)


def refit(spec: Spec, design: Design, *, retry: bool = True) -> tuple[Design, xr.Dataset, dict[str, Any]]:
    """A fit's parameters alone, with how well they converged."""
    stages = Stages(progress=False)
    with _ONE_AT_A_TIME, threadpool_limits(1):
        design, density = compile_model(spec, design, stages)
        if spec.sampler.quick:
            optimum = maximise_likelihood(design, density, stages)
            diagnostics = {"converged": bool(optimum.attrs["shortfall"] < SHORTFALL_LIMIT), "attempts": 1}
            return design, optimum["posterior"].to_dataset(), diagnostics
        standard = replace(_STANDARD, more_draws=retry, smaller_steps=retry)
        run = sample_to_standard(density, spec.sampler, standard, stages)
    names = "converged", "r_hat", "ess", "divergences", "attempts"
    return design, run.posterior, {name: getattr(run, name) for name in names}


def run_fold(folds: Folds, number: int) -> dict[str, Any]:
    """Refit without fold ``number`` and predict it. The result has JSON's types, to be kept on disk."""
    try:
        design, posterior, diagnostics = refit(folds.spec, make_design(folds.spec, *folds.without(number)))
        predicted = folds.predict(number, design, posterior)
    except InputError as error:
        raise InputError(f"Without fold {number}: {error} Or keep it, under [validation].") from None
    return {"review": diagnostics, "result": predicted}
