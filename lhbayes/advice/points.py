"""Reference points in each draw, their intervals and curves, and the traits that they depend on most."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import norm, rankdata

from lhbayes.advice.stock_model import LengthWeight, StockModel, make_stock_model
from lhbayes.intervals import check_interval, credible_interval
from lhbayes.notes import InputError, Note, Setting, ordered
from lhbayes.phrases import suggest
from lhbayes.population.equilibrium import Stock, solve_points
from lhbayes.population.recruitment import Array
from lhbayes.population.schedules import ByAge
from lhbayes.prediction.prediction import Origin, Prediction

_ONLY_MATURE = Note(
    "mature-selectivity",
    "Only mature fish are taken to be caught. If younger ones are too, F at MSY is too high.",
    "Describe your fishery with {}.",
    Setting("selectivity"),
)
_MEASURABLE = ("linf", "k", "t0", "m", "max_age", "age_maturity", "length_maturity", "steepness")
_UNITS = {
    "msy_over_b0": "per year",
    "bmsy_over_b0": "",
    "spr_msy": "",
    "msy_per_recruit": "g",
    "fmsy_over_m": "",
}


def _is_rate(name: str) -> bool:
    """Whether a point that does not exist lies beyond all that do, as an F or r does."""
    return name == "r" or name.startswith("f")


@dataclass(frozen=True, eq=False, repr=False)
class ReferencePoints:
    """Reference points for each draw of ``prediction``. ``notes`` name every default and caution."""

    _model: StockModel
    _points: pd.DataFrame
    notes: tuple[Note, ...]

    @property
    def prediction(self) -> Prediction:
        """The traits that were used, including those that were filled in."""
        return self._model.prediction

    def draws(self) -> pd.DataFrame:
        """The points for each row of ``prediction.draws()``. NaN marks a point that does not exist."""
        return self._points.copy()

    def summary(self, *, interval: float = 0.95) -> pd.DataFrame:
        """Each point's median and credible interval, and the share of draws in which it ``exists``.

        An F that does not exist ranks above all others, and a quantile that falls there is NaN. MSY and the
        biomass and SPR that go with it are summarised over the draws that have them.
        """
        check_interval(interval)
        rows = []
        for name, column in self._points.items():
            values = (column.fillna(np.inf) if _is_rate(name) else column.dropna()).to_numpy()
            found = credible_interval(values, interval) if len(values) else np.full(3, np.nan)
            rows.append((name, _UNITS.get(name, "per year"), *found, column.notna().mean()))
        return pd.DataFrame(rows, columns=["trait", "unit", "median", "lower", "upper", "exists"])

    def curves(self, f: ArrayLike | None = None, *, interval: float = 0.95) -> pd.DataFrame:
        """SPR, yield over B0 and B over B0 at equilibrium, for each ``f`` or over a range that suits."""
        check_interval(interval)
        highest = self._model.structure.highest_f
        if f is None:
            scale = self._points.filter(regex="^fspr|^f01").median().max()
            f = np.linspace(0, min(float(f"{4 * scale if scale > 0 else 2:.1g}"), highest), 41)
        rates = np.array(f, dtype=float, ndmin=1)
        if rates.ndim != 1 or not rates.size or not ((rates >= 0) & (rates <= highest)).all():
            raise InputError(f"Give F as a list of yearly rates from 0 to {highest:g}.")

        def along(stock: Stock, _: np.ndarray) -> dict[str, Array]:
            states = [stock.per_recruit(rate) for rate in rates]
            spr, recruits = (np.array([of(state) for state in states]) for of in (stock.spr, stock.recruits))
            catch = np.array([state.catch for state in states]) / stock.unfished.spawners
            return {"spr": spr, "yield_over_b0": recruits * catch, "b_over_b0": recruits * spr}

        tables = []
        for name, values in self._model.each(along).items():
            median, lower, upper = credible_interval(values, interval, axis=-1)
            tables.append(
                pd.DataFrame({"trait": name, "f": rates, "median": median, "lower": lower, "upper": upper})
            )
        return pd.concat(tables, ignore_index=True)

    def importance(self, point: str = "fmsy") -> pd.DataFrame:
        """The ``share`` of a point's variance that knowing each trait exactly would remove, largest first.

        It is the adjusted R² of a cubic regression between normal scores. Traits are correlated, so that
        measuring one also tells of others, and the shares may sum to more than 1.
        """
        if point not in self._points:
            raise InputError(f'There is no reference point "{point}". {suggest(point, self._points)}')
        target = (self._points[point].fillna(np.inf) if _is_rate(point) else self._points[point]).dropna()
        traits, n, shares = self.prediction.draws().loc[target.index], len(target), {}
        if n >= 50 and target.nunique() > 1:
            y = _scores(target)
            for name in _MEASURABLE:
                if name in traits and traits[name].nunique() > 1:
                    basis = np.vander(_scores(traits[name]), 4)
                    left = y - basis @ np.linalg.lstsq(basis, y)[0]
                    shares[name] = max(0, 1 - left.var() / y.var() * (n - 1) / (n - 4))
        table = pd.DataFrame({"trait": list(shares), "share": list(shares.values())})
        return table.sort_values("share", ascending=False, kind="stable", ignore_index=True)

    def __repr__(self) -> str:
        body = self.summary().to_string(index=False, float_format="{:.3g}".format, na_rep="none")
        return "\n".join([f"{self.prediction.taxon}, from {self.prediction.source}", body, *self.notes])


def _scores(values: pd.Series) -> Array:
    return norm.ppf((rankdata(values) - 0.5) / len(values))


def reference_points(
    prediction: Prediction,
    *,
    selectivity: ByAge | None = None,
    maturity: ByAge = "logistic",
    mortality: ByAge = "constant",
    length_weight: LengthWeight = None,
    spr: float = 0.4,
    plus_group: int | None = None,
    steps_per_year: int | None = None,
    seed: int = 0,
) -> ReferencePoints:
    """Maximum sustainable yield (MSY) and per-recruit reference points, from an age-structured model.

    At the defaults, F at MSY and r are those of ``predict``. Traits that are lacking come from
    ``fill_traits``.

    Parameters
    ----------
    prediction
        From ``predict``, ``stepwise`` or ``fill_traits``.
    selectivity
        "maturity"; "juveniles", an ogive at a third of that age; any form of ``maturity``; or
        "dome:PEAK,LEFT_SD,RIGHT_SD". By default "maturity", but "juveniles" for sharks and rays.
    maturity
        "logistic" or "knife" at each draw's age at maturity, or "logistic:AGE50,AGE95" or "knife:AGE".
    mortality
        "constant", "gislason" or "lorenzen"; with "-scaled" the last two equal M at maturity. This and the
        two above may also be a list of values from age 1.
    length_weight
        a and b, for grams and cm. By default the prediction's own, or else 0.01 and 3.04.
    spr
        The spawning potential ratio whose F is wanted.
    plus_group
        The age of the last class. By default so old that it changes nothing.
    steps_per_year
        By default 1, or up to 365 for short-lived fish.
    seed
        For the traits that have to be filled in.

    Returns
    -------
    ReferencePoints
        With ``summary()``, ``draws()``, ``curves()``, ``importance()`` and ``notes``.

    Examples
    --------
    >>> lhbayes.reference_points(lhbayes.predict("Gadus morhua"), selectivity="logistic:2,3").summary()
    """
    if not 0 < spr < 1:
        raise InputError(f"The target SPR is {spr:g}. Give a share between 0 and 1, such as 0.4.")
    model = make_stock_model(
        prediction,
        selectivity=selectivity,
        maturity=maturity,
        mortality=mortality,
        length_weight=length_weight,
        plus_group=plus_group,
        steps_per_year=steps_per_year,
        seed=seed,
    )
    points = pd.DataFrame(model.each(lambda stock, _: solve_points(stock, spr)))
    points = points.rename(columns={"fspr": f"fspr{100 * spr:g}"})
    if model.structure.mortality.form == "constant":
        points.insert(1, "fmsy_over_m", points["fmsy"] / model.traits["m"])
    if "linf" not in model.traits:
        del points["msy_per_recruit"]
    notes = list(model.notes)
    rates = points.filter(regex="^f(?!msy_)")
    if absent := [f"{name} in {n} of {len(points)} draws" for name, n in rates.isna().sum().items() if n]:
        notes.append(
            Note(
                "missing-points",
                f"Points that no F up to {model.structure.highest_f:g} reaches: {', '.join(absent)}.",
            )
        )
    if (low := (points["spr_msy"] < 0.2).mean()) > 0.5:
        text = f"In {low:.0%} of draws fmsy leaves an SPR under 0.2, so it rests on high steepness."
        notes.append(Note("low-spr", text, "Compare it with the F at the target SPR."))
    if Origin.THORSON in (model.prediction.origins.get(name) for name in ("fmsy", "r")):
        text = "fmsy and r here come from this model, and differ from the prediction's, which are Thorson's."
        notes.append(Note("stock-model", text))
    if model.structure.selectivity.form == "maturity" and not model.structure.spawns_once:
        notes.append(_ONLY_MATURE)
    return ReferencePoints(model, points, ordered(notes))
