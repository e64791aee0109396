"""Users' tables. Every name and number here is invented."""

import io
import subprocess
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lhbayes import InputError, LhbayesWarning, Trait, read_table
from lhbayes.tables import formats
from lhbayes.tables.cells import parse_number
from lhbayes.tables.headers import Vocabulary
from lhbayes.tables.units import conversion

CLEAN = """species,population,habitat,source,linf,k,max_age
Fictus albus,North Bay,tropical,Muñoz 2001,120.5,0.25,12
Fictus albus,South Bay,tropical,Lee 1999,98,1.125,
Fictus niger,North Bay,temperate,Ito 2015,45.5,0.4,7.5
Fictus niger,Côte Est,temperate,,,,
"""


@pytest.fixture
def write(tmp_path):
    def save(content, name="invented.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def clean():
    return pd.read_csv(io.StringIO(CLEAN))


def assert_clean(observations):
    expected = clean().fillna({"source": ""})
    pd.testing.assert_frame_equal(observations.table.drop(columns="row"), expected, check_dtype=False)


def refusal(table, **options):
    with pytest.raises(InputError) as error:
        read_table(table, **options)
    return str(error.value)


def test_a_clean_table_is_read_without_a_word(write):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        observations = read_table(write(CLEAN))
    assert_clean(observations)
    assert list(observations.table["row"]) == [2, 3, 4, 5]
    assert observations.levels == ("species", "population")
    assert observations.covariates == ("habitat",)
    assert observations.origin == "invented.csv"


MESSY = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "old Mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "Windows": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title and empty rows": "Invented stocks, by species\n\n" + CLEAN.replace("\n", "\n,,,,,,\n\n"),
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "case": CLEAN.replace("species,pop", "SPECIES,Pop").replace(
        "Fictus albus,North Bay,trop", "FICTUS ALBUS,north bay,Trop"
    ),
    "gaps": CLEAN.replace(",,,,", ",NA,-,?,n/a"),
    "aliases": CLEAN.replace("population", "Stock").replace("linf,k,max_age", "Loo,K (yr⁻¹),Tmax"),
    "units": CLEAN.replace("max_age", "Tmax (months)").replace(",12\n", ",144\n").replace(",7.5", ",90"),
    "full width": CLEAN.replace("linf", "Linf（cm）").replace("98", "９８"),
    "R": clean().to_csv(sep=" ", index=False, na_rep="NA"),
}


@pytest.mark.parametrize("form", MESSY)
def test_a_messy_file_gives_the_clean_result(write, form):
    assert_clean(read_table(write(MESSY[form])))


def test_every_container_gives_the_clean_result(tmp_path):
    clean().to_parquet(tmp_path / "a.parquet")
    clean().to_excel(tmp_path / "a.xlsx", index=False, startrow=3, startcol=1)
    for table in (
        tmp_path / "a.parquet",
        tmp_path / "a.xlsx",
        clean().convert_dtypes(),
        clean().set_index("species"),
    ):
        assert_clean(read_table(table))
    assert read_table(tmp_path / "a.xlsx").table["row"][0] == 5


def test_a_long_table_gives_the_wide_result():
    long = (
        clean().melt(["species", "population", "habitat", "source"], var_name="trait").fillna({"source": "x"})
    )
    long["unit"] = long["trait"].map({"linf": "mm"})
    long.loc[long["trait"] == "linf", "value"] *= 10
    observations = read_table(long)
    observations.table["source"] = observations.table["source"].replace("x", "")
    assert_clean(observations)


def test_a_study_that_repeats_a_trait_is_not_paired_by_guess():
    long = pd.DataFrame(
        {
            "species": "Fictus albus",
            "source": "A",
            "trait": ["k", "k", "linf", "linf"],
            "value": [1, 2, 30, 40],
        }
    )
    assert len(read_table(long).table) == 4


def test_two_sheets_of_records_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        clean().assign(k=[1, 2, 3, 4]).to_excel(book, sheet_name="old", index=False)
        clean().to_excel(book, sheet_name="new", index=False)
    assert '"old", "new"' in refusal(tmp_path / "a.xlsx")
    assert 'Did you mean "new"' in refusal(tmp_path / "a.xlsx", sheet="neww")
    assert_clean(read_table(tmp_path / "a.xlsx", sheet="new"))


def test_what_a_workbook_hides_is_brought_out(tmp_path):
    path = tmp_path / "a.xlsx"
    clean().to_excel(path, index=False)
    book = openpyxl.load_workbook(path)
    book.active.merge_cells("A2:A3")
    book.active["G3"] = "=1+1"
    book.save(path)
    assert_clean(read_table(path))
    assert "G3" in read_table(path).notes[0]
    book.active["XFD1000000"] = 1
    book.save(path)
    assert "limit" in refusal(path)


