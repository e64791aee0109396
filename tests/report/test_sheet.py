"""The evidence sheet, read back as a reviewer would read it."""

import html
import re
import shlex

import numpy as np
import pytest

import lhbayes
from lhbayes.report.document import number

SNAPPER = "Lutjanus campechanus"


def rows(page, caption):
    """Each row's cells, without their small print, in the table whose caption starts so."""
    table = re.search(rf"<caption>(?:<b[^<]*</b> )?{re.escape(caption)}.*?</table>", page, re.S)[0]
    found = [re.findall(r"<td[^>]*>([^<]*)", row) for row in table.split("<tr>")[2:]]
    return [[html.unescape(cell).strip() for cell in row] for row in found]


@pytest.fixture
def unfetched(monkeypatch, tmp_path):
    monkeypatch.setenv("LHBAYES_DATA", str(tmp_path / "nothing"))


def test_the_sheet_has_the_predictions_numbers_and_repeats_itself(cli, unfetched, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = ["--given", "max_age=30", "--length", "FL", "--lmax", 88, "--draws", 500]
    assert cli("predict", SNAPPER, *options, "--report", "first.html").code == 0
    page = (tmp_path / "first.html").read_text(encoding="utf-8")
    before, after = (lhbayes.predict(SNAPPER, given=x, draws=500) for x in (None, {"max_age": 30}))
    m = [each.summary(["m"])["median"][0] for each in (before, after)]
    assert rows(page, "Medians")[0][4:6] == list(map(number, m))
    assert float(rows(page, "Medians")[0][6][:-1]) == pytest.approx(100 * (m[1] / m[0] - 1), abs=1)

    estimators, draws = {row[0]: float(row[2]) for row in rows(page, "Each formula")}, after.draws()
    assert (estimators["5.4 / maximum age"], estimators["4.899 × maximum age^−0.916"]) == (0.18, 0.217)
    # In total lengths, though the sheet shows fork lengths.
    from_growth = np.median(4.118 * draws["k"] ** 0.73 * draws["linf"] ** -0.33)
    assert estimators["4.118 × K^0.73 × L∞^−0.33"] == pytest.approx(from_growth, rel=0.004)
    stepwise = lhbayes.stepwise("Lutjanidae", 88).draws()["m"].median()
    assert estimators["The stepwise method"] == pytest.approx(stepwise, rel=0.005)
    assert rows(page, "At equilibrium")[0][2] == number(after.summary(["fmsy"])["median"][0])
    assert all(
        words in page
        for words in ("sheet again:", "lhbayes data fetch fishbase", "10.1016/j.fishres.2022", "CC BY-NC")
    )
    assert not re.search(r'(src|href)="(?!data:|#)', page)

    command = shlex.split(html.unescape(re.search(r"lhbayes (predict .*?)</p>", page)[1]))
    assert cli(*command).code == 0
    assert (tmp_path / "evidence.html").read_text(encoding="utf-8") == page
    assert cli(*command).code == 2


@pytest.mark.slow
def test_fishbases_records_are_listed_in_the_sheets_kind_of_length(real_data):
    page = lhbayes.evidence_sheet("Thunnus alalunga", length="FL", draws=200)
    table = lhbayes.read_table("fishbase").table.query("species == 'Thunnus alalunga'").dropna(subset="linf")
    listed = rows(page, "Asymptotic length (cm)")
    assert sorted(tuple(row[:3]) for row in listed) == sorted(
        map(tuple, table[["locality", "sex", "source"]].to_numpy())
    )
    ratio = float(re.search(r"TL / FL = ([\d.]+\d)", page)[1])
    assert float(listed[0][3]) == pytest.approx(table["linf"].max() / ratio, rel=0.005)
    assert "The stepwise method" not in page


def test_a_ray_gets_its_cautions_and_no_formula_for_total_length(unfetched):
    page = lhbayes.evidence_sheet("Dasyatis americana", draws=200)
    assert "follow from its litters" in " ".join(re.findall(r'apart caution">(.*?)</p>', page))
    assert all("maximum age" in row[0] for row in rows(page, "Each formula")[1:])
    with pytest.raises(lhbayes.InputError, match="no group"):
        lhbayes.evidence_sheet("Dasyatis americana", lmax=100)


def test_a_fits_sheet_lists_its_own_records_as_text(tradeoff_fit):
    from dataclasses import replace

    table = tradeoff_fit.observations.table.assign(source="<script>simulated</script>")
    fit = replace(tradeoff_fit, observations=replace(tradeoff_fit.observations, table=table))
    page = lhbayes.evidence_sheet("Thunnus obesus / Atlantic", fit=fit, draws=200)
    own = table.query("species == 'Thunnus obesus' and population == 'Atlantic'")["k"].dropna()
    assert [row[2:] for row in rows(page, "Growth coefficient K")] == [
        ["<script>simulated</script>", number(value)] for value in own.sort_values(ascending=False)
    ]
    assert "Horswill, C." in page and "Thorson, J. T., Munch" not in page
    assert "<script>" not in page
    assert "<title>SIMULATED DATA" in page


def test_a_reef_fish_that_was_never_aged_is_not_passed_without_a_caution(unfetched):
    page = lhbayes.evidence_sheet("Pomadasys kaakan", lmax=65.5, draws=200)
    assert "no record of maximum age or M" in lhbayes.evidence_sheet("Myripristis berndti", draws=2000)
    assert "The stepwise method gives a maximum age of 3" in page
    assert not lhbayes.predict("Pomadasys kaakan", given={"max_age": 25}).notes
