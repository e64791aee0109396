"""Traits from a local maximum length, by regressions (Nadon & Ault 2016; Erickson & Nadon 2021)."""

import json
import operator
import os
from collections.abc import Callable, Iterable
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.notes import InputError, Note, Setting, warn
from lhbayes.phrases import suggest
from lhbayes.population.life_history import length_at_maturity
from lhbayes.population.mortality import ESTIMATORS, HAMEL_COPE, HAMEL_COPE_LOG_SD, NADON_AULT
from lhbayes.population.recruitment import Array
from lhbayes.population.schedules import age_at_length
from lhbayes.prediction.prediction import Origin, Prediction, Provenance, changed
from lhbayes.shipped import shipped
from lhbayes.tables.choices import Choices, Meanings, read_meanings
from lhbayes.tables.grid import Table
from lhbayes.tables.kinds.lengths import read_lengths
from lhbayes.traits import LENGTH_TRAITS, LengthType

T0 = -0.6
MAX_DRAWS = 1_000_000
_REDRAWS = 200
DRAWS = 5000
SHARKS = "Shark"
# Each choice of M, and how it compares with the other.
_MORTALITY = {
    "published": (
        ESTIMATORS["nadon-ault"],
        ", as published; hamel-cope ({other}) is {ratio:.1f} times as high",
    ),
    "hamel-cope": (
        ESTIMATORS["hamel-cope"],
        " with log SD {sd} (Hamel & Cope 2022), {ratio:.1f} times the stepwise papers' M",
    ),
}
_OTHER_NAMES = {"epinephelidae": "Serranidae"} | dict.fromkeys(
    ("sharks", "carcharhiniformes", "lamniformes", "carcharhinidae"), SHARKS
)
_LEFT_OUT = ("Anthias", "Cirrhilabrus", "Halichoeres", "Labroides", "Pseudojuloides")
_SCOPE = {
    "Labridae": f", without small wrasses such as {', '.join(_LEFT_OUT[1:])}",
    "Serranidae": ", without Anthias",
    SHARKS: ", of Carcharhiniformes and Lamniformes only",
}
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

FEWEST = 20


@cache
def _groups() -> dict[str, Any]:
    return json.loads(shipped("data/stepwise.json").read_text(encoding="utf-8"))["groups"]


def group_among(taxa: Iterable[str]) -> str | None:
    """The group that one of these taxa names, if any does."""
    names = {name.lower(): name for name in _groups()} | _OTHER_NAMES
    return next(filter(None, (names.get(taxon.strip().lower()) for taxon in taxa)), None)


