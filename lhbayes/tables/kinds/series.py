"""A table of yearly spawners and recruits, aligned by year class, and the checks on any such series."""

import re
from functools import partial

import numpy as np
import pandas as pd

from lhbayes.phrases import listing, quote
from lhbayes.tables.aliases import ROLES
from lhbayes.tables.cells import distinct, key, mostly_numbers
from lhbayes.tables.columns import Column, Columns, read_numbers
from lhbayes.tables.findings import Findings
from lhbayes.tables.headers import UNCERTAINTIES, Heading, Vocabulary, words_of
from lhbayes.tables.layouts import AGE
from lhbayes.tables.roles import Layout, roles_of
from lhbayes.traits import Trait

OLDEST_RECRUITS = 50
# As traits without a unit, so that a header such as "low_SSB" or "SSB_units" is understood.
_QUANTITIES = Vocabulary([Trait(role, aliases=ROLES[role]) for role in ("ssb", "recruits")], known={})
_ROLES = roles_of("stock", "year", "year_class", "ssb", "recruits", "recruit_age")
_UNIT_WORDS = re.compile(
    r"[ _.,]+(?:in[ _.]+)?(?:t|kt|mt|kg|tonnes|tons|'?000s?|1000s?|thousands?|millions?|billions?)[ _.]*$",
    re.IGNORECASE,
)
_JOINED_AGE = re.compile(r"(?<=[a-z])(?=Age)")
_MULTIPLES = re.compile(r"10[ ^*]*[369³⁶⁹]|1e\d|1?(?:[,' ]?000)+|-1\b", re.IGNORECASE)
# What is left of an age that is in winter rings, or is a range.
_OTHER_AGE = re.compile(r"\d|(?<![a-z])(?:age|wr|(?:winter)?ring)", re.IGNORECASE)

FEWEST_YEARS = 5
SHORT_SERIES = 10
# A stock's median of recruits × spr0 / ssb. In the Myers data it runs from 0.85 to 56, so a factor of a
# thousand in any unit falls outside the first range.
POSSIBLE_REPLACEMENT = (0.1, 300.0)
USUAL_REPLACEMENT = (0.5, 60.0)


def _bare(header: str) -> str:
    """The header without its age, or a unit: spawners and recruits keep theirs. "age3" is recruits."""
    rest = _UNIT_WORDS.sub("", AGE.sub(" ", _JOINED_AGE.sub(" ", header)))
    return rest if key(re.split(r"[(\[]", rest)[0]) not in ("", "n") or not AGE.search(header) else "recruits"


SERIES = Layout(_ROLES, _QUANTITIES, "series", merged=True, skips_totals=True, simplify=_bare)


def find_series(columns: Columns) -> None:
    """FSAdata heads its spawners "stock", which elsewhere names the stock."""
    for column in [] if columns.of("ssb") else columns.of("stock"):
        varied = mostly_numbers(column.cells) and len(set(column.cells)) > len(column.cells) / 3
        if varied and key(_bare(column.header).partition("(")[0]) == "stock":
            column.heading = Heading("ssb")
            column.note("column-read", "holds numbers, and was read as the spawners.")


def read_ages(columns: Columns) -> np.ndarray:
    """The age at recruitment that a column gives for each row, or NaN."""
    if (column := columns.take("recruit_age", "the age of the recruits")) is None:
        return np.full(len(columns.grid.rows), np.nan)
    ages = column.numbers()
    for i in np.flatnonzero((ages % 1 > 0) | (ages < 0) | (ages > OLDEST_RECRUITS)).tolist():
        column.refuse(f"{quote(column.cells[i])} is not an age at recruitment. Give whole years.", at=i)
        ages[i] = np.nan
    return ages


