"""A user's two tables of stocks and of their spawners and recruits."""

import numpy as np
import pandas as pd

from lhbayes.phrases import quote
from lhbayes.tables.cells import distinct
from lhbayes.tables.choices import Choices, read_meanings
from lhbayes.tables.columns import Column, Columns
from lhbayes.tables.findings import Findings
from lhbayes.tables.grid import Table
from lhbayes.tables.headers import Heading, Vocabulary
from lhbayes.tables.kinds.series import SERIES, arrange, check_series, find_series, read_ages, read_series
from lhbayes.tables.names import NAME_ROLES, read_names, read_species
from lhbayes.tables.observations import RANKS, StockSeries
from lhbayes.tables.roles import Layout, check_named, open_table, roles_of
from lhbayes.tables.taxonomy import complete_taxonomy, is_placeholder, unite_synonyms
from lhbayes.tables.units import could_be_per, fits
from lhbayes.tables.values import read_values
from lhbayes.traits import TRAITS

_M = TRAITS["m"]
_ROLES = roles_of("stock", *NAME_ROLES, "spr0", "spawns_once", "recruit_age", *RANKS[:-1])
_STOCKS = Layout(_ROLES, Vocabulary(known={"m": _M}), "stocks", merged=True)
_YES, _NO = ("true", "yes", "y", "t", "1"), ("false", "no", "n", "f", "0", "")


def read_own_stocks(
    stock_table: Table, series_table: Table, choices: Choices
) -> tuple[StockSeries, list[Column]]:
    """The series, and how each column of the two tables was used."""
    about = open_table(stock_table, _STOCKS, choices, strict=False)
    yearly = open_table(series_table, SERIES, choices, strict=False)
    check_named(read_meanings(choices.columns), about, yearly)
    find_series(yearly)
    needed = [(about, "species"), (about, "spr0"), (yearly, "year"), (yearly, "ssb"), (yearly, "recruits")]
    if len(about.grid.rows) > 1:
        needed += [(about, "stock"), (yearly, "stock")]
    alike = {"species": NAME_ROLES, "year": ("year", "year_class")}
    if absent := [(columns, role) for columns, role in needed if not columns.of(*alike.get(role, [role]))]:
        for columns, role in absent:
            columns.lacks(role)
        about.findings.raise_errors(yearly.findings)

    names = yearly.take("stock", "names the stock")
    owners = read_names(names, "stock") if names else []
    stocks = _read_stock_table(about, owners[0] if owners else "", choices)
    series = read_series(yearly, owners or [stocks["stock"].iloc[0]] * len(yearly.grid.rows), stocks)
    check_series(stocks, series, yearly.findings)
    about.findings.raise_errors(yearly.findings)
    result = StockSeries(
        stocks.drop(columns=["row", "age"]),
        arrange(series, stocks),
        origin=" and ".join(dict.fromkeys([about.findings.origin, yearly.findings.origin])),
        simulated=bool(stocks["stock"].str.lower().str.startswith("simulated").any()),
        notes=(*about.findings.notes, *yearly.findings.notes),
    )
    return result, about.items + yearly.items


def _read_stock_table(columns: Columns, only_stock: str, choices: Choices) -> pd.DataFrame:
    grid, findings = columns.grid, columns.findings
    stocks = pd.DataFrame({"row": grid.rows, "species": read_species(columns)})
    names = columns.take("stock", "names the stock")
    stocks["stock"] = (only_stock or stocks["species"]) if names is None else read_names(names, "stock")
    stocks = stocks.assign(**{rank: columns.texts(rank, rank) for rank in RANKS[:-1]})
    stocks = unite_synonyms(stocks, choices.other, findings)
    # What is unknown here may be known to the records that these stocks will join, so blanks stay blank.
    stocks = complete_taxonomy(stocks, RANKS, Findings(findings.origin, findings.errors))
    for rank in RANKS:
        stocks[rank] = ["" if is_placeholder(name) else name for name in stocks[rank]]

    spr0 = columns.require("spr0", "unfished spawners per recruit")
    stocks["spr0"], stocks["age"] = spr0.numbers(), read_ages(columns)
    stocks["m"] = _read_mortality(columns)
    marks = columns.texts("spawns_once", "whether the fish spawn once")
    stocks["spawns_once"] = [mark.casefold() in _YES for mark in marks]
    repeated = stocks["stock"].duplicated()
    for stock, mark, again in zip(stocks.itertuples(), marks, repeated, strict=True):
        if again and stock.stock:
            findings.error(f"the stock {stock.stock} is listed twice. Give it one row.", row=stock.row)
        if mark.casefold() not in (*_YES, *_NO):
            findings.error(
                f"{quote(mark)} for {stock.stock}. Write yes or no.", row=stock.row, column="spawns_once"
            )
        if not stock.spr0 > 0:
            text = f"{stock.stock} needs a positive spr0: unfished spawners per recruit, as ssb / recruits."
            spr0.error(text, at=stock.Index)
        if np.isnan(stock.m) and not stock.spawns_once:
            text = (
                f'{stock.stock} needs a positive M, or "yes" under "spawns_once" if it dies after spawning.'
            )
            findings.error(text, row=stock.row, column="m")
    columns.finish(["m"] if stocks["m"].notna().any() else [])
    return stocks.loc[~repeated, ["stock", "species", *RANKS[:-1], "m", "spr0", "spawns_once", "row", "age"]]


def _read_mortality(columns: Columns) -> np.ndarray:
    """Each stock's M. The model takes it as known, so it can be neither a bound nor one for each sex."""
    for column in columns.filled("unit"):
        of_m = any(fits(unit, _M) or could_be_per(unit, _M) for unit in distinct(column.cells))
        if column.heading.trait is None and not of_m:
            column.heading = Heading("series unit")
            column.use = "units of the series, which are not converted"
    found, mortality = read_values(columns, ["m"]).table, np.full(len(columns.grid.rows), np.nan)
    for case in found[found["at"].duplicated() | (found["bound"] != 0)].itertuples():
        message = "a stock has one M, which is a plain number. Give that of its females."
        columns.findings.error(message, row=case.row, column=case.column)
    if found[["se", "n"]].notna().any(axis=None):
        columns.findings.note(
            "column-unused", "the model takes each stock's M as exact, so its uncertainty is not used."
        )
    mortality[found["at"]] = found["value"]
    return mortality
