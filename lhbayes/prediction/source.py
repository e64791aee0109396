"""What the atlas and a fit have in common as sources of predictions."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lhbayes.atlas.auxiliary_traits import LITTER, Known, traits_named, with_auxiliary_traits
from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.notes import Note, Setting
from lhbayes.tables.observations import Observations
from lhbayes.taxa.checklist import Checklist
from lhbayes.taxa.length_ratios import LengthRatios
from lhbayes.taxa.names import NameMatcher
from lhbayes.traits import CARTILAGINOUS, PREDICTED_TRAITS, Sex, Trait
from lhbayes.tree.mixture import Floats, Mixture

STOCK_LEVELS = ("stock", "population")


@dataclass(frozen=True)
class Target:
    """The taxon asked for is at ``level``, and is ``node`` or has no records of its own below ``node``.

    A node of -1 is the root. ``stock`` is its index, if it is a stock with a fitted series. ``note``
    says how the name was read, and ``unlisted`` is the name of a fish that lies below ``node``.
    """

    node: int
    level: int
    taxon: str
    rank: str
    note: str = ""
    stock: int | None = None
    unlisted: str = ""


class Distribution(NamedTuple):
    """The joint distribution of one sex's traits, or of the mean of both."""

    traits: Sequence[Trait]
    mixture: Mixture
    sex: Sex
    notes: tuple[Note, ...] = ()

    @property
    def names(self) -> list[str]:
        return [trait.name for trait in self.traits]

    def with_auxiliary(self, known: Known, sex: Sex) -> "Distribution":
        """With the atlas's auxiliary traits, if any are ``known``, and moved from both sexes to ``sex``."""
        if not known:
            return self
        names, mixture = with_auxiliary_traits(self.names, self.mixture, known, sex)
        return self._replace(traits=traits_named(names, self.traits), mixture=mixture)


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
    notes: tuple[Note, ...] = ()
    converged: bool = True
    derives: bool = True
    semelparous: Sequence[str] = ()
    # The file that holds this source, what tells it from others, and the credit for its data.
    file: str | None = None
    edition: str
    terms: str
    # An atlas holds none.
    observations: Observations | None = None

    @abstractmethod
    def at_node(self, node: int) -> Mixture:
        """The node's own traits, with one component or one for each draw of ``covariance``."""

    @abstractmethod
    def length_types(self) -> Mapping[str, str]:
        """The kind of each length that the source holds, or "" where it is not known."""

    @abstractmethod
    def length_ratios(self, target: Target) -> LengthRatios:
        """The ratios between the kinds of length of this fish."""

    @abstractmethod
    def disagreements(self, node: int) -> dict[str, float]:
        """A species' records over its prediction, for each trait in which they lie far apart."""

    @property
    def givable(self) -> tuple[Trait, ...]:
        """The traits for which a user may have local values."""
        further = ["winf", "weight_b", "t0", *LITTER] if self.has_auxiliary else []
        own = [trait.name for trait in self.traits]
        return (*self.traits, *(PREDICTED_TRAITS[name] for name in further if name not in own))

    @property
    def has_auxiliary(self) -> bool:
        """Whether any of its taxa have the atlas's auxiliary traits."""
        return False

    @abstractmethod
    def distribution(self, target: Target, of: str, sex: Sex) -> Distribution:
        """Of all that is known of ``target``. Asked for both sexes, a source of one sex gives its own."""

    def own_values(
        self, values: dict[str, Floats], target: Target, component: NDArray, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """What only this source can add to draws of the modelled traits, or put in their place."""
        return {}

    def auxiliary_traits(self, target: Target, of: str) -> Known:
        return {}

    def has_auxiliary_traits(self, target: Target) -> bool:
        """Whether its shape and sexes are known."""
        return bool(self.auxiliary_traits(target, "stock"))

    def usual_selectivity(self, target: Target) -> str:
        """Sharks and rays are born large, and are caught long before they mature."""
        return "juveniles" if self.is_cartilaginous(target) else "maturity"

    def is_cartilaginous(self, target: Target) -> bool:
        return any(self.names[node] in CARTILAGINOUS for node in self.lineage(target.node))

    def records(self, node: int) -> dict[str, int]:
        """The number of records of each trait below a node."""
        return (
            {x.name: int(n) for x, n in zip(self.traits, self.counts[node], strict=True)} if node >= 0 else {}
        )

    def evidence(self, node: int) -> dict[str, int]:
        """As ``records``, with any that stand behind the source's prior."""
        return self.records(node)

    def in_usual_unit(self, name: str) -> bool:
        """Formulas hold in years and centimetres, which a declared trait need not be in."""
        return name not in self._in_other_units

    @cached_property
    def _in_other_units(self) -> set[str]:
        return {each.name for each in self.traits if each.unit != PREDICTED_TRAITS.get(each.name, each).unit}

    @cached_property
    def matcher(self) -> NameMatcher:
        ranks = np.array(self.levels, dtype=object)[self.level].tolist()
        return NameMatcher(Checklist(self.names, ranks, self.parent.tolist()), None, other_names)

    def find(self, query: str) -> Target:
        match = self.matcher.match(query)
        level = int(self.level[match.node])
        if match.below:
            level = self.levels.index("species") if "species" in self.levels else level
        return Target(
            match.node, level, match.taxon, match.rank, match.note, unlisted=query if match.below else ""
        )

    @abstractmethod
    def lineage(self, node: int) -> list[int]:
        """``node`` and then each of its ancestors."""

    def levels_below(self, node: int, target: Target, of: str) -> slice:
        """Those from under ``node`` down to the target, or on down to one stock."""
        return slice(int(self.level[node]) + 1, target.level + 1 if of == "taxon" else None)

    def spawns_once(self, target: Target) -> bool:
        """Whether ``target`` is, or lies in, a taxon whose fish die after spawning."""
        return any(node in self._semelparous for node in self.lineage(target.node))

    def cautions(self, target: Target, spawns: str | None) -> Iterator[Note]:
        """What a prediction assumes that neither its name nor the user's ``spawns`` says."""
        if target.stock is not None or spawns is not None:
            return
        if self.spawns_once(target):
            text = f"{target.taxon} is taken to spawn once and die. Its F is that on the spawning run."
            yield Note(
                "spawns-once",
                text,
                "If your stock spawns again, say so with {}.",
                Setting("spawns", "yearly"),
            )
        elif target.node in self._above_semelparous:
            text = (
                f"Some species of {target.taxon} spawn once. This prediction is for one that spawns every "
                "year, which has a higher steepness."
            )
            yield Note(
                "spawns-once", text, "For a semelparous one, say so with {}.", Setting("spawns", "once")
            )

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
