"""What a header says: a trait, or something about one, with any unit, kind of length and sex."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from lhbayes.notes import InputError
from lhbayes.phrases import quote, suggest
from lhbayes.tables.aliases import BY_UNIT, MEANINGS, TRAIT_ALIASES
from lhbayes.tables.cells import key
from lhbayes.tables.length_types import length_type_of, split_length_type
from lhbayes.tables.units import conversion, fits, is_length, is_unit
from lhbayes.traits import TRAITS, Sex, Trait

MAX_TRAITS = 24
# The measures of uncertainty. "spread" is one that does not say which it is.
UNCERTAINTIES = ("se", "sd", "cv", "lower", "upper", "spread")
QUALIFIERS = (*UNCERTAINTIES, "n", "bound", "unit", "length_type", "sex")


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z\d])(?:{pattern})(?![a-z\d])".replace(" ", "[ _.-]*"), re.IGNORECASE)


_LIMIT = "(?:(?:ci|cl|conf|95%?|bound|limit) )*"
_ROLE_WORDS = {
    "se": _words(r"s\.?e\.?m?|(?:std|standard) err(?:or)?"),
    "sd": _words(r"s\.?d\.?|(?:std?|standard) dev(?:iation)?|std"),
    "cv": _words(r"c\.?v\.?|coefficient of variation"),
    "lower": _words(rf"{_LIMIT}(?:lower|low|lwr|lo|lcl|lci|l95) {_LIMIT}"),
    "upper": _words(rf"{_LIMIT}(?:upper|high|upr|hi|ucl|uci|u95) {_LIMIT}"),
    "spread": _words(r"(?:95%? )?ci(?: 95%?)?|err(?:or)?|var(?:iance)?|uncertainty|±|\+/-"),
    "n": _words("sample size|n (?:obs|fish|samples?)|number(?: of fish)?|num|n"),
    "bound": _words("bound|censored|censoring"),
    "unit": _words(
        "(?:(?:length|len|size|age|time|weight|temp|temperature) )?units?(?: of measure(?:ment)?)?"
    ),
    "length_type": _words("(?:(?:length|len|measurement) )?(?:type|kind|measure|measurement)(?: of length)?"),
    "sex": _words("sex"),
}
_FILLER = _words("mean|median|est|estimated?|value|user|vb|vbgf|±")
_SEX = _words("(fe)?males?")
_BOTH_SEXES = _words("combined|both(?: sexes)?|unsexed|pooled")
_LOG = _words("log(?:10)?|ln")
_LOGARITHM = re.compile(r"(?:(log10|ln)[ _.(]+|log[(]|log[.](?=.*[.]$))(.+?)[).]?", re.IGNORECASE)
_CONTEXT = _words(
    "aged?|ageing|growth|maturity|mature|otoliths|ind(?:ividuals)?|specimens|measured|sampled|total|length|len|of|"
    "code|id|group|class|category|param(?:eter)?|estimate|est|value"
)
_COUNTED = re.compile(
    r"(?:n|nos?|nr|nb|num|number|total)?(?:of)?"
    r"(?:individuals|inds?|specimens|samples|otoliths|observations|fish(?:aged|sampled|measured|examined))"
    r"(?:n|count|aged|sampled|measured|examined)?|(?:nos?|nr|nb|total)(?:of)?(?:fish|aged)|fishcount|samplen"
)
_CAMEL = re.compile(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])")
_GLUED = re.compile(r"(\w{3,}?)([tfs]l|[cm]m)|(\w+?)(cv)", re.IGNORECASE)
_COPY = re.compile(r"[ _.]*\d{1,3}$")


@dataclass(frozen=True)
class Heading:
    """``role`` is "trait", one of the ``QUALIFIERS``, or another that a reader asks for.

    A qualifier without a ``trait`` is for the whole row. ``base`` is that of a column of logarithms, and
    ``problem`` is why the column cannot be read as it stands. With ``ambiguous_m``, that is only a lone "m",
    which a column for females would explain.
    """

    role: str
    trait: Trait | None = None
    unit: str = ""
    length_type: str = ""
    sex: str = ""
    base: float = 0.0
    problem: str = ""
    ambiguous_m: bool = False

    def suits(self, unit: str) -> bool:
        return self.is_percent(unit) or (self.trait is not None and fits(unit, self.trait))

    def is_percent(self, unit: str) -> bool:
        return self.role == "cv" and key(unit) in ("%", "percent")


class Vocabulary:
    """The known traits, and any that the user declared, by every name that they go under."""

    def __init__(self, declared: Iterable[Trait] = (), known: Mapping[str, Trait] = TRAITS) -> None:
        own = list(declared)
        self.traits = {**known, **{trait.name: trait for trait in own}}
        self.by_key = {
            alias: self.traits[name] for name in known for alias in TRAIT_ALIASES.get(name, "").split()
        } | {
            key(name): self.traits[trait.name]
            for trait in (*known.values(), *own)
            for name in (trait.label, *trait.aliases, trait.name)
            if key(name)
        }

    def named(self, name: str) -> Trait | None:
        return self.by_key.get(key(name))

    def read(self, header: str) -> Heading | None:
        """The meaning of "Linf (mm)", "SE_Loo", "Female maturity (days)" or "units", or None."""
        if len(header) > 200:
            return None
        header = header.replace("♀", " female ").replace("♂", " male ")
        name, *qualifiers = re.split(r"[(\[]", header)
        bracketed = re.sub(r"[)\]]", " ", " ".join(qualifiers)).strip()
        # L(inf) is a name, but L (m) is a length in metres and not Lm.
        if not is_unit(bracketed) and (trait := self.named(header)):
            return _plain(trait, header)
        if key(name) in MEANINGS and not self.named(name):
            return self.read(f"{MEANINGS[key(name)]} ({bracketed})")
        if (log := _LOGARITHM.fullmatch(header)) and (inner := self.read(log[2])) and inner.role == "trait":
            return replace(inner, base=10.0 if key(log[1] or "") == "log10" else math.e)
        if found := self._within(name, bracketed):
            return found
        if general := _general(name):
            return self._within(f"{name} {bracketed}", "") or replace(general, unit=bracketed)
        glued = _GLUED.fullmatch(name.strip())
        return self._within(" ".join(filter(None, glued.groups())), bracketed) if glued else None

    def _within(self, name: str, bracketed: str) -> Heading | None:
        """The longest run of words that names a trait, if all the other words qualify it."""
        name = _CAMEL.sub(" ", name)
        words = list(re.finditer(r"(?:[^\W_]|∞)+(?:(?<=\d)%)?", name))[:12]
        for size in range(len(words), 0, -1):
            for first, last in zip(words, words[size - 1 :], strict=False):
                before, after = name[: first.start()], name[last.end() :]
                text = key(name[first.start() : last.end()])
                options = [self.by_key[text]] if text in self.by_key else []
                for trait in options or [
                    self.traits[each] for each in BY_UNIT.get(text, ()) if each in self.traits
                ]:
                    heading = self._qualify(trait, text, before, after, bracketed)
                    if heading and (options or (heading.unit and not heading.problem)):
                        return heading
        return None

    def _qualify(self, trait: Trait, name: str, before: str, after: str, bracketed: str) -> Heading | None:
        """Without brackets, a word that is not understood means that this is not the trait: Tmax_Taylor."""
        heading, rest = _strip(_plain(trait, name), trait, before)
        if key(rest):
            return None
        heading, unit = _strip(heading, trait, after)
        heading, unit = _sex_letter(heading, re.sub(r"^in[ _.]+(?=\w)", "", unit))
        if not heading.suits(unit):
            return None
        # A symbol may repeat the name, as in "Growth coefficient (K, per year)".
        parts = [part for part in re.split("[,;]", bracketed) if self.named(part) is not trait]
        heading, stated = _strip(heading, trait, ",".join(parts))
        if not (stated == "m" and is_length(trait)):
            heading, stated = _sex_letter(heading, stated)
        heading = replace(heading, unit=f"{unit} {stated}".strip())
        try:
            conversion("" if heading.suits(heading.unit) else heading.unit, trait)
        except InputError as error:
            return replace(heading, problem=str(error), ambiguous_m=False)
        return heading


def _plain(trait: Trait, name: str) -> Heading:
    """A measured length may go by the name of its kind alone: "TL"."""
    return Heading("trait", trait, length_type=(is_length(trait) and length_type_of(name)) or "")


def words_of(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", _CAMEL.sub(" ", header).casefold())


def _strip(heading: Heading, trait: Trait, text: str) -> tuple[Heading, str]:
    """The heading with what these words add to it, and the words that are left, which may be a unit."""
    if fits(text.strip(" _.,;"), trait) and key(text):
        return heading, text.strip(" _.,;")
    if sex := _SEX.search(text):
        heading = replace(heading, sex=Sex.FEMALE if sex[1] else Sex.MALE)
    text = _BOTH_SEXES.sub(" ", _SEX.sub(" ", text))
    for role, words in _ROLE_WORDS.items():
        if heading.role == "trait" and words.search(text):
            text, heading = words.sub(" ", text), replace(heading, role=role)
    if is_length(trait):
        text, kind = split_length_type(text)
        heading = replace(heading, length_type=kind or heading.length_type)
    if heading.role in UNCERTAINTIES and _LOG.search(text):
        text, heading = _LOG.sub(" ", text), replace(heading, role="spread")
    return heading, _FILLER.sub(" ", text).strip(" _.,;")


def _sex_letter(heading: Heading, text: str) -> tuple[Heading, str]:
    """F is females, unless it is Fahrenheit. M is ambiguous until a column for females is seen."""
    letter = re.fullmatch(r"([fm])(?:[ _.,;]+(\D.*))?|(.+?)[ _.,;]+([fm])", text, re.IGNORECASE)
    if not letter or (text.casefold() != "m" and heading.suits(text)):
        return heading, text
    rest = letter[2] or letter[3] or ""
    if (letter[1] or letter[4]).casefold() == "f":
        return replace(heading, sex=Sex.FEMALE), rest
    problem = "" if rest else 'this "m" could mean males. Write "male", or "(m)" for metres.'
    return replace(heading, sex=Sex.MALE, problem=problem, ambiguous_m=not rest), rest


def vague_role(header: str) -> str:
    """The role that a header such as "n_aged" or "sex code" hints at, without saying of which trait."""
    if _COUNTED.fullmatch(key(header)):
        return "n"
    found = _general(_CONTEXT.sub(" ", _CAMEL.sub(" ", header.partition("(")[0])).strip())
    return found.role if found and found.role not in ("lower", "upper", "length_type") else ""


def _general(name: str) -> Heading | None:
    """A qualifier that names no trait. A number after it only tells it from its namesakes: "SE.1"."""
    for text in (name, _COPY.sub("", name)):
        for role, words in _ROLE_WORDS.items():
            if words.fullmatch(text.strip(" _.")):
                return Heading(role)
    return None


def resolve_traits(asked: Sequence[str | Trait], own: Iterable[Trait] = ()) -> list[Trait]:
    """Traits from their names or aliases. ``own`` traits come before the known ones of the same name."""
    vocabulary = Vocabulary(own)
    traits: list[Trait] = []
    for item in [asked] if isinstance(asked, str | Trait) else asked:
        trait = item if isinstance(item, Trait) else vocabulary.named(str(item))
        if trait is None:
            raise InputError(
                f"{quote(item)} is not a known trait. {suggest(str(item), vocabulary.traits)} "
                "Declare a trait of your own with its unit and link."
            )
        if trait.name in (other.name for other in traits):
            raise InputError(f"The trait {trait.name} is asked for twice. Name it once.")
        traits.append(trait)
    if not 0 < len(traits) <= MAX_TRAITS:
        raise InputError(f"{len(traits)} traits are asked for. Ask for at least 1 and at most {MAX_TRAITS}.")
    return traits
