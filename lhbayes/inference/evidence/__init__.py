"""The kinds of evidence in a fit, each of which predicts and checks its own observed values."""

from collections.abc import Callable
from typing import Any

from lhbayes.inference.evidence.base import CheckedEvidence, Evidence
from lhbayes.inference.evidence.series import RecruitEvidence
from lhbayes.inference.evidence.studies import StudyEvidence
from lhbayes.models.design import Design
from lhbayes.tables.observations import Observations, StockSeries

# In the order of their values in ArviZ's groups.
KINDS: dict[type, Callable[[Design, Any], Evidence]] = {
    Observations: StudyEvidence,
    StockSeries: RecruitEvidence,
}


def evidence_in(design: Design) -> list[Evidence]:
    return [kind(design, data) for kind, data in design.inputs.each(KINDS)]


def checked_in(design: Design) -> list[CheckedEvidence]:
    return [each for each in evidence_in(design) if isinstance(each, CheckedEvidence)]