def read_series(columns: Columns, owners: list[str], stocks: pd.DataFrame) -> pd.DataFrame:
    """``owners`` names each row's stock, or is blank. ``stocks`` has the ``age`` of their recruits."""
    findings = columns.findings
    listed = {name.casefold(): name for name in stocks["stock"]}
    year = _choose_years(columns)
    ssb, recruits = columns.require("ssb", "the spawners"), columns.require("recruits", "the recruits")
    numbers = read_numbers([year, ssb, recruits])
    series = pd.DataFrame({"year": numbers[year], "ssb": numbers[ssb], "recruits": numbers[recruits]})
    series["stock"] = [listed.get(name.casefold(), name) for name in owners]
    series["age"] = read_ages(columns)
    _account_for_the_rest(columns, series["stock"])
    for i, stock in series["stock"][~series["stock"].isin([*listed.values(), ""])].drop_duplicates().items():
        message = f"{quote(stock)} is not in the table of stocks. Add it, or correct the name."
        findings.error(message, row=columns.grid.rows[i])
    whole = (series["year"] % 1 == 0) & series["year"].between(0, 9999)
    for i, stock in series["stock"][~whole].items():
        year.error(f"{quote(year.cells[i])} is not a year of {stock}. Give a whole number.", at=i)
    series = series[whole].astype({"year": int})
    for case in series[series.duplicated(["stock", "year"]) & (series["stock"] != "")].itertuples():
        year.error(f"{case.stock} has the year {case.year} twice. Keep one row.", at=case.Index)
    for name, column in (("ssb", ssb), ("recruits", recruits)):
        for case in series[series[name] <= 0].itertuples():
            text = f"{quote(getattr(case, name))} for {case.stock} in {case.year} is not positive."
            column.error(text, "Correct it, or leave the cell empty if it is unknown.", at=case.Index)
    lags = _lags(recruits, series, stocks)
    if year.role != "year_class":
        series = _align(series, lags, findings)
    elif any(lags.values()):
        year.note(
            "recruits-lagged", "gives the year of spawning, so the recruits were not lagged by their age."
        )
    complete = (series["ssb"] > 0) & (series["recruits"] > 0)
    if not complete.all():
        cases = listing(f"{case.stock} {case.year}" for case in series[~complete].itertuples())
        findings.note("rows-skipped", f"left out years that lack spawners or recruits: {cases}.")
    return series[complete]


def _choose_years(columns: Columns) -> Column:
    """The years in which the recruits were spawned, if the table has those, and else its plain years."""
    if (spawned := columns.take("year_class", "the year of spawning")) is None:
        return columns.require("year", "the year")
    if (year := columns.take("year", "the year")) and year.texts() != spawned.texts():
        spawned.refuse(
            f"differs from {quote(year.header)}, so the year of the spawners is not clear. "
            "If they are of this year, skip the other column. If not, head the recruits with their age."
        )
    return spawned


def _lags(recruits: Column, series: pd.DataFrame, stocks: pd.DataFrame) -> dict[str, int]:
    """Each stock's age at recruitment, from the recruits' header and from a column of either table."""
    meaning = _JOINED_AGE.sub(" ", recruits.meaning)
    if _OTHER_AGE.search(_MULTIPLES.sub(" ", AGE.sub(" ", meaning))):
        recruits.refuse("does not give the recruits' age as one number of years.", "recruits (age 1)")
    stated = {float(age[1] or age[2]) for age in AGE.finditer(meaning)}
    lags = {}
    for stock, age in zip(stocks["stock"], stocks["age"], strict=True):
        ages = stated | set(pd.Series([age, *series["age"][series["stock"] == stock]]).dropna())
        if len(ages) > 1:
            recruits.grid.findings.error(
                f"the recruits of {stock} are of the ages {listing(sorted(map(int, ages)))}. Give one age."
            )
        lags[stock] = int(min(ages, default=0))
    return lags


def _align(series: pd.DataFrame, lags: dict[str, int], findings: Findings) -> pd.DataFrame:
    """Move recruits back to the year of their spawning. The years at either end then have no partner."""
    for age in sorted(set(lags.values()) - {0}):
        stocks = listing((stock for stock, lag in lags.items() if lag == age), 20)
        findings.note(
            "recruits-lagged",
            f"the recruits of {stocks} are of age {age}, so they were lagged: those of year t meet the "
            f"spawners of year t − {age}.",
            'If the table has that lag already, head the years "year class".',
        )
    lag = series["stock"].map(lags).fillna(0).astype(int)
    spawned = (
        series[["stock", "recruits"]].assign(year=series["year"] - lag).drop_duplicates(["stock", "year"])
    )
    paired = series.drop(columns="recruits").merge(spawned, how="left", on=["stock", "year"])
    last = paired.groupby("stock")["year"].transform("max")
    return paired[paired["year"] <= last - lag.to_numpy()]


