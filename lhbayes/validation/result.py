"""Held-out predictions with their scores, and the folder that holds them."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import pandas as pd

from lhbayes.display import show, to_csv, to_text
from lhbayes.files import write_whole
from lhbayes.notes import Verdict, ordered
from lhbayes.traits import Trait
from lhbayes.validation.scores import summarise

FILES = ("scores.csv", "predictions.csv", "folds.csv", "validation.html")


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The result of ``validate`` or ``leave_one_out``.

    Attributes
    ----------
    predictions : pandas.DataFrame
        A row for each held-out value and method.
    folds : pandas.DataFrame
        How each refit converged.
    traits : tuple of Trait
        Those that could be scored.
    title, description : str
        What was validated, and how.
    problem : str
        Why the scores cannot be trusted. It is empty if they can.
    simulated, quick : bool
        Whether the data are simulated, and whether each refit stopped at the optimum.
    """

    predictions: pd.DataFrame
    folds: pd.DataFrame
    traits: tuple[Trait, ...]
    title: str
    description: str
    problem: str = ""
    simulated: bool = False
    quick: bool = False

    @property
    def converged(self) -> bool:
        return not self.problem

    @property
    def judgement(self) -> Verdict:
        problem = ordered([self.problem])[0] if self.problem else None
        return Verdict(problem=problem, simulated=self.simulated, quick=self.quick)

    @property
    def verdict(self) -> str:
        return str(self.judgement)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """Link-scale RMSE, log score and coverage, by method and trait. "all" pools the traits in SDs."""
        return self._marked(summarise(self.predictions, self.traits))

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(converged=self.converged, simulated=self.simulated)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write scores.csv, predictions.csv, folds.csv and validation.html, all or none.

        Parameters
        ----------
        folder : str or path
            It is made if need be.
        overwrite : bool
            Whether earlier results there may be replaced.

        Returns
        -------
        pathlib.Path
            The report's.
        """
        from lhbayes.report.validation import render_validation

        tables = self.scores, self._marked(self.predictions), self.folds
        texts = [*map(to_csv, tables), render_validation(self)]
        files = {Path(folder, name): text.encode() for name, text in zip(FILES, texts, strict=True)}
        write_whole(files, overwrite=overwrite)
        return Path(folder, FILES[-1])

    def _repr_html_(self) -> str:
        scores, caution = self.scores.drop(columns=["converged", "simulated"]), bool(self.judgement.marks)
        return show(f"{self.title}. {self.verdict}", scores, [self.description], caution=caution)

    def __repr__(self) -> str:
        return f"{self.verdict}\n{to_text(self.scores.drop(columns=['converged', 'simulated']))}"
