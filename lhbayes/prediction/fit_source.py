"""A fit as a source of predictions. The engine smooths the node anew for each posterior draw."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtri

from lhbayes.atlas.auxiliary_traits import Known, for_other_sex
from lhbayes.atlas.placement import size_caution, without_lengths
from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.inference.fit import Fit
from lhbayes.inference.imputation import age_cautions, disagreements, stock_parameters
from lhbayes.inference.life_histories import beside_the_atlas
from lhbayes.inference.smoother import Smoother, flat, thinned
from lhbayes.models.design import EXACT_NOTE
from lhbayes.models.series import STOCK_TRAITS
from lhbayes.notes import InputError, Note, Setting
from lhbayes.phrases import quote
from lhbayes.population.tradeoffs import derive_from_tradeoffs
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.prediction.source import Distribution, Source, Target
from lhbayes.tables.observations import RANKS, body_lengths, sex_of_species
from lhbayes.taxa.checklist import fold, fold_all
from lhbayes.taxa.fishes import identify, listed_species, shipped_matcher
from lhbayes.taxa.length_ratios import LengthRatios
from lhbayes.taxa.names import has_suggestions
from lhbayes.taxa.synonyms import Placer
from lhbayes.traits import LENGTH_TRAITS, Sex
from lhbayes.tree.hierarchy import Indices
from lhbayes.tree.mixture import Floats, Mixture

# Smoothing costs a pass over all the records for each draw, so a large tree gets fewer draws.
_MOST_DRAWS, _FEWEST_DRAWS, _RECORD_PASSES = 2000, 100, 5_000_000


def predictive_draws(fit: Fit, most: int) -> Indices:
    """Up to ``most`` posterior draws. Student-t errors need many scales, so there a few draws repeat."""
    indices = thinned(fit.posterior, most)
    repeats = 1 if fit.spec.errors.robust is None else max(1, min(most, _FEWEST_DRAWS) // len(indices))
    return np.tile(indices, repeats)


def error_draws(covariance: Floats, degrees: float | None, n_stock_traits: int) -> Floats:
    """With Student-t errors, scale each draw's record covariance by a quantile of that mixture's scales."""
    if degrees is None:
        return covariance
    scaled, n, count = covariance.copy(), covariance.shape[-1] - n_stock_traits, len(covariance)
    shares = (np.random.default_rng(0).permutation(count) + 0.5) / count
    scaled[:, -1, :n, :n] *= degrees / chdtri(degrees, shares)[:, None, None]
    return scaled


def semelparous_species(fit: Fit) -> list[str]:
    """The species whose stocks all spawn once."""
    if fit.stocks is None:
        return []
    once = fit.stocks.stocks.groupby("species")["spawns_once"].all()
    return list(once.index[once])


class FitSource(Source):
    label = "fit"

    def __init__(self, fit: Fit) -> None:
        self._fit, self._design, self._posterior = fit, fit.design, fit.posterior
        tree, diagnosis = self._design.hierarchy, fit.diagnose()
        self.traits, self.levels, self.counts = self._design.traits, tree.levels, self._design.counts
        self.names, self.level, self.parent = tree.names.tolist(), tree.level, tree.parent
        self.n_stock_traits = len(self.traits) - self._design.n_studied
        self._prior = prior = fit.prior
        if prior is not None:
            # The series behind these traits are the atlas's.
            self.n_stock_traits = len(set(STOCK_TRAITS) & set(prior.traits))
            of_series = len(prior.traits) - self.n_stock_traits
            self.counts[:, self._design.lent[of_series:]] = prior.counts[:, of_series:]
        self._indices = predictive_draws(
            fit, int(np.clip(_RECORD_PASSES // len(tree.leaf), _FEWEST_DRAWS, _MOST_DRAWS))
        )
        self.covariance = error_draws(self._draws("covariance"), fit.spec.errors.robust, self.n_stock_traits)
        self.converged, self.notes = diagnosis.converged, diagnosis.judgement.notes
        self.notes += (EXACT_NOTE,) if self._design.exact else ()
        self.derives = self._design.family.ranked or prior is not None
        self.file, self.observations = "fit.nc", fit.observations
        maker = json.loads(fit.data.attrs.get("versions", "{}")).get("lhbayes", "")
        self.edition = f"a {fit.spec.model} fit to {fit.observations.origin or 'series'} by lhbayes {maker}"
        self.terms = " ".join(each.credit for each in (fit.observations, fit.stocks) if each).strip()
        self.semelparous = semelparous_species(fit)
        if prior is not None:
            self.edition += f", with {prior.edition} as its prior"
            self.terms = f"{self.terms} {prior.credit}".strip()
        self._last: tuple[int, Mixture] | None = None
        self._stocks = pd.DataFrame({"stock": []}) if fit.stocks is None else fit.stocks.stocks
        self._stock_nodes = self._design.stock_nodes.tolist()

    def _draws(self, name: str) -> Floats:
        return flat(self._posterior, name)[self._indices]

    def lineage(self, node: int) -> list[int]:
        return self._design.hierarchy.lineage(node)[::-1]

    def at_node(self, node: int) -> Mixture:
        if self._last is None or self._last[0] != node:
            self._last = node, self._smooth(node)
        return self._last[1]

    def _smooth(self, node: int) -> Mixture:
        if node < 0:
            means = self._draws("root")
            if self._design.terms:
                means = means + self._predictors_below(node).mean(axis=0) @ self._draws("effect")
            return Mixture(means, np.zeros_like(self.covariance[:, 0]))
        moments = Smoother(self._design, self._posterior, np.array([node])).moments(self._indices)
        each_mean, each_covariance = zip(*moments, strict=True)
        return Mixture(np.concatenate(each_mean), np.concatenate(each_covariance))

    def _predictors_below(self, node: int) -> Floats:
        tree = self._design.hierarchy
        lowest = tree.nodes_at(-1)
        below = lowest if node < 0 else lowest[(tree.ancestors(lowest) == node).any(axis=1)]
        return self._design.node_predictors[below]

    def cautions(self, target: Target, spawns: str | None) -> Iterator[Note]:
        yield from super().cautions(target, spawns)
        if not self.derives and target.node in self._age_cautions:
            text = f"{target.taxon}: {self._age_cautions[target.node]} M may be too high."
            yield Note(
                "lifespan-doubt", text, "Give a maximum age that you trust, with {}.", Setting("given")
            )
        if self._prior is not None and target.unlisted:
            text = (
                f"This fit has none of the atlas's records of {target.unlisted}, which is not in its table."
            )
            yield Note(
                "unplaced-species", text, "Add a row for it, or ask the atlas, without {}.", Setting("fit")
            )
        if self._fish(target) in self._unsized:
            yield size_caution(self._fish(target))
        if self._design.terms and np.ptp(self._predictors_below(target.node), axis=0).max() > 1e-9:
            yield Note(
                "covariates-averaged",
                f"The groups of {target.taxon} differ in {', '.join(self._fit.observations.covariates)}, and "
                "this prediction is for their average.",
                "For a group of one kind, add a row with its names and covariates to the table, and fit "
                "again.",
            )

    @cached_property
    def _only_stocks(self) -> dict[int, int]:
        """By species, the stock that a fit reports under its name, since the table names none."""
        nodes, tree = self._design.reported, self._design.hierarchy
        unnamed = tree.depth is not None and tree.level[nodes[0]] >= tree.depth
        return dict(zip(tree.parent[nodes].tolist(), nodes.tolist(), strict=True)) if unnamed else {}

    @cached_property
    def _unsized(self) -> list[str]:
        return without_lengths(self._fit.observations) if self._prior and not self._prior.whole else []

    @cached_property
    def _age_cautions(self) -> pd.Series:
        return age_cautions(self._design, self._fit.data)

    def find(self, query: str) -> Target:
        """A fitted stock, a taxon of the fit, or one that the atlas's taxonomy can place among those."""
        text, stocks = fold(str(query)), fold_all(list(self._stocks["stock"]))
        if text in stocks:
            return self._stock_target(stocks.index(text))
        if self._design.evolution:
            return self._tip(query)
        words = text.split()
        # A fitted species may be followed by its authority, or by one of its populations.
        fitted = text in self._folded or any(
            " ".join(words[:n]) in self._folded for n in range(2, len(words))
        )
        target = super().find(query) if fitted or not set(self.levels) & set(RANKS[:-1]) else self._ask(query)
        if self.levels[-1] == "stock" and target.node in self._stock_nodes:
            return self._stock_target(self._stock_nodes.index(target.node))
        return target

    def _tip(self, query: str) -> Target:
        """A species of the phylogeny, under any of its names, or one of its populations."""
        try:
            target = super().find(query)
        except InputError as refusal:
            known = identify(query, other_names)
            species = [name for name, level in zip(self.names, self.level, strict=True) if level == 1]
            same = [name for name in species if known and listed_species(name) == known.node]
            if known is None or len(same) != 1:
                raise InputError(
                    f"{refusal} This fit has the species of its tree and its table. For another, add a "
                    "row with its name to the table, and fit again."
                ) from None
            target = replace(super().find(same[0]), note=f"This fit lists {known.taxon} as {same[0]}.")
        tree = self._design.hierarchy
        assert tree.phylogeny is not None and tree.tip is not None
        if tree.phylogeny.attached[tip := tree.tip[self.lineage(target.node)[-1]]]:
            placement = tree.phylogeny.placement[tip]
            return replace(
                target, note=f"{target.note} {target.taxon} is not in the tree, and was {placement}.".strip()
            )
        return target

    def _stock_target(self, index: int) -> Target:
        name = self._stocks["stock"].iloc[index]
        return Target(self._stock_nodes[index], len(self.levels) - 1, name, "stock", stock=index)

    @cached_property
    def _folded(self) -> set[str]:
        return set(fold_all(self.names))

    @cached_property
    def _nodes(self) -> dict[tuple[str, str], int]:
        return {(self.levels[self.level[node]], name): node for node, name in enumerate(self.names)}

    @cached_property
    def _placer(self) -> Placer:
        taxa = [(self.levels[level], name) for level, name in zip(self.level, self.names, strict=True)]
        parents = [taxa[parent] if parent >= 0 else None for parent in self.parent]
        return Placer(shipped_matcher(other_names), dict(zip(taxa, parents, strict=True)))

    def _ask(self, query: str) -> Target:
        """The atlas reads the names that it lists. Any other may be a typo for one that only the fit has."""
        try:
            known = shipped_matcher(other_names).match(query)
        except InputError as refusal:
            try:
                return super().find(query)
            except InputError as own:
                raise (own if has_suggestions(own) else refusal) from None
        if known.below and ("genus", known.former or known.taxon) in self._nodes:
            return super().find(query)
        lineage = self._placer.lineage(known)
        if (rank := "species" if known.below else lineage[0][0]) not in self.levels:
            raise InputError(
                f'"{query}" is a {rank}, but the levels of this fit are {", ".join(self.levels)}.'
            )
        found = next((each for each in lineage if each in self._nodes), ("root", "all the fitted taxa"))
        if found != lineage[0]:
            note = f"{lineage[0][1]} has no records in this fit, so it is predicted from {found[1]}."
        else:
            note = "" if found[1] == known.taxon else f"This fit lists {known.taxon} as {found[1]}."
        note = f"{known.note} {note}".strip()
        return Target(
            self._nodes.get(found, -1),
            self.levels.index(rank),
            found[1],
            found[0],
            note,
            unlisted=query if found != lineage[0] else "",
        )

    def mixture(self, target: Target, of: str) -> Mixture:
        """A fitted stock has its own draws of the stock-recruit traits, independent of its other errors."""
        if of == "stock" and (node := self._only_stocks.get(target.node)) is not None:
            target = replace(target, node=node, level=int(self.level[node]))
        if target.stock is None:
            return super().mixture(target, of)
        whole, n = super().mixture(target, "stock"), self.n_stock_traits
        means, covariances = whole.means.copy(), whole.covariances.copy()
        means[:, -n:] = self._draws("latent")[:, target.stock]
        covariances[:, -n:] = covariances[:, :, -n:] = 0
        return Mixture(means, covariances)

    @property
    def has_auxiliary(self) -> bool:
        return self._prior is not None and self._prior.auxiliary is not None

    def auxiliary_traits(self, target: Target, of: str) -> Known:
        if self._prior is None or target.node < 0:
            return {}
        return self._prior.known(target.node, self.levels_below(target.node, target, of))

    def distribution(self, target: Target, of: str, sex: Sex) -> Distribution:
        return self._of_sex(target, of, sex).with_auxiliary(self.auxiliary_traits(target, of), Sex.BOTH)

    def _of_sex(self, target: Target, of: str, sex: Sex) -> Distribution:
        records, name = self._fit.observations, self._fish(target)
        # Under the atlas, the records of another sex are offset to that of the fit.
        mixture, own = self.mixture(target, of), records.sex if self._prior else sex_of_species(records, name)
        if sex in (Sex.BOTH, own):
            notes = tuple(
                note for note in records.notes if note.code in ("sex-of-records", "sex-unavailable")
            )
            if own is not records.sex:
                notes = (Note("sex-of-records", f"The fit's records of {name} are of {own.plural}."),)
            return Distribution(self.traits, mixture, own, notes)
        atlas = shipped_atlas()
        if "sex" in (*records.levels, *records.covariates):
            raise InputError(
                "Sex groups the records of this fit.",
                "Name the group, and leave out {}.",
                Setting("sex", sex),
            )
        if not (identify(name, other_names) and (known := atlas.auxiliary_traits(atlas.find(name), of))):
            text = f"This fit is of {own.plural}, and how the sexes differ is not known for {quote(name)}."
            raise InputError(text, "Fit the records of that sex, or leave out {}.", Setting("sex", sex))
        note = Note(
            "sex-converted",
            f"This fit is of {own.plural}. Its growth, maturity, longevity and mortality were converted to "
            f"{sex.plural} by the atlas's ratios of the sexes in {name}, with their uncertainty.",
            "If you have records of that sex, fit them instead.",
        )
        return Distribution(self.traits, for_other_sex(self.traits, mixture, known, own, sex), sex, (note,))

    def _fish(self, target: Target) -> str:
        """The name under which the atlas would know ``target``, which for a population is its species'."""
        taxa = (
            self.names[node] for node in self.lineage(target.node) if self.levels[self.level[node]] in RANKS
        )
        return target.unlisted or next(taxa, target.taxon)

    def length_types(self) -> Mapping[str, str]:
        lent = dict.fromkeys(LENGTH_TRAITS, self._prior.length) if self._prior else {}
        return body_lengths(self._fit.observations) | lent

    def length_ratios(self, target: Target) -> LengthRatios:
        return LengthRatios.of(self._fish(target), other_names)

    def evidence(self, node: int) -> dict[str, int]:
        own, prior = self.records(node), self._prior
        if prior is None or node < 0:
            return own
        return own | {
            name: own[name] + int(n) for name, n in zip(prior.traits, prior.counts[node], strict=True)
        }

    def disagreements(self, node: int) -> dict[str, float]:
        node = self._only_stocks.get(node, node)
        if node < 0 or node >= len(self._disagreements):
            return {}
        ratios = zip(self.traits, self._disagreements[node], strict=True)
        return {trait.name: float(np.exp(ratio)) for trait, ratio in ratios if ratio}

    @cached_property
    def _disagreements(self) -> Floats:
        if "nodes" not in self._fit.data.children and self._prior is None:
            return np.zeros((0, len(self.traits)))
        return disagreements(self._design, self._fit.data, self.covariance)

    def spawns_once(self, target: Target) -> bool:
        if self._prior is not None:
            if target.unlisted and identify(target.unlisted, other_names):
                return shipped_atlas().spawns_once(shipped_atlas().find(target.unlisted))
            return target.node >= 0 and bool(self._prior.spawns_once[target.node])
        if target.stock is None:
            return super().spawns_once(target)
        return bool(self._stocks["spawns_once"].iloc[target.stock])

    def own_values(
        self, values: dict[str, Floats], target: Target, component: np.ndarray, rng: np.random.Generator
    ) -> dict[str, Floats]:
        if self._prior is not None:
            return beside_the_atlas(self._design, values, rng)
        if not self.derives:
            return derive_from_tradeoffs(values, self.traits, rng)
        if target.stock is None:
            return {}
        stock = self._stocks.iloc[target.stock]
        latent, log_beta = (self._draws(name)[component, target.stock] for name in ("latent", "log_beta"))
        own = stock_parameters(stock, latent, log_beta)
        # The series was fitted with the stock's own M, so everything that follows from it uses that M.
        mortality = {} if np.isnan(stock["m"]) else {"m": np.full(len(component), stock["m"])}
        return mortality | {name: each for name, each in own.items() if not name.startswith("fmsy")}
