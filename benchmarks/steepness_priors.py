"""Which prior on β recovers steepness? Simulated stocks that look like the real ones are fitted under each.

For each Myers stock, many histories are simulated with its length and M: a steepness, a fishing mortality
that moves from one depletion towards another, AR(1) recruits that become spawners, and errors in both series.
The one that is kept is the nearest to the real series in contrast and in spawners per spawner.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from harness import parallel_options, show, where_to_run
from scipy.special import expit, logit

import lhbayes
from lhbayes.intervals import quantiles
from lhbayes.models.design import make_design
from lhbayes.models.inputs import load_inputs
from lhbayes.settings.spec import read_spec
from lhbayes.validation.cross_validation import refit
from lhbayes.validation.executors import run_jobs
from lhbayes.validation.folds import SCORED_TRAITS, in_sample

# What is log-normal about the largest value seen, its median ratio to that, and its log SD. The default is
# first.
PRIORS = [
    ("unfished-spawners", 20.0, 2.0),
    ("unfished-spawners", 1.0, 1.5),
    ("half-saturation", 1.0, 1.5),
    ("half-saturation", 1.0, 3.0),
    ("maximum-recruits", 1.0, 1.5),
]
# The median steepness of the candidate histories. No single value is known to be right.
WORLDS = (0.55, 0.7, 0.85)
CANDIDATES, BURN_IN, LAG, OBSERVATION_SD = 300, 15, 2, 0.15


def histories(rng: np.random.Generator, years: int, m: float, median: float) -> tuple[np.ndarray, ...]:
    """Steepness, and observed spawners and recruits by year, for each candidate. Unfished spawners and spr0
    are 1."""
    steepness = 0.2 + 0.8 * expit(rng.normal(logit((median - 0.2) / 0.8), 1, CANDIDATES))
    p, total = 4 * steepness / (1 - steepness), BURN_IN + years + LAG
    first, last = rng.uniform(np.log(0.02), np.log(0.9), (2, CANDIDATES))
    depletion = np.exp(first + (last - first) * np.clip((np.arange(total)[:, None] - BURN_IN) / years, 0, 1))
    # The survival from fishing that would hold the stock at that depletion.
    escape = 1 / (np.exp(-m) - np.expm1(-m) * p / (1 + (p - 1) * depletion))
    sd, rho = rng.lognormal(np.log(0.5), 0.4, CANDIDATES), np.tanh(rng.normal(0.45, 0.3, CANDIDATES))
    ssb, recruits = np.tile(depletion[0], (total + 1, 1)), np.zeros((total, CANDIDATES))
    residual = sd * rng.standard_normal(CANDIDATES)
    for year in range(total):
        residual = rho * residual + sd * np.sqrt(1 - rho**2) * rng.standard_normal(CANDIDATES)
        recruits[year] = p * ssb[year] / (1 + (p - 1) * ssb[year]) * np.exp(residual)
        arriving = recruits[max(year + 1 - LAG, 0)]
        ssb[year + 1] = escape[year] * (np.exp(-m) * ssb[year] - np.expm1(-m) * arriving)
    seen = np.array([ssb[BURN_IN:][:years], recruits[BURN_IN:][:years]])
    return steepness, *(seen * rng.lognormal(0, OBSERVATION_SD, seen.shape))


def features(ssb: np.ndarray, replacing: np.ndarray) -> np.ndarray:
    return np.array([np.log(np.ptp(np.log(ssb), axis=0)), np.median(np.log(replacing / ssb), axis=0)])


def simulate(real: lhbayes.StockSeries, median: float, seed: int) -> tuple[lhbayes.StockSeries, np.ndarray]:
    rng, parts, truth = np.random.default_rng(seed), [], []
    for stock, (_, series) in zip(
        real.stocks.itertuples(), real.series.groupby("stock", sort=False), strict=True
    ):
        year = (series["year"] - series["year"].min()).to_numpy()
        steepness, ssb, recruits = histories(rng, year[-1] + 1, stock.m, median)
        wanted = features(series["ssb"].to_numpy(), series["recruits"].to_numpy() * stock.spr0)
        best = np.argmin(((features(ssb[year], recruits[year]).T - wanted) ** 2).sum(axis=1))
        parts.append(series.assign(ssb=ssb[year, best], recruits=recruits[year, best] / stock.spr0))
        truth.append(steepness[best])
    return replace(real, series=pd.concat(parts), simulated=True), np.array(truth)


def trial(capacity: str, centre: float, sd: float, median: float, seed: int) -> dict[str, float]:
    settings = {
        "model": "stock-recruit",
        "data": {"stocks": "myers"},
        "sampler": {"cores": 1, "chains": 2, "tune": 200, "draws": 500, "target_accept": 0.8, "seed": seed},
    }
    spec, folder = read_spec(
        settings, priors={"capacity": capacity, "capacity_median": centre, "capacity_sd": sd}
    )
    observations, real = load_inputs(spec, folder)
    stocks, truth = simulate(real, median, seed)
    _, posterior, diagnostics = refit(spec, make_design(spec, observations, stocks), retry=False)
    draws = SCORED_TRAITS[-1].from_link(in_sample(stocks.stocks, posterior)[..., -1])
    low, high = quantiles(draws, [0.1, 0.9])
    contrast = [
        np.log(each.series["ssb"]).groupby(each.series["stock"]).agg(np.ptp).median()
        for each in (stocks, real)
    ]
    return {
        "true": truth.mean(),
        "bias": draws.mean() - truth.mean(),
        "cover80": np.mean((low < truth) & (truth < high)),
        "contrast_over_real": np.exp(contrast[0] - contrast[1]),
        "r_hat": diagnostics["r_hat"],
        "divergences": diagnostics["divergences"],
    }


if __name__ == "__main__":
    options = parallel_options(__doc__)
    options.add_argument("--repeats", type=int, default=2, help="sets of 180 stocks in each world")
    options.add_argument(
        "--prior",
        nargs=3,
        action="append",
        metavar=("CAPACITY", "MEDIAN", "SD"),
        help="in place of the usual",
    )
    chosen = options.parse_args()
    # The default was chosen on seeds 0 to 2, so it is judged on others.
    cases = [
        (capacity, float(centre), float(sd), median, 100 + 10 * repeat + world)
        for capacity, centre, sd in chosen.prior or PRIORS
        for world, median in enumerate(WORLDS)
        for repeat in range(chosen.repeats)
    ]
    results = run_jobs(trial, {"_".join(map(str, case)): case for case in cases}, **where_to_run(chosen))
    table = pd.DataFrame(cases, columns=["capacity", "median", "sd", "world", "seed"]).join(
        pd.DataFrame(results)
    )
    show("Each set of simulated stocks", table)
    show(
        "Over all of them",
        table.groupby(["capacity", "median", "sd"], as_index=False)[["bias", "cover80"]].mean(),
    )
