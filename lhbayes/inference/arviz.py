"""Fits and prior predictive draws as ArviZ groups, computed on demand so that a fit's file stays small."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from lhbayes.inference.compat import for_arviz
from lhbayes.inference.density import kept_variables, labelled_draws, without_c_compiler
from lhbayes.inference.predictive_checks import values_given_the_rest
from lhbayes.inference.smoother import Smoother, flat
from lhbayes.models.design import Design
from lhbayes.models.series import Series
from lhbayes.notes import InputError, warn
from lhbayes.tables.observations import Observations
from lhbayes.traits import Trait
from lhbayes.tree.plan import Floats

POOLED = "observations"
UNIT = "one value: one trait of one record, or one year's recruits of one stock"
_RECRUITS = Trait("recruits", label="Recruits")
# Draws times values that are worked out unless more are asked for: 160 MB for each group.
_MOST_CELLS = 20_000_000


class Values:
    """Every observed value in one order: the table's, row by row, and then the series' recruits.

    ``linked`` is on the link scales, where recruits are logarithms in their series' own units.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.traits = design, list(design.traits)
        self.record, self.trait = np.divmod(design.known_cells, len(design.traits))
        self.linked, self.row = design.values.flat[design.known_cells], design.row[self.record]
        self.centre, self.scale = design.centre[self.trait], design.scale[self.trait]
        if design.stocks is not None:
            self.series, recruits = (
                Series.of(design.stocks),
                np.log(design.stocks.series["recruits"].astype(float)),
            )
            # What turns the model's log(recruits / spawners) into log recruits.
            self.shift = recruits.to_numpy() - self.series.values
            self.traits.append(_RECRUITS)
            self.trait = np.append(self.trait, np.full(len(recruits), len(design.traits)))
            self.linked, self.row = (
                np.append(self.linked, recruits),
                np.append(self.row, np.arange(len(recruits))),
            )
            self.centre = np.append(self.centre, recruits.groupby(self.series.stock).transform("mean"))
            self.scale = np.append(self.scale, np.ones(len(recruits)))

    def by_trait(self, linked: Floats) -> xr.Dataset:
        """A variable in natural units for each trait, along the positions of its rows in their table."""
        variables = {}
        for j in np.unique(self.trait):
            trait, own = self.traits[j], self.trait == j
            dims = [*("chain", "draw")[: linked.ndim - 1], f"{trait.name}_row"]
            about = {"long_name": trait.label or trait.name, "units": trait.unit, "link": trait.link}
            with np.errstate(over="ignore", divide="ignore"):
                natural = trait.from_link(linked[..., own])
            variables[trait.name] = xr.DataArray(natural, {dims[-1]: self.row[own]}, dims, attrs=about)
        return xr.Dataset(variables)

    def log_slope(self) -> Floats:
        """Of each value in its link, which turns a density on the link scale into one in natural units."""
        slope, step = np.empty(len(self.linked)), 1e-5
        for j, trait in enumerate(self.traits):
            own = self.linked[self.trait == j]
            slope[self.trait == j] = (trait.from_link(own + step) - trait.from_link(own - step)) / (2 * step)
        return np.log(slope)

    def labels(self, observations: Observations) -> xr.Dataset:
        table = observations.table[list(observations.levels[-2:])]
        groups = [" / ".join(path) for path in table.to_numpy()[self.row[: len(self.record)]]]
        if self.design.stocks is not None:
            groups += list(self.design.stocks.series["stock"])
        names = np.array([trait.name for trait in self.traits])[self.trait]
        columns = pd.DataFrame({"group": groups, "trait": names, "row": self.row})
        return columns.rename_axis("observation").to_xarray()


def posterior_groups(
    data: xr.DataTree, design: Design, observations: Observations, draws: int | None, seed: int
) -> Any:
    """See ``Fit.to_arviz``."""
    if "sample_stats" not in data.children:
        raise InputError("A quick fit stops at the optimum, so it has no posterior. Run the full sampler.")
    values, rng = Values(design), np.random.default_rng(seed)
    kept = _kept_draws(data["posterior"].sizes, len(values.linked), draws)
    posterior, statistics = (
        data[name].to_dataset().isel(draw=kept) for name in ("posterior", "sample_stats")
    )
    shape = posterior.sizes["chain"], len(kept), len(values.linked)
    replicated, left_out, log_density = (each.reshape(shape) for each in _predict(values, posterior, rng))

    def pooled(array: Floats) -> tuple[tuple[str, ...], Floats]:
        return ("chain", "draw", "observation")[-array.ndim :], array

    def standardised(linked: Floats) -> dict[str, Any]:
        return {POOLED: pooled((linked - values.centre) / values.scale)}

    index = {"observation": np.arange(shape[2])}
    coords = index | {"chain": posterior["chain"], "draw": posterior["draw"]}
    log_density -= values.log_slope()
    return for_arviz(
        {
            "posterior": posterior.drop_vars(["prior_score", "node"], errors="ignore"),
            "sample_stats": statistics,
            "log_likelihood": xr.Dataset({POOLED: pooled(log_density)}, coords, {"unit_left_out": UNIT}),
            "posterior_predictive": values.by_trait(replicated)
            .assign(standardised(left_out))
            .assign_coords(coords),
            "observed_data": values.by_trait(values.linked)
            .assign(standardised(values.linked))
            .assign_coords(index),
            "constant_data": values.labels(observations),
        }
    )


