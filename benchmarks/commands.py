"""Wall time and peak memory of whole commands, beside a process that only imports pandas. Needs Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from harness import show


def measure(arguments: list[str], environment: dict[str, str], repeats: int = 1) -> tuple[float, float]:
    """The least seconds, and the most megabytes."""
    results = []
    for _ in range(repeats):
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *arguments],
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{' '.join(arguments)} failed.")
        results.append((time.perf_counter() - start, usage.ru_maxrss / 1024))
    return min(seconds for seconds, _ in results), max(megabytes for _, megabytes in results)


if __name__ == "__main__":
    from lhbayes.prediction.atlas import shipped_atlas

    atlas = shipped_atlas()
    species = [
        name for name, level in zip(atlas.names, atlas.level, strict=True) if atlas.levels[level] == "species"
    ]
    with tempfile.TemporaryDirectory() as folder:
        names = Path(folder, "names.csv")
        pd.DataFrame({"name": species}).sample(1000, random_state=1).to_csv(names, index=False)
        # Empty caches make the first fit a computer's first.
        fresh = os.environ | {
            "NUMBA_CACHE_DIR": f"{folder}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
        }
        out = ["--out", f"{folder}/out", "--overwrite"]
        commands = {
            "one prediction": (["predict", "Lutjanus campechanus"], 5),
            "1,000 predictions": (["predict", "--table", str(names), "--format", "csv"], 1),
            "demo, first": (["demo", *out], 1),
            "demo, later": (["demo", *out], 2),
            "FishLife, first": (["run", "models/fishlife2017.toml", *out], 1),
            "FishLife, later": (["run", "models/fishlife2017.toml", *out], 1),
        }
        rows = {"import pandas": measure(["-c", "import pandas"], fresh, 5)}
        rows |= {
            label: measure(["-m", "lhbayes", *words], fresh, repeats)
            for label, (words, repeats) in commands.items()
        }
        print(f"FishLife's fit.nc: {Path(folder, 'out/fit.nc').stat().st_size / 1e6:.0f} MB")
    table = pd.DataFrame(rows, ["seconds", "peak_mb"]).T.rename_axis("command").reset_index()
    show("Whole processes", table.assign(time_ratio=table["seconds"] / table["seconds"][0]))
