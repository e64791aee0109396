"""What the atlas and a fit have in common as sources of predictions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.notes import InputError
from lhbayes.prediction.mixture import Floats, Mixture
from lhbayes.tables.observations import Observations
from lhbayes.taxa.names import NameIndex
from lhbayes.traits import CARTILAGINOUS, PREDICTED_TRAITS, Trait

STOCK_LEVELS = ("stock", "population")


@dataclass(frozen=True)
class Target:
    """The taxon asked for is at ``level``, and is ``node`` or has no records of its own below ``node``.

    A node of -1 is the root. ``stock`` is its index, if it is a stock with a fitted series.
    """

    node: int
    level: int
    taxon: str
    rank: str
    note: str = ""
    stock: int | None = None


class Source(ABC):
    """A fitted tree. ``covariance`` has draws of each level's covariance, and last of a record's error."""

    label: str
    traits: tuple[Trait, ...]
    levels: tuple[str, ...]
    names: Sequence[str]
    level: NDArray[np.int64]
    parent: NDArray[np.int64]
    counts: NDArray[np.int64]
    covariance: Floats
    n_stock_traits: int
    notes: tuple[str, ...] = ()
    converged: bool = True
    derives: bool = True
    semelparous: Sequence[str] = ()
    former: Mapping[str, Any] | None = None
    # What --fit takes to find this source, what tells it from others, and the credit for its data.
    file: str | None = None
    edition: str
    terms: str
    # An atlas holds none.
    observations: Observations | None = None

    @abstractmethod
    def at_node(self, node: int) -> Mixture:
        """The node's own traits, with one component or one for each draw of ``covariance``."""

    @abstractmethod
    def usual_length(self, target: Target) -> str:
        """The kind of length that the source holds for this fish, or "" if it does not know."""

    @abstractmethod
    def length_ratio(self, target: Target, kind: str) -> tuple[float, str]:
        """Total length over another kind, and where that ratio comes from."""

    @abstractmethod
    def disagreements(self, node: int) -> dict[str, float]:
        """A species' records over its prediction, for each trait in which they lie far apart."""

    @property
    def givable(self) -> tuple[Trait, ...]:
        """The traits for which a user may have local values."""
        return self.traits

    def belief(self, target: Target, of: str, sex: str) -> tuple[Sequence[Trait], Mixture]:
        """All the traits that are known of ``target``, with their joint distribution."""
        if sex != "both":
            raise InputError(
                f"This {self.label} does not know how the sexes differ. Leave the sex out, or use the "
                "shipped atlas."
            )
        return self.traits, self.mixture(target, of)

    def own_values(self, values: dict[str, Floats], target: Target, component: NDArray) -> dict[str, Floats]:
        """What only this source can add to draws of the modelled traits, or put in their place."""
        return {}

    def has_companions(self, target: Target) -> bool:
        """Whether its shape and sexes are known. Meta-analyses of productivity then join the series."""
        return False

    def usual_selectivity(self, target: Target) -> str:
        """Sharks and rays are born large, and are caught long before they mature."""
        cartilaginous = any(self.names[node] in CARTILAGINOUS for node in self.lineage(target.node))
        return "juveniles" if cartilaginous else "maturity"

    def records(self, node: int) -> dict[str, int]:
        """The number of records of each trait below a node."""
        return (
            {x.name: int(n) for x, n in zip(self.traits, self.counts[node], strict=True)} if node >= 0 else {}
        )

    def in_usual_unit(self, name: str) -> bool:
        """Formulas hold in years and centimetres, which a declared trait need not be in."""
        return name not in self._in_other_units

    @cached_property
    def _in_other_units(self) -> set[str]:
        return {each.name for each in self.traits if each.unit != PREDICTED_TRAITS.get(each.name, each).unit}

    @cached_property
    def index(self) -> NameIndex:
        return NameIndex(
            self.names,
            np.array(self.levels, dtype=object)[self.level].tolist(),
            self.parent.tolist(),
            former=self.former,
            other=other_names,
        )

    def find(self, query: str) -> Target:
        match = self.index.match(query)
        level = int(self.level[match.node])
        if match.below:
            level = self.levels.index("species") if "species" in self.levels else level
        return Target(match.node, level, match.taxon, match.rank, match.note)

    def lineage(self, node: int) -> list[int]:
        """``node`` and then each of its ancestors."""
        return [node, *self.lineage(int(self.parent[node]))] if node >= 0 else []

    def spawns_once(self, target: Target) -> bool:
        """Whether ``target`` is, or lies in, a taxon whose fish die after spawning."""
        return any(node in self._semelparous for node in self.lineage(target.node))

    def cautions(self, target: Target, spawns: str | None) -> list[str]:
        """What a prediction assumes that neither its name nor the user's ``spawns`` says."""
        if target.stock is not None or spawns is not None:
            return []
        if self.spawns_once(target):
            return [f"{target.taxon} is taken to spawn once and die. Its F is that on the spawning run."]
        if target.node in self._above_semelparous:
            return [
                f"Some species of {target.taxon} spawn once. This prediction is for one that spawns every "
                "year, which has a higher steepness."
            ]
        return []

    @cached_property
    def _semelparous(self) -> set[int]:
        listed = set(self.semelparous)
        return {node for node, name in enumerate(self.names) if name in listed}

    @cached_property
    def _above_semelparous(self) -> set[int]:
        return {above for node in self._semelparous for above in self.lineage(node)}

    def mixture(self, target: Target, of: str) -> Mixture:
        """The node, plus the steps from there down to the taxon, or on down to one stock."""
        base = self.at_node(target.node)
        first = int(self.level[target.node]) + 1 if target.node >= 0 else 0
        spread = self.covariance[:, first : target.level + 1 if of == "taxon" else -1].sum(axis=1)
        if of == "stock":
            # Without a level for stocks, their spread is part of the records' error. So it always is for the
            # stock-recruit traits, whose records are the stocks' true values.
            has_stocks = self.levels[-1] in STOCK_LEVELS or "species" in self.levels[:-1]
            start = len(self.traits) - self.n_stock_traits if has_stocks else 0
            spread[:, start:, start:] += self.covariance[:, -1, start:, start:]
        return Mixture(np.broadcast_to(base.means, spread.shape[:2]), base.covariances + spread)
