"""An input as rows of priors, each with its labels, in the unit used inside."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_predation.common.errors import InputError, located
from bayes_predation.common.names import plain
from bayes_predation.common.notes import Note
from bayes_predation.common.units import find_unit
from bayes_predation.consumption.reading.columns import Columns, Label
from bayes_predation.consumption.reading.doubts import doubtful_labels, zeros_in_a_series
from bayes_predation.consumption.reading.quantities import AMOUNTS, QUANTITIES, Quantity
from bayes_predation.consumption.reading.stated_units import in_unit, note_stated_units, unit_of
from bayes_predation.priors import Prior, parse_prior
from bayes_predation.priors.distribution import BY_KEYWORD, CellError
from bayes_predation.priors.multivariate import MultivariateNormal, parse_multivariate
from bayes_predation.priors.parse import build_prior, split_unit
from bayes_predation.readers.cells import STATISTICS
from bayes_predation.spec.inputs import Input

FORMS = {
    ("min", "mode", "max"): "pert",
    ("median", "lower", "upper"): "lognormal",
    ("min", "max"): "uniform",
    ("mean", "sd"): "normal",
    ("log_mean", "log_sd"): "lognormal",
    ("median", "log_sd"): "lognormal",
    ("mean", "cv"): "lognormal",
    ("shape", "rate"): "gamma",
    ("value",): "fixed",
}
"""The columns that name each distribution. ``lower`` and ``upper`` are a 95% interval."""


@dataclass(frozen=True, eq=False)
class ModelDraws:
    """Draws from other models, as (draw, row), with weights that give each model the same say."""

    values: np.ndarray
    weights: np.ndarray


type Content = Prior | ModelDraws | list[MultivariateNormal]


@dataclass(eq=False)
class PriorTable:
    """A prior for each row. A vector's elements are consecutive rows, with ``parameter`` the last dim."""

    key: str
    quantity: str
    given: Input
    unit: str
    dims: tuple[str, ...]
    labels: list[tuple[Label, ...]]
    content: Content
    text: str
    last_years: Sequence[int] | None = None
    """Where each row's block of years ends, if rows are blocks."""
    notes: list[str] = field(default_factory=list)
    sampled: Sequence[Sequence[int]] | None = None
    """The years of each row's block that have samples, in order, if it was pooled from them."""
    places: Sequence[str] = ()
    """Where each row is in its file."""
    cv: np.ndarray | None = None
    """Each row's coefficient of variation, if its spread was given as one."""

    def __post_init__(self) -> None:
        if isinstance(self.content, Prior):
            self.varies, self.fixed_values = self.content.varies, self.content.support[0]
        elif isinstance(self.content, ModelDraws):
            self.varies, self.fixed_values = np.ptp(self.content.values, axis=0) > 0, self.content.values[0]
        else:
            self.varies, self.fixed_values = np.ones(len(self.labels), bool), np.zeros(len(self.labels))

    @property
    def inner_unit(self) -> str:
        return "" if self.quantity == "regress_on" else QUANTITIES[self.quantity].unit_inside(self.unit)

    @property
    def kind(self) -> str:
        return f"{self.quantity} in {self.inner_unit}"

    @cached_property
    def medians(self) -> np.ndarray:
        if isinstance(self.content, Prior):
            return self.content.median
        if isinstance(self.content, ModelDraws):
            values = self.content.values
            weights = self.content.weights
            return np.quantile(values, 0.5, axis=0, weights=weights, method="inverted_cdf")
        return np.concatenate([vector.mean for vector in self.content])

    def label_for(self, dim: str, text: str) -> Label:
        """The label in this table that a level's label stands for. In a column of plain numbers, "07" is 7."""
        if dim in self.dims and text in self.levels(dim):
            return text
        return int(text) if text.isdecimal() else text

    def levels(self, dim: str) -> list[Label]:
        place = self.dims.index(dim)
        return list(dict.fromkeys(labels[place] for labels in self.labels))


def read_input(
    key: str, name: str, given: Input, span: tuple[int, int], from_folder: bool = False
) -> PriorTable:
    """The table of the quantity ``name``. Rows for years after the model's ``span`` are never looked at."""
    with located(key):
        if given.prior is not None:
            return _from_text(key, name, given)
        if given.table is None:
            raise InputError("it has options but no numbers. Give a `prior` or a `file`.")
        columns = Columns(key, given, span)
        table = _from_table(key, name, given, columns, from_folder)
        table.notes += columns.notes
        return table


