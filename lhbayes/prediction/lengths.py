"""Kinds of length: from those given to a source's own, and from there to the one that is printed."""

from dataclasses import replace

from lhbayes.prediction.mixture import Floats
from lhbayes.prediction.source import Source, Target
from lhbayes.tables.local_values import LENGTH_TRAITS, LocalValue
from lhbayes.traits import LENGTH_WORDS


class Measures:
    """``printed`` is the kind that was asked for, or else the source's own. ``notes`` state each ratio."""

    def __init__(self, source: Source, target: Target, asked: str | None) -> None:
        self._source, self._target, self._own = source, target, source.usual_length(target)
        self.printed = asked or self._own
        self._factor, ratios = self._to_own(self.printed)
        self.notes = []
        if self.printed not in ("", "TL") or ratios:
            self.notes.append(f"Lengths are {LENGTH_WORDS[self.printed]}s ({self.printed}){ratios}.")

    def _to_own(self, kind: str) -> tuple[float, str]:
        """What a length of this kind is multiplied by, and the ratios behind that, to follow a sentence."""
        if kind == self._own:
            return 1.0, ""
        kinds = [each for each in (kind, self._own) if each != "TL"]
        ratios = {each: self._source.length_ratio(self._target, each) for each in kinds}
        over, under = (ratios[each][0] if each in ratios else 1.0 for each in (kind, self._own))
        stated = "; ".join(f"TL / {each} = {ratio:g}, {basis}" for each, (ratio, basis) in ratios.items())
        return over / under, f": {stated}"

    def read(self, local: LocalValue) -> LocalValue:
        """A given value as the source measures it. A length of no stated kind is of the printed one."""
        kind = local.length or self.printed
        if local.trait.name not in LENGTH_TRAITS or (kind == "TL" and not self._own):
            return local
        factor, ratios = self._to_own(kind)
        if kind != self.printed:
            self.notes.append(
                f"{local.trait.name} of {local.value:g} cm {kind} was taken as "
                f"{local.value * factor / self._factor:.4g} cm {LENGTH_WORDS[self.printed]}{ratios}. All "
                "predicted lengths are of that kind."
            )
        return replace(local, value=local.value * factor)

    def write(self, values: dict[str, Floats]) -> dict[str, Floats]:
        """The draws, with their lengths of the printed kind."""
        return values | {name: values[name] / self._factor for name in LENGTH_TRAITS if name in values}
