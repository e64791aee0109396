"""Whose values are used, where a table tells females from males."""

import pandas as pd

from lhbayes.phrases import listing
from lhbayes.tables.findings import Findings

_OTHER_CHOICES = "--sex female, male or both chooses otherwise"


def says_whose(note: str) -> bool:
    """Whether a note says which sex the results are for, so that it must go with each of them."""
    return ": sex: " in note


def choose_sex(
    sexes: pd.Series, species: pd.Series, choice: str | None, findings: Findings, what: str
) -> pd.Series:
    """Which of these values or records to keep, with a note that says so. Those of both sexes always stay.

    Without a ``choice``, males are left out, since assessments count mature females. But a species that
    is known only from males keeps them.
    """
    females, males = sexes == "female", sexes == "male"
    if not (females | males).any():
        if choice in ("female", "male"):
            findings.note(
                f"no {what} are of one sex, so the results are for both sexes and not for {choice}s."
            )
        return ~males
    if choice == "both":
        findings.note(
            f"sex: the {what} of females ({females.sum():,}) and of males ({males.sum():,}) are pooled as "
            "studies, so the results are for both sexes together."
        )
        return pd.Series(data=True, index=sexes.index)
    wanted, unwanted = ("male", "female") if choice == "male" else ("female", "male")
    left_out = sexes == unwanted
    only_males = males.groupby(species).transform("all") & (choice is None)
    left_out &= ~only_males
    if left_out.all():
        findings.fault(f"all its {what} are of {unwanted}s, so none is left for {wanted}s.")
        findings.settle()
    shared = (~females & ~males).sum()
    note = (
        f"sex: the results are for {wanted}s. Used are {(sexes == wanted).sum():,} {what} of {wanted}s and "
        f"{shared:,} of both sexes together. Left out are {left_out.sum():,} of {unwanted}s."
    )
    if only_males.any():
        note += (
            f" But they are for males in {listing(dict.fromkeys(species[only_males]))}, which has no others."
        )
    findings.note(f"{note} {_OTHER_CHOICES}." if choice is None else note)
    return ~left_out


def settle_sexes(
    found: pd.DataFrame, choice: str | None, findings: Findings, *, by_sex: bool
) -> pd.DataFrame:
    """The values that are kept. ``by_sex`` means that sex is a level or a covariate."""
    if by_sex and choice is None:
        findings.note("sex: it groups the records, so the results are for each sex.")
        return found.copy()
    found = found[choose_sex(found["sex"], found["species"], choice, findings, "values")]
    # A row's value for both sexes together repeats what its values for each sex say.
    has_sexed = (found["sex"] != "").groupby([found["at"], found["trait"]]).transform("any")
    return found[(found["sex"] != "") | ~has_sexed].copy()
