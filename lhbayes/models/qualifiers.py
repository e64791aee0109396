"""What a table says of its values besides their size: precisions, bounds, offsets and biases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhbayes.atlas.sexes import offset_column
from lhbayes.tables.observations import Observations
from lhbayes.traits import Trait, link_variance
from lhbayes.tree.hierarchy import Floats, Indices

# The column that tells published records from those that a user added to them.
PUBLISHED = "is published"


@dataclass(frozen=True, eq=False)
class Qualifiers:
    """How precise each value is, and whether it is a bound.

    Each array is records by traits, on the link scales, with 0 where the table says nothing. A value's error
    is that among studies, plus its own ``variance``, plus its ``share`` (1 / n) of its trait's sampling
    variance, which is estimated. Where ``side`` is +1 or -1, the study's result is only known to lie above or
    below ``limit``.
    """

    variance: Floats
    share: Floats
    side: Floats
    limit: Floats

    @classmethod
    def of(cls, observations: Observations, traits: Sequence[Trait]) -> "Qualifiers":
        table, given = observations.table, observations.evidence_names
        variance, share, side, limit = np.zeros((4, len(table), len(traits)))
        for j, trait in enumerate(traits):
            values = table[trait.name].to_numpy(dtype=float)
            se, n, sign = (
                np.where(np.isnan(values), np.nan, table[name].astype(float) if name in given else np.nan)
                for name in (f"{trait.name}_se", f"{trait.name}_n", f"{trait.name}_bound")
            )
            variance[:, j] = np.nan_to_num(link_variance(trait, values, se))
            share[:, j] = np.nan_to_num(np.where(np.isnan(se), 1 / n, 0))
            side[:, j] = np.nan_to_num(sign)
            limit[side[:, j] != 0, j] = trait.to_link(values[side[:, j] != 0])
        return cls(variance, share, side, limit)

    def laid_out(self, change: Callable[[Floats], Floats]) -> "Qualifiers":
        return Qualifiers(*map(change, (self.variance, self.share, self.side, self.limit)))

    @cached_property
    def with_variance(self) -> Indices:
        """The traits of which some value has a variance of its own."""
        return np.flatnonzero(self.variance.any(axis=0))

    @cached_property
    def with_share(self) -> Indices:
        """The traits that have a sampling variance."""
        return np.flatnonzero(self.share.any(axis=0))

    @property
    def coefficients(self) -> Floats:
        """For each record, how much it has of each matrix that ``extend`` adds."""
        return np.hstack([self.variance[:, self.with_variance], self.share[:, self.with_share]])

    def only_bounded(self, given: NDArray[np.bool_]) -> Indices:
        """The traits that have bounds, and fewer than two plain values among those that are ``given``."""
        return np.flatnonzero(self.side.any(axis=0) & ((given & (self.side == 0)).sum(axis=0) < 2))

    def extend(self, covariances: Any, unit: Any, sampling: Any, library: Any = np) -> Any:
        """``covariances``, and then a matrix with one diagonal cell for each column of ``coefficients``.

        ``unit`` is a link-scale variance of 1 for each trait, in the units of ``covariances``. ``sampling``
        has the sampling variances of the traits ``with_share``. ``library`` is NumPy or its like.
        """
        traits = np.append(self.with_variance, self.with_share)
        if not len(traits):
            return covariances
        axes = np.eye(self.variance.shape[1])[traits]
        sizes = library.concatenate([unit[self.with_variance], sampling])
        return library.concatenate([covariances, sizes[:, None, None] * (axes[:, :, None] * axes[:, None])])


def published(observations: Observations) -> NDArray[np.bool_]:
    """Whether each row can be biased. Those that a user added to a public table are not."""
    return observations.table.reindex(columns=[PUBLISHED], fill_value=1)[PUBLISHED].eq(1).to_numpy()


def known_offsets(observations: Observations) -> Floats:
    """Rows by traits: how far each value is known to lie from its group's, as that of one sex does."""
    columns = [offset_column(name) for name in observations.trait_names]
    return observations.table.reindex(columns=columns).fillna(0).to_numpy(dtype=float)
