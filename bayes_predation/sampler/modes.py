"""Whether the chains have visited a second mode.

A chain that passes between two modes stays long in each, so they show in the variable that moves most slowly. A
long tail or a thin ridge would show there too. The test is therefore to climb from that variable's lowest stretch
of draws and from its highest, at the same scales, and to see whether the two climbs end on one peak.
"""

from typing import NamedTuple

import numpy as np

from bayes_predation.sampler.marginal import Marginal
from bayes_predation.sampler.whitener import Whitener, climbed

STRETCH = 20
"""So many successive draws are averaged. A mode that chains leave sooner is sampled as well as any tail."""
APART = 3.0
"""Two peaks are distinct if that variable differs between them by this many of its sds, at the narrower one."""
LEAST_SHARE = 0.01
"""Of the draws. A mode with fewer is not reported."""


class SecondMode(NamedTuple):
    place: int
    """Of the variable that tells the two modes apart."""
    holds: np.ndarray
    """(chain, draw): flags the draws in the lesser mode."""


def second_mode(whitener: Whitener, chains: list[np.ndarray]) -> SecondMode | None:
    """``chains`` are (draw, variable)."""
    scales = whitener.scales
    whole = len(chains[0]) // STRETCH
    if not whole or len(scales) == chains[0].shape[1]:
        return None
    stretches = np.concatenate(
        [x[: whole * STRETCH].reshape(whole, STRETCH, -1).mean(axis=1) for x in chains]
    )
    variances = np.mean([x.var(axis=0) for x in chains], axis=0)
    slowness = stretches.var(axis=0) / (variances + 1e-300)
    slowness[scales] = -1
    place = int(slowness.argmax())
    starts = stretches[[stretches[:, place].argmin(), stretches[:, place].argmax()]]
    starts[:, scales] = np.median(stretches[:, scales], axis=0)
    peaks = [climbed(whitener.tape, start, scales) for start in starts]
    if not abs(peaks[1][place] - peaks[0][place]) > np.sqrt(variances[place]):
        return None
    # L-BFGS can stall on a ridge, where Newton's method goes on to the top.
    marginal = Marginal(whitener)
    low, high = (marginal.mode(whitener.tape, peak) for peak in peaks)
    width = min(mode.factor.sds[marginal.unordered[place]] for mode in (low, high))
    if not (low.is_found and high.is_found and high.x[place] - low.x[place] > APART * width):
        return None
    is_above = np.array([x[:, place] for x in chains]) > (low.x[place] + high.x[place]) / 2
    holds = is_above if is_above.mean() < 0.5 else ~is_above
    return SecondMode(place, holds) if holds.mean() >= LEAST_SHARE else None
