"""A user's own PyMC terms: what a fit records of them, and how they enter the model again."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_predation.common.errors import InputError
from bayes_predation.common.text import listed

if TYPE_CHECKING:
    import pymc as pm

    from bayes_predation.state_space.builder import Builder

type Extend = Callable[["pm.Model"], object]
"""Takes the PyMC model, and adds to it."""


@dataclass(frozen=True)
class Extension:
    """Only its names and ``log_density`` are stored. A fit that has been opened has no ``function``."""

    name: str
    variables: tuple[str, ...] = ()
    observations: tuple[str, ...] = ()
    potentials: tuple[str, ...] = ()
    log_density: float | None = None
    """That of the added terms in the fit's first draw, by which the function is known again."""
    function: Extend | None = field(default=None, compare=False)

    @classmethod
    def of(cls, function: Extend) -> "Extension":
        if not callable(function):
            raise InputError(
                f"extend: a {type(function).__name__} is no function. Give one that takes the model."
            )
        return cls(getattr(function, "__name__", "a function"), function=function)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Extension":
        names: dict[str, Any] = {
            key: tuple(map(str, stored[key])) for key in ("variables", "observations", "potentials")
        }
        density = stored["log_density"]
        return cls(str(stored["name"]), **names, log_density=None if density is None else float(density))

    def to_json(self) -> dict[str, object]:
        return {part.name: getattr(self, part.name) for part in fields(self) if part.name != "function"}

    def __reduce__(self) -> tuple[object, ...]:
        """A function from a notebook has no module from which another process could import it."""
        import cloudpickle

        return _restored, (self.to_json(), cloudpickle.dumps(self.function))

    @property
    def terms(self) -> list[str]:
        return [*self.variables, *self.observations, *self.potentials]

    @property
    def description(self) -> str:
        kinds = {
            "observations": self.observations,
            "variables": self.variables,
            "potentials": self.potentials,
        }
        parts = [f"the {kind} {listed(names)}" for kind, names in kinds.items() if names]
        return f"The model was extended in Python with {'; '.join(parts) or 'derived quantities'}."

    def required(self) -> Extend:
        if self.function is None:
            raise InputError(
                f"this needs the model, which was extended with {listed(self.terms) or 'derived quantities'}, and a "
                f"fit holds no code. In Python, pass the function ({self.name}) again: "
                "load_fit(path, extend=function), or with_posterior(idata, extend=function)."
            )
        return self.function

    def apply(self, builder: "Builder") -> None:
        from bayes_predation.state_space.additions import extend

        extend(builder, self.required())

    def fitted(self, builder: "Builder", posterior: xr.Dataset) -> "Extension":
        """With what its function added to this model."""
        from bayes_predation.inference.forward import log_densities

        added = builder.added
        found = replace(
            self,
            variables=tuple(added.variables),
            observations=tuple(added.observations),
            potentials=tuple(added.potentials),
        )
        first = posterior.isel(chain=[0], draw=[0])
        densities = log_densities(builder.model, found.terms, first).values() if found.terms else ()
        return replace(found, log_density=float(sum(part.to_numpy().sum() for part in densities)))

    def require_same(self, builder: "Builder", posterior: xr.Dataset) -> None:
        """Refuse a model whose added terms are not those that were fitted."""
        added = builder.added
        mend = "Pass the function that was fitted, with the same data, or fit again."
        terms = [*added.variables, *added.observations, *added.potentials]
        # Of another sampler's draws, only what they show is known.
        is_known = self.log_density is not None
        if (is_known and set(terms) != set(self.terms)) or not set(added.variables) <= set(posterior):
            raise InputError(
                f"extend: it adds {listed(terms) or 'nothing'}, but the fit has {listed(self.terms)}. {mend}"
            )
        found = self.fitted(builder, posterior).log_density
        if is_known and not np.isclose(np.float64(found), np.float64(self.log_density), rtol=1e-7):
            raise InputError(f"extend: its data or parameters are not those that were fitted. {mend}")


def _restored(stored: dict[str, Any], function: bytes) -> Extension:
    import cloudpickle

    return replace(Extension.from_json(stored), function=cloudpickle.loads(function))
