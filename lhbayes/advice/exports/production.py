"""Priors on r for the surplus production models JABBA and SPiCT, as R code."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from lhbayes.advice.defaults import origin_notes
from lhbayes.advice.priors import log_normal, misfit, setup, varies
from lhbayes.advice.stock_model import make_stock_model
from lhbayes.intervals import credible_interval
from lhbayes.notes import InputError, Note
from lhbayes.population.equilibrium import Stock
from lhbayes.population.productivity import productivity
from lhbayes.population.recruitment import Array
from lhbayes.prediction.prediction import Prediction

CURVES = ("schaefer", "fox", "pella")
_FOX = 1.001  # JABBA's value: a shape of exactly 1 divides by zero


def jabba(prediction: Prediction, curve: str, **choices: Any) -> tuple[list[str], list[Note]]:
    median, sd, shape, notes = _prior(prediction, curve, choices, continuous=False)
    lines = [f'model.type = "{curve.title()}"', 'r.dist = "lnorm"', f"r.prior = c({median:.6g}, {sd:.6g})"]
    if curve == "pella":
        lines.append(f"BmsyK = {_peak(shape):.6g}")
    return lines, [*notes, setup("Pass these to build_jabba() under the same names.")]


def spict(prediction: Prediction, curve: str, **choices: Any) -> tuple[list[str], list[Note]]:
    median, sd, shape, notes = _prior(prediction, curve, choices, continuous=True)
    lines = [
        f"inp$priors$logr <- c({np.log(median):.6g}, {sd:.6g}, 1)",
        f"inp$priors$logn <- c({np.log(shape):.6g}, 0.001, 1)",
        f"inp$ini$logn <- {np.log(shape):.6g}",
    ]
    if curve == "fox":
        # Left free, n would cross 1, where SPiCT's equations are singular.
        lines.append("inp$phases$logn <- -1")
    return lines, notes


def _prior(
    prediction: Prediction, curve: str, choices: dict[str, Any], *, continuous: bool
) -> tuple[float, float, float, list[Note]]:
    """The median and log SD of r, the shape that they belong to, and notes."""
    if curve == "schaefer":
        shape, (r, notes) = 2.0, _intrinsic_rate(prediction)
        notes.append(
            setup(
                "r is the intrinsic growth rate. Schaefer's harvest rate at MSY is half of it, "
                f"{np.median(r) / 2:.3g}; that is a share of the whole stock, where fmsy is the F on fully "
                "selected fish."
            )
        )
    else:
        r, shape, notes = _from_equilibrium(prediction, curve, choices, continuous=continuous)
    if not varies(r):
        raise InputError(
            "r is the same in every draw, so it gives no prior. Assume a spread, as in m=0.3,cv=0.2."
        )
    # Too high an r is what leads to overfishing.
    median, sd, prior = log_normal(r, upper=True)
    notes += misfit("r", r, prior.cdf, prior.ppf)
    notes.append(
        setup(
            f"This prior holds only at a shape of {shape:.4g}, and loses r's correlations with all other "
            "traits."
        )
    )
    return median, sd, shape, notes


def _intrinsic_rate(prediction: Prediction) -> tuple[Array, list[Note]]:
    x = {name: column.to_numpy() for name, column in prediction.draws().items()}
    if "r" in x:
        return x["r"], origin_notes(prediction, ("steepness", "r"))
    notes = origin_notes(prediction, ("k", "m", "age_maturity", "steepness"))
    if (x["steepness"] == 1).any():
        raise InputError(
            "At a steepness of 1, r is infinite. Assume a lower steepness, or choose the pella curve."
        )
    return productivity(x, spawns_once=prediction.spawns_once, selectivity=prediction.selectivity)["r"], notes


def _from_equilibrium(
    prediction: Prediction, curve: str, choices: dict[str, Any], *, continuous: bool
) -> tuple[Array, float, list[Note]]:
    """r = shape × MSY / exploitable biomass at MSY, which gives the curve the stock's harvest rate."""

    def at_msy(stock: Stock, _: np.ndarray) -> dict[str, Array]:
        def exploitable(f: Array | float) -> Array:
            # SPiCT's biomass is a mean over time; JABBA's stands at the start of a step.
            total = stock.step * (stock.mortality + f * stock.selectivity)
            mean = -np.expm1(-total) / total if continuous else 1
            return (stock.numbers(f) * stock.weight * stock.selectivity * mean).sum(axis=0)

        fmsy = stock.fmsy()
        f = np.nan_to_num(fmsy)
        state, biomass = stock.per_recruit(f), exploitable(f)
        rate = np.where(fmsy > 0, state.catch / biomass, np.nan)
        return {"rate": rate, "peak": stock.recruits(state) * biomass / exploitable(0.0)}

    if prediction.spawns_once:
        raise InputError(
            f"{prediction.taxon} spawns once, so its catch is no share of a standing stock, as the {curve} "
            "curve needs. Choose the schaefer curve, or an age-structured assessment."
        )
    model = make_stock_model(prediction, **choices)
    found, notes = model.each(at_msy), list(model.notes)
    kept = ~np.isnan(found["rate"])
    if kept.mean() < 0.5:
        raise InputError(
            "Most draws have no F_MSY. Check the steepness and selectivity, or choose the schaefer curve."
        )
    if not kept.all():
        notes.append(
            Note(
                "draws-changed",
                f"{(~kept).sum()} of {len(kept)} draws have no F_MSY and are left out.",
                "Check the steepness and the selectivity.",
            )
        )
    peak, low, high = credible_interval(found["peak"][kept], 0.95)
    shape = _FOX
    if curve == "pella":
        # JABBA looks for the shape between 0.1 and 10.
        if not _peak(0.1) < peak < _peak(10):
            raise InputError(
                f"B_MSY / K is {peak:.3g}, beyond any usable shape. Choose the fox or schaefer curve."
            )
        shape = brentq(lambda m: _peak(m) - peak, 0.1, 10)
        shape = _FOX if abs(shape - 1) < 0.001 else shape
    notes.append(
        setup(
            f"r is shape x MSY / exploitable biomass at MSY. B_MSY / K is fixed at {_peak(shape):.3g}; "
            f"in the draws it is {peak:.3g} ({low:.3g} to {high:.3g})."
        )
    )
    return shape * found["rate"][kept], shape, notes


def _peak(shape: float) -> float:
    """B_MSY / K of the Pella–Tomlinson curve."""
    return float(np.exp(-1)) if shape == 1 else shape ** (-1 / (shape - 1))
