"""Which fishes die after spawning."""

import numpy as np
import pandas as pd
import pytest

from lhbayes.datasets.fishbase.biology import semelparous, spawning_once
from lhbayes.datasets.fishbase.taxa import taxa_by_code

ONCE, YEARLY = "once in a lifetime", "one clear seasonal peak per year"


def test_an_entry_yields_to_the_ages_of_simulated_species():
    columns = ["genus", "spawning", "comment", "migration", "max_age", "latest_maturity", "truth"]
    rows = [
        ("Mixtus", ONCE, None, "anadromous", 12, 4, False),
        ("Mixtus", ONCE, "Adults die after spawning.", None, 12, 4, True),
        ("Mixtus", ONCE, None, None, 5, 4, True),
        ("Mixtus", ONCE, None, "anadromous", np.nan, np.nan, True),
        ("Mixtus", ONCE, "Its diet is unknown.", None, 6, np.nan, False),
        ("Mixtus", None, None, None, np.nan, np.nan, False),
        ("Tardus", ONCE, None, None, 50, 40, True),
        ("Tardus", ONCE, None, None, np.nan, np.nan, True),
        ("Tardus", None, None, None, np.nan, np.nan, True),
        ("Annuus", ONCE, None, None, 2, 0.5, True),
        ("Annuus", YEARLY, "Some die after spawning.", None, 3, 3, False),
    ]
    evidence = pd.DataFrame(rows, columns=columns)
    assert list(semelparous(evidence)) == list(evidence["truth"])


@pytest.mark.slow
def test_salmon_eels_and_lampreys_spawn_once_and_trout_do_not(real_data):
    once, taxa = spawning_once(), taxa_by_code()
    salmon = ("gorbuscha", "keta", "nerka", "kisutch", "tshawytscha", "masou")
    trout = ("mykiss", "clarkii", "aguabonita", "apache", "gilae", "chrysogaster")
    assert once[[f"Oncorhynchus {name}" for name in salmon]].all()
    assert not once[[f"Oncorhynchus {name}" for name in trout]].any()
    assert once[taxa["species"][(taxa["genus"] == "Anguilla") | (taxa["class"] == "Petromyzonti")]].all()
    assert not once[["Salmo salar", "Gadus morhua"]].any()
