"""A rooted tree with branch lengths, of any depth.

Along a branch of length t, a trait keeps the share e^(−αt) of its distance from the root, and gains a
variance in proportion to 1 − e^(−2αt). That is the Ornstein–Uhlenbeck process, whose rate α is ``ou_rate``.
At a rate of 0 it is Brownian motion. Either way, lengths are taken in units of the tree's height, and a
branch of that length gains a variance of 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Phylogeny:
    """Node 0 is the root, with a parent of -1 and a length of 0, and a parent comes before its children.

    A tip's name is its own, and any other node's may be empty. ``measured`` are the tips with data, if those
    are not all. ``placement`` says how a tip got there, in words that saved fits hold: "tip", "tip NAME" for
    one that the tree has under another name, or "attached to RANK NAME" for one that was grafted on.
    """

    parent: Indices
    length: Floats
    names: NDArray[np.object_]
    placement: NDArray[np.object_]
    origin: str = "tree"
    credit: str = ""
    measured: Indices | None = None

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def is_tip(self) -> NDArray[np.bool_]:
        return np.bincount(self.parent[1:], minlength=len(self)) == 0

    @cached_property
    def attached(self) -> NDArray[np.bool_]:
        """Whether each node was grafted on among its relatives."""
        return np.array([words.partition(" ")[0] == "attached" for words in self.placement])

    @cached_property
    def tips(self) -> dict[str, int]:
        return dict(zip(self.names[self.is_tip], np.flatnonzero(self.is_tip).tolist(), strict=True))

    @cached_property
    def time(self) -> Floats:
        """Each node's distance from the root."""
        return self.descend(self.length)

    @cached_property
    def height(self) -> float:
        """The measured tips' mean distance from their last common ancestor, or else all tips' from the root.

        So a variance at this height is one among the measured species, however large a tree they are part of.
        """
        if (tips := self.measured) is not None and len(tips):
            height = self.time[tips].mean() - self.time[self.common_ancestor(tips)]
            if height > 1e-9 * self.time.max():
                return float(height)
        return float(self.time[self.is_tip].mean())

    def variance(self, ou_rate: float = 0.0) -> Floats:
        """What each branch adds."""
        length = self.length / self.height
        return np.expm1(-2 * ou_rate * length) / np.expm1(-2 * ou_rate) if ou_rate else length

    def descend(self, steps: NDArray, ou_rate: float = 0.0) -> Floats:
        """For each node, its own step and what is left of all its ancestors'."""
        return self._solve(steps, ou_rate, "N")

    def ascend(self, values: NDArray, ou_rate: float = 0.0) -> Floats:
        """The transpose: each node's value, and what is left of all those below it."""
        return self._solve(values, ou_rate, "T")

    def _solve(self, values: NDArray, ou_rate: float, direction: str) -> Floats:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        kept = np.exp(-ou_rate * self.length[1:] / self.height) if ou_rate else np.ones(len(self) - 1)
        inherited = sparse.csc_array((kept, (np.arange(1, len(self)), self.parent[1:])), (len(self),) * 2)
        system = sparse.eye_array(len(self), format="csc") - inherited
        return splu(system, "NATURAL", diag_pivot_thresh=0).solve(np.asarray(values, dtype=float), direction)

    @cached_property
    def spans(self) -> Indices:
        """With the tips numbered as a drawing lists them, each node's first tip and its number of tips."""
        count = np.rint(self.ascend(self.is_tip)).astype(np.int64).tolist()
        first, free = [0] * len(self), [0] * len(self)
        for node, parent in enumerate(self.parent.tolist()[1:], start=1):
            first[node] = free[node] = free[parent]
            free[parent] += count[node]
        return np.column_stack([first, count])

    @cached_property
    def tips_in_order(self) -> Indices:
        tips = np.flatnonzero(self.is_tip)
        return tips[np.argsort(self.spans[tips, 0])]

    def common_ancestor(self, tips: Indices) -> int:
        """The most recent one."""
        places, (first, count) = self.spans[tips, 0], self.spans.T
        return int(np.flatnonzero((first <= places.min()) & (first + count > places.max()))[-1])

    def nearest(self, wanted: NDArray[np.bool_]) -> Indices:
        """For each node, the nearest among itself and its ancestors that is ``wanted``, or else the root."""
        found = list(range(len(self)))
        for node in np.flatnonzero(~wanted[1:]).tolist():
            found[node + 1] = found[self.parent[node + 1]]
        return np.array(found)
