"""Figures of the trade-offs among traits, and of the effects of covariates."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lhbayes.figures import canvas as cv
from lhbayes.figures.selection import informed_names
from lhbayes.inference.fit import Fit
from lhbayes.inference.imputation import group_values
from lhbayes.notes import InputError

MOST_PAIRED_TRAITS = 8
# The fewest groups among which a correlation is given.
LEAST_GROUPS = 3


def plot_tradeoffs(fit: Fit, *, traits: Sequence[str] | None = None) -> Figure:
    """Every pair of traits among the groups, before and after imputation, with both correlations.

    Parameters
    ----------
    fit : Fit
        Any fit.
    traits : list of str, optional
        By default, up to eight of the table's best measured. Correlations are on their link scales.

    Returns
    -------
    matplotlib.figure.Figure
    """
    design, known = fit.design, cv.known_traits(fit)
    before, after = group_values(design, fit.data)
    # A bound is data too, though it has no part in the mean of the studies.
    seen = pd.DataFrame(design.counts[design.reported] > 0, before.index, before.columns)
    best = seen[informed_names(fit)].sum().nlargest(MOST_PAIRED_TRAITS).index
    names = cv.choose(before.columns[before.columns.isin(best)] if traits is None else traits,
                      design.trait_names, "trait")  # fmt: skip
    if len(names) < 2:
        raise InputError("A trade-off needs at least two traits.")
    side = len(names) - 1
    key = [
        cv.symbol("before: mean of the studies", cv.GREY, marker="+"),
        cv.symbol("after: both traits have data", cv.BLUE),
        cv.symbol("after: one or both imputed", cv.ORANGE, hollow=True),
    ]
    canvas = cv.Canvas(
        "Trade-offs among traits, before and after imputation", cv.fit_cautions(fit), side**2, columns=side,
        height=min(6.4 / side, 3.4), left=0.95, top=0.2, bottom=0.75, gaps=(0.15, 0.28), key=key,
    )  # fmt: skip
    correlations = before.corr(min_periods=LEAST_GROUPS), after.corr(min_periods=LEAST_GROUPS)
    filled = before.fillna(after)
    natural = [{name: known[name].from_link(values[name]) for name in names} for values in (filled, after)]
    size, fold = float(np.clip(35 / len(after) ** 0.5, 0.6, 4)), max(100 // side, 15)
    for (column, x), (row, y) in combinations(enumerate(names), 2):
        pair = " → ".join(_signed(table.loc[x, y]) for table in correlations)
        axes = canvas.panel((row - 1) * side + column, f"r {pair}" if len(after) >= LEAST_GROUPS else "")
        both, plain = (seen[x] & seen[y]).to_numpy(), (before[x].notna() & before[y].notna()).to_numpy()
        cv.trait_axis(axes, "x", known[x], fold=fold if row == side else 0, most=4)
        cv.trait_axis(axes, "y", known[y], fold=0 if column else fold - 2, most=4)
        axes.plot(natural[1][x][~both], natural[1][y][~both], "o", c=cv.ORANGE, mfc="none", ms=size, mew=0.8)
        axes.plot(natural[0][x][plain], natural[0][y][plain], "+", c=cv.GREY, ms=size + 2, mew=0.8)
        axes.plot(natural[1][x][both], natural[1][y][both], "o", c=cv.BLUE, ms=size, mew=0)
        # Panels in a row or column share their limits, so that only the outer ones need ticks.
        for name, limit in ((x, axes.set_xlim), (y, axes.set_ylim)):
            low = np.nanmin([before[name], after[name]])
            high = np.nanmax([before[name], after[name]])
            pad = 0.08 * (high - low) + 0.01
            limit(*known[name].from_link([low - pad, high + pad]))
        if row < side:
            axes.set_xticks([])
        if column:
            axes.set_yticks([])
    return canvas.figure


def _signed(value: float) -> str:
    return "none" if np.isnan(value) else f"{value:.2f}".replace("-", "−")


def plot_effects(fit: Fit, *, interval: float = 0.95) -> Figure:
    """Each covariate's effect on each trait, in SDs of the trait's study values on its link scale.

    For a trait whose prior is the atlas's, the SD is that among the stocks of a family.

    Parameters
    ----------
    fit : Fit
        A trade-off fit with covariates.
    interval : float
        The probability within each credible interval.

    Returns
    -------
    matplotlib.figure.Figure
    """
    table = fit.analysis("effects", interval=interval).set_index("trait")
    panels = {words: table[table["term"] == term] for term, words in contrasts(fit).items()}
    title = f"Effects of covariates: medians and {cv.percent(interval)} intervals"
    names = informed_names(fit)
    return cv.signed_intervals(title, fit, panels, names, top=0.35, xlabel="Effect (SDs on the link scale)")


def contrasts(fit: Fit) -> dict[str, str]:
    """What each term compares: a category with the first in alphabetical order, or one SD of a number."""
    words: dict[str, str] = {}
    for name in fit.observations.covariates:
        first, *others = sorted(set(fit.observations.table[name]))
        words |= {f"{name}: {value}": f"{name}: {value} against {first}" for value in others}
        words[name] = f"{name}: one SD higher"
    return {term: words[term] for term in fit.design.terms}
