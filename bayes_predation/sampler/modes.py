"""Whether the chains have visited a second mode.

A chain that passes between two modes stays long in each, so they show in the variable that moves most slowly. A
long tail or a thin ridge would show there too. The test is therefore to climb from that variable's lowest stretch
of draws and from its highest, at the same scales, and to see whether the two climbs end on one peak. Modes
that differ only in the scales are not found.
"""

from typing import NamedTuple

import numpy as np

from bayes_predation.sampler.density import Density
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
    peaks: np.ndarray
    """(2, variable): the main one, and then the lesser."""
    share: float
    """Of the draws on the lesser's side of the trough, which lies as many sds from one peak as from the other."""
    visits: int
    """How often a chain reached the middle of those draws, at its start or from the middle of the others."""


def sentence(density: Density, found: SecondMode) -> str:
    name, part = next(pair for pair in density.slices.items() if found.place < pair[1].stop)
    values = density.variables(found.peaks)[name]
    label = density.cells[found.place]
    cell = found.place - part.start
    if values.shape[1:] != density.shapes[name]:  # its transform has changed the shape, as a simplex's does
        cell = int(np.abs(values[1] - values[0]).argmax())
        label = f"{name}[{', '.join(map(str, np.unravel_index(cell, values.shape[1:])))}]"
    main, lesser = values.reshape(2, -1)[:, cell]
    visits = "only one visit" if found.visits == 1 else f"{found.visits} visits"
    return (
        f"The posterior has a second mode: {label} has a peak near {main:.3g}, and a lesser one near {lesser:.3g}. "
        f"{found.share:.0%} of the draws lie on that side of the trough, from {visits}."
    )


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
    low_sd, high_sd = (mode.factor.sds[marginal.unordered[place]] for mode in (low, high))
    gap = high.x[place] - low.x[place]
    if not (low.is_found and high.is_found and gap > APART * min(low_sd, high_sd)):
        return None
    trough = low.x[place] + gap * low_sd / (low_sd + high_sd)
    draws = np.array([x[:, place] for x in chains])
    above = float(np.mean(draws > trough))
    share = min(above, 1 - above)
    if share < LEAST_SHARE:
        return None
    if above < 0.5:
        return SecondMode(place, np.array([low.x, high.x]), share, _visits(draws - trough))
    return SecondMode(place, np.array([high.x, low.x]), share, _visits(trough - draws))


def _visits(beyond: np.ndarray) -> int:
    """``beyond`` is how far each draw lies past the trough, towards the lesser peak, by chain and draw."""
    is_there = beyond >= np.median(beyond[beyond > 0])
    is_back = beyond <= np.median(beyond[beyond <= 0])
    visits = 0
    for there, back in zip(is_there, is_back, strict=True):
        ends = there[there | back].astype(int)
        visits += int((np.diff(ends, prepend=0) == 1).sum())
    return visits
