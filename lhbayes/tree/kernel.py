"""The exact marginal likelihood of a Gaussian tree, and its gradient, in two passes.

All values are centred on the root. Every item is a value m ~ N(x, R + S) of its parent's traits x, where S
is its noise or its edge's covariance. For a record R is 0. A node sums its children's precisions into J and
their potentials into h, and has R = J⁻¹ and m = Rh. With W = (R + S)⁻¹, an item sends up W and Wm. No
covariance of an edge is ever inverted, so one may be singular.

Downward, the parent has posterior mean μ and covariance V. With r = W(m − μ) and D = WVW − W, the gradient in
S is (D + rrᵀ) / 2, and that in m is −r. The node's own posterior has mean m − Rr and covariance R + RDR.

With an Ornstein–Uhlenbeck rate α, an item on a branch of length t sees e^(−αt) x in place of x.
"""

import math
from typing import Any

from lhbayes.tree import layout
from lhbayes.tree.layout import BATCH, COUNT, LENGTH, SCALE, SOURCES_AT, VALUES, triangle
from lhbayes.tree.simd import (
    LANES,
    as_addresses,
    as_numbers,
    every,
    gather,
    if_positive,
    routine,
    scatter,
    short_loops,
    skip,
)

# A high rate α leaves a deep node with next to no precision, whose determinant would underflow. This much is
# added to it, as if by a record at the root with an SD of a million.
_LEAST_PRECISION = 1e-12


@routine
def sweep(matrix: Any, k: int, column: Any) -> Any:
    """From A with vector b and corner c, to −A⁻¹, A⁻¹b and c − bᵀA⁻¹b. Returns |A|, or NaN unless A > 0."""
    short_loops()
    determinant = every(1.0)
    for p in range(k):
        at = triangle(p)
        for i in range(k + 1):
            column[i], matrix[at] = matrix[at], 0.0
            at += 1 if i < p else i + 1
        inverse, at = 1.0 / column[p], 0
        determinant *= if_positive(column[p])
        column[p] = -1.0
        for i in range(k + 1):
            factor = inverse * column[i]
            for j in range(i + 1):
                matrix[at + j] -= factor * column[j]
            at += i + 1
    return determinant


@routine
def _multiply(out: Any, left: Any, right: Any, k: int, lower: bool) -> None:
    """out = left · rightᵀ, or its lower triangle. Rows are k + 1 apart, and four sums share each load."""
    short_loops()
    for top in range((k + 1) >> 1):
        first, second = left + 2 * top * (k + 1), left + (2 * top + 1) * (k + 1)
        cell = out + 2 * top * (k + 1)
        for side in range(top + 1 if lower else (k + 1) >> 1):
            third, fourth = right + 2 * side * (k + 1), right + (2 * side + 1) * (k + 1)
            a = b = c = d = every(0.0)
            for t in range(k):
                a += first[t] * third[t]
                b += first[t] * fourth[t]
                c += second[t] * third[t]
                d += second[t] * fourth[t]
            cell[2 * side], cell[2 * side + 1], cell[2 * side + k + 1], cell[2 * side + k + 2] = a, b, c, d


@routine
def _sandwich(matrix: Any, k: int, filling: Any, vector: Any, outer: Any, product: Any) -> None:
    """With X and u as ``sweep`` leaves them, ``filling`` F becomes XFX, and ``vector`` v becomes u + Xv.

    F is read whole, and written as a lower triangle.
    """
    short_loops()
    at = 0
    for i in range(k):
        for j in range(i + 1):
            outer[i * (k + 1) + j] = outer[j * (k + 1) + i] = matrix[at + j]
        at += i + 1
    for i in range(k):
        total = matrix[at + i]
        for j in range(k):
            total += outer[i * (k + 1) + j] * vector[j]
        product[i] = total
    for i in range(k):
        vector[i] = product[i]
    _multiply(product, outer, filling, k, lower=False)
    _multiply(filling, product, outer, k, lower=True)


@routine
def _decay(numbers: Any, alpha: float, scratch: Any) -> Any:
    """The share of its parent's traits that each item of a batch sees."""
    lengths, lanes = as_numbers(numbers + LENGTH), as_numbers(scratch)
    for lane in range(LANES):
        lanes[lane] = math.exp(-alpha * lengths[lane])
    return scratch[0]


