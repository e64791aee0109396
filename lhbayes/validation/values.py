"""Predict held-out values: the mean of a cell's studies in the trade-off model, and otherwise each record."""

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.inference.scored import BASELINE, MODEL
from lhbayes.inference.smoother import Smoother, flat, thinned
from lhbayes.models.design import Design, linked_values, modelled_traits
from lhbayes.models.evidence import Evidence
from lhbayes.settings.spec import Spec
from lhbayes.tables.observations import Observations
from lhbayes.tree.plan import Floats
from lhbayes.validation.baseline import borrow
from lhbayes.validation.folds import group_names, scorable
from lhbayes.validation.scores import labelled, score

# Draws times targets that are held at once.
_MOST_CELLS = 3_000_000


def list_targets(
    spec: Spec, observations: Observations, design: Design, which: np.ndarray, scale: Floats
) -> pd.DataFrame:
    """One row for each target among the values that ``which`` marks. It is the mean of ``n`` values,
    whose ``own_variance``, ``share`` and ``side``, as in ``Evidence``, are means too."""
    table, leaf = observations.table, np.zeros(len(observations.table), dtype=np.int64)
    leaf[design.row[design.row >= 0]] = design.hierarchy.leaf[design.row >= 0]
    row, column = np.nonzero(which)
    evidence = Evidence.of(observations, modelled_traits(spec, observations))
    targets = pd.DataFrame(
        {
            "group": group_names(table, observations.levels).to_numpy()[row],
            "row": table["row"].to_numpy()[row],
            "trait": np.array(observations.trait_names)[column],
            "scale": scale[column],
            "node": leaf[row],
            "column": column,
            "value": linked_values(spec, observations)[row, column],
            "own_variance": evidence.variance[row, column],
            "share": evidence.share[row, column],
            "side": evidence.side[row, column],
            "n": 1,
        }
    )
    if not spec.family.independent_errors:
        return targets
    rules = dict.fromkeys(("group", "row", "trait", "scale"), "first") | {"n": "sum"}
    rules |= dict.fromkeys(("value", "own_variance", "share", "side"), "mean")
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
    factors = degrees / np.random.default_rng(spec.sampler.seed).chisquare(
        degrees, (max(len(indices), 100), n.max())
    )
    return variances * (factors.cumsum(axis=1)[:, n - 1] / n)


def _shortfalls(spec: Spec, posterior: xr.Dataset, indices: np.ndarray, targets: pd.DataFrame) -> Floats:
    """A draw of how far each target of bounds lies below its values: the mean of n exponential distances."""
    if "shortfall" not in posterior:
        return np.zeros(1)
    mean, n = _of_each_trait(posterior, "shortfall")[indices][:, targets["column"]], targets["n"].to_numpy()
    return targets["side"].to_numpy() * np.random.default_rng([spec.sampler.seed, 1]).gamma(n, mean / n)


def _of_each_trait(posterior: xr.Dataset, name: str) -> Floats:
    """Draws by traits of a parameter that only some traits have, with 0 for the others."""
    every = {posterior[name].dims[-1]: posterior["trait"].to_numpy()}
    return flat(posterior[[name]].reindex(every, fill_value=0), name)


def predict_values(
    spec: Spec,
    whole: Observations,
    training: Observations,
    design: Design,
    posterior: xr.Dataset,
    held: np.ndarray,
    scale: Floats,
) -> pd.DataFrame:
    """Both methods' scores for the values that ``held`` marks, from a fit to ``training``."""
    targets = list_targets(spec, whole, design, held, scale)
    nodes, of_target = np.unique(targets["node"], return_inverse=True)
    column, truth = targets["column"].to_numpy(), targets["value"].to_numpy()[None]
    indices = draws_for(posterior, len(targets), 1000)
    moments = np.array(
        [
            (means[of_target, column], covariances[of_target, column, column])
            for means, covariances in Smoother(design, posterior, nodes).moments(indices)
        ]
    )
    variances = moments[:, 1] + error_variances(spec, posterior, indices, targets)
    means = moments[:, 0] - _shortfalls(spec, posterior, indices, targets)
    model = score(truth, np.broadcast_to(means, variances.shape), variances)

    known = list_targets(spec, training, design, scorable(training), scale)
    means, variances = np.zeros((2, 1, len(targets)))
    for j in np.unique(column):
        own, at = known[known["column"] == j], column == j
        means[0, at], variances[0, at] = borrow(
            design.hierarchy, own["node"].to_numpy(), own["value"].to_numpy(), nodes[of_target[at]]
        )
    parts = {MODEL: model, BASELINE: score(truth, means, variances)}
    return pd.concat([labelled(targets, part, method, design.traits) for method, part in parts.items()])
