"""A fit as a source of predictions. The engine smooths the node anew for each posterior draw."""

from contextlib import suppress

import numpy as np

from lhbayes.errors import InputError
from lhbayes.fisheries.derived import derive
from lhbayes.inference.fit import Fit
from lhbayes.inference.imputation import stock_parameters
from lhbayes.inference.latent import Smoother, flat, thinned
from lhbayes.models.design import STOCK_TRAITS
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.prediction.mixture import Floats, Mixture
from lhbayes.prediction.source import Source, Target, error_draws
from lhbayes.prediction.spelling import fold
from lhbayes.tables.observations import RANKS
from lhbayes.traits import derive_from_tradeoffs

# Smoothing costs a pass over all the records for each draw, so a large tree gets fewer draws.
_MOST_DRAWS, _FEWEST_DRAWS, _RECORD_PASSES = 2000, 100, 5_000_000


class FitSource(Source):
    label = "fit"

    def __init__(self, fit: Fit) -> None:
        self._fit, self._design, self._posterior = fit, fit._design, fit.posterior
        tree, diagnosis = self._design.hierarchy, fit.diagnose()
        self.traits, self.levels, self.counts = self._design.traits, tree.levels, self._design.counts
        self.names, self.level, self.parent = tree.names.tolist(), tree.level, tree.parent
        self.n_stock_traits = len(STOCK_TRAITS) * (fit.stocks is not None)
        self._indices = thinned(
            self._posterior, int(np.clip(_RECORD_PASSES // len(tree.leaf), _FEWEST_DRAWS, _MOST_DRAWS))
        )
        self.covariance = error_draws(self._draws("covariance"), fit._spec.errors.robust, self.n_stock_traits)
        self.converged, self.notes = diagnosis.converged, (diagnosis.verdict,) * diagnosis.cautioned
        self._stocks = (
            {} if fit.stocks is None else {fold(name): i for i, name in enumerate(fit.stocks.stocks["stock"])}
        )

    def _draws(self, name: str) -> Floats:
        return flat(self._posterior, name)[self._indices]

    def at_node(self, node: int) -> Mixture:
        if node < 0:
            return Mixture(self._draws("root"), np.zeros_like(self.covariance[:, 0]))
        moments = Smoother(self._design, self._posterior, np.array([node])).moments(self._indices)
        means, covariances = zip(*moments, strict=True)
        return Mixture(np.concatenate(means), np.concatenate(covariances))

    def find(self, query: str) -> Target:
        """A fitted stock, a taxon of the fit, or one that the atlas's taxonomy can place among those."""
        text = fold(str(query))
        if (stock := self._stocks.get(text)) is not None:
            node = int(self._design.hierarchy.leaf[self._design.row < 0][stock])
            return Target(node, len(self.levels) - 1, self._stock(stock)["stock"], "stock", stock=stock)
        if text not in map(fold, self.names) and set(self.levels) & set(RANKS[:-1]):
            with suppress(InputError):
                return self._place(shipped_atlas().find(query))
        return super().find(query)

    def _place(self, known: Target) -> Target:
        atlas = shipped_atlas()
        if (rank := atlas.levels[known.level]) not in self.levels:
            raise InputError(f"This fit has no level {rank}.")
        own = {
            (self.levels[level], name): node
            for node, (level, name) in enumerate(zip(self.level, self.names, strict=True))
        }
        lineage = [(atlas.levels[atlas.level[node]], atlas.names[node]) for node in atlas.lineage(known.node)]
        rank_found, name = next((each for each in lineage if each in own), ("root", "all the fitted taxa"))
        note = known.note
        if name != known.taxon:
            note += f" {known.taxon} has no records in this fit, so it is predicted from {name}."
        return Target(
            own.get((rank_found, name), -1), self.levels.index(rank), name, rank_found, note.strip()
        )

    def _stock(self, index: int) -> dict:
        return self._design.stocks.stocks.iloc[index]  # type: ignore[union-attr]

    def mixture(self, target: Target, of: str) -> Mixture:
        """A fitted stock has its own draws of the stock-recruit traits, independent of its other errors."""
        if target.stock is None:
            return super().mixture(target, of)
        whole, n = super().mixture(target, "stock"), self.n_stock_traits
        means, covariances = whole.means.copy(), whole.covariances.copy()
        means[:, -n:], covariances[:, -n:], covariances[:, :, -n:] = (
            self._draws("latent")[:, target.stock],
            0,
            0,
        )
        return Mixture(means, covariances)

    def length_ratio(self, target: Target, kind: str) -> tuple[float, str]:
        raise InputError(
            f"A fit does not know which kind of length its records hold. Convert the {kind} to that kind."
        )

    def derive(self, values: dict[str, Floats], target: Target, component: np.ndarray) -> dict[str, Floats]:
        if self._fit._spec.model == "tradeoff":
            return derive_from_tradeoffs(values, self.traits)
        if target.stock is None:
            return derive(values)
        stock, size = self._stock(target.stock), len(component)
        # The series was fitted with the stock's own M, so everything that follows from it uses that M.
        own = {} if np.isnan(stock["m"]) else {"m": np.full(size, stock["m"])}
        latent, log_beta = (self._draws(name)[component, target.stock] for name in ("latent", "log_beta"))
        return (
            own
            | derive(values | own, spawns_once=stock["spawns_once"])
            | stock_parameters(stock, latent, log_beta)
        )
