"""A prediction beside the records that stand behind it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lhbayes.figures import canvas as cv
from lhbayes.prediction.prediction import Prediction
from lhbayes.traits import Trait

_SEXES = {
    "female": ("females", cv.ORANGE, "o"),
    "male": ("males", cv.PURPLE, "^"),
    "": ("both or unstated", cv.GREY, "s"),
}


def draw_records(
    predictions: Mapping[str, Prediction], records: pd.DataFrame, traits: Sequence[Trait], interval: float
) -> Figure:
    """A panel for each trait: its records above, and each labelled prediction below them."""
    colours = dict(zip(predictions, ["0.3", cv.BLUE][-len(predictions) :], strict=True))
    sexes = records["sex"].where(records["sex"].isin(_SEXES), "")
    key = [
        cv.symbol(label, colour, marker=mark)
        for sex, (label, colour, mark) in _SEXES.items()
        if sex in set(sexes)
    ]
    key += [cv.symbol(label, colour, line="-") for label, colour in colours.items()]
    canvas = cv.Canvas(
        f"Records, and predictions with {cv.percent(interval)} intervals",
        cv.prediction_cautions(list(predictions.values())), len(traits), columns=3, height=0.85, left=0.3,
        gaps=(0.35, 0.6), key=key, key_columns=5,
    )  # fmt: skip
    for index, trait in enumerate(traits):
        axes, own = canvas.panel(index), records["trait"] == trait.name
        cv.trait_axis(axes, "x", trait)
        axes.set(ylim=(-0.4 - 0.45 * len(predictions), 1.15), yticks=[])
        axes.spines["left"].set_visible(False)
        heights = pd.Series(np.random.default_rng(0).random(len(records)), records.index)
        for sex, (_, colour, mark) in _SEXES.items():
            rows = own & (sexes == sex)
            axes.plot(records["value"][rows], heights[rows], mark, color=colour, ms=3.5, mew=0, alpha=0.75)
        for row, (label, prediction) in enumerate(predictions.items(), start=1):
            summary = prediction.summary([trait.name], interval=interval)
            cv.intervals(axes, [-0.45 * row], summary, colours[label])
    return canvas.figure
