"""From the predators' keys to a checked plan of the calculation."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from math import prod

import numpy as np

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, Problems, located, spans, suggest
from bayes_predation.common.notes import Note
from bayes_predation.common.ranges import RANGES
from bayes_predation.consumption.evaluation.estimate import Consumption
from bayes_predation.consumption.evaluation.stacks import Predator, Stack
from bayes_predation.consumption.labelled import Labelled
from bayes_predation.consumption.planning.gaps import regress
from bayes_predation.consumption.planning.idle import idle_notes
from bayes_predation.consumption.planning.layout import Calendar, Layout
from bayes_predation.consumption.planning.pools import Block, Pool
from bayes_predation.consumption.planning.sources import standard_normal
from bayes_predation.consumption.planning.sums import sum_notes
from bayes_predation.consumption.reading.columns import Label, in_order
from bayes_predation.consumption.reading.methods import Library, Term, regressor_of, terms_of
from bayes_predation.consumption.reading.quantities import AMOUNTS
from bayes_predation.consumption.reading.tables import PriorTable
from bayes_predation.spec.feeding import Feeding
from bayes_predation.spec.inputs import Input


def resolve(
    predators: Mapping[str, Feeding],
    years: Sequence[int],
    *,
    priors: Mapping[str, Input] | None = None,
    independent: bool = False,
    seasons: int = 1,
    feeders: Collection[str] = (),
) -> Consumption:
    """Check the predators' inputs and lay them over the model's years.

    Parameters
    ----------
    predators, priors
        The ``[predators]`` and ``[priors]`` tables of an assessment.
    years
        Rising years. No input for a later year is looked at.
    independent
        Draw every input afresh for each year and level, as Van Beveren et al. (2024) do.
    seasons
        The number of equal seasons that results are split into.
    feeders
        The predators of the feeding model, whose diet is known in years in which it was not measured.
    """
    years = [int(year) for year in years]
    if not years or years != sorted(set(years)):
        raise InputError("years: give one or more years, in rising order.")
    limits.require_at_most(len(years), limits.YEARS, "years", "Use fewer.")
    if not 1 <= seasons <= 12:
        raise InputError(f"seasons: {seasons} is not from 1 to 12. Give the number of seasons in a year.")
    planner = _Planner(Library(priors or {}, (years[0], years[-1])), years, independent, seasons, feeders)
    problems = Problems()
    planned = [problems.attempt(planner.predator, name, feeding) for name, feeding in predators.items()]
    problems.report()
    unused = [name for name in priors or {} if f"priors.{name}" not in planner.library.used]
    for name in unused:
        text = f'priors.{name} is not used. An input uses it as "priors.{name}".'
        planner.notes.append(Note("", text, needs_action=True))

    for pool in planner.pools.values():
        pool.close()
    centres = {pool: pool.centre() for pool in planner.pools.values()}
    covered = np.zeros((len(planned), len(years)), bool)
    for row, predator in enumerate(planned):
        for stack in predator.stacks:
            stack.close()
        covered[row] = planner.finish(predator, predators[predator.name], centres)
    return Consumption(planned, years, covered, list(dict.fromkeys(planner.notes)), seasons, independent)


class _Planner:
    def __init__(
        self, library: Library, years: list[int], independent: bool, seasons: int, feeders: Collection[str]
    ) -> None:
        self.feeders = feeders
        self.library = library
        self.years = years
        self.independent = independent
        self.seasons = seasons
        self.pools: dict[tuple[str, str], Pool] = {}
        self.notes: list[str] = []

    def pool(self, predator: str, table: PriorTable) -> Pool:
        """Inputs in different units, such as rations by day and by season, are kept apart."""
        is_named = table.key.startswith("priors.")
        name = f"shared_{table.key.removeprefix('priors.')}" if is_named else f"{predator}_{table.quantity}"
        identity = (table.key if is_named else f"predators.{predator}", table.kind)
        if identity not in self.pools:
            plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            plain = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[-100:]
            plain = plain if plain[0].isalpha() else f"predator_{plain}"
            taken = {pool.name for pool in self.pools.values()}
            choices = (plain, *(f"{plain}_{number}" for number in range(2, len(taken) + 2)))
            self.pools[identity] = Pool(next(name for name in choices if name not in taken), table.quantity)
        return self.pools[identity]

    def predator(self, name: str, feeding: Feeding) -> Predator:
        key = f"predators.{name}"
        terms = terms_of(name, feeding, self.library, self.notes)
        if regressor := regressor_of(name, feeding, self.library):
            self.notes += regressor.notes
        self.notes += RANGES["multiplier"].judge(f"{key}.multiplier", feeding.multiplier)
        tables = list(dict.fromkeys(table for term in terms for table in term.tables.values()))
        for file in feeding.unread:
            self.notes.append(
                Note(key, "{} is in the folder, but is not read.", str(file), needs_action=True)
            )
        self.notes += [note for table in tables for note in table.notes]
        for basis in ("assumed", "derived", "simulated"):
            if marked := dict.fromkeys(table.quantity for table in tables if table.given.basis == basis):
                self.notes.append(Note(key, f"{basis}, not measured: {{}}.", ", ".join(marked)))
        self.notes += _counted_twice(key, terms)
        filled = np.zeros(len(self.years), bool)
        if not all(table.labels for table in tables):
            return Predator(name, feeding.multiplier, np.array([], int), filled, [])

        seasons, stand_in = self._seasons(key, feeding, tables)
        calendar = Calendar(self.years, feeding.hold_until, stand_in, name in self.feeders)
        coords = [self._coords(term, seasons) for term in terms]
        self.notes += [note for term in terms for note in sum_notes(term)]
        count = sum(prod(len(labels) for dim, labels in each.items() if dim != "season") for each in coords)
        limits.require_at_most(count, limits.LEVELS, f"levels of {key}", "Pool some of them.")
        layouts = [
            {quantity: Layout(table, each, term.labels, calendar) for quantity, table in term.tables.items()}
            for term, each in zip(terms, coords, strict=True)
        ]
        laid_out = [layout for level in layouts for layout in level.values()]
        self.notes += idle_notes(key, feeding, terms, laid_out, self.independent)
        covers = [set.intersection(*(layout.years for layout in level.values())) for level in layouts]
        years = sorted(set.intersection(*covers))
        if partly := set.union(*covers) - set(years):
            kind = "only some levels have values for {}, so there is no total."
            self.notes.append(Note(key, kind, spans(partly), needs_action=True))
        filled = np.isin(self.years, [y for level in layouts for one in level.values() for y in one.filled])
        filled &= np.isin(self.years, years)

        stacks: dict[object, Stack] = {}
        for term, each, level in zip(terms, coords, layouts, strict=True) if years else ():
            pools = {quantity: self.pool(name, table) for quantity, table in term.tables.items()}
            cells = {q: layout.cells(pools[q], years, self.independent) for q, layout in level.items()}
            if "season" in each and "days" in cells:
                cells["days"] = _by_season(cells["days"], len(seasons))
            identity = (tuple(pools.items()), tuple((dim, *labels) for dim, labels in each.items()))
            stack = stacks.setdefault(
                identity, Stack(each | {"year": list(years)}, pools, term.ration_by_mass)
            )
            stack.levels.append(term.labels)
            stack.cells.append(cells)
            stack.periods.append((level.get("diet_share") or level["consumption"]).periods(years))
            if self.seasons > 1 and "season" not in each:
                self.notes.append(Note(key, "what has no seasons of its own is spread evenly over the year."))
        known = np.flatnonzero(np.isin(self.years, years))
        appetite_filled = np.isin(self.years, _appetite_filled(layouts))
        return Predator(
            name, feeding.multiplier, known, filled, list(stacks.values()), appetite_filled=appetite_filled
        )

    def _seasons(
        self, key: str, feeding: Feeding, tables: list[PriorTable]
    ) -> tuple[list[Label], dict[Label, Label]]:
        """The predator's seasons in order, and which stands in for which."""
        stand_in = {_season(lacking): _season(other) for lacking, other in feeding.stand_in.items()}
        seasonal = [table for table in tables if "season" in table.dims]
        found = list(dict.fromkeys([*(s for table in seasonal for s in table.levels("season")), *stand_in]))
        seasons: list[Label]
        if isinstance(feeding.seasons, int):
            seasons = list(range(1, min(feeding.seasons, 13) + 1))
        elif feeding.seasons is not None:
            seasons = [_season(season) for season in feeding.seasons]
        elif self.seasons > 1:
            seasons = list(range(1, self.seasons + 1))
        else:
            seasons = sorted(found) if all(isinstance(season, int) for season in found) else found
        if feeding.seasons is not None and not 0 < len(seasons) == len(set(seasons)) <= 12:
            raise InputError(f"{key}.seasons: give a number from 1 to 12, or that many different names.")
        for season in (*found, *stand_in.values()):
            if season not in seasons:
                raise InputError(
                    f'{key}: "{season}" is not one of its seasons. {suggest(season, seasons)} '
                    "`seasons` lists them in order from the start of the year."
                )
        if stand_in and not seasonal:
            raise InputError(f"{key}.stand_in: none of its tables has a season column. Remove it.")
        return seasons, stand_in

    def _coords(self, term: Term, seasons: list[Label]) -> dict[str, list[Label]]:
        """The ages, sexes and other levels within a term, which its abundance sets, and its seasons."""
        found: dict[str, dict[Label, None]] = {}
        tables = sorted(term.tables.values(), key=lambda table: table.quantity not in AMOUNTS)
        for table in tables:
            for dim in table.dims:
                if dim in ("year", "season", "parameter", *term.labels):
                    continue
                if dim in ("draw", "model"):
                    raise InputError(
                        f'{table.key}: draws need the columns "draw" and "value". Mend the table.'
                    )
                if table.quantity in AMOUNTS:
                    found.setdefault(dim, {}).update(dict.fromkeys(table.levels(dim)))
                elif dim not in found:
                    raise InputError(
                        f'{table.key}: it is split by "{dim}", but the abundance is not, so each animal '
                        f"would count once for each {dim}. Give abundance or abundance_fraction that column, "
                        'or leave it out here with columns = {year = "...", ...}.'
                    )
                elif extra := [str(label) for label in table.levels(dim) if label not in found[dim]]:
                    detail = f"{dim} {', '.join(extra):.60}"
                    self.notes.append(
                        Note(
                            table.key,
                            "{} has no abundance, so is not used.",
                            detail,
                            needs_action=table.sampled is not None,
                        )
                    )
        coords = {dim: list(found[dim]) for dim in in_order(list(found))}
        if "gompertz" in term.tables and not all(isinstance(age, int) for age in coords.get("age", [""])):
            raise InputError(f"{term.key}: gompertz needs ages. Give the abundance a column of whole ages.")

        days = term.tables.get("days")
        each_season = days is not None and days.unit == "days/season"
        if each_season or any("season" in (*table.dims, *(table.given.varies_by or ())) for table in tables):
            if not seasons:
                raise InputError(
                    f"{term.key}.seasons: required for an input by season. Add, say, seasons = 4."
                )
            span = days or term.tables.get("consumption") or term.tables["ration"]
            if "season" not in span.dims and not each_season:
                mend = 'Write its unit as "days/season", or give' if days else "Give"
                raise InputError(
                    f"{span.key}: other inputs are by season, but it is not. {mend} it a season column."
                )
            if (
                days
                and days.medians.max() > 366 / len(seasons) + 1
                and _days_in_year(days, len(seasons)) > 366
            ):
                raise InputError(
                    f"{days.key}: its {len(seasons)} seasons add up to over 366 days. Shorten them."
                )
            coords["season"] = seasons
        return coords

    def finish(self, predator: Predator, feeding: Feeding, centres: Mapping[Pool, np.ndarray]) -> np.ndarray:
        """Fit any regression, note what is filled or missing, and return the years with consumption."""
        key = f"predators.{predator.name}"
        years = np.array(self.years)
        eaten = np.full(len(years), np.nan)
        eaten[predator.known] = predator.split(centres, 1, len(years), {}, 1)[0, predator.known]
        if predator.filled.any():
            self.notes.append(Note(key, "an input is held or smoothed in {}.", spans(years[predator.filled])))
        if (table := regressor_of(predator.name, feeding, self.library)) is not None:
            self._regress(predator, table, eaten)
        if (eaten == 0).any():
            use = "so its M2 is 0 then" if predator.name in self.feeders else "which is left out"
            self.notes.append(Note(key, f"consumption is zero in {{}}, {use}.", spans(years[eaten == 0])))
        if np.isnan(eaten).any():
            use = ", where its appetite drifts as a random walk" if predator.name in self.feeders else ""
            self.notes.append(
                Note(key, f"there is no consumption for {{}}{use}.", spans(years[np.isnan(eaten)]))
            )
        return eaten > 0

    def _regress(self, predator: Predator, table: PriorTable, eaten: np.ndarray) -> None:
        if not table.labels:
            return
        if table.dims != ("year",) or table.last_years is not None:
            raise InputError(f"{table.key}: give a table with one biomass for each year, and no other split.")
        by_year = dict(zip(table.levels("year"), table.medians, strict=True))
        years = np.array(self.years)
        biomass = np.array([by_year.get(year, np.nan) for year in self.years])
        with located(table.key):
            line = regress(
                years, np.where(predator.filled, np.nan, eaten), np.where(predator.filled, np.nan, biomass)
            )
        if line is None:
            self.notes.append(Note(table.key, "it is not used, as it has no year that lacks consumption."))
            return
        filled = years[line.missing].tolist()
        text = f"normal scores of the error about a line on {table.text.removeprefix('fixed from ')}"
        labels: list[tuple[Label, ...]] = [(year,) for year in filled]
        scores = PriorTable(
            f"predators.{predator.name}.regress_on",
            "regress_on",
            table.given,
            "",
            ("year",),
            labels,
            standard_normal(len(filled)),
            text,
        )
        pool = self.pool(predator.name, scores)
        block = Block(
            scores, 0.0, [{"predator": predator.name, "level": "all"}], {"year": None}, {*filled}, {*filled}
        )
        pool.blocks[scores] = block
        for row, year in enumerate(filled):
            pool.cell(block, row, (("year",), (year,)))
        pool.close()
        predator.regression = line
        predator.scatter = pool
        predator.filled[line.missing] = True
        eaten[line.missing] = line.shares * eaten[line.known].sum()
        kind = "consumption is filled by a regression on predator biomass in {}."
        detail = f"{spans(filled)}, with R-squared {line.r_squared:.2f}"
        self.notes.append(Note(f"predators.{predator.name}", kind, detail))


