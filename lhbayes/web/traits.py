"""A fish's traits: their table, with the evidence behind them, and their ellipses."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from htmltools import Tag, TagChild, TagList, tags

import lhbayes
from lhbayes.notes import Note, Setting, collected
from lhbayes.prediction.prediction import Prediction, plain_origin
from lhbayes.traits import DEFINITIONS, PREDICTED_TRAITS, TRAITS, LengthType, Sex, Trait, by_need
from lhbayes.web.parts import download, file_link, file_name, hint, notices, number, picture, span, table
from lhbayes.web.question import Question
from lhbayes.web.search import Catalogue

_COLUMNS = {"atlas": "Atlas", "local": "With your values", "stepwise": "Stepwise"}


def lineage_of(question: Question, catalogue: Catalogue) -> dict[str, str]:
    return catalogue.lineage(catalogue.source.find(question.name).node)


def traits_view(question: Question, catalogue: Catalogue, of: str) -> TagList:
    lineage = lineage_of(question, catalogue)
    with collected() as warnings:
        prediction = question.predict(of)
    with collected():
        stepwise = question.stepwise(lineage)
        columns = {"atlas": prediction}
        if question.given():
            columns = {"atlas": replace(question, local={}).predict(of), "local": prediction}
    if stepwise:
        columns["stepwise"] = stepwise
        own = [*stepwise.notes, Note("trait-origin", f"M is {stepwise.origins['m']}.")]
        if prediction.length != LengthType.TL:
            own.append(
                Note(
                    "mixed-lengths",
                    "its lengths are total lengths, unlike the others here.",
                    "Compare them with {}.",
                    Setting("length", LengthType.TL),
                )
            )
        warnings += [note.at("Stepwise") for note in own]
    subject = "one stock" if of == "stock" else "the mean over all stocks"
    if prediction.rank == "stock":
        subject = "that stock"
    taxa = " › ".join(name for rank, name in lineage.items() if rank != "stock")
    if question.sex != Sex.BOTH:
        subject = f"the {question.sex}s of {subject}"
    return TagList(
        tags.h2(prediction.taxon),
        hint(f"{taxa}. Matched at the rank of {prediction.rank}; for {subject}."),
        notices([*prediction.notes, *warnings]),
        _table(columns, prediction),
        hint(
            f"Medians, with 95% credible intervals. Lengths are {LengthType(prediction.length).words}s. "
            "Records are those "
            "of this taxon: a trait with none is predicted from relatives and from the other traits. F at "
            "MSY assumes the usual selectivity; set your own under Reference points."
        ),
        _definitions(prediction),
        tags.div(
            download("Download draws", prediction, f"{of}-draws.csv", prediction.draws()),
            download("Download this table", prediction, f"{of}-traits.csv", prediction.summary()),
            download("Download stepwise draws", stepwise, "stepwise.csv", stepwise.draws())
            if stepwise
            else None,
            class_="actions",
        ),
    )


def _definitions(prediction: Prediction) -> Tag:
    names = [name for name in DEFINITIONS if name in prediction.traits]
    terms = ([tags.dt(PREDICTED_TRAITS[name].label), tags.dd(DEFINITIONS[name])] for name in names)
    return tags.details(tags.summary("What each trait means"), tags.dl(*terms))


def sheet_view(question: Question, catalogue: Catalogue, of: str) -> TagList:
    options: dict[str, Any] = {"of": of, "sex": question.sex, "length": question.length or None}
    if stepwise := question.stepwise_lengths(lineage_of(question, catalogue)):
        options |= {"lmax": stepwise[0], "lmax_sd": stepwise[1]}
    page = lhbayes.evidence_sheet(question.name, given=question.given(), **options)
    return TagList(
        hint(
            "One page to attach to an assessment, or to print. Its reference points assume the usual fishery."
        ),
        tags.div(
            file_link(
                "Download the evidence sheet",
                file_name(catalogue.source.find(question.name).taxon, "evidence.html"),
                page.encode(),
            ),
            class_="actions",
        ),
        tags.iframe(srcdoc=page, sandbox="", title="The evidence sheet"),
    )


def _table(columns: dict[str, Prediction], prediction: Prediction) -> Tag:
    summaries = {kind: each.summary().set_index("trait") for kind, each in columns.items()}
    if "stepwise" in summaries:
        # Its lmax is a 99th percentile, which is not the atlas's record length.
        summaries["stepwise"] = summaries["stepwise"].drop("lmax")
    compared = len(columns) > 1
    rows: dict[str, list[TagChild]] = {}
    for row in prediction.summary(by_need(prediction.traits)).itertuples():
        trait = PREDICTED_TRAITS[row.trait]
        found = {kind: each.loc[row.trait] for kind, each in summaries.items() if row.trait in each.index}
        rows[row.trait] = [
            TagList(tags.abbr(trait.label, title=DEFINITIONS.get(row.trait)), " ", tags.code(row.trait)),
            row.unit,
            *(_estimate(found[kind], kind) if kind in found else "" for kind in columns),
            *([_bars(trait, found)] if compared else []),
            f"{row.n_obs:,}",
            plain_origin(row.origin),
        ]
    titles = [tags.span(_COLUMNS[kind], class_=f"key {kind}" if compared else None) for kind in columns]
    header: list[TagChild] = [
        "Trait",
        "Unit",
        *titles,
        *(["Intervals"] if compared else []),
        "Records",
        "From",
    ]
    return table(header, rows, numeric=[len(header) - 2])


def _estimate(row: pd.Series, kind: str) -> Tag:
    interval = "exact" if row["lower"] == row["upper"] else span(row["lower"], row["upper"])
    return tags.span(tags.b(number(row["median"])), " ", tags.small(interval), class_=f"estimate {kind}")


def _bars(trait: Trait, rows: dict[str, pd.Series]) -> Tag:
    """The intervals on one axis, which is logarithmic for a positive trait."""
    ends = np.array([[row["lower"], row["upper"]] for row in rows.values()], dtype=float)
    ends = np.nan_to_num(ends, nan=np.nanmax(ends, initial=0))
    ends = np.log(ends) if trait.link == "log" and ends.min() > 0 else ends
    ends = 100 * (ends - ends.min()) / (np.ptp(ends) or 1)
    bars = (
        tags.div(class_=f"bar {kind}", style=f"margin-left: {low:.1f}%; width: {high - low:.1f}%")
        for kind, (low, high) in zip(rows, ends, strict=True)
    )
    return tags.div(*bars, class_="bars", aria_hidden="true")


def ellipses_view(question: Question, catalogue: Catalogue, of: str, x: str, y: str) -> TagList:
    from lhbayes.figures.ellipses import plot_ellipses

    if x == y:
        return TagList(hint("Choose two different traits."))
    prediction = question.predict(of)
    relatives = [
        Question(query, sex=question.sex, length=prediction.length).predict(of)
        for rank, query in reversed(lineage_of(question, catalogue).items())
        if rank in ("genus", "family") and rank != prediction.rank
    ]
    drawn = [prediction, *relatives]
    labels = [
        f"{prediction.taxon}, with your values" if question.given() else prediction.taxon,
        *(p.taxon for p in relatives),
    ]
    description = f"{TRAITS[y].label} against {TRAITS[x].label} for {'; '.join(labels)}"
    return TagList(picture(plot_ellipses(drawn, x=x, y=y, labels=labels), description))
