"""A phylogeny beside the traits of its tips."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lhbayes.figures import canvas as cv
from lhbayes.inference.fit import Fit
from lhbayes.models.inputs import GIVE_TREE
from lhbayes.notes import InputError, Setting
from lhbayes.tree.phylogeny import Indices, Phylogeny

MOST_NAMED, MOST_TRAITS = 120, 6
_ROW_HEIGHT, _UNNAMED_HEIGHT = 0.15, 8.0
_COLOURS = {"imputed": cv.ORANGE, "observed": cv.BLUE}


def plot_tree(
    fit: Fit,
    traits: Sequence[str] | None = None,
    *,
    clade: Sequence[str] | None = None,
    interval: float = 0.95,
) -> Figure:
    """The tree, beside each tip's observed and imputed traits. Up to 120 tips are named.

    Parameters
    ----------
    fit : Fit
        A fit on a phylogeny.
    traits : list of str, optional
        By default, the first six.
    clade : list of str, optional
        Species or genera. Only the descendants of their last common ancestor are drawn.
    interval : float
        The probability within each credible interval.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if (tree := fit.observations.tree) is None:
        raise InputError("This fit has no tree.", GIVE_TREE, Setting("tree"))
    offered = fit.design.trait_names
    names = cv.choose(offered[:MOST_TRAITS] if traits is None else traits, offered, "trait")
    summary = fit.summary(names, interval=interval)
    tips = _tips(tree, list(summary["species"].unique()), clade)
    named, row = len(tips) <= MOST_NAMED, {name: i for i, name in enumerate(tree.names[tips])}
    groups = summary["species"].isin(row).sum() / len(names)
    stars = np.where(tree.attached[tips], " *", "")
    labels = [cv.plain(name, 36) + star for name, star in zip(row, stars, strict=True)] if named else []

    key = [cv.symbol(name, colour, hollow=named and name == "imputed") for name, colour in _COLOURS.items()]
    title = f"{len(tips):,} tips of {tree.origin}: medians and {cv.percent(interval)} intervals"
    if named and any(stars):
        title += ". A star marks a species that was attached to its relatives"
    canvas = cv.Canvas(
        title, cv.fit_cautions(fit), len(names), columns=len(names), key=key[::-1], gaps=(0.18, 0),
        bottom=0.75, height=max(_ROW_HEIGHT * groups, 1) if named else _UNNAMED_HEIGHT,
        left=1.9 + cv.margin_for(labels), width=3 + cv.margin_for(labels) + 1.15 * len(names),
    )  # fmt: skip
    for index, name in enumerate(names):
        axes, table = canvas.panel(index), summary[(summary["trait"] == name) & summary["species"].isin(row)]
        cv.trait_axis(axes, "x", fit.design.traits[offered.index(name)], fold=18, most=3)
        cv.name_rows(axes, len(tips), () if index else labels)
        # A species' populations share its row.
        own = table.groupby("species")
        share = (own.cumcount() + 0.5) / own["trait"].transform("size")
        place = table["species"].map(row) + 0.8 * (share - 0.5)
        for status, colour in _COLOURS.items():
            part = table[table["status"] == status]
            rows = place[part.index]
            if named:
                cv.intervals(axes, rows, part, colour, "white" if status == "imputed" else None)
            else:
                axes.hlines(rows, part["lower"], part["upper"], colors=colour, linewidth=0.3, alpha=0.12)
                axes.plot(part["median"], rows, ".", color=colour, ms=4 if len(tips) < 3000 else 2, mew=0)
    box, width = axes.get_position(), canvas.figure.get_figwidth()
    _draw_branches(canvas.figure.add_axes((0.2 / width, box.y0, 1.8 / width, box.height)), tree, tips)
    return canvas.figure


def _tips(tree: Phylogeny, imputed: list[str], clade: Sequence[str] | None) -> Indices:
    """In the order drawn."""
    tips = tree.tips_in_order
    if clade is not None:
        offered = dict.fromkeys([*imputed, *(name.split()[0] for name in imputed)])
        wanted = set(cv.choose(clade, list(offered), "species or genus"))
        members = [tree.tips[name] for name in imputed if wanted & {name, name.split()[0]}]
        first, count = tree.spans[tree.common_ancestor(np.array(members))]
        tips = tips[first : first + count]
    return tips[np.isin(tips, [tree.tips[name] for name in imputed])]


def _draw_branches(axes: Axes, tree: Phylogeny, tips: Indices) -> None:
    """A node stands at the mean row of its tips."""
    own = np.zeros((len(tree), 2))
    own[tips] = np.column_stack([np.ones(len(tips)), np.arange(len(tips))])
    count, total = tree.ascend(own).T
    row, nodes = total / np.maximum(count, 1), np.flatnonzero((count > 0) & (count < len(tips)))
    above, width = tree.parent[nodes], 0.7 if len(tips) <= MOST_NAMED else 0.25
    axes.hlines(row[nodes], tree.time[above], tree.time[nodes], "0.25", linewidth=width)
    axes.vlines(tree.time[above], row[nodes], row[above], "0.25", linewidth=width)
    cv.name_rows(axes, len(tips))
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(labelsize=cv.FONT, length=2.5, pad=2)
    axes.set_xlabel("Distance from the root", size=cv.FONT + 0.5)
