"""Users' spawner and recruit series. Every stock here is invented."""

import numpy as np
import pandas as pd
import pytest

from lhbayes import InputError, read_stocks


def stocks(**changes):
    table = {"stock": ["North", "Bay"], "species": ["Fictus albus", "Mendax ruber"], "m": 0.2, "spr0": 2.0}
    return pd.DataFrame(table).assign(**changes)


def series(**changes):
    steps = np.tile(np.arange(12), 2)
    table = {"stock": np.repeat(["North", "Bay"], 12), "year": 1990 + steps, "ssb": 100.5 + 9 * steps}
    return pd.DataFrame(table).assign(recruits=300.0 + steps % 5).assign(**changes)


def spoil(column, value):
    table = series().astype({column: object})
    table.loc[14, column] = value
    return table


def test_messy_files_give_sorted_series(tmp_path):
    about = stocks(m=0.2 / 12).rename(columns={"m": "M (per month)", "spr0": "SPR0 (kg)"})
    about.to_excel(tmp_path / "stocks.xlsx", index=False)
    yearly = series().sample(frac=1, random_state=1).rename(columns={"ssb": "SSB (t)"})
    yearly["stock"] = yearly["stock"].str.upper()
    yearly.to_csv(tmp_path / "series.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    result = read_stocks(tmp_path / "stocks.xlsx", tmp_path / "series.csv")
    pd.testing.assert_frame_equal(result.series, series(), check_dtype=False)
    expected = ["North", "Fictus albus", "", "", "", "Fictus", pytest.approx(0.2), 2, False]
    assert result.stocks.loc[0].tolist() == expected
    assert result.notes == ()


def test_one_stock_needs_no_name():
    result = read_stocks(stocks()[:1].drop(columns="stock"), series()[:12].drop(columns="stock"))
    assert set(result.series["stock"]) == set(result.stocks["stock"]) == {"Fictus albus"}


def test_fish_that_spawn_once_need_no_mortality():
    result = read_stocks(stocks(m=[0.2, None], spawns_once=["no", "Yes"]), series())
    assert list(result.stocks["spawns_once"]) == [False, True]


@pytest.mark.parametrize(
    ("about", "yearly", "message"),
    [
        (stocks(), spoil("ssb", 0), "row 15.*Bay in 1992 is not positive"),
        (stocks(), spoil("recruits", -3), "Bay in 1992 is not positive"),
        (stocks(), spoil("year", 1991), "Bay has the year 1991 twice"),
        (stocks(), spoil("year", 1992.5), "not a year of Bay"),
        (stocks(), spoil("stock", "Baye"), '"Baye" is not in the table of stocks'),
        (stocks(), series()[:15], "Bay has 3 years"),
        (stocks(), series(ssb=100), "North has the same spawners"),
        (stocks(), series().drop(columns="ssb"), 'no column is headed "ssb"'),
        (stocks(spr0=[2, 2000]), series(), "Bay has a median of .* spawners per spawner"),
        (stocks(spr0=[2, 0.002]), series(), "Bay has a median of .* spawners per spawner"),
        (stocks(spr0=[2, 0]), series(), "Bay needs a positive spr0"),
        (stocks(m=[0.2, None]), series(), "Bay needs a positive M"),
        (stocks(spawns_once=["no", "maybe"]), series(), '"maybe" for Bay'),
        (stocks(stock="Bay"), series(), "Bay is listed twice"),
        (stocks(m=[-1, 0.2]), spoil("ssb", 0), "North needs a positive M.*\n.*Bay in 1992"),
        (stocks(), None, "Give two tables"),
    ],
)
def test_a_fault_names_its_stock(about, yearly, message):
    with pytest.raises(InputError, match=message):
        read_stocks(about, yearly)


@pytest.mark.parametrize(
    ("about", "yearly", "note", "years"),
    [
        (stocks(), spoil("recruits", "NA"), "Bay 1992", 23),
        (stocks(), series()[:19], "steepness: Bay", 19),
        (stocks(spr0=[2, 50]), series(), "Bay has a median", 24),
    ],
)
def test_a_doubt_names_its_stock(about, yearly, note, years):
    result = read_stocks(about, yearly)
    assert note in result.notes[0]
    assert len(result.series) == years


def lagged(age=2):
    """The series as an assessment prints it, with recruits in the year in which they are counted."""
    return series(recruits=series().groupby("stock")["recruits"].shift(age).fillna(999))


@pytest.mark.parametrize(
    ("about", "yearly"),
    [
        (stocks(), lagged().rename(columns={"recruits": "R_age2"})),
        (stocks(), lagged().rename(columns={"recruits": "age2", "ssb": "spawn.biomass"})),
        (stocks(), lagged().rename(columns={"recruits": "Recruits at age-2 (millions)", "ssb": "SSB_t"})),
        (stocks(), lagged().rename(columns={"recruits": "Recruits (2-year-olds, 10^6)"})),
        (stocks(RecruitmentAge=2, units="ssb: t; recruits: thousands"), lagged()),
        (
            stocks(),
            lagged()
            .assign(recruitment_age=2, high_SSB=1e3, low_recruitment=1, Fage="2-4", stockSizeUnits="tonnes")
            .rename(columns={"stock": "fishstock", "recruits": "recruitment", "ssb": "StockSize"}),
        ),
        (
            stocks(),
            series().query("year < 2000").rename(columns={"year": "year class", "recruits": "R (age 2)"}),
        ),
        (
            stocks().melt(["stock", "species"]),
            lagged().rename(columns={"recruits": "rec (age 2)"}).melt(["stock", "year"]),
        ),
    ],
)
def test_recruits_meet_the_spawners_that_bore_them(about, yearly):
    expected = series().query("year < 2000").reset_index(drop=True)
    pd.testing.assert_frame_equal(read_stocks(about, yearly).series, expected, check_dtype=False)


def test_a_meaning_can_give_the_age_and_fsadata_calls_spawners_stock():
    yearly = lagged()[:12].drop(columns="stock").rename(columns={"ssb": "stock"})
    found = read_stocks(stocks()[:1], yearly, columns={"recruits": "recruits (age 2)"}).series
    pd.testing.assert_frame_equal(found, series()[:10], check_dtype=False)


@pytest.mark.parametrize(
    ("about", "yearly", "message"),
    [
        (stocks(recruit_age=1), series(recruit_age=2), "of the ages 1, 2"),
        (stocks(), series(recruit_age=0.5), "Give whole years"),
        (stocks(), series().rename(columns={"recruits": "Recruitment (0-wr)"}), "one number of years"),
        (stocks(), series().rename(columns={"recruits": "Recruits (age 1-3)"}), "one number of years"),
        (stocks(), series().rename(columns={"recruits": "Recruits (t-3)"}), "one number of years"),
        (stocks(), series(about="Age 3"), "could be the age of the recruits"),
        (stocks(), series(first_age=3), "could be the age of the recruits"),
        (stocks(), series(cohort=series()["year"] - 2), "the year of the spawners is not clear"),
        (stocks(), series(units=["t", "kg"] * 12), "in one unit"),
        (stocks(m=[">0.2", 0.2]), series(), "a plain number"),
    ],
)
def test_a_doubtful_age_or_unit_is_refused(about, yearly, message):
    with pytest.raises(InputError, match=message):
        read_stocks(about, yearly)
