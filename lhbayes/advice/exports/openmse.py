"""Joint draws for the custom parameters of an operating model in openMSE."""

import numpy as np
import pandas as pd

from lhbayes.advice.defaults import origin_notes
from lhbayes.advice.priors import setup
from lhbayes.advice.stock_model import usual_length_weight
from lhbayes.intervals import quantiles
from lhbayes.notes import Note
from lhbayes.population.life_history import length_at_maturity
from lhbayes.population.schedules import age_at_length
from lhbayes.prediction.prediction import Prediction

_CPARS = {
    "M": "m", "K": "k", "Linf": "linf", "t0": "t0", "L50": "length_maturity", "L50_95": "spread",
    "h": "steepness", "Perr": "sigma_r", "AC": "rho_r",
    "hs": "steepness",  # the name under which MSEtool looks for steepness in cpars
    "a": "a", "b": "b", "maxage": "maxage",
}  # fmt: skip
# MSEtool finds an age from 1 - length / Linf, of which six digits must leave something.
_MOST_GROWN = 0.999


def open_mse(prediction: Prediction) -> tuple[pd.DataFrame, list[Note]]:
    table = prediction.draws()
    notes = [setup(f"These are draws for {prediction.subject}.")]
    notes += origin_notes(prediction, [name for name in dict.fromkeys(_CPARS.values()) if name in table])
    if "linf" in table:
        _set_maturity(table, notes)
    else:
        notes.append(setup("There is no linf, so Linf and maturity are left out. Assume linf to get them."))
    if weight := usual_length_weight(table):
        table["a"], table["b"] = weight
    oldest = table["max_age"] if "max_age" in table else -np.log(0.01) / table["m"]
    # MSEtool lowers any age at maturity that comes within a year of its last age class.
    table["maxage"] = int(np.ceil(max(quantiles(oldest, 0.95), table["age_maturity"].max() + 1, 3)))
    notes.append(
        setup(
            f"{'a and b (grams and cm) and maxage have' if weight else 'maxage has'} one value, for the "
            "operating model's own slots. maxage is the maximum age that 95% of the draws do not pass."
        )
    )
    # Six digits would round the most extreme draws onto a bound.
    table["steepness"] = table["steepness"].clip(0.200001, 0.999999)
    return pd.DataFrame({column: table[name] for column, name in _CPARS.items() if name in table}), notes


def _set_maturity(table: pd.DataFrame, notes: list[Note]) -> None:
    """MSEtool takes a length, and matures its fish at the age at which they reach it."""
    linf, k, t0, length = (table[x].to_numpy() for x in ("linf", "k", "t0", "length_maturity"))
    if (never := length >= linf).any():
        text = f"In {never.sum()} of {len(linf)} draws length_maturity reached linf, so L50 follows the age."
        notes.append(Note("draws-changed", text, "Check both."))
        length = np.where(never, length_at_maturity(table), length)
    length = np.clip(length, 1e-3 * linf, _MOST_GROWN * linf)
    age = age_at_length(length, linf, k, t0, youngest=0.01)
    notes.append(setup(f"From L50, openMSE matures the fish at a median age of {np.median(age):.3g} years."))
    years = np.log(19) * age / 4
    table["length_maturity"], table["spread"] = length, (length - linf) * np.expm1(-k * years)
    notes.append(
        setup("L50_95: growth from 50% to 95% maturity, on a logistic ogive of scale age_maturity / 4.")
    )
