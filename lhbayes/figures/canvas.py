"""What every figure shares: colours, cautions, trait axes, and a grid that is laid out in inches.

Matplotlib's layout engines draw a figure several times over, so margins are worked out here instead.
"""

from collections.abc import Iterable, Mapping, Sequence
from textwrap import fill, wrap
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from lhbayes.notes import InputError, marks_of
from lhbayes.phrases import suggest
from lhbayes.traits import Trait, with_declared

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit
    from lhbayes.prediction.prediction import Prediction

BLUE, ORANGE, PURPLE, GREY, ALARM = "#1f5f8b", "#d95f02", "#7a5195", "#8a8a8a", "#b3001b"
PALETTE = (BLUE, ORANGE, "#1b9e77", PURPLE, "#c99700", "#cc4f8e", "#56b4e9", "#444444")
WIDTH, FONT = 9.0, 8.0


def fit_cautions(fit: "Fit") -> list[str]:
    return fit.diagnose().judgement.marks


def prediction_cautions(predictions: Sequence["Prediction"]) -> list[str]:
    """A prediction carries its fit's verdict among its notes."""
    return marks_of(note for each in predictions for note in each.notes)


def plain(text: object, most: int = 200) -> str:
    """One line of at most ``most`` characters, which matplotlib will not read as mathematics."""
    line = " ".join(str(text).split())
    if len(line) > most:
        line = f"{line[: most // 2]}…{line[most // 2 + 1 - most :]}"
    return line.replace("$", r"\$")


def folded(text: object, width: int) -> str:
    return "\n".join(map(plain, wrap(str(text), width, max_lines=3, placeholder="…", break_long_words=False)))


def margin_for(labels: Iterable[str]) -> float:
    """Inches that the longest of these tick labels needs."""
    return 0.3 + 0.063 * max(map(len, labels), default=0)


def colours(count: int) -> list[str]:
    return [PALETTE[i % len(PALETTE)] for i in range(count)]


def percent(interval: float) -> str:
    return f"{100 * interval:g}%"


def label_of(trait: Trait) -> str:
    return trait.label or trait.name


def known_traits(fit: "Fit") -> dict[str, Trait]:
    return with_declared(fit.design.traits)


def choose(asked: Sequence[str] | str | None, offered: Sequence[str], what: str) -> list[str]:
    """The names asked for, or all that are offered."""
    names = list(offered) if asked is None else [asked] if isinstance(asked, str) else list(asked)
    if not names:
        raise InputError(f"There is no {what} to draw. Name at least one.")
    for name in names:
        if name not in offered:
            raise InputError(f'There is no {what} "{name}" to draw. {suggest(str(name), offered)}')
    return list(dict.fromkeys(names))


