"""Bayesian imputation of fish life-history traits.

The names in ``__all__`` are the public API; every submodule but ``lhbayes.figures`` is internal.
Names load on first use, so that importing the package costs nothing.
"""

import warnings
from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# ArviZ 0.23 announces its successor when PyMC imports it. lhbayes works with both.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)

_HOMES = {
    "Diagnosis": "inference.diagnostics",
    "Fit": "inference.fit",
    "Model": "model",
    "build_model": "model",
    "impute": "model",
    "load_fit": "inference.fit",
    "predict": "prediction.queries",
    "predict_table": "prediction.queries",
    "run": "model",
    "write_results": "report.results",
    "Validation": "validation.result",
    "compare": "validation.comparison",
    "leave_one_out": "validation.leave_one_out",
    "validate": "validation.cross_validation",
    "InputError": "notes",
    "LhbayesWarning": "notes",
    "Note": "notes",
    "Observations": "tables.observations",
    "Prediction": "prediction.prediction",
    "StockSeries": "tables.observations",
    "Trait": "traits",
    "fetch_data": "datasets.downloads",
    "list_data": "datasets.downloads",
    "read_stocks": "datasets.readers",
    "read_table": "datasets.readers",
    "steepness_from_fecundity": "advice.steepness",
    "stepwise": "prediction.stepwise",
    "fill_traits": "advice.defaults",
    "reference_points": "advice.points",
    "project": "advice.projection",
    "evidence_sheet": "report.sheet",
    "export": "advice.exports",
    "joint_prior": "advice.priors",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lhbayes' has no attribute {name!r}")
    return getattr(import_module(f"lhbayes.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
