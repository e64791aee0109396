"""One diagnostic check's result: what was found, what it means, and its remedy."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from lhbayes.notes import Note, Setting, Wording

Status = Literal["ok", "warning", "failed"]
# A value is an outlier this many SDs from what the other data predict.
OUTLIER_SDS = 3.0


@dataclass(frozen=True)
class Finding:
    """One check. Only a ``failed`` one makes a fit unconverged. ``value`` is the figure that was judged."""

    check: str
    status: Status
    value: float | None
    finding: str
    meaning: str
    remedy: str

    def worded(self, wording: Wording = Setting.as_flag) -> "Finding":
        """With the settings in its remedy as an interface words them, by default the command line."""
        return replace(self, remedy=self.remedy.worded(wording)) if isinstance(self.remedy, Note) else self


def judge(
    check: str, passed: Any, severity: Status, value: float, finding: str, meaning: str, remedy: str,
    *settings: Setting,
) -> Finding:  # fmt: skip
    """Each {} in ``remedy`` stands for one of the ``settings``, as in a note."""
    figure, advice = float(value) if np.isfinite(value) else None, Note("diagnostic", "", remedy, *settings)
    return Finding(check, "ok" if passed else severity, figure, finding, meaning, advice)
