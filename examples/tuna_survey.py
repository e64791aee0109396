"""Add a survey of one tuna stock's maturity to the model of Horswill et al. 2019, and see what changes.

The survey is invented. No study has measured this stock's age at maturity.
"""

import pymc as pm

import lhbayes

SPECIES, STOCK = "Thunnus alalunga", "Indian"

model = lhbayes.Model("models/horswill2019.toml")
before = model.fit(seed=1)

with model.pymc:
    maturity = model.latent(f"{SPECIES} / {STOCK}", "age_maturity")
    pm.LogNormal("survey", pm.math.log(maturity), 0.05, observed=[7.0])
after = model.fit(seed=1)
print(after.diagnose().verdict)

keys = ["species", "population", "trait"]
both = before.summary().merge(after.summary(), on=keys, suffixes=("_before", "_after"))
albacore = both[both["species"] == SPECIES].assign(
    change=lambda x: x["median_after"] / x["median_before"] - 1
)


def show(title: str, rows: object) -> None:
    table = albacore.loc[rows, ["population", "trait", "median_before", "median_after", "change"]]
    print(f"\n{title}")
    print(table.to_string(index=False, float_format="{:.3g}".format, formatters={"change": "{:+.0%}".format}))


surveyed, of_maturity = albacore["population"] == STOCK, albacore["trait"] == "age_maturity"
show("The surveyed stock:", surveyed & of_maturity)
show("Its sisters:", ~surveyed & of_maturity)
show("Its other traits:", surveyed & ~of_maturity)
