"""A model's inputs: the records, series and phylogeny that its specification names, read and matched."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from lhbayes.atlas.file import shipped_file
from lhbayes.atlas.placement import hang
from lhbayes.atlas.sexes import offset_column, with_sex_offsets
from lhbayes.datasets.downloads import data_file
from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.datasets.readers import PUBLIC_TABLES, is_public, read_stocks, read_table
from lhbayes.datasets.registry import CATALOGUE
from lhbayes.models.design import Inputs
from lhbayes.models.qualifiers import PUBLISHED
from lhbayes.models.series import STOCK_TRAITS
from lhbayes.notes import InputError, Note, Setting, warn
from lhbayes.phrases import listing, suggest
from lhbayes.settings.spec import Spec
from lhbayes.tables.choices import Choices
from lhbayes.tables.compilations import as_lower_bounds, combine
from lhbayes.tables.findings import Findings
from lhbayes.tables.groups import DEFAULT_LEVELS
from lhbayes.tables.kinds.newick import read_phylogeny
from lhbayes.tables.kinds.studies import fill_bounds
from lhbayes.tables.observations import RANKS, Observations, StockSeries
from lhbayes.tables.taxonomy import complete_taxonomy, join_published, taxonomic_levels
from lhbayes.tables.tips import place_species
from lhbayes.traits import DIMORPHIC, TRAITS, Trait
from lhbayes.tree.phylogeny import Phylogeny

PUBLIC_TREES = ("fishtree",)
GIVE_TREE = "Give one with {}, or `tree` under [data]."
# The name, at each level below species, of a tip that the table does not list.
UNLISTED = "any"
_BOUNDS_AS_READ = "max_age bounds as read"
_OF_ATLAS = ("sex-converted", "unmeasured-size", "counted-twice", "separate-trait")


def load_inputs(spec: Spec, folder: Path, table: Any = None, stocks: StockSeries | None = None) -> Inputs:
    """``table`` and ``stocks`` stand in for those of the specification, whose paths start from ``folder``."""
    data = spec.data
    table = _locate(data.table, folder) if table is None else table
    if stocks is not None and not spec.family.takes_series:
        raise InputError('Stock-recruit series need model = "stock-recruit".')
    if not isinstance(stocks, StockSeries | None):
        raise InputError("These are not series.", "Give {} what read_stocks returns.", Setting("stocks"))
    if table is None and data.add_to is None and not spec.family.takes_series:
        remedy = "Give `table` under [data] in the run file, or {}."
        raise InputError("No table is named.", remedy, Setting("table"))
    placed = data.tree or spec.priors.from_atlas
    usual: tuple[str, ...] = RANKS if spec.family.ranked and not placed else DEFAULT_LEVELS
    if data.tree and spec.family.takes_series:
        usual = ("species",)
    levels = data.levels or (table.levels if isinstance(table, Observations) else usual)
    observations = _read_records(spec, table, levels)
    if spec.family.takes_series:
        if shared := [name for name in observations.trait_names if name in STOCK_TRAITS]:
            raise InputError(
                f"{observations.origin}: {', '.join(shared)} come from the series. Leave out the column."
            )
        stocks = _place(_read_series(spec, folder, stocks), observations)
    if tree := _locate(data.tree, folder):
        observations = on_phylogeny(observations, stocks, tree, omit=data.unplaced == "omit")
    elif observations.tree is None:
        for key in ("unplaced", "evolution", "common_signal"):
            if getattr(data, key, None) or getattr(spec.priors, key, None):
                raise InputError(f"`{key}` is for a phylogeny.", GIVE_TREE, Setting("tree"))
    return _beside_atlas(spec, _as_read(observations), stocks)


def _beside_atlas(spec: Spec, records: Observations, stocks: StockSeries | None) -> Inputs:
    """With whatever the model takes from the atlas: its prior, and the offsets of the sexes."""
    read, prior = records.notes, None
    if spec.priors.from_atlas:
        whole, pooled = spec.priors.preset == "atlas", not spec.family.ranked
        records, prior = hang(records, shipped_file(), whole=whole, pooled=pooled)
        # A study's oldest fish is a lower bound here as in the atlas, unless the run file lists no bounds.
        if "max_age" in records.trait_names and spec.data.lower_bounds != ():
            before = {_BOUNDS_AS_READ: records.table.get("max_age_bound", 0)}
            records = as_lower_bounds(replace(records, table=records.table.assign(**before)), ["max_age"])
    if spec.priors.from_atlas if spec.errors.by_sex is None else spec.errors.by_sex:
        records = with_sex_offsets(records)
    records = replace(records, notes=tuple(dict.fromkeys(records.notes)))
    warn(*(note for note in records.notes if note not in read))
    return Inputs(records, stocks, prior)


def _as_read(records: Observations) -> Observations:
    """The records of an earlier fit, without what its atlas did to them."""
    table, stale = (
        records.table.drop(columns=list(map(offset_column, DIMORPHIC)), errors="ignore"),
        set(_OF_ATLAS),
    )
    if _BOUNDS_AS_READ in table:
        table["max_age_bound"] = table.pop(_BOUNDS_AS_READ)
        stale |= set() if table.filter(like="_bound").any(axis=None) else {"bounds-read"}
    return replace(
        records, table=table, notes=tuple(note for note in records.notes if note.code not in stale)
    )


def with_tree(data: Mapping[str, Any] | None, tree: Any) -> Mapping[str, Any] | None:
    """Changes to [data], with a tree whose path starts here, and not from the run file's folder."""
    if tree is None:
        return data
    if not isinstance(tree, str | PathLike):
        raise InputError(
            f"A tree is the path of a Newick or NEXUS file, and this is a {type(tree).__name__}."
        )
    public = str(tree).lower() in PUBLIC_TREES
    return {**(data or {}), "tree": str(tree if public else Path(tree).expanduser().absolute())}


