"""The atlas as the prior of a table's tree.

Given its covariances, the atlas's posterior is Gaussian and Markov on the taxonomy. All that its other fishes
say of a table's lineages is then one *pseudo-record* at each node of them, and these follow from the nodes'
posterior moments, with no record and no refit.

Let a node have posterior N(μ, Σ) and its parent N(μ′, Σ′), in coordinates in which the step between them has
covariance I. Given its parent, the node has the covariance C that solves C + CΣ′C = Σ. So the records below
it have precision C⁻¹ − I in it, and I − C in its parent. The slope of their log-likelihood at the posterior
means is μ − μ′ in both. A pseudo-record is the first of these, less the second for each child in the table.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lhbayes.atlas.auxiliary_traits import AuxiliaryTraits, Known, sex_shifts
from lhbayes.atlas.file import AtlasFile
from lhbayes.notes import InputError
from lhbayes.taxa.checklist import RANKS
from lhbayes.traits import LENGTH_TRAITS, LengthType, Sex
from lhbayes.tree.hierarchy import Floats, Hierarchy, Indices

# Relative to a step's own precision, the least that a pseudo-record has, so that it has a covariance.
_LEAST_PRECISION = 1e-4
# No pseudo-record lies more than this many SDs from its node. Further out, it is rounding error.
_FURTHEST = 6.0
# The variance of an error that no record of a table has.
_UNSEEN_ERROR = 1e-4


@dataclass(frozen=True, eq=False)
class AtlasPrior:
    """The prior of the atlas's ``traits``, on their link scales, for the sex and kind of length of a table.

    ``paths`` has a row for each of the table's, and a column for each level from class down. ``covariances``
    has a matrix for each of those levels, and last a record's error. Each of the tree's ``nodes`` has a
    pseudo-record, with its ``values`` and the covariance of its ``errors``. ``bounds`` is the atlas's own
    setting for a study's oldest fish.

    ``auxiliary``, ``spawns_once`` and ``counts``, the atlas's records of each trait that inform the prior,
    are for every node. ``whole`` says that the prior includes the atlas's records of the table's species.
    """

    traits: tuple[str, ...]
    paths: pd.DataFrame
    root: Floats
    covariances: Floats
    nodes: Indices
    values: Floats
    errors: Floats
    bounds: dict[str, dict[str, float]]
    auxiliary: AuxiliaryTraits | None
    spawns_once: NDArray[np.bool_]
    counts: Indices
    length: str
    whole: bool
    edition: str
    credit: str

    @cached_property
    def spread(self) -> Floats:
        """Each trait's SD among the stocks of a family, by which a model standardises it."""
        return np.sqrt(np.diag(self.covariances[RANKS.index("genus") : -1].sum(axis=0)))

    def known(self, node: int, below: slice = slice(0)) -> Known:
        return {} if self.auxiliary is None else self.auxiliary.at(node, below)


def lend(
    atlas: AtlasFile,
    paths: pd.DataFrame,
    homes: Sequence[Sequence[int]],
    *,
    whole: bool,
    sex: Sex,
    length: str,
) -> AtlasPrior:
    """The prior of the tree of ``paths``. ``homes`` has each row's node in the atlas at each level, or -1.

    Without ``whole``, all that the atlas knows from the table's own species is taken out.
    """
    if "root" not in atlas.about:
        raise InputError("This atlas is of an earlier format, which cannot be a prior.", "Build it anew.")
    tree, species = Hierarchy.from_paths(paths), RANKS.index("species")
    home = np.full(len(tree), -1)
    home[tree.ancestors(tree.leaf)] = homes
    # A node that the atlas lacks has the shape, sexes and way of spawning of the nearest that it has.
    nearest = home.copy()
    for node in np.flatnonzero(home < 0).tolist():
        nearest[node] = nearest[tree.parent[node]]

    steps = atlas.covariance.mean(axis=0)
    steps[0] += np.array(atlas.about["root_covariance"])
    children: dict[int, set[int]] = {int(each): set() for each in home[home >= 0]}
    for each in list(children):
        children.setdefault(int(atlas.parent[each]), set()).add(each)
    rest = {
        each: atlas.counts[each] - atlas.counts[list(below)].sum(axis=0) for each, below in children.items()
    }
    lent = (home >= 0) & (whole | (tree.level < species))
    nodes = np.array([node for node in np.flatnonzero(lent) if rest[home[node]].any()], dtype=np.int64)
    records = [_pseudo_record(atlas, steps, home[node], children[home[node]]) for node in nodes]

    n, names = len(atlas.traits), [trait.name for trait in atlas.traits]
    counts = np.zeros((len(tree) + 1, n), dtype=np.int64)
    counts[nodes] = np.reshape([rest[each] for each in home[nodes]], (-1, n))
    for node in reversed(range(len(tree))):
        counts[tree.parent[node]] += counts[node]
    by_length = np.array([_length_shift(atlas, each, length) for each in nearest])
    by_sex = np.array([_sex_shift(atlas, each, names, sex) for each in nearest])
    shifts = by_sex + np.outer(by_length, np.isin(names, LENGTH_TRAITS))
    semelparous = set(atlas.about["semelparous"])
    return AtlasPrior(
        traits=tuple(names),
        paths=paths,
        root=np.array(atlas.about["root"]) + shifts[tree.nodes_at(0)].mean(axis=0),
        covariances=_covariances(atlas, steps, len(tree.levels) - len(RANKS)),
        nodes=nodes,
        values=np.reshape([value for value, _ in records], (-1, n)) + shifts[nodes],
        errors=np.reshape([error for _, error in records], (-1, n, n)),
        bounds=atlas.about["settings"]["errors"].get("bounds", {}),
        auxiliary=_auxiliary(atlas, tree, nearest, by_length),
        spawns_once=np.array(
            [any(atlas.names[x] in semelparous for x in atlas.lineage(at)) for at in nearest]
        ),
        counts=counts[:-1],
        length=length,
        whole=whole,
        edition=atlas.edition,
        credit=atlas.terms,
    )


