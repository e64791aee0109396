"""The priors of each model family, as a run file gives them."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from lhbayes.settings.section import Positive, Section
from lhbayes.taxa.fishes import ATLAS_PRESETS


class TraitPriors(Section):
    """One trait's own values of the keys that can differ. ``centre``, in natural units, is its mean's."""

    centre: float | None = None
    mean_sd: Positive | None = None
    effect_sd: Positive | None = None
    scale_max: Positive | None = None
    level_sd: Positive | None = None
    precision_mean: float | None = None
    precision_sd: Positive | None = None
    error_sd: Positive | None = None
    sd_median: Positive | None = None
    sd_log_sd: Positive | None = None
    loading_sd: Positive | None = None


class Priors(Section):
    """The keys after ``by_trait`` are for a phylogeny. The half-life is a share of the tree's height.

    Where the atlas is the prior, ``atlas_degrees`` is the weight of its covariances, in groups observed. A
    trait that the atlas lacks has a family's own keys, and slopes on the others with a prior ``slope_sd``.
    """

    preset: Any = None
    atlas_degrees: Positive | None = None
    slope_sd: Positive | None = None
    by_trait: dict[str, TraitPriors] | None = None
    evolution: Literal["lambda", "brownian", "ou"] | None = None
    half_life_median: Positive | None = None
    half_life_log_sd: Positive | None = None

    @property
    def from_atlas(self) -> bool:
        return self.preset in ATLAS_PRESETS

    @property
    def half_life(self) -> tuple[float, float]:
        """The median and log SD of its log-normal prior."""
        return self.half_life_median or 0.5, self.half_life_log_sd or 1.5

    @abstractmethod
    def _keys_in_use(self) -> list[str]:
        """Those of ``TraitPriors`` that this family reads, besides the two for the mean."""

    @model_validator(mode="before")
    @classmethod
    def _beside_atlas(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("preset") in ATLAS_PRESETS:
            return {"atlas_degrees": 10.0, "slope_sd": 0.5, **given}
        return given

    @model_validator(mode="after")
    def _refuse_idle_keys(self) -> Self:
        if (self.half_life_median or self.half_life_log_sd) and self.evolution != "ou":
            raise ValueError('a half-life needs evolution = "ou".')
        if (self.atlas_degrees or self.slope_sd) and not self.from_atlas:
            raise ValueError('atlas_degrees or slope_sd needs preset = "relatives" or "atlas".')
        used = ["centre", "mean_sd", *self._keys_in_use()]
        for name, own in (self.by_trait or {}).items():
            for key in own.model_dump(exclude_none=True):
                if key not in used:
                    raise ValueError(
                        f'by_trait.{name}: these priors have no use for "{key}". They take {", ".join(used)}.'
                    )
        return self

    def of_each(self, key: str, traits: Sequence[str]) -> NDArray[np.float64]:
        """For each trait, its own value of ``key``, or else the common one."""
        own = [getattr((self.by_trait or {}).get(name), key, None) for name in traits]
        return np.array([getattr(self, key) if value is None else value for value in own], dtype=float)


class TradeoffPriors(Priors):
    """On the standardised link scale. The defaults are those of Horswill et al. 2019."""

    preset: Literal["paper", "weak", "relatives", "atlas"] = "paper"
    # The paper gives each level a mean, with precisions 15 and 50. Only their sum enters the model.
    mean_sd: Positive = (1 / 15 + 1 / 50) ** 0.5
    effect_sd: Positive = 10**0.5
    path_sd: Positive = 1.0
    covariance: Literal["inverse-wishart", "lkj"] = "inverse-wishart"
    extra_degrees: Positive = 1.0
    scale_max: Positive = 5.0
    lkj_eta: Positive = 2.0
    level_sd: Positive = 1.0
    error: Literal["precision", "half-normal"] = "precision"
    precision_mean: float = 20.0
    precision_sd: Positive = 10**0.5
    error_sd: Positive = 1.0

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("preset") == "weak":
            return {"mean_sd": 2.0, "covariance": "lkj", "error": "half-normal", **given}
        return given

    def _keys_in_use(self) -> list[str]:
        error = ["precision_mean", "precision_sd"] if self.error == "precision" else ["error_sd"]
        return ["effect_sd", "level_sd" if self.covariance == "lkj" else "scale_max", *error]


class TaxonomicPriors(Priors):
    """On the standardised link scale. A rank of None is a full covariance.

    Levels share one covariance, up to a multiplier. Each level, or list of levels, in ``own_covariance`` has
    another of its own. ``single_valued`` maps a trait with one value for each species, which cannot show how
    it varies within one, to the trait whose stock deviations it takes. Such a trait has no record error.
    ``fixed_sd`` has, for "record" or a level in ``own_covariance``, any link-scale SDs that are assumed.
    A phylogeny has a covariance of its own, unless ``common_signal`` gives all the traits one λ.
    """

    preset: Literal["paper", "relatives", "atlas"] | None = None
    own_covariance: tuple[str | tuple[str, ...], ...] = ()
    single_valued: dict[str, str] = Field(default_factory=dict)
    fixed_sd: dict[str, dict[str, Positive]] | None = None
    common_signal: bool | None = None
    rank: Annotated[int, Field(ge=0)] | None = None
    record_rank: Annotated[int, Field(ge=0)] | None = None
    mean_sd: Positive = 1.0
    sd_median: Positive = 0.3
    sd_log_sd: Positive = 0.8
    lkj_eta: Positive = 2.0
    loading_sd: Positive = 0.5
    multiplier_log_sd: Positive = 1.0
    path_sd: Positive = 1.0

    def _keys_in_use(self) -> list[str]:
        return ["sd_median", "sd_log_sd", *(["loading_sd"] if self.rank or self.record_rank else [])]


class StockRecruitPriors(TaxonomicPriors):
    """``capacity`` / the largest value seen is log-normal, which sets the prior on each β.

    The defaults were chosen by simulation (benchmarks/steepness_priors.py).
    """

    capacity: Literal["half-saturation", "unfished-spawners", "maximum-recruits"] = "unfished-spawners"
    capacity_median: Positive = 20.0
    capacity_sd: Positive = 2.0
