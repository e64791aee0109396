"""Divide the data into folds, and make each fold's training part."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lhbayes.models.design import linked_values
from lhbayes.models.evidence import Evidence
from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.settings.spec import Spec
from lhbayes.tables.observations import Observations, StockSeries

_DEFAULT_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Folds:
    """``fold`` numbers, from 1, each value (rows by traits) or each stock. 0 is never held out.

    ``scored`` marks the held-out values that are predicted, and ``scale`` is each trait's SD among them.
    """

    unit: str
    fold: np.ndarray
    scored: np.ndarray
    scale: np.ndarray
    description: str

    @property
    def numbers(self) -> list[int]:
        return np.unique(self.fold[self.scored]).tolist()


def group_names(table: pd.DataFrame, levels: tuple[str, ...]) -> pd.Series:
    """Each row's lowest group, named from its species down."""
    named = levels[levels.index("species") :] if "species" in levels else levels
    return (
        table[named[0]].str.cat([table[level] for level in named[1:]], sep=" / ")
        if named[1:]
        else table[named[0]]
    )


def scorable(observations: Observations) -> np.ndarray:
    """Rows by traits: what the model can predict. That is a bound only where its trait has nothing else."""
    evidence = Evidence.of(observations, observations.traits)
    given = observations.table[observations.trait_names].notna().to_numpy()
    return given & ((evidence.side == 0) | np.isin(np.arange(given.shape[1]), evidence.only_bounded(given)))


def make_folds(spec: Spec, observations: Observations, stocks: StockSeries | None) -> Folds:
    asked, table, levels, names = (
        spec.validation,
        observations.table,
        observations.levels,
        observations.trait_names,
    )
    unit = asked.hold_out or spec.family.hold_out
    if unit == "stocks":
        return _stock_folds(spec, stocks, levels)
    for name in (*asked.keep, *asked.traits):
        if name not in names:
            raise InputError(f'validation: "{name}" is not a fitted trait. {suggest(name, names)}')
    if unit == "species" and "species" not in levels:
        raise InputError('validation: there is no level "species". Hold out "populations", the lowest level.')
    values, groups = linked_values(spec, observations), group_names(table, levels)
    chosen = _chosen(asked.only, [groups, *(table[level] for level in levels)])
    held = ~np.isnan(values) & chosen[:, None] & ~np.isin(names, asked.keep)
    wanted = held & np.isin(names, asked.traits or names)
    scored = wanted & scorable(observations)
    if not scored.any():
        raise InputError("validation: no plain value is left to score. Check `only`, `traits` and `keep`.")

    fold = np.zeros(values.shape, dtype=int)
    if unit == "species" and (asked.folds or not spec.family.most_single_folds):
        # By name, so that a species keeps its fold in every data set.
        count = asked.folds or _DEFAULT_FOLDS
        fold[:] = np.array([zlib.crc32(name.encode()) % count + 1 for name in table["species"]])[:, None]
    else:
        path = list(levels[: levels.index("species") + 1] if unit == "species" else levels)
        code = np.repeat(table.groupby(path).ngroup().to_numpy()[:, None], len(names), axis=1)
        if unit == "cells":
            code, held = code * len(names) + np.arange(len(names)), wanted
        units = np.unique(code[scored])
        single = len(units) <= spec.family.most_single_folds
        dealt = _deal(
            len(units), asked.folds or (len(units) if single else _DEFAULT_FOLDS), spec.sampler.seed
        )
        fold = pd.Series(dealt, units).reindex(code.ravel(), fill_value=0).to_numpy().reshape(code.shape)
    fold = np.where(held, fold, 0)

    # A unit for pooling the traits' scores, and no part of any fit. It is the same whatever else is fitted.
    spread = pd.DataFrame(np.where(scored, values, np.nan)).std()
    scale = spread.where((spread > 0) & (groups[chosen].nunique() >= 10), pd.DataFrame(values).std())
    return Folds(unit, fold, scored, scale.to_numpy(), _describe(spec, unit, len(np.unique(fold[scored]))))


def _describe(spec: Spec, unit: str, count: int) -> str:
    asked = spec.validation
    whose = f" of {', '.join(asked.only)}" if asked.only else ""
    kept = f", keeping {', '.join(asked.keep)}" if asked.keep else ""
    folds = f"{count} folds" if count > 1 else "1 fold"
    scored = "The mean of each cell's studies" if spec.family.independent_errors else "Each value"
    return (
        f"{unit.capitalize()}{whose} were held out, in {folds}{kept}. The model was standardised and "
        f"refitted on the rest. {scored} is scored."
    )


def _stock_folds(spec: Spec, data: StockSeries | None, levels: tuple[str, ...]) -> Folds:
    asked = spec.validation
    if data is None:
        raise InputError('validation: "stocks" are stock-recruit series. Here, hold out "populations".')
    if asked.keep or asked.traits:
        raise InputError("validation: a held-out stock loses its whole series, so drop `keep` and `traits`.")
    if len(data.stocks) < 3:
        raise InputError("validation: holding out stocks needs at least three of them.")
    chosen = _chosen(asked.only, [data.stocks[name] for name in ("stock", *levels)])
    fold = np.zeros(len(chosen), dtype=int)
    fold[chosen] = _deal(chosen.sum(), asked.folds or _DEFAULT_FOLDS, spec.sampler.seed)
    description = (
        f"The series of {chosen.sum()} stocks were held out, in {fold.max()} folds, and the model was "
        "refitted on the rest. A stock's true values are unknown, so errors are from its posterior mean in "
        "the fit to all the series, and coverage is the share of that posterior that lies within the "
        "held-out interval."
    )
    return Folds("stocks", fold, chosen, np.zeros(0), description)


def _chosen(only: tuple[str, ...], columns: list[pd.Series]) -> np.ndarray:
    known = pd.concat(columns).unique()
    for name in only:
        if name not in known:
            raise InputError(f'validation.only: there is no group "{name}". {suggest(name, known)}')
    return np.any([column.isin(only) for column in columns], axis=0) | (not only)


def _deal(size: int, count: int, seed: int) -> np.ndarray:
    """Folds of equal size. Where each unit is its own fold, they stay in order."""
    return 1 + (np.arange(size) if count >= size else np.random.default_rng(seed).permutation(size) % count)


def training_part(
    folds: Folds, number: int, observations: Observations, stocks: StockSeries | None
) -> tuple[Observations, StockSeries | None]:
    """The data without one fold. Held-out groups stay as empty rows, so that they are still predicted."""
    table, names = observations.table, observations.trait_names
    if stocks is None or folds.unit != "stocks":
        hidden = table[names].mask(folds.fold == number)
        return replace(observations, table=table.assign(**hidden)), stocks
    out = folds.fold == number
    empty = stocks.stocks.loc[out, list(observations.levels)].assign(source="", row=0)
    kept = stocks.stocks[~out].reset_index(drop=True)
    series = stocks.series[stocks.series["stock"].isin(kept["stock"])].reset_index(drop=True)
    return (
        replace(observations, table=pd.concat([table, empty], ignore_index=True)),
        replace(stocks, stocks=kept, series=series),
    )
