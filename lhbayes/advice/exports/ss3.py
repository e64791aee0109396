"""Parameter lines for the control file of Stock Synthesis 3.30."""

import numpy as np

from lhbayes.advice.defaults import origin_notes
from lhbayes.advice.priors import beta, log_normal, lost_correlations, misfit, setup, varies
from lhbayes.advice.stock_model import usual_length_weight
from lhbayes.notes import InputError, Note, Setting
from lhbayes.population.recruitment import Array
from lhbayes.prediction.prediction import Prediction
from lhbayes.traits import TRAITS, Sex

# Each trait's label and phase, in the control file's order. A negative phase fixes a parameter.
_PARAMETERS = {
    "m": ("NatM_uniform_Fem_GP_1", 3),
    "linf": ("L_at_Amax_Fem_GP_1", 3),
    "k": ("VonBert_K_Fem_GP_1", 3),
    "length_maturity": ("Mat50%_Fem_GP_1", -3),
    "age_maturity": ("Mat50%_Fem_GP_1", -3),
    "steepness": ("SR_BH_steep", 4),
    "sigma_r": ("SR_sigmaR", -4),
    "rho_r": ("SR_autocorr", -4),
}
_OF_MALES = ("m", "linf", "k")
_NONE, _BETA, _LOG_NORMAL = 0, 2, 3


def stock_synthesis(prediction: Prediction) -> tuple[list[str], list[Note]]:
    """The lines and their notes."""
    table = prediction.draws()
    by_length = "length_maturity" in table and "linf" in table
    unused = "age_maturity" if by_length else "length_maturity"
    traits = {name: table[name].to_numpy() for name in _PARAMETERS if name in table and name != unused}
    of_males = prediction.sex is Sex.MALE
    traits = {name: values for name, values in traits.items() if name in _OF_MALES or not of_males}
    notes = [*origin_notes(prediction, traits), *lost_correlations(traits)]
    if prediction.sex is Sex.BOTH:
        text = (
            "These are the traits of BOTH SEXES POOLED, and Stock Synthesis reads the lines as those of "
            "females. That suits only a model of one sex, or a fish whose sexes are alike."
        )
        if prediction._provenance.edition:
            notes.append(
                Note("sexes-pooled", text, "Predict for females, with {}.", Setting("sex", Sex.FEMALE))
            )
        else:
            notes.append(Note("sexes-pooled", text, "Start from the values of females."))
    if weight := usual_length_weight(table):
        notes.append(
            setup(f"For kg and cm, Wtlen_1 is {weight[0] / 1000:.4g} and Wtlen_2 is {weight[1]:.4g}.")
        )
    if "linf" in traits:
        notes.append(setup("L_at_Amax is Linf, in cm, only when Growth_Age_for_L2 is 999."))
    else:
        notes.append(setup("There is no linf, so no line for L_at_Amax. Assume linf to get one."))
    notes.append(
        setup(
            "These are males' own values, and no offsets from females': set parameter_offset_approach 1. "
            "Maturity and recruitment come with the females' lines."
            if of_males
            else f"Mat50% is {'a length' if by_length else 'an age'}: set maturity_option {2 - by_length}."
        )
    )
    lines = ["#_LO HI INIT PRIOR PR_SD PR_type PHASE env-var use_dev dev_mnyr dev_mxyr dev_PH Block Blk_Fxn"]
    for name, values in traits.items():
        label, phase = _PARAMETERS[name]
        label = label.replace("_Fem_", "_Mal_") if of_males else label
        numbers = _parameter(name, values, phase, notes)
        lines.append(f"{' '.join(f'{number:.6g}' for number in numbers)} 0 0 0 0 0 0 0 # {label}")
    return lines, notes


def _parameter(name: str, values: Array, phase: int, notes: list[Note]) -> tuple[float, ...]:
    """LO, HI, INIT, PRIOR, PR_SD, PR_type and PHASE."""
    median, bounded = float(np.median(values)), TRAITS[name].link == "logit"
    low, high = TRAITS[name].bounds if bounded else (median / 2, max(2 * median, 1e-3))
    start = float(np.clip(median, low + 0.001, high - 0.001)) if bounded else median
    if not varies(values):
        if start != median:
            notes.append(setup(f"{name} starts at {start:g}, because INIT must lie within its bounds."))
        return low, high, start, start, 0, _NONE, -abs(phase)
    if not bounded:
        median, sd, prior = log_normal(values)
        notes += misfit(name, values, prior.cdf, prior.ppf)
        return (
            median * np.exp(-4 * sd),
            median * np.exp(4 * sd),
            median,
            np.log(median),
            sd,
            _LOG_NORMAL,
            phase,
        )
    if values.var() >= (values.mean() - low) * (high - values.mean()):
        raise InputError(f"No beta prior can describe these draws of {name}. Assume a value for it.")
    prior = beta(values, low, high)
    mean, sd, shapes = prior.mean(), prior.std(), np.array(prior.args)
    notes += misfit(name, values, prior.cdf, prior.ppf)
    if shapes.min() <= 1:
        phase = -abs(phase)
        notes.append(
            Note(
                "prior-misfit",
                f"The beta prior on {name} has shapes {shapes[0]:.2f} and {shapes[1]:.2f}. With one at or "
                "below "
                "1, SS3 warns and the prior pulls the estimate to a bound. So the phase is negative.",
                "Try several fixed values.",
            )
        )
    return low, high, start, mean, sd, _BETA, phase
