"""The quantities on which a stock's status rests. A quick fit's accuracy is judged by them."""

import numpy as np
import xarray as xr

from bayes_predation.inference.families import ModelData
from bayes_predation.state_space.endings import years_without_catch


def headlines(data: ModelData, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """The log of each, by chain and draw, under its name in words.

    A status is a ratio, which can be far off where its two parts are not. Reference points take too long to find
    here, so the ratios are to the quantities that those follow.
    """
    name, size = ("SSB", posterior["ssb"]) if "ssb" in posterior else ("biomass", posterior["biomass"])
    year = data.spec.years[1]
    catch_year = year - years_without_catch(data.records)
    last_size = size.sel(year=year)
    last_f = posterior["fbar"].sel(year=catch_year)
    found = {
        f"{name} in {year}": last_size,
        f"F in {catch_year}": last_f,
        f"{name} in {year} over its mean": last_size / size.mean("year"),
    }
    if "growth_rate" in posterior:
        found[f"F in {catch_year} over the growth rate"] = last_f / posterior["growth_rate"]
    if "carrying_capacity" in posterior:
        found[f"{name} in {year} over carrying capacity"] = last_size / posterior["carrying_capacity"]
    # F is zero in every draw of a year with no fishing.
    return {name: xr.ufuncs.log(draws.clip(np.finfo(float).tiny)) for name, draws in found.items()}
