"""Names as people type them, matched to a checklist. An ambiguous name is refused, never guessed."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from lhbayes.notes import InputError, Setting
from lhbayes.phrases import listing, printable
from lhbayes.taxa.checklist import RANKS, Checklist, distance, fold, nearest, stem
from lhbayes.taxa.classifications import CLADES, Former, holder, rank_by_ending, shares, types_of

MAX_QUERY_LENGTH = 300
_WORD = r"[^\W\d][\w'.-]*"
_DATED_AUTHORITY = re.compile(rf"\(?{_WORD}(?:,? (?:& )?{_WORD}){{0,7}},? ?\(?(?:1[789]|20)\d\d\)?|\(?l\.\)?")
_GENUS_AND_AUTHOR = re.compile(r"\S+ (?:l\.|\(.*|\S+(?: (?:&|and|et) .*)?,? ?\d{4})")
_EPITHET = re.compile(r"[a-z][a-z-]+")


@dataclass
class OtherNames:
    """Folded names, and FAO codes, with the scientific names that they stand for.

    ``endings`` leads from a word such as "snapper" to the English names that end in it, and ``epithets``
    from a genus to every epithet that it has had. ``former`` leads from a species to its names of 2016.
    """

    synonyms: dict[str, set[str]] = field(default_factory=dict)
    ambiguous: dict[str, set[str]] = field(default_factory=dict)
    english: dict[str, set[str]] = field(default_factory=dict)
    endings: dict[str, list[str]] = field(default_factory=dict)
    codes: dict[str, set[str]] = field(default_factory=dict)
    epithets: dict[str, list[str]] = field(default_factory=dict)
    former: dict[str, list[str]] = field(default_factory=dict)
    valid: set[str] = field(default_factory=set)
    not_fishes: set[str] = field(default_factory=set)


class Match(NamedTuple):
    """``below`` means that the query is an unknown species under ``node``. ``note`` says how it was read.

    ``former`` is the taxon of an earlier classification that the query named, if it did. An ``approximate``
    match is of a query that names something else or more, such as a subspecies or a "cf.".
    """

    node: int
    taxon: str
    rank: str
    below: bool = False
    note: str = ""
    former: str = ""
    approximate: bool = False


LoadNames = Callable[[], OtherNames]


def _either(names: Iterable[str], limit: int = 6) -> str:
    return listing((f'"{name}"' for name in dict.fromkeys(names)), limit, "or")


class UnknownName(InputError):
    """``suggestions`` are the names that may have been meant."""

    code, _problem = "unknown-name", "is not a known name"

    def __init__(self, query: str, names: Iterable[str] = (), remedy: str = "", *settings: Setting) -> None:
        self.suggestions = tuple(names)
        question = f" Did you mean {_either(self.suggestions)}?" if self.suggestions else ""
        super().__init__(f'"{query}" {self._problem}.{question}', remedy, *settings)


class AmbiguousName(UnknownName):
    code, _problem = "ambiguous-name", "is ambiguous"


def has_suggestions(error: InputError) -> bool:
    return isinstance(error, UnknownName) and bool(error.suggestions)


class NameMatcher:
    """``former`` labels the nodes with their earlier names, as ``Former`` describes. ``other`` supplies
    synonyms and English names, and is called only for a name that the checklist lacks.
    """

    def __init__(
        self, tree: Checklist, former: Mapping[str, Any] | None = None, other: LoadNames = OtherNames
    ) -> None:
        self.tree, self._load_other = tree, other
        self.former = Former(former, tree) if former else None

    @cached_property
    def earlier(self) -> "NameMatcher | None":
        """The matcher of the earlier classification."""
        return (
            NameMatcher(self.former.tree, other=self._load_other)
            if self.former and self.former.members
            else None
        )

    @cached_property
    def _other(self) -> OtherNames:
        return self._load_other()

    def match(self, query: str) -> Match:
        """The node that a name means, or an InputError that says what it might have meant."""
        text = fold(query) if isinstance(query, str) else ""
        if self.former and text in self.former.successors and not self.tree.find(text):
            name, node = self.former.successors[text]
            return self._succeed(Match(node, name, "species"), self.former)
        now = self._attempt(query)
        if text and not self.tree.find(text) and self.former and self.earlier:
            then = self.earlier._attempt(query)
            if self._prefers(then, now, text, self.former):
                if isinstance(then, InputError):
                    raise then
                return self._succeed(then, self.former)
        if isinstance(now, InputError):
            if text and (found := self._by_nomenclature(query, text)):
                return found
            raise now
        changes = self.former.changes(now.node) if self.former and _spelt_out(now, text) else ""
        return now._replace(note=f"{now.note} {changes}".strip())

    def _prefers(self, then: Match | InputError, now: Match | InputError, text: str, former: Former) -> bool:
        """Whether the earlier tree has the better answer. A suspected typo is better than a bare genus."""
        if isinstance(then, InputError):
            if not has_suggestions(then) or text in self._other.valid:
                return False
            if isinstance(now, InputError):
                return not has_suggestions(now)
            if now.below:
                return not genus_alone(text)[1]
            # A typo in a former subspecies must not pass for the species that it has left.
            return text.count(" ") == 2 and bool(nearest(text, list(former.successors), 2))
        if isinstance(now, InputError):
            if then.rank == "species":
                return not isinstance(now, AmbiguousName) and fold(then.taxon).split()[1] in text.split()
            return bool(_spelt_out(then, text)) and not self.tree.has(then.taxon)
        return (not then.below, _spelt_out(then, text)) > (not now.below, _spelt_out(now, text))

    def _succeed(self, then: Match, former: Former) -> Match:
        """The taxon that now stands for one of the earlier tree."""
        name, rank, year = then.taxon, then.rank, former.year
        if rank == "species" and fold(name) in former.successors:
            node = former.successors[fold(name)][1]
            note = f"{name} is now {self.tree.names[node]}."
        elif self.tree.has(name):
            node = self.tree.node_of(name)
            note = former.changes(node)
        else:
            members = former.members[rank, name]
            node = holder(self.tree, members, rank, types_of(fold(name), self.tree))
            note = (
                f"FishBase no longer has the {rank} {name}. Its species of {year} are now in "
                f"{shares(self.tree.homes(members, rank))}, so it was read as the {self.tree.ranks[node]} "
                f"{self.tree.names[node]}."
            )
        match = self._one(name, [node], f"{then.note} {note}".strip(), below=then.below)
        return match._replace(former=name, approximate=then.approximate)

    def _by_nomenclature(self, query: str, text: str) -> Match | None:
        """A group of another classification, such as Epinephelidae or Teleostei."""
        name, below = genus_alone(text)
        rank = rank_by_ending(name)
        if parts := [part for part in CLADES.get(name, ()) if self.tree.has(part)]:
            members = [node for part in parts for node in self.tree.species_of(self.tree.node_of(part))]
            node = holder(self.tree, members, self.tree.ranks[self.tree.node_of(parts[0])])
            reason = "which holds most of its species"
        elif types := [node for node in types_of(name, self.tree) if self.tree.above(node, rank) >= 0]:
            homes = list(dict.fromkeys(self.tree.above(node, rank) for node in types))
            if len(homes) > 1:
                raise AmbiguousName(query, map(self.tree.label, homes))
            node = homes[0]
            reason = f"which holds its type {self.tree.ranks[types[0]]} {self.tree.names[types[0]]}"
        else:
            return None
        note = (
            f'"{query}" is not a group of this classification. It was read as the {self.tree.ranks[node]} '
            f"{self.tree.names[node]}, {reason} and may be wider."
        )
        return self._one(query, [node], note, below=below)

    def _attempt(self, query: str) -> Match | InputError:
        try:
            return self._parse(query)
        except InputError as error:
            return error

    def _one(self, query: str, nodes: Sequence[int], note: str = "", *, below: bool = False) -> Match:
        if len(nodes) > 1:
            raise AmbiguousName(query, map(self.tree.label, nodes))
        return Match(nodes[0], str(self.tree.names[nodes[0]]), str(self.tree.ranks[nodes[0]]), below, note)

    def _read_as(self, query: str, nodes: Sequence[int], reason: str = "") -> Match:
        note = f'"{query}" was read as {self.tree.names[nodes[0]]}{reason}.'
        return self._one(query, nodes, note)._replace(approximate=True)

    def _parse(self, query: str) -> Match:
        """As ``match``, by the present names alone."""
        if not isinstance(query, str) or not fold(query) or len(query) > MAX_QUERY_LENGTH:
            raise InputError(f"Give the name of a taxon, of at most {MAX_QUERY_LENGTH} characters.")
        query = " ".join(printable(query).split())
        text = fold(query)
        coded = self._other.codes.get(query, ()) if re.fullmatch("[A-Z]{3}", query) else ()
        if nodes := self.tree.find(text):
            if coded and not any(self.tree.find(fold(self._as_listed(name))) == nodes for name in coded):
                raise AmbiguousName(query, [self.tree.label(nodes[0]), *coded])
            return self._one(query, nodes)
        if coded:
            return self._follow(query, coded, "the FAO code of")
        return self._by_path(query, text) or self._by_english(query, text) or self._by_latin(query, text)

    def _by_path(self, query: str, text: str) -> Match | None:
        """A taxon followed by one under it, such as a species and its population."""
        words = text.split()
        for cut in range(len(words) - 1, 0, -1):
            head, rest = " ".join(words[:cut]).rstrip(",:"), " ".join(words[cut:])
            for node in self.tree.find(head):
                children = self.tree.children.get(node, [])
                if found := [
                    child for child in children if self.tree.keys[child] in (rest, rest.strip("(),:-> "))
                ]:
                    return self._one(query, found)
                # Without its comma, an author and year could be a population such as "Cohort 2010".
                authority = _DATED_AUTHORITY.fullmatch(rest) and ("," in rest or rest.strip("()") == "l.")
                if children and self.tree.ranks[children[0]] not in RANKS and not authority:
                    choices = _either([str(self.tree.names[child]) for child in children], 30)
                    level = self.tree.ranks[children[0]]
                    raise InputError(
                        f'"{query}": {self.tree.names[node]} has no such {level}. Choose {choices}.'
                    )
        return None

    def _by_english(self, query: str, text: str) -> Match | None:
        if genus_alone(text)[0] in self.tree.nodes or " ".join(text.split()[:2]) in self.tree.nodes:
            return None
        names = self._other.english.get(text)
        if not names and " " in text and text in self._other.endings:
            raise self._refusal(query, text, "")
        return self._follow(query, names, "an English name of") if names else None

    def _as_listed(self, name: str) -> str:
        """A species' present name, or its earlier one if the tree has only that."""
        return next(filter(self.tree.has, [name, *self._other.former.get(name, ())]), name)

    def _follow(self, query: str, names: Iterable[str], relation: str) -> Match:
        name, *others = sorted(set(map(self._as_listed, names)))
        if others:
            raise AmbiguousName(query, [name, *others])
        try:
            nodes = self.tree.find(fold(name))
            match = self._one(query, nodes) if nodes else self._by_latin(name, fold(name))
        except InputError:
            raise InputError(f'"{query}" is {relation} {name}, which is not among these taxa.') from None
        return match._replace(note=f'"{query}" is {relation} {name}. {match.note}'.strip())

    def _by_latin(self, query: str, text: str) -> Match:
        # A subgenus stands in brackets between genus and epithet.
        text = re.sub(r"^(\w+) \([a-z]+\) (?=[a-z])", r"\1 ", re.sub(r"^([a-z])\.(?=[a-z])", r"\1. ", text))
        taxon, unknown = genus_alone(text)
        nodes = self.tree.find(taxon)
        # "Sebastes Cuvier, 1829" has an author where "Sebastes novus Smith, 2020" has an epithet.
        author_only = not re.match(r"\S+ [a-z]", query) and _GENUS_AND_AUTHOR.fullmatch(text)
        has_epithet = _DATED_AUTHORITY.fullmatch(text[len(taxon) + 1 :]) and not author_only
        if nodes and not has_epithet and " ".join(text.split()[:2]) not in self.tree.nodes:
            note = f'"{query}" is predicted as an unknown species of {self.tree.names[nodes[0]]}.'
            return self._one(query, nodes, note if unknown else "", below=unknown)
        genus, *words = [
            word for word in text.split() if word not in ("cf", "cf.", "ssp.", "subsp.", "var.")
        ] or [""]
        epithet, rest = (words[0].rstrip(",.;") if words else ""), " ".join(words[1:])
        if not _EPITHET.fullmatch(epithet) or epithet in ("sp", "spp"):
            raise self._refusal(query, taxon or text, "")
        several = re.match(r"(?:x|×|and|or|&|\+) ", rest) or re.search(r"[/+]", query)
        if several or any(
            self.tree.species.get(word) and after in self.tree.species[word]
            for word, after in pairwise(words)
        ):
            raise InputError(f'"{query}" names more than one species. Give one name, or the genus.')
        if re.fullmatch(r"[a-z]\.?", genus):
            namesakes = self.tree.namesakes(epithet, genus[0])
            if nodes := [node for node in namesakes if self.tree.keys[node].split()[1] == epithet]:
                return self._read_as(query, nodes)
        return self._by_binomial(query, genus, epithet, rest)

    def _by_binomial(self, query: str, genus: str, epithet: str, rest: str) -> Match:
        third = rest.split()[0].rstrip(",.;") if rest else ""
        binomial, trinomial = f"{genus} {epithet}", f"{genus} {epithet} {third}"
        if nodes := self.tree.find(trinomial):
            return self._one(query, nodes)
        congeners = self.tree.species.get(genus, {})
        entries = congeners.get(epithet, [])
        author = not third or not _EPITHET.fullmatch(third) or re.fullmatch(r"\S+ ?\d{4}", rest)
        for name, unlisted in ((trinomial, not author), (binomial, not entries)):
            if not unlisted:
                continue
            targets = set(map(self._as_listed, self._other.synonyms.get(name, ())))
            targets = {target for target in targets if fold(target) != name}
            if ambiguous := self._other.ambiguous.get(name):
                raise AmbiguousName(query, sorted(targets | ambiguous))
            if targets:
                return self._follow(query, targets, "a synonym of")
        if not entries:
            return self._by_epithet(query, genus, epithet)
        if not author and third != epithet:
            # The third word may be a misspelt subspecies, or one that has since become a species.
            rivals = [node for node in entries if distance(self.tree.keys[node], trinomial) <= 2]
            rivals += self.tree.namesakes(third, f"{genus} ")
            if rivals:
                raise UnknownName(
                    query, [self.tree.names[node] for node in [*rivals, *self.tree.nominate(entries)]]
                )
        nodes = self.tree.nominate(entries)
        plain = self.tree.keys[nodes[0]] == binomial and (
            not rest or (author and _DATED_AUTHORITY.fullmatch(rest))
        )
        return self._one(query, nodes) if plain and " cf" not in query else self._read_as(query, nodes)

    def _by_epithet(self, query: str, genus: str, epithet: str) -> Match:
        """A binomial that the tree lacks: misspelt, moved to another genus, or new."""
        tree = self.tree
        homes = [node for node in tree.find(genus) if tree.ranks[node] == "genus"]
        if len(homes) != 1:
            raise self._refusal(query, f"{genus} {epithet}", epithet)
        home, name = homes[0], tree.names[homes[0]]
        if f"{genus} {epithet}" not in self._other.valid:
            congeners, namesakes = tree.species.get(genus, {}), tree.namesakes(epithet)
            known = list(dict.fromkeys([*congeners, *self._other.epithets.get(genus, [])]))
            near = nearest(epithet, known, max(2, min(len(epithet) // 3, 3)))
            near += [each for each in congeners if each.startswith(epithet) or stem(each) == stem(epithet)]
            family, order = tree.above(home, "family"), tree.above(home, "order")
            if not near and len(namesakes) == 1 and tree.above(namesakes[0], "family") == family >= 0:
                return self._read_as(query, namesakes, ", the only species with that epithet")
            suspects = [f"{name} {other}" for other in near] + [
                tree.names[node]
                for node in namesakes
                if tree.above(node, "family") == family
                or (len(namesakes) == 1 and tree.above(node, "order") == order)
                or distance(tree.keys[node].split()[0], genus) <= 2
            ]
            if not suspects:
                relatives = [
                    x for each in tree.children[tree.parents[home]] for x in tree.children.get(each, [])
                ]
                epithets = {tree.keys[node].rpartition(" ")[2]: tree.names[node] for node in relatives}
                suspects = [
                    epithets[x] for x in nearest(epithet, list(epithets), 2 if len(epithet) > 9 else 1)
                ]
            if suspects:
                raise UnknownName(query, suspects, f'For a species that is not listed, write "{name} sp."')
        note = f'"{query}" is not a listed species, so it is predicted from the genus {name}.'
        return self._one(query, homes, note, below=True)

    def _refusal(self, query: str, text: str, epithet: str) -> InputError:
        other = self._other
        if {query, fold(query), text} & other.not_fishes:
            return InputError(f'"{query}" is not a fish, and nothing here can predict it.')
        if kinds := other.endings.get(fold(query)):
            return AmbiguousName(query, [name.capitalize() for name in kinds])
        tree, first = self.tree, text.split()[0]
        if divided := [tree.names[tree.nodes[key]] for key in tree.qualified if key.startswith(f"{first} (")]:
            return AmbiguousName(query, divided)
        edits = min(len(text) // 4, 4)
        genera = nearest(first, tree.genera, 2) if epithet else []
        keys = [
            tree.keys[node] for genus in genera for nodes in tree.species[genus].values() for node in nodes
        ]
        near = nearest(text, keys, 2) or nearest(text, tree.keys, edits)
        near = near or [genus for genus in genera if genus in tree.nodes and distance(genus, first) < 2]
        choices = [tree.label(tree.nodes[key]) for key in near]
        if not choices and (namesakes := tree.namesakes(epithet or text)):
            # Of species that share an epithet, any may be the one that changed genus; or none, for a shrimp.
            return UnknownName(
                query, [tree.names[node] for node in namesakes], "Those share only its epithet."
            )
        if not choices:
            choices = [name.capitalize() for name in nearest(text, list(other.english), min(edits, 2))]
            if query.upper() in other.codes:
                choices.append(query.upper())
        if choices:
            return UnknownName(query, choices)
        remedy = "Give the scientific name of one of these taxa."
        if other.synonyms:
            return UnknownName(query, (), remedy)
        remedy += " Synonyms, English names and FAO codes need {}."
        return UnknownName(query, (), remedy, Setting("fetch", "fishbase"))


def genus_alone(text: str) -> tuple[str, bool]:
    """The taxon in "Sebastes spp." or "Sebastes Cuvier, 1829", and whether one species ("sp.") is meant."""
    taxon, _, rest = text.partition(" ")
    if re.fullmatch(r"spp\.?|species|nei", rest):
        return taxon, False
    if re.fullmatch(r"(?:n\. ?)?sp(?:\.? .{1,12}|\.\w{0,3})?|aff\.? \S+", rest):
        return taxon, True
    return (taxon if not rest or _DATED_AUTHORITY.fullmatch(rest) else ""), False


def _spelt_out(match: Match, text: str) -> int:
    """How many different words the taxon's name has, if the query has them all, and otherwise 0."""
    words = set(fold(match.taxon).split())
    return len(words) if words <= {word.strip(",.;") for word in text.split()} else 0
