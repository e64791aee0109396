"""What the benchmarks share: their options for running in parallel, R, timed processes and tables."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lhbayes import LhbayesWarning
from lhbayes.display import to_text

PEERS = Path(__file__).parent / "peers"
ROOT = PEERS.parents[1]

# The readers' notes on the public data are the same every time, and `lhbayes check` prints them.
warnings.simplefilter("ignore", LhbayesWarning)


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float
    printed: str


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


def require_r(*packages: str, conda: bool = False) -> None:
    """Stop, before any work, unless R has all of ``packages``."""
    install, prefix = ("micromamba install -c conda-forge", "r-") if conda else ("apt install", "r-cran-")
    names = " ".join(prefix + name.lower() for name in packages)
    advice = f"This benchmark needs R with {', '.join(packages)}. For example: {install} {names}"
    if shutil.which("Rscript") is None:
        sys.exit(advice)
    check = "cat(Filter(function(name) !requireNamespace(name, quietly = TRUE), commandArgs(TRUE)))"
    if missing := subprocess.run(["Rscript", "-e", check, *packages], capture_output=True, text=True).stdout:
        sys.exit(f"R lacks {missing}. {advice}")


def empty_caches(folder: Path) -> dict[str, str]:
    """An environment in which nothing has been compiled yet."""
    caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}
    return os.environ | caches


def measure(arguments: Sequence[object], environment: dict[str, str], folder: Path = ROOT) -> Cost:
    """Run Python in ``folder``. Exit code 3, of a fit that has not converged, passes. Needs Linux."""
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, env=environment, cwd=folder, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        output.seek(0)
        printed = output.read()
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        sys.exit(f"{' '.join(command[1:])} failed:\n{printed[-2000:]}")
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, printed)


def run_r(script: str, folder: Path, problem: dict[str, Any], *arguments: object) -> dict[str, Any]:
    """Run a peer's R script on ``problem`` in ``folder``, and return the result that it leaves there."""
    for file in PEERS.glob("*.*"):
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
