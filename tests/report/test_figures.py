import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from matplotlib.path import Path as Outline
from matplotlib.text import Text

import lhbayes
from lhbayes import figures
from lhbayes.notes import OPTIMUM_ONLY

DATA = Path(__file__).parents[2] / "data"


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def marks(axes, marker):
    return [point for line in axes.lines if line.get_marker() == marker for point in line.get_xydata()]


def segments(axes):
    return np.array(
        [each for each in axes.collections if isinstance(each, LineCollection)][-1].get_segments()
    )


def inside(axes, index, points):
    """The share of points within an ellipse."""
    return Outline(axes.patches[index].get_xy()).contains_points(points).mean()


@pytest.fixture(scope="module")
def prediction():
    logs = np.random.default_rng(0).multivariate_normal([-1.5, -1], [[0.2, 0.15], [0.15, 0.3]], 20_000)
    return lhbayes.Prediction(pd.DataFrame(np.exp(logs), columns=["k", "m"]), r"$\oops{$")


def test_every_figure_of_a_fit_carries_its_cautions(invent):
    tradeoff = invent({"model": "tradeoff"}, table=DATA / "simulated_tuna.csv")
    stocks = lhbayes.read_stocks(DATA / "simulated_stocks.csv", DATA / "simulated_series.csv")
    stock = invent({"model": "stock-recruit"}, table=DATA / "simulated_fishes.csv", stocks=stocks)
    drawn = [figures.plot_lineage(stock, stock.stocks.stocks["species"][0])]
    for fit, names in (
        (tradeoff, "availability forest tradeoffs effects chains"),
        (stock, "axes variance growth ratios recruitment residuals steepness"),
    ):
        drawn += [getattr(figures, f"plot_{name}")(fit) for name in names.split()]
    assert all("SIMULATED DATA · NOT CONVERGED" in words(figure) for figure in drawn)
    assert all(figure.canvas.manager is None for figure in drawn)


def test_the_forest_puts_each_interval_and_study_beside_its_own_label(tradeoff_fit):
    (axes,) = figures.plot_forest(tradeoff_fit, traits=["age_maturity"], interval=0.5).axes
    row = {text.get_text(): text.get_position()[1] for text in axes.texts}
    for x in tradeoff_fit.summary(["age_maturity"], interval=0.5).itertuples():
        y = row[f"{x.species} / {x.population}"]
        np.testing.assert_allclose(segments(axes)[y], [[x.lower, y], [x.upper, y]])
    table = tradeoff_fit.observations.table.dropna(subset="age_maturity")
    expected = [(x.age_maturity, row[f"{x.species} / {x.population}"]) for x in table.itertuples()]
    assert sorted(map(tuple, marks(axes, "|"))) == sorted(expected)


def test_the_forest_can_leave_out_the_studies(tradeoff_fit):
    assert not any(marks(axes, "|") for axes in figures.plot_forest(tradeoff_fit, studies=False).axes)


def test_the_grid_counts_the_chosen_groups_values(tradeoff_fit):
    (axes,) = figures.plot_availability(tradeoff_fit, groups=["Thunnus thynnus"]).axes
    table = tradeoff_fit.observations.table.query("species == 'Thunnus thynnus'")
    counts = table.groupby("population")[tradeoff_fit.observations.trait_names].count()
    np.testing.assert_array_equal(axes.collections[0].get_array().filled(0), counts)


def test_the_chains_begin_with_the_worst_r_hat(tradeoff_fit):
    worst = tradeoff_fit.diagnose().quantities.set_index("quantity")["r_hat"].idxmax()
    assert figures.plot_chains(tradeoff_fit).axes[0].get_title("left").split() == worst.split()


@pytest.mark.parametrize("interval", [0.5, 0.95])
def test_an_ellipse_holds_its_share_of_the_draws(prediction, interval):
    (axes,) = figures.plot_ellipses([prediction], interval=interval).axes
    assert inside(axes, 0, prediction.draws()) == pytest.approx(interval, abs=0.01)


def test_ellipses_take_exact_values_and_keep_cautions(prediction):
    exact = replace(prediction, _samples=prediction.draws().assign(k=0.2), notes=(OPTIMUM_ONLY,))
    figure = figures.plot_ellipses([exact, replace(prediction, converged=False)])
    figure.draw_without_rendering()
    np.testing.assert_allclose(figure.axes[0].patches[0].get_xy()[:, 0], 0.2)
    assert "NOT CONVERGED · OPTIMUM ONLY" in words(figure)


def test_a_lineage_agrees_with_predictions_for_a_species_and_a_new_one(taxonomic_fit):
    first = taxonomic_fit.observations.table.iloc[0]
    (axes,) = figures.plot_lineage(taxonomic_fit, first["species"], pairs=[("linf", "m")]).axes
    for index, name in ((4, first["species"]), (3, f"{first['genus']} nova")):
        draws = lhbayes.predict(name, fit=taxonomic_fit, of="taxon", draws=4000).draws()
        assert inside(axes, index, draws[["linf", "m"]]) == pytest.approx(0.95, abs=0.02)


def test_curves_run_through_their_series_and_residuals_are_the_distance(stock_fit):
    name = stock_fit.stocks.stocks["stock"].iloc[-1]
    series = stock_fit.stocks.series.query("stock == @name")
    curve = figures.plot_recruitment(stock_fit, stocks=[name]).axes[0].lines[1].get_xydata()
    distance = np.log(series["recruits"] / np.interp(series["ssb"], *curve.T))
    bars = segments(figures.plot_residuals(stock_fit, stocks=[name]).axes[0])
    np.testing.assert_allclose(bars[:, 1], np.column_stack([series["year"], distance]), atol=0.02)
    assert abs(distance.mean()) < 0.25


def test_steepness_of_a_taxon_lies_amid_its_stocks(stock_fit):
    (axes,) = figures.plot_steepness(stock_fit, rank="class").axes
    stocks = pd.DataFrame(marks(axes, "|"), columns=["median", "row"])
    table = stock_fit.analysis("stocks").query("trait == 'steepness'")
    np.testing.assert_allclose(stocks["median"], table["median"])
    np.testing.assert_allclose(
        axes.collections[-1].get_offsets()[:, 0], stocks.groupby("row")["median"].mean(), atol=0.02
    )


def test_what_cannot_be_drawn_is_refused_in_words(tradeoff_fit, prediction):
    for draw, message in (
        (lambda: figures.plot_forest(tradeoff_fit, traits=["max_ag"]), 'Did you mean "max_age"'),
        (lambda: figures.plot_forest(tradeoff_fit, groups=["Thunnus thinnus"]), "Thunnus thynnus"),
        (lambda: figures.plot_recruitment(tradeoff_fit), "no stock-recruit series"),
        (lambda: figures.plot_lineage(tradeoff_fit, "Thunnus"), "taxonomic"),
        (lambda: figures.plot_ellipses([prediction], y="linf"), 'no trait "linf"'),
        (lambda: figures.plot_ellipses([prediction, replace(prediction, units={"k": "per day"})]), "apart"),
    ):
        with pytest.raises(lhbayes.InputError, match=message):
            draw()


def test_plots_of_reference_points_and_predictions_load_no_engine():
    script = (
        "import sys; from lhbayes.figures import plot_ellipses, plot_yield; "
        "print([name for name in ('matplotlib', 'numba', 'pymc') if name in sys.modules])"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert loaded.stdout.strip() == "['matplotlib']"
