"""Records that have been read, narrowed to what a fit asks for or joined to others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lhbayes.notes import InputError, warn
from lhbayes.phrases import quote, suggest
from lhbayes.tables.choices import Choices
from lhbayes.tables.findings import Findings
from lhbayes.tables.grid import Table
from lhbayes.tables.groups import fill_covariate
from lhbayes.tables.headers import resolve_traits
from lhbayes.tables.kinds.studies import fill_bounds, keep_measured, read_records
from lhbayes.tables.length_types import convert_lengths
from lhbayes.tables.observations import Observations, body_lengths
from lhbayes.tables.sexes import choose_sex
from lhbayes.tables.taxonomy import complete_taxonomy, join_published, taxonomic_levels
from lhbayes.tables.units import conversion
from lhbayes.tables.values import check_values
from lhbayes.taxa.names import LoadNames
from lhbayes.traits import LengthType, Sex, Trait


def _amended(records: Observations, findings: Findings, **changes: Any) -> Observations:
    """The records with these changes and the findings' notes, unless the findings have errors."""
    findings.raise_errors()
    return fill_bounds(replace(records, notes=(*records.notes, *findings.notes), **changes))


def narrow(
    whole: Observations,
    levels: tuple[str, ...],
    traits: Sequence[Trait] | None,
    covariates: tuple[str, ...] | None,
    lent: Sequence[str],
) -> Observations:
    covariates = whole.covariates if covariates is None else covariates
    traits = whole.traits if traits is None else traits
    if (levels, tuple(traits), covariates) == (whole.levels, whole.traits, whole.covariates):
        return whole
    findings, table = Findings(whole.origin), whole.table.copy()
    offered = [name for name in table if name not in ("row", *whole.trait_names, *whole.evidence_names)]
    for name in (*levels, *covariates):
        if name not in offered:
            findings.error(f"there is no column {quote(name)}. {suggest(name, offered)}")
        elif (table[name].isna() | (table[name] == "")).any():
            findings.error("has blanks, so it cannot be a level or a covariate.", column=name)
    findings.raise_errors()
    for name in covariates:
        table[name] = fill_covariate(table, name, levels, findings)
    _change_units(table, whole.traits, traits, findings)
    kept = keep_measured(table[["row", *whole.trait_names]], traits, findings, lent, asked=True)
    names = [*levels, *covariates, "source", "row", *(trait.name for trait in kept)]
    extras = [name for name in offered if name not in (*names, *whole.levels, *whole.covariates)]
    extras += _evidence_of(whole, names)
    table = table[names + extras]
    return _amended(whole, findings, table=table, levels=levels, traits=tuple(kept), covariates=covariates)


def _change_units(
    table: pd.DataFrame, old: Sequence[Trait], new: Sequence[Trait], findings: Findings
) -> None:
    """Convert and check again each trait that has been declared anew."""
    before = {trait.name: trait for trait in old}
    for trait in new:
        if before.get(trait.name, trait) != trait:
            factor, offset = conversion(before[trait.name].unit, trait)
            numbers = table[trait.name].to_numpy() * factor + offset
            table[trait.name] = check_values(trait, numbers, list(table["row"]), findings, column=trait.name)
            if f"{trait.name}_se" in table:
                table[f"{trait.name}_se"] *= factor


def _evidence_of(records: Observations, traits: Sequence[str]) -> list[str]:
    return [name for name in records.evidence_names if name.rpartition("_")[0] in traits]


def of_one_sex(whole: Observations, sex: str | None) -> Observations:
    """Without the values of the other sex. Their rows stay, so that every group is still listed."""
    if sex is None:
        return whole
    findings, table = Findings(whole.origin), whole.table.copy()
    measured = table[table[whole.trait_names].notna().any(axis=1)]
    sexes = measured["sex"].str.lower() if "sex" in table else pd.Series("", measured.index)
    kept, whose = choose_sex(sexes, measured[whole.levels[-1]], sex, findings, "records")
    table.loc[kept.index[~kept], [*whole.trait_names, *whole.evidence_names]] = np.nan
    return _amended(whole, findings, table=table, sex=whole.sex if whose is Sex.BOTH else whose)


