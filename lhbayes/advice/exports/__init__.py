"""A prediction as the text that assessment software reads."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lhbayes.advice.defaults import fill_traits
from lhbayes.advice.exports.openmse import open_mse
from lhbayes.advice.exports.production import CURVES, jabba, spict
from lhbayes.advice.exports.ss3 import stock_synthesis
from lhbayes.advice.stock_model import LengthWeight
from lhbayes.display import to_csv
from lhbayes.notes import InputError, Note, Setting, choose, ordered, warn
from lhbayes.phrases import printable, spell
from lhbayes.population.schedules import LENGTH_WEIGHT, ByAge
from lhbayes.prediction.prediction import Prediction, changed
from lhbayes.traits import LengthType, Sex


@dataclass(frozen=True)
class Format:
    """``write`` turns a prediction into lines of text or a table, and its notes. It also takes the curve and
    the fishery if the format ``has_curves``. ``females`` is the shells' default sex for it.
    """

    title: str
    file_name: str
    write: Callable[..., tuple[list[str] | pd.DataFrame, list[Note]]]
    has_curves: bool = False
    females: bool = False


FORMATS = {
    "ss3": Format("Stock Synthesis", "ss3.txt", stock_synthesis, females=True),
    "jabba": Format("JABBA", "jabba.R", jabba, has_curves=True),
    "spict": Format("SPiCT", "spict.R", spict, has_curves=True),
    "openmse": Format("openMSE", "openmse.csv", open_mse),
}


def export(
    prediction: Prediction,
    to: str,
    *,
    curve: str = "schaefer",
    selectivity: ByAge | None = None,
    length_weight: LengthWeight = None,
    seed: int = 0,
) -> str:
    """Priors for assessment software, as text to paste or save.

    Parameters
    ----------
    prediction
        From ``predict``, ``stepwise`` or ``fill_traits``. Traits that it lacks come from ``fill_traits``.
        For Stock Synthesis, predict with ``sex="female"``, or "male" for its lines of males.
    to
        "ss3", "jabba" or "spict" for priors, or "openmse" for joint draws.
    curve
        The production curve of JABBA or SPiCT. "schaefer" takes r as ``predict`` gives it; "fox" and "pella"
        take it from the harvest rate at MSY.
    selectivity, length_weight
        As for ``reference_points``. They bear on the Fox and Pella curves alone.
    seed
        For the traits that have to be filled in.

    Returns
    -------
    str
        Every note is issued as a warning, and stands as a comment where the format has them.

    Examples
    --------
    >>> print(lhbayes.export(lhbayes.predict("Gadus morhua", sex="female"), "ss3"))
    """
    to, curve = choose("format", to, FORMATS), choose("curve", curve, CURVES)
    if curve != "schaefer" and not FORMATS[to].has_curves:
        raise InputError(f"{to} has no production curve. Leave the curve out.")
    usual_weight = all(
        x in (None, usual) for x, usual in zip(length_weight or (), LENGTH_WEIGHT, strict=False)
    )
    if curve == "schaefer" and not (
        usual_weight and (selectivity is None or np.array_equal(selectivity, "maturity"))
    ):
        raise InputError(
            "Selectivity and length-weight affect only the fox and pella curves. Leave them out."
        )
    filled = _viable(fill_traits(prediction, seed=seed))
    a, b = length_weight or (None, None)
    by_age = (
        selectivity
        if selectivity is None or isinstance(selectivity, str)
        else ",".join(map(spell, np.ravel(selectivity)))
    )
    choices = changed(
        curve=(curve, "schaefer"), selectivity=(by_age, None), weight_a=(a, None), weight_b=(b, None)
    )
    about, command = _provenance(filled, to, choices)
    fishery = {"curve": curve, "selectivity": selectivity, "length_weight": length_weight}
    content, notes = FORMATS[to].write(filled, **(fishery if FORMATS[to].has_curves else {}))
    if isinstance(content, pd.DataFrame):
        # R reads no comments in a CSV file, so the provenance heads a column of draw numbers.
        marks = {} if filled.converged else {"NOT_CONVERGED": 1}
        numbers = {printable(" ".join(["draw of", *about, command])): np.arange(1, len(content) + 1)}
        text = to_csv(content.assign(**marks, **numbers))
    else:
        said = [note.worded() for note in ordered(notes)]
        head, body = ([line for words in part for line in _comment(words)] for part in (about, said))
        text = "\n".join([*head, f"# {printable(command)}", *body, *content, ""])
    warn(*notes)
    return text


def _provenance(prediction: Prediction, to: str, choices: tuple[Setting, ...]) -> tuple[list[str], str]:
    """What the numbers are of and what went into them, and the command that gives them again."""
    asked, pooled, kind = prediction._provenance, prediction.sex is Sex.BOTH, prediction.length
    lengths = f"{LengthType(kind).words}s in cm" if kind else "of the kind that was put in"
    about = [
        f"{prediction.subject}, from {prediction.source}, by {asked.versions}.",
        f"Sex: {'both, pooled' if pooled else prediction.sex.plural}. Lengths are {lengths}.",
    ]
    if kind == LengthType.TL and asked.edition and not FORMATS[to].has_curves:
        about[-1] += f" For a model in fork lengths, add {Setting('length', LengthType.FL).as_flag()}."
    for label, values in (("Given", asked.given), ("Assumed", asked.assumed.values())):
        about.append(f"{label}: {'; '.join(values) or 'nothing'}.")
    if asked.from_draws:
        return about, "Exported in Python, from Prediction.from_draws."
    if {"of", "formulas"} & {setting.name for setting in asked.settings}:
        return about, f"Exported in Python, from: {replace(asked, assumed={}).command('predict')}"

    sex = [Setting("sex", Sex.BOTH)] if FORMATS[to].females and pooled else []
    return about, f"Command: {asked.command('export', *sex, Setting('to', to), *choices)}"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        printable(text), 110, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


def _viable(prediction: Prediction) -> Prediction:
    """Without the draws that cannot replace themselves, which no target accepts."""
    table = prediction.draws()
    kept = table[table["steepness"] > 0.2]
    if len(kept) == len(table):
        return prediction
    if len(kept) < len(table) / 2:
        raise InputError(
            "Steepness is 0.2 or less in most draws. Check what it came from, or assume a value."
        )
    text = f"Left out {len(table) - len(kept)} of {len(table)} draws, whose steepness is 0.2 or less."
    note = Note("draws-changed", text, "Check what it came from.")
    return replace(prediction, _samples=kept.reset_index(drop=True), notes=(*prediction.notes, note))
