"""A path model: traits that follow other traits by structure.

With coefficients B, each level's covariance is (I − B)⁻¹ D (I − B)⁻ᵀ. In D, the traits that no arrow points
at covary freely, and each other trait has an independent residual. A trait with a fixed intercept has that
residual only from the species down, so that its relation holds in every higher taxon.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import Design, check_fitted
from lhbayes.notes import InputError
from lhbayes.settings.paths import INTERCEPT, read_arrows, slopes_of

# What is left of a variance that the model rules out, so that its covariance can still be inverted.
NO_VARIANCE = 3e-4


class Paths:
    """The arrows of a run file, checked against the traits of ``design``."""

    def __init__(self, texts: Sequence[str], design: Design) -> None:
        self.design, self.slopes, arrows = design, slopes_of(texts), read_arrows(texts)
        self.intercepts = {arrow.effect: arrow.value for arrow in arrows if arrow.cause == INTERCEPT}
        self.effects = list(dict.fromkeys(arrow.effect for arrow in arrows))
        check_fitted([*self.effects, *(arrow.cause for arrow in self.slopes)], design.trait_names, "paths")
        if self.intercepts and design.terms:
            raise InputError("paths: covariates shift every intercept, so none can be fixed. Drop one.")

    def apply(self, mean: Any, covariances: Any, path_sd: float, scores: dict) -> tuple[Any, Any]:
        """The root and the covariances under the paths. The last covariance, the records' error, stays."""
        if not self.effects:
            return mean, covariances
        design, names = self.design, self.design.trait_names
        fixed = np.isin(names, list(self.intercepts))
        kept, floor = self._residuals()
        # Intercepts hold about zero on the link scale, so the root is not centred while it follows the paths.
        centre = pm.Data("path_centre", design.centre / design.scale)
        intercepts = np.array([self.intercepts.get(name, 0.0) for name in names]) / design.scale
        root = (mean + centre) * (1.0 - fixed) + pm.Data("path_intercepts", intercepts)
        # The rows of (I − B)⁻¹, an arrow at a time. Causes come before their effects.
        rows, slopes = [pt.as_tensor(row) for row in np.eye(len(names))], self._slopes(path_sd, scores)
        for i, arrow in enumerate(self.slopes):
            effect, cause = names.index(arrow.effect), names.index(arrow.cause)
            rows[effect] += slopes[i] * rows[cause]
            if fixed[effect]:
                root = root[effect].inc(slopes[i] * root[cause])
        total, residuals = pt.stack(rows), covariances * kept + floor
        return root - centre, pt.concatenate([total @ residuals[:-1] @ total.T, residuals[-1:]])

    def _slopes(self, path_sd: float, scores: dict) -> Any:
        """The coefficients on the standardised scale. The model records them on the link scale."""
        if not self.slopes:
            return np.zeros(0)
        scale = dict(zip(self.design.trait_names, self.design.scale, strict=True))
        to_link = pm.Data("path_scale", np.array([scale[x.effect] / scale[x.cause] for x in self.slopes]))
        slopes = np.array([arrow.value or 0.0 for arrow in self.slopes]) / to_link
        if free := [i for i, arrow in enumerate(self.slopes) if arrow.value is None]:
            estimated = pm.Normal("standardised_path", 0, path_sd, shape=len(free))
            scores[tuple(f"path {self.slopes[i]}" for i in free)] = estimated / path_sd
            slopes = slopes[free].set(estimated)
        pm.modelcontext(None).add_coord("arrow", [str(arrow) for arrow in self.slopes])
        pm.Deterministic("path", slopes * to_link, dims="arrow")
        return slopes

    def _residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """For each covariance, the cells that D keeps, and what stands in for the variances that it loses."""
        names, levels = self.design.trait_names, self.design.hierarchy.levels
        free, unit = ~np.isin(names, self.effects), np.eye(len(names))
        above = np.arange(len(levels) + 1) < (levels.index("species") if "species" in levels else 0)
        lost = above[:, None, None] * np.diag(np.isin(names, list(self.intercepts)))
        kept = np.maximum(np.outer(free, free), unit) - lost
        kept[-1] = 1
        return kept, NO_VARIANCE * lost
