"""Score values against predictive distributions, and sum the scores up by trait."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtr, ndtri

from lhbayes.inference.scored import BASELINE, MODEL, NOMINAL
from lhbayes.traits import Trait
from lhbayes.tree.hierarchy import Floats

COVERAGE = [f"cover{level}" for level in NOMINAL]


def score(truth: Floats, means: Floats, variances: Floats, weights: Floats | None = None) -> pd.DataFrame:
    """Each target's prediction is a mixture of normals, one for each draw: draws by targets, on the link.

    ``truth`` has one row, or one for each draw of a truth that is itself uncertain.
    """
    weights = np.full((len(means), 1), 1 / len(means)) if weights is None else weights
    sd, centre = np.sqrt(variances), (weights * means).sum(axis=0)
    pit, density = np.empty((2, *truth.shape))
    for i, values in enumerate(truth):
        z = (values - means) / sd
        pit[i] = (weights * ndtr(z)).sum(axis=0)
        density[i] = logsumexp(-(z**2) / 2, b=weights / (sd * np.sqrt(2 * np.pi)), axis=0)
    observed, targets = truth.mean(axis=0), np.arange(truth.shape[1])
    limits = {"median": 0.5, "lower": 0.025, "upper": 0.975}
    columns = {"observed": observed} | {name: _quantile(p, means, sd, weights) for name, p in limits.items()}
    columns |= dict(error=centre - observed, pit=pit[targets % len(pit), targets], log_score=density.mean(0))
    columns |= {f"cover{level}": (np.abs(pit - 0.5) < level / 200).mean(axis=0) for level in NOMINAL}
    return pd.DataFrame(columns)


def _quantile(probability: float, means: Floats, sd: Floats, weights: Floats) -> Floats:
    """By bisection: a mixture's quantile lies among those of its components."""
    each = means + ndtri(probability) * sd
    low, high = each.min(axis=0), each.max(axis=0)
    for _ in range(16 if len(means) > 1 else 0):
        middle = (low + high) / 2
        below = (weights * ndtr((middle - means) / sd)).sum(axis=0) < probability
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def labelled(
    targets: pd.DataFrame, scored: pd.DataFrame, method: str, traits: Sequence[Trait]
) -> pd.DataFrame:
    """Put the targets' labels beside their scores, and the values back into natural units."""
    table = pd.concat([targets[["group", "row", "trait", "scale"]].reset_index(drop=True), scored], axis=1)
    table.insert(0, "method", method)
    table.insert(4, "unit", table["trait"].map({trait.name: trait.unit for trait in traits}))
    values = ["observed", "median", "lower", "upper"]
    for trait in traits:
        own = table["trait"] == trait.name
        table.loc[own, values] = trait.from_link(table.loc[own, values])
    return table


def rmse_gain(errors: Floats, others: Floats, groups: np.ndarray) -> tuple[float, float]:
    """1 − RMSE / the other RMSE, and its standard error by the delta method."""
    ratio = np.sqrt(np.mean(errors**2) / np.mean(others**2))
    influence = (errors**2 / np.mean(errors**2) - others**2 / np.mean(others**2)) * ratio / 2
    return float(1 - ratio), standard_error(influence, groups)


def standard_error(values: Floats, groups: np.ndarray) -> float:
    """Of the mean of ``values``. Errors of one group's traits and studies go together, so it counts once."""
    totals = pd.Series(values - values.mean()).groupby(groups).sum()
    count = len(totals)
    return float(np.sqrt((totals**2).sum() * count / (count - 1)) / len(values)) if count > 1 else np.nan


def summarise(predictions: pd.DataFrame, traits: Sequence[Trait]) -> pd.DataFrame:
    """One row for each method and trait. ``explained`` is the share of variance that is predicted."""
    # The trait "all" has every prediction once more, in SDs of its own trait.
    scale = predictions["scale"]
    in_sds = {"error": predictions["error"] / scale, "log_score": predictions["log_score"] + np.log(scale)}
    both, rows = pd.concat([predictions, predictions.assign(trait="all", **in_sds)]), []
    for name, trait in [*((trait.name, trait) for trait in traits), ("all", None)]:
        parts = dict(list(both[both["trait"] == name].groupby("method", sort=False)))
        for method, part in parts.items():
            error = part["error"].to_numpy()
            row = {"method": method, "trait": name, "n": len(part), "rmse": np.sqrt(np.mean(error**2))}
            row |= part[["log_score", *COVERAGE]].mean().to_dict()
            spread = 0.0 if trait is None else np.var(trait.to_link(part["observed"]))
            row["explained"] = 1 - np.var(error) / spread if spread > 0 else np.nan
            row["gain"] = row["gain_se"] = np.nan
            if method == MODEL and BASELINE in parts:
                others, groups = parts[BASELINE]["error"].to_numpy(), part["group"].to_numpy()
                row["gain"], row["gain_se"] = rmse_gain(error, others, groups)
            rows.append(row)
    return pd.DataFrame(rows).sort_values("method", kind="stable", ignore_index=True)
