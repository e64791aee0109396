"""The albacore scenarios of Kell, De Bruyn & Mosqueira: do M and selectivity outweigh steepness?

The paper prints no growth curve. These von Bertalanffy parameters are from
Boyd (2010, Collect. Vol. Sci. Pap. ICCAT 65:1268).
"""

from itertools import product

import numpy as np
import pandas as pd

import lhbayes

GROWTH = {"linf": 127, "k": 0.18, "t0": -1.75}
FACTORS = {
    "mortality": ("constant", "gislason"),
    # Half mature at 5 and all at 6, as in the assessment, or maturity predicted from L∞.
    "maturity": ("0,0,0,0,0.5,1", "logistic"),
    "steepness": (0.9, 0.75),
    "recruitment_age": (2, 4),
}
POINTS = ["fmsy", "msy_over_b0", "bmsy_over_b0", "fcrash"]


def scenario(mortality: str, maturity: str, steepness: float, recruitment_age: int) -> pd.Series:
    albacore = lhbayes.fill_traits(assume=GROWTH | {"m": 0.3, "steepness": steepness})
    flat_topped = f"dome:{recruitment_age},1,100"
    points = lhbayes.reference_points(
        albacore,
        mortality=mortality,
        maturity=maturity,
        selectivity=flat_topped,
        plus_group=15,
        steps_per_year=1,
    )
    return points.summary().set_index("trait")["median"][[*POINTS, "r"]]


index = pd.MultiIndex.from_tuples(list(product(*FACTORS.values())), names=list(FACTORS))
results = pd.DataFrame([scenario(*levels) for levels in index], index=index)
print(results.to_string(float_format="{:.3g}".format, na_rep="none"))

# A factor's effect: the median ratio between two scenarios that differ in that factor alone.
logs = np.log(results.fillna(np.inf))
effects = pd.DataFrame(
    {
        factor: np.exp((logs.xs(one, level=factor) - logs.xs(other, level=factor)).abs().median())
        for factor, (one, other) in FACTORS.items()
    }
).loc[POINTS]
print("\nEach factor changes each point by this ratio:")
print(effects.to_string(float_format="{:.2f}".format))

print("\nThe paper concludes that M and selectivity matter more than steepness.")
for factor, name in (("mortality", "M"), ("recruitment_age", "selectivity")):
    ratio = effects[factor] / effects["steepness"]
    verdicts = {
        "holds for": ratio > 1.05,
        "is a tie for": ratio.between(0.95, 1.05),
        "fails for": ratio < 0.95,
    }
    found = [f"{verdict} {', '.join(ratio.index[mask])}" for verdict, mask in verdicts.items() if mask.any()]
    print(f"For {name} it {'; '.join(found)}.")
