"""Which changes to the paper's model impute better? The choice is made on the scombrids that are not tunas.

Each variant is cross-validated on their cells, in the same folds and against the same values. The winner is
models/tuna.toml, and `lhbayes validate` scores it on the tunas, which play no part in the choice.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from harness import parallel_options, show

import lhbayes
from lhbayes.datasets.downloads import data_file

SIX = ["k", "max_age", "age_maturity", "spawning_interval", "spawning_duration", "batch_fecundity"]
SIZES = {"traits": [*SIX, "lmax", "length_maturity"]}
GENUS = {"levels": ["genus", "species", "population"]}
PAPER, WEAK = "the paper's", {"priors": {"preset": "weak"}}
SAMPLE_SIZES = {
    "k": "Growth_size",
    "max_age": "Growth_size",
    "age_maturity": "Maturity_size",
    "length_maturity": "Maturity_size",
    "batch_fecundity": "Fecundity_size",
    "lmax": "Total_size",
}
# Each takes the records and their rows of the published file, and gives further columns.
Qualifiers = Callable[[pd.DataFrame, pd.DataFrame], dict[str, Any]]


def sample_sizes(table: pd.DataFrame, raw: pd.DataFrame) -> dict[str, Any]:
    """A study that gives none is taken to be of the median size."""
    return {f"{name}_n": raw[column].fillna(raw[column].median()) for name, column in SAMPLE_SIZES.items()}


def females(table: pd.DataFrame, raw: pd.DataFrame) -> dict[str, Any]:
    """Where a study also gives females, its value for both sexes gets so large an error as to drop out."""
    female, study = raw["Sex"].isin(["FF", "BF"]), [table[x] for x in ("species", "population", "source")]
    twice = {x: ~female & (female & table[x].notna()).groupby(study).transform("any") for x in SAMPLE_SIZES}
    return {f"{name}_se": (10 * table[name]).where(rows) for name, rows in twice.items()}


def ageing(table: pd.DataFrame, raw: pd.DataFrame) -> dict[str, Any]:
    """Growth and ages that rest on no otolith, spine or vertebra get a further CV of 0.3."""
    indirect = ~raw["Growth_method"].str.contains("Otoliths|Spines|Vertebrae", na=False)
    return {f"{name}_se": (0.3 * table[name]).where(indirect) for name in ("k", "max_age")}


def lower_bounds(table: pd.DataFrame, raw: pd.DataFrame) -> dict[str, Any]:
    return {"max_age_bound": np.ones(len(table))}


BEST = {"data": SIZES | GENUS}
RELATIVES = {"preset": "relatives", "error": "half-normal"}
PATHS = {"paths": ["lmax -> length_maturity", "k -> max_age", "age_maturity -> max_age"]}
VARIANTS: dict[str, dict[str, Any]] = {
    PAPER: {},
    "weak priors": WEAK,
    "sizes": {"data": SIZES},
    "genus": {"data": GENUS},
    "study weights": {"errors": {"weight": "study"}},
    "robust": {"errors": {"robust": 4}},
    "sizes, genus": BEST,
    "+ weak priors": BEST | WEAK,
    "+ sample sizes": BEST | {"evidence": [sample_sizes]},
    "+ females": BEST | {"evidence": [females]},
    "+ ageing": BEST | {"evidence": [ageing]},
    "+ lower bounds": BEST | {"evidence": [lower_bounds]},
    "+ paths": BEST | PATHS,
    "+ relatives": {
        "data": GENUS | {"traits": [*SIX, "lmax", "linf", "length_maturity"]},
        "priors": RELATIVES,
    },
}


def records(data: dict[str, Any], evidence: list[Qualifiers]) -> Any:
    found = lhbayes.read_table("scombrids", **{"traits": SIX} | data)
    raw = pd.read_csv(data_file("scombrids"), encoding="mac_roman", lineterminator="\r")
    raw, table = raw.iloc[found.table["row"] - 2].reset_index(drop=True), found.table
    for each in evidence:
        table = table.assign(**each(table, raw))
    return replace(found, table=table)


def cross_validate(name: str, **where: Any) -> lhbayes.Validation:
    settings = dict(VARIANTS[name])
    table = records(settings.pop("data", {}), settings.pop("evidence", []))
    others = sorted(set(table.table["species"]) - set(lhbayes.read_table("tuna").table["species"]))
    run_file = settings | {"model": "tradeoff", "sampler": {"chains": 2, "tune": 250}}
    return lhbayes.validate(
        run_file, table=table, only=others, traits=SIX, folds=5, draws=300, progress=False, **where
    )


if __name__ == "__main__":
    parser = parallel_options(__doc__)
    parser.add_argument("variants", nargs="*", help="the variants to try; all by default")
    options = parser.parse_args()
    results, rows = {}, []
    for variant in dict.fromkeys([PAPER, *(options.variants or VARIANTS)]):
        result = results[variant] = cross_validate(
            variant, workers=options.workers, scheduler=options.scheduler
        )
        against = lhbayes.compare(result, results[PAPER]).iloc[-1]
        pooled = result.scores.query("method == 'model' and trait == 'all'").iloc[0]
        rows.append(
            {"variant": variant, **pooled[["n", "rmse", "log_score", "cover80", "converged"]]}
            | {"over_relatives": pooled["gain"], "over_paper": against["gain"], "se": against["gain_se"]}
        )
        show("Held-out cells of the other scombrids", pd.DataFrame(rows))
