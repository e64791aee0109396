"""Ellipses that hold a share of two traits' joint distribution, drawn on the link scale and mapped back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from lhbayes.figures import canvas as cv
from lhbayes.intervals import check_interval
from lhbayes.notes import InputError, Note, warn
from lhbayes.prediction.prediction import Prediction
from lhbayes.traits import PREDICTED_TRAITS, Trait

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit

_USUAL_PAIRS = (("k", "m"), ("linf", "length_maturity"), ("max_age", "age_maturity"))


@dataclass(frozen=True)
class _Normal:
    label: str
    mean: np.ndarray
    covariance: np.ndarray


def _draw(
    title: str,
    cautions: Sequence[str],
    normals: Sequence[_Normal],
    traits: Sequence[Trait],
    pairs: Sequence[tuple[int, int]],
    interval: float,
) -> Figure:
    check_interval(interval)
    angle = np.linspace(0, 2 * np.pi, 181)
    # The squared radius is a quantile of χ² with two degrees of freedom.
    circle = np.sqrt(-2 * np.log1p(-interval)) * np.array([np.cos(angle), np.sin(angle)])
    colours = cv.colours(len(normals))
    lines = [("-", "--", ":")[i // len(cv.PALETTE) % 3] for i in range(len(normals))]
    key = [
        cv.symbol(cv.plain(each.label, 42), colour, line=line)
        for each, colour, line in zip(normals, colours, lines, strict=True)
    ]
    alone = len(pairs) == 1
    canvas = cv.Canvas(
        title, cautions, len(pairs), columns=3, width=6.4 if alone else cv.WIDTH, key=key,
        height=3.8 if alone else 2.5, key_columns=2 if alone else 3,
    )  # fmt: skip
    for index, (i, j) in enumerate(pairs):
        axes, x, y = canvas.panel(index), traits[i], traits[j]
        cv.trait_axis(axes, "x", x, most=7 if alone else 5)
        cv.trait_axis(axes, "y", y, most=7 if alone else 5)
        for normal, colour, line in zip(normals, colours, lines, strict=True):
            values, vectors = np.linalg.eigh(normal.covariance[np.ix_([i, j], [i, j])])
            centre = normal.mean[[i, j], None]
            outline = centre + (vectors * np.sqrt(values.clip(0))) @ circle
            across, up = x.from_link(outline[0]), y.from_link(outline[1])
            axes.fill(across, up, color=colour, alpha=0.08, linewidth=0)
            axes.plot(across, up, color=colour, linestyle=line, linewidth=1.3)
            axes.plot(x.from_link(centre[0]), y.from_link(centre[1]), "o", color=colour, markersize=4)
    return canvas.figure


def plot_ellipses(
    predictions: Prediction | Sequence[Prediction],
    x: str = "k",
    y: str = "m",
    *,
    labels: Sequence[str] | None = None,
    interval: float = 0.95,
) -> Figure:
    """An ellipse for each prediction: the normal approximation to its draws of two traits, on their links.

    Parameters
    ----------
    predictions : Prediction or list of Prediction
        A trait that was given exactly flattens its ellipse to a line.
    x, y : str
        The two traits.
    labels : list of str, optional
        One for each prediction. Their taxa by default.
    interval : float
        The probability within each ellipse.

    Returns
    -------
    matplotlib.figure.Figure
    """
    predictions = [predictions] if isinstance(predictions, Prediction) else list(predictions)
    if not predictions:
        raise InputError("There is no prediction to draw. Give at least one.")
    labels = [each.query or each.taxon for each in predictions] if labels is None else labels
    if len(labels) != len(predictions):
        raise InputError(f"There are {len(labels)} labels for {len(predictions)} predictions. Give one each.")
    for each in predictions:
        cv.choose([x, y], each.traits, "trait")
    traits, normals = [_trait_of(predictions, name) for name in (x, y)], []
    for label, each in zip(labels, predictions, strict=True):
        linked = np.array([trait.to_link(each._samples[trait.name]) for trait in traits])
        # A few draws may have no maximum yield, and so no finite F at MSY.
        if (bounded := ~np.isposinf(linked).any(axis=0)).mean() > 0.5:
            linked = linked[:, bounded]
        if not np.isfinite(linked).all():
            raise InputError(f"{label} has draws without a finite {x} or {y}. Choose other traits.")
        normals.append(_Normal(label, linked.mean(axis=1), np.cov(linked)))
    title = f"Predictions: {cv.percent(interval)} ellipses"
    return _draw(title, cv.prediction_cautions(predictions), normals, traits, [(0, 1)], interval)


def _trait_of(predictions: Sequence[Prediction], name: str) -> Trait:
    """The trait with the predictions' unit, and with its usual link if all the draws allow that."""
    trait = PREDICTED_TRAITS.get(name, Trait(name))
    units = {each.units.get(name, trait.unit) for each in predictions}
    if len(units) > 1:
        raise InputError(f"The predictions give {name} in {' and '.join(sorted(units))}. Draw them apart.")
    low, high = trait.support
    inside = all(each._samples[name].between(low, high, "neither").all() for each in predictions)
    return replace(trait, unit=units.pop(), link=trait.link if inside else "identity")