def test_all_faults_are_reported_at_once(write):
    text = CLEAN.replace("0.25", "-0.25").replace("7.5", "8-10").replace("Bay,tropical,Lee", "Bay,polar,Lee")
    first, second, third = refusal(write(text)).splitlines()
    assert first.startswith('invented.csv, row 2, column "k": "-0.25" is impossible')
    assert 'row 3, column "habitat": Fictus albus has more than one habitat' in second
    assert third.endswith('"max_age": "8-10" is a range. Give one number, or one row for each study.')


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "0", "impossible"),
        ("0.25", "inf", "not a number"),
        ("0.25", "0,25", "8 cells under a header of 7"),
        ("1.125", "1,125", "8 cells under a header of 7"),
        ("1.125", '"1,125"', "reads as 1125"),
        ("7.5", "~7", "an approximation"),
        ("7.5", "-999", "code for a gap"),
        ("7.5", "2024-05-07", "is a date"),
        ("7.5", "", "max_age has the single value"),
        ("7.5", "12", "max_age has the single value"),
        ("linf", "linf (cubits)", '"cubits" is not a unit of linf'),
        ("linf", "linf_m", "could mean males"),
        ("linf", "Tmax", "Keep one"),
        ("species", "fish", 'no column is headed "species"'),
        ("South Bay", "NA", "Name the population in full"),
        ("temperate", "", "Fictus niger has no habitat"),
        ("Lee", '"Lee', "quotation mark"),
        ("Fictus niger,Côte Est", "Total,", "sums up other rows"),
        ("linf,k,max_age", "a,b,c", "no column holds values of a trait"),
    ],
)
def test_what_is_impossible_or_ambiguous_is_refused(write, old, new, message):
    assert message in refusal(write(CLEAN.replace(old, new)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"species,k\n", "no records"),
        (b"\x89PNG\r\n\x00\x00" + bytes(range(1, 200)), "not a table"),
        (b"PK\x03\x04 broken", "workbook"),
        (b"PAR1 broken", "Parquet"),
        (CLEAN.encode().replace(b"Lee", b"L\xe9e"), "line 3"),
    ],
)
def test_a_file_that_is_no_table_is_refused(write, content, message):
    assert message in refusal(write(content))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_limits_are_enforced(write, monkeypatch, limit):
    monkeypatch.setattr(formats, limit, 3)
    assert "which is the limit" in refusal(write(CLEAN))


@pytest.mark.parametrize(
    ("separator", "cell", "other", "expected"),
    [
        ("\t", "1,234", "0.5", 1234),
        ("\t", "1,234", "0,5", 1.234),
        ("\t", "1,234", "2,000,000", 1234),
        (";", "1.234", "2,5", 1234),
        (";", "1 234,5", "7", 1234.5),
        (",", "1.234", "7", 1.234),
        ("\t", "1,234", "7", None),
        (";", "1.234", "7", None),
    ],
)
def test_a_mark_before_three_digits_is_settled_by_evidence(write, separator, cell, other, expected):
    path = write(f"species|batch_fecundity\nA|{cell}\nB|{other}\n".replace("|", separator))
    if expected is None:
        assert "could be 1.234 or 1234" in refusal(path)
    else:
        assert read_table(path).table["batch_fecundity"][0] == expected


def test_an_implausible_decimal_is_not_taken_for_thousands(write):
    assert read_table(write(CLEAN.replace("1.125", "19.125"))).table["k"][1] == 19.125


@given(st.floats(1e-9, 1e12))
def test_numbers_survive_being_written(value):
    assert parse_number(repr(value), ".") == value
    assert parse_number(repr(value).replace(".", ","), ",") == value
    assert parse_number(f"{value:,.2f}", ".") == round(value, 2)


@pytest.mark.parametrize(
    ("header", "name", "factor"),
    [
        ("Linf (mm)", "linf", 0.1),
        ("L∞ [m]", "linf", 100),
        ("linf_mm", "linf", 0.1),
        ("Linf.mm.", "linf", 0.1),
        ("L(inf)", "linf", 1),
        ("Lmax in mm", "lmax", 0.1),
        ("L50 (FL, mm)", "length_maturity", 0.1),
        ("Woo (kg)", "winf", 1000),
        ("K (1/month)", "k", 12),
        ("M (day-1)", "m", 365.25),
        ("A50 (days)", "age_maturity", 1 / 365.25),
        ("Spawning interval (weeks)", "spawning_interval", 7),
        ("Batch fecundity (millions of eggs)", "batch_fecundity", 1e6),
        ("batch_fecundity (×10³)", "batch_fecundity", 1e3),
        ("Survival (%)", "survival", 0.01),
        ("survival %", "survival", 0.01),
        ("Temp (°C)", "temperature", 1),
    ],
)
def test_headers_give_trait_and_unit(header, name, factor):
    heading = Vocabulary().read(header)
    assert (heading.trait.name, *conversion(heading.unit, heading.trait)) == (name, pytest.approx(factor), 0)


