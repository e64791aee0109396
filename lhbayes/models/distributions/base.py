"""What PyMC asks of a distribution, answered once, so that each of ours is a few plain methods."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, _support_point
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transform_value import TransformedValue
from pytensor.tensor.random.op import RandomVariable


class LayoutRV(RandomVariable):
    """A RandomVariable with a ``layout``: whatever describes it that is not a tensor."""

    __props__ = (*RandomVariable.__props__, "layout")
    dtype = "float64"
    transform: Any = None

    def __init__(self, layout: Any = None, **props: Any) -> None:
        super().__init__(**props)
        self.layout = layout
        label = type(self).__name__.removesuffix("RV")
        self._print_name = label, rf"\operatorname{{{label}}}"

    def core_shape(self, *parameters: Any) -> tuple[Any, ...]:
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, *parameters: Any) -> Any:
        """One draw, from NumPy arrays."""
        raise NotImplementedError

    def log_density(self, value: Any, *parameters: Any) -> Any:
        raise NotImplementedError

    def log_density_at(self, free: Any, value: Any, *parameters: Any) -> Any:
        """The same, where the sampler's coordinates are at hand, and may offer a shorter way."""
        return self.log_density(value, *parameters)

    def start(self, *parameters: Any) -> Any:
        """The support point, at which a sampler starts."""
        raise NotImplementedError

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> tuple[Any, ...]:
        return self.core_shape(*dist_params)

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Any:
        *parameters, size = arguments
        cuts = [each.ndim - core for each, core in zip(parameters, self.ndims_params, strict=True)]
        pairs = list(zip(parameters, cuts, strict=True))
        batch = np.broadcast_shapes(*(each.shape[:cut] for each, cut in pairs)) if size is None else size
        full = [np.broadcast_to(each, (*batch, *each.shape[cut:])) for each, cut in pairs]
        draws = np.array([self.draw(rng, *(each[at] for each in full)) for at in np.ndindex(*batch)])
        return draws.reshape(*batch, *draws.shape[1:])


@_logprob.register(LayoutRV)
def _log_density(op: LayoutRV, values: Any, rng: Any, size: Any, *parameters: Any, **_: Any) -> Any:
    [value] = values
    if value.owner and isinstance(value.owner.op, TransformedValue) and op.transform is not None:
        free = value.owner.inputs[1]
        if (free.name or "").endswith(f"_{op.transform.name}__"):
            return op.log_density_at(free, value, *parameters)
    return op.log_density(value, *parameters)


@_support_point.register(LayoutRV)
def _start(op: LayoutRV, variable: Any, rng: Any, size: Any, *parameters: Any) -> Any:
    return pt.full_like(variable, op.start(*parameters))


@_default_transform.register(LayoutRV)
def _transform(op: LayoutRV, variable: Any) -> Any:
    return op.transform


def _variable(*parameters: Any, op: LayoutRV, size: Any = None, rng: Any = None) -> Any:
    rng = pytensor.shared(np.random.default_rng()) if rng is None else rng
    return op.make_node(rng, size, *parameters).default_output()


class LayoutDistribution(Distribution):
    """A distribution whose ``dist`` hands on a ``LayoutRV`` with its parameters."""

    def __init_subclass__(cls) -> None:
        # PyMC's metaclass lets no class inherit this.
        cls.rv_op = staticmethod(_variable)


def core(parameter: Any, ndim: int) -> Any:
    """A fixed parameter, without the leading axes that PyTensor adds to match a batch of draws."""
    return parameter[(0,) * (parameter.ndim - ndim)] if parameter.ndim > ndim else parameter
