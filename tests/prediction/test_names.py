"""Names as people type them, on invented trees and on FishBase's."""

import json
import subprocess
import sys
import time

import pytest

from lhbayes import InputError
from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.tables.observations import RANKS
from lhbayes.taxa.checklist import Checklist
from lhbayes.taxa.names import NameMatcher
from lhbayes.taxa.synonyms import Placer

INVENTED = {
    ("Fictiformes", "Fictidae"): [
        "Fictus albus",
        "Fictus maculatus",
        "Fictus borealis borealis",
        "Fictus borealis australis",
        "Fictus duplex primus",
        "Fictus duplex secundus",
        "Mendax chrysogramma",
        "Mendax vulgaris",
    ],
    ("Alteriformes", "Alteridae"): ["Alter vulgaris", "Alter monodon"],
}


def build(lineages, ranks, former=None):
    nodes = {}
    for lineage in lineages:
        for depth in range(1, len(lineage) + 1):
            nodes.setdefault(tuple(lineage[:depth]), len(nodes))
    tree = Checklist(
        [path[-1] for path in nodes],
        [ranks[len(path) - 1] for path in nodes],
        [nodes.get(path[:-1], -1) for path in nodes],
    )
    return NameMatcher(tree, former, other_names)


@pytest.fixture
def index(tmp_path, monkeypatch):
    """An invented tree, with no FishBase tables on disk."""
    monkeypatch.setenv("LHBAYES_DATA", str(tmp_path))
    return build(
        [("Primaria", *upper, name.split()[0], name) for upper, names in INVENTED.items() for name in names],
        RANKS,
    )


@pytest.mark.parametrize(
    ("query", "taxon", "below", "noted"),
    [
        ("  FICTUS   albus ", "Fictus albus", False, False),
        ("fictus_albus", "Fictus albus", False, False),
        ("fictidae", "Fictidae", False, False),
        ("Fictus spp.", "Fictus", False, False),
        ("Fictus Cuvier, 1829", "Fictus", False, False),
        ("Fictus albus (Müller & Henle, 1839)", "Fictus albus", False, False),
        ("Fictus albus L.", "Fictus albus", False, False),
        ("Fictus (Subfictus) albus", "Fictus albus", False, False),
        ("Fictus borealis australis Smith, 1900", "Fictus borealis australis", False, False),
        ("F. albus", "Fictus albus", False, True),
        ("Fictus cf. albus", "Fictus albus", False, True),
        ("Fictus albus minor", "Fictus albus", False, True),
        ("Fictus borealis", "Fictus borealis borealis", False, True),
        ("Fictus chrysogrammus", "Mendax chrysogramma", False, True),
        ("Fictus sp.", "Fictus", True, True),
        ("Fictus novissimus", "Fictus", True, True),
        ("Fictus novissimus Smith, 2020", "Fictus", True, True),
    ],
)
def test_a_name_is_matched_and_says_how(index, query, taxon, below, noted):
    match = index.match(query)
    assert (match.taxon, match.below, bool(match.note)) == (taxon, below, noted)
    assert (index.tree.names[match.node], index.tree.ranks[match.node]) == (taxon, match.rank)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("Fictus maculatsu", '"Fictus maculatus"'),
        ("Fictus maculata", '"Fictus maculatus"'),
        ("Fictus macu", '"Fictus maculatus"'),
        ("Fictis albus", '"Fictus albus"'),
        ("Fictis spp.", '"Fictus"'),
        ("Fictidea", '"Fictidae"'),
        ("Fictus borealis australsi", '"Fictus borealis australis"'),
        ("Fictus albus maculatus", '"Fictus maculatus"'),
        ("Fictus vulgaris", '"Mendax vulgaris"'),
        ("Fictus chrysogramna", '"Mendax chrysogramma"'),
        ("Novigenus chrysogramma", '"Mendax chrysogramma"'),
        ("Fictus duplex", "ambiguous"),
        ("Fictus albus x Fictus maculatus", "more than one species"),
        ("Fictus albus, Alter vulgaris", "more than one species"),
        ("Penaeus monodon", "not a known name"),
        ("shrimp", "fetch_data"),
        (" ", "Give the name"),
        ("a" * 1000, "Give the name"),
    ],
)
def test_a_doubtful_name_is_never_guessed(index, query, message):
    with pytest.raises(InputError, match=message):
        index.match(query)


