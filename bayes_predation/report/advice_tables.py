"""Reference points and status as a panel reads them: one basis first, and the others for comparison."""

import re

import numpy as np
import pandas as pd

from bayes_predation.advice import ReferencePoints
from bayes_predation.advice.sizes import SIZES
from bayes_predation.advice.tables.bases import LIMITS, RESPONSIVE
from bayes_predation.common.text import chance, figure

BASIS_NAMES = {
    RESPONSIVE: "predators keep feeding",
    "long_term": "M2 held at its long-term mean",
    "recent": "M2 held at its recent mean",
}
COMPARISON_NOTE = (
    "The points with M2 held count predation as natural mortality, so their limits of biomass fall and their limits "
    "of F rise as predators eat more. That is no sign of safety. They are given for comparison with published work."
)
MEANINGS = {
    "f01": "F0.1, at which yield per recruit gains a tenth as fast as at no fishing",
    "fmax": "F with the most yield per recruit",
    "f40": "F that leaves 40% of unfished spawning per recruit",
    "ssb_f40": "Spawning biomass at F40%, with mean recruitment",
    "yield_f40": "Catch at F40%, with mean recruitment",
    "fmsy_total": "FMSY and M2 together",
    "consumption_msy": "What predators eat at FMSY",
    "ssb_unfished": "Spawning biomass with no fishing",
    "m2": "The predation mortality assumed",
    "fmsy": "F with the most long-run catch",
    "msy": "The most long-run catch",
    "ssb_msy": "Spawning biomass at FMSY",
    "msy_total": "Catch and consumption together at FMSY",
    "lrp": "Limit reference point",
    "usr": "Upper reference point",
    "f_limit": "F above which there is overfishing",
    "fmsy_stochastic": "The best single F for the long-run catch, allowing for uncertainty and chance",
    "msy_stochastic": "Mean long-run catch at the best single F",
    "landings_msy_stochastic": "Mean long-run landings at the best single F",
    "ssb_msy_stochastic": "Mean long-run spawning biomass at the best single F",
    "f_p05": "Largest F with a long-run risk of 5% of being below the limit",
    "ssb_threshold": "Spawning biomass below which predators would hold the stock down, with no noise",
    "f_crash": "F at which the stock cannot persist",
    "f_lrp": "F at which the stock settles on the limit",
    "ssb_breakpoint": "Spawning biomass below which recruitment falls, on a hockey stick",
    "ssb_max": "Largest spawning biomass estimated",
    "b_max": "Largest biomass estimated",
    "b_msy": "Biomass at FMSY",
    "mup": "The most production that predators and the fishery can share",
    "b_mup": "Biomass that gives that production",
    "z_mup": "F and M2 together that give that production",
    "sp": "The predators' part of that production",
    "sf": "The fishery's part of that production",
    "sp_by_mortality": "The predators' part, by their share of past mortality",
    "sf_by_mortality": "The fishery's part, by its share of past mortality",
    "sp_by_tonnes": "The predators' part, as the tonnes that they ate",
    "sf_by_tonnes": "The production left after those tonnes",
    "f_mup": "F that takes the fishery's part",
    "r": "Growth rate",
    "k": "Carrying capacity",
}
FIRST = (
    *LIMITS,
    "fmsy_stochastic",
    "msy_stochastic",
    "landings_msy_stochastic",
    "ssb_msy_stochastic",
    "f_p05",
)


def meaning(point: str, size: str = "ssb") -> str:
    """The points at any other F%SPR are worded as those at F40% are."""
    at_f40 = re.sub(r"f\d\d$(?<!f01)", "f40", point)
    text = MEANINGS.get(at_f40, "").replace("40%", f"{point[-2:]}%")
    return text.replace("Spawning biomass", SIZES[size].name.capitalize()).replace(
        "spawning biomass", SIZES[size].name
    )


def _written(row: pd.Series) -> str:
    if not row.defined_share:
        return "does not exist"
    if np.isinf(row["median"]):
        return "no size is enough"
    if np.isnan(row.ess) and row.lower == row.upper:
        error = f" (Monte Carlo error {figure(row.mcse, 1)})" if row.mcse > 0 else ""
        return figure(row["median"]) + error
    missing = f"; exists in {chance(row.defined_share)} of draws" if row.defined_share <= 0.99 else ""
    upper = "no upper bound" if np.isinf(row.upper) else figure(row.upper)
    return f"{figure(row['median'])} ({figure(row.lower)} to {upper}){missing}"


def _columns(points: ReferencePoints, headers: dict[str, str]) -> pd.DataFrame:
    table = points.table[points.table["m2_basis"].isin(list(headers))]
    if not points.equilibria.has_predators:
        table = table[~table["name"].isin(["m2", "fmsy_total", "msy_total", "consumption_msy", "sp"])]
    names = sorted(
        table["name"].unique(), key=lambda name: FIRST.index(name) if name in FIRST else len(FIRST)
    )
    shown = table.drop_duplicates("name").set_index("name").loc[names, ["unit"]]
    shown.insert(0, "meaning", [meaning(name, points.size) for name in names])
    for basis, header in headers.items():
        shown[header] = pd.Series(
            {row["name"]: _written(row) for _, row in table[table["m2_basis"] == basis].iterrows()}
        )
    return shown.reset_index()


def points_table(points: ReferencePoints) -> pd.DataFrame:
    """The points of the leading basis, the limits first."""
    return _columns(points, {points.basis: "median (95% interval)"})


def other_points_table(points: ReferencePoints) -> pd.DataFrame | None:
    """The points of the other bases, if they add anything."""
    if not points.equilibria.has_predators:
        if points.basis != RESPONSIVE:
            return None
        table = _columns(points, {"long_term": "median (95% interval)"})
        return table[~table["name"].isin(list(points.on(RESPONSIVE)))]
    others = {
        basis: name for basis, name in BASIS_NAMES.items() if basis in points.bases and basis != points.basis
    }
    return _columns(points, others).fillna("")


def status_table(points: ReferencePoints, leading: bool = True) -> pd.DataFrame:
    """The leading status, or the others, with the ``basis`` in words."""
    table = points.status[(points.status["m2_basis"] == points.basis) == leading]
    return table.assign(basis=table["m2_basis"].map(BASIS_NAMES) if points.equilibria.has_predators else "")
