"""Sexes as tables spell them, and the choice of whose values are used."""

import pandas as pd

from lhbayes.notes import Setting
from lhbayes.phrases import listing
from lhbayes.tables.cells import key
from lhbayes.tables.findings import Findings
from lhbayes.traits import Sex

_SEXES = {
    Sex.FEMALE: "f female females fem hembra hembras femelle femelles",
    Sex.MALE: "m male males macho machos",
    "": "b both bothsexes c comb combined sexescombined combinedsexes mixed pooled all u unk unsexed "
    "undetermined i indeterminate j juvenile immature mf fm malefemale femalemale maleandfemale "
    "femaleandmale malesandfemales",
}
_SEX_WORDS = {word: str(sex) for sex, words in _SEXES.items() for word in words.split()}


def sex_of(text: str) -> str | None:
    """The sex that a cell names, "" for both or for none in particular, or else None."""
    return _SEX_WORDS.get(key(text.replace("♀", "f").replace("♂", "m"))) if text else ""


def choose_sex(
    sexes: pd.Series, species: pd.Series, choice: str | None, findings: Findings, what: str
) -> tuple[pd.Series, Sex]:
    """Which of these values or records to keep, and whose they are. Those of both sexes always stay.

    Without a ``choice``, males are left out, since assessments count mature females. But a species that
    is known only from males keeps them.
    """
    females, males = sexes == Sex.FEMALE, sexes == Sex.MALE
    if not (females | males).any():
        if choice not in (None, Sex.BOTH):
            text = f"no {what} are of one sex, so the results are for both sexes and not for {choice}s."
            findings.note("sex-unavailable", text, "Add a column of sexes, if they are known.")
        return ~males, Sex.BOTH
    if choice == Sex.BOTH and sexes.nunique() > 1:
        findings.note(
            "sex-of-records",
            f"the {what} of females ({females.sum():,}) and of males ({males.sum():,}) are pooled as "
            "studies, so the results are for both sexes together.",
        )
        return pd.Series(data=True, index=sexes.index), Sex.BOTH
    of_males = choice == Sex.MALE or (males.all() and choice != Sex.FEMALE)
    wanted, unwanted = (Sex.MALE, Sex.FEMALE) if of_males else (Sex.FEMALE, Sex.MALE)
    only_males = males.groupby(species).transform("all") & (choice is None and not of_males)
    left_out = (sexes == unwanted) & ~only_males
    if left_out.all():
        findings.error(f"all its {what} are of {unwanted}s, so none is left for {wanted}s.")
        findings.raise_errors()
    whose = wanted if (sexes == wanted).any() else Sex.BOTH
    text = (
        f"the results are for {whose.plural}. Used are {(sexes == wanted).sum():,} {what} of {wanted}s and "
        f"{(~females & ~males).sum():,} of both sexes together. "
        f"Left out are {left_out.sum():,} of {unwanted}s."
    )
    if only_males.any():
        text += f" But they are for males in {listing(species[only_males].unique())}, which has no others."
    way: tuple = () if choice else ("To choose otherwise, read the table with {}.", Setting("sex", Sex.BOTH))
    findings.note("sex-unavailable" if choice not in (None, whose) else "sex-of-records", text, *way)
    return ~left_out, whose


def select_values(
    found: pd.DataFrame, choice: str | None, findings: Findings, *, by_sex: bool
) -> tuple[pd.DataFrame, Sex]:
    """The values that are kept, and whose they are. ``by_sex`` means that sex is a level or a covariate."""
    if by_sex and choice is None:
        findings.note("sex-of-records", "sex groups the records, so the results are for each sex.")
        return found.copy(), Sex.BOTH
    kept, sex = choose_sex(found["sex"], found["species"], choice, findings, "values")
    found = found[kept]
    # A row's value for both sexes together repeats what its values for each sex say.
    has_sexed = (found["sex"] != "").groupby([found["at"], found["trait"]]).transform("any")
    return found[(found["sex"] != "") | ~has_sexed].copy(), sex
