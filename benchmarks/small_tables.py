"""Imputation in small tables: the atlas as the prior, beside borrowing and the paper's priors.

Each table has a few random species: scombrids, or those of one other family of FishBase. A fifth of its
cells are held out, a growth curve's two together, and the model is fitted to the rest, as `validate` does.
Errors are of the logarithm of a cell's mean. The priors "relatives" hold no record of a table's species.
Borrowing takes the mean of sister stocks, or else of the table's other species. The last line is JSON.
"""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import parallel_options, show, where_to_run

import lhbayes
from lhbayes.inference.scored import BASELINE, MODEL
from lhbayes.models.inputs import load_inputs
from lhbayes.settings.spec import make_spec
from lhbayes.tables.observations import Observations
from lhbayes.validation.cross_validation import run_fold
from lhbayes.validation.executors import run_jobs
from lhbayes.validation.folds import StudyFolds
from lhbayes.validation.scores import rmse_gain

TRAITS = ["linf", "k", "max_age", "age_maturity", "length_maturity"]
SIZES, GROUPS = (2, 4, 10), ("scombrids", "other families")
# FishBase has one country's stock of some species in dozens of studies. A user's table would not.
MOST_STOCKS = 6


@cache
def studies(group: str) -> Observations:
    """With a column ``family``, and only the rows that have a value."""
    if group == "scombrids":
        whole = lhbayes.read_table("scombrids", traits=TRAITS, covariates=[])
        table = whole.table.assign(family="Scombridae")
    else:
        whole = lhbayes.read_table("fishbase", traits=TRAITS)
        table = whole.table.query("family != 'Scombridae' and sex != 'male'").rename(
            columns={"stock": "population"}
        )
    table = table[["family", "species", "population", "source", "row", *TRAITS]].dropna(
        subset=TRAITS, how="all"
    )
    return replace(whole, table=table, levels=("species", "population"), notes=())


def random_table(group: str, size: int, rng: np.random.Generator) -> Observations:
    whole = studies(group)
    species = whole.table.groupby("family")["species"].unique()
    eligible = species[species.map(len) >= max(SIZES)]
    rows = whole.table[
        whole.table["species"].isin(rng.choice(eligible.iloc[rng.integers(len(eligible))], size, False))
    ]
    stock = rows.groupby(["species", "population"]).ngroup()
    rank = (
        pd.Series(rng.random(stock.max() + 1)[stock], rows.index)
        .groupby(rows["species"])
        .rank(method="dense")
    )
    rows = rows[rank <= MOST_STOCKS].drop(columns="family").reset_index(drop=True)
    kept = tuple(trait for trait in whole.traits if rows[trait.name].count())
    return replace(whole, table=rows, traits=kept)


def folds_of(group: str, size: int, seed: list[int], priors: dict[str, Any]) -> StudyFolds:
    """Tables are drawn until borrowing and the paper's priors have two values of each trait to work with."""
    rng = np.random.default_rng(seed)
    while True:
        table = random_table(group, size, rng)
        sampler = {"chains": 2, "draws": 400, "tune": 150, "cores": 1, "seed": int(rng.integers(2**31))}
        # The paper's priors would read a maximum age as survival, which is another scale.
        ages = {"max_age": {"unit": "years", "link": "log"}} if "max_age" in table.trait_names else {}
        settings = {"model": "tradeoff", "data": {"traits": table.trait_names}, "traits": ages}
        spec = make_spec(settings | {"priors": priors, "sampler": sampler, "validation": {"folds": 5}})
        if (table.table[table.trait_names].nunique() >= 2).all():
            folds = StudyFolds(spec, load_inputs(spec, Path(), table))
            if (folds.without(1).observations.table[table.trait_names].nunique() >= 2).all():
                return folds


def scores(predictions: pd.DataFrame) -> pd.Series:
    ours, theirs = (predictions[predictions["method"] == method] for method in (MODEL, BASELINE))
    gain, se = rmse_gain(ours["error"].to_numpy(), theirs["error"].to_numpy(), ours["table"].to_numpy())
    figures = {
        "cells": len(ours),
        "rmse": np.sqrt((ours["error"] ** 2).mean()),
        "borrowing": np.sqrt((theirs["error"] ** 2).mean()),
        "gain": gain,
        "gain_se": se,
        "log_score": ours["log_score"].mean(),
        "cover80": ours["cover80"].mean(),
        "cover95": ours["cover95"].mean(),
        "fold95": (ours["upper"] / ours["lower"]).median(),
        "converged": ours.groupby("table")["converged"].first().mean(),
    }
    return pd.Series(figures)


if __name__ == "__main__":
    parser = parallel_options(__doc__)
    parser.add_argument("--tables", type=int, default=80, help="of four species; ten get half as many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--groups", nargs="+", default=GROUPS, choices=GROUPS)
    parser.add_argument("--degrees", type=float, nargs="+", help="compare these values of atlas_degrees")
    options = parser.parse_args()
    priors = {"relatives": {"preset": "relatives"}, "paper": {"preset": "paper"}}
    if options.degrees:
        priors = {f"{x:g} degrees": {"preset": "relatives", "atlas_degrees": x} for x in options.degrees}
    cases = [
        (group, size, [options.seed, GROUPS.index(group), size, number], name)
        for group in options.groups
        for size in options.sizes
        for number in range(options.tables // (2 if size > 4 else 1))
        for name in priors
        if name != "paper" or size == 4
    ]
    jobs = {" ".join(map(str, case)): (folds_of(*case[:3], priors[case[3]]), 1) for case in cases}
    done = run_jobs(run_fold, jobs, **where_to_run(options))
    predictions = pd.concat(
        pd.DataFrame(each["result"]).assign(
            of=group, species=size, priors=name, table=str(seed), converged=each["review"]["converged"]
        )
        for (group, size, seed, name), each in zip(cases, done, strict=True)
    )
    pooled = pd.concat([predictions, predictions.assign(of="both")])
    table = pooled.groupby(["priors", "species", "of"]).apply(scores, include_groups=False).reset_index()
    show("Held-out cells", table)
    by_trait = predictions[predictions["species"] == 4].groupby(["priors", "trait"])
    show("With four species, by trait", by_trait.apply(scores, include_groups=False).reset_index())
    print(json.dumps(table.round(3).to_dict("records")))
