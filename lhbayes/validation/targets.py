"""The values that a validation scores, and what a fit predicts of them."""

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.life_histories import life_histories
from lhbayes.inference.smoother import Smoother, flat, thinned
from lhbayes.models.design import Design, linked_values, modelled_traits
from lhbayes.models.qualifiers import Qualifiers, known_offsets, published
from lhbayes.settings.spec import Bounds, Spec
from lhbayes.tables.observations import Observations
from lhbayes.tree.hierarchy import Floats, Indices

# A study gives both of these with errors that are tied, so either would betray the other.
GROWTH = ("linf", "k")
# Draws times targets that are held at once.
_MOST_CELLS = 3_000_000


def first_of_set(names: list[str]) -> Indices:
    """For each trait, the first of those that are held out with it. A growth curve's two go together."""
    firsts = [next(i for i, x in enumerate(names) if x == name or {x, name} == set(GROWTH)) for name in names]
    return np.array(firsts)


def predictions(
    spec: Spec, design: Design, posterior: xr.Dataset, indices: Indices, nodes: Indices
) -> tuple[Floats, Floats]:
    """The means and variances of the table's traits: draws by nodes by traits.

    Under the atlas they are not quite normal, so they are the imputed draws themselves, with no variance.
    """
    smoother, n = Smoother(design, posterior, nodes), design.n_studied
    if design.prior is None:
        moments = np.array([(x, np.einsum("gii->gi", v)) for x, v in smoother.moments(indices)])
        return moments[:, 0], moments[:, 1]
    rng = np.random.default_rng([spec.sampler.seed, 2])
    linked = np.array(list(smoother.draws(indices, rng)))
    each = [life_histories(design, node, linked[:, i], rng) for i, node in enumerate(nodes)]
    draws = np.array([[trait.to_link(own[trait.name]) for trait in design.traits[:n]] for own in each])
    return draws.transpose(2, 0, 1), np.zeros((1, len(nodes), n))


def offsets(design: Design, posterior: xr.Dataset, indices: Indices, targets: pd.DataFrame) -> Floats:
    """How far each target is expected to lie from its group, for its sex and for any bias."""
    shift = targets["shift"].to_numpy()
    if not design.biased:
        return shift
    return (
        shift
        + _of_each_trait(posterior, "bias")[indices][:, targets["column"]] * targets["published"].to_numpy()
    )


def group_names(observations: Observations) -> pd.Series:
    """Each row's lowest group, named from its species down."""
    table, levels = observations.table, observations.levels
    first, *rest = levels[levels.index("species") :] if "species" in levels else levels
    return table[first].str.cat([table[level] for level in rest], sep=" / ") if rest else table[first]


def scorable(observations: Observations) -> np.ndarray:
    """Rows by traits: what the model can predict. That is a bound only where its trait has nothing else."""
    qualifiers = Qualifiers.of(observations, observations.traits)
    given = observations.table[observations.trait_names].notna().to_numpy()
    only_bounded = np.isin(np.arange(given.shape[1]), qualifiers.only_bounded(given))
    return given & ((qualifiers.side == 0) | only_bounded)


def list_targets(
    spec: Spec, observations: Observations, design: Design, which: np.ndarray, scale: Floats
) -> pd.DataFrame:
    """One row for each target among the values that ``which`` marks. It is the mean of ``n`` values,
    whose ``own_variance``, ``share`` and ``side``, as in ``Qualifiers``, are means too."""
    table, leaf = observations.table, np.zeros(len(observations.table), dtype=np.int64)
    leaf[design.row[design.is_study]] = design.hierarchy.leaf[design.is_study]
    row, column = np.nonzero(which)
    qualifiers = Qualifiers.of(observations, modelled_traits(spec, observations))
    targets = pd.DataFrame(
        {
            "group": group_names(observations).to_numpy()[row],
            "row": table["row"].to_numpy()[row],
            "trait": np.array(observations.trait_names)[column],
            "scale": scale[column],
            "node": leaf[row],
            "column": column,
            "value": linked_values(spec, observations)[row, column],
            "own_variance": qualifiers.variance[row, column],
            "share": qualifiers.share[row, column],
            "side": qualifiers.side[row, column],
            "shift": known_offsets(observations)[row, column],
            "published": published(observations)[row],
            "n": 1,
        }
    )
    if not spec.family.independent_errors:
        return targets
    rules = dict.fromkeys(("group", "row", "trait", "scale"), "first") | {"n": "sum"}
    rules |= dict.fromkeys(("value", "own_variance", "share", "side", "shift", "published"), "mean")
    return targets.groupby(["node", "column"], as_index=False).agg(rules)


