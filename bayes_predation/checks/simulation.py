"""A new data set, simulated from one draw of a fit or of the prior."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_predation.age_structured import StockData
from bayes_predation.common.errors import InputError
from bayes_predation.common.text import listed
from bayes_predation.common.units import THOUSANDS, TONNES
from bayes_predation.inference.families import ModelData
from bayes_predation.inference.forward import log_densities, redraw, replicated
from bayes_predation.sampler.density import evaluate
from bayes_predation.spec.file import Spec, as_keys, changed, value_at
from bayes_predation.state_space.builder import Builder
from bayes_predation.state_space.records import Record

VANISHED = 1e-9
"""An expected catch or index below this is that of a stock which has died out."""


def survivor(data: ModelData, builder: Builder, draws: xr.Dataset, seed: int) -> xr.Dataset:
    """One of the prior's ``draws`` whose stock lasts through the years, and so can be observed.

    Diets measured in several periods are not simulated again, so a draw's chance is as that of those diets in it.
    """
    with np.errstate(all="ignore"):
        expected = evaluate(
            builder.model, {one.name: builder.expected[one.name] for one in data.records}, draws
        )
        scores = np.zeros((draws.sizes["chain"], draws.sizes["draw"]))
        for curve in (
            log_densities(builder.model, builder.diet_curves, draws).values() if builder.diet_curves else ()
        ):
            scores += curve.to_numpy().sum(axis=-1)
    lasts = np.isfinite(scores)
    for record in data.records:
        values = expected[record.name].reshape(*scores.shape, -1)
        lasts &= (np.isfinite(values) & (record.is_composition | (values > VANISHED))).all(axis=-1)
    if not lasts.any():
        raise InputError(
            f"the stock dies out in all {lasts.size} draws of the prior, so there is nothing to observe. Give F, "
            "recruitment and consumption realistic priors, or simulate from a fit."
        )
    noisy = np.where(lasts, scores + np.random.default_rng([seed, 1]).gumbel(size=scores.shape), -np.inf)
    chain, draw = np.unravel_index(noisy.argmax(), noisy.shape)
    return draws.isel(chain=[chain], draw=[draw])


def simulate(data: ModelData, builder: Builder, draws: xr.Dataset, seed: int) -> tuple[Spec, xr.Dataset]:
    """The assessment with every observation replaced, and the draw that is its truth.

    The gaps, sample sizes and CVs are those of the real data, and the predators' inputs stay as they are.
    """
    rng = np.random.default_rng(seed)
    truth = draws.isel({dim: [rng.integers(draws.sizes[dim])] for dim in ("chain", "draw")})
    replicates = redraw(builder.model, [record.name for record in data.records], truth, rng)
    changes: dict[str, object] = {"simulated": True}
    keys = as_keys(data.spec)
    for record in data.records:
        values = record.unpack(replicates[record.name])[0, 0]
        changes |= changes_for(data, record, values, keys)
    if added := builder.added.observations:
        truth = truth.assign(replicated(builder, truth, rng)[list(added)])
    if terms := [*builder.added.variables, *added, *builder.added.potentials]:
        warnings.warn(
            f"The simulated assessment lacks the added {listed(terms)}. Fit it with an extension that takes its "
            "observations from the truth, which holds simulated ones under the same names.",
            stacklevel=3,
        )
    return changed(data.spec, changes), truth.isel(chain=0, draw=0, drop=True)


def changes_for(data: Any, record: Record, values: xr.DataArray, keys: dict[str, Any]) -> dict[str, object]:
    """What puts these ``values`` of a record in the assessment that has these ``keys``."""
    if "age" in values.dims:
        values = _with_ages_never_taken(data, record, values)
    return _keys(data, record, values, value_at(keys, f"{record.key}.data") or {})


def _with_ages_never_taken(data: StockData, record: Record, values: xr.DataArray) -> xr.DataArray:
    """Put back the zeros that fixed a selectivity at 0. Were they left missing, it would be estimated."""
    sources = (*data.fleets, *data.surveys, *data.predators)
    taken = next(source.sampling for source in sources if source.at_age and source.at_age.key == record.key)
    stated = taken.selectivity.fixed or {}
    never = [age for age, value in taken.fixed.items() if value == 0 and age not in stated]
    is_zero = values.age.copy(data=np.isin(taken.leaders, never)) & values.notnull().any("age")
    return values.where(~is_zero, 0.0)


def _keys(
    data: ModelData, record: Record, values: xr.DataArray, old: Mapping[str, object]
) -> dict[str, object]:
    if record.is_total_catch or (record.key.endswith("catch_at_age") and not record.is_composition):
        units = data.spec.units
        values = values / (THOUSANDS[units.numbers] if "age" in values.dims else TONNES[units.catch])
        if record.closed is not None:
            values = values.where(~xr.DataArray(record.closed, dims=values.dims[: record.closed.ndim]), 0.0)
    if record.half_width is not None:
        widths = np.exp(np.nan_to_num(record.half_width))
        return {
            f"{record.key}.lower": _table(values / widths),
            f"{record.key}.upper": _table(values * widths),
        }
    kept = {"timing": old.get("timing")}
    if "age" in values.dims and old.get("plus_age") == values["age"][-1].item():
        kept["plus_age"] = old["plus_age"]
    return {f"{record.key}.data": _table(values) | kept}


def _table(values: xr.DataArray) -> dict[str, object]:
    labels = {f"{dim}s": values[dim].to_numpy().tolist() for dim in values.dims}
    return labels | {"values": values.to_numpy().tolist(), "origin": "simulated"}
