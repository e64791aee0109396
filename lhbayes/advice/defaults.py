"""A whole life history from whatever a prediction has, with the origin of everything that was added."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lhbayes.advice.assumptions import ASSUMABLE, Assumed, read_assumed, scatter
from lhbayes.notes import InputError, Note, Setting, warn
from lhbayes.population.life_history import MATURITIES, length_at_maturity
from lhbayes.population.mortality import ESTIMATORS, HAMEL_COPE_LOG_SD
from lhbayes.population.productivity import productivity
from lhbayes.population.recruitment import AGE_AT_ZERO_LENGTH, Array
from lhbayes.population.schedules import YOUNGEST_MATURITY, age_at_length
from lhbayes.prediction.cautions import missing_peaks, off_growth_curve
from lhbayes.prediction.prediction import AssumedOrigin, Origin, Prediction, Provenance, changed, is_users_own
from lhbayes.prediction.stepwise import SHARKS
from lhbayes.tables.units import conversion
from lhbayes.taxa.fishes import class_of
from lhbayes.traits import CARTILAGINOUS, TRAITS

_DRAWS = 2000
_SOME_LINF = Setting("assume", {"linf": 120})
_RATES = ("r", "fmsy", "fmsy_over_m", "generation_time")
_PRODUCTIVITY = (*_RATES, "masps", "m_over_k")
# What would contradict an assumed trait, or hide it from the model, and is therefore worked out afresh.
_DISPLACES = {
    "k": (*_RATES, "m_over_k"),
    "t0": _RATES,
    "linf": ("winf",),
    "m": ("survival", *_PRODUCTIVITY),
    "max_age": ("m", "survival", *_PRODUCTIVITY),
    "age_maturity": ("length_maturity", *_RATES),
    "length_maturity": ("age_maturity", *_RATES),
    "steepness": (*_RATES, "masps"),
    "sigma_r": ("tau_r",),
    "rho_r": ("tau_r",),
}

_LENGTH_AT_AGE = "length at age_maturity"
# The share by which a median may move onto the growth curve without a warning.
_NOTABLE_MOVE = 0.1
# Only 8% of fish then live to mature. Nearly all of the atlas's species lie below.
_MOST_M_TIMES_MATURITY = 2.5


def fill_traits(prediction: Prediction | None = None, *, assume: Assumed = (), seed: int = 0) -> Prediction:
    """Add the traits that a stock model needs and a prediction lacks.

    Parameters
    ----------
    prediction
        From ``predict`` or ``stepwise``. Without one, an assumed linf is enough for a whole life history.
    assume
        By trait, a value, a tuple (mean, SD) or an array of draws; or texts such as "steepness=0.8,cv=0.1".
        These replace the prediction's but, unlike ``given``, inform no other trait. Arrays of one length, or
        the columns of a DataFrame, keep their rows together.
    seed
        For the spread of what is assumed or filled in.

    Returns
    -------
    Prediction
        Its ``origins`` say where each added trait came from.

    Examples
    --------
    >>> lhbayes.fill_traits(assume={"linf": 127, "steepness": (0.8, 0.1)})
    """
    if prediction is None:
        prediction = Prediction(
            pd.DataFrame(index=range(_DRAWS)),
            "the assumed fish",
            source="assumed traits",
            _provenance=Provenance(settings=changed(seed=(seed, 0))),
        )
    if not isinstance(prediction, Prediction):
        raise InputError("Give a Prediction, from lhbayes.predict, lhbayes.stepwise or lhbayes.fill_traits.")
    table = prediction.draws()
    # A stream of its own, or the noise here would repeat that of a prediction made with the same seed.
    rng = np.random.default_rng([seed, 1])
    x = {name: table[name].to_numpy(dtype=float) for name in table}
    units = {name: trait.unit for name, trait in ASSUMABLE.items() if name in (*x, "t0")}
    for name in units.keys() & x.keys():
        x[name] = x[name] * conversion(prediction.units.get(name, ""), ASSUMABLE[name])[0]
    origins = dict(prediction.origins)
    notes = [note for note in prediction.notes if note.code != "reckless-advice"]
    assumed = read_assumed(assume, len(table), rng)
    for name in assumed:
        for other in _DISPLACES.get(name, ()):
            x.pop(other, None)
    for name, (values, origin, _) in assumed.items():
        x[name], origins[name] = values, AssumedOrigin(origin)
    _check(x, prediction.taxon)
    new = _fill(x, len(table), rng, notes, prediction)
    if assumed.keys() & {"linf", "k", "t0", *MATURITIES}:
        notes = [note for note in notes if note.code != "maturity-mismatch"]
    doubts: list[Note] = []
    own = [name for name in MATURITIES if name not in new and is_users_own(origins.get(name, ""))]
    new |= _onto_growth_curve(x, own, doubts, prediction.taxon)
    if "fmsy" in table and "fmsy" not in x and ((x["steepness"] > 0.2) & (x["steepness"] < 1)).all():
        rates = productivity(x, spawns_once=prediction.spawns_once, selectivity=prediction.selectivity)
        x, new = x | rates, new | dict.fromkeys(rates, Origin.DERIVED)
    notes = [*(note for note in notes if note.code != "missing-points"), *missing_peaks(x, prediction.taxon)]
    kept = {name: text for name, text in prediction._provenance.assumed.items() if name not in assumed}
    written = kept | {name: each.written for name, each in assumed.items()}
    doubts += _doubts(x, origins | new, prediction)
    warn(*(doubt for doubt in doubts if doubt not in prediction.notes))
    return replace(
        prediction,
        _provenance=replace(prediction._provenance, assumed=written),
        _samples=pd.DataFrame(x),
        n_obs={name: n for name, n in prediction.n_obs.items() if name not in (*new, *assumed)},
        origins={name: origin for name, origin in (origins | new).items() if name in x},
        units={**prediction.units, **units},
        notes=(*notes, *doubts),
    )


def _check(x: dict[str, Array], taxon: str) -> None:
    for name in (x.keys() & ASSUMABLE.keys()) - {"t0", "sigma_r", "rho_r"}:
        if not (np.isfinite(x[name]) & (x[name] > 0)).all() or (name == "steepness" and x[name].max() > 1):
            raise InputError(
                f"Some draws of {name} for {taxon} are missing or impossible. Assume a value for it."
            )


def _fill(
    x: dict[str, Array], size: int, rng: np.random.Generator, notes: list[Note], prediction: Prediction
) -> dict[str, str]:
    """Add to ``x`` in place, and return the origins of what was added."""
    origins = {}

    def add(name: str, values: Array | float, origin: str) -> None:
        if name not in x:
            x[name], origins[name] = np.full(size, values, dtype=float), origin

    add("t0", AGE_AT_ZERO_LENGTH, f"default, {AGE_AT_ZERO_LENGTH}")
    if "linf" in x:
        add("k", 3.15 * x["linf"] ** -0.64, "3.15 linf^-0.64, without that relation's error")
    if "k" not in x:
        raise InputError(
            "There is neither k nor linf to describe growth.", "Assume one, as in {}.", _SOME_LINF
        )
    if "survival" in x:
        add("m", -np.log(x["survival"]), "-ln(survival)")
    if "max_age" in x:
        rule = ESTIMATORS["hamel-cope"]
        add("m", rule.draw(x, rng), f"{rule.formula}, log SD {HAMEL_COPE_LOG_SD} ({rule.source})")
    if "linf" in x:
        rule = ESTIMATORS["then-growth"]
        add("m", rule(x), f"{rule.formula} ({rule.source}), without that relation's error")
        if "age_maturity" in x:
            add("length_maturity", _grown(x), _LENGTH_AT_AGE)
        add("length_maturity", 0.72 * x["linf"] ** 0.93, "0.72 linf^0.93, without that relation's error")
        if "age_maturity" not in x:
            length = _below_linf(x["length_maturity"], x["linf"], notes)
            origin = f"age at length {origins.get('length_maturity', 'length_maturity')}"
            add("age_maturity", age_at_length(length, x["linf"], x["k"], x["t0"]), origin)
    if lacking := [name for name in ("m", "age_maturity") if name not in x]:
        raise InputError(
            f"Nothing gives {' or '.join(lacking)}.", "Assume a value, or assume linf, as in {}.", _SOME_LINF
        )
    if "steepness" not in x:
        mean, sd, origin = _default_steepness(prediction)
        own_stream = np.random.default_rng(rng.integers(2**62))
        add("steepness", scatter(TRAITS["steepness"], mean, sd, size, own_stream), origin)
    add("sigma_r", 0.6, "default, 0.6")
    add("rho_r", 0.0, "default, 0")
    return origins


def _default_steepness(prediction: Prediction) -> tuple[float, float, str]:
    """The mean, SD and origin. Sharks' steepness is half that of bony fishes, so the class is looked up."""
    found = _class_of(prediction)
    if found in CARTILAGINOUS:
        return 0.36, 0.20, "default for sharks and their relatives, 0.36 with SD 0.2 (Thorson 2020)"
    doubt = "" if found else "; far too high for sharks"
    return 0.74, 0.23, f"default for bony fishes, 0.74 with SD 0.23 (Thorson 2020){doubt}"


