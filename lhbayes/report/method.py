"""The method in words, from the settings with which a fit was made."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lhbayes.figures.canvas import label_of, percent
from lhbayes.phrases import counted
from lhbayes.population.mortality import HAMEL_COPE_LOG_SD
from lhbayes.report import atlas_prior
from lhbayes.report.citations import WORKS
from lhbayes.report.document import Block, Table, decimals
from lhbayes.traits import LONGEVITY_CONSTANT, Trait

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit
    from lhbayes.models.design import Design

_CAPACITIES = {
    "half-saturation": "β / the most spawners seen",
    "unfished-spawners": "unfished spawners / the most spawners seen",
    "maximum-recruits": "the curve's greatest recruitment / the most recruits seen",
}


def references(fit: "Fit") -> list[Block]:
    works = [_PAPERS[name][0] for name in fit.spec.family.papers]
    works += [WORKS[name] for name in atlas_prior.CITED] if fit.prior else []
    return [*dict.fromkeys(works)]


def method(fit: "Fit", interval: float) -> list[Block]:
    model = [*atlas_prior.paragraphs(fit, fit.prior)] if fit.prior else []
    if atlas_prior.further_names(fit):
        model += [paragraph for name in fit.spec.family.papers for paragraph in _PAPERS[name][1](fit)]
    details = [" ".join(sentences(fit)) for sentences in (_phylogeny, _additions, _errors, _evidence)]
    links = [[label_of(trait), trait.name, trait.unit, _link(trait)] for trait in fit.design.traits]
    # The data's paths are left out, because they would tell a reader about the author's computer.
    settings = [
        [key, json.dumps(value, ensure_ascii=False)]
        for key, value in fit.settings.items()
        if value and key not in ("data", "validation", "extension")
    ]
    caption = "The run's settings, with every default filled in."
    if fit.prior:
        caption += " The model family's own priors hold only for traits that the atlas lacks."
    return [
        *model,
        *filter(None, details),
        _computation(fit, interval),
        Table(
            "The scale on which each trait is modelled.", ["Trait", "Name", "Unit", "Link"], links, labels=4
        ),
        Table(caption, ["Key", "Value"], settings, labels=2),
    ]


def _link(trait: Trait) -> str:
    if trait.link == "survival":
        return f"logit of survival, which is exp(−{LONGEVITY_CONSTANT:g} / maximum age)"
    bounds = f" between {trait.bounds[0]:g} and {trait.bounds[1]:g}"
    return trait.link + bounds if trait.link == "logit" else trait.link


def _subject(fit: "Fit") -> str:
    return "For the traits that the atlas lacks, the model" if fit.prior else "The model"


def _own_design(fit: "Fit") -> "Design":
    """With the levels at which the model family's own priors hold. The atlas adds others above them."""
    if fit.prior is None:
        return fit.design
    return replace(fit.design, hierarchy=replace(fit.design.hierarchy, levels=fit.observations.levels))


def _tradeoff(fit: "Fit") -> Iterator[str]:
    priors, design = fit.spec.priors, fit.design
    covariates = f" effects of {', '.join(fit.observations.covariates)}," if design.terms else ""
    if priors.covariance == "inverse-wishart":
        degrees = len(atlas_prior.further_names(fit)) + priors.extra_degrees
        covariance = (
            f"scaled inverse-Wishart, with {degrees:g} degrees of freedom "
            f"and scales uniform between 0 and {priors.scale_max:g}"
        )
    else:
        covariance = f"LKJ({priors.lkj_eta:g}) correlations with half-normal SDs of scale {priors.level_sd:g}"
    if priors.error == "precision":
        error = (
            f"each trait's observation precision normal with mean {priors.precision_mean:g} and SD "
            f"{priors.precision_sd:.3g}, truncated at 0"
        )
    else:
        error = f"each trait's observation SD half-normal with scale {priors.error_sd:g}"
    error = "no observation error" if design.exact else error
    effects = f"effects normal with SD {priors.effect_sd:.3g}; " if design.terms else ""
    as_published = priors.model_copy(update={"preset": "paper", "atlas_degrees": None}) == type(priors)()
    source = "those of the paper" if as_published else "not those of the paper"
    yield (
        f"{_subject(fit)} follows Horswill et al. (2019). Each trait is put on its link scale, and "
        "standardised by the mean and SD of its study values. A group's traits are the sum of a mean,"
        f"{covariates} and a multivariate normal random effect for each level "
        f"({', '.join(_own_design(fit).varying_levels)}). The covariances of those effects hold the "
        "trade-offs, through which measured traits inform unmeasured ones. A study measures its group's "
        "value with an independent observation error."
    )
    yield (
        f"{'Its' if fit.prior else 'The'} priors are {source}. On the standardised scale: means normal "
        f"about 0 with SD {priors.mean_sd:.3g}; {effects}each level's covariance {covariance}; {error}."
    )
    derived = set(fit.posterior["quantity"].to_numpy()) - set(design.trait_names)
    if "m" in derived:
        error = (
            f", with the error of M from an age, a log SD of {HAMEL_COPE_LOG_SD}"
            if "survival" in derived
            else ""
        )
        yield f"No study gives M, so it is derived in each draw as −ln(survival){error}."
    if "annual_fecundity" in derived:
        yield (
            "No study gives annual fecundity, so it is derived in each draw as batch fecundity × days in the "
            "spawning season / spawning interval."
        )


