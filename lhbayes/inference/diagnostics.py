"""The review of a fit: each check as a finding, its meaning and a remedy."""

import json
from dataclasses import asdict, dataclass
from itertools import compress, product
from textwrap import fill
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.display import show
from lhbayes.inference.imputation import age_cautions
from lhbayes.models.design import Design
from lhbayes.notes import Verdict, any_simulated, not_converged
from lhbayes.settings.spec import Extension
from lhbayes.tables.observations import Observations

R_HAT_LIMIT, ESS_FLOOR, ENERGY_FLOOR, CONFLICT_SDS, OUTLIER_SDS = 1.01, 400, 0.3, 3.0, 3.0
SHORTFALL_LIMIT = 0.01
_REVIEWED = ("root", "effect", "path", "covariance", "latent", "log_beta", "imputed")
Status = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Finding:
    """One check. Only a ``failed`` one makes a fit unconverged. ``value`` is the figure that was judged."""

    check: str
    status: Status
    value: float | None
    finding: str
    meaning: str
    remedy: str


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The review of a fit, from ``Fit.diagnose``.

    Attributes
    ----------
    findings : tuple of Finding
        Each has a ``check``, ``status``, ``value``, ``finding``, ``meaning`` and ``remedy``.
    quantities : pandas.DataFrame
        R-hat and ESS of all that was reviewed.
    outliers : pandas.DataFrame
        The values that lie over 3 SDs from what the other records predict.
    quick, simulated : bool
        Whether the fit stopped at the optimum, and whether its data are simulated.
    """

    findings: tuple[Finding, ...]
    quantities: pd.DataFrame
    outliers: pd.DataFrame
    quick: bool = False
    simulated: bool = False

    @property
    def converged(self) -> bool:
        return all(finding.status != "failed" for finding in self.findings)

    @property
    def cautioned(self) -> bool:
        """Whether the verdict must go along with any number from this fit."""
        return bool(self.judgement.marks)

    @property
    def judgement(self) -> Verdict:
        failed = ", ".join(finding.check for finding in self.findings if finding.status == "failed")
        problem = not_converged(failed) if failed else None
        return Verdict(problem=problem, simulated=self.simulated, quick=self.quick)

    @property
    def verdict(self) -> str:
        return str(self.judgement)

    def to_frame(self) -> pd.DataFrame:
        """One row for each finding."""
        return pd.DataFrame(map(asdict, self.findings)).assign(
            converged=self.converged, simulated=self.simulated
        )

    def to_json(self) -> str:
        """The contents of diagnostics.json."""
        content = {
            "converged": self.converged,
            "verdict": self.verdict,
            "quick": self.quick,
            "simulated": self.simulated,
        }
        content["findings"] = [asdict(finding) for finding in self.findings]
        content["outliers"] = json.loads(self.outliers.to_json(orient="records"))
        return json.dumps(content, indent=2, allow_nan=False) + "\n"

    def _repr_html_(self) -> str:
        table = pd.DataFrame(
            {
                "check": each.check,
                "status": each.status,
                "finding": each.finding,
                "remedy": "" if each.status == "ok" else f"{each.meaning} {each.remedy}",
            }
            for each in self.findings
        )
        return show(self.verdict, table, caution=self.cautioned)

    def __repr__(self) -> str:
        lines = [self.verdict]
        for each in self.findings:
            advice = "" if each.status == "ok" else f" {each.meaning} Remedy: {each.remedy}"
            lines.append(fill(f"{each.status:8} {each.finding}{advice}", 110, subsequent_indent=" " * 9))
        return "\n".join(lines)


def reviewed_draws(posterior: xr.Dataset) -> xr.DataArray:
    """Every identified parameter, imputed value and variable of a user's, along one labelled dimension.

    Covariances stand for their factors, whose signs and rotations mean nothing. Constants are left out.
    """
    labels, columns = [], []
    added = [str(name) for name in posterior if name not in (*_REVIEWED, "prior_score")]
    for name in (*_REVIEWED, *added):
        if name not in posterior or posterior[name].dtype == bool:
            continue
        variable = posterior[name]
        values = variable.to_numpy().reshape(*variable.shape[:2], -1)
        keep = np.ones(values.shape[-1], dtype=bool)
        if name in ("root", "path", "covariance", *added):
            keep &= (values != values[0, 0]).any(axis=(0, 1))
        if name == "covariance":
            keep &= np.broadcast_to(np.tri(variable.shape[-1], dtype=bool), variable.shape[2:]).ravel()
        places = product(*(variable[dim].to_numpy().astype(str) for dim in variable.dims[2:]))
        labels += [f"{name}[{', '.join(place)}]" if place else name for place in compress(places, keep)]
        columns.append(values[..., keep])
    return xr.DataArray(
        np.concatenate(columns, axis=-1), dims=("chain", "draw", "quantity"), coords={"quantity": labels}
    )


def diagnose(
    data: xr.DataTree, design: Design, observations: Observations, extension: Extension | None
) -> Diagnosis:
    posterior, quick = data["posterior"].to_dataset(), "sample_stats" not in data.children
    if quick:
        quantities, findings = (
            pd.DataFrame(columns=["quantity", "r_hat", "ess_bulk", "ess_tail"]),
            [_optimum(data)],
        )
    else:
        quantities = data["convergence"].to_dataset().to_dataframe().reset_index()
        findings = (
            _mixing(quantities) + _trajectories(data["sample_stats"].to_dataset()) + [_conflict(posterior)]
        )
    checks = data["checks"].to_dataset()
    outliers = _outlying_values(checks, design, observations)
    if "probability" in checks:
        findings.append(_predictive(checks["probability"]))
    if "left_out_score" in checks:
        findings.append(_outliers(outliers, int(checks["left_out_score"].count())))
    if "max_age" in design.trait_names:
        findings.append(_ages(age_cautions(design, data), design))
    if extension is not None:
        findings.append(_extension(extension))
    return Diagnosis(tuple(findings), quantities, outliers, quick, any_simulated(observations, design.stocks))


def _finding(check: str, passed: Any, severity: Status, value: float, *words: str) -> Finding:
    return Finding(check, "ok" if passed else severity, float(value) if np.isfinite(value) else None, *words)


def _extension(extension: Extension) -> Finding:
    return Finding(
        "extension", "ok", None,
        f"The model was extended in PyMC, with: {extension}. Priors and records are checked without them.",
        "A likelihood of your own that conflicts with the records shifts the fit without a warning here.",
        "Compare the fit with one of the model before it was extended.",
    )  # fmt: skip


def _optimum(data: xr.DataTree) -> Finding:
    shortfall = data.attrs["shortfall"]
    return _finding(
        "optimum", shortfall < SHORTFALL_LIMIT, "failed", shortfall,
        f"Log-likelihood {data.attrs['log_likelihood']:.2f} with {data.attrs['n_parameters']} parameters, "
        f"AIC {data.attrs['aic']:.2f}; one more Newton step would gain {shortfall:.1g}.",
        f"A gain above {SHORTFALL_LIMIT} means that the optimiser stopped short of the top.",
        "Lower the ranks, leave out rarely measured traits, or run the full sampler.",
    )  # fmt: skip


def _mixing(quantities: pd.DataFrame) -> list[Finding]:
    # A measure that cannot be computed, as for a stuck or a single chain, counts as the worst.
    table = quantities.set_index("quantity").fillna({"r_hat": np.inf, "ess_bulk": 0, "ess_tail": 0})
    r_hat = table["r_hat"].max()
    findings = [
        _finding(
            "R-hat", r_hat <= R_HAT_LIMIT, "failed", r_hat,
            f"The largest rank R-hat of {len(table):,} quantities is {r_hat:.3f}, for "
            f"{table['r_hat'].idxmax()}.",
            f"Above {R_HAT_LIMIT}, the chains disagree about the posterior.",
            "Use four chains, and double --tune and --draws. If it stays high, leave out the least "
            "measured trait.",
        )
    ]  # fmt: skip
    for kind, what in (("bulk", "medians"), ("tail", "the ends of intervals")):
        ess = table[f"ess_{kind}"]
        findings.append(
            _finding(
                f"{kind} ESS", ess.min() >= ESS_FLOOR, "failed", ess.min(),
                f"The smallest {kind} effective sample size is {ess.min():,.0f}, for {ess.idxmin()}.",
                f"Under {ESS_FLOOR}, {what} would change noticeably with another seed.",
                "Raise --draws in proportion.",
            )
        )  # fmt: skip
    return findings


def _trajectories(statistics: xr.Dataset) -> list[Finding]:
    divergent, total = int(statistics["diverging"].sum()), statistics["diverging"].size
    capped = int(statistics["reached_max_treedepth"].sum())
    energy = statistics["energy"].to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        fraction = np.min(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1, ddof=1))
    return [
        _finding(
            "divergences", divergent == 0, "failed", divergent,
            f"{divergent} of {total:,} transitions diverged.",
            "A divergence marks a part of the posterior that the sampler cannot enter, so estimates "
            "may be biased.",
            "Run again with --target-accept 0.99. If some remain, leave out the least measured trait.",
        ),
        _finding(
            "tree depth", capped == 0, "warning", capped,
            f"{capped} transitions hit the limit on tree depth; the deepest had "
            f"{int(statistics['tree_depth'].max())}.",
            "Trajectories that are cut short make sampling slow, but do not bias it.",
            "Raise --tune, or leave out one of two traits that are nearly collinear.",
        ),
        _finding(
            "energy", fraction >= ENERGY_FLOOR, "warning", fraction,
            f"The lowest energy fraction (E-BFMI) of a chain is {fraction:.2f}.",
            f"Under {ENERGY_FLOOR}, the chains are slow to reach the tails of the variances.",
            "Raise --draws, and compare the tail ESS of the covariances.",
        ),
    ]  # fmt: skip


def _conflict(posterior: xr.Dataset) -> Finding:
    score = posterior["prior_score"].median(("chain", "draw")).to_series()
    far = score[score.abs() > CONFLICT_SDS].sort_values(key=abs, ascending=False)
    named = ", ".join(f"{name} ({value:+.1f})" for name, value in far.head(6).items())
    return _finding(
        "prior conflict", far.empty, "warning", score.abs().max(),
        f"The data move {len(far)} of {len(score)} parameters over {CONFLICT_SDS:g} prior SDs from "
        "the prior's centre"
        + (f": {named}." if named else "."),
        "There the prior and the data disagree, and the result is a compromise.",
        "Refit with wider priors (for the trade-off model, --priors weak) and see whether your numbers move.",
    )  # fmt: skip


def _predictive(probability: xr.DataArray) -> Finding:
    values = probability.to_series().dropna()
    odd = values[(values < 0.01) | (values > 0.99)]
    named = ", ".join(f"{statistic} of {trait} (p = {p:.2f})" for (trait, statistic), p in odd.items())
    return _finding(
        "posterior predictive", odd.empty, "warning", np.minimum(values, 1 - values).min(),
        f"Records simulated from the fit differ from the real ones in: {named}." if named
        else "Records simulated from the fit resemble the real ones in every trait's scatter and extremes.",
        "Near 0, real records scatter more than the model expects, so intervals may be too narrow; "
        "near 1, less.",
        "Check the outlying studies first. Then try wider priors, or `robust = 4` under [errors] in "
        "a run file.",
    )  # fmt: skip


def _outlying_values(checks: xr.Dataset, design: Design, observations: Observations) -> pd.DataFrame:
    scores = checks["left_out_score"].to_numpy() if "left_out_score" in checks else np.zeros((0, 0))
    record, trait = np.nonzero(np.abs(scores) > OUTLIER_SDS)
    rows, names = observations.table.iloc[design.row[record]], np.array(design.trait_names)[trait]
    values = rows[observations.trait_names].to_numpy()[np.arange(len(rows)), trait]
    table = rows[[*observations.levels[-2:], "source", "row"]].assign(
        trait=names, value=values, score=scores[record, trait]
    )
    return table.sort_values("score", key=abs, ascending=False, ignore_index=True)


def _ages(cautions: pd.Series, design: Design) -> Finding:
    tree, shown = design.hierarchy, 1 if design.family.ranked else 2
    worst = " ".join(
        f"{' / '.join(tree.path(node)[-shown:])}: {words}" for node, words in cautions.head(3).items()
    )
    return _finding(
        "maximum ages", cautions.empty, "warning", len(cautions),
        f"The maximum age of {len(cautions):,} of {len(design.reported):,} groups is in doubt. {worst}"
        if worst else "No group's maximum age lies well below its oldest record.",
        "Many studies miss the oldest fish, and too low an age makes M too high.",
        "See the column `caution` of imputed.csv"
        + ("." if len(design.only_bounded) else ", and refit with --lower-bounds max_age."),
    )  # fmt: skip


def _outliers(outliers: pd.DataFrame, total: int) -> Finding:
    worst = "; ".join(
        f"row {x.row}, {x.trait} = {x.value:g} ({x.score:+.1f})" for x in outliers.head(3).itertuples()
    )
    return _finding(
        "outlying studies", outliers.empty, "warning", len(outliers),
        f"{len(outliers):,} of {total:,} values lie over {OUTLIER_SDS:g} SDs from what the other "
        "records predict"
        + (f". The furthest: {worst}." if worst else "."),
        "About 3 in 1,000 would by chance. Others may be slips of unit or typing, or unusual stocks.",
        "Check them against their sources; the report and diagnostics.json list them. None was dropped.",
    )  # fmt: skip