def _below(atlas: AtlasFile, steps: Floats, node: int) -> tuple[Floats, Floats, Floats]:
    """The precision of the records below a node, in it and in its parent, and their slope at either mean."""
    (mean, factor), parent = atlas.moments(node), atlas.parent[node]
    above, spread = atlas.moments(parent) if parent >= 0 else (np.array(atlas.about["root"]), 0 * factor)
    whiten, unit = np.linalg.inv(np.linalg.cholesky(steps[atlas.level[node]])), np.eye(len(mean))
    factor = whiten @ factor
    vectors, sizes, _ = np.linalg.svd(factor.T @ whiten @ spread)
    root = factor @ vectors
    given_parent = root * (2 / (1 + np.sqrt(1 + 4 * sizes**2))) @ root.T
    own, passed = (whiten.T @ x @ whiten for x in (np.linalg.inv(given_parent) - unit, unit - given_parent))
    return own, passed, whiten.T @ whiten @ (mean - above)


def _pseudo_record(atlas: AtlasFile, steps: Floats, node: int, without: set[int]) -> tuple[Floats, Floats]:
    """The value and error covariance that stand for the records below a node, ``without`` those children."""
    precision, _, slope = _below(atlas, steps, node)
    for child in sorted(without):
        _, passed, own_slope = _below(atlas, steps, child)
        precision, slope = precision - passed, slope - own_slope
    factor = np.linalg.cholesky(steps[atlas.level[node]])
    sizes, vectors = np.linalg.eigh(factor.T @ precision @ factor)
    sizes, axes = np.maximum(sizes, _LEAST_PRECISION), factor @ vectors
    furthest = _FURTHEST * np.sqrt(1 + 1 / sizes)
    return atlas.moments(node)[0] + axes @ np.clip(
        slope @ axes / sizes, -furthest, furthest
    ), axes / sizes @ axes.T


def _covariances(atlas: AtlasFile, steps: Floats, n_below: int) -> Floats:
    """Those of the ranks, of the table's ``n_below`` levels under species, and of a record's error."""
    names, among_stocks, error = [trait.name for trait in atlas.traits], steps[-2].copy(), steps[-1].copy()
    # A series is its stock's only record, so the atlas holds their spread as that of the records.
    latent = slice(len(names) - atlas.n_stock_traits, None)
    among_stocks[latent, latent] += error[latent, latent]
    error[latent, latent] = _UNSEEN_ERROR * np.eye(atlas.n_stock_traits)
    # A trait with one value for each species in the atlas may have one for each study in a table.
    for name, other in atlas.about["settings"]["priors"].get("single_valued", {}).items():
        error[names.index(name), names.index(name)] = error[names.index(other), names.index(other)]
    return np.array([*steps[: len(RANKS)], *[among_stocks / n_below] * n_below, error])


def _length_shift(atlas: AtlasFile, node: int, length: str) -> float:
    """The logarithm of a length of this kind, less that of the atlas's."""
    ratios = atlas.ratios(node, atlas.names[node])
    try:
        return float(np.log(ratios.convert(LengthType.USUAL, LengthType(length))[0]))
    except InputError:
        # A higher taxon may have no such ratio, though the table's own species do.
        if atlas.level[node] >= RANKS.index("genus"):
            raise
        return 0.0


def _sex_shift(atlas: AtlasFile, node: int, names: Sequence[str], sex: Sex) -> list[float]:
    """What takes a node's traits to one sex."""
    shifts: Mapping[str, float] = {}
    if atlas.auxiliary and (known := atlas.auxiliary.at(atlas.taxon_of(node))):
        shifts = sex_shifts({name: mean for name, (mean, _) in known.items()}, known, sex)
    return [shifts.get(name, 0.0) for name in names]


def _auxiliary(
    atlas: AtlasFile, tree: Hierarchy, nearest: Indices, by_length: Floats
) -> AuxiliaryTraits | None:
    if (theirs := atlas.auxiliary) is None:
        return None
    taxa = np.array([atlas.taxon_of(node) for node in nearest])
    below = len(tree.levels) - len(RANKS)
    steps = np.hstack([theirs.steps[:, : len(RANKS)], *[theirs.steps[:, -1:] / below] * below])
    gained = steps.cumsum(axis=1)[:, tree.level] - steps.cumsum(axis=1)[:, atlas.level[taxa]]
    mean, sd = theirs.mean[:, taxa].astype(float), theirs.sd[:, taxa].astype(float)
    mean[theirs.traits.index("condition")] -= 3 * by_length
    counts = theirs.counts[:, taxa] * (tree.level == atlas.level[taxa])
    return replace(theirs, mean=mean, sd=np.sqrt(sd**2 + gained * (sd > 0)), counts=counts, steps=steps)
