"""Trace and rank plots."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from lhbayes.figures import canvas as cv
from lhbayes.figures.selection import internal_names
from lhbayes.inference.diagnostics import WORST_MEASURES, monitored_draws
from lhbayes.inference.fit import Fit
from lhbayes.notes import InputError

_SHOWN, _BINS = 6, 20


def _telling_quantities(table: pd.DataFrame) -> list[str]:
    """The worst by each measure, and then the slowest of each kind of quantity."""
    table = table.fillna(WORST_MEASURES)
    worst = [table["r_hat"].idxmax(), table["ess_bulk"].idxmin(), table["ess_tail"].idxmin()]
    slowest = table["ess_bulk"].groupby(table.index.str.split("[").str[0]).idxmin()
    kinds = ("imputed", "latent", "effect", "root", "log_beta", "covariance")
    return list(dict.fromkeys([*worst, *(slowest[kind] for kind in kinds if kind in slowest)]))[:_SHOWN]


def _without_internal(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """The atlas's internal traits are left out, unless they may be why the fit did not converge."""
    internal = set(internal_names(fit)) if fit.converged else set()
    return table[[internal.isdisjoint(name.partition("[")[2][:-1].split(", ")) for name in table.index]]


def plot_chains(fit: Fit, *, quantities: Sequence[str] | None = None) -> Figure:
    """Each chain's trace, and its histogram of ranks among all draws, which is flat if the chains agree.

    Parameters
    ----------
    fit : Fit
        Any fit but a quick one.
    quantities : list of str, optional
        Names from ``fit.diagnose().quantities``. The default begins with the worst mixing.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if fit.diagnose().quick:
        raise InputError("A quick fit stops at the optimum, so it has no chains. Run the full sampler.")
    table, draws = fit.diagnose().quantities.set_index("quantity"), monitored_draws(fit.posterior)
    labels = draws["quantity"].to_numpy().tolist()
    table = table[table.index.isin(labels)]
    asked = _telling_quantities(_without_internal(fit, table)) if quantities is None else quantities
    names = cv.choose(asked, list(table.index), "quantity")
    n_chains, n_draws = draws.shape[:2]
    colours = cv.colours(n_chains)
    diverged = np.nonzero(fit.data["sample_stats"]["diverging"].to_numpy())[1]
    key = [cv.symbol(f"chain {i + 1}", each, marker="", line="-") for i, each in enumerate(colours[:8])]
    if len(diverged):
        key.append(cv.symbol("divergence", cv.ALARM, marker="|"))
    canvas = cv.Canvas(
        "Traces and ranks of the chains", cv.fit_cautions(fit), 2 * len(names), columns=2, height=0.8,
        left=0.6, top=0.35, gaps=(0.3, 0.47), key=key, key_columns=5,
    )  # fmt: skip
    for row, name in enumerate(names):
        values, measures = draws.to_numpy()[..., labels.index(name)], table.loc[name]
        trace = canvas.panel(2 * row, cv.folded(name, 62))
        if values.min() > 0 and values.max() > 30 * values.min():
            cv.log_axis(trace, "y", 3)
        steps = np.broadcast_to(np.arange(1, n_draws + 1), values.shape)
        trace.add_collection(LineCollection(list(np.dstack([steps, values])), colors=colours, lw=0.35))
        trace.plot(diverged + 1, 0 * diverged + 0.05, "|", c=cv.ALARM, transform=trace.get_xaxis_transform())
        trace.autoscale_view()
        trace.set_xlim(0, n_draws)

        bulk, tail = measures["ess_bulk"], measures["ess_tail"]
        title = f"R-hat {measures['r_hat']:.3f}, bulk ESS {bulk:,.0f}, tail ESS {tail:,.0f}"
        ranks = canvas.panel(2 * row + 1, title)
        order = pd.Series(values.ravel()).rank().to_numpy().reshape(values.shape)
        edges = np.linspace(0, 1, _BINS + 1)
        heights = [np.histogram((each - 0.5) / values.size, edges)[0] * _BINS / n_draws for each in order]
        stairs = [np.column_stack([np.repeat(edges, 2)[1:-1], np.repeat(each, 2)]) for each in heights]
        ranks.add_collection(LineCollection(stairs, colors=colours, lw=1))
        ranks.axhline(1, color="0.2", linewidth=0.7, linestyle="--")
        ranks.set(xlim=(0, 1), ylim=(0, max(2, 1.05 * np.max(heights))), yticks=[])
        for axes, label in ((trace, "Draw"), (ranks, "Rank among all draws, as a fraction")):
            if row == len(names) - 1:
                axes.set_xlabel(label)
            else:
                axes.set_xticks([])
    return canvas.figure
