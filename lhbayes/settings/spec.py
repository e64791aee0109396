"""What a run file says: the data, the model, its priors and the sampler. Validated, and apart from PyMC."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from lhbayes.notes import InputError, Setting
from lhbayes.settings.families import FAMILIES, Family
from lhbayes.settings.paths import read_arrows
from lhbayes.settings.section import Count, Positive, Section
from lhbayes.shipped import shipped
from lhbayes.traits import Link

_Draws = Annotated[Count, Field(ge=10)]
# The atlas leaves a posterior that is close to normal, so fewer draws serve.
_UNDER_ATLAS = {"draws": 500, "tune": 150, "target_accept": 0.85}
_CANNOT_REFIT = (
    "This model was extended in PyMC, and a refit from its settings would leave the extension out. Refit it "
    "with the script that extended it. `leave_one_out` checks its fit without refitting."
)


class OwnTrait(Section):
    """The posterior variable ``name`` is this node's trait, in natural units."""

    name: str
    node: int
    trait: str

    @property
    def free_name(self) -> str:
        """Of the free variable that is sampled."""
        return f"standardised {self.name}"


class Extension(Section):
    """``variables`` are the added priors, likelihoods and results, and ``latent`` the traits they touch."""

    variables: tuple[str, ...] = ()
    latent: tuple[OwnTrait, ...] = ()

    def __str__(self) -> str:
        return "; ".join([*self.variables, *(each.name for each in self.latent)])


class Data(Section):
    """``table``, ``stocks`` and ``tree`` are files or public data sets; the two to add to are public."""

    table: str | None = None
    sheet: str | None = None
    columns: dict[str, str] | None = None
    sex: Literal["female", "male", "both"] | None = None
    length: Literal["TL", "FL", "SL"] | None = None
    lower_bounds: tuple[str, ...] | None = None
    add_to: str | None = None
    levels: tuple[str, ...] | None = Field(default=None, min_length=1)
    traits: tuple[str, ...] | None = Field(default=None, min_length=1)
    covariates: tuple[str, ...] | None = None
    stocks: str | None = None
    series: str | None = None
    stock_columns: dict[str, str] | None = None
    add_stocks_to: str | None = None
    tree: str | None = None
    unplaced: Literal["refuse", "omit"] | None = None


