"""A model's data, and their layout as a tree problem: hierarchy, link-scale values, weights and offsets."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lhbayes.atlas.prior import AtlasPrior
from lhbayes.models.qualifiers import Qualifiers, known_offsets, published
from lhbayes.models.series import STOCK_TRAITS
from lhbayes.notes import InputError, Note, any_simulated
from lhbayes.phrases import listing, suggest
from lhbayes.settings.families import Family
from lhbayes.settings.priors import TaxonomicPriors
from lhbayes.settings.spec import Bounds, OwnTrait, Spec
from lhbayes.tables.observations import Observations, StockSeries
from lhbayes.traits import TRAITS, Trait
from lhbayes.tree.hierarchy import Floats, Hierarchy, Indices
from lhbayes.tree.plan import Plan
from lhbayes.tree.records import EXACT, Records

T = TypeVar("T")

# The most groups on a phylogeny, or under the atlas, whose every draw is kept.
MOST_DRAWN = 500
# The variance of an exact record's error, in SDs of the trait. With none, its group's precision is infinite.
EXACT_ERROR = 1e-6
EXACT_NOTE = Note(
    "exact-records",
    "No group has two values of one trait, so each value is taken as exact, and its interval leaves out the "
    "error of its study. An imputed value's interval is for what a study would find.",
    "To estimate that error, give several studies of some groups.",
)

# Results have a column for each level beside these.
_RESULT_COLUMNS = (
    "trait", "unit", "n_obs", "median", "lower", "upper", "status", "method", "converged", "simulated",
    "value", "score", "record", "caution",
)  # fmt: skip


class Inputs(NamedTuple):
    """A model's data: a field for each kind of evidence, which is None where the model has none of it.

    ``prior`` is the evidence of the atlas's fishes.
    """

    observations: Observations
    stocks: StockSeries | None = None
    prior: AtlasPrior | None = None

    def each(self, by_kind: Mapping[type, T]) -> list[tuple[T, Any]]:
        """For the kinds that are here, in the order of ``by_kind``: its entry for each, and those data."""
        return [(entry, data) for kind, entry in by_kind.items() for data in self if isinstance(data, kind)]

    @property
    def simulated(self) -> bool:
        return any_simulated(self.observations, self.stocks)

    @property
    def origin(self) -> str:
        return " with ".join(data.origin for data in (self.observations, self.stocks) if data and data.origin)


@dataclass(frozen=True, eq=False)
class Design:
    """Record i of ``hierarchy.leaf`` has ``values[i]`` ~ N(leaf + offsets[offset[i]], V / weight[i]).

    ``row`` is the record's row in the observations, or -1 for a stock's latent record; those come last, with
    0 in place of each latent value. In the trade-off model errors are independent, so a record is one value,
    and the offsets are ``predictors`` times the effects of the ``terms``. Each trait in ``own`` is a further
    latent record, which only ``records`` holds. ``qualifiers`` add to some values' errors, and have the
    bounds, which are gaps in ``values``. ``evolution`` is the process on a phylogeny, and ``exact`` says that
    V is next to nothing.

    Each value also has a known ``shift``. With ``biased`` traits there are no terms, and the one row of
    offsets is the estimated bias. The atlas's pseudo-records, like ``own``, are only in ``records``.
    """

    family: Family
    inputs: Inputs
    hierarchy: Hierarchy
    traits: tuple[Trait, ...]
    values: Floats
    row: Indices
    weight: Floats
    offset: Indices
    predictors: Floats
    terms: tuple[str, ...]
    centre: Floats
    scale: Floats
    qualifiers: Qualifiers
    shift: Floats
    own: tuple[OwnTrait, ...] = ()
    evolution: str | None = None
    exact: bool = False
    biased: tuple[str, ...] = ()
    bounds: Mapping[str, Bounds] = field(default_factory=dict)
    # The dimension of a model's parameters that have a value for each trait.
    trait_dim: str = "trait"

    @property
    def prior(self) -> AtlasPrior | None:
        return self.inputs.prior

    @cached_property
    def lent(self) -> Indices:
        """The position of each of the prior's traits."""
        names = self.prior.traits if self.prior else ()
        return np.array([self.trait_names.index(name) for name in names], dtype=np.int64)

    @property
    def prior_cells(self) -> Indices:
        """Those of the pseudo-records, in the order of the prior's ``values``."""
        records = len(self.row) + np.arange(len(self.prior.nodes) if self.prior else 0)
        return (records[:, None] * len(self.traits) + self.lent).ravel()

    @cached_property
    def prior_errors(self) -> Floats:
        """The covariance of each pseudo-record, on the link scales."""
        errors = np.zeros((len(self.prior.nodes) if self.prior else 0, *[len(self.traits)] * 2))
        if self.prior:
            errors[:, self.lent[:, None], self.lent] = self.prior.errors
        return errors

    @property
    def stocks(self) -> StockSeries | None:
        return self.inputs.stocks

    @cached_property
    def is_study(self) -> NDArray[np.bool_]:
        """Whether each record is from the table of studies. The others are latent."""
        return self.row >= 0

    @property
    def n_studied(self) -> int:
        """The number of traits that the table has. Those after them are of series, or the atlas's."""
        return len(self.inputs.observations.traits)

    @property
    def stock_nodes(self) -> Indices:
        return self.hierarchy.leaf[~self.is_study]

    @property
    def keeps_every_draw(self) -> bool:
        """Otherwise a fit keeps each node's mean and covariance, as it must for the tips of a large tree."""
        small = len(self.reported) <= MOST_DRAWN
        return small if self.prior else self.family.keeps_every_draw and (not self.evolution or small)

    @property
    def varying_levels(self) -> tuple[str, ...]:
        """Under plain Brownian motion, a species has no variance of its own."""
        return tuple(x for x in self.hierarchy.levels if x != "species" or self.evolution != "brownian")

    def level_groups(self, priors: TaxonomicPriors) -> list[Sequence[str]]:
        """The sets of levels that share a covariance, first those that ``own_covariance`` does not name."""
        levels = self.varying_levels
        if self.evolution and levels[1:] and not (priors.own_covariance or priors.common_signal):
            return [levels[:1], levels[1:]]
        groups = [(each,) if isinstance(each, str) else each for each in priors.own_covariance]
        named = [level for group in groups for level in group]
        if not (set(named) < set(levels) and len(set(named)) == len(named) and all(groups)):
            raise InputError(
                f"priors.own_covariance must name, once each, some but not all of: {', '.join(levels)}."
            )
        return [[level for level in levels if level not in named], *groups]

    @property
    def trait_names(self) -> list[str]:
        return [trait.name for trait in self.traits]

    @property
    def reported(self) -> Indices:
        """The groups that a fit reports: the lowest level, or in a taxonomic tree the species."""
        levels = self.hierarchy.levels
        level = levels.index("species") if self.family.ranked and "species" in levels else -1
        return self.hierarchy.nodes_at(level)

    @property
    def reported_level(self) -> str:
        tree = self.hierarchy
        return tree.levels[: tree.depth][: tree.level[self.reported[0]] + 1][-1]

    def label(self, node: int) -> str:
        """A group's short name: a taxon's own, or else its parent's and its own."""
        return " / ".join(self.hierarchy.path(node)[-1 if self.family.ranked else -2 :])

    @property
    def counts(self) -> Indices:
        """The number of values of each trait below each node, with bounds."""
        return self.hierarchy.totals(self.seen)

    @property
    def seen(self) -> NDArray[np.bool_]:
        """Records by traits: the values, the bounds and the stocks' latent values."""
        return ~np.isnan(self.values) | (self.qualifiers.side != 0)

    @property
    def node_predictors(self) -> Floats:
        """Each node's predictors: for a higher node, their mean over the lowest-level groups below it."""
        if not self.terms:
            return np.zeros((len(self.hierarchy), 0))
        share = 1 / np.bincount(self.hierarchy.leaf)[self.hierarchy.leaf, None]
        return self.hierarchy.totals(self.predictors[self.offset] * share) / self.hierarchy.totals(share)

    @property
    def known_cells(self) -> Indices:
        return np.flatnonzero(~np.isnan(self.values) & self.is_study[:, None])

    @property
    def stock_cells(self) -> Indices:
        return np.flatnonzero(~np.isnan(self.values) & ~self.is_study[:, None])

    @property
    def censored_cells(self) -> Indices:
        return np.flatnonzero(self.qualifiers.side)

    def bound_set(self, leaves: Indices, traits: Indices | int) -> Indices:
        """A label that the bounds of one species and trait share."""
        levels = self.hierarchy.levels
        species = self.hierarchy.ancestors(leaves)[:, levels.index("species") if "species" in levels else -1]
        return species * len(self.traits) + traits

    @property
    def bound_sets(self) -> Indices:
        """That of each censored cell."""
        record, trait = np.divmod(self.censored_cells, len(self.traits))
        return self.bound_set(self.hierarchy.leaf[record], trait)

    @property
    def only_bounded(self) -> Indices:
        return self.qualifiers.only_bounded(~np.isnan(self.values))

    @cached_property
    def sampled_cells(self) -> dict[str, Indices]:
        """The cells whose values are sampled, under the name of the posterior variable that holds them."""
        cells = {"latent": self.stock_cells, "censored": self.censored_cells}
        for record, each in enumerate(self.own, start=len(self.row) + len(self.prior_errors)):
            cells[each.name] = np.array([record * len(self.traits) + self.trait_names.index(each.trait)])
        return {name: own for name, own in cells.items() if len(own)}

    @cached_property
    def latent_cells(self) -> Indices:
        return np.concatenate([self.prior_cells, *self.sampled_cells.values()])

    @cached_property
    def records(self) -> Records:
        tree, further = self.hierarchy, self.qualifiers.coefficients
        reverting = self.evolution == "ou"
        records = Records(tree, len(self.traits), tree.leaf, self.offset, self.weight, further, reverting)
        if self.prior:
            # Covariates act on the table's own species, so only their pseudo-records see them.
            own = self.hierarchy.level[self.prior.nodes] >= tree.levels.index("species")
            offsets = [
                self._offset_below(node) if at else -1 for node, at in zip(self.prior.nodes, own, strict=True)
            ]
            records = records.with_fixed(self.prior.nodes, np.array(offsets, dtype=np.int64))
        for each in self.own:
            records = records.with_exact(each.node, self._offset_below(each.node), 1 if self.exact else EXACT)
        return records

    def _offset_below(self, node: int) -> int:
        tree = self.hierarchy
        first = np.argmax(tree.ancestors(tree.leaf)[:, tree.level[node]] == node)
        return int(self.offset[first]) if self.terms else -1

    def unexplained_predictors(self, node: int) -> Floats:
        """A node's predictors, less those of its own record. That is 0, unless the groups below it differ."""
        return self.node_predictors[node] - self.predictors[self._offset_below(node)]

    def plan(self, keep: Indices | None = None) -> Plan:
        """For the link scale."""
        known = self.known_cells
        return self.records.plan(known, (self.values - self.shift).flat[known], self.latent_cells, keep)


