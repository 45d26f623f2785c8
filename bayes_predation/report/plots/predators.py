"""The predators themselves through time, as in Figs. 1, 3 and 5 to 8 of Van Beveren et al. (2024)."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayes_predation.common.errors import InputError
from bayes_predation.common.summaries import interval
from bayes_predation.common.text import listed
from bayes_predation.report.plots.consumption import MOST_PANELS, by_level, caption, marked_band
from bayes_predation.report.plots.style import colours, mass_unit, panels, plain, styled, year_axis


@styled
def plot_predator_amounts(amounts: xr.DataArray, by: str = "predator") -> Figure:
    """A panel of abundance, biomass or mean body mass for each predator, or for each of its levels of ``by``."""
    parts = by_level(amounts, by)
    predators = amounts["predator"].to_numpy()
    what = str(amounts.name).replace("_", " ")
    if not parts:
        raise InputError(f"no predator's inputs give its {what}. Plot another quantity.")
    if len(parts) > MOST_PANELS:
        raise InputError(f"by: {len(parts)} panels is above {MOST_PANELS}. Choose some predators.")
    figure, grid = panels(len(parts))
    colour = colours(amounts.attrs["predators"])
    years = amounts["year"].to_numpy()
    for axes, ((predator, level), part) in zip(grid, parts.items(), strict=True):
        levels = interval(part)
        upper = levels["upper"].to_numpy()
        scale, unit = _unit(str(amounts.name), upper)
        marked_band(axes, part, levels / scale, colour[predator])
        axes.set(
            title=plain(predator if level is None else f"{predator}: {level}"),
            ylabel=f"{what.capitalize()} ({unit})",
        )
        axes.set(xlim=(years[0] - 0.5, years[-1] + 0.5), ylim=(0, 1.08 * np.nanmax(upper / scale) or 1))
        year_axis(axes)
    lacking = [plain(name) for name in predators if name not in {predator for predator, _ in parts}]
    caption(
        figure,
        amounts,
        "Median and 95% interval." + (f" Not given for {listed(lacking)}." if lacking else ""),
    )
    return figure


def _unit(quantity: str, values: np.ndarray) -> tuple[float, str]:
    if quantity != "abundance":
        return mass_unit(values) if quantity == "biomass" else (1.0, "kg")
    most = np.nanmax(values)
    return (1e6, "millions") if most >= 5e6 else (1e3, "thousands") if most >= 5e3 else (1.0, "individuals")
