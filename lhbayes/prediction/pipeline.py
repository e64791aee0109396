"""The pipeline from a source and a name to a Prediction: find, condition, draw, derive and annotate."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from functools import lru_cache
from numbers import Integral

import numpy as np
import pandas as pd

from lhbayes.notes import InputError, Note, Setting, choose
from lhbayes.population.life_history import MATURITIES, Draws, LifeHistory, weight_a
from lhbayes.population.productivity import NEEDED, productivity
from lhbayes.population.recruitment import derive
from lhbayes.population.thorson import thorson_rates
from lhbayes.prediction import cautions
from lhbayes.prediction.conditional import Conditional
from lhbayes.prediction.lengths import Lengths
from lhbayes.prediction.prediction import Origin, Prediction, Provenance, changed
from lhbayes.prediction.source import Distribution, Source, Target
from lhbayes.tables.local_values import LocalValue
from lhbayes.traits import CONVERTIBLE, FURTHER_TRAITS, Sex, unit_of

MOST_DRAWS = 200_000
_PRODUCTIVITY = ("masps", "steepness", "fmsy_over_m", "fmsy", "r")
_FROM_RECRUITMENT = (*_PRODUCTIVITY, "tau_r", "rho_r", "sigma_r", "alpha", "beta")
_THORSON = Note(
    "thorson-formulas",
    "This fmsy is Thorson's approximation, which ignores growth and selectivity and runs high.",
    "For advice, use the reference points.",
)


@dataclass
class Options:
    """The choices that hold for every name, as ``predict`` describes them, in any letter case."""

    of: str = "stock"
    draws: int = 2000
    seed: int = 0
    sex: str = Sex.BOTH
    length: str | None = None
    spawns: str | None = None
    formulas: str = "age-structured"

    def __post_init__(self) -> None:
        if self.of not in ("stock", "taxon"):
            raise InputError(f'"{self.of}" is neither "stock" nor "taxon".')
        if not (isinstance(self.draws, Integral) and 2 <= self.draws <= MOST_DRAWS):
            raise InputError(
                f"The number of draws is {self.draws}. Ask for a whole number from 2 to {MOST_DRAWS:,}."
            )
        if not (isinstance(self.seed, Integral) and self.seed >= 0):
            raise InputError(f"The seed is {self.seed}. Give a whole number, 0 or more.")
        self.sex = choose("sex", self.sex, Sex)
        self.formulas = choose("formulas", self.formulas, ("age-structured", "thorson"))
        if self.length is not None:
            self.length = choose("length", self.length, CONVERTIBLE)
        if self.spawns is not None:
            self.spawns = choose("spawns", self.spawns, ("once", "yearly"))

    @property
    def settings(self) -> tuple[Setting, ...]:
        return changed(**{each.name: (getattr(self, each.name), each.default) for each in fields(self)})


def predict_from(source: Source, query: str, given: list[LocalValue], options: Options) -> Prediction:
    target = source.find(query)
    joint = source.distribution(target, options.of, Sex(options.sex))
    lengths = Lengths(source, target, options.length)
    given = _in_order(given, joint, target)
    stated = {each.trait.name: Origin.BOUNDED if each.side else Origin.GIVEN for each in given}
    thorson, selectivity = options.formulas == "thorson", source.usual_selectivity(target)
    conditional = Conditional(
        source,
        target,
        joint,
        list(map(lengths.read, given)),
        spawns_once=source.spawns_once(target) if options.spawns is None else options.spawns == "once",
        plain_masps=thorson,
    )
    notes = [*source.notes, *joint.notes, *source.cautions(target, options.spawns), *conditional.conflicts()]

    rng = np.random.default_rng(options.seed)
    values, fish = lengths.write(conditional.draws(options.draws, rng)), conditional.fish
    origins = _outside_the_model(fish, stated) | stated
    origins |= _derive(source, target, fish, values, rng, thorson=thorson)
    if fish.shrunk_variance is not None and "steepness" not in fish.names:
        origins["steepness"] = Origin.META_ANALYSES
    if fish.curve is None and "k_t0" in fish.names:
        notes += cautions.off_growth_curve(values, target.taxon)
    notes += [_THORSON] if origins.get("fmsy") is Origin.THORSON else []
    distance = cautions.extrapolation(
        source, target, from_litters=fish.from_litters, shrunk=fish.shrunk_variance is not None
    )
    counts = _attribute(
        source, target, fish, values, origins, extrapolated=distance is not None, thorson=thorson
    )

    usual = {name: each for name, each in values.items() if source.in_usual_unit(name)}
    notes += cautions.about_records(source, target, stated)
    measured = [each.trait.name for each in given if not each.side]
    notes += cautions.unknown_lifespan(source, target, usual, measured, options.of)
    notes += cautions.missing_peaks(values, target.taxon)
    notes += cautions.odd_life_history(usual, target, joint.sex, spawns_once=fish.spawns_once)

    notes += filter(None, [distance, Note("name-read", target.note) if target.note else None, *lengths.notes])
    names = sorted(values, key=lambda name: (name in FURTHER_TRAITS, name == "m_over_k"))
    settings = (*changed(fit=(source.file, None)), *options.settings)
    return Prediction(
        pd.DataFrame(
            np.array([values[name] for name in names]).T, columns=_header(*names).view(), copy=False
        ),
        taxon=target.taxon,
        rank=target.rank,
        query=query,
        source=source.label,
        n_obs=counts,
        origins=origins,
        units={name: unit_of(name, source.traits) for name in names},
        notes=tuple(notes),
        converged=source.converged,
        sex=joint.sex,
        length=lengths.printed,
        spawns_once=fish.spawns_once,
        selectivity=selectivity,
        _provenance=Provenance(str(query), settings, tuple(map(str, given)), edition=source.edition),
    )


@lru_cache
def _header(*names: str) -> pd.Index:
    """Made once, since it takes longer than the rest of a frame."""
    return pd.Index(names)


def _in_order(given: list[LocalValue], joint: Distribution, target: Target) -> list[LocalValue]:
    """In the order of the traits, since the draws must not depend on that in which they were typed."""
    names = [*joint.names, *(["t0"] if {"k", "k_t0"} <= set(joint.names) else [])]
    for name in (each.trait.name for each in given):
        if name not in names:
            raise InputError(
                f"{name} is modelled for sharks, rays and chimaeras, but not for {target.taxon}."
            )
        if target.stock is not None and name in ("m", *_FROM_RECRUITMENT):
            raise InputError(
                f"The series of {target.taxon} was fitted with its own {name}.", "Name its species instead."
            )
    return sorted(given, key=lambda each: (names.index(each.trait.name), -each.side))


def _outside_the_model(fish: LifeHistory, stated: Collection[str]) -> dict[str, Origin]:
    """The origins of the modelled traits that were changed after they were drawn."""
    origins = {} if fish.shrunk_variance is None else {"masps": Origin.META_ANALYSES}
    if fish.curve is not None:
        # With both maturities given, it is t0 that meets them.
        origins |= dict.fromkeys(
            ["t0"] if set(MATURITIES) <= set(stated) else MATURITIES, Origin.GROWTH_CURVE
        )
    return origins


def _derive(
    source: Source,
    target: Target,
    fish: LifeHistory,
    values: Draws,
    rng: np.random.Generator,
    *,
    thorson: bool,
) -> dict[str, Origin]:
    """Add to ``values`` all that follows from them, and return the origins of what was added."""
    component, origins = values.pop("component").astype(int), {}
    if {"weight_b", "winf", "linf"} <= values.keys():
        values["weight_a"] = weight_a(values)
        origins["weight_a"] = Origin.DERIVED
    for name, own in source.own_values(values, target, component, rng).items():
        origins[name], values[name] = Origin.OWN if name in values else Origin.DERIVED, own
    if source.derives:
        usual = {name: x for name, x in values.items() if source.in_usual_unit(name)}
        simple, once = derive(usual, spawns_once=fish.spawns_once), fish.spawns_once
        if not thorson and all(name in usual for name in NEEDED):
            rates = productivity(
                simple | usual, spawns_once=once, selectivity=source.usual_selectivity(target)
            )
            of_rates = Origin.DERIVED
        else:
            rates, of_rates = thorson_rates(usual, spawns_once=once), Origin.THORSON
        # A trait that was measured and modelled stands.
        for name, derived in (simple | rates).items():
            if name not in values:
                values[name], origins[name] = derived, of_rates if name in rates else Origin.DERIVED
    return origins


def _attribute(
    source: Source,
    target: Target,
    fish: LifeHistory,
    values: Draws,
    origins: dict[str, Origin],
    *,
    extrapolated: bool,
    thorson: bool,
) -> dict[str, int]:
    """The number of records behind each trait. Where stock-recruit traits have none, ``origins`` say so."""
    counts = source.records(target.node)
    for name, basis in (("survival", "max_age"), ("m", "survival")):
        if origins.get(name) is Origin.DERIVED:
            counts[name] = counts.get(basis, 0)
    if not source.n_stock_traits:
        return counts
    measured = [each.name for each in source.traits[: -source.n_stock_traits] if target.stock is None]
    recruitment = [name for name in _FROM_RECRUITMENT if name in values and name not in measured]
    counts |= dict.fromkeys(recruitment, counts.get("masps", 0) if target.stock is None else 1)
    if extrapolated:
        kept = (Origin.GIVEN, Origin.BOUNDED, *([Origin.THORSON] if thorson else []))
        origins |= {name: Origin.EXTRAPOLATED for name in recruitment if origins.get(name) not in kept}
    if fish.from_litters:
        counts |= dict.fromkeys(_PRODUCTIVITY, counts.get("litter_size", 0))
        origins |= dict.fromkeys(_PRODUCTIVITY, Origin.LITTERS)
    return counts