def make_design(
    spec: Spec, observations: Observations, stocks: StockSeries | None = None, prior: AtlasPrior | None = None
) -> Design:
    if taken := [level for level in observations.levels if level in _RESULT_COLUMNS]:
        raise InputError(f'A level cannot be called "{taken[0]}", which the results use. Rename that column.')
    table, traits = observations.table, modelled_traits(spec, observations)
    values, qualifiers = linked_values(spec, observations), Qualifiers.of(observations, traits)
    shift, row = known_offsets(observations), np.arange(len(table))
    if prior is not None:
        lacking = [TRAITS[name] for name in prior.traits if name not in observations.trait_names]
        traits, wider = (*traits, *lacking), ((0, 0), (0, len(lacking)))
        values, shift = np.pad(values, wider, constant_values=np.nan), np.pad(shift, wider)
        qualifiers = qualifiers.laid_out(lambda each: np.pad(each, wider))
    centre, scale = _standardisation(values, traits, prior)
    if spec.family.independent_errors and prior is None:
        seen = ~np.isnan(values)
        # A row without values stays as one empty record, so that its population is in the tree.
        row, column = np.nonzero(seen | (~seen.any(axis=1, keepdims=True) & (np.arange(len(traits)) == 0)))
        alone = np.arange(len(traits)) == column[:, None]
        values, shift = np.where(alone, values[row], np.nan), shift[row]
        qualifiers = qualifiers.laid_out(lambda each: each[row] * alone)
    paths = table[list(observations.levels)].iloc[row] if prior is None else prior.paths
    weight = np.ones(len(row))
    if spec.errors.weight == "study":
        weight = _study_weights(
            table[list(observations.levels)].iloc[row], table["source"].to_numpy()[row], values
        )
    values = np.where(qualifiers.side, np.nan, values)
    terms, predictors, offset = _predictors(observations, centred=prior is not None)
    if biased := spec.errors.biased or ():
        check_fitted(biased, observations.trait_names, "errors.biased")
        if terms:
            raise InputError("errors.biased: a bias cannot be estimated beside covariates. Drop one.")
        offset[table[list(biased)].notna().any(axis=1) & published(observations)] = 0
    offset = offset[row]
    if stocks is not None:
        # Each series is a latent record of its species, with traits that no study has.
        size, extra = len(stocks.stocks), len(STOCK_TRAITS)
        latent = np.pad(np.zeros((size, extra)), ((0, 0), (len(traits), 0)), constant_values=np.nan)
        values = np.vstack([np.pad(values, ((0, 0), (0, extra)), constant_values=np.nan), latent])
        qualifiers = qualifiers.laid_out(lambda each: np.pad(each, ((0, size), (0, extra))))
        shift = np.pad(shift, ((0, size), (0, extra)))
        paths = pd.concat([paths, stocks.stocks[list(observations.levels)]])
        row, weight = np.append(row, np.full(size, -1)), np.append(weight, np.ones(size))
        offset = np.append(offset, np.full(size, -1))
        centre, scale = np.hstack([[centre, scale], np.transpose(list(STOCK_TRAITS.values()))])
        traits += tuple(TRAITS[name] for name in STOCK_TRAITS)
    tree, own = observations.tree, spec.extension.latent if spec.extension else ()
    if tree is not None:
        species = paths["species"][(~np.isnan(values) | (qualifiers.side != 0)).any(axis=1)].unique()
        tree = replace(tree, measured=np.array([tree.tips[name] for name in species], dtype=np.int64))
    hierarchy = Hierarchy.from_paths(paths) if tree is None else Hierarchy.on_phylogeny(paths, tree)
    if prior is not None:
        first, last = (hierarchy.levels.index(observations.levels[at]) for at in (0, -1))
        hierarchy = replace(hierarchy, unnamed=first, depth=last + 1)
    declared = {name: Bounds(**each) for name, each in prior.bounds.items()} if prior else {}
    design = Design(
        spec.family, Inputs(observations, stocks, prior), hierarchy, traits, values, row, weight, offset,
        predictors, terms, centre, scale, qualifiers, shift, own,
        evolution=None if tree is None else spec.priors.evolution or "lambda", biased=biased,
        bounds=declared | (spec.errors.bounds or {}),
    )  # fmt: skip
    for name in spec.errors.bounds or {}:
        if name not in [design.trait_names[j] for j in design.only_bounded]:
            raise InputError(f'errors.bounds: "{name}" is not a fitted trait that has only bounds.')
    return replace(design, exact=_is_exact(spec, design))


