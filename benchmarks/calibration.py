"""Simulation-based calibration (Talts et al. 2018) of each model family, on the small simulated tables'
trees.

Parameters are drawn from the priors by SciPy, apart from the package's own code, and data from the
parameters. If the sampler finds the right posterior, each true value's rank among its draws is uniform.
"""

from dataclasses import replace

import cloudpickle
import numpy as np
import pandas as pd
import simulate
from harness import ROOT, parallel_options, show, where_to_run
from scipy import linalg, stats

from lhbayes.inference.smoother import Smoother, flat, thinned
from lhbayes.models.design import Design, make_design
from lhbayes.models.inputs import load_inputs
from lhbayes.models.series import STOCK_TRAITS
from lhbayes.settings.spec import Spec, make_spec
from lhbayes.validation.cross_validation import refit
from lhbayes.validation.executors import run_jobs

FISHES = {"table": "simulated_fishes.csv"}
FAMILIES = {
    "tradeoff": {"table": "simulated_tuna.csv"},
    "taxonomic": FISHES,
    "stock-recruit": FISHES | {"stocks": "simulated_stocks.csv", "series": "simulated_series.csv"},
}
RANKED_DRAWS = 99


def skeleton(family: str, seed: int) -> tuple[Spec, Design]:
    """The table's tree and gaps. Its standardisation is fixed, since a prior must not depend on the data."""
    sampler = {"chains": 1, "cores": 1, "tune": 200, "draws": 400, "seed": seed}
    spec = make_spec({"model": family, "data": FAMILIES[family], "sampler": sampler})
    design = make_design(spec, *load_inputs(spec, ROOT / "data"))
    seen = np.array([name not in STOCK_TRAITS for name in design.trait_names])
    return spec, replace(
        design, centre=np.where(seen, 0, design.centre), scale=np.where(seen, 1, design.scale)
    )


def tradeoff_prior(spec: Spec, design: Design, rng: np.random.Generator) -> dict[str, np.ndarray]:
    n, priors, levels = len(design.traits), spec.priors, []
    for _ in design.hierarchy.levels:
        xi = rng.uniform(0, 5, n)
        levels.append(stats.invwishart(n + 1, np.eye(n)).rvs(random_state=rng) * np.outer(xi, xi))
    return {
        "root": rng.normal(0, 15**-0.5, n) + rng.normal(0, 50**-0.5, n),
        "effect": rng.normal(0, 0.1**-0.5, (1, n)),
        "covariance": np.array(
            [*levels, np.diag(1 / rng.normal(priors.precision_mean, priors.precision_sd, n))]
        ),
    }


def taxonomic_prior(spec: Spec, design: Design, rng: np.random.Generator) -> dict[str, np.ndarray]:
    priors, n, n_latent = spec.priors, len(design.traits), len(design.traits) - design.n_studied

    def covariance(size: int) -> np.ndarray:
        # The correlations of this Wishart are LKJ.
        scatter = stats.wishart(size - 1 + 2 * priors.lkj_eta, np.eye(size)).rvs(random_state=rng)
        sd = rng.lognormal(np.log(priors.sd_median), priors.sd_log_sd, size) / np.sqrt(np.diag(scatter))
        return scatter * np.outer(sd, sd)

    multipliers = np.append(rng.lognormal(0, priors.multiplier_log_sd, len(design.hierarchy.levels) - 1), 1)
    error = linalg.block_diag(*(covariance(size) for size in (n - n_latent, n_latent) if size))
    levels = np.array([*(multipliers[:, None, None] * covariance(n)), error])
    root = design.centre + design.scale * rng.normal(0, priors.mean_sd, n)
    return {"root": root, "covariance": levels * np.outer(design.scale, design.scale)}


