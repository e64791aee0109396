import io

import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes.display import to_csv
from lhbayes.tables.choices import Choices
from lhbayes.tables.kinds.queries import read_queries
from lhbayes.traits import TRAITS


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,linf,linf_cv,max_age,length_type\nGadus morhua,110.5,0.1,20,FL\n", "utf-8"),
        ("max_age,length_type,linf_cv,linf,name\nNA,,,,\n20,fork,0.1,110.5,Gadus morhua\n", "utf-8-sig"),
        ("Survey\r\n\r\nSpecies;Tmax;Linf (FL, mm);linf_cv\r\nGadus morhua;20;1105,0;0,1\r\n", "utf-16"),
    ],
)
def test_a_table_gives_what_its_values_give_however_it_is_saved(tmp_path, text, encoding):
    (path := tmp_path / "fish.csv").write_bytes(text.encode(encoding))
    expected = lhbayes.predict("Gadus morhua", given={"linf": "110.5,cv=0.1,FL", "max_age": 20}, draws=100)
    found = lhbayes.predict_table(path, draws=100)
    assert found["median"].tolist() == pytest.approx(expected.summary()["median"].tolist())


def test_a_bad_cell_spoils_its_own_row_only():
    table = pd.DataFrame({"name": ["Gadus morhua", "Gadus"], "max_age": ["8-10", "12"]})
    found = lhbayes.predict_table(table, draws=100).set_index("row")
    assert '"8-10" is a range' in found.loc[1, "error"]
    assert found.loc[2].set_index("trait").loc["max_age", "median"] == 12


def test_a_total_or_a_cell_too_many_spoils_its_own_row_only(tmp_path):
    rows = [
        "name,max_age",
        "Gadus morhua,20",
        "Molva molva,2,5",
        "Solea solea,>9",
        "Total,51",
        "Sarda sarda,5",
    ]
    (path := tmp_path / "fish.csv").write_text("\n".join(rows))
    found = lhbayes.predict_table(path, draws=10).groupby("row").first()
    assert list(found["query"]) == [row.split(",")[0] for row in rows[1:]]
    for error, words in zip(found["error"], ["", "3 cells", "", "sums up", ""], strict=True):
        assert words in error
        assert bool(words) == bool(error)


def test_a_missing_scientific_name_is_not_guessed_from_a_common_one():
    table = pd.DataFrame({"Name": ["Cod", "Ling"], "ScientificName": ["Gadus morhua", None]})
    assert lhbayes.predict_table(table, draws=10).groupby("row")["error"].first().astype(bool).tolist() == [
        False,
        True,
    ]


def test_a_row_is_predicted_for_its_sex_and_each_bad_unit_fails():
    table = pd.DataFrame(
        {
            "name": "Gadus morhua",
            "sex": ["F", "male", None, None],
            "linf": 100,
            "unit": ["cm", "cm", "ells", "ells"],
        }
    )
    requests, _ = read_queries(table, [TRAITS["linf"]], Choices())
    assert [request.sex for request in requests[:2]] == ["female", "male"]
    assert all("not a known unit" in str(request.values) for request in requests[2:])
    assert "it is of females" in str(read_queries(table, [TRAITS["linf"]], Choices(sex="male"))[0][0].values)


def test_the_command_takes_a_meaning_for_a_column(cli, tmp_path):
    (path := tmp_path / "fish.csv").write_text("fish,oldest\nGadus morhua,240\n")
    outcome = cli(
        "predict", "--table", path, "--column", "oldest=max_age (months)", "--format", "csv", "--draws", 10
    )
    assert pd.read_csv(io.StringIO(outcome.out)).set_index("trait").loc["max_age", "median"] == 20


def test_a_summary_has_numpys_quantiles_and_its_csv_is_what_pandas_would_write():
    prediction = lhbayes.predict("Gadus morhua", draws=333)
    table = prediction.summary(interval=0.9)
    expected = np.quantile(prediction.draws(), [0.5, 0.05, 0.95], axis=0).T
    np.testing.assert_allclose(table[["median", "lower", "upper"]], expected, rtol=1e-12)
    table = table[:4].assign(
        text=['a "b"', "c,d", "e\nf", None],
        gaps=[np.nan, np.inf, 1e-9, 1234567.0],
        whole=pd.array([1, None, 3, 4], "Int64"),
        truth=True,
    )
    for part in (table, table[["text"]], table[:0]):
        assert to_csv(part) == part.to_csv(index=False, float_format="%.6g", lineterminator="\n")
