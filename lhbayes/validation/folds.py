"""A division of one kind of evidence into folds, each of which is held out, predicted and scored in turn."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.models.design import Design, Inputs
from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.settings.spec import Spec
from lhbayes.traits import Trait

DEFAULT_FOLDS = 5


class Folds(ABC):
    """``fold`` numbers each item from 1, and 0 is never held out. Those marked ``scored`` are predicted."""

    fold: np.ndarray
    scored: np.ndarray
    traits: tuple[Trait, ...]
    description: str

    def __init__(self, spec: Spec, inputs: Inputs) -> None:
        self.spec, self.inputs = spec, inputs

    @property
    def numbers(self) -> list[int]:
        """Of the refits that are needed."""
        return np.unique(self.fold[self.scored]).tolist()

    @abstractmethod
    def without(self, number: int) -> Inputs:
        """The training data. Held-out groups stay as empty rows, so that they are still predicted."""

    @abstractmethod
    def predict(self, number: int, design: Design, posterior: xr.Dataset) -> Any:
        """What scoring needs of the fit ``without`` that fold, in JSON's types, to be kept on disk."""

    @abstractmethod
    def score(self, predicted: Mapping[int, Any]) -> dict[int, pd.DataFrame]:
        """From what each refit ``predicted``, each fold's rows of a validation's predictions."""

    def _chosen(self, columns: list[pd.Series]) -> np.ndarray:
        """The rows that may be held out, of a table with these columns of names."""
        only, known = self.spec.validation.only, pd.concat(columns).unique()
        for name in only:
            if name not in known:
                raise InputError(f'validation.only: there is no group "{name}". {suggest(name, known)}')
        return np.any([column.isin(only) for column in columns], axis=0) | (not only)

    def _deal(self, size: int, usual: int = DEFAULT_FOLDS) -> np.ndarray:
        """Folds of equal size. Where each unit is its own fold, they stay in order."""
        count, rng = self.spec.validation.folds or usual, np.random.default_rng(self.spec.sampler.seed)
        return 1 + (np.arange(size) if count >= size else rng.permutation(size) % count)
