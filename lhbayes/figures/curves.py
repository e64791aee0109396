"""Figures of yield and SPR against F, and of the traits that matter most."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from lhbayes.advice.assumptions import ASSUMABLE
from lhbayes.advice.points import ReferencePoints
from lhbayes.figures.canvas import BLUE, percent, prediction_cautions


def _canvas(points: ReferencePoints, subject: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    title = textwrap.wrap(f"{points.prediction.taxon}: {subject}", 65)
    cautions = " · ".join(prediction_cautions([points.prediction]))
    axes.set_title("\n".join(filter(None, [cautions, *title])), loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _band(axes: Axes, curves: pd.DataFrame, trait: str, interval: float) -> None:
    curve = curves[curves["trait"] == trait]
    axes.plot(curve["f"], curve["median"], color=BLUE, label="median")
    label = f"{percent(interval)} interval"
    axes.fill_between(curve["f"], curve["lower"], curve["upper"], color=BLUE, alpha=0.18, lw=0, label=label)
    axes.set(xlabel="Fishing mortality F (per year)", xlim=(0, curve["f"].max()), ylim=(0, None))


def _mark(axes: Axes, f: float, name: str) -> None:
    if f <= axes.get_xlim()[1]:
        axes.axvline(f, color="0.3", linestyle="--", linewidth=1, label=f"median {name}, {f:.3g}")
    axes.legend(frameon=False)


def plot_yield(points: ReferencePoints, *, interval: float = 0.95) -> Figure:
    """Equilibrium yield, as a share of unfished spawning biomass, against F.

    Parameters
    ----------
    points : ReferencePoints
        From ``reference_points``.
    interval : float
        The probability within each credible interval.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = _canvas(points, "equilibrium yield")
    fmsy = points.summary().set_index("trait").loc["fmsy", "median"]
    rates = np.linspace(0, min(4 * fmsy, points._model.structure.highest_f), 61) if fmsy > 0 else None
    _band(axes, points.curves(rates, interval=interval), "yield_over_b0", interval)
    axes.set_ylabel("Yearly yield / unfished spawning biomass")
    _mark(axes, fmsy, "F at MSY")
    return figure


def plot_spr(points: ReferencePoints, *, interval: float = 0.95) -> Figure:
    """The spawning potential ratio against F.

    Parameters
    ----------
    points : ReferencePoints
        From ``reference_points``.
    interval : float
        The probability within each credible interval.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = _canvas(points, "spawning potential ratio")
    _band(axes, points.curves(interval=interval), "spr", interval)
    axes.set(ylabel="SPR", ylim=(0, 1))
    target = next(row for row in points.summary().itertuples() if row.trait.startswith("fspr"))
    _mark(axes, target.median, f"F at {target.trait.removeprefix('fspr')}% SPR")
    return figure


def plot_importance(points: ReferencePoints, point: str = "fmsy") -> Figure:
    """How much of a point's variance would go if each trait were known.

    Parameters
    ----------
    points : ReferencePoints
        From ``reference_points``.
    point : str
        A reference point, as ``points.summary()`` names it.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = _canvas(points, "what to measure next")
    table = points.importance(point)[::-1]
    bars = axes.barh([ASSUMABLE[name].label for name in table["trait"]], table["share"], color=BLUE)
    axes.bar_label(bars, fmt="{:.0%}", padding=3)
    axes.set(xlabel=f"Variance of {point} removed by knowing the trait", xlim=(0, 1.08))
    axes.set_ylim(len(table) - max(len(table), 4) - 0.6, len(table) - 0.4)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    if table.empty:
        axes.set_yticks([])
        words = f"{point} has too little variation to analyse"
        axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes)
    return figure
