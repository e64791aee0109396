"""Run files and their data, as far as they go without a sampler."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from runs import FISH_TRAITS, TUNA, simulated

import lhbayes
from lhbayes import InputError
from lhbayes.inference.density import without_c_compiler
from lhbayes.models.design import make_design
from lhbayes.models.inputs import load_inputs
from lhbayes.settings.spec import make_spec, read_spec
from lhbayes.shipped import shipped

TRADEOFF = f"model = 'tradeoff'\n[data]\ntable = '{TUNA}'\n"
TAXONOMIC = f"model = 'taxonomic'\n[data]\ntable = '{shipped('data/simulated_fishes.csv')}'\n"


def design_of(settings, table=None, stocks=None):
    spec, folder = read_spec(settings)
    return make_design(spec, *load_inputs(spec, folder, table, stocks))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            TRADEOFF + "[sampler]\nchanis = 2",
            r'run.toml, sampler: "chanis" is not a key. Did you mean "chains"',
        ),
        (TRADEOFF + "[prior]\npreset = 'weak'", 'Did you mean "priors"'),
        (TRADEOFF + "[priors]\nrank = 2", '"rank" is not a key'),
        (TRADEOFF + "[priors]\nmean_sd = -1", r"priors.mean_sd: .* greater than 0 \(found -1\)"),
        (TRADEOFF + "[priors]\nmean_sd = nan", "priors.mean_sd"),
        (TRADEOFF + "[priors.by_trait.kk]\nmean_sd = 1", 'by_trait: "kk" is not a fitted.*Did you mean "k"'),
        (TRADEOFF + "[priors.by_trait.k]\nmeansd = 1", 'by_trait.k: "meansd" is not a key'),
        (
            TRADEOFF + "[priors.by_trait.k]\nerror_sd = 1",
            'by_trait.k: these priors have no use for "error_sd"',
        ),
        (TRADEOFF + "[priors.by_trait.k]\ncentre = -1", "k.centre must lie between 0 and inf"),
        (
            "paths = ['1 -> m = 1']\n" + TAXONOMIC + "[priors.by_trait.m]\ncentre = 1",
            "paths fix the mean of m",
        ),
        (TRADEOFF + "[sampler]\ndraws = 1.5", "sampler.draws"),
        (TRADEOFF + "[sampler]\nquick = true", "quick mode is for the taxonomic model"),
        (TRADEOFF + "[errors]\nrobust = 2", "errors.robust"),
        (TRADEOFF + "stocks = 'myers'", 'need model = "stock-recruit"'),
        (TRADEOFF + "[traits.clutch]\nunit = 'eggs'\nlink = 'log'", "list every trait"),
        (TRADEOFF + "traits = ['k']\n[traits.clutch]\nunit = 'eggs'\nlink = 'log'", "not in data.traits"),
        (TRADEOFF + "traits = ['k', 'maxx_age']", "max_age"),
        (TAXONOMIC + "covariates = ['habitat']", "only the tradeoff model"),
        (TAXONOMIC + "[priors]\nrank = 7", "only 6 traits"),
        (TAXONOMIC.replace("taxonomic", "stock-recruit"), "No stocks are named"),
        ("model = 'tradeof'", "model: .*'tradeoff'"),
        ("model = 'tradeoff'", "No table is named"),
        ("model = 'tradeoff'\n[data]\ntable = 'absent.csv'", "absent.csv"),
        ("model = tradeoff", "not valid TOML.*line 1"),
    ],
    ids=lambda value: value.splitlines()[-1][:24],
)
def test_an_invalid_run_file_is_refused_in_words(tmp_path, text, words):
    (tmp_path / "run.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        lhbayes.build_model(tmp_path / "run.toml")


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(InputError, match='Did you mean "draws"'):
        lhbayes.impute(TUNA, drwas=100)


def test_a_name_in_place_of_stocks_is_refused():
    with pytest.raises(InputError, match="read_stocks"):
        lhbayes.run({"model": "stock-recruit"}, stocks="myers")


@pytest.mark.parametrize("path", sorted(shipped("models").glob("*.toml")), ids=lambda path: path.name)
def test_shipped_run_files_are_found_from_any_folder(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert read_spec(f"models/{path.name}")[0] == read_spec(path)[0]


def test_a_run_files_paths_start_from_its_own_folder(tmp_path):
    simulated("tuna")[["species", "population", "k"]].dropna().to_csv(tmp_path / "own.csv", index=False)
    (tmp_path / "run.toml").write_text("model = 'tradeoff'\n[data]\ntable = 'own.csv'")
    assert design_of(tmp_path / "run.toml").trait_names == ["k"]


def test_weak_priors_yield_to_a_key_of_ones_own():
    priors = make_spec({"model": "tradeoff", "priors": {"preset": "weak", "mean_sd": 9}}).priors
    assert (priors.covariance, priors.error, priors.mean_sd) == ("lkj", "half-normal", 9)


@pytest.mark.parametrize(
    ("text", "keys", "variable", "expected"),
    [
        (TRADEOFF, "precision_mean = 3\nprecision_sd = 0.01", "study_precision", 3),
        (TRADEOFF, "effect_sd = 0.01", "standardised_effect", 0),
        (TRADEOFF, "scale_max = 0.0001", "scaled_wishart", 0),
        (TRADEOFF + "[priors]\npreset = 'weak'\n", "level_sd = 0.01", "species_level_sd", 0),
        (TAXONOMIC, "sd_median = 2\nsd_log_sd = 0.01", "record_log_sd", np.log(2)),
    ],
)
def test_a_traits_own_prior_holds_for_that_trait_alone(tmp_path, text, keys, variable, expected):
    (tmp_path / "run.toml").write_text(f"{text}[priors.by_trait.max_age]\n{keys}", encoding="utf-8")
    model = lhbayes.build_model(tmp_path / "run.toml")
    with without_c_compiler():
        draws = pm.draw(model[variable], 20, random_seed=1).reshape(-1, 6)
    held = abs(draws - expected).max(axis=0) < 0.1
    assert list(np.array(model.coords["trait"])[held]) == ["max_age"]


def test_only_a_maximum_age_in_years_is_read_as_survival():
    table = simulated("tuna")[["species", "population", "max_age"]].dropna()
    in_months = lhbayes.read_table(table, traits=[lhbayes.Trait("max_age", "months", "log")])
    assert design_of({"model": "tradeoff"}, table).traits[0].link == "survival"
    assert design_of({"model": "tradeoff"}, in_months).traits[0].link == "log"


def test_a_level_cannot_take_the_name_of_a_result():
    with pytest.raises(InputError, match='cannot be called "status"'):
        lhbayes.impute(
            simulated("tuna").rename(columns={"population": "status"}), levels=["species", "status"]
        )


def test_rows_of_one_study_share_a_weight_of_one():
    table = pd.DataFrame(
        {
            "species": "Alpha beta",
            "population": ["north"] * 6 + ["south"],
            "source": ["A", "A", "A", "B", "", "", "A"],
            "k": np.linspace(0.1, 0.4, 7),
        }
    )
    weight = design_of({"model": "tradeoff", "errors": {"weight": "study"}}, table).weight
    np.testing.assert_allclose(weight, [1 / 3, 1 / 3, 1 / 3, 1, 1, 1, 1])


def test_a_numeric_covariate_is_standardised_over_groups_not_rows():
    table = pd.DataFrame({"species": "Alpha beta", "population": list("aaabc"), "depth": [1, 1, 1, 2, 3]})
    design = design_of(
        {"model": "tradeoff", "data": {"covariates": ["depth"]}}, table.assign(k=np.arange(1, 6) / 9)
    )
    np.testing.assert_allclose(design.node_predictors[:, 0], [0, -1, 0, 1], atol=1e-12)


def test_a_users_records_join_fishlifes_under_its_taxonomy(real_data):
    own = pd.DataFrame({"species": ["Gadus morhua", "Gadus novus"], "k": [0.2, 0.3]})
    settings = {"model": "taxonomic", "data": {"add_to": "fishlife", "traits": FISH_TRAITS}}
    before, after = design_of(settings), design_of(settings, own)
    tree = after.hierarchy
    assert list(tree.names[tree.lineage(tree.leaf[-1])][2:]) == ["Gadidae", "Gadus", "Gadus novus"]
    assert len(tree) == len(before.hierarchy) + 1
    np.testing.assert_allclose(after.values[-2:, after.trait_names.index("k")], np.log([0.2, 0.3]))
    np.testing.assert_array_equal(after.values[:-2], before.values)


def test_a_setting_of_the_data_is_shown_its_place():
    with pytest.raises(InputError) as refused:
        lhbayes.run("models/fishlife2017.toml", sex="male")
    assert refused.value.notes[0].remedy == 'Give data={"sex": "male"}.'
