"""The atlas: posterior summaries for every fish, read with NumPy alone. docs/files.md has the format."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lhbayes.atlas.auxiliary_traits import LITTER, AuxiliaryTraits, Known, with_auxiliary_traits
from lhbayes.notes import InputError, Setting, Verdict, not_converged
from lhbayes.prediction.source import Distribution, Source, Target
from lhbayes.shipped import shipped
from lhbayes.taxa.length_ratios import LengthRatios
from lhbayes.traits import LENGTH_TRAITS, PREDICTED_TRAITS, TRAITS, LengthType, Sex, Trait
from lhbayes.tree.mixture import Mixture

FORMAT = 2
# An atlas stores a disagreement's logarithm as a whole number of these.
DISAGREEMENT_STEP = 0.1
# The auxiliary trait whose records each of these traits rests on.
_COUNTED_AS = {"t0": "k_t0", "weight_a": "condition", "winf": "condition"}


class Atlas(Source):
    label = "atlas"

    def __init__(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                self._read(path, dict(np.load(file, allow_pickle=False)))
        except InputError:
            raise
        except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{path} is missing, damaged or not an atlas.") from None

    def _read(self, path: Path, arrays: dict[str, np.ndarray]) -> None:
        self.about: dict[str, Any] = json.loads(arrays["about"].tobytes())
        if self.about["format"] > FORMAT:
            raise InputError(
                f"{path} has format {self.about['format']}, from a newer lhbayes. Upgrade to open it."
            )
        self.traits = tuple(TRAITS[name] for name in self.about["traits"])
        self.levels, self.n_stock_traits = tuple(self.about["levels"]), self.about["n_stock_traits"]
        self.names = arrays["names"].tobytes().decode().split("\n")
        self.level, self.parent, self.counts = arrays["level"], arrays["parent"], arrays["counts"].T
        self.covariance = arrays["covariance"].astype(float)
        self.converged, self.notes = self.about["converged"], _verdict(self.about).notes
        self.semelparous = self.about.get("semelparous", ())
        self.edition, self.terms = f"the atlas of {self.about['built']}", self.about["terms"]
        self.former = self.about.get("former")
        self._mean, self._factor = arrays["mean"].T, arrays["factor"].T
        self._triangle = np.tril_indices(len(self.traits))
        self._disagreement = arrays.get("disagreement")
        self.auxiliary = AuxiliaryTraits.read(self.about, arrays)

    def at_node(self, node: int) -> Mixture:
        factor = np.zeros(self.covariance.shape[2:])
        factor[self._triangle] = self._factor[node]
        return Mixture(self._mean[node].astype(float)[None], (factor @ factor.T)[None])

    @property
    def givable(self) -> tuple[Trait, ...]:
        further = [] if self.auxiliary is None else ["winf", "weight_b", "t0", *LITTER]
        return tuple(dict.fromkeys([*self.traits, *(PREDICTED_TRAITS[name] for name in further)]))

    def distribution(self, target: Target, of: str, sex: Sex) -> Distribution:
        mixture, known = self.mixture(target, of), self.auxiliary_traits(target, of)
        if not known:
            if sex is not Sex.BOTH:
                text = "This atlas does not know how the sexes differ."
                raise InputError(text, "Leave out {}, or use the shipped atlas.", Setting("sex", sex))
            return Distribution(self.traits, mixture, sex)
        names, mixture = with_auxiliary_traits([trait.name for trait in self.traits], mixture, known, sex)
        return Distribution(
            [PREDICTED_TRAITS.get(x) or Trait(x, link="identity") for x in names], mixture, sex
        )

    def auxiliary_traits(self, target: Target, of: str) -> Known:
        below = slice(int(self.level[target.node]) + 1, target.level + 1 if of == "taxon" else None)
        return {} if self.auxiliary is None else self.auxiliary.at(target.node, below)

    def has_auxiliary_traits(self, target: Target) -> bool:
        return bool(self.auxiliary_traits(target, "stock"))

    def records(self, node: int) -> dict[str, int]:
        if self.auxiliary is None:
            return super().records(node)
        counts = dict(zip(self.auxiliary.traits, self.auxiliary.counts[:, node].tolist(), strict=True))
        shown = {name: counts[_COUNTED_AS.get(name, name)] for name in (*_COUNTED_AS, "weight_b", *LITTER)}
        return shown | super().records(node)

    def length_types(self) -> Mapping[str, str]:
        return dict.fromkeys(LENGTH_TRAITS, LengthType.USUAL)

    def length_ratios(self, target: Target) -> LengthRatios:
        lineage = {node: self.names[node] for node in self.lineage(target.node)}
        return LengthRatios(
            target.taxon, lineage, self.about, self.auxiliary.arrays() if self.auxiliary else {}
        )

    def disagreements(self, node: int) -> dict[str, float]:
        if self._disagreement is None:
            return {}
        steps = zip(self.traits, self._disagreement[:, node].tolist(), strict=True)
        return {trait.name: float(np.exp(DISAGREEMENT_STEP * step)) for trait, step in steps if step}


def _verdict(about: Mapping[str, Any]) -> Verdict:
    # Where the key is lacking, the mark stands at the start of a stored verdict.
    simulated = about.get("simulated", any(note.startswith("SIMULATED DATA") for note in about["notes"]))
    problem = None if about["converged"] else not_converged("in the fit behind this atlas")
    return Verdict(problem=problem, simulated=simulated, quick=about["settings"]["sampler"]["quick"])


@cache
def shipped_atlas() -> Atlas:
    return Atlas(shipped("data/atlas.npz"))
