"""How a table was read, column by column."""

from collections.abc import Mapping

import pandas as pd

from lhbayes.tables.observations import Observations


def describe(observations: Observations, headers: Mapping[str, str]) -> pd.DataFrame:
    """One row for each level, covariate and trait.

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
        rows.append(
            {"name": trait.name, "role": "trait", "unit": trait.unit, "n": values.count()}
            | {"gaps": (counts[trait.name] == 0).sum()}
            | {"min": values.min(), "median": values.median(), "max": values.max()}
        )
    columns = ["name", "role", "column", "unit", "n", "gaps", "min", "median", "max"]
    summary = pd.DataFrame(
        [row | {"column": headers.get(str(row["name"]), "")} for row in rows], columns=columns
    )
    return summary.fillna({"unit": "", "gaps": 0}).astype({"gaps": int})


def headline(observations: Observations) -> str:
    counts = observations.table.groupby(list(observations.levels))[observations.trait_names].count()
    return (
        f"{observations.origin}: {len(observations.table):,} records of {len(counts):,} groups. "
        f"{(counts > 0).sum().sum():,} of {counts.size:,} group-by-trait cells have data."
    )
