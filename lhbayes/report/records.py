"""The evidence sheet's section on the records behind a prediction."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
import pandas as pd

from lhbayes.datasets.downloads import is_fetched
from lhbayes.datasets.fishbase.records import load_fishbase
from lhbayes.figures.evidence import draw_records
from lhbayes.notes import Setting
from lhbayes.phrases import counted
from lhbayes.prediction.lengths import Lengths
from lhbayes.prediction.prediction import Prediction
from lhbayes.prediction.source import Source, Target
from lhbayes.report.document import Block, Passage, Table, number, picture
from lhbayes.tables.taxonomy import is_placeholder
from lhbayes.traits import Trait, by_need, with_declared

MOST_LISTED = 150
_OF_FISHBASE = (
    "Ages and M are as FishBase has them. The atlas counts one maximum age for each study, and takes it as a "
    "lower bound, so its own lies above most. Doubtful, captive and repeated values are left out. The "
    "records of t0, length-weight and litters, the stock-recruit series, and any records that were added to "
    "the atlas in a refit, are not listed."
)

FISHBASE = ("fishbase", "fishbase-2018")
_fishbase = cache(load_fishbase)


def record_blocks(
    source: Source, target: Target, predictions: Mapping[str, Prediction], interval: float
) -> Iterator[Block]:
    """``predictions`` are drawn beside the records, under their labels."""
    prediction = next(iter(predictions.values()))
    records = _records_of(source, target, prediction.length or None)
    if records is None:
        yield "The atlas holds no records. To see FishBase's here, fetch them and make this sheet again:"
        yield Passage("\n".join(Setting("fetch", name).as_flag() for name in FISHBASE), "command")
        return
    known = with_declared(source.traits)
    traits = [known[name] for name in by_need(set(records["trait"]) & set(prediction.traits))]
    if not traits:
        yield f"{target.taxon} has no records. All that is predicted comes from its relatives."
        return
    if target.node < 0 or target.level > source.level[target.node]:
        yield f"The fish that was asked for has no records. These are of its relatives in {target.taxon}."
    caption = (
        "A prediction is for a stock's true value, so single studies may lie outside its credible interval."
    )
    yield picture(draw_records(predictions, records, traits, interval), caption)
    of_fishbase = source.observations is None
    if of_fishbase:
        yield _OF_FISHBASE
    for trait in traits:
        yield _listed(records, trait, "FishBase reference" if of_fishbase else "Study")


def _listed(records: pd.DataFrame, trait: Trait, reference: str) -> Table:
    own = records[records["trait"] == trait.name].sort_values("value", ascending=False, kind="stable")
    caption = f"{trait.title}: {counted(len(own), 'record')}."
    if len(own) > MOST_LISTED:
        own = own.iloc[np.linspace(0, len(own) - 1, MOST_LISTED).round().astype(int)]
        caption += f" These are {MOST_LISTED}, evenly spaced from the highest to the lowest."
    several, signs = records["species"].nunique() > 1, {0: "", 1: "> ", -1: "< "}
    header = ["Species", "Place", "Sex", reference, "Value"]
    rows = [
        [x.species, x.place, x.sex, x.source, signs[int(x.bound)] + number(x.value)] for x in own.itertuples()
    ]
    first = 0 if several else 1
    return Table(caption, header[first:], [row[first:] for row in rows], labels=4 - first)


def _records_of(source: Source, target: Target, length: str | None) -> pd.DataFrame | None:
    """One row for each value at or below ``target``, with lengths of that kind. Nothing is downloaded, so
    this is None for an atlas until FishBase has been fetched."""
    observations = source.observations or (_fishbase() if all(map(is_fetched, FISHBASE)) else None)
    if observations is None:
        return None
    table, names = observations.table, observations.trait_names
    for node in source.lineage(target.node):
        level, name = source.levels[source.level[node]], source.names[node]
        if level in table and not is_placeholder(name):
            table = table[table[level] == name]
    columns = Lengths(source, target, length).write({name: table[name].to_numpy() for name in names})
    about = table.reindex(columns=["species", "sex", "source"], fill_value="")
    about["place"] = next((table[x] for x in ("locality", "population", "stock") if x in table), "")
    parts = [
        about.assign(trait=name, value=values, bound=table.get(f"{name}_bound", 0)).dropna(subset="value")
        for name, values in columns.items()
    ]
    return pd.concat(parts or [about.assign(trait="", value=0.0, bound=0)[:0]], ignore_index=True)
