import numpy as np
import pandas as pd
import pytest

import lhbayes
from lhbayes.population.productivity import productivity
from lhbayes.population.recruitment import derive


@pytest.fixture(scope="session")
def snapper():
    """Simulated draws with the atlas's traits, correlated through one pace of life."""
    rng = np.random.default_rng(3)
    pace = rng.normal(0, 0.2, 1500)
    medians = {"linf": 90, "k": 0.17, "m": 0.2, "max_age": 28, "age_maturity": 4, "length_maturity": 45}
    slopes = {"linf": -0.5, "k": 1, "m": 1, "max_age": -1, "age_maturity": -0.7, "length_maturity": -0.5}
    x = {name: median * rng.lognormal(slopes[name] * pace, 0.1) for name, median in medians.items()}
    x |= {"masps": rng.lognormal(0.3, 0.6, 1500), "tau_r": rng.lognormal(-0.8, 0.2, 1500)}
    x["rho_r"] = np.tanh(rng.normal(0.5, 0.2, 1500))
    x |= derive(x)
    return lhbayes.Prediction(
        pd.DataFrame(x | productivity(x)), "a snapper", source="simulation", notes=("Take care.",)
    )


@pytest.fixture(scope="session")
def tuna(snapper):
    """What the trade-off model gives: no lengths and no steepness."""
    table = snapper.draws()[["k", "max_age", "age_maturity"]]
    return lhbayes.Prediction(
        table.assign(survival=np.exp(-4.3 / table["max_age"])), "a tuna", source="a fit"
    )
