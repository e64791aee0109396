"""The evidence sheet: one prediction, with all that a reviewer would ask about it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lhbayes.advice.assumptions import ASSUMABLE
from lhbayes.advice.points import ReferencePoints, reference_points
from lhbayes.figures.canvas import label_of, percent, prediction_cautions
from lhbayes.figures.curves import plot_yield
from lhbayes.files import check_writable, write_whole
from lhbayes.intervals import check_interval, credible_interval
from lhbayes.notes import InputError, Note, Setting, collected, warn
from lhbayes.population.mortality import ESTIMATORS, HAMEL_COPE_LOG_SD, Estimator
from lhbayes.prediction.lengths import Lengths
from lhbayes.prediction.pipeline import Options, predict_from
from lhbayes.prediction.prediction import Origin, Prediction, changed, plain_origin
from lhbayes.prediction.queries import open_source
from lhbayes.prediction.source import Source
from lhbayes.prediction.stepwise import group_among, stepwise
from lhbayes.report.citations import WORKS
from lhbayes.report.document import Block, Cell, Passage, Rows, Table, note_blocks, number, picture, render
from lhbayes.report.records import record_blocks
from lhbayes.tables.local_values import Given, read_given
from lhbayes.tables.taxonomy import is_placeholder
from lhbayes.traits import DEFINITIONS, LENGTH_TRAITS, LengthType, Trait, by_need, point_label, with_declared


def evidence_sheet(
    name: str,
    out: str | PathLike[str] | None = None,
    *,
    given: Given = None,
    fit: Any = None,
    lmax: float | None = None,
    lmax_sd: float = 0.0,
    interval: float = 0.95,
    overwrite: bool = False,
    **options: Any,
) -> str:
    """A prediction with its records, other estimates of M, reference points, cautions and citations.

    Parameters
    ----------
    name, given, fit, **options
        As for ``predict``.
    out : str or path, optional
        An HTML file to write.
    lmax, lmax_sd : float, optional
        The 99th percentile of local total lengths and its SD, for the stepwise method where that applies.
        They do not inform the prediction.
    interval : float
        The probability within each credible interval.
    overwrite : bool
        Whether a file that is there may be replaced.

    Returns
    -------
    str
        One page, which needs no other file. It lists an atlas's records only if FishBase has been fetched.

    Examples
    --------
    >>> lhbayes.evidence_sheet("Lutjanus campechanus", "snapper.html", given={"max_age": 48})
    """
    check_interval(interval)
    check_writable([Path(out)] if out else [], overwrite=overwrite)
    sheet = EvidenceSheet(
        open_source(fit), name, given, Options(**options), lmax=lmax, lmax_sd=lmax_sd, interval=interval
    )
    page = sheet.page()
    warn(*sheet.prediction.notes)
    if out:
        write_whole({Path(out): page.encode()}, overwrite=overwrite)
    return page


class EvidenceSheet:
    def __init__(
        self,
        source: Source,
        name: str,
        given: Given,
        options: Options,
        *,
        lmax: float | None,
        lmax_sd: float,
        interval: float,
    ) -> None:
        self.source, self.options, self.local, self.interval = source, options, (lmax, lmax_sd), interval
        self.target, values = source.find(name), read_given(given, source.givable)
        self.prediction = predict_from(source, name, values, options)
        self.columns = {"Predicted": self.prediction}
        if values:
            alone = predict_from(source, name, [], options)
            self.columns = {"Without your values": alone, "With your values": self.prediction}
        self.lineage = [source.names[node] for node in reversed(source.lineage(self.target.node))]
        self.traits = with_declared(source.traits)
        self.to_total = Lengths(source, self.target, options.length).to_total()
        self.points: ReferencePoints | str
        # The warnings of these stand on the page.
        with collected():
            try:
                self.points = reference_points(self.prediction)
            except InputError as error:
                self.points = f"There are none. {' '.join(note.worded() for note in error.notes)}"
            self.stepwise = self._stepwise()
        # With whatever the reference points had to assume.
        self.filled = self.prediction if isinstance(self.points, str) else self.points.prediction
        self.estimates_of_m = self._estimates_of_m()

    def _trait(self, name: str) -> Trait:
        return self.traits.get(name, Trait(name))

    def _estimate(self, values: Any, constant: str = "exact") -> Cell:
        median, low, high = credible_interval(values, self.interval)
        return Cell(_or_none(median), constant if low == high else f"{_or_none(low)} to {_or_none(high)}")

    def _stepwise(self) -> Prediction | None:
        group, ratio, (lmax, sd) = group_among(self.lineage), self.to_total, self.local
        species = self.target.taxon if self.target.rank == "species" else ""
        if lmax is not None:
            if group is None:
                problem = f"The stepwise method has no group for {self.target.taxon}."
                raise InputError(problem, "Leave out {}.", Setting("lmax"))
            return stepwise(group, lmax, lmax_sd=sd, species=species)
        if group and ratio and "lmax" in self.prediction.traits:
            with suppress(InputError):
                return stepwise(
                    group, float(f"{ratio * self.prediction.draws()['lmax'].median():.3g}"), species=species
                )
        return None

    def _estimates_of_m(self) -> dict[Estimator, Any]:
        """Each formula that applies, on total lengths. There are none without an M to compare them with."""
        draws = self.prediction.draws()
        draws = draws[[name for name in draws if self.source.in_usual_unit(name)]]
        lengths = [name for name in LENGTH_TRAITS if name in draws]
        draws = (
            draws.assign(**draws[lengths] * self.to_total) if self.to_total else draws.drop(columns=lengths)
        )
        rules = [rule for rule in ESTIMATORS.values() if "m" in draws and rule.applies(draws)]
        return {rule: rule.draw(draws, np.random.default_rng([self.options.seed, 3])) for rule in rules}

    def page(self) -> str:
        prediction = self.prediction
        parts = {
            "Cautions": self.cautions(),
            "The prediction": self.predicted(),
            "Natural mortality": self.mortality(),
            "The stepwise method": self.beside_stepwise(),
            "Reference points": self.reference_points(),
            "What to measure next": self.next_steps(),
            "The records": record_blocks(self.source, self.target, self.columns, self.interval),
            "Citations": self.citations(),
            "To repeat this": self.repeat(),
        }
        sections = [(heading, list(blocks)) for heading, blocks in parts.items()]

        subject = "one stock" if self.options.of == "stock" else "the mean over all stocks"
        lengths = f" Lengths are {LengthType(prediction.length).words}s." if prediction.length else ""
        taxa = " › ".join(name for name in self.lineage if not is_placeholder(name))
        subtitle = f"{taxa}. For {subject}, {prediction.sex.plural}, from the {prediction.source}.{lengths}"
        draws, words = prediction.draws(), []
        for name in filter(draws.__contains__, ("m", "max_age", "steepness", "fmsy")):
            cell = self._estimate(draws[name])
            words.append(f"{self._trait(name).title} {cell.text} ({cell.detail})")
        marks = prediction_cautions([prediction])
        verdict = " ".join([*(f"{mark}." for mark in marks), f"{'; '.join(words)}." if words else ""])
        return render(f"Evidence sheet: {prediction.taxon}", subtitle, verdict, marks, sections)

    def cautions(self) -> Iterator[Block]:
        notes = list(self.filled.notes)
        if self.stepwise and "max_age" in self.prediction.traits:
            ours, theirs = (each.draws()["max_age"].median() for each in (self.prediction, self.stepwise))
            if not 0.5 < ours / theirs < 2 and self.prediction.origins.get("max_age") != Origin.GIVEN:
                text = (
                    f"The stepwise method gives a maximum age of {number(theirs)} years, where this "
                    f"prediction has {number(ours)}."
                )
                notes.append(Note("lifespan-doubt", text, "M and every F follow from that age, so try both."))
        if not any(note.is_grave for note in notes):
            yield "No check raised a caution. The prediction is still no better than the records behind it."
        yield from note_blocks(notes)

    def predicted(self) -> Iterator[Block]:
        prediction, tables = self.prediction, [each.draws() for each in self.columns.values()]
        if given := prediction._provenance.given:
            yield f"Your values: {'; '.join(given)}. They inform every other trait."
        summary, rows = prediction.summary().set_index("trait"), []
        for name in by_need(prediction.traits):
            row, label = summary.loc[name], Cell(label_of(self._trait(name)), DEFINITIONS.get(name, ""))
            cells = [label, row["unit"], plain_origin(row["origin"]), f"{row['n_obs']:,}"]
            cells += [self._estimate(table[name]) for table in tables]
            if given:
                cells.append(_change(tables[0][name].median(), tables[1][name].median(), self._trait(name)))
            rows.append(cells)
        caption = (
            f"Medians and {percent(self.interval)} credible intervals. Records are those of this taxon, or "
            "for recruitment its series. A trait with none is predicted from relatives and from other traits."
        )
        header = ["Trait", "Unit", "From", "Records", *self.columns, *(["Change"] if given else [])]
        yield Table(caption, header, rows, labels=3)

    def mortality(self) -> Iterator[Block]:
        if not self.estimates_of_m:
            return
        ours = self.prediction.draws()["m"]
        found = [("This prediction", "", ours)]
        found += [(_typeset(rule.formula), rule.source, m) for rule, m in self.estimates_of_m.items()]
        if self.stepwise:
            found.append(("The stepwise method", "Erickson & Nadon 2021", self.stepwise.draws()["m"]))
        caption = (
            "Each formula is applied to this prediction's draws, so agreement is no independent check. Those "
            f"from maximum age carry a log SD of {HAMEL_COPE_LOG_SD}. The others omit their own error."
        )
        if self.source.observations is None:
            caption += (
                " The atlas's M follows the first formula, unless the species has measurements of its own."
            )
        rows: Rows = [
            [name, work, self._estimate(m, ""), f"{np.median(m) / ours.median():.2f}"]
            for name, work, m in found
        ]
        yield Table(caption, ["Estimator", "Source", "M, per year", "Times this prediction"], rows, labels=2)

    def beside_stepwise(self) -> Iterator[Block]:
        if self.stepwise is None:
            return
        ours, theirs = self.prediction.draws(), self.stepwise.draws()
        ours[[name for name in LENGTH_TRAITS if name in ours]] *= self.to_total or np.nan
        start = f"It starts from a 99th percentile of {number(theirs['lmax'].median())} cm total length"
        given = self.local[0] is not None
        yield (
            f"{start}, which you gave."
            if given
            else f"{start}. For want of a local one, that is this prediction's maximum length, which is "
            f"longer, so its lengths and ages run high. Give your own with {Setting('lmax').as_flag()}."
        )
        yield from note_blocks(x for x in self.stepwise.notes if given or x.code != "exact-lmax")
        rows: Rows = [
            [self._trait(name).title, self._estimate(ours[name]), self._estimate(theirs[name])]
            for name in by_need(set(ours) & set(theirs) - {"lmax", "t0"})
        ]
        formula = _typeset(ESTIMATORS["nadon-ault"].formula)
        caption = f"By Erickson & Nadon 2021, whose M is {formula}. Lengths here are total lengths."
        yield Table(caption, ["Trait", "This prediction", "Stepwise"], rows)

    def reference_points(self) -> Iterator[Block]:
        if isinstance(points := self.points, str):
            yield points
            return
        own = [note for note in points.notes if note not in points.prediction.notes]
        yield from note_blocks(note for note in own if note.is_grave)
        rows: Rows = [
            [
                point_label(x.trait),
                x.unit,
                Cell(_or_none(x.median), f"{_or_none(x.lower)} to {_or_none(x.upper)}"),
            ]
            for x in points.summary(interval=self.interval).itertuples()
        ]
        caption = 'At equilibrium, with Beverton–Holt recruitment. "none" means that no F reaches the point.'
        yield Table(
            caption,
            ["Point", "Unit", f"Median and {percent(self.interval)} credible interval"],
            rows,
            labels=2,
        )
        yield " ".join(note.worded() for note in own if not note.is_grave)
        (figure := plot_yield(points, interval=self.interval)).set_size_inches(9, 4.4)
        yield picture(figure, "Yield at equilibrium, against fishing mortality.")

    def next_steps(self) -> Iterator[Block]:
        if isinstance(self.points, str) or (shares := self.points.importance()).empty:
            return
        caption = (
            "The share of the variance of F at MSY that knowing each trait exactly would remove. Traits are "
            "correlated, so the shares may add up to more than the whole."
        )
        rows = [[ASSUMABLE[row.trait].label, f"{row.share:.0%}"] for row in shares.itertuples()]
        yield Table(caption, ["Trait", "Share"], rows)

    def citations(self) -> Iterator[Block]:
        """The works behind the source, behind each method that is shown, and behind each default."""
        assumed = set(self.filled.traits) - set(self.prediction.traits)
        cited = {rule.source for rule in self.estimates_of_m}
        cited.add("Thorson et al. 2017" if self.source.derives else "Horswill et al. 2019")
        if (
            self.source.n_stock_traits
            or "steepness" in assumed
            or Origin.THORSON in self.filled.origins.values()
        ):
            cited.add("Thorson 2020")
        if "m" in assumed:
            cited.add(
                ESTIMATORS["hamel-cope" if "max_age" in self.prediction.traits else "then-growth"].source
            )
        if self.stepwise:
            cited |= {"Nadon & Ault 2016", "Erickson & Nadon 2021"}
        yield from (work for name, work in WORKS.items() if name in cited)
        if self.source.terms:
            yield f"Data: {self.source.terms}"

    def repeat(self) -> Iterator[Block]:
        asked, (lmax, sd) = self.prediction._provenance, self.local
        more = changed(lmax=(lmax, None), lmax_sd=(sd, 0), interval=(self.interval, 0.95))
        yield Passage(asked.command("predict", *more, Setting("report", "evidence.html")), "command")
        yield f"Made with {asked.versions}, from {len(self.prediction.draws()):,} draws."


def _change(before: float, after: float, trait: Trait) -> str:
    if not np.isfinite([before, after]).all():
        return ""
    words = f"{after / before - 1:+z.0%}" if trait.link == "log" else f"{after - before:+z.2f}"
    return words.replace("-", "−") if words.strip("+0.%") else ""


def _typeset(formula: str) -> str:
    symbols = {"max_age": "maximum age", "length_maturity": "length at maturity", "linf": "L∞", "k": "K"}
    product = re.sub(r"(?<!/) (?!/)", " × ", formula).replace("-", "−")
    return re.sub(r"[a-z_]+", lambda name: symbols[name[0]], product)


def _or_none(value: float) -> str:
    return "none" if np.isnan(value) else number(value)
