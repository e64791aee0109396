"""Queries to the atlas or a fit: one name, or a table of names, with any local values."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.intervals import check_interval
from lhbayes.notes import InputError, Setting, Wording, warn
from lhbayes.prediction.atlas import Atlas, shipped_atlas
from lhbayes.prediction.pipeline import Options, predict_from
from lhbayes.prediction.prediction import Prediction
from lhbayes.prediction.source import Source
from lhbayes.tables.choices import Choices, Meanings
from lhbayes.tables.kinds.queries import Query, read_queries
from lhbayes.tables.local_values import Given, each_once, read_given

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit


# A name as it was asked for, with its prediction or the reason why it has none.
Answer = tuple[str, Prediction | InputError]


def predict(
    name: str,
    *,
    given: Given = None,
    fit: "Fit | str | PathLike[str] | None" = None,
    of: str = "stock",
    sex: str = "both",
    length: str | None = None,
    spawns: str | None = None,
    formulas: str = "age-structured",
    draws: int = 2000,
    seed: int = 0,
) -> Prediction:
    """Predict every trait of a fish, from the shipped atlas or from a fit.

    Parameters
    ----------
    name
        A species, genus, family, order or class; or a population or stock of ``fit``.
    given
        Local values by trait, which inform every other: ``48`` (exact), ``"48,cv=0.2"``, ``"-1,sd=0.3"``,
        for a length ``"60,FL"``, or the bounds ``">17"`` and ``">17,<30"``; or texts such as "max_age>17".
        They are taken to be of the chosen ``sex`` and, unless they say otherwise, ``length``.
    fit
        A ``Fit``, its file or another atlas, in place of the shipped one.
    of
        "stock" for one stock of the taxon, as an assessment needs; "taxon" for the taxon's mean.
    sex
        "female", "male", or "both" for the mean of the two. A fit of one sex gives that sex for "both", and
        is converted to the other as the atlas is.
    length
        "TL", "FL", "SL" or "WD": the kind of every length. By default total length, but disc width for the
        rays that are measured so, and for a fit the kind that its table states.
    spawns
        "once" or "yearly", where your stock differs from what is known of the species.
    formulas
        "age-structured" takes F at MSY, r and generation time from the model of ``reference_points``.
        "thorson" uses the formulas of Thorson 2020 instead, to compare with FishLife.
    draws, seed
        The number of joint draws, and their seed.

    Returns
    -------
    Prediction
        Joint draws in natural units. Its ``notes`` are also issued as warnings.

    Examples
    --------
    >>> hake = lhbayes.predict("Merluccius merluccius", sex="female", given={"max_age": 20})
    >>> hake.summary(["m", "length_maturity"])
    """
    options = Options(of, draws, seed, sex, length, spawns, formulas)
    source = open_source(fit)
    prediction = predict_from(source, name, read_given(given, source.givable), options)
    warn(*prediction.notes)
    return prediction


def knows_sexes(fit: "str | PathLike[str] | None", name: str) -> bool:
    """Only an atlas can, and not one of format 1."""
    if fit is not None and Path(fit).suffix != ".npz":
        return False
    try:
        source = open_source(fit)
        return source.has_auxiliary_traits(source.find(name))
    except InputError:
        # The prediction that follows says why.
        return False


def open_source(fit: "Fit | str | PathLike[str] | None") -> Source:
    if fit is None:
        return shipped_atlas()
    source = (
        Atlas(Path(fit)) if isinstance(fit, str | PathLike) and Path(fit).suffix == ".npz" else _of_fit(fit)
    )
    if isinstance(fit, str | PathLike):
        # Folders above the working one would tell a reader about the author's computer.
        source.file = Path(fit).name if Path(fit).is_absolute() else Path(fit).as_posix()
    return source


def _of_fit(fit: "Fit | str | PathLike[str]") -> Source:
    from lhbayes.inference.fit import Fit
    from lhbayes.inference.storage import decode
    from lhbayes.prediction.fit_source import FitSource

    return FitSource(fit if isinstance(fit, Fit) else Fit(*decode(Path(fit))))


def predict_table(
    table: Any,
    *,
    columns: Meanings = None,
    given: Given = None,
    fit: "Fit | str | PathLike[str] | None" = None,
    of: str = "stock",
    sex: str = "both",
    length: str | None = None,
    spawns: str | None = None,
    formulas: str = "age-structured",
    draws: int = 2000,
    seed: int = 0,
    interval: float = 0.95,
) -> pd.DataFrame:
    """Summarise ``predict`` for many fishes.

    Parameters
    ----------
    table
        A list of names, or a file or DataFrame with a ``name`` column. Its trait columns are local values,
        ``<trait>_cv`` their CVs, and ``length_type`` their kind of length. A row with a ``sex`` is
        predicted for that sex.
    columns
        What the table's headers mean, as in ``{"Tmax": "skip"}``.
    given, fit, of, sex, length, spawns, formulas, draws, seed
        As for ``predict``, for every row.
    interval
        The probability within the equal-tailed intervals.

    Returns
    -------
    pandas.DataFrame
        A row for each name and trait. A name that fails has one row, with the reason under ``error``, and
        draws a warning. ``note`` has the row's notes, and ``codes`` their codes, separated by spaces.

    Examples
    --------
    >>> lhbayes.predict_table(["Gadus morhua", "Sebastes"], sex="female")
    """
    options = Options(of, draws, seed, sex, length, spawns, formulas)
    source = open_source(fit)
    return tabulate(predict_each(source, table, columns, given, options), source.converged, interval).drop(
        columns="notes"
    )


def predict_each(
    source: Source, table: Any, columns: Meanings, given: Given, options: Options
) -> Iterator[Answer]:
    """Once all are done, their notes and errors are issued as warnings, the gravest first."""
    shared, notes = read_given(given, source.givable), list(source.notes)
    for row, (name, own, sex) in enumerate(_queries(table, source, options.sex, columns), start=1):
        answer: Prediction | InputError
        try:
            if isinstance(own, InputError):
                raise own
            answer = predict_from(
                source, name, each_once(own + shared), replace(options, sex=sex or options.sex)
            )
            notes += answer.notes
        except InputError as error:
            answer = error
            notes += error.at(f"row {row} failed").notes
        yield name, answer
    warn(*notes)


def tabulate(
    answers: Iterable[Answer], converged: bool, interval: float, wording: Wording = Setting.as_argument
) -> pd.DataFrame:
    """The table of ``predict_table``, which also has each row's ``notes`` as they are."""
    check_interval(interval)
    summaries: list[dict[str, list[Any]]] = []
    rows = []
    for row, (name, answer) in enumerate(answers, start=1):
        said = [note.worded(wording) for note in answer.notes]
        if isinstance(answer, InputError):
            summary, note, error = {"query": [name]}, "", "\n".join(said)
        else:
            summary, note, error = answer._summary_columns(None, interval), " ".join(said), ""
        codes = " ".join(dict.fromkeys(each.code for each in answer.notes))
        summaries.append(summary)
        rows += [(row, converged, note, error, codes, answer.notes)] * len(summary["query"])
    if not rows:
        raise InputError("There is no name to predict.")
    about = pd.DataFrame(rows, columns=["row", "converged", "note", "error", "codes", "notes"])
    columns = {
        name: [cell for summary in summaries for cell in summary.get(name, [np.nan])]
        for name in max(summaries, key=len)
    }
    result = pd.concat([about.pop("row"), pd.DataFrame(columns), about], axis=1)
    return result.astype({"n_obs": "Int64"}) if "n_obs" in result else result


def _queries(table: Any, source: Source, sex: str, columns: Meanings) -> list[Query]:
    if not isinstance(table, list | tuple | pd.Series | pd.Index | np.ndarray):
        choices = Choices(columns, sex=sex, other=other_names)
        return read_queries(table, source.givable, choices, populations="population" in source.levels)[0]
    if columns:
        raise InputError("A meaning for a column needs a table, and not a list of names.")
    return [Query(name, []) for name in table]
