"""Reference points and exports for the fish on the page. Both are for one stock."""

from dataclasses import dataclass, replace

from htmltools import TagChild, TagList, tags

import lhbayes
from lhbayes.advice.assumptions import ASSUMABLE
from lhbayes.advice.exports import FORMATS
from lhbayes.notes import InputError, Note, collected, ordered, warn
from lhbayes.prediction.prediction import Prediction
from lhbayes.traits import Sex, point_label
from lhbayes.web.parts import download, hint, notices, number, picture, span, table
from lhbayes.web.question import Question, read_number
from lhbayes.web.search import Catalogue
from lhbayes.web.traits import lineage_of

# Each form's title and the labels of its numbers.
SELECTIVITIES = {
    "usual": ("Usual for this fish", ()),
    "maturity": ("As maturity", ()),
    "juveniles": ("From a third of the age at maturity", ()),
    "knife": ("Knife-edge", ("First age caught",)),
    "logistic": ("Logistic", ("Age at 50%", "Age at 95%")),
    "dome": ("Dome", ("Peak age", "Left SD", "Right SD")),
}

_PREVIEW_LINES = 8


@dataclass(frozen=True)
class Assumptions:
    """The fields that reference points and exports share, as typed."""

    source: str = "atlas"
    selectivity: str = "usual"
    ages: tuple[str, ...] = ()
    steepness: str = ""
    steepness_cv: str = ""
    weight_a: str = ""
    weight_b: str = ""

    def prediction(self, question: Question, catalogue: Catalogue) -> Prediction:
        if self.source == "atlas":
            prediction = question.predict()
        elif stepwise := question.stepwise(lineage_of(question, catalogue)):
            prediction = stepwise
            if unused := question.given():
                text = f"The stepwise method does not use your local {', '.join(unused)}."
                warn(Note("ignored-values", text, "Take the traits from the atlas to use them."))
        else:
            raise InputError(
                "The stepwise method needs a fish of one of its groups, and the 99th percentile of its "
                "lengths. Enter that under Stepwise, or take the traits from the atlas."
            )
        assume = {}
        if self.steepness.strip():
            mean = read_number("Steepness", self.steepness)
            assume["steepness"] = (mean, mean * read_number("Steepness, CV", self.steepness_cv, 0))
        return lhbayes.fill_traits(prediction, assume=assume)

    def fishery(self) -> dict[str, object]:
        labels = SELECTIVITIES[self.selectivity][1]
        ages = ",".join(f"{read_number(*each):.12g}" for each in zip(labels, self.ages, strict=True))
        weights = ("Weight a", self.weight_a), ("Weight b", self.weight_b)
        return {
            "selectivity": None if self.selectivity == "usual" else f"{self.selectivity}:{ages}".rstrip(":"),
            "length_weight": tuple(
                read_number(label, text) if text.strip() else None for label, text in weights
            ),
        }


def points_view(
    question: Question, catalogue: Catalogue, assumptions: Assumptions, mortality: str, spr: str
) -> TagList:
    from lhbayes.figures.curves import plot_spr, plot_yield

    target = read_number("Target SPR", spr)
    with collected() as warnings:
        prediction = assumptions.prediction(question, catalogue)
        points = lhbayes.reference_points(
            prediction, mortality=mortality, spr=target, **assumptions.fishery()
        )

    rows: dict[str, list[TagChild]] = {
        row.trait: [
            TagList(point_label(row.trait), " ", tags.code(row.trait)),
            row.unit,
            tags.b(number(row.median)),
            span(row.lower, row.upper),
            f"{row.exists:.1%}".replace(".0%", "%"),
        ]
        for row in points.summary().itertuples()
    }
    shares = [f"{ASSUMABLE[row.trait].label} {row.share:.0%}" for row in points.importance()[:3].itertuples()]
    notes = ordered([*warnings, *points.notes])
    return TagList(
        tags.h2(prediction.taxon),
        hint(
            f"One stock of {prediction.subject}, from the {prediction.source}, at equilibrium with "
            "Beverton–Holt recruitment."
        ),
        notices(note for note in notes if note.is_grave),
        table(
            ["Point", "Unit", "Median", "95% credible interval", "Draws that have it"],
            rows,
            numeric=[2, 3, 4],
        ),
        hint('"none" means that no fishing mortality reaches the point.'),
        tags.div(
            picture(plot_yield(points), "Equilibrium yield against fishing mortality"),
            picture(plot_spr(points), "Spawning potential ratio against fishing mortality"),
            class_="figures",
        ),
        tags.h3("What these rest on"),
        notices(note for note in notes if not note.is_grave),
        [
            tags.h3("What to measure next"),
            tags.p(
                f"Knowing a trait would remove this share of the variance of F at MSY: {'; '.join(shares)}."
            ),
        ]
        if shares
        else None,
        tags.div(
            download("Download draws of the points", prediction, "points.csv", points.draws()),
            download("Download the traits used", prediction, "traits-used.csv", prediction.draws()),
            class_="actions",
        ),
    )


def export_view(
    question: Question, catalogue: Catalogue, assumptions: Assumptions, to: str, curve: str
) -> TagList:
    target = FORMATS[to]
    shaped = target.has_curves and curve != "schaefer"
    if target.females and question.sex == Sex.BOTH:
        question = replace(question, sex=Sex.FEMALE)
    with collected() as notes:
        prediction = assumptions.prediction(question, catalogue)
        text = lhbayes.export(prediction, to, **({"curve": curve, **assumptions.fishery()} if shaped else {}))
    notes += prediction.notes
    lines = [line for line in text.splitlines() if not line.startswith("# ")]
    if target.file_name.endswith(".csv"):
        lines[0] = lines[0].partition(',"draw of')[0] + ",draw"
        lines[_PREVIEW_LINES:] = [f"... and {len(lines) - _PREVIEW_LINES:,} more draws"]
    return TagList(
        tags.h2(f"{prediction.taxon}, for {target.title}"),
        hint(f"One stock of {prediction.subject}, from the {prediction.source}."),
        notices(note for note in notes if note.is_grave),
        tags.pre("\n".join(lines)),
        tags.div(
            download(f"Download for {target.title}", prediction, target.file_name, text), class_="actions"
        ),
        tags.h3("Before you use it"),
        notices(note for note in notes if not note.is_grave),
    )
