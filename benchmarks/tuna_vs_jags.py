"""The tuna model here and in JAGS: do the posteriors agree, and how many effective draws does a CPU second
buy?

Both are judged on the same quantities, those that lhbayes checks, each by its own worst. Both times include
warm-up. Ours includes drawing the imputations, and any attempt that was discarded. Compile times are given
apart. The last line is JSON, whose ``ratio`` is the median over seeds.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from harness import require_r, run_r, show

import lhbayes
from lhbayes.inference.compat import arviz, convergence_measures

# About 1 in 16,000 honest differences exceeds this many Monte Carlo standard errors.
AGREEMENT = 4.0


def problem(fit: lhbayes.Fit) -> dict:
    """The data for JAGS, standardised here and not by the package. Populations are numbered as in the fit."""
    table = fit.observations.table
    linked = np.log(table[fit.observations.trait_names])
    survival, season = np.exp(-4.3 / table["max_age"]), table["spawning_duration"] / 12
    linked["max_age"], linked["spawning_duration"] = (np.log(p / (1 - p)) for p in (survival, season))
    values = ((linked - linked.mean()) / linked.std()).to_numpy()
    row, trait = np.nonzero(~np.isnan(values))
    population = table.groupby(["species", "population"], sort=False).ngroup().to_numpy()
    stocks = table.drop_duplicates(["species", "population"])
    return {
        "y": values[row, trait].tolist(),
        "trait": (trait + 1).tolist(),
        "population": (population[row] + 1).tolist(),
        "species": (pd.factorize(stocks["species"])[0] + 1).tolist(),
        "habitat": (stocks["habitat"] == "tropical").astype(int).tolist(),
        "n": values.shape[1],
        "n_values": len(row),
        "n_species": stocks["species"].nunique(),
        "n_populations": len(stocks),
    }


def in_jags_terms(fit: lhbayes.Fit) -> dict[str, np.ndarray]:
    design, draws, out = fit.design, {name: each.to_numpy() for name, each in fit.posterior.items()}, {}
    for t, trait in enumerate(design.traits):
        centre, scale = design.centre[t], design.scale[t]
        out[f"mean[{t + 1}]"] = (draws["root"][..., t] - centre) / scale
        out[f"psi[{t + 1}]"] = draws["effect"][..., 0, t] / scale
        out[f"tau[{t + 1}]"] = scale**2 / draws["covariance"][..., -1, t, t]
        for p in range(draws["imputed"].shape[2]):
            out[f"x[{p + 1},{t + 1}]"] = (trait.to_link(draws["imputed"][..., p, t]) - centre) / scale
        for level, name in enumerate(design.hierarchy.levels):
            for u in range(t + 1):
                out[f"covariance_{name}[{t + 1},{u + 1}]"] = (
                    draws["covariance"][..., level, t, u] / scale / design.scale[u]
                )
    return out


def run_jags(data: dict, iterations: int) -> tuple[dict[str, np.ndarray], dict]:
    with tempfile.TemporaryDirectory() as folder:
        result = run_r("tradeoff.R", Path(folder), data, iterations, 10)
        values = np.fromfile(Path(folder, "draws.bin")).reshape(4, -1, len(result["names"]))
    draws = dict(zip(result["names"], values.transpose(2, 0, 1), strict=True))
    means = {
        f"mean[{t}]": draws[f"mu_species[{t}]"] + draws[f"mu_population[{t}]"]
        for t in range(1, data["n"] + 1)
    }
    return draws | means, result


def stacked(draws: dict[str, np.ndarray], names: list[str]) -> xr.DataArray:
    values = np.stack([draws[name] for name in names], axis=-1)
    return xr.DataArray(values, dims=("chain", "draw", "quantity"), coords={"quantity": names})


def differences(ours: xr.DataArray, theirs: xr.DataArray) -> pd.DataFrame:
    """How far JAGS's distribution is from ours at three quantiles, in Monte Carlo standard errors."""
    rows = []
    for probability in (0.1, 0.5, 0.9):
        below = [
            (each < ours.quantile(probability, ("chain", "draw"))).astype(float) for each in (ours, theirs)
        ]
        sizes = [arviz.ess(each.to_dataset(name="x"), method="mean")["x"] for each in below]
        error = np.sqrt(probability * (1 - probability) * (1 / sizes[0] + 1 / sizes[1]))
        z = (below[1].mean(("chain", "draw")) - probability) / error
        rows.append(
            {
                "quantile": probability,
                "n": z.size,
                "rms": float(np.sqrt((z**2).mean())),
                "largest": float(abs(z).max()),
            }
        )
    return pd.DataFrame(rows)


def speed(sampler: str, draws: xr.DataArray, compiling: float, sampling: float) -> dict:
    measures = convergence_measures(draws).to_dataframe()
    ess = measures[["ess_bulk", "ess_tail"]].min(axis=1)
    return {
        "sampler": sampler,
        "compile_s": compiling,
        "cpu_s": sampling,
        "r_hat": measures["r_hat"].max(),
        "worst": ess.idxmin(),
        "ess": ess.min(),
        "ess_per_s": ess.min() / sampling,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=200_000, help="of each of JAGS's four chains")
    parser.add_argument("--seeds", type=int, default=5, help="how many of our fits, from seed 1")
    options, rows, repeated = parser.parse_args(), [], 0
    require_r("rjags", "jsonlite")
    # The first fit also loads the kernels, and is made again below.
    first = lhbayes.impute("tuna", cores=1, progress=False)
    names = list(own := in_jags_terms(first))
    for seed in range(1, options.seeds + 1):
        tuna = lhbayes.impute("tuna", seed=seed, cores=1, progress=False)
        seconds = {stage: cpu for stage, (_, cpu) in json.loads(tuna.data.attrs["seconds"]).items()}
        cost = seconds["compile"], seconds["sample"] + seconds["impute"]
        rows.append(speed(f"lhbayes, seed {seed}", stacked(in_jags_terms(tuna), names), *cost))
        repeated += tuna.settings["sampler"]["target_accept"] > tuna.spec.family.target_accept
    peer, times = run_jags(problem(first), options.iterations)
    table = pd.DataFrame([*rows, speed("JAGS", stacked(peer, names), times["compile"], times["sample"])])
    ratios = table["ess_per_s"][:-1] / table["ess_per_s"].iloc[-1]
    agreement = differences(stacked(own, names), stacked(peer, names))
    show("Speed", table.assign(ratio=ratios))
    show("Differences, in Monte Carlo standard errors", agreement)
    result = {
        "ratio": ratios.median(),
        "least_ratio": ratios.min(),
        "greatest_ratio": ratios.max(),
        "second_attempts": repeated,
        "agree": bool(agreement["largest"].max() < AGREEMENT),
        "compile_seconds": rows[0]["compile_s"],
    }
    print(json.dumps(result))
    raise SystemExit(not result["agree"])
