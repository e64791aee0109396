"""Where the kernel finds each part of a packed plan, and of its working memory."""

from collections import namedtuple
from typing import Any

from lhbayes.tree.dense import routine
from lhbayes.tree.rows import aligned, as_rows, skip

Tree = namedtuple(
    "Tree",
    "n n_covariances n_blocks n_nodes n_groups n_offsets n_rows "
    "block_start block_trait edge depth group_start group_block group_offset "
    "mask scatter value coefficient count weight",
)
Work = namedtuple("Work", "scratch covariance centre centre_score inverse expected stack nodes")


def work_size(integers: Any, width: int) -> int:
    """The number of doubles that ``unpack`` lays out, with room to align them."""
    _, n_covariances, _, n_nodes, _, n_offsets, n_rows = integers[:7]
    fixed = (4 + n_covariances) * width + (n_covariances + 1) * (width + 1)
    return (fixed + 2 * (n_offsets + 1) + 2 * n_rows + n_nodes * (2 * width + 1)) * width + 8


@routine
def unpack(integers: Any, floats: Any, memory: Any, lanes: Any) -> tuple[Any, Any]:
    """Name the parts of a plan and of the working memory."""
    n, n_covariances, n_blocks, n_nodes = integers[0], integers[1], integers[2], integers[3]
    n_groups, n_offsets, n_rows, width = integers[4], integers[5], integers[6], len(lanes)
    block_start = skip(integers, 7)
    block_trait = skip(block_start, n_blocks + 1)
    edge = skip(block_trait, n_rows)
    group_start = skip(edge, 2 * n_nodes)
    group_block = skip(group_start, n_nodes + 2)
    mask = as_rows(floats, lanes)
    coefficient = skip(floats, (n_blocks + n_rows + n_groups) * width)
    count = skip(coefficient, n_blocks * n_covariances)
    tree = Tree(
        n, n_covariances, n_blocks, n_nodes, n_groups, n_offsets, n_rows,
        block_start, block_trait, edge, skip(edge, n_nodes),
        group_start, group_block, skip(group_block, n_groups),
        mask, mask + n_blocks, mask + n_blocks + n_rows, coefficient, count, skip(count, n_blocks),
    )  # fmt: skip
    scratch = as_rows(aligned(memory), lanes)
    covariance = scratch + 4 * width
    centre = covariance + n_covariances * width
    inverse = centre + 2 * (n_offsets + 1)
    expected = inverse + n_rows
    stack = expected + n_rows
    nodes = stack + (n_covariances + 1) * (width + 1)
    return tree, Work(scratch, covariance, centre, centre + n_offsets + 1, inverse, expected, stack, nodes)
