"""Imputed values: their draws, the quantities derived from them, and their summary table."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from lhbayes.inference.smoother import Smoother, pooled_moments
from lhbayes.intervals import check_interval
from lhbayes.models.design import STOCK_TRAITS, Design
from lhbayes.population.recruitment import derive, lifetime_spawners
from lhbayes.population.thorson import thorson_rates
from lhbayes.traits import TRAITS, Trait, derive_from_tradeoffs, unit_of
from lhbayes.tree.phylogeny import Phylogeny
from lhbayes.tree.plan import Floats

# A taxonomic tree is too large to keep every draw of every node. This many species stand for the rest in
# the review of convergence, from the worst measured to the best.
MONITORED_SPECIES = 20
_FROM_AGE = ("max_age", "survival", "m")

# The share of its oldest record that a maximum age should reach, and of draws that may mature too late.
LEAST_SHARE, MOST_LATE = 0.75, 0.1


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
    values = {trait.name: trait.from_link(linked[..., j]) for j, trait in enumerate(design.traits)}
    if design.family.age_as_survival:
        values |= derive_from_tradeoffs(values, design.traits)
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
    variables = {
        "mean": (("node", "trait"), mean),
        "covariance": (("node", "trait", "other_trait"), covariance),
    }
    return xr.Dataset(
        variables, coords={"trait": design.trait_names, "other_trait": design.trait_names}
    ).astype(np.float32)


def imputed_table(design: Design, data: xr.DataTree, interval: float) -> pd.DataFrame:
    """One row for each reported group and trait."""
    low, high = check_interval(interval)
    tree, nodes, names = design.hierarchy, design.reported, design.trait_names
    if design.keeps_every_draw:
        imputed = data["posterior"]["imputed"]
        names = imputed["quantity"].to_numpy().tolist()
        quantiles = np.quantile(imputed.to_numpy(), [0.5, low, high], axis=(0, 1))
    else:
        mean = data["nodes"]["mean"].to_numpy()[nodes]
        sd = np.sqrt(np.einsum("gii->gi", data["nodes"]["covariance"].to_numpy())[nodes])
        linked = mean + ndtri([0.5, low, high])[:, None, None] * sd
        quantiles = np.stack(
            [trait.from_link(linked[..., j]) for j, trait in enumerate(design.traits)], axis=-1
        )
    counts = pd.DataFrame(design.counts[nodes], columns=design.trait_names)
    if "survival" in names and "survival" not in counts:
        counts["survival"] = counts["max_age"]
    if "m" in names and "m" not in counts:
        counts["m"] = counts["survival"]
    n_obs = counts.reindex(columns=names, fill_value=0).to_numpy().ravel()
    derived = np.tile([name not in design.trait_names for name in names], len(nodes))
    cautions = age_cautions(design, data).reindex(nodes, fill_value="").to_numpy()
    of_age = [name == "max_age" or name not in design.trait_names for name in names]
    words = np.where(np.isin(names, _FROM_AGE) & of_age, cautions[:, None], "").ravel()
    if design.exact:
        words = np.where(
            (n_obs > 0) & (words == ""), "Its record is taken as exact, without a study's error.", words
        )
    paths = tree.paths(nodes).iloc[np.arange(len(nodes)).repeat(len(names))]
    return paths.reset_index(drop=True).assign(
        trait=np.tile(names, len(nodes)),
        unit=np.tile([unit_of(name, design.traits) for name in names], len(nodes)),
        n_obs=n_obs,
        median=quantiles[0].ravel().astype(float),
        lower=quantiles[1].ravel().astype(float),
        upper=quantiles[2].ravel().astype(float),
        status=np.where(derived, "derived", np.where(n_obs > 0, "observed", "imputed")),
        caution=words,
    )


def stock_parameters(stock: pd.Series, latent: Floats, log_beta: Floats) -> dict[str, Floats]:
    """Draws of what one stock's own series and M determine. α and β are in that series' units."""
    traits: list[Trait] = [TRAITS[name] for name in STOCK_TRAITS]
    values = {trait.name: trait.from_link(latent[..., j]) for j, trait in enumerate(traits)}
    mortality, once = np.full(log_beta.shape, stock["m"]), bool(stock["spawns_once"])
    known = values if np.isnan(stock["m"]) else values | {"m": mortality}
    values = values | derive(known, spawns_once=once) | thorson_rates(known, spawns_once=once)
    alpha = lifetime_spawners(values["masps"], mortality, once) / stock["spr0"]
    return values | {"alpha": alpha, "beta": np.exp(log_beta)}


def stock_table(stocks: pd.DataFrame, posterior: xr.Dataset, interval: float) -> pd.DataFrame:
    """One row for each stock and stock-recruit parameter."""
    probabilities, rows = [0.5, *check_interval(interval)], []
    latent, log_beta = posterior["latent"].to_numpy(), posterior["log_beta"].to_numpy()
    for i, (_, stock) in enumerate(stocks.iterrows()):
        for name, draws in stock_parameters(stock, latent[:, :, i], log_beta[:, :, i]).items():
            rows.append(
                (
                    stock["stock"],
                    stock["species"],
                    name,
                    unit_of(name),
                    draws.mean(),
                    *np.quantile(draws, probabilities),
                )
            )
    return pd.DataFrame(
        rows, columns=["stock", "species", "trait", "unit", "mean", "median", "lower", "upper"]
    )


def ancestor_table(
    design: Design, tree: Phylogeny, posterior: xr.Dataset, probabilities: list[float]
) -> pd.DataFrame:
    """One row for each inner node and trait. A node is the last common ancestor of its two named tips."""
    nodes, n = np.flatnonzero(~tree.is_tip), len(design.traits)
    mean, covariance = pooled_moments(design, posterior, len(design.hierarchy) + nodes)
    sd = np.sqrt(np.maximum(np.einsum("gii->gi", covariance), 0))
    linked = mean + ndtri(probabilities)[:, None, None] * sd
    quantiles = np.stack([trait.from_link(linked[..., j]) for j, trait in enumerate(design.traits)], axis=-1)
    (first, count), tips = tree.spans[nodes].T, tree.names[tree.tips_in_order]
    table = pd.DataFrame(
        {
            "label": tree.names[nodes],
            "first_tip": tips[first],
            "last_tip": tips[first + count - 1],
            "n_tips": count,
            "time_from_root": tree.time[nodes],
        }
    )
    return (
        table.loc[table.index.repeat(n)]
        .reset_index(drop=True)
        .assign(
            trait=np.tile(design.trait_names, len(nodes)),
            unit=np.tile([trait.unit for trait in design.traits], len(nodes)),
            **dict(zip(("median", "lower", "upper"), quantiles.reshape(3, -1), strict=True)),
        )
    )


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
    linked = np.where(design.evidence.side[:, j] > 0, design.evidence.limit[:, j], design.values[:, j])
    group = tree.ancestors(tree.leaf)[:, tree.level[nodes[0]]]
    oldest = pd.Series(linked).groupby(group).max().reindex(nodes).to_numpy()
    oldest = np.where(np.isnan(oldest), 0, trait.from_link(np.nan_to_num(oldest)))
    cautions, low = {}, median < LEAST_SHARE * oldest
    for i in sorted(np.flatnonzero(low | (late > MOST_LATE)), key=lambda i: -oldest[i] / median[i]):
        words = [f"Maximum age of {median[i]:.3g} lies well below a record of {oldest[i]:.3g}."] * int(low[i])
        words += [f"{late[i]:.0%} of draws mature after their maximum age."] * int(late[i] > MOST_LATE)
        cautions[nodes[i]] = " ".join(words)
    return pd.Series(cautions, dtype=object)