def _from_text(key: str, name: str, given: Input) -> PriorTable:
    quantity = QUANTITIES[name]
    text, written = split_unit(given.prior or "")
    unit = find_unit(written or given.unit, quantity.units)
    names = quantity.parameters
    content: Content
    if plain(text.partition("(")[0]) == "multivariatenormal":
        mean, covariance = parse_multivariate(text)
        _require_shape(mean.shape, names, text)
        content = [_vector(mean, covariance, quantity, unit)]
    else:
        is_beta = text.lower().startswith("beta")
        prior = parse_prior(text, scale=quantity.units[unit] if is_beta else 1)
        _require_shape(prior.shape, names, text)
        content = _convert(prior.map(np.atleast_1d), quantity, None if is_beta else unit, f'"{text} %"')
    labels: list[tuple[Label, ...]] = [(element,) for element in names] or [()]
    dims = ("parameter",) if names else ()
    table = PriorTable(key, name, given, unit, dims, labels, content, f"{text} {unit}".strip())
    if isinstance(content, Prior) and re.search(r"\bcv\s*=", text, re.IGNORECASE):
        table.cv = np.sqrt(np.expm1(content.parameters["log_sd"] ** 2))
    return table


def _require_shape(shape: tuple[int, ...], names: Sequence[str], text: str) -> None:
    if names and shape != (len(names),):
        example = f"normal([{', '.join(names)}], [their sds])"
        raise InputError(f'"{text:.60}" needs {len(names)} values. Write "{example}" or "fixed([...])".')
    if shape and not names:
        raise InputError(f'"{text:.60}" holds a list. For values by year or level, give a table.')


def _vector(mean: np.ndarray, covariance: np.ndarray, quantity: Quantity, unit: str) -> MultivariateNormal:
    MultivariateNormal(mean, covariance, quantity.lower)  # checks the numbers as the user gave them
    scale = np.array([quantity.units[unit], *[1.0] * (mean.size - 1)])
    return MultivariateNormal(mean * scale, covariance * np.outer(scale, scale), quantity.lower)


def _convert(prior: Prior, quantity: Quantity, unit: str | None, in_per_cent: str) -> Prior:
    """The prior in the inner unit. It is checked first, so that messages show the user's own numbers."""
    scale = 1.0 if unit is None else quantity.units[unit]
    try:
        prior = prior.within(quantity.lower / scale, quantity.upper / scale)
    except CellError as error:
        too_high = str(error).endswith("is above 1.") or prior.median.flat[error.cell] > 1
        if unit == "" and quantity.upper == 1 and too_high:
            error.problems = (f"{error} For per cent, write {in_per_cent}.",)
        elif str(error).endswith(f"is above {quantity.upper / scale:g}."):
            error.problems = (f"{error} That is impossible here: check the numbers and their unit.",)
        raise
    if quantity.above_zero and (zero := ~prior.varies & (prior.support[1] == 0)).any():
        refusal = CellError("0 is impossible here. Give a value above 0.")
        refusal.cell = int(np.argmax(zero))
        raise refusal
    scales = np.full(prior.shape, scale)
    if quantity.parameters:
        scales[np.arange(scales.size) % len(quantity.parameters) > 0] = 1
    scaled = {name: v if name == "log_sd" else v / (1 / scales) for name, v in prior.parameters.items()}
    return Prior(prior.family, scaled, prior.lower * scale, prior.upper * scale)


