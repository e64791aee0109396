"""Two things that a fit's Gaussian records leave out, put into its means as it becomes an atlas."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx

from lhbayes.atlas.auxiliary_traits import AuxiliaryTraits
from lhbayes.inference.fit import Fit
from lhbayes.inference.smoother import Smoother, central_draw
from lhbayes.traits import DIMORPHIC, Sex
from lhbayes.tree.mixture import Floats

# A species lives to at least this share of its oldest age on record, which may be misread or of an odd stock.
SHARE_OF_RECORD = 0.85
# An age over this many times the next, among at least this many studies, is likelier an error than a fish.
_LONE_RATIO, _MANY_STUDIES = 2.0, 6


def sex_imbalance(fit: Fit, auxiliary: AuxiliaryTraits | None, size: int) -> Floats:
    """How far each node's mean lies from midway between the sexes, because more records are of one of them.

    A posterior mean is linear in the records, so this is how far their sexes' offsets move it.
    """
    design, table = fit.design, fit.observations.table
    if auxiliary is None or "sex" not in table:
        return np.zeros((size, len(design.traits)))
    tree, recorded = design.hierarchy, design.is_study
    sign = (
        table["sex"].map({sex.value: sex.sign / 2 for sex in Sex}).fillna(0).to_numpy()[design.row] * recorded
    )
    species = tree.ancestors(tree.leaf)[:, tree.level[size - 1]]
    offsets = 0 * design.values
    for j, name in enumerate(design.trait_names):
        # The oldest age belongs to whichever sex lives longer.
        if name in DIMORPHIC and name != "max_age":
            offsets[:, j] += sign * np.nan_to_num(
                auxiliary.mean[auxiliary.traits.index(f"{name}_ratio"), species]
            )
    centre, nodes = central_draw(design, fit.posterior), np.arange(size)
    moved, unmoved = (
        next(Smoother(each, centre, nodes).moments(np.array([0])))[0]
        for each in (replace(design, values=design.values + offsets), design)
    )
    return moved - unmoved


def oldest_credible(ages: ArrayLike) -> float:
    """The greatest of a species' ``ages``, one from each study, unless it stands far above many others."""
    ordered = np.sort(np.asarray(ages))
    lone = len(ordered) >= _MANY_STUDIES and ordered[-1] > _LONE_RATIO * ordered[-2]
    return float(ordered[-2 if lone else -1])


def age_beyond_record(fit: Fit, means: Floats, covariances: Floats) -> Floats:
    """How far each species' maximum age rises, and its M falls, once its oldest record is a lower bound."""
    design, table, shift = fit.design, fit.observations.table, np.zeros(means.shape)
    if "recorded_age" not in table or "max_age" not in design.trait_names:
        return shift
    age, species = design.trait_names.index("max_age"), design.reported
    # Ages that a user added were never scaled.
    reached = table["max_age"].notna() & (table.get("max_age_bound", 0) != -1)
    ages = table["recorded_age"].fillna(table["max_age"])[reached]
    oldest = ages.groupby(table["species"]).agg(oldest_credible)
    bound = np.log(SHARE_OF_RECORD * oldest.reindex(design.hierarchy.names[species]).to_numpy())
    sd = np.sqrt(covariances[species, age, age])
    # The mean of a normal distribution's part above the bound.
    shift[species, age] = np.nan_to_num(
        sd * np.sqrt(2 / np.pi) / erfcx((bound - means[species, age]) / sd / 2**0.5)
    )
    if "m" in design.trait_names:
        shift[:, design.trait_names.index("m")] = -shift[:, age]
    return shift