def _account_for_the_rest(columns: Columns, owners: pd.Series) -> None:
    """Units are not converted, so each stock must keep to one. Uncertainties cannot enter the model."""
    for column in columns.filled("unit"):
        if not column.use:
            column.use = "a unit, which is not converted"
            units = pd.Series(column.entries()).str.casefold().groupby(owners).nunique()
            if mixed := list(units.index[units > 1]):
                column.refuse(f"changes within {listing(mixed)}. Give each stock's series in one unit.")
    if unused := columns.filled(*UNCERTAINTIES):
        for column in unused:
            column.use = "an uncertainty, which the model cannot use"
        columns.findings.note(
            "column-unused",
            "the model takes spawners and recruits as exact, so it cannot use the uncertainties in "
            f"{listing(quote(column.title) for column in unused)}.",
        )
    for column in columns.filled("", "recruits"):
        if not column.use and column.role and AGE.search(column.meaning):
            column.refuse("is a second column of recruits. Keep one.")
        elif not column.role and _could_be_age(column, owners.nunique()):
            column.refuse("could be the age of the recruits.", "recruit_age")
    columns.finish()


def _could_be_age(column: Column, stocks: int) -> bool:
    """Whether a column says "age", and has no more values than there are stocks. Fage is that of F."""
    header, texts = column.header, distinct(column.cells)
    in_header = bool({"age", "lag"} & set(words_of(header))) and mostly_numbers(column.cells)
    return len(texts) <= stocks and key(header) != "fage" and (in_header or any(map(AGE.search, texts)))


def check_series(stocks: pd.DataFrame, series: pd.DataFrame, findings: Findings) -> None:
    """Refuse, or note, series that are too short or whose units cannot be right."""
    by_stock = dict(list(series.groupby("stock")))
    short = []
    for name, spr0 in zip(stocks["stock"], stocks["spr0"], strict=True):
        years = by_stock.get(name, series[:0])
        if len(years) < FEWEST_YEARS:
            findings.error(
                f"{name} has {len(years)} years with both spawners and recruits, too short a series. "
                f"Give at least {FEWEST_YEARS}, or remove the stock."
            )
            continue
        if len(years) < SHORT_SERIES:
            short.append(name)
        if years["ssb"].nunique() == 1 or years["recruits"].nunique() == 1:
            findings.error(
                f"{name} has the same spawners, or recruits, in every year. Give estimates that vary."
            )
        ratio = (years["recruits"] * spr0 / years["ssb"]).median()
        if spr0 > 0 and not USUAL_REPLACEMENT[0] <= ratio <= USUAL_REPLACEMENT[1]:
            possible = POSSIBLE_REPLACEMENT[0] <= ratio <= POSSIBLE_REPLACEMENT[1]
            (partial(findings.note, "implausible-value") if possible else findings.error)(
                f"{name} has a median of {ratio:.3g} spawners per spawner (recruits × spr0 / ssb), where "
                f"{USUAL_REPLACEMENT[0]:g} to {USUAL_REPLACEMENT[1]:g} is usual.",
                "Put spr0 in the units of ssb / recruits.",
            )
    if short:
        findings.note(
            "short-series",
            f"short series, of under {SHORT_SERIES} years, say little about steepness: {listing(short, 20)}.",
            "Add years if you can.",
        )


def arrange(series: pd.DataFrame, stocks: pd.DataFrame) -> pd.DataFrame:
    position = series["stock"].map({name: i for i, name in enumerate(stocks["stock"])})
    order = np.lexsort((series["year"], position))
    return series.iloc[order][["stock", "year", "ssb", "recruits"]].reset_index(drop=True)
