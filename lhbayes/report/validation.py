"""A cross-validation's report."""

from typing import Any

import numpy as np

from lhbayes.figures.canvas import label_of
from lhbayes.figures.scores import plot_calibration, plot_validation
from lhbayes.inference.scored import MODEL, NOMINAL, Scored
from lhbayes.report.document import Block, Cell, Table, decimals, number, picture, render

_MISSES = 10


def render_validation(validation: Scored) -> str:
    """The verdict, scores and figures as one HTML document, which needs no other file and no network."""
    predicted = (
        "The model's predictions of values that it did not see. Where a panel has few values, lines are "
        "their 95% predictive intervals."
    )
    calibrated = (
        "Below the diagonal, intervals are too narrow; above it, too wide. Values of one group tend to err "
        "together, so chance can carry a line somewhat beyond the band."
    )
    sections: list[tuple[str, list[Block]]] = [
        ("Scores", [validation.description, _scores(validation)]),
        (
            "Observed against predicted",
            [picture(plot_validation(validation), predicted), _misses(validation)],
        ),
        ("Calibration", [picture(plot_calibration(validation), calibrated)]),
    ]
    title = f"Validation: {validation.title}"
    return render(title, "", str(validation.judgement), validation.judgement.marks, sections)


def _gain(row: Any) -> str | Cell:
    if np.isnan(row.gain):
        return ""
    error = "" if np.isnan(row.gain_se) else f"SE {100 * row.gain_se:.1f}"
    return Cell(f"{decimals(100 * row.gain, 1)}%", error)


def _scores(validation: Scored) -> Table:
    labels = {"all": "All, in SDs"} | {trait.name: label_of(trait) for trait in validation.traits}
    scores = validation.scores
    compared = bool(scores["gain"].notna().any())
    rows = [
        [label, row.method, f"{row.n:,}", number(row.rmse), *([_gain(row)] if compared else []),
         decimals(row.log_score), *(f"{getattr(row, f'cover{level}'):.0%}" for level in NOMINAL)]
        for name, label in labels.items()
        for row in scores[scores["trait"] == name].itertuples()
    ]  # fmt: skip
    caption = "RMSE is on each trait's link scale, and lower is better. "
    if compared:
        caption += "Gain is how far the model's RMSE lies below the baseline's. "
    caption += "A higher log score is better. Coverage should be near its nominal level."
    header = ["Trait", "Method", "n", "RMSE", *(["Gain"] if compared else []), "Log score"]
    return Table(caption, [*header, *(f"In {level}% interval" for level in NOMINAL)], rows, labels=2)


def _misses(validation: Scored) -> Table:
    table, titles = validation.predictions, {trait.name: trait.title for trait in validation.traits}
    worst = table[table["method"] == MODEL].sort_values("pit", key=lambda pit: -(pit - 0.5).abs())
    rows = [
        [row.group, titles[row.trait], number(row.observed), number(row.median),
         f"{number(row.lower)} to {number(row.upper)}"]
        for row in worst.head(_MISSES).itertuples()
    ]  # fmt: skip
    caption = "The values that lie furthest into the tails of the model's predictions."
    return Table(caption, ["Group", "Trait", "Observed", "Predicted", "95% interval"], rows, labels=2)
