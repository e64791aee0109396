"""Taxonomy columns, and adding records to others. Every taxon here is invented."""

import pandas as pd
import pytest

from lhbayes import InputError, read_table
from lhbayes.tables import compilations
from lhbayes.tables.choices import Choices
from lhbayes.tables.observations import RANKS


def combine(published, own):
    return compilations.combine(published, own, Choices())


def invented(**changes):
    rows = [
        ("Primaria", "Fictiformes", "Fictidae", "Fictus", "Fictus albus", 30.0, 0.5),
        ("Primaria", "Fictiformes", "Fictidae", "Fictus", "Fictus niger", 40.0, 0.4),
        ("Primaria", "Fictiformes", "Mendacidae", "Mendax", "Mendax ruber", 50.0, 0.3),
    ]
    return pd.DataFrame(rows, columns=[*RANKS, "linf", "k"]).assign(**changes)


@pytest.mark.parametrize(
    "table",
    [
        invented(species=["albus", "F. niger", "MENDAX RUBER"]),
        invented().drop(columns="genus"),
        invented(family=["FICTIDAE", None, "mendacidae"], order=[None, "Fictiformes", "Fictiformes"]),
    ],
)
def test_ranks_are_joined_derived_and_filled(table):
    assert read_table(table, levels=RANKS).table[list(RANKS)].equals(invented()[list(RANKS)])


def test_taxa_without_a_rank_do_not_become_relatives():
    observations = read_table(invented(family=None), levels=RANKS)
    assert list(observations.table["family"]) == ["(family of Fictus)"] * 2 + ["(family of Mendax)"]
    assert set(observations.table["order"]) == {"Fictiformes"}
    assert "no family is known for Fictus, Mendax" in observations.notes[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (invented(family=["Fictidae", "Mendacidae", "Mendacidae"]), 'row 2.*genus Fictus is in "Mendacidae"'),
        (invented(order="Fictus"), "cycle of names"),
        (invented(genus="Fictus"), "not in the genus"),
        (invented(genus=None, species="albus"), "lacks its genus"),
        (invented().drop(columns="order"), 'no column is headed "order"'),
    ],
)
def test_what_is_not_a_tree_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        read_table(table, levels=RANKS)


def test_a_genus_can_be_split_between_families():
    table = invented(genus=["Fictus (A)", "Fictus (B)", "Mendax"], family=["Aidae", "Bidae", "Bidae"])
    assert list(read_table(table, levels=RANKS).table["genus"]) == list(table["genus"])


def test_levels_go_from_broad_to_narrow():
    with pytest.raises(InputError, match="broadest first"):
        read_table(invented(), levels=["species", "genus"])


def test_own_records_take_their_ranks_from_the_published_ones():
    published = read_table(invented(), levels=RANKS)
    own = pd.DataFrame(
        {"species": ["mendax novus", "Alter primus"], "family": [None, "Fictidae"], "Loo (mm)": [250, None]}
    )
    table = combine(published, own).table
    assert table[:3].equals(published.table)
    assert table.loc[3, [*RANKS, "linf"]].tolist() == [
        "Primaria",
        "Fictiformes",
        "Mendacidae",
        "Mendax",
        "Mendax novus",
        25,
    ]
    assert table.loc[4, "order"] == "Fictiformes"


def test_observations_without_ranks_can_be_added():
    own = read_table(pd.DataFrame({"species": "Fictus albus", "k": [1, 2], "m": [1, 2]}))
    both = combine(read_table(invented(), levels=RANKS), own)
    assert list(both.table["family"][3:]) == ["Fictidae"] * 2
    assert any("ignored m" in note for note in both.notes)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"family": "Mendacidae", "k": 1}, "the published taxonomy"),
        ({"Linf (SL, cm)": 20}, "SL in row 1 cannot be converted"),
    ],
)
def test_a_conflict_with_the_published_records_is_refused(own, message):
    with pytest.raises(InputError, match=message):
        combine(read_table(invented(), levels=RANKS), pd.DataFrame([{"species": "Fictus albus", **own}]))
