"""What a user may say about a table, beyond what it says itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lhbayes.notes import InputError, choose
from lhbayes.phrases import quote
from lhbayes.taxa.names import LoadNames, OtherNames
from lhbayes.traits import LengthType, Sex

# Each header, and the header that it should be read as, or "skip". "Tmax=max_age" is one such pair.
Meanings = Mapping[str, str] | Sequence[str] | None


@dataclass
class Choices:
    """``other`` supplies synonyms, which come from public data that this folder does not know of.

    The traits in ``lent`` have a prior from the atlas, so they may have a single value.
    """

    columns: Meanings = None
    sheet: str | None = None
    sex: str | None = None
    length: str | None = None
    lower_bounds: Sequence[str] = ()
    other: LoadNames = field(default=OtherNames)
    lent: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.sex is not None:
            self.sex = choose("sex", self.sex, Sex)
        if self.length is not None:
            self.length = choose("length", self.length, (LengthType.TL, LengthType.FL, LengthType.SL))


def read_meanings(columns: Meanings) -> dict[str, str]:
    if isinstance(columns, Mapping):
        return {str(header): str(meaning).strip() for header, meaning in columns.items()}
    meanings = {}
    for text in [columns] if isinstance(columns, str) else columns or ():
        header, equals, meaning = str(text).rpartition("=")
        if not equals or not header.strip():
            raise InputError(f'{quote(text)} cannot be read. Write HEADER=MEANING, as in "Tmax=max_age".')
        meanings[header.strip()] = meaning.strip()
    return meanings
