"""Real steepness under each prior on β, and a fit's predictions beside Thorson 2020's.

With a fit of models/stock-recruit.toml, the second part is shown too. It needs the folder `reference` beside
LHBAYES_DATA for FishLife 2's species means.
"""

import numpy as np
import pandas as pd
from harness import parallel_options, show, where_to_run
from steepness_priors import PRIORS

import lhbayes
from lhbayes.datasets.downloads import data_home
from lhbayes.models.design import make_design
from lhbayes.models.inputs import load_inputs
from lhbayes.settings.spec import read_spec
from lhbayes.validation.cross_validation import refit
from lhbayes.validation.executors import run_jobs
from lhbayes.validation.folds import SCORED_TRAITS, in_sample

# Thorson 2020, Table 4: steepness and r.
PUBLISHED = {
    "Actinopterygii": (0.74, 0.49),
    "Carcharhiniformes": (0.36, 0.02),
    "Lamniformes": (0.36, 0.02),
    "Clupeiformes": (0.74, 0.61),
    "Gadiformes": (0.63, 0.21),
    "Perciformes": (0.73, 0.46),
    "Pleuronectiformes": (0.76, 0.49),
    "Scorpaeniformes": (0.74, 0.39),
    "Sebastidae": (0.72, 0.15),
    "Salmonidae": (0.79, 0.44),
    "Scombridae": (0.69, 0.45),
    "Lutjanidae": (0.73, 0.33),
    "Sebastes": (0.61, 0.09),
}


def mean_steepness(capacity: str, median: float, sd: float) -> dict[str, float]:
    priors = {"capacity": capacity, "capacity_median": median, "capacity_sd": sd}
    sampler = {"cores": 1, "chains": 2, "tune": 200, "draws": 600, "target_accept": 0.8}
    spec, folder = read_spec("models/stock-recruit.toml", priors=priors, sampler=sampler)
    observations, data = load_inputs(spec, folder)
    _, posterior, diagnostics = refit(spec, make_design(spec, observations, data), retry=False)
    stocks = data.stocks.assign(
        h=SCORED_TRAITS[-1].from_link(in_sample(data.stocks, posterior)[..., -1]).mean(axis=0)
    )
    families = stocks.groupby("family")["h"].mean()[["Scombridae", "Salmonidae", "Sebastidae", "Gadidae"]]
    return {"all": stocks["h"].mean(), **families, "r_hat": diagnostics["r_hat"]}


def beside_published(fit: lhbayes.Fit) -> None:
    def predicted(names: list[str], of: str) -> pd.DataFrame:
        table = lhbayes.predict_table(names, fit=fit, of=of, formulas="thorson").pivot(
            index="query", columns="trait", values=["mean", "median"]
        )
        return (
            pd.DataFrame({"h": table["mean", "steepness"], "r": table["median", "r"]})
            .loc[names]
            .rename_axis("taxon")
        )

    paper = pd.DataFrame(PUBLISHED, ["h_published", "r_published"]).T
    show(
        "A stock of each taxon: mean h, median r",
        predicted(list(PUBLISHED), "stock").join(paper).reset_index(),
    )
    means = pd.read_csv(data_home().parent / "reference/fishlife2-means.csv", index_col="species")
    both = (
        predicted(list(means.index), "taxon").join(means[["steepness", "r"]], rsuffix="_published").dropna()
    )
    sharks = both["steepness"] < 0.4
    both["kind"] = np.where(
        both.index.isin(fit.stocks.stocks["species"]),
        "with series",
        np.where(sharks, "published h < 0.4", "others"),
    )
    both = both.assign(
        apart=(both["h"] - both["steepness"]).abs() > 0.1, r_ratio=both["r"] / both["r_published"]
    )
    rules = {
        "n": ("h", "size"),
        "h": ("h", "mean"),
        "h_published": ("steepness", "mean"),
        "over_0.1_apart": ("apart", "sum"),
        "r_ratio": ("r_ratio", "median"),
    }
    show("Species means against FishLife 2", both.groupby("kind").agg(**rules).reset_index())


if __name__ == "__main__":
    parser = parallel_options(__doc__)
    parser.add_argument("--fit", help="a fit of models/stock-recruit.toml")
    options = parser.parse_args()
    if options.fit:
        beside_published(lhbayes.load_fit(options.fit))
    done = run_jobs(
        mean_steepness, {"_".join(map(str, prior)): prior for prior in PRIORS}, **where_to_run(options)
    )
    show(
        "Mean steepness of the stocks",
        pd.DataFrame(PRIORS, columns=["capacity", "median", "sd"]).join(pd.DataFrame(done)),
    )