def _appetite_filled(layouts: list[dict[str, Layout]]) -> list[int]:
    yearly = [
        layout.filled
        for level in layouts
        for quantity, layout in level.items()
        if "year" in layout.table.dims
        and quantity not in ("abundance", "abundance_fraction", "biomass", "diet_share")
    ]
    return sorted(set.intersection(*yearly)) if yearly else []


def _counted_twice(key: str, terms: list[Term]) -> list[str]:
    """A note for levels that each take the predator's whole abundance, which is seldom meant."""
    whole = [
        term.labels["level"]
        for term in terms
        for table in term.tables.values()
        if table.key in (f"{key}.abundance", f"{key}.biomass", f"{key}.consumption")
        and "abundance_fraction" not in term.tables
        and not set(table.dims) & set(term.labels)
    ]
    if len(whole) < 2:
        return []
    kind = "the levels {} each count the whole predator. If they are parts of it, give each an abundance_fraction."
    return [Note(key, kind, f"{', '.join(whole):.80}", needs_action=True)]


def _season(label: str | int) -> Label:
    text = str(label).strip().lower()
    return int(text) if text.isdecimal() else text


def _days_in_year(days: PriorTable, seasons: int) -> float:
    if "season" not in days.dims:
        return days.medians.max() * seasons
    totals: dict[object, float] = {}
    at = days.dims.index("season")
    for labels, median in zip(days.labels, days.medians, strict=True):
        others = (*labels[:at], *labels[at + 1 :])
        totals[others] = totals.get(others, 0) + median
    return max(totals.values())


def _by_season(cells: Labelled, seasons: int) -> Labelled:
    """Days count in each season, even where they are the same in all."""
    dims = in_order([*cells.dims, "season"])
    sizes = dict(zip(cells.dims, cells.data.shape, strict=True)) | {"season": seasons}
    return Labelled(np.broadcast_to(cells.aligned(dims), [sizes[dim] for dim in dims]), dims)
