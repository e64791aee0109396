"""A user's own joint draws: one row for each draw, and one column for each trait."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lhbayes.notes import InputError, Note, Setting
from lhbayes.phrases import listing, quote
from lhbayes.tables.headers import Heading, Vocabulary
from lhbayes.tables.units import conversion
from lhbayes.traits import PREDICTED_TRAITS, Trait
from lhbayes.tree.mixture import Floats

MOST_DRAWS, FEW_DRAWS = 1_000_000, 100
# The limits of a trait's range that a draw may take all the same.
EDGES = {"steepness": 1.0, "sigma_r": 0.0, "fmsy": np.inf, "fmsy_over_m": np.inf}


def read_draws(frame: Any, length: str | None) -> tuple[pd.DataFrame, str, list[Note]]:
    """The draws under the traits' own names and in their units, their kind of length, and any doubts."""
    table, vocabulary = _as_table(frame), Vocabulary(known=PREDICTED_TRAITS)
    draws: dict[str, Floats] = {}
    errors: list[Note] = []
    notes, ignored, kinds = [], [], {length or ""}
    for header, column in table.items():
        heading = vocabulary.read(str(header))
        if heading is None or heading.role != "trait" or heading.trait is None:
            ignored.append(quote(str(header)))
            continue
        trait, place = heading.trait, f"column {quote(str(header))}"
        kinds.add(heading.length_type)
        try:
            if trait.name in draws:
                raise InputError(f"it holds {trait.name}, as does an earlier column. Keep one.")
            draws[trait.name] = _read_column(column, heading, trait)
        except InputError as error:
            errors += error.at(place).notes
            continue
        centre, (low, high) = np.median(draws[trait.name]), trait.plausible
        if not (low <= centre <= high or centre == EDGES.get(trait.name)):
            text = f"{place}: its median, {centre:.3g}, is outside the usual {low:g} to {high:g}."
            notes.append(Note("implausible-value", text, "Check its unit."))
    if len(kinds - {""}) > 1:
        text = f"The lengths are of several kinds: {listing(sorted(kinds - {''}))}."
        errors += InputError(text, "Convert them to one, and name it with {}.", Setting("length")).notes
    if errors:
        raise InputError.of(errors)
    remedy = "Head each column with a trait, such as linf, k, t0, m, age_maturity or steepness."
    if not draws:
        raise InputError("No column of the draws is a trait.", remedy)
    if ignored:
        notes.append(Note("ignored-column", f"Ignored {listing(ignored)} among the draws.", remedy))
    if len(table) < FEW_DRAWS:
        text = f"With only {len(table)} draws, every interval and prior is unreliable."
        notes.append(Note("few-draws", text, "Give a thousand or more."))
    return pd.DataFrame(draws), max(kinds), notes


def _as_table(frame: Any) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame | Mapping):
        raise InputError(
            f"The draws are a {type(frame).__name__}. Give a pandas DataFrame with one column for each trait."
        )
    try:
        table = pd.DataFrame(frame if isinstance(frame, pd.DataFrame) else dict(frame))
    except (TypeError, ValueError):
        raise InputError(
            "The draws make no table. Give each trait one flat array, all of one length."
        ) from None
    if not 2 <= len(table) <= MOST_DRAWS:
        raise InputError(f"The draws have {len(table):,} rows. Give one for each draw, 2 to {MOST_DRAWS:,}.")
    return table


def _read_column(column: pd.Series, heading: Heading, trait: Trait) -> Floats:
    if heading.problem:
        raise InputError(f"it {heading.problem}")
    if column.dtype.kind in "bcmM":
        raise InputError(f"it holds {column.dtype} values. Give numbers.")
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    factor, offset = conversion(heading.unit, trait)
    with np.errstate(over="ignore"):
        values = (heading.base**numbers if heading.base else numbers) * factor + offset
    low, high = trait.support
    bad = ~(((values > low) & (values < high)) | (values == EDGES.get(trait.name)))
    if bad.any():
        limits = "".join(
            f" {word} {limit:g}"
            for word, limit in (("above", low), ("and below", high))
            if np.isfinite(limit)
        )
        raise InputError(
            f"{bad.sum():,} of {len(bad):,} draws are missing or impossible, the first being "
            f"{quote(str(column.iloc[bad.argmax()]))} in row {bad.argmax() + 1}.",
            f"Give {trait.name} as numbers{limits}, in natural units, or drop those rows.",
        )
    return values