def as_lower_bounds(observations: Observations, names: Sequence[str]) -> Observations:
    """With every value of these traits read as a lower bound, unless it is an upper one."""
    if not names:
        return observations
    table, findings = observations.table.copy(), Findings(observations.origin)
    for trait in resolve_traits(names, observations.traits):
        if trait.name not in observations.trait_names:
            findings.error(f"there are no values of {trait.name} to read as lower bounds.")
            continue
        bounds = table.get(f"{trait.name}_bound", pd.Series(0, table.index))
        table[f"{trait.name}_bound"] = bounds.mask(table[trait.name].notna() & (bounds == 0), 1)
        findings.note("bounds-read", f"every value of {trait.name} is read as a lower bound.")
    return _amended(observations, findings, table=table)


def combine(published: Observations, own: Table | Observations, choices: Choices) -> Observations:
    """Add a user's records to published ones, whose levels, traits and covariates the result keeps.

    Species are matched by name as ``predict`` matches them. Ranks that ``own`` leaves out are filled from
    the published taxonomy, and a conflict with it is an error. New notes are issued as warnings.
    """
    levels, wanted = published.levels, published.trait_names
    taxonomy = published.table[list(levels)].drop_duplicates()
    kind = LengthType(published.length or LengthType.TL)
    if choices.length not in (None, LengthType.TL if kind is LengthType.USUAL else kind):
        raise InputError(
            f"The lengths of {published.origin} are {kind}, so those that join them become {kind} too."
        )
    if isinstance(own, Observations):
        own = of_one_sex(own, choices.sex)
        findings = Findings(own.origin)
        earlier = tuple(note for note in own.notes if note.code not in ("length-kept", "mixed-lengths"))
        table = _conform(own, published, kind, taxonomy, choices.other, findings)
    else:
        own, _ = read_records(own, levels, published.traits, published.covariates, choices, taxonomy, kind)
        table, findings, earlier = own.table, Findings(own.origin, notes=list(own.notes)), ()
    if own.sex not in (published.sex, Sex.BOTH):
        earlier = tuple(note for note in earlier if note.code != "sex-of-records")
        findings.notes[:] = [note for note in findings.notes if note.code != "sex-of-records"]
        text = f"its values for {own.sex.plural} are used, but they join records of {published.sex.plural}."
        findings.note("sex-of-records", text)
    for name in (*levels, *published.covariates):
        if name not in table:
            findings.error(f"there is no {name}, which {published.origin} has. Add that column.")
    findings.raise_errors()
    _change_units(table, own.traits, published.traits, findings)
    if not set(own.trait_names) & set(wanted):
        findings.note("column-unused", f"holds no values of {', '.join(wanted)}, so it adds only names.")
    carried = list(dict.fromkeys([*published.table, "sex", *_evidence_of(own, wanted)]))
    joined = pd.concat([published.table, table.filter(carried)], ignore_index=True)
    for name in published.covariates:
        joined[name] = fill_covariate(joined, name, levels, findings)
    for name in set(joined.select_dtypes(exclude="number")) - (set(table) & set(published.table)):
        joined[name] = joined[name].fillna("")
    together = _amended(
        replace(published, notes=(*published.notes, *earlier)),
        findings,
        table=joined,
        origin=f"{published.origin} + {own.origin}",
        credit=" ".join(filter(None, dict.fromkeys([published.credit, own.credit]))),
        simulated=published.simulated or own.simulated,
    )
    warn(*findings.notes)
    return together


def _conform(
    own: Observations,
    published: Observations,
    kind: LengthType,
    taxonomy: pd.DataFrame,
    other: LoadNames,
    findings: Findings,
) -> pd.DataFrame:
    """The table of records that were read alone, in the published kind of length and taxonomy.

    A length of unstated kind is taken to be of that ``kind``.
    """
    table, ranks = own.table.copy(), taxonomic_levels(published.levels)
    for name in body_lengths(own):
        if name in published.trait_names:
            rows = table[table[name].notna()].reindex(columns=["species", "row"], fill_value="")
            rows["length_type"] = str(own.length_types.get(name, ""))
            factors = convert_lengths(rows, kind, other, findings, kind)
            columns = table.columns.intersection([name, f"{name}_se"])
            table.loc[rows.index, columns] = table.loc[rows.index, columns].mul(factors, axis=0)
    if ranks and ranks[-1] in table:
        table = table.assign(**{rank: "" for rank in ranks if rank not in table})
        if "species" in ranks:
            table = join_published(table, taxonomy, other, findings)
        table = complete_taxonomy(table, ranks, findings, taxonomy)
    if unused := [name for name in own.trait_names if name not in published.trait_names]:
        text = f"ignored {', '.join(unused)}, which {published.origin} does not have."
        findings.note("ignored-values", text, "Fit the table alone to use them.")
    return table