def _taxonomic(fit: "Fit") -> Iterator[str]:
    priors, levels = fit.spec.priors, _own_design(fit).varying_levels
    shared, *groups = _own_design(fit).level_groups(priors)
    sharing = ""
    if len(shared) > 1:
        sharing += f"The levels {', '.join(shared)} share one covariance, up to a multiplier. "
    if groups:
        sharing += f"These have a covariance of their own: {', '.join(map(' with '.join, groups))}. "
    for name, other in priors.single_valued.items():
        sharing += f"{name} has no observation error, and varies among stocks as {other} does. "
    for level, fixed in (priors.fixed_sd or {}).items():
        sds = ", ".join(f"{sd:g} for {name}" for name, sd in fixed.items())
        sharing += f"At the {level} level, these link-scale SDs are fixed, and not estimated: {sds}. "
    ranks = priors.rank, priors.record_rank
    forms = ["full" if rank is None else f"a diagonal plus factors of rank {rank}" for rank in ranks]
    yield (
        f"{_subject(fit)} follows Thorson et al. (2017). On the link scale, a taxon's traits are its "
        f"parent's plus a multivariate normal random effect, through the levels {', '.join(levels)}. A "
        f"record measures its {levels[-1]} with an observation error that is correlated among traits. "
        f"{sharing}The covariance among taxa is {forms[0]}, and that of records is {forms[1]}."
    )
    if fit.spec.sampler.quick:
        return
    parts = [
        f"means normal about 0 with SD {priors.mean_sd:g}",
        f"SDs log-normal with median {priors.sd_median:g} and log SD {priors.sd_log_sd:g}",
    ]
    if None in ranks:
        parts.append(f"correlations LKJ({priors.lkj_eta:g})")
    if any(ranks):
        parts.append(f"loadings normal with SD {priors.loading_sd:g}")
    if len(shared) > 1:
        parts.append(f"multipliers log-normal with log SD {priors.multiplier_log_sd:g}")
    yield f"The priors, on standardised traits: {'; '.join(parts)}."


def _recruitment(fit: "Fit") -> Iterator[str]:
    priors = fit.spec.priors
    yield (
        "The stock-recruit layer follows Thorson (2020), and is fitted jointly with the records. Median "
        "recruitment is αS / (1 + S/β), with first-order autoregressive log residuals; spawners are taken as "
        "known. Each stock's maximum annual spawners per spawner, innovation SD and autocorrelation are a "
        "latent record of its species. Steepness is p / (4 + p), where p is lifetime spawners per spawner. "
        f"The prior on β is that {_CAPACITIES[priors.capacity]} is log-normal, with median "
        f"{priors.capacity_median:g} and log SD {priors.capacity_sd:g}. Steepness is sensitive to this "
        "prior: refit with another before relying on it."
    )


# For each paper that a family can follow: its reference, and the account of its part of the model.
_PAPERS = {
    "horswill2019": (WORKS["Horswill et al. 2019"], _tradeoff),
    "thorson2017": (WORKS["Thorson et al. 2017"], _taxonomic),
    "thorson2020": (WORKS["Thorson 2020"], _recruitment),
}


def _phylogeny(fit: "Fit") -> Iterator[str]:
    if (tree := fit.design.hierarchy.phylogeny) is not None:
        median, log_sd = fit.spec.priors.half_life
        process = {
            "lambda": "Brownian motion, and each species has a variance of its own, as with Pagel's λ",
            "brownian": "Brownian motion alone",
            "ou": "an Ornstein–Uhlenbeck process with one rate, whose optimum is the root's value, and each "
            f"species has a variance of its own. The half-life is log-normal, with a median of {median:g} "
            f"heights and a log SD of {log_sd:g}",
        }[str(fit.design.evolution)]
        yield (
            f"The first level is the tree {tree.origin}, which is taken as known. Its covariance is that of "
            f"a branch of {tree.height:.4g}, the measured species' height above their last common ancestor. "
            f"Along it, traits follow {process}."
        )
    if fit.design.exact:
        yield ("Records are taken as exact, apart from any precision that the table gives.")