def stepwise(
    group: str,
    lmax: float | None = None,
    *,
    lmax_sd: float = 0.0,
    lengths: Table | ArrayLike | None = None,
    species: str = "",
    columns: Meanings = None,
    mortality: str = "published",
    draws: int = DRAWS,
    seed: int = 0,
) -> Prediction:
    """Predict growth, mortality and maturity from the 99th percentile of local total lengths, in cm.

    Parameters
    ----------
    group : str
        One of nine families of reef fish, or "Shark".
    lmax, lmax_sd : float
        That percentile, and its SD.
    lengths : file, DataFrame or numbers, optional
        In place of ``lmax``: measured lengths, whose percentile is bootstrapped.
    species : str, optional
        Labels the result, and is checked against the genera that the regressions leave out. It also picks
        its rows of a table of ``lengths``, and converts fork or standard lengths.
    columns : dict, optional
        What that table's headers mean.
    mortality : str
        "published", M = −ln(0.05) / max_age, or "hamel-cope", M = 5.4 / max_age.
    draws, seed : int
        The number of joint draws, and their seed.

    Returns
    -------
    Prediction
    """
    if (name := group_among([str(group)])) is None:
        raise InputError(f'The stepwise method has no group "{group}". Choose from: {", ".join(_groups())}.')
    if mortality not in _MORTALITY:
        raise InputError(
            f'The stepwise method has no mortality "{mortality}". {suggest(mortality, _MORTALITY)}'
        )
    if not 1 <= draws <= MAX_DRAWS:
        raise InputError(f"The number of draws is {draws}. Ask for 1 to {MAX_DRAWS:,}.")
    rng, regressions = np.random.default_rng(seed), _groups()[name]
    # Spare draws replace those for which no step can meet its limits.
    start, origin, doubts = _starting_lengths(lmax, lmax_sd, lengths, 2 * draws + 20, rng, species, columns)
    centre = float(start.mean()) if lmax is None else lmax
    table = _chain(regressions, 10 * start, 10 * centre, rng)
    failed = table.isna().any(axis=1).mean()
    table = table.dropna().iloc[:draws].reset_index(drop=True)
    if len(table) < draws:
        raise InputError(
            f"The regressions for {name} give no possible fish with a maximum length of {centre:g} cm. "
            "Check the group, and that the length is in cm."
        )
    if failed > 0.01:
        doubts.append(
            Note(
                "draws-changed",
                f"{failed:.0%} of draws gave no possible fish and were replaced.",
                "Check the group and the length.",
            )
        )
    table[list(LENGTH_TRAITS)] /= 10
    estimator, comparison = _MORTALITY[mortality]
    # The published M is drawn from a regression, with that regression's error, and the age follows from it.
    table["m"] = estimator(table) if mortality == "published" else estimator.draw(table, rng)
    length, linf, k = table[["length_maturity", "linf", "k"]].to_numpy().T
    table["age_maturity"] = age_at_length(length, linf, k, T0)
    table["t0"] = T0
    # A fish that would mature before the youngest age allowed does so at that age's length.
    table["length_maturity"] = length_at_maturity(table)
    doubts += _outside_range(name, centre, float(table["linf"].median()))
    if (genus := species.strip().split(" ")[0].capitalize()) in _LEFT_OUT:
        text = f"The regressions were built without {genus}, and their authors advise against using them."
        doubts.append(Note("extrapolation", text, "Predict from the atlas instead."))
    warn(*doubts)
    notes = [
        Note(
            "stepwise-scope",
            f"The regressions for {name} are for fish of seas above 20 °C{_SCOPE.get(name, '')}.",
        )
    ]
    if lengths is None and not lmax_sd:
        remedy = "To carry its error, give its SD with {}, or the measured lengths with {}."
        notes.append(
            Note("exact-lmax", "lmax is taken as exact.", remedy, Setting("lmax_sd"), Setting("lengths"))
        )
    file = Path(lengths).name if isinstance(lengths, str | PathLike) else None if lengths is None else "FILE"
    settings = (
        *changed(group=(name, None), lmax=(lmax, None), lmax_sd=(lmax_sd, 0), lengths=(file, None)),
        Setting("columns", read_meanings(columns)),
        *changed(stepwise_m=(mortality, "published"), draws=(draws, DRAWS), seed=(seed, 0)),
    )
    comparison = comparison.format(
        other=ESTIMATORS["hamel-cope"].formula, ratio=HAMEL_COPE / NADON_AULT, sd=HAMEL_COPE_LOG_SD
    )
    return Prediction(
        table,
        taxon=species.strip() or name,
        rank="species" if species.strip() else "group",
        query=name,
        source=f"stepwise regressions for {name}",
        origins={"lmax": origin, "m": estimator.formula + comparison, "t0": "fixed by the stepwise method"},
        units={"t0": "years"},
        notes=(*doubts, *notes),
        length=LengthType.TL,
        selectivity="juveniles" if name == SHARKS else "maturity",
        _provenance=Provenance(species.strip(), settings),
    )


def _starting_lengths(
    lmax: float | None,
    sd: float,
    lengths: Table | ArrayLike | None,
    size: int,
    rng: np.random.Generator,
    species: str,
    columns: Meanings,
) -> tuple[Array, str, list[Note]]:
    if (lmax is None) == (lengths is None) or (lengths is not None and sd):
        raise InputError("Give either lmax, with its SD if known, or the measured lengths, and not both.")
    if columns and lengths is None:
        raise InputError("A meaning for a column needs a table of measured lengths.")
    if lmax is None:
        return _bootstrap_lmax(lengths, size, rng, species=species.strip(), columns=columns)
    if not 0 < lmax < 1e5:
        raise InputError(f"lmax is {lmax:g}. Give a total length in cm, above 0.")
    if not 0 <= sd <= lmax / 2:
        raise InputError(f"The SD of lmax is {sd:g}. Give it in cm, from 0 to half of lmax.")
    return _redraw(lambda rows: rng.normal(lmax, sd, len(rows)), np.full(size, np.inf)), Origin.GIVEN, []


def _redraw(draw: Callable[[Any], Array], limit: Array) -> Array:
    """Draws between 0 and ``limit``, or NaN where they keep falling outside."""
    values, rows = np.full(len(limit), np.nan), np.arange(len(limit))
    for _ in range(_REDRAWS):
        fresh = draw(rows)
        good = (fresh > 0) & (fresh < limit[rows])
        values[rows[good]] = fresh[good]
        if not len(rows := rows[~good]):
            break
    return values


