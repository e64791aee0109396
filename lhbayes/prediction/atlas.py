"""The atlas as a source of predictions."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from lhbayes.atlas.auxiliary_traits import LITTER, Known
from lhbayes.atlas.file import AtlasFile
from lhbayes.notes import InputError, Note, Setting, Verdict, not_converged
from lhbayes.phrases import listing, quote
from lhbayes.prediction.source import Distribution, Source, Target
from lhbayes.shipped import shipped
from lhbayes.taxa.checklist import fold
from lhbayes.taxa.length_ratios import LengthRatios
from lhbayes.traits import LENGTH_TRAITS, LengthType, Sex
from lhbayes.tree.mixture import Mixture

# The auxiliary trait whose records each of these traits rests on.
_COUNTED_AS = {"t0": "k_t0", "weight_a": "condition", "winf": "condition"}


class Atlas(AtlasFile, Source):
    label = "atlas"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.converged, self.semelparous = self.about["converged"], self.about.get("semelparous", ())
        self.notes = _verdict(self.about).notes

    def at_node(self, node: int) -> Mixture:
        mean, factor = self.moments(node)
        return Mixture(mean[None], (factor @ factor.T)[None])

    def find(self, query: str) -> Target:
        """A taxon, or after its species and a slash, a named stock."""
        name, slash, stock = str(query).rpartition("/")
        species = None
        with suppress(InputError):
            species = super().find(name) if slash else None
        if species is None or species.rank != "species":
            return super().find(query)
        if (node := self.stocks_of(species.node).get(fold(stock))) is None:
            known = listing((quote(self.names[x]) for x in self.stocks_of(species.node).values()), 30)
            text = f"The atlas has no stock {quote(stock.strip())} of {species.taxon}."
            raise InputError(text, f"Name the species alone{known and ', or one of '}{known}.")
        taxon = f"{species.taxon} / {self.names[node]}"
        return replace(species, node=node, level=int(self.level[node]), taxon=taxon, rank="stock")

    def cautions(self, target: Target, spawns: str | None) -> Iterator[Note]:
        yield from super().cautions(target, spawns)
        if target.rank == "species" and (stocks := self.stocks_of(target.node)):
            names = [self.names[node] for node in stocks.values()]
            yield Note(
                "name-read",
                f"This is not one of the named stocks of {target.taxon}, which have their own records: "
                f"{listing(names, 10)}.",
                f'For one of those, ask for "{target.taxon} / {names[0]}" or the like.',
            )

    @property
    def has_auxiliary(self) -> bool:
        return self.auxiliary is not None

    def distribution(self, target: Target, of: str, sex: Sex) -> Distribution:
        mixture, known = self.mixture(target, of), self.auxiliary_traits(target, of)
        if not known and sex is not Sex.BOTH:
            text = "This atlas does not know how the sexes differ."
            raise InputError(text, "Leave out {}, or use the shipped atlas.", Setting("sex", sex))
        return Distribution(self.traits, mixture, sex).with_auxiliary(known, sex)

    def auxiliary_traits(self, target: Target, of: str) -> Known:
        node = self.taxon_of(target.node)
        return {} if self.auxiliary is None else self.auxiliary.at(node, self.levels_below(node, target, of))

    def records(self, node: int) -> dict[str, int]:
        if self.auxiliary is None:
            return super().records(node)
        counts = self.auxiliary.counts[:, self.taxon_of(node)].tolist()
        by_trait = dict(zip(self.auxiliary.traits, counts, strict=True))
        shown = {name: by_trait[_COUNTED_AS.get(name, name)] for name in (*_COUNTED_AS, "weight_b", *LITTER)}
        return shown | super().records(node)

    def length_types(self) -> Mapping[str, str]:
        return dict.fromkeys(LENGTH_TRAITS, LengthType.USUAL)

    def length_ratios(self, target: Target) -> LengthRatios:
        return self.ratios(target.node, target.taxon)


def _verdict(about: Mapping[str, Any]) -> Verdict:
    # Where the key is lacking, the mark stands at the start of a stored verdict.
    simulated = about.get("simulated", any(note.startswith("SIMULATED DATA") for note in about["notes"]))
    problem = None if about["converged"] else not_converged("in the fit behind this atlas")
    return Verdict(problem=problem, simulated=simulated, quick=about["settings"]["sampler"]["quick"])


@cache
def shipped_atlas() -> Atlas:
    return Atlas(shipped("data/atlas.npz"))
