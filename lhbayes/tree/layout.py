"""Where the kernels find each part of a plan, and of their working memory.

A matrix on k traits is held as the lower triangle of one on k + 1, row by row: the last row is its vector.

The memory holds the *sources*, their gradients, the *state*, and scratch. The sources are 0, 1, each mixture
of the covariances as a triangle, and the mean plus each offset. The state is in rows of lanes: first each
batch of nodes' own matrix, and then each batch's message to its parents.

A plan's integers are the header, and then these sections:

- batches: the width, where the own matrix and the message start, and where the addresses and numbers do.
  A batch of records has 0 for its own matrix.
- terms: a mixture, and a covariance that is part of it.
- idle: diagonal cells of the state that no trait fills.
- smoothed: for each such node, its parent, its mixture, its traits as bits, its message, that one's width,
  and its own matrix.
- addresses, of 32 bits: for each cell of a batch, its source, and then for each its place in the parent.

Its floats are each batch's scales, counts, lengths and values, a constant, the terms' coefficients, and each
smoothed node's scale and length. Lengths are those of branches, and are 0 unless the plan is reverting.
"""

from typing import Any

from numba.extending import register_jitable

N_TRAITS, N_COVARIANCES, N_OFFSETS, CENTRES_AT, N_SOURCES, N_OWN, N_STATE, CONSTANT_AT, REVERTING = range(9)
BATCHES_AT, TERMS_AT, IDLE_AT, SMOOTHED_AT, ADDRESSES_AT, HEADER = range(9, 15)
SCALE, COUNT, LENGTH, VALUES = range(4)
BATCH, SMOOTHED = 5, 6
ZERO_AT, ONE_AT, SOURCES_AT = range(3)


@register_jitable(_nrt=False)
def triangle(k: Any) -> Any:
    return (k * (k + 1)) >> 1
