"""Steepness for a prediction that has fecundity but no stock-recruit traits."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from lhbayes.notes import InputError, Note, warn
from lhbayes.population.recruitment import fecundity_steepness
from lhbayes.prediction.prediction import Origin, Prediction

# These follow from the steepness that is being replaced.
_STALE = ("masps", "r", "fmsy", "fmsy_over_m")


def steepness_from_fecundity(
    prediction: Prediction,
    *,
    early_survival: ArrayLike,
    weight_at_age: ArrayLike,
    female_weight: float | None = None,
    female_share: float = 0.5,
    recruitment_age: int = 1,
) -> Prediction:
    """Add steepness, from survival, age at maturity and annual fecundity (Horswill et al. 2019, equation 6).

    Parameters
    ----------
    prediction
        From a fit that has those traits.
    early_survival
        The chance that an egg lives to ``recruitment_age`` at low density: a number, or one for each draw.
    weight_at_age
        From that age on. Its last value holds for older fish.
    female_weight
        The weight of the females whose fecundity was measured, in the unit of ``weight_at_age``. Without it
        they are taken for average mature females of the unfished stock, and the weights cancel.
    female_share, recruitment_age
        The share of recruits that lay eggs, and their age in years.

    Returns
    -------
    Prediction
        Draws in which the stock cannot replace itself keep their steepness of 0.2 or less, with a warning.

    Examples
    --------
    >>> lhbayes.steepness_from_fecundity(albacore, early_survival=1e-7, weight_at_age=[3, 7, 12, 17, 22])
    """
    draws = prediction.draws()
    # An M from a maximum age carries that rule's error, which the survival beside it does not.
    from_m = "m" in draws and ("survival" not in draws or prediction.origins.get("m") == Origin.DERIVED)
    known = draws.assign(survival=np.exp(-draws["m"])) if from_m else draws
    if lacking := [name for name in ("survival", "age_maturity", "annual_fecundity") if name not in known]:
        raise InputError(
            f"The prediction for {prediction.taxon} lacks {' and '.join(lacking)}. "
            "Predict from a fit that has survival, age at maturity and fecundity."
        )
    survival = known["survival"].to_numpy()
    early, weights = _numbers("early_survival", early_survival), _numbers("weight_at_age", weight_at_age)
    if early.shape not in ((1,), survival.shape) or (early > 1).any():
        raise InputError(
            f"early_survival must be one probability, or one for each of the {len(draws)} draws."
        )
    if female_weight is not None and not weights.min() <= female_weight <= weights.max():
        raise InputError(
            f"female_weight is {female_weight:g}, but weight_at_age runs from {weights.min():g} to "
            f"{weights.max():g}. Give both in one unit, with weights up to the oldest fish."
        )
    if not 0 < female_share <= 1:
        raise InputError(f"female_share is {female_share:g}. Give a share above 0 and up to 1, such as 0.5.")
    if recruitment_age not in range(51):
        raise InputError(f"recruitment_age is {recruitment_age}. Give a whole number of years from 0 to 50.")

    steepness = fecundity_steepness(
        survival,
        draws["age_maturity"].to_numpy(),
        draws["annual_fecundity"].to_numpy(),
        early_survival=early,
        weight_at_age=weights,
        female_weight=female_weight,
        female_share=female_share,
        recruitment_age=int(recruitment_age),
    )
    whose = "an average unfished mature female, so the weights cancel"
    if female_weight is not None:
        whose = f"a female of weight {female_weight:g}"
    text = (
        f"Steepness assumes that {np.median(early):.3g} of eggs live to age {recruitment_age}, that "
        f"{female_share:.0%} of recruits are female, and that annual fecundity is that of {whose}."
    )
    notes = [Note("trait-origin", text)]
    if failing := int((steepness <= 0.2).sum()):
        text = (
            f"In {failing} of {len(draws)} draws steepness is 0.2 or less: the stock could not replace "
            "itself even unfished. These draws are kept as they are."
        )
        notes.append(Note("life-history-doubt", text, "Check early_survival."))
        warn(notes[-1])
    if stale := [name for name in _STALE if name in draws]:
        notes.append(
            Note("trait-origin", f"Dropped {', '.join(stale)}, which belonged to the earlier steepness.")
        )
    return replace(
        prediction,
        _samples=draws.drop(columns=stale).assign(steepness=steepness),
        n_obs={**prediction.n_obs, "steepness": 0},
        origins={**prediction.origins, "steepness": "fecundity and early survival (Horswill et al. 2019)"},
        notes=(*prediction.notes, *notes),
    )


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or not array.size or not (np.isfinite(array) & (array > 0)).all():
        raise InputError(f"{name} must be a positive number or a list of them, with no gaps.")
    return array