@pytest.mark.parametrize(
    "header", ["k_se", "Tmax_Taylor", "log k", "L (m)", "batch_fecundity_n", "Linf SE (cm)"]
)
def test_a_header_that_only_resembles_a_trait_is_not_one(header):
    heading = Vocabulary().read(header)
    assert heading is None or heading.role != "trait"


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"depth": 5}, 'ignored "depth"'),
        ({"m": np.nan}, "no values of m"),
        ({"linf": [3000, 2900, 45, None]}, "3000 (row 1)"),
        ({"linf": [1200, 98, 99, 97], "species": "Fictus albus", "habitat": "reef"}, "1200 (row 1)"),
        ({"spawning_duration": [12, 3, 4, 5]}, "capped at 11.5"),
        ({"age_maturity": [24, 3, 4, 5]}, "exceeds max_age in row 1"),
        ({"species": ["Fictus albus", "Fictus albis", "Mendax ruber", "Mendax ruber"]}, "look alike"),
        ({"habitat": ["reef", None, None, "deep"]}, "2 blanks were filled"),
        ({"population": None}, "no populations are named"),
    ],
)
def test_doubts_are_noted_and_warned_once(change, note):
    with pytest.warns(LhbayesWarning) as caught:
        observations = read_table(clean().assign(**change))
        read_table(observations)
    assert [str(warning.message) for warning in caught] == list(observations.notes)
    assert sum(note in line for line in observations.notes) == 1


def test_a_year_round_season_is_capped_and_a_longer_one_refused():
    table = read_table(clean().assign(**{"spawning duration (days)": [365, 366, 30.4375, None]})).table
    np.testing.assert_allclose(table["spawning_duration"], [11.5, 11.5, 1, np.nan])
    assert "below 12 months" in refusal(clean().assign(spawning_duration=[13, 1, 2, 3]))


def test_traits_are_chosen_by_name_or_declared():
    mass = Trait("egg_mass", "g", "log")
    table = clean().assign(**{"Egg mass (kg)": [0.1, 0.2, None, None]})
    observations = read_table(table, traits=["Tmax", mass, "annual_fecundity"])
    assert observations.trait_names == ["max_age", "egg_mass"]
    assert list(observations.table["egg_mass"][:2]) == [100, 200]
    assert "no values of m" in refusal(table, traits=["k", "m"])
    assert 'Did you mean "max_age"' in refusal(table, traits=["max_aeg"])
    assert "used twice" in refusal(table, traits=[Trait("source")])


def test_observations_are_narrowed_and_converted():
    whole = read_table(clean())
    narrow = read_table(whole, levels=["species"], traits=[Trait("linf", "mm")], covariates=[])
    assert list(narrow.table) == ["species", "source", "row", "linf"]
    assert narrow.table["linf"][0] == 1205
    assert whole.table["linf"][0] == 120.5
    assert "impossible" in refusal(whole, traits=[Trait("k", "per year", "logit")])


def test_a_numeric_covariate_is_constant_within_a_population():
    table = pd.concat([clean(), clean()[:1]]).assign(depth=[10, 20, 30, 40, None])
    assert list(read_table(table, covariates=["depth"]).table["depth"]) == [10, 20, 30, 40, 10]
    assert "more than one depth" in refusal(table.fillna({"depth": 11}), covariates=["depth"])


def test_one_epithet_in_two_genera_is_two_species():
    table = pd.DataFrame({"genus": ["Fictus", "Mendax"], "species": "albus", "k": [1, 2]})
    assert list(read_table(table).table["species"]) == ["Fictus albus", "Mendax albus"]


def test_a_public_name_is_ambiguous_only_beside_such_a_file(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(CLEAN, "tuna")
    assert "both a public data set and a file" in refusal("tuna")
    assert_clean(read_table("./tuna"))
    assert 'Did you mean "scombrids"' in refusal("scombrid")


def test_check_shows_how_each_column_was_read(cli, write):
    outcome = cli("check", write(CLEAN.replace("linf", "Loo (mm)")), "--format", "csv")
    linf = pd.read_csv(io.StringIO(outcome.out)).set_index("name").loc["linf"]
    assert (outcome.code, *linf[["column", "unit", "n", "gaps", "max"]]) == (0, "Loo (mm)", "cm", 3, 1, 12.05)
    outcome = cli("check", write(CLEAN.replace("0.25", "x")))
    assert (outcome.code, outcome.out) == (2, "")
    assert 'row 2, column "k"' in outcome.err


def test_check_loads_no_heavy_library(write):
    script = (
        "import atexit, sys; from lhbayes.cli import main;"
        "atexit.register(lambda: print({'pymc', 'numba', 'matplotlib'} & set(sys.modules))); main()"
    )
    output = subprocess.check_output([sys.executable, "-c", script, "check", write(CLEAN)], text=True)
    assert output.splitlines()[-1] == "set()"
