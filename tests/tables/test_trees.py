"""Reading a phylogeny, and placing a table's species on it. The branch lengths are invented."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes import InputError, LhbayesWarning
from lhbayes.tables.kinds.newick import MAX_TIPS, read_phylogeny

CLEAN = "((Aa_bb:1,Aa_cc:2):0.5,Dd_ee:3,Ff_gg:0);"
NEXUS = """#NEXUS
[a comment; with (brackets]
BEGIN TAXA; DIMENSIONS NTAX=4; TAXLABELS Aa_bb Aa_cc 'Dd ee' Ff_gg; END;
BEGIN CHARACTERS; DIMENSIONS NCHAR=1; FORMAT DATATYPE=DNA; MATRIX Aa_bb A
Aa_cc C
'Dd ee' G
Ff_gg T; END;
begin trees;
  translate 1 Aa_bb, 2 Aa_cc, 3 'Dd ee', 4 Ff_gg;
  tree * one = [&R] ((1[&rate=1,range={0.1,2}]:1,2:2)[&posterior=1]:0.5,3:3,4:0);
end;
"""


def read(tmp_path, content):
    path = tmp_path / "own.tre"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_phylogeny(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN[:-1],
        "[&R] ( ('Aa bb':1e0, 'Aa_cc' [a, b; c] : 2.0 )95:5E-1,\r\n Dd_ee:3,Ff_gg:0)root:7;\r\n",
        NEXUS,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        gzip.compress(NEXUS.encode(), mtime=0),
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
    ],
    ids=range(9),
)
def test_every_way_of_writing_a_tree_gives_the_same_one(tmp_path, content):
    tree, notes = read(tmp_path, content)
    assert tree.tips == {"Aa bb": 2, "Aa cc": 3, "Dd ee": 4, "Ff gg": 5}
    assert (tree.parent.tolist(), tree.length.tolist(), notes) == (
        [-1, 0, 1, 1, 0, 0],
        [0, 0.5, 1, 2, 3, 0],
        [],
    )


def test_a_quoted_label_may_hold_any_punctuation(tmp_path):
    assert list(read(tmp_path, "('O''Brien (a, b; [c]':1,B:1);")[0].tips) == ["O'Brien (a, b; [c]", "B"]


@pytest.mark.parametrize(("content", "words"), [(CLEAN * 3, "3 trees"), (f"[&U] {CLEAN}", "unrooted")])
def test_what_is_assumed_of_a_file_is_said(tmp_path, content, words):
    assert words in read(tmp_path, content)[1][0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("((A,B),C);", "no branch lengths"),
        ("((A:1,B):1,C:1);", "missing from the branch to B"),
        ("((A:1,B:1),C:1);", "missing from the branch to an ancestor of A"),
        ("((A:1,B:-0.1):1,C:1);", "negative on the branch to B"),
        ("((A:0,B:0):0,C:0);", "every branch"),
        ("((A_b:1,'a b':1):1,C:1);", "repeated: a b"),
        (NEXUS.replace("4:0", "1:0"), "Aa_bb.* is repeated"),
        ("((A:1,:1):1,C:1);", "no name"),
        ("((A:1,B:x):1,C:1);", "length"),
        ("(A:1);", "two tips"),
        (CLEAN[:20], "cut off"),
        (NEXUS[:-20], "cut off"),
        (NEXUS[:100], "cut off"),
        ("((A:1,B:1):1,C:1));", "close without opening"),
        (lzma.compress(CLEAN.encode())[:-30], "cut off or damaged"),
        ("species,k\nAa bb,1\n", "no tree"),
        (b"PK\x03\x04\0\0", "not a tree"),
        ("(" + "A:1," * MAX_TIPS + "B:1);", "100,000 tips"),
    ],
    ids=range(18),
)
def test_a_faulty_tree_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"own.tre.*{cause}"):
        read(tmp_path, content)


@pytest.mark.slow
def test_a_ladder_of_fifty_thousand_tips_is_read_and_scored(tmp_path):
    """Each tip hangs from a rung, so its likelihood is that of a random walk seen with noise."""
    from lhbayes.tree.engine import Engine
    from lhbayes.tree.hierarchy import Hierarchy
    from lhbayes.tree.plan import make_plan

    size = 50_000
    tree, _ = read(tmp_path, "".join(f"(t{i}:1," for i in range(size)) + "end:1" + "):1" * size + ";")
    values = np.random.default_rng(0).normal(size=(size, 1))
    hierarchy = Hierarchy.on_phylogeny(pd.DataFrame({"species": [f"t{i}" for i in range(size)]}), tree)
    covariances = np.array([tree.height, 0.5, 0.5]).reshape(3, 1, 1)
    found = Engine(make_plan(hierarchy, values)).score(np.zeros(1), covariances, np.zeros((0, 1)))[0]
    mean = variance = expected = 0.0
    for value in values.ravel().tolist():
        total = variance + 2
        expected -= (np.log(2 * np.pi * total) + (value - mean) ** 2 / total) / 2
        mean, variance = mean + variance / total * (value - mean), 2 * variance / total + 1
    assert found == pytest.approx(expected, rel=1e-9)


FISHES = (
    "(((Gadus_morhua:2,Theragra_chalcogramma:2):3,Merlangius_merlangus:5):5,"
    "((Thunnus_albacares:1,Thunnus_obesus:3):4,Sebastes_ruberrimus:8):2);"
)


def placed(tmp_path, species, tree=FISHES, data=None, **columns):
    (tmp_path / "own.tre").write_text(tree)
    table = pd.DataFrame({"species": species, "k": np.linspace(0.1, 0.9, len(species)), **columns})
    return lhbayes.Model(
        {"model": "tradeoff"}, table=table, tree=tmp_path / "own.tre", data=data
    ).observations


def test_species_are_matched_by_any_name_or_else_attached_and_every_tip_is_listed(tmp_path):
    names = ["Gadus morhua", "Gadus chalcogrammus", "Thunnus thynnus", "Sebastes novus", "Pollachius virens"]
    with pytest.warns(LhbayesWarning, match="3 species are not in the tree"):
        found = placed(tmp_path, names)
    tree = found.tree
    tips = np.array([tree.tips[name] for name in names])
    assert tree.placement[tips].tolist() == [
        "tip",
        "tip Theragra chalcogramma",
        "attached to genus Thunnus",
        "attached to genus Sebastes",
        "attached to family Gadidae",
    ]
    np.testing.assert_allclose(tree.time[tips], [10, 10, 8, 10, 10])
    np.testing.assert_allclose(tree.time[tree.parent[tips]], [8, 8, 6, 6, 5])
    assert tree.time[tree.tips["Sebastes ruberrimus"]] == pytest.approx(10)
    assert sorted(found.table["species"]) == sorted(tree.tips)
    assert found.table["k"].count() == 5


def test_a_species_without_a_relative_is_refused_or_left_out_aloud(tmp_path):
    names = ["Gadus morhua", "Thunnus obesus", "Squalus acanthias"]
    with pytest.raises(InputError, match=r'no relative in the tree: Squalus acanthias.*unplaced="omit"'):
        placed(tmp_path, names)
    with pytest.warns(LhbayesWarning, match="Squalus acanthias. Their records were left out"):
        assert placed(tmp_path, names, data={"unplaced": "omit"}).table["k"].count() == 2
    with pytest.raises(InputError, match="names such as Aa bb"):
        placed(tmp_path, names, CLEAN, data={"unplaced": "omit"})


def test_other_animals_are_attached_by_the_tables_own_families(tmp_path):
    names, levels = ["Aa bb", "Dd ee", "Xx yy"], {"levels": ["family", "species"]}
    found = placed(tmp_path, names, CLEAN, levels, family=["Aidae", "Didae", "Didae"])
    assert found.levels == ("species",)
    assert found.tree.placement[found.tree.tips["Xx yy"]] == "attached to family Didae"


def test_tips_whose_covariates_are_unknown_are_not_imputed(tmp_path):
    with pytest.warns(LhbayesWarning, match="4 tips are not imputed.*habitat"):
        found = placed(tmp_path, ["Gadus morhua", "Thunnus obesus"], habitat=["temperate", "tropical"])
    assert len(found.table) == 2


def test_the_public_tree_and_traits_have_their_published_sizes(real_data):
    tree, _ = read_phylogeny(lhbayes.fetch_data("fishtree") / "actinopt_12k_treePL.tre.xz")
    table = lhbayes.read_table("fishlife3").table
    measured = table.dropna(subset=["linf", "k", "max_age", "age_maturity", "length_maturity"], how="all")
    assert (len(tree.tips), measured["species"].isin(tree.tips).sum()) == (11_638, 2_468)
    assert np.ptp(tree.time[tree.is_tip]) < 1e-4 * tree.height
