"""All that sets one model family apart from another. The other layers ask here, and never go by its name."""

from dataclasses import dataclass, replace
from typing import Any

from lhbayes.settings.priors import StockRecruitPriors, TaxonomicPriors, TradeoffPriors
from lhbayes.settings.section import Section


@dataclass(frozen=True, kw_only=True)
class Family:
    # The model. ``builder`` is the module of lhbayes.models whose ``build`` makes the traits' prior.
    builder: str
    priors: type[Section]
    takes_covariates: bool = False
    takes_series: bool = False
    # The levels are taxonomic ranks unless others are named, and it is the species that are reported.
    ranked: bool = False
    # Each value has an error of its own, so the studies of one group and trait are predicted as their mean.
    independent_errors: bool = False
    # Maximum age is read as survival, and survival and annual fecundity are derived in each draw.
    age_as_survival: bool = False

    # The sampler.
    draws: int
    tune: int
    target_accept: float
    whiten: bool = False
    has_optimum: bool = False
    # Otherwise the tree may be too large for that, and a fit keeps each node's mean and covariance.
    keeps_every_draw: bool = False

    # Cross-validation. Up to ``most_single_folds`` held-out units are each a fold of their own.
    hold_out: str
    fold_draws: int
    fold_tune: int = 120
    most_single_folds: int = 0

    # The results: analyses beyond those of any fit, the report's own sections, and the papers it follows.
    title: str
    analyses: tuple[str, ...] = ()
    sections: tuple[str, ...]
    papers: tuple[str, ...]

    def sampler_defaults(self, *stock_sources: str | None) -> dict[str, Any]:
        defaults = {"draws": self.draws, "tune": self.tune, "target_accept": self.target_accept}
        if not self.takes_series:
            return defaults
        if "myers" in [str(name).lower() for name in stock_sources]:
            # Among so many stocks, a few have a long tail of productivity, which the chains seldom visit.
            return defaults | {"draws": 2 * self.draws}
        # A few stocks leave the spread among stocks loose, and only small steps can follow it towards zero.
        return defaults | {"target_accept": 0.99}


_TRADEOFF = Family(
    builder="tradeoff",
    priors=TradeoffPriors,
    takes_covariates=True,
    independent_errors=True,
    age_as_survival=True,
    draws=1500,
    tune=500,
    target_accept=0.9,
    keeps_every_draw=True,
    hold_out="cells",
    fold_draws=400,
    most_single_folds=100,
    title="Life-history traits, imputed through their trade-offs",
    sections=("tradeoffs", "paths", "covariates"),
    papers=("horswill2019",),
)
_TAXONOMIC = Family(
    builder="taxonomic",
    priors=TaxonomicPriors,
    ranked=True,
    draws=700,
    tune=120,
    target_accept=0.8,
    whiten=True,
    has_optimum=True,
    hold_out="species",
    fold_draws=200,
    title="Life-history traits, imputed through the taxonomy",
    analyses=("axes", "growth_slope", "ratios"),
    sections=("paths", "taxa"),
    papers=("thorson2017",),
)
_STOCK_RECRUIT = replace(
    _TAXONOMIC,
    priors=StockRecruitPriors,
    takes_series=True,
    draws=2000,
    tune=300,
    target_accept=0.9,
    has_optimum=False,
    hold_out="stocks",
    fold_draws=500,
    fold_tune=300,
    title="Life-history traits and stock-recruit productivity",
    analyses=(*_TAXONOMIC.analyses, "stocks"),
    sections=(*_TAXONOMIC.sections, "stocks"),
    papers=(*_TAXONOMIC.papers, "thorson2020"),
)
FAMILIES = {"tradeoff": _TRADEOFF, "taxonomic": _TAXONOMIC, "stock-recruit": _STOCK_RECRUIT}
