"""Observations, aligned to the model's years, with what their likelihood needs to know."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_predation.common.errors import InputError, located, spans
from bayes_predation.common.files import file_name
from bayes_predation.common.notes import Note
from bayes_predation.priors import Prior, parse_prior
from bayes_predation.spec.observations import AtAge, Catch, Index
from bayes_predation.spec.prior_fields import require_imperfect
from bayes_predation.spec.tables import YearAgeTable
from bayes_predation.state_space.groups import Factor, Group, factors, grouped, powered

EXACT_SD = 0.01
"""The log-sd of a catch that is taken as exact."""
ESTIMATED_SD = parse_prior("lognormal(median=0.4, log_sd=0.7)")
ESTIMATED_DISPERSION = parse_prior("lognormal(median=1, log_sd=1)")
NEIGHBOURS = parse_prior("beta(mean=0.5, sd=0.25)")
PARTIAL = parse_prior("pert(-1, 0, 1)")
VARIANCE_POWER = parse_prior("lognormal(median=1.8, log_sd=0.25)")
COUNTS = ("multinomial", "dirichlet_multinomial")
COMPOSITIONS = (*COUNTS, "logistic_normal", "continuation_ratio")
LOGNORMAL_KEYS = (
    "cv", "relative_weight", "known_variance", "variance_power", "variance_power_groups", "sd_overlap",
    "correlation_form", "correlation", "correlation_groups", "outlier_share",
)  # fmt: skip


@dataclass(frozen=True)
class Correlation:
    """Of one year's errors over age."""

    form: str
    prior: Prior
    groups: tuple[Group, ...]
    """For ``ar1``: the ages that share their correlation with the next."""


@dataclass(frozen=True)
class Record:
    """One source of data. It becomes one observed variable."""

    name: str
    """Of that variable."""
    key: str
    """Its place in the assessment file."""
    likelihood: str
    values: xr.DataArray
    """By year, and perhaps age or season. NaN where nothing is fitted. A composition sums to 1 in each year."""
    known_sd: np.ndarray | float = 0.0
    sd: Prior | None = None
    """The prior of an estimated sd, which adds to ``known_sd`` in quadrature."""
    groups: tuple[Group, ...] = ()
    """The ages that share each estimated sd."""
    half_width: np.ndarray | None = None
    """For ``bounded``: the log of the upper bound over ``values``, the bounds' geometric mean."""
    sample_size: np.ndarray | None = None
    dispersion: Prior | None = None
    closed: np.ndarray | None = None
    """For a catch: true where it is known to be zero, and so is not fitted."""
    sd_factor: np.ndarray | float = 1.0
    """Scales the estimated sd in each cell. It is 0 where the variance is known."""
    sd_multipliers: tuple[Factor, ...] = ()
    variance_power: Prior | None = None
    variance_power_groups: tuple[Group, ...] = ()
    overridden: np.ndarray | None = None
    """True in the cells in which a weight or a multiplier takes the place of the power."""
    correlation: Correlation | None = None
    outlier_share: float = 0.0

    @property
    def is_composition(self) -> bool:
        return self.likelihood in COMPOSITIONS

    @property
    def is_logged(self) -> bool:
        """Whether its errors are those of logs. Only a user's own series can be normal as it stands."""
        return self.likelihood != "normal"

    @property
    def is_total_catch(self) -> bool:
        return self.key.endswith(".catch")

    @property
    def present(self) -> np.ndarray:
        return ~np.isnan(self.values.to_numpy())

    @property
    def rows(self) -> tuple[np.ndarray, ...]:
        """Indexes the observed variable's part of ``values``: whole years of a composition, else single cells."""
        return np.nonzero(self.present.any(axis=1) if self.is_composition else self.present)

    def unpack(self, packed: xr.DataArray) -> xr.DataArray:
        """Draws of the observed variable, laid out as ``values``."""
        leading = [dim for dim in packed.dims if dim in ("chain", "draw", "sample")]
        grid = np.full((*packed.shape[: len(leading)], *self.values.shape), np.nan)
        cells: tuple[Any, ...] = (*[slice(None)] * len(leading), *self.rows)
        grid[cells] = packed
        return xr.DataArray(
            np.where(self.present, grid, np.nan), self.values.coords, (*leading, *self.values.dims)
        )


