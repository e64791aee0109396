"""Figures with a row for each population or species: what was measured, and what was imputed."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lhbayes.figures import canvas as cv
from lhbayes.figures.selection import informed_traits, main_names
from lhbayes.inference.fit import Fit
from lhbayes.notes import InputError, Setting

MOST_ROWS = 300
_ROW_HEIGHT, _LABEL_LENGTH = 0.16, 46
_BOUNDS = {1: ">", -1: "<"}
_STATUS = {"observed": cv.BLUE, "imputed": cv.ORANGE, "derived": cv.PURPLE}


def group_rows(fit: Fit, groups: Sequence[str] | None = None) -> pd.DataFrame:
    """The reported groups in the order drawn: each one's ``node``, ``label``, ``parent`` and ``block``.

    The index is the group's place in the fit's summary. Blocks are the values of the first text covariate.
    """
    design, table = fit.design, fit.observations.table
    tree, nodes = design.hierarchy, design.reported
    paths = [tuple(tree.path(node)) for node in nodes]
    rows = pd.DataFrame({"node": nodes, "path": paths, "parent": tree.parent[nodes], "block": ""})
    rows["label"] = [design.label(node) for node in nodes]
    texts = [name for name in fit.observations.covariates if not pd.api.types.is_numeric_dtype(table[name])]
    if texts and table[texts[0]].nunique() <= 4:
        above = tree.ancestors(tree.leaf)[:, tree.level[nodes[0]]]
        value = dict(zip(above, table[texts[0]].to_numpy()[design.row], strict=True))
        rows["block"] = rows["node"].map(value)
    if groups is not None:
        names = dict.fromkeys([*(name for path in paths for name in path), *rows["label"]])
        wanted = set(cv.choose(groups, list(names), "group"))
        rows = rows[~rows["path"].map(wanted.isdisjoint) | rows["label"].isin(wanted)]
    return rows.sort_values(["block", "path"])


def _drawable(rows: pd.DataFrame) -> pd.DataFrame:
    if len(rows) > MOST_ROWS:
        text = f"{len(rows):,} rows would not be legible; the limit is {MOST_ROWS}."
        raise InputError(text, "Name some taxa in {}.", Setting("groups"))
    return rows


def _divide(axes: Axes, rows: pd.DataFrame, *, named: bool) -> None:
    """Rule off the blocks, and name them on the right."""
    blocks, place = rows["block"].to_numpy(), axes.get_yaxis_transform()
    edges = [0, *np.flatnonzero(blocks[1:] != blocks[:-1]) + 1, len(rows)]
    for start, end in pairwise(edges):
        if start:
            axes.axhline(start - 0.5, color="0.25", linewidth=0.7)
        if named and blocks[start]:
            name = cv.plain(blocks[start], max(3 * (end - start), 5))
            middle = (start + end - 1) / 2
            axes.text(1.015, middle, name, transform=place, rotation=270, va="center", size=cv.FONT)


def plot_availability(fit: Fit, *, groups: Sequence[str] | None = None) -> Figure:
    """How many values each population or species has of each trait.

    Parameters
    ----------
    fit : Fit
        Any fit.
    groups : list of str, optional
        Names at any level, whose groups are drawn. All by default, up to 300.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return draw_availability(fit, _drawable(group_rows(fit, groups)))


def draw_availability(fit: Fit, rows: pd.DataFrame) -> Figure:
    traits, labels = informed_traits(fit), [cv.plain(label, _LABEL_LENGTH) for label in rows["label"]]
    left, n = max(cv.margin_for(labels), 1.0), len(traits)
    counts = fit.design.counts[rows["node"], :n]
    gap = to_rgba(cv.ORANGE, 0.25)
    width = max(cv.WIDTH, left + 0.4 + 0.85 * n)
    canvas = cv.Canvas(
        "Number of values of each trait", cv.fit_cautions(fit), height=_ROW_HEIGHT * (len(rows) + 0.2),
        width=width, left=left, right=max(0.4, width - left - 1.1 * n), top=0.45, bottom=0.15,
        key=[Patch(color=gap, label="no data, so imputed")],
    )  # fmt: skip
    axes, norm = canvas.panel(), LogNorm(0.4, max(3 * counts.max(), 30))
    edges = np.arange(n + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, np.ma.masked_equal(counts, 0), cmap="Blues", norm=norm, ec="w", lw=0.6)
    mesh.set_cmap(mesh.get_cmap().with_extremes(bad=gap))
    for row, column in zip(*np.nonzero(counts), strict=True):
        count = counts[row, column]
        ink = "white" if norm(count) > 0.6 else "black"
        axes.text(column, row, count, ha="center", va="center_baseline", size=cv.FONT - 1, color=ink)
    axes.set_xticks(range(n), [cv.folded(cv.label_of(trait), 13) for trait in traits])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    cv.name_rows(axes, len(rows), labels)
    _divide(axes, rows, named=True)
    return canvas.figure


