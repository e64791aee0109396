"""Which changes to the paper's model impute better? The choice is made on the scombrids that are not tunas.

Each variant is cross-validated on their cells, in the same folds. The winner is models/tuna.toml, and
`lhbayes validate` scores it on the tunas, which play no part in the choice.
"""

from dataclasses import replace
from typing import Any

import pandas as pd
from harness import parallel_options, show

import lhbayes

SIX = ["k", "max_age", "age_maturity", "spawning_interval", "spawning_duration", "batch_fecundity"]
# L∞ is left out: it comes from the same curve as K, so a stock without one lacks the other.
SIZES = {"traits": [*SIX, "lmax", "length_maturity"]}
GENUS = {"levels": ["genus", "species", "population"]}
VARIANTS: dict[str, dict[str, Any]] = {
    "the paper's": {},
    "weak priors": {"priors": {"preset": "weak"}},
    "sizes": {"data": SIZES},
    "genus": {"data": GENUS},
    "study weights": {"errors": {"weight": "study"}},
    "robust": {"errors": {"robust": 4}},
    "greatest age": {},
    "sizes, genus": {"data": SIZES | GENUS},
    "sizes, genus, weak": {"data": SIZES | GENUS, "priors": {"preset": "weak"}},
    "sizes, genus, weak, study weights": {
        "data": SIZES | GENUS,
        "priors": {"preset": "weak"},
        "errors": {"weight": "study"},
    },
}


def cross_validate(name: str, **where: Any) -> lhbayes.Validation:
    settings, tunas = VARIANTS[name], set(lhbayes.read_table("tuna").table["species"])
    six = lhbayes.read_table("scombrids")
    table = None
    if name == "greatest age":
        # Each study's maximum age is a lower bound, so only a population's greatest informs the other traits.
        ages = six.table["max_age"]
        greatest = ages.groupby([six.table["species"], six.table["population"]]).transform("max")
        table = replace(six, table=six.table.assign(max_age=ages.where(ages == greatest)))
    data = {"table": "scombrids", "traits": SIX} | settings.get("data", {})
    run_file = settings | {"model": "tradeoff", "data": data, "sampler": {"chains": 2, "tune": 250}}
    others = sorted(set(six.table["species"]) - tunas)
    return lhbayes.validate(
        run_file, table=table, only=others, traits=SIX, folds=5, draws=300, progress=False, **where
    )


if __name__ == "__main__":
    options = parallel_options(__doc__).parse_args()
    results, rows = {}, []
    for variant in VARIANTS:
        result = results[variant] = cross_validate(
            variant, workers=options.workers, scheduler=options.scheduler
        )
        against = lhbayes.compare(result, results["the paper's"]).iloc[-1]
        pooled = result.scores.query("method == 'model' and trait == 'all'").iloc[0]
        rows.append(
            {"variant": variant, **pooled[["n", "rmse", "log_score", "cover80", "converged"]]}
            | {"over_relatives": pooled["gain"], "over_paper": against["gain"], "se": against["gain_se"]}
        )
        show("Held-out cells of the other scombrids", pd.DataFrame(rows))
