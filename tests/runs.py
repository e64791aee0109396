"""Tables and run files whose models have the shapes of the session's fits, and so compile only once."""

import pandas as pd

from lhbayes.shipped import shipped

TUNA = shipped("data/simulated_tuna.csv")
RANKS = ["class", "order", "family", "genus", "species"]
FISH_TRAITS = ["linf", "length_maturity", "k", "m", "max_age", "age_maturity"]


def simulated(name):
    return pd.read_csv(shipped(f"data/simulated_{name}.csv"))


def by_trait(table, column="median"):
    return table.set_index("trait")[column]
