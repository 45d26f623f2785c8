"""Catch options scaled to a stock, and the same options under other things that its predators may do."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_predation.advice.tables.decisions import project
from bayes_predation.advice.tables.points import ReferencePoints
from bayes_predation.advice.tables.projection import Behaviour, Projection
from bayes_predation.inference.result import Result

OUTLOOKS = "outlooks"
"""The name under which a fit keeps them."""
BEHAVIOURS: dict[str, dict[str, Any]] = {
    "their diets follow the stock": {"predation": "responsive"},
    "their numbers grow by 5% a year": {"predation": "responsive", "predator_growth": 0.05},
    "they eat the same tonnes": {"predation": "consumption_held"},
    "their M2 stays as it is": {"predation": "m2_held"},
}
MOST_STEPS = 6


def _has_limit(points: ReferencePoints) -> bool:
    return bool(points.defined(points.basis)["f_limit"].any())


def scaled_catches(points: ReferencePoints, seed: int) -> list[float]:
    """Round numbers from 0 to past both twice the last catch and the catch at the limit of F."""
    past = points.past.sel(year=slice(None, points.last_catch_year)).median("draw")
    tops = [2 * float(past["catch"][-1]), 0.1 * float(past["size"][-1])]
    if _has_limit(points):
        at_limit = project(points, f="f_limit", years=1, m2_basis=points.basis, seed=seed)
        tops.append(float(at_limit.table["catch"][0]))
    least = max(tops) / MOST_STEPS
    step = next(s for m in (1, 2, 2.5, 5, 10) if (s := m * 10 ** math.floor(math.log10(least))) >= least)
    return [float(f"{number * step:.6g}") for number in range(math.ceil(max(tops) / step) + 1)]


def standard_options(points: ReferencePoints) -> dict[str, Any]:
    """The rates that stand beside any catches, judged by the limits of the stock's status."""
    options: dict[str, Any] = {"f": ["status_quo", "f_limit"] if _has_limit(points) else ["status_quo"]}
    if points.chosen(None) != points.basis:  # format 1 would judge them by other limits than the status
        options |= {"m2_basis": points.basis, "predation_basis": "recent"}
    return options


def default_projection(points: ReferencePoints, seed: int) -> Projection:
    """No catch, and about half, once and twice the last catch; or with no last catch, some to the stock's scale."""
    last = float(points.past["catch"].sel(year=points.last_catch_year).median())
    last = float(f"{last:.2g}")
    catches = [0, last / 2, last, 2 * last] if last else scaled_catches(points, seed)[:4]
    return project(points, catch=catches, seed=seed, **standard_options(points))


def other_outlooks(
    points: ReferencePoints, projection: Projection, options: Mapping[str, Any]
) -> xr.DataTree:
    """``options`` are those that gave ``projection``. A catch that it found for a risk is held as it is."""
    repeated = {**options, "catch": projection.constant_catches.to_dict(), "risk": None}
    nodes: dict[str, xr.DataTree] = {}
    for name, behaviour in BEHAVIOURS.items():
        if behaviour != _behaviour(projection):
            node = nodes[f"outlook_{len(nodes)}"] = project(points, **repeated, **behaviour).to_tree()
            node.attrs["outlook"] = name
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"beside": _identity(projection)}), **nodes})


def kept_outlooks(result: Result, projection: Projection) -> dict[str, Projection]:
    """By what predators do: the projection itself, and then any others that were made to stand beside it."""
    own = next((name for name, one in BEHAVIOURS.items() if one == _behaviour(projection)), "as projected")
    kept = result.analyses.get(OUTLOOKS)
    nodes = (
        kept.children.values() if kept is not None and kept.attrs["beside"] == _identity(projection) else ()
    )
    return {own: projection} | {node.attrs["outlook"]: Projection.from_tree(node) for node in nodes}


def _behaviour(projection: Projection) -> Mapping[str, object] | None:
    """Its options, if they say only what kind of predation it has."""
    behaviour = projection.behaviour
    return {"predation": behaviour.predation} if behaviour == Behaviour(behaviour.predation) else None


def _identity(projection: Projection) -> str:
    sizes = np.ascontiguousarray(projection.intervals["size"], float)
    return hashlib.sha256(sizes.tobytes()).hexdigest()[:16]
