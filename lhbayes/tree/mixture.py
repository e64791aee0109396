"""A taxon's traits on their link scales: one Gaussian for each posterior draw of the parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Seen(NamedTuple):
    """The positions of the traits that were measured, their values, and the variances of those."""

    traits: list[int]
    values: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Mixture:
    """Equally likely components, each with a row of ``means`` and a matrix of ``covariances``."""

    means: Floats
    covariances: Floats

    @cached_property
    def _factors(self) -> NDArray[np.floating]:
        # The jitter admits a trait with no variance, such as a fixed root.
        return np.linalg.cholesky(self.covariances + 1e-14 * np.eye(self.means.shape[1]))

    def mean(self, given: Seen) -> Floats:
        """What a Gaussian with the moments of the whole mixture would expect, ``given`` these values."""
        mean, across = self.means.mean(axis=0), self.covariance()[given.traits]
        spread = across[:, given.traits] + np.diag(given.variances)
        return mean + across.T @ np.linalg.solve(spread, given.values - mean[given.traits])

    def covariance(self, given: Seen | None = None) -> Floats:
        """Of the whole mixture. With ``given`` values, it is what a Gaussian would have left."""
        centred = self.means - self.means.mean(axis=0)
        whole = self.covariances.mean(axis=0) + centred.T @ centred / len(centred)
        if given is None or not given.traits:
            return whole
        across = whole[given.traits]
        return whole - across.T @ np.linalg.solve(across[:, given.traits] + np.diag(given.variances), across)

    def joined(self, means: Floats, variances: Floats) -> "Mixture":
        """With further traits, independent of these and of each other."""
        count, n = self.means.shape
        covariances = np.tile(np.diag(np.append(np.zeros(n), variances)), (count, 1, 1))
        covariances[:, :n, :n] = self.covariances
        return Mixture(np.hstack([self.means, np.tile(means, (count, 1))]), covariances)

    def mapped(self, matrix: Floats, shift: Floats) -> "Mixture":
        """The traits ``matrix`` · x + ``shift``."""
        return Mixture(self.means @ matrix.T + shift, matrix @ self.covariances @ matrix.T)

    def sample(self, size: int, rng: np.random.Generator, given: Seen) -> tuple[Floats, NDArray[np.int64]]:
        """Draws conditional on the ``given`` values, and the component of each draw.

        This is Bayes' rule exactly: components are reweighted by how well they predict the values, and
        each draw is moved by its component's regression on them. A variance of 0 is an exact value.
        """
        (count, n), (seen, values, variances) = self.means.shape, given
        weight = np.ones(count)
        if seen:
            across = self.covariances[:, :, seen]
            precision = np.linalg.inv(across[:, seen] + np.diag(variances))
            miss = values - self.means[:, seen]
            log_weight = (
                np.linalg.slogdet(precision)[1] - np.einsum("di,dij,dj->d", miss, precision, miss)
            ) / 2
            weight = np.exp(log_weight - log_weight.max())
        order, positions = rng.permutation(size), (np.arange(size) + rng.random()) / size
        component = np.minimum(np.searchsorted(np.cumsum(weight) / weight.sum(), positions), count - 1)[order]
        draws = _products(self._factors, component, rng.standard_normal((size, n)))
        draws += self.means.take(component, axis=0)
        if seen:
            miss = values - draws[:, seen] - np.sqrt(variances) * rng.standard_normal((size, len(seen)))
            draws += _products(across @ precision, component, miss)
        return draws, component

    def surprise(self, given: Seen) -> tuple[Floats, Floats]:
        """Each value's distance in SDs from the prediction: alone, and given the other values."""
        seen, values, variances = given
        spread = self.covariance()[np.ix_(seen, seen)] + np.diag(variances)
        miss, precision = values - self.means[:, seen].mean(axis=0), np.linalg.inv(spread)
        return miss / np.sqrt(np.diag(spread)), precision @ miss / np.sqrt(np.diag(precision))


def _products(matrices: NDArray[np.floating], component: NDArray[np.int64], vectors: Floats) -> Floats:
    """Each vector times its component's matrix. Where many share one, they are multiplied together."""
    counts = np.bincount(component, minlength=len(matrices))
    if counts.max() * len(matrices) > 3 * len(vectors):
        return np.einsum("sij,sj->si", matrices[component], vectors)
    # Each component has a run of places, as long as the longest needs.
    order, places = (
        np.argsort(component.astype(np.min_scalar_type(len(counts))), kind="stable"),
        np.empty_like(component),
    )
    starts = np.arange(len(counts)) * counts.max() - (np.cumsum(counts) - counts)
    places[order] = np.arange(len(order)) + starts.repeat(counts)
    padded = np.zeros((len(matrices) * counts.max(), vectors.shape[1]))
    padded[places] = vectors
    products = padded.reshape(len(matrices), counts.max(), -1) @ matrices.transpose(0, 2, 1)
    return products.reshape(len(padded), -1).take(places, axis=0)
