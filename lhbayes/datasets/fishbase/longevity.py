"""FishBase's records with ages and mortality on the scale of a well-aged stock, for models without bounds.

A study's oldest fish is a lower bound: the sample may be small, the stock fished down, or the fish aged too
young. So a species' longevity is the oldest age that three of its studies would show between them.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lhbayes.datasets.fishbase.records import load_fishbase
from lhbayes.notes import Note
from lhbayes.population.mortality import HAMEL_COPE
from lhbayes.tables.observations import Observations

WELL_AGED = 3


def load_fishbase_aged() -> Observations:
    """``load_fishbase``, with ages raised to each species' longevity, and M brought in line."""
    return well_aged(load_fishbase())


def well_aged(records: Observations) -> Observations:
    """A species' ages are all raised by one factor, so that they keep their scatter and their number."""
    table = records.table.copy()
    ages = study_ages(table)
    by_species = ages.groupby(table["species"])
    longevity, shortfall = log_longevity(by_species.apply(np.array))
    table["recorded_age"] = table["max_age"]
    table["max_age"] = np.exp(ages - by_species.transform("mean") + table["species"].map(longevity))
    # Most of these M come from stocks that were less well aged, or were not quite unfished.
    excess = np.log(table["m"] / HAMEL_COPE) + table["species"].map(longevity)
    bias = float(np.exp(excess.groupby(table["species"]).mean().mean()))
    table["m"] /= bias
    texts = (
        f"fishbase-aged: each study gives its oldest fish. A species' ages are scaled to the oldest that "
        f"{WELL_AGED} of its studies would show; a lone study falls short of that by "
        f"{np.exp(shortfall):.2f} times.",
        f"fishbase-aged: measured M is {bias:.2f} times {HAMEL_COPE} / that age on average, and is divided "
        "by this.",
    )
    return replace(
        records,
        table=table,
        origin="fishbase (well aged)",
        notes=(*records.notes, *(Note("data-source", text) for text in texts)),
    )


def study_ages(table: pd.DataFrame) -> pd.Series:
    """The log of the oldest age that each study gives for each species, by the row that holds it."""
    aged = table.dropna(subset="max_age")
    study = aged["source"].mask(aged["source"] == "", aged.index.astype(str))
    return np.log(aged["max_age"][aged.groupby(["species", study])["max_age"].idxmax()]).sort_index()


def log_longevity(ages: pd.Series) -> tuple[pd.Series, float]:
    """From each species' log ages, the expected oldest of ``WELL_AGED``; and a lone study's shortfall.

    With fewer studies, that is their oldest plus what as few fall short by among the well-studied species.
    """
    sizes = range(1, WELL_AGED + 1)
    curve = np.mean([[oldest_of(each, n) for n in sizes] for each in ages if len(each) >= WELL_AGED], axis=0)
    shortfall = dict(zip(sizes, curve[-1] - curve, strict=True))
    longevity = [oldest_of(each, n) + shortfall[n] for each in ages for n in [min(len(each), WELL_AGED)]]
    return pd.Series(longevity, ages.index), shortfall[1]


def oldest_of(ages: NDArray[np.float64], size: int) -> float:
    """The mean, over all choices of ``size`` among ``ages``, of the greatest one chosen."""
    from scipy.special import comb

    return float(comb(np.arange(len(ages)), size - 1) @ np.sort(ages) / comb(len(ages), size))
