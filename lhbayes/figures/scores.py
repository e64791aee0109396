"""Figures of a cross-validation: observed against predicted, and nominal against achieved coverage."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from scipy.stats import binom

from lhbayes.figures import canvas as cv
from lhbayes.inference.scored import MODEL, NOMINAL, Scored

# Beyond this many values in a panel, their intervals would hide one another.
_MOST_INTERVALS = 150


def _grid(validation: Scored, title: str, count: int, key: list) -> cv.Canvas:
    columns = min(count, 2 if count == 4 else 3)
    return cv.Canvas(
        title, validation.judgement.marks, count, columns=columns, width=6.4 if count == 1 else cv.WIDTH,
        height=(4.2, 3.1, 2.1)[columns - 1], top=0.35, gaps=(0.75, 0.9), key=key,
        key_columns=2 if count == 1 else 4,
    )  # fmt: skip


def _panel(canvas: cv.Canvas, index: int, label: str, count: int) -> Any:
    return canvas.panel(index, cv.folded(f"{label}, n\u00a0=\u00a0{count:,}", 105 // canvas.columns))


def plot_validation(validation: Scored) -> Figure:
    """Each held-out value against the model's prediction of it, with a panel for each trait.

    Parameters
    ----------
    validation : Validation
        From ``validate`` or ``leave_one_out``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    model = validation.predictions[validation.predictions["method"] == MODEL]
    traits = [trait for trait in validation.traits if (model["trait"] == trait.name).any()]
    key = [cv.symbol("inside its 95% interval", cv.BLUE), cv.symbol("outside", cv.ORANGE, marker="D")]
    canvas = _grid(validation, "Held-out values against their predictions", len(traits), key)
    for index, trait in enumerate(traits):
        table = model[model["trait"] == trait.name]
        axes = _panel(canvas, index, trait.title, len(table))
        cv.trait_axis(axes, "x", trait, fold=0)
        cv.trait_axis(axes, "y", trait, fold=0)
        inside, few = table["observed"].between(table["lower"], table["upper"]), len(table) <= _MOST_INTERVALS
        for part, colour, marker in ((table[inside], cv.BLUE, "o"), (table[~inside], cv.ORANGE, "D")):
            if few and len(part):
                axes.hlines(part["observed"], part["lower"], part["upper"], colour, alpha=0.35, linewidth=0.8)
            size, alpha = (4, 1) if few else (2.2, 0.5)
            axes.plot(part["median"], part["observed"], marker, color=colour, ms=size, mew=0, alpha=alpha)
        ends = [*axes.get_xlim(), *axes.get_ylim()]
        limits = min(ends), max(ends)
        axes.plot(limits, limits, color=cv.GREY, linewidth=0.8, zorder=0)
        axes.set(xlim=limits, ylim=limits, xlabel="Predicted median", ylabel="Observed")
    return canvas.figure


def plot_calibration(validation: Scored) -> Figure:
    """The share of held-out values inside central intervals of every width, for each trait and method.

    Below the diagonal, intervals are too narrow. Dots are the coverages in ``validation.scores``.

    Parameters
    ----------
    validation : Validation
        From ``validate`` or ``leave_one_out``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    table, scores = validation.predictions, validation.scores.set_index(["method", "trait"])
    panels = {each.name: cv.label_of(each) for each in validation.traits if each.name in set(table["trait"])}
    panels = ({"all": "All traits"} if len(panels) > 1 else {}) | panels
    methods = sorted(table["method"].unique(), key=lambda method: method != MODEL)
    colours = dict(zip(methods, cv.colours(len(methods)), strict=True))
    key: list = [cv.symbol(cv.plain(method, 30), colour, line="-") for method, colour in colours.items()]
    key.append(Patch(color="0.9", label="95% range by chance, were the values independent"))
    canvas = _grid(validation, "Calibration of the intervals", len(panels), key)
    nominal = np.linspace(0, 1, 101)
    for index, (name, label) in enumerate(panels.items()):
        rows = table if name == "all" else table[table["trait"] == name]
        count = int(rows["method"].value_counts().max())
        axes = _panel(canvas, index, label, count)
        low, high = binom.interval(0.95, count, nominal.clip(1e-9, 1 - 1e-9))
        axes.fill_between(nominal, low / count, high / count, color="0.9", linewidth=0)
        axes.plot([0, 1], [0, 1], color=cv.GREY, linewidth=0.8)
        for method, part in rows.groupby("method"):
            needed = np.sort(np.abs(2 * part["pit"].to_numpy() - 1))
            achieved = np.searchsorted(needed, nominal, side="right") / len(needed)
            style: dict[str, Any] = {"color": colours[method], "zorder": 4 if method == MODEL else 3}
            axes.plot(nominal, achieved, linewidth=1.3, label=cv.plain(method), **style)
            covered = [scores.loc[(method, name), f"cover{level}"] for level in NOMINAL]
            axes.plot(np.divide(NOMINAL, 100), covered, "o", markersize=4, **style)
        axes.set(xlim=(0, 1.02), ylim=(0, 1.02), xlabel="Nominal coverage", ylabel="Achieved")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
    return canvas.figure
