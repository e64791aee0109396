"""Each kind of evidence divided into folds, each of which is held out, predicted and scored in turn."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.imputation import stock_draws
from lhbayes.inference.scored import BASELINE, MODEL
from lhbayes.inference.smoother import Smoother, flat, thinned
from lhbayes.models.design import Design, Inputs, check_fitted, linked_values, modelled_traits
from lhbayes.models.series import STOCK_TRAITS
from lhbayes.notes import InputError
from lhbayes.phrases import counted, suggest
from lhbayes.settings.spec import Spec
from lhbayes.traits import TRAITS, Trait
from lhbayes.tree.hierarchy import Floats, Hierarchy
from lhbayes.validation.baseline import borrow
from lhbayes.validation.scores import labelled, score
from lhbayes.validation.targets import (
    GROWTH,
    draws_for,
    error_variances,
    first_of_set,
    group_names,
    list_targets,
    offsets,
    predictions,
    scorable,
    shortfalls,
)

DEFAULT_FOLDS = 5
SCORED_TRAITS = tuple(TRAITS[name] for name in ("masps", "sigma_r", "rho_r", "steepness"))
_STOCK_DRAWS = 400
# The number of the refit that holds nothing out.
_EVERYTHING = -1


class Folds(ABC):
    """``fold`` numbers each item from 1, and 0 is never held out. Those marked ``scored`` are predicted."""

    fold: np.ndarray
    scored: np.ndarray
    traits: tuple[Trait, ...]
    description: str

    def __init__(self, spec: Spec, inputs: Inputs) -> None:
        self.spec, self.inputs = spec, inputs

    @property
    def numbers(self) -> list[int]:
        """Of the refits that are needed."""
        return np.unique(self.fold[self.scored]).tolist()

    @abstractmethod
    def without(self, number: int) -> Inputs:
        """The training data. Held-out groups stay as empty rows, so that they are still predicted."""

    @abstractmethod
    def predict(self, number: int, design: Design, posterior: xr.Dataset) -> Any:
        """What scoring needs of the fit ``without`` that fold, in JSON's types, to be kept on disk."""

    @abstractmethod
    def score(self, predicted: Mapping[int, Any]) -> dict[int, pd.DataFrame]:
        """From what each refit ``predicted``, each fold's rows of a validation's predictions."""

    def _chosen(self, columns: list[pd.Series]) -> np.ndarray:
        """The rows that may be held out, of a table with these columns of names."""
        only, known = self.spec.validation.only, pd.concat(columns).unique()
        for name in only:
            if name not in known:
                raise InputError(f'validation.only: there is no group "{name}". {suggest(name, known)}')
        return np.any([column.isin(only) for column in columns], axis=0) | (not only)

    def _deal(self, size: int, usual: int = DEFAULT_FOLDS) -> np.ndarray:
        """Folds of equal size. Where each unit is its own fold, they stay in order."""
        count, rng = self.spec.validation.folds or usual, np.random.default_rng(self.spec.sampler.seed)
        return 1 + (np.arange(size) if count >= size else rng.permutation(size) % count)


