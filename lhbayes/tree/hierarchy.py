"""A tree of named groups, built from each record's path."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lhbayes.tree.phylogeny import Floats, Indices, Phylogeny

__all__ = ["Floats", "Hierarchy", "Indices"]


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Nodes in order of level, so that a parent comes before its children.

    ``parent`` is -1 at the top level, and ``leaf`` gives the lowest-level node of each record.
    A node is its whole path: two parents can each have a child of the same name.

    On a ``phylogeny``, a top-level node is what one species inherits: the value at its ``tip``. The
    phylogeny's own nodes are then numbered on from ``len(self)``. The first ``unnamed`` levels are not a
    table's own, nor are any from ``depth`` on, and no path shows them.
    """

    levels: tuple[str, ...]
    names: NDArray[np.object_]
    parent: Indices
    level: Indices
    leaf: Indices
    phylogeny: Phylogeny | None = None
    tip: Indices | None = None
    unnamed: int = 0
    depth: int | None = None

    @classmethod
    def from_paths(cls, paths: pd.DataFrame) -> "Hierarchy":
        """``paths`` has one row for each record and one column for each level, broadest first."""
        names, parents = [], []
        node, size = np.full(len(paths), -1), 0
        for _, column in paths.items():
            label, labels = pd.factorize(column)
            child, pairs = pd.factorize((node + 1) * len(labels) + label)
            names.append(np.asarray(labels, dtype=object)[pairs % len(labels)])
            parents.append(pairs // len(labels) - 1)
            node, size = child + size, size + len(pairs)
        return cls(
            levels=tuple(paths.columns),
            names=np.concatenate(names),
            parent=np.concatenate(parents).astype(np.int64),
            level=np.repeat(np.arange(len(names)), [len(part) for part in names]),
            leaf=node.astype(np.int64),
        )

    @classmethod
    def on_phylogeny(cls, paths: pd.DataFrame, phylogeny: Phylogeny) -> "Hierarchy":
        """The first column of ``paths`` names tips, and a level "phylogeny" is put above it."""
        tree = cls.from_paths(pd.concat([paths.iloc[:, 0].rename("phylogeny"), paths], axis=1))
        tip = np.array([phylogeny.tips[name] for name in tree.names[tree.level == 0]])
        tree.names[: len(tip)] = [f"({words})" for words in phylogeny.placement[tip]]
        return replace(tree, phylogeny=phylogeny, tip=tip, unnamed=1)

    def __len__(self) -> int:
        return len(self.parent)

    def nodes_at(self, level: int) -> Indices:
        return np.flatnonzero(self.level == level % len(self.levels))

    def lineage(self, node: int) -> list[int]:
        """The path from the top level down to ``node``."""
        path = []
        while node >= 0:
            path.append(int(node))
            node = self.parent[node]
        return path[::-1]

    def path(self, node: int) -> list[str]:
        """The names that lead to ``node``, as a table has them."""
        return self.names[self.lineage(node)[self.unnamed : self.depth]].tolist()

    def paths(self, nodes: Indices) -> pd.DataFrame:
        """A column for each level down to that of ``nodes``. That of a phylogeny says how each was placed."""
        table = pd.DataFrame([self.names[self.lineage(node)] for node in nodes])
        table.columns = list(self.levels[: table.shape[1]])
        if self.phylogeny is None:
            return table.iloc[:, self.unnamed : self.depth]
        table["phylogeny"] = table.pop("phylogeny").str[1:-1]
        return table

    def ancestors(self, nodes: Indices) -> Indices:
        """For lowest-level nodes, the node above each at every level: nodes by levels."""
        columns = [nodes]
        for _ in self.levels[1:]:
            columns.append(self.parent[columns[-1]])
        return np.column_stack(columns[::-1])

    def totals(self, values: NDArray) -> NDArray:
        """Sum one row for each record over all the records below each node."""
        total = np.zeros((len(self), *values.shape[1:]), dtype=np.result_type(values, np.int64))
        for nodes in self.ancestors(self.leaf).T:
            np.add.at(total, nodes, values)
        return total
