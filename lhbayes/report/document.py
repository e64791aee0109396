"""A report's parts, and the one self-contained HTML file that they make. The template escapes all text."""

import base64
import io
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import lhbayes
from lhbayes.notes import ordered

_DPI = 150
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Cell(NamedTuple):
    """``detail`` is set smaller, below the text. ``style`` is a class of the template's style sheet."""

    text: str
    detail: str = ""
    style: str = ""


@dataclass(frozen=True)
class Table:
    """The first ``labels`` columns are text; the others are numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    labels: int = 1
    kind = "table"


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str
    kind = "picture"


@dataclass(frozen=True)
class Passage:
    """A paragraph that is set apart, as a "caution" or a "command"."""

    text: str
    style: str
    kind = "passage"


Block = str | Passage | Table | Picture
Rows = list[list[str | Cell]]


def note_blocks(notes: Iterable[str]) -> list[Block]:
    """The gravest first, with those that could change a decision set apart."""
    return [Passage(note.worded(), "caution") if note.is_grave else note.worded() for note in ordered(notes)]


def picture(figure: Figure, caption: str) -> Picture:
    """Render the figure now, so that a report holds one in memory at a time."""
    figure.set_dpi(_DPI)
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes. The report's tables spell it in full.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        canvas.draw()
    # A palette more than halves the size of the file.
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    image.quantize().save(buffer, "png")
    figure.clear()
    return Picture(caption, base64.b64encode(buffer.getvalue()).decode())


def number(value: float) -> str:
    """Three significant figures."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    mantissa, exponent = f"{value:.2e}".split("e")
    if -4 <= (power := int(exponent)) < 6:
        return f"{float(f'{value:.2e}'):,.{max(2 - power, 0)}f}".replace("-", "−")
    return f"{mantissa.replace('-', '−')}×10{str(power).translate(_SUPERSCRIPTS)}"


def decimals(value: float, places: int = 2) -> str:
    return "–" if math.isnan(value) else f"{value:z.{places}f}".replace("-", "−")


def render(
    title: str,
    subtitle: str,
    verdict: str,
    cautions: Sequence[str],
    sections: Sequence[tuple[str, Sequence[Block]]],
) -> str:
    """``sections`` are headings with their blocks. Those without blocks are left out."""
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(
        title=title,
        subtitle=subtitle,
        verdict=verdict,
        cautions=" · ".join(cautions),
        sections=[section for section in sections if section[1]],
        version=lhbayes.__version__,
    )


def pages(count: int, most: int) -> list[slice]:
    """As few pages as will hold ``count`` rows, evenly filled."""
    size = math.ceil(count / math.ceil(count / most))
    return [slice(start, start + size) for start in range(0, count, size)]
