"""Each trait once: its name, unit, link, plausible range, aliases and definition."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lhbayes.notes import Term

Link = Literal["log", "logit", "identity", "survival"]

# M = 4.3 / max_age (Kenchington 2014), which Horswill et al. 2019 use to turn longevity into survival.
LONGEVITY_CONSTANT = 4.3

# The classes of fishes that bear few young.
CARTILAGINOUS = ("Elasmobranchii", "Holocephali")
# The traits whose difference between the sexes is measured.
DIMORPHIC = ("linf", "k", "length_maturity", "age_maturity", "max_age")
LENGTH_TRAITS = ("linf", "lmax", "length_maturity")
# A fish's condition is its weight at this share of its maximum length.
REFERENCE_SHARE = 0.5

DEFINITIONS = {
    "m": "The instantaneous yearly rate at which adults die of all causes but fishing.",
    "max_age": "The oldest age that a well-aged sample of the stock would show.",
    "steepness": "Recruitment at a fifth of the unfished spawning biomass, as a share of unfished "
    "recruitment.",
    "linf": "The length towards which the mean length at age grows, on a von Bertalanffy curve.",
    "k": "The yearly rate at which length closes on the asymptotic length, on that curve.",
    "t0": "The age at which that curve reaches a length of zero.",
    "age_maturity": "The age at which half of the fish are mature.",
    "length_maturity": "The length at which half of the fish are mature.",
    "fmsy": "The fishing mortality of fully selected fish that gives maximum sustainable yield (MSY).",
    "fmsy_over_m": "That fishing mortality, as a multiple of natural mortality.",
    "r": "The yearly rate at which a very small, unfished stock would grow.",
    "sigma_r": "The SD of log recruitment about the stock-recruit curve.",
    "rho_r": "The correlation between those deviations in successive years.",
    "weight_a": "The a in weight = a × length^b, for grams and centimetres.",
    "weight_b": "The exponent b of that relation.",
    "lmax": "The greatest length on record, which lies above the usual largest fish of a sample.",
    "winf": "The weight at the asymptotic length.",
    "litter_size": "The young in one litter, or the eggs that an egg-layer lays in a year.",
    "breeding_interval": "The years from one litter to the next.",
    "generation_time": "The mean age of the spawning biomass of an unfished stock.",
    "m_over_k": "Natural mortality over the growth coefficient, which length-based methods use.",
    "masps": "The most spawners that one spawner adds in a year, when the stock is very small.",
    "tau_r": "The SD of the part of a year's recruitment deviation that the year before does not predict.",
    "temperature": "The mean annual water temperature at the place of a growth study. It is neither "
    "a preference nor a limit of tolerance.",
}
POINTS = {
    "fmsy": "F at MSY",
    "fmsy_over_m": "F at MSY / M",
    "msy_over_b0": "MSY / unfished spawning biomass",
    "bmsy_over_b0": "Spawning biomass at MSY / unfished",
    "msy_per_recruit": "MSY for each unfished recruit",
    "spr_msy": "SPR at MSY",
    "f01": "F 0.1",
    "fmax": "F at the most yield per recruit",
    "fcrash": "F at collapse",
    "r": "Growth rate of a small stock",
}


class Sex(Term):
    """Whose traits these are. In a table of records, an empty cell stands for both sexes."""

    FEMALE = "female"
    MALE = "male"
    BOTH = "both"

    @property
    def sign(self) -> int:
        """Differences between the sexes are females' values less males'."""
        return {Sex.FEMALE: 1, Sex.MALE: -1, Sex.BOTH: 0}[self]

    @property
    def plural(self) -> str:
        return "both sexes" if self is Sex.BOTH else f"{self}s"


class LengthType(Term):
    """How a fish's length was measured. Where that is not known, its place is taken by ""."""

    TL = "TL"
    FL = "FL"
    SL = "SL"
    WD = "WD"
    PCL = "PCL"
    LJFL = "LJFL"
    EFL = "EFL"
    CFL = "CFL"
    PAFL = "PAFL"
    OTHER = "OT"
    # As in FishBase and the atlas: total length, but disc width for the rays that are measured so.
    USUAL = "TL or WD"

    @property
    def words(self) -> str:
        return CONVERTIBLE.get(self, f"{self} length")


# The kinds of length between which the atlas has ratios.
CONVERTIBLE = {
    LengthType.TL: "total length",
    LengthType.FL: "fork length",
    LengthType.SL: "standard length",
    LengthType.WD: "disc width",
}


@dataclass(frozen=True)
class Trait:
    """A life-history trait and the scale on which it is modelled.

    ``link`` is ``log``, ``identity``, ``logit`` (between ``bounds``) or ``survival``, which reads a
    maximum age as logit(exp(-4.3 / age)). Values outside ``plausible`` draw a warning.
    """

    name: str
    unit: str = ""
    link: Link = "log"
    label: str = ""
    plausible: tuple[float, float] = (-inf, inf)
    bounds: tuple[float, float] = (0.0, 1.0)
    aliases: tuple[str, ...] = ()

    @property
    def support(self) -> tuple[float, float]:
        """The open interval of values that the link can take."""
        if self.link == "logit":
            return self.bounds
        return (-inf, inf) if self.link == "identity" else (0.0, inf)

    @property
    def title(self) -> str:
        """The label with its unit, for an axis."""
        label = self.label or self.name
        return f"{label} ({self.unit})" if self.unit else label

    def to_link(self, values: ArrayLike) -> NDArray[np.float64]:
        """``values`` in natural units, put on the scale on which they are modelled."""
        x = np.asarray(values, dtype=float)
        if self.link == "log":
            return np.log(x)
        if self.link == "logit":
            return np.log(x - self.bounds[0]) - np.log(self.bounds[1] - x)
        if self.link == "survival":
            mortality = LONGEVITY_CONSTANT / x
            return -mortality - np.log(-np.expm1(-mortality))
        return x

    def from_link(self, values: ArrayLike) -> NDArray[np.float64]:
        """``values`` on the link scale, put back into natural units."""
        z = np.asarray(values, dtype=float)
        if self.link == "log":
            return np.exp(z)
        if self.link == "logit":
            return self.bounds[0] + (self.bounds[1] - self.bounds[0]) * np.exp(-np.logaddexp(0, -z))
        if self.link == "survival":
            return LONGEVITY_CONSTANT / np.logaddexp(0, -z)
        return z


