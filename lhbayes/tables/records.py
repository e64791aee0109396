"""A user's table of studies, wide or long, checked and made into Observations."""

from collections.abc import Sequence

import pandas as pd

from lhbayes.errors import suggest
from lhbayes.tables import groups
from lhbayes.tables.faults import Findings, listing, name_rows, quote
from lhbayes.tables.grid import Grid, Table, key, read_grid
from lhbayes.tables.headers import MAX_TRAITS, Vocabulary
from lhbayes.tables.observations import Observations
from lhbayes.tables.taxonomy import complete_taxonomy, taxonomic_levels
from lhbayes.tables.values import TRAIT_HEADERS, VALUE_HEADERS, Values, doubt_units, read_values
from lhbayes.traits import TRAITS, Trait

DEFAULT_LEVELS = ("species", "population")


def read_records(
    table: Table,
    levels: tuple[str, ...],
    traits: Sequence[Trait] | None,
    covariates: tuple[str, ...] | None,
    *,
    sheet: str | None = None,
    taxonomy: pd.DataFrame | None = None,
) -> tuple[Observations, dict[str, str]]:
    """The records, and the header that each of their columns came from.

    A known ``taxonomy`` means that the records will join others. It fills the ranks, and a trait may then
    have few values or none.
    """
    vocabulary = Vocabulary(traits or ())
    names = (*levels, *(covariates or ("habitat",)), "source", "genus", *TRAIT_HEADERS, *VALUE_HEADERS)
    expected = {key(header) for name in names for header in groups.headers_for(name)}
    grid = read_grid(table, lambda cell: key(cell) in expected or bool(vocabulary.split(cell)), sheet=sheet)
    findings = grid.findings
    levels, covariates, columns = _locate(grid, levels, covariates, taxonomy is not None)
    values = read_values(grid, traits, list(columns.values()))
    frame = _read_groups(grid, levels, covariates, columns, taxonomy)

    frame = frame.assign(**values.numbers)
    candidates = traits or [trait for trait in TRAITS.values() if trait.name in values.columns]
    candidates = [trait for trait in candidates if trait.name not in values.faulty]
    if candidates or not values.faulty:
        candidates = keep_measured(
            frame, candidates, findings, asked=traits is not None, alone=taxonomy is None
        )
    _check_length_types(values, findings, alone=taxonomy is None)
    findings.settle()

    measured = [trait.name for trait in candidates]
    frame = frame[[*levels, *covariates, "source", "row", *measured]]
    _note_repeats(frame, levels, measured, findings)
    if values.long:
        frame = _join_studies(frame, levels, measured)
    doubt_units(frame, findings)
    grid.note_unused([*columns.values(), *values.used])
    headers = {name: grid.header[i] for name, i in (columns | values.columns).items() if i is not None}
    notes = tuple(dict.fromkeys(findings.notes))
    simulated = bool(frame["source"].str.lower().eq("simulated").any())
    return Observations(
        frame, levels, tuple(candidates), covariates, findings.origin, "", simulated, notes
    ), headers


def _locate(
    grid: Grid, levels: tuple[str, ...], covariates: tuple[str, ...] | None, known: bool
) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, int | None]]:
    """The levels and covariates that the table has, and the column of each."""
    columns = {name: grid.find(*groups.headers_for(name)) for name in (*levels, *(covariates or ()))}
    if levels == DEFAULT_LEVELS and (columns["population"] is None or grid.is_empty(columns["population"])):
        levels = ("species",)
        del columns["population"]
        grid.findings.note("no populations are named, so each species is one group.")
    if covariates is None:
        habitat = None if "habitat" in levels else grid.find("habitat")
        covariates = ()
        if habitat is not None and grid.is_empty(habitat):
            grid.findings.note("is empty, and was left out.", column=grid.header[habitat])
        elif habitat is not None:
            covariates, columns["habitat"] = ("habitat",), habitat
    ranks = taxonomic_levels(levels)
    for name, column in columns.items():
        derivable = name in ranks[:-1] and (known or (name == "genus" and "species" in levels))
        if column is None and not derivable:
            headers = listing(map(quote, filter(None, grid.header)), 12)
            grid.findings.fault(
                f"no column is headed {quote(name)}. Add or rename one. The headers are {headers}."
            )
    if any(columns[name] is None for name in (levels[-1], *covariates)):
        grid.findings.settle()
    if "species" in levels:
        columns.setdefault("genus", grid.find("genus"))
    columns["source"] = grid.find(*groups.headers_for("source"))
    return levels, covariates, columns


