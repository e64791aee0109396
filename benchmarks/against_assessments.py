"""Predictions by name alone against what assessments use, beside FishLife and the rules of thumb.

It needs `assessed.csv` and `fishlife2-means.csv` in a folder `reference` beside the data. They are for
scoring: nothing is fitted to them. Errors are of logarithms, and r is scored for sharks and rays. The last
line is JSON.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from harness import show
from scipy.optimize import brentq

import lhbayes
from lhbayes.datasets.downloads import data_home
from lhbayes.datasets.fishbase.biology import litters
from lhbayes.datasets.fishbase.records import load_fishbase
from lhbayes.datasets.fishlife import COLUMNS, published_fit
from lhbayes.population.mortality import HAMEL_COPE
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.traits import CARTILAGINOUS

QUANTILES = {"q025": 0.025, "q10": 0.1, "value": 0.5, "q90": 0.9, "q975": 0.975}


def current(names: pd.Series) -> pd.Series:
    """Each name as the atlas spells it, or "" where it has no such species."""

    def match(name: str) -> str:
        try:
            found = shipped_atlas().matcher.match(name)
        except lhbayes.InputError:
            return ""
        return found.taxon if found.rank == "species" else ""

    return names.map({name: match(name) for name in names.unique()})


def predicted(assessed: pd.DataFrame, **options: object) -> pd.DataFrame:
    draws = {name: lhbayes.predict(name, **options).draws() for name in assessed["species"].unique()}
    rows = [
        draws[x.species][x.trait].quantile(list(QUANTILES.values())).to_numpy() for x in assessed.itertuples()
    ]
    return pd.DataFrame(rows, assessed.index, list(QUANTILES))


def fishlife(reference: Path) -> pd.DataFrame:
    """M and maximum age as published in 2017. r of FishLife 2, and its F at MSY, for the species exported."""
    published = published_fit()
    names = pd.Series(np.asarray(published["ParentChild_gz"]["ChildName"], dtype=str))
    parts = names.str.split("_", expand=True)
    values = pd.DataFrame(np.exp(np.asarray(published["beta_gv"])), columns=list(COLUMNS.values()))
    values = values[["m", "max_age"]].assign(species=parts[3] + " " + parts[4])
    first = values[parts[4].notna() & (parts[4] != "predictive") & (parts[4] != "")]
    second = pd.read_csv(reference / "fishlife2-means.csv")
    second["fmsy"] = second["m"] * (np.sqrt(4 * second["steepness"] / (1 - second["steepness"])) - 1)
    first, second = (x.set_index(current(x["species"])).groupby(level=0).first() for x in (first, second))
    return first[["m", "max_age"]].join(second[["fmsy", "r"]], how="outer")


def rules_of_thumb(species: pd.Series, theirs: pd.DataFrame) -> pd.DataFrame:
    """Longevity is the oldest on record, and at least 1.2 times FishLife's. The rest follows from it.

    F at MSY is 0.87 M, or 0.41 M for sharks and rays (Zhou et al. 2012). r solves Euler–Lotka with a third of
    a litter as a year's daughters, the atlas's age at maturity, and M = 2 / (age at maturity + longevity).
    """
    records, rows = load_fishbase(), {}
    table = records.table.groupby("species").agg({"max_age": "max", "class": "first"})
    litter = litters(records).table.groupby("species")["litter_size"].mean()
    for name in species.unique():
        age = np.fmax(table["max_age"][name], 1.2 * theirs["max_age"].get(name, np.nan))
        share = 0.41 if table["class"][name] in CARTILAGINOUS else 0.87
        rows[name] = {"max_age": age, "m": HAMEL_COPE / age, "fmsy": share * HAMEL_COPE / age}
        if not np.isnan(age * litter.get(name, np.nan)):
            maturity = lhbayes.predict(name).draws()["age_maturity"].median()
            rows[name]["r"] = euler_lotka(litter[name] / 3, maturity, 2 / (maturity + age))
    return pd.DataFrame(rows).T


def euler_lotka(daughters: float, maturity: float, m: float) -> float:
    return brentq(lambda r: daughters * np.exp(-(m + r) * maturity) + np.expm1(-m - r), 1e-6 - m, 10)


def scores(assessed: pd.DataFrame, method: str, values: pd.DataFrame) -> list[dict[str, object]]:
    """A method without a value for some species gets the atlas's RMSE on those that it has beside its own."""
    rows = []
    for trait, part in assessed.assign(error=np.log(values["value"] / assessed["value"])).groupby(
        "trait", sort=False
    ):
        part = part.dropna(subset="error")
        row = {"trait": trait, "method": method, "n": len(part), "bias": part["error"].mean()}
        row |= {
            name: np.sqrt((part[column] ** 2).mean())
            for name, column in (("rmse", "error"), ("atlas_rmse", "ours"))
        }
        if "q10" in values:
            ends = values.loc[part.index]
            row["cover80"] = part["value"].between(ends["q10"], ends["q90"]).mean()
            row["fold95"] = (ends["q975"] / ends["q025"]).median()
        rows.append(row)
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--fit", type=Path, help="another atlas to score too, with Thorson's formulas as well"
    )
    parser.add_argument("--species", action="store_true", help="list the error of each species")
    options, reference = parser.parse_args(), data_home().parent / "reference"
    if not (reference / "assessed.csv").is_file():
        sys.exit(f"This benchmark needs {reference / 'assessed.csv'}, which is not distributed.")
    assessed = pd.read_csv(reference / "assessed.csv")
    unmatched = current(assessed["species"]) == ""
    print(f"Left out, since the name is ambiguous or unknown: {', '.join(assessed['species'][unmatched])}.")
    assessed = assessed[~unmatched].reset_index(drop=True)
    ours, names, theirs = predicted(assessed), current(assessed["species"]), fishlife(reference)
    assessed["ours"] = np.log(ours["value"] / assessed["value"])
    rows = scores(assessed, "atlas", ours)
    for method, table in (("rule of thumb", rules_of_thumb(names, theirs)), ("FishLife", theirs)):
        values = table.stack().reindex(pd.MultiIndex.from_arrays([names, assessed["trait"]]))
        rows += scores(assessed, method, pd.DataFrame({"value": values.to_numpy(dtype=float)}))
    if options.fit:
        rows += scores(assessed, "other atlas", predicted(assessed, fit=options.fit))
        rows += scores(assessed, "other, Thorson", predicted(assessed, fit=options.fit, formulas="thorson"))
    if options.species:
        show("Each species", assessed.assign(predicted=ours["value"]))
    table = pd.DataFrame(rows).sort_values("trait", kind="stable")
    show("By name alone", table)
    atlas = table[table["method"] == "atlas"].set_index("trait")[["n", "bias", "rmse", "cover80", "fold95"]]
    print(json.dumps(atlas.round(3).to_dict("index")))
