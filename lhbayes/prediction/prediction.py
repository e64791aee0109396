"""Joint draws of one stock's or taxon's traits: the type that the atlas, fits and stepwise share."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lhbayes import __version__
from lhbayes.display import show
from lhbayes.intervals import interval_of_rows
from lhbayes.notes import InputError, Note, Setting, Term, choose, not_converged, ordered, warn
from lhbayes.phrases import suggest
from lhbayes.tables.kinds.draws import read_draws
from lhbayes.taxa.fishes import class_of
from lhbayes.traits import CARTILAGINOUS, CONVERTIBLE, PREDICTED_TRAITS, LengthType, Sex


class Origin(Term):
    """Where a trait came from, if its source did not model it. That of a default describes it instead."""

    GIVEN = "given"
    BOUNDED = "bounded"
    DERIVED = "derived"
    GROWTH_CURVE = "growth curve"
    META_ANALYSES = "meta-analyses"
    EXTRAPOLATED = "extrapolated"
    LITTERS = "litters"
    OWN = "the stock's own"
    THORSON = "Thorson 2020"


class AssumedOrigin(str):
    """The origin of a trait that the user assumed, which describes the assumption."""


def is_users_own(origin: str) -> bool:
    return origin in (Origin.GIVEN, Origin.BOUNDED) or isinstance(origin, AssumedOrigin)


def plain_origin(origin: str) -> str:
    """As a page shows it."""
    return {"atlas": "model", "fit": "model", Origin.GIVEN: "you"}.get(origin, origin)


@dataclass(frozen=True)
class Provenance:
    """How a prediction was asked for, so that whatever is made of it can say so.

    ``given`` has each value as it is written, and ``assumed`` has that by trait. ``edition`` identifies the
    source. No command can repeat what is made ``from_draws``.
    """

    name: str = ""
    settings: tuple[Setting, ...] = ()
    given: tuple[str, ...] = ()
    assumed: Mapping[str, str] = field(default_factory=dict)
    edition: str = ""
    from_draws: bool = False

    def command(self, verb: str, *more: Setting) -> str:
        values = [Setting("given", each) for each in self.given]
        values += [Setting("assume", each) for each in self.assumed.values()]
        words = [word for setting in (*self.settings, *values, *more) for word in setting.words]
        return shlex.join(["lhbayes", verb, *filter(None, [self.name]), *words])

    @property
    def versions(self) -> str:
        return ", ".join(filter(None, [f"lhbayes {__version__}", f"NumPy {np.__version__}", self.edition]))


def _means(values: np.ndarray) -> np.ndarray:
    """Of each row's finite draws, or NaN if those leave out more than a 95% interval's tail."""
    finite = np.isfinite(values)
    if finite.all():
        return values.mean(axis=1)
    counts = finite.sum(axis=1)
    return np.where(finite, values, 0).sum(axis=1) / np.where(
        counts > 0.975 * values.shape[1], counts, np.nan
    )


def changed(**options: tuple[Any, Any]) -> tuple[Setting, ...]:
    """Of these options, each a value and its default, those that are not at their default."""
    return tuple(Setting(name, value) for name, (value, default) in options.items() if value != default)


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
        What belongs with any use of the draws, the gravest first. Each is a ``Note``.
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
    sex: Sex = Sex.BOTH
    length: str = ""
    spawns_once: bool = False
    selectivity: str = "maturity"
    _provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        notes = ordered(self.notes)
        if not self.converged and all(note.code != "not-converged" for note in notes):
            notes = ordered([*notes, not_converged("in the fit behind this prediction")])
        object.__setattr__(self, "notes", notes)
        object.__setattr__(self, "sex", Sex(self.sex))

    @classmethod
    def from_draws(
        cls,
        frame: pd.DataFrame,
        taxon: str = "your stock",
        *,
        sex: str = "both",
        length: str | None = None,
        spawns: str = "yearly",
    ) -> "Prediction":
        """Your own joint draws, such as a posterior, as a source for reference points and exports.

        Parameters
        ----------
        frame : pandas.DataFrame
            One row for each draw, and one column for each trait, headed as in any table: ``k``, ``M`` or
            ``Linf (mm)``. Other columns are ignored, with a warning.
        taxon : str
            Labels the results. A name of a shark, ray or chimaera also sets the default selectivity and
            steepness.
        sex, length : str
            Whose traits these are, and the kind of their lengths. Both are only labels.
        spawns : str
            "yearly", or "once" for a fish that dies after spawning.

        Returns
        -------
        Prediction
            With the rows as they are. ``fill_traits`` adds what they lack.

        Examples
        --------
        >>> mine = lhbayes.Prediction.from_draws(posterior[["linf", "k", "t0", "m"]], "Gadus morhua")
        >>> lhbayes.reference_points(mine)
        """
        table, kind, notes = read_draws(frame, length and choose("length", length, CONVERTIBLE))
        warn(*notes)
        return cls(
            table,
            str(taxon),
            source="your draws",
            origins=dict.fromkeys(table, Origin.GIVEN),
            units={name: PREDICTED_TRAITS[name].unit for name in table},
            notes=tuple(notes),
            sex=choose("sex", sex, Sex),
            length=kind,
            spawns_once=choose("spawns", spawns, ("once", "yearly")) == "once",
            selectivity="juveniles" if class_of(str(taxon)) in CARTILAGINOUS else "maturity",
            _provenance=Provenance(from_draws=True),
        )

    @property
    def traits(self) -> list[str]:
        return self._samples.columns.tolist()

    @property
    def subject(self) -> str:
        """The taxon, with the sex and kind of length where those are known."""
        parts = [] if self.sex is Sex.BOTH else [self.sex.plural]
        parts += [f"{LengthType(self.length).words}s"] if self.length else []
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
            One row for each draw, and one column for each trait. Where a draw's yield has no maximum, its
            ``fmsy`` is infinite.
        """
        if n is None:
            return self._samples.copy()
        if n < 1:
            raise InputError(f"The number of draws is {n}. Ask for at least one.")
        order = np.random.default_rng(seed).permutation(len(self._samples))
        return self._samples.iloc[np.resize(order, n)].reset_index(drop=True)

    def summary(self, traits: Sequence[str] | None = None, *, interval: float = 0.95) -> pd.DataFrame:
        """Each trait's mean, median and credible interval, in natural units.

        Parameters
        ----------
        traits : list of str, optional
            The traits to give. All by default.
        interval : float
            The probability within ``lower`` and ``upper``, with equal tails.

        Returns
        -------
        pandas.DataFrame
            One row for each trait, as `lhbayes predict` prints it. A quantile among infinite draws is NaN.
        """
        return pd.DataFrame(self._summary_columns(traits, interval))

    def _summary_columns(self, traits: Sequence[str] | None, interval: float) -> dict[str, list[Any]]:
        """As plain lists, since a table of many names would spend much of its time on a frame for each."""
        self._require(() if traits is None else traits)
        table = self._samples if traits is None else self._samples[list(traits)]
        names, values = table.columns.tolist(), table.to_numpy(dtype=float).T
        median, lower, upper = interval_of_rows(values, interval).tolist()
        return {
            "query": [self.query or self.taxon] * len(names),
            "taxon": [self.taxon] * len(names),
            "rank": [self.rank] * len(names),
            "trait": names,
            "unit": [
                self.units.get(n, PREDICTED_TRAITS[n].unit if n in PREDICTED_TRAITS else "") for n in names
            ],
            "n_obs": [self.n_obs.get(name, 0) for name in names],
            "mean": _means(values).tolist(),
            "median": median,
            "lower": lower,
            "upper": upper,
            "origin": [str(self.origins.get(name, self.source)) for name in names],
            "sex": [str(self.sex)] * len(names),
            "length": [str(self.length)] * len(names),
        }

    def _require(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._samples:
                raise InputError(f'This prediction has no trait "{name}". {suggest(name, self.traits)}')

    def _repr_html_(self) -> str:
        table = self.summary()[["trait", "unit", "n_obs", "median", "lower", "upper"]]
        return show(
            f"{self.subject}, from {self.source}",
            table,
            self.notes,
            caution=any(x.is_grave for x in self.notes),
        )

    def __repr__(self) -> str:
        table = self.summary()[["trait", "unit", "n_obs", "median", "lower", "upper"]]
        body = table.to_string(index=False, float_format="{:.3g}".format, na_rep="none")
        return "\n".join([f"{self.subject}, from {self.source}", body, *self.notes])
