"""Length, weight, maturity, natural mortality and selectivity at age, for many draws at once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lhbayes.intervals import median
from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.population.equilibrium import HIGHEST_F, SingleSpawner, Stock
from lhbayes.population.mortality import GISLASON_POWER, LORENZEN_POWER, gislason, lorenzen
from lhbayes.population.recruitment import WEIGHT_EXPONENT, Array

ByAge = str | Sequence[float]

YOUNGEST_MATURITY = 0.1
# Under the selectivity "juveniles", half are caught by this share of the age at maturity.
JUVENILE_SHARE = 1 / 3
MOST_CLASSES = 1200
# As a share of L∞, the length of a fish that is younger than t0.
SHORTEST = 1e-3
# Steps a year, and the fastest pace of life that each can follow. Any faster takes daily steps.
_STEPS = {1: 0.8, 4: 2.4, 12: 7.2, 52: 31.2}
MOST_STEPS = 365
LENGTH_WEIGHT = (0.01, WEIGHT_EXPONENT)
_BLOCK = 400
# How many e-folds of growth, or else of survival, pass before the default plus group starts.
_GROWTH_FOLDS, _SURVIVAL_FOLDS = 8, 12
# The forms of each schedule, and how many numbers may follow each.
_OGIVES = {"knife": (0, 1), "logistic": (0, 2)}
_FORMS: dict[str, dict[str, tuple[int, ...]]] = {
    "mortality": dict.fromkeys(
        ("constant", "gislason", "lorenzen", "gislason-scaled", "lorenzen-scaled"), (0,)
    ),
    "maturity": dict(_OGIVES),
    "selectivity": {"maturity": (0,), "juveniles": (0,), **_OGIVES, "dome": (3,)},
}
_USAGE = {
    "knife": "knife:AGE",
    "logistic": "logistic:AGE50,AGE95, the second above the first",
    "dome": "dome:PEAK,LEFT_SD,RIGHT_SD, with SDs above 0",
}


def age_at_length(
    length: Array, linf: Array, k: Array, t0: Array | float, youngest: float = YOUNGEST_MATURITY
) -> Array:
    """The age at a length of maturity. A negative t0 can put it before birth, hence a floor."""
    return np.maximum(t0 - np.log1p(-length / linf) / k, youngest)


def steps_for(traits: Mapping[str, Array]) -> int:
    """A yearly step would let short-lived fish spawn before any were caught, and so overstate safe F."""
    pace = max(median(traits["m"]), 1.6 / median(traits["age_maturity"]))
    return next((steps for steps, fastest in _STEPS.items() if pace <= fastest), MOST_STEPS)


def finer_steps(steps_per_year: int) -> list[int]:
    """Those that are tried for a draw whose yield has no maximum."""
    return [steps for steps in (*_STEPS, MOST_STEPS) if steps > steps_per_year][:2]


def _rows(traits: Mapping[str, Array], rows: NDArray[np.intp]) -> dict[str, Array]:
    return {name: x[rows] for name, x in traits.items()}


@dataclass(frozen=True)
class Schedule:
    """A named form with its numbers, or ``values`` at ages 1, 2, ..., of which the last holds thereafter."""

    form: str
    numbers: tuple[float, ...] = ()

    @classmethod
    def read(cls, what: str, given: ByAge) -> "Schedule":
        forms = _FORMS[what]
        form, rest = "values", given
        if isinstance(given, str):
            text = given.strip().lower()
            form, _, tail = text.partition(":") if text[:1].isalpha() else ("values", "", text)
            rest = tail.split(",") if tail else []  # type: ignore[assignment]
            if form not in (*forms, "values"):
                raise InputError(
                    f'There is no {what} "{form}". {suggest(form, forms)} Or list values from age 1.'
                )
        try:
            numbers = tuple(float(number) for number in rest)
        except (TypeError, ValueError):
            numbers = (np.nan,)
        fine = all(0 <= number <= 400 for number in numbers)
        if form == "values":
            low, high = (1e-4, 50) if what == "mortality" else (0, 1)
            if not (fine and any(numbers) and low <= min(numbers) and max(numbers) <= high):
                raise InputError(f"List {what} from age 1 as numbers from {low:g} to {high:g}, not all 0.")
        elif (
            not fine
            or len(numbers) not in forms[form]
            or (form == "logistic" and numbers and numbers[1] <= numbers[0])
            or (form == "dome" and not min(numbers[1:]))
        ):
            raise InputError(f'The {what} "{given}" cannot be read. Write {_USAGE.get(form, form)}.')
        return cls(form, numbers)

    def __str__(self) -> str:
        numbers = ",".join(f"{number:g}" for number in self.numbers)
        return f"{numbers} from age 1" if self.form == "values" else f"{self.form}:{numbers}".rstrip(":")

    def ages(self, age_maturity: Array) -> tuple[Array | float, Array | float]:
        """An age that the classes must reach however few fish do, and the age by which the curve is flat."""
        x = self.numbers
        if self.form == "values":
            return len(x), len(x)
        if self.form == "dome":
            return x[0] + x[1], x[0] + 5 * x[2]
        if self.form == "logistic":
            return (x[1], 3 * x[1] - 2 * x[0]) if x else (2 * age_maturity, 3.5 * age_maturity)
        return (x[0] if x else age_maturity, 0) if self.form == "knife" else (0, 0)

    def at(self, age: Array, age_maturity: Array) -> Array:
        """The schedule at each age. Listed values are 0 below age 1."""
        x = self.numbers
        if self.form == "values":
            return np.array((0.0, *x))[np.minimum((age + 1e-9).astype(int), len(x))]
        if self.form == "knife":
            return np.where(age + 1e-9 >= (x[0] if x else age_maturity), 1.0, 0.0)
        if self.form == "dome":
            return np.exp(-0.5 * ((age - x[0]) / np.where(age < x[0], x[1], x[2])) ** 2)
        half = JUVENILE_SHARE * age_maturity if self.form == "juveniles" else age_maturity
        scaled = (age - x[0]) * np.log(19) / (x[1] - x[0]) if x else 4 * (age / half - 1)
        return 1 / (1 + np.exp(-np.clip(scaled, -80, 40)))


@dataclass(frozen=True)
class Structure:
    """What turns draws of k, m, age_maturity, t0, steepness and perhaps size and weight into stocks."""

    mortality: Schedule = Schedule("constant")
    maturity: Schedule = Schedule("logistic")
    selectivity: Schedule = Schedule("maturity")
    steps_per_year: int = 1
    plus_group: int | None = None
    spawns_once: bool = False

    @property
    def highest_f(self) -> float:
        """That of its stocks."""
        return HIGHEST_F * (1 if self.spawns_once else self.steps_per_year)

    def stocks(self, traits: Mapping[str, Array]) -> Iterator[tuple[NDArray[np.intp], Stock]]:
        """Stocks in blocks of draws that need about as many ages, each with the rows that it holds.

        Any ``steps`` among the traits are each draw's own steps a year.
        """
        steps = traits.get("steps", np.full(len(traits["k"]), self.steps_per_year))
        for count in np.unique(steps):
            structure, among = replace(self, steps_per_year=int(count)), np.flatnonzero(steps == count)
            classes = structure._classes(traits)
            order = among[np.argsort(classes[among], kind="stable")]
            for start in range(0, len(order), _BLOCK):
                rows = order[start : start + _BLOCK]
                yield rows, structure._stock(_rows(traits, rows), int(classes[rows[-1]]))

    def steps_with_a_peak(self, traits: Mapping[str, Array]) -> Array:
        """Each draw's steps a year: the usual ones, or finer ones if its yield has a maximum only then.

        A draw that matures within a step or two spawns before it can be caught, however hard it is fished.
        """
        steps, lost = np.full(len(traits["k"]), float(self.steps_per_year)), np.arange(len(traits["k"]))
        if self.spawns_once or self.selectivity.form not in ("maturity", "juveniles"):
            return steps
        for count in (self.steps_per_year, *finer_steps(self.steps_per_year)):
            structure, peaked = replace(self, steps_per_year=count), np.ones(len(lost), dtype=bool)
            for rows, stock in structure.stocks(_rows(traits, lost)):
                peaked[rows] = stock.yield_slope(stock.per_recruit(stock.highest_f)) <= 0
            # Yield that still rises at the limit may have had a peak before it.
            rising = np.flatnonzero(~peaked)
            for rows, stock in structure.stocks(_rows(traits, lost[rising])):
                peaked[rising[rows]] = ~np.isnan(stock.fmsy())
            steps[lost[peaked]], lost = count, lost[~peaked]
        return steps

    def _classes(self, traits: Mapping[str, Array]) -> Array:
        """The plus group starts where nothing changes with age, or where next to no recruits are left."""
        if self.plus_group is not None:
            return np.full(len(traits["k"]), self.plus_group * self.steps_per_year)
        least, flat = np.zeros(len(traits["k"])), _GROWTH_FOLDS / traits["k"]
        for schedule in (self.mortality, self.maturity, self.selectivity):
            reach, settled = schedule.ages(traits["age_maturity"])
            least, flat = np.maximum(least, reach), np.maximum(flat, settled)
        oldest = least + np.minimum(
            np.maximum(flat - least, 0), _SURVIVAL_FOLDS / self._mortality(traits, np.array([1e3]))
        )
        return np.clip(np.ceil(oldest * self.steps_per_year), 2, MOST_CLASSES)

    def _length(self, traits: Mapping[str, Array], age: Array) -> Array:
        grown = np.maximum(1 - np.exp(np.maximum(traits["k"] * (traits["t0"] - age), -40)), SHORTEST)
        return traits.get("linf", 1.0) * grown

    def _length_weight(self, traits: Mapping[str, Array]) -> tuple[Array | float, Array | float]:
        return traits.get("weight_a", LENGTH_WEIGHT[0]), traits.get("weight_b", LENGTH_WEIGHT[1])

    def _mortality(self, traits: Mapping[str, Array], age: Array) -> Array:
        form, (a, b) = self.mortality.form, self._length_weight(traits)
        if form == "constant":
            return traits["m"]
        if form == "values":
            return self.mortality.at(np.maximum(age, 1), traits["age_maturity"])
        length = self._length(traits, age)
        if form == "gislason":
            return gislason(length, traits["linf"], traits["k"])
        if form == "lorenzen":
            return lorenzen(a * length**b)
        power = GISLASON_POWER if form == "gislason-scaled" else LORENZEN_POWER * b
        return traits["m"] * (length / self._length(traits, traits["age_maturity"])) ** power

    def _stock(self, traits: Mapping[str, Array], classes: int) -> Stock:
        step = 1 / self.steps_per_year
        age = step * np.arange(1.0, classes + 1, dtype=float)[:, None]
        maturity = self.maturity.at(age, traits["age_maturity"])
        fished = self.selectivity.form == "maturity"
        if not fished:
            selectivity = self.selectivity.at(age, traits["age_maturity"])
        else:
            selectivity = np.ones_like(maturity) if self.spawns_once else maturity
        for what, values in (("maturity", maturity), ("selectivity", selectivity)):
            if (values.max(axis=0) < 1e-6).any():
                raise InputError(
                    f"In some draws {what} is 0 at every age up to the plus group, {age[-1, 0]:g}. "
                    f"Check the {what}, or raise the plus group."
                )
        a, b = self._length_weight(traits)
        weight = a * np.exp(b * np.log(self._length(traits, age)))
        # Mortality that depends on size is taken in the middle of the step, where it acts.
        mortality = self._mortality(traits, age + step / 2)
        weight, maturity, mortality, selectivity = np.broadcast_arrays(
            weight, maturity, mortality, selectivity
        )
        kind = SingleSpawner if self.spawns_once else Stock
        return kind(weight, maturity, mortality, selectivity, traits["steepness"], step)
