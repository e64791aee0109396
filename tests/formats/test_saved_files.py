"""Files that earlier releases wrote, from simulated data. Never write them again: correct the reader."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes.atlas.file import FORMAT as ATLAS_FORMAT
from lhbayes.inference.storage import FORMAT as FIT_FORMAT
from lhbayes.settings.spec import read_spec

HERE = Path(__file__).parent


def samples(pattern):
    return pytest.mark.parametrize(
        "path", sorted(HERE.glob(pattern)), ids=lambda x: f"{x.parent.name}/{x.name}"
    )


def holds(whole, part):
    """Whether every key of ``part``, at any depth, has the same value in ``whole``."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    return whole == part


def assert_same(table, path):
    expected = pd.read_csv(path, keep_default_na=False)
    if "status" in expected:
        # An M from an age was saved without the rule's error, which it now has.
        from_age = (expected["trait"] == "m") & (expected["status"] == "derived")
        expected.loc[from_age, ["median", "lower", "upper"]] = table[from_age]
    pd.testing.assert_frame_equal(table[list(expected)], expected, check_dtype=False, rtol=1e-5)


def assert_predicts_as_before(path):
    """To within Monte Carlo error, since NumPy does not promise the same random numbers."""
    before = json.loads(path.with_suffix(".json").read_text())["prediction"]
    # Format 1 was written when Thorson's formulas gave F at MSY, r and generation time.
    options = before.get("options", {"formulas": "thorson"})
    draws = lhbayes.predict(before["name"], fit=path, draws=20000, **options).draws()
    if {"survival", "m"} <= before["quartiles"].keys() and "steepness" not in before["quartiles"]:
        draws["m"], error = -np.log(draws["survival"]), np.log(draws["m"] * draws["max_age"] / 4.3)
        assert (error.mean(), error.std()) == pytest.approx((0, 0.31), abs=0.01)
    for trait, quartiles in before["quartiles"].items():
        np.testing.assert_allclose(
            [(draws[trait] < x).mean() for x in quartiles], [0.25, 0.5, 0.75], atol=0.02
        )


def test_the_present_formats_have_their_samples():
    assert {path.stem for path in HERE.glob(f"{FIT_FORMAT}/*.nc")} == {
        "tradeoff",
        "taxonomic",
        "stock-recruit",
    }
    assert (HERE / str(ATLAS_FORMAT) / "atlas.npz").is_file()


@samples("*/*.nc")
def test_a_saved_fit_keeps_its_settings_summary_and_predictions(path):
    fit, before = lhbayes.load_fit(path), json.loads(path.with_suffix(".json").read_text())
    assert holds(fit.settings, before["settings"])
    assert (fit.simulated, fit.converged) == (True, False)
    if facts := before.get("facts"):
        notes = [note.to_dict() for note in fit.observations.notes]
        assert holds({"length": fit.length, "sex": fit.sex, "notes": notes}, facts)
    assert_same(fit.summary(), path.with_suffix(".csv"))
    if fit.stocks is not None:
        assert_same(fit.analysis("stocks"), path.with_name("stock-parameters.csv"))
    assert_predicts_as_before(path)


def test_an_m_that_was_saved_without_its_rules_error_gains_it_once(tmp_path):
    fit = lhbayes.load_fit(HERE / "2/tradeoff.nc")
    x = fit.posterior["imputed"].to_dataset("quantity")
    error = np.log(x["m"] * x["max_age"] / 4.3)
    assert (error.mean(), error.std()) == pytest.approx((0, 0.31), abs=0.02)
    lower = fit.summary(["m"])["lower"]
    np.testing.assert_allclose(lower, x["m"].quantile(0.025, ("chain", "draw")), rtol=1e-6)
    fit.save(tmp_path / "again.nc")
    pd.testing.assert_frame_equal(lhbayes.load_fit(tmp_path / "again.nc").summary(), fit.summary())


@samples("*/*.npz")
def test_a_saved_atlas_keeps_its_predictions(path, without_growth_curve):
    assert_predicts_as_before(path)


@samples("*/*.toml")
def test_a_run_file_keeps_its_meaning(path):
    assert holds(read_spec(path)[0].model_dump(mode="json"), tomllib.loads(path.read_text()))
