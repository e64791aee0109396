"""A model with its data, and the short ways to fit one. PyMC loads only once the input is validated."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from lhbayes.datasets.readers import read_table
from lhbayes.models.design import EXACT_NOTE, make_design
from lhbayes.models.inputs import load_inputs, with_tree
from lhbayes.notes import InputError, Setting, warn
from lhbayes.settings.spec import Data, Extension, change_sampler, read_spec
from lhbayes.tables.groups import DEFAULT_LEVELS
from lhbayes.tables.observations import StockSeries
from lhbayes.traits import Trait

if TYPE_CHECKING:
    import pymc as pm

    from lhbayes.inference.fit import Fit

RunFile = str | PathLike[str] | Mapping[str, Any]
# A fit's posterior gives these names to its imputed values.
_RESERVED = ("imputed", "group", "quantity", "node")


class Model:
    """A model and its data, to fit as it is, or to extend in PyMC first.

    Parameters
    ----------
    run_file : str, path or dict
        A run file, or a dictionary of the same shape.
    table : optional
        Anything that ``read_table`` reads, in place of the run file's ``data.table``.
    stocks : StockSeries, optional
        From ``read_stocks``, in place of the run file's series.
    tree : str or path, optional
        A Newick or NEXUS file, or "fishtree", in place of the levels above species.
    data, priors : dict, optional
        Changes to the run file's [data] and [priors].
    **sampler
        Changes to its [sampler]: ``seed``, ``chains``, ``draws``, ``tune``, ``target_accept``, ``backend``,
        ``cores`` and ``quick``.

    Attributes
    ----------
    observations : Observations
    stocks : StockSeries or None

    Examples
    --------
    >>> model = lhbayes.Model("models/horswill2019.toml")
    >>> with model.pymc:
    ...     maturity = model.latent("Thunnus alalunga / Indian", "age_maturity")
    ...     pm.LogNormal("survey", pm.math.log(maturity), 0.05, observed=[5.1])
    >>> fit = model.fit(seed=1)
    """

    def __init__(
        self,
        run_file: RunFile,
        *,
        table: Any = None,
        stocks: StockSeries | None = None,
        tree: str | PathLike[str] | None = None,
        data: Mapping[str, Any] | None = None,
        priors: Mapping[str, Any] | None = None,
        **sampler: Any,
    ) -> None:
        if misplaced := {name: value for name, value in sampler.items() if name in Data.model_fields}:
            raise InputError(
                "That is a setting of the data, and not of the sampler.",
                "Give {}.",
                Setting("data", misplaced),
            )
        self._spec, folder = read_spec(run_file, data=with_tree(data, tree), priors=priors, sampler=sampler)
        self._design = make_design(self._spec, *load_inputs(self._spec, folder, table, stocks))
        self.observations, self.stocks, _ = self._design.inputs
        if self._design.exact and self._spec.errors.exact is None:
            warn(EXACT_NOTE)

    @cached_property
    def pymc(self) -> "pm.Model":
        """The PyMC model. What is added to it is part of every later fit.

        ``root``, ``covariance`` and, where they apply, ``effect``, ``path``, ``latent`` and ``log_beta`` are
        its results, on the traits' link scales. ``latent()`` reaches a taxon's own traits.
        """
        from lhbayes.inference.estimation import weigh
        from lhbayes.models.builder import build

        self._design = weigh(self._spec, self._design)
        model = build(self._spec, self._design)
        self._built_names = {*model.named_vars, *model.coords}
        self._built_data = {each: each.get_value() for each in model.data_vars}
        return model

    @property
    def _built(self) -> "pm.Model | None":
        return vars(self).get("pymc")

    def latent(self, taxon: str, trait: str) -> Any:
        """One taxon's or stock's true value of a trait, for a prior or a likelihood of your own.

        The model marginalises these values. Each that is asked for becomes a sampled variable, and
        what is learnt of it passes to its relatives and to its correlated traits.

        Parameters
        ----------
        taxon : str
            A group at any level, such as "Thunnus alalunga" or "Thunnus alalunga / Indian", or the name of a
            stock-recruit series.
        trait : str
            A modelled trait. A series also has "steepness" and "sigma_r".

        Returns
        -------
        pytensor.tensor.TensorVariable
            A scalar, in natural units.
        """
        from lhbayes.models.latent_traits import own_trait

        model = self.pymc
        self._design, value = own_trait(model, self._design, str(taxon), str(trait))
        return value

    @property
    def extended(self) -> bool:
        """Whether anything has been added to ``pymc``."""
        return self._extension is not None

    @property
    def _extension(self) -> Extension | None:
        if (model := self._built) is None:
            return None
        own = [name for each in self._design.own for name in (each.name, each.free_name)]
        taken = {*self._built_names, *own, *(each.name for each in model.data_vars)}
        added = tuple(name for name in model.named_vars if name not in taken)
        return Extension(variables=added, latent=self._design.own) if added or own else None

    def fit(self, *, trace: Any = None, progress: bool = True, **sampler: Any) -> "Fit":
        """Sample the model, impute every gap and run the diagnostics, with a warning if it did not converge.

        Parameters
        ----------
        trace : InferenceData or DataTree, optional
            Your own draws, from ``pm.sample(model=model.pymc)``, in place of lhbayes' sampler.
        progress : bool
            Whether to announce each stage on standard error.
        **sampler
            Changes to [sampler], as for ``Model``. With a ``trace``, only ``seed``, for the imputations.

        Returns
        -------
        Fit
        """
        if trace is not None and (idle := [key for key in sampler if key != "seed"]):
            raise InputError(f"A trace is already sampled, so {', '.join(idle)} cannot apply to it.")
        self._check_additions()
        spec = change_sampler(self._spec, sampler).model_copy(update={"extension": self._extension})
        if spec.sampler.quick and (self.extended or trace is not None):
            raise InputError(
                "Quick mode maximises the records' likelihood alone, so it takes no extension or trace."
            )
        from lhbayes.inference.estimation import fit_model

        fit = fit_model(
            spec, self._design, self._built if trace is None else self.pymc, trace, progress=progress
        )
        if not fit.converged:
            warn(*fit.diagnose().judgement.notes)
        return fit

    def _check_additions(self) -> None:
        if (model := self._built) is None:
            return
        for name in _RESERVED:
            if name in model.named_vars or name in model.coords:
                raise InputError(f'A fit needs the name "{name}" for its imputed values. Rename yours.')
        for data, value in self._built_data.items():
            if not np.array_equal(data.get_value(), value):
                raise InputError(
                    f'The model\'s own "{data.name}" was changed. Make a new Model for other data or priors.'
                )

    def prior_predictive(self, draws: int = 200, *, seed: int = 1) -> Any:
        """Tables that the priors would give, with the groups and gaps of the real one.

        The priors are on traits standardised by the real records' mean and SD, so the draws share those.

        Parameters
        ----------
        draws : int
            The number of tables.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        arviz.InferenceData under ArviZ 0.23, or xarray.DataTree under ArviZ 1
            ``prior_predictive`` and ``observed_data`` have each trait in natural units, and any likelihood of
            your own. ``prior`` has the parameters. ``figures.plot_prior_predictive`` draws them.
        """
        from lhbayes.inference.arviz import prior_groups

        model, added = self.pymc, self._extension.variables if self._extension else ()
        return prior_groups(model, self._design, added, draws=draws, seed=seed)

    def __repr__(self) -> str:
        added = f", extended with: {self._extension}" if self.extended else ""
        return f"<{self._spec.model} model of {self._design.inputs.origin}{added}>"


def impute(
    table: Any,
    *,
    traits: Sequence[str | Trait] | None = None,
    levels: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    priors: str | Mapping[str, Any] = "paper",
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    sex: str | None = None,
    length: str | None = None,
    lower_bounds: Sequence[str] = (),
    tree: str | PathLike[str] | None = None,
    unplaced: str | None = None,
    progress: bool = True,
    **sampler: Any,
) -> "Fit":
    """Fit the trade-off model of Horswill et al. 2019 to a table, and impute every gap.

    Parameters
    ----------
    table
        Anything that ``read_table`` reads: a file, a DataFrame, or "tuna" or "scombrids".
    traits : list of str or Trait, optional
        By default, every known trait with data.
    levels : list of str, optional
        The columns that name a row's group, broadest first. By default species and population.
    covariates : list of str, optional
        By default habitat, if there is such a column.
    priors : str or dict
        "paper", "weak", or the keys of a run file's [priors].
    sheet : str, optional
        The sheet of a workbook.
    columns, sex, length, lower_bounds : optional
        As for ``read_table``.
    tree : str or path, optional
        A Newick or NEXUS file, or "fishtree", in place of the levels above species. ``priors`` then takes an
        ``evolution``: "lambda" (the default), "brownian" or "ou".
    unplaced : {"refuse", "omit"}, optional
        What becomes of a species that has no relative in the tree. By default the table is refused.
    progress : bool
        Whether to announce each stage on standard error.
    **sampler
        ``seed``, ``chains``, ``draws``, ``tune``, ``target_accept``, ``backend`` and ``cores``.

    Returns
    -------
    Fit

    Examples
    --------
    >>> lhbayes.impute("my_stocks.xlsx", seed=1).summary(traits=["age_maturity"])
    """
    chosen = {"preset": priors} if isinstance(priors, str) else priors
    observations = read_table(
        table, levels=DEFAULT_LEVELS if levels is None else levels, traits=traits, covariates=covariates,
        sheet=sheet, columns=columns, sex=sex, length=length, lower_bounds=lower_bounds,
        priors=chosen.get("preset", "paper"),
    )  # fmt: skip
    settings = {"model": "tradeoff", "data": {"unplaced": unplaced}}
    return run(settings, table=observations, tree=tree, priors=chosen, progress=progress, **sampler)


def run(
    run_file: RunFile,
    *,
    table: Any = None,
    stocks: StockSeries | None = None,
    tree: str | PathLike[str] | None = None,
    data: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    progress: bool = True,
    **sampler: Any,
) -> "Fit":
    """Fit what a run file describes.

    Parameters
    ----------
    run_file, table, stocks, tree, data, priors, **sampler
        As for ``Model``.
    progress : bool
        Whether to announce each stage on standard error.

    Returns
    -------
    Fit

    Examples
    --------
    >>> lhbayes.run("models/fishlife2017.toml", table="mine.csv", seed=2)
    """
    model = Model(run_file, table=table, stocks=stocks, tree=tree, data=data, priors=priors, **sampler)
    return model.fit(progress=progress)


def build_model(run_file: RunFile, *, table: Any = None, stocks: StockSeries | None = None) -> "pm.Model":
    """The bare PyMC model that ``run`` would sample. To make a ``Fit`` of its trace, use ``Model``.

    Parameters
    ----------
    run_file, table, stocks
        As for ``Model``.

    Returns
    -------
    pymc.Model
    """
    return Model(run_file, table=table, stocks=stocks).pymc