def _grown(x: dict[str, Array]) -> Array:
    """The length at the age at maturity, kept above 0 where an assumed t0 comes after that age."""
    return np.maximum(length_at_maturity(x), 1e-3 * x["linf"])


def _onto_growth_curve(x: dict[str, Array], own: list[str], notes: list[Note], taxon: str) -> dict[str, str]:
    """Make each draw's length and age at maturity agree, in place, and return the origin of what changed.

    The age stands, as reference points use it, unless the length is among the user's ``own``. If both are,
    both stand.
    """
    if "linf" not in x:
        return {}
    length, linf = x["length_maturity"], x["linf"]
    if "length_maturity" not in own:
        name, origin, fitting = "length_maturity", _LENGTH_AT_AGE, _grown(x)
    elif "age_maturity" in own or (length >= linf).mean() > 0.5:
        notes += off_growth_curve(x, taxon)
        return {}
    else:
        if not (np.abs(length - _grown(x)) > 1e-3 * linf).any():
            return {}
        name, origin = "age_maturity", "age at length length_maturity"
        fitting = age_at_length(_below_linf(length, linf, notes), linf, x["k"], x["t0"])
        if early := int((fitting <= YOUNGEST_MATURITY).sum()):
            text = (
                f"In {early} of {len(linf)} draws the growth curve reaches length_maturity before an age of "
                f"{YOUNGEST_MATURITY}, which was taken as age_maturity."
            )
            notes.append(Note("draws-changed", text, "Check length_maturity, k and t0."))
    off = (np.abs(length - _grown(x)) > 1e-3 * linf) & ~np.isclose(x[name], fitting)
    if not off.any():
        return {}
    before, x[name] = np.median(x[name]), np.where(off, fitting, x[name])
    if name == "age_maturity":
        for rate in _RATES:
            x.pop(rate, None)
    if abs((after := np.median(x[name])) / before - 1) > _NOTABLE_MOVE:
        text = (
            f"The {name} of {taxon} was moved from {before:.3g} to {after:.3g} {TRAITS[name].unit}, so that "
            "its length and age at maturity lie on its growth curve."
        )
        remedy = "If you trust the first, say so with {}."
        notes.append(
            Note("maturity-mismatch", text, remedy, Setting("assume", {name: float(f"{before:.3g}")}))
        )
    return {name: origin} if off.mean() > 0.5 else {}


