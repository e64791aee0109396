"""Figures of the stock-recruit layer: each stock's curve, its residuals, and steepness by taxon."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from lhbayes.figures import canvas as cv
from lhbayes.inference.fit import Fit
from lhbayes.inference.imputation import stock_parameters
from lhbayes.inference.smoother import flat
from lhbayes.intervals import credible_interval
from lhbayes.notes import InputError, Setting
from lhbayes.population.recruitment import beverton_holt
from lhbayes.tables.observations import RANKS, StockSeries

MOST_PANELS = 200


def _series_of(fit: Fit) -> StockSeries:
    if fit.stocks is None:
        raise InputError('This fit has no stock-recruit series. They need model = "stock-recruit".')
    return fit.stocks


def _stocks(fit: Fit, names: Sequence[str] | None) -> list[tuple[pd.Series, pd.DataFrame, dict]]:
    """Each chosen stock's row, its series, and the draws of its parameters."""
    data, posterior = _series_of(fit), fit.posterior
    latent, log_beta = flat(posterior, "latent"), flat(posterior, "log_beta")
    every, chosen = list(data.stocks["stock"]), []
    for name in cv.choose(names, every, "stock"):
        stock = data.stocks.iloc[i := every.index(name)]
        series = data.series[data.series["stock"] == name]
        chosen.append((stock, series, stock_parameters(stock, latent[:, i], log_beta[:, i])))
    return chosen


def _grid(fit: Fit, title: str, count: int, key: Sequence, labels: tuple[str, str]) -> cv.Canvas:
    if count > MOST_PANELS:
        text = f"{count} panels would not be legible; the limit is {MOST_PANELS}."
        raise InputError(text, "Name some in {}.", Setting("stocks"))
    canvas = cv.Canvas(
        title, cv.fit_cautions(fit), count, columns=2 if count <= 4 else 4, height=2.6 if count <= 4 else 1.1,
        left=0.85, top=0.35, gaps=(0.55, 0.62), key=key,
    )  # fmt: skip
    width, height = canvas.figure.get_size_inches()
    canvas.figure.supxlabel(labels[0], y=0.1 / height, size=cv.FONT + 1)
    canvas.figure.supylabel(labels[1], x=0.1 / width, size=cv.FONT + 1)
    return canvas


def _heading(stock: pd.Series, remark: str, columns: int) -> str:
    most = 108 // columns
    return f"{cv.plain(stock['stock'], most - len(remark))}{remark}\n{cv.plain(stock['species'], most)}"


