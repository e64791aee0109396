"""Uploading and imputing a table in a browser."""

import io
import json
import signal
from pathlib import Path

import pandas as pd
from playwright.sync_api import expect

from lhbayes.tables.formats import MAX_BYTES

TUNA = (Path(__file__).parents[2] / "data" / "simulated_tuna.csv").read_text()
MARKUP = "<i id=typed>Ocean</i>"


def upload(page, name, text):
    page.get_by_role("tab", name="Your own table").click()
    page.set_input_files("#upload", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def start_long_fit(page, name):
    upload(page, name, TUNA)
    page.fill("#tune", "50000")
    page.get_by_role("button", name="Run the imputation").click()
    expect(page.locator("#imputation [role=progressbar]")).to_be_visible()


def test_a_table_is_read_fitted_marked_and_kept_from_other_visitors(visit, save, server, until):
    page = visit()
    upload(page, "mine.csv", TUNA.replace("Western Atlantic", MARKUP))
    expect(page.locator("#reading")).to_contain_text("mine.csv: 204 records of 23 groups")
    expect(page.locator("#reading")).to_contain_text("SIMULATED DATA")
    page.fill("#draws", "40")
    page.fill("#tune", "60")
    page.get_by_role("button", name="Run the imputation").click()
    expect(page.locator("#imputation")).to_contain_text("of 5.")

    verdict = page.locator("#imputation .verdict [role=alert]")
    expect(verdict).to_contain_text("SIMULATED DATA. NOT CONVERGED", timeout=600_000)
    expect(page.locator("#imputation")).to_contain_text("priors relatives; draws 40; tune 60")
    expect(page.locator("#imputation tbody tr").first).to_contain_text(MARKUP)
    assert page.locator("#typed").count() == 0
    imputed = pd.read_csv(io.StringIO(save(page, "Download imputed.csv")))
    assert len(imputed.groupby(["species", "population"])) == 23
    assert json.loads(save(page, "Download diagnostics.json"))["converged"] is False
    with page.expect_popup() as popup:
        page.get_by_role("link", name="Open the report").click()
    report = popup.value
    expect(report.locator("body")).to_contain_text("NOT CONVERGED")
    assert report.locator("#typed").count() == 0

    other = visit()
    other.get_by_role("tab", name="Your own table").click()
    expect(other.locator("#reading")).to_contain_text("Upload a table to begin")
    upload(other, "theirs.csv", TUNA)
    expect(other.locator("#reading")).to_contain_text("theirs.csv")
    assert "mine.csv" not in other.content()
    assert "theirs.csv" not in page.content()

    assert server.files("mine.csv")
    page.close()
    until(lambda: not server.files("mine.csv") and not server.files("fit.nc"))
    assert not other.request.get(report.url).ok


def test_the_page_answers_during_a_fit_which_ends_on_cancel_or_leaving(page, server, until):
    start_long_fit(page, "long.csv")
    (fit,) = server.fits()
    page.get_by_role("tab", name="Look up a fish").click()
    page.get_by_role("button", name="Gadus morhua").click()
    expect(page.locator("#traits h2")).to_have_text("Gadus morhua")
    assert fit.is_running()

    page.get_by_role("tab", name="Your own table").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#imputation")).to_have_text("The fit was cancelled.")
    assert not fit.is_running()

    page.get_by_role("button", name="Run the imputation").click()
    (fit,) = until(server.fits)
    page.close()
    until(lambda: not fit.is_running() and not server.files("long.csv"))


def test_stopping_the_server_ends_its_fits_and_tells_the_page(visit, start_server):
    own = start_server()
    page = visit(own)
    start_long_fit(page, "long.csv")
    (fit,) = own.fits()
    own.process.send_signal(signal.SIGINT)
    assert own.process.wait(120) == 0
    assert not fit.is_running()
    assert not own.files("long.csv")
    assert "Traceback" not in own.log.read_text()
    expect(page.get_by_text("The connection to lhbayes is lost")).to_be_visible()


def test_what_cannot_be_fitted_is_told_in_sentences(page, server, tmp_path):
    run = page.get_by_role("button", name="Run the imputation")
    upload(page, "<u>.csv", f"species,k,Tmax\nFictus albus,0.2,{MARKUP}\nFictus niger,-1,9\n")
    faults = page.locator("#reading [role=alert] p")
    expect(faults).to_contain_text([f'_u_.csv, row 2, column "Tmax": "{MARKUP}"', 'row 3, column "k"'])
    expect(run).to_have_count(0)
    assert page.locator("#typed").count() == 0

    upload(page, "good.csv", TUNA)
    page.fill("#draws", "1.5")
    run.click()
    expect(page.locator("#complaints")).to_have_text("Draws: 1.5 is not a whole number.")
    page.fill("#draws", "2")
    run.click()
    expect(page.locator("#imputation [role=alert]")).to_contain_text("draws")

    expect(page.get_by_text("up to 50 MB")).to_be_visible()
    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    page.set_input_files("#upload", large)
    expect(page.locator("#complaints")).to_contain_text("larger than 50 MB")
    expect(run).to_have_count(0)
    assert not server.files("large.csv") + server.files("good.csv")


def test_a_column_can_be_given_a_meaning_and_a_sex_chosen(page):
    rows = [
        "Fictus albus,F,120,3,14",
        "Fictus albus,M,62,3,13",
        "Fictus niger,F,88,9,25",
        "Fictus niger,M,51,9,24",
    ]
    upload(page, "sexes.csv", "\n".join(["species,sex,Linf,Tmin,Tmax", *rows]))
    page.get_by_label("Priors").select_option("paper")
    expect(page.locator("#reading")).to_contain_text("is ambiguous")
    expect(page.locator("#reading")).to_contain_text("“Tmax=skip” in the field “Meanings of columns”")
    page.fill("#meanings", "Tmax=skip; Linf=lmax (mm)")
    page.select_option("#table_sex", "male")
    expect(page.locator("#reading")).to_contain_text("the results are for males")
    expect(page.locator("#reading")).to_contain_text("lmax, read in mm")


def test_a_remedy_names_a_field_that_does_what_it_says(page):
    upload(page, "fork.csv", "species,Linf (cm FL)\nThunnus albacares,180\nThunnus obesus,200\n")
    expect(page.locator("#reading")).to_contain_text("“TL” in the field “Convert lengths to”")
    page.get_by_label("Convert lengths to").select_option("TL")
    expect(page.locator("#reading")).to_contain_text("lengths were converted to TL")


def test_a_table_that_the_atlas_cannot_place_is_told_which_field_to_change(page):
    run = page.get_by_role("button", name="Run the imputation")
    upload(page, "invented.csv", "species,k\nFictus albus,0.2\nGadus morhua,0.3\n")
    expect(page.get_by_label("Priors")).to_have_value("relatives")
    refusal = page.locator("#reading [role=alert]")
    expect(refusal).to_contain_text('row 2, column "species"')
    expect(refusal).to_contain_text("“paper” in the field “Priors”")
    expect(run).to_have_count(0)
    page.get_by_label("Priors").select_option("paper")
    expect(run).to_be_visible()


def test_one_study_of_one_species_gives_what_an_assessment_needs(page, save):
    upload(page, "cod.csv", "species,population,k\nGadus morhua,North Sea,0.2\n")
    page.fill("#draws", "40")
    page.get_by_role("button", name="Run the imputation").click()
    traits = ["k", "m", "max_age", "linf", "length_maturity", "age_maturity", "t0", "steepness"]
    expect(page.locator("#imputation tbody td:nth-child(3)")).to_have_text(traits, timeout=600_000)
    assert "masps" in save(page, "Download imputed.csv")


def test_no_two_parts_of_the_page_share_an_id(page):
    ids = page.eval_on_selector_all("[id]", "all => all.map(each => each.id)")
    assert len(ids) == len(set(ids))
