"""What people do today: borrow the mean of sister stocks, or else of the nearest relatives with data."""

import numpy as np

from lhbayes.tree.hierarchy import Hierarchy, Indices
from lhbayes.tree.plan import Floats

_FEWEST_ERRORS = 3


def borrow(tree: Hierarchy, nodes: Indices, values: Floats, targets: Indices) -> tuple[Floats, Floats]:
    """Predict one trait at lowest-level ``targets`` from its ``values`` at ``nodes``: means and variances.

    A group's mean is the mean of its subgroups' means. The variance is the mean squared error that borrowing
    from equally near relatives makes among the given values.
    """
    size, depth = (
        len(tree) + 1,
        len(tree.levels),
    )  # The last node is the root, so that a parent of -1 finds it.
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
    spread = float(np.var(values, ddof=1))
    for level in range(depth):
        parent, child = lines[:, level], lines[:, level + 1]
        errors = (values - (total[parent] - mean[child]) / np.maximum(count[parent] - 1, 1))[
            count[parent] > 1
        ]
        if len(errors) >= _FEWEST_ERRORS and errors.any():
            spread = float(np.mean(errors**2))
        lender = target_lines[:, level]
        near = count[lender] > 0
        predicted[near], variance[near] = mean[lender[near]], spread
    return predicted, variance
