"""Which of two models predicts better, on the values that both were tested on."""

import numpy as np
import pandas as pd

from lhbayes.inference.fit import Fit
from lhbayes.inference.scored import MODEL
from lhbayes.notes import InputError, warn
from lhbayes.validation.leave_one_out import leave_one_out
from lhbayes.validation.result import Validation
from lhbayes.validation.scores import rmse_gain, standard_error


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
    a, b = (_validation(each) for each in (first, second))
    alike = [trait.name for trait in a.traits if trait in b.traits]
    keys = ["group", "trait", "value"]
    left, right = (
        each.predictions.query(
            "method == @MODEL and trait in @alike", local_dict={"MODEL": MODEL, "alike": alike}
        )
        .assign(value=lambda table: table["observed"].map("{:.6g}".format))
        .pipe(_numbered, keys)
        for each in (a, b)
    )
    pairs = left.merge(right, on=[*keys, "repeat"], suffixes=("", "_second"))
    if pairs.empty:
        raise InputError(
            "The two share no held-out value. Compare fits of the same records, traits and links."
        )
    if len(pairs) < max(len(left), len(right)):
        warn(
            f"The two predict {len(left):,} and {len(right):,} values. The {len(pairs):,} that they "
            "share are compared."
        )
    pooled = pairs.assign(
        trait="all",
        error=pairs["error"] / pairs["scale"],
        error_second=pairs["error_second"] / pairs["scale"],
    )
    rows = []
    for name, part in pd.concat([pairs, pooled]).groupby("trait", sort=False):
        errors, groups = part[["error", "error_second"]].to_numpy().T, part["group"].to_numpy()
        difference = (part["log_score"] - part["log_score_second"]).to_numpy()
        rmse, gain = np.sqrt(np.mean(errors**2, axis=1)), rmse_gain(errors[0], errors[1], groups)
        rows.append((name, len(part), *rmse, *gain, difference.mean(), standard_error(difference, groups)))
    columns = [
        "trait",
        "n",
        "rmse_first",
        "rmse_second",
        "gain",
        "gain_se",
        "log_score_difference",
        "log_score_se",
    ]
    return pd.DataFrame(rows, columns=columns).assign(
        converged=a.converged and b.converged, simulated=a.simulated or b.simulated
    )


def _numbered(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return table.assign(repeat=table.groupby(keys).cumcount())


def _validation(source: Fit | Validation) -> Validation:
    return source if isinstance(source, Validation) else leave_one_out(source)
