"""Parametric priors that summarise a prediction, for exports and for a user's own PyMC model."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.stats import norm

from lhbayes.advice.defaults import origin_notes
from lhbayes.intervals import quantiles
from lhbayes.notes import InputError, Note, warn
from lhbayes.population.recruitment import Array
from lhbayes.prediction.prediction import Prediction
from lhbayes.traits import PREDICTED_TRAITS, Trait

_USUAL = ("linf", "k", "m", "survival", "age_maturity", "steepness", "sigma_r", "rho_r")

_TAILS = (0.025, 0.5, 0.975)
# For each share of the draws, how far the prior's share below the same value may lie from it.
_TOLERANCES = {0.025: 0.03, 0.1: 0.06, 0.25: 0.1, 0.5: 0.1, 0.75: 0.1, 0.9: 0.05, 0.975: 0.025}


def joint_prior(
    prediction: Prediction, traits: Sequence[str] | None = None, *, prefix: str = ""
) -> dict[str, Any]:
    """Add a prediction to the enclosing ``pm.Model``, as one joint prior.

    The prior is multivariate normal on each trait's link scale, with the mean and covariance of the draws.

    Parameters
    ----------
    prediction
        From ``predict``, ``stepwise`` or ``fill_traits``.
    traits
        By default growth, mortality, age at maturity and recruitment, as far as the prediction has them.
    prefix
        Goes before every variable's name, to keep two stocks apart.

    Returns
    -------
    dict
        Each trait's tensor, in natural units.

    Examples
    --------
    >>> with pm.Model():
    ...     growth = lhbayes.joint_prior(lhbayes.predict("Gadus morhua"), ["linf", "k"])
    """
    import pymc as pm
    import pytensor.tensor as pt

    table = prediction.draws()
    usual = [name for name in _USUAL if name in table]
    names = usual if traits is None else [traits] if isinstance(traits, str) else traits
    prediction._require(names)
    if pm.Model.get_context(error_if_none=False) is None:
        raise InputError("Call joint_prior inside your model: with pm.Model(): ...")
    notes = origin_notes(prediction, names)
    if 0 < (peakless := np.isposinf(table[list(names)]).any(axis=1)).mean() < 0.5:
        text = f"Left out {peakless.sum()} of {len(table)} draws, whose yield has no maximum."
        table, notes = table[~peakless], [*notes, Note("draws-changed", text, "Check the steepness.")]
    free = [
        _trait(name, table[name].to_numpy())
        for name in dict.fromkeys(names)
        if varies(table[name].to_numpy())
    ]
    values = {name: pt.constant(float(table[name].iloc[0]), dtype="float64") for name in names}
    if free:
        linked = np.stack([trait.to_link(table[trait.name]) for trait in free])
        mean, sd = linked.mean(axis=1), linked.std(axis=1)
        # Eigenvectors rather than a Cholesky factor, because one trait may be a function of others.
        variances, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(linked)))
        kept = variances > 1e-9
        factor = sd[:, None] * axes[:, kept] * np.sqrt(variances[kept])
        scores = pm.Normal(f"{prefix}life_history_scores", shape=int(kept.sum()))
        joint = mean + (factor * scores).sum(axis=1)
        for i, trait in enumerate(free):
            low, high = trait.bounds
            links = {"log": pt.exp(joint[i]), "logit": low + (high - low) * pt.sigmoid(joint[i])}
            values[trait.name] = links.get(trait.link, joint[i])
            notes += _misfit(trait, table[trait.name].to_numpy(), norm(mean[i], sd[i]))
    warn(*notes)
    return {name: pm.Deterministic(prefix + name, value) for name, value in values.items()}


def _trait(name: str, values: Array) -> Trait:
    trait = PREDICTED_TRAITS.get(name) or Trait(name, link="log" if values.min() > 0 else "identity")
    low, high = trait.support
    if outside := int((~((values > low) & (values < high))).sum()):
        raise InputError(
            f"{outside} draws of {name} are not between {low:g} and {high:g}. Assume it, or leave it out."
        )
    return trait


def _misfit(trait: Trait, values: Array, normal: Any) -> list[Note]:
    return misfit(
        trait.name, values, lambda x: normal.cdf(trait.to_link(x)), lambda q: trait.from_link(normal.ppf(q))
    )


def varies(values: Array) -> bool:
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def log_normal(values: Array, *, upper: bool = False) -> tuple[float, float, Any]:
    """The median, the log SD that best gives the tails' quantiles, and the distribution that those describe.

    A log-normal cannot follow both tails of skewed draws. With ``upper``, it follows the upper one.
    """
    shares = np.array([0.9, 0.975] if upper else [0.025, 0.1, 0.9, 0.975])
    median, scores = float(np.median(values)), stats.norm.ppf(shares)
    sd = float(scores @ np.log(quantiles(values, shares) / median) / (scores @ scores))
    sd = sd or float(np.log(values).std())
    return median, sd, stats.lognorm(sd, scale=median)


def beta(values: Array, low: float, high: float) -> Any:
    """The beta distribution between these bounds that comes nearest to the draws' quantiles."""
    shares, tolerances = np.array(list(_TOLERANCES.items())).T
    points = (quantiles(values, shares) - low) / (high - low)
    mean, variance = (values.mean() - low) / (high - low), values.var() / (high - low) ** 2
    start = max(mean * (1 - mean) / variance - 1, 0.1) * np.array([mean, 1 - mean])
    best = optimize.least_squares(
        lambda x: (stats.beta.cdf(points, *np.exp(x)) - shares) / tolerances, np.log(start)
    )
    return stats.beta(*np.exp(best.x), loc=low, scale=high - low)


def misfit(name: str, values: Array, cdf: Any, quantile: Any) -> list[Note]:
    """A note if the prior puts too much or too little below one of the draws' quantiles, beyond chance."""
    shares, tolerances = np.array(list(_TOLERANCES.items())).T
    chance = 2 * np.sqrt(shares * (1 - shares) / len(values))
    if (abs(cdf(quantiles(values, shares)) - shares) <= tolerances + chance).all():
        return []
    prior, draws = (", ".join(f"{q:.3g}" for q in x) for x in (quantile(_TAILS), quantiles(values, _TAILS)))
    text = f"The prior fits {name} badly: its 2.5, 50 and 97.5% points are {prior}; the draws have {draws}."
    return [Note("prior-misfit", text, "Try the draws' own limits as fixed values too.")]


def lost_correlations(traits: Mapping[str, Array]) -> list[Note]:
    """A note that separate priors are independent, with the strongest rank correlations that this drops."""
    names = [name for name, values in traits.items() if varies(values)]
    pairs = [(stats.spearmanr(traits[a], traits[b]).statistic, a, b) for a, b in combinations(names, 2)]
    strongest = sorted((pair for pair in pairs if abs(pair[0]) >= 0.2), key=lambda pair: -abs(pair[0]))[:4]
    listed = "; ".join(f"{a} with {b} {rho:+.2f}" for rho, a, b in strongest) or "none reaches 0.2"
    text = f"These priors are independent, so they lose the correlations between traits ({listed})."
    return [Note("lost-correlations", text)]


def setup(text: str) -> Note:
    """A note on how to read an export, or to set up its target."""
    return Note("export-setting", text)