def _from_table(key: str, name: str, given: Input, columns: Columns, from_folder: bool) -> PriorTable:
    quantity = QUANTITIES[name]
    if not columns.rows:
        unit = find_unit(given.unit or ("%" if name == "ration" else ""), quantity.units)
        return PriorTable(key, name, given, unit, ("year",), [], Prior.fixed([]), columns.file)
    headers = list(columns.table)
    family, numbers = _form(columns, given)
    columns.drop_gaps(numbers)
    unit = unit_of(columns, given.unit, quantity.units, numbers)
    note_stated_units(columns, headers, unit, quantity.units)
    dims = columns.dims(besides=[*numbers, *(("draw", "model") if family == "draws" else ())])
    if stray := [dim for dim in dims if any(dim in form for form in FORMS)]:
        raise InputError(
            f"{columns.file}: the column {stray[0]} does not go with {', '.join(numbers)}. "
            'Remove it, or pick columns with columns = {year = "...", ...}.'
        )
    if ("parameter" in dims) != bool(quantity.parameters):
        wanted = " and ".join(quantity.parameters)
        mend = f'needs a column "parameter" that holds {wanted}' if wanted else 'takes no column "parameter"'
        raise InputError(f"{columns.file}: this table {mend}.")
    if quantity.parameters:
        _order_vectors(columns, dims, quantity.parameters)
    labels = columns.labels(dims)
    _absent_without_spread(columns, numbers)
    columns.notes += doubtful_labels(columns, dims)
    values = in_unit(columns, numbers, unit, quantity.units)
    text = f"{family} from {columns.file}" + (f", in {unit}" if unit else "")
    table = PriorTable(key, name, given, unit, dims, [], Prior.fixed([]), text)
    if not labels:
        kind = "{} has no numbers for the model's years, so nothing is eaten."
        table.notes.append(Note(key, kind, columns.file, needs_action=True))
        return table
    content: Content
    if family == "draws":
        labels, content, rows = _model_draws(columns, labels, values["value"], quantity, unit)
        columns.keep(rows)
    elif family == "multivariate_normal":
        content = _vectors(columns, values, quantity, unit)
    else:
        with _naming_rows(columns):
            is_beta = family == "beta"
            prior = _prior(family, values, quantity.units[unit] if is_beta else 1)
            if from_folder and family == "normal" and (values["mean"] >= values["sd"]).all():
                # The layout's own rule is that draws stop at zero.
                prior = replace(prior, lower=0.0)
                if (worst := prior.mass_outside(0, np.inf).max()) > 0.05:
                    table.notes.append(
                        Note("", "A normal is cut off at zero by up to {}.", f"{worst:.0%} in {columns.file}")
                    )
            content = _convert(prior, quantity, None if is_beta else unit, 'unit = "%"')
            if not dims:
                single = prior[0] if prior.varies[0] else Prior.fixed(prior.support[0][0])
                text = f"{single.rounded().replace(', lower=0', '')} {'' if is_beta else unit}".strip()
            table.notes.extend(zeros_in_a_series(key, name, dims, labels, content))
    if given.origin and (plus := given.origin.plus_age) is not None and name in AMOUNTS:
        table.notes.append(Note(key, f"its {plus}+ takes the other inputs of age {plus}, such as body mass."))
    last_years = columns.last_years()
    columns.refuse_repeats(dims, labels, last_years)
    places = [columns.place(row) for row in range(len(labels))]
    return replace(
        table,
        labels=labels,
        content=content,
        text=text,
        last_years=last_years,
        places=places,
        cv=values.get("cv"),
    )


def _absent_without_spread(columns: Columns, numbers: Sequence[str]) -> None:
    """A count of 0 is 0 in every draw, whatever relative spread stands beside it, if any does."""
    if tuple(numbers) in (("median", "log_sd"), ("mean", "cv")):
        centres, spreads = (columns.table[column] for column in numbers)
        for row, centre in enumerate(centres):
            if centre in (0, "0%"):
                spreads[row] = 0.0


@contextmanager
def _naming_rows(columns: Columns) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        raise error.within(columns.place(error.cell)) from None


def _form(columns: Columns, given: Input) -> tuple[str, tuple[str, ...]]:
    """The distribution that the columns name, and those columns."""
    names = list(columns.table)
    sigmas = sorted(column for column in names if re.fullmatch(r"sigma\d", plain(column)))
    found = next((form for form in FORMS if set(form) <= set(names)), None)
    if given.distribution and found != ("mean", "sd"):
        raise InputError(f"{columns.file}: `distribution` is for the columns mean and sd. Remove it.")
    if sigmas and "mu" in names:
        return "multivariate_normal", ("mu", *sigmas)
    if found is None:
        known = {"year", "last_year", "season", "age", "draw", "model"}
        others = [column for column in names if column not in known and columns.is_numeric(column)]
        if len(others) != 1:
            forms = "; ".join(", ".join(form) for form in FORMS)
            raise InputError(
                f"{columns.file}: the columns {', '.join(names):.120} name no distribution. Use one of: "
                f'{forms}. To pick or rename columns, write columns = {{year = "...", value = "..."}}.'
            )
        if others[0] in STATISTICS:
            kind = 'its only numbers are in the column "{}", and are taken as exact values.'
            is_doubtful = others[0] not in ("mean", "median", "mode")
            columns.notes.append(Note(columns.key, kind, others[0], is_warning=is_doubtful))
        columns.table["value"] = columns.table.pop(others[0])
        found = ("value",)
    if found == ("value",) and "draw" in names:
        if given.varies_by is not None or given.correlation:
            raise InputError("draws keep their own covariance. Remove `varies_by` and `correlation`.")
        return "draws", found
    return given.distribution or FORMS[found], found


