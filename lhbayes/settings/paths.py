"""Path models as run files write them: ``"k -> max_age"``, or ``"max_age -> m = -1"`` to fix a slope."""

import math
import re
from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

INTERCEPT = "1"
_ARROW = re.compile(r"\s*([^\s=<>]+?)\s*(?:->|→)\s*([^\s=<>]+)\s*(?:=\s*(\S+)\s*)?")


class Arrow(NamedTuple):
    """``value`` is the coefficient on the traits' link scales, or None where it is to be estimated."""

    cause: str
    effect: str
    value: float | None

    def __str__(self) -> str:
        return f"{self.cause} -> {self.effect}"


def read_arrows(texts: Iterable[str]) -> list[Arrow]:
    """The arrows, with each trait's causes before its effects. Bad input raises ValueError."""
    arrows = [_read_arrow(text) for text in texts]
    causes: dict[str, list[str]] = {}
    for arrow in arrows:
        if arrow.cause in causes.setdefault(arrow.effect, []):
            raise ValueError(f'"{arrow}" stands twice. Keep one.')
        causes[arrow.effect].append(arrow.cause)
    try:
        order = list(TopologicalSorter(causes).static_order())
    except CycleError as error:
        raise ValueError(f"{' -> '.join(error.args[1])} is a cycle. Take one of its arrows out.") from None
    return sorted(arrows, key=lambda arrow: order.index(arrow.effect))


def _read_arrow(text: str) -> Arrow:
    match = _ARROW.fullmatch(text)
    if match is None:
        raise ValueError(
            f'"{text}" is not a path. Write one arrow, as "k -> max_age" or "max_age -> m = -1".'
        )
    cause, effect, written = match.groups()
    if written is None:
        if cause == INTERCEPT:
            raise ValueError(f'"{text}" needs a value, as in "1 -> m = 1.686". Otherwise leave it out.')
        return Arrow(cause, effect, None)
    try:
        value = float(written.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f'in "{text}", "{written}" is not a number.')
    return Arrow(cause, effect, value)


def slopes_of(texts: Iterable[str]) -> list[Arrow]:
    """The arrows between two traits, in the order of a fit's ``path``."""
    return [arrow for arrow in read_arrows(texts) if arrow.cause != INTERCEPT]


def total_effects(
    slopes: Sequence[Arrow], coefficients: NDArray[np.float64]
) -> dict[tuple[str, str], NDArray[np.float64]]:
    """For each cause and each trait that it reaches, the sum over routes of the products of coefficients."""
    totals: dict[tuple[str, str], NDArray[np.float64]] = {}
    for arrow, coefficient in zip(slopes, coefficients.T, strict=True):
        upstream = {cause: total for (cause, effect), total in totals.items() if effect == arrow.cause}
        for cause, total in (upstream | {arrow.cause: 1.0}).items():
            totals[cause, arrow.effect] = totals.get((cause, arrow.effect), 0) + total * coefficient
    return totals
