"""The exact marginal likelihood of a Gaussian tree, its gradient, and its latent nodes, in two passes.

Node g has x ~ N(x_parent, S), and a group of records has y ~ N(x + offset, B / w) on the traits that it saw.
All values are centred on the root. Upward, a node gathers a precision J and a potential h. With P = S⁻¹,
C = (P + J)⁻¹ and G = PC, it sends GJ and PCh to its parent. (GJ equals P − PCP without the cancellation.)
Downward, x | x_parent ~ N(Ch + Gᵀx_parent, C). The gradient is the expected complete-data score: for each
block with inverse W, used m times, with expected scatter E, it is (WEW − mW) / 2.

Nodes come depth first, so the running J, h, mean and covariance need one slot for each depth.
Nodes are padded to the row width with independent traits that nobody sees, which change nothing.
"""

import math
from typing import Any

from lhbayes.tree.dense import combine, factor, log_product, multiply, routine, sweep
from lhbayes.tree.rows import put, width_of, zeros


@routine
def _invert_blocks(tree: Any, work: Any, mean: Any, covariances: Any, offsets: Any) -> float:
    """Pad the inputs and invert each block. Returns the part of the log-likelihood that involves no node."""
    n, width = tree.n, width_of(work.scratch)
    for c in range(tree.n_covariances):
        for i in range(n, width):
            work.covariance[c * width + i] = put(zeros(work.scratch), i, 1.0)
        for i in range(n):
            work.covariance[c * width + i] = 0.0
            for j in range(n):
                work.covariance[c * width + i, j] = covariances[(c * n + i) * n + j]
    for k in range(tree.n_offsets + 1):
        work.centre[k] = 0.0
        for j in range(n):
            work.centre[k, j] = mean[j] + (offsets[(k - 1) * n + j] if k else 0.0)
    total, trace = 0.0, zeros(work.inverse)
    for b in range(tree.n_blocks):
        start, stop = tree.block_start[b], tree.block_start[b + 1]
        for a in range(start, stop):
            row = zeros(work.inverse)
            for c in range(tree.n_covariances):
                row += (
                    tree.coefficient[b * tree.n_covariances + c]
                    * work.covariance[c * width + tree.block_trait[a]]
                )
            work.inverse[a] = tree.mask[b] * row
        product, logarithm = 1.0, 0.0
        for a in range(stop - start):
            pivot = sweep(work.inverse + start, a, tree.block_trait[start + a], stop - start)
            product, logarithm = log_product(product, logarithm, pivot)
        total += tree.count[b] * (logarithm + math.log(product))
        for a in range(start, stop):
            trace += work.inverse[a] * tree.scatter[a]
    work.scratch[0] = trace
    for j in range(n):
        total += work.scratch[0, j]
    return tree.weight[tree.n_groups] - 0.5 * total


