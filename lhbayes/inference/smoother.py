"""The latent traits that the likelihood marginalises, recovered exactly for each posterior draw."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from lhbayes.models.design import Design
from lhbayes.tree.engine import Engine
from lhbayes.tree.hierarchy import Floats, Indices


def flat(posterior: xr.Dataset, name: str) -> Floats:
    """A variable with its chains end to end."""
    values = posterior[name].to_numpy()
    return values.reshape(-1, *values.shape[2:])


def thinned(posterior: xr.Dataset, most: int) -> Indices:
    """Up to ``most`` evenly spaced draws, as indices into ``flat``."""
    total = posterior.sizes["chain"] * posterior.sizes["draw"]
    return np.linspace(0, total - 1, min(most, total)).round().astype(np.int64)


def _latent_values(design: Design, posterior: xr.Dataset) -> Floats:
    """Draws by the design's latent cells, on the link scale."""
    size = posterior.sizes["chain"] * posterior.sizes["draw"]
    draws = {name: flat(posterior, name) for name in design.sampled_cells}
    for own in design.own:
        j = design.trait_names.index(own.trait)
        values = design.traits[j].to_link(draws[own.name])
        if design.terms:
            values = values - flat(posterior, "effect")[..., j] @ design.unexplained_predictors(own.node)
        draws[own.name] = values
    fixed = design.prior.values.ravel() if design.prior else np.zeros(0)
    return np.hstack(
        [np.broadcast_to(fixed, (size, len(fixed))), *(each.reshape(size, -1) for each in draws.values())]
    )


def central_draw(design: Design, posterior: xr.Dataset) -> xr.Dataset:
    """The posterior mean of the parameters, as a posterior of one draw."""
    centre = posterior.drop_vars("imputed", errors="ignore").mean(("chain", "draw"), keepdims=True)
    return centre.assign(
        {own.name: posterior[own.name].median(("chain", "draw"), keepdims=True) for own in design.own}
    )


class Smoother:
    """Gives chosen ``nodes`` of a fitted tree on the link scale, with their covariate effects added."""

    def __init__(self, design: Design, posterior: xr.Dataset, nodes: Indices) -> None:
        self._design, self._engine = design, Engine(design.plan(keep=nodes))
        # A node of the phylogeny has the average of the covariates.
        predictors, top = design.node_predictors, design.hierarchy.nodes_at(0)
        padded = np.vstack([predictors, predictors[top].mean(axis=0)])
        self._predictors = padded[np.minimum(nodes, len(predictors))]
        names = "root", "covariance", "effect", "sampling_sd", "censored", "pull", "bias"
        self._draws = {name: flat(posterior, name) for name in names if name in posterior}
        self._latent = _latent_values(design, posterior)

    def parameters(self, index: int) -> tuple[Floats, Floats, Floats, float]:
        """The engine's mean, covariances, offsets and Ornstein–Uhlenbeck rate in one draw."""
        design, draws = self._design, self._draws
        shared = design.predictors @ draws["effect"][index] if design.terms else self._bias(index)
        offsets = design.records.offsets(shared, design.latent_cells, self._latent[index])
        ou_rate = draws["pull"][index] if "pull" in draws else 0.0
        return draws["root"][index], self.covariances(index), offsets, ou_rate

    def covariances(self, index: int) -> Floats:
        """Those of the levels and the errors in one draw, as ``design.records`` takes them."""
        qualifiers, draws = self._design.qualifiers, self._draws
        sampling = draws["sampling_sd"][index] ** 2 if len(qualifiers.with_share) else np.zeros(0)
        own = qualifiers.extend(draws["covariance"][index], np.ones(len(self._design.traits)), sampling)
        return np.concatenate([own, self._design.prior_errors])

    def _bias(self, index: int) -> Floats:
        """As a row of offsets, or as none."""
        design = self._design
        rows = np.zeros((int(bool(design.biased)), len(design.traits)))
        if design.biased:
            rows[0, [design.trait_names.index(name) for name in design.biased]] = self._draws["bias"][index]
        return rows

    def values(self, index: int) -> Floats:
        """The design's values, less their shifts and any bias, and with one draw's in place of the bounds."""
        values = self._design.values - self._design.shift
        if self._design.biased:
            values[self._design.offset >= 0] -= self._bias(index)
        if len(cells := self._design.censored_cells):
            values.flat[cells] = self._draws["censored"][index]
        return values

    def _effects(self, index: int) -> Floats | float:
        return self._predictors @ self._draws["effect"][index] if "effect" in self._draws else 0.0

    def moments(self, indices: Indices) -> Iterator[tuple[Floats, Floats]]:
        """For each posterior draw, the nodes' means and covariances."""
        for index in indices:
            means, covariances = self._engine.moments(*self.parameters(index))
            yield means + self._effects(index), covariances

    def draws(self, indices: Indices, rng: np.random.Generator) -> Iterator[Floats]:
        """For each posterior draw, one joint draw of the nodes."""
        for index in indices:
            yield self._engine.draw(*self.parameters(index), rng=rng) + self._effects(index)


def pooled_moments(design: Design, posterior: xr.Dataset, nodes: Indices) -> tuple[Floats, Floats]:
    """Each node's posterior mean and covariance over the draws, by the law of total covariance."""
    # Given a draw, a trait in ``own`` has no variance left, so the draws alone must show its spread.
    # Bounds leave less of it to each draw too.
    most = 2000 if design.own else 800 if len(design.censored_cells) else 200
    indices, n = thinned(posterior, most), len(design.traits)
    mean, scatter = np.zeros((len(nodes), n)), np.zeros((len(nodes), n, n))
    each_draw = Smoother(design, posterior, nodes).moments(indices)
    for count, (means, covariances) in enumerate(each_draw, start=1):
        step = means - mean
        mean += step / count
        scatter += covariances
        scatter += step[:, :, None] * (means - mean)[:, None]
    return mean, scatter / len(indices)
