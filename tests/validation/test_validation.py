import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import DATA, STOCK_RUN, TAXONOMIC_RUN
from runs import RANKS, simulated
from scipy import stats

import lhbayes
from lhbayes.inference.estimation import compile_model
from lhbayes.models.design import Inputs, make_design
from lhbayes.models.inputs import load_inputs
from lhbayes.progress import Stages
from lhbayes.settings.spec import read_spec
from lhbayes.tree.hierarchy import Hierarchy
from lhbayes.validation.baseline import borrow
from lhbayes.validation.folds import StockFolds, StudyFolds
from lhbayes.validation.scores import rmse_gain, score

TUNA_RUN = {"model": "tradeoff", "data": {"table": str(DATA / "simulated_tuna.csv")}}
FEW = {"only": ["Thunnus thynnus"], "traits": ["k", "max_age"]}


class Counting(ThreadPoolExecutor):
    """Runs folds in this process, and is interrupted at the given one."""

    def __init__(self, stop_at=None):
        super().__init__(1)
        self.started, self.stop_at = 0, stop_at

    def submit(self, function, *arguments):
        def counted():
            self.started += 1
            if self.stop_at is not None and self.started >= self.stop_at:
                raise KeyboardInterrupt
            return function(*arguments)

        return super().submit(counted)


def validate(run, **options):
    return lhbayes.validate(run, **{"scheduler": Counting(), "progress": False} | options)


@pytest.fixture(scope="module")
def few_cells():
    return validate(TUNA_RUN, **FEW)


def test_scores_are_those_of_the_mixture():
    means, variances = np.array([[0.0], [2.0]]), np.array([[1.0], [4.0]])
    parts = stats.norm([0, 2], [1, 2])
    found = score(np.array([[3.0]]), means, variances).iloc[0]
    assert found["pit"] == pytest.approx(parts.cdf(3).mean())
    assert found["log_score"] == pytest.approx(np.log(parts.pdf(3).mean()))
    assert [parts.cdf(found[name]).mean() for name in ("lower", "median", "upper")] == pytest.approx(
        [0.025, 0.5, 0.975], abs=1e-4
    )
    assert found[["error", "cover50", "cover80"]].tolist() == [-2, 0, 1]


def test_the_standard_error_of_a_gain_is_its_spread_over_repeats():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(60), 4)
    shared = rng.normal(size=(400, 60))[:, groups]
    gains = np.array(
        [rmse_gain(0.7 * each + rng.normal(0, 0.3, 240), rng.normal(size=240), groups) for each in shared]
    )
    assert gains[:, 1].mean() == pytest.approx(gains[:, 0].std(), rel=0.12)


def test_the_baseline_borrows_from_sisters_and_else_from_other_species():
    paths = pd.DataFrame({"species": list("aaaabbc"), "population": list("1123121")})
    tree = Hierarchy.from_paths(paths)
    means, _ = borrow(tree, tree.leaf[[0, 1, 2, 4]], np.array([1.0, 3.0, 6.0, 10.0]), tree.leaf[[3, 5, 6]])
    assert means.tolist() == [4, 10, 7]


@pytest.mark.parametrize("unit", ["cells", "populations", "species"])
def test_folds_hold_out_whole_units_once_and_spare_kept_traits(unit):
    spec, folder = read_spec(TUNA_RUN, validation={"hold_out": unit, "keep": ["k"], "folds": 3})
    whole, *_ = load_inputs(spec, folder)
    folds, names, lost = StudyFolds(spec, Inputs(whole)), whole.trait_names, 0
    keys = ["species"] if unit == "species" else ["species", "population"]
    before = whole.table.groupby(keys)[names].count()
    for number in folds.numbers:
        after = folds.without(number).observations.table.groupby(keys)[names].count()
        assert ((after == before) | (after == 0)).all(axis=None)
        if unit != "cells":
            assert (after[(after != before).any(axis=1)].drop(columns="k") == 0).all(axis=None)
        lost += before - after
    assert lost.equals(before.assign(k=0))


@pytest.mark.slow
def test_a_held_out_value_has_no_bearing_on_its_prediction():
    table = pd.read_csv(DATA / "simulated_tuna.csv")
    changed = table.assign(k=table["k"].mask(table["species"] == "Thunnus maccoyii", 3 * table["k"]))
    first, second = (
        validate({"model": "tradeoff"}, table=each, only=["Thunnus maccoyii"], traits=["k"]).predictions
        for each in (table, changed)
    )
    assert second["observed"].tolist() == pytest.approx(3 * first["observed"])
    pd.testing.assert_frame_equal(
        first[["median", "lower", "upper"]], second[["median", "lower", "upper"]], check_exact=True
    )


