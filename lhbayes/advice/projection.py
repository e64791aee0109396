"""The chance of staying above B_MSY under a fishing rate."""

from typing import Any

import numpy as np
import pandas as pd

from lhbayes.advice.defaults import origin_notes
from lhbayes.advice.points import ReferencePoints
from lhbayes.intervals import check_interval, credible_interval
from lhbayes.notes import InputError, Note, ordered, warn
from lhbayes.population.equilibrium import Stock
from lhbayes.population.projection import recruitment_multipliers, simulate
from lhbayes.population.recruitment import Array


def project(
    points: ReferencePoints,
    f: float | None = None,
    *,
    years: int = 30,
    status: float = 1.0,
    status_cv: float = 0.0,
    interval: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """The chance of staying above B_MSY under one target F, year by year.

    Recruitment varies by each draw's sigma_r and rho_r.

    Parameters
    ----------
    points
        From ``reference_points``, whose draws and model are projected.
    f
        The target. By default the median F at MSY.
    years
        How far to project.
    status, status_cv
        The estimate of today's B / B_MSY, and its error. That is also the error in the biomass from which
        each year's catch limit is set.
    interval, seed
        The probability within the intervals, and the seed of recruitment and errors.

    Returns
    -------
    pandas.DataFrame
        For each ``year`` from 0: the ``probability`` that B > B_MSY, the ``median``, ``lower`` and ``upper``
        of B / B_MSY, and the median ``catch_over_msy``. Its ``attrs["notes"]`` name the assumptions.

    Examples
    --------
    >>> lhbayes.project(lhbayes.reference_points(lhbayes.predict("Gadus morhua")), f=0.15, status=0.8)
    """
    if not isinstance(points, ReferencePoints):
        raise InputError("Give the result of lhbayes.reference_points, whose model the projection uses.")
    check_interval(interval)
    found, traits = points.draws(), points.prediction.draws()
    known, dying = (found["fmsy"] > 0).to_numpy(), int((found["fmsy"] == 0).sum())
    if known.mean() <= 0.5:
        raise InputError("Most draws have no B_MSY to compare with. Check the steepness and the selectivity.")
    f = float(points.summary().set_index("trait").loc["fmsy", "median"]) if f is None else f
    highest = points._model.structure.highest_f
    for name, value, most in (("f", f, highest), ("status", status, 20), ("status_cv", status_cv, 2)):
        if not 0 <= value <= most or (name, value) == ("status", 0):
            raise InputError(
                f"{name} is {value:g}. Give a number up to {most:g}: not negative, and a status above 0."
            )
    if years not in range(1, 501):
        raise InputError(f"years is {years}. Give a whole number from 1 to 500.")

    rng, years = np.random.default_rng([seed, 2]), int(years)
    recruitment = recruitment_multipliers(
        traits["sigma_r"].to_numpy(), traits["rho_r"].to_numpy(), years + 1, rng
    )
    error = rng.lognormal(0, np.sqrt(np.log1p(status_cv**2)), recruitment.shape)
    bmsy, msy = found["bmsy_over_b0"].to_numpy(), found["msy_over_b0"].to_numpy()
    # The first year's error is the one that makes today's estimate differ from the truth.
    depletion = np.where(known, bmsy, 0.5) * status / error[0]

    def run(stock: Stock, rows: Any) -> dict[str, Array]:
        biomass, catch = simulate(stock, f, depletion[rows], recruitment[:, rows], error[:, rows])
        return {"biomass": biomass, "catch": catch}

    paths = points._model.each(run)
    relative = paths["biomass"][:, known] / bmsy[known]
    median, lower, upper = credible_interval(relative, interval, axis=1)
    table = pd.DataFrame(
        {
            "year": np.arange(years + 1),
            "probability": (relative > 1 + 1e-6).sum(axis=1) / (known.sum() + dying),
            "median": median,
            "lower": lower,
            "upper": upper,
            "catch_over_msy": np.median(paths["catch"][:, known] / msy[known], axis=1),
        }
    )
    notes = [
        *points.notes,
        *origin_notes(points.prediction, ("sigma_r", "rho_r")),
        Note("stock-model", f"Target F: {f:.3g} per year."),
    ]
    if not known.all():
        text = (
            f"{(~known).sum()} of {len(known)} draws have no B_MSY and are left out. The {dying} of them "
            "that cannot replace themselves count against the probability."
        )
        notes.append(Note("draws-changed", text, "Check the steepness and the selectivity."))
        warn(notes[-1])
    if not points.prediction.converged:
        table["converged"] = False
    table.attrs["notes"] = ordered(notes)
    return table
