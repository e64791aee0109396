"""A fitted model: its posterior, with the data and specification that made it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from lhbayes.atlas.prior import AtlasPrior
from lhbayes.display import show
from lhbayes.files import write_whole
from lhbayes.inference import storage
from lhbayes.inference.analyses import analyse
from lhbayes.inference.diagnostics import Diagnosis, diagnose
from lhbayes.inference.imputation import imputed_table
from lhbayes.models.design import Design, Inputs, make_design
from lhbayes.notes import InputError, warn
from lhbayes.phrases import suggest
from lhbayes.settings.spec import Spec
from lhbayes.tables.observations import Observations, StockSeries


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model: the result of ``impute``, ``run``, ``Model.fit`` or ``load_fit``.

    Attributes
    ----------
    data : xarray.DataTree
        The groups of fit.nc. ``to_arviz`` gives those that ArviZ works with.
    observations : Observations
        The records that were fitted.
    stocks : StockSeries or None
        The spawner and recruit series that were fitted.

    Examples
    --------
    >>> fit = lhbayes.impute("tuna")
    >>> fit.diagnose()
    >>> fit.summary(traits=["age_maturity"])
    """

    data: xr.DataTree
    observations: Observations
    stocks: StockSeries | None
    # With ``design``, what the package's own layers read. Users have ``settings``.
    spec: Spec
    prior: AtlasPrior | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The run file's contents, with every default filled in."""
        return self.spec.model_dump(mode="json", exclude_none=True)

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of the parameters, on the link scales, and of the ``imputed`` values."""
        return self.data["posterior"].to_dataset()

    @property
    def converged(self) -> bool:
        """Whether every check that can fail a fit was passed."""
        return self.diagnose().converged

    @property
    def simulated(self) -> bool:
        """Whether any of the data are simulated."""
        return self._inputs.simulated

    @property
    def length(self) -> str:
        """The kind of its lengths, such as "FL", or "" if the table does not state one for them all."""
        return self.observations.length

    @property
    def sex(self) -> str:
        """Whose records were fitted: "female", "male" or "both"."""
        return self.observations.sex

    @property
    def extended(self) -> bool:
        """Whether the model was extended in PyMC. ``settings["extension"]`` then names the additions."""
        return self.spec.extension is not None

    @property
    def _inputs(self) -> Inputs:
        return Inputs(self.observations, self.stocks, self.prior)

    @cached_property
    def design(self) -> Design:
        design = make_design(self.spec, *self._inputs)
        return replace(design, weight=self.data["constant_data"]["weight"].to_numpy())

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        return diagnose(self.data, self.design, self.spec.extension)

    def diagnose(self) -> Diagnosis:
        """Convergence diagnostics, prior-data conflict, posterior predictive checks and outlying studies.

        Returns
        -------
        Diagnosis
            Each check as a finding, with its meaning and a remedy.
        """
        return self._diagnosis

    def summary(self, traits: Sequence[str] | None = None, *, interval: float = 0.95) -> pd.DataFrame:
        """Each population's (or species') traits, in natural units.

        Parameters
        ----------
        traits : list of str, optional
            The traits to give. All by default.
        interval : float
            The probability within the equal-tailed credible interval, from ``lower`` to ``upper``.

        Returns
        -------
        pandas.DataFrame
            One row for each group and trait, as in imputed.csv.
        """
        table = imputed_table(self.design, self.data, interval)
        if traits is not None:
            traits = [traits] if isinstance(traits, str) else traits
            known = list(table["trait"].unique())
            for name in traits:
                if name not in known:
                    raise InputError(f'This fit has no trait "{name}". {suggest(name, known)}')
            table = table[table["trait"].isin(traits)].reset_index(drop=True)
        return self._marked(table)

    def analysis(self, name: str, *, interval: float = 0.95) -> pd.DataFrame:
        """What the fit says about the traits themselves, or about the stocks.

        Parameters
        ----------
        name : str
            "correlations", "effects", "paths", "variance", "axes", "growth_slope", "ratios" or "stocks",
            where the model has it. On a phylogeny, also "signal", "half_life" and "ancestors".
        interval : float
            The probability within the equal-tailed credible interval, from ``lower`` to ``upper``.

        Returns
        -------
        pandas.DataFrame
            One row for each quantity.
        """
        return self._marked(analyse(name, self.spec, self.design, self.data, interval))

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        method = "optimum only" if self.spec.sampler.quick else "NUTS"
        if self.extended:
            method += ", extended model"
        return table.assign(method=method, converged=self.converged, simulated=self.simulated)

    def to_arviz(self, *, draws: int | None = None, seed: int = 1) -> Any:
        """The fit for ArviZ, with posterior predictive draws and the pointwise log-likelihood.

        The unit that ``az.loo`` leaves out is one value: one trait of one record, or one year's recruits.
        Its log-likelihood is its density, in natural units, given the parameters and all the other values.
        A user's own likelihoods inform the fit, and are not among those values.

        Parameters
        ----------
        draws : int, optional
            How many of each chain's draws to use, evenly spaced. By default all, or with a warning as many
            as keep each group within 160 MB.
        seed : int
            For the predictive draws.

        Returns
        -------
        arviz.InferenceData under ArviZ 0.23, or xarray.DataTree under ArviZ 1
            ``observed_data`` and ``posterior_predictive`` have each trait in natural units. They and
            ``log_likelihood`` also have all the values as ``observations``, standardised, and each predicted
            from the others, as LOO-PIT needs. ``constant_data`` names each one's group, trait and row.

        Examples
        --------
        >>> az.loo(fit.to_arviz())
        """
        from lhbayes.inference.arviz import posterior_groups

        warn(*self.diagnose().judgement.notes)
        return posterior_groups(self.data, self.design, draws, seed)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write one netCDF file, whole or not at all. ``write_results`` adds the tables and the report.

        Parameters
        ----------
        path : str or path
            The file, usually named fit.nc.
        overwrite : bool
            Whether a file that is there may be replaced.
        """
        write_whole({Path(path): self.to_bytes()}, overwrite=overwrite)

    def to_bytes(self) -> bytes:
        """The contents of fit.nc."""
        return storage.encode(self.data, self.spec, *self._inputs)

    @property
    def _heading(self) -> str:
        kind = f"extended {self.spec.model}" if self.extended else self.spec.model
        return f"{kind} fit to {self._inputs.origin}. {self.diagnose().verdict}"

    def __repr__(self) -> str:
        return f"<{self._heading}>"

    def _repr_html_(self) -> str:
        summary, diagnosis = self.summary(), self.diagnose()
        by_trait = summary.groupby(["trait", "unit"], sort=False)
        table = by_trait["median"].agg(lowest="min", middle="median", highest="max").reset_index()
        table.insert(2, "values", by_trait["n_obs"].sum().to_numpy())
        table.insert(3, "groups without data", by_trait["n_obs"].agg(lambda n: (n == 0).sum()).to_numpy())
        notes = [f"The range of the medians of {len(self.design.reported):,} groups. summary() gives each."]
        notes += [x.finding for x in diagnosis.findings if x.status != "ok" or x.check == "extension"]
        return show(self._heading[0].upper() + self._heading[1:], table, notes, caution=diagnosis.cautioned)


def load_fit(path: str | PathLike[str]) -> Fit:
    """Open a saved fit, with a warning if it did not converge.

    Parameters
    ----------
    path : str or path
        A fit.nc, or the folder that holds one.

    Returns
    -------
    Fit
    """
    fit = Fit(*storage.decode(Path(path)))
    if not fit.converged:
        warn(*fit.diagnose().judgement.notes)
    return fit
