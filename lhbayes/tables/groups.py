"""The columns that place each record: its levels, covariates and source."""

from collections.abc import Sequence

import pandas as pd

from lhbayes.phrases import listing, quote
from lhbayes.tables.aliases import ROLES
from lhbayes.tables.cells import is_number
from lhbayes.tables.columns import Column, Columns
from lhbayes.tables.findings import Findings
from lhbayes.tables.names import NAME_ROLES, note_lookalikes, read_names, read_species
from lhbayes.tables.observations import RANKS
from lhbayes.tables.roles import roles_of
from lhbayes.tables.taxonomy import complete_taxonomy, join_published, taxonomic_levels, unite_synonyms
from lhbayes.taxa.names import LoadNames

DEFAULT_LEVELS = ("species", "population")
_USUAL = (*RANKS, "population", "habitat")


def role_of(name: str) -> str:
    """A level of the user's own may be called "unit" or "trait", and is still a level."""
    return name if name in _USUAL else f"level {name}"


def roles_for(levels: tuple[str, ...], covariates: tuple[str, ...] | None) -> dict[str, tuple[str, ...]]:
    names = (*levels, *(("habitat",) if covariates is None else covariates))
    roles: dict[str, tuple[str, ...]] = {role_of(name): (name,) for name in names if name not in _USUAL}
    roles |= {name: ROLES[name] for name in names if name in _USUAL}
    return roles | roles_of("source", *((*NAME_ROLES, "genus") if "species" in levels else ()))


def read_groups(
    columns: Columns,
    levels: tuple[str, ...],
    covariates: tuple[str, ...] | None,
    other: LoadNames,
    taxonomy: pd.DataFrame | None,
) -> tuple[pd.DataFrame, tuple[str, ...], tuple[str, ...]]:
    """Each row's ``row``, ``source``, levels and covariates, and then the names of those that there are."""
    findings = columns.findings
    if levels == DEFAULT_LEVELS and not columns.filled("population"):
        levels = ("species",)
        findings.note("column-read", "no populations are named, so each species is one group.")
    if covariates is None:
        covariates = ("habitat",) if "habitat" not in levels and columns.filled("habitat") else ()
        if "habitat" not in (*levels, *covariates):
            for empty in columns.of("habitat"):
                empty.note("column-unused", "is empty, and was left out.")
    ranks, frame = taxonomic_levels(levels), pd.DataFrame({"row": columns.grid.rows})
    frame["source"] = columns.texts("source", "names the study")
    absent = []
    for name in (*levels, *covariates):
        found: list | None = None
        if name == "species":
            found = read_species(columns)
        elif column := columns.take(role_of(name), holds=name):
            is_level, required = name in levels, name not in ranks[:-1]
            found = read_names(column, name, required=required) if is_level else _read_covariate(column, name)
        if found is None and taxonomy is not None and levels[-2:] == ("species", name):
            findings.note(
                "column-read", f"no column is headed {name}, so the records of each species are one {name}."
            )
            found = ["added"] * len(frame)
        frame[name] = "" if found is None else found
        derivable = name in ranks[:-1] and (taxonomy is not None or (name == "genus" and "species" in levels))
        if found is None and not derivable:
            columns.lacks(name)
            absent.append(name)
    if set(absent) & {levels[-1], *covariates}:
        findings.raise_errors()
    if "species" in levels and taxonomy is None:
        frame = unite_synonyms(frame, other, findings)
    elif "species" in levels:
        frame = join_published(frame, taxonomy, other, findings)
    if ranks:
        frame = complete_taxonomy(frame, ranks, findings, taxonomy)
    if "species" in levels:
        note_lookalikes(list(frame["species"]), "species", findings)
    if levels[-2:] == DEFAULT_LEVELS:
        for names in frame.groupby("species", sort=False)["population"].unique():
            note_lookalikes(list(names), "population", findings)
    for name in covariates:
        frame[name] = fill_covariate(frame, name, levels, findings)
    return frame, levels, covariates


def _read_covariate(column: Column, name: str) -> list[float] | list[str | None]:
    """Numbers if most of the cells are numbers, else categories."""
    cells = [column.cells[i] for i in column.entries()]
    if sum(map(is_number, cells)) > len(cells) / 2:
        return column.numbers().tolist()
    texts = read_names(column, name, required=False)
    return [(text.lower() if name == "habitat" else text) or None for text in texts]


def fill_covariate(table: pd.DataFrame, name: str, levels: Sequence[str], findings: Findings) -> pd.Series:
    """The covariate with its blanks filled: one value in each lowest group, one habitat in each species."""
    if name == "habitat" and "species" in levels:
        levels = levels[: levels.index("species") + 1]
    keys = list(levels)
    groups = table.groupby(keys, sort=False)[name]
    invalid = table[(groups.transform("nunique") != 1) & (table[keys] != "").all(axis=1)]
    for names, group in invalid.groupby(keys, sort=False):
        who = " / ".join(names[-2:])
        cases = group.dropna(subset=name).drop_duplicates(name)
        if cases.empty:
            findings.error(
                f"{who} has no {name}. Give it in one of its rows.", row=group["row"].iloc[0], column=name
            )
        else:
            found = listing(
                f"{quote(value)} (row {row})" for value, row in zip(cases[name], cases["row"], strict=True)
            )
            message = f"{who} has more than one {name}: {found}. Give each {keys[-1]} one."
            findings.error(message, row=cases["row"].iloc[1], column=name)
    if blanks := int(table[name].isna().sum()):
        findings.note(
            "values-filled",
            f"{blanks} blanks were filled from other rows of the same {keys[-1]}.",
            column=name,
        )
    return groups.transform("first")
