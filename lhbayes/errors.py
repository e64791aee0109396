"""The one error and the one warning that lhbayes raises for its users."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches

# The words of a verdict that go along with every number and figure.
MARKS = ("SIMULATED DATA", "NOT CONVERGED", "OPTIMUM ONLY")


class InputError(ValueError):
    """Input that cannot be used. The message says where, what, and how to mend it."""


class LhbayesWarning(UserWarning):
    """Something that the user should know before relying on a result."""


def warn(message: str) -> None:
    warnings.warn(message, LhbayesWarning, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, or else all of them."""
    options = list(choices)
    listed = ", ".join(options[:40]) + (" and others" if len(options) > 40 else "")
    near = get_close_matches(word, options, n=1)
    return f'Did you mean "{near[0]}"?' if near else f"Choose from: {listed}."


def check_interval(interval: float) -> tuple[float, float]:
    """The two tail probabilities of an equal-tailed interval."""
    if not 0 < interval < 1:
        raise InputError(f"The interval is {interval:g}. Give a probability between 0 and 1, such as 0.95.")
    return (1 - interval) / 2, (1 + interval) / 2
