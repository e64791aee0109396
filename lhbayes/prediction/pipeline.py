"""The choices that hold for every name of a call to ``predict``."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral

import numpy as np
import pandas as pd

from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.population.productivity import NEEDED, productivity
from lhbayes.population.recruitment import derive, spawners_from_litters, with_meta_analysis
from lhbayes.population.thorson import thorson_rates
from lhbayes.prediction import cautions
from lhbayes.prediction.lengths import Measures
from lhbayes.prediction.life_history import possible_draws
from lhbayes.prediction.mixture import Floats
from lhbayes.prediction.prediction import THORSON, Prediction, Request, flags
from lhbayes.prediction.source import Source
from lhbayes.tables.local_values import LocalValue
from lhbayes.traits import FURTHER_TRAITS, LENGTH_WORDS, unit_of

MOST_DRAWS = 200_000
_CHOICES = {
    "sex": ("female", "male", "both"),
    "length": tuple(LENGTH_WORDS),
    "spawns": ("once", "yearly"),
    "formulas": ("age-structured", "thorson"),
}

_PRODUCTIVITY = ("masps", "steepness", "fmsy_over_m", "fmsy", "r")
_FROM_RECRUITMENT = (*_PRODUCTIVITY, "tau_r", "rho_r", "sigma_r", "alpha", "beta")


@dataclass
class Options:
    """As ``predict`` describes them. The words may come in any letter case."""

    of: str = "stock"
    draws: int = 2000
    seed: int = 0
    sex: str = "both"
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
        for name, choices in _CHOICES.items():
            word, spellings = getattr(self, name), {choice.lower(): choice for choice in choices}
            if word is None and name in ("length", "spawns"):
                continue
            if str(word).lower() not in spellings:
                raise InputError(f'"{word}" is not a choice of {name}. {suggest(str(word), choices)}')
            setattr(self, name, spellings[str(word).lower()])

    @property
    def flags(self) -> tuple[str, ...]:
        return flags(**{each.name: (getattr(self, each.name), each.default) for each in fields(self)})


def predict_from(source: Source, query: str, given: list[LocalValue], options: Options) -> Prediction:
    return _Drawing(source, query, given, options).prediction()


class _Drawing:
    def __init__(self, source: Source, query: str, given: list[LocalValue], options: Options) -> None:
        self.source, self.query, self.options = source, query, options
        self.target = target = source.find(query)
        self.notes = [*source.notes, target.note, *source.cautions(target, options.spawns)]
        self.once = source.spawns_once(target) if options.spawns is None else options.spawns == "once"
        self.traits, self.mixture = source.belief(target, options.of, options.sex)
        self.measures, names = Measures(source, target, options.length), [each.name for each in self.traits]
        self._check(given, names)
        # The draws depend on the order of the given values, and must not depend on that in which they were
        # typed.
        self.given = sorted(map(self.measures.read, given), key=lambda each: names.index(each.trait.name))
        words = (str(query), *flags(fit=(source.file, None)), *options.flags)
        typed = sorted(given, key=lambda each: names.index(each.trait.name))
        self.request = Request(words, tuple(map(str, typed)), edition=source.edition)
        self.origins = {each.trait.name: "given" for each in self.given}
        self.seen = (
            [names.index(each.trait.name) for each in self.given],
            np.array([each.trait.to_link(each.value) for each in self.given]),
            np.array([each.link_variance for each in self.given]),
        )
        self.notes += self.measures.notes
        if given:
            self.notes += cautions.conflicts(self.given, *self.mixture.surprise(*self.seen), target)
        free = {"masps", "m"} <= set(names) and "masps" not in self.origins and options.formulas != "thorson"
        self.from_litters = free and {"litter_size", "age_maturity", "max_age"} <= set(names)
        self.tamed = free and not self.once and source.has_companions(target)
        self.selectivity = source.usual_selectivity(target)
        self.rng = np.random.default_rng(options.seed)

    def _check(self, given: list[LocalValue], names: list[str]) -> None:
        for name in (each.trait.name for each in given):
            if name not in names:
                raise InputError(
                    f"{name} is modelled for sharks, rays and chimaeras, but not for {self.target.taxon}."
                )
            if self.target.stock is not None and name in ("m", *_FROM_RECRUITMENT):
                raise InputError(
                    f"The series of {self.target.taxon} was fitted with its own {name}. Name its species "
                    "instead."
                )

    def prediction(self) -> Prediction:
        source, target = self.source, self.target
        values = possible_draws(self._draw, self.options.draws, self._is_limited, target.taxon)
        component = values.pop("component").astype(int)
        values = self.measures.write(values)
        if "weight_b" in values and {"winf", "linf"} <= values.keys():
            values["weight_a"] = values["winf"] / values["linf"] ** values["weight_b"]
        for name, own in source.own_values(values, target, component).items():
            values[name], self.origins[name] = own, "the stock's own" if name in values else "derived"
        usual = {name: each for name, each in values.items() if source.in_usual_unit(name)}
        # A trait that was measured and modelled stands.
        values |= {name: each for name, each in self._derive(usual).items() if name not in values}
        self.notes += cautions.disagreements(source, target, [each.trait.name for each in self.given])
        self.notes += cautions.unaged_reef_fish(source, target, [each.trait.name for each in self.given])
        self.notes += cautions.odd_life_history(usual, target, spawns_once=self.once)
        if self.options.sex == "male" and "fmsy" in values:
            self.notes.append(
                "F at MSY and r here follow from males' traits. For advice, use those of females."
            )
        values = dict(
            sorted(values.items(), key=lambda each: (each[0] in FURTHER_TRAITS, each[0] == "m_over_k"))
        )
        counts = self._count(values)
        return Prediction(
            pd.DataFrame(np.array(list(values.values())).T, columns=list(values), copy=False),
            target.taxon,
            target.rank,
            self.query,
            source.label,
            counts,
            self.origins,
            {name: unit_of(name, source.traits) for name in values},
            tuple(filter(None, self.notes)),
            source.converged,
            sex=self.options.sex,
            length=self.measures.printed,
            spawns_once=self.once,
            selectivity=self.selectivity,
            _request=self.request,
            _asides=tuple(filter(None, [target.note, *self.measures.notes])),
        )

    def _is_limited(self, name: str) -> bool:
        """A trade-off fit's predictions stay the same as its imputations, which know no such limits."""
        return self.source.derives and self.source.in_usual_unit(name)

    def _draw(self, size: int) -> dict[str, Floats]:
        draws, component = self.mixture.sample(size, self.rng, *self.seen)
        values = {
            trait.name: trait.from_link(column) for trait, column in zip(self.traits, draws.T, strict=True)
        }
        values |= {each.trait.name: np.full(size, each.value) for each in self.given if each.cv == 0}
        if "k_t0" in values:
            origin = values.pop("k_t0")
            values |= {"t0": origin / values["k"]} if "k" in values else {}
        if "litter_size" in values:
            values["litter_size"] = np.maximum(values["litter_size"], 1)
        if self.from_litters:
            young = values["litter_size"] / values["breeding_interval"]
            spawners = spawners_from_litters(
                young, values["age_maturity"], values["max_age"], values["m"], self.rng
            )
            values["masps"] = (spawners - 1) * (1 if self.once else -np.expm1(-values["m"]))
        elif self.tamed:
            variance = self.mixture.variance([trait.name for trait in self.traits].index("masps"))
            values["masps"] = with_meta_analysis(values["masps"], values["m"], variance, self.rng)
        return values | {"component": component.astype(float)}

    def _derive(self, usual: Mapping[str, Floats]) -> dict[str, Floats]:
        """What follows from the traits that are in their usual units."""
        if not self.source.derives:
            return {}
        derived = derive(usual, spawns_once=self.once)
        origin = "derived"
        if self.options.formulas != "thorson" and all(name in usual for name in NEEDED):
            rates = productivity(derived | dict(usual), spawns_once=self.once, selectivity=self.selectivity)
        else:
            rates, origin = thorson_rates(usual, spawns_once=self.once), THORSON
            if "fmsy" in rates:
                self.notes.append(
                    "This fmsy is Thorson's approximation, which ignores growth and selectivity and runs "
                    "high."
                )
        for names, source in ((derived, "derived"), (rates, origin)):
            self.origins |= {name: source for name in names if name not in usual}
        return derived | rates

    def _count(self, values: Mapping[str, Floats]) -> dict[str, int]:
        """The records behind each trait. Where stock-recruit traits have none, their origins say so."""
        source, target = self.source, self.target
        counts = source.records(target.node)
        if self.origins.get("survival") == "derived":
            counts["survival"] = counts.get("max_age", 0)
        if self.origins.get("m") == "derived":
            counts["m"] = counts.get("survival", 0)
        if not source.n_stock_traits:
            return counts
        measured = [each.name for each in source.traits[: -source.n_stock_traits] if target.stock is None]
        recruitment = [name for name in _FROM_RECRUITMENT if name in values and name not in measured]
        counts |= dict.fromkeys(recruitment, counts.get("masps", 0) if target.stock is None else 1)
        if distance := cautions.extrapolation(source, target, from_litters=self.from_litters):
            self.notes.append(distance)
            kept = ("given", THORSON) if self.options.formulas == "thorson" else ("given",)
            self.origins |= {
                name: "extrapolated" for name in recruitment if self.origins.get(name) not in kept
            }
        if self.from_litters:
            counts |= dict.fromkeys(_PRODUCTIVITY, counts.get("litter_size", 0))
            self.origins |= dict.fromkeys(_PRODUCTIVITY, "litters")
        return counts
