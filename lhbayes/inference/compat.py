"""What differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1, and between the two samplers."""

import warnings
from collections.abc import Sequence
from typing import Any

import arviz
import numpy as np
import xarray as xr
from scipy.special import log_softmax

ESS_KINDS = ("ess_bulk", "ess_tail")
# nutpie's names and PyMC's, mapped to ArviZ's, which skips a check in silence when it lacks its statistic.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "depth": "tree_depth",
    "tree_depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "reached_max_treedepth": "reached_max_treedepth",
    "logp": "lp",
    "lp": "lp",
}


def split_trace(trace: Any) -> tuple[xr.Dataset, xr.Dataset]:
    """The draws and the sampler's statistics, from an InferenceData or a DataTree."""
    posterior, statistics = (
        group.to_dataset() if isinstance(group, xr.DataTree) else group
        for group in (trace["posterior"], trace["sample_stats"])
    )
    kept = {new: statistics[old] for old, new in _STATISTICS.items() if old in statistics}
    return posterior, xr.Dataset(kept)


def for_arviz(groups: dict[str, xr.Dataset]) -> Any:
    """The groups in the type that the installed ArviZ expects."""
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def convergence_measures(draws: xr.DataArray, kinds: Sequence[str] = ESS_KINDS) -> xr.Dataset:
    """Rank R-hat, and these kinds of ESS. The two ArviZ differ in their default tails."""
    data = draws.to_dataset(name="x")
    methods = {"ess_bulk": {"method": "bulk"}, "ess_tail": {"method": "tail", "prob": (0.05, 0.95)}}
    # A stuck chain has no variance. Its measures are then NaN, which the diagnostics count as the worst.
    with np.errstate(invalid="ignore", divide="ignore"):
        sizes = {kind: arviz.ess(data, **methods[kind])["x"] for kind in kinds}  # type: ignore[arg-type]
        return xr.Dataset({"r_hat": arviz.rhat(data, method="rank")["x"]} | sizes)


# The tail is a fifth of the draws, and needs five.
_FEWEST_TO_SMOOTH = 25


def pareto_smoothed(log_likelihood: Any) -> tuple[Any, Any]:
    """Log weights for leaving out each value, and its Pareto k. The arrays are values by draws."""
    if log_likelihood.shape[1] < _FEWEST_TO_SMOOTH:
        return log_softmax(-log_likelihood, axis=1), np.full(len(log_likelihood), np.inf)
    with warnings.catch_warnings(action="ignore"):
        if hasattr(arviz, "psislw"):
            return arviz.psislw(-log_likelihood)
        from arviz_stats.base import array_stats

        return array_stats.psislw(log_likelihood)
