"""Reduce a taxonomic fit to an atlas. Only posterior summaries go in, and no record."""

import io
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from lhbayes.atlas.auxiliary_traits import AuxiliaryTraits
from lhbayes.atlas.file import DISAGREEMENT_STEP, FORMAT
from lhbayes.datasets.fishbase.biology import LAYS_EGGS, discs, litters, sex_ratios, shapes, spawning_once
from lhbayes.datasets.fishbase.lengths import families_by_width, length_relations
from lhbayes.datasets.fishbase.records import load_fishbase
from lhbayes.datasets.fishbase.taxa import former_labels, taxa_by_code
from lhbayes.inference.fit import Fit
from lhbayes.inference.imputation import disagreements
from lhbayes.inference.smoother import flat, pooled_moments
from lhbayes.model import run
from lhbayes.notes import InputError, Setting
from lhbayes.phrases import listing
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.prediction.fit_source import error_draws, predictive_draws, semelparous_species
from lhbayes.taxa.length_ratios import ALL_FISHES
from lhbayes.traits import TRAITS, LengthType
from lhbayes.tree.hierarchy import Hierarchy, Indices

_COVARIANCE_DRAWS = 40
# The share of its records' scatter that a stock is taken to have. For growth it is about that of L∞ and K.
_AMONG_STOCKS = {"litter_size": 1.0, "breeding_interval": 1.0, "k_t0": 0.5}


def _semelparous(fit: Fit, tree: Hierarchy) -> list[str]:
    """The broadest taxa all of whose species spawn once, by FishBase or by their stocks in the fit."""
    listed, species = spawning_once(), fit.design.reported
    once = np.zeros(species.max() + 2, dtype=bool)
    once[species] = np.isin(tree.names[species], [*listed.index[listed], *semelparous_species(fit)])
    for level in reversed(range(tree.level[species[0]])):
        children = tree.nodes_at(level + 1)
        once[tree.nodes_at(level)] = True
        np.logical_and.at(once, tree.parent[children], once[children])
    return sorted(tree.names[node] for node in np.flatnonzero(once) if not once[tree.parent[node]])


def _usual_ratios() -> dict[str, Any]:
    """For a fish that the atlas has no ratio for: the median over species, and their number."""
    own = length_relations().pivot_table("ratio", "speccode", "kind", "median")
    return {
        kind: {ALL_FISHES: [round(own[kind].median(), 3), int(own[kind].count())]} for kind in ("FL", "SL")
    }


def _named_stocks(fit: Fit) -> Indices:
    """The nodes of the stocks that answer by name. FishBase's are only countries, and do not."""
    design, table = fit.design, fit.observations.table
    if "named_stock" not in table or design.hierarchy.levels[-1] != "stock":
        return np.zeros(0, dtype=np.int64)
    named = table["named_stock"].astype(str).eq("True").to_numpy()
    return np.unique(design.hierarchy.leaf[design.is_study][named])


def _diagnostics(fit: Fit) -> dict[str, Any]:
    return {finding.check: finding.value for finding in fit.diagnose().findings}


