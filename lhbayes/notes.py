"""What lhbayes tells its users: notes, errors, warnings and the verdict on a fit.

Code acts on a note's ``code`` and ``severity``, never on its words. A remedy names settings, which each
interface words in its own way: as an argument in Python, a flag on the command line, a field in the explorer.
"""

import inspect
import json
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, Self, TypeVar

from lhbayes.phrases import printable, quote, spell, suggest

Choice = TypeVar("Choice", bound=str)


class Term(StrEnum):
    """A word from a fixed list, which is in every other way a plain string."""

    def __repr__(self) -> str:
        return repr(self.value)


class Severity(Term):
    """From the gravest down. docs/notes.md explains these and every code."""

    ERROR = "error"
    CRITICAL = "critical"
    CAUTION = "caution"
    ASSUMPTION = "assumption"
    READING = "reading"


# The capital words that go with every number and figure of a result that has a critical note.
MARKS = {
    "simulated-data": "SIMULATED DATA",
    "not-converged": "NOT CONVERGED",
    "unreliable-loo": "UNRELIABLE",
    "optimum-only": "OPTIMUM ONLY",
}
# Scripts rely on these codes, so none is ever renamed.
_CODES = {
    Severity.ERROR: "bad-input unknown-name ambiguous-name ",
    Severity.CRITICAL: " ".join(MARKS),
    Severity.CAUTION: """
        ignored-column ignored-values implausible-value repeated-records similar-names mixed-decimals
        mixed-units incomplete-row short-series unplaced-species tree-doubt unstated-length mixed-lengths
        sex-unavailable given-conflict records-disagree lifespan-doubt life-history-doubt reckless-advice
        extrapolation males-only spawns-once covariates-averaged thorson-formulas few-lengths draws-changed
        mature-selectivity low-spr prior-misfit sexes-pooled exact-records high-pareto-k incomplete-report
        open-server partial-comparison potentials-omitted diagnostic other
        counted-twice separate-trait unmeasured-size few-draws maturity-mismatch
        """,
    Severity.ASSUMPTION: """
        sex-of-records sex-converted length-kept trait-origin stock-model missing-points stepwise-scope
        exact-lmax export-setting lost-correlations draws-thinned slow-sampler
        """,
    Severity.READING: """
        name-read length-converted encoding-guessed sheet-chosen rows-skipped column-read column-unused
        values-capped values-filled bounds-read recruits-lagged taxonomy-filled  data-source
        """,
}
SEVERITIES = {code: severity for severity, codes in _CODES.items() for code in codes.split()}


class Setting(NamedTuple):
    """An option, under the name of its Python argument, with any value that is proposed for it."""

    name: str
    value: Any = None

    def as_argument(self) -> str:
        def literal(value: Any) -> str:
            if isinstance(value, Mapping):
                return f"{{{', '.join(f'{literal(key)}: {literal(each)}' for key, each in value.items())}}}"
            return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else spell(value)

        return _ARGUMENTS.get(self.name, f"{self.name}={{}}").format(literal(self.value))

    def as_flag(self) -> str:
        (flag, *values), bare = self.words, self.name != "columns"
        return " ".join(
            [flag, *(x if bare and re.fullmatch(r"[\w.,=:-]+", x) else f'"{printable(x)}"' for x in values)]
        )

    @property
    def words(self) -> list[str]:
        """As the command line takes it. A mapping repeats the flag for each item."""
        flag = _FLAGS.get(self.name, f"--{self.name.replace('_', '-')}")
        if isinstance(self.value, Mapping):
            return [word for key, value in self.value.items() for word in (flag, f"{key}={spell(value)}")]
        return [flag] if self.value is None or self.value is True else [flag, spell(self.value)]


_ARGUMENTS = {"assume": "fill_traits(assume={})", "fetch": "fetch_data({})"}
_FLAGS = {"columns": "--column", "fetch": "lhbayes data fetch"}
Wording = Callable[[Setting], str]


class Note(str):
    """Something to know about a result. It is also a string: its text, followed by its remedy.

    Attributes
    ----------
    code : str
        What kind of note this is. Codes never change, though the wording may.
    severity : str
        "error", "critical", "caution", "assumption" or "reading".
    text : str
        What was found.
    remedy : str
        What to do about it in Python, or "" if nothing need be done.
    settings : tuple
        The ``name`` and any proposed ``value`` of each option that the remedy mentions.

    Examples
    --------
    >>> [note.code for note in lhbayes.predict("Isurus oxyrinchus").notes if note.severity == "caution"]
    ['extrapolation']
    """

    code: str
    severity: Severity
    text: str
    remedy: str
    settings: tuple[Setting, ...]
    _template: str

    def __new__(cls, code: str, text: str, remedy: str = "", *settings: Setting) -> Self:
        """Each {} in ``remedy`` stands for one of the ``settings``."""
        worded = _fill(remedy, settings, Setting.as_argument)
        note = super().__new__(cls, f"{text} {worded}".strip())
        note.code, note.severity, note.text = code, SEVERITIES[code], text
        note.remedy, note.settings, note._template = worded, settings, remedy
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (self.code, self.text, self._template, *self.settings)

    @property
    def is_grave(self) -> bool:
        """Whether it could change a decision."""
        return self.severity not in (Severity.ASSUMPTION, Severity.READING)

    def worded(self, wording: Wording = Setting.as_flag) -> str:
        """The whole note for another interface than Python, by default the command line."""
        return f"{self.text} {_fill(self._template, self.settings, wording)}".strip()

    def at(self, place: str) -> "Note":
        """The same note, after the ``place`` that it concerns."""
        return Note(self.code, f"{place}: {self.text}".strip(), self._template, *self.settings)

    def to_dict(self, wording: Wording = Setting.as_flag) -> dict[str, Any]:
        """The note as JSON output gives it."""
        remedy = _fill(self._template, self.settings, wording)
        settings = [setting._asdict() for setting in self.settings]
        return dict(
            code=self.code, severity=str(self.severity), text=self.text, remedy=remedy, settings=settings
        )

    def pack(self) -> list[Any]:
        """The note as saved files hold it, for ``unpack``."""
        return [self.code, self.text, self._template, *map(list, self.settings)]

    @classmethod
    def unpack(cls, packed: list[Any]) -> "Note":
        code, text, remedy, *settings = packed
        return cls(code, text, remedy, *(Setting(*each) for each in settings))


