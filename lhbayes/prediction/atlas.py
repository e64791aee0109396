"""The atlas: posterior summaries for every fish, read with NumPy alone. docs/files.md has the format."""

import json
import zipfile
import zlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lhbayes.notes import InputError
from lhbayes.prediction.auxiliary_traits import LITTER, Companions, accompany
from lhbayes.prediction.mixture import Mixture
from lhbayes.prediction.source import Source, Target
from lhbayes.shipped import shipped
from lhbayes.taxa.length_ratios import is_measured_by_width, ratio_of
from lhbayes.traits import PREDICTED_TRAITS, TRAITS, Trait

FORMAT = 2
# An atlas stores a disagreement's logarithm as a whole number of these.
DISAGREEMENT_STEP = 0.1
# The companion whose records each of these traits rests on.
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
        self.converged, self.notes = self.about["converged"], tuple(self.about["notes"])
        self.semelparous = self.about.get("semelparous", ())
        self.edition, self.terms = f"the atlas of {self.about['built']}", self.about["terms"]
        self.former = self.about.get("former")
        self._mean, self._factor = arrays["mean"].T, arrays["factor"].T
        self._triangle = np.tril_indices(len(self.traits))
        self._disagreement = arrays.get("disagreement")
        self.companions = Companions.read(self.about, arrays)

    def at_node(self, node: int) -> Mixture:
        factor = np.zeros(self.covariance.shape[2:])
        factor[self._triangle] = self._factor[node]
        return Mixture(self._mean[node].astype(float)[None], (factor @ factor.T)[None])

    @property
    def givable(self) -> tuple[Trait, ...]:
        further = [] if self.companions is None else ["winf", "weight_b", *LITTER]
        return tuple(dict.fromkeys([*self.traits, *(PREDICTED_TRAITS[name] for name in further)]))

    def belief(self, target: Target, of: str, sex: str) -> tuple[Sequence[Trait], Mixture]:
        below = slice(int(self.level[target.node]) + 1, target.level + 1 if of == "taxon" else None)
        known = {} if self.companions is None else self.companions.at(target.node, below)
        if not known:
            return super().belief(target, of, sex)
        names, mixture = accompany(
            [trait.name for trait in self.traits], self.mixture(target, of), known, sex
        )
        return [PREDICTED_TRAITS.get(name) or Trait(name, link="identity") for name in names], mixture

    def has_companions(self, target: Target) -> bool:
        return self.companions is not None and bool(self.companions.at(target.node))

    def records(self, node: int) -> dict[str, int]:
        if self.companions is None:
            return super().records(node)
        counts = dict(zip(self.companions.traits, self.companions.counts[:, node].tolist(), strict=True))
        shown = {name: counts[_COUNTED_AS.get(name, name)] for name in (*_COUNTED_AS, "weight_b", *LITTER)}
        return shown | super().records(node)

    def _named_lineage(self, target: Target) -> dict[int, str]:
        return {node: self.names[node] for node in self.lineage(target.node)}

    def usual_length(self, target: Target) -> str:
        return "WD" if is_measured_by_width(self._named_lineage(target), self.about) else "TL"

    def length_ratio(self, target: Target, kind: str) -> tuple[float, str]:
        arrays = {} if self.companions is None else self.companions.arrays()
        return ratio_of(kind, self._named_lineage(target), self.about, arrays)

    def disagreements(self, node: int) -> dict[str, float]:
        if self._disagreement is None:
            return {}
        steps = zip(self.traits, self._disagreement[:, node].tolist(), strict=True)
        return {trait.name: float(np.exp(DISAGREEMENT_STEP * step)) for trait, step in steps if step}


@cache
def shipped_atlas() -> Atlas:
    return Atlas(shipped("data/atlas.npz"))
