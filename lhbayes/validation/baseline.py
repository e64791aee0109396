"""The baseline of common practice: the mean of sister stocks, or else of the nearest relatives with data."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from lhbayes.tree.hierarchy import Floats, Hierarchy, Indices
from lhbayes.tree.phylogeny import Phylogeny

_FEWEST_ERRORS = 3


def borrow(tree: Hierarchy, nodes: Indices, values: Floats, targets: Indices) -> tuple[Floats, Floats]:
    """Predict one trait at lowest-level ``targets`` from its ``values`` at ``nodes``: means and variances.

    A group's mean is the mean of its subgroups' means. The variance is the mean squared error that borrowing
    from equally near relatives makes among the given values.
    """
    # The last node is the root, so that a parent of -1 finds it.
    size, depth = len(tree) + 1, len(tree.levels)
    total, count = np.bincount(nodes, values, size), np.bincount(nodes, minlength=size)
    for level in reversed(range(depth)):
        known = tree.nodes_at(level)[count[tree.nodes_at(level)] > 0]
        np.add.at(total, tree.parent[known], total[known] / count[known])
        np.add.at(count, tree.parent[known], 1)
    mean = total / np.maximum(count, 1)

    lines, target_lines = (
        np.pad(tree.ancestors(each), ((0, 0), (1, 0)), constant_values=-1) for each in (nodes, targets)
    )
    predicted, variance = np.zeros((2, len(targets)))
    spread = float(np.var(values, ddof=1)) if len(values) > 1 else np.nan
    if tree.phylogeny is not None:
        top = tree.nodes_at(0)
        lent = _from_sister_clades(tree.phylogeny, cast(Indices, tree.tip), mean[top], count[top] > 0)
        predicted[:], variance[:] = lent[target_lines[:, 1]], np.mean((values - lent[lines[:, 1]]) ** 2)
        spread = variance[0]
    for level in range(0 if tree.phylogeny is None else 1, depth):
        parent, child = lines[:, level], lines[:, level + 1]
        sisters = (total[parent] - mean[child]) / np.maximum(count[parent] - 1, 1)
        errors = (values - sisters)[count[parent] > 1]
        if len(errors) >= _FEWEST_ERRORS and errors.any():
            spread = float(np.mean(errors**2))
        lender = target_lines[:, level]
        near = count[lender] > 0
        predicted[near], variance[near] = mean[lender[near]], spread
    return predicted, variance


def _from_sister_clades(tree: Phylogeny, tips: Indices, values: Floats, known: NDArray[np.bool_]) -> Floats:
    """For each of ``tips``, the mean of the nearest other clades in which a value is ``known``."""
    total, count = np.zeros((2, len(tree)))
    total[tips[known]], count[tips[known]] = values[known], 1
    for node in reversed(range(1, len(tree))):
        if count[node]:
            total[tree.parent[node]] += total[node] / count[node]
            count[tree.parent[node]] += 1
    own = total / np.maximum(count, 1)
    others = np.append(0, count[tree.parent[1:]] - (count[1:] > 0))
    lent = np.append(own[0], (total[tree.parent[1:]] - own[1:]) / np.maximum(others[1:], 1))
    return lent[tree.nearest(others > 0)[tips]]
