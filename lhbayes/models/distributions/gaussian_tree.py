"""Records of traits that diffuse down a tree, with every node's random effects marginalised."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph.basic import Constant

from lhbayes.models.distributions.base import LayoutDistribution, LayoutRV
from lhbayes.tree.engine import Engine
from lhbayes.tree.hierarchy import Floats, Indices
from lhbayes.tree.op import tree_likelihood
from lhbayes.tree.plan import Plan
from lhbayes.tree.records import Records

NO_CELLS = np.zeros(0, dtype=np.int64)

# A density given latent values is a ratio, whose denominator is those values' own density. Equal plans are
# one variable, so that PyTensor sees the two cancel, and one pass over the tree is all that is left.
_SHARED: WeakValueDictionary[tuple[str, bytes], Any] = WeakValueDictionary()


def _shared(name: str, array: np.ndarray) -> Any:
    return _SHARED.setdefault((name, array.tobytes()), pytensor.shared(array, name))


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """The cells of ``records`` that a variable holds, and the latent ones on which it is conditioned."""

    records: Records
    own: Indices
    given: Indices = field(default_factory=NO_CELLS.copy)

    @cached_property
    def given_plan(self) -> Plan:
        return self.records.plan(NO_CELLS, np.zeros(0), self.given)

    def log_density(
        self, value: Any, root: Any, covariances: Any, offsets: Any, ou_rate: Any, given: Any
    ) -> Any:
        """Known values are folded into the plan once. Any others are scored as latent."""
        if value.ndim != 1 or root.ndim != 1:
            raise NotImplementedError("a tree's density takes one vector of values at a time")
        records = self.records

        def score(plan: Plan, latent: Indices, values: Any) -> Any:
            rows = records.offsets(offsets, latent, values, pt)
            data = _shared("plan_integers", plan.integers), _shared("plan_floats", plan.floats)
            return tree_likelihood(plan, root, covariances, rows, ou_rate, data)

        if isinstance(value, Constant):
            joint = score(records.plan(self.own, value.data, self.given), self.given, given)
        else:
            latent = np.append(self.given, self.own)
            joint = score(records.plan(NO_CELLS, np.zeros(0), latent), latent, self.joined(given, value))
        if np.isin(self.given // records.n_traits, records.fixed).all():
            return joint
        return joint - score(self.given_plan, self.given, given)

    def joined(self, given: Any, value: Any) -> Any:
        return pt.concatenate([given, value]) if len(self.given) else value

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Floats:
        """Draw every cell, and then move them by their regression on the given ones (Matheron's rule)."""
        root, covariances, offsets, ou_rate, given = parameters
        records, n = self.records, self.records.n_traits
        table = records.deviations(covariances, rng, ou_rate)
        if len(self.given):
            miss = given - records.centres(root, offsets, self.given) - table.flat[self.given]
            rows = records.offsets(np.zeros(offsets.shape), self.given, miss)
            # The gradient in a latent record's offsets is the precision times the miss.
            weights, own = np.zeros(table.shape), np.unique(self.given // n)
            _, gradients = Engine(self.given_plan).score(np.zeros(n), covariances, rows, ou_rate)
            weights[own] = gradients[2][: len(own)]
            table += records.covariance_times(covariances, weights, ou_rate)
        return records.centres(root, offsets, self.own) + table.flat[self.own]


class GaussianTreeRV(LayoutRV):
    name, signature = "gaussian_tree", "(n),(l,n,n),(k,n),(),(g)->(c)"

    def core_shape(self, *_: Any) -> tuple[int]:
        return (len(self.layout.own),)

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Floats:
        return self.layout.draw(rng, *parameters)

    def log_density(self, value: Any, *parameters: Any) -> Any:
        return self.layout.log_density(value, *parameters)

    def start(self, *parameters: Any) -> Any:
        root, _, offsets, *_ = parameters
        return self.layout.records.centres(root, offsets, self.layout.own, pt)


class GaussianTree(LayoutDistribution):
    """A node's traits are N(its parent's, its level's covariance), and a record's are N(its node's, V).

    Parameters
    ----------
    root : tensor
        The traits above the top level.
    covariances : tensor
        One matrix for each level, then V, and then any that ``records.further`` refers to.
    offsets : tensor, optional
        The rows to which ``records.offset`` refers.
    ou_rate : tensor, optional
        The Ornstein–Uhlenbeck rate, for each height of the phylogeny, if ``records`` are reverting.
    records : Records
        Where each record sits.
    cells : array of int
        The cells that the variable holds, in order. Observed, they are data; otherwise they are latent.
    given : (array of int, tensor), optional
        Latent cells and their values, on which this variable is conditioned.
    """

    rv_type = GaussianTreeRV

    @classmethod
    def dist(
        cls,
        root: Any,
        covariances: Any,
        offsets: Any = None,
        ou_rate: Any = 0.0,
        *,
        records: Records,
        cells: Indices,
        given: tuple[Indices, Any] | None = None,
        **kwargs: Any,
    ) -> Any:
        offsets = np.zeros((0, records.n_traits)) if offsets is None else offsets
        latent, values = given or (NO_CELLS, np.zeros(0))
        parameters = [root, covariances, offsets, pt.as_tensor(ou_rate).astype("float64"), values]
        return super().dist(parameters, op=GaussianTreeRV(Cells(records, cells, latent)), **kwargs)


class _Beyond(Transform):
    """Each cell on its side of a limit. A softplus keeps the scale of a cell that is far from its limit."""

    name, sharpness = "beyond", 4.0

    def __init__(self, limit: Floats, side: Floats) -> None:
        self.limit, self.side = limit, side

    def forward(self, value: Any, *inputs: Any) -> Any:
        distance = self.sharpness * self.side * (value - self.limit)
        return distance + pt.log1mexp(-distance)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.limit + self.side * pt.softplus(value) / self.sharpness

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return -(pt.softplus(-value) + np.log(self.sharpness)).sum(axis=-1)


def add_latent(
    observed: Any, name: str, records: Records, cells: Indices, limits: tuple[Floats, Floats] | None = None
) -> Any:
    """Add latent ``cells`` to the model in context, and condition its ``observed`` tree on them.

    ``records`` begin with those of ``observed``. The joint density of all else is unchanged, unless
    ``limits`` make the cells censored values: each one's limit, and +1 if it lies above that or -1 if below.
    """
    kwargs = {}
    if limits is not None:
        beyond = _Beyond(*limits)
        kwargs = {"default_transform": beyond, "initval": beyond.limit + beyond.side / 3}
    node = observed.owner
    layout, (*tree, given) = node.op.layout, node.inputs[2:]
    latent = GaussianTree(name, *tree, records=records, cells=cells, given=(layout.given, given), **kwargs)
    # In place, so that the model, and whatever refers to the observed variable, need not be built anew.
    node.op = GaussianTreeRV(Cells(records, layout.own, np.append(layout.given, cells)))
    node.inputs[-1] = layout.joined(given, latent)
    return latent
