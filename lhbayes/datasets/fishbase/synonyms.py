"""Other names for fishes, from the FishBase tables that are already on disk. Nothing is downloaded."""

from collections import defaultdict
from functools import cache
from pathlib import Path

from lhbayes.datasets.downloads import data_home, is_fetched
from lhbayes.datasets.fishbase.taxa import name_changes, read_part, scientific_names
from lhbayes.taxa.checklist import fold, fold_all
from lhbayes.taxa.names import OtherNames

_FILES = ("fishbase.rda", "taxamatch.parquet", "estimate.parquet", "asfis.parquet")
# FAO's groups of species from 11 to 39 are the fishes.
_FISH_GROUPS = range(11, 40)


def other_names() -> OtherNames:
    """Empty unless the tables have been fetched."""
    return _load(data_home(), len(list(data_home().glob("fishbase-*/*"))))


@cache
def _load(home: Path, files: int) -> OtherNames:
    """The arguments only key the cache, so that a later fetch is noticed."""
    if not is_fetched("fishbase", *_FILES):
        return OtherNames()

    names = OtherNames(defaultdict(set), defaultdict(set), epithets=defaultdict(list))
    changes = name_changes()
    species = dict(zip(changes.index.tolist(), changes["current"].tolist(), strict=True))
    informal = defaultdict(set)
    for former, current, english in zip(*(changes[column].tolist() for column in changes), strict=True):
        if former and former != current:
            names.former.setdefault(current, []).append(former)
        if english:
            informal[fold(english)].add(current)

    table = scientific_names()
    table = table[~table["name"].str.contains(".", regex=False)]
    listed = fold_all(table["name"].tolist())
    for name, code, status in zip(listed, table["speccode"].tolist(), table["status"].tolist(), strict=True):
        genus, _, epithet = name.partition(" ")
        names.epithets[genus].append(epithet)
        if code in species:
            plain = status in ("synonym", "accepted name")
            (names.synonyms if plain else names.ambiguous)[name].add(species[code])
    valid = dict(zip(fold_all(list(species.values())), species.values(), strict=True))
    renamed = {fold(former): current for current, each in names.former.items() for former in each}
    for name, current in (renamed | valid).items():
        names.synonyms[name] = {current}
        names.ambiguous.pop(name, None)
    names.valid = set(valid)
    _add_english(names, informal)
    return names


def _add_english(names: OtherNames, informal: dict[str, set[str]]) -> None:
    """FAO's names and codes, and then FishBase's ``informal`` names."""
    fao = read_part("asfis", ["AlphaCode", "Scientific", "English", "ISSCAAP"])
    for code, scientific, english, group in zip(*(fao[column].tolist() for column in fao), strict=True):
        if group not in _FISH_GROUPS:
            names.not_fishes |= {code, fold(scientific), fold(english)}
            continue
        current = names.synonyms.get(fold(scientific), set())
        names.codes[code] = current if len(current) == 1 else {scientific}
        if english:
            names.english.setdefault(fold(english), set()).update(names.codes[code])
    for english in names.english | informal:
        words = english.split()
        for start in range(1, len(words)):
            names.endings.setdefault(" ".join(words[start:]), []).append(english)
    for english, meant in informal.items():
        # FishBase calls some obscure fishes by the name of their whole kind, such as "conger eel".
        if english in names.english or english not in names.endings:
            names.english.setdefault(english, set()).update(meant)
