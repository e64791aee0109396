"""The maximum of a log density, and the curvature there, which whitens the posterior for NUTS."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from lhbayes.inference.whitening import Whitening
from lhbayes.tree.plan import Floats

LogDensity = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True)
class Optimum:
    """``whitening`` maps standard normals to the Laplace approximation. ``shortfall`` is the gain in log
    density that one more Newton step predicts."""

    position: Floats
    value: float
    whitening: Whitening
    shortfall: float


def find_optimum(
    density: LogDensity,
    start: Floats,
    *,
    held: NDArray[np.bool_] | None = None,
    tolerance: float = 1e-4,
    floor: float = 0.25,
) -> Optimum:
    """Maximise by L-BFGS, whitening afresh between rounds. Parameters in ``held`` stay at their start.

    Curvature under ``floor`` counts as ``floor``, so that a flat or saddle direction stays of modest size.
    """
    free = np.ones(len(start), dtype=bool) if held is None else ~held
    position, basis = start, np.eye(len(start))[:, free] / 30
    for _ in range(12):
        position = _climb(density, position, basis)
        value, gradient = density(position)
        curvature = _curvature(density, position, gradient)
        basis = np.zeros((len(start), free.sum()))
        own_scale, own_root = _inverse_root(curvature[np.ix_(free, free)], floor)
        basis[free] = own_scale[:, None] * own_root
        shortfall = float(np.sum((gradient @ basis) ** 2) / 2)
        if shortfall < tolerance:
            break
    scale, root = np.maximum(np.diag(curvature), floor) ** -0.5, np.eye(len(start))
    scale[free], root[np.ix_(free, free)] = own_scale, own_root
    return Optimum(position, value, Whitening(position, scale, root), shortfall)


def _climb(density: LogDensity, origin: Floats, basis: Floats) -> Floats:
    def cost(step: Floats) -> tuple[float, Floats]:
        value, gradient = density(origin + basis @ step)
        # A large finite cost makes the line search back off; an infinite one would end it.
        return (-value, -gradient @ basis) if np.isfinite(value) else (1e15, np.zeros_like(step))

    options = {"maxiter": 150, "maxcor": 30, "ftol": 1e-13, "gtol": 1e-4}
    found = optimize.minimize(cost, np.zeros(basis.shape[1]), jac=True, method="L-BFGS-B", options=options)
    return origin + basis @ found.x


def _curvature(density: LogDensity, position: Floats, gradient: Floats, step: float = 1e-6) -> Floats:
    moves = step * np.eye(len(position))
    columns = np.array([gradient - density(position + move)[1] for move in moves]) / step
    return (columns + columns.T) / 2


def _inverse_root(curvature: Floats, floor: float) -> tuple[Floats, Floats]:
    """Scales and a symmetric root of the inverse, which keeps each new axis near an old one, so that tuning
    can still rescale a parameter whose posterior is wider than its curvature says."""
    values, vectors = np.linalg.eigh(curvature)
    repaired = (vectors * np.maximum(np.abs(values), floor)) @ vectors.T
    scale = np.diag(repaired) ** -0.5
    values, vectors = np.linalg.eigh(repaired * scale * scale[:, None])
    return scale, (vectors / np.sqrt(values)) @ vectors.T
