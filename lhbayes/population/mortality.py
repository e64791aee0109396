"""The estimators of natural mortality M from life-history traits."""

import numpy as np
import pandas as pd

from lhbayes.population.recruitment import Array
from lhbayes.traits import HAMEL_COPE


def gislason(length: Array, linf: Array, k: Array) -> Array:
    """M at a length, by Gislason et al. 2010, for lengths in cm."""
    return np.exp(0.55) * length**-1.61 * linf**1.44 * k


def estimators(draws: pd.DataFrame) -> dict[tuple[str, str], Array]:
    """By formula and source, those that the ``draws`` allow. Lengths are total lengths in cm."""
    x, found = {name: column.to_numpy() for name, column in draws.items()}, {}
    if "max_age" in x:
        found["5.4 / maximum age", "Hamel & Cope 2022"] = HAMEL_COPE / x["max_age"]
        found["4.899 × maximum age^−0.916", "Then et al. 2015"] = 4.899 * x["max_age"] ** -0.916
        found["3.0 / maximum age", "Nadon & Ault 2016"] = -np.log(0.05) / x["max_age"]
    if {"k", "linf"} <= x.keys():
        found["4.118 × K^0.73 × L∞^−0.33", "Then et al. 2015"] = from_growth(x["k"], x["linf"])
    if {"k", "linf", "length_maturity"} <= x.keys():
        at_maturity = gislason(x["length_maturity"], x["linf"], x["k"])
        found["1.73 × length^−1.61 × L∞^1.44 × K, at maturity", "Gislason et al. 2010"] = at_maturity
    return found


def from_growth(k: Array, linf: Array) -> Array:
    return 4.118 * k**0.73 * linf**-0.33