class DeclaredTrait(Section):
    unit: str
    link: Link
    bounds: tuple[float, float] = (0.0, 1.0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.bounds[0] >= self.bounds[1]:
            raise ValueError("give the lower bound first.")
        return self


class Bounds(Section):
    """How near a trait's bounds lie to the truth: by a ``shortfall`` on average, on the link scale.

    A species' studies miss it for the same reasons, so together they count as at most ``independent``.
    """

    shortfall: Positive
    independent: Positive


class Errors(Section):
    """How records are weighted. ``robust`` is the degrees of freedom of Student-t record errors.

    ``exact`` records have no error but their own. None leaves that to the data, and only on a phylogeny.
    The published records of each trait in ``biased`` share an estimated bias. With ``by_sex``, a record of
    one sex is offset by the atlas's ratio of the sexes; None does that only where the atlas is the prior.
    ``bounds`` is for traits that have nothing else.
    """

    weight: Literal["row", "study"] = "row"
    robust: Annotated[float, Field(gt=2)] | None = None
    exact: bool | None = None
    biased: tuple[str, ...] | None = None
    by_sex: bool | None = None
    bounds: dict[str, Bounds] | None = None

    @property
    def weighted(self) -> bool:
        return self.weight != "row" or self.robust is not None


class Sampler(Section):
    """None takes the model family's default. ``draws`` come in ``rounds`` of equal length, each tuned."""

    chains: Count = 4
    draws: _Draws | None = None
    tune: _Draws | None = None
    rounds: Count | None = None
    target_accept: Annotated[float, Field(gt=0, lt=1)] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1
    backend: Literal["nutpie", "pymc"] = "nutpie"
    cores: Count | None = None
    quick: bool = False

    @model_validator(mode="after")
    def _even_rounds(self) -> Self:
        if self.rounds and (not self.draws or self.draws % self.rounds or self.draws < 10 * self.rounds):
            raise ValueError("`rounds` must divide `draws` evenly, into rounds of at least 10.")
        return self


class Holdout(Section):
    """What ``validate`` leaves out. None takes the model family's default.

    ``only`` names the groups that may be held out, ``traits`` those that are scored, and ``keep`` those that
    stay with a held-out group. ``draws`` and ``tune`` stand for the sampler's in each fold.
    """

    hold_out: Literal["cells", "populations", "species", "stocks"] | None = None
    folds: Annotated[Count, Field(ge=2)] | None = None
    only: tuple[str, ...] = ()
    traits: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    draws: _Draws | None = None
    tune: _Draws | None = None


class Spec(Section):
    model: Literal[*FAMILIES]  # type: ignore[valid-type]
    title: str = ""
    paths: tuple[str, ...] = ()
    data: Data = Data()
    traits: dict[str, DeclaredTrait] = Field(default_factory=dict)
    errors: Errors = Errors()
    priors: Any = Field(default_factory=dict)
    sampler: Sampler = Sampler()
    validation: Holdout = Holdout()
    extension: Extension | None = None
    _defaulted: frozenset[str] = PrivateAttr(frozenset())

    @field_validator("paths")
    @classmethod
    def _check_paths(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        read_arrows(texts)
        return texts

    @property
    def family(self) -> Family:
        return FAMILIES[self.model]

    @property
    def added(self) -> tuple[str, ...]:
        """The names of a user's own variables."""
        return self.extension.variables if self.extension else ()

    @property
    def whiten(self) -> bool:
        return self.family.whiten or self.priors.from_atlas

    @property
    def hold_out(self) -> str:
        return self.validation.hold_out or self.family.hold_out

    def left_open(self, key: str) -> bool:
        """Whether the user left this key of the sampler to the family's default."""
        return key in self._defaulted

    def with_sampler(self, **changes: Any) -> Self:
        return self.model_copy(update={"sampler": self.sampler.model_copy(update=changes)})


def make_spec(settings: Mapping[str, Any], origin: str = "settings") -> Spec:
    """Validate nested settings, and fill in every default so that a saved fit does not depend on them."""
    spec = _validate(Spec, settings, origin)
    family, data, asked = spec.family, spec.data, spec.sampler.model_dump(exclude_none=True)
    if spec.sampler.quick and not family.has_optimum:
        raise InputError(
            f"{origin}: quick mode is for the taxonomic model. The {spec.model} model has no useful optimum."
        )
    if data.covariates and not family.takes_covariates:
        raise InputError(f"{origin}, data.covariates: only the tradeoff model takes covariates.")
    if (data.stocks or data.series or data.add_stocks_to) and not family.takes_series:
        raise InputError(f'{origin}, data.stocks: stock-recruit series need model = "stock-recruit".')
    if spec.errors.exact and (family.takes_series or spec.errors.weighted):
        raise InputError(f"{origin}, errors.exact: exact records take neither weights nor series.")
    defaults = family.sampler_defaults(data.stocks, data.add_stocks_to)
    if data.tree:
        # Traits are often all but collinear along a phylogeny, and long steps diverge where they nearly are.
        defaults["target_accept"] = max(defaults["target_accept"], 0.93)
    priors = _validate(family.priors, spec.priors, origin, "priors")
    if priors.from_atlas:
        _check_beside_atlas(spec, origin)
        defaults |= _UNDER_ATLAS
    spec = spec.model_copy(update={"priors": priors, "sampler": Sampler(**defaults | asked)})
    spec._defaulted = frozenset(defaults.keys() - asked.keys())
    return spec


def _check_beside_atlas(spec: Spec, origin: str) -> None:
    clashes = {
        "stock-recruit series": spec.family.takes_series,
        "phylogeny": spec.data.tree,
        "paths": spec.paths,
        "exact records": spec.errors.exact,
        "estimated bias": spec.errors.biased,
        "quick mode": spec.sampler.quick,
    }
    if named := [name for name, given in clashes.items() if given]:
        raise InputError(
            f"{origin}: a model with the atlas as its prior takes no {named[0]}.",
            "Leave that out, or use {}.",
            Setting("priors", "paper"),
        )


def change_sampler(spec: Spec, changes: Mapping[str, Any]) -> Spec:
    """The same settings with ``changes`` to [sampler], checked as a run file's are."""
    settings = spec.model_dump(exclude_none=True)
    settings["sampler"] = {key: x for key, x in settings["sampler"].items() if not spec.left_open(key)}
    return make_spec(_overlay(settings, {"sampler": changes}))


def _validate(kind: Any, given: Any, origin: str, *within: str) -> Any:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        lines = []
        for each in error.errors():
            place = ".".join(map(str, (*within, *each["loc"])))
            found = "" if isinstance(each["input"], Mapping) else f" (found {each['input']!r})"
            message = each["msg"].removeprefix("Value error, ")
            lines.append(f"{origin}{place and ', '}{place}: {message}{found}")
        raise InputError("\n".join(lines)) from None


def read_spec(source: str | PathLike[str] | Mapping[str, Any], **changes: Any) -> tuple[Spec, Path]:
    """A run file or its contents, with ``changes`` laid over it, and the folder that its paths start from.

    A path such as ``models/horswill2019.toml`` that does not exist is looked for among the shipped files.
    """
    if getattr(source, "extended", False):
        raise InputError(_CANNOT_REFIT)
    if isinstance(source, Mapping):
        return _unextended(make_spec(_overlay(source, changes))), Path()
    if not isinstance(source, str | PathLike):
        raise InputError(f"A run file is a path or a dictionary, and this is a {type(source).__name__}.")
    path = Path(source)
    if not path.is_file():
        names = sorted(file.name for file in shipped("models").glob("*.toml"))
        name = f"{path.name.removesuffix('.toml')}.toml"
        if name not in names or path.parent not in (Path(), Path("models")):
            raise InputError(f"{path}: no such run file. These come with lhbayes: {', '.join(names)}.")
        path = shipped("models") / name
    try:
        settings = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path.name} is not UTF-8 text. A run file is TOML, saved as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name} is not valid TOML: {error}.") from None
    return _unextended(make_spec(_overlay(settings, changes), path.name)), path.parent


def _unextended(spec: Spec) -> Spec:
    if spec.extension is not None:
        raise InputError(f"{_CANNOT_REFIT} It added: {spec.extension}.")
    return spec


def _overlay(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(settings)
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(merged.get(key, {}), Mapping):
            merged[key] = _overlay(merged.get(key, {}), value)
        elif value is not None:
            merged[key] = value
    return merged
