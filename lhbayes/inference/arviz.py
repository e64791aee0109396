"""Fits and prior predictive draws as ArviZ groups, computed on demand so that a fit's file stays small."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from lhbayes.inference.compat import for_arviz
from lhbayes.inference.density import kept_variables, labelled_draws, without_c_compiler
from lhbayes.inference.evidence import evidence_in
from lhbayes.models.design import Design
from lhbayes.notes import InputError, Note, Setting, warn
from lhbayes.tree.hierarchy import Floats

POOLED = "observations"
UNIT = "one value: one trait of one record, or one year's recruits of one stock"
# Draws times values that are worked out unless more are asked for: 160 MB for each group.
_MOST_CELLS = 20_000_000


class _Values:
    """The observed values of every kind of evidence, end to end."""

    def __init__(self, design: Design) -> None:
        tables = {kind: table for kind in evidence_in(design) if len(table := kind.values)}
        self.kinds, self.table = list(tables), pd.concat(tables.values(), ignore_index=True)
        self.linked, names = self.table["value"].to_numpy(), self.table["trait"].to_numpy()
        traits = [trait for kind in self.kinds for trait in kind.traits if trait.name in names]
        self._of_trait = {trait: names == trait.name for trait in traits}

    def by_trait(self, linked: Floats) -> xr.Dataset:
        """A variable in natural units for each trait, along the positions of its rows in their table."""
        variables, rows = {}, self.table["row"].to_numpy()
        for trait, own in self._of_trait.items():
            dims = [*("chain", "draw")[: linked.ndim - 1], f"{trait.name}_row"]
            about = {"long_name": trait.label or trait.name, "units": trait.unit, "link": trait.link}
            with np.errstate(over="ignore", divide="ignore"):
                natural = trait.from_link(linked[..., own])
            variables[trait.name] = xr.DataArray(natural, {dims[-1]: rows[own]}, dims, attrs=about)
        return xr.Dataset(variables)

    def log_slope(self) -> Floats:
        """Of each value in its link, which turns a density on the link scale into one in natural units."""
        slope, step = np.empty(len(self.linked)), 1e-5
        for trait, own in self._of_trait.items():
            above, below = trait.from_link(self.linked[own] + [[step], [-step]])
            slope[own] = (above - below) / (2 * step)
        return np.log(slope)


def posterior_groups(data: xr.DataTree, design: Design, draws: int | None, seed: int) -> Any:
    """See ``Fit.to_arviz``."""
    if "sample_stats" not in data.children:
        raise InputError("A quick fit stops at the optimum, so it has no posterior. Run the full sampler.")
    values, rng = _Values(design), np.random.default_rng(seed)
    kept = _kept_draws(data["posterior"].sizes, len(values.linked), draws)
    posterior = data["posterior"].to_dataset().isel(draw=kept)
    shape = posterior.sizes["chain"], len(kept), len(values.linked)
    predicted, end = np.empty((3, shape[0] * shape[1], shape[2])), 0
    for kind in values.kinds:
        start, end = end, end + len(kind.values)
        for index, each in enumerate(kind.predict(posterior, rng)):
            predicted[:, index, start:end] = each
    replicated, left_out, log_density = predicted.reshape(3, *shape)
    log_density -= values.log_slope()

    def pooled(array: Floats) -> xr.Dataset:
        dims = ("chain", "draw", "observation")[-array.ndim :]
        coords = {"observation": np.arange(shape[2])} | {dim: posterior[dim] for dim in dims[:-1]}
        return xr.Dataset({POOLED: (dims, array)}, coords)

    def standardised(linked: Floats) -> xr.Dataset:
        return pooled((linked - values.table["centre"].to_numpy()) / values.table["scale"].to_numpy())

    return for_arviz(
        {
            "posterior": posterior.drop_vars(["prior_score", "node"], errors="ignore"),
            "sample_stats": data["sample_stats"].to_dataset().isel(draw=kept),
            "log_likelihood": pooled(log_density).assign_attrs(unit_left_out=UNIT),
            "posterior_predictive": values.by_trait(replicated).merge(standardised(left_out)),
            "observed_data": values.by_trait(values.linked).merge(standardised(values.linked)),
            "constant_data": values.table[["group", "trait", "row"]].rename_axis("observation").to_xarray(),
        }
    )


def _kept_draws(sizes: Any, n_values: int, asked: int | None) -> np.ndarray:
    held = sizes["draw"]
    count = max(_MOST_CELLS // (n_values * sizes["chain"]), 100) if asked is None else asked
    _check_count(count)
    if asked is None and count < held:
        text = (
            f"With {n_values:,} values, {count:,} of each chain's {held:,} draws are used, to save memory. "
            "ArviZ's ESS will be lower than the fit's."
        )
        warn(Note("draws-thinned", text, "Set {} for more.", Setting("draws")))
    return np.linspace(0, held - 1, min(count, held)).round().astype(int)


def _check_count(draws: Any) -> None:
    if not isinstance(draws, int | np.integer) or draws < 1:
        raise InputError(f"The number of draws is {draws}. Ask for a whole number, of at least one.")


def prior_groups(model: pm.Model, design: Design, added: Sequence[str], *, draws: int, seed: int) -> Any:
    """See ``Model.prior_predictive``."""
    _check_count(draws)
    if names := ", ".join(each.name for each in model.potentials if each.name in added):
        text = f"A pm.Potential cannot be drawn from, so these draws leave out: {names}."
        warn(Note("potentials-omitted", text, "Write each as a distribution to include it."))
    parameters = [each for each in kept_variables(model, added) if each.name != "prior_score"]
    variables = [*parameters, *model.observed_RVs]
    own = [each for each in model.observed_RVs if each.name in added]
    with without_c_compiler(), np.errstate(over="ignore"):
        try:
            drawn = pm.draw(variables, draws, random_seed=seed)
        except NotImplementedError as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"A variable of yours has no random draws: {reason}.") from None
        given = {each.name: model.rvs_to_values[each].eval()[None, None] for each in own}
    # One chain. PyMC leaves out the axis of draws when there is only one.
    axes = 0 if draws > 1 else (0, 1)
    found = {each.name: np.expand_dims(x, axes) for each, x in zip(variables, drawn, strict=True)}
    prior = labelled_draws(model, {each.name: found[each.name] for each in parameters})

    values = _Values(design)
    predicted = values.by_trait(np.concatenate([kind.from_prior(found) for kind in values.kinds], axis=-1))
    predicted = predicted.merge(labelled_draws(model, {name: found[name] for name in given}))
    seen = labelled_draws(model, given).isel(chain=0, draw=0, drop=True, missing_dims="ignore")
    observed = values.by_trait(values.linked).merge(seen).assign_attrs(simulated=int(design.inputs.simulated))
    predicted = predicted.assign_coords(chain=prior["chain"], draw=prior["draw"])
    return for_arviz({"prior": prior, "prior_predictive": predicted, "observed_data": observed})