def draws_for(posterior: xr.Dataset, targets: int, most: int) -> np.ndarray:
    return thinned(posterior, int(np.clip(_MOST_CELLS // targets, 100, most)))


def error_variances(spec: Spec, posterior: xr.Dataset, indices: np.ndarray, targets: pd.DataFrame) -> Floats:
    """The variance of each target about its group's true value: draws by targets.

    Student-t errors are normal ones whose variance has a random factor, which is drawn here for each value.
    """
    column, n = targets["column"].to_numpy(), targets["n"].to_numpy()
    variances = flat(posterior, "covariance")[indices, -1][:, column, column]
    if "sampling_sd" in posterior:
        sd = _of_each_trait(posterior, "sampling_sd")[indices][:, column]
        variances = variances + sd**2 * targets["share"].to_numpy()
    variances = (variances + targets["own_variance"].to_numpy()) / n
    if (degrees := spec.errors.robust) is None:
        return variances
    rng = np.random.default_rng(spec.sampler.seed)
    factors = degrees / rng.chisquare(degrees, (max(len(indices), 100), n.max()))
    return variances * (factors.cumsum(axis=1)[:, n - 1] / n)


def shortfalls(
    spec: Spec, design: Design, posterior: xr.Dataset, indices: np.ndarray, targets: pd.DataFrame
) -> Floats:
    """A draw of how far each target of bounds lies below its values: the mean of n exponential distances."""
    column, n = targets["column"].to_numpy(), targets["n"].to_numpy()
    mean = np.zeros((len(indices), len(targets)))
    if "shortfall" in posterior:
        mean = _of_each_trait(posterior, "shortfall")[indices][:, column]
    for name, declared in design.bounds.items():
        if (scored := targets["side"].ne(0) & targets["trait"].eq(name)).any():
            mean[:, scored] = _shared_shortfall(design, posterior, targets[scored], declared)[indices]
    return targets["side"].to_numpy() * np.random.default_rng([spec.sampler.seed, 1]).gamma(n, mean / n)


def _shared_shortfall(
    design: Design, posterior: xr.Dataset, targets: pd.DataFrame, declared: Bounds
) -> Floats:
    """Draws by targets of one trait. A species' next study falls short about as its others did.

    Their mean is shrunk towards that of all the table's studies, and that towards the declared one.
    """
    cells, j, weight = design.censored_cells, targets["column"].iloc[0], declared.independent
    if not (own := cells % len(design.traits) == j).any():
        return np.full((posterior.sizes["chain"] * posterior.sizes["draw"], len(targets)), declared.shortfall)
    distance = np.abs(flat(posterior, "censored") - design.qualifiers.limit.flat[cells])[:, own]
    usual = (distance.sum(axis=1, keepdims=True) + weight * declared.shortfall) / (own.sum() + weight)
    same = design.bound_sets[own, None] == design.bound_set(targets["node"].to_numpy(), j)
    return (distance @ same + weight * usual) / (same.sum(axis=0) + weight)


def _of_each_trait(posterior: xr.Dataset, name: str) -> Floats:
    """Draws by traits of a parameter that only some traits have, with 0 for the others."""
    every = {posterior[name].dims[-1]: posterior["trait"].to_numpy()}
    return flat(posterior[[name]].reindex(every, fill_value=0), name)
