"""The atlas against FishLife's model and table, on species that neither has seen.

Species fall into five folds by the CRC-32 of their name. Both models are refitted without each fold, to their
posterior modes, and scored on the same records of 2021. The atlas is scored twice: keeping a held-out
species' maximum length, which FishLife does not use, and without it. Its stock-recruit layer is left out
here, since no life-history record bears on it. Ages and M are scored by against_assessments.py, since the
atlas predicts those of a well-aged stock, and not the next record.
"""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from harness import ROOT, parallel_options, show, where_to_run

from lhbayes.datasets.fishbase.taxa import former_taxa, name_changes
from lhbayes.inference.estimation import compile_model
from lhbayes.inference.sampler import posterior_mode
from lhbayes.inference.scored import BASELINE
from lhbayes.inference.smoother import Smoother
from lhbayes.models.design import Design, Inputs, make_design
from lhbayes.models.inputs import load_inputs
from lhbayes.progress import Stages
from lhbayes.settings.spec import Spec, make_spec, read_spec
from lhbayes.tables.observations import RANKS, Observations
from lhbayes.validation.executors import run_jobs
from lhbayes.validation.folds import StudyFolds
from lhbayes.validation.scores import summarise

SCORED = ["linf", "length_maturity", "age_maturity", "k"]
# Erickson & Nadon 2021, Table 5, in cm and years: Lmax, then L∞, K, Lmat and M of the study and of stepwise.
REEF_TRAITS = ["linf", "k", "length_maturity", "m"]
REEF = {
    "Pomadasys kaakan": (65.5, [62.1, 0.27, 39.0, 0.08], [67.5, 0.24, 43.5, 0.10]),
    "Cheilinus fasciatus": (23.6, [22.3, 0.21, 10.0, 0.20], [19.2, 0.47, 12.1, 0.20]),
    "Epinephelus polyphekadion": (52.0, [44.7, 0.25, 35.2, 0.14], [48.7, 0.24, 28.4, 0.16]),
    "Carcharhinus melanopterus": (173.7, [184.0, 0.10, 130.0, 0.21], [186.2, 0.15, 126.7, 0.19]),
}


def atlas_inputs() -> tuple[Spec, Observations]:
    settings = read_spec("models/atlas.toml")[0].model_dump(exclude_none=True)
    data = {key: value for key, value in settings["data"].items() if key != "stocks"}
    priors = {key: value for key, value in settings["priors"].items() if not key.startswith("capacity")}
    holdout = {"keep": ["lmax"], "traits": SCORED}
    spec, folder = read_spec(
        {
            "model": "taxonomic",
            "paths": settings["paths"],
            "data": data,
            "errors": settings["errors"],
            "priors": priors,
            "validation": holdout,
        }
    )
    return spec, load_inputs(spec, folder)[0]


def mode_of(spec: Spec, design: Design) -> tuple[Design, xr.Dataset]:
    """The weighted design, and the posterior mode as a single draw."""
    design, density = compile_model(spec, design, Stages(progress=False))
    return design, density.expand(posterior_mode(density).position[None, None])


def predicted(folds: StudyFolds, number: int) -> pd.DataFrame:
    """The model's predictions of one fold, at the posterior mode of the others."""
    design, mode = mode_of(folds.spec, make_design(folds.spec, *folds.without(number)))
    return pd.DataFrame(folds.predict(number, design, mode)).query("method == 'model'")


def given(design: Design, mode: xr.Dataset, rows: np.ndarray, trait: str, values: np.ndarray) -> pd.DataFrame:
    """Median traits of each row's stock, given one exact local value, as in `predict`."""
    nodes, index = np.unique(design.hierarchy.leaf[rows], return_inverse=True)
    means, covariances = (each[index] for each in next(Smoother(design, mode, nodes).moments(np.array([0]))))
    j = design.trait_names.index(trait)
    slopes = covariances[:, j] / covariances[:, j, j, None]
    return pd.DataFrame(
        np.exp(means + slopes * (np.log(values) - means[:, j])[:, None]), columns=design.trait_names
    )


def earlier_names() -> pd.Series:
    """By present name, each species' name in the classification of 2016, which FishLife's table follows."""
    changes = name_changes().query("former != ''")
    return changes.drop_duplicates("current").set_index("current")["former"]


def atlas_fold(number: int, keep: tuple[str, ...]) -> dict[str, Any]:
    spec, whole = atlas_inputs()
    spec = spec.model_copy(update={"validation": spec.validation.model_copy(update={"keep": keep})})
    folds = StudyFolds(spec, Inputs(whole))
    folds.scored &= whole.table["species"].isin(earlier_names().index).to_numpy()[:, None]
    return predicted(folds, number).to_dict("list")