def source_in_words(key: str) -> str:
    """A record's key as a reader would say it: "the index of eggs" for ``surveys.eggs.index``."""
    group, _, rest = key.partition(".")
    if group == "added":
        return f"the added data on {rest}"
    name, _, part = rest.rpartition(".")
    if group not in ("fleets", "surveys", "predators") or not name:
        return (rest or key).replace("_", " ")
    kinds = {"surveys": "index at age", "predators": "prey at age"}
    return f"the {kinds[group] if part == 'at_age' else part.replace('_', ' ')} of {name}"


def index_record(name: str, key: str, index: Index, years: np.ndarray, notes: list[str]) -> Record:
    with located(key):
        values = _without_zeros(_by_year(index.data, years), key, notes)
        known = _known_sd(index.cv, values, index.sd)
        sd = ESTIMATED_SD if index.cv is None and index.sd is None else index.sd
        if index.sd_group and sd is None:
            raise InputError("sd_group names an estimated sd. Add sd, or remove cv.")
        groups = (Group((), file_name(index.sd_group)),) if index.sd_group else ()
        return _weighted(Record(name, key, "lognormal", values, known, sd, groups), index)


def catch_record(name: str, key: str, catch: Catch, years: np.ndarray, tonnes: float) -> Record:
    """A total catch, exact, noisy or within bounds. ``tonnes`` is the size of the table's unit."""
    with located(key):
        if catch.data is not None:
            values = _by_year(catch.data, years) * tonnes
            closed = (values == 0).to_numpy()
            values = values.where(~closed)
            exact = catch.cv is None and (catch.sd is None or catch.sd.median == 0)
            known = EXACT_SD if exact else _known_sd(catch.cv, values, catch.sd or Prior.fixed(EXACT_SD))
            if catch.sd is None:
                known = np.maximum(known, EXACT_SD)
            return Record(name, key, "lognormal", values, known, catch.sd, closed=closed)
        assert catch.lower is not None and catch.upper is not None
        lower, upper = (_by_year(bound, years) * tonnes for bound in (catch.lower, catch.upper))
        for broken, fault in [
            (lower > upper, "lower is above upper in {}. Swap them."),
            (lower.isnull() != upper.isnull(), "only one bound is given in {}. Give both, or neither."),
            (
                (lower == 0) & (upper > 0),
                "lower is 0 in {}, but bounds are fitted as logs. Give a small catch.",
            ),
        ]:
            if broken.any():
                raise InputError(fault.format(spans(years[broken])))
    closed = (upper == 0).to_numpy()
    lower = lower.where(~closed)
    upper = upper.where(~closed)
    half_width = np.log((upper / lower).to_numpy()) / 2
    middle = (lower * upper) ** 0.5
    return Record(name, key, "bounded", middle, catch.blur, half_width=half_width, closed=closed)


def likelihood_of(at_age: AtAge, has_total: bool) -> str:
    if at_age.likelihood is not None:
        return at_age.likelihood
    if at_age.sample_size is not None:
        return "multinomial"
    return "logistic_normal" if has_total else "lognormal"