def _is_exact(spec: Spec, design: Design) -> bool:
    """With one value for each group and trait, a record's error and its group's own variance are one."""
    open_to_data = spec.errors.exact is None and design.evolution and not spec.errors.weighted
    if not spec.errors.exact and not (open_to_data and design.is_study.all()):
        return False
    tree, lowest = design.hierarchy, design.hierarchy.nodes_at(-1)
    counts = design.counts[lowest]
    if counts.max() > 1 and spec.errors.exact:
        group = " / ".join(tree.path(lowest[counts.max(axis=1).argmax()]))
        raise InputError(f"errors.exact: {group} has several values of one trait, which cannot all be exact.")
    if counts.max() <= 1 and tree.phylogeny is not None and design.varying_levels == ("phylogeny",):
        # The top level's nodes are in the order of their species.
        fork = pd.Series(tree.phylogeny.nearest(tree.phylogeny.length > 0)[tree.tip])
        together = pd.DataFrame(counts).groupby(fork).transform("sum") * counts
        if len(twins := lowest[(together > 1).any(axis=1) | (counts.any(axis=1) & (fork == 0))]):
            raise InputError(
                f"{listing(tree.names[twins])}: no branch separates these from each other or the root, so "
                "plain Brownian motion lets them differ in nothing. Use lambda, or lengthen those branches."
            )
    return bool(counts.max() <= 1)


