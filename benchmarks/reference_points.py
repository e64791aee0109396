"""Time and memory of reference points for 10,000 draws, against a plain SciPy loop over the same draws.

The loop runs on every 20th draw, and its time is scaled up. The last line is JSON.
"""

import json
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

import lhbayes

DRAWS, EVERY = 10_000, 20
COMPARED = ["fmsy", "f01", "fmax", "fspr40", "fcrash"]


def one_draw(k: float, t0: float, m: float, age_maturity: float, steepness: float) -> list[float]:
    age = np.arange(1.0, min(400, 2 * age_maturity + 14 / m))
    weight = (1 - np.exp(-k * (age - t0))) ** 3.04
    mature = 1 / (1 + np.exp(4 - 4 * age / age_maturity))

    def per_recruit(f: float) -> tuple[float, float]:
        z = m + f * mature
        biomass = np.exp(z - np.cumsum(z)) * weight
        biomass[-1] /= 1 - np.exp(-z[-1])
        return biomass @ mature, biomass @ (f * mature / z * (1 - np.exp(-z)))

    unfished, crash = per_recruit(0)[0], (1 - steepness) / (4 * steepness)

    def slope(f: float) -> float:
        return (per_recruit(f + 1e-7)[1] - per_recruit(f)[1]) / 1e-7

    def root(function: Callable[[float], float]) -> float:
        low, high = 0.0, m
        while function(high) > 0:
            if high == 50:
                return np.nan
            low, high = high, min(2 * high, 50)
        return brentq(function, low, high, rtol=1e-9)

    def harvest(f: float) -> float:
        spawners, catch = per_recruit(f)
        return catch * (1 - crash * unfished / spawners)

    at_origin = slope(0)
    return [
        root(lambda f: harvest(f + 1e-7) - harvest(f)),
        root(lambda f: slope(f) - 0.1 * at_origin),
        root(slope),
        root(lambda f: per_recruit(f)[0] / unfished - 0.4),
        root(lambda f: per_recruit(f)[0] / unfished - crash),
    ]


def main() -> None:
    grouper = lhbayes.fill_traits(lhbayes.stepwise("Serranidae", 80, lmax_sd=4, draws=DRAWS))
    reference_points = lhbayes.reference_points
    start = time.process_time()
    found = reference_points(grouper).draws()
    seconds = time.process_time() - start
    tracemalloc.start()
    reference_points(grouper)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    sample = grouper.draws()[["k", "t0", "m", "age_maturity", "steepness"]].to_numpy()[::EVERY]
    start = time.process_time()
    plain = np.array([one_draw(*row) for row in sample])
    loop_seconds = (time.process_time() - start) * EVERY
    ours = found[COMPARED].to_numpy()[::EVERY]
    differences = np.abs(ours / plain - 1)
    result = {
        "draws": DRAWS,
        "seconds": round(seconds, 2),
        "peak_allocated_mb": round(peak / 1e6),
        "loop_seconds": round(loop_seconds, 1),
        "times_faster": round(loop_seconds / seconds, 1),
        "largest_relative_difference": float(f"{np.nanmax(differences):.2g}"),
        "disagreements_on_existence": int((np.isnan(ours) != np.isnan(plain)).sum()),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