@pytest.mark.slow
def test_fast_leave_one_out_agrees_with_refitting(tradeoff_fit, few_cells):
    fast = lhbayes.leave_one_out(tradeoff_fit).predictions.query("reliable")
    both = few_cells.predictions.query("method == 'model'").merge(fast, on=["group", "trait"])
    assert len(both) >= 3
    assert (abs(both["error_x"] - both["error_y"]) < 0.15 * both["scale_x"]).all()
    assert both["log_score_x"].tolist() == pytest.approx(both["log_score_y"].tolist(), abs=0.2)


def test_fast_leave_one_out_of_records_is_calibrated_on_simulated_data(taxonomic_fit):
    pooled = lhbayes.leave_one_out(taxonomic_fit).scores.iloc[-1]
    assert pooled[["cover50", "cover80", "cover95"]].tolist() == pytest.approx([0.5, 0.8, 0.95], abs=0.04)


@pytest.mark.slow
def test_fast_leave_one_out_says_when_it_is_unreliable(tradeoff_fit):
    table = pd.read_csv(DATA / "simulated_tuna.csv")
    odd = table["species"] == "Thunnus maccoyii"
    fit = lhbayes.impute(table.assign(k=table["k"].mask(odd, 200 * table["k"])), progress=False)
    with pytest.warns(lhbayes.LhbayesWarning, match="unreliable|NOT CONVERGED"):
        cells = lhbayes.leave_one_out(fit).predictions
    assert not cells.query("group.str.contains('maccoyii') and trait == 'k'")["reliable"].any()


@pytest.mark.slow
def test_comparison_favours_the_better_predictions_and_refuses_different_data(few_cells, taxonomic_fit):
    rows = few_cells.predictions
    worse = replace(
        few_cells, predictions=rows.assign(error=2 * rows["error"], log_score=rows["log_score"] - 1)
    )
    pooled = lhbayes.compare(few_cells, worse).iloc[-1]
    assert pooled[["n", "gain", "log_score_difference"]].tolist() == pytest.approx([4, 0.5, 1])
    with pytest.raises(lhbayes.InputError, match="share no held-out value"):
        lhbayes.compare(few_cells, taxonomic_fit)


@pytest.mark.slow
def test_species_of_a_simulated_tree_are_predicted_better_than_by_relatives():
    scores = (
        validate(TAXONOMIC_RUN, keep=["linf"], folds=3).scores.query("trait == 'all'").set_index("method")
    )
    assert scores.loc["model", "gain"] > 0.05
    assert scores.loc["model", "cover80"] == pytest.approx(0.8, abs=0.08)


def test_held_out_stocks_are_scored_against_the_fit_to_all_series(stock_fit):
    result = validate(STOCK_RUN, folds=2, draws=150)
    found = result.predictions.query("method == 'model' and trait == 'sigma_r'").set_index("group")
    fitted = stock_fit.analysis("stocks").query("trait == 'sigma_r'").set_index("stock").loc[found.index]
    latent = stock_fit.posterior["latent"].sel(stock=list(found.index))
    log_sigma = latent[..., 1] + np.log(np.cosh(latent[..., 2] / 2))
    assert np.log(found["observed"]).tolist() == pytest.approx(
        log_sigma.mean(("chain", "draw")).to_numpy(), abs=0.05
    )
    assert (found["upper"] - found["lower"] > fitted["upper"] - fitted["lower"]).all()


@pytest.mark.slow
def test_an_interrupted_validation_resumes(tmp_path, few_cells):
    with pytest.raises(KeyboardInterrupt):
        validate(TUNA_RUN, out=tmp_path, scheduler=Counting(stop_at=3), **FEW)
    assert not (tmp_path / "scores.csv").exists()
    with pytest.raises(KeyboardInterrupt):
        validate(TUNA_RUN, out=tmp_path, seed=2, scheduler=Counting(stop_at=2), **FEW)
    resumed = validate(TUNA_RUN, out=tmp_path, scheduler=(executor := Counting()), **FEW)
    assert executor.started == 2
    pd.testing.assert_frame_equal(resumed.predictions, few_cells.predictions, check_exact=True)