@routine
def upward(tree: Any, work: Any, mean: Any, covariances: Any, offsets: Any) -> float:
    """The log-likelihood, or NaN. Leaves C, G and Ch of each node in ``work.nodes``."""
    width, scratch = width_of(work.scratch), work.scratch
    total = _invert_blocks(tree, work, mean, covariances, offsets)
    if math.isnan(total):
        return total
    for i in range((tree.n_covariances + 1) * (width + 1)):
        work.stack[i] = 0.0
    quadratic, product, logarithm = zeros(scratch), 1.0, 0.0
    for g in range(tree.n_nodes + 1):
        precision = work.stack + (tree.depth[g] if g < tree.n_nodes else 0) * (width + 1)
        potential = precision[width]
        for r in range(tree.group_start[g], tree.group_start[g + 1]):
            b, centre, weight = tree.group_block[r], work.centre + tree.group_offset[r], tree.weight[r]
            pull = zeros(scratch)
            for a in range(tree.block_start[b], tree.block_start[b + 1]):
                j, row = tree.block_trait[a], weight * work.inverse[a]
                precision[j] += row
                pull += (tree.value[r, j] - centre[0, j]) * row
            potential += pull
            quadratic -= pull * (tree.value[r] - centre[0])
        precision[width] = potential
        if g == tree.n_nodes:
            break
        prior, conditional = work.inverse + tree.block_start[tree.edge[g]], work.nodes + g * (2 * width + 1)
        gain, shift, parent = conditional + width + 1, conditional + width, precision + -(width + 1)
        for i in range(width):
            conditional[i] = prior[i] + precision[i]
        for i in range(width):
            gain[0, i] = sweep(conditional, i, i, width)
        # The pivots wait in memory: a branch inside the sweeps would push the matrix out of the registers.
        for i in range(width // 4):
            four = gain[0, 4 * i] * gain[0, 4 * i + 1] * gain[0, 4 * i + 2] * gain[0, 4 * i + 3]
            product, logarithm = log_product(product, logarithm, four)
        shift[0] = combine(precision + width, conditional)
        multiply(gain, prior, conditional, False)
        multiply(scratch, gain, precision, False)
        for i in range(width):
            parent[i] += scratch[i]
            precision[i] = 0.0
        parent[width] += combine(shift, prior)
        precision[width] = 0.0
        quadratic += potential * shift[0]
    scratch[0] = quadratic
    for j in range(width):
        total += 0.5 * scratch[0, j]
    return total - 0.5 * (logarithm + math.log(product))


@routine
def downward(tree: Any, work: Any, out: Any, store: bool) -> None:
    """Gather each block's expected scatter. With ``store``, write each node's moments to ``out``."""
    n, width = tree.n, width_of(work.scratch)
    cross, spread, step = work.scratch, work.scratch + width, work.scratch + 2 * width
    for a in range(tree.n_rows):
        work.expected[a] = tree.scatter[a]
    for k in range(tree.n_offsets + 1):
        work.centre_score[k] = 0.0
    for i in range(width + 1):
        work.stack[i] = 0.0
    for g in range(tree.n_nodes, -1, -1):
        own = work.stack
        if g < tree.n_nodes:
            own = work.stack + tree.depth[g] * (width + 1)
            parent, conditional = own + -(width + 1), work.nodes + g * (2 * width + 1)
            gain, expected = conditional + width + 1, work.expected + tree.block_start[tree.edge[g]]
            own[width] = conditional[width] + combine(parent + width, gain)
            step[0] = own[width] - parent[width]
            multiply(cross, parent, gain, False)
            multiply(spread, gain, cross, True)
            for i in range(width):
                own[i] = conditional[i] + spread[i]
                # Twice the cross covariance stands for it plus its transpose: the score is symmetrised last.
                expected[i] += own[i] + parent[i] - 2.0 * cross[i] + step[0, i] * step[0]
            if store:
                for j in range(n):
                    out[g * (n + 1) * n + j] = work.centre[0, j] + own[width, j]
                    for i in range(n):
                        out[(g * (n + 1) + 1 + i) * n + j] = own[i, j]
        for r in range(tree.group_start[g], tree.group_start[g + 1]):
            b, k, weight = tree.group_block[r], tree.group_offset[r], tree.weight[r]
            error = tree.value[r] - work.centre[k] - own[width]
            step[0], pull = error, zeros(step)
            for a in range(tree.block_start[b], tree.block_start[b + 1]):
                j = tree.block_trait[a]
                work.expected[a] += weight * (own[j] + step[0, j] * error)
                pull += step[0, j] * work.inverse[a]
            work.centre_score[k] += weight * pull


@routine
def score(tree: Any, work: Any, out: Any) -> None:
    """Write the gradients in the mean, the covariances and the offsets to ``out``, in that order."""
    n, width, product = tree.n, width_of(work.scratch), work.scratch
    gradient = work.covariance
    for i in range(tree.n_covariances * width):
        gradient[i] = 0.0
    for b in range(tree.n_blocks):
        start, stop = tree.block_start[b], tree.block_start[b + 1]
        for a in range(start, stop):
            row = zeros(product)
            for e in range(start, stop):
                row += work.expected[a, tree.block_trait[e]] * work.inverse[e]
            product[a - start] = row
        for a in range(start, stop):
            row = -tree.count[b] * work.inverse[a]
            for e in range(start, stop):
                row += work.inverse[a, tree.block_trait[e]] * product[e - start]
            for c in range(tree.n_covariances):
                gradient[c * width + tree.block_trait[a]] += (
                    tree.coefficient[b * tree.n_covariances + c] * row
                )
    for j in range(n):
        out[j] = work.centre_score[0, j]
        for k in range(tree.n_offsets):
            out[j] += work.centre_score[k + 1, j]
            out[(1 + tree.n_covariances * n + k) * n + j] = work.centre_score[k + 1, j]
        for c in range(tree.n_covariances):
            for i in range(n):
                out[(1 + c * n + i) * n + j] = 0.25 * (
                    gradient[c * width + i, j] + gradient[c * width + j, i]
                )


@routine
def draw(tree: Any, work: Any, out: Any) -> None:
    """Turn the standard normals in ``out``, nodes by traits, into one joint draw of the nodes."""
    n, width = tree.n, width_of(work.scratch)
    work.stack[0] = 0.0
    for g in range(tree.n_nodes - 1, -1, -1):
        own, conditional = work.stack + tree.depth[g], work.nodes + g * (2 * width + 1)
        factor(conditional, n)
        value = conditional[width] + combine(own + -1, conditional + width + 1)
        for k in range(n):
            value += out[g * n + k] * conditional[k]
        own[0] = value
        for j in range(n):
            out[g * n + j] = work.centre[0, j] + own[0, j]
