"""What the atlas knows of each taxon beside its life history: its shape, its sexes and its litters.

These come from small fits of their own over the same taxonomy, so they are independent of the other traits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lhbayes.traits import DIMORPHIC, REFERENCE_SHARE, Sex, Trait, with_declared
from lhbayes.tree.mixture import Floats, Mixture

LITTER = ("litter_size", "breeding_interval")
# The mean and variance of each auxiliary trait of one taxon.
Known = Mapping[str, tuple[float, float]]
# An atlas's file calls these traits companions.
_PARTS = ("mean", "sd", "counts", "steps")


@dataclass(frozen=True, eq=False)
class AuxiliaryTraits:
    """Each node's link-scale ``mean``, ``sd`` and ``counts``, traits by nodes; NaN where one does not apply.

    ``steps`` is the variance that each level adds to each trait.
    """

    traits: tuple[str, ...]
    mean: NDArray[np.floating]
    sd: NDArray[np.floating]
    counts: NDArray[np.integer]
    steps: NDArray[np.floating]

    @classmethod
    def read(cls, about: Mapping[str, Any], arrays: Mapping[str, NDArray]) -> "AuxiliaryTraits | None":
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


def with_auxiliary_traits(
    names: Sequence[str], mixture: Mixture, known: Known, sex: Sex
) -> tuple[list[str], Mixture]:
    """The life history for one sex, followed by ``winf``, ``weight_b``, ``k_t0`` and any litter."""
    kept, matrix, shift = auxiliary_map(names, mixture.means.mean(axis=0), known, sex)
    return kept, mixture.joined(*np.array(list(known.values())).T).mapped(matrix, shift)


def traits_named(names: Sequence[str], declared: Sequence[Trait]) -> list[Trait]:
    """The traits of ``with_auxiliary_traits``. K × t0, which is no trait of a user's, has no link."""
    known = with_declared(declared)
    return [known.get(name) or Trait(name, link="identity") for name in names]


def auxiliary_map(
    names: Sequence[str], centre: Floats, known: Known, sex: Sex
) -> tuple[list[str], Floats, Floats]:
    """The traits of ``with_auxiliary_traits``, as a matrix and a shift of ``names`` and the ``known`` ones.

    ``centre`` is the mean of ``names``, about which the weight is made linear.
    """
    rows = dict(zip([*names, *known], np.eye(len(names) + len(known)), strict=True))
    rows |= {name: rows[name] + shift for name, shift in sex_shifts(rows, known, sex).items() if name in rows}
    kept, shifts = [*names, "weight_b", "k_t0", *(name for name in LITTER if name in known)], {}
    if "winf" not in names and {"lmax", "linf"} <= set(names):
        # W∞ = condition / 100 × L³ × (L∞ / L)^b at the reference length L, made linear in log b.
        log_b, mean = known["weight_b"][0], np.append(centre, [each for each, _ in known.values()])
        b, beyond = np.exp(log_b), (rows["linf"] - rows["lmax"]) @ mean
        by_log_b = b * (beyond - np.log(REFERENCE_SHARE))
        rows["winf"] = (
            rows["condition"] + (3 - b) * rows["lmax"] + b * rows["linf"] + by_log_b * rows["weight_b"]
        )
        shifts["winf"] = (3 - b) * np.log(REFERENCE_SHARE) - np.log(100) - by_log_b * log_b
        kept.insert(names.index("masps") if "masps" in names else len(names), "winf")
    return kept, np.array([rows[name] for name in kept]), np.array([shifts.get(name, 0.0) for name in kept])


def for_other_sex(traits: Sequence[Trait], mixture: Mixture, known: Known, own: Sex, sex: Sex) -> Mixture:
    """A fit's traits, which are those of its ``own`` sex, converted by the atlas's ratios of the sexes."""
    ratios = {f"{name}_ratio": known[f"{name}_ratio"] for name in DIMORPHIC}
    rows = np.eye(len(traits) + len(ratios))
    before, after = (
        sex_shifts(dict(zip(ratios, rows[len(traits) :], strict=True)), known, x) for x in (own, sex)
    )
    matrix, step = rows[: len(traits)].copy(), 1e-6
    for row, trait, linked in zip(matrix, traits, mixture.means.mean(axis=0), strict=True):
        if (name := "m" if trait.name == "survival" else trait.name) in after:
            # The shifts are of logarithms, which another link follows by its slope. Survival is e^−M.
            value = trait.from_link(linked)
            nudged = value ** np.exp(step) if trait.name == "survival" else value * np.exp(step)
            row += (trait.to_link(nudged) - linked) / step * (after[name] - before[name])
    return mixture.joined(*np.array(list(ratios.values())).T).mapped(matrix, np.zeros(len(traits)))


def sex_shifts(rows: Mapping[str, Any], known: Known, sex: Sex) -> dict[str, Any]:
    """The sexes lie either side of the atlas's mean, but a record size or age is the greater sex's."""
    shifts = {name: sex.sign * rows[f"{name}_ratio"] / 2 for name in DIMORPHIC}
    for record, ratio in (("lmax", "linf_ratio"), ("max_age", "max_age_ratio")):
        shifts[record] = (sex.sign if sex.sign * known[ratio][0] < 0 else 0) * rows[ratio]
    return shifts | {"m": -shifts["max_age"], "winf": 3 * shifts["linf"]}
