"""Straightens the posterior for the sampler. Nothing here changes the model.

Catch is known far better than the stock, so F lies on a thin, curved ridge: it must be catch over biomass.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_predation.common.arrays import Array
from bayes_predation.production.conditioning import HIGHEST_F, rates_taking
from bayes_predation.production.curves import Curve, over_capacity, recurrence
from bayes_predation.production.data import ProductionData
from bayes_predation.state_space.builder import Builder

NEWTON_STEPS = 4
SMALL_SD = 0.03
"""If the prior of the process sd reaches below this, biomass is too closely tied to its past to be sampled freely."""


@dataclass
class Ridges:
    """Arrays are (year, period), with the fleets' periods side by side."""

    builder: Builder
    data: ProductionData

    def __post_init__(self) -> None:
        fleets = self.data.fleets
        self.names = [f"{fleet.prefix}_log_f" for fleet in fleets]
        self.periods = np.vstack([fleet.periods for fleet in fleets])
        self.tonnes = np.hstack([fleet.rough for fleet in fleets])
        self.is_open = np.hstack([fleet.is_open for fleet in fleets])
        self.known = np.hstack([fleet.record.present.reshape(fleet.is_open.shape) for fleet in fleets])

    def _by_fleet(self, values: Array) -> dict[str, Array]:
        ends = np.cumsum([len(fleet.periods) for fleet in self.data.fleets])
        return {
            name: values[:, end - len(fleet.periods) : end].reshape(fleet.record.values.shape)
            for name, fleet, end in zip(self.names, self.data.fleets, ends, strict=True)
        }

    def _log_taking(self, mean: Array) -> Array:
        """Log of the F that takes the catch from this mean biomass."""
        exposed = (mean[:, None, :] * self.periods).sum(axis=-1) / self.data.spec.seasons
        return np.log(self.tonnes) - pt.log(exposed)

    def _newton(self, gap: Array, f: Array, fading: Array) -> Array:
        """The change in log F that closes a ``gap`` in log catch, allowing for its cost in later biomass."""
        each = f * self.known * self.periods.mean(axis=1)
        pressure = each.sum(axis=1)
        taken = (each * gap).sum(axis=1)
        # The shares of a change in log biomass on 1 January, and in Z, that show in the year's mean biomass.
        lasting = -pt.expm1(-fading - 1e-6) / (fading + 1e-6)
        sudden = 1 / (2 + 0.7 * fading)
        feedback = 1 / pt.maximum(1 - pressure * sudden, 0.3)
        factor = pt.exp(-fading) + pressure * lasting**2 * feedback
        added = -taken * lasting * feedback
        change = recurrence(0.0, factor[:-1], added[:-1], len(self.tonnes))
        return gap - ((lasting * change - sudden * taken) * feedback)[:, None]

    def straighten(self, curve: Curve, depletion: Array, biomass: Array, m2: Array, z: Array) -> Array:
        """Add to the builder's shifts, and give the biomass that M2 is to follow."""
        self.builder.has_walls = True  # no stock can be much smaller than its catches
        sd = self.data.spec.stock.process_sd
        if sd.quantile(0.025) >= SMALL_SD:
            return self._given_biomass(curve, biomass, m2)
        shape = self.data.rough.biomass.shape
        deviation = pt.zeros(shape)
        if sd.median > 0:
            deviation = self.builder.deviations["log_biomass"] = pt.tensor(shape=shape)
            self.builder.shifts["log_biomass"] = pt.log(
                curve.k * over_capacity(curve, depletion, z, shape)[0]
            )
            del self.builder.start["log_biomass"]

        def relative_mean(z: Array) -> Array:
            starts = over_capacity(curve, depletion, z, shape)[0] * pt.exp(deviation)
            return type(curve)(curve.r, 1.0).mean(starts, z, 1 / shape[1])

        return self._given_level_of_f(curve, m2, z, relative_mean)

    def _given_biomass(self, curve: Curve, biomass: Array, m2: Array) -> Array:
        """With process error, biomass is free, and F follows it."""
        # In a closure the walk goes on, near the F of the years around it.
        share = np.maximum(self.is_open, 1e-9)
        rates = rates_taking(curve, biomass, m2, self.tonnes * share, self.periods) / share
        self.builder.shifts |= self._by_fleet(pt.log(rates))
        for name in self.names:
            del self.builder.start[name]
        return biomass

    def _given_level_of_f(
        self, curve: Curve, m2: Array, z: Array, relative_mean: Callable[[Array], Array]
    ) -> Array:
        """With little or none, the mean of log F is free, and both its course and K follow from the catches.

        Biomass is then the path that it would take with no process error, times a free deviation.
        ``relative_mean`` gives its mean over K, for any Z.

        Taking K as free instead leaves a funnel that ends at a wall, where the catches empty the stock.
        """
        builder = self.builder
        rough = self.data.rough
        model = self.builder.model
        start = np.log(self.tonnes * self.data.spec.seasons / (rough.biomass @ self.periods.T))
        builder.start |= self._by_fleet(start)
        if "carrying_capacity" not in model or not self.known.any():
            return rough.biomass  # with K fixed, the ridge is short enough to leave as it is
        log_f = pt.concatenate([model[name].reshape((len(start), -1)) for name in self.names], axis=1)
        weights = self.known * self.tonnes / (self.known * self.tonnes).sum()

        def level_of(values: Array) -> Array:
            return (values * weights).sum()

        level = level_of(log_f)
        unknown = log_f * ~self.known
        builder.anchors += [level, unknown]
        course = start - level_of(start)
        for _ in range(NEWTON_STEPS):
            f = pt.minimum(pt.exp((level + course) * self.known + unknown), HIGHEST_F) * self.is_open
            mean = relative_mean(m2 + pt.dot(f, self.periods))
            gap = self._log_taking(mean) - course
            fading = type(curve)(curve.r, 1.0).resilience(mean).mean(axis=1)
            step, per_k = (
                self._newton(part, f, fading) for part in (gap - level_of(gap), np.ones(start.shape))
            )
            step -= per_k * level_of(step) / level_of(per_k)
            course = course + step / pt.sqrt(1 + step**2)  # far from the ridge, a full step would overshoot
            course -= level_of(course)
        builder.shifts |= self._by_fleet(course * self.known)

        capacity = model["carrying_capacity"]
        (least, most) = self.data.priors["carrying_capacity"].support
        margin = 1e-3 * (most - least if np.isfinite(most) else least)
        needed = pt.exp(level_of(self._log_taking(relative_mean(z))) - level)
        inside = pt.clip(needed, least + margin, min(most - margin, 1e300))
        builder.shifts[capacity.name] = model.rvs_to_transforms[capacity].forward(
            inside, *capacity.owner.inputs
        )
        del builder.start[capacity.name]
        return rough.biomass * pt.exp(level_of(start) - level)
