"""Each family's compiled log density, against dense Gaussians written from the papers' equations."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from runs import FISH_TRAITS, RANKS, TUNA, simulated
from scipy import special, stats

import lhbayes
from lhbayes.datasets.fishlife import published_fit
from lhbayes.inference.density import Density, without_c_compiler
from lhbayes.models.design import make_design
from lhbayes.models.distributions.covariances import correlated_cells
from lhbayes.settings.spec import make_spec
from lhbayes.tree.engine import Engine


def dense_log_likelihood(paths, residuals, covariances):
    """Two records share the covariance of each level at which their paths have not yet parted."""
    together = np.cumprod(paths.to_numpy()[:, None] == paths.to_numpy(), axis=2)
    shared = [*together.transpose(2, 0, 1), np.eye(len(paths))]
    total = sum(np.kron(who, what) for who, what in zip(shared, covariances, strict=True))
    seen = ~np.isnan(residuals).ravel()
    return stats.multivariate_normal(cov=total[np.ix_(seen, seen)]).logpdf(residuals.ravel()[seen])


def points(density, varied=None):
    """A few positions, each with its log density, its free variables by name, and its results."""
    for noise in np.random.default_rng(0).normal(0, 0.3, (3, len(density.start))):
        position = density.start + noise * (True if varied is None else np.isin(density.owner, varied))
        free = {name: position[density.owner == name] for name in set(density.owner)}
        results = density.expand(position[None, None]).isel(chain=0, draw=0)
        yield density(position)[0], free, {name: each.to_numpy() for name, each in results.items()}


def assert_gradient_is_right(density):
    rng = np.random.default_rng(1)
    position = density.start + rng.normal(0, 0.2, len(density.start))
    moves = 1e-6 * np.eye(len(position))
    slopes = [(density(position + move)[0] - density(position - move)[0]) / 2e-6 for move in moves]
    np.testing.assert_allclose(density(position)[1], slopes, rtol=1e-4, atol=1e-4)


def test_the_tradeoff_model_is_that_of_horswill_et_al():
    table = simulated("tuna").groupby(["species", "population"]).head(2)
    model = lhbayes.build_model({"model": "tradeoff"}, table=table)
    linked = np.log(table[list(model.coords["trait"])]).assign(
        max_age=special.logit(np.exp(-4.3 / table["max_age"])),
        spawning_duration=special.logit(table["spawning_duration"] / 12),
    )
    centre, scale, tropical = (
        linked.mean().to_numpy(),
        linked.std().to_numpy(),
        table[["habitat"]] == "tropical",
    )
    density, gaps = Density(model, whiten=False), []
    # The covariances' own prior has its test among the distributions.
    for value, _, x in points(density, [name for name in set(density.owner) if "bartlett" not in name]):
        residuals = linked.to_numpy() - x["root"] - tropical.to_numpy() * x["effect"]
        precision = scale**2 / np.diag(x["covariance"][-1])
        expected = (
            dense_log_likelihood(table[["species", "population"]], residuals, x["covariance"])
            + stats.norm(0, np.sqrt(1 / 15 + 1 / 50)).logpdf((x["root"] - centre) / scale).sum()
            + stats.norm(0, 0.1**-0.5).logpdf(x["effect"] / scale).sum()
            + (stats.norm(20, 0.1**-0.5).logpdf(precision) + np.log(precision)).sum()
        )
        gaps.append(value - expected)
    assert np.ptp(gaps) < 1e-7
    assert_gradient_is_right(density)


def lkj_log_density(partial, blocks, eta):
    cells = correlated_cells(blocks)

    def correlation(point):
        factor = np.eye(6)
        for (i, j), u in zip(cells, point, strict=True):
            factor[i, j], factor[i, i] = factor[i, i] * np.tanh(u), factor[i, i] / np.cosh(u)
        return factor @ factor.T

    moves = 1e-6 * np.eye(len(partial))
    slopes = [(correlation(partial + move) - correlation(partial - move))[*cells.T] / 2e-6 for move in moves]
    return (eta - 1) * np.linalg.slogdet(correlation(partial))[1] + np.linalg.slogdet(slopes)[1]


def test_the_taxonomic_model_is_that_of_thorson_et_al():
    table = simulated("fishes")[::8]
    model, priors = (
        lhbayes.build_model({"model": "taxonomic"}, table=table),
        make_spec({"model": "taxonomic"}).priors,
    )
    linked = np.log(table[list(model.coords["trait"])])
    centre, scale, density, gaps = (
        linked.mean().to_numpy(),
        linked.std().to_numpy(),
        Density(model, whiten=True),
        [],
    )
    for value, free, x in points(density):
        multipliers = x["covariance"][:4] / x["covariance"][4]
        assert np.ptp(multipliers, axis=(1, 2)).max() < 1e-10
        sd = np.sqrt(np.einsum("lii->li", x["covariance"][4:])) / scale
        expected = (
            dense_log_likelihood(table[RANKS], linked.to_numpy() - x["root"], x["covariance"])
            + stats.norm(0, priors.mean_sd).logpdf((x["root"] - centre) / scale).sum()
            + stats.norm(0, priors.multiplier_log_sd).logpdf(np.log(multipliers[:, 0, 0])).sum()
            + stats.norm(np.log(priors.sd_median), priors.sd_log_sd).logpdf(np.log(sd)).sum()
        )
        for label in ("evolution", "record"):
            blocks = model[f"{label}_association"].owner.op.layout[1]
            expected += lkj_log_density(free[f"{label}_association_partial__"], blocks, priors.lkj_eta)
        gaps.append(value - expected)
    assert np.ptp(gaps) < 1e-6
    assert_gradient_is_right(density)


def test_the_stock_recruit_model_joins_series_with_gaps_and_fish_that_spawn_once_to_the_tree():
    fishes, stocks, series = simulated("fishes"), simulated("stocks"), simulated("series")
    table, series = fishes.groupby("species").head(1), series[series["year"] % 7 > 1]
    stocks["spawns_once"] = stocks.index < 2
    stocks.loc[0, "m"] = np.nan
    priors = {"capacity": "half-saturation", "capacity_median": 1.0, "capacity_sd": 1.5}
    model = lhbayes.build_model(
        {"model": "stock-recruit", "priors": priors}, table=table, stocks=lhbayes.read_stocks(stocks, series)
    )
    paths = pd.concat([table, table.set_index("species").loc[stocks["species"]].reset_index()])[RANKS]
    density, gaps = Density(model, whiten=True), []
    own = ["stock_productivity_sheared__"]
    for value, _, x in points(density, own):
        values = np.full((len(paths), 9), np.nan)
        values[: len(table), :6], values[len(table) :, 6:] = np.log(table[FISH_TRAITS]), x["latent"]
        expected = dense_log_likelihood(paths, values - x["root"], x["covariance"])
        for i, stock in stocks.iterrows():
            years, ssb, recruits = (
                series.loc[series["stock"] == stock["stock"]].to_numpy()[:, 1:].T.astype(float)
            )
            (masps, tau), rho = np.exp(x["latent"][i, :2]), np.tanh(x["latent"][i, 2] / 2)
            alpha = (1 + masps / (1 if stock["spawns_once"] else 1 - np.exp(-stock["m"]))) / stock["spr0"]
            curve = np.log(alpha * ssb / (1 + ssb / np.exp(x["log_beta"][i])))
            covariance = tau**2 / (1 - rho**2) * rho ** np.abs(years - years[:, None]).astype(int)
            expected += stats.multivariate_normal(curve, covariance).logpdf(np.log(recruits))
            expected += stats.norm(np.log(ssb.max()), 1.5).logpdf(x["log_beta"][i])
        gaps.append(value - expected)
    assert np.isin(density.owner, own).sum() == 4 * len(stocks)
    assert np.ptp(gaps) < 1e-7
    assert_gradient_is_right(density)


@pytest.mark.slow
def test_a_built_model_takes_a_users_own_likelihood():
    model = lhbayes.build_model({"model": "tradeoff", "data": {"table": str(TUNA)}})
    with without_c_compiler():
        point = model.initial_point()
        before = model.compile_logp()(point)
        with model:
            pm.Normal("tagging", model["root"][0], 0.1, observed=-1.0)
        after = model.compile_logp()(point)
    assert model.coords["trait"][0] == "k"
    assert after - before == pytest.approx(stats.norm(np.log(simulated("tuna")["k"]).mean(), 0.1).logpdf(-1))


@pytest.mark.slow
def test_fishlifes_parameters_give_its_likelihood_and_its_node_means(real_data):
    published = published_fit()
    estimates = {name: np.asarray(value) for name, value in published["ParHat"].items()}

    def covariance(numbers, rank):
        loadings = np.zeros((8, rank))
        loadings[np.tril_indices(8, m=rank)] = numbers[:-8]
        return loadings @ loadings.T + np.diag(numbers[-8:] ** 2)

    levels = np.exp(estimates["cov_logmult_z"])[:, None, None] * covariance(estimates["L_z"], 5)
    parameters = (
        estimates["alpha_j"],
        np.array([*levels, covariance(estimates["obsL_z"], 3)]),
        np.zeros((0, 8)),
    )
    design = make_design(make_spec({"model": "taxonomic"}), lhbayes.read_table("fishlife"))
    assert Engine(design.plan()).score(*parameters)[0] == pytest.approx(-29809.20046, abs=1e-5)

    tree = design.hierarchy
    means = Engine(design.plan(keep=np.arange(len(tree)))).moments(*parameters)[0]
    rows = {name: row for row, name in enumerate(published["ParentChild_gz"]["ChildName"])}
    paths = [tree.names[tree.lineage(node)] for node in range(len(tree))]
    names = ["_".join([*path[:4], *(name.split(" ", 1)[1] for name in path[4:])]) for path in paths]
    np.testing.assert_allclose(
        means, np.asarray(published["beta_gv"])[[rows[x] for x in names]], rtol=0, atol=1e-8
    )
