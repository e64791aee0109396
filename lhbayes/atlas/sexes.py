"""The offset of one sex's records from the fish that a model describes, by the atlas's ratios."""

from dataclasses import replace

import numpy as np

from lhbayes.atlas.file import shipped_file
from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.notes import InputError, Note
from lhbayes.tables.observations import Observations
from lhbayes.taxa.synonyms import species_nodes
from lhbayes.traits import DIMORPHIC, Sex


def offset_column(trait: str) -> str:
    """The column of a table of records that has each value's known offset, on the link scale."""
    return f"{trait} offset"


def with_sex_offsets(records: Observations) -> Observations:
    """So that a fit is of its own sex, or midway between the two, however many records are of either.

    A maximum age has none, since the oldest fish belongs to whichever sex lives longer.
    """
    table, auxiliary = records.table, shipped_file().auxiliary
    if "species" not in table:
        raise InputError('errors.by_sex: the ratios of the sexes need a level "species".')
    if auxiliary is None or "sex" not in table or "sex" in (*records.levels, *records.covariates):
        return records
    steps = table["sex"].map({sex.value: sex.sign for sex in Sex}).fillna(0) - records.sex.sign
    nodes = table["species"].map(species_nodes(table["species"][steps != 0].unique(), other_names))
    steps, nodes, offsets = steps.where(nodes.notna(), 0), nodes.fillna(0).astype(int), {}
    for trait in records.traits:
        if trait.name in DIMORPHIC and trait.name != "max_age" and trait.link == "log":
            ratios = auxiliary.mean[auxiliary.traits.index(f"{trait.name}_ratio"), nodes].astype(float)
            offsets[offset_column(trait.name)] = steps / 2 * np.nan_to_num(ratios)
    if not offsets or not steps.any():
        return records
    note = Note(
        "sex-converted",
        f"The fit is of {records.sex.plural}. Growth and maturity in the {(steps != 0).sum():,} other "
        "records are offset by the atlas's ratios of the sexes.",
    )
    return replace(records, table=table.assign(**offsets), notes=(*records.notes, note))
