"""A fit's report: which figures and tables it holds, and in what order."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lhbayes.figures import evolution, recruitment
from lhbayes.figures.canvas import fit_cautions
from lhbayes.figures.chains import plot_chains
from lhbayes.figures.ellipses import draw_lineage
from lhbayes.figures.groups import draw_availability, draw_forest, group_rows
from lhbayes.figures.phylogeny import plot_tree
from lhbayes.figures.selection import informed_traits, main_names, minor_names
from lhbayes.figures.tradeoffs import LEAST_GROUPS, MOST_PAIRED_TRAITS, plot_effects, plot_tradeoffs
from lhbayes.inference.analyses import offered_analyses
from lhbayes.intervals import check_interval
from lhbayes.notes import Note, ordered, warn
from lhbayes.report import tables
from lhbayes.report.atlas_prior import describe_lengths, describe_prior
from lhbayes.report.document import Block, note_blocks, pages, picture, render
from lhbayes.report.method import method, references
from lhbayes.tables.observations import Observations, StockSeries

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit

MOST_GROUPS, MOST_SPECIES, MOST_STOCKS, MOST_NOTES = 240, 25, 240, 40
# Each of _Report's sections, with its heading. A family names those that stand between these two runs.
_FIRST, _LAST = ("traits", "phylogeny"), ("data", "outliers", "convergence", "chains", "method", "references")
_HEADINGS = {
    "convergence": "Convergence",
    "data": "Data",
    "traits": "Imputed traits",
    "phylogeny": "The phylogeny",
    "tradeoffs": "Trade-offs",
    "paths": "Paths",
    "covariates": "Covariates",
    "taxa": "Variation among taxa",
    "stocks": "Stocks and recruitment",
    "outliers": "Outlying studies",
    "chains": "Chains",
    "method": "Method",
    "references": "References",
}


def render_report(fit: "Fit", *, interval: float = 0.95) -> str:
    """The whole report as one HTML document, which needs no other file and no network."""
    check_interval(interval)
    report, family = _Report(fit, interval), fit.spec.family
    order = [*_FIRST, *family.sections, *_LAST]
    if not fit.converged:
        order.sort(key=lambda name: name not in ("convergence", "chains"))
    sections = [(_HEADINGS[name], _gather(_HEADINGS[name], getattr(report, name))) for name in order]
    title = fit.spec.title or family.title
    diagnosis = fit.diagnose()
    verdict = diagnosis.verdict
    if warned := ", ".join(each.check for each in diagnosis.findings if each.status == "warning"):
        verdict = f"{verdict} Warnings, under Convergence: {warned}."
    return render(title, report.scope(), verdict, fit_cautions(fit), sections)


def _gather(heading: str, part: Callable[[], Iterator[Block]]) -> list[Block]:
    """A fit is saved together with its report. Wild draws that cannot be drawn must not cost the fit."""
    blocks: list[Block] = []
    try:
        for block in part():
            blocks.append(block)
    except (ArithmeticError, ValueError) as error:
        blocks.append(text := f'The report\'s section "{heading}" is incomplete: {error}')
        warn(Note("incomplete-report", text, "Read the convergence diagnostics."))
    return blocks


class _Report:
    """Each method yields one section's blocks, or none if the section does not apply to the fit."""

    def __init__(self, fit: "Fit", interval: float) -> None:
        self.fit, self.interval, self.design = fit, interval, fit.design
        self.analyses = offered_analyses(fit.spec, fit.design)
        self.sources: list[Observations | StockSeries] = [fit.observations, *filter(None, [fit.stocks])]
        self.notes = ordered(note for source in self.sources for note in source.notes)
        self.all_groups = group_rows(fit)
        self.n_traits = len(informed_traits(fit))
        self.counts = self.design.counts[self.all_groups["node"], : self.n_traits]
        self.level = self.design.reported_level

    @cached_property
    def by_evidence(self) -> pd.Index:
        """The groups, from the one with the most traits and values to the one with the fewest."""
        # A group whose every value is exact would only repeat the table.
        seen = self.counts > 0
        keys = -self.counts.sum(axis=1), -seen.sum(axis=1), seen.all(axis=1) & self.design.exact
        return self.all_groups.index[np.lexsort(keys)]

    @cached_property
    def groups(self) -> pd.DataFrame:
        best = self.by_evidence[: MOST_GROUPS if self.design.keeps_every_draw else MOST_SPECIES]
        return self.all_groups[self.all_groups.index.isin(best)]

    def scope(self) -> str:
        sources = [each.origin for each in self.sources if each.origin]
        values = np.count_nonzero(self.design.seen[self.design.row >= 0])
        series = "" if self.fit.stocks is None else f" Stock-recruit series: {len(self.fit.stocks.stocks):,}."
        extended = " The model was extended in PyMC: see Method." if self.fit.extended else ""
        grave = sum(note.is_grave for note in self.notes)
        cautions = f" Cautions, under Data: {grave:,}." if grave else ""
        prior = f" Prior: {describe_prior(self.fit.prior)}." if self.fit.prior else ""
        return (
            f"Data: {' and '.join(sources)}. Values: {values:,}. Traits: {self.n_traits}. Groups "
            f"({self.level}): {len(self.all_groups):,}. Gaps imputed: {(self.counts == 0).sum():,} of "
            f"{self.counts.size:,}.{series}{prior}{extended}{cautions}"
        )

    def convergence(self) -> Iterator[Block]:
        yield tables.findings(self.fit)

    def data(self) -> Iterator[Block]:
        for source in self.sources:
            if source.credit:
                yield f"Source of {source.origin}: {source.credit}"
        if prior := self.fit.prior:
            yield f"Sources of {prior.edition}: {prior.credit}"

        yield from note_blocks(self.notes[:MOST_NOTES])
        if len(self.notes) > MOST_NOTES:
            yield f"{len(self.notes) - MOST_NOTES:,} further notes are kept in fit.nc."
        if len(self.groups) < len(self.all_groups):
            yield (
                f"Figures and tables with a row for each {self.level} show the {len(self.groups)} best "
                f"measured of {len(self.all_groups):,}. The others are less certain; imputed.csv has them "
                "all."
            )
        for page in pages(len(self.groups), 60):
            yield picture(draw_availability(self.fit, self.groups[page]), "The data behind each estimate.")

    def traits(self) -> Iterator[Block]:
        summary = self.fit.summary(interval=self.interval)
        names = main_names(self.fit, summary["trait"])
        caption = (
            "Each group's mean, beside the values that studies reported. A credible interval is for the "
            "mean, so single studies may well lie outside it."
        )
        if prior := self.fit.prior:
            yield (
                "The table's own traits come first, and then any others that an assessment needs, which "
                f"are predicted from them and from relatives in the atlas. {describe_lengths(prior)}"
            )
            yield from note_blocks([note for note in self.notes if note.code == "unmeasured-size"])
        for page in pages(len(self.groups), 56):
            rows = self.groups[page]
            for part in pages(len(names), 12 if len(rows) <= 12 else 9 if len(rows) <= 28 else 4):
                figure = draw_forest(self.fit, summary, rows, names[part], self.interval, studies=True)
                measured = set(names[part]) & set(self.fit.observations.trait_names)
                yield picture(figure, caption if measured else "Each group's mean. No study gives these.")
        yield from tables.imputed(self.fit, summary, self.groups, names, self.interval)
        if minor := minor_names(self.fit, summary["trait"]):
            yield "The fit also gives the traits below. imputed.csv adds those that only the atlas uses."
            yield from tables.imputed(self.fit, summary, self.groups, minor, self.interval, across=6)

    def phylogeny(self) -> Iterator[Block]:
        if (tree := self.fit.observations.tree) is None:
            return
        if tree.credit:
            yield f"Source of {tree.origin}: {tree.credit}"
        caption = "imputed.csv says how each species was placed. lhbayes.figures.plot_tree draws any clade."
        yield picture(plot_tree(self.fit, interval=self.interval), caption)
        yield from tables.signal(self.fit, self.interval)

    def tradeoffs(self) -> Iterator[Block]:
        # Among fewer groups, the trade-offs would be the atlas's alone.
        if self.n_traits > 1 and (self.fit.prior is None or len(self.all_groups) >= LEAST_GROUPS):
            caption = f"Each point is one {self.level}; r is the correlation before and after imputation."
            if len(self.design.only_bounded):
                caption += " A trait that has only bounds has no mean or correlation before."
            if self.n_traits > MOST_PAIRED_TRAITS:
                caption += f" Only the {MOST_PAIRED_TRAITS} best measured traits are drawn."
            yield picture(plot_tradeoffs(self.fit), caption)
            yield tables.correlations(self.fit, self.interval)

    def paths(self) -> Iterator[Block]:
        if "paths" in self.analyses:
            yield tables.paths(self.fit, self.interval)

    def covariates(self) -> Iterator[Block]:
        if "effects" in self.analyses:
            caption = "Where a credible interval spans zero, the direction of the effect is uncertain."
            yield picture(plot_effects(self.fit, interval=self.interval), caption)
            yield tables.effects(self.fit, self.interval)

    def taxa(self) -> Iterator[Block]:
        fit, interval = self.fit, self.interval
        caption = "The record level holds observation error, and whatever varies below the lowest level."
        if fit.stocks is not None:
            caption += " For the stock-recruit traits it is the variance among stocks."
        if fit.prior:
            caption += " Above species, the variances of the atlas's traits are the atlas's own."
        yield picture(evolution.plot_variance(fit), caption)
        yield tables.variance(fit, interval)
        # Under the atlas, the axes and the slope along one of them would hardly depend on the table.
        if len(self.design.traits) > 1 and fit.prior is None:
            caption = (
                "The axes of the covariance of a fish about which nothing is known. Traits are on their "
                "link scales and are not standardised, so one with a wide range, such as temperature, takes "
                "an axis."
            )
            yield picture(evolution.plot_axes(fit, interval=interval), caption)
            yield tables.axes(fit, interval)
        if len(self.design.traits) > 1 and not self.design.evolution:
            caption = (
                f"The best measured {self.level}. Its own ellipse is for its mean; a higher taxon's is for a "
                f"{self.level} of that taxon without records."
            )
            node = self.all_groups.loc[self.by_evidence[0], "node"]
            yield picture(draw_lineage(fit, node, None, interval), caption)
        if "growth_slope" in self.analyses and fit.prior is None:
            caption = (
                "The slope is the ratio of the loadings of log K and log L∞ on the life-history axis that "
                "holds most of L∞'s variance. It is drawn through the points' centre, and is not a "
                "regression on them."
            )
            yield picture(evolution.plot_growth(fit, interval=interval), caption)
            yield tables.slopes(fit, interval)
        if "ratios" in self.analyses:
            drawn = "" if fit.prior else " with a record of M or of length at maturity"
            caption = f"Ratios of medians, for each species{drawn}."
            yield picture(evolution.plot_ratios(fit), caption)

    def stocks(self) -> Iterator[Block]:
        if self.fit.stocks is None:
            return
        fit, names = self.fit, list(self.fit.stocks.stocks["stock"])
        caption = "Steepness of the fitted stocks. For a stock without a series, use lhbayes predict."
        yield picture(recruitment.plot_steepness(fit, interval=self.interval), caption)
        yield tables.stocks(fit, self.interval)
        if len(names) > MOST_STOCKS:
            yield f"Only the first {MOST_STOCKS} stocks are drawn here. lhbayes.figures draws any other."
        sheets = [names[start : start + 24] for start in range(0, min(len(names), MOST_STOCKS), 24)]
        for page in sheets:
            figure = recruitment.plot_recruitment(fit, stocks=page, interval=self.interval)
            yield picture(figure, "The band is the uncertainty of the curve, and not the scatter of years.")
        for page in sheets:
            figure = recruitment.plot_residuals(fit, stocks=page)
            yield picture(figure, "Runs of one sign are autocorrelation. A trend or a step is not modelled.")

    def outliers(self) -> Iterator[Block]:
        yield from tables.outliers(self.fit)

    def method(self) -> Iterator[Block]:
        yield from method(self.fit, self.interval)

    def references(self) -> Iterator[Block]:
        yield from references(self.fit)

    def chains(self) -> Iterator[Block]:
        if not self.fit.diagnose().quick:
            caption = (
                "The quantities with the worst R-hat and ESS, then the slowest of each other kind: imputed "
                "values, stocks' latent traits, effects and means (root). Chains that agree overlap on the "
                "left, and follow the dashed line on the right."
            )
            yield picture(plot_chains(self.fit), caption)
