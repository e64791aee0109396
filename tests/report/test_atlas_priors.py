"""The report and the figures of fits whose prior is the atlas."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from runs import TUNA, simulated

import lhbayes
from lhbayes import figures
from lhbayes.figures.groups import group_rows
from lhbayes.report.method import method
from lhbayes.report.page import render_report
from lhbayes.traits import PREDICTED_TRAITS

BRIEF = {"draws": 30, "tune": 40, "chains": 2, "progress": False}
INTERNAL = [PREDICTED_TRAITS[name].label for name in ("masps", "tau_r", "rho_r", "temperature")]
FISHES = pd.DataFrame(
    {
        "species": ["Lutjanus griseus", "Gadus morhua", "Gadus morhua", "Isurus oxyrinchus"],
        "linf": [60, 120, 110, 330],
        "k": [0.2, 0.13, None, 0.09],
    }
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tunas():
    return lhbayes.impute(TUNA, priors="relatives", **BRIEF)


@pytest.fixture(scope="module")
def one_row():
    table = pd.DataFrame({"species": ["Lutjanus campechanus"], "linf": [90], "max_age": [48]})
    return lhbayes.impute(table, priors={"preset": "relatives", "atlas_degrees": 7}, **BRIEF)


@pytest.fixture(scope="module")
def taxonomic():
    settings = {"model": "taxonomic", "data": {"levels": ["species"]}, "priors": {"preset": "atlas"}}
    return lhbayes.run(settings, table=FISHES, **BRIEF)


@pytest.fixture(scope="module")
def unshared():
    """Only traits that the atlas lacks, with a covariate and no populations."""
    traits = ["spawning_interval", "batch_fecundity"]
    return lhbayes.impute(TUNA, traits=traits, levels=["species"], priors="relatives", **BRIEF)


def words(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))


def account(fit):
    return " ".join(block for block in method(fit, 0.95) if isinstance(block, str))


@pytest.mark.parametrize("name", ["tunas", "one_row", "taxonomic", "unshared"])
def test_the_report_is_whole_and_credits_the_atlas(name, request, read_page, tmp_path):
    fit = request.getfixturevalue(name)
    page = read_page(lhbayes.write_results(fit, tmp_path).read_text(encoding="utf-8"))
    assert "is incomplete" not in page.text
    assert fit.prior.edition in page.text and fit.prior.credit in page.text and "CC BY-NC" in page.text
    assert f"Traits: {len(fit.observations.traits)}." in page.text
    assert ("Trade-offs" in page.headings) == (name in ("tunas", "unshared"))
    assert ("The table has no length of" in page.text) == (name in ("tunas", "unshared"))
    headers = [cell for row in page.rows if row[0] in ("Species", "Population") for cell in row[1:]]
    titles = [cell for cell in headers if cell in {trait.title for trait in PREDICTED_TRAITS.values()}]
    assert titles[: len(fit.observations.traits)] == [trait.title for trait in fit.observations.traits]
    assert {"Steepness", "Length-weight b"} <= set(titles)
    assert not any(label in title for label in INTERNAL for title in titles)


@pytest.mark.parametrize(
    ("name", "plots"),
    [
        ("tunas", "effects"),
        ("one_row", ""),
        ("taxonomic", "axes growth ratios"),
        ("unshared", "effects"),
    ],
)
def test_no_figure_shows_an_internal_trait(name, plots, request):
    fit = request.getfixturevalue(name)
    names = ["availability", "forest", "tradeoffs", "variance", *plots.split()]
    drawn = [getattr(figures, f"plot_{each}")(fit) for each in names]
    drawn.append(figures.plot_lineage(fit, fit.observations.table["species"][0]))
    assert not [label for figure in drawn for label in INTERNAL if label in words(figure)]


def test_the_forest_has_the_tables_traits_and_then_an_assessments(one_row):
    names = ["linf", "max_age", "m", "k", "length_maturity", "age_maturity", "t0", "steepness"]
    labels = [" ".join(axes.get_xlabel().split()) for axes in figures.plot_forest(one_row).axes]
    assert labels == [PREDICTED_TRAITS[name].title for name in names]
    assert len(figures.plot_forest(one_row, traits=["weight_b", "masps"]).axes) == 2


def test_tradeoffs_and_variances_are_those_that_the_table_informs(tunas):
    pairs = figures.plot_tradeoffs(tunas)
    assert len(pairs.axes) == 15 and "Natural mortality" not in words(pairs)
    # Every stock has a record of K and an oldest fish, which is a bound.
    measured = [line for line in pairs.axes[0].lines if line.get_marker() == "o"][-1]
    assert len(measured.get_xdata()) == 23

    figure = figures.plot_variance(tunas)
    assert [text.get_text() for text in figure.legends[0].texts] == ["species", "population", "record"]
    k = tunas.posterior["covariance"].sel(
        trait="k", other_trait="k", level=["species", "population", "record"]
    )
    widths = np.reshape([bar.get_width() for bar in figure.axes[0].patches], (3, 6))
    assert widths[:, 0] == pytest.approx((k / k.sum("level")).mean(("chain", "draw")).to_numpy())


def test_species_without_populations_keep_their_habitats(unshared):
    habitats = simulated("tuna").groupby("species")["habitat"].first()
    assert group_rows(unshared).set_index("label")["block"].to_dict() == habitats.to_dict()


def test_a_slope_of_growth_needs_both_traits_in_the_table(tunas):
    with pytest.raises(lhbayes.InputError, match="both k and linf"):
        figures.plot_growth(tunas)


def test_a_single_value_lies_within_its_prior_predictive_panel(one_row):
    model = lhbayes.Model({"model": "tradeoff"}, table=one_row.observations, priors={"preset": "relatives"})
    (axes,) = figures.plot_prior_predictive(model.prior_predictive(50)).axes
    assert axes.get_xlim()[0] < 90 < axes.get_xlim()[1]


def test_the_method_is_that_of_the_model_that_was_fitted(tunas, one_row, taxonomic, unshared):
    text = account(one_row)
    said = "without its records", "weight of 7 groups", "lower bound", "growth curve", "meta-analyses"
    assert all(each in text for each in said)
    assert f"a mean of {one_row.prior.bounds['max_age']['shortfall']:g}" in text
    assert not any(each in text for each in ("Horswill", "atlas lacks", "litter", "rests largely"))

    # The paper's inverse-Wishart has one degree of freedom more than the three traits that the atlas lacks.
    assert "inverse-Wishart, with 4 " in account(tunas) and "Each is a regression on k," in account(tunas)
    assert "level (species, population)" in account(tunas)
    assert "with its records" in account(taxonomic) and "litter size" in account(taxonomic)
    assert "lower bound" not in account(taxonomic) and "LKJ" not in account(taxonomic)
    assert "shares no trait" in account(unshared) and "regression" not in account(unshared)


def test_the_method_has_biases_bounds_and_fixed_sds():
    settings = {
        "model": "taxonomic",
        "data": {"traits": ["k", "m", "linf"], "lower_bounds": ["linf"]},
        "errors": {"biased": ["m"], "bounds": {"linf": {"shortfall": 0.31, "independent": 4}}},
        "priors": {"fixed_sd": {"record": {"linf": 0.12}}},
    }
    fit = lhbayes.run(settings, table=simulated("fishes").head(60), **BRIEF)
    text, bias = account(fit), f"{fit.posterior['bias'].median().item():z.2f}".replace("-", "−")
    said = f"m share a bias, which is estimated as {bias}", "a mean of 0.31", "at most 4", "0.12 for linf"
    assert all(each in text for each in said)
    assert "atlas" not in text and "is incomplete" not in render_report(fit)


@pytest.mark.parametrize("by_sex", [True, False])
def test_the_method_says_when_records_were_offset_by_sex(invent, by_sex):
    table = FISHES.assign(sex=["F", "M", "", "F"])
    settings = {"model": "tradeoff", "data": {"sex": "both"}, "errors": {"by_sex": by_sex}}
    assert ("ratios of the sexes" in account(invent(settings, table=table))) == by_sex