def _locate(name: str | None, folder: Path) -> str | Path | None:
    if name is None or name.lower() in (*PUBLIC_TABLES, *PUBLIC_TREES, "myers"):
        return name
    return folder / Path(name).expanduser()


def _read_records(spec: Spec, table: Any, levels: tuple[str, ...]) -> Observations:
    data = spec.data
    declared = {
        name: replace(TRAITS.get(name, Trait(name)), **trait.model_dump())
        for name, trait in spec.traits.items()
    }
    if declared and data.traits is None:
        raise InputError(
            f"The run file declares {', '.join(declared)}, so list every trait to fit in data.traits."
        )
    for name in declared:
        if name not in (data.traits or ()):
            raise InputError(
                f'"{name}" is declared but is not in data.traits. {suggest(name, data.traits or ())}'
            )
    traits = None if data.traits is None else [declared.get(name, name) for name in data.traits]
    covariates = data.covariates if spec.family.takes_covariates else ()
    if data.add_to is not None:
        records = read_table(data.add_to, levels=levels, traits=traits, covariates=covariates, sex=data.sex)
        if table is not None:
            if spec.errors.biased:
                records = replace(records, table=records.table.assign(**{PUBLISHED: 1.0}))
            choices = Choices(data.columns, data.sheet, data.sex, data.length, other=other_names)
            records = combine(records, table, choices)
        return as_lower_bounds(records, data.lower_bounds or ())
    if table is None:
        empty = pd.DataFrame(columns=[*levels, "source", "row"], dtype=str)
        return Observations(empty, levels, (), origin="")
    return read_table(
        table, levels=levels, traits=traits, covariates=covariates, sheet=data.sheet, columns=data.columns,
        sex=data.sex, length=data.length, lower_bounds=data.lower_bounds or (),
        priors=spec.priors.preset or "paper",
    )  # fmt: skip


def _read_series(spec: Spec, folder: Path, own: StockSeries | None) -> StockSeries:
    if own is None:
        if spec.data.stocks is None:
            raise InputError(
                'No stocks are named. Give `stocks` and `series` under [data], or stocks = "myers".'
            )
        files = (_locate(name, folder) for name in (spec.data.stocks, spec.data.series))
        own = read_stocks(*files, columns=spec.data.stock_columns)
    if spec.data.add_stocks_to is None:
        return own
    published = read_stocks(spec.data.add_stocks_to)
    if clash := sorted(set(own.stocks["stock"]) & set(published.stocks["stock"])):
        raise InputError(f"{own.origin}: {published.origin} also has a stock {clash[0]}. Rename yours.")
    stocks = pd.concat([published.stocks, own.stocks], ignore_index=True)
    return StockSeries(
        stocks.fillna({rank: "" for rank in RANKS}),
        pd.concat([published.series, own.series], ignore_index=True),
        f"{published.origin} and {own.origin}",
        published.credit,
        published.simulated or own.simulated,
        published.notes + own.notes,
    )


