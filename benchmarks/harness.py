"""What the benchmarks share: their options for running in parallel, R, and the printing of tables."""

import argparse
import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from lhbayes import LhbayesWarning
from lhbayes.tables.writing import to_text

PEERS = Path(__file__).parent / "peers"
ROOT = PEERS.parents[1]

# The readers' notes on the public data are the same every time, and `lhbayes check` prints them.
warnings.simplefilter("ignore", LhbayesWarning)


def parallel_options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--workers", type=int, help="local processes; one for each core by default")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler to use instead")
    parser.add_argument(
        "--keep", type=Path, help="a folder for finished fits, from which a second run resumes"
    )
    return parser


def where_to_run(options: argparse.Namespace) -> dict[str, Any]:
    return {"workers": options.workers, "scheduler": options.scheduler, "folder": options.keep}


def run_r(script: str, folder: Path, problem: dict[str, Any], *arguments: object) -> dict[str, Any]:
    """Run a peer's R script on ``problem`` in ``folder``, and return the result that it leaves there."""
    if shutil.which("Rscript") is None:
        sys.exit("This benchmark needs R. On Debian: apt install jags r-cran-{rjags,tmb,rcppeigen,jsonlite}")
    for file in PEERS.iterdir():
        shutil.copy2(file, folder)
    (folder / "problem.json").write_text(json.dumps(problem).replace("NaN", "null"))
    done = subprocess.run(
        ["Rscript", script, *map(str, arguments)], cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{script} failed:\n{done.stderr[-2000:]}")
    return json.loads((folder / "result.json").read_text())


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{to_text(table)}", flush=True)
