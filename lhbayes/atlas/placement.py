"""A table's place in the atlas: its species among the taxa, and its traits among the atlas's."""

from dataclasses import replace

import pandas as pd

from lhbayes.atlas.file import AtlasFile
from lhbayes.atlas.prior import AtlasPrior, lend
from lhbayes.notes import InputError, Note, Setting
from lhbayes.phrases import listing
from lhbayes.tables.findings import Findings
from lhbayes.tables.observations import Observations, body_lengths
from lhbayes.taxa.checklist import RANKS, fold
from lhbayes.taxa.names import has_suggestions
from lhbayes.traits import CONVERTIBLE, FURTHER_TRAITS, LENGTH_TRAITS, LengthType

# What the atlas derives in each draw. Records of these do not reach the traits that they follow from.
_DERIVED = {"survival": "m", "steepness": "masps", "sigma_r": "tau_r", "m_over_k": "m"}
# The public tables whose records the atlas holds.
_HELD = ("tuna", "scombrids", "fishlife", "fishlife3", "fishbase")
_PAPER = Setting("priors", "paper")


def hang(
    records: Observations, atlas: AtlasFile, *, whole: bool, pooled: bool = True
) -> tuple[Observations, AtlasPrior]:
    """The records with notes on how they were placed, and their prior from the atlas.

    Where the table names no stocks, a species' rows are of one if ``pooled``, or else each of its own.
    """
    levels, table, findings = records.levels, records.table, Findings(records.origin)
    if "winf" in records.trait_names and atlas.auxiliary is not None and len(records.traits) > 1:
        records = replace(records, traits=tuple(trait for trait in records.traits if trait.name != "winf"))
        text = "winf was left out: under the atlas it follows from L∞ and the species' length-weight."
        findings.note("ignored-values", text, "To fit it, use {}.", _PAPER)
    if "species" not in levels or not set(levels[: levels.index("species")]) <= set(RANKS):
        raise InputError(
            f'Under the atlas, one level must be "species", and those above it among {listing(RANKS[:-1])}.',
            "Name such levels, or use {}.",
            _PAPER,
        )
    _check_traits(records, atlas, findings)
    lineages = _lineages(table.drop_duplicates("species"), atlas, findings)
    findings.raise_errors()

    homes = [lineages[name] for name in table["species"]]
    paths = pd.DataFrame(
        [
            [
                atlas.names[node] if node >= 0 else _unlisted(rank, name)
                for rank, node in zip(RANKS, at, strict=True)
            ]
            for name, at in zip(table["species"], homes, strict=True)
        ],
        columns=list(RANKS),
    ).assign(species=table["species"])
    below = list(levels[levels.index("species") + 1 :])
    if not below:
        paths["stock"] = "(its stock)" if pooled else [f"(row {row})" for row in range(len(table))]
    paths[below] = table[below]
    for row, (at, names) in enumerate(zip(homes, paths.iloc[:, len(RANKS) :].to_numpy(), strict=True)):
        stock = atlas.stocks_of(at[-1]).get(fold(names[0]), -1) if len(below) == 1 and at[-1] >= 0 else -1
        homes[row] = [*at, stock, *[-1] * (len(names) - 1)]

    if whole and records.credit and records.origin.split()[0].split("-")[0] in _HELD:
        findings.note(
            "counted-twice",
            "the atlas holds these studies already, so each counts twice and the intervals are too narrow.",
            "Use {}.",
            Setting("priors", "relatives"),
        )
    if not whole and (unsized := without_lengths(records)):
        findings.notes.append(size_caution(listing(unsized)))
    length, by_width = _length(records, findings), set(atlas.about.get("by_width", ()))
    if length is LengthType.USUAL and len(rays := paths["species"][paths["family"].isin(by_width)].unique()):
        findings.note(
            "mixed-lengths",
            f"the lengths of {listing(rays)} are taken and given as disc widths, as such rays are measured.",
            "For total lengths, state them in a header, as in {}.",
            Setting("columns", {"Linf": "linf (TL)"}),
        )
    prior = lend(atlas, paths, homes, whole=whole, sex=records.sex, length=length)
    return replace(records, notes=(*records.notes, *findings.notes)), prior


