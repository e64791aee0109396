"""Five traits on the Fish Tree of Life, beside Rphylopars's λ model: CPU time, and held-out values.

Both get the same model, and the tree pruned to the species with data. Each is timed from loaded libraries and
data to imputed values, once its code has been compiled. Then a fifth of the values are hidden, and predicted
by their model and by our default one. The last line is JSON.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import measure, show
from phylogenies import AS_IN_R, fishes, in_r
from scipy.special import ndtri

import lhbayes

_FIT = """
import json, sys, time, lhbayes, lhbayes.inference.estimation, lhbayes.tree.engine, nutpie
lhbayes.tree.engine.compiled()
model = lhbayes.Model(json.loads(sys.argv[1]), table="table.csv", tree="pruned.tre")
start = time.process_time()
fit = model.fit(progress=False)
fit.summary()
print(json.dumps({"cpu_s": time.process_time() - start, "converged": fit.converged}))
"""


def timed(folder: Path, quick: bool) -> dict:
    cost = measure(
        ["-c", _FIT, json.dumps(AS_IN_R | {"sampler": {"quick": quick}})], dict(os.environ), folder
    )
    return json.loads(cost.printed.splitlines()[-1]) | {
        "whole_process_s": cost.cpu_seconds,
        "mb": cost.peak_mb,
    }


def scores(truth: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> dict[str, float]:
    """``truth`` is NaN where nothing was hidden."""
    hidden = ~np.isnan(truth)
    error = (truth - mean)[hidden]
    covers = {
        f"cover{p}": 100 * np.mean(abs(error) < ndtri(0.5 + p / 200) * sd[hidden]) for p in (50, 80, 95)
    }
    return {"n": hidden.sum(), "rmse": np.sqrt(np.mean(error**2))} | covers


def held_out(table: pd.DataFrame, tree: Path, folder: Path) -> pd.DataFrame:
    hidden = np.random.default_rng(1).random(table.shape) < 0.2
    truth, training = np.log(table.where(hidden).to_numpy()), table.mask(hidden)
    theirs = in_r(training, tree, folder, ["lambda"])["jointly"]["lambda"]
    rows = {"Rphylopars": scores(truth, np.array(theirs["mean"]), np.sqrt(np.abs(theirs["variance"])))}
    for label, run in (("lhbayes, one λ", AS_IN_R), ("lhbayes, default", {"model": "taxonomic"})):
        fit = lhbayes.run(run, table=training.reset_index(), tree=folder / "pruned.tre", progress=False)
        wide = np.log(fit.summary().pivot(index="species", columns="trait", values=["median", "upper"]))
        mean, upper = (wide[name].loc[table.index, table.columns].to_numpy() for name in ("median", "upper"))
        rows[label] = scores(truth, mean, (upper - mean) / ndtri(0.975))
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    table, tree = fishes()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peer = in_r(table, tree, folder, ["lambda"])["jointly"]["lambda"]["seconds"]
        table.to_csv(folder / "table.csv")
        timed(folder, quick=True)
        costs = pd.DataFrame(
            {"optimum": timed(folder, quick=True), "posterior": timed(folder, quick=False)}
        ).T
        show(
            f"{len(table):,} species. Rphylopars took {peer:.0f} CPU s",
            costs.rename_axis("fit").reset_index(),
        )
        accuracy = held_out(table, tree, folder)
    show("Held-out values, on the log scale", accuracy.rename_axis("method").reset_index())
    result = {f"{fit}_ratio": peer / seconds for fit, seconds in costs["cpu_s"].items()}
    result |= {"converged": bool(costs["converged"].all()), "peak_mb": costs["mb"].max()}
    print(json.dumps(result | {"rmse_ratio": accuracy["rmse"].iloc[-1] / accuracy["rmse"].iloc[0]}))