def test_populations_are_named_through_their_species(index):
    stocks = [("Fictus albus", "North Bay"), ("Fictus albus", "Reef"), ("Mendax vulgaris", "North Bay")]
    tree = build(stocks, ["species", "population"])
    for query in ("Mendax vulgaris North Bay", "mendax vulgaris / north bay", "Mendax vulgaris (North Bay)"):
        assert tree.match(query)[:3] == (4, "North Bay", "population")
    assert tree.match("reef").node == 2
    assert tree.match("Fictus albus (Smith, 1900)").node == 0
    with pytest.raises(InputError, match='"Fictus albus/North Bay" or "Mendax vulgaris/North Bay"'):
        tree.match("North Bay")
    for query in ("Fictus albus Nort Bay", "Fictus albus Cohort 2010", "Fictus albus/South 1999"):
        with pytest.raises(InputError, match="no such population"):
            tree.match(query)
    with pytest.raises(InputError, match="not a known name"):
        tree.match("Fictus novissimus")


def test_an_exact_match_loads_no_library():
    script = (
        "import sys; from lhbayes.taxa.names import Checklist, NameMatcher;"
        "NameMatcher(Checklist(['Fictus'], ['genus'], [-1])).match('fictus');"
        "print({'numpy', 'pandas', 'rapidfuzz'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.fixture(scope="module")
def fishes(real_data):
    from lhbayes.datasets.fishbase.taxa import former_taxa

    return build(former_taxa()[list(RANKS)].to_numpy().tolist(), RANKS)


@pytest.mark.parametrize("query", ["Gadus callarias", "Atlantic cod", "COD"])
def test_fishbase_adds_synonyms_english_names_and_codes(fishes, query):
    match = fishes.match(query)
    assert match.taxon == "Gadus morhua"
    assert query in match.note


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("Penaeus monodon", "not a fish"),
        ("red snapper", "ambiguous"),
        ("conger eel", "ambiguous"),
        ("Leptocephalus", "ambiguous"),
    ],
)
def test_fishbase_names_that_mean_no_one_fish_are_refused(fishes, query, message):
    with pytest.raises(InputError, match=message):
        fishes.match(query)


def test_every_fish_matches_itself_quickly(fishes):
    fishes.match("COD")
    start = time.process_time()
    assert [fishes.match(name).node for name in fishes.tree.names] == list(range(len(fishes.tree.names)))
    assert time.process_time() - start < 10


def test_no_slip_in_an_epithet_passes_for_a_new_species(fishes):
    species = [
        name for name, rank in zip(fishes.tree.names, fishes.tree.ranks, strict=True) if rank == "species"
    ]
    for name in species[::100]:
        with pytest.raises(InputError, match="Did you mean"):
            fishes.match(f"{name[:-2]}qq{name[-1]}")


@pytest.fixture(scope="module")
def current(real_data):
    """FishBase's tree of 2021 with its labels of 2016, and no other names."""
    from lhbayes.datasets.fishbase.taxa import former_labels, taxa_by_code

    tree = build(taxa_by_code()[list(RANKS)].to_numpy().tolist(), RANKS).tree
    labels = former_labels(tree.names, RANKS, list(map(RANKS.index, tree.ranks)), tree.parents)
    return NameMatcher(tree, former=json.loads(json.dumps(labels)))


@pytest.mark.slow
def test_the_labels_hold_the_whole_tree_of_2016(current, fishes):
    def edges(tree):
        return {
            (name, tree.names[up] if up >= 0 else "")
            for name, up in zip(tree.names, tree.parents, strict=True)
        }

    assert edges(current.earlier.tree) == edges(fishes.tree)


