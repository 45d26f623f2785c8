"""New data from the true stock, with the errors that a draw of the fit found in each source."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_predation.advice.simulators.future import Year
from bayes_predation.age_structured import surveys
from bayes_predation.common.errors import InputError
from bayes_predation.common.files import file_name
from bayes_predation.inference.result import Result
from bayes_predation.population.mortality import mean_numbers
from bayes_predation.production import model as production
from bayes_predation.sampler.density import evaluate, labelled
from bayes_predation.state_space import compositions
from bayes_predation.state_space.endings import LATE
from bayes_predation.state_space.predator_history import Draws
from bayes_predation.state_space.records import Record

RECENT = 5
"""A source goes on with the ages, and at the spacing, of this many of its last years."""


def fitted_errors(result: Result, draws: np.ndarray) -> dict[str, np.ndarray]:
    """What each of these draws says of the sources: their catchabilities, and the scatter of their data."""
    builder = result.builder
    data = result.data
    posterior = result.posterior
    for survey in data.surveys:
        if getattr(survey, "power_groups", ()):
            raise InputError(
                f"surveys.{survey.name}: refits cannot simulate a survey whose catchability is a power of the "
                "stock's size. Use the short cut."
            )
    wanted = {f"{name} availability": value for name, value in builder.availability.items()}
    for name, scatter in builder.scatter.items():
        wanted[f"{name} sd"] = scatter.sd
        if scatter.correlation is not None:
            wanted[f"{name} correlation"] = scatter.correlation
    chain, draw = np.divmod(draws, posterior.sizes["draw"])
    free = {rv.name: posterior[rv.name].to_numpy()[chain, draw][None] for rv in builder.model.free_RVs}
    chosen = labelled(builder.model, free)
    found = {
        name: values[0]
        for name, values in evaluate(
            builder.model, {name: pt.as_tensor(value) for name, value in wanted.items()}, chosen
        ).items()
    }
    kinds = ("_dispersion", "_catchability", "_catchability_drift_sd")
    return found | {
        name: Draws(chosen)(name, prior) for name, prior in builder.priors.items() if name.endswith(kinds)
    }


@dataclass(frozen=True, eq=False)
class Observer:
    """Of one replicate."""

    data: Any
    """The fit's own."""
    errors: Mapping[str, np.ndarray]
    truth: Any
    """The simulator of its stock."""

    def observe(
        self, year: Year, step: int, rng: np.random.Generator, drift: dict[str, float]
    ) -> dict[str, np.ndarray]:
        """A row for each record, laid out as one year of its values. ``drift`` holds each survey's log drift."""
        expected = (
            self._at_age(year, step) if self.data.spec.model == "age_structured" else self._in_biomass(year)
        )
        rows = {}
        # Each source has its own random numbers, so that a closure of one leaves the others as they were.
        for record, own in zip(self.data.records, rng.spawn(len(self.data.records)), strict=True):
            centre = expected[record.name]
            if (
                sd := self.errors.get(
                    f"{file_name(record.key.split('.', 1)[1].rsplit('.', 1)[0])}_catchability_drift_sd"
                )
            ) is not None:
                drift[record.name] = drift.get(record.name, 0.0) + float(sd) * own.standard_normal()
                centre = centre * np.exp(drift[record.name])
            rows[record.name] = (
                self._drawn(record, centre, own) if is_taken(record, step) else centre * np.nan
            )
        return rows

    def _at_age(self, year: Year, step: int) -> dict[str, np.ndarray]:
        data = self.data
        source = self.truth.equilibria
        expected = {}
        now = self.truth.forecast.averages(step)
        numbers = year["numbers"].T
        z = year["z"].T
        weights = now.fleet_weight
        f = year["fbar"][0] * now.fleet_selectivity[0] * now.in_pattern[:, None]
        average = mean_numbers(numbers, z)[0]
        taken = [
            (one, own * average, weight) for one, own, weight in zip(data.fleets, f, weights, strict=True)
        ]
        taken += [
            (one, past.selectivity[0] * average, 0.0)
            for one, past in zip(data.predators, source.predators, strict=True)
        ]
        for survey in data.surveys:
            if (availability := self.errors.get(f"{survey.name} availability")) is not None:
                last = (survey.total if survey.total and survey.total.present.any() else survey.at_age).rows[
                    0
                ][-1]
                with np.errstate(invalid="ignore"):
                    seen = surveys.seen(data, survey, numbers, f[:, None], z) + np.zeros(availability.shape)
                taken.append((survey, now.biology(seen) * availability[last], now.biology(survey.weight)))
        for one, amounts, weight in taken:
            if one.total is not None:
                expected[one.total.name] = np.sum(amounts * weight)
            if one.at_age is not None:
                expected[one.at_age.name] = amounts @ one.sampling.classes
        return expected

    def _in_biomass(self, year: Year) -> dict[str, np.ndarray]:
        data = self.data
        source = self.truth.equilibria
        expected = {}
        each = source.each_fleet[..., 0] * source.fishing.open[:, None]
        catches = year["fbar"][0] * each / max(each.sum(axis=0).mean(), 1e-300) * year["season_exposed"][:, 0]
        for fleet, catch in zip(data.fleets, catches, strict=True):
            seasons = fleet.record.values.coords.get("season")
            expected[fleet.record.name] = catch.sum() if seasons is None else catch[seasons.values - 1]
        stock = year["season_biomass"].T, year["season_exposed"].T * data.spec.seasons, year["season_z"].T
        for survey in data.surveys:
            catchability = self.errors.get(f"{file_name(survey.name)}_catchability", np.nan)
            expected[survey.record.name] = catchability * production.seen(survey, source.curve, *stock)[0]
        return expected

    def _drawn(self, record: Record, centre: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Zero where a catch is, and NaN where nothing is observed."""
        shape = np.shape(centre)
        centre = np.atleast_1d(centre)
        present = record.present.reshape(len(record.present), -1)
        cells = present[present.any(axis=1)][-RECENT:].any(axis=0)
        blank = np.where(
            (centre == 0) & (record.closed is not None and not record.is_composition), 0.0, np.nan
        )
        if (cells := cells & (centre > 0)).sum() < 1 + record.is_composition:
            return blank.reshape(shape)
        sd = np.ones(len(centre))
        if (fitted := self.errors.get(f"{record.name} sd")) is not None:
            by_cell = np.full(record.values.shape, np.nan)
            by_cell[record.rows] = fitted
            sd = np.nan_to_num(latest(by_cell), nan=1.0).reshape(-1)
        if record.is_composition:
            shares = np.where(cells, centre / centre[cells].sum(), 1.0)
            given = {"shares": shares[None], "present": cells[None]}
            if record.sample_size is not None:
                given["size"] = record.sample_size[record.rows[0][-1:]]
            if record.dispersion is not None:
                given["dispersion"] = self.errors[f"{record.name}_dispersion"][None]
            if record.sd is not None:
                given["sd"] = sd[None]
            drawn = compositions.FAMILIES[record.likelihood][1](rng, **given)[0]
        elif record.half_width is not None:
            width = np.nan_to_num(latest(record.half_width)).reshape(-1)
            drawn = centre * np.exp(rng.uniform(-width, width) + rng.normal(0, record.known_sd, len(centre)))
        else:
            noise = rng.standard_normal(len(centre))
            noise = np.where(
                rng.random(len(noise)) < record.outlier_share, rng.standard_t(3, len(noise)), noise
            )
            if (correlation := self.errors.get(f"{record.name} correlation")) is not None:
                noise = np.linalg.cholesky(correlation) @ noise
            drawn = centre * np.exp(sd * noise)
        return np.where(cells, drawn, blank).reshape(shape)


def latest(values: np.ndarray) -> np.ndarray:
    """The last of each column that is not NaN."""
    place = len(values) - 1 - (~np.isnan(values))[::-1].argmax(axis=0)
    return np.take_along_axis(values, np.asarray(place)[None], 0)[0]


def is_taken(record: Record, step: int) -> bool:
    """Whether a source has data in this year after the fit. One that has been discontinued has none."""
    count = len(record.present)
    known = record.present.reshape(count, -1).any(axis=1)
    if record.closed is not None:
        known = known | record.closed.reshape(count, -1).all(axis=1)
    years = np.flatnonzero(known)[-RECENT:]
    spacing = int(np.median(np.diff(years))) if len(years) > 1 and record.closed is None else 1
    return count - 1 - years[-1] < LATE + spacing and (count + step - years[-1]) % spacing == 0