def age_record(
    name: str, key: str, at_age: AtAge, likelihood: str, values: xr.DataArray, notes: list[str]
) -> Record:
    """The record of ``values``, which are ``at_age.data`` aligned to the model's years and the record's ages."""
    years = values.year.to_numpy()
    with located(key):
        _refuse_idle_keys(at_age, likelihood)
        if likelihood not in COUNTS:
            values = _without_zeros(values, key, notes)
        groups = grouped("sd_groups", at_age.sd_groups, values.age.to_numpy(), "together")
        multipliers = _sd_multipliers(key, at_age, likelihood, values, notes)
        if likelihood == "lognormal":
            sd = ESTIMATED_SD if at_age.cv is None and at_age.sd is None else at_age.sd
            known = _known_sd(at_age.cv, values, at_age.sd)
            record = Record(name, key, likelihood, values, known, sd, groups, sd_multipliers=multipliers)
            return _lognormal_at_age(record, at_age)
        given = (values.sum("age") > 0).to_numpy()
        usable = given & (values.count("age") > 1).to_numpy()
        size = None
        if likelihood in COUNTS:
            if at_age.sample_size is None:
                raise InputError(f'"{likelihood}" needs a sample_size. Add one, or choose "logistic_normal".')
            size = at_age.sample_size.align(years, missing=True)
            usable &= size > 0
        elif at_age.sd is not None and at_age.sd.median == 0:
            raise InputError("sd must be above zero. Give more, or remove it to have it estimated.")
    if (empty := ~given & (values.count("age") > 0).to_numpy()).any():
        notes.append(Note(key, "{} left out, for having 0 at every age.", spans(years[empty])))
    if (given & ~usable).any():
        kind = "{} left out, for no sample size or only one age."
        notes.append(Note(key, kind, spans(years[given & ~usable]), needs_action=True))
    shares = (values / values.sum("age").where(usable)).where(usable[:, None])
    if likelihood in COUNTS:
        dispersion = (at_age.dispersion or ESTIMATED_DISPERSION) if likelihood != "multinomial" else None
        return Record(name, key, likelihood, shares, sample_size=size, dispersion=dispersion)
    sd = at_age.sd or ESTIMATED_SD
    return Record(name, key, likelihood, shares, sd=sd, groups=groups, sd_multipliers=multipliers)


def _sd_multipliers(
    key: str, at_age: AtAge, likelihood: str, values: xr.DataArray, notes: list[str]
) -> tuple[Factor, ...]:
    ages = values.age.to_numpy()
    own_notes: list[str] = []
    found = factors("sd_multipliers", at_age.sd_multipliers or (), values.year.to_numpy(), ages, own_notes)
    notes += [f"{key}.{note}" for note in own_notes]
    if likelihood == "continuation_ratio" and any(not one.cells[:, :-1].any() for one in found):
        raise InputError(
            f"sd_multipliers: age {ages[-1]} is the oldest, and has no continuation ratio of its own. "
            f"Start the ages at {ages[-1] - 1} or younger."
        )
    return found


def _by_year(table: YearAgeTable, years: np.ndarray) -> xr.DataArray:
    return xr.DataArray(table.align(years, missing=True), {"year": years}, "year")


def _without_zeros(values: xr.DataArray, key: str, notes: list[str]) -> xr.DataArray:
    zero = (values == 0).to_numpy()
    if zero.any():
        years = values.year.to_numpy()[zero.reshape(len(zero), -1).any(axis=1)]
        detail = f"{zero.sum()} zero(s) left out, in {spans(years)}"
        notes.append(Note(key, "{}, because zero has no logarithm.", detail))
    return values.where(~zero)


def _known_sd(cv: YearAgeTable | None, values: xr.DataArray, sd: Prior | None) -> np.ndarray:
    years = values.year.to_numpy()
    has_extra_sd = sd is not None and sd.median > 0
    if cv is None:
        if sd is not None and not has_extra_sd:
            raise InputError("sd must be above zero. Give more, or remove it to have it estimated.")
        return np.zeros(values.shape)
    given = cv.align(years, values.age.to_numpy() if "age" in values.dims else None, missing=True)
    lacking = values.notnull().to_numpy() & ~(given >= 0 if has_extra_sd else given > 0)
    if lacking.any():
        where = spans(years[lacking.reshape(len(years), -1).any(axis=1)])
        raise InputError(
            f"cv: {cv.origin}: missing or zero in {where}, which have data. Give a CV above zero."
        )
    return np.sqrt(np.log1p(np.nan_to_num(given) ** 2))


