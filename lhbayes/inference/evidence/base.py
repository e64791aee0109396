"""What ArviZ's groups and the diagnostics ask of a kind of evidence."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.findings import Finding
from lhbayes.traits import Trait
from lhbayes.tree.hierarchy import Floats


class Evidence(ABC):
    """Observed values of some ``traits``. Every value and prediction here is on its trait's link scale."""

    traits: tuple[Trait, ...]

    @property
    @abstractmethod
    def values(self) -> pd.DataFrame:
        """Each one's ``group``, ``trait``, ``row`` and ``value``, and a ``centre`` and ``scale`` for it."""

    @abstractmethod
    def predict(self, posterior: xr.Dataset, rng: np.random.Generator) -> Iterator[tuple[Floats, ...]]:
        """For each draw: replicates of the values, each drawn given all the others, and its log density."""

    @abstractmethod
    def from_prior(self, drawn: Mapping[str, Floats]) -> Floats:
        """The values in prior predictive draws of the model's observed variables."""


class CheckedEvidence(Evidence):
    """A kind that has diagnostics of its own."""

    @abstractmethod
    def check(self, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """What is worked out once, and kept in a fit's group ``checks``."""

    @abstractmethod
    def diagnose(self, data: xr.DataTree) -> tuple[list[Finding], pd.DataFrame]:
        """From a fit's groups: the findings, and the outlying values."""
