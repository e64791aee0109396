"""What the atlas knows of each taxon beside its life history: its shape, its sexes and its litters.

These come from small fits of their own over the same taxonomy, so they are independent of the other traits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhbayes.prediction.mixture import Mixture
from lhbayes.traits import DIMORPHIC, REFERENCE_SHARE

LITTER = ("litter_size", "breeding_interval")
_PARTS = ("mean", "sd", "counts", "steps")


@dataclass(frozen=True, eq=False)
class Companions:
    """Each node's link-scale ``mean``, ``sd`` and ``counts``, traits by nodes; NaN where one does not apply.

    ``steps`` is the variance that each level adds to each trait.
    """

    traits: tuple[str, ...]
    mean: NDArray[np.floating]
    sd: NDArray[np.floating]
    counts: NDArray[np.integer]
    steps: NDArray[np.floating]

    @classmethod
    def read(cls, about: Mapping[str, Any], arrays: Mapping[str, NDArray]) -> "Companions | None":
        """From an atlas's contents. One of format 1, or of invented fishes, has none."""
        if not about.get("companions"):
            return None
        return cls(tuple(about["companions"]), *(arrays[f"companion_{part}"] for part in _PARTS))

    def arrays(self) -> dict[str, NDArray]:
        return {f"companion_{part}": getattr(self, part) for part in _PARTS}

    def at(self, node: int, below: slice = slice(0)) -> dict[str, tuple[float, float]]:
        """The mean and variance of each trait that applies, for a taxon the levels ``below`` a node."""
        variance = self.sd[:, node].astype(float) ** 2
        variance += np.where(variance > 0, self.steps[:, below].sum(axis=1), 0)
        rows = zip(self.traits, self.mean[:, node].tolist(), variance.tolist(), strict=True)
        return {name: (mean, spread) for name, mean, spread in rows if not np.isnan(mean)}


def accompany(
    names: Sequence[str], mixture: Mixture, known: Mapping[str, tuple[float, float]], sex: str
) -> tuple[list[str], Mixture]:
    """The life history for one sex, followed by ``winf``, ``weight_b``, ``k_t0`` and any litter."""
    mixture = mixture.joined(*np.array(list(known.values())).T)
    rows = dict(zip([*names, *known], np.eye(len(names) + len(known)), strict=True))
    if sex != "both":
        rows |= _one_sex(rows, known, 1 if sex == "female" else -1)
    kept, shifts = [*names, "weight_b", "k_t0", *(name for name in LITTER if name in known)], {}
    if "winf" not in names and {"lmax", "linf"} <= set(names):
        # W∞ = condition / 100 × L³ × (L∞ / L)^b at the reference length L, made linear in log b.
        log_b = known["weight_b"][0]
        b, beyond = np.exp(log_b), (rows["linf"] - rows["lmax"]) @ mixture.means.mean(axis=0)
        by_log_b = b * (beyond - np.log(REFERENCE_SHARE))
        rows["winf"] = (
            rows["condition"] + (3 - b) * rows["lmax"] + b * rows["linf"] + by_log_b * rows["weight_b"]
        )
        shifts["winf"] = (3 - b) * np.log(REFERENCE_SHARE) - np.log(100) - by_log_b * log_b
        kept.insert(names.index("masps") if "masps" in names else len(names), "winf")
    shift = np.array([shifts.get(name, 0.0) for name in kept])
    return kept, mixture.mapped(np.array([rows[name] for name in kept]), shift)


def _one_sex(
    rows: Mapping[str, NDArray], known: Mapping[str, tuple[float, float]], sign: int
) -> dict[str, NDArray]:
    """The sexes lie either side of the atlas's mean, but a record size or age is the greater sex's."""
    moves = {name: sign * rows[f"{name}_ratio"] / 2 for name in DIMORPHIC}
    for record, ratio in (("lmax", "linf_ratio"), ("max_age", "max_age_ratio")):
        moves[record] = sign * rows[ratio] if sign * known[ratio][0] < 0 else 0 * rows[ratio]
    moves["m"] = -moves["max_age"]
    return {name: rows[name] + move for name, move in moves.items() if name in rows}