def _weighted(record: Record, given: Index | AtAge) -> Record:
    """The record with its weights and known variances."""
    if given.relative_weight is None and given.known_variance is None:
        return record
    values = record.values
    axes = values.year.to_numpy(), values.age.to_numpy() if "age" in values.dims else None
    weight, variance = (
        np.full(values.shape, np.nan) if table is None else table.align(*axes, missing=True)
        for table in (given.relative_weight, given.known_variance)
    )
    is_known = ~np.isnan(variance)
    factor = np.nan_to_num(weight, nan=1.0) ** -0.5
    known = np.where(is_known, np.sqrt(variance), record.known_sd * factor)
    sd = None if is_known[record.present].all() else record.sd
    return replace(record, known_sd=known, sd=sd, sd_factor=factor * ~is_known)


def _lognormal_at_age(record: Record, at_age: AtAge) -> Record:
    ages = record.values.age.to_numpy()
    powers = powered("variance_power_groups", at_age.variance_power, at_age.variance_power_groups, ages)
    if record.sd is None and (powers or at_age.sd_multipliers):
        raise InputError("variance_power and sd_multipliers act on an estimated sd. Add sd, or remove cv.")
    record = replace(
        record,
        variance_power=(at_age.variance_power or VARIANCE_POWER) if powers else None,
        variance_power_groups=powers,
        correlation=_correlation(at_age, ages),
        outlier_share=at_age.outlier_share or 0.0,
    )
    if at_age.sd_overlap == "override":
        record = _overriding(record, at_age)
    return _weighted(record, at_age)


def _overriding(record: Record, at_age: AtAge) -> Record:
    """The record with no multiplier in a cell that has a weight, and no power in a cell that has either."""
    taken = np.zeros(record.values.shape, bool)
    if at_age.relative_weight is not None:
        axes = record.values.year.to_numpy(), record.values.age.to_numpy()
        taken = ~np.isnan(at_age.relative_weight.align(*axes, missing=True))
    multipliers = [replace(one, cells=one.cells & ~taken) for one in record.sd_multipliers]
    return replace(
        record,
        sd_multipliers=tuple(one for one in multipliers if one.cells.any()),
        overridden=np.any([taken, *(one.cells for one in multipliers)], axis=0),
    )


def _correlation(at_age: AtAge, ages: np.ndarray) -> Correlation | None:
    is_given = at_age.correlation is not None or at_age.correlation_groups is not None
    form = at_age.correlation_form or ("ar1" if is_given else "independent")
    if (form == "independent" and is_given) or (form != "ar1" and at_age.correlation_groups is not None):
        idle = "correlation" if at_age.correlation_groups is None else "correlation_groups"
        raise InputError(f'the correlation_form "{form}" does not use {idle}. Remove it.')
    if form == "independent":
        return None
    if len(ages) == 1:
        raise InputError("one age has no other to correlate with. Remove the correlation.")
    prior = at_age.correlation or (NEIGHBOURS if form == "ar1" else PARTIAL)
    require_imperfect("correlation", prior)
    return Correlation(
        form, prior, grouped("correlation_groups", at_age.correlation_groups, ages[:-1], "together")
    )


def _refuse_idle_keys(at_age: AtAge, likelihood: str) -> None:
    used = {
        "sample_size": likelihood in COUNTS,
        "dispersion": likelihood == "dirichlet_multinomial",
        **dict.fromkeys(LOGNORMAL_KEYS, likelihood == "lognormal"),
        **dict.fromkeys(("sd", "sd_groups", "sd_multipliers", "zero_replacement"), likelihood not in COUNTS),
    }
    if idle := [key for key, is_used in used.items() if not is_used and getattr(at_age, key) is not None]:
        raise InputError(f'the likelihood "{likelihood}" does not use {" or ".join(idle)}. Remove it.')
