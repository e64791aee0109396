"""The four experiments of Horswill et al. 2019, section 2.3. Errors are in SDs of each trait's studies."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

import lhbayes

PAPER = "models/horswill2019.toml"
OTHERS = ["max_age", "age_maturity", "spawning_interval", "spawning_duration", "batch_fecundity"]


def held_out(stock: str, keep: list[str]) -> pd.DataFrame:
    result = lhbayes.validate(
        PAPER, hold_out="populations", only=[stock], keep=keep, scheduler=here, progress=False
    )
    return result.predictions.query("method == 'model'").set_index("trait")


# Each experiment is a single fold, which is quickest in this process.
with ThreadPoolExecutor(1) as here:
    for name in ("Thunnus alalunga / Southern Pacific", "Thunnus maccoyii"):
        print(f"\n{name}, from its growth alone")
        print(held_out(name, ["k"])[["observed", "median", "lower", "upper"]].round(2))

    print("\nErrors for southern bluefin, as each trait is added back to growth")
    added = {trait: held_out("Thunnus maccoyii", ["k", trait]) for trait in ["k", *OTHERS]}
    print(
        pd.DataFrame({trait: each["error"] / each["scale"] for trait, each in added.items()})
        .round(2)
        .to_string()
    )

full = lhbayes.run(PAPER, progress=False)
reduced = {
    "without habitat": lhbayes.impute("tuna", covariates=[], progress=False),
    "with three traits": lhbayes.impute("tuna", traits=["k", "max_age", "age_maturity"], progress=False),
}
for label, fit in reduced.items():
    both = full.summary().merge(fit.summary(), on=["species", "population", "trait"], suffixes=("", "_now"))
    both["median moves by"] = (both["median_now"] / both["median"] - 1).abs()
    both["width changes by"] = (both["upper_now"] - both["lower_now"]) / (both["upper"] - both["lower"]) - 1
    print(f"\nThe model {label}, against the full one: means over the stocks. {fit.diagnose().verdict}")
    print(both.groupby("trait")[["median moves by", "width changes by"]].mean().round(3))
