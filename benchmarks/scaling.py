"""Time and memory on simulated trees: FishLife's shape and gaps, once, three times and ten times over.

Each size is fitted in a process of its own, and compared with the smallest. Compile time is left out.
"""

import json
import resource
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import show
from simulate import diffuse

import lhbayes
from lhbayes.tree.hierarchy import Hierarchy


def simulated(copies: int) -> lhbayes.Observations:
    real, rng = lhbayes.read_table("fishlife"), np.random.default_rng(copies)
    levels, names, linked = list(real.levels), real.trait_names, real.linked()
    table = pd.concat(
        [real.table.assign(**(real.table[levels] + f"x{copy}")) for copy in range(copies)], ignore_index=True
    )
    tree, sd = Hierarchy.from_paths(table[levels]), np.nanstd(linked, axis=0)
    spread = (0.5 * np.eye(len(sd)) + 0.5) * np.outer(sd, sd) / 6
    values = diffuse(tree, np.nanmean(linked, axis=0), np.array([spread] * 5), rng)[tree.leaf]
    values += rng.multivariate_normal(0 * sd, spread, len(values))
    natural = np.column_stack(
        [trait.from_link(column) for trait, column in zip(real.traits, values.T, strict=True)]
    )
    table[names] = np.where(table[names].isna(), np.nan, natural)
    return replace(real, table=table, origin="simulated", credit="", simulated=True)


def measure(copies: int) -> dict[str, float]:
    table = simulated(copies)
    fit = lhbayes.run({"model": "taxonomic"}, table=table, progress=False)
    seconds = json.loads(fit.data.attrs["seconds"])
    return {
        "records": len(table.table),
        "cpu_s": sum(cpu for stage, (_, cpu) in seconds.items() if stage != "compile"),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "converged": fit.converged,
    }


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(int(sys.argv[1]))))
    else:
        runs = pd.DataFrame(
            json.loads(subprocess.check_output([sys.executable, __file__, size])) for size in ("1", "3", "10")
        )
        show(
            "Simulated trees",
            runs.assign(
                time_ratio=runs["cpu_s"] / runs["cpu_s"][0], memory_ratio=runs["peak_mb"] / runs["peak_mb"][0]
            ),
        )
