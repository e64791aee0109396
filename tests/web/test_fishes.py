"""Looking up a fish in a browser. Numbers are compared with the command line's."""

import io
import re
from urllib.parse import urlencode

import pandas as pd
from playwright.sync_api import expect

from lhbayes.display import format_number

SNAPPER = "Lutjanus campechanus"


def choose(page, name):
    page.fill("#search", name)
    page.press("#search", "Enter")


def read(text):
    return pd.read_csv(io.StringIO(text)).set_index("trait")


def estimate(row):
    return "{} {} to {}".format(*map(format_number, row[["median", "lower", "upper"]]))


def cell(page, trait, column):
    return page.locator(f"#traits [data-name={trait}] .estimate.{column}")


def test_a_suggestion_leads_to_traits_evidence_and_ellipses(page, cli):
    page.locator("#search").press_sequentially("lut campe")
    expect(page.locator("#suggestions button").first).to_contain_text(SNAPPER)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")

    k = read(cli("predict", SNAPPER, "--format", "csv").out).loc["k"]
    cells = page.locator("#traits [data-name=k] td")
    expect(cells).to_have_text(["Growth coefficient K k", "per year", estimate(k), str(k["n_obs"]), "model"])
    expect(page.locator("#traits")).to_contain_text("Matched at the rank of species")
    assert page.locator("#traits").get_by_text("NOT CONVERGED").count() == (not k["converged"])
    ellipses = page.get_by_alt_text(f"for {SNAPPER}; Lutjanus; Lutjanidae")
    expect(ellipses).not_to_have_js_property("naturalWidth", 0)

    page.get_by_label("The taxon's mean").check()
    mean = read(cli("predict", SNAPPER, "--of", "taxon", "--format", "csv").out)
    expect(cell(page, "k", "atlas")).to_have_text(estimate(mean.loc["k"]))


def test_local_values_tighten_the_prediction_and_stay_with_their_fish(page, cli, save, tmp_path):
    choose(page, SNAPPER)
    page.fill("#linf_value", "85")
    page.fill("#linf_cv", "0.02")
    page.select_option("#linf_kind", "FL")
    page.fill("#percentile", "88")
    page.fill("#percentile_sd", "2")

    options = ["--given", "linf=85,cv=0.02,FL", "--format", "csv", "--save-draws", tmp_path / "draws.csv"]
    local = read(cli("predict", SNAPPER, *options).out).loc["winf"]
    alone = read(cli("predict", SNAPPER, "--format", "csv").out).loc["winf"]
    steps = read(
        cli("stepwise", "--group", "Lutjanidae", "--lmax", 88, "--lmax-sd", 2, "--format", "csv").out
    )
    expect(cell(page, "linf", "stepwise")).to_have_text(estimate(steps.loc["linf"]))
    expect(cell(page, "winf", "local")).to_have_text(estimate(local))
    expect(cell(page, "winf", "atlas")).to_have_text(estimate(alone))
    assert local["upper"] / local["lower"] < alone["upper"] / alone["lower"]
    expect(page.locator("#traits")).to_contain_text("85 cm FL was taken as")
    saved, expected = (
        pd.read_csv(io.StringIO(save(page, "Download draws"))),
        pd.read_csv(tmp_path / "draws.csv"),
    )
    pd.testing.assert_frame_equal(saved[expected.columns], expected)

    choose(page, "Gadus morhua")
    expect(page.locator("#traits h2")).to_have_text("Gadus morhua")
    expect(page.locator("#traits .estimate.local")).to_have_count(0)
    expect(page.locator("#linf_value")).to_have_value("")
    expect(page.locator("#percentile")).to_be_hidden()


def test_bad_input_is_a_sentence_in_place_of_the_numbers(page):
    alert = page.locator("#traits [role=alert]")
    choose(page, "<b id=typed>cod</b>")
    expect(alert).to_contain_text('"<b id=typed>cod</b>" is not a known name')
    assert page.locator("#typed").count() == 0

    choose(page, SNAPPER)
    expect(page.locator("#traits table")).to_be_visible()
    page.fill("#k_value", "0,2")
    expect(alert).to_contain_text('Growth coefficient K: "0,2" is not a number')
    expect(page.locator("#traits table")).to_have_count(0)
    expect(page.locator("#ellipses img")).to_have_count(0)
    page.fill("#k_value", "-1")
    expect(alert).to_contain_text("must lie above 0")
    page.fill("#k_value", "0.2")
    expect(cell(page, "k", "local")).to_have_text("0.2 exact")