def check_fitted(asked: Iterable[str], fitted: Sequence[str], where: str) -> None:
    """Refuse a name, under the key ``where`` of a run file, that is not a fitted trait's."""
    for name in asked:
        if name not in fitted:
            raise InputError(f'{where}: "{name}" is not a fitted trait. {suggest(name, fitted)}')


def linked_values(spec: Spec, observations: Observations) -> Floats:
    """Rows by traits, on the link scales that this model uses."""
    table, traits = observations.table, modelled_traits(spec, observations)
    columns = np.array([trait.to_link(table[trait.name]) for trait in traits])
    return columns.reshape(len(traits), len(table)).T


def modelled_traits(spec: Spec, observations: Observations) -> tuple[Trait, ...]:
    """The trade-off model reads the usual maximum age as survival, unless that is there or the atlas is."""
    as_survival = spec.family.age_as_survival and not spec.priors.from_atlas
    as_survival &= "survival" not in observations.trait_names
    return tuple(
        replace(trait, link="survival")
        if as_survival and trait == TRAITS["max_age"] and trait.name not in spec.traits
        else trait
        for trait in observations.traits
    )


def _standardisation(
    values: Floats, traits: tuple[Trait, ...], prior: AtlasPrior | None
) -> tuple[Floats, Floats]:
    """The mean and SD of each trait's values. A trait of the atlas has its SD from there."""
    centre, scale = np.zeros((2, len(traits)))
    for j, (trait, column) in enumerate(zip(traits, values.T, strict=True)):
        seen = column[~np.isnan(column)]
        if prior is not None and trait.name in prior.traits:
            at = prior.traits.index(trait.name)
            centre[j], scale[j] = seen.mean() if len(seen) else prior.root[at], prior.spread[at]
        elif len(np.unique(seen)) < 2:
            raise InputError(
                f'"{trait.name}" needs at least two different values. Add some, or leave it out.'
            )
        else:
            centre[j], scale[j] = seen.mean(), seen.std(ddof=1)
    return centre, scale


