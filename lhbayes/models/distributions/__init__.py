"""The papers' distributions, for PyMC. Each has a normalised density and random draws."""

from lhbayes.models.distributions.covariances import FactorCovariance, LKJCorrelation
from lhbayes.models.distributions.effects import Effects
from lhbayes.models.distributions.gaussian_tree import GaussianTree
from lhbayes.models.distributions.recruitment import BevertonHolt, StockProductivity
from lhbayes.models.distributions.wishart import ScaledInverseWishart

__all__ = [
    "BevertonHolt",
    "Effects",
    "FactorCovariance",
    "GaussianTree",
    "LKJCorrelation",
    "ScaledInverseWishart",
    "StockProductivity",
]
