"""A prediction's kinds of length: those that are given, the source's own, and the one that is printed."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from lhbayes.notes import InputError, Note, Setting
from lhbayes.phrases import listing
from lhbayes.prediction.source import Source, Target
from lhbayes.tables.local_values import LocalValue
from lhbayes.taxa.length_ratios import LengthRatios
from lhbayes.traits import LengthType
from lhbayes.tree.mixture import Floats

_STATE_IT = (
    "If the table is your own, state each kind in its header, as in {}, and fit again.",
    Setting("columns", {"Linf": "linf (FL)"}),
)


class Lengths:
    """``printed`` is the kind that was asked for, or else the source's own if it has just one."""

    def __init__(self, source: Source, target: Target, asked: str | None) -> None:
        self._source, self._target, self._asked = source, target, asked
        self._own = {
            name: self._ratios.resolve(LengthType.USUAL) if kind == LengthType.USUAL else kind
            for name, kind in source.length_types().items()
        }
        kinds = set(self._own.values())
        self.printed = asked or (min(kinds) if len(kinds) == 1 else "")
        self.notes: list[Note] = []
        self._factors = {}
        for name, own in self._own.items():
            self._factors[name], basis = self._to_own(name, asked or own)
            if basis or self.printed not in ("", LengthType.TL):
                text = f"Lengths are {LengthType(self.printed).words}s ({self.printed}){basis}."
                self.notes.append(Note("length-converted" if basis else "length-kept", text))
        if len(kinds) > 1 and not asked:
            each = listing(f"{name} is {kind or 'of unstated kind'}" for name, kind in self._own.items())
            self.notes.append(
                Note("mixed-lengths", f"The lengths are not all of one kind: {each}.", *_STATE_IT)
            )

    @cached_property
    def _ratios(self) -> LengthRatios:
        return self._source.length_ratios(self._target)

    def _to_own(self, name: str, kind: str) -> tuple[float, str]:
        """What a length of this kind is multiplied by, and the ratios behind that, to follow a sentence."""
        if kind == (own := self._own[name]):
            return 1.0, ""
        if not own:
            raise InputError(
                f"The fit's table does not state the kind of length of {name}, so none can be converted.",
                *_STATE_IT,
            )
        factor, basis = self._ratios.convert(LengthType(kind), LengthType(own))
        return factor, f": {basis}"

    def read(self, local: LocalValue) -> LocalValue:
        """A given value as the source measures it. A length of no stated kind is of the printed one."""
        if (name := local.trait.name) not in self._own:
            return local
        shown, unit = self._asked or self._own[name], local.trait.unit
        if local.length == LengthType.TL and not shown:
            text = (
                f"The fit's table does not state the kind of length of {name}. It was taken as TL, like "
                "yours."
            )
            self.notes.append(Note("unstated-length", text, *_STATE_IT))
            return local
        factor, basis = self._to_own(name, local.length or shown)
        if local.length not in ("", shown):
            taken = f"{local.value * factor / self._factors[name]:.4g} {unit} {LengthType(shown).words}"
            text = f"{name} of {local.value:g} {unit} {local.length} was taken as {taken}{basis}."
            self.notes.append(Note("length-converted", text))
        return replace(local, value=local.value * factor)

    def write(self, values: dict[str, Floats]) -> dict[str, Floats]:
        """The draws, with their lengths of the printed kind."""
        return values | {
            name: values[name] / factor for name, factor in self._factors.items() if name in values
        }

    def to_total(self) -> float | None:
        """The factor from printed to total lengths, or None if formulas for those cannot hold."""
        kinds = {self.printed, *self._own.values()} - {""}
        if LengthType.WD in kinds or (not self.printed and kinds - {LengthType.TL}):
            return None
        with suppress(InputError):
            return self._ratios.convert(LengthType(self.printed or LengthType.TL), LengthType.TL)[0]
        return None