def with_recruits(
    spec: Spec, design: Design, latent: np.ndarray, rng: np.random.Generator
) -> tuple[Design, np.ndarray]:
    """Recruits for the table's spawners, and each stock's log β."""
    data, parts, log_beta = design.stocks, [], []
    for stock, (log_masps, log_tau, logit_rho) in zip(data.stocks.itertuples(), latent, strict=True):
        series = data.series[data.series["stock"] == stock.stock]
        excess, rho, ssb = np.exp(log_masps) / -np.expm1(-stock.m), np.tanh(logit_rho / 2), series["ssb"]
        unfished = ssb.max() * rng.lognormal(np.log(spec.priors.capacity_median), spec.priors.capacity_sd)
        lags = np.abs(np.subtract.outer(*[series["year"].to_numpy()] * 2))
        residuals = rng.multivariate_normal(0 * ssb, np.exp(2 * log_tau) / (1 - rho**2) * rho**lags)
        expected = (1 + excess) / stock.spr0 * ssb / (1 + ssb * excess / unfished)
        with np.errstate(over="ignore"):
            parts.append(series.assign(recruits=expected * np.exp(residuals)))
        log_beta.append(np.log(unfished / excess))
    inputs = design.inputs._replace(stocks=replace(data, series=pd.concat(parts)))
    return replace(design, inputs=inputs), np.array(log_beta)


def ranks(family: str, seed: int, noise: float = 1.0) -> dict[str, float]:
    """One simulation's ranks, scaled to (0, 1). ``noise`` other than 1 makes the model wrong on purpose."""
    rng, (spec, design) = np.random.default_rng(seed), skeleton(family, seed)
    truth, tree = (
        (tradeoff_prior if family == "tradeoff" else taxonomic_prior)(spec, design, rng),
        design.hierarchy,
    )
    nodes = simulate.diffuse(tree, truth["root"], truth["covariance"], rng)
    if "effect" in truth:
        nodes += design.node_predictors @ truth["effect"]
    errors = rng.multivariate_normal(0 * truth["root"], truth["covariance"][-1], len(tree.leaf))
    records = nodes[tree.leaf] + noise * errors
    unseen = np.isnan(design.values) | ~design.is_study[:, None]
    design = replace(design, values=np.where(unseen, design.values, records))
    if design.stocks is not None:
        truth["latent"] = records[~design.is_study, -len(STOCK_TRAITS) :]
        design, truth["log_beta"] = with_recruits(spec, design, truth["latent"], rng)
        # The priors' tails can make recruits that overflow. Redrawing on the data alone keeps ranks uniform.
        if not design.stocks.series["recruits"].between(1e-100, 1e100).all():
            return ranks(family, seed + 1_000_000, noise)

    _, posterior, diagnostics = refit(spec, design, retry=False)
    indices, leaves = thinned(posterior, RANKED_DRAWS), tree.nodes_at(-1)
    draws = {name: flat(posterior, name)[indices] for name in truth}
    draws["node"], truth["node"] = (
        np.array(list(Smoother(design, posterior, leaves).draws(indices, rng))),
        nodes[leaves],
    )
    gap = tuple(np.argwhere(design.counts[leaves] == 0)[0])
    watched = {
        "mean": ("root", 0),
        "top variance": ("covariance", (0, 0, 0)),
        "lowest variance": ("covariance", (-2, -1, -1)),
        "lowest covariance": ("covariance", (-2, 1, 2)),
        "record variance": ("covariance", (-1, 0, 0)),
        "imputed value": ("node", gap),
        "habitat effect": ("effect", (0, 2)),
        "masps": ("latent", (0, 0)),
        "rho": ("latent", (1, 2)),
        "beta": ("log_beta", 2),
    }
    return {"divergences": diagnostics["divergences"]} | {
        label: (sum(draw[at] < truth[name][at] for draw in draws[name]) + rng.random()) / (RANKED_DRAWS + 1)
        for label, (name, at) in watched.items()
        if name in truth
    }


def uniformity(results: list[dict[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(results).drop(columns="divergences")
    return pd.DataFrame(
        {
            "quantity": name,
            "mean_rank": u.mean(),
            "cover80": (abs(u - 0.5) < 0.4).mean(),
            "p": stats.kstest(u, "uniform").pvalue,
        }
        for name, u in table.items()
    )


if __name__ == "__main__":
    parser = parallel_options(__doc__)
    parser.add_argument("--simulations", type=int, default=200)
    options = parser.parse_args()
    cloudpickle.register_pickle_by_value(simulate)
    for model in FAMILIES:
        jobs = {f"{model}_{seed}": (model, seed) for seed in range(options.simulations)}
        done = run_jobs(ranks, jobs, **where_to_run(options))
        divergent = sum(each["divergences"] > 0 for each in done)
        show(f"{model}: {len(done)} simulations, {divergent} with a divergence", uniformity(done))
