"""Predictions from a fit of one's own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from runs import FISH_TRAITS, RANKS, by_trait, simulated

import lhbayes
from lhbayes import InputError, LhbayesWarning

SPECIES = "Simubadigunous bababaensis"


def with_records(fit, **changes):
    return replace(fit, observations=replace(fit.observations, **changes))


def renamed(fit, names):
    """The same fit, as if its taxa had these names."""
    return with_records(fit, table=fit.observations.table.replace(names))


@pytest.mark.parametrize(
    ("name", "of", "shared", "steps"),
    [
        (SPECIES, "taxon", 5, 5),
        (SPECIES, "stock", 5, 6),
        ("Simubadigunous sp.", "taxon", 4, 5),
        ("Simubadiguidae", "taxon", 3, 3),
        ("Simubaichthyes", "stock", 1, 6),
        ("Gadus morhua", "taxon", 0, 5),
    ],
)
def test_a_prediction_is_the_dense_gaussians_conditional(taxonomic_fit, name, of, shared, steps):
    """The target takes ``steps`` steps down the tree, and the first ``shared`` are those of SPECIES."""
    data = taxonomic_fit.data.copy()
    data["posterior"] = taxonomic_fit.posterior.isel(chain=[0], draw=[0])
    root, covariances = (data["posterior"][each].to_numpy()[0, 0] for each in ("root", "covariance"))
    table = simulated("fishes")
    row, trait = np.nonzero(table[FISH_TRAITS].notna().to_numpy())
    groups = [*(pd.factorize(table[rank])[0][row] for rank in RANKS), row]
    total = sum((g == g[:, None]) * c[np.ix_(trait, trait)] for g, c in zip(groups, covariances, strict=True))
    across = sum(
        ((groups[i] == 0) * covariances[i][:, trait] for i in range(shared)), np.zeros((6, len(row)))
    )
    gain = np.linalg.solve(total, across.T).T
    mean = root + gain @ (np.log(table[FISH_TRAITS].to_numpy()[row, trait]) - root[trait])
    covariance = covariances[:steps].sum(axis=0) - gain @ across.T
    gain = covariance[4] / (covariance[4, 4] + np.log(1 + 0.1**2))
    mean, covariance = mean + gain * (np.log(30) - mean[4]), covariance - np.outer(gain, covariance[4])

    fit = replace(taxonomic_fit, data=data)
    draws = np.log(
        lhbayes.predict(name, fit=fit, of=of, given=["max_age=30,cv=0.1"], draws=20000).draws()[FISH_TRAITS]
    )
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws.to_numpy() - mean).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.03)
    np.testing.assert_allclose(np.cov(white), np.eye(6), atol=0.04)


def test_a_population_is_predicted_as_it_was_imputed(tradeoff_fit):
    imputed = tradeoff_fit.summary(interval=0.5).query("species == 'Thunnus obesus'")
    name, rows = next(iter(imputed.groupby("population")))
    predicted = lhbayes.predict(f"Thunnus obesus {name}", fit=tradeoff_fit, draws=20000).summary(interval=0.5)
    assert set(predicted["rank"]) == {"population"}
    for column in ("n_obs", "lower", "upper"):
        np.testing.assert_allclose(predicted[column], rows[column], rtol=0.05)


def test_a_real_fish_without_records_is_placed_by_the_atlas(taxonomic_fit):
    fit = renamed(taxonomic_fit, {"Simubadiguidae": "Gadidae"})
    with pytest.warns(
        LhbayesWarning, match="Gadus morhua has no records in this fit, so it is predicted from Gadidae"
    ):
        cod = lhbayes.predict("Gadus morhua", fit=fit)
    pd.testing.assert_frame_equal(cod.draws(), lhbayes.predict("Simubadiguidae", fit=taxonomic_fit).draws())
    with pytest.raises(InputError, match='Did you mean "Gadus morhua"'):
        lhbayes.predict("Gadus morhau", fit=fit)
    with pytest.raises(InputError, match="Penaeus"):
        lhbayes.predict("Penaeus monodon", fit=fit)


def test_a_species_that_only_the_fit_knows_is_not_taken_for_its_genus(taxonomic_fit):
    fit = renamed(taxonomic_fit, {"Simubadigunous": "Sebastes", SPECIES: "Sebastes imaginarius"})
    assert lhbayes.predict("Sebastes imaginarius Smith, 2020", fit=fit).rank == "species"
    with pytest.raises(InputError, match='Did you mean "Sebastes imaginarius"'):
        lhbayes.predict("Sebastes imaginarios", fit=fit)


def test_a_population_is_not_taken_for_its_species_in_a_fit_with_higher_ranks(tradeoff_fit):
    table = tradeoff_fit.observations.table
    data, levels = tradeoff_fit.data.copy(), ("genus", "species", "population")
    data["posterior"] = tradeoff_fit.posterior.isel(level=[0, 0, 1, 2], draw=slice(20))
    fit = with_records(
        replace(tradeoff_fit, data=data),
        table=table.assign(genus=table["species"].str.split().str[0]),
        levels=levels,
    )
    assert lhbayes.predict("Katsuwonus pelamis Western Atlantic", fit=fit).rank == "population"
    with pytest.raises(InputError, match="no such population"):
        lhbayes.predict("Katsuwonus pelamis Baltic", fit=fit)
    with pytest.raises(InputError, match="the levels of this fit"):
        lhbayes.predict("Scombridae", fit=fit)
    with pytest.warns(LhbayesWarning, match="differ in habitat"):
        lhbayes.predict("Thunnus tonggol", fit=fit)


def test_a_measured_trait_is_not_replaced_by_its_formula(taxonomic_fit):
    records = taxonomic_fit.observations
    traits = tuple(
        lhbayes.Trait("generation_time", "years") if x.name == "linf" else x for x in records.traits
    )
    fit = with_records(
        taxonomic_fit, traits=traits, table=records.table.rename(columns={"linf": "generation_time"})
    )
    assert (
        lhbayes.predict(SPECIES, fit=fit, given={"generation_time": 100}).draws()["generation_time"] == 100
    ).all()


def test_nothing_is_derived_from_a_trait_in_other_units(taxonomic_fit):
    traits = tuple(
        replace(x, unit="per month") if x.name == "m" else x for x in taxonomic_fit.observations.traits
    )
    assert lhbayes.predict(SPECIES, fit=with_records(taxonomic_fit, traits=traits)).traits == FISH_TRAITS


def test_a_fit_does_not_guess_the_kind_of_its_lengths(taxonomic_fit):
    with pytest.raises(InputError, match="does not state the kind of length"):
        lhbayes.predict(SPECIES, fit=taxonomic_fit, given={"linf": "90,FL"})


def test_a_fitted_stock_keeps_its_own_series_and_mortality(stock_fit):
    stock, prediction = simulated("stocks").iloc[1], lhbayes.predict("Simulated 2", fit=stock_fit)
    x = prediction.draws()
    assert (x["m"] == stock["m"]).all()
    assert prediction.origins["m"] == "the stock's own"
    unfished = x["beta"] * (x["alpha"] * stock["spr0"] - 1)
    np.testing.assert_allclose(x["steepness"], 0.2 * (x["beta"] + unfished) / (x["beta"] + 0.2 * unfished))
    own = by_trait(stock_fit.analysis("stocks").query("stock == 'simulated 2'"))[
        ["steepness", "sigma_r", "beta"]
    ]
    np.testing.assert_allclose(x[own.index].median(), own, rtol=0.03)
    assert x["steepness"].std() < lhbayes.predict(stock["species"], fit=stock_fit).draws()["steepness"].std()
    with pytest.raises(InputError, match="its own m"):
        lhbayes.predict("simulated 2", fit=stock_fit, given={"m": 0.2})


def test_a_stock_named_after_its_species_is_still_that_stock(stock_fit):
    data = stock_fit.data.copy()
    data["posterior"] = stock_fit.posterior.isel(level=[0, 1, 2, 3, 4, 4, 5], draw=slice(20))
    table = stock_fit.observations.table.assign(stock="elsewhere")
    fit = with_records(replace(stock_fit, data=data), table=table, levels=(*RANKS, "stock"))
    short, long = (
        lhbayes.predict(name, fit=fit).draws() for name in ("simulated 1", f"{SPECIES} simulated 1")
    )
    pd.testing.assert_frame_equal(short, long)


def test_a_taxon_in_an_order_without_series_is_an_extrapolation(stock_fit):
    fishes = simulated("fishes")
    near = fishes.loc[fishes["species"].isin(simulated("stocks")["species"]), "order"]
    with pytest.warns(LhbayesWarning, match="extrapolation"):
        far = lhbayes.predict(fishes.loc[~fishes["order"].isin(near), "species"].iloc[0], fit=stock_fit)
    assert (far.origins["steepness"], far.n_obs["steepness"]) == ("extrapolated", 0)
    assert far.draws()["steepness"].between(0.2, 1, inclusive="neither").all()
    assert lhbayes.predict(SPECIES, fit=stock_fit).origins["steepness"] == "derived"
