"""A user's table of studies, wide or long, checked and made into Observations."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from lhbayes.notes import Setting
from lhbayes.phrases import quote, suggest
from lhbayes.tables.choices import Choices
from lhbayes.tables.columns import Column, Columns
from lhbayes.tables.findings import Findings, name_rows
from lhbayes.tables.grid import Table
from lhbayes.tables.groups import read_groups, role_of, roles_for
from lhbayes.tables.headers import MAX_TRAITS, Heading, Vocabulary
from lhbayes.tables.length_types import convert_lengths, unify_lengths
from lhbayes.tables.observations import EVIDENCE, Observations
from lhbayes.tables.roles import Layout, open_table
from lhbayes.tables.sexes import select_values
from lhbayes.tables.units import is_body_length
from lhbayes.tables.values import note_inconsistencies, read_values
from lhbayes.taxa.fishes import atlas_traits
from lhbayes.traits import TRAITS, LengthType, Trait


def read_records(
    table: Table,
    levels: tuple[str, ...],
    traits: Sequence[Trait] | None,
    covariates: tuple[str, ...] | None,
    choices: Choices,
    taxonomy: pd.DataFrame | None = None,
    published_length: LengthType = LengthType.TL,
) -> tuple[Observations, list[Column]]:
    """The records, and how each of the table's columns was used.

    A known ``taxonomy`` means that the records will join others. It fills the ranks, lengths become the
    ``published_length``, and a trait may then have few values or none.
    """
    vocabulary, alone = Vocabulary(traits or ()), taxonomy is None
    columns = open_table(table, Layout(roles_for(levels, covariates), vocabulary), choices)
    findings = columns.findings
    groups, levels, covariates = read_groups(columns, levels, covariates, choices.other, taxonomy)
    by_sex = "sex" in (*levels, *covariates)
    for column in columns.of(role_of("sex")):
        column.heading = Heading("sex")
    values = read_values(columns, [trait.name for trait in traits] if traits else vocabulary.traits)

    species = groups["species" if "species" in levels else levels[-1]]
    found = values.table.assign(species=species.to_numpy()[values.table["at"]])
    found, sex = select_values(found, choices.sex, findings, by_sex=by_sex)
    stated = set(found["trait"][found["length_type"] != ""])
    body_lengths = [x for x in values.traits if is_body_length(vocabulary.traits[x], stated=x in stated)]
    lengths = found[found["trait"].isin(body_lengths)]
    if alone:
        factors, kinds = unify_lengths(lengths, choices.length, choices.other, findings)
    else:
        factors = convert_lengths(lengths, published_length, choices.other, findings, published_length)
        kinds = dict.fromkeys(lengths["trait"], published_length)
    found.loc[lengths.index, ["value", "se"]] = lengths[["value", "se"]].mul(factors, axis=0)
    frame = _to_records(groups, found, values.table["at"], values.traits, by_sex=by_sex)

    candidates = traits or [trait for trait in TRAITS.values() if trait.name in values.traits]
    candidates = [trait for trait in candidates if trait.name not in values.invalid]
    if candidates or not values.invalid:
        candidates = keep_measured(
            frame, candidates, findings, choices.lent, asked=traits is not None, alone=alone
        )
    columns.finish(list(dict.fromkeys(values.table["trait"])))
    findings.raise_errors()

    measured = [trait.name for trait in candidates]
    evidence = [f"{name}_{part}" for name in measured for part in EVIDENCE]
    frame = frame.filter(dict.fromkeys([*levels, *covariates, "source", "row", *measured, "sex", *evidence]))
    _note_repeats(frame, levels, measured, findings)
    if columns.long:
        frame = _join_studies(frame, levels, measured)
    note_inconsistencies(frame, findings)
    simulated = bool(frame["source"].str.lower().eq("simulated").any())
    observations = Observations(
        frame, levels, tuple(candidates), covariates, findings.origin, simulated=simulated
    )
    _note_evidence(observations, columns)
    observations = replace(observations, notes=tuple(findings.notes), length_types=kinds, sex=sex)
    return fill_bounds(observations), columns.items


def keep_measured(
    frame: pd.DataFrame,
    traits: Sequence[Trait],
    findings: Findings,
    lent: Sequence[str],
    *,
    asked: bool,
    alone: bool = True,
) -> list[Trait]:
    """The traits that have data. To be fitted ``alone``, one needs two values unless it is ``lent``."""
    kept = []
    errors = len(findings.errors)
    for trait in traits:
        name = trait.name
        seen = frame[name].dropna().unique() if name in frame else []
        if len(seen):
            kept.append(trait)
            if alone and len(seen) == 1 and name not in lent:
                way = (
                    ", leave the trait out, or take it from the atlas with {}"
                    if name in atlas_traits()
                    else ""
                )
                findings.error(
                    f"{name} has the single value {quote(float(seen[0]))}, so its variance cannot be "
                    "estimated.",
                    f"Add studies{way or ', or leave the trait out'}.",
                    *([Setting("priors", "relatives")] if way else []),
                    row=frame.loc[frame[name].first_valid_index(), "row"],
                )
        elif asked and name in lent:
            continue
        elif asked and alone and name != "annual_fecundity":
            findings.error(
                f"there are no values of {name}. Add a column that holds some, or do not ask for it."
            )
        elif alone or name in frame:
            findings.note("column-unused", f"there are no values of {name}, so it was left out.")
    if not kept and len(findings.errors) == errors and alone:
        findings.error(
            f"no column holds values of a trait. Head each with its name. {suggest('', list(TRAITS)[:13])}"
        )
    if len(kept) > MAX_TRAITS:
        findings.error(
            f"{len(kept)} traits are more than the limit of {MAX_TRAITS}. Name those that you need."
        )
    return kept


def _note_evidence(observations: Observations, columns: Columns) -> None:
    for column in columns.of("sd", "lower", "upper"):
        if column.qualifies:
            column.note("column-read", f"was read as {column.use}.")
    for name in observations.trait_names:
        if f"{name}_bound" in observations.evidence_names:
            rows = name_rows(observations.table["row"][observations.table[f"{name}_bound"].notna()])
            columns.findings.note("bounds-read", f"{name} is censored (a bound, and not a value) in {rows}.")


def _note_repeats(frame: pd.DataFrame, levels: Sequence[str], traits: list[str], findings: Findings) -> None:
    keys = [name for name in frame if name in (*levels, "sex", "source", *traits)]
    repeated = frame.duplicated(keys) & frame[traits].notna().any(axis=1)
    if repeated.any():
        findings.note(
            "repeated-records",
            f"an earlier row's source and values recur in {name_rows(frame['row'][repeated])}.",
            "Each counts as a record: remove any that is a copy.",
        )


def _to_records(
    groups: pd.DataFrame, found: pd.DataFrame, filled: pd.Series, traits: list[str], *, by_sex: bool
) -> pd.DataFrame:
    """A record for each row, or for each sex in a row that has values of both.

    Of the ``filled`` rows, one that has lost all its values stays only to list its group.
    """
    sexes = found["sex"].mask(found["sex"] == "").groupby(found["at"])
    both = sexes.transform("nunique") > 1
    found = found.assign(sex=found["sex"].where(both, sexes.transform("first").fillna("")))
    found["copy"] = found.groupby(["at", "sex", "trait"]).cumcount()
    found["bound"] = found["bound"].where(found["bound"] != 0)
    keys = ["at", "sex", "copy"]
    wide = found[keys].drop_duplicates().set_index(keys)
    for trait in traits:
        own = found[found["trait"] == trait].set_index(keys)
        wide[trait] = own["value"].astype(float)
        for part in EVIDENCE:
            if own[part].notna().any():
                wide[f"{trait}_{part}"] = own[part].astype(float)
    wide = wide.reset_index().rename(columns={"sex": "_sex"})
    frame = groups.assign(at=range(len(groups))).merge(wide, how="left", on="at", sort=True)
    sex = frame.pop("_sex").fillna("").astype(str)
    if by_sex and both.any():
        frame["sex"] = sex.mask(sex == "", frame["sex"])
    elif not by_sex and (sex != "").any():
        frame["sex"] = sex
    names = [name for name in groups if name not in ("row", "source")]
    emptied = frame["at"].isin(filled) & frame["copy"].isna()
    surplus = emptied & frame.assign(emptied=emptied).sort_values("emptied", kind="stable").duplicated(names)
    return frame[~surplus.reindex(frame.index)].reset_index(drop=True)


def _join_studies(frame: pd.DataFrame, levels: Sequence[str], traits: list[str]) -> pd.DataFrame:
    """One record for a study's values of a group, unless a trait repeats and the pairing is unknown."""
    keys = [frame[name] for name in (*levels, "source")]
    if "sex" in frame:
        # Values of both sexes together go with those of one sex, unless the study has each.
        stated = frame["sex"].mask(frame["sex"] == "")
        keys.append(frame["sex"].where(stated.groupby(keys).transform("nunique") > 1, ""))
        frame = frame.assign(sex=stated)
    studies = frame.groupby(keys, sort=False)
    joinable = (frame["source"] != "") & (studies[traits].transform("count") <= 1).all(axis=1)
    record = studies["row"].transform("first").where(joinable, frame["row"])
    joined = frame.groupby(record.to_numpy(), sort=False).first().reset_index(drop=True)
    return joined.fillna({"sex": ""})


def fill_bounds(observations: Observations) -> Observations:
    """With 0 for each value that is no bound."""
    names = [name for name in observations.evidence_names if name.endswith("_bound")]
    return replace(
        observations, table=observations.table.assign(**observations.table[names].fillna(0).astype(int))
    )