def plot_forest(
    fit: Fit,
    *,
    traits: Sequence[str] | None = None,
    groups: Sequence[str] | None = None,
    interval: float = 0.95,
    studies: bool = True,
) -> Figure:
    """Each group's median and interval for each trait, coloured by whether it has data of its own.

    Parameters
    ----------
    fit : Fit
        Any fit.
    traits : list of str, optional
        All by default. Under the atlas, the table's own and then the others that an assessment needs.
    groups : list of str, optional
        Names at any level, whose groups are drawn. All by default, up to 300.
    interval : float
        The probability within each credible interval.
    studies : bool
        Whether to mark the studies' own values.

    Returns
    -------
    matplotlib.figure.Figure
    """
    rows = _drawable(group_rows(fit, groups))
    return draw_forest(fit, fit.summary(interval=interval), rows, traits, interval, studies=studies)


def draw_forest(
    fit: Fit,
    summary: pd.DataFrame,
    rows: pd.DataFrame,
    traits: Sequence[str] | None,
    interval: float,
    studies: bool,
) -> Figure:
    offered, known = list(summary["trait"].unique()), cv.known_traits(fit)
    names = cv.choose(main_names(fit, offered) if traits is None else traits, offered, "trait")
    tables = {name: summary[summary["trait"] == name].iloc[rows.index] for name in names}
    present = {status for table in tables.values() for status in table["status"]}
    words = {"observed": "has data", "imputed": "imputed", "derived": "derived from other traits"}
    key = [
        cv.symbol(words[status], colour, line="-", hollow=status != "observed")
        for status, colour in _STATUS.items()
        if status in present
    ]
    measured = [name for name in names if studies and name in fit.observations.trait_names]
    if measured:
        key.append(cv.symbol("one study's value", cv.GREY, marker="|"))
        if fit.design.qualifiers.side[:, [fit.design.trait_names.index(name) for name in measured]].any():
            key.append(cv.symbol("a bound, pointing to the value", cv.GREY, marker=_BOUNDS[1]))
    labels = [cv.plain(label, _LABEL_LENGTH) for label in rows["label"]]
    canvas = cv.Canvas(
        f"Traits: posterior medians and {cv.percent(interval)} intervals", cv.fit_cautions(fit), len(names),
        columns=3 if len(names) in (5, 6, 9) else 4, height=_ROW_HEIGHT * (len(rows) + 0.2),
        left=cv.margin_for(labels), right=0.3, bottom=0.65, gaps=(0.2, 0.7), key=key, key_columns=5,
    )  # fmt: skip
    positions = np.arange(len(rows))
    shaded = positions[(rows["parent"].diff() != 0).cumsum() % 2 == 0]
    for index, (name, table) in enumerate(tables.items()):
        axes, column = canvas.panel(index), index % canvas.columns
        cv.trait_axis(axes, "x", known[name], fold=21, most=4)
        cv.name_rows(axes, len(rows), [] if column else labels)
        axes.hlines(shaded, 0, 1, "0.95", lw=72 * _ROW_HEIGHT, transform=axes.get_yaxis_transform(), zorder=0)
        axes.grid(axis="x", color="0.87", linewidth=0.5)
        axes.set_axisbelow(True)
        axes.spines["left"].set_visible(False)
        colours = table["status"].map(_STATUS)
        faces = colours.where(table["status"] == "observed", "white")
        cv.intervals(axes, positions, table, list(colours), list(faces))
        if name in measured:
            axes.plot(*study_values(fit, rows, name), "|", color=cv.GREY, markersize=8, mew=0.7, zorder=2)
            for side, marker in _BOUNDS.items() if len(fit.design.censored_cells) else ():
                axes.plot(*study_values(fit, rows, name, side), marker, color=cv.GREY, markersize=3, zorder=2)
        _divide(axes, rows, named=column == canvas.columns - 1 or index == len(names) - 1)
    return canvas.figure


def study_values(fit: Fit, rows: pd.DataFrame, name: str, side: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A trait's values among the drawn groups, or its bounds of one ``side``, and the row of each."""
    design, tree = fit.design, fit.design.hierarchy
    position = np.full(len(tree), -1)
    position[rows["node"]] = np.arange(len(rows))
    row = position[tree.ancestors(tree.leaf)].max(axis=1)
    j = design.trait_names.index(name)
    seen = (row >= 0) & design.is_study & design.seen[:, j] & (design.qualifiers.side[:, j] == side)
    return fit.observations.table[name].to_numpy()[design.row[seen]], row[seen]