def _prior(family: str, values: Mapping[str, np.ndarray], scale: float) -> Prior:
    if family in BY_KEYWORD and "sd" in values and (bad := (values["mean"] == 0) & (values["sd"] > 0)).any():
        error = CellError(
            "a mean of 0 can have no spread. For none, make the sd 0; for no measurement, write NA."
        )
        error.cell = int(np.argmax(bad))
        raise error
    if family == "lognormal" and "sd" in values:
        mean = values["mean"]
        sd = values["sd"]
        return build_prior(family, {"mean": mean, "cv": sd / np.where(mean > 0, mean, 1)})
    if "upper" not in values:
        return build_prior(family, values, scale)
    median, lower, upper = (values[column] for column in ("median", "lower", "upper"))
    is_exact = (lower == median) & (median == upper)
    if (bad := ~(is_exact | ((lower > 0) & (lower <= median) & (median <= upper)))).any():
        error = CellError(
            "lower, median and upper must rise in that order, from above 0. For none, make all three 0."
        )
        error.cell = int(np.argmax(bad))
        raise error
    width = np.log(np.where(is_exact, 1, upper) / np.where(is_exact, 1, lower))
    return build_prior(family, {"median": median, "log_sd": width / (2 * 1.959963984540054)})


def _order_vectors(columns: Columns, dims: Sequence[str], names: Sequence[str]) -> None:
    """Sort the rows so that each vector's elements follow each other, under their usual names."""
    spelt = [re.sub(r"^gamma", "g", plain(cell)) for cell in columns.table["parameter"]]
    columns.table["parameter"] = list(spelt)
    groups: dict[Any, list[int]] = {}
    for row, labels in enumerate(columns.labels(dims[:-1])):
        groups.setdefault(labels, []).append(row)
    for rows in groups.values():
        found = [spelt[row] for row in rows]
        # The sigma columns follow the order of the rows, so a covariance cannot be sorted.
        if (found if "mu" in columns.table else sorted(found)) != list(names):
            raise InputError(
                f"{columns.place(rows[0])}: the parameters are {', '.join(found):.60}. "
                f"Give one row each for {', '.join(names)}, in that order."
            )
    columns.keep([row for rows in groups.values() for row in sorted(rows, key=spelt.__getitem__)])


def _vectors(
    columns: Columns, values: Mapping[str, np.ndarray], quantity: Quantity, unit: str
) -> list[MultivariateNormal]:
    mean, *sigmas = values.values()
    covariance = np.column_stack(sigmas)
    size = len(quantity.parameters)
    if not size:
        raise InputError(f"{columns.file}: mu and sigma columns are for kleiber and gompertz. Use mean, sd.")
    vectors = []
    for start in range(0, len(mean), size):
        rows = slice(start, start + size)
        with located(columns.place(start)):
            vectors.append(_vector(mean[rows], covariance[rows], quantity, unit))
    return vectors


def _model_draws(
    columns: Columns, labels: list[tuple[Label, ...]], values: np.ndarray, quantity: Quantity, unit: str
) -> tuple[list[tuple[Label, ...]], ModelDraws, list[int]]:
    """The labels of the cells, their draws, and the first row of each cell."""
    with _naming_rows(columns):
        values = _convert(Prior.fixed(values), quantity, unit, 'unit = "%"').parameters["value"]
    drawn = columns.labels([column for column in ("model", "draw") if column in columns.table])
    cells = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    draws = {label: place for place, label in enumerate(dict.fromkeys(drawn))}
    cell_of = np.array([cells[label] for label in labels])
    flat = np.array([draws[label] for label in drawn]) * len(cells) + cell_of
    if len(draws) < 2 or not len(draws) * len(cells) == len(flat) == len(np.unique(flat)):
        raise InputError(
            f"{columns.file}: {len(draws):,} draws of {len(cells):,} cells are in {len(flat):,} rows. "
            "Give two or more draws, each with one row for every year and level."
        )
    grid = values[np.argsort(flat)].reshape(len(draws), len(cells))
    at_edge = ((grid == quantity.lower) | (grid == quantity.upper)) & (np.ptp(grid, axis=0) > 0)
    if at_edge.any():
        place = columns.place(int(np.argmax(flat == np.argmax(at_edge))))
        raise InputError(f"{place}: a draw sits on the edge of the possible values. Move it just inside.")
    _, model_of, counts = np.unique(
        [str(label[:-1]) for label in draws], return_inverse=True, return_counts=True
    )
    weights = 1 / (counts[model_of] * len(counts))
    return list(cells), ModelDraws(grid, weights), np.unique(cell_of, return_index=True)[1].tolist()