def fishlife_fold(number: int) -> dict[str, Any]:
    """The paper's ranks and its table of 2016. The test records join that table only to be predicted."""
    spec = make_spec(
        {"model": "taxonomic", "data": {"add_to": "fishlife"}, "priors": {"rank": 5, "record_rank": 3}}
    )
    old, earlier = load_inputs(spec, ROOT)[0], earlier_names()
    test = atlas_inputs()[1].table.dropna(subset=SCORED, how="all")[["species", "source", "row", *SCORED]]
    test = test.assign(species=test["species"].map(earlier)).merge(
        former_taxa()[list(RANKS)].drop_duplicates("species")
    )
    whole = replace(old, table=pd.concat([old.table, test], ignore_index=True))
    present = (
        whole.table["species"]
        .map(dict(zip(earlier, earlier.index, strict=True)))
        .fillna(whole.table["species"])
    )
    in_fold = np.array([zlib.crc32(name.encode()) % 5 + 1 == number for name in present])[:, None]
    is_test = (np.arange(len(whole.table)) >= len(old.table))[:, None]
    folds = StudyFolds(spec, Inputs(whole))
    folds.fold = np.where(is_test | in_fold, number, 0) * np.ones_like(folds.fold)
    folds.scored &= is_test & in_fold
    predictions = predicted(folds, number)
    predictions["group"] = predictions["group"].map(dict(zip(whole.table["species"], present, strict=True)))
    return predictions.assign(method=BASELINE).to_dict("list")


def reef_species() -> list[dict[str, Any]]:
    """Every record of the four species is held out, maximum length too. Their local Lmax is then given."""
    spec, whole = atlas_inputs()
    table = whole.table.copy()
    table.loc[table["species"].isin(REEF), whole.trait_names] = np.nan
    design, mode = mode_of(spec, make_design(spec, replace(whole, table=table)))
    rows = np.array([np.argmax(table["species"] == name) for name in REEF])
    ours = given(design, mode, rows, "lmax", np.array([lmax for lmax, _, _ in REEF.values()]))
    # The paper's M is −ln(0.05) / maximum age, so that is also worked out from the predicted age.
    ours["m_from_age"], results = -np.log(0.05) / ours["max_age"], []
    for i, (name, (_, study, stepwise)) in enumerate(REEF.items()):
        for trait, true, theirs in zip(
            [*REEF_TRAITS, "m_from_age"], study + study[-1:], stepwise + stepwise[-1:], strict=True
        ):
            results.append(
                {
                    "species": name,
                    "trait": trait,
                    "atlas": ours[trait][i] / true - 1,
                    "stepwise": theirs / true - 1,
                }
            )
    return results


def job(function: Any, *arguments: Any) -> Any:
    return function(*arguments)


def report(title: str, ours: list[dict[str, Any]], theirs: list[dict[str, Any]]) -> None:
    order, parts = ["trait", "row", "observed"], []
    for results in (ours, theirs):
        table = pd.concat(map(pd.DataFrame, results))
        parts.append(
            table.assign(group=table["group"].str.split(" / ").str[0]).sort_values(["group", *order])
        )
    if not np.allclose(parts[0]["observed"], parts[1]["observed"]):
        raise SystemExit("The two models were not scored on the same records.")
    traits = [trait for name in SCORED for trait in atlas_inputs()[1].traits if trait.name == name]
    scores = summarise(pd.concat(parts), traits).replace({"model": "atlas", BASELINE: "FishLife"})
    show(title, scores.drop(columns="explained"))


if __name__ == "__main__":
    options, numbers = parallel_options(__doc__).parse_args(), range(1, 6)
    jobs = {f"with_lmax_{number}": (atlas_fold, number, ("lmax",)) for number in numbers}
    jobs |= {f"without_lmax_{number}": (atlas_fold, number, ()) for number in numbers}
    jobs |= {"reef": (reef_species,)} | {f"fishlife_{number}": (fishlife_fold, number) for number in numbers}
    done = run_jobs(job, jobs, **where_to_run(options))
    report("Held-out species, keeping their maximum length", done[:5], done[11:])
    report("Held-out species, without it", done[5:10], done[11:])
    reef = pd.DataFrame(done[10])
    show("Relative errors on Erickson & Nadon's species", reef)
    show(
        "Their mean sizes",
        reef.groupby("trait", sort=False)[["atlas", "stepwise"]].agg(lambda x: x.abs().mean()).reset_index(),
    )
