import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from runs import TUNA

import lhbayes

COD, SNAPPER = "Gadus morhua", "Lutjanus campechanus"
COLUMNS = ["row", "query", "taxon", "rank", "trait", "unit", "n_obs", "mean", "median", "lower", "upper"]


def read(outcome):
    return pd.read_csv(io.StringIO(outcome.out))


def test_every_format_gives_the_numbers_of_the_python_function(cli):
    options = ("predict", SNAPPER, "--given", "max_age=48", "--interval", 0.8, "--seed", 3, "--of", "taxon")
    text, as_csv, as_json = (cli(*options, "--format", form) for form in ("table", "csv", "json"))
    assert (text.code, as_csv.code, as_json.code) == (0, 0, 0)
    assert text.out.startswith(
        f"{SNAPPER}: the mean of {SNAPPER} (species), with 80% credible intervals. Lengths are total"
    )
    expected = lhbayes.predict(SNAPPER, given={"max_age": 48}, of="taxon", seed=3).summary(interval=0.8)
    for table in (read(as_csv), pd.DataFrame(json.loads(as_json.out))):
        assert list(table)[: len(COLUMNS)] == COLUMNS
        np.testing.assert_allclose(table[COLUMNS[6:]], expected[COLUMNS[6:]], rtol=1e-5)


def test_a_name_gives_the_same_rows_alone_and_among_others(cli):
    alone, both = (
        read(cli("predict", COD, "--format", "csv")),
        read(cli("predict", COD, SNAPPER, "--format", "csv")),
    )
    pd.testing.assert_frame_equal(both.query("row == 1"), alone)
    assert set(both.query("row == 2")["taxon"]) == {SNAPPER}


def test_bad_rows_of_a_table_do_not_stop_the_others(cli, tmp_path):
    path = tmp_path / "names.csv"
    path.write_text(f"name,max_age\n{COD},\nPenaeus monodon,2\n{COD},-4\n{SNAPPER},30\n")
    outcome = cli("predict", "--table", path, "--format", "csv")
    assert outcome.code == 1
    assert "row 2 failed" in outcome.err
    assert "row 3 failed" in outcome.err
    ages = read(outcome).query("trait == 'max_age'").set_index("row")
    assert ages["origin"].to_dict() == {1: "atlas", 4: "given"}
    assert ages.loc[4, "median"] == 30


def test_saved_draws_are_the_joint_draws_behind_the_table(cli, tmp_path):
    path = tmp_path / "draws.csv"
    outcome = cli("predict", COD, "--draws", 101, "--save-draws", path, "--format", "csv")
    draws = pd.read_csv(path)
    assert (outcome.code, len(draws)) == (0, 101)
    np.testing.assert_allclose(draws.median(), read(outcome)["median"], rtol=1e-5)
    assert cli("predict", SNAPPER, "--save-draws", path).code == 2
    pd.testing.assert_frame_equal(pd.read_csv(path), draws)


@pytest.mark.parametrize(
    ("family", "name", "trait"),
    [
        ("tradeoff_fit", "Thunnus obesus", "annual_fecundity"),
        ("taxonomic_fit", "Simubadiguidae", "generation_time"),
        ("stock_fit", "simulated 1", "alpha"),
    ],
)
def test_a_saved_fit_of_each_family_predicts(cli, request, tmp_path, family, name, trait):
    request.getfixturevalue(family).save(tmp_path / "fit.nc")
    outcome = cli("predict", name, "--fit", tmp_path / "fit.nc", "--format", "csv")
    row = read(outcome).set_index("trait").loc[trait]
    assert (outcome.code, row["taxon"], row["origin"]) == (0, name, "derived")
    assert 0 < row["lower"] < row["median"] < row["upper"]
    assert "SIMULATED DATA" in row["note"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "Give either names"),
        ([COD, "--table", "names.csv"], "Give either names"),
        (["--table", "absent.csv"], "absent.csv"),
        (["Penaeus monodon"], "Penaeus monodon"),
        (["Penaeus monodon", "Homarus americanus"], "No row could be predicted"),
        (["Lutjanus campechanos"], f'Did you mean "{SNAPPER}"'),
        ([""], "Give the name"),
        ([COD, "--given", "max_age"], "not a number"),
        ([COD, "--given", "steepness=0.8"], "not modelled"),
        ([COD, "--draws", 1], "number of draws"),
        ([COD, "--interval", 95, "--save-draws", "draws.csv"], "between 0 and 1"),
        ([COD, SNAPPER, "--save-draws", "draws.csv"], "exactly one name"),
        ([COD, "--fit", "absent.nc"], "no such file"),
        ([COD, "--fit", "absent.npz"], "not an atlas"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_a_sentence_and_exit_code_2(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    outcome = cli("predict", *arguments)
    assert (outcome.code, outcome.out, list(tmp_path.iterdir())) == (2, "", [])
    assert outcome.err.splitlines()[-1].startswith("error: ")
    assert words in outcome.err


def test_the_quick_commands_load_no_heavy_library():
    script = """
import sys, lhbayes
assert not {"numpy", "pandas"} & set(sys.modules)
from lhbayes.cli import main
for arguments in (["--help"], ["check", sys.argv[1]], ["predict", "Gadus morhua", "--given", "linf=99,FL"]):
    try:
        main(arguments)
    except SystemExit as stop:
        print("exit", stop.code or 0)
print(sorted({"pymc", "pytensor", "numba", "matplotlib", "arviz"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script, TUNA], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"
    assert done.stdout.count("exit 0") == 3
