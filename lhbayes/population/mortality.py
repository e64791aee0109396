"""The estimators of natural mortality M, per year. Lengths are total lengths in cm."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

# M × maximum age among well-studied stocks, and its log SD (Hamel & Cope 2022).
HAMEL_COPE, HAMEL_COPE_LOG_SD = 5.4, 0.31
# The same product if 5% of a cohort reach the maximum age (Nadon & Ault 2016).
NADON_AULT = -np.log(0.05)
# The powers of length and of weight by which M falls with size (Gislason et al. 2010; Lorenzen 1996).
GISLASON_POWER, LORENZEN_POWER = -1.61, -0.288


@dataclass(frozen=True)
class Estimator:
    """``function`` takes the ``traits``, in that order."""

    formula: str
    source: str
    traits: tuple[str, ...]
    function: Callable[..., Any]

    def applies(self, values: Collection[str]) -> bool:
        return set(self.traits) <= set(values)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self.function(*(values[name] for name in self.traits))

    def draw(self, values: Mapping[str, Any], rng: np.random.Generator) -> Any:
        """M for each draw of the traits. One that comes from an age carries that rule's error."""
        return with_age_rule_error(self(values), rng) if self.traits == _AGE else self(values)


def with_age_rule_error(m: Any, rng: np.random.Generator) -> Any:
    """Draws of an M that was computed from a maximum age, scattered as true values are about such a rule.

    The errors come in opposite pairs, so that an exact age keeps the rule's own value as its median.
    """
    half = rng.normal(0, HAMEL_COPE_LOG_SD, np.size(m) // 2)
    errors = np.concatenate([half, -half, np.zeros(np.size(m) % 2)])
    return m * np.exp(rng.permutation(errors)).reshape(np.shape(m))


def gislason(length: Any, linf: Any, k: Any) -> Any:
    return np.exp(0.55) * length**GISLASON_POWER * linf**1.44 * k


def lorenzen(grams: Any) -> Any:
    return 3.0 * grams**LORENZEN_POWER


_AGE = ("max_age",)
ESTIMATORS = {
    "hamel-cope": Estimator(
        f"{HAMEL_COPE} / max_age", "Hamel & Cope 2022", _AGE, lambda age: HAMEL_COPE / age
    ),
    "then-age": Estimator("4.899 max_age^-0.916", "Then et al. 2015", _AGE, lambda age: 4.899 * age**-0.916),
    "nadon-ault": Estimator(
        f"{NADON_AULT:.1f} / max_age", "Nadon & Ault 2016", _AGE, lambda age: NADON_AULT / age
    ),
    "then-growth": Estimator(
        "4.118 k^0.73 linf^-0.33",
        "Then et al. 2015",
        ("k", "linf"),
        lambda k, linf: 4.118 * k**0.73 * linf**-0.33,
    ),
    "gislason": Estimator(
        "1.73 length_maturity^-1.61 linf^1.44 k",
        "Gislason et al. 2010",
        ("length_maturity", "linf", "k"),
        gislason,
    ),
}