def plot_recruitment(fit: Fit, *, stocks: Sequence[str] | None = None, interval: float = 0.95) -> Figure:
    """Each stock's recruits against its spawners, with the Beverton–Holt curve and that curve's interval.

    Parameters
    ----------
    fit : Fit
        A stock-recruit fit.
    stocks : list of str, optional
        The stocks to draw.
    interval : float
        The probability within each credible interval.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = _stocks(fit, stocks)
    key = [
        cv.symbol("one year", "0.25"),
        cv.symbol("median recruitment", cv.BLUE, marker="", line="-"),
        Patch(color=cv.BLUE, alpha=0.2, linewidth=0, label=f"{cv.percent(interval)} interval of the curve"),
        cv.symbol("replacement without fishing", cv.GREY, marker="", line=":"),
    ]
    labels = "Spawners, in each series' own unit", "Recruits"
    canvas = _grid(fit, "Stock-recruit curves, with median steepness h", len(chosen), key, labels)
    for index, (stock, series, draws) in enumerate(chosen):
        remark = f", h {np.median(draws['steepness']):.2f}"
        axes = canvas.panel(index, _heading(stock, remark, canvas.columns))
        # Steep curves turn close to the origin, so the grid is finest there.
        ssb = 1.05 * series["ssb"].max() * np.linspace(0, 1, 40) ** 2
        curves = beverton_holt(ssb[:, None], draws["alpha"], draws["beta"])
        median, lower, upper = credible_interval(curves, interval, axis=1)
        axes.fill_between(ssb, lower, upper, color=cv.BLUE, alpha=0.2, linewidth=0)
        axes.plot(ssb, ssb / stock["spr0"], ":", color=cv.GREY, linewidth=1)
        axes.plot(ssb, median, color=cv.BLUE, linewidth=1.3)
        axes.plot(series["ssb"], series["recruits"], "o", color="0.25", markersize=3, mew=0)
        axes.set(xlim=(0, ssb[-1]), ylim=(0, 1.08 * max(series["recruits"].max(), median[-1])))
        axes.locator_params(nbins=3)
    return canvas.figure


def plot_residuals(fit: Fit, *, stocks: Sequence[str] | None = None) -> Figure:
    """Each stock's log recruitment residuals by year: posterior medians of log(recruits / curve).

    Parameters
    ----------
    fit : Fit
        A stock-recruit fit.
    stocks : list of str, optional
        The stocks to draw.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = _stocks(fit, stocks)
    title = "Recruitment residuals, with median autocorrelation ρ"
    canvas = _grid(fit, title, len(chosen), [], ("Year of spawning", "log(recruits / curve)"))
    for index, (stock, series, draws) in enumerate(chosen):
        remark = f", ρ {np.median(draws['rho_r']):.2f}".replace("-", "−")
        axes = canvas.panel(index, _heading(stock, remark, canvas.columns))
        curves = beverton_holt(series["ssb"].to_numpy()[:, None], draws["alpha"], draws["beta"])
        residual = np.log(series["recruits"].to_numpy() / np.median(curves, axis=1))
        axes.axhline(0, color="0.3", linewidth=0.6)
        thickness = min(280 / canvas.columns / (np.ptp(series["year"]) + 1), 5)
        colours = list(np.where(residual > 0, cv.BLUE, cv.ORANGE))
        axes.vlines(series["year"], 0, residual, colours, lw=thickness)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
    return canvas.figure


def plot_steepness(fit: Fit, *, rank: str | None = None, interval: float = 0.95) -> Figure:
    """Steepness by taxon: each stock's median, and the posterior of the mean over the taxon's fitted stocks.

    Parameters
    ----------
    fit : Fit
        A stock-recruit fit.
    rank : str, optional
        A rank or "stock". By default the family, or the stock where there are few.
    interval : float
        The probability within each credible interval.

    Returns
    -------
    matplotlib.figure.Figure
    """
    table = _series_of(fit).stocks
    ranks = [*(each for each in RANKS if each in table and (table[each] != "").all()), "stock"]
    usual = "stock" if len(table) <= 12 else "family" if "family" in ranks else "species"
    (rank,) = cv.choose(rank or usual, ranks, "rank")
    steepness = np.array([draws["steepness"] for *_, draws in _stocks(fit, None)])
    means = pd.DataFrame(steepness).groupby(table[rank].to_numpy()).mean()
    taxa = pd.DataFrame(credible_interval(means.T, interval).T, means.index, ["median", "lower", "upper"])
    taxa, sizes, pooled = taxa.sort_values("median"), table[rank].value_counts(), rank != "stock"
    labels = [cv.plain(name, 40) + (f" ({sizes[name]})" if pooled else "") for name in taxa.index]
    key = [
        cv.symbol("mean of the fitted stocks (their number in brackets)", cv.BLUE, line="-"),
        cv.symbol("one stock's median", cv.GREY, marker="|"),
    ]
    canvas = cv.Canvas(
        f"Steepness by {rank}: medians and {cv.percent(interval)} intervals", cv.fit_cautions(fit),
        height=0.19 * len(taxa) + 0.1, left=cv.margin_for(labels), key=key if pooled else [],
    )  # fmt: skip
    axes = canvas.panel()
    if pooled:
        rows = taxa.index.get_indexer(table[rank])
        axes.plot(np.median(steepness, axis=1), rows, "|", color=cv.GREY, markersize=9, mew=0.8)
    cv.intervals(axes, range(len(taxa)), taxa, cv.BLUE)
    cv.name_rows(axes, len(taxa), labels)
    axes.grid(axis="x", color="0.9", linewidth=0.5)
    axes.set(xlabel="Steepness", xlim=(0.2, 1), xticks=np.arange(2, 11) / 10, axisbelow=True)
    return canvas.figure
