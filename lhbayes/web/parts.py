"""Pieces of the page. Every string goes in as a child or attribute of a tag, and so is escaped."""

import io
import re
from base64 import b64encode
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from htmltools import Tag, TagChild, TagList, tags

from lhbayes.display import format_cell, format_number, to_csv
from lhbayes.notes import Note, Setting, ordered
from lhbayes.prediction.prediction import Prediction
from lhbayes.web.background import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# The label of the field for each setting, on the page of a fish and on that of a table.
FISH_FIELDS = {
    "sex": "Sex", "length": "Lengths shown", "given": "Local values", "lmax_sd": "Its SD, cm",
    "selectivity": "Selectivity at age (years)", "assume steepness": "Assumed steepness",
}  # fmt: skip
TABLE_FIELDS = {
    "levels": "Grouping columns, broadest first", "sheet": "Sheet of a workbook",
    "columns": "Meanings of columns", "sex": "Sex, if the table gives it", "length": "Convert lengths to",
    "priors": "Priors", "draws": "Draws", "tune": "Tuning steps", "target_accept": "Target acceptance",
    "seed": "Seed",
}  # fmt: skip


def as_field(fields: Mapping[str, str], setting: Setting) -> str:
    """A setting as one of these ``fields``. One that the page lacks is named as the command line's."""
    name, value = setting.name, None if setting.value is None else setting.words[-1]
    if name == "assume":
        [(trait, value)] = setting.value.items()
        name = f"assume {trait}"
    if name not in fields:
        return f"the command line's {setting.as_flag()}"
    return f"the field “{fields[name]}”" if value is None else f"“{value}” in the field “{fields[name]}”"


def notice(kind: str, sentences: Iterable[str], fields: Mapping[str, str] = FISH_FIELDS) -> Tag | None:
    """``kind`` is "danger", "warning" or "note"."""
    lines = [
        tags.p(x.worded(partial(as_field, fields)) if isinstance(x, Note) else x)
        for x in dict.fromkeys(sentences)
    ]
    role = "alert" if kind == "danger" else None
    return tags.div(*lines, class_=f"notice {kind}", role=role) if lines else None


def shown(outcome: Outcome[TagList], fields: Mapping[str, str] = FISH_FIELDS) -> TagChild:
    return notice("danger", outcome.errors, fields) or outcome.value


def notices(notes: Iterable[str], fields: Mapping[str, str] = FISH_FIELDS) -> TagList:
    """What must be read before the numbers, and apart from that, what was assumed and how input was read."""
    kinds: dict[str, list[Note]] = {"danger": [], "warning": [], "note": []}
    for note in ordered(notes):
        kind = "danger" if note.code == "not-converged" else "warning" if note.is_grave else "note"
        kinds[kind].append(note)
    return TagList(*(notice(kind, each, fields) for kind, each in kinds.items()))


def hint(*children: TagChild) -> Tag:
    return tags.p(*children, class_="hint")


def span(lower: float, upper: float) -> str:
    return f"{number(lower)} to {number(upper)}"


def number(value: float) -> str:
    return format_number(value) or "none"


def table(
    header: Sequence[TagChild],
    rows: Mapping[str, Sequence[TagChild]] | Iterable[Sequence[TagChild]],
    *,
    numeric: Collection[int] = (),
) -> Tag:
    """``numeric`` holds the positions of the columns that are set to the right."""

    def line(cell: Callable[..., Tag], cells: Sequence[TagChild]) -> list[Tag]:
        return [cell(each, class_="number" if i in numeric else None) for i, each in enumerate(cells)]

    named = rows.items() if isinstance(rows, Mapping) else ((None, row) for row in rows)
    body = tags.tbody(*(tags.tr(*line(tags.td, row), data_name=name) for name, row in named))
    whole = tags.table(tags.thead(tags.tr(*line(tags.th, header))), body, class_="table table-sm")
    return tags.div(whole, class_="table-responsive")


def frame_table(frame: pd.DataFrame) -> Tag:
    rows = ([format_cell(cell) for cell in row] for row in frame.itertuples(index=False))
    numeric = [i for i, kind in enumerate(frame.dtypes) if pd.api.types.is_numeric_dtype(kind)]
    return table([str(name) for name in frame.columns], rows, numeric=numeric)


def picture(figure: "Figure", description: str) -> Tag:
    figure.savefig(image := io.BytesIO(), format="png", dpi=140)
    return tags.img(src=_embedded(image.getvalue(), "image/png"), alt=description, class_="figure")


def download(label: str, prediction: Prediction, ending: str, content: str | pd.DataFrame) -> Tag:
    """The link holds its file, so that what is saved is always what the page shows."""
    if isinstance(content, pd.DataFrame):
        content = to_csv(content if prediction.converged else content.assign(converged=False))
    return file_link(label, file_name(prediction.taxon, ending), content.encode())


def file_name(taxon: str, ending: str) -> str:
    return re.sub(r"\W+", "-", taxon).strip("-") + f"-{ending}"


def file_link(label: str, name: str, content: bytes) -> Tag:
    return button_link(label, _embedded(content, "text/plain"), download=name)


def button_link(label: str, href: str, **attributes: str) -> Tag:
    return tags.a(label, {**attributes}, href=href, class_="btn btn-outline-primary btn-sm")


def _embedded(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{b64encode(content).decode()}"
