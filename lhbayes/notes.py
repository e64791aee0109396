"""What lhbayes tells its users: notes, errors, warnings and the verdict on a fit."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

# The words of a verdict that go along with every number and figure.
MARKS = ("SIMULATED DATA", "NOT CONVERGED", "OPTIMUM ONLY")

SIMULATED, NOT_CONVERGED, OPTIMUM_ONLY = MARKS
UNRELIABLE = "UNRELIABLE"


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


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """``problem`` says why the numbers cannot be used, and begins with its mark. It is empty if they can."""

    problem: str = ""
    simulated: bool = False
    quick: bool = False

    @property
    def marks(self) -> list[str]:
        """The few capital words that stand above a figure."""
        fault = UNRELIABLE if self.problem.startswith(UNRELIABLE) else NOT_CONVERGED
        held = {SIMULATED: self.simulated, fault: bool(self.problem), OPTIMUM_ONLY: self.quick}
        return [mark for mark, holds in held.items() if holds]

    def __str__(self) -> str:
        if self.problem:
            words = self.problem
        elif self.quick:
            words = f"{OPTIMUM_ONLY}. This is no posterior: intervals leave out the uncertainty of the "
            words += "covariances."
        else:
            words = "Converged."
        return f"{SIMULATED}. {words}" if self.simulated else words


def any_simulated(*sources: Any) -> bool:
    """A result is simulated if any of its data are. A source of None is no data."""
    return any(source is not None and source.simulated for source in sources)


def quote(value: object) -> str:
    """A cell as it appears in a message: short, and with nothing that a terminal would act on."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    text = "".join(char if char.isprintable() else " " for char in text[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def listing(items: Iterable[object], limit: int = 8) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - limit:,} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + rest