def _fill(template: str, settings: tuple[Setting, ...], wording: Wording) -> str:
    return template.format(*map(wording, settings)) if settings else template


def ordered(notes: Iterable[str]) -> tuple[Note, ...]:
    """Each note once, the gravest first. A caller's plain string counts as a caution."""
    typed = (note if isinstance(note, Note) else Note("other", note) for note in dict.fromkeys(notes))
    return tuple(sorted(typed, key=lambda note: list(Severity).index(note.severity)))


def marks_of(notes: Iterable[Note]) -> list[str]:
    codes = {note.code for note in notes}
    return [mark for code, mark in MARKS.items() if code in codes]


class InputError(ValueError):
    """Input that cannot be used. The message says where, what, and how to correct it.

    Attributes
    ----------
    notes : tuple of Note
        One for each problem that was found.
    """

    code = "bad-input"

    def __init__(self, text: str = "", remedy: str = "", *settings: Setting) -> None:
        self.notes: tuple[Note, ...] = (Note(self.code, text, remedy, *settings),)
        super().__init__(str(self.notes[0]))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError.of, (self.notes,)

    @staticmethod
    def of(notes: Iterable[Note]) -> "InputError":
        error = InputError("\n".join(notes := tuple(notes)))
        error.notes = notes
        return error

    def at(self, place: str) -> "InputError":
        return InputError.of(note.at(place) for note in self.notes)


def choose(what: str, word: object, choices: Iterable[Choice]) -> Choice:
    """The one of the ``choices`` that ``word`` spells, in any letter case."""
    spellings = {choice.lower(): choice for choice in choices}
    if str(word).lower() not in spellings:
        raise InputError(f"{quote(word)} is not a choice of {what}.", suggest(str(word), spellings.values()))
    return spellings[str(word).lower()]


class LhbayesWarning(UserWarning):
    """Something that the user should know before relying on a result. Its ``note`` has the code."""

    @property
    def note(self) -> Note:
        return ordered(self.args[:1])[0]


def warn(*notes: Note) -> None:
    """Warnings are attributed to the nearest caller outside the package, which a user's filters can name."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    for note in ordered(notes):
        warnings.warn(LhbayesWarning(note), stacklevel=level)


@contextmanager
def collected() -> Iterator[list[Note]]:
    """Hold back the notes that are issued as warnings. The list has them in order once the block ends."""
    notes: list[Note] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", LhbayesWarning)
        show = warnings.showwarning

        def keep(message: Any, *details: Any) -> None:
            notes.append(message.note) if isinstance(message, LhbayesWarning) else show(message, *details)

        warnings.showwarning = keep  # type: ignore[assignment]
        try:
            yield notes
        finally:
            notes[:] = ordered(notes)


SIMULATED = Note("simulated-data", "SIMULATED DATA. These results say nothing about real fish.")
OPTIMUM_ONLY = Note(
    "optimum-only",
    "OPTIMUM ONLY. This is no posterior: intervals leave out the uncertainty of the covariances.",
    "For advice, fit again without {}.",
    Setting("quick", value=True),
)


def not_converged(detail: str = "") -> Note:
    return Note("not-converged", f"NOT CONVERGED{detail and f' ({detail})'}.", "Do not use these numbers.")


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Whether a result can be trusted. ``problem`` says why its numbers cannot be used."""

    problem: Note | None = None
    simulated: bool = False
    quick: bool = False

    @property
    def notes(self) -> tuple[Note, ...]:
        held = (self.simulated and SIMULATED, self.problem, self.quick and OPTIMUM_ONLY)
        return tuple(note for note in held if isinstance(note, Note))

    @property
    def marks(self) -> list[str]:
        return marks_of(self.notes)

    def __str__(self) -> str:
        words = str(self.problem or (OPTIMUM_ONLY.text if self.quick else "Converged."))
        return f"{MARKS[SIMULATED.code]}. {words}" if self.simulated else words


def any_simulated(*sources: Any) -> bool:
    """A result is simulated if any of its data are. A source of None is no data."""
    return any(source is not None and source.simulated for source in sources)
