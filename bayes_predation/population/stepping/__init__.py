"""The yearly step: one year of a stock in many draws at once, compiled.

The prior's draws, projections, the closed loop, the long runs and the unfished past all take this step. Only the
likelihood has another form of it, in PyTensor, and ``tests/population/test_stepping.py`` ties the two.

A year is a list of seasons. In each, fleets and predators are *removers*, which compete by Baranov's equation. Each
has a given rate, or takes a quota, or meets a demand.

``removers`` and ``types`` describe a year, and ``runs`` takes it. These three do not import Numba. ``age`` and
``biomass`` are the two models' kernels, and ``rates`` is the solver that they share. Their innermost loops are
all over draws, so that the processor takes several at once. No draw's result depends on another's. ``steady``
finds the state that the step would leave as it is.
"""
