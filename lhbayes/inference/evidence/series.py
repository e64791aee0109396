"""Spawner and recruit series in a fit. Each year's recruits are one value."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.evidence.base import Evidence
from lhbayes.inference.smoother import flat
from lhbayes.models.design import Design
from lhbayes.models.series import Series
from lhbayes.tables.observations import StockSeries
from lhbayes.traits import Trait
from lhbayes.tree.hierarchy import Floats


class RecruitEvidence(Evidence):
    """Recruits are in their series' own units."""

    traits = (Trait("recruits", label="Recruits"),)

    def __init__(self, _: Design, data: StockSeries) -> None:
        self._table, self._series = data.series, Series.of(data)
        self._logs = np.log(data.series["recruits"].astype(float))
        # What turns the model's log(recruits / spawners) into log recruits.
        self._shift = self._logs.to_numpy() - self._series.values

    @property
    def values(self) -> pd.DataFrame:
        logs, centre = self._logs, self._logs.groupby(self._series.stock).transform("mean")
        labels = {"group": self._table["stock"], "trait": "recruits", "row": np.arange(len(logs))}
        return pd.DataFrame(labels).assign(value=logs, centre=centre, scale=1.0)

    def predict(self, posterior: xr.Dataset, rng: np.random.Generator) -> Iterator[tuple[Floats, ...]]:
        seen = self._series.values
        for latent, log_beta in zip(flat(posterior, "latent"), flat(posterior, "log_beta"), strict=True):
            curve = self._series.at(latent, log_beta)
            mean, variance = curve.given_the_rest(seen)
            density = -((seen - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
            yield curve.draw(rng) + self._shift, rng.normal(mean, variance**0.5) + self._shift, density

    def from_prior(self, drawn: Mapping[str, Floats]) -> Floats:
        return drawn["recruits"] + self._shift
