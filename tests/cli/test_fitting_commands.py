import errno
import io
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pandas as pd
import pytest
from runs import TUNA, simulated

import lhbayes

FILES = {"fit.nc", "imputed.csv", "diagnostics.json", "report.html"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    """A folder that holds another fit."""
    folder = tmp_path / "earlier"
    folder.mkdir()
    for name in (*FILES, "stock-parameters.csv", "notes.txt"):
        (folder / name).write_text("earlier")
    return folder


@pytest.fixture
def at_once(monkeypatch, tradeoff_fit):
    """Skip the sampling and the figures."""
    monkeypatch.setattr("lhbayes.inference.estimation.fit_model", lambda *_, **__: tradeoff_fit)
    monkeypatch.setattr("lhbayes.report.page.render_report", lambda *_, **__: "report")


@pytest.mark.slow
def test_without_its_data_the_demo_runs_on_simulated_data_and_marks_every_output(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("LHBAYES_DATA", str(tmp_path / "empty"))
    monkeypatch.chdir(tmp_path)
    outcome, folder = cli("demo"), tmp_path / "lhbayes-demo"
    assert outcome.code == 0
    assert "SIMULATED" in outcome.err
    assert outcome.out.startswith("SIMULATED DATA. Converged.")
    assert "report.html" in outcome.out
    assert set(contents(folder)) == FILES
    table = pd.read_csv(folder / "imputed.csv")
    assert table["simulated"].all()
    assert len(table.drop_duplicates(["species", "population"])) == 23
    assert ((table["lower"] < table["median"]) & (table["median"] < table["upper"])).all()
    assert json.loads((folder / "diagnostics.json").read_text())["simulated"]
    assert "SIMULATED" in (folder / "report.html").read_text(encoding="utf-8")
    assert lhbayes.load_fit(folder).settings["priors"]["preset"] == "relatives"
    assert cli("diagnose", folder).out.startswith("SIMULATED DATA")
    assert "SIMULATED DATA" in cli("predict", "Thunnus obesus", "--fit", folder).out

    other = cli("impute", "tuna", "--out", tmp_path / "real")
    assert (other.code, other.out) == (2, "")
    assert "LHBAYES_OFFLINE" in other.err


@pytest.mark.slow
def test_a_short_fit_is_marked_in_every_output_and_exits_3(cli, tmp_path):
    simulated("tuna").drop(columns="source").to_csv(tmp_path / "own.csv", index=False)
    (tmp_path / "run.toml").write_text("model = 'tradeoff'\ndata.table = 'own.csv'\nsampler.draws = 5000")
    folder = tmp_path / "fit"
    outcome = cli(
        "run", tmp_path / "run.toml", "--out", folder, "--draws", 20, "--tune", 50, "--interval", 0.5
    )
    assert outcome.code == 3
    assert outcome.out.startswith("NOT CONVERGED")
    assert "Remedy" in outcome.out
    with pytest.warns(lhbayes.LhbayesWarning, match="NOT CONVERGED"):
        fit = lhbayes.load_fit(folder)
    assert fit.posterior.sizes["draw"] == 20
    assert "NOT CONVERGED" in repr(fit)
    table = pd.read_csv(folder / "imputed.csv")
    assert not table["converged"].any()
    assert not fit.analysis("effects")["converged"].any()
    assert list(table["lower"]) == pytest.approx(list(fit.summary(interval=0.5)["lower"]), rel=1e-5)
    assert json.loads((folder / "diagnostics.json").read_text())["converged"] is False
    assert "NOT CONVERGED" in (folder / "report.html").read_text(encoding="utf-8")

    draws = tmp_path / "draws.csv"
    for command in (["diagnose", folder], ["predict", "Thunnus obesus", "--fit", folder]):
        text, as_csv, as_json = (cli(*command, "--format", form) for form in ("table", "csv", "json"))
        assert (text.code, as_csv.code, as_json.code) == (3, 3, 3)
        assert "NOT CONVERGED" in text.out
        assert not pd.read_csv(io.StringIO(as_csv.out))["converged"].any()
        assert '"converged":false' in as_json.out.replace(" ", "")
    assert cli("predict", "Thunnus obesus", "--fit", folder, "--save-draws", draws).code == 3
    assert set(pd.read_csv(draws)["caution"]) == {"NOT CONVERGED."}


def test_an_earlier_fit_is_replaced_only_with_overwrite(cli, earlier, at_once):
    before = contents(earlier)
    refused = cli("impute", TUNA, "--out", earlier)
    assert (refused.code, contents(earlier)) == (2, before)
    assert "--overwrite" in refused.err
    assert cli("impute", TUNA, "--out", earlier, "--overwrite").code == 0
    after = contents(earlier)
    assert set(after) == FILES | {"notes.txt"}
    assert [name for name in after if after[name] == b"earlier"] == ["notes.txt"]


def test_impute_suggests_the_atlas_only_if_no_priors_were_chosen(cli, tmp_path, at_once):
    default = cli("impute", TUNA, "--out", tmp_path / "default")
    assert sum("--priors relatives" in line for line in default.err.splitlines()) == 1
    assert "--priors relatives" not in default.out
    chosen = cli("impute", TUNA, "--out", tmp_path / "chosen", "--priors", "paper")
    assert (chosen.code, "--priors relatives" in chosen.err) == (0, False)


def test_impute_does_not_suggest_the_atlas_for_species_that_it_lacks(
    cli, tmp_path, at_once, tradeoff_fit, monkeypatch
):
    table = tradeoff_fit.observations.table.replace("Thunnus obesus", "Fictus albus")
    other = replace(tradeoff_fit, observations=replace(tradeoff_fit.observations, table=table))
    monkeypatch.setattr(lhbayes, "impute", lambda *_, **__: other)
    monkeypatch.setattr(lhbayes, "write_results", lambda *_, **__: "report.html")
    outcome = cli("impute", TUNA, "--out", tmp_path)
    assert (outcome.code, "--priors relatives" in outcome.err) == (0, False)


@pytest.mark.parametrize(
    ("arguments", "preset"),
    [
        (["demo"], "relatives"),
        (["impute", TUNA], "paper"),
        (["impute", TUNA, "--priors", "atlas"], "atlas"),
        (["run", "weak.toml"], "weak"),
        (["run", "weak.toml", "--priors", "relatives"], "relatives"),
        (["validate", "weak.toml"], "weak"),
        (["validate", "weak.toml", "--priors", "relatives"], "relatives"),
        (["validate", TUNA, "--priors", "relatives"], "relatives"),
    ],
)
def test_the_priors_that_reach_the_model(cli, tmp_path, monkeypatch, arguments, preset):
    def stop(spec, *_):
        raise lhbayes.InputError(f"stopped under {spec.priors.preset}")

    monkeypatch.setattr("lhbayes.model.load_inputs", stop)
    monkeypatch.setattr("lhbayes.validation.cross_validation.load_inputs", stop)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "weak.toml").write_text(f"model = 'tradeoff'\ndata.table = '{TUNA}'\npriors.preset = 'weak'")
    assert cli(*arguments, "--out", "new").err.endswith(f"stopped under {preset}\n")


def test_check_reads_a_table_as_the_chosen_priors_would(cli, tmp_path):
    (table := tmp_path / "one.csv").write_text("species,k\nGadus morhua,0.2\n")
    assert cli("check", table).code == 2
    assert cli("check", table, "--priors", "relatives").code == 0
    assert cli("check", table, "--priors", "relative").code == 2

    table.write_text("species,k\nGadus morhua,0.2\nFictus albus,0.3\n")
    assert cli("check", table).code == 0
    unplaced = cli("check", table, "--priors", "atlas")
    assert unplaced.code == 2 and "row 3" in unplaced.err and "Fictus albus" in unplaced.err


def test_a_full_disk_is_a_sentence_and_harms_no_earlier_fit(cli, earlier, at_once, monkeypatch):
    before, room = contents(earlier), [True, True]

    def fsync(_):
        if not room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    outcome = cli("impute", TUNA, "--out", earlier, "--overwrite")
    assert (outcome.code, outcome.out, contents(earlier)) == (2, "", before)
    assert "No space left on device. Nothing was written or replaced." in outcome.err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.slow
def test_ctrl_c_stops_the_sampler_and_harms_no_earlier_fit(earlier):
    before = contents(earlier)
    # A test runner in the background ignores SIGINT, and its children inherit that.
    script = (
        "import signal, lhbayes.cli as c; signal.signal(signal.SIGINT, signal.default_int_handler); c.main()"
    )
    command = [
        sys.executable,
        "-c",
        script,
        "impute",
        TUNA,
        "--out",
        earlier,
        "--overwrite",
        "--tune",
        "900000",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any(line.startswith("Sampling") for line in process.stderr)
            time.sleep(1.5)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=300)
        finally:
            process.kill()
    assert (process.returncode, out, contents(earlier)) == (130, "", before)
    assert "Traceback" not in err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["impute", "absent.csv", "--out", "new"], "absent.csv"),
        (["impute", TUNA, "--out", "file"], "is a file"),
        (["impute", TUNA, "--out", "new", "--interval", 95], "between 0 and 1"),
        (["impute", TUNA, "--out", "new", "--priors", "flat"], "'relatives' or 'atlas'"),
        (["run", "fishlife2017", "--out", "new", "--priors", "weak"], "'relatives' or 'atlas'"),
        (["impute", TUNA, "--out", "new", "--seed", -1], "seed"),
        (["impute", TUNA, "--out", "new", "--chains", 0], "chains"),
        (["impute", TUNA, "--out", "new", "--backend", "stan"], "nutpie"),
        (["impute", TUNA, "--out", "new", "--traits", "k,linf"], "linf"),
        (["impute", TUNA, "--out", "new", "--traits", ""], "trait"),
        (["impute", TUNA, "--out", "new", "--levels", ""], "level"),
        (["impute", TUNA, "--out", "new", "--covariates", "depth"], "depth"),
        (["run", "absent.toml", "--out", "new"], "horswill2019.toml"),
        (["run", "file", "--out", "new"], "not valid TOML"),
        (["run", "horswill2019", "--out", "new", "--quick"], "quick mode"),
        (["diagnose", "absent.nc"], "no such file"),
        (["diagnose", "file"], "not a fit"),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_bad_input_is_a_sentence_and_exit_code_2(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("some text")
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out, list(contents(tmp_path))) == (2, "", ["file"])
    assert outcome.err.splitlines()[-1].startswith("error: ")
    assert "Traceback" not in outcome.err
    assert words in outcome.err