def _chain(
    regressions: dict[str, Any], lmax: Array, centre: float, rng: np.random.Generator, ceiling: float = 1.0
) -> pd.DataFrame:
    """Lmax → L∞ → K → M → length at maximum age → length at maturity, below ``ceiling`` × L∞. In mm."""

    def step(model: dict[str, Any], predictors: list[Array], limit: Array | float) -> Array:
        x = np.stack(predictors[: len(model["coefficients"]) - 1], axis=1)
        x = np.insert(np.log(x) if model["form"] == "power" else x, 0, 1, axis=1)
        # Fresh coefficients only move the prediction, by this SD. No factor of a singular matrix is needed.
        spread = np.sqrt(np.maximum(np.einsum("ni,ij,nj->n", x, model["covariance"], x), 0))
        line = x @ model["coefficients"]

        def draw(rows: Any) -> Array:
            expected, residual = rng.normal(line[rows], spread[rows]), rng.normal(0, model["sd"], len(rows))
            if model["form"] != "linear":
                return np.exp(expected + residual)
            return expected + residual if model["residual"] == "normal" else expected * np.exp(residual)

        return _redraw(draw, np.broadcast_to(limit, lmax.shape))

    by_size = (
        model
        for model in regressions["linf"]
        if "when_lmax" not in model or _COMPARISONS[model["when_lmax"][0]](centre, model["when_lmax"][1])
    )
    linf = step(next(by_size), [lmax], np.inf)
    k = step(regressions["k"], [linf], 2)
    m = step(regressions["m"], [k, lmax], 2)
    max_age = NADON_AULT / m
    maturity = step(regressions["length_maturity"], [-linf * np.expm1(-k * (max_age - T0))], ceiling * linf)
    return pd.DataFrame(
        {"lmax": lmax, "linf": linf, "k": k, "m": m, "max_age": max_age, "length_maturity": maturity}
    )


def fitted_sizes(group: str) -> tuple[float, float]:
    """The mean ± 2 SD of log Lmax among the species behind a group's regressions, in cm.

    The inverse covariance of a regression's coefficients is proportional to the moments of its predictors.
    """
    regressions = _groups()[group]
    logged = regressions["m"]["form"] == "power"
    moments = np.linalg.inv((regressions["m"] if logged else regressions["linf"][0])["covariance"])
    mean = moments[0, -1] / moments[0, 0]
    variance = moments[-1, -1] / moments[0, 0] - mean**2
    if not logged:
        variance = np.log1p(variance / mean**2)
        mean = np.log(mean) - variance / 2
    return np.exp(mean - 2 * np.sqrt(variance)) / 10, np.exp(mean + 2 * np.sqrt(variance)) / 10


def _outside_range(group: str, lmax: float, linf: float) -> list[Note]:
    if published := _groups()[group].get("linf_range"):
        trait, size, low, high = "linf", linf, published[0] / 10, published[1] / 10
    else:
        trait, size, (low, high) = "lmax", lmax, fitted_sizes(group)
    if low <= size <= high:
        return []
    text = (
        f"{trait} is {size:.3g} cm, outside the {low:.0f} to {high:.0f} cm that the regressions for {group} "
        "were built on, so this is an extrapolation."
    )
    return [
        Note(
            "extrapolation", text, "Were the lengths in mm?" if size > 2 * high else "Compare with the atlas."
        )
    ]


def _bootstrap_lmax(
    lengths: Any, size: int, rng: np.random.Generator, *, species: str = "", columns: Meanings = None
) -> tuple[Array, str, list[Note]]:
    """Bootstrap draws of the 99th percentile in cm, their origin, and anything doubtful."""
    if isinstance(lengths, str | os.PathLike | pd.DataFrame):
        values, counts, read = read_lengths(lengths, species, Choices(columns, other=other_names))
        doubts = read.findings.notes
    else:
        try:
            values = np.asarray(lengths, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.ndim != 1 or not (np.isfinite(values) & (values > 0)).all():
            raise InputError(
                "The lengths must be a list of positive numbers in cm, with no gaps, or a table."
            )
        counts, doubts = np.ones(len(values)), []
    n = int(counts.sum())
    if n < FEWEST:
        raise InputError(
            f"{n} lengths cannot show a 99th percentile. Give at least {FEWEST}, and best hundreds."
        )
    if n < 100:
        text = f"With only {n} lengths the 99th percentile is about the largest fish, and probably too low."
        doubts.append(Note("few-lengths", text, "Measure more fish."))
    order = np.argsort(values)
    values, reached = values[order], np.cumsum(counts[order]) / n
    # The two order statistics of a resample that the percentile lies between are drawn directly.
    below, fraction = divmod(0.99 * (n - 1), 1)
    first = rng.beta(below + 1, n - below, size)
    second = first + (1 - first) * rng.beta(1, n - below - 1, size)
    low, high, middle = (values[np.searchsorted(reached, share)] for share in (first, second, 0.5))
    if (largest := high.max()) > 5 * middle:
        doubts.append(
            Note(
                "implausible-value",
                f"A length of {largest:g} cm is over five times the median.",
                "Check for mm among cm.",
            )
        )
    return low + fraction * (high - low), f"bootstrap of the 99th percentile of {n:,} lengths", doubts
