"""How well a :class:`Whitening` holds in the tails of each scale, and so which scales may need knots.

These looks take only a few gradients, where :mod:`funnels` takes many Hessians. A scale is named by its *place* in the
whitening's order. The sizes of the constants are conventions, which bear only on the sampler's speed.
"""

from dataclasses import replace

import numpy as np

from bayes_predation.sampler.tape.machine import Tape
from bayes_predation.sampler.whitener import Whitener
from bayes_predation.sampler.whitening import Whitening

DEEP = 4.5
"""A tail is tried this many sds out."""
WILD = 10.0
"""A slope of the triangle is dropped if it makes the mean square gradient there this many times as large."""
WIDE = 0.25
"""A straight line serves for the whole range of a scale whose own sd is less than this, unless it has a long tail."""
CANDIDATES = 2
"""How many of the wider scales are tried, of those that change the triangle most."""
CHEAP_HESSIAN = 150
"""Where a Hessian takes more gradients than this, as with feeding predators, a scale must first look crooked."""
CROOKED = 5.0
"""It does if the mean square gradient rises by this much in its neck."""


def without_wild_slopes(tape: Tape, whitening: Whitening) -> Whitening:
    """The whitening, less any slope of its triangle that does harm in that scale's tails.

    A slope is taken at one point. If that lies by a sharp bend in the density, such as a catch's bound, it can be far
    too steep, and back-substitution multiplies its error from year to year.
    """
    for row in range(1, len(whitening.entries)):
        entries = whitening.entries.copy()
        entries[row] = 0
        without = replace(whitening, entries=entries)
        place = len(whitening.order) - row
        if _in_worse_tail(tape, whitening, place) > WILD * _in_worse_tail(tape, without, place):
            whitening = without
    return whitening


def wide_scales(whitener: Whitener, whitening: Whitening) -> list[int]:
    """The places of those that are the likeliest to need knots."""
    places = [place for place in _scales(whitening) if whitening.widths[place] > WIDE]
    if len(whitener.curvature.nudges) > CHEAP_HESSIAN:
        places = [place for place in places if _looks_crooked(whitener.tape, whitening, place)]
    return places[-CANDIDATES:]


def narrow_scales(whitener: Whitener, whitening: Whitening) -> list[int]:
    """The places of the narrow ones, where Hessians are cheap. A narrow bulk can have a long tail into a neck."""
    if len(whitener.curvature.nudges) > CHEAP_HESSIAN:
        return []
    return [place for place in _scales(whitening) if whitening.widths[place] <= WIDE]


def way_to_neck(whitening: Whitening, place: int) -> int:
    """-1 if the other variables narrow at this scale's low end, and 1 if at its high end."""
    return -1 if whitening.log_width_slopes[place - len(whitening.order)].sum() > 0 else 1


@np.errstate(all="ignore")
def mean_square_at(tape: Tape, whitening: Whitening, z: np.ndarray) -> float:
    """Of the inner variables' whitened gradient, when each is one sd out and the scales are those of ``z``.

    It is 1 for a perfect whitening.
    """
    inner = _scales(whitening).start
    signs = np.random.default_rng(0).choice([-1, 1], inner)
    gradient = whitening.density(tape)(np.r_[signs, z[inner:]])[1]
    return float(np.nan_to_num(np.mean(gradient[:inner] ** 2), nan=np.inf, posinf=np.inf))


def _scales(whitening: Whitening) -> range:
    return range(len(whitening.order) - len(whitening.log_width_slopes), len(whitening.order))


def _along(tape: Tape, whitening: Whitening, place: int, sds: float) -> float:
    z = np.zeros(len(whitening.order))
    z[place] = sds
    return mean_square_at(tape, whitening, z)


def _in_worse_tail(tape: Tape, whitening: Whitening, place: int) -> float:
    return max(_along(tape, whitening, place, sds) for sds in (-DEEP, DEEP))


def _looks_crooked(tape: Tape, whitening: Whitening, place: int) -> bool:
    in_neck = _along(tape, whitening, place, DEEP * way_to_neck(whitening, place))
    return in_neck - _along(tape, whitening, place, 0) > CROOKED
