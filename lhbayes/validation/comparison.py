"""Which of two models predicts better, on the values that both were tested on."""

import numpy as np
import pandas as pd

from lhbayes.inference.fit import Fit
from lhbayes.inference.scored import MODEL
from lhbayes.notes import InputError, Note, warn
from lhbayes.validation.leave_one_out import leave_one_out
from lhbayes.validation.result import Validation
from lhbayes.validation.scores import rmse_gain, standard_error

_KEYS = ["group", "trait", "value"]
_COLUMNS = ["rmse_first", "rmse_second", "gain", "gain_se", "log_score_difference", "log_score_se"]


def compare(first: Fit | Validation, second: Fit | Validation) -> pd.DataFrame:
    """Which of two models predicts better, on the values that both were tested on.

    Parameters
    ----------
    first, second : Fit or Validation
        Fits are compared by ``leave_one_out``.

    Returns
    -------
    pandas.DataFrame
        One row for each trait. A positive ``gain`` or ``log_score_difference`` favours the first. A
        difference within two of its standard errors shows little.

    Examples
    --------
    >>> lhbayes.compare(lhbayes.impute("tuna"), lhbayes.impute("tuna", priors="weak"))
    """
    a, b = (each if isinstance(each, Validation) else leave_one_out(each) for each in (first, second))
    alike = [trait.name for trait in a.traits if trait in b.traits]
    left, right = _held_out(a, alike), _held_out(b, alike)
    pairs = left.merge(right, on=[*_KEYS, "repeat"], suffixes=("", "_second"))
    if pairs.empty:
        raise InputError(
            "The two share no held-out value. Compare fits of the same records, traits and links."
        )
    if len(pairs) < max(len(left), len(right)):
        text = f"The two predict {len(left):,} and {len(right):,} values. The {len(pairs):,} that they share"
        warn(
            Note("partial-comparison", f"{text} are compared.", "Score both on the same records and traits.")
        )
    in_sds = pairs[["error", "error_second"]].div(pairs["scale"], axis=0)
    pooled, rows = pairs.assign(trait="all", **in_sds), []
    for name, part in pd.concat([pairs, pooled]).groupby("trait", sort=False):
        errors, groups = part[["error", "error_second"]].to_numpy().T, part["group"].to_numpy()
        difference = (part["log_score"] - part["log_score_second"]).to_numpy()
        rmse, gain = np.sqrt(np.mean(errors**2, axis=1)), rmse_gain(errors[0], errors[1], groups)
        rows.append((name, len(part), *rmse, *gain, difference.mean(), standard_error(difference, groups)))
    table = pd.DataFrame(rows, columns=["trait", "n", *_COLUMNS])
    return table.assign(converged=a.converged and b.converged, simulated=a.simulated or b.simulated)


def _held_out(validation: Validation, traits: list[str]) -> pd.DataFrame:
    """The model's predictions of those traits, under keys that tell apart even equal values."""
    table = validation.predictions
    table = table[(table["method"] == MODEL) & table["trait"].isin(traits)]
    table = table.assign(value=table["observed"].map("{:.6g}".format))
    return table.assign(repeat=table.groupby(_KEYS).cumcount())
