"""The spawner and recruit series of Myers, Bridson & Barrowman 1995."""

import math
import re

import pandas as pd

from lhbayes.datasets.downloads import data_file
from lhbayes.datasets.registry import CATALOGUE
from lhbayes.phrases import listing
from lhbayes.tables.findings import Findings
from lhbayes.tables.kinds.series import arrange, check_series
from lhbayes.tables.observations import StockSeries

# The workbook names species by common name, which gives these European stocks an American or a pooled one.
WRONG_SPECIES = {
    "HAKENOR": "Merluccius merluccius",
    "HAKESOU": "Merluccius merluccius",
    "MONK78": "Lophius piscatorius",
    "REDI_II": "Sebastes mentella",
}
# Misspelt, outdated or pooled names, and the name that FishBase's taxonomy of 2016 uses.
RENAMED = {
    "Alosa sapidisima": "Alosa sapidissima",
    "Argyrosomus argentatus": "Pennahia argentata",
    "Clupea harengus harengus": "Clupea harengus",
    "Harpodon nehereus": "Harpadon nehereus",
    "Plecoglossus altivelis": "Plecoglossus altivelis altivelis",
    "Sebastes fasciatus and mentella": "Sebastes fasciatus",
    "Sprattus sprattus sprattus": "Sprattus sprattus",
    "Stizostedion vitreum": "Sander vitreus",
}
FAMILIES = {
    "Merluccius": "Merlucciidae",
    "Morone": "Moronidae",
    "Pennahia": "Sciaenidae",
    "Sebastes": "Sebastidae",
}
ORDERS = {"Esox": "Esociformes", "Plecoglossus": "Osmeriformes"}
# Each repeats the series of another stock.
COPIES = ("HADVIS", "MACKHICES", "MEG7-8")

# The standardised columns are rounded to four decimals, so the raw ones are scaled instead: to millions,
# or to millions of kilograms. Like the workbook, this leaves "lbs." unconverted, since spr0 may share it.
_WORDS = {
    **{"ten": 10, "50": 50, "hundred": 100, "thousand": 1e3, "million": 1e6, "billion": 1e9},
    **{"tonne": 1000, "ton": 907.18474, "pound": 0.45359237},
}


def _scale(unit: str) -> float:
    return math.prod(_WORDS.get(word.rstrip("s"), 1) for word in re.findall(r"\w+", unit.lower())) / 1e6


def load_myers(*, spawn_once: bool = False) -> StockSeries:
    """The stocks that have M, and with ``spawn_once`` the Pacific salmon too."""
    sheets = pd.read_excel(data_file("myers"), sheet_name=["allstandard", "Life_history"], engine="calamine")
    raw = sheets["allstandard"].dropna(subset=["SSBRAW", "RRAW"])
    incomplete = len(sheets["allstandard"]) - len(raw)
    raw = raw[~raw["STOCKID"].isin(COPIES)]
    salmon = raw.loc[raw["NATMORT"].isna(), "STOCKID"].nunique()
    if not spawn_once:
        raw = raw.dropna(subset="NATMORT")

    first = raw.drop_duplicates("STOCKID").reset_index(drop=True)
    written = first["SPECIES"].map(sheets["Life_history"].set_index("SPECIES")["SCI_NAME"].str.strip())
    written = first["STOCKID"].map(WRONG_SPECIES).fillna(written)
    stocks = pd.DataFrame({"stock": first["STOCKID"], "species": written.replace(RENAMED).astype(str)})
    genus = stocks["species"].str.split().str[0].astype(str)
    stocks["class"] = "Actinopterygii"
    stocks["order"] = genus.map(ORDERS).fillna(first["ORDER"])
    stocks["family"] = genus.map(FAMILIES).fillna(first["FAMILY"])
    stocks = stocks.assign(genus=genus, m=first["NATMORT"], spr0=first["SPRF0"])
    stocks["spawns_once"] = stocks["m"].isna()
    series = pd.DataFrame(
        {
            "stock": raw["STOCKID"],
            "year": raw["YEAR"],
            "ssb": raw["SSBRAW"] * raw["UNITSSBRAW"].map(_scale),
            "recruits": raw["RRAW"] * raw["UNITRECRAW"].map(_scale),
        }
    )

    pooled = stocks.loc[written.str.contains(" and ") | (first["SPECIES"] == "Crappie"), "stock"]
    unconverted = stocks.loc[first["UNITSSBRAW"].str.contains("lbs"), "stock"]
    findings = Findings("myers")
    for text in (
        f"left out {len(COPIES)} stocks that repeat another, and {incomplete} years without recruits"
        + ("." if spawn_once else f"; also {salmon} Pacific salmon stocks, which spawn_once adds."),
        f"the species of {listing(WRONG_SPECIES)} was corrected. {listing(pooled)} pool two species, "
        "and are placed under one of them.",
        f"spawners per spawner of {listing(unconverted)} may be off by the factor of pounds to kilograms.",
    ):
        findings.note("data-source", text)
    check_series(stocks, series, findings)
    findings.raise_errors()
    return StockSeries(
        stocks, arrange(series, stocks), "myers", CATALOGUE["myers"].credit, notes=tuple(findings.notes)
    )