def _place(data: StockSeries, observations: Observations) -> StockSeries:
    """Give each stock its ranks. Where the records know a taxon, their classification of it holds."""
    ranks = taxonomic_levels(observations.levels) or ["species"]
    if ranks[-1] != "species" or not set(observations.levels) <= {*RANKS, "stock"}:
        raise InputError(
            f"The stock-recruit model needs levels among {', '.join(RANKS)} and stock, with species."
        )
    stocks = data.stocks.reindex(columns=list(dict.fromkeys([*data.stocks, *RANKS])), fill_value="")
    known = observations.table[ranks].drop_duplicates()
    findings = Findings(data.origin)
    stocks["genus"] = stocks["species"].str.split().str[0]
    stocks = join_published(stocks, known, other_names, findings) if len(known) else stocks
    for depth, rank in reversed(list(enumerate(ranks))):
        stocks.loc[stocks[rank].isin(known[rank]), ranks[:depth]] = ""
    placed = complete_taxonomy(stocks.assign(row=stocks.index + 2), ranks, findings, known)
    findings.raise_errors()
    return replace(data, stocks=stocks.assign(**placed[ranks]), notes=(*data.notes, *findings.notes))


def on_phylogeny(
    records: Observations, stocks: StockSeries | None, source: str | Path, *, omit: bool
) -> Observations:
    """With a row for every tip. With ``omit``, records of species without a relative there are left out."""
    if "species" not in records.levels or "phylogeny" in (*records.levels, *records.covariates):
        raise InputError('On a tree, one level must be "species", and none can be called "phylogeny".')
    tree, notes = _read(source)
    findings, table = Findings(tree.origin, notes=notes), records.table
    listed = pd.concat([table, *([] if stocks is None else [stocks.stocks])])
    families = listed.drop_duplicates("species").reindex(columns=["species", "family"], fill_value="")
    tree = place_species(tree, dict(families.fillna("").to_numpy()), other_names, findings)

    if lost := [name for name in families["species"] if name not in tree.tips]:
        words = (
            f"{len(lost):,} of the {len(families):,} species have no relative in the tree: {listing(lost)}."
        )
        if len(lost) == len(families):
            raise InputError(f"{tree.origin}: {words} Its tips have names such as {listing(tree.tips, 3)}.")
        if stocks is not None and len(own := stocks.stocks["stock"][stocks.stocks["species"].isin(lost)]):
            raise InputError(
                f"{tree.origin}: {words}", f"Correct the names, or remove stocks {listing(own)}."
            )
        if not omit:
            raise InputError(
                f"{tree.origin}: {words}",
                "Correct their names, or name a level of families. To leave their records out, give {}, or "
                'unplaced = "omit" under [data].',
                Setting("unplaced", "omit"),
            )
        findings.note("unplaced-species", f"{words} Their records were left out.", "Check their names.")
        table = table[~table["species"].isin(lost)]

    first = records.levels.index("species")
    levels, known = records.levels[first:], set(families["species"])
    table = table.drop(columns=list(records.levels[:first]))
    unlisted = [name for name in tree.tips if name not in known]
    if unlisted and records.covariates:
        findings.note(
            "unplaced-species",
            f"{len(unlisted):,} tips are not imputed, because the table does not give their "
            f"{listing(records.covariates)}.",
            "Add a row for each that you want, or fit without covariates.",
        )
    elif unlisted:
        texts = dict.fromkeys(table.select_dtypes(exclude="number"), "") | dict.fromkeys(levels, UNLISTED)
        table = pd.concat([table, pd.DataFrame(texts | {"species": unlisted, "row": 0})])
    warn(*findings.notes)
    table, notes = table.reset_index(drop=True), [*records.notes, *findings.notes]
    return fill_bounds(replace(records, table=table, levels=levels, notes=tuple(notes), tree=tree))


def _read(source: str | Path) -> tuple[Phylogeny, list[Note]]:
    if not is_public(source, PUBLIC_TREES):
        return read_phylogeny(Path(source))
    name = str(source).lower()
    tree, notes = read_phylogeny(data_file(name))
    return replace(tree, origin=name, credit=CATALOGUE[name].credit), notes