def _study_weights(paths: pd.DataFrame, source: np.ndarray, values: Floats) -> Floats:
    """Rows of one study that give the same traits for the same group share a weight of one."""
    keys = [*paths.to_numpy().T, source, *np.isnan(values).T]
    shared = pd.Series(source).groupby(keys).transform("size").to_numpy()
    return np.where(source == "", 1.0, 1 / shared)


def _predictors(observations: Observations, *, centred: bool) -> tuple[tuple[str, ...], Floats, Indices]:
    """Names of the terms, their distinct rows, and each table row's index among those.

    A text covariate gets an indicator for each value but the first in alphabetical order. A numeric one is
    standardised over the lowest-level groups. If ``centred``, the indicators average 0 over those too.
    """
    table, columns = observations.table, {}
    for name in observations.covariates:
        if pd.api.types.is_numeric_dtype(table[name]):
            groups = table.drop_duplicates(list(observations.levels))[name]
            if groups.nunique() > 1:
                columns[name] = (table[name] - groups.mean()) / groups.std()
        else:
            columns |= {f"{name}: {value}": table[name] == value for value in sorted(set(table[name]))[1:]}
    if not columns:
        return (), np.zeros((0, 0)), np.full(len(table), -1)
    x = pd.DataFrame(columns, dtype=float)
    if centred:
        x -= x[~table.duplicated(list(observations.levels))].mean()
    rows, index = np.unique(x.to_numpy(), axis=0, return_inverse=True)
    return tuple(columns), rows, index.ravel()
