"""Quantiles and equal-tailed credible intervals."""

from lhbayes.notes import InputError


def check_interval(interval: float) -> tuple[float, float]:
    """The two tail probabilities of an equal-tailed interval."""
    if not 0 < interval < 1:
        raise InputError(f"The interval is {interval:g}. Give a probability between 0 and 1, such as 0.95.")
    return (1 - interval) / 2, (1 + interval) / 2