def _kept_draws(sizes: Any, n_values: int, asked: int | None) -> np.ndarray:
    held = sizes["draw"]
    if asked is None:
        asked = max(_MOST_CELLS // (n_values * sizes["chain"]), 100)
        if asked < held:
            warn(
                f"With {n_values:,} values, {asked:,} of each chain's {held:,} draws are used, to save "
                "memory. ArviZ's ESS will be lower than the fit's. Set `draws` for more."
            )
    elif not isinstance(asked, int | np.integer) or asked < 1:
        raise InputError(f"The number of draws is {asked}. Ask for a whole number, of at least one.")
    return np.linspace(0, held - 1, min(asked, held)).round().astype(int)


def _predict(values: Values, posterior: xr.Dataset, rng: np.random.Generator) -> Floats:
    """For each draw and value: a replicate, a draw given the other values, and its density given those."""
    design, n_known = values.design, len(values.record)
    indices = np.arange(posterior.sizes["chain"] * posterior.sizes["draw"])
    out = np.empty((3, len(indices), len(values.linked)))
    if n_known:
        records, of_value = np.unique(values.record, return_inverse=True)
        nodes, of_record = np.unique(design.hierarchy.leaf[records], return_inverse=True)
        smoother = Smoother(design, posterior, nodes)
        rest = values_given_the_rest(design, posterior, indices)
        for i, truth, (mean, variance, density) in zip(
            indices, smoother.draws(indices, rng), rest, strict=True
        ):
            table = truth[of_record] + design.records.draw_errors(smoother.covariances(int(i)), rng)[records]
            out[:, i, :n_known] = (
                table[of_value, values.trait[:n_known]],
                rng.normal(mean, variance**0.5),
                density,
            )
    if design.stocks is not None:
        seen = values.series.values
        for i, latent, log_beta in zip(
            indices, flat(posterior, "latent"), flat(posterior, "log_beta"), strict=True
        ):
            curve = values.series.at(latent, log_beta)
            mean, variance = curve.given_the_rest(seen)
            density = -((seen - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
            out[:, i, n_known:] = (
                curve.draw(rng) + values.shift,
                rng.normal(mean, variance**0.5) + values.shift,
                density,
            )
    return out


def prior_groups(
    model: pm.Model, design: Design, added: Sequence[str], *, draws: int, seed: int, simulated: bool
) -> Any:
    """See ``Model.prior_predictive``."""
    if not isinstance(draws, int | np.integer) or draws < 1:
        raise InputError(f"The number of draws is {draws}. Ask for a whole number, of at least one.")
    if names := ", ".join(each.name for each in model.potentials if each.name in added):
        warn(f"A pm.Potential cannot be drawn from, so these draws leave out: {names}.")
    parameters = [each for each in kept_variables(model, added) if each.name != "prior_score"]
    variables = [*parameters, *model.observed_RVs]
    with without_c_compiler(), np.errstate(over="ignore"):
        try:
            drawn = pm.draw(variables, draws, random_seed=seed)
        except NotImplementedError as error:
            raise InputError(
                f"A variable of yours has no random draws: {str(error).splitlines()[0]}."
            ) from None
    # One chain. PyMC leaves out the axis of draws when there is only one.
    found = {
        each.name: x[None] if draws > 1 else x[None, None] for each, x in zip(variables, drawn, strict=True)
    }

    values, n_known = Values(design), len(design.known_cells)
    linked = values.centre[:n_known] + values.scale[:n_known] * found["records"]
    if design.stocks is not None:
        linked = np.concatenate([linked, found["recruits"] + values.shift], axis=-1)
    own = [each for each in model.observed_RVs if each.name in added]
    predicted = labelled_draws(model, {each.name: found[each.name] for each in own})
    with without_c_compiler():
        seen = labelled_draws(
            model, {each.name: model.rvs_to_values[each].eval()[None, None] for each in own}
        )
    prior = labelled_draws(model, {each.name: found[each.name] for each in parameters})
    observed = values.by_trait(values.linked).merge(
        seen.isel(chain=0, draw=0, drop=True, missing_dims="ignore")
    )
    return for_arviz(
        {
            "prior": prior,
            "prior_predictive": values.by_trait(linked)
            .merge(predicted)
            .assign_coords(chain=prior["chain"], draw=prior["draw"]),
            "observed_data": observed.assign_attrs(simulated=int(simulated)),
        }
    )
