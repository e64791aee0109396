"""The kinds of evidence in a fit, each of which predicts and checks its own observed values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.findings import OUTLIER_SDS, Finding, judge
from lhbayes.inference.imputation import age_cautions
from lhbayes.inference.predictive_checks import (
    left_out_scores,
    predictive_probabilities,
    values_given_the_rest,
)
from lhbayes.inference.smoother import Smoother, flat
from lhbayes.models.design import Design
from lhbayes.models.series import Series
from lhbayes.notes import Setting
from lhbayes.tables.observations import Observations, StockSeries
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

    def check(self, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """What is worked out once, and kept in a fit's group ``checks``. By default, nothing."""
        return xr.Dataset()

    def diagnose(self, data: xr.DataTree) -> tuple[list[Finding], pd.DataFrame | None]:
        """From a fit's groups: the findings, and any table of outlying values."""
        return [], None


class StudyEvidence(Evidence):
    """Each trait of each record is one value, unless it is only a bound."""

    def __init__(self, design: Design, observations: Observations) -> None:
        self._design, self._observations, self.traits = design, observations, design.traits
        self._record, self._trait = np.divmod(design.known_cells, len(design.traits))

    @property
    def values(self) -> pd.DataFrame:
        design, row, trait = self._design, self._design.row[self._record], self._trait
        paths = self._observations.table[list(self._observations.levels[-2:])].to_numpy()[row]
        labels = {"group": list(map(" / ".join, paths)), "trait": np.array(design.trait_names)[trait]}
        return pd.DataFrame(labels).assign(
            row=row, value=design.values[self._record, trait], centre=design.centre[trait],
            scale=design.scale[trait],
        )  # fmt: skip

    def predict(self, posterior: xr.Dataset, rng: np.random.Generator) -> Iterator[tuple[Floats, ...]]:
        design, indices = self._design, np.arange(posterior.sizes["chain"] * posterior.sizes["draw"])
        nodes, of_value = np.unique(design.hierarchy.leaf[self._record], return_inverse=True)
        smoother, rest = Smoother(design, posterior, nodes), values_given_the_rest(design, posterior, indices)
        for index, truth in enumerate(smoother.draws(indices, rng)):
            errors = design.records.draw_errors(smoother.covariances(index), rng)
            replicate = truth[of_value, self._trait] + errors[self._record, self._trait]
            replicate += (design.values - smoother.values(index)).flat[design.known_cells]
            mean, variance, density = next(rest)
            yield replicate, rng.normal(mean, variance**0.5), density

    def from_prior(self, drawn: Mapping[str, Floats]) -> Floats:
        design, trait = self._design, self._trait
        return (
            design.shift[self._record, trait] + design.centre[trait] + design.scale[trait] * drawn["records"]
        )

    def check(self, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        design = self._design
        if not design.is_study.any():
            return xr.Dataset()
        checks = xr.Dataset(coords={"trait": design.trait_names, "statistic": ["scatter", "extreme"]})
        checks["left_out_score"] = ("record", "trait"), left_out_scores(design, posterior).astype(np.float32)
        if posterior.sizes["draw"] > 1 and not design.exact:
            checks["probability"] = ("trait", "statistic"), predictive_probabilities(design, posterior, rng)
        return checks

    def diagnose(self, data: xr.DataTree) -> tuple[list[Finding], pd.DataFrame]:
        checks, findings = data["checks"].to_dataset(), []
        outliers = self._outlying_values(np.asarray(checks.get("left_out_score", np.zeros((0, 0)))))
        if "probability" in checks:
            findings.append(_predictive(checks["probability"]))
        if "left_out_score" in checks:
            findings.append(_outliers(outliers, int(checks["left_out_score"].count())))
        if "max_age" in self._design.trait_names:
            findings.append(_ages(age_cautions(self._design, data), self._design))
        return findings, outliers

    def _outlying_values(self, scores: Floats) -> pd.DataFrame:
        design, observations = self._design, self._observations
        record, trait = np.nonzero(np.abs(scores) > OUTLIER_SDS)
        rows, names = observations.table.iloc[design.row[record]], np.array(design.trait_names)[trait]
        values = rows[observations.trait_names].to_numpy()[np.arange(len(rows)), trait]
        table = rows[[*observations.levels[-2:], "source", "row"]]
        table = table.assign(trait=names, value=values, score=scores[record, trait])
        return table.sort_values("score", key=abs, ascending=False, ignore_index=True)


def _predictive(probability: xr.DataArray) -> Finding:
    values = probability.to_series().dropna()
    odd = values[(values < 0.01) | (values > 0.99)]
    named = ", ".join(f"{statistic} of {trait} (p = {p:.2f})" for (trait, statistic), p in odd.items())
    return judge(
        "posterior predictive", odd.empty, "warning", np.minimum(values, 1 - values).min(),
        f"Records simulated from the fit differ from the real ones in: {named}." if named
        else "Records simulated from the fit resemble the real ones in every trait's scatter and extremes.",
        "Near 0, real records scatter more than the model expects, so intervals may be too narrow; "
        "near 1, less.",
        "Check the outlying studies first. Then try wider priors, or `robust = 4` under [errors] in "
        "a run file.",
    )  # fmt: skip


def _ages(cautions: pd.Series, design: Design) -> Finding:
    worst = " ".join(f"{design.label(node)}: {words}" for node, words in cautions.head(3).items())
    refit, settings = ", and refit with {}", [Setting("lower_bounds", "max_age")]
    if len(design.only_bounded):
        refit, settings = "", []
    return judge(
        "maximum ages", cautions.empty, "warning", len(cautions),
        f"The maximum age of {len(cautions):,} of {len(design.reported):,} groups is in doubt. {worst}"
        if worst else "No group's maximum age lies well below its oldest record.",
        "Many studies miss the oldest fish, and too low an age makes M too high.",
        f"See the column `caution` of imputed.csv{refit}.", *settings,
    )  # fmt: skip


def _outliers(outliers: pd.DataFrame, total: int) -> Finding:
    worst = "; ".join(
        f"row {x.row}, {x.trait} = {x.value:g} ({x.score:+.1f})" for x in outliers.head(3).itertuples()
    )
    return judge(
        "outlying studies", outliers.empty, "warning", len(outliers),
        f"{len(outliers):,} of {total:,} values lie over {OUTLIER_SDS:g} SDs from what the other "
        "records predict"
        + (f". The furthest: {worst}." if worst else "."),
        "About 3 in 1,000 would by chance. Others may be typos, wrong units or unusual stocks.",
        "Check them against their sources; the report and diagnostics.json list them. None was dropped.",
    )  # fmt: skip


class RecruitEvidence(Evidence):
    """Each year's recruits are one value, in their series' own unit."""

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


# In the order of their values in ArviZ's groups.
KINDS: dict[type, Callable[[Design, Any], Evidence]] = {
    Observations: StudyEvidence,
    StockSeries: RecruitEvidence,
}


def evidence_in(design: Design) -> list[Evidence]:
    return [kind(design, data) for kind, data in design.inputs.each(KINDS)]
