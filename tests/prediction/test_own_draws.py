"""A user's own joint draws as a source."""

import io

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes import InputError, LhbayesWarning, Prediction

GROWTH = pd.DataFrame({"linf": np.linspace(80, 120, 200), "k": np.linspace(0.3, 0.15, 200)})


@pytest.mark.parametrize("name", ["Gadus morhua", "Carcharhinus plumbeus"])
def test_a_predictions_own_draws_give_its_reference_points_and_exports(name):
    prediction = lhbayes.predict(name, draws=200)
    mine = Prediction.from_draws(prediction.draws(), name)
    pd.testing.assert_frame_equal(mine.draws(), prediction.draws())
    pd.testing.assert_frame_equal(*(lhbayes.reference_points(x).draws() for x in (mine, prediction)))
    for to in ("ss3", "jabba", "spict"):
        ours, theirs = (lhbayes.export(x, to) for x in (mine, prediction))
        assert ours.splitlines()[-1] == theirs.splitlines()[-1]
        assert "from_draws" in ours and "Command:" not in ours


def test_headers_are_read_as_in_a_table_and_the_rows_stay_together():
    frame = pd.DataFrame(
        {"Linf (mm, FL)": 10 * GROWTH["linf"], "log(K)": np.log(GROWTH["k"]), "M": 0.3, "chain": 1}
    )
    with pytest.warns(LhbayesWarning, match='Ignored "chain"'):
        mine = Prediction.from_draws(frame.set_axis(range(400, 0, -2)))
    assert mine.length == "FL"
    exported = pd.read_csv(io.StringIO(lhbayes.export(mine, "openmse")))
    np.testing.assert_allclose(exported[["Linf", "K"]], GROWTH, rtol=1e-5)


@pytest.mark.parametrize(
    ("frame", "code"),
    [
        (GROWTH[:20], "few-draws"),
        (GROWTH * 100, "implausible-value"),
        (GROWTH.assign(length_maturity=60, age_maturity=1), "maturity-mismatch"),
    ],
)
def test_doubtful_draws_are_kept_with_a_warning(frame, code):
    filled = lhbayes.fill_traits(Prediction.from_draws(frame))
    assert code in [note.code for note in filled.notes]
    np.testing.assert_allclose(filled.draws()[list(frame)], frame)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (GROWTH.to_numpy(), "Give a pandas DataFrame"),
        ({"k": [0.1, 0.2], "m": [0.1, 0.2, 0.3]}, "all of one length"),
        (GROWTH[:1], "1 rows"),
        (GROWTH.set_axis(["a", 2], axis=1), "No column"),
        (GROWTH.assign(Loo=100), "holds linf, as does an earlier"),
        (GROWTH.assign(k=np.log(GROWTH["k"])), "200 of 200 .* above 0, in natural units"),
        (GROWTH.assign(k=GROWTH["k"].mask(GROWTH.index == 6)), 'column "k": 1 of 200 .* row 7'),
        (GROWTH.assign(m="high"), '"high" in row 1'),
        (GROWTH.assign(m=True), "Give numbers"),
        (GROWTH.assign(h=1.2, m=np.inf), "(?s)below 1.*column .m."),
        (GROWTH.rename(columns={"linf": "linf (FL)"}).assign(**{"L50 (TL)": 50}), "several kinds"),
    ],
    ids=range(11),
)
def test_bad_draws_are_refused(frame, words):
    with pytest.raises(InputError, match=words):
        Prediction.from_draws(frame)
