"""The part of the method that comes with the atlas as a prior, in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lhbayes.atlas.auxiliary_traits import LITTER
from lhbayes.atlas.prior import AtlasPrior
from lhbayes.phrases import listing
from lhbayes.population.recruitment import LOG_SD, USUAL_SPAWNERS
from lhbayes.traits import LengthType

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit

# The works that this account cites.
CITED = ("Thorson et al. 2017", "Thorson 2020", "Hamel & Cope 2022", "Zhou et al. 2012")


def further_names(fit: "Fit") -> list[str]:
    """The traits whose prior is the model family's own."""
    return [name for name in fit.design.trait_names if fit.prior is None or name not in fit.prior.traits]


def describe_prior(prior: AtlasPrior) -> str:
    return f"{prior.edition}, {'with' if prior.whole else 'without'} its records of the table's species"


def describe_lengths(prior: AtlasPrior) -> str:
    if prior.length == LengthType.USUAL:
        return "Lengths are total lengths, or disc widths for the rays that are measured so."
    return f"Lengths are {LengthType(prior.length).words}s."


def paragraphs(fit: "Fit", prior: AtlasPrior) -> Iterator[str]:
    for sentences in (_source, _structure, _life_histories, _steepness):
        yield " ".join(sentences(fit, prior))


def _all(names: list[str]) -> str:
    return listing(names, len(names), "and")


def _source(fit: "Fit", prior: AtlasPrior) -> Iterator[str]:
    yield f'The prior ("{fit.spec.priors.preset}") is {describe_prior(prior)}.'
    if prior.whole:
        yield "A record in this table that the atlas holds too counts twice, and narrows the intervals."
    else:
        yield "Those records still inform its covariances, t0, length-weight and ratios of the sexes."
    yield (
        "The atlas is the posterior of a taxonomic model of all fishes (Thorson et al. 2017; Thorson 2020), "
        "in which M follows from maximum age (Hamel & Cope 2022) with an error. It is fitted to these data, "
        f"whose terms apply to its use: {prior.credit}"
    )


def _structure(fit: "Fit", prior: AtlasPrior) -> Iterator[str]:
    design, levels = fit.design, fit.design.hierarchy.levels
    shared = [name for name in fit.observations.trait_names if name in prior.traits]
    yield (
        "On the link scale, a group's traits are its parent's plus a multivariate normal random effect, "
        f"through the levels {', '.join(levels)}. The atlas's other fishes inform each taxon of that tree, "
        "and the covariances hold the trade-offs, through which measured traits inform unmeasured ones. A "
        "study measures its group's values with an observation error."
    )
    if levels[-1] not in fit.observations.levels:
        whose = (
            "each row is taken to be of a different one" if design.family.ranked else "each species has one"
        )
        yield f"The table names no stocks, so {whose}."
    if shared:
        yield (
            f"The covariances down to genus are the atlas's. Those of {_all(shared)} at each level from "
            "species down, and of their observation errors, have inverse-Wishart priors whose means are the "
            f"atlas's, with the weight of {fit.spec.priors.atlas_degrees:g} groups. The atlas's "
            "other traits follow from these by the atlas's regressions."
        )
        for j in design.only_bounded:
            if (name := design.trait_names[j]) in prior.bounds:
                yield f"The spread of {name} among stocks and studies is the atlas's, as it has only bounds."
    else:
        yield (
            "The table shares no trait with the atlas, so it does not inform the atlas's traits: their "
            "values here are the prior's."
        )
    if design.terms and shared:
        yield (
            f"Effects of {_all(list(fit.observations.covariates))} are centred over the table's groups. On "
            "the atlas's traits they are normal about 0, with the atlas's covariance among species."
        )
    if further := further_names(fit):
        regression = (
            f"Each is a regression on {_all(shared)}, the same at every level, plus a residual. With "
            f"each trait in its SDs in the table, the slopes are normal about 0 with SD "
            f"{fit.spec.priors.slope_sd:g}."
        )
        yield f"The atlas lacks {_all(further)}. {regression if shared else 'Each rests on the table alone.'}"


def _life_histories(fit: "Fit", prior: AtlasPrior) -> Iterator[str]:
    if prior.auxiliary is not None:
        yield (
            "t0 and the length-weight relation come from the atlas's separate fits. Each draw is then "
            "conditioned on its own von Bertalanffy growth curve: it moves to the nearest point, in "
            "Mahalanobis distance, at which its length at maturity is its length at the age at maturity."
        )
    yield "A draw that would mature after its maximum age, or is otherwise impossible, is replaced."
    if fit.spec.family.age_as_survival and "survival" not in fit.design.trait_names:
        yield "Survival is derived in each draw as exp(−M)."
    yield describe_lengths(prior)


def _steepness(fit: "Fit", prior: AtlasPrior) -> Iterator[str]:
    if "steepness" in fit.design.trait_names:
        yield "Steepness is fitted to the table's own values, apart from the atlas's productivity."
        return
    yield (
        "The table has no stock-recruit data. Steepness is p / (4 + p), where p is lifetime spawners per "
        "spawner, which the atlas predicts from the series of other stocks and from the other traits."
    )
    nodes = fit.design.reported
    bearing = [LITTER[0] in prior.known(node) for node in nodes]
    once = [prior.spawns_once[node] for node, bears in zip(nodes, bearing, strict=True) if not bears]
    if prior.auxiliary is not None and not all(once):
        yield (
            "For bony fishes it is shrunk towards the meta-analyses of assessed stocks (Zhou et al. 2012; "
            f"Thorson 2020): a steepness of {USUAL_SPAWNERS / (4 + USUAL_SPAWNERS):.2f} counts as one more "
            f"measurement of each group, with an assumed SD of {LOG_SD:g} in log(p − 1)."
        )
        if any(once):
            yield "That does not apply to the fishes that spawn once."
    if any(bearing):
        yield "For sharks, rays and chimaeras, p follows instead from litter size, maturity and M."
