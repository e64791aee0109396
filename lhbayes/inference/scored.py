"""What the figures and the report read of a validation, which is in a layer above theirs."""

from typing import Protocol

import pandas as pd

from lhbayes.notes import Verdict
from lhbayes.traits import Trait

MODEL, BASELINE = "model", "relatives"
# The intervals whose coverage is scored, in percent.
NOMINAL = (50, 80, 95)


class Scored(Protocol):
    """Held-out predictions with their scores: a ``lhbayes.Validation``."""

    @property
    def predictions(self) -> pd.DataFrame: ...
    @property
    def scores(self) -> pd.DataFrame: ...
    @property
    def traits(self) -> tuple[Trait, ...]: ...
    @property
    def title(self) -> str: ...
    @property
    def description(self) -> str: ...
    @property
    def judgement(self) -> Verdict: ...
