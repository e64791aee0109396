"""Figures of the taxonomic analyses of Thorson et al. 2017."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from lhbayes.figures import canvas as cv
from lhbayes.figures.selection import informed_levels, informed_traits, internal_names, main_names
from lhbayes.inference.fit import Fit
from lhbayes.inference.imputation import group_values
from lhbayes.notes import InputError

_AXES_SHOWN, _TAXA_SHOWN = 3, 6


def _estimates(fit: Fit, interval: float) -> str:
    quick = fit.diagnose().quick
    return "values at the optimum" if quick else f"medians and {cv.percent(interval)} intervals"


def _dot_size(count: int) -> float:
    return float(np.clip(130 / max(count, 1) ** 0.5, 1.3, 4.5))


def plot_axes(fit: Fit, *, interval: float = 0.95) -> Figure:
    """Each trait's loading on the first three principal axes of the variation among fishes.

    Under the atlas the axes are largely its own. Those that lie mostly along its internal traits, such as
    temperature, are passed over.

    Parameters
    ----------
    fit : Fit
        A taxonomic or stock-recruit fit.
    interval : float
        The probability within each credible interval.

    Returns
    -------
    matplotlib.figure.Figure
    """
    table = fit.analysis("axes", interval=interval)
    axes = {axis: rows.iloc[1:].set_index("quantity") for axis, rows in table.groupby("axis")}
    shown = [axis for axis, rows in axes.items() if (rows["median"][internal_names(fit)] ** 2).sum() < 0.5]
    panels = {
        f"Axis {axis}: {axes[axis]['median'].iloc[0]:.1%} of variance": axes[axis].iloc[1:]
        for axis in shown[:_AXES_SHOWN]
    }
    title = f"Principal axes{', largely of the atlas' if fit.prior else ''}: {_estimates(fit, interval)}"
    names = main_names(fit, fit.design.trait_names)
    return cv.signed_intervals(title, fit, panels, names, top=0.25, xlabel="Loading", xlim=(-1.08, 1.08))


def plot_variance(fit: Fit) -> Figure:
    """The share of each trait's variance that arises at each level, and among records.

    Under the atlas, only the table's traits are drawn, at the levels whose variances the table informs.

    Parameters
    ----------
    fit : Fit
        Any fit.

    Returns
    -------
    matplotlib.figure.Figure
    """
    traits, levels = informed_traits(fit), informed_levels(fit)
    labels, every = [cv.plain(cv.label_of(trait), 40) for trait in traits], fit.design.hierarchy.levels
    at = [[*every, "record"].index(level) for level in levels]
    variance = np.einsum("cdlii->cdli", fit.posterior["covariance"].to_numpy())[:, :, at, : len(traits)]
    shares = (variance / variance.sum(axis=2, keepdims=True)).mean(axis=(0, 1))
    title = "Variance by level" if at[0] == 0 else f"Variance by level, from {levels[0]} down"
    colours = [*cv.colours(len(levels) - 1), "#c8c8c8"]
    key = [Patch(color=each, label=cv.plain(level, 14)) for level, each in zip(levels, colours, strict=True)]
    canvas = cv.Canvas(
        title, cv.fit_cautions(fit), height=0.26 * len(labels) + 0.1,
        left=cv.margin_for(labels), right=0.35, key=key, key_columns=7,
    )  # fmt: skip
    axes = canvas.panel()
    for share, end, colour in zip(shares, shares.cumsum(axis=0), colours, strict=True):
        axes.barh(range(len(labels)), share, left=end - share, color=colour, edgecolor="white", linewidth=0.5)
    cv.name_rows(axes, len(labels), labels)
    axes.set(xlabel="Share of the variance on the link scale", xlim=(0, 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return canvas.figure


def plot_growth(fit: Fit, *, interval: float = 0.95) -> Figure:
    """K against L∞ for the species that have records of both, with the slope along the axis of body size.

    Parameters
    ----------
    fit : Fit
        A taxonomic or stock-recruit fit.
    interval : float
        The probability within each credible interval.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if fit.prior and not {"k", "linf"} <= set(fit.observations.trait_names):
        raise InputError("The slope of growth needs a table that has both k and linf.")
    slope, known = fit.analysis("growth_slope", interval=interval).iloc[0], cv.known_traits(fit)
    before, after = group_values(fit.design, fit.data)
    measured = after[before["k"].notna() & before["linf"].notna()]
    shown = measured if len(measured) else after
    spread = "" if fit.diagnose().quick else f" ({slope['lower']:.2f} to {slope['upper']:.2f})"
    key = [
        cv.symbol("species with records of both" if len(measured) else "species, imputed", cv.BLUE),
        cv.symbol(f"slope {slope['median']:.2f}{spread}".replace("-", "−"), cv.ORANGE, marker="", line="-"),
    ]
    canvas = cv.Canvas(f"Growth against size: {_estimates(fit, interval)}", cv.fit_cautions(fit), key=key)
    axes, k, linf = canvas.panel(), known["k"], known["linf"]
    cv.trait_axis(axes, "x", linf, most=8)
    cv.trait_axis(axes, "y", k, most=7)
    dots = {"color": cv.BLUE, "alpha": 0.5, "mew": 0, "markersize": _dot_size(len(shown))}
    axes.plot(linf.from_link(shown["linf"]), k.from_link(shown["k"]), "o", **dots)  # type: ignore[arg-type]
    grid = np.linspace(shown["linf"].min(), shown["linf"].max(), 50)
    median, lower, upper = (
        k.from_link(shown["k"].mean() + slope[name] * (grid - shown["linf"].mean()))
        for name in ("median", "lower", "upper")
    )
    axes.set_ylim(axes.get_ylim())
    axes.fill_between(linf.from_link(grid), lower, upper, color=cv.ORANGE, alpha=0.25, linewidth=0)
    axes.plot(linf.from_link(grid), median, color=cv.ORANGE)
    return canvas.figure


