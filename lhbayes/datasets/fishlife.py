"""FishLife's data: the records of Thorson et al. 2017, and the species' values of Thorson et al. 2023."""

from typing import Any

import numpy as np
import pandas as pd

from lhbayes.datasets.downloads import cached_table, read_rda
from lhbayes.datasets.registry import CATALOGUE
from lhbayes.tables.observations import RANKS, Observations
from lhbayes.traits import TRAITS

COLUMNS = {
    "Loo": "linf",
    "K": "k",
    "Winfinity": "winf",
    "tmax": "max_age",
    "tm": "age_maturity",
    "M": "m",
    "Lm": "length_maturity",
    "Temperature": "temperature",
}

# Its trophic level, fecundity, offspring size and measures of shape are no traits of ours.
_COLUMNS_2023 = {
    "length_max": "lmax",
    "length_infinity": "linf",
    "growth_coefficient": "k",
    "weight_infinity": "winf",
    "age_max": "max_age",
    "age_maturity": "age_maturity",
    "length_maturity": "length_maturity",
    "natural_mortality": "m",
    "temperature": "temperature",
}
_LEVELS = ("family", "genus", "species")


def published_fit() -> dict[str, Any]:
    """All that the published file holds: Y_ij, Z_ik, ParHat, beta_gv, Cov_gvv, ParentChild_gz and more."""
    return {str(name): value for name, value in read_rda("fishlife").items()}


def _records(content: Any) -> pd.DataFrame:
    return pd.concat([content[name].reset_index(drop=True) for name in ("Z_ik", "Y_ij")], axis=1)


def load_fishlife() -> Observations:
    raw = cached_table("fishlife", "FishBase.rda", _records)
    table = pd.DataFrame({rank: raw[rank.title()].astype(str) for rank in RANKS})
    table["species"] = table["genus"] + " " + table["species"]
    table["source"] = ""
    table["row"] = np.arange(1, len(table) + 1)
    for column, name in COLUMNS.items():
        table[name] = TRAITS[name].from_link(raw[column])
    traits = tuple(TRAITS[name] for name in COLUMNS.values())
    return Observations(table, RANKS, traits, origin="fishlife", credit=CATALOGUE["fishlife"].credit)


def load_fishlife3() -> Observations:
    """The species that have any of these traits."""
    raw = cached_table("fishlife3", "Fishlife.rda", lambda table: table[[*_LEVELS, *_COLUMNS_2023]])
    table = raw[list(_LEVELS)].astype(str).assign(source="", row=np.arange(1, len(raw) + 1))
    table[list(_COLUMNS_2023.values())] = raw[list(_COLUMNS_2023)].to_numpy(float)
    table = table.dropna(subset=list(_COLUMNS_2023.values()), how="all", ignore_index=True)
    traits = tuple(TRAITS[name] for name in _COLUMNS_2023.values())
    return Observations(table, _LEVELS, traits, origin="fishlife3", credit=CATALOGUE["fishlife3"].credit)
