"""The posterior of whole nodes, with all their traits, once the upward pass has been made.

A node's message is on its traits A. With K = S[:, A] W, the node given its parent x is normal, with mean
x + K(m − x[A]) and covariance S − K S[A, :]. Under Ornstein–Uhlenbeck, x is the parent's times e^(−αt).
"""

import math
from typing import Any

from lhbayes.tree import layout
from lhbayes.tree.layout import SMOOTHED, SOURCES_AT, triangle
from lhbayes.tree.simd import LANES, as_addresses, routine, skip


@routine
def _subtract(out: Any, n: int, k: int, left: Any, right: Any) -> None:
    """out −= leftᵀ · right, where those have k rows of n."""
    for t in range(k):
        for i in range(n):
            for j in range(n):
                out[i * n + j] -= left[t * n + i] * right[t * n + j]


@routine
def _condition(node: Any, n: int, noise: Any, scale: float, state: Any, scratch: Any, traits: Any) -> int:
    """Write the covariance, the mean for a parent at zero, Kᵀ and the traits A. Returns their number."""
    covariance, mean = scratch, skip(scratch, n * n)
    gain, rows = skip(scratch, n * n + n), skip(scratch, 3 * n * n)
    message, k = skip(state, node[3]), 0
    for i in range(n):
        mean[i] = 0.0
        for j in range(i + 1):
            covariance[i * n + j] = covariance[j * n + i] = scale * noise[triangle(i) + j]
        if node[2] >> i & 1:
            traits[k] = i
            k += 1
    for a in range(k):
        for j in range(n):
            rows[a * n + j], gain[a * n + j] = covariance[traits[a] * n + j], 0.0
            mean[j] += message[(triangle(node[4]) + a) * LANES] * rows[a * n + j]
    for a in range(k):
        for b in range(k):
            weight = message[(triangle(a) + b if b < a else triangle(b) + a) * LANES]
            for j in range(n):
                gain[a * n + j] -= weight * rows[b * n + j]
    _subtract(covariance, n, k, gain, rows)
    # Where the node's own R is the smaller, that difference has lost its digits. Its equal, KR, has not.
    own = skip(state, node[5])
    for a in range(k):
        for j in range(n if -own[(triangle(a) + a) * LANES] < rows[a * n + traits[a]] else 0):
            cell = 0.0
            for b in range(k):
                cell -= own[(triangle(a) + b if b < a else triangle(b) + a) * LANES] * gain[b * n + j]
            covariance[traits[a] * n + j] = covariance[j * n + traits[a]] = cell
    return k


@routine
def smooth(
    plan: Any, floats: Any, alpha: float, sources: Any, state: Any, scratch: Any, out: Any, draw: bool
) -> None:
    """Write each node's mean and covariance to ``out``, or turn the standard normals there into a draw.

    Both are about the root.
    """
    n, nodes = plan[layout.N_TRAITS], skip(plan, plan[layout.SMOOTHED_AT])
    n_terms = (plan[layout.IDLE_AT] - plan[layout.TERMS_AT]) >> 1
    scales = skip(floats, plan[layout.CONSTANT_AT] + 1 + n_terms)
    covariance, mean, gain = scratch, skip(scratch, n * n), skip(scratch, n * n + n)
    rows, carried = skip(scratch, 3 * n * n), skip(scratch, 4 * n * n)
    traits = as_addresses(skip(scratch, 5 * n * n))
    size = n if draw else n * (n + 1)
    for g in range((plan[layout.ADDRESSES_AT] - plan[layout.SMOOTHED_AT]) // SMOOTHED):
        node = skip(nodes, SMOOTHED * g)
        own, parent = skip(out, g * size), skip(out, node[0] * size)
        noise = skip(sources, SOURCES_AT + node[1] * triangle(n))
        k = _condition(node, n, noise, scales[2 * g], state, scratch, traits)
        decay = math.exp(-alpha * scales[2 * g + 1]) if alpha else 1.0
        for j in range(n if node[0] >= 0 else 0):
            mean[j] += decay * parent[j]
            for a in range(k):
                mean[j] -= decay * gain[a * n + j] * parent[traits[a]]
        if draw:
            # Cholesky's steps. A direction without variance gets none.
            for p in range(n):
                root = 1 / math.sqrt(covariance[p * n + p]) if covariance[p * n + p] > 0 else 0.0
                for i in range(p, n):
                    rows[i] = root * covariance[i * n + p]
                    mean[i] += own[p] * rows[i]
                    for j in range(p + 1, i + 1):
                        covariance[i * n + j] -= rows[i] * rows[j]
        else:
            # The parent's covariance passes twice through I − K, and is transposed between.
            for i in range(n * n):
                own[n + i] = decay * decay * parent[n + i] if node[0] >= 0 else 0.0
            for _ in range(2):
                for i in range(n):
                    for j in range(n):
                        carried[i * n + j] = own[n + j * n + i]
                for a in range(k):
                    for j in range(n):
                        rows[a * n + j] = carried[traits[a] * n + j]
                _subtract(carried, n, k, gain, rows)
                for i in range(n * n):
                    own[n + i] = carried[i]
            for i in range(n * n):
                own[n + i] += covariance[i]
        for j in range(n):
            own[j] = mean[j]
