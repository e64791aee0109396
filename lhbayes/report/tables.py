"""The tables of a fit's report."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from lhbayes.figures.canvas import known_traits, label_of, percent
from lhbayes.figures.selection import informed_levels, informed_names, informed_traits
from lhbayes.figures.tradeoffs import contrasts
from lhbayes.inference.findings import OUTLIER_SDS, Finding
from lhbayes.models.design import EXACT_NOTE
from lhbayes.report.document import Block, Cell, Rows, Table, decimals, number, pages

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit

MOST_OUTLIERS, TRAITS_ACROSS = 40, 8


def _estimate(row: Any, form: Any = number, style: str = "") -> Cell:
    """A quick fit's parameters have no uncertainty, and get no interval."""
    interval = "" if row.lower == row.upper else f"{form(row.lower)} to {form(row.upper)}"
    return Cell(form(row.median), interval, style)


def _estimates(fit: "Fit", interval: float) -> str:
    quick = fit.diagnose().quick
    return "Values at the optimum" if quick else f"Medians and {percent(interval)} credible intervals"


def _explanation(finding: Finding) -> str:
    if finding.status == "ok":
        return f"What a failure here would mean: {finding.meaning}"
    return f"{finding.meaning} Remedy: {finding.worded().remedy}"


def findings(fit: "Fit") -> Table:
    rows: Rows = [
        [each.check, Cell(each.status, style=each.status), Cell(each.finding, _explanation(each))]
        for each in fit.diagnose().findings
    ]
    caption = "Each check, with its meaning and any remedy. Only a failed check makes a fit unconverged."
    return Table(caption, ["Check", "Status", "Finding"], rows, labels=3)


def outliers(fit: "Fit") -> list[Block]:
    table, known, levels = fit.diagnose().outliers, known_traits(fit), fit.observations.levels[-2:]
    if not fit.observations.traits:
        return []
    if table.empty:
        return [f"No value lies over {OUTLIER_SDS:g} SDs from what the other records predict."]
    rows: Rows = [
        [*(x[level] for level in levels), x["source"], known[x["trait"]].title, str(x["row"]),
         f"{x['value']:,.10g}" if abs(x["value"]) >= 1000 else f"{x['value']:.4g}", decimals(x["score"], 1)]
        for x in table.head(MOST_OUTLIERS).to_dict("records")
    ]  # fmt: skip
    caption = f"Values over {OUTLIER_SDS:g} SDs from what all the other records predict. None was dropped."
    if len(table) > MOST_OUTLIERS:
        caption += f" These are the furthest {MOST_OUTLIERS} of {len(table):,}; diagnostics.json has all."
    header = [*map(str.capitalize, levels), "Study", "Trait", "Row", "Value", "SDs"]
    return [Table(caption, header, rows, labels=len(levels) + 2)]


def imputed(
    fit: "Fit",
    summary: pd.DataFrame,
    groups: pd.DataFrame,
    names: Sequence[str],
    interval: float,
    across: int = TRAITS_ACROSS,
) -> Iterator[Table]:
    """One row for each of ``groups``, in as many tables as the named traits need."""
    known = known_traits(fit)
    own = {name: summary[summary["trait"] == name].iloc[groups.index] for name in names}
    level = fit.design.reported_level
    caption = (
        f"Medians and {percent(interval)} credible intervals of the mean of each {level}. Cells in italics "
        "on orange have no data of their own."
    )
    if fit.design.exact:
        caption += f" {EXACT_NOTE}"
    if any("derived" in set(each["status"]) for each in own.values()):
        caption += " Those on purple are derived from other traits."
    for page in pages(len(names), across):
        cells = ([_estimate(row, style=row.status) for row in own[name].itertuples()] for name in names[page])
        header = [level.capitalize(), *(known[name].title for name in names[page])]
        yield Table(caption, header, list(zip(groups["label"], *cells, strict=True)))
    cautions = zip(groups["label"], own["max_age"]["caution"], strict=True) if "max_age" in own else ()
    if rows := [(label, words) for label, words in cautions if words]:
        caption = "Maximum ages that may be unreliable. Where one is too low, M is too high."
        yield Table(caption, [level.capitalize(), "Caution"], rows, labels=2)


def correlations(fit: "Fit", interval: float) -> Table:
    known, names = known_traits(fit), informed_names(fit)
    rows: Rows = [
        [label_of(known[x.trait]), label_of(known[x.other_trait]), decimals(x.observed), decimals(x.imputed),
         decimals(x.median), f"{decimals(x.lower)} to {decimals(x.upper)}"]
        for x in fit.analysis("correlations", interval=interval).itertuples()
        if x.trait in names and x.other_trait in names
    ]  # fmt: skip
    caption = (
        "Correlations on the link scale. Before: among the study means of groups with data on both traits. "
        "After: among all posterior medians, which the model has itself drawn towards its trade-offs. Model: "
        "the correlation that is left once any covariates are accounted for. Only this one has an interval."
    )
    if fit.prior:
        caption += " It is over all levels from class down, so the atlas has a large part in it."
    header = ["Trait", "Other trait", "Before", "After", "Model", f"{percent(interval)} interval"]
    return Table(caption, header, rows, labels=2)