def test_reference_points_and_exports_are_those_of_the_commands(page, cli, save):
    choose(page, SNAPPER)
    page.fill("#max_age_value", "40")
    page.get_by_role("tab", name="Reference points").click()
    page.select_option("#selectivity", "knife")
    expect(page.locator("#points [role=alert]")).to_contain_text("First age caught: a number is needed")
    page.fill("#steepness", "0.8")
    page.fill("#steepness_cv", "0.1")
    page.fill("#knife_0", "2")

    source = [SNAPPER, "--given", "max_age=40", "--assume", "steepness=0.8,cv=0.1"]
    points = read(cli("refpoints", *source, "--selectivity", "knife:2", "--format", "csv").out)
    expect(page.locator("#points")).to_contain_text("selectivity knife:2")
    expect(page.locator("#points")).to_contain_text("steepness: assumed, 0.8 with SD 0.08")
    for name in ("fmsy", "fspr40", "bmsy_over_b0"):
        expect(page.locator(f"#points [data-name={name}] b")).to_have_text(
            format_number(points["median"][name])
        )
    for curve in ("Equilibrium yield", "Spawning potential ratio"):
        expect(page.get_by_alt_text(curve)).not_to_have_js_property("naturalWidth", 0)

    page.get_by_role("tab", name="Exports").click()
    for title, to in {
        "Stock Synthesis": "ss3",
        "openMSE": "openmse",
        "SPiCT": "spict",
        "JABBA": "jabba",
    }.items():
        page.select_option("#to", to)
        assert save(page, f"Download for {title}") == cli("export", *source, "--to", to).out
    page.select_option("#curve", "pella")
    expect(page.locator("#export pre")).to_contain_text("BmsyK")
    pella = cli("export", *source, "--to", "jabba", "--curve", "pella", "--selectivity", "knife:2")
    assert save(page, "Download for JABBA") == pella.out

    page.select_option("#source", "stepwise")
    expect(page.locator("#export [role=alert]")).to_contain_text("needs a fish of one of its groups")
    page.fill("#percentile", "88")
    expect(page.locator("#export")).to_contain_text("The stepwise method does not use your local max_age")
    assert "from stepwise regressions for Lutjanidae" in save(page, "Download for JABBA")


def test_the_address_holds_the_page(page, visit, save):
    choose(page, SNAPPER)
    page.fill("#max_age_value", "48")
    page.select_option("#sex", "female")
    expect(cell(page, "max_age", "local")).to_have_text("48 exact")
    expect(page.locator("#traits")).to_contain_text("the females of one stock")
    m = cell(page, "m", "local").inner_text()
    page.reload()
    expect(cell(page, "m", "local")).to_have_text(m)
    page.get_by_role("tab", name="Evidence sheet").click()
    expect(page).to_have_url(re.compile("view=Evidence"))

    other = visit()
    other.goto(page.url)
    expect(other.locator("#max_age_value")).to_have_value("48")
    expect(other.frame_locator("#sheet iframe").locator("h1")).to_contain_text(SNAPPER)
    assert "--sex female --given max_age=48" in save(other, "Download the evidence sheet")


def test_an_address_is_only_text(page, server):
    markup = "<img id=typed src=x>"
    page.goto(f"{server.url}/?{urlencode({'fish': markup, 'k_value': markup, 'sex': markup, markup: 1})}")
    expect(page.locator("#lookup > [role=alert]")).to_contain_text(f"not used: sex, {markup}")
    expect(page.locator("#traits [role=alert]")).to_contain_text(markup)
    expect(page.locator("#k_value")).to_have_value(markup)
    assert page.locator("#typed").count() == 0


def test_needed_traits_come_first_with_definitions_and_cautions_stand_apart(page):
    choose(page, "Dasyatis americana")
    expect(page.locator("#traits .notice.note")).to_contain_text("Hypanus americanus")
    expect(page.locator("#traits .notice.warning")).to_contain_text("follow from its litters")
    expect(page.locator("#traits .notice.warning")).not_to_contain_text("Dasyatis")
    assert page.locator("#traits tbody code").all_inner_texts()[:3] == ["m", "max_age", "steepness"]
    page.get_by_text("What each trait means").click()
    expect(page.get_by_text("mean annual water temperature")).to_be_visible()
    assert page.locator("#traits dt").count() == page.locator("#traits tbody tr").count()


def test_cod_is_atlantic_cod_even_while_reference_points_are_solved(page, real_data):
    page.fill("#search", "cod")
    expect(page.locator("#suggestions button").first).to_contain_text("Gadus morhua")
    choose(page, "Hoplostethus atlanticus")
    page.get_by_role("tab", name="Reference points").click()
    expect(page.locator("#points table")).to_be_visible()
    page.select_option("#mortality", "lorenzen-scaled")
    page.fill("#search", "lut campe")
    # Both in one look at the page: the suggestion has come, and the points have not.
    page.wait_for_function(
        """() => document.querySelector("#suggestions").textContent.includes("campechanus")
            && document.querySelector("#points.recalculating")"""
    )


def test_the_example_table_can_be_uploaded(page, save, tmp_path):
    page.get_by_role("tab", name="Your own table").click()
    (tmp_path / "example.csv").write_text(save(page, "Download an example table"), encoding="utf-8")
    page.set_input_files("#upload", tmp_path / "example.csv")
    expect(page.get_by_role("button", name="Run the imputation")).to_be_visible()


def test_a_tuna_stock_is_suggested_and_has_the_command_lines_answer(page, cli):
    stock = "Thunnus alalunga / Indian"
    page.locator("#search").press_sequentially("alalunga ind")
    page.locator("#suggestions").get_by_role("button", name=stock).click()
    expect(page.locator("#traits h2")).to_have_text(stock)
    m = read(cli("predict", stock, "--format", "csv").out).loc["m"]
    expect(cell(page, "m", "atlas")).to_have_text(estimate(m))
    expect(page.locator("#ellipses img")).to_be_visible()
