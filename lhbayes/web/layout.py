"""The page: its tabs and fields, with a place for each result."""

from htmltools import Tag, TagChild, TagList, tags
from shiny import ui

from lhbayes import __version__
from lhbayes.advice.exports import FORMATS
from lhbayes.prediction.atlas import Atlas
from lhbayes.shipped import shipped
from lhbayes.tables.formats import MAX_BYTES
from lhbayes.traits import CONVERTIBLE, LENGTH_TRAITS, TRAITS
from lhbayes.web.advice import SELECTIVITIES
from lhbayes.web.guard import UPLOAD_LIMIT
from lhbayes.web.parts import FISH_FIELDS, TABLE_FIELDS, file_link, hint
from lhbayes.web.question import MEASURABLE

_LENGTHS = {str(kind): kind.words.split()[0] for kind in CONVERTIBLE}
_MORTALITIES = {
    "constant": "The same at all ages",
    "lorenzen-scaled": "Lorenzen, through M at maturity",
    "gislason-scaled": "Gislason, through M at maturity",
}
# Each label starts with the name by which a remedy calls it.
_PRIORS = {
    "relatives": "relatives: for published studies",
    "atlas": "atlas: for new records",
    "paper": "paper: your table alone",
    "weak": "weak: your table, vaguer priors",
}


def page(atlas: Atlas) -> Tag:
    modelled = [name for name in MEASURABLE if TRAITS[name] in atlas.givable]
    return ui.page_navbar(
        ui.nav_panel(
            "Look up a fish", tags.div(_columns(_fish_fields(modelled), _fish_results(modelled)), id="lookup")
        ),
        ui.nav_panel("Your own table", _columns(_table_fields(), _table_results())),
        title="lhbayes",
        window_title="lhbayes explorer",
        lang="en",
        header=TagList(
            ui.head_content(
                tags.link(rel="icon", href="data:,"),
                tags.link(rel="stylesheet", href="static/explorer.css"),
                tags.script(src="static/explorer.js"),
            ),
            tags.div(
                "The connection to lhbayes is lost, so this page no longer answers. "
                "Check that it is running, then reload.",
                id="disconnected",
                class_="notice danger",
                hidden=True,
            ),
        ),
        footer=tags.footer(hint(f"lhbayes {__version__}. The atlas is fitted to: {atlas.about['terms']}")),
    )


def _columns(fields: TagChild, results: TagChild) -> Tag:
    return tags.div(tags.aside(fields), tags.section(results), class_="columns")


def _row(*fields: TagChild) -> Tag:
    return tags.div(*fields, class_="fields")


def _text(name: str, label: str, value: str = "", placeholder: str | None = None) -> Tag:
    return ui.input_text(name, label, value, placeholder=placeholder, width="100%")


def _fish_fields(modelled: list[str]) -> TagList:
    search = ui.input_text(
        "search", "Fish", placeholder="Lutjanus campechanus", width="100%", spellcheck="false"
    )
    return TagList(
        tags.div(search, ui.output_ui("suggestions"), id="finder"),
        tags.div(
            _row(
                ui.input_select(
                    "sex", FISH_FIELDS["sex"], {"both": "Both", "female": "Females", "male": "Males"}
                ),
                ui.input_select("length", FISH_FIELDS["length"], {"": "usual"} | _LENGTHS),
            ),
            tags.h3(FISH_FIELDS["given"]),
            hint("What you measured in your stock. A CV of 0.1 is 10%; without one a value is exact."),
            tags.div(*map(_local_fields, modelled), class_="local-values"),
            tags.div(
                tags.h3("Stepwise"),
                ui.output_ui("stepwise_group"),
                _row(
                    _text("percentile", "99th percentile, cm TL"),
                    _text("percentile_sd", FISH_FIELDS["lmax_sd"]),
                ),
                id="stepwise",
            ),
            class_="of-this-fish",
        ),
    )


def _local_fields(name: str) -> TagList:
    trait = TRAITS[name]

    def box(ending: str, label: str, placeholder: str) -> Tag:
        return tags.input(
            id=f"{name}_{ending}", type="text", placeholder=placeholder, aria_label=label,
            autocomplete="off", class_="shiny-input-text form-control form-control-sm",
        )  # fmt: skip

    kind = tags.select(
        *(tags.option(word, value=short) for short, word in ({"": "as shown"} | _LENGTHS).items()),
        id=f"{name}_kind",
        aria_label=f"{trait.label}, kind of length",
        class_="shiny-input-select form-select form-select-sm",
    )
    return TagList(
        tags.label(trait.label, " ", tags.small(trait.unit), for_=f"{name}_value"),
        box("value", trait.title, ""),
        box("cv", f"{trait.label}, CV", "CV"),
        kind if name in LENGTH_TRAITS else tags.span(),
    )


