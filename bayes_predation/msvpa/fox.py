"""Reference points from a Fox model, fitted to a VPA's surplus production (Tyrrell et al. 2008, eq. 3)."""

import numpy as np

FARTHEST = 2
"""A B_MSY over this many times the greatest biomass, or under the least by as much, is not supported."""


def fit_fox(biomass: np.ndarray, removals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """MSY and B_MSY for each draw, from (draw, year). NaN where the curve has no peak near the data.

    S = -e MSY (B/k) ln(B/k) is linear in B and B ln B, so least squares is exact.
    """
    surplus = np.diff(biomass, axis=1) + removals[:, :-1]
    scale = biomass.mean(axis=1)
    relative = biomass[:, :-1] / scale[:, None]
    terms = np.stack([relative, -relative * np.log(relative)], axis=-1)
    level, bend = (np.linalg.pinv(terms) @ surplus[..., None])[..., 0].T
    with np.errstate(all="ignore"):
        peak = np.exp(level / bend - 1)
    supported = (
        (bend > 0) & (peak < FARTHEST * relative.max(axis=1)) & (peak > relative.min(axis=1) / FARTHEST)
    )
    peak = np.where(supported, peak, np.nan)
    return bend * peak, peak * scale
