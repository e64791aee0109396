"""Tables of measured lengths. The fish are simulated."""

import numpy as np
import pandas as pd
import pytest

from lhbayes import InputError
from lhbayes.tables.choices import Choices
from lhbayes.tables.kinds.lengths import read_lengths

FISH = np.random.default_rng(1).normal(30, 4, 400).round()
CLASSES = (
    pd.Series(FISH)
    .value_counts()
    .reindex(np.arange(10.0, 50), fill_value=0)
    .rename_axis("Length")
    .reset_index()
)
HALF = CLASSES["count"] // 2
YEARS = pd.DataFrame({"Length": CLASSES["Length"], "2020": HALF, "2021": CLASSES["count"] - HALF})
RAW = pd.DataFrame({"2020": FISH[:250]}).assign(**{"2021": pd.Series(FISH[250:])})
MIXED = pd.DataFrame({"Species": ["Haemulon sciurus"] * 400 + ["Sarda sarda"] * 3, "TL": [*FISH, 70, 71, 75]})


def read(table, species="", columns=None):
    lengths, counts, _ = read_lengths(table, species, Choices(columns))
    return np.sort(np.repeat(lengths, counts.astype(int)))


@pytest.mark.parametrize(
    "content",
    [
        YEARS.to_csv(index=False),
        YEARS.to_csv(index=False, header=False, sep="\t"),
        YEARS.assign(Total=CLASSES["count"]).to_csv(index=False),
        YEARS.set_axis(["LMids", "X2020", "X2021"], axis=1).to_csv(index=False),
        YEARS.set_axis(["Length class", "Males", "n_female"], axis=1).to_csv(index=False),
        CLASSES.to_csv(index=False) + "Total,400\n",
        RAW.to_csv(index=False),
        "\n".join(map(str, FISH)),
        pd.DataFrame(
            {"No": range(1, 401), "len": FISH * 10, "unit": "mm", "sex": "M", "age": FISH // 9}
        ).to_csv(index=False),
    ],
    ids=range(9),
)
def test_every_layout_gives_the_same_fish(tmp_path, content):
    (path := tmp_path / "lengths.csv").write_text(content)
    np.testing.assert_allclose(read(path), np.sort(FISH))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CLASSES.rename(columns={"count": "Antal"}), '"Antal": these are length classes'),
        (
            YEARS.melt("Length", var_name="Year", value_name="x").sample(frac=1, random_state=1),
            '"x": these are',
        ),
        (pd.DataFrame({"length": FISH, "RaisedNo": FISH % 3 + 1}), '"RaisedNo": could be the number of fish'),
        (YEARS.assign(Total=1), "also holds counts"),
        (pd.DataFrame({"length": [*range(10, 40), *range(15, 25)]}), "length classes, not fish"),
        (MIXED, "one species"),
        (MIXED.rename(columns={"Species": "what"}), "one species"),
        (
            MIXED.replace({"Haemulon sciurus": 1, "Sarda sarda": 2}).rename(columns={"Species": "SpecCode"}),
            "one species",
        ),
        (pd.DataFrame({"FL": FISH}), "The species is not named"),
        (pd.DataFrame({"length": FISH, "scale": "mm"}), "seems to hold units"),
    ],
)
def test_what_would_change_the_percentile_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        read(table)


def test_a_letter_beside_single_fish_is_not_a_count_of_one_sex():
    np.testing.assert_allclose(read(pd.DataFrame({"length": FISH, "M": FISH % 2})), np.sort(FISH))


def test_the_user_can_name_the_counts_and_the_species():
    np.testing.assert_allclose(
        read(CLASSES.rename(columns={"count": "Antal"}), columns={"Antal": "count"}), np.sort(FISH)
    )
    np.testing.assert_allclose(read(MIXED, "haemulon sciurus"), np.sort(FISH))
    with pytest.raises(InputError, match="one species"):
        read(MIXED[:400], "Sarda sarda")
