"""Imputed traits of groups and stocks: their draws, their table, and doubts about their ages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.life_histories import life_histories
from lhbayes.inference.smoother import Smoother, central_draw, flat, pooled_moments
from lhbayes.intervals import credible_interval, normal_interval
from lhbayes.models.design import Design
from lhbayes.models.series import STOCK_TRAITS
from lhbayes.population.recruitment import derive, lifetime_spawners
from lhbayes.population.thorson import thorson_rates
from lhbayes.population.tradeoffs import derive_from_tradeoffs
from lhbayes.traits import FURTHER_TRAITS, TRAITS, Trait, unit_of
from lhbayes.tree.hierarchy import Floats

# A taxonomic tree is too large to keep every draw of every node. This many species stand for the rest in
# the convergence diagnostics, from the worst measured to the best.
MONITORED_SPECIES = 20
_DRAWS_OF_NODE = 2000
_FROM_AGE = ("max_age", "survival", "m")

# The share of its oldest record that a maximum age should reach, and of draws that may mature too late.
LEAST_SHARE, MOST_LATE = 0.75, 0.1

# Records disagree when their mean is this many times from the prediction, and this many standard errors.
RATIO, ERRORS = 1.5, 1.5


def draw_imputations(design: Design, posterior: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
    """One exact joint draw of the groups' traits for each posterior draw, in natural units."""
    nodes = design.reported
    if not design.keeps_every_draw and len(nodes) > MONITORED_SPECIES:
        by_evidence = nodes[np.argsort(design.counts[nodes].sum(axis=1), kind="stable")]
        nodes = by_evidence[np.linspace(0, len(nodes) - 1, MONITORED_SPECIES).astype(int)]
    shape = posterior.sizes["chain"], posterior.sizes["draw"], len(nodes)
    linked = np.empty((shape[0] * shape[1], len(nodes), len(design.traits)), dtype=np.float32)
    for index, draw in enumerate(Smoother(design, posterior, nodes).draws(np.arange(len(linked)), rng)):
        linked[index] = draw
    if design.prior is None:
        values = {trait.name: trait.from_link(linked[..., j]) for j, trait in enumerate(design.traits)}
        if design.family.age_as_survival:
            values |= derive_from_tradeoffs(values, design.traits, rng)
    else:
        each = [life_histories(design, node, linked[:, i].astype(float), rng) for i, node in enumerate(nodes)]
        values = {name: np.column_stack([own[name] for own in each]) for name in each[0]}
    paths = [design.hierarchy.path(node) for node in nodes]
    return xr.DataArray(
        np.stack([column.reshape(shape) for column in values.values()], axis=-1, dtype=np.float32),
        dims=("chain", "draw", "group", "quantity"),
        coords={
            "group": [" / ".join(path[-1:] if design.family.ranked else path) for path in paths],
            "node": ("group", nodes),
            "quantity": list(values),
        },
    )


def summarise_nodes(design: Design, posterior: xr.Dataset) -> xr.Dataset:
    """The link-scale mean and covariance of every node down to the reported ones."""
    nodes = np.arange(design.reported.max() + 1)
    mean, covariance = pooled_moments(design, posterior, nodes)
    dims, names = ("node", "trait", "other_trait"), design.trait_names
    variables = {"mean": (dims[:2], mean), "covariance": (dims, covariance)}
    return xr.Dataset(variables, dict.fromkeys(dims[1:], names)).astype(np.float32)