class StudyFolds(Folds):
    """Cells, populations or species. The items are values, rows by traits, and ``scale`` is their SDs.

    The trade-off model predicts the mean of a cell's studies, and the others each value.
    """

    def __init__(self, spec: Spec, inputs: Inputs) -> None:
        super().__init__(spec, inputs)
        asked, unit, observations = spec.validation, spec.hold_out, inputs.observations
        table, levels, names = observations.table, observations.levels, observations.trait_names
        check_fitted([*asked.keep, *asked.traits], names, "validation")
        if unit == "species" and "species" not in levels:
            raise InputError('validation: no level is "species". Hold out "populations", the lowest level.')
        values, groups = linked_values(spec, observations), group_names(observations)
        chosen = self._chosen([groups, *(table[level] for level in levels)])
        held = ~np.isnan(values) & chosen[:, None] & ~np.isin(names, asked.keep)
        wanted = held & np.isin(names, asked.traits or names)
        self.traits, self.scored = modelled_traits(spec, observations), wanted & scorable(observations)
        if not self.scored.any():
            raise InputError(
                "validation: no plain value is left to score. Check `only`, `traits` and `keep`."
            )
        if unit == "cells" and set(GROWTH) <= set(names):
            growth = np.isin(names, GROWTH)
            wanted |= held & growth & wanted[:, growth].any(axis=1, keepdims=True)
        self.fold = np.where(wanted if unit == "cells" else held, self._divide(unit), 0)

        # A unit for pooling the traits' scores, and no part of any fit. Other traits do not change it.
        spread = pd.DataFrame(np.where(self.scored, values, np.nan)).std()
        usable = (spread > 0) & (groups[chosen].nunique() >= 10)
        self.scale = spread.where(usable, pd.DataFrame(values).std()).to_numpy()

        whose = f" of {', '.join(asked.only)}" if asked.only else ""
        kept = f", keeping {', '.join(asked.keep)}" if asked.keep else ""
        target = "The mean of each cell's studies" if spec.family.independent_errors else "Each value"
        self.description = (
            f"{unit.capitalize()}{whose} were held out, in {counted(len(self.numbers), 'fold')}{kept}. The "
            f"model was standardised and refitted on the rest. {target} is scored."
        )

    def _divide(self, unit: str) -> np.ndarray:
        """The fold of each row, or of each value."""
        table, levels = self.inputs.observations.table, self.inputs.observations.levels
        asked, most_single = self.spec.validation.folds, self.spec.family.most_single_folds
        n = len(self.traits)
        if unit == "species" and (asked or not most_single):
            # By name, so that a species keeps its fold in every data set.
            hashes = np.array([zlib.crc32(name.encode()) for name in table["species"]])
            return hashes[:, None] % (asked or DEFAULT_FOLDS) + 1
        path = list(levels[: levels.index("species") + 1] if unit == "species" else levels)
        code = np.repeat(table.groupby(path).ngroup().to_numpy()[:, None], n, axis=1)
        if unit == "cells":
            code = code * n + first_of_set([trait.name for trait in self.traits])
        units = np.unique(code[self.scored])
        dealt = self._deal(len(units), len(units) if len(units) <= most_single else DEFAULT_FOLDS)
        return pd.Series(dealt, units).reindex(code.ravel(), fill_value=0).to_numpy().reshape(code.shape)

    def without(self, number: int) -> Inputs:
        whole = self.inputs.observations
        hidden = whole.table[whole.trait_names].mask(self.fold == number)
        return self.inputs._replace(observations=replace(whole, table=whole.table.assign(**hidden)))

    def predict(self, number: int, design: Design, posterior: xr.Dataset) -> Any:
        """The scores themselves, of the model and of the baseline."""
        spec, training, held = self.spec, design.inputs.observations, self.scored & (self.fold == number)
        targets = list_targets(spec, self.inputs.observations, design, held, self.scale)
        node, column = targets["node"].to_numpy(), targets["column"].to_numpy()
        nodes, of_target = np.unique(node, return_inverse=True)
        indices, truth = draws_for(posterior, len(targets), 1000), targets["value"].to_numpy()[None]
        means, variances = (
            x[:, of_target, column] for x in predictions(spec, design, posterior, indices, nodes)
        )
        variances = variances + error_variances(spec, posterior, indices, targets)
        means = (
            means
            + offsets(design, posterior, indices, targets)
            - shortfalls(spec, design, posterior, indices, targets)
        )
        parts = {MODEL: score(truth, np.broadcast_to(means, variances.shape), variances)}

        known, tree = list_targets(spec, training, design, scorable(training), self.scale), design.hierarchy
        in_table = np.arange(len(tree))
        if design.prior is not None:
            # The baseline knows only the table's own levels, so that it is the same under any priors.
            tree = Hierarchy.from_paths(training.table[list(training.levels)])
            in_table[design.hierarchy.leaf] = tree.leaf
        borrowed = np.zeros((2, len(targets)))
        for j in np.unique(column):
            lenders, values = (known.loc[known["column"] == j, x].to_numpy() for x in ("node", "value"))
            if not len(values):
                raise InputError(f"No value of {design.trait_names[j]} is left to borrow.")
            borrowed[:, column == j] = borrow(tree, in_table[lenders], values, in_table[node[column == j]])
            # One value shows no spread, so the baseline then takes the trait's.
            borrowed[1, (column == j) & np.isnan(borrowed[1])] = design.scale[j] ** 2
        parts[BASELINE] = score(truth, *borrowed[:, None])
        tables = [labelled(targets, part, method, design.traits) for method, part in parts.items()]
        return pd.concat(tables).to_dict("list")

    def score(self, predicted: Mapping[int, Any]) -> dict[int, pd.DataFrame]:
        return {number: pd.DataFrame(columns) for number, columns in predicted.items()}