def _additions(fit: "Fit") -> Iterator[str]:
    own = []
    for name, priors in (fit.spec.priors.by_trait or {}).items():
        keys = [f"{key} = {value:g}" for key, value in priors.model_dump(exclude_none=True).items()]
        own.append(f"{name}: {', '.join(keys)}")
    if own:
        yield f"These traits have priors of their own. {'; '.join(own)}."
    if fit.extended:
        yield (
            f"The model was extended in PyMC, with: {fit.spec.extension}. Every result includes their "
            "effect. The fit keeps their names and draws, but only the script that added them can repeat "
            "them."
        )


def _errors(fit: "Fit") -> Iterator[str]:
    errors = fit.spec.errors
    if errors.weight == "study":
        yield ("Rows of one study that give the same traits for one group share a weight of one.")
    if errors.robust is not None:
        yield (
            f"Student-t errors with {errors.robust:g} degrees of freedom are approximated by weights for the "
            "records, which are found at the posterior mode and then held fixed."
        )
    for name in fit.design.biased:
        bias = fit.posterior["bias"].sel(biased_trait=name).median().item()
        yield (
            f"The published records of {name} share a bias, which is estimated as {decimals(bias)} on the "
            "link scale. The results are free of it."
        )
    if count := int(np.count_nonzero(fit.design.seen & (fit.design.shift != 0))):
        yield (
            f"The fit is of {fit.observations.sex.plural}. The atlas's ratios of the sexes, taken as known, "
            f"offset {counted(count, 'value')} of growth or maturity from records of another sex or of both."
        )


def _evidence(fit: "Fit") -> Iterator[str]:
    design, evidence = fit.design, fit.design.qualifiers
    if count := np.count_nonzero(evidence.variance):
        yield (f"{count:,} values have a standard error, which adds to the observation error.")
    if count := np.count_nonzero(evidence.share):
        yield (
            f"{count:,} values have a sample size n alone. Each gains a variance of s² / n, with s estimated "
            "for its trait."
        )
    if count := np.count_nonzero(evidence.side):
        many = f"{count:,} values are bounds, and are fitted as censored."
        yield many if count > 1 else "One value is a bound, and is fitted as censored."
    bounded = [design.trait_names[j] for j in design.only_bounded]
    if "max_age" in bounded and (evidence.side[:, design.trait_names.index("max_age")] >= 0).all():
        yield "A study's oldest fish is taken as a lower bound on its stock's maximum age."
    for name in bounded:
        if declared := design.bounds.get(name):
            yield (
                f"Each bound on {name} is taken to miss its value by an exponential distance on the link "
                f"scale, with a mean of {declared.shortfall:g}. The studies of a species miss it for the "
                f"same reasons, so their distances together count as at most {declared.independent:g}."
            )
    if names := [name for name in bounded if name not in design.bounds]:
        yield (
            f"Bounds alone would set no limit to {', '.join(names)}. There, each is taken to miss its value "
            "by an exponential distance on the link scale, whose mean rests largely on its prior."
        )


def _computation(fit: "Fit", interval: float) -> str:
    sampler = fit.spec.sampler
    if sampler.quick:
        how = (
            "The other parameters were set to their maximum-likelihood values, without priors, so credible "
            "intervals leave out their uncertainty."
        )
    elif fit.data.attrs.get("sampled_by") == "user":
        how = (
            f"The other parameters come from the user's own trace, of {sampler.chains} × {sampler.draws:,} "
            "draws. Of the sampler's settings below, only those two and the seed of the imputations applied."
        )
    else:
        how = (
            f"The other parameters were sampled by NUTS ({sampler.backend}): {sampler.chains} × "
            f"{sampler.draws:,} draws, after {sampler.tune:,} tuning steps for each chain, at a target "
            f"acceptance of {sampler.target_accept:g} and with seed {sampler.seed}."
        )
        if sampler.rounds:
            how += f" The chains ran in {sampler.rounds} rounds of equal length, and were tuned before each."
    if fit.design.keeps_every_draw:
        traits = "The groups' traits were then drawn exactly, once for each posterior draw."
    elif fit.prior:
        traits = "Each group's traits were then drawn from a normal with its link-scale mean and covariance."
    else:
        traits = (
            "A species' credible interval is from a normal on the link scale, with its mean and variance."
        )
    versions = json.loads(fit.data.attrs.get("versions", "{}"))
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    words = (
        f"Every group's random effects are marginalised out of the likelihood exactly. {how} {traits} "
        f"Credible intervals are equal-tailed and hold {percent(interval)}."
    )
    return f"{words} Fitted with {software}." if software else words
