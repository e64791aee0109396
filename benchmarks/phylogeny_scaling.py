"""Time and memory of a whole fit on **simulated** phylogenies of 2,500 and 25,000 tips, with five traits.

Each is a process of its own that reads its files and imputes every tip. What a fit of 25 tips takes is the
cost of starting, and the last two columns leave it out. The last line is JSON.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import measure, show
from phylogenies import FISH_TRAITS

from lhbayes.tables.kinds.newick import read_phylogeny

_FIT = """
import lhbayes
run = {"model": "taxonomic", "priors": {"common_signal": True}}
print(lhbayes.run(run, table="table.csv", tree="tree.tre", cores=1, progress=False).summary()["converged"][0])
"""


def simulate(size: int, folder: Path) -> None:
    """A pure-birth tree, λ = 0.8, and half of the values missing."""
    rng, time = np.random.default_rng(size), 0.0
    words = rng.choice(list("abcdefghilmnoprstuv"), (size, 2, 8))
    clades = [(f"Sim{''.join(genus)}_{''.join(epithet)}", 0.0) for genus, epithet in words]
    while len(clades) > 1:
        time += rng.exponential(1 / len(clades))
        pair = [clades.pop(rng.integers(len(clades))) for _ in range(2)]
        clades.append((f"({','.join(f'{text}:{time - age:.8g}' for text, age in pair)})", time))
    (folder / "tree.tre").write_text(f"{clades[0][0]};")
    tree, n = read_phylogeny(folder / "tree.tre")[0], len(FISH_TRAITS)
    inherited = tree.descend(rng.standard_normal((len(tree), n)) * tree.variance()[:, None] ** 0.5)[
        tree.is_tip
    ]
    values = (inherited + 0.5 * rng.standard_normal((size, n))) @ (0.2 * np.eye(n) + 0.04)
    table = pd.DataFrame(np.exp(values) * [80, 0.2, 20, 3, 30], columns=FISH_TRAITS)
    table = table.where(rng.random(table.shape) < 0.5).assign(species=list(tree.tips), source="simulated")
    table.to_csv(folder / "table.csv", index=False)


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for size in (25, 2_500, 25_000):
            simulate(size, Path(name))
            cost = measure(["-c", _FIT], dict(os.environ), Path(name))
            rows.append((size, cost.printed.splitlines()[-1], cost.cpu_seconds, cost.peak_mb))
    table = pd.DataFrame(rows, columns=["tips", "converged", "cpu_s", "mb"])
    further = table[["cpu_s", "mb"]] - table.loc[0, ["cpu_s", "mb"]].astype(float)
    show("Simulated phylogenies", table.join(further.add_prefix("further_")))
    time_ratio, memory_ratio = further.loc[2] / further.loc[1]
    print(json.dumps({"time_ratio": time_ratio, "memory_ratio": memory_ratio}))