@routine
def mix(plan: Any, floats: Any, parameters: Any, alpha: float, sources: Any) -> None:
    """Fill the sources from the mean, the covariances and the offsets."""
    n, size, covariances = plan[layout.N_TRAITS], triangle(plan[layout.N_TRAITS]), plan[layout.N_COVARIANCES]
    sources[layout.ONE_AT], at = 1.0, SOURCES_AT
    for c in range(covariances):
        given = skip(parameters, n + c * n * n)
        for i in range(n):
            for j in range(i + 1):
                sources[at + j] = 0.5 * (given[i * n + j] + given[j * n + i])
            at += i + 1
    terms, coefficients = skip(plan, plan[layout.TERMS_AT]), skip(floats, plan[layout.CONSTANT_AT] + 1)
    for t in range((plan[layout.IDLE_AT] - plan[layout.TERMS_AT]) >> 1):
        into, part = SOURCES_AT + terms[2 * t] * size, SOURCES_AT + terms[2 * t + 1] * size
        share = coefficients[t]
        if alpha and part == SOURCES_AT:
            share = math.expm1(-2 * alpha * share) / math.expm1(-2 * alpha)
        _add(skip(sources, into), share, skip(sources, part), size)
    centres, offsets = skip(sources, plan[layout.CENTRES_AT]), skip(parameters, n + covariances * n * n)
    for row in range(plan[layout.N_OFFSETS] + 1):
        _add(skip(centres, row * n), 1.0, parameters, n)
    _add(skip(centres, n), 1.0, offsets, plan[layout.N_OFFSETS] * n)


@routine
def unmix(plan: Any, floats: Any, alpha: float, sources: Any, slopes: Any, out: Any) -> float:
    """The reverse, for the gradient. Returns that in α, through the branches' variances."""
    n, size, covariances = plan[layout.N_TRAITS], triangle(plan[layout.N_TRAITS]), plan[layout.N_COVARIANCES]
    terms, coefficients = skip(plan, plan[layout.TERMS_AT]), skip(floats, plan[layout.CONSTANT_AT] + 1)
    by_alpha, whole = 0.0, math.expm1(-2 * alpha)
    for t in range((plan[layout.IDLE_AT] - plan[layout.TERMS_AT]) >> 1):
        into, part = SOURCES_AT + terms[2 * t] * size, SOURCES_AT + terms[2 * t + 1] * size
        share = coefficients[t]
        if alpha and part == SOURCES_AT:
            lost = math.expm1(-2 * alpha * share)
            slope = 2 * (lost * (whole + 1) / whole - share * (lost + 1)) / whole
            by_alpha += slope * _half_trace(skip(slopes, into), skip(sources, part), n)
            share = lost / whole
        _add(skip(slopes, part), share, skip(slopes, into), size)
    at = SOURCES_AT
    for c in range(covariances):
        matrix = skip(out, n + c * n * n)
        for i in range(n):
            for j in range(i + 1):
                matrix[i * n + j] = matrix[j * n + i] = 0.5 * slopes[at + j]
            at += i + 1
    centres = skip(slopes, plan[layout.CENTRES_AT])
    for row in range(plan[layout.N_OFFSETS] + 1):
        _add(out, 1.0, skip(centres, row * n), n)
    _add(skip(out, n + covariances * n * n), 1.0, skip(centres, n), plan[layout.N_OFFSETS] * n)
    return by_alpha


@routine
def _half_trace(left: Any, right: Any, n: int) -> float:
    """Of the product of two symmetric matrices."""
    total = 0.0
    for e in range(triangle(n)):
        total += left[e] * right[e]
    for i in range(1, n + 1):
        total -= 0.5 * left[triangle(i) - 1] * right[triangle(i) - 1]
    return total


@routine
def _add(out: Any, factor: float, values: Any, size: int) -> None:
    for i in range(size):
        out[i] += factor * values[i]


