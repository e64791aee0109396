"""A fit's diagnostics: convergence, prior-data conflict, and the checks of each kind of evidence."""

import json
from dataclasses import asdict, dataclass
from itertools import chain, compress, product
from textwrap import fill

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.display import show
from lhbayes.inference.evidence import evidence_in
from lhbayes.inference.findings import Finding, judge
from lhbayes.models.design import Design
from lhbayes.notes import Note, Setting, Verdict, Wording, not_converged, ordered
from lhbayes.settings.spec import Extension

R_HAT_LIMIT, ESS_FLOOR, ENERGY_FLOOR, CONFLICT_SDS = 1.01, 400, 0.3, 3.0
SHORTFALL_LIMIT = 0.01
# A measure that cannot be computed, as for a stuck or a single chain, counts as the worst.
WORST_MEASURES = {"r_hat": np.inf, "ess_bulk": 0, "ess_tail": 0}
_MONITORED = ("root", "effect", "path", "covariance", "latent", "log_beta", "imputed")


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """A fit's convergence diagnostics and model checks, from ``Fit.diagnose``.

    Attributes
    ----------
    findings : tuple of Finding
        Each has a ``check``, ``status``, ``value``, ``finding``, ``meaning`` and ``remedy``.
    quantities : pandas.DataFrame
        R-hat and ESS of every monitored quantity.
    outliers : pandas.DataFrame
        The values that lie over 3 SDs from what the other records predict.
    notes : tuple of Note
        The verdict's notes and those on the data, the gravest first.
    quick, simulated : bool
        Whether the fit stopped at the optimum, and whether its data are simulated.
    """

    findings: tuple[Finding, ...]
    quantities: pd.DataFrame
    outliers: pd.DataFrame
    quick: bool = False
    simulated: bool = False
    _data_notes: tuple[Note, ...] = ()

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

    @property
    def notes(self) -> tuple[Note, ...]:
        return ordered([*self.judgement.notes, *self._data_notes])

    def to_frame(self, wording: Wording = Setting.as_argument) -> pd.DataFrame:
        """One row for each finding."""
        table = pd.DataFrame(asdict(each.worded(wording)) for each in self.findings)
        return table.assign(converged=self.converged, simulated=self.simulated)

    def to_json(self, wording: Wording = Setting.as_flag) -> str:
        """The contents of diagnostics.json, whose remedies name the command line's flags."""
        content = {name: getattr(self, name) for name in ("converged", "verdict", "quick", "simulated")}
        content["findings"] = [asdict(each.worded(wording)) for each in self.findings]
        content["outliers"] = json.loads(self.outliers.to_json(orient="records"))
        content["notes"] = [note.to_dict(wording) for note in self.notes]
        return json.dumps(content, indent=2, allow_nan=False) + "\n"

    def worded(self, wording: Wording = Setting.as_flag) -> str:
        """The verdict and the findings as text, by default for the command line."""
        lines = [self.verdict]
        for each in self.findings:
            advice = "" if each.status == "ok" else f" {each.meaning} Remedy: {each.worded(wording).remedy}"
            lines.append(fill(f"{each.status:8} {each.finding}{advice}", 110, subsequent_indent=" " * 9))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        table = self.to_frame()
        advice = (table["meaning"] + " " + table["remedy"]).where(table["status"] != "ok", "")
        table = table[["check", "status", "finding"]].assign(remedy=advice)
        return show(self.verdict, table, caution=self.cautioned)

    def __repr__(self) -> str:
        return self.worded(Setting.as_argument)


def monitored_draws(posterior: xr.Dataset) -> xr.DataArray:
    """Every identified parameter, imputed value and variable of a user's, along one labelled dimension.

    Covariances stand for their factors, whose signs and rotations mean nothing. Constants are left out.
    """
    labels, columns = [], []
    added = [str(name) for name in posterior if name not in (*_MONITORED, "prior_score")]
    for name in (*_MONITORED, *added):
        if name not in posterior or posterior[name].dtype == bool:
            continue
        variable = posterior[name]
        values = variable.to_numpy().reshape(*variable.shape[:2], -1)
        keep = np.ones(values.shape[-1], dtype=bool)
        if name in ("root", "effect", "path", "covariance", *added):
            keep &= (values != values[0, 0]).any(axis=(0, 1))
        if name == "covariance":
            # Those of traits that only the atlas has follow from the others.
            cells = np.tri(variable.shape[-1], dtype=bool)
            cells[posterior.attrs.get("n_sampled_traits", len(cells)) :] = False
            keep &= np.broadcast_to(cells, variable.shape[2:]).ravel()
        places = product(*(variable[dim].to_numpy().astype(str) for dim in variable.dims[2:]))
        labels += [f"{name}[{', '.join(place)}]" if place else name for place in compress(places, keep)]
        columns.append(values[..., keep])
    return xr.DataArray(
        np.concatenate(columns, axis=-1), dims=("chain", "draw", "quantity"), coords={"quantity": labels}
    )


