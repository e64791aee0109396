"""A taxon's or stock's own trait as a tensor, for a user's likelihood to touch."""

from dataclasses import replace
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from lhbayes.models.design import Design
from lhbayes.models.distributions.gaussian_tree import add_latent
from lhbayes.models.graph import variable_name
from lhbayes.models.series import STOCK_TRAITS
from lhbayes.notes import InputError
from lhbayes.phrases import suggest
from lhbayes.settings.spec import OwnTrait
from lhbayes.taxa.checklist import fold
from lhbayes.traits import LONGEVITY_CONSTANT, TRAITS, Trait

_OF_A_SERIES = (*STOCK_TRAITS, "sigma_r", "steepness")


def own_trait(model: pm.Model, design: Design, taxon: str, trait: str) -> tuple[Design, Any]:
    """The design with any latent record that this takes, and the trait in natural units."""
    stocks = [fold(name) for name in _stock_names(design)]
    names, tree = design.trait_names, design.hierarchy
    of_stock = stocks.index(fold(taxon)) if fold(taxon) in stocks else None
    if of_stock is not None and trait in _OF_A_SERIES:
        return design, _of_series(model, of_stock, trait)
    if trait not in names:
        raise InputError(f'"{trait}" is not a modelled trait of {taxon}. {suggest(trait, names)}')
    if of_stock is not None and tree.levels[-1] != "stock":
        species = tree.names[design.stock_nodes[of_stock]]
        raise InputError(f'Here {trait} belongs to a species, and not to its stocks. Name "{species}".')
    node = find_node(design, taxon) if of_stock is None else int(design.stock_nodes[of_stock])
    if stocks and trait in STOCK_TRAITS and tree.levels[tree.level[node]] == "stock":
        raise InputError(f"A stock's own {trait} comes with its series. Name a fitted series, or a species.")
    for own in design.own:
        if (own.node, own.trait) == (node, trait):
            return design, model[own.name]

    name = variable_name(f"{trait} of {_label(design, node)}")
    # A family and its one order may be namesakes.
    own = OwnTrait(name=f"{name} {node}" if name in model.named_vars else name, node=node, trait=trait)
    design, j = replace(design, own=(*design.own, own)), names.index(trait)
    with model:
        value = add_latent(model["records"], own.free_name, design.records, design.sampled_cells[own.name])[0]
        if design.terms and (rest := design.unexplained_predictors(node)).any():
            value += (rest * model["effect"][:, j]).sum() / model["scale"][j]
        linked = model["centre"][j] + model["scale"][j] * value
        return design, pm.Deterministic(own.name, _from_link(design.traits[j], linked))


def find_node(design: Design, taxon: str) -> int:
    """The one node whose path ends as ``taxon`` does, with " / " between its levels."""
    tree, wanted = design.hierarchy, fold(taxon)
    found = []
    for node, name in enumerate(tree.names):
        if wanted.endswith(fold(name)):
            path = tree.path(node)
            if any(fold(" ".join(path[first:])) == wanted for first in range(len(path))):
                found.append(node)
    if len(found) > 1:
        paths = [" / ".join(tree.path(node)) for node in found[:5]]
        raise InputError(f'"{taxon}" names {len(found)} groups. Give more of its path: {"; ".join(paths)}.')
    if not found:
        known = [_label(design, node) for node in range(len(tree)) if tree.path(node)] + _stock_names(design)
        raise InputError(
            f'This model has no taxon or stock "{taxon}". {suggest(taxon, known)} A group without data needs '
            "a row of its own in the table."
        )
    return found[0]


def _stock_names(design: Design) -> list[str]:
    return [] if design.stocks is None else list(design.stocks.stocks["stock"])


def _label(design: Design, node: int) -> str:
    """A node's path from its species down, or its own name above that."""
    tree = design.hierarchy
    path = tree.names[tree.lineage(node)]
    if "species" not in tree.levels:
        return " / ".join(path)
    return " / ".join(path[min(tree.levels.index("species"), len(path) - 1) :])


def _from_link(trait: Trait, linked: Any) -> Any:
    if trait.link == "log":
        return pt.exp(linked)
    if trait.link == "logit":
        return trait.bounds[0] + (trait.bounds[1] - trait.bounds[0]) * pt.sigmoid(linked)
    return LONGEVITY_CONSTANT / pt.softplus(-linked) if trait.link == "survival" else linked


def _of_series(model: pm.Model, stock: int, trait: str) -> Any:
    """A fitted series has these as parameters already."""
    linked = model["latent"][stock]
    values = {name: _from_link(TRAITS[name], linked[j]) for j, name in enumerate(STOCK_TRAITS)}
    lifetime = 1 + values["masps"] / pt.exp(model["log_annual_share"][stock])
    values["steepness"] = lifetime / (4 + lifetime)
    values["sigma_r"] = values["tau_r"] / pt.sqrt(1 - values["rho_r"] ** 2)
    return values[trait]