@pytest.mark.slow
def test_local_processes_and_a_dask_cluster_give_the_same_files(cli, tmp_path, few_cells):
    from distributed import LocalCluster

    run = tmp_path / "run.toml"
    run.write_text(
        f'model = "tradeoff"\n[data]\ntable = {json.dumps(TUNA_RUN["data"]["table"])}\n'
        '[validation]\ntraits = ["k", "max_age"]'
    )
    command = ["validate", run, "--only", "Thunnus thynnus", "--format", "csv", "--out"]
    local = cli(*command, tmp_path / "local", "--workers", 2)
    with LocalCluster(host="127.0.0.1", n_workers=1, threads_per_worker=2, dashboard_address=None) as cluster:
        remote = cli(*command, tmp_path / "dask", "--scheduler", cluster.scheduler_address)
    assert (local.code, remote.code) == (0, 0)
    assert (tmp_path / "local/predictions.csv").read_text() == (tmp_path / "dask/predictions.csv").read_text()
    assert pd.read_csv(tmp_path / "dask/scores.csv")["rmse"].tolist() == pytest.approx(
        few_cells.scores["rmse"].tolist(), rel=1e-5
    )
    assert "SIMULATED" in (tmp_path / "local/validation.html").read_text()
    assert cli(*command, tmp_path / "local").code == 2


@pytest.mark.slow
def test_folds_that_do_not_converge_mark_the_scores():
    result = validate(
        TUNA_RUN | {"sampler": {"chains": 2}}, only=["Thunnus maccoyii"], traits=["k"], draws=10
    )
    assert "NOT CONVERGED" in result.verdict
    assert not result.scores["converged"].any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"hold_out": "stocks"}, 'hold out "populations"'),
        ({"keep": ["kk"]}, 'Did you mean "k"'),
        ({"only": ["Thunnus thinnus"]}, 'Did you mean "Thunnus thynnus"'),
        ({"traits": ["k"], "keep": ["k"]}, "no plain value is left"),
        ({"fold": 3}, 'Did you mean "folds"'),
    ],
)
def test_bad_settings_are_named(options, words):
    with pytest.raises(lhbayes.InputError, match=words):
        validate(TUNA_RUN, **options)


def test_both_tuna_run_files_hold_out_the_same_97_cells(real_data):
    cells = []
    for name in ("horswill2019", "tuna"):
        spec, folder = read_spec(f"models/{name}.toml")
        whole, *_ = load_inputs(spec, folder)
        folds = StudyFolds(spec, Inputs(whole))
        row, column = np.nonzero(folds.scored)
        assert len(folds.numbers) == 97
        cells.append(
            set(
                zip(
                    whole.table["row"].to_numpy()[row],
                    np.array(make_design(spec, whole).trait_names)[column],
                    strict=True,
                )
            )
        )
    assert cells[0] == cells[1]


@pytest.mark.slow
def test_a_table_in_place_of_a_run_file_gets_the_model_of_impute(cli, tmp_path, few_cells):
    kept = "max_age,age_maturity,spawning_interval,spawning_duration,batch_fecundity"
    outcome = cli(
        "validate",
        DATA / "simulated_tuna.csv",
        "--only",
        "Thunnus thynnus",
        "--keep",
        kept,
        "--out",
        tmp_path,
    )
    assert outcome.code == 0
    assert pd.read_csv(tmp_path / "scores.csv")["rmse"][0] == pytest.approx(
        few_cells.scores["rmse"][0], rel=1e-5
    )


@pytest.mark.slow
def test_each_stock_loses_its_series_once_and_is_scored_against_the_fit_to_all():
    spec, folder = read_spec(STOCK_RUN, validation={"folds": 2})
    folds, predicted = StockFolds(spec, load_inputs(spec, folder, simulated("fishes").head(150))), {}
    stocks, lost = folds.inputs.stocks.stocks["stock"], {}
    for number in folds.numbers:
        training = folds.without(number)
        lost[number] = set(stocks) - set(training.stocks.series["stock"])
        # Points near the sampler's start stand in for a posterior.
        design, density = compile_model(spec, make_design(spec, *training), Stages(progress=False))
        points = np.random.default_rng(0).normal(density.start, 0.2, (2, 10, len(density.start)))
        predicted[number] = json.loads(json.dumps(folds.predict(number, design, density.expand(points))))
    assert sorted(name for names in lost.values() for name in names) == sorted(stocks)
    for number, table in folds.score(predicted).items():
        assert set(table["group"]) == lost[number]
        assert table.groupby(["method", "trait"]).size().tolist() == [len(lost[number])] * 8
        assert table.query("trait == 'steepness'")["median"].between(0.2, 1).all()


def test_a_quick_validation_scores_every_value_once_and_ties_with_itself(tmp_path):
    table = simulated("fishes")[[*RANKS, "k", "linf"]]
    result = validate({"model": "taxonomic", "sampler": {"quick": True}}, table=table, folds=2, out=tmp_path)
    assert "OPTIMUM ONLY" in result.verdict
    counts = pd.read_csv(tmp_path / "predictions.csv").query("method == 'model'")["trait"].value_counts()
    assert counts.to_dict() == table[["k", "linf"]].count().to_dict()
    assert (lhbayes.compare(result, result)[["gain", "log_score_difference"]] == 0).all(axis=None)
