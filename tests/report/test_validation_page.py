from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from lhbayes.figures.scores import plot_calibration, plot_validation
from lhbayes.inference.scored import BASELINE, MODEL
from lhbayes.report.validation import render_validation
from lhbayes.traits import TRAITS
from lhbayes.validation.result import Validation
from lhbayes.validation.scores import labelled, score


@pytest.fixture(scope="module")
def validation():
    """The model's errors are as wide as it claims. The baseline's are twice that, with the same claim."""
    traits, errors = (TRAITS["k"], TRAITS["temperature"]), norm.ppf((np.arange(400) + 0.5) / 400)
    truth = np.random.default_rng(0).normal(size=400)
    targets = pd.DataFrame({"trait": ["k"] * 360 + ["temperature"] * 40}).sample(frac=1, random_state=0)
    targets = targets.assign(group=[f"<i>{i}" for i in range(400)], row=0, scale=1.0)
    parts = [
        labelled(
            targets, score(truth[None], (truth + wide * errors)[None], np.ones((1, 400))), method, traits
        )
        for method, wide in ((MODEL, 1), (BASELINE, 2))
    ]
    return Validation(pd.concat(parts, ignore_index=True), pd.DataFrame(), traits, "<b>$", "Held out.")


def test_calibration_shows_intervals_that_are_too_narrow(validation):
    lines = {line.get_label(): line.get_xydata() for line in plot_calibration(validation).axes[0].lines}
    nominal = lines[MODEL][:, 0]
    np.testing.assert_allclose(lines[MODEL][:, 1], nominal, atol=0.01)
    np.testing.assert_allclose(
        lines[BASELINE][:, 1], 2 * norm.cdf(norm.ppf(0.5 + nominal / 2) / 2) - 1, atol=0.01
    )


def test_values_outside_their_intervals_stand_out(validation):
    lines = [line for axes in plot_validation(validation).axes for line in axes.lines]
    assert [sum(len(line.get_xdata()) for line in lines if line.get_marker() == m) for m in "oD"] == [380, 20]


def test_the_page_gives_the_verdict_and_then_the_scores(validation, read_page):
    page = read_page(render_validation(replace(validation, problem="UNRELIABLE. Refit.", simulated=True)))
    assert page.text.index("SIMULATED DATA. UNRELIABLE. Refit.") < page.text.index("Held out.")
    assert page.rows[1][:4] == ["All, in SDs", "model", "400", "0.998"]
    assert page.rows[1][4].startswith("50.0%") and page.rows[1][-3:] == ["50%", "80%", "95%"]
    assert len(page.images) == 2 and "i" not in page.tags and "NOT CONVERGED" not in page.text


def test_a_validation_without_a_baseline_has_no_gain(validation, read_page):
    alone = replace(
        validation, predictions=validation.predictions.query("method == 'model' and trait == 'k'")
    )
    assert "Gain" not in read_page(render_validation(alone)).text
