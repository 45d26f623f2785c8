"""One distribution for each cell of an array, held as plain numbers: its checks, its bounds and its text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import erfc
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayes_predation.common.errors import InputError, suggest

FAMILIES = {
    "fixed": ("value",),
    "uniform": ("min", "max"),
    "normal": ("mean", "sd"),
    "pert": ("min", "mode", "max"),
    "lognormal": ("median", "log_sd"),
    "gamma": ("mean", "sd"),
    "beta": ("mean", "sd"),
}
BY_KEYWORD = {"lognormal", "gamma", "beta"}
MOST_TRUNCATED = 0.1
"""The largest share of a normal that may be cut off without the user asking for it."""
_SHORT = "{:.6g}".format


class CellError(InputError):
    """A problem with a prior. ``cell`` is the flat index of its first bad cell."""

    cell = 0


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """Independent distributions of one family. A cell with no spread is a fixed number.

    Parameters
    ----------
    family
        A key of ``FAMILIES``. PERT has shape 4.
    parameters
        The family's parameters by name: numbers, or arrays that broadcast together.
    lower, upper
        Where a normal is truncated.
    """

    family: str
    parameters: Mapping[str, Any]
    lower: float = -np.inf
    upper: float = np.inf

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(f'"{self.family}" is not a distribution. {suggest(self.family, FAMILIES)}')
        names = FAMILIES[self.family]
        if set(self.parameters) != set(names):
            raise InputError(f"{self.family} takes {' and '.join(names)}.")
        try:
            given = np.broadcast_arrays(*(np.asarray(self.parameters[name], float) for name in names))
        except ValueError:
            raise InputError(f"{self.family} needs numbers, in lists of one length.") from None
        arrays = [np.array(values) for values in given]
        for values in arrays:
            values.flags.writeable = False
        object.__setattr__(self, "parameters", dict(zip(names, arrays, strict=True)))
        self._check()

    def _check(self) -> None:
        values = tuple(self.parameters.values())
        first = values[0]
        last = values[-1]
        self._refuse(~np.isfinite(values).all(axis=0), "has a missing or infinite number. Give finite ones.")
        if self.family in ("uniform", "pert"):
            self._refuse(first > last, "has its min above its max. Swap them.")
        elif self.family != "fixed":
            self._refuse(last < 0, "has a negative standard deviation. Give one of 0 or more.")
        if self.family == "pert":
            outside = (values[1] < first) | (values[1] > last)
            self._refuse(outside, "has its mode outside its range. The order is min, mode, max.")
        if self.family in BY_KEYWORD:
            impossible = (first < 0) | ((first == 0) & (last > 0))
            self._refuse(impossible, f"needs a {FAMILIES[self.family][0]} above 0.")
        if self.family == "beta":
            too_wide = (first > 1) | ((last > 0) & (last >= np.sqrt(np.abs(first * (1 - first)))))
            self._refuse(too_wide, "needs a mean below 1, and an sd below sqrt(mean x (1 - mean)).")
        if (self.lower, self.upper) != (-np.inf, np.inf):
            if self.family != "normal":
                raise InputError(f"only a normal takes lower and upper, not a {self.family}. Remove them.")
            if not self.lower < self.upper:
                raise InputError(f"lower ({self.lower:g}) is not below upper ({self.upper:g}). Swap them.")
            self._refuse(self.mass_outside(self.lower, self.upper) > 0.999, "lies outside its own bounds.")

    def _refuse(self, bad: ArrayLike, problem: str) -> None:
        if np.any(bad):
            cell = int(np.argmax(bad))
            one = {name: values.flat[cell] for name, values in self.parameters.items()}
            error = CellError(f"{self._text(one, _SHORT)} {problem}")
            error.cell = cell
            raise error

    @classmethod
    def fixed(cls, value: ArrayLike) -> Self:
        return cls("fixed", {"value": value})

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.parameters.values())).shape

    @cached_property
    def varies(self) -> np.ndarray:
        """Which cells have any spread."""
        first, *rest = self.parameters.values()
        if not rest:
            return np.zeros(self.shape, bool)
        return np.asarray(rest[-1] > (first if self.family in ("uniform", "pert") else 0))

    @property
    def is_fixed(self) -> bool:
        return not self.varies.any()

    @cached_property
    def support(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest value of each cell."""
        first, last = (self.parameters[FAMILIES[self.family][end]] for end in (0, -1))
        low, high = {
            "normal": (self.lower, self.upper),
            "lognormal": (0.0, np.inf),
            "gamma": (0.0, np.inf),
            "beta": (0.0, 1.0),
        }.get(self.family, (first, last))
        return np.where(self.varies, low, first), np.where(self.varies, high, first)

    def map(self, change: Callable[[np.ndarray], ArrayLike]) -> Self:
        """The prior with its cells selected or rearranged by ``change``."""
        return replace(self, parameters={name: change(values) for name, values in self.parameters.items()})

    def scaled(self, factor: float) -> Self:
        """The distribution of this quantity times a ``factor`` above 0. A beta keeps its bounds of 0 and 1."""
        parameters = {
            name: value * (1 if name == "log_sd" else factor) for name, value in self.parameters.items()
        }
        return replace(self, parameters=parameters, lower=self.lower * factor, upper=self.upper * factor)

    def __getitem__(
        self, cells: int | slice | np.ndarray | tuple[int | slice | np.ndarray | None, ...]
    ) -> Self:
        return self.map(lambda values: values[cells])

    @cached_property
    def shapes(self) -> tuple[np.ndarray, np.ndarray]:
        """The two beta shapes of a PERT or beta, or a gamma's shape and rate. Fixed cells get ones."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.family == "pert":
                low, mode, high = self.parameters.values()
                pair = 1 + 4 * (mode - low) / (high - low), 1 + 4 * (high - mode) / (high - low)
            else:
                mean, sd = self.parameters.values()
                size = mean * (1 - mean) / sd**2 - 1
                is_beta = self.family == "beta"
                pair = (mean * size, (1 - mean) * size) if is_beta else ((mean / sd) ** 2, mean / sd**2)
        return np.where(self.varies, pair[0], 1.0), np.where(self.varies, pair[1], 1.0)

    def mass_outside(self, lower: float, upper: float) -> np.ndarray:
        """The share of an untruncated normal that lies beyond the bounds."""
        below, above = self.tails(lower, upper)
        return below + above

    def tails(self, lower: float, upper: float) -> tuple[np.ndarray, np.ndarray]:
        """The shares of an untruncated normal below ``lower`` and above ``upper``."""
        mean, sd = self.parameters.values()
        spread = np.where(sd > 0, sd, 1.0) * np.sqrt(2)
        tail = np.vectorize(erfc, otypes=[float])
        with np.errstate(over="ignore"):
            return (
                np.where(sd > 0, tail((mean - lower) / spread) / 2, mean < lower),
                np.where(sd > 0, tail((upper - mean) / spread) / 2, mean > upper),
            )

    def within(self, lower: float = -np.inf, upper: float = np.inf) -> Self:
        """The prior for a quantity that can only lie between the bounds.

        A normal is truncated, unless that would cut off more than a tenth of it. Any other prior
        that reaches past a bound is refused.
        """
        if self.family == "normal":
            below, above = self.tails(lower, upper)
            # A side that the user truncated has already been thought about.
            below = below * (self.lower < lower)
            above = above * (self.upper > upper)
            if (too_much := below + above > MOST_TRUNCATED).any():
                cell = int(np.argmax(too_much))
                is_low = below.flat[cell] > above.flat[cell]
                side, key, bound = ("below", "lower", lower) if is_low else ("above", "upper", upper)
                self._refuse(
                    too_much,
                    f"has {(below + above).flat[cell]:.0%} of its mass at impossible values, {side} "
                    f"{bound:g}. Use a lognormal, gamma, beta or PERT, or truncate it with {key}={bound:g}.",
                )
            return replace(self, lower=float(max(lower, self.lower)), upper=float(min(upper, self.upper)))
        least, most = self.support
        self._refuse(least < lower, f"is below {lower:g}, which is impossible here. Keep it above that.")
        self._refuse(
            np.isinf(most) & (most > upper), f"reaches above {upper:g}. Use a beta, PERT or uniform."
        )
        self._refuse(most > upper, f"is above {upper:g}.")
        return self

    def _text(self, parameters: Mapping[str, np.ndarray], number: Callable[[float], str]) -> str:
        def written(values: np.ndarray) -> str:
            return f"[{', '.join(map(written, values))}]" if np.ndim(values) else number(float(values))

        named = self.family in BY_KEYWORD
        parts = [(f"{name}=" if named else "") + written(values) for name, values in parameters.items()]
        bounds = {"lower": self.lower, "upper": self.upper}
        parts += [f"{name}={number(bound)}" for name, bound in bounds.items() if np.isfinite(bound)]
        is_number = self.family == "fixed" and not parts[0].startswith("[")
        return parts[0] if is_number else f"{self.family}({', '.join(parts)})"

    def rounded(self) -> str:
        """The text form, to six figures."""
        return self._text(self.parameters, _SHORT)

    def __str__(self) -> str:
        return self._text(self.parameters, lambda value: repr(float(value)).removesuffix(".0"))

    def __repr__(self) -> str:
        return f'{type(self).__name__}("{self}")'

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))