def effects(fit: "Fit", interval: float) -> Table:
    table, words = fit.analysis("effects", interval=interval), contrasts(fit)
    table = table[table["trait"].isin(informed_names(fit))]
    rows: Rows = [
        [words[term], *(_estimate(row, decimals) for row in part.itertuples())]
        for term, part in table.groupby("term", sort=False)
    ]
    caption = f"Effects, in SDs of each trait's study values on its link scale. {_estimates(fit, interval)}."
    if fit.prior:
        caption += " For a trait of the atlas, the SD is instead that among the stocks of a family."
    return Table(caption, ["Contrast", *map(label_of, informed_traits(fit))], rows)


def paths(fit: "Fit", interval: float) -> Table:
    known = known_traits(fit)
    table = fit.analysis("paths", interval=interval)
    cells = {(x.cause, x.trait, x.kind): _estimate(x, decimals) for x in table.itertuples()}
    rows: Rows = [
        [label_of(known[cause]), label_of(known[trait]), cells.get((cause, trait, "direct"), "–"), total]
        for (cause, trait, kind), total in cells.items()
        if kind == "total"
    ]
    caption = (
        "The change in a trait for one unit of its cause, both on their link scales. The total adds every "
        f"route through other traits. {_estimates(fit, interval)}; a fixed coefficient has none."
    )
    return Table(caption, ["Cause", "Trait", "Direct effect", "Total effect"], rows, labels=2)


def _by_trait(fit: "Fit", table: pd.DataFrame) -> Rows:
    known = known_traits(fit)
    parts = table[table["trait"].isin(informed_names(fit))].groupby("trait", sort=False)
    return [[label_of(known[name]), *map(_estimate, part.itertuples())] for name, part in parts]


def axes(fit: "Fit", interval: float) -> Table:
    table = fit.analysis("axes", interval=interval)
    parts = [list(part.itertuples()) for _, part in table[table["axis"] <= 4].groupby("axis")]
    labels = ["Eigenvalue", "Share of variance", *map(label_of, fit.design.traits)]
    rows: Rows = [
        [label, *(_estimate(part[i], lambda value: decimals(value, 3)) for part in parts)]
        for i, label in enumerate(labels)
    ]
    caption = f"The leading axes, and each trait's loading on them. {_estimates(fit, interval)}."
    return Table(caption, ["", *(f"Axis {i + 1}" for i in range(len(parts)))], rows)


def variance(fit: "Fit", interval: float) -> Table:
    caption = f"The variance that each level adds, on the link scale. {_estimates(fit, interval)}."
    levels, table = informed_levels(fit), fit.analysis("variance", interval=interval)
    rows = _by_trait(fit, table[table["level"].isin(levels)])
    return Table(caption, ["Trait", *map(str.capitalize, levels)], rows)


def signal(fit: "Fit", interval: float) -> Iterator[Table]:
    caption = (
        f"Phylogenetic signal: the share of variance that follows the tree. {_estimates(fit, interval)}."
    )
    shares = _by_trait(fit, fit.analysis("signal", interval=interval))
    yield Table(caption, ["Trait", "Among species (λ)", "Among records"], shares)
    if fit.design.evolution == "ou":
        table = fit.analysis("half_life", interval=interval)
        rows: Rows = [[row.unit, _estimate(row)] for row in table.itertuples()]
        yield Table("The half-life of a lineage's distance from the root.", ["In", "Half-life"], rows)


def slopes(fit: "Fit", interval: float) -> Table:
    table = fit.analysis("growth_slope", interval=interval)
    labels = "log K for each unit of log L∞", "log L∞ for each unit of log K"
    rows: Rows = [
        [label, _estimate(x, decimals)] for label, x in zip(labels, table.itertuples(), strict=True)
    ]
    caption = f"The ratio of the two loadings, both ways up. {_estimates(fit, interval)}. By the loadings in "
    caption += "their Table 2, the −1.24 of Thorson et al. (2017) corresponds to the second."
    return Table(caption, ["Slope", "Estimate"], rows)


def stocks(fit: "Fit", interval: float) -> Table:
    table, known = fit.analysis("stocks", interval=interval), known_traits(fit)
    names = "steepness", "sigma_r", "rho_r", "fmsy_over_m", "fmsy"
    cells = {(row.stock, row.trait): _estimate(row) for row in table.itertuples()}
    rows: Rows = [
        [stock, species, *(cells.get((stock, name), "–") for name in names)]
        for stock, species in table[["stock", "species"]].drop_duplicates().itertuples(index=False)
    ]
    caption = (
        f"{_estimates(fit, interval)} for each stock, given its own M. F at MSY is the approximation "
        "M × (√(4h / (1 − h)) − 1), which knows nothing of selectivity. stock-parameters.csv adds α and β."
    )
    return Table(caption, ["Stock", "Species", *(known[name].title for name in names)], rows, labels=2)
