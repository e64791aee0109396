"""What a fit says about the traits themselves: trade-offs, covariate effects, axes and variance by level."""

from itertools import combinations
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.imputation import by_trait, group_values, normal_quantiles, stock_draws
from lhbayes.inference.smoother import flat, pooled_moments
from lhbayes.intervals import check_interval, credible_interval
from lhbayes.models.design import Design
from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.settings.paths import slopes_of, total_effects
from lhbayes.settings.spec import Spec
from lhbayes.tables.observations import StockSeries
from lhbayes.traits import unit_of
from lhbayes.tree.phylogeny import Floats, Phylogeny

_OF_ANY_FIT = ("correlations", "effects", "paths", "variance", "signal", "half_life", "ancestors")
_ESTIMATES = ["median", "lower", "upper"]


def offered_analyses(spec: Spec, design: Design) -> list[str]:
    traits, offered = set(design.trait_names), (*_OF_ANY_FIT, *spec.family.analyses)
    logged = {trait.name for trait in design.traits[: design.n_studied] if trait.link == "log"}
    applies = {
        "correlations": len(traits) > 1,
        "effects": bool(design.terms),
        "paths": bool(slopes_of(spec.paths)),
        **dict.fromkeys(("signal", "ancestors"), bool(design.evolution)),
        "half_life": design.evolution == "ou",
        "growth_slope": {"k", "linf"} <= logged,
        "ratios": {"m", "k", "length_maturity", "linf"} <= traits,
    }
    return [name for name in offered if applies.get(name, True)]


def analyse(name: str, spec: Spec, design: Design, data: xr.DataTree, interval: float) -> pd.DataFrame:
    if name not in (names := offered_analyses(spec, design)):
        raise InputError(f'This fit has no analysis "{name}". {suggest(name, names)}')
    check_interval(interval)
    return getattr(_Analyst(spec, design, data, interval), name)()