def _read_groups(
    grid: Grid,
    levels: tuple[str, ...],
    covariates: tuple[str, ...],
    columns: dict[str, int | None],
    taxonomy: pd.DataFrame | None,
) -> pd.DataFrame:
    ranks = taxonomic_levels(levels)
    frame = pd.DataFrame({"row": grid.rows, "source": grid.texts(columns["source"])})
    for level in levels:
        column = columns[level]
        if level == "species" and column is not None:
            frame[level] = groups.read_species(grid, column, columns["genus"])
        else:
            frame[level] = groups.read_names(grid, column, level, required=level not in ranks[:-1])
    if ranks:
        frame = complete_taxonomy(frame, ranks, grid.findings, taxonomy)
    if "species" in levels:
        groups.note_lookalikes(list(frame["species"]), "species", grid.findings)
    if levels[-2:] == DEFAULT_LEVELS:
        for names in frame.groupby("species", sort=False)["population"].unique():
            groups.note_lookalikes(list(names), "population", grid.findings)
    for name in covariates:
        if (column := columns[name]) is not None:
            frame[name] = groups.read_covariate(grid, column, name)
            frame[name] = groups.settle_covariate(frame, name, levels, grid.findings)
    return frame


def keep_measured(
    frame: pd.DataFrame, traits: Sequence[Trait], findings: Findings, *, asked: bool, alone: bool = True
) -> list[Trait]:
    """The traits that have data. To be fitted ``alone``, a trait needs two different values."""
    kept = []
    faults = len(findings.faults)
    for trait in traits:
        name = trait.name
        seen = frame[name].dropna() if name in frame else ()
        if len(seen):
            kept.append(trait)
            if alone and len(set(seen)) == 1:
                findings.fault(
                    f"{name} has the single value {quote(float(next(iter(seen))))}, so its spread cannot be "
                    "estimated. Add studies, or leave the trait out.",
                    row=frame.loc[frame[name].first_valid_index(), "row"],
                )
        elif asked and alone and name != "annual_fecundity":
            findings.fault(
                f"there are no values of {name}. Add a column that holds some, or do not ask for it."
            )
        elif alone or name in frame:
            findings.note(f"there are no values of {name}, so it was left out.")
    if not kept and len(findings.faults) == faults and alone:
        findings.fault(
            f"no column holds values of a trait. Head each with its name. {suggest('', list(TRAITS)[:13])}"
        )
    if len(kept) > MAX_TRAITS:
        findings.fault(
            f"{len(kept)} traits are more than the limit of {MAX_TRAITS}. Name those that you need."
        )
    return kept


def _check_length_types(values: Values, findings: Findings, *, alone: bool) -> None:
    for name, types in values.length_types.items():
        stated = sorted(types - {""})
        if len(stated) > 1 or (not alone and set(stated) - {"TL"}):
            findings.fault(f"{name} is given as {' and '.join(stated)}. Convert it to total length.")
        elif set(stated) - {"TL"}:
            findings.note(
                f"{name} is given as {stated[0]} and was not converted, so its results are {stated[0]} too."
            )


def _note_repeats(frame: pd.DataFrame, levels: Sequence[str], traits: list[str], findings: Findings) -> None:
    repeated = frame.duplicated([*levels, "source", *traits]) & frame[traits].notna().any(axis=1)
    if repeated.any():
        findings.note(
            f"an earlier row's source and values recur in {name_rows(frame['row'][repeated])}. "
            "Each counts as a record: remove any that is a copy."
        )


def _join_studies(frame: pd.DataFrame, levels: Sequence[str], traits: list[str]) -> pd.DataFrame:
    """One record for a study's values of a group, unless a trait repeats and the pairing is unknown."""
    studies = frame.groupby([*levels, "source"], sort=False)
    joinable = (frame["source"] != "") & (studies[traits].transform("count") <= 1).all(axis=1)
    record = studies["row"].transform("first").where(joinable, frame["row"])
    return frame.groupby(record.to_numpy(), sort=False).first().reset_index(drop=True)