def plot_ratios(fit: Fit) -> Figure:
    """M / K against length at maturity / L∞, for species with a record of M or of length at maturity.

    The families with the most such species are coloured. Under the atlas, every species is drawn.

    Parameters
    ----------
    fit : Fit
        A taxonomic or stock-recruit fit.

    Returns
    -------
    matplotlib.figure.Figure
    """
    table, tree = fit.analysis("ratios"), fit.design.hierarchy
    if fit.prior:
        rank = tree.levels.index("family")
        taxa = pd.Series([tree.names[tree.lineage(node)[rank]] for node in fit.design.reported])
    else:
        before = group_values(fit.design, fit.data)[0]
        table = table[before[["m", "length_maturity"]].notna().any(axis=1).to_numpy()]
        taxa = table["family" if "family" in tree.levels else tree.levels[0]]
    if fit.design.evolution:
        taxa = table["species"].str.split().str[0]
    largest = dict(zip(taxa.value_counts().index[:_TAXA_SHOWN], cv.PALETTE, strict=False))
    others = ~taxa.isin(list(largest))
    key = [cv.symbol(cv.plain(name, 28), colour) for name, colour in largest.items()]
    if others.any():
        key.append(cv.symbol("others", "#c0c0c0"))
    canvas = cv.Canvas("M / K against relative length at maturity", cv.fit_cautions(fit), key=key)
    axes, size = canvas.panel(), _dot_size(len(table))
    cv.log_axis(axes, "y", 7)
    x, y = table["maturity_over_linf"], table["m_over_k"]
    axes.plot(x[others], y[others], "o", color="#c0c0c0", markersize=size, mew=0)
    for name, colour in largest.items():
        axes.plot(x[taxa == name], y[taxa == name], "o", color=colour, markersize=size + 1, mew=0)
    axes.set(xlabel="Length at maturity / L∞", ylabel="M / K")
    return canvas.figure