def _below_linf(length_maturity: Array, linf: Array, notes: list[Note]) -> Array:
    """Length at maturity, lowered where the fish would never reach it."""
    never = length_maturity >= linf
    if never.mean() > 0.5:
        raise InputError(
            "length_maturity exceeds linf in most draws. Check that both are total lengths in cm."
        )
    if never.any():
        text = f"In {never.sum()} of {len(linf)} draws length_maturity reached linf and was set to 0.95 linf."
        notes.append(Note("draws-changed", text, "Check both."))
    return np.where(never, 0.95 * linf, length_maturity)


def origin_notes(prediction: Prediction, names: Iterable[str]) -> list[Note]:
    """The prediction's notes, and where each of these traits came from if not from the source itself."""
    origins = [(name, prediction.origins.get(name, prediction.source)) for name in names]
    return [
        # That note is on the prediction's own fmsy, which nothing that is made from it uses.
        *(note for note in prediction.notes if note.code != "missing-points"),
        *(
            Note("trait-origin", f"{name}: {origin}.")
            for name, origin in origins
            if origin not in (prediction.source, Origin.DERIVED, Origin.LITTERS)
        ),
    ]


def _class_of(prediction: Prediction) -> str:
    """The class under which the atlas has the first word of the name, or else ""."""
    if prediction.query == SHARKS:
        return CARTILAGINOUS[0]
    return class_of(prediction.query) or class_of(prediction.taxon)


def _doubts(x: dict[str, Array], origins: dict[str, str], prediction: Prediction) -> Iterator[Note]:
    """Life histories that can be computed with, but would give reckless advice. ``x`` has no gaps left."""
    if (lost := np.median(x["m"] * x["age_maturity"])) > _MOST_M_TIMES_MATURITY:
        yield Note(
            "reckless-advice",
            f"Doubtful: with m of {np.median(x['m']):.2g} and maturity at {np.median(x['age_maturity']):.3g} "
            f"years, only {np.exp(-lost):.1%} of unfished recruits would mature. If m is too high, so is "
            "every F.",
            "Give a local m or max_age.",
        )
    steepness, extrapolated = np.median(x["steepness"]), origins.get("steepness") == Origin.EXTRAPOLATED
    if extrapolated and steepness > 0.5 and _class_of(prediction) in CARTILAGINOUS:
        yield Note(
            "reckless-advice",
            f"Doubtful: a steepness of {steepness:.2f} is high for a fish with few young; Thorson (2020) "
            "gives "
            "0.36 for two orders of sharks. F at MSY and r may be far too high.",
            "Assume a steepness, as in {}.",
            Setting("assume", {"steepness": 0.36}),
        )
    lengths_assumed = any(
        isinstance(origins.get(name), AssumedOrigin) for name in ("linf", "length_maturity")
    )
    if lengths_assumed and "linf" in x and (share := (x["length_maturity"] >= x["linf"]).mean()) > 0.1:
        yield Note(
            "reckless-advice",
            f"Doubtful: length_maturity exceeds linf in {share:.0%} of draws, because an assumed value "
            "informs "
            "no other trait.",
            "Assume both, or use {}.",
            Setting("given"),
        )
