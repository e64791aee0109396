"""What each column means, in every kind of table. The numbers are invented."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import lhbayes
from lhbayes import InputError, Trait, read_table
from lhbayes.inference.storage import decode, encode
from lhbayes.models.inputs import load_inputs
from lhbayes.settings.spec import read_spec
from lhbayes.tables.choices import Choices
from lhbayes.tables.compilations import combine
from lhbayes.tables.headers import Vocabulary
from lhbayes.taxa.fishes import shipped_about
from lhbayes.taxa.length_ratios import LengthRatios
from lhbayes.taxa.names import OtherNames
from lhbayes.traits import LengthType

FISHES = ["Gadus morhua", "Sarda sarda", "Lutjanus griseus"]


def frame(**more):
    return pd.DataFrame({"species": FISHES, "linf": [110.0, 80, 70], "k": [0.2, 0.5, 0.15]} | more)


def text(tmp_path, content):
    (path := tmp_path / "table.csv").write_text(content, encoding="utf-8")
    return path


def ratio(species, kind):
    return LengthRatios.of(species, OtherNames).convert(LengthType(kind), LengthType.TL)[0]


@pytest.mark.parametrize(
    ("header", "meaning"),
    [
        ("k_vb", "trait k"),
        ("w_inf", "trait winf"),
        ("Linf.user", "trait linf"),
        ("LongevityWild", "trait max_age"),
        ("MaxLengthSL", "trait lmax SL"),
        ("LmFemale", "trait length_maturity female"),
        ("L50 ♀", "trait length_maturity female"),
        ("Linf_f", "trait linf female"),
        ("L50 (males, mm FL)", "trait length_maturity mm FL male"),
        ("Male maturity (days)", "trait age_maturity days male"),
        ("Maturity (cm)", "trait length_maturity cm"),
        ("Growth coefficient (K, per month)", "trait k per month"),
        ("Natural mortality (M)", "trait m"),
        ("Temperature (F)", "trait temperature F"),
        ("SE_Loo", "se linf"),
        ("SE(K)", "se k"),
        ("Linf S.E. (mm)", "se linf mm"),
        ("Linf standard deviation", "sd linf"),
        ("linfcv", "cv linf"),
        ("tmax CV (%)", "cv max_age %"),
        ("LCL_K", "lower k"),
        ("Linf upper 95% CI", "upper linf"),
        ("SD_logK", "spread k"),
        ("Number_M", "n m"),
        ("TypeLm", "length_type length_maturity"),
        ("Linf_units", "unit linf"),
        ("Length units", "unit"),
        ("Sex (M/F)", "sex M/F"),
        ("F/M", ""),
        ("LinfLmax", ""),
        ("tmaxRef", ""),
        ("Maturity", ""),
        ("MSE", ""),
        ("Depth_m", ""),
    ],
)
def test_a_header_is_read_word_by_word(header, meaning):
    found = Vocabulary().read(header)
    parts = (
        [found.role, found.trait and found.trait.name, found.unit, found.length_type, found.sex]
        if found
        else []
    )
    assert " ".join(filter(None, parts)) == meaning
    assert not (found and found.problem)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"remark": ["mm", "cm", "mm"]}, '"remark": seems to hold units'),
        ({"group": ["F", "M", "B"]}, '"group": seems to hold sexes'),
        ({"state": "FL"}, '"state": seems to hold kinds of length'),
        ({"sign": [">", None, "<"]}, '"sign": seems to hold bounds'),
        ({"sex": [1, 2, 2]}, '"1" is not a sex'),
        ({"sex_code": [1, 2, 2]}, "seems to hold sexes"),
        ({"n_aged": [10, 25, 12]}, "seems to hold sample sizes"),
        ({"No. fish": [10, 25, 12]}, "seems to hold sample sizes"),
        ({"Individuals": [10, 25, 12]}, "seems to hold sample sizes"),
        ({"Lm ± SE": ["40 ± 2", "30 ± 1", "20 ± 1"]}, "a column of its own"),
        ({"SE": [1.0, 2.5, 3]}, "of which column is not clear"),
        ({"linf_error": [1, 2, 4]}, "an uncertainty of unstated kind"),
        ({"linf_lower": [100, 70, 60]}, "one limit without the other"),
        ({"linf_cv": [10, 12, 9]}, "cannot be the CV"),
        ({"CVLinf": 0.1}, "variation among fish"),
        ({"n": [10.5, 3, 4]}, "whole number"),
        ({"unit": "cubits"}, "not a known unit"),
        ({"unit": ["mm", None, "mm"]}, "has no unit, though other rows are in mm"),
        ({"unit": "months"}, "may mean that k is not per year"),
        ({"length_type": ["TL", "PCL", "TL"]}, "Only TL, FL, SL and WD have ratios"),
        ({"length_type": ["TL", "long", "TL"]}, "is not a kind of length"),
        ({"taxon": ["Molva molva", *FISHES[1:]]}, '"Molva molva" is another species than "Gadus morhua"'),
        ({"k": [-1.6, -0.7, -1.9]}, "may hold logarithms"),
    ],
)
def test_a_column_that_could_change_a_number_is_refused_until_it_is_skipped(more, message):
    with pytest.raises(InputError) as error:
        read_table(frame(**more))
    assert message in str(error.value)
    assert list(read_table(frame(**more), columns=dict.fromkeys(more, "skip")).table["linf"]) == [110, 80, 70]


def test_cells_that_leave_no_doubt_give_a_column_its_meaning():
    table = frame(a=["TL", "FL", "TL"], b=["female", "female", "female"]).rename(columns={"species": "fish"})
    found = read_table(table).table
    assert list(found["species"]) == FISHES
    assert list(found["linf"]) == pytest.approx([110, 80 * ratio("Sarda sarda", "FL"), 70])
    assert set(found["sex"]) == {"female"}


def test_a_column_of_kinds_may_hold_the_unit_too():
    found = read_table(frame(linf=[110, 800, 70], length_type=["TL (cm)", "TL (mm)", "cm TL"]))
    assert list(found.table["linf"]) == [110, 80, 70]


def test_a_row_of_units_may_repeat_the_headers_unit_but_not_contradict_it(tmp_path):
    content = "species,Linf (mm)\n,{}\nGadus morhua,1100\nSarda sarda,800\n"
    assert list(read_table(text(tmp_path, content.format("mm"))).table["linf"]) == [110, 80]
    with pytest.raises(InputError, match="Linf"):
        read_table(text(tmp_path, content.format("cm")))


def test_a_meaning_must_fit_a_column_and_be_known():
    with pytest.raises(InputError, match=r'no column "Linff" to give a meaning to. Did you mean "linf"'):
        read_table(frame(), columns={"Linff": "skip"})
    with pytest.raises(InputError, match=r'"max_aeg" is not a meaning. Did you mean "max_age"'):
        read_table(frame(), columns={"k": "max_aeg"})
    with pytest.raises(InputError, match="HEADER=MEANING"):
        read_table(frame(), columns=["linf"])
    assert list(read_table(frame(), columns={"2": "lmax (mm)"}).table["lmax"]) == pytest.approx([11, 8, 7])


def test_a_run_file_gives_meanings_a_sex_and_a_kind_of_length():
    table = pd.concat([frame(sex="F"), frame(sex="M", linf=[90, 70, 60])]).rename(columns={"linf": "size"})
    data = {"columns": {"size": "linf (mm)"}, "sex": "male", "length": "FL"}
    found, *_ = load_inputs(*read_spec({"model": "tradeoff", "data": data}), table)
    assert list(found.table["linf"]) == pytest.approx(
        [x / ratio(fish, "FL") for x, fish in zip([9, 7, 6], FISHES, strict=True)]
    )


def test_check_shows_the_meaning_of_every_column(cli, tmp_path):
    table = frame(unit="mm", k_sd=0.02, n=[4, 9, 25], depth=7, age=[9, 8, 6], Lnif_max=1, Lmatt=[40, 35, 30])
    outcome = cli(
        "check", text(tmp_path, table.to_csv(index=False)), "--column", "age=skip", "--format", "csv"
    )
    meanings = pd.read_csv(io.StringIO(outcome.out)).set_index("column")["meaning"]
    assert set(meanings.index) == set(table)
    assert meanings[["unit", "n", "depth", "age"]].tolist() == [
        "the unit of linf",
        "the sample size of linf, k",
        "ignored",
        "skipped",
    ]
    assert 'column "Lmatt": did you mean "length_maturity"' in outcome.err


def test_fishbases_growth_table(tmp_path):
    path = text(
        tmp_path,
        "Species,SpecCode,Sex,Loo,Number,SE_Loo,LCL_Loo,UCL_Loo,TLinfinity,K,SE_K,to,SE_to,Type,tmax,tmaxRef,"
        "Lm,LmLoo,TypeLm,LmMale,LmFemale\n"
        "Gadus morhua,1,unsexed,100,50,4,,,104,0.2,0.01,-1,0.2,SL,12,77,40,0.4,TL,38,44\n"
        "Sarda sarda,2,mixed,80,,,76.08,83.92,85,0.5,,0,,NG,5,78,35,0.4,,,\n",
    )
    table, sl = read_table(path).table, ratio("Gadus morhua", "SL")
    expected = [[100 * sl, 4 * sl, 0.01, 44, 12], [80, 2, np.nan, 35, 5]]
    np.testing.assert_allclose(
        table[["linf", "linf_se", "k_se", "length_maturity", "max_age"]], expected, rtol=1e-4
    )


def test_fishbases_table_of_species(tmp_path):
    path = text(
        tmp_path,
        "Genus,Species,FBname,Length,LTypeMaxM,CommonLength,LTypeComM,LongevityWild,LongevityCaptive\n"
        "Gadus,morhua,Cod,200,TL,100,SL,25,3\nSarda,sarda,Bonito,90,FL,50,TL,5,2\n",
    )
    table = read_table(path).table
    np.testing.assert_allclose(table[["lmax", "max_age"]], [[200, 25], [90 * ratio("Sarda sarda", "FL"), 5]])


def test_mizers_h_k_m_and_n_are_not_ours(tmp_path):
    path = text(
        tmp_path,
        "species,latin name,w_inf,w_mat,beta,k_vb,h,k,m,n,M\n"
        "Cod,Gadus morhua,40000,1600,66,0.2,40,0,1,0.67,0.2\n"
        "Ling,Molva molva,20000,900,50,0.1,30,0,1,0.67,0.15\n",
    )
    found = read_table(path)
    assert found.table.loc[1, ["species", *found.trait_names]].tolist() == ["Molva molva", 0.1, 0.15, 20000]


def test_fishlifes_logarithms_and_row_names(tmp_path):
    path = text(tmp_path, ",log(length_infinity),log10(K)\nGadus_morhua,4,-1\nSarda_sarda,3,0\n")
    table = read_table(path).table
    assert list(table["species"]) == FISHES[:2]
    np.testing.assert_allclose(table[["linf", "k"]], [[np.exp(4), 0.1], [np.exp(3), 1]])


def test_repeated_headers_belong_to_the_column_before_them(tmp_path):
    path = text(
        tmp_path,
        "species,Linf,SE,K,SE,t0,SE\n,mm,,1/yr,,,\nA,900,20,0.2,0.01,-1,9\nB,500,30,0.4,0.02,-2,9\n",
    )
    np.testing.assert_allclose(
        read_table(path).table[["linf", "linf_se", "k_se"]], [[90, 2, 0.01], [50, 3, 0.02]]
    )


def test_each_sex_may_have_its_own_column():
    table = frame().rename(columns={"linf": "Linf_f"}).assign(Linf_m=[90, 70, None])
    assert read_table(table).table[["linf", "k"]].equals(frame()[["linf", "k"]])
    assert read_table(table, sex="male").table["linf"].tolist()[:2] == [90, 70]
    pooled = read_table(table, sex="both").table
    assert (pooled["linf"].count(), pooled["k"].count()) == (5, 3)


def test_a_group_with_only_the_other_sex_is_still_predicted():
    table = pd.concat([frame(population="North", sex="F"), frame(population="South", sex="M")[:1]])
    last = read_table(table).table.iloc[-1]
    assert last["population"] == "South"
    assert np.isnan(last["linf"])


def evidence():
    return frame(
        max_age=[">20", "12+", "<9"],
        linf_se=[3, None, None],
        linf_sd=[99, 10, None],
        linf_cv=[None, None, "10%"],
        k_sd=[0.05, None, None],
        linf_n=[None, 25, 16],
    )


@pytest.mark.parametrize(("header", "cv"), [("linf_cv", "10%"), ("linf_cv (%)", 10), ("linf_cv (%)", "10%")])
def test_a_cv_is_a_percentage_by_its_header_or_its_cell_or_both(header, cv):
    table = read_table(frame(**{header: cv})).table
    np.testing.assert_allclose(table["linf_se"], table["linf"] / 10)


def test_uncertainties_sample_sizes_and_bounds_are_read():
    found = read_table(evidence())
    assert found.evidence_names == ["linf_se", "linf_n", "k_se", "max_age_bound"]
    np.testing.assert_allclose(found.table["linf_se"], [3, 10 / 5, 7])
    np.testing.assert_allclose(found.table["k_se"], [0.05, np.nan, np.nan])
    assert found.table[["max_age", "max_age_bound"]].to_numpy().tolist() == [[20, 1], [12, 1], [9, -1]]
    again = read_table(found.table.drop(columns="row"))
    pd.testing.assert_frame_equal(again.table, found.table)
    assert read_table(frame()).evidence_names == []
    assert list(read_table(frame(tmax=[9, None, "<5"]), lower_bounds=["tmax"]).table["max_age_bound"]) == [
        1,
        0,
        -1,
    ]


def test_evidence_survives_narrowing_and_joining():
    narrow = read_table(read_table(evidence()), traits=[Trait("linf", "mm"), "max_age"])
    assert narrow.evidence_names == ["linf_se", "linf_n", "max_age_bound"]
    assert "k_se" not in narrow.table
    for own in (narrow, evidence()):
        joined = combine(read_table(frame(max_age=[5, 6, 7])), own, Choices()).table
        np.testing.assert_allclose(joined["linf_se"], [np.nan] * 3 + [3, 2, 7])
        assert list(joined["max_age_bound"]) == [0, 0, 0, 1, 1, -1]


def test_evidence_survives_in_a_saved_fit(tmp_path):
    saved = read_table(evidence().assign(sex=["F", None, "F"]))
    (tmp_path / "fit.nc").write_bytes(encode(xr.DataTree(), read_spec({"model": "tradeoff"})[0], saved, None))
    pd.testing.assert_frame_equal(decode(tmp_path)[1].table, saved.table, check_dtype=False)


@pytest.mark.parametrize("command", [["impute"], ["run", "models/horswill2019.toml", "--table"]])
def test_the_commands_that_fit_take_the_choices(cli, tmp_path, command):
    path = text(tmp_path, frame(sex="F", remark="mm", habitat="reef").to_csv(index=False))
    assert "seems to hold units" in cli(*command, path, "--out", tmp_path / "fit").err
    outcome = cli(*command, path, "--out", tmp_path / "fit", "--column", "remark=unit", "--sex", "male")
    assert (outcome.code, "none is left for males" in outcome.err) == (2, True)


def test_lengths_that_join_others_take_their_kind():
    fork = frame().rename(columns={"linf": "linf (FL)"})
    total = [size * ratio(fish, "FL") for size, fish in zip(frame()["linf"], FISHES, strict=True)]
    assert list(combine(read_table(frame()), fork, Choices()).table["linf"][3:]) == pytest.approx(total)
    assert list(combine(read_table(fork), fork, Choices()).table["linf"][3:]) == [110, 80, 70]
    assert list(combine(read_table(frame()), read_table(fork), Choices()).table["linf"][3:]) == pytest.approx(
        total
    )
    back = combine(read_table(fork), read_table(fork, length="TL"), Choices())
    assert (back.length, list(back.table["linf"][3:])) == ("FL", pytest.approx([110, 80, 70]))


def test_a_ray_joins_fishbase_in_the_kind_that_its_records_have(monkeypatch):
    monkeypatch.setitem(shipped_about(), "by_width", ["Dasyatidae"])
    published = replace(read_table(frame()), length_types={"linf": LengthType.USUAL})
    own = pd.DataFrame({"species": ["Dasyatis pastinaca", FISHES[1]], "linf": 60, "type": ["WD", "FL"]})
    assert list(combine(published, own, Choices()).table["linf"][3:]) == pytest.approx(
        [60, 60 * ratio(FISHES[1], "FL")]
    )


def test_only_the_length_of_a_body_has_a_kind():
    found = read_table(
        frame(egg=[1, 2, 3], length_type="FL"), traits=["linf", Trait("egg", "mm")], length="TL"
    )
    assert list(found.table["egg"]) == [1, 2, 3]


def test_a_long_table_may_give_a_spread_as_a_row_of_its_own():
    wide = frame(source="Lee", linf_se=[3, 2, 1], n=[10, 20, 40])
    found = read_table(
        wide.melt(["species", "source"], var_name="trait").sample(frac=1, random_state=1)
    ).table
    expected = read_table(wide).table.drop(columns="row").set_index("species")
    pd.testing.assert_frame_equal(found.set_index("species").loc[FISHES, list(expected)], expected)


def test_two_names_of_one_species_are_joined_but_a_subspecies_is_not():
    names = ["Gadus morhua Linnaeus, 1758", "Gadus morhua", "Gadus morhua kildinensis"]
    assert list(read_table(frame(species=names)).table["species"]) == [names[1], *names[1:]]


def test_a_new_species_takes_its_ranks_from_the_atlas():
    ranks = {"order": ["Gadiformes"] * 2, "family": ["Gadidae", "Lotidae"], "k": [1, 2]}
    published = read_table(
        pd.DataFrame({"species": ["Gadus morhua", "Lota lota"]} | ranks),
        levels=["order", "family", "genus", "species"],
    )
    own = pd.DataFrame({"species": ["Molva molva", "Merluccius merluccius"], "k": 0.1})
    added = combine(published, own, Choices()).table[2:]
    assert added[["order", "family"]].to_numpy().tolist() == [
        ["Gadiformes", "Lotidae"],
        ["Gadiformes", "Merlucciidae"],
    ]


UNITS = {
    "linf": {"cm": 1, "mm": 10, "inches": 1 / 2.54},
    "length_maturity": {"cm": 1, "mm": 10},
    "k": {"per year": 1, "1/month": 1 / 12},
    "max_age": {"years": 1, "months": 12, "days": 365.25},
}
SPELLINGS = {
    "linf": ["Linf", "Loo", "L_inf", "Asymptotic length"],
    "length_maturity": ["L50", "Lmat50", "length_maturity"],
    "k": ["K", "k_vb", "Growth coefficient"],
    "max_age": ["Tmax", "Age_max", "Maximum longevity"],
}
TRUTH = frame(length_maturity=[45.5, 37, 25], max_age=[18, np.nan, 24.5], linf_se=[3, np.nan, 1.5])


def written(pick):
    """The table ``TRUTH``, in a layout that ``pick`` chooses piece by piece."""
    layout = pick(["headers", "columns", "long"])
    names = pick(
        [
            {"species": FISHES},
            {"Name": ["Cod", "Bonito", "Snapper"], "ScientificName": FISHES},
            {"Genus": [name.split()[0] for name in FISHES], "Species": [name.split()[1] for name in FISHES]},
        ]
    )
    table, parts, in_unit = pd.DataFrame(names).assign(source="Lee"), [], pick([True, False])
    for trait, units in UNITS.items():
        label, each = pick(SPELLINGS[trait]), 1 if layout == "headers" else 3
        unit = [pick(list(units)) for _ in range(each)] * (3 // each)
        kind = [pick(["TL", "FL", "SL"]) if "cm" in units else "" for _ in range(each)] * (3 // each)
        scale = [units[u] / ratio(fish, k or "TL") for fish, u, k in zip(FISHES, unit, kind, strict=True)]
        cells = {"value": TRUTH[trait] * scale, "se": TRUTH.get(f"{trait}_se", np.nan) * np.array(scale)}
        if layout == "headers":
            table[f"{label} ({unit[0]} {kind[0]})"], table[pick([f"SE_{label}", f"{label} se"])] = (
                cells.values()
            )
            continue
        cells |= (
            {"unit": list(map(" ".join, zip(unit, kind, strict=True)))}
            if in_unit
            else {"unit": unit, "type": kind}
        )
        if layout == "long":
            parts.append(table.assign(trait=label, **cells))
        else:
            table = table.assign(**{f"{label}_{part}".removesuffix("_value"): x for part, x in cells.items()})
    return pd.concat(parts) if parts else table


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(random=st.randoms(use_true_random=True))
def test_any_layout_unit_and_kind_of_length_gives_the_same_records(tmp_path_factory, random):
    table, path = written(random.choice), tmp_path_factory.getbasetemp() / "layout.csv"
    separator, decimal = random.choice([",.", "\t.", ";,"])
    table = table.iloc[
        random.sample(range(len(table)), len(table)), random.sample(range(table.shape[1]), table.shape[1])
    ]
    table.to_csv(
        path,
        sep=separator,
        decimal=decimal,
        index=False,
        float_format="%.8f",
        encoding=random.choice(["utf-8", "utf-16"]),
    )
    found = read_table(path, length="TL").table.set_index("species").loc[FISHES]
    np.testing.assert_allclose(found[list(TRUTH)[1:]], TRUTH.iloc[:, 1:], rtol=1e-5)
    predicted = lhbayes.predict_table(path, draws=2).query("trait == 'length_maturity'").set_index("taxon")
    np.testing.assert_allclose(predicted.loc[FISHES, "median"], TRUTH["length_maturity"], rtol=1e-5)