def without_lengths(records: Observations) -> list[str]:
    """The species of which a table has no length."""
    sized = records.table.filter(LENGTH_TRAITS).notna().any(axis=1).groupby(records.table["species"]).any()
    return list(sized.index[~sized])


def size_caution(species: str) -> Note:
    return Note(
        "unmeasured-size",
        f"The table has no length of {species}, and these priors leave out the atlas's. Lengths and weights "
        "there are inferred from other fishes, and may be far from the known size.",
        "Add a column of maximum lengths to the table.",
    )


def _unlisted(rank: str, species: str) -> str:
    genus = species.split()[0].capitalize()
    return genus if rank == "genus" else f"({rank} of {genus})"


def _check_traits(records: Observations, atlas: AtlasFile, findings: Findings) -> None:
    theirs = {trait.name: trait for trait in atlas.traits}
    of_series = list(theirs)[len(theirs) - atlas.n_stock_traits :]
    auxiliary = [*FURTHER_TRAITS, *(["winf", *atlas.auxiliary.traits] if atlas.auxiliary else ())]
    for trait in records.traits:
        if trait.name in of_series:
            findings.error(f"the atlas takes {trait.name} from stock-recruit series. Leave out the column.")
        elif trait.name in auxiliary:
            findings.error(f"the atlas gives {trait.name} itself. Leave out the column, or rename it.")
        elif (usual := theirs.get(trait.name)) and (trait.unit, trait.link) != (usual.unit, usual.link):
            findings.error(
                f"the atlas has {trait.name} in {usual.unit} on the {usual.link} scale. Leave out its "
                "declaration: a unit in the header is converted."
            )
        elif trait.name in _DERIVED:
            findings.note(
                "separate-trait",
                f"{trait.name} is modelled beside the atlas's traits, so within a draw it need not agree "
                f"with {_DERIVED[trait.name]}.",
                "Leave out the column, to have it derived.",
            )


def _lineages(species: pd.DataFrame, atlas: AtlasFile, findings: Findings) -> dict[str, list[int]]:
    """Each species' node at every rank, or -1 from where the atlas no longer knows it."""
    lineages, read, placed = {}, [], []
    for row in species.to_dict("records"):
        name, doubt = row["species"], None
        for rank, asked in [("species", name), *((x, row[x]) for x in ("genus", "family") if x in row)]:
            try:
                match = atlas.matcher.match(asked)
            except InputError as refusal:
                doubt = doubt or refusal
                continue
            if rank == "species" or match.rank == rank:
                break
        else:
            remedy = "" if "family" in row else " To place it by its family, make that a level."
            findings.error(f"{doubt}{remedy}", row=row["row"], column="species")
            continue
        lineage = atlas.lineage(match.node)[::-1]
        lineages[name] = lineage + [-1] * (len(RANKS) - len(lineage))
        if match.rank != "species":
            hint = f" ({doubt})" if doubt and has_suggestions(doubt) else ""
            placed.append(f"{name} in {match.taxon}{hint}")
        elif fold(match.taxon) != fold(name):
            read.append(f"{name} is {match.taxon}")
    if read:
        findings.note("name-read", f"in the atlas, {listing(read)}.")
    if placed:
        text = f"the atlas does not know these species, and places {listing(placed)}."
        findings.note("unplaced-species", text, "Check their names.")
    return lineages


def _length(records: Observations, findings: Findings) -> LengthType:
    """The one kind of length of the traits that the table shares with the atlas."""
    own = {name: kind for name, kind in body_lengths(records).items() if name in LENGTH_TRAITS}
    kinds = set(own.values()) - {""}
    if len(kinds) > 1 or not kinds <= {*CONVERTIBLE, LengthType.USUAL}:
        text = f"{records.origin}: the atlas needs one kind of length among TL, FL, SL and WD, and this table"
        raise InputError(f"{text} has {listing(sorted(kinds))}.", "Convert them, or use {}.", _PAPER)
    kind = LengthType(kinds.pop() if kinds else LengthType.USUAL)
    if unstated := [name for name in own if not own[name]]:
        taken = "total length, or a stingray's disc width" if kind is LengthType.USUAL else kind.words
        findings.note(
            "unstated-length",
            f"the kind of length of {listing(unstated)} is not stated. It was taken as {taken}.",
            "If it is another, state that in the header, as in {}.",
            Setting("columns", {"Linf": "linf (FL)"}),
        )
    return kind
