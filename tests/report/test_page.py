import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes.report import page as page_module
from lhbayes.report.document import number
from lhbayes.report.page import render_report

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture(scope="session")
def report(read_page):
    def render(fit, **options):
        page = read_page(render_report(fit, **options))
        assert "is incomplete" not in page.text
        return page

    return render


@pytest.fixture(scope="module")
def tuna_page(report, tradeoff_fit):
    return report(tradeoff_fit, interval=0.8)


def studies(count, **columns):
    rng = np.random.default_rng(1)
    names = {
        "species": [f"Genus s{i // 3}" for i in range(count)],
        "population": [f"p{i}" for i in range(count)],
    }
    return pd.DataFrame(names | {"k": rng.lognormal(-1, 0.4, count)} | columns)


def test_the_verdict_and_the_results_come_before_the_samplers_details(tuna_page, tradeoff_fit):
    diagnosis = tradeoff_fit.diagnose()
    assert tuna_page.headings[0] == "Imputed traits"
    assert tuna_page.text.index(diagnosis.verdict) < tuna_page.text.index("Imputed traits")
    for each in diagnosis.findings:
        assert each.finding in tuna_page.text and each.meaning in tuna_page.text
        assert each.status == "ok" or each.worded().remedy in tuna_page.text


def test_the_page_needs_nothing_outside_itself(tuna_page):
    assert len(tuna_page.images) == 5 and "script" not in tuna_page.tags
    assert all(link.startswith(("data:", "#")) for link in tuna_page.links)
    assert sum(map(len, tuna_page.links)) < 1_500_000


def test_every_cell_of_the_imputed_table_holds_its_own_draws_quantiles(tuna_page, tradeoff_fit):
    draws, rows = tradeoff_fit.posterior["imputed"], {}
    for label, *cells in tuna_page.rows:
        if len(cells) > 1:
            rows.setdefault(label, []).extend(cells)
    for group in draws["group"].to_numpy():
        quantiles = np.quantile(draws.sel(group=group), [0.5, 0.1, 0.9], axis=(0, 1)).T
        assert rows[group][: len(quantiles)] == [
            "{} {} to {}".format(*map(number, each)) for each in quantiles
        ]
    assert "80% credible intervals" in tuna_page.text and "95%" not in tuna_page.text


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.21949, "0.219"), (9.996, "10.0"), (-1234.5, "−1,230"), (999_600, "1.00×10⁶"), (3.2e-7, "3.20×10⁻⁷")],
)
def test_numbers_have_three_significant_figures(value, text):
    assert number(value) == text


def test_users_text_stays_text(invent, report):
    name = r"<b>a</b> $\oops{$ & 鮪"
    table = studies(6, m=[0.2, 0.3, 0.4, 0.3, None, 0.5], habitat=[name] * 3 + ["$x^$"] * 3)
    table.loc[0, "population"] = name
    page = report(invent({"model": "tradeoff", "title": "<script>x</script>"}, table=table))
    assert "script" not in page.tags and "<script>x</script>" in page.text
    assert f"Genus s0 / {name}" in [row[0] for row in page.rows]


def test_one_declared_trait_at_one_level(invent, report):
    settings = {
        "model": "tradeoff",
        "data": {"levels": ["species"], "traits": ["depth"]},
        "traits": {"depth": {"unit": "$m$", "link": "identity"}},
    }
    table = pd.DataFrame({"species": ["Aus bus", "Aus cus", "Aus dus"], "depth": [-3.0, 5.0, None]})
    page = report(invent(settings, table=table))
    assert not {"Trade-offs", "Covariates"} & set(page.headings)
    assert ["Species", "depth ($m$)"] in page.rows and "NOT CONVERGED" in page.text
    assert page.headings[:2] == ["Convergence", "Chains"]


@pytest.mark.slow
def test_many_populations_are_split_over_printable_figures(invent, report):
    page = report(invent({"model": "tradeoff"}, table=studies(162)))
    assert sum(" / p" in row[0] for row in page.rows) == 162
    assert all(image.height < 1.45 * image.width for image in page.images)


def test_the_method_follows_the_settings(invent, report, tuna_page):
    assert "priors are those of the paper" in tuna_page.text and "inverse-Wishart, with 7 " in tuna_page.text
    settings = {
        "model": "tradeoff",
        "priors": {"preset": "weak", "lkj_eta": 3},
        "errors": {"weight": "study"},
    }
    text = report(invent(settings, table=studies(6), seed=7)).text
    assert all(words in text for words in ("not those of the paper", "LKJ(3)", "seed 7", "weight of one"))
    assert "inverse-Wishart, with" not in text


def test_a_quick_fit_is_marked_and_has_no_chains(invent, report):
    page = report(
        invent({"model": "taxonomic", "data": {"table": str(DATA / "simulated_fishes.csv")}}, quick=True)
    )
    assert page.text.count("OPTIMUM ONLY") > page.tags.count("table")
    assert "Variation among taxa" in page.headings and "Chains" not in page.headings
    assert "NUTS" not in page.text and str(DATA) not in page.text


def test_a_stock_recruit_report_has_every_stock(stock_fit, report):
    page, table = report(stock_fit), stock_fit.analysis("stocks")
    rows = {row[0]: row for row in page.rows}
    for stock in table[table["trait"] == "steepness"].itertuples():
        assert rows[stock.stock][2].startswith(number(stock.median))
    assert "Thorson, J. T. 2020" in page.text and "Horswill" not in page.text


def test_one_stock_without_any_records(invent, report, stock_fit):
    one = stock_fit.stocks.stocks.head(1)
    series = stock_fit.stocks.series[stock_fit.stocks.series["stock"].isin(one["stock"])]
    page = report(
        invent({"model": "stock-recruit"}, stocks=replace(stock_fit.stocks, stocks=one, series=series))
    )
    assert "Stocks and recruitment" in page.headings and "Outlying studies" not in page.headings


def test_a_figure_that_cannot_be_drawn_does_not_cost_the_fit(invent, monkeypatch, tmp_path):
    def fail(fit):
        raise ValueError("Axis limits cannot be NaN or Inf")

    fit = invent({"model": "tradeoff"}, table=studies(6))
    monkeypatch.setattr(page_module, "plot_chains", fail)
    with pytest.warns(lhbayes.LhbayesWarning, match='"Chains" is incomplete'):
        path = lhbayes.write_results(fit, tmp_path)
    assert "is incomplete" in path.read_text(encoding="utf-8") and (tmp_path / "fit.nc").exists()


def test_cautions_about_the_data_come_first_and_stand_apart(invent):
    fit = invent({"model": "tradeoff"}, table=studies(6, colour="red", sex="F"))
    page = render_report(fit)
    assert re.findall(r'apart caution">table: (\w+)', page) == ["ignored"]
    assert page.index("table: ignored") < page.index("<p>table: the results are for females")
    assert "Cautions, under Data: 1." in page
    assert "--column" in page and "columns=" not in page
