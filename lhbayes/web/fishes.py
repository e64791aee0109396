"""One visitor's search, local values, traits, reference points and exports."""

from collections.abc import Callable
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, reactive, render, req

from lhbayes.prediction.stepwise import group_among
from lhbayes.traits import LENGTH_TRAITS
from lhbayes.web.advice import SELECTIVITIES, Assumptions, export_view, points_view
from lhbayes.web.background import in_background
from lhbayes.web.parts import hint, shown
from lhbayes.web.question import MEASURABLE, Question
from lhbayes.web.search import Catalogue, Suggestion
from lhbayes.web.traits import ellipses_view, lineage_of, sheet_view, traits_view

_EXAMPLES = ("Lutjanus campechanus", "Gadus morhua", "Sebastes", "Thunnus alalunga / Indian")


def serve_fishes(input: Inputs, catalogue: Catalogue) -> None:
    modelled = {trait.name for trait in catalogue.source.givable}

    def name() -> str:
        return input.fish().strip() if "fish" in input else ""

    @reactive.calc
    def question() -> Question:
        local = {
            trait: (
                input[f"{trait}_value"](),
                input[f"{trait}_cv"](),
                input[f"{trait}_kind"]() if trait in LENGTH_TRAITS else "",
            )
            for trait in MEASURABLE
            if trait in modelled
        }
        return Question(name(), local, input.percentile(), input.percentile_sd(), input.sex(), input.length())

    @reactive.calc
    def assumptions() -> Assumptions:
        form = input.selectivity()
        ages = tuple(input[f"{form}_{i}"]() for i in range(len(SELECTIVITIES[form][1])))
        return Assumptions(
            input.source(), form, ages,
            input.steepness(), input.steepness_cv(), input.weight_a(), input.weight_b(),
        )  # fmt: skip

    def about_fish(view: Callable[..., TagList], *fields: Callable[[], object]) -> Callable[[], TagChild]:
        outcome = in_background(lambda: partial(view, question(), catalogue, *(read() for read in fields)))
        return lambda: shown(outcome()) if name() else _welcome()

    found = in_background(lambda: partial(catalogue.suggest, input.search()), searching=True)
    lineage = in_background(lambda: partial(lineage_of, Question(name()), catalogue))
    traits_panel = about_fish(traits_view, input.of)
    points_panel = about_fish(points_view, assumptions, input.mortality, input.spr)
    export_panel = about_fish(export_view, assumptions, input.to, input.curve)
    sheet_panel = about_fish(sheet_view, input.of)
    drawing = in_background(
        lambda: partial(ellipses_view, question(), catalogue, input.of(), input.x(), input.y())
    )

    @render.ui
    def suggestions() -> TagChild:
        return [_option(each) for each in found().value or ()]

    @render.ui
    def stepwise_group() -> TagChild:
        req(name())
        group = group_among((lineage().value or {}).values())
        return group and tags.p(f"The regressions for {group} need one local length.", class_="hint applies")

    @render.ui
    def traits() -> TagChild:
        return traits_panel()

    @render.ui
    def ellipses() -> TagChild:
        return shown(drawing()) if name() else None

    @render.ui
    def points() -> TagChild:
        return points_panel()

    @render.ui
    def export() -> TagChild:
        return export_panel()

    @render.ui
    def sheet() -> TagChild:
        return sheet_panel()


def _option(suggestion: Suggestion) -> Tag:
    return tags.button(
        suggestion.query, tags.small(suggestion.detail), type="button", data_fish=suggestion.query
    )


def _welcome() -> TagList:
    examples = (
        tags.button(name, type="button", data_fish=name, class_="btn btn-outline-primary btn-sm")
        for name in _EXAMPLES
    )
    return TagList(
        tags.h2("Choose a fish"),
        hint("Type a species, genus, family, order or tuna stock in the search box, or try one of these."),
        tags.div(*examples, class_="actions"),
    )