def imputed_table(design: Design, data: xr.DataTree, interval: float) -> pd.DataFrame:
    """One row for each reported group and trait."""
    tree, nodes, names = design.hierarchy, design.reported, design.trait_names
    if design.keeps_every_draw:
        imputed = data["posterior"]["imputed"]
        names = imputed["quantity"].to_numpy().tolist()
        quantiles = credible_interval(imputed.to_numpy(), interval, axis=(0, 1))
    else:
        mean, covariance = (data["nodes"][name].to_numpy()[nodes] for name in ("mean", "covariance"))
        if design.prior is None:
            quantiles = normal_quantiles(design, mean, covariance, interval)
        else:
            names, quantiles = _drawn_quantiles(design, mean, covariance, interval)
    counts = pd.DataFrame(design.counts[nodes], columns=design.trait_names)
    if "survival" in names and "survival" not in counts:
        counts["survival"] = counts["max_age"]
    if "m" in names and "m" not in counts:
        counts["m"] = counts["survival"]
    n_obs = counts.reindex(columns=names, fill_value=0).to_numpy().ravel()
    of_atlas = FURTHER_TRAITS.keys() - {"weight_a"}
    derived = np.tile([name not in (*design.trait_names, *of_atlas) for name in names], len(nodes))
    cautions = age_cautions(design, data).reindex(nodes, fill_value="").to_numpy()
    of_age = [name == "max_age" or name not in design.trait_names for name in names]
    words = np.where(np.isin(names, _FROM_AGE) & of_age, cautions[:, None], "").ravel()
    if design.prior is not None:
        covariance = flat(data["posterior"].to_dataset(), "covariance")
        gaps = pd.DataFrame(disagreements(design, data, covariance)[nodes], columns=design.trait_names)
        ratios = np.exp(gaps.reindex(columns=names, fill_value=0).to_numpy().ravel())
        far = [
            f"Its records are {ratio:.2g} times this, which also follows its relatives." for ratio in ratios
        ]
        words = np.where((ratios != 1) & (words == ""), far, words)
    if design.exact:
        exact = "Its record is taken as exact, without a study's error."
        words = np.where((n_obs > 0) & (words == ""), exact, words)
    table = by_trait(tree.paths(nodes), names, design.traits, quantiles)
    table.insert(table.columns.get_loc("median"), "n_obs", n_obs)
    status = np.where(derived, "derived", np.where(n_obs > 0, "observed", "imputed"))
    return table.assign(status=status, caution=words)


def normal_quantiles(design: Design, mean: Floats, covariance: Floats, interval: float) -> Floats:
    """In natural units, the median and credible interval of nodes that are normal on the link scales."""
    linked = normal_interval(mean, np.sqrt(np.maximum(np.einsum("gii->gi", covariance), 0)), interval)
    return np.stack([trait.from_link(linked[..., j]) for j, trait in enumerate(design.traits)], axis=-1)


def _drawn_quantiles(
    design: Design, mean: Floats, covariance: Floats, interval: float
) -> tuple[list[str], Floats]:
    """Under the atlas the traits are not quite normal, so they are drawn, with a fixed seed."""
    rng, quantiles = np.random.default_rng(0), []
    for node, centre, spread in zip(design.reported, mean, covariance, strict=True):
        linked = rng.multivariate_normal(centre, spread, _DRAWS_OF_NODE, method="eigh", check_valid="ignore")
        values = life_histories(design, node, linked, rng)
        quantiles.append(credible_interval(np.array(list(values.values())), interval, axis=1))
    return list(values), np.stack(quantiles, axis=1)


def by_trait(
    labels: pd.DataFrame, names: list[str], traits: Sequence[Trait], quantiles: Floats
) -> pd.DataFrame:
    """Each row of ``labels`` once for each named trait, with its unit, median and credible interval."""
    table = labels.merge(pd.DataFrame({"trait": names, "unit": [unit_of(x, traits) for x in names]}), "cross")
    table[["median", "lower", "upper"]] = quantiles.reshape(3, -1).T.astype(float)
    return table


