"""What the priors expect of the data, beside the data."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from lhbayes.figures import canvas as cv
from lhbayes.intervals import credible_interval
from lhbayes.notes import InputError, Verdict
from lhbayes.traits import Trait

_BANDS = {0.95: 0.18, 0.5: 0.4}


def plot_prior_predictive(draws: Any) -> Figure:
    """Each trait's observed values, and the tables that the priors would give, as cumulative distributions.

    Where the observed line leaves the bands, the priors did not expect the data.

    Parameters
    ----------
    draws : InferenceData or DataTree
        From ``Model.prior_predictive``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    try:
        predicted, observed = draws["prior_predictive"], draws["observed_data"]
        marks = Verdict(simulated=bool(observed.attrs["simulated"])).marks
    except (KeyError, TypeError):
        raise InputError("plot_prior_predictive takes what model.prior_predictive() returns.") from None
    names = [name for name, values in observed.data_vars.items() if "link" in values.attrs]
    if not names:
        raise InputError("These data have only bounds, so there are no values to set beside the priors.")
    key: list = [cv.symbol("observed", cv.ORANGE, marker="", line="-")]
    key += [
        Patch(color=cv.BLUE, alpha=ink, lw=0, label=f"{cv.percent(share)} of prior tables")
        for share, ink in _BANDS.items()
    ]
    canvas = cv.Canvas(
        "The data, and what the priors expect of them", marks, len(names), columns=3, height=1.7,
        gaps=(0.65, 0.65), key=key,
    )  # fmt: skip
    shares = np.linspace(0, 1, 51)
    for index, name in enumerate(names):
        axes, about, seen = canvas.panel(index), observed[name].attrs, np.sort(observed[name].to_numpy())
        cv.trait_axis(axes, "x", Trait(name, about["units"], about["link"], about["long_name"]), fold=38)
        tables = predicted[name].to_numpy().reshape(-1, len(seen)).clip(-1e100, 1e100)
        # Each table's own cumulative distribution, read at those shares.
        curves = np.sort(tables)[:, np.maximum(np.ceil(shares * len(seen)).astype(int) - 1, 0)]
        # The outer band can span dozens of orders of magnitude, so the inner one sets the axis. That of a
        # single value would fill it.
        _, left, right = credible_interval(curves, 0.5 if len(seen) > 1 else 0.99)
        for share, ink in _BANDS.items():
            _, low, high = credible_interval(curves, share)
            axes.fill_betweenx(shares, low, high, color=cv.BLUE, alpha=ink, linewidth=0)
        axes.step([seen[0], *seen], np.linspace(0, 1, len(seen) + 1), where="post", color=cv.ORANGE, lw=1.4)
        scale = axes.xaxis.get_transform()
        ends = scale.transform(np.array([min(left[1], seen[0]), max(right[-2], seen[-1])]))
        axes.set(xlim=scale.inverted().transform(ends + np.ptp(ends) * np.array([-0.03, 0.03])), ylim=(0, 1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        if index % canvas.columns == 0:
            axes.set_ylabel("Share of values below")
    return canvas.figure
