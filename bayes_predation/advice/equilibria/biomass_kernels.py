"""Long runs of a production model whose predators respond, compiled. The curves are ``production/curves.py``'s."""

import numpy as np

from bayes_predation.advice.equilibria.feeding_kernels import DEMANDS, share_met, sought
from bayes_predation.sampler.jit import helper, kernel

NODES, WEIGHTS = np.polynomial.legendre.leggauss(4)


@helper()
def _season(is_fox: bool, r: float, start: float, z: float, time: float) -> tuple[float, float]:
    """Biomass over K: its mean over a season, and what is left at the end."""
    if is_fox:
        settled = -z / r
        mean = 0.0
        gap = np.log(start) - settled
        for node in range(len(NODES)):
            mean += WEIGHTS[node] / 2 * np.exp(settled + gap * np.exp(-r * time * (NODES[node] + 1) / 2))
        return mean, np.exp(settled + gap * np.exp(-r * time))
    gain = (r - z) * time
    crowding = r * time * start * (np.expm1(gain) / gain if abs(gain) > 1e-9 else 1.0)
    return np.log1p(crowding) / (r * time), start * np.exp(gain) / (1 + crowding)


@kernel(
    f"void(b1, f8[::1], f8[::1], f8[:,::1], f8[:,::1], {DEMANDS}, f8, i8[::1], f8[::1], f8[::1], f8[:,:,::1], "
    "f8[:,:,::1], f8[::1], f8[:,:,::1])"
)
def run(
    is_fox: bool,
    r: np.ndarray,
    k: np.ndarray,
    fishing: np.ndarray,
    feeding: np.ndarray,
    parts: np.ndarray,
    curves: np.ndarray,
    edges: np.ndarray,
    highest_m2: float,
    draws: np.ndarray,
    first: np.ndarray,
    limit: np.ndarray,
    errors: np.ndarray,
    appetites: np.ndarray,
    rates: np.ndarray,
    out: np.ndarray,
) -> None:
    """As :func:`.age_runs.run`, a path at a time. ``fishing`` is (draw, season), and ``feeding`` (predator, season)."""
    years = len(errors)
    (count, seasons) = feeding.shape
    m = np.empty(count)
    wanted = np.empty(count)
    exposed = np.empty(count)
    peaks = feeding.sum(axis=1) / seasons
    each = 1 / (years - years // 2)
    for path, draw in enumerate(draws):
        for case, f in enumerate(rates):
            biomass = first[path]
            for year in range(years):
                if biomass <= 1e-12 * first[path]:
                    break
                # From no predation, the rates rise to the lowest that meet the demand.
                for predator in range(count):
                    tonnes = sought(parts, curves, edges, draw, predator, biomass)
                    m[predator], wanted[predator] = 0.0, tonnes * appetites[year, path, predator]
                left = catch = 0.0
                for _ in range(100):
                    left = biomass / k[draw]
                    catch = 0.0
                    exposed[:] = 1e-100
                    for season in range(seasons):
                        z = f * fishing[draw, season]
                        for predator in range(count):
                            z += m[predator] * feeding[predator, season]
                        mean, left = _season(is_fox, r[draw], left, z, 1 / seasons)
                        left = max(left * errors[year, path, season], 1e-100)
                        catch += f * fishing[draw, season] * mean * k[draw] / seasons
                        for predator in range(count):
                            exposed[predator] += feeding[predator, season] * mean * k[draw] / seasons
                    load = off = 0.0
                    for predator in range(count):
                        load += peaks[predator] * wanted[predator] / exposed[predator]
                    for predator in range(count):
                        new = share_met(load, highest_m2) * wanted[predator] / exposed[predator]
                        off = off + abs(new - m[predator]) * peaks[predator]
                        m[predator] = new
                    if off < 2e-4:
                        break
                if year >= years // 2:
                    out[0, case, path] += each * catch
                    out[2, case, path] += each * biomass
                    out[3, case, path] += each * (biomass >= limit[path])
                biomass = left * k[draw]