def group_values(design: Design, data: xr.DataTree) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each reported group, on the link scale: the mean of its records, and its posterior median."""
    nodes, tree = design.reported, design.hierarchy
    counts = tree.totals(design.is_study[:, None] & ~np.isnan(design.values))[nodes]
    before = tree.totals(np.nan_to_num(design.values))[nodes] / np.where(counts, counts, np.nan)
    if design.keeps_every_draw:
        median = data["posterior"]["imputed"].median(("chain", "draw"))
        after = np.column_stack([trait.to_link(median.sel(quantity=trait.name)) for trait in design.traits])
    else:
        after = data["nodes"]["mean"].to_numpy()[nodes].astype(float)
    return pd.DataFrame(before, nodes, design.trait_names), pd.DataFrame(after, nodes, design.trait_names)


def stock_parameters(stock: pd.Series, latent: Floats, log_beta: Floats) -> dict[str, Floats]:
    """Draws of what one stock's own series and M determine. α and β are in that series' units."""
    values = {name: TRAITS[name].from_link(latent[..., j]) for j, name in enumerate(STOCK_TRAITS)}
    mortality, once = np.full(log_beta.shape, stock["m"]), bool(stock["spawns_once"])
    known = values if np.isnan(stock["m"]) else values | {"m": mortality}
    values = values | derive(known, spawns_once=once) | thorson_rates(known, spawns_once=once)
    alpha = lifetime_spawners(values["masps"], mortality, once) / stock["spr0"]
    return values | {"alpha": alpha, "beta": np.exp(log_beta)}


def stock_draws(stocks: pd.DataFrame, latent: Floats, log_beta: Floats) -> list[dict[str, Floats]]:
    """The ``stock_parameters`` of every stock, from draws by stocks."""
    return [stock_parameters(stocks.iloc[i], latent[:, i], log_beta[:, i]) for i in range(len(stocks))]


def age_cautions(design: Design, data: xr.DataTree) -> pd.Series:
    """A sentence for each reported node whose maximum age is in doubt, the furthest below a record first."""
    if "max_age" not in design.trait_names:
        return pd.Series(dtype=object)
    j, nodes, tree = design.trait_names.index("max_age"), design.reported, design.hierarchy
    trait, late = design.traits[j], np.zeros(len(nodes))
    if design.keeps_every_draw:
        imputed = data["posterior"]["imputed"]
        age = imputed.sel(quantity="max_age").to_numpy()
        median = np.median(age, axis=(0, 1))
        if ("age_maturity", trait.unit) in [(each.name, each.unit) for each in design.traits]:
            late = (imputed.sel(quantity="age_maturity").to_numpy() >= age).mean(axis=(0, 1))
    else:
        median = trait.from_link(data["nodes"]["mean"].to_numpy()[nodes, j])
    linked = np.where(design.qualifiers.side[:, j] > 0, design.qualifiers.limit[:, j], design.values[:, j])
    group = tree.ancestors(tree.leaf)[:, tree.level[nodes[0]]]
    oldest = pd.Series(linked).groupby(group).max().reindex(nodes).to_numpy()
    oldest = np.where(np.isnan(oldest), 0, trait.from_link(np.nan_to_num(oldest)))
    cautions, low = {}, median < LEAST_SHARE * oldest
    for i in sorted(np.flatnonzero(low | (late > MOST_LATE)), key=lambda i: -oldest[i] / median[i]):
        words = []
        if low[i]:
            words.append(f"Maximum age of {median[i]:.3g} lies well below a record of {oldest[i]:.3g}.")
        if late[i] > MOST_LATE:
            words.append(f"{late[i]:.0%} of draws mature after their maximum age.")
        cautions[nodes[i]] = " ".join(words)
    return pd.Series(cautions, dtype=object)


def disagreements(design: Design, data: xr.DataTree, covariance: Floats) -> Floats:
    """By node, the log of a reported group's typical record over its median, and 0 wherever they agree.

    Only logged traits are judged. ``covariance`` has draws of each level's covariance and the records' error.
    """
    tree, species = design.hierarchy, design.reported
    values = Smoother(design, central_draw(design, data["posterior"].to_dataset()), species[:1]).values(0)
    seen = design.is_study[:, None] & ~np.isnan(values)
    counts = tree.totals(seen)[species]
    typical = tree.totals(np.where(seen, values, 0))[species] / np.maximum(counts, 1)
    scatter = np.diag(covariance[:, tree.level[species[0]] + 1 :].sum(axis=1).mean(axis=0))
    gap = np.where(counts > 0, typical - group_values(design, data)[1].to_numpy(), 0) * [
        trait.link == "log" for trait in design.traits
    ]
    far = np.abs(gap) > np.maximum(np.log(RATIO), ERRORS * np.sqrt(scatter / np.maximum(counts, 1)))
    found = np.zeros((len(tree), len(design.traits)))
    found[species] = np.where(far, gap, 0)
    return found