def encode_atlas(fit: Fit, auxiliary_fits: Mapping[str, Fit] | None = None) -> bytes:
    """Without ``auxiliary_fits``, the atlas takes its auxiliary traits from the shipped one."""
    design = fit.design
    if "nodes" not in fit.data.children or any(TRAITS.get(trait.name) != trait for trait in design.traits):
        raise InputError("An atlas needs a taxonomic or stock-recruit fit of lhbayes' own traits.")
    if design.prior is not None:
        raise InputError(
            "The prior of this fit is an atlas already.", "Predict from it, with {}.", Setting("fit")
        )
    if design.evolution:
        raise InputError(
            "An atlas stands on a taxonomy.", "Predict from this fit itself, with {}.", Setting("fit")
        )
    if other := set(fit.observations.length_types.values()) - {LengthType.TL, LengthType.USUAL}:
        text = f"An atlas holds total lengths, and this fit has {listing(sorted(other))}."
        raise InputError(text, "Fit it again with {}.", Setting("length", LengthType.TL))
    nodes, tree = fit.data["nodes"], design.hierarchy
    size, n_stock_traits = nodes.sizes["node"], len(design.traits) - design.n_studied
    if auxiliary_fits is None:
        auxiliary, diagnostics = _borrowed(tree, size), shipped_atlas().about.get("companion_diagnostics")
    else:
        auxiliary = _from_fits(list(auxiliary_fits.values()), tree, size)
        diagnostics = {name: _diagnostics(each) for name, each in auxiliary_fits.items()}
    doubted = [x.diagnose() for x in (fit, *(auxiliary_fits or {}).values()) if x.diagnose().cautioned]
    stocks, roots = _named_stocks(fit), flat(fit.posterior, "root")
    sources = [each for each in (fit.observations, fit.stocks) if each is not None]
    about = {
        "format": FORMAT,
        "built": date.today().isoformat(),
        "terms": " ".join(each.credit for each in sources),
        "data_notes": [note for each in sources for note in each.notes],
        "settings": fit.settings,
        "versions": json.loads(fit.data.attrs["versions"]),
        "seconds": json.loads(fit.data.attrs["seconds"]),
        "diagnostics": _diagnostics(fit),
        "converged": all(each.converged for each in doubted),
        "simulated": fit.simulated,
        "notes": list(dict.fromkeys(each.verdict for each in doubted)),
        "traits": design.trait_names,
        "levels": tree.levels,
        "n_stock_traits": n_stock_traits,
        "stocks": [[int(tree.parent[node]), tree.names[node]] for node in stocks],
        "root": roots.mean(axis=0).tolist(),
        "root_covariance": np.atleast_2d(np.cov(roots.T, ddof=0)).tolist(),
        "bias": fit.posterior["bias"].mean(("chain", "draw")).to_series().to_dict() if design.biased else {},
        "semelparous": _semelparous(fit, tree),
        "former": former_labels(
            tree.names[:size].tolist(), tree.levels, tree.level[:size].tolist(), tree.parent[:size].tolist()
        ),
        "by_width": families_by_width(taxa_by_code())
        if LengthType.USUAL in fit.observations.length_types.values()
        else [],
        "length_ratios": _usual_ratios(),
        "companions": () if auxiliary is None else auxiliary.traits,
        "companion_diagnostics": diagnostics,
    }
    covariance = flat(fit.posterior, "covariance")[predictive_draws(fit, _COVARIANCE_DRAWS)]
    means, spread = (nodes[name].to_numpy().astype(float) for name in ("mean", "covariance"))
    if len(stocks):
        of_stocks = pooled_moments(design, fit.posterior, stocks)
        means, spread = (np.concatenate(pair) for pair in zip((means, spread), of_stocks, strict=True))
    kept = np.append(np.arange(size), stocks)
    disagreement = np.round(disagreements(design, fit.data, covariance)[kept] / DISAGREEMENT_STEP)
    factor = np.linalg.cholesky(spread)
    further: dict[str, Any] = {} if auxiliary is None else auxiliary.arrays()
    buffer = io.BytesIO()
    # Traits come first, so that like numbers stand together and compress. A rounded factor stays a valid one.
    np.savez_compressed(
        buffer,
        about=np.frombuffer(json.dumps(about).encode(), dtype=np.uint8),
        names=np.frombuffer("\n".join(tree.names[:size]).encode(), dtype=np.uint8),
        level=tree.level[:size].astype(np.int8),
        parent=tree.parent[:size].astype(np.int32),
        counts=np.ascontiguousarray(design.counts[kept].T, dtype=np.int32),
        mean=np.ascontiguousarray(means.T, dtype=np.float32),
        factor=np.ascontiguousarray(factor[:, *np.tril_indices(len(design.traits))].T, dtype=np.float16),
        covariance=error_draws(covariance, fit.spec.errors.robust, n_stock_traits).astype(np.float32),
        disagreement=np.ascontiguousarray(disagreement.T, dtype=np.int8),
        **further,
    )
    return buffer.getvalue()