def with_declared(traits: Iterable[Trait]) -> dict[str, Trait]:
    """Every trait by name, with these in the place of any namesakes."""
    return PREDICTED_TRAITS | {trait.name: trait for trait in traits}


def link_variance(trait: Trait, values: ArrayLike, se: ArrayLike) -> NDArray[np.float64]:
    """The variance on the link scale of values with these standard errors in natural units.

    It is that of a log-normal for the log link, and otherwise follows from the link's slope.
    """
    x, spread = np.asarray(values, dtype=float), np.asarray(se, dtype=float)
    if trait.link == "log":
        return np.log1p((spread / x) ** 2)
    if trait.link == "survival":
        return (spread * LONGEVITY_CONSTANT / x**2 / np.expm1(-LONGEVITY_CONSTANT / x)) ** 2
    if trait.link == "logit":
        return (spread / (x - trait.bounds[0]) + spread / (trait.bounds[1] - x)) ** 2
    return spread**2


_ALL = (
    Trait("linf", "cm", "log", "Asymptotic length", (1, 2000), aliases=("loo", "l_inf", "l∞", "linfinity")),
    Trait("lmax", "cm", "log", "Maximum length", (0.7, 2000), aliases=("max_length", "maximum_length")),
    Trait("length_maturity", "cm", "log", "Length at maturity", (0.5, 1000),
          aliases=("lm", "l50", "lmat", "lm50")),
    Trait("k", "per year", "log", "Growth coefficient K", (0.01, 12), aliases=("vbk", "growth_coefficient")),
    Trait("m", "per year", "log", "Natural mortality M", (0.005, 15), aliases=("natural_mortality",)),
    Trait("max_age", "years", "log", "Maximum age", (0.15, 400), aliases=("tmax", "amax", "longevity")),
    Trait("age_maturity", "years", "log", "Age at maturity", (0.04, 160),
          aliases=("tm", "a50", "amat", "tm50")),
    Trait("winf", "g", "log", "Asymptotic weight", (0.01, 4e7), aliases=("woo", "winfinity", "w∞")),
    Trait("temperature", "°C", "identity", "Temperature", (-2, 42), aliases=("temp",)),
    Trait("spawning_interval", "days", "log", "Spawning interval", (0.5, 366), aliases=("spawning_freq",)),
    Trait("spawning_duration", "months", "logit", "Spawning duration", (0.1, 12), bounds=(0, 12)),
    Trait("batch_fecundity", "eggs", "log", "Batch fecundity", (1, 4e8)),
    Trait("annual_fecundity", "eggs", "log", "Annual fecundity", (1, 1e10)),
    Trait("survival", "", "logit", "Adult survival", (0.001, 0.999)),
    Trait("masps", "", "log", "Maximum annual spawners per spawner", (0.01, 1000)),
    Trait("tau_r", "", "log", "Recruitment innovation SD", (0.02, 4)),
    Trait("rho_r", "", "logit", "Recruitment autocorrelation", (-0.99, 0.99), bounds=(-1, 1)),
    Trait("sigma_r", "", "log", "Recruitment SD", (0.02, 4)),
    Trait("steepness", "", "logit", "Steepness", (0.2, 1), bounds=(0.2, 1), aliases=("h",)),
    Trait("r", "per year", "log", "Intrinsic growth rate r", (0.001, 15)),
    Trait("generation_time", "years", "log", "Generation time", (0.05, 300)),
    Trait("fmsy", "per year", "log", "F at MSY"),
    Trait("fcrash", "per year", "log", "F at collapse"),
    Trait("fmsy_over_m", "", "log", "F at MSY / M"),
    Trait("m_over_k", "", "log", "M / K", (0.05, 30)),
    Trait("bmsy_over_b0", "", "logit", "B at MSY / unfished B"),
    Trait("spr_msy", "", "logit", "SPR at MSY"),
)  # fmt: skip

TRAITS = {trait.name: trait for trait in _ALL}

# What the atlas predicts beside those. Users' tables are not searched for them.
FURTHER_TRAITS = {
    trait.name: trait
    for trait in (
        Trait("t0", "years", "identity", "Age at zero length t0", (-6, 1)),
        Trait("weight_a", "g per cm^b", "log", "Length-weight a", (1e-4, 1)),
        Trait("weight_b", "", "log", "Length-weight b", (1.5, 4.5)),
        Trait("litter_size", "young", "log", "Litter size, or eggs a year", (1, 400), aliases=("litter",)),
        Trait("breeding_interval", "years", "log", "Years between litters", (0.3, 5)),
    )
}
PREDICTED_TRAITS = TRAITS | FURTHER_TRAITS


def unit_of(name: str, declared: Sequence[Trait] = ()) -> str:
    known = with_declared(declared)
    return known[name].unit if name in known else {"alpha": "recruits per ssb", "beta": "ssb"}[name]


def by_need(names: Iterable[str]) -> list[str]:
    order = list(DEFINITIONS)
    return sorted(names, key=lambda name: order.index(name) if name in order else len(order))


def point_label(name: str) -> str:
    return POINTS.get(name) or f"F at {name.removeprefix('fspr')}% SPR"
