"""The maximum likelihood on the shark tree and the fish tree, beside Rphylopars's and phylolm's.

Differences are ours less theirs. Those of imputed values are the largest, on the log scale. The sharks' fits
are then sampled at the defaults.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import show
from phylogenies import AS_IN_R, fishes, in_r, sharks

import lhbayes

EVOLUTIONS = {"lambda": "lambda", "BM": "brownian", "OUfixedRoot": "ou"}


def beside(theirs: dict, table: pd.DataFrame, tree: Path, model: str) -> dict[str, float]:
    options = {"priors": {"evolution": EVOLUTIONS[model]}, "quick": True, "progress": False}
    fit = lhbayes.run(AS_IN_R, table=table.reset_index(), tree=tree, **options)
    if model == "OUfixedRoot":
        parameter = np.log(2) / fit.analysis("half_life")["median"][0]
    else:
        parameter = fit.analysis("signal")["median"][0]
    row = {
        "log_likelihood": fit.data.attrs["log_likelihood"],
        "difference": fit.data.attrs["log_likelihood"] - theirs["log_likelihood"],
        "lambda_or_alpha": parameter,
        "theirs": theirs.get("lambda", theirs.get("parameter")),
        "root_difference": np.abs(
            fit.posterior["root"].sel(trait=list(table)).to_numpy().ravel() - theirs["root"]
        ).max(),
    }
    if "mean" in theirs:
        ours = np.log(fit.summary().pivot(index="species", columns="trait", values="median"))
        row["imputed_difference"] = np.abs(
            ours.loc[table.index, table.columns].to_numpy() - theirs["mean"]
        ).max()
    return row


if __name__ == "__main__":
    rows, checks = [], []
    for name, (table, tree) in {"sharks": sharks(), "fishes": fishes()}.items():
        with tempfile.TemporaryDirectory() as folder:
            r = in_r(table, tree, Path(folder), ["BM", "lambda"], list(EVOLUTIONS))
            pruned, first = Path(folder, "pruned.tre"), table.iloc[:, :1].dropna()
            for model, theirs in r["jointly"].items():
                rows.append(
                    {"tree": name, "peer": "Rphylopars", "model": model}
                    | beside(theirs, table, pruned, model)
                )
            for model, theirs in r["alone"].items():
                rows.append(
                    {"tree": name, "peer": "phylolm", "model": model}
                    | beside(theirs, first, Path(folder, "first.tre"), model)
                )
        for family in ("tradeoff", "taxonomic") if name == "sharks" else ():
            for evolution in EVOLUTIONS.values():
                run = {"model": family, "priors": {"evolution": evolution}}
                diagnosis = lhbayes.run(run, table=table.reset_index(), tree=tree, progress=False).diagnose()
                ess = diagnosis.quantities[["ess_bulk", "ess_tail"]].min().min()
                checks.append(
                    (family, evolution, diagnosis.converged, diagnosis.quantities["r_hat"].max(), ess)
                )
    show("At the optimum", pd.DataFrame(rows))
    show(
        "The sharks' posteriors",
        pd.DataFrame(checks, columns=["family", "evolution", "converged", "r_hat", "ess"]),
    )
