"""Evaluating an assessment's model at chosen values of its variables."""

import numpy as np
import xarray as xr

from bayes_predation.inference.families import family_of
from bayes_predation.sampler.density import Density, evaluate, pointwise_logp


class Evaluated:
    """A model at one point: a little away from its start, so that no term is at a special value."""

    def __init__(self, assessment, seed=0, at=None):
        self.data = assessment._data
        self.builder = family_of(assessment._spec).build(self.data)
        self.model = self.builder.model
        self.density = Density(self.model, self.builder.guide)
        self.x = self.density.start + np.random.default_rng(seed).normal(0, 0.1, self.density.start.size)
        self.values = self.density.variables(self.x)
        if at is not None:
            self.values = {rv.name: at[rv.name] for rv in self.model.free_RVs}
            self.values = self.of({v.name: v for v in [*self.model.free_RVs, *self.model.deterministics]})

    def of(self, expressions):
        arrays = {name: value[None, None] for name, value in self.values.items()}
        draws = xr.Dataset({n: ([f"{n}{axis}" for axis in range(a.ndim)], a) for n, a in arrays.items()})
        return {name: value[0, 0] for name, value in evaluate(self.model, expressions, draws).items()}

    @property
    def terms(self):
        """The log density of each variable, on its own scale."""
        return self.of({rv.name: pointwise_logp(rv).sum() for rv in self.model.basic_RVs})

    @property
    def expected(self):
        return self.of(self.builder.expected)

    @property
    def is_finite(self):
        value, gradient = self.density.tape.with_gradient(self.x)
        return np.isfinite(value) and np.isfinite(gradient).all()