def fit_auxiliary_traits() -> dict[str, Fit]:
    """Shapes, the sexes' ratios, litters and discs, each in a taxonomic model of its own."""
    records, model = load_fishbase(), {"model": "taxonomic"}
    return {
        "shapes": run(
            model, table=shapes(records), priors={"own_covariance": ["species"]}, target_accept=0.9
        ),
        "sexes": run(model, table=sex_ratios(records)),
        "litters": run(model, table=litters(records), target_accept=0.99),
        "discs": run(model, table=discs(), target_accept=0.99),
    }


def _from_fits(fits: Sequence[Fit], tree: Hierarchy, size: int) -> AuxiliaryTraits:
    """What the fits say of the first ``size`` nodes of ``tree``, which has the same taxonomy."""
    wanted = [(tree.levels[level], name) for level, name in zip(tree.level[:size], tree.names, strict=False)]
    traits, columns = [], []
    for fit in fits:
        design, nodes = fit.design, fit.data["nodes"]
        own, counts = design.hierarchy, design.counts
        # A taxon that stands under both ways of bearing young takes that of most of its records.
        order = np.argsort(counts.sum(axis=1), kind="stable")
        index = {(own.levels[own.level[node]], own.names[node]): node for node in order}
        at = np.array([index.get(key, -1) for key in wanted])
        variances = np.einsum("lii->li", flat(fit.posterior, "covariance").mean(axis=0))
        by_level = dict(zip(own.levels, variances, strict=False))
        # These fits have no level for stocks, whose spread is part of the records' scatter.
        by_level["stock"] = variances[-1] * [_AMONG_STOCKS.get(name, 0) for name in design.trait_names]
        for j, name in enumerate(design.trait_names):
            if name == "lmax":
                continue
            mean, sd = nodes["mean"].to_numpy()[:, j].copy(), np.sqrt(nodes["covariance"].to_numpy()[:, j, j])
            if name == "breeding_interval":
                # An egg-layer's count is already of a year's eggs.
                lays = np.array([own.names[own.lineage(node)[0]] == LAYS_EGGS for node in range(len(own))])
                mean[lays] = sd[lays] = 0
            traits.append(name)
            columns.append(
                (
                    *(np.append(values, np.nan)[at].astype(np.float16) for values in (mean, sd)),
                    np.append(counts[:, j], 0)[at].astype(np.int32),
                    np.array([by_level[level][j] if level in by_level else 0 for level in tree.levels]),
                )
            )
    return AuxiliaryTraits(tuple(traits), *map(np.array, zip(*columns, strict=True)))


def _borrowed(tree: Hierarchy, size: int) -> AuxiliaryTraits | None:
    """The shipped atlas's, for each taxon that it knows. Any other has its parent's, and no records."""
    atlas, at, own = shipped_atlas(), np.full(size + 1, -1), np.zeros(size, dtype=bool)
    for node in range(size):
        at[node] = at[tree.parent[node]]
        with suppress(InputError):
            match = atlas.matcher.match(str(tree.names[node]))
            at[node], own[node] = match.node, not match.below
    theirs, at = atlas.auxiliary, at[:-1]
    if theirs is None or (at < 0).all():
        return None
    mean, sd = (np.where(at < 0, np.nan, each[:, at]).astype(np.float16) for each in (theirs.mean, theirs.sd))
    steps = theirs.steps @ np.equal.outer(np.array(atlas.levels), np.array(tree.levels))
    return AuxiliaryTraits(theirs.traits, mean, sd, theirs.counts[:, at] * own, steps)
