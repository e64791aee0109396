"""Records that have been read, narrowed to what a fit asks for or joined to others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lhbayes.notes import InputError, Note, warn
from lhbayes.phrases import quote, suggest
from lhbayes.tables.choices import Choices
from lhbayes.tables.findings import Findings
from lhbayes.tables.grid import Table
from lhbayes.tables.groups import fill_covariate
from lhbayes.tables.headers import resolve_traits
from lhbayes.tables.kinds.studies import fill_bounds, keep_measured, read_records
from lhbayes.tables.length_types import convert_lengths
from lhbayes.tables.observations import Observations
from lhbayes.tables.sexes import choose_sex
from lhbayes.tables.taxonomy import complete_taxonomy, join_published, taxonomic_levels
from lhbayes.tables.units import conversion
from lhbayes.tables.values import check_values
from lhbayes.taxa.names import LoadNames
from lhbayes.traits import LengthType, Sex, Trait


def narrow(
    whole: Observations,
    levels: tuple[str, ...],
    traits: Sequence[Trait] | None,
    covariates: tuple[str, ...] | None,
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
    before = {trait.name: trait for trait in whole.traits}
    for trait in traits:
        if before.get(trait.name, trait) != trait:
            _change_unit(table, before[trait.name].unit, trait, findings)
    kept = keep_measured(table[["row", *before]], traits, findings, asked=True)
    findings.raise_errors()
    names = [*levels, *covariates, "source", "row", *(trait.name for trait in kept)]
    extras = [name for name in offered if name not in (*names, *whole.levels, *whole.covariates)]
    extras += [name for name in whole.evidence_names if name.rpartition("_")[0] in names]
    return replace(
        whole,
        table=table[names + extras],
        levels=levels,
        traits=tuple(kept),
        covariates=covariates,
        notes=(*whole.notes, *findings.notes),
    )


def _change_unit(table: pd.DataFrame, unit: str, trait: Trait, findings: Findings) -> None:
    factor, offset = conversion(unit, trait)
    numbers = table[trait.name].to_numpy() * factor + offset
    table[trait.name] = check_values(trait, numbers, list(table["row"]), findings, column=trait.name)
    if f"{trait.name}_se" in table:
        table[f"{trait.name}_se"] *= factor


def of_one_sex(whole: Observations, sex: str | None) -> Observations:
    """Without the values of the other sex. Their rows stay, so that every group is still listed."""
    if sex is None:
        return whole
    findings, table = Findings(whole.origin), whole.table.copy()
    measured = table[table[whole.trait_names].notna().any(axis=1)]
    sexes = measured["sex"].str.lower() if "sex" in table else pd.Series("", measured.index)
    kept, whose = choose_sex(sexes, measured[whole.levels[-1]], sex, findings, "records")
    table.loc[kept.index[~kept], [*whole.trait_names, *whole.evidence_names]] = np.nan
    whose = whole.sex if whose is Sex.BOTH else whose
    return fill_bounds(replace(whole, table=table, notes=(*whole.notes, *findings.notes), sex=whose))


def as_lower_bounds(observations: Observations, names: Sequence[str]) -> Observations:
    """With every value of these traits read as a lower bound, unless it is an upper one."""
    table, findings = observations.table.copy(), Findings(observations.origin)
    for trait in resolve_traits(names, observations.traits) if names else ():
        if trait.name not in observations.trait_names:
            findings.error(f"there are no values of {trait.name} to read as lower bounds.")
            continue
        bounds = table.get(f"{trait.name}_bound", pd.Series(0, table.index))
        table[f"{trait.name}_bound"] = bounds.mask(table[trait.name].notna() & (bounds == 0), 1)
        findings.note("bounds-read", f"every value of {trait.name} is read as a lower bound.")
    findings.raise_errors()
    notes = (*observations.notes, *findings.notes)
    return replace(observations, table=table, notes=notes) if names else observations


def combine(published: Observations, own: Table | Observations, choices: Choices) -> Observations:
    """Add a user's records to published ones, whose levels, traits and covariates the result keeps.

    Species are matched by name as ``predict`` matches them. Ranks that ``own`` leaves out are filled from
    the published taxonomy, and a conflict with it is an error. New notes are issued as warnings.
    """
    levels, ranks = published.levels, taxonomic_levels(published.levels)
    taxonomy = published.table[list(levels)].drop_duplicates()
    kind = LengthType(published.length or LengthType.TL)
    if choices.length not in (None, LengthType.TL if kind is LengthType.USUAL else kind):
        raise InputError(
            f"The lengths of {published.origin} are {kind}, so those that join them become {kind} too."
        )
    if not isinstance(own, Observations):
        own, _ = read_records(own, levels, published.traits, published.covariates, choices, taxonomy, kind)
        findings, table = Findings(own.origin, notes=list(own.notes)), own.table
        earlier: tuple[Note, ...] = ()
    else:
        own = of_one_sex(own, choices.sex)
        findings, table, earlier = Findings(own.origin), own.table.copy(), own.notes
        _convert_lengths(table, own, published.trait_names, kind, choices.other, findings)
        if ranks and ranks[-1] in table:
            table = table.assign(**{rank: "" for rank in ranks if rank not in table})
            if "species" in ranks:
                table = join_published(table, taxonomy, choices.other, findings)
            table = complete_taxonomy(table, ranks, findings, taxonomy)
        if unused := [name for name in own.trait_names if name not in published.trait_names]:
            findings.note(
                "ignored-values",
                f"ignored {', '.join(unused)}, which {published.origin} does not have.",
                "Fit the table alone to use them.",
            )
    for name in (*levels, *published.covariates):
        if name not in table:
            findings.error(f"there is no {name}, which {published.origin} has. Add that column.")
    findings.raise_errors()
    units = {trait.name: trait.unit for trait in own.traits}
    for trait in published.traits:
        if trait.name in units and trait not in own.traits:
            _change_unit(table, units[trait.name], trait, findings)
    if not set(units) & set(published.trait_names):
        findings.note(
            "column-unused", f"holds no values of {', '.join(published.trait_names)}, so it adds only names."
        )
    evidence = [name for name in own.evidence_names if name.rpartition("_")[0] in published.trait_names]
    carried = list(dict.fromkeys([*published.table, "sex", *evidence]))
    joined = pd.concat([published.table, table.filter(carried)], ignore_index=True)
    for name in published.covariates:
        joined[name] = fill_covariate(joined, name, levels, findings)
    findings.raise_errors()
    for name in set(joined.select_dtypes(exclude="number")) - (set(table) & set(published.table)):
        joined[name] = joined[name].fillna("")
    warn(*findings.notes)
    together = replace(
        published,
        table=joined,
        origin=f"{published.origin} + {own.origin}",
        credit=" ".join(filter(None, dict.fromkeys([published.credit, own.credit]))),
        simulated=published.simulated or own.simulated,
        notes=(*published.notes, *earlier, *findings.notes),
    )
    return fill_bounds(together)


def _convert_lengths(
    table: pd.DataFrame,
    own: Observations,
    wanted: Sequence[str],
    kind: LengthType,
    other: LoadNames,
    findings: Findings,
) -> None:
    """In ``table``, a copy of that of ``own``. A length of unstated kind is taken to be of that ``kind``."""
    for name in own.trait_names:
        if name in own.length_types and name in wanted:
            rows = table[table[name].notna()].reindex(columns=["species", "row"], fill_value="")
            factors = convert_lengths(
                rows.assign(length_type=str(own.length_types[name])), kind, other, findings
            )
            columns = table.columns.intersection([name, f"{name}_se"])
            table.loc[rows.index, columns] = table.loc[rows.index, columns].mul(factors, axis=0)
