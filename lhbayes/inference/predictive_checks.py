"""How well the records agree with the fitted model: left-out residuals and posterior predictive checks."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from lhbayes.inference.smoother import Smoother, central_draw, thinned
from lhbayes.models.design import Design
from lhbayes.tree.hierarchy import Floats, Indices


class _Precisions:
    """The inverse of each observed record's error covariance, worked out once for records that are alike."""

    def __init__(self, design: Design) -> None:
        self._records, size = design.records, int(design.is_study.sum())
        self.seen = design.seen[:size]
        kinds = np.column_stack([self.seen, design.weight[:size], design.records.further[:size]])
        _, self._first, kind = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        self.kind = kind.ravel()

    def of_kinds(self, covariances: Floats) -> Floats:
        return invert_seen(self._records.errors(covariances, self._first), self.seen[self._first])


def record_residuals(design: Design, posterior: xr.Dataset) -> tuple[Floats, Floats, Floats]:
    """For each observed record, at the posterior mean of the parameters: its residual from its group's mean,
    that mean's covariance, and the record's error precision. Unseen traits are zero in the first and last."""
    observed, precisions = design.is_study, _Precisions(design)
    nodes, of_record = np.unique(design.hierarchy.leaf[observed], return_inverse=True)
    smoother = Smoother(design, central_draw(design, posterior), nodes)
    means, covariances = next(smoother.moments(np.array([0])))
    residual = np.nan_to_num(smoother.values(0)[observed] - means[of_record])
    return residual, covariances[of_record], precisions.of_kinds(smoother.covariances(0))[precisions.kind]


def invert_seen(matrices: Floats, seen: np.ndarray) -> Floats:
    """Invert the block of seen traits in each matrix, with zeros elsewhere."""
    block = seen[:, :, None] & seen[:, None]
    return np.linalg.inv(np.where(block, matrices, np.eye(seen.shape[1]))) * block


def left_out_scores(design: Design, posterior: xr.Dataset) -> Floats:
    """How many SDs each value lies from its prediction by all the other records; NaN for a gap or bound."""
    residual, covariance, precision = record_residuals(design, posterior)
    observed = design.is_study
    seen = ~np.isnan(design.values[observed])
    spread = invert_seen(precision - precision @ covariance @ precision, design.seen[observed])
    error = np.einsum("rij,rj->ri", spread, np.einsum("rij,rj->ri", precision, residual))
    return error / np.sqrt(np.where(seen, np.einsum("rii->ri", spread), np.nan))


def values_given_the_rest(
    design: Design, posterior: xr.Dataset, indices: Indices
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For each draw: each value's mean and variance given all the others, those of its own record too, and
    its log density. All are on the link scale, and values come in the order of the table."""
    record, trait = np.divmod(design.known_cells, len(design.traits))
    nodes, of_value = np.unique(design.hierarchy.leaf[record], return_inverse=True)
    smoother, precisions = Smoother(design, posterior, nodes), _Precisions(design)
    for index, (means, covariances) in zip(indices, smoother.moments(indices), strict=True):
        row = precisions.of_kinds(smoother.covariances(index))[precisions.kind[record], trait]
        filled = np.nan_to_num(smoother.values(index))[record]
        explained = np.einsum("ti,ti->t", np.einsum("tij,tj->ti", covariances[of_value], row), row)
        precision = row[np.arange(len(row)), trait] - explained
        miss = np.einsum("ti,ti->t", row, filled - means[of_value]) / precision
        density = (np.log(precision / (2 * np.pi)) - miss**2 * precision) / 2
        yield design.values[record, trait] - miss, 1 / precision, density


def predictive_probabilities(design: Design, posterior: xr.Dataset, rng: np.random.Generator) -> Floats:
    """For each trait, how often replicated records exceed the real ones in scatter and in extremes."""
    nodes, of_record = np.unique(design.hierarchy.leaf[design.is_study], return_inverse=True)
    smoother, indices = Smoother(design, posterior, nodes), thinned(posterior, 200)
    record, trait = np.divmod(design.known_cells, len(design.traits))
    cells = design.known_cells
    members = {j: np.flatnonzero(trait == j) for j in np.unique(trait)}
    exceeded = np.full((len(design.traits), 2), np.nan)
    exceeded[list(members)] = 0
    for index, draw in zip(indices, smoother.draws(indices, rng), strict=True):
        variances = design.records.error_variances(smoother.covariances(index), cells)
        real = (smoother.values(index).flat[cells] - draw[of_record[record], trait]) ** 2 / variances
        replicated = rng.standard_normal(len(real)) ** 2
        for j, member in members.items():
            ours, theirs = replicated[member], real[member]
            exceeded[j] += ours.sum() > theirs.sum(), ours.max() > theirs.max()
    return exceeded / len(indices)


def robust_weights(design: Design, posterior: xr.Dataset, prior_weight: Floats, degrees: float) -> Floats:
    """One EM step towards Student-t errors: each record's expected precision, in steps of √2.

    Few distinct weights let the engine keep sharing work among records.
    """
    observed = design.is_study
    residual, covariance, precision = record_residuals(design, posterior)
    distance = np.einsum("rij,rij->r", precision, residual[:, :, None] * residual[:, None] + covariance)
    distance *= (prior_weight / design.weight)[observed]
    factor = np.ones(len(observed))
    factor[observed] = (degrees + design.seen[observed].sum(axis=1)) / (degrees + distance)
    return prior_weight * 2 ** (np.round(2 * np.log2(factor)) / 2)
