"""The scombrid studies of Juan-Jordá et al. 2016, and the 23 tuna stocks of Horswill et al. 2019."""

import re
from collections.abc import Sequence

import pandas as pd

from lhbayes.datasets.downloads import data_file
from lhbayes.datasets.registry import CATALOGUE
from lhbayes.notes import InputError
from lhbayes.tables.findings import Findings
from lhbayes.tables.names import unify_case
from lhbayes.tables.observations import Observations
from lhbayes.tables.values import check_values
from lhbayes.traits import TRAITS, LengthType, Sex, Trait

# Tmax_Taylor is computed from k, and Lm and Tm are first rather than median maturity: none is used.
COLUMNS = {
    "k": "k",
    "max_age": "Tmax",
    "age_maturity": "Tm50",
    "spawning_interval": "Spawning_freq",
    "spawning_duration": "Spawning_duration",
    "batch_fecundity": "Fmeanbatch",
}
LENGTHS = {"linf": "Linf", "lmax": "Lmax", "length_maturity": "Lm50"}
WITH_LENGTHS = tuple(TRAITS[name] for name in (*COLUMNS, "linf", "length_maturity"))
TUNA_HABITATS = dict.fromkeys(["SKJ", "YFT", "BET"], "tropical") | dict.fromkeys(
    ["ALB", "PBF", "BFT", "SBF"], "temperate"
)
SEXES = dict.fromkeys(["FF", "BF"], Sex.FEMALE.value) | dict.fromkeys(["MM", "BM"], Sex.MALE.value)
TROPIC = 23.44
UNASSIGNED = "Unassigned"


def load_scombrids(traits: Sequence[Trait] | None = None, *, tunas_only: bool = False) -> Observations:
    """The studies with a value of these traits, and an empty row for a stock or species that has none."""
    columns = COLUMNS
    if traits is not None:
        offered = COLUMNS | LENGTHS
        columns = {trait.name: offered[trait.name] for trait in traits if trait.name in offered}
        if not columns:
            raise InputError(
                f"The scombrid data hold none of those traits. Choose from: {', '.join(offered)}."
            )
    findings = Findings("tuna" if tunas_only else "scombrids")
    raw = _read()
    if tunas_only:
        raw = raw[raw["Code"].isin(TUNA_HABITATS)]
    table = pd.DataFrame(
        {
            "species": raw["Sc_name"].str.strip(),
            "genus": raw["Sc_name"].str.split().str[0],
            "population": _populations(raw),
            "habitat": _habitats(raw),
            "source": raw["Source"].str.strip(),
            "row": raw.index + 2,
            **{name: raw[column] for name, column in columns.items()},
        }
    )
    measured = table[list(columns)].notna().any(axis=1)
    males = raw["Sex"].map(SEXES) == Sex.MALE.value
    copies = raw.duplicated() & ~males
    straddling = _straddling(raw, table["population"]) & ~males & ~copies
    reasons = {
        "of males only": males,
        "duplicated": copies,
        "of albacore from both Atlantic stocks": straddling,
    }
    counts = [f"{count} {why}" for why, rows in reasons.items() if (count := (rows & measured).sum())]
    if counts:
        findings.note("data-source", f"rows left out: {', '.join(counts)}.")
    table = _list_every_group(table[~straddling], (measured & ~males & ~copies)[~straddling], list(columns))
    for name in columns:
        table[name] = check_values(
            TRAITS[name], table[name].to_numpy(), list(table["row"]), findings, column=name
        )
    if not tunas_only:
        findings.note(
            "data-source",
            "habitat is published for the 7 principal tunas. Any other species is tropical if the median "
            f"latitude of its studies is within {TROPIC}° of the equator. Studies that name no stock form "
            f'one population for each species and ocean, such as "{UNASSIGNED} Pacific".',
        )
    if set(columns) & set(LENGTHS):
        findings.note("length-kept", "lengths are fork lengths.")
    findings.raise_errors()
    return Observations(
        table,
        ("species", "population"),
        tuple(TRAITS[name] for name in columns),
        ("habitat",),
        findings.origin,
        CATALOGUE["scombrids"].credit,
        notes=tuple(findings.notes),
        length_types=dict.fromkeys(LENGTHS.keys() & columns.keys(), LengthType.FL),
    )


def scombrid_studies() -> pd.DataFrame:
    """Every row of the file, of either sex, with its growth, maturity and age. Lengths are fork lengths.

    ``principal`` marks the seven principal tunas. ``duplicated`` and ``straddling`` mark rows to leave out.
    """
    raw = _read()
    columns = COLUMNS | LENGTHS
    stocks = pd.Series(_populations(raw), raw.index)
    source, places = raw["Source"].str.strip(), raw[["Local_area", "Area", "Country"]].fillna("")
    return pd.DataFrame(
        {
            "species": raw["Sc_name"].str.strip(),
            "stock": stocks,
            # A study's number stays the same where its author's name is spelt in two ways.
            "source": source.groupby([raw["Source_label"], source.str[-4:]]).transform("first"),
            "row": raw.index + 2,
            "sex": raw["Sex"].map(SEXES).fillna(""),
            "ocean": raw["Ocean"].str.strip(),
            "locality": [", ".join(filter(None, dict.fromkeys(names))) for names in places.to_numpy()],
            "t0": raw["to"],
            "principal": raw["Code"].isin(TUNA_HABITATS),
            "duplicated": raw.duplicated(),
            "straddling": _straddling(raw, stocks),
            **{
                name: raw[columns[name]]
                for name in ("linf", "k", "length_maturity", "max_age", "age_maturity")
            },
        }
    )


def _read() -> pd.DataFrame:
    return pd.read_csv(data_file("scombrids"), encoding="mac_roman", lineterminator="\r")


def _straddling(raw: pd.DataFrame, populations: pd.Series) -> pd.Series:
    """Albacore that may be of the northern or the southern Atlantic stock."""
    return (raw["Code"] == "ALB") & (populations == "Atlantic")


def _populations(raw: pd.DataFrame) -> list[str]:
    """Stock names without the word "stock" and the compilers' question marks."""
    names = []
    for stock, ocean in zip(raw["Stock_name"].fillna(""), raw["Ocean"], strict=True):
        name = " ".join(re.sub(r"(?i)\bstocks?\b|\?|\(.*\)", " ", stock).split())
        names.append(
            f"{UNASSIGNED} {ocean}" if name in ("", "General") else "Southern" if name == "SBF" else name
        )
    return unify_case(names)


def _habitats(raw: pd.DataFrame) -> pd.Series:
    latitude = raw["Lat"].abs().groupby(raw["Code"]).transform("median")
    by_latitude = (latitude <= TROPIC).map({True: "tropical", False: "temperate"})
    return raw["Code"].map(TUNA_HABITATS).fillna(by_latitude)


def _list_every_group(table: pd.DataFrame, usable: pd.Series, traits: list[str]) -> pd.DataFrame:
    named = ~table["population"].str.startswith(UNASSIGNED)
    bare_stock = named & ~usable.groupby([table["species"], table["population"]]).transform("any")
    bare_species = ~(usable | named).groupby(table["species"]).transform("any")
    listed = (bare_stock & ~table.duplicated(["species", "population"])) | (
        bare_species & ~table.duplicated("species")
    )
    table = table.copy()
    table.loc[listed, traits] = float("nan")
    table.loc[listed, "source"] = ""
    return table[usable | listed].reset_index(drop=True)