class Canvas:
    """A titled grid of ``count`` panels, each ``height`` inches high. Cautions stand above the title."""

    def __init__(
        self,
        title: str,
        cautions: Sequence[str],
        count: int = 1,
        *,
        columns: int = 1,
        height: float = 3.4,
        width: float = WIDTH,
        left: float = 0.75,
        right: float = 0.25,
        top: float = 0.1,
        bottom: float = 0.55,
        gaps: tuple[float, float] = (0.7, 0.6),
        key: Sequence[Any] = (),
        key_columns: int = 4,
    ) -> None:
        self.columns = min(columns, count)
        rows, heading = -(-count // self.columns), fill(title, int(10.5 * width))
        self._head = 0.1 + 0.24 * bool(cautions)
        below_title = self._head + 0.2 * (heading.count("\n") + 1)
        self._top = below_title + 0.19 * -(-len(key) // key_columns) + 0.1 + top
        self._size = width, self._top + rows * height + (rows - 1) * gaps[1] + bottom
        self._panel = (width - left - right - (self.columns - 1) * gaps[0]) / self.columns, height
        self._left, self._gaps = left, gaps
        self.figure = Figure(figsize=self._size, facecolor="white")
        self.figure.set_layout_engine("none")
        words: dict[str, Any] = {"size": 11, "weight": "bold", "va": "top", "parse_math": False}
        if cautions:
            self.figure.text(*self._at(0.15, 0.1), " · ".join(cautions), color=ALARM, **words)
        self.figure.text(*self._at(0.15, self._head), heading, **words)
        if key:
            self.figure.legend(
                key, [each.get_label() for each in key], loc="upper left", ncols=key_columns, frameon=False,
                bbox_to_anchor=self._at(0.15, below_title + 0.04), borderaxespad=0, borderpad=0,
                fontsize=FONT,
            )  # fmt: skip

    def _at(self, across: float, down: float) -> tuple[float, float]:
        return across / self._size[0], 1 - down / self._size[1]

    def panel(self, index: int = 0, title: str = "") -> Axes:
        (row, column), (width, height) = divmod(index, self.columns), self._panel
        corner = self._at(
            self._left + column * (width + self._gaps[0]), self._top + row * (height + self._gaps[1]) + height
        )
        axes = self.figure.add_axes((*corner, width / self._size[0], height / self._size[1]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=FONT, length=2.5, pad=2)
        for axis, most in ((axes.xaxis, 1.5 * width), (axes.yaxis, 2 * height)):
            axis.label.set_fontsize(FONT + 0.5)
            axis.set_major_locator(MaxNLocator(int(np.clip(most, 4, 10)), steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(tick_text))
        if title:
            # A given y spares matplotlib from measuring every tick to place the title.
            axes.set_title(title, loc="left", size=FONT + 0.5, y=1, pad=4)
        return axes


def symbol(label: str, colour: str, *, marker: str = "o", line: Any = "", hollow: bool = False) -> Line2D:
    """An entry for a canvas's key."""
    face = "white" if hollow else colour
    return Line2D([], [], color=colour, marker=marker, linestyle=line, mfc=face, markersize=4.5, label=label)


def tick_text(value: float, _: Any = None) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= abs(value) < 1e15:
            return f"{value / size:g}{suffix}".replace("-", "−")
    return f"{value:g}".replace("-", "−")


class _RoundLogLocator(Locator):
    """At most ``most`` round numbers on a log axis, however narrow or wide it is."""

    def __init__(self, most: int) -> None:
        self._most = most

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        if high < 4 * low:
            even = MaxNLocator(self._most - 1, steps=[1, 2, 5, 10]).tick_values(low, high)
            if sum(low <= tick <= high for tick in even) < 2:
                even = MaxNLocator(self._most, steps=[1, 2, 5, 10]).tick_values(low, high)
            return [tick for tick in even if tick > 0]
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        for steps in ((1, 2, 5), (1, 3), (1,)):
            ticks = np.outer(decades, steps).ravel()
            ticks = ticks[(ticks >= low) & (ticks <= high)]
            if len(ticks) <= self._most:
                return ticks
        return ticks[:: -(-len(ticks) // self._most)]


def log_axis(axes: Axes, which: Literal["x", "y"], most: int = 5) -> None:
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(_RoundLogLocator(most))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(tick_text))


def trait_axis(axes: Axes, which: Literal["x", "y"], trait: Trait, *, fold: int = 60, most: int = 5) -> None:
    """An axis in natural units, logarithmic for a positive trait. A ``fold`` of 0 leaves out the label."""
    if trait.link in ("log", "survival"):
        log_axis(axes, which, most)
    if fold:
        (axes.set_xlabel if which == "x" else axes.set_ylabel)(folded(trait.title, fold))


def name_rows(axes: Axes, count: int, labels: Sequence[str] = ()) -> None:
    """Rows from the top down. Plain text costs a fraction of what ticks do."""
    axes.set(ylim=(count - 0.4, -0.6), yticks=[])
    place = axes.get_yaxis_transform()
    inset = 0.06 / (axes.get_position().width * axes.figure.get_figwidth())  # type: ignore[union-attr]
    for row, label in enumerate(labels):
        axes.text(-inset, row, label, transform=place, ha="right", va="center_baseline", size=FONT)


def intervals(axes: Axes, rows: Any, table: Any, colour: Any, face: Any = None) -> None:
    """A table's ``median``, ``lower`` and ``upper``, as a dot on a line in each row."""
    axes.hlines(rows, table["lower"], table["upper"], colors=colour, linewidth=1.3, zorder=3)
    axes.scatter(
        table["median"], rows, 17, facecolors=colour if face is None else face, edgecolors=colour, zorder=4
    )


def signed_intervals(
    title: str, fit: "Fit", tables: Mapping[str, Any], names: Sequence[str], top: float, **labels: Any
) -> Figure:
    """A titled panel for each table, which is indexed by trait, with a row for each of ``names``."""
    rows = [plain(label_of(known_traits(fit)[name]), 40) for name in names]
    canvas = Canvas(
        title, fit_cautions(fit), len(tables), columns=3, height=0.24 * len(rows) + 0.1,
        left=margin_for(rows), top=top, gaps=(0.3, 0.95),
    )  # fmt: skip
    for index, (heading, table) in enumerate(tables.items()):
        axes = canvas.panel(index, folded(heading, 95 // canvas.columns))
        axes.axvline(0, color=GREY, linewidth=0.8)
        intervals(axes, range(len(rows)), table.loc[list(names)], BLUE)
        name_rows(axes, len(rows), [] if index % canvas.columns else rows)
        axes.set(**labels)
    return canvas.figure
