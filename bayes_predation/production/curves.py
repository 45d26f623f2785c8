"""Surplus production under a total mortality Z. Arrays may be NumPy's or PyTensor's, and rates are per year.

Both curves are linear in a transform of biomass, so each step is exact and a whole trajectory needs no loop.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_predation.common.arrays import Array, namespace
from bayes_predation.population.stepping.types import NODES, WEIGHTS, Production


def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x, smoothly through x = 0, which is where r equals Z."""
    xp = namespace(x)
    small = xp.abs(x) < 1e-4
    safe = xp.where(small, 1.0, x)
    return xp.where(small, 1 + x / 2 + x**2 / 6, xp.expm1(safe) / safe)


def recurrence(first: Array, factor: Array, added: Array, steps: int) -> Array:
    """``x[t + 1] = factor[t] x[t] + added[t]``, in few array operations: runs of steps double in length."""
    xp = namespace(first, factor, added)
    factor = xp.concatenate([np.zeros(1), factor + np.zeros(steps - 1)])
    value = xp.concatenate([first + np.zeros(1), added])
    for power in range((steps - 1).bit_length()):
        run = 2**power
        value = xp.concatenate([value[:run], value[run:] + factor[run:] * value[:-run]])
        factor = xp.concatenate([factor[:run], factor[run:] * factor[:-run]])
    return value


@dataclass(frozen=True)
class Curve(ABC):
    r: Array
    k: Array

    @abstractmethod
    def _linear(self, biomass: Array) -> Array: ...

    @abstractmethod
    def _biomass(self, linear: Array) -> Array: ...

    @abstractmethod
    def _step(self, z: Array, time: float) -> tuple[Array, Array]:
        """What the transform is multiplied by over this ``time``, and what is then added."""

    @abstractmethod
    def mean(self, biomass: Array, z: Array, time: float) -> Array:
        """Biomass averaged over ``time`` years. Times F and the time it is the catch."""

    @abstractmethod
    def production(self, biomass: Array) -> Array:
        """Tonnes a year."""

    @abstractmethod
    def resilience(self, biomass: Array) -> Array:
        """The rate at which a small change in log biomass fades, at a given Z."""

    @abstractmethod
    def equilibrium(self, z: Array) -> Array:
        """The biomass that settles under ``z``."""

    @abstractmethod
    def best_f(self, m2: Array) -> Array:
        """The F of the largest equilibrium catch beside this M2; 0 if the predators leave no stock."""

    def take(self, draws: np.ndarray | slice) -> Self:
        """Some of its draws."""
        return type(self)(self.r[draws], self.k[draws])

    @property
    def for_step(self) -> Production:
        """As the yearly step takes it."""
        return Production(isinstance(self, Fox), np.asarray(self.r, float), np.asarray(self.k, float))

    def after(self, biomass: Array, z: Array, time: float) -> Array:
        """Biomass ``time`` years later."""
        factor, added = self._step(z, time)
        return self._biomass(factor * self._linear(biomass) + added)

    def trajectory(self, first: Array, z: Array, time: float, steps: int) -> Array:
        """Biomass at the start of each step."""
        factor, added = self._step(z[:-1], time)
        return self._biomass(recurrence(self._linear(first), factor, added, steps))


class Schaefer(Curve):
    """dB/dt = r B (1 - B / K) - Z B, as Prager (1994) solves it (Moustahfid et al. 2009, eqs. 7 to 11)."""

    def _linear(self, biomass: Array) -> Array:
        return self.k / biomass

    _biomass = _linear  # type: ignore[assignment]

    def _step(self, z: Array, time: float) -> tuple[Array, Array]:
        loss = (z - self.r) * time
        return namespace(loss).exp(loss), self.r * time * exprel(loss)

    def mean(self, biomass: Array, z: Array, time: float) -> Array:
        crowding = self.r * time / self.k
        growth = crowding * biomass * exprel((self.r - z) * time)
        return namespace(growth).log1p(growth) / crowding

    def production(self, biomass: Array) -> Array:
        return self.r * biomass * (1 - biomass / self.k)

    def resilience(self, biomass: Array) -> Array:
        return self.r * biomass / self.k

    def equilibrium(self, z: Array) -> Array:
        return self.k * np.maximum(1 - z / self.r, 0)

    def best_f(self, m2: Array) -> Array:
        return np.maximum(self.r - m2, 0) / 2


class Fox(Curve):
    """dB/dt = r B log(K / B) - Z B (Fox 1970). Its mean has no closed form, and is Gauss-Legendre's."""

    def _linear(self, biomass: Array) -> Array:
        return namespace(biomass, self.k).log(biomass / self.k)

    def _biomass(self, linear: Array) -> Array:
        return self.k * namespace(linear).exp(linear)

    def _step(self, z: Array, time: float) -> tuple[Array, Array]:
        lost = namespace(self.r).expm1(-self.r * time)
        return 1 + lost, z * lost / self.r

    def mean(self, biomass: Array, z: Array, time: float) -> Array:
        start = self._linear(biomass)
        steps = (self._step(z, time * (node + 1) / 2) for node in NODES)
        return sum(
            weight / 2 * self._biomass(factor * start + added)
            for weight, (factor, added) in zip(WEIGHTS, steps, strict=True)
        )

    def production(self, biomass: Array) -> Array:
        return -self.r * biomass * self._linear(biomass)

    def resilience(self, biomass: Array) -> Array:
        return self.r + 0 * biomass

    def equilibrium(self, z: Array) -> Array:
        return self.k * np.exp(-z / self.r)

    def best_f(self, m2: Array) -> Array:
        return self.r + 0 * m2


CURVES: dict[str, type[Curve]] = {"schaefer": Schaefer, "fox": Fox}


def over_capacity(curve: Curve, depletion: Array, z: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """(year, season): B / K at each step's start, and its mean over the step. Given Z, K plays no part."""
    unit = type(curve)(curve.r, 1.0)
    step = 1 / shape[1]
    starts = unit.trajectory(depletion, z.ravel(), step, shape[0] * shape[1]).reshape(shape)
    return starts, unit.mean(starts, z, step)


def usable_production(curve: Curve, m2: Array) -> dict[str, Array]:
    """MUP, and its split by the average proportion (Moustahfid et al. 2009, eqs. 15 to 17).

    ``sf`` and ``f_mup`` are negative where M2 alone is above ``z_mup``.
    """
    z_mup = curve.best_f(0 * m2)
    b_mup = curve.equilibrium(z_mup)
    mup = z_mup * b_mup
    sp = mup * m2 / z_mup
    return {"mup": mup, "b_mup": b_mup, "z_mup": z_mup, "sp": sp, "sf": mup - sp, "f_mup": (mup - sp) / b_mup}
