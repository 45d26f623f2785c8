"""New data from the true stock, with the errors that a draw of the fit found in each source."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_predation.advice.models import model_of
from bayes_predation.advice.simulators.future import Simulator, Year
from bayes_predation.inference.families import ModelData
from bayes_predation.inference.result import Result
from bayes_predation.sampler.density import evaluate, labelled
from bayes_predation.spec.yearly import latest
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
    parameters = model_of(result.spec).survey_parameters(data)
    parameters |= {f"{record.name} dispersion": f"{record.name}_dispersion" for record in data.records}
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
    priors = builder.priors
    return found | {
        key: Draws(chosen)(name, priors[name]) for key, name in parameters.items() if name in priors
    }


@dataclass(frozen=True, eq=False)
class Observer:
    """Of one replicate."""

    data: ModelData
    """The fit's own."""
    errors: Mapping[str, np.ndarray]
    truth: Simulator
    """The simulator of its stock."""

    def observe(
        self, year: Year, step: int, rng: np.random.Generator, drift: dict[str, float]
    ) -> dict[str, np.ndarray]:
        """A row for each record, laid out as one year of its values. ``drift`` holds each survey's log drift."""
        expected = model_of(self.data.spec).expected_data(self.data, self.errors, self.truth, year, step)
        rows = {}
        # Each source has its own random numbers, so that a closure of one leaves the others as they were.
        for record, own in zip(self.data.records, rng.spawn(len(self.data.records)), strict=True):
            centre = expected[record.name]
            if (sd := self.errors.get(f"{record.name} drift")) is not None:
                drift[record.name] = drift.get(record.name, 0.0) + float(sd) * own.standard_normal()
                centre = centre * np.exp(drift[record.name])
            rows[record.name] = (
                self._drawn(record, centre, own) if is_taken(record, step) else centre * np.nan
            )
        return rows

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
                given["dispersion"] = self.errors[f"{record.name} dispersion"][None]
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


def is_taken(record: Record, step: int) -> bool:
    """Whether a source has data in this year after the fit. One that has been discontinued has none."""
    count = len(record.present)
    known = record.present.reshape(count, -1).any(axis=1)
    if record.closed is not None:
        known = known | record.closed.reshape(count, -1).all(axis=1)
    years = np.flatnonzero(known)[-RECENT:]
    spacing = int(np.median(np.diff(years))) if len(years) > 1 and record.closed is None else 1
    return count - 1 - years[-1] < LATE + spacing and (count + step - years[-1]) % spacing == 0
