"""How a table was read, column by column."""

from collections.abc import Sequence

import pandas as pd

from lhbayes.tables.columns import Column
from lhbayes.tables.headers import QUALIFIERS
from lhbayes.tables.observations import Observations


def describe(observations: Observations, columns: Sequence[Column]) -> pd.DataFrame:
    """One row for each level, covariate and trait, and then for each other column of the file.

    ``n`` counts a level's groups, a covariate's distinct values or a trait's values. ``gaps`` counts the
    lowest groups that have no value of the trait.
    """
    table, levels = observations.table, list(observations.levels)
    rows: list[dict[str, object]] = []
    for depth, name in enumerate(levels, 1):
        rows.append({"name": name, "role": "level", "n": len(table[levels[:depth]].drop_duplicates())})
    for name in observations.covariates:
        rows.append({"name": name, "role": "covariate", "n": table[name].nunique()})
    counts = table.groupby(levels)[observations.trait_names].count()
    for trait in observations.traits:
        values = table[trait.name]
        gaps = (counts[trait.name] == 0).sum()
        figures = {"n": values.count(), "min": values.min(), "median": values.median(), "max": values.max()}
        rows.append({"name": trait.name, "role": "trait", "unit": trait.unit, "gaps": gaps, **figures})
    rest = list(columns)
    for row in rows:
        own = [column for column in rest if column.holds == row["name"]]
        rest = [column for column in rest if column not in own]
        row |= {
            "column": "; ".join(each.title for each in own),
            "meaning": "; ".join(each.use for each in own),
        }
    for column in rest:
        if column.header or column.declared or not column.is_empty:
            role = column.role if column.role in QUALIFIERS else "other"
            rows.append({"role": role, "column": column.title, "meaning": column.use})
    order = ["name", "role", "column", "unit", "n", "gaps", "min", "median", "max", "meaning"]
    summary = pd.DataFrame(rows, columns=order).fillna({"name": "", "unit": ""})
    summary.loc[summary["name"] != "", "gaps"] = summary["gaps"].fillna(0)
    return summary.astype({"n": "Int64", "gaps": "Int64"})


def list_meanings(columns: Sequence[Column]) -> pd.DataFrame:
    return pd.DataFrame(
        {"column": [each.title for each in columns], "meaning": [each.use for each in columns]}
    )


def headline(observations: Observations) -> str:
    counts = observations.table.groupby(list(observations.levels))[observations.trait_names].count()
    return (
        f"{observations.origin}: {len(observations.table):,} records of {len(counts):,} groups. "
        f"{(counts > 0).sum().sum():,} of {counts.size:,} group-by-trait cells have data."
    )
