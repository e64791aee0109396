"""How often the warning on lifespan fires, among species of which more and more is known."""

import warnings

import numpy as np
import pandas as pd
from harness import show

import lhbayes
from lhbayes.prediction.atlas import shipped_atlas

SAMPLE = 500

if __name__ == "__main__":
    warnings.simplefilter("ignore", lhbayes.LhbayesWarning)
    atlas, rng = shipped_atlas(), np.random.default_rng(1)
    species = atlas.level == atlas.levels.index("species")
    has = pd.DataFrame(atlas.counts > 0, columns=[trait.name for trait in atlas.traits])
    studied = has[["k", "length_maturity", "age_maturity", "max_age", "m"]].any(axis=1)
    groups = {
        "all species": species,
        "with a study of growth, maturity, age or M": species & studied,
        "with a study, but none of age or M": species & studied & ~has["max_age"] & ~has["m"],
    }
    rows = []
    for label, among in groups.items():
        names = rng.choice(np.array(atlas.names)[among], SAMPLE, replace=False)
        codes = lhbayes.predict_table(names).groupby("row")["codes"].first()
        rows.append((label, among.sum(), codes.str.contains("lifespan-doubt").mean()))
    show(f"Samples of {SAMPLE}", pd.DataFrame(rows, columns=["among", "species", "share_warned"]))