def _fish_results(modelled: list[str]) -> TagChild:
    axes = {name: TRAITS[name].title for name in modelled}
    subjects = {"stock": "One stock, as an assessment needs", "taxon": "The taxon's mean"}
    traits = TagList(
        ui.input_radio_buttons("of", None, subjects, inline=True, width="100%"),
        ui.output_ui("traits"),
        tags.div(
            tags.h3("Beside its genus and family"),
            _row(
                ui.input_select("x", "Across", axes, selected="k"),
                ui.input_select("y", "Up", axes, selected="m"),
            ),
            id="relatives",
        ),
        ui.output_ui("ellipses"),
    )
    points = TagList(
        _row(
            ui.input_select("mortality", "Natural mortality", _MORTALITIES), _text("spr", "Target SPR", "0.4")
        ),
        ui.output_ui("points"),
    )
    curves = {"schaefer": "Schaefer", "fox": "Fox", "pella": "Pella–Tomlinson"}
    export = TagList(
        _row(
            ui.input_select("to", "Format", {name: each.title for name, each in FORMATS.items()}),
            ui.panel_conditional(
                " || ".join(f"input.to == '{name}'" for name, each in FORMATS.items() if each.has_curves),
                ui.input_select("curve", "Production curve", curves),
            ),
        ),
        hint("Selectivity and weight bear only on the Fox and Pella–Tomlinson curves of JABBA and SPiCT."),
        ui.output_ui("export"),
    )
    tabs = ui.navset_underline(
        ui.nav_panel("Traits", traits),
        ui.nav_panel("Reference points", points),
        ui.nav_panel("Exports", export),
        ui.nav_panel("Evidence sheet", ui.output_ui("sheet")),
        id="view",
        header=ui.panel_conditional(
            "input.view == 'Reference points' || input.view == 'Exports'", _assumption_fields()
        ),
    )
    return TagList(tabs)


def _assumption_fields() -> Tag:
    ages = (
        ui.panel_conditional(
            f"input.selectivity == '{form}'", *(_text(f"{form}_{i}", label) for i, label in enumerate(labels))
        )
        for form, (_, labels) in SELECTIVITIES.items()
    )
    forms = {form: title for form, (title, _) in SELECTIVITIES.items()}
    return tags.div(
        _row(
            ui.input_select(
                "source", "Traits from", {"atlas": "The atlas", "stepwise": "The stepwise method"}
            ),
            _text("steepness", FISH_FIELDS["assume steepness"], placeholder="as predicted"),
            _text("steepness_cv", "Its CV", placeholder="0"),
            _text("weight_a", "Weight a (g, cm)", placeholder="as predicted"),
            _text("weight_b", "Weight b", placeholder="as predicted"),
        ),
        _row(ui.input_select("selectivity", FISH_FIELDS["selectivity"], forms), *ages),
        class_="of-this-fish",
    )


def _table_fields() -> TagList:
    return TagList(
        tags.div(ui.input_file("upload", "Your table", width="100%"), data_limit=MAX_BYTES),
        hint(
            f"CSV, TSV, Excel or Parquet, up to {UPLOAD_LIMIT}. One row for each study, with the columns "
            "species and population, and one for each trait, such as Linf (cm), k, Tmax or A50. "
            "No other visitor can see it, and it is deleted when you leave."
        ),
        hint(
            file_link(
                "Download an example table",
                "simulated_tuna.csv",
                shipped("data/simulated_tuna.csv").read_bytes(),
            ),
            " Its values are simulated.",
        ),
        ui.input_select("priors", TABLE_FIELDS["priors"], _PRIORS, selected="relatives", width="100%"),
        hint(
            "The first two draw on the atlas of all fishes. It may hold a published study already, so "
            "“relatives” leaves out its records of your species. “atlas” keeps them. “paper” has the priors "
            "of Horswill et al. (2019)."
        ),
        _text("levels", TABLE_FIELDS["levels"], "species,population"),
        _text("table_sheet", TABLE_FIELDS["sheet"], placeholder="found by itself"),
        _text("meanings", TABLE_FIELDS["columns"], placeholder="Tmax=skip; Loo=linf (mm)"),
        ui.input_select(
            "table_sex",
            TABLE_FIELDS["sex"],
            {
                "": "Females, where there are any",
                "female": "Females",
                "male": "Males",
                "both": "Both, pooled",
            },
            width="100%",
        ),
        ui.input_select(
            "table_length",
            TABLE_FIELDS["length"],
            {"": "the table's own kind", "TL": "TL", "FL": "FL", "SL": "SL"},
            width="100%",
        ),
        tags.h3("Fitting"),
        _row(
            _text("draws", TABLE_FIELDS["draws"], placeholder="default"),
            _text("tune", TABLE_FIELDS["tune"], placeholder="default"),
        ),
        _row(
            _text("target_accept", TABLE_FIELDS["target_accept"], placeholder="default"),
            _text("seed", TABLE_FIELDS["seed"], "1"),
        ),
    )


def _table_results() -> TagList:
    return TagList(*map(ui.output_ui, ("reading", "complaints", "controls", "imputation")))