class _Analyst:
    def __init__(self, spec: Spec, design: Design, data: xr.DataTree, interval: float) -> None:
        self.spec, self.design, self.data, self.names = spec, design, data, design.trait_names
        self.posterior = data["posterior"].to_dataset()
        self.covariance = flat(self.posterior, "covariance")
        self.interval = interval

    def _table(self, draws: Floats, **axes: list) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(axes.values(), names=list(axes))
        quantiles = credible_interval(draws.reshape(len(draws), -1), self.interval)
        return pd.DataFrame(quantiles.T, index, _ESTIMATES).reset_index()

    def correlations(self) -> pd.DataFrame:
        """Pearson correlations among groups before and after imputation, and the model's own."""
        before, after = (values.corr(min_periods=3) for values in group_values(self.design, self.data))
        total = self.covariance[:, :-1].sum(axis=1)
        sd = np.sqrt(np.einsum("dii->di", total))
        table = self._table(total / sd[:, :, None] / sd[:, None], trait=self.names, other_trait=self.names)
        table.insert(2, "observed", before.to_numpy().ravel())
        table.insert(3, "imputed", after.to_numpy().ravel())
        upper = [i * len(self.names) + j for i, j in combinations(range(len(self.names)), 2)]
        return table.iloc[upper].reset_index(drop=True)

    def effects(self) -> pd.DataFrame:
        """Covariate effects, in SDs of each trait's study values on its link scale."""
        draws = flat(self.posterior, "effect") / self.design.scale
        return self._table(draws, term=list(self.design.terms), trait=self.names)

    def paths(self) -> pd.DataFrame:
        """Each cause's direct effect on a trait, and its total effect over all routes, on the link scales."""
        slopes, direct = slopes_of(self.spec.paths), flat(self.posterior, "path")
        effects = {(x.cause, x.effect, "direct"): draws for x, draws in zip(slopes, direct.T, strict=True)}
        effects |= {(*pair, "total"): draws for pair, draws in total_effects(slopes, direct).items()}
        rows = [(*labels, *credible_interval(draws, self.interval)) for labels, draws in effects.items()]
        return pd.DataFrame(rows, columns=["cause", "trait", "kind", *_ESTIMATES])

    def variance(self) -> pd.DataFrame:
        """The link-scale variance at each level and among records, and its share of the total."""
        variance = np.einsum("dlii->dli", self.covariance)
        table = self._table(variance, level=[*self.design.hierarchy.levels, "record"], trait=self.names)
        return table.assign(share=(variance / variance.sum(axis=1, keepdims=True)).mean(axis=0).ravel())

    def signal(self) -> pd.DataFrame:
        """The share of variance that follows the tree: of that among species, and of that among records."""
        variance = np.einsum("dlii->dil", self.covariance)
        totals = np.stack([variance[..., :2].sum(axis=-1), variance.sum(axis=-1)], axis=-1)
        return self._table(variance[..., :1] / totals, trait=self.names, among=["species", "records"])

    def half_life(self) -> pd.DataFrame:
        """The time in which a lineage loses half of its distance from the root's value."""
        shares = np.log(2) / flat(self.posterior, "pull")[:, None] * [self._tree.height, 1]
        return self._table(shares, unit=["branch lengths", "tree heights"])

    def ancestors(self) -> pd.DataFrame:
        """One row for each inner node and trait. A node is the last common ancestor of its two named tips."""
        design, tree, nodes = self.design, self._tree, np.flatnonzero(~self._tree.is_tip)
        mean, covariance = pooled_moments(design, self.posterior, len(design.hierarchy) + nodes)
        (first, count), tips = tree.spans[nodes].T, tree.names[tree.tips_in_order]
        table = pd.DataFrame({"label": tree.names[nodes], "first_tip": tips[first]})
        table = table.assign(last_tip=tips[first + count - 1], n_tips=count, time_from_root=tree.time[nodes])
        quantiles = normal_quantiles(design, mean, covariance, self.interval)
        return by_trait(table, self.names, design.traits, quantiles)

    def stocks(self) -> pd.DataFrame:
        """One row for each stock and stock-recruit parameter."""
        stocks = cast(StockSeries, self.design.stocks).stocks
        each = stock_draws(stocks, flat(self.posterior, "latent"), flat(self.posterior, "log_beta"))
        rows = [
            (stock, species, name, unit_of(name), draws.mean(), *credible_interval(draws, self.interval))
            for stock, species, parameters in zip(stocks["stock"], stocks["species"], each, strict=True)
            for name, draws in parameters.items()
        ]
        return pd.DataFrame(rows, columns=["stock", "species", "trait", "unit", "mean", *_ESTIMATES])

    @property
    def _tree(self) -> Phylogeny:
        return cast(Phylogeny, self.design.hierarchy.phylogeny)

    def axes(self) -> pd.DataFrame:
        """Each principal axis of an unknown fish's covariance: its eigenvalue, share and loadings."""
        total = self.covariance[:, :-1].sum(axis=1)
        values, vectors = np.linalg.eigh(total)
        # Every draw's axes take the signs of the mean covariance's.
        typical = np.linalg.eigh(total.mean(axis=0))[1]
        typical *= np.sign(typical[np.abs(typical).argmax(axis=0), np.arange(len(typical))])
        vectors *= np.where((vectors * typical).sum(axis=1, keepdims=True) < 0, -1, 1)
        values, vectors = values[:, ::-1], vectors[:, :, ::-1]
        sizes = np.stack([values, values / values.sum(axis=1, keepdims=True)], axis=1)
        draws, numbers = np.concatenate([sizes, vectors], axis=1), list(range(1, len(self.names) + 1))
        return self._table(draws.mT, axis=numbers, quantity=["eigenvalue", "share", *self.names])

    def growth_slope(self) -> pd.DataFrame:
        """The ratio of the loadings of log K and log L∞, both ways up, on the axis that holds most of L∞.

        Axes of similar length swap places between draws, so each draw finds its own. The stock-recruit traits
        are left out: their ill-known variances would turn the axes.
        """
        n = self.design.n_studied
        values, vectors = np.linalg.eigh(self.covariance[:, :-1, :n, :n].sum(axis=1))
        k, linf = (vectors[:, self.names.index(name)] for name in ("k", "linf"))
        chosen = np.arange(len(values)), (values * linf**2).argmax(axis=1)
        slope = k[chosen] / linf[chosen]
        labels = ["log k per log linf", "log linf per log k"]
        return self._table(np.column_stack([slope, 1 / slope]), slope=labels)

    def ratios(self) -> pd.DataFrame:
        """Each species' median M / K and length at maturity / L∞."""
        after, tree = group_values(self.design, self.data)[1], self.design.hierarchy
        value = {trait.name: trait.from_link(after[trait.name]) for trait in self.design.traits}
        return tree.paths(after.index.to_numpy()).assign(
            m_over_k=value["m"] / value["k"], maturity_over_linf=value["length_maturity"] / value["linf"]
        )
