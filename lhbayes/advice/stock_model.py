"""A prediction and the user's choices, checked and turned into the stocks of the equilibrium model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lhbayes.advice.defaults import fill_traits, origin_notes
from lhbayes.notes import InputError, Note
from lhbayes.phrases import counted
from lhbayes.population.equilibrium import Stock
from lhbayes.population.recruitment import Array
from lhbayes.population.schedules import LENGTH_WEIGHT, MOST_STEPS, ByAge, Schedule, Structure, steps_for
from lhbayes.prediction.prediction import Prediction

INPUTS = ("linf", "k", "t0", "m", "age_maturity", "steepness", "weight_a", "weight_b")
# The length-weight a and b. None takes the prediction's own, for both or for either.
LengthWeight = tuple[float | None, float | None] | None


@dataclass(frozen=True, eq=False)
class StockModel:
    prediction: Prediction
    traits: dict[str, Array]
    structure: Structure
    notes: tuple[Note, ...]

    def each(self, compute: Callable[[Stock, np.ndarray], dict[str, Array]]) -> dict[str, Array]:
        """``compute`` for every block of draws, gathered along the last axis in the order of the draws."""
        out: dict[str, Array] = {}
        for rows, stock in self.structure.stocks(self.traits):
            for name, values in compute(stock, rows).items():
                if name not in out:
                    out[name] = np.empty((*values.shape[:-1], len(self.traits["k"])))
                out[name][..., rows] = values
        return out


def make_stock_model(
    prediction: Prediction,
    *,
    selectivity: ByAge | None = None,
    maturity: ByAge = "logistic",
    mortality: ByAge = "constant",
    length_weight: LengthWeight = None,
    plus_group: int | None = None,
    steps_per_year: int | None = None,
    seed: int = 0,
) -> StockModel:
    filled = fill_traits(prediction, seed=seed)
    table = filled.draws()
    traits = {name: table[name].to_numpy() for name in INPUTS if name in table}
    weight = _set_length_weight(traits, length_weight)
    if plus_group is not None and plus_group not in range(2, 101):
        raise InputError(f"The plus group is {plus_group}. Give a whole age from 2 to 100, or leave it out.")
    own_steps = steps_per_year is None
    if steps_per_year is None:
        steps_per_year = steps_for(traits)
    if steps_per_year not in range(1, MOST_STEPS + 1):
        raise InputError(f"steps_per_year is {steps_per_year}. Give a whole number from 1 to {MOST_STEPS}.")
    structure = Structure(
        Schedule.read("mortality", mortality),
        Schedule.read("maturity", maturity),
        Schedule.read("selectivity", filled.selectivity if selectivity is None else selectivity),
        int(steps_per_year),
        plus_group and int(plus_group),
        filled.spawns_once,
    )
    form = structure.mortality.form
    if form in ("gislason", "lorenzen") and "linf" not in traits:
        raise InputError(f"{form.title()} mortality needs linf. Assume it, or choose {form}-scaled.")
    uses_m = form == "constant" or form.endswith("-scaled")
    notes = origin_notes(filled, [name for name in traits if name != "m" or uses_m])
    finer = ""
    if own_steps:
        traits["steps"] = structure.steps_with_a_peak(traits)
        if count := int((traits["steps"] > steps_per_year).sum()):
            finer = f", and more in the {counted(count, 'draw')} whose yield has a maximum only then"
    selected = str(structure.selectivity)
    if filled.spawns_once:
        selected = f"{selected}, on the run of a fish that spawns once"
    text = (
        f"Model: selectivity {selected}; maturity {structure.maturity}; "
        f"mortality {structure.mortality}; weight {weight}; "
        f"{counted(steps_per_year, 'step')} a year{finer}"
        + (f"; plus group {plus_group}." if plus_group else ".")
    )
    notes.append(Note("stock-model", text))
    if not uses_m:
        text = "This mortality replaces m, so the intervals leave out the uncertainty in m."
        notes.append(Note("stock-model", text))
    if failing := int((traits["steepness"] <= 0.2).sum()):
        text = f"In {failing} of {len(table)} draws the stock cannot replace itself: fmsy and MSY are 0."
        notes.append(Note("life-history-doubt", text, "Check the steepness."))
    return StockModel(filled, traits, structure, tuple(notes))


def _set_length_weight(traits: dict[str, Array], asked: LengthWeight) -> str:
    """Put what was asked for in place of the draws' own a and b, and say what is used."""
    a, b = asked or (None, None)
    own_a, own_b = traits.get("weight_a", LENGTH_WEIGHT[0]), traits.get("weight_b", LENGTH_WEIGHT[1])
    if not ((a is None or 1e-4 <= a <= 1) and (b is None or 1.5 <= b <= 4.5)):
        raise InputError(
            f"The length-weight a and b are {np.median(own_a if a is None else a):g} and "
            f"{np.median(own_b if b is None else b):g}. Give them for grams and cm, where a is near 0.01 "
            "and b near 3. An a for kg is 1000 times too small, and one for mm 10^b times."
        )
    if a is None and b is not None and {"weight_a", "linf"} <= traits.keys():
        # The fish's own a belongs to its own b. With another b, it is the asymptotic weight that stays.
        own_a = own_a * traits["linf"] ** (own_b - b)
    size = len(traits["k"])
    traits["weight_a"] = np.full(size, own_a if a is None else a)
    traits["weight_b"] = np.full(size, own_b if b is None else b)
    return f"{np.median(traits['weight_a']):.3g} length^{np.median(traits['weight_b']):.3g}"


def usual_length_weight(draws: pd.DataFrame) -> tuple[float, float] | None:
    """For all the draws: the median b, and the a that gives the median weight at the median L∞."""
    if not {"weight_a", "weight_b", "linf"} <= set(draws):
        return None
    length, b = draws["linf"].median(), draws["weight_b"].median()
    return float((draws["weight_a"] * length ** draws["weight_b"]).median() / length**b), float(b)