def diagnose(data: xr.DataTree, design: Design, extension: Extension | None) -> Diagnosis:
    quick = "sample_stats" not in data.children
    if quick:
        quantities = pd.DataFrame(columns=["quantity", "r_hat", "ess_bulk", "ess_tail"])
        findings = [_optimum(data)]
    else:
        quantities = data["convergence"].to_dataset().to_dataframe().reset_index()
        findings = _mixing(quantities) + _trajectories(data["sample_stats"].to_dataset())
        findings.append(_conflict(data["posterior"].to_dataset(), design))
    found, outlying = zip(*(each.diagnose(data) for each in evidence_in(design)), strict=True)
    findings += chain(*found)
    if extension is not None:
        findings.append(_extension(extension))
    outliers, inputs = pd.concat(outlying, ignore_index=True), design.inputs
    notes = tuple(note for each in (inputs.observations, inputs.stocks) if each for note in each.notes)
    return Diagnosis(tuple(findings), quantities, outliers, quick, inputs.simulated, notes)


def _extension(extension: Extension) -> Finding:
    return Finding(
        "extension", "ok", None,
        f"The model was extended in PyMC, with: {extension}. Priors and records are checked without them.",
        "A likelihood of your own that conflicts with the records shifts the fit without a warning here.",
        "Compare the fit with one of the model before it was extended.",
    )  # fmt: skip


def _optimum(data: xr.DataTree) -> Finding:
    shortfall = data.attrs["shortfall"]
    return judge(
        "optimum", shortfall < SHORTFALL_LIMIT, "failed", shortfall,
        f"Log-likelihood {data.attrs['log_likelihood']:.2f} with {data.attrs['n_parameters']} parameters, "
        f"AIC {data.attrs['aic']:.2f}; one more Newton step would gain {shortfall:.1g}.",
        f"A gain above {SHORTFALL_LIMIT} means that the optimiser stopped short of the maximum.",
        "Lower the ranks, leave out rarely measured traits, or run the full sampler.",
    )  # fmt: skip


def _mixing(quantities: pd.DataFrame) -> list[Finding]:
    table = quantities.set_index("quantity").fillna(WORST_MEASURES)
    r_hat = table["r_hat"].max()
    findings = [
        judge(
            "R-hat", r_hat <= R_HAT_LIMIT, "failed", r_hat,
            f"The largest rank R-hat of {len(table):,} quantities is {r_hat:.3f}, for "
            f"{table['r_hat'].idxmax()}.",
            f"Above {R_HAT_LIMIT}, the chains disagree about the posterior.",
            "Double {} and {}, and use four chains. If it stays high, leave out the least measured trait.",
            Setting("tune"), Setting("draws"),
        )
    ]  # fmt: skip
    for kind, what in (("bulk", "medians"), ("tail", "the limits of credible intervals")):
        ess = table[f"ess_{kind}"]
        findings.append(
            judge(
                f"{kind} ESS", ess.min() >= ESS_FLOOR, "failed", ess.min(),
                f"The smallest {kind} effective sample size is {ess.min():,.0f}, for {ess.idxmin()}.",
                f"Under {ESS_FLOOR}, {what} would change noticeably with another seed.",
                "Raise {} in proportion.", Setting("draws"),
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
        judge(
            "divergences", divergent == 0, "failed", divergent,
            f"{divergent} of {total:,} transitions diverged.",
            "A divergence marks a part of the posterior that the sampler cannot enter, so estimates "
            "may be biased.",
            "Run again with {}. If some remain, leave out the least measured trait.",
            Setting("target_accept", 0.99),
        ),
        judge(
            "tree depth", capped == 0, "warning", capped,
            f"{capped} transitions hit the limit on tree depth; the deepest had "
            f"{int(statistics['tree_depth'].max())}.",
            "Trajectories that are cut short make sampling slow, but do not bias it.",
            "Raise {}, or leave out one of two traits that are nearly collinear.", Setting("tune"),
        ),
        judge(
            "energy", fraction >= ENERGY_FLOOR, "warning", fraction,
            f"The lowest energy fraction (E-BFMI) of a chain is {fraction:.2f}.",
            f"Under {ENERGY_FLOOR}, the chains are slow to reach the tails of the variances.",
            "Raise {}, and compare the tail ESS of the covariances.", Setting("draws"),
        ),
    ]  # fmt: skip


def _conflict(posterior: xr.Dataset, design: Design) -> Finding:
    score = posterior["prior_score"].median(("chain", "draw")).to_series()
    far = score[score.abs() > CONFLICT_SDS].sort_values(key=abs, ascending=False)
    named = ", ".join(f"{name} ({value:+.1f})" for name, value in far.head(6).items())
    shortcut = "" if design.prior else ", or for the trade-off model {}"
    return judge(
        "prior conflict", far.empty, "warning", score.abs().max(),
        f"The data move {len(far)} of {len(score)} parameters over {CONFLICT_SDS:g} prior SDs from "
        "the prior's centre"
        + (f": {named}." if named else "."),
        "There the prior and the data disagree, and the result is a compromise.",
        f"Refit with wider priors (a run file's [priors]{shortcut}) and see whether your numbers move.",
        *([Setting("priors", "weak")] if shortcut else []),
    )  # fmt: skip
