"""Joint draws of one stock's or taxon's traits: the type that the atlas, fits and stepwise share."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lhbayes import __version__
from lhbayes.display import show
from lhbayes.intervals import check_interval
from lhbayes.notes import InputError, Note, not_converged, ordered
from lhbayes.phrases import suggest
from lhbayes.traits import LENGTH_WORDS, PREDICTED_TRAITS

# The origin of a value that was worked out by the formulas of Thorson 2020.
THORSON = "Thorson 2020"


@dataclass(frozen=True)
class Request:
    """``words`` are the command line's for the source and its options. ``given`` and ``assumed`` are values
    as that takes them, and ``edition`` tells the source from others of its kind."""

    words: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    edition: str = ""

    def command(self, name: str, *more: str) -> str:
        values = [("--given", each) for each in self.given] + [("--assume", each) for each in self.assumed]
        return shlex.join(["lhbayes", name, *self.words, *(word for pair in values for word in pair), *more])

    @property
    def versions(self) -> str:
        return ", ".join(filter(None, [f"lhbayes {__version__}", f"NumPy {np.__version__}", self.edition]))


def flags(**options: tuple[Any, Any]) -> tuple[str, ...]:
    """The options, each a value and its default, that are not at their default."""
    pairs = (
        (f"--{name.replace('_', '-')}", value) for name, (value, usual) in options.items() if value != usual
    )
    return tuple(word for flag, value in pairs for word in (flag, spell(value)))


def spell(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """Joint draws of traits, in natural units.

    Attributes
    ----------
    taxon, rank, query, source
        What ``query`` matched, and what made the draws.
    n_obs, origins, units
        By trait: the records behind it, where it came from if the source did not model it, and its unit.
    notes
        The cautions that belong with any use of the draws.
    converged
        False when the draws come from a fit that did not converge.
    sex, length
        Whose traits these are, and the kind of their lengths: "TL", "FL", "SL", "WD", or "" if unknown.
    spawns_once
        Whether the fish dies after spawning, which reference points take into account.
    selectivity
        What ``fmsy`` assumes, and reference points by default: "maturity", or for sharks and rays
        "juveniles".
    """

    _samples: pd.DataFrame
    taxon: str
    rank: str = ""
    query: str = ""
    source: str = ""
    n_obs: Mapping[str, int] = field(default_factory=dict)
    origins: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    converged: bool = True
    sex: str = "both"
    length: str = ""
    spawns_once: bool = False
    selectivity: str = "maturity"
    _request: Request = field(default_factory=Request)
    # Those of the notes that only say how a name or a length was read.
    _asides: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        notes = ordered(self.notes)
        if not self.converged and all(note.code != "not-converged" for note in notes):
            notes = ordered([*notes, not_converged("in the fit behind this prediction")])
        object.__setattr__(self, "notes", notes)

    @property
    def traits(self) -> list[str]:
        return self._samples.columns.tolist()

    @property
    def subject(self) -> str:
        """The taxon, with the sex and kind of length where those are known."""
        parts = [f"{self.sex}s"] if self.sex != "both" else []
        parts += [f"{LENGTH_WORDS[self.length]}s"] if self.length else []
        return f"{self.taxon} ({', '.join(parts)})" if parts else self.taxon

    def draws(self, n: int | None = None, *, seed: int = 0) -> pd.DataFrame:
        """Joint draws of the traits, in natural units.

        Parameters
        ----------
        n : int, optional
            How many. All that are held by default; beyond those, rows repeat.
        seed : int
            For the choice of rows.

        Returns
        -------
        pandas.DataFrame
            One row for each draw, and one column for each trait.
        """
        if n is None:
            return self._samples.copy()
        if n < 1:
            raise InputError(f"The number of draws is {n}. Ask for at least one.")
        order = np.random.default_rng(seed).permutation(len(self._samples))
        return self._samples.iloc[np.resize(order, n)].reset_index(drop=True)

    def summary(self, traits: Sequence[str] | None = None, *, interval: float = 0.95) -> pd.DataFrame:
        """Each trait's mean, median and interval, in natural units.

        Parameters
        ----------
        traits : list of str, optional
            The traits to give. All by default.
        interval : float
            The probability within ``lower`` and ``upper``, with equal tails.

        Returns
        -------
        pandas.DataFrame
            One row for each trait, as `lhbayes predict` prints it.
        """
        known = self.traits
        names = known if traits is None else list(traits)
        for name in names:
            if name not in known:
                raise InputError(f'This prediction has no trait "{name}". {suggest(name, known)}')
        low, high = check_interval(interval)
        values = np.sort((self._samples if traits is None else self._samples[names]).to_numpy().T)
        lower, median, upper = (values[:, math.ceil(q * values.shape[1]) - 1] for q in (low, 0.5, high))
        return pd.DataFrame(
            {
                "query": self.query or self.taxon,
                "taxon": self.taxon,
                "rank": self.rank,
                "trait": names,
                "unit": [
                    self.units.get(n, PREDICTED_TRAITS[n].unit if n in PREDICTED_TRAITS else "")
                    for n in names
                ],
                "n_obs": [self.n_obs.get(name, 0) for name in names],
                "mean": values.mean(axis=1),
                "median": median,
                "lower": lower,
                "upper": upper,
                "origin": [self.origins.get(name, self.source) for name in names],
                "sex": self.sex,
                "length": self.length,
            }
        )

    def _repr_html_(self) -> str:
        table = self.summary()[["trait", "unit", "n_obs", "median", "lower", "upper"]]
        return show(f"{self.subject}, from {self.source}", table, self.notes, caution=bool(self.notes))

    def __repr__(self) -> str:
        table = self.summary()[["trait", "unit", "n_obs", "median", "lower", "upper"]]
        body = table.to_string(index=False, float_format="{:.3g}".format)
        return "\n".join([f"{self.subject}, from {self.source}", body, *self.notes])
