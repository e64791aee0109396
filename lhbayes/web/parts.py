"""Pieces of the page. Every string goes in as a child or attribute of a tag, and so is escaped."""

import io
import re
from base64 import b64encode
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd
from htmltools import Tag, TagChild, TagList, tags

from lhbayes.advice.defaults import NOT_CONVERGED
from lhbayes.display import format_cell, format_number, to_csv
from lhbayes.prediction.prediction import Prediction
from lhbayes.web.background import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def notice(kind: str, sentences: Iterable[str]) -> Tag | None:
    """``kind`` is "danger", "warning" or "note"."""
    lines = [tags.p(sentence) for sentence in dict.fromkeys(sentences)]
    role = "alert" if kind == "danger" else None
    return tags.div(*lines, class_=f"notice {kind}", role=role) if lines else None


def refusal(message: str) -> Tag | None:
    return notice("danger", message.splitlines())


def shown(outcome: Outcome[TagList]) -> TagChild:
    return refusal(outcome.error) or outcome.value


def cautions(prediction: Prediction, warnings: Iterable[str]) -> TagList:
    """What must be read before the numbers, and apart from that, how the name and the lengths were read."""
    said = [each for each in warnings if "NOT CONVERGED" not in each]
    return TagList(
        notice("danger", [] if prediction.converged else [NOT_CONVERGED]),
        notice("warning", (each for each in said if each not in prediction._asides)),
        notice("note", (each for each in said if each in prediction._asides)),
    )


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
    stem = re.sub(r"\W+", "-", prediction.taxon).strip("-")
    return file_link(label, f"{stem}-{ending}", content.encode())


def file_link(label: str, name: str, content: bytes) -> Tag:
    return button_link(label, _embedded(content, "text/plain"), download=name)


def button_link(label: str, href: str, **attributes: str) -> Tag:
    return tags.a(label, {**attributes}, href=href, class_="btn btn-outline-primary btn-sm")


def _embedded(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{b64encode(content).decode()}"
