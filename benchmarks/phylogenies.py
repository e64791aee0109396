"""The two real problems on a phylogeny, and R's answers to them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import require_r, run_r

import lhbayes
from lhbayes.datasets.downloads import data_file, data_home
from lhbayes.tables.kinds.newick import read_phylogeny

FISH_TRAITS = ["linf", "k", "max_age", "age_maturity", "length_maturity"]
# The model of Rphylopars and phylolm: one λ for all the traits, and no error.
AS_IN_R = {"model": "taxonomic", "priors": {"common_signal": True}, "errors": {"exact": True}}


def fishes() -> tuple[pd.DataFrame, Path]:
    return _on(lhbayes.read_table("fishlife3").table.set_index("species")[FISH_TRAITS], data_file("fishtree"))


def sharks() -> tuple[pd.DataFrame, Path]:
    """The geometric means of FishBase's records, on a tree that lhbayes does not fetch."""
    records, traits = lhbayes.read_table("fishbase").table, ["length_maturity", "linf", "k"]
    means = np.exp(np.log(records[traits]).groupby(records["species"]).mean())
    return _on(means, data_home() / "trees/elasmo_max_cred_tree.tre")


def _on(table: pd.DataFrame, tree: Path) -> tuple[pd.DataFrame, Path]:
    """The species with a value that are tips under the same name."""
    return table[table.index.isin(read_phylogeny(tree)[0].tips)].dropna(how="all"), tree


def in_r(
    table: pd.DataFrame, tree: Path, folder: Path, jointly: Sequence[str] = (), alone: Sequence[str] = ()
) -> dict[str, Any]:
    """Rphylopars on all the logged traits, and phylolm on the first. Leaves their trees in ``folder``."""
    require_r("Rphylopars", "phylolm", "jsonlite", conda=True)
    problem = {
        "species": [name.replace(" ", "_") for name in table.index],
        "values": np.log(table).to_numpy().tolist(),
        "tree": str(tree.absolute()),
    }
    return run_r("phylogeny.R", folder, problem | {"jointly": list(jointly), "alone": list(alone)})
