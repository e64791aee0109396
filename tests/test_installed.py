"""Installed outside the checkout, lhbayes has all that it needs. Dependencies come from this environment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def install(source, folder):
    python(
        "-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target", folder, source
    )
    return {
        path.relative_to(folder)
        for path in (folder / "lhbayes").rglob("*.*")
        if "__pycache__" not in path.parts
    }


@pytest.mark.slow
def test_the_demo_and_the_atlas_work_from_a_wheel_with_no_network(tmp_path):
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    install(next(tmp_path.glob("*.whl")), tmp_path / "site")
    away = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": str(tmp_path / "site"), "LHBAYES_DATA": str(tmp_path / "empty")},
    }
    assert python("-c", "import lhbayes; print(lhbayes.__file__)", **away).stdout.startswith(str(tmp_path))
    assert "SIMULATED" in python("-m", "lhbayes", "demo", **away).stdout
    assert len(pd.read_csv(tmp_path / "lhbayes-demo/imputed.csv").groupby(["species", "population"])) == 23
    assert "steepness" in python("-m", "lhbayes", "predict", "Gadus morhua", **away).stdout


@pytest.mark.slow
def test_a_git_url_installs_the_run_files_tables_and_templates(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs a git checkout")
    installed = install(f"git+{ROOT.as_uri()}", tmp_path)
    shipped = {
        Path("lhbayes/_shipped", name)
        for name in ("data/atlas.npz", "data/simulated_tuna.csv", "models/tuna.toml")
    }
    assert shipped <= installed
    assert {path.suffix for path in installed} >= {
        path.suffix for path in (ROOT / "lhbayes").rglob("*.*") if "__pycache__" not in path.parts
    }
