"""A prediction as the text that assessment software reads."""

import textwrap
from dataclasses import replace

import numpy as np

from lhbayes.advice.defaults import fill_traits
from lhbayes.advice.exports.openmse import open_mse
from lhbayes.advice.exports.production import CURVES, jabba, spict
from lhbayes.advice.exports.ss3 import stock_synthesis
from lhbayes.advice.stock_model import LengthWeight
from lhbayes.notes import InputError, warn
from lhbayes.phrases import suggest
from lhbayes.population.schedules import LENGTH_WEIGHT, ByAge
from lhbayes.prediction.prediction import Prediction, flags, spell
from lhbayes.traits import LENGTH_WORDS

TARGETS = ("ss3", "jabba", "spict", "openmse")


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
    to, curve = to.lower(), curve.lower()
    for what, word, known in (("format", to, TARGETS), ("curve", curve, CURVES)):
        if word not in known:
            raise InputError(f'There is no {what} "{word}". {suggest(word, known)}')
    if curve != "schaefer" and to not in ("jabba", "spict"):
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
    choices = flags(
        curve=(curve, "schaefer"), selectivity=(by_age, None), weight_a=(a, None), weight_b=(b, None)
    )
    about, command = _provenance(filled, to, choices)
    if to == "openmse":
        text, notes = open_mse(filled, _printable(" ".join([*about, command])))
    else:
        if to == "ss3":
            lines, notes = stock_synthesis(filled)
        else:
            writer = jabba if to == "jabba" else spict
            lines, notes = writer(filled, curve, selectivity=selectivity, length_weight=length_weight)
        head, body = ([line for note in part for line in _comment(note)] for part in (about, notes))
        text = "\n".join([*head, f"# {_printable(command)}", *body, *lines, ""])
    for note in notes:
        warn(note)
    return text


def _provenance(prediction: Prediction, to: str, choices: tuple[str, ...]) -> tuple[list[str], str]:
    """What the numbers are of and what went into them, and the command that gives them again."""
    request = prediction._request
    about = [f"{prediction.subject}, from {prediction.source}, by {request.versions}."]
    whose = "both, pooled" if prediction.sex == "both" else f"{prediction.sex}s"
    lengths = (
        f"{LENGTH_WORDS[prediction.length]}s in cm" if prediction.length else "of the kind that was put in"
    )
    about.append(f"Sex: {whose}. Lengths are {lengths}.")
    if prediction.length == "TL" and request.edition and to in ("ss3", "openmse"):
        about[-1] += " For a model in fork lengths, add --length FL."
    for label, values in (("Given", request.given), ("Assumed", request.assumed)):
        about.append(f"{label}: {'; '.join(values) or 'nothing'}.")
    if {"--of", "--formulas"} & set(request.words):
        return about, f"Exported in Python, from: {replace(request, assumed=()).command('predict')}"
    # Unless told otherwise, the command gives Stock Synthesis the females.
    pooled = ("--sex", "both") * (to == "ss3" and prediction.sex == "both")
    return about, f"Command: {request.command('export', *pooled, '--to', to, *choices)}"


def _printable(text: str) -> str:
    """One line, from which no name can break out."""
    return "".join(char if char.isprintable() else " " for char in text)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        _printable(text), 110, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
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
    note = f"Left out {len(table) - len(kept)} of {len(table)} draws, whose steepness is 0.2 or less."
    return replace(prediction, _samples=kept.reset_index(drop=True), notes=(*prediction.notes, note))
