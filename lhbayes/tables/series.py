"""What is asked of every spawner and recruit series, whoever supplies it."""

import numpy as np
import pandas as pd

from lhbayes.tables.faults import Findings, listing

FEWEST_YEARS = 5
SHORT_SERIES = 10
# A stock's median of recruits × spr0 / ssb. In the Myers data it runs from 0.85 to 56, so a slip of a
# thousand in any unit falls outside the first range.
POSSIBLE_REPLACEMENT = (0.1, 300.0)
USUAL_REPLACEMENT = (0.5, 60.0)


def judge_series(stocks: pd.DataFrame, series: pd.DataFrame, findings: Findings) -> None:
    """Refuse, or note, series that are too short or whose units cannot be right."""
    by_stock = dict(list(series.groupby("stock")))
    short = []
    for name, spr0 in zip(stocks["stock"], stocks["spr0"], strict=True):
        years = by_stock.get(name, series[:0])
        if len(years) < FEWEST_YEARS:
            findings.fault(
                f"{name} has {len(years)} years with both spawners and recruits, too short a series. "
                f"Give at least {FEWEST_YEARS}, or remove the stock."
            )
            continue
        if len(years) < SHORT_SERIES:
            short.append(name)
        if years["ssb"].nunique() == 1 or years["recruits"].nunique() == 1:
            findings.fault(
                f"{name} has the same spawners, or recruits, in every year. Give estimates that vary."
            )
        ratio = (years["recruits"] * spr0 / years["ssb"]).median()
        if spr0 > 0 and not USUAL_REPLACEMENT[0] <= ratio <= USUAL_REPLACEMENT[1]:
            possible = POSSIBLE_REPLACEMENT[0] <= ratio <= POSSIBLE_REPLACEMENT[1]
            (findings.note if possible else findings.fault)(
                f"{name} has a median of {ratio:.3g} spawners per spawner (recruits × spr0 / ssb), where "
                f"{USUAL_REPLACEMENT[0]:g} to {USUAL_REPLACEMENT[1]:g} is usual. Put spr0 in the units of "
                "ssb / recruits."
            )
    if short:
        findings.note(
            f"short series, of under {SHORT_SERIES} years, say little about steepness: {listing(short, 20)}."
        )


def arrange(series: pd.DataFrame, stocks: pd.DataFrame) -> pd.DataFrame:
    position = series["stock"].map({name: i for i, name in enumerate(stocks["stock"])})
    order = np.lexsort((series["year"], position))
    return series.iloc[order][["stock", "year", "ssb", "recruits"]].reset_index(drop=True)
