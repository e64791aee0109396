"""Does a stock have one answer? Three comparisons between the atlas and fits that take it as their prior.

1. The 23 tuna stocks, from models/tuna.toml and by name.
2. The shortcut against a full refit. A species' records are taken from the atlas's own data, and those of
   `--priors relatives` with that table are compared with the atlas, which is the refit with them in it.
3. The CPU time of whole commands, under the atlas and under the paper's priors.
"""

import os
import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import measure, show

import lhbayes

COMPARED = ["m", "max_age", "age_maturity", "length_maturity"]
ATLAS_TRAITS = ["lmax", "linf", "k", "length_maturity", "max_age", "age_maturity"]
REFITTED = ["Sebastes alutus", "Sebastes miniatus", "Lutjanus campechanus", "Mustelus canis", "Solea solea"]


def tunas() -> pd.DataFrame:
    """The fit's median over that by name."""
    fit = lhbayes.run("models/tuna.toml", progress=False)
    summary, rows = fit.summary(COMPARED).set_index(["species", "population", "trait"]).sort_index(), {}
    for stock in lhbayes.read_table("tuna").table[["species", "population"]].drop_duplicates().to_numpy():
        name, own = " / ".join(stock), summary.loc[tuple(stock)]
        maturity = own.loc["age_maturity"]
        by_name = lhbayes.predict(name, length="FL", draws=8000).draws()[COMPARED].median()
        width = maturity["upper"] / maturity["lower"] if maturity["status"] == "imputed" else np.nan
        rows[name] = dict(own["median"] / by_name) | {"imputed_maturity_fold": width}
    return pd.DataFrame(rows).T.rename_axis("stock").reset_index()


def shortcut() -> pd.DataFrame:
    """Differences of the species' means, in the atlas's posterior SDs, and the ratio of the SDs."""
    whole = lhbayes.read_table("fishbase-scombrids", levels=["species", "stock"], traits=ATLAS_TRAITS)
    table = replace(whole, table=whole.table[whole.table["species"].isin(REFITTED)].reset_index(drop=True))
    # So much weight holds the covariances at the atlas's, as all its other records do in a refit.
    priors = {"preset": "relatives", "atlas_degrees": 1000}
    fit = lhbayes.run({"model": "taxonomic"}, table=table, priors=priors, progress=False)
    rows = []
    for name in REFITTED:
        ours, theirs = (
            np.log(lhbayes.predict(name, fit=source, of="taxon", draws=20000).draws()[ATLAS_TRAITS[1:]])
            for source in (fit, None)
        )
        gaps = {"difference": ours.mean() - theirs.mean(), "sd_ratio": ours.std() / theirs.std()}
        rows.append(pd.DataFrame(gaps).assign(in_sds=gaps["difference"] / theirs.std(), species=name))
    return pd.concat(rows).rename_axis("trait").reset_index()


def seconds() -> pd.DataFrame:
    six = ["--traits", "k,max_age,age_maturity,spawning_interval,spawning_duration,batch_fecundity"]
    variants = {
        "paper": ["paper"],
        "relatives, the same traits": ["relatives", *six],
        "relatives": ["relatives"],
    }
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "lhbayes", "impute", "tuna", "--out", folder, "--overwrite", "--priors"]
        costs = [
            {
                name: measure([*command, *x, "--seed", seed], dict(os.environ)).cpu_seconds
                for name, x in variants.items()
            }
            for seed in range(1, 6)
        ]
    table = pd.DataFrame(costs)
    return (
        table.agg(["median", "max"])
        .T.assign(times_paper=table.median() / table["paper"].median())
        .reset_index()
    )


if __name__ == "__main__":
    show("models/tuna.toml over the name", tunas())
    show("The shortcut less the atlas, in logarithms", shortcut())
    show("CPU seconds of `lhbayes impute tuna`", seconds())