@routine
def upward(plan: Any, rows: Any, alpha: float, sources: Any, state: Any, scratch: Any) -> float:
    """Twice the negative log-likelihood without its constant, or NaN. Leaves each matrix swept."""
    short_loops()
    flat, lanes = as_numbers(state), as_numbers(scratch)
    for i in range(plan[layout.IDLE_AT], plan[layout.SMOOTHED_AT]):
        flat[plan[i]] = 1.0
    squares, product, logarithm = every(0.0), 1.0, 0.0
    for b in range((plan[layout.TERMS_AT] - plan[layout.BATCHES_AT]) // BATCH):
        batch = skip(plan, plan[layout.BATCHES_AT] + BATCH * b)
        k, own, message, numbers = batch[0], state + batch[1], state + batch[2], rows + batch[4]
        table, size = skip(as_addresses(skip(plan, plan[layout.ADDRESSES_AT])), batch[3]), triangle(k)
        determinant = every(1.0)
        if batch[1]:
            for i in range(k if alpha else 0):
                own[triangle(i + 1) - 1] += every(_LEAST_PRECISION)
            determinant = sweep(own, k, scratch)
            squares += own[size + k]
            for e in range(size):
                message[e] = numbers[SCALE] * gather(sources, table, e) - own[e]
            for e in range(size, size + k):
                message[e] = own[e]
        else:
            for e in range(size):
                message[e] = numbers[SCALE] * gather(sources, table, e)
            for i in range(k):
                message[size + i] = numbers[VALUES + i] - gather(sources, table, size + i)
        message[size + k] = 0.0
        scratch[0] = determinant * sweep(message, k, scratch)
        squares -= message[size + k]
        counts = as_numbers(numbers + COUNT)
        for lane in range(LANES):
            # A logarithm is taken only when the product's range requires.
            if counts[lane] == 1 and 1e-150 < product * lanes[lane] < 1e150:
                product *= lanes[lane]
            elif counts[lane] == 1:
                product, logarithm = 1.0, logarithm + math.log(product) + math.log(lanes[lane])
            else:
                logarithm += counts[lane] * math.log(lanes[lane])
        decay = _decay(numbers, alpha, scratch) if alpha else every(1.0)
        squared = -1.0 * decay * decay
        for e in range(size + k):
            scatter(flat, table, size + k + e, (squared if e < size else decay) * message[e])
    scratch[0] = squares
    for lane in range(LANES):
        logarithm += lanes[lane]
    return logarithm + math.log(product)


@routine
def _see_decayed(
    message: Any, k: int, covariance: Any, mean: Any, numbers: Any, alpha: float, scratch: Any
) -> float:
    """Decay the parents' posteriors. With those, the gradient in α is −t (rᵀμ − trace(WV))."""
    short_loops()
    decay, total, at, out = _decay(numbers, alpha, scratch), every(0.0), 0, 0.0
    for i in range(k):
        mean[i] = decay * mean[i]
        total += message[triangle(k) + i] * mean[i]
        for j in range(i + 1):
            cell = decay * decay * covariance[i * (k + 1) + j]
            covariance[i * (k + 1) + j] = covariance[j * (k + 1) + i] = cell
            total += (2.0 if j < i else 1.0) * message[at + j] * (cell + mean[i] * mean[j])
        at += i + 1
    scratch[0] = numbers[LENGTH] * total
    for lane in range(LANES):
        out -= as_numbers(scratch)[lane]
    return out


@routine
def downward(plan: Any, rows: Any, alpha: float, slopes: Any, state: Any, scratch: Any) -> float:
    """Add up the gradient in each source, which for a cell of a covariance is doubled. Returns that in α,
    through the decays."""
    short_loops()
    flat, span = as_numbers(state), (plan[layout.N_TRAITS] + 2) * (plan[layout.N_TRAITS] + 2)
    filling, vector, outer, product = scratch, scratch + span, scratch + 2 * span, scratch + 3 * span
    state[0], by_alpha = 0.0, 0.0
    for b in range((plan[layout.TERMS_AT] - plan[layout.BATCHES_AT]) // BATCH - 1, -1, -1):
        batch = skip(plan, plan[layout.BATCHES_AT] + BATCH * b)
        k, own, message, numbers = batch[0], state + batch[1], state + batch[2], rows + batch[4]
        table, size = skip(as_addresses(skip(plan, plan[layout.ADDRESSES_AT])), batch[3]), triangle(k)
        at = size + k
        for i in range(k):
            for j in range(i + 1):
                filling[i * (k + 1) + j] = filling[j * (k + 1) + i] = gather(flat, table, at + j)
            at += i + 1
            vector[i] = gather(flat, table, 2 * size + k + i)
        if alpha:
            by_alpha += _see_decayed(message, k, filling, vector, numbers, alpha, outer)
        _sandwich(message, k, filling, vector, outer, product)
        at = 0
        for i in range(k):
            product[size + i] = vector[i]
            for j in range(i + 1):
                cell = filling[i * (k + 1) + j] + numbers[COUNT] * message[at + j]
                filling[i * (k + 1) + j] = filling[j * (k + 1) + i] = cell
                product[at + j] = numbers[SCALE] * (cell + vector[i] * vector[j])
            at += i + 1
        # Lanes often share their sources. Taken a lane at a time, each sum need not wait for the last.
        for lane in range(LANES):
            for e in range(size + k):
                slopes[table[e * LANES + lane]] += as_numbers(product)[e * LANES + lane]
        if batch[1]:
            _sandwich(own, k, filling, vector, outer, product)
            at = 0
            for i in range(k):
                own[size + i] = vector[i]
                for j in range(i + 1):
                    own[at + j] = filling[i * (k + 1) + j] - own[at + j]
                at += i + 1
    return by_alpha
