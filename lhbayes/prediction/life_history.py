"""Joint draws that a fish could have. The others are drawn again, which is Bayes' rule for such a limit."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from lhbayes.notes import InputError
from lhbayes.prediction.mixture import Floats

# Below this share of possible draws, the values are taken to contradict each other.
_FEWEST = 0.01
_LARGEST_BATCH = 200_000
# Each pair of traits whose first lies below its second, and what a draw that breaks this would mean.
_ORDERED = {
    ("age_maturity", "max_age"): "would mature after its maximum age",
    ("length_maturity", "linf"): "would mature beyond its asymptotic length",
    ("t0", "age_maturity"): "would mature before it had begun to grow",
}


def faults(values: Mapping[str, Floats]) -> dict[str, NDArray[np.bool_]]:
    """For each way in which a life history can be impossible, the draws that are."""
    found = {
        fault: values[low] >= values[high]
        for (low, high), fault in _ORDERED.items()
        if low in values and high in values
    }
    if "masps" in values:
        found["would not replace itself, even unfished"] = values["masps"] <= 0
    return found


def possible_draws(
    draw: Callable[[int], dict[str, Floats]], size: int, checked: Callable[[str], bool], taxon: str
) -> dict[str, Floats]:
    """``size`` of the draws that ``draw(count)`` makes, judged on the traits that are ``checked``."""
    parts, kept, tried, count = [], 0, 0, size
    while kept < size:
        values = draw(count)
        broken = faults({name: each for name, each in values.items() if checked(name)})
        good = ~np.any([np.zeros(count, dtype=bool), *broken.values()], axis=0)
        parts.append({name: each[good] for name, each in values.items()})
        kept, tried = kept + int(good.sum()), tried + count
        if tried >= 1000 and kept < _FEWEST * tried:
            worst = max(broken, key=lambda fault: broken[fault].sum())
            raise InputError(
                f"With these values {taxon} {worst}. Check them and their units, or give them a CV."
            )
        count = min(int(1.2 * (size - kept) * tried / max(kept, 1)) + 20, _LARGEST_BATCH)
    return {name: np.concatenate([part[name] for part in parts])[:size] for name in parts[0]}
