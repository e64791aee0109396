"""Which of a fit's traits and levels are shown. Under the atlas, a fit has many that its table lacks."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from lhbayes.traits import Trait, by_need

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit

# What an assessment needs, in the order shown.
_NEEDED = ("m", "max_age", "linf", "k", "length_maturity", "age_maturity", "t0", "steepness")
# The atlas models these for the sake of others.
_INTERNAL = ("masps", "tau_r", "rho_r", "temperature")


def informed_traits(fit: "Fit") -> tuple[Trait, ...]:
    """The modelled traits of which the fit has data of its own."""
    return fit.design.traits if fit.prior is None else fit.design.traits[: fit.design.n_studied]


def informed_names(fit: "Fit") -> list[str]:
    return [trait.name for trait in informed_traits(fit)]


def informed_levels(fit: "Fit") -> list[str]:
    """The levels at which the fit estimates a variance of its ``informed_traits``, and last the records."""
    levels = [*fit.design.hierarchy.levels, "record"]
    if fit.prior is None:
        return levels
    own = fit.observations.levels if set(informed_names(fit)) - set(fit.prior.traits) else ()
    return [x for i, x in enumerate(levels) if x in own or i >= levels.index("species")]


def internal_names(fit: "Fit") -> list[str]:
    """The traits that no figure shows unless they are asked for."""
    return [] if fit.prior is None else [name for name in _INTERNAL if name not in informed_names(fit)]


def main_names(fit: "Fit", offered: Iterable[str]) -> list[str]:
    """Among the ``offered`` traits, the table's own and then the others that an assessment needs."""
    names = list(dict.fromkeys(offered))
    if fit.prior is None:
        return names
    return [name for name in dict.fromkeys([*informed_names(fit), *_NEEDED]) if name in names]


def minor_names(fit: "Fit", offered: Iterable[str]) -> list[str]:
    """The ``offered`` traits that are neither main nor internal."""
    names = list(dict.fromkeys(offered))
    taken = {*main_names(fit, names), *internal_names(fit)}
    return by_need(name for name in names if name not in taken)