@pytest.mark.slow
def test_every_name_of_2016_still_matches(current, fishes):
    from lhbayes.datasets.fishbase.taxa import former_taxa, taxa_by_code

    same_code = dict(
        zip(former_taxa()["species"], taxa_by_code()["species"].reindex(former_taxa().index), strict=True)
    )
    for name, rank in zip(fishes.tree.names, fishes.tree.ranks, strict=True):
        match = current.match(name)
        assert match.taxon == name or match.taxon in match.note
        assert (match.rank == "species") == (rank == "species")
        if isinstance(now := same_code.get(name), str):
            assert match.taxon == now or (match.taxon == name and now in match.note)


@pytest.mark.parametrize(
    ("query", "taxon", "note"),
    [
        ("Hypanus", "Hypanus", ""),
        ("Beringraja", "Beringraja", ""),
        ("Rhinopristiformes", "Rhinopristiformes", ""),
        ("Gadus morhua", "Gadus morhua", ""),
        ("Dasyatis americana Hildebrand & Schroeder, 1928", "Hypanus americanus", "is now"),
        ("Theragra chalcogramma (Pallas, 1814)", "Gadus chalcogrammus", "is now"),
        ("T. chalcogramma", "Gadus chalcogrammus", "is now"),
        ("Cephalaspidomorphi", "Petromyzonti", "no longer has the class"),
        ("Actinopterygii", "Actinopteri", "no longer has the class"),
        ("Scorpaeniformes", "Perciformes", "no longer has the order"),
        ("Pristiformes", "Pristidae", "Rhinopristiformes"),
        ("Gasterosteiformes", "Perciformes", "no longer"),
        ("Perciformes", "Perciformes", "has been split"),
        ("Dasyatis spp.", "Dasyatis", "Hypanus"),
        ("Liza sp.", "Mugilidae", "Planiliza"),
        ("Epinephelidae", "Serranidae", "type genus Epinephelus"),
        ("Dorosomatidae", "Clupeidae", "type genus Dorosoma"),
        ("Scorpaenoidei", "Perciformes", "type family Scorpaenidae"),
        ("Teleostei", "Actinopteri", "may be wider"),
    ],
)
def test_a_name_of_another_classification_is_matched_and_explained(current, query, taxon, note):
    match = current.match(query)
    assert match.taxon == taxon
    assert note in match.note
    assert bool(note) == bool(match.note)


@pytest.mark.parametrize("query", ["Dasyatis amerikana", "Theragra chalcograma", "Scorpeniformes"])
def test_a_slip_in_a_former_name_is_refused(current, query):
    with pytest.raises(InputError, match="Did you mean"):
        current.match(query)


@pytest.mark.parametrize(
    ("query", "lineage"),
    [
        ("Hypanus americanus", "Dasyatis americana/Dasyatis/Dasyatidae/Myliobatiformes/Elasmobranchii"),
        ("Sebastes", "Sebastes/Sebastidae/Scorpaeniformes/Actinopterygii"),
        ("Hypanus", "Hypanus/Dasyatidae/Myliobatiformes/Elasmobranchii"),
        ("Pristiformes", "Pristiformes/Elasmobranchii"),
    ],
)
def test_a_fish_is_placed_by_the_classification_that_a_tree_follows(current, fishes, query, lineage):
    def placed(tree):
        taxa = list(zip(tree.ranks, tree.names, strict=True))
        parents = {taxon: taxa[up] if up >= 0 else None for taxon, up in zip(taxa, tree.parents, strict=True)}
        return [name for _, name in Placer(current, parents).lineage(current.match(query))]

    assert "/".join(placed(fishes.tree)) == lineage
    assert placed(current.tree) == [
        current.tree.names[node] for node in current.tree.ancestors(current.match(query).node)
    ]


def test_a_present_name_finds_its_species_in_a_tree_of_2016(fishes):
    assert fishes.match("Hypanus americanus").taxon == "Dasyatis americana"
