"""What every reader returns and every model takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lhbayes.notes import Note, ordered
from lhbayes.tables.units import is_body_length
from lhbayes.taxa.checklist import RANKS
from lhbayes.traits import LengthType, Sex, Trait
from lhbayes.tree.phylogeny import Phylogeny

__all__ = ["EVIDENCE", "RANKS", "Observations", "StockSeries"]

EVIDENCE = ("se", "n", "bound")


@dataclass(frozen=True, eq=False)
class Observations:
    """Checked study-level records.

    ``table`` has one row for each record and a default index. Its columns are the ``levels`` (text,
    broadest first, never blank), the ``covariates`` (text or numbers, never blank), ``source`` (the
    study, or ""), ``row`` (the row in the file) and the ``traits`` (natural units, strictly inside each
    trait's support, NaN for a gap). A row with no value at all lists a group that is to be predicted.

    Where a table gave them, there are also ``sex`` ("female", "male", or "" for both), and for a trait
    ``<trait>_se`` (the value's standard error in natural units, or NaN), ``<trait>_n`` (its sample size, or
    NaN) and ``<trait>_bound`` (+1 if the truth lies above the value, -1 if below, else 0).

    ``origin`` names the file or data set without its folder, ``credit`` gives its citation and terms,
    and ``notes`` say what was changed, left out or questioned on the way in. In a fit on a phylogeny, the
    first level is species, and each is a tip of ``tree``.

    ``length_types`` has the kind of length of each trait for which the table states one, and ``sex`` says
    whose values were kept: "female", "male" or "both".
    """

    table: pd.DataFrame
    levels: tuple[str, ...]
    traits: tuple[Trait, ...]
    covariates: tuple[str, ...] = ()
    origin: str = "table"
    credit: str = ""
    simulated: bool = False
    notes: tuple[Note, ...] = ()
    tree: Phylogeny | None = None
    length_types: Mapping[str, LengthType] = field(default_factory=dict)
    sex: Sex = Sex.BOTH

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", ordered(self.notes))
        object.__setattr__(self, "sex", Sex(self.sex))

    @property
    def length(self) -> str:
        """The kind of all its lengths, such as "FL". It is "" if they differ, or if any is not stated."""
        kinds = set(body_lengths(self).values())
        return kinds.pop() if len(kinds) == 1 else ""

    @property
    def trait_names(self) -> list[str]:
        return [trait.name for trait in self.traits]

    @property
    def evidence_names(self) -> list[str]:
        """The columns of standard errors, sample sizes and bounds that the table has."""
        names = (f"{trait}_{part}" for trait in self.trait_names for part in EVIDENCE)
        taken = (*self.trait_names, *self.levels, *self.covariates)
        return [name for name in names if name in self.table and name not in taken]

    def linked(self) -> NDArray[np.float64]:
        """The values on each trait's link scale, records by traits."""
        return np.column_stack([trait.to_link(self.table[trait.name]) for trait in self.traits])


def body_lengths(records: Observations) -> dict[str, str]:
    """The kind of each trait that is a length of the fish, or "" where that is not stated."""
    stated = records.length_types
    return {
        x.name: stated.get(x.name, "") for x in records.traits if is_body_length(x, stated=x.name in stated)
    }


def sex_of_species(records: Observations, species: str) -> Sex:
    """That of all the records, unless this species has values and none of them is of that sex."""
    table = records.table
    if not {"sex", "species"} <= set(table) or "sex" in (*records.levels, *records.covariates):
        return records.sex
    rows = table[table["species"] == species].dropna(subset=records.trait_names, how="all")
    sexes = set(rows["sex"].str.lower())
    if not sexes or records.sex in sexes:
        return records.sex
    return Sex.MALE if sexes == {Sex.MALE} else Sex.BOTH


@dataclass(frozen=True, eq=False)
class StockSeries:
    """Checked spawner and recruit series.

    ``stocks`` has one row for each stock: ``stock``, ``species``, whichever other ranks are known ("" where
    not), ``m`` (NaN only for fish that spawn once), ``spr0`` (unfished spawners per recruit, in the units
    of ssb / recruits) and ``spawns_once``. ``series`` has ``stock``, ``year``, ``ssb`` and ``recruits``, all
    positive, sorted by year within the order of ``stocks``, with recruits aligned to their spawning year.
    """

    stocks: pd.DataFrame
    series: pd.DataFrame
    origin: str = "table"
    credit: str = ""
    simulated: bool = False
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", ordered(self.notes))