class StockFolds(Folds):
    """Stocks, each of which loses its series and has its traits predicted (Thorson 2020, section 2).

    If the model is right, a draw from a stock's posterior given all the series is also a draw from its
    prediction without its own. So intervals are judged on those draws. Posterior means are shrunk, and would
    flatter them.
    """

    traits = SCORED_TRAITS

    def __init__(self, spec: Spec, inputs: Inputs) -> None:
        super().__init__(spec, inputs)
        if inputs.stocks is None:
            raise InputError('validation: "stocks" are stock-recruit series. Here, hold out "populations".')
        if spec.validation.keep or spec.validation.traits:
            raise InputError("validation: a held-out stock loses its series, so drop `keep` and `traits`.")
        self._data, self._stocks = inputs.stocks, inputs.stocks.stocks
        if len(self._stocks) < 3:
            raise InputError("validation: holding out stocks needs at least three of them.")
        self.scored = self._chosen([self._stocks[name] for name in ("stock", *inputs.observations.levels)])
        self.fold = np.zeros(len(self._stocks), dtype=int)
        self.fold[self.scored] = self._deal(self.scored.sum())
        self.description = (
            f"The series of {self.scored.sum()} stocks were held out, in {self.fold.max()} folds, and the "
            "model was refitted on the rest. A stock's true values are unknown, so errors are from its "
            "posterior mean in the fit to all the series, and coverage is the share of that posterior that "
            "lies within the held-out interval."
        )

    @property
    def numbers(self) -> list[int]:
        return [*super().numbers, _EVERYTHING]

    def without(self, number: int) -> Inputs:
        records, series, out = self.inputs.observations, self._data.series, self.fold == number
        empty = self._stocks.loc[out, list(records.levels)].assign(source="", row=0)
        kept = self._stocks[~out].reset_index(drop=True)
        series = series[series["stock"].isin(kept["stock"])].reset_index(drop=True)
        return self.inputs._replace(
            observations=replace(records, table=pd.concat([records.table, empty], ignore_index=True)),
            stocks=replace(self._data, stocks=kept, series=series),
        )

    def predict(self, number: int, design: Design, posterior: xr.Dataset) -> Any:
        """Each method's means and variances, draws by targets. The fit to every series gives its draws."""
        out, n = self.fold == number, len(STOCK_TRAITS)
        fitted = in_sample(self._stocks[~out], posterior)
        if number == _EVERYTHING:
            return fitted.tolist()
        tree, rng = design.hierarchy, np.random.default_rng(self.spec.sampler.seed)
        leaves, indices = tree.leaf[design.is_study][-out.sum() :], thinned(posterior, _STOCK_DRAWS)
        nodes, of_stock = np.unique(leaves, return_inverse=True)
        among_stocks = np.linalg.cholesky(flat(posterior, "covariance")[indices, -1, -n:, -n:])
        latent = np.array([x[of_stock, -n:] for x in Smoother(design, posterior, nodes).draws(indices, rng)])
        latent += np.einsum("dij,dsj->dsi", among_stocks, rng.standard_normal(latent.shape))
        draws = _linked(self._stocks[out], latent).reshape(len(latent), -1)
        # A kernel density that keeps the draws' mean and variance.
        width, centre = len(draws) ** -0.2, draws.mean(axis=0)
        means = centre + np.sqrt(1 - width**2) * (draws - centre)
        borrowed = np.array([borrow(tree, design.stock_nodes, x, leaves) for x in fitted.mean(axis=0).T])
        return {
            MODEL: [means.tolist(), np.broadcast_to(width**2 * draws.var(axis=0), means.shape).tolist()],
            BASELINE: borrowed.transpose(1, 2, 0).reshape(2, 1, -1).tolist(),
        }

    def score(self, predicted: Mapping[int, Any]) -> dict[int, pd.DataFrame]:
        truth, tables = np.array(predicted[_EVERYTHING]), {}
        stocks = pd.DataFrame({"group": self._stocks["stock"], "row": np.arange(len(self.fold)) + 2})
        scale = truth.mean(axis=0).std(axis=0, ddof=1)
        traits = pd.DataFrame({"trait": [trait.name for trait in self.traits], "scale": scale})
        for number in super().numbers:
            held = self.fold == number
            targets, draws = stocks[held].merge(traits, "cross"), truth[:, held].reshape(len(truth), -1)
            tables[number] = pd.concat(
                labelled(targets, score(draws, *np.array(moments)), method, self.traits)
                for method, moments in predicted[number].items()
            )
        return tables


def _linked(stocks: pd.DataFrame, latent: Floats) -> Floats:
    """Draws by stocks by scored traits, on their link scales."""
    each = stock_draws(stocks, latent, np.zeros(latent.shape[:2]))
    linked = [[trait.to_link(values[trait.name]) for trait in SCORED_TRAITS] for values in each]
    return np.array(linked).transpose(2, 0, 1)


def in_sample(stocks: pd.DataFrame, posterior: xr.Dataset) -> Floats:
    return _linked(stocks, flat(posterior, "latent")[thinned(posterior, _STOCK_DRAWS)])


# What can be held out, and the kind of evidence that it divides.
FOLDS: dict[str, type[Folds]] = {
    "cells": StudyFolds,
    "populations": StudyFolds,
    "species": StudyFolds,
    "stocks": StockFolds,
}
