"""An atlas's file: posterior summaries for every taxon. docs/files.md has the format."""

import json
import zipfile
import zlib
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lhbayes.atlas.auxiliary_traits import AuxiliaryTraits
from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.notes import InputError
from lhbayes.shipped import shipped
from lhbayes.taxa.checklist import Checklist, fold
from lhbayes.taxa.length_ratios import LengthRatios
from lhbayes.taxa.names import NameMatcher
from lhbayes.traits import TRAITS
from lhbayes.tree.mixture import Floats

FORMAT = 3
# An atlas stores a disagreement's logarithm as a whole number of these.
DISAGREEMENT_STEP = 0.1


class AtlasFile:
    """A fitted tree. ``covariance`` has draws of each level's covariance, and last of a record's error.

    The nodes are the taxa down to species, and after them any named stocks.
    """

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
        taxa, stocks = arrays["names"].tobytes().decode().split("\n"), self.about.get("stocks", [])
        self.names: Sequence[str] = [*taxa, *(name for _, name in stocks)]
        self.n_taxa = len(taxa)
        self.parent = np.append(arrays["parent"], [species for species, _ in stocks]).astype(np.int64)
        self.level = np.append(arrays["level"], [len(self.levels) - 1] * len(stocks)).astype(np.int64)
        self.counts, self.covariance = arrays["counts"].T, arrays["covariance"].astype(float)
        self.edition, self.terms = f"the atlas of {self.about['built']}", self.about["terms"]
        self.auxiliary = AuxiliaryTraits.read(self.about, arrays)
        self._mean, self._factor = arrays["mean"].T, arrays["factor"].T
        self._triangle = np.tril_indices(len(self.traits))
        self._disagreement = arrays.get("disagreement")

    def moments(self, node: int) -> tuple[Floats, Floats]:
        """A node's posterior mean on the link scales, and the Cholesky factor of its covariance."""
        factor = np.zeros(self.covariance.shape[2:])
        factor[self._triangle] = self._factor[node]
        return self._mean[node].astype(float), factor

    @cached_property
    def matcher(self) -> NameMatcher:
        size = self.n_taxa
        ranks = np.array(self.levels, dtype=object)[self.level[:size]].tolist()
        taxa = Checklist(self.names[:size], ranks, self.parent[:size].tolist())
        return NameMatcher(taxa, self.about.get("former"), other_names)

    def lineage(self, node: int) -> list[int]:
        """``node`` and then each of its ancestors."""
        return [node, *self.lineage(int(self.parent[node]))] if node >= 0 else []

    def taxon_of(self, node: int) -> int:
        """A stock's species. Any other node is itself."""
        return node if node < self.n_taxa else int(self.parent[node])

    def stocks_of(self, species: int) -> dict[str, int]:
        """The node of each named stock of a species, by its folded name."""
        nodes = self.n_taxa + np.flatnonzero(self.parent[self.n_taxa :] == species)
        return {fold(self.names[node]): node for node in nodes.tolist()}

    def ratios(self, node: int, name: str) -> LengthRatios:
        """Between the kinds of length of a fish of this ``name``, at or below the node."""
        lineage = {each: self.names[each] for each in self.lineage(self.taxon_of(node))}
        return LengthRatios(name, lineage, self.about, self.auxiliary.arrays() if self.auxiliary else {})

    def disagreements(self, node: int) -> dict[str, float]:
        """A species' records over its prediction, for each trait in which they lie far apart."""
        if self._disagreement is None:
            return {}
        steps = zip(self.traits, self._disagreement[:, node].tolist(), strict=True)
        return {trait.name: float(np.exp(DISAGREEMENT_STEP * step)) for trait, step in steps if step}


@cache
def shipped_file() -> AtlasFile:
    return AtlasFile(shipped("data/atlas.npz"))