def plot_lineage(
    fit: "Fit", taxon: str, *, pairs: Sequence[tuple[str, str]] | None = None, interval: float = 0.95
) -> Figure:
    """Ellipses from the broadest rank down to ``taxon``.

    A species' ellipse is for its own mean. A higher taxon's is for a species of it that has no records.

    Parameters
    ----------
    fit : Fit
        A taxonomic or stock-recruit fit, or any whose prior is the atlas.
    taxon : str
        The name at which the lineage ends.
    pairs : list of (str, str), optional
        The traits of each panel.
    interval : float
        The probability within each ellipse.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from lhbayes.prediction.fit_source import FitSource

    if ("nodes" not in fit.data.children and fit.prior is None) or fit.design.evolution:
        raise InputError("A lineage needs a taxonomic fit, and no tree. Use plot_ellipses for this one.")
    target = FitSource(fit).find(taxon)
    if target.node < 0:
        raise InputError(f"This fit holds no relative of {taxon}.")
    if target.note:
        warn(Note("name-read", target.note))
    return draw_lineage(fit, target.node, pairs, interval)


def draw_lineage(fit: "Fit", node: int, pairs: Sequence[tuple[str, str]] | None, interval: float) -> Figure:
    from lhbayes.inference.smoother import pooled_moments

    design, tree, names = fit.design, fit.design.hierarchy, fit.design.trait_names
    if pairs is None:
        usual = [pair for pair in _USUAL_PAIRS if set(pair) <= set(names)]
        pairs = usual or list(zip(names[::2], names[1::2], strict=False))[:3]
    cv.choose([name for pair in pairs for name in pair], names, "trait")
    lowest = tree.level[design.reported[0]]
    lineage = tree.lineage(node)[: lowest + 1]
    if "nodes" in fit.data.children:
        means, covariances = (fit.data["nodes"][name].to_numpy()[lineage] for name in ("mean", "covariance"))
    else:
        means, covariances = pooled_moments(design, fit.posterior, np.array(lineage))
    steps = fit.posterior["covariance"].to_numpy().mean(axis=(0, 1))[: lowest + 1]
    normals = [
        _Normal(
            f"{tree.names[each]} ({tree.levels[level]})",
            means[level].astype(float),
            covariances[level] + steps[level + 1 :].sum(axis=0),
        )
        for level, each in enumerate(lineage)
    ]
    title = f"{tree.names[lineage[-1]]} and its ancestors: {cv.percent(interval)} ellipses"
    indices = [(names.index(x), names.index(y)) for x, y in pairs]
    return _draw(title, cv.fit_cautions(fit), normals, design.traits, indices, interval)
