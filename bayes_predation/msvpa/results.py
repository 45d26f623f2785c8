"""A multispecies VPA's results, in each draw of its priors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.common.options import some_of
from bayes_predation.common.summaries import POINT_COLUMNS, QUANTILES, RATE, summary_rows, summary_table
from bayes_predation.common.text import html_summary, html_table, text_table
from bayes_predation.msvpa.data import System
from bayes_predation.msvpa.diagnostics import findings
from bayes_predation.msvpa.fox import fit_fox
from bayes_predation.msvpa.iteration import (
    Drawn,
    Solution,
    draw_inputs,
    single_species,
    solve,
    with_preferences_held,
)
from bayes_predation.msvpa.series import predator_series, stock_series, totals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Plotter = Callable[["MsvpaResult", str], "Figure"]
type Reporter = Callable[["MsvpaResult", Path], None]

CHANGES = (-0.25, -0.1, 0.1, 0.25)
ALL_PREY = "all prey"
BATCH = 25
"""Draws solved at once: few enough for their arrays to stay in the processor's cache."""
MOST_CELLS = 100_000_000
RECENT_YEARS = 5


def analyse(system: System, draws: int, seed: int, plotter: Plotter, reporter: Reporter) -> "MsvpaResult":
    """Solve at the priors' medians, and from there in each draw. With no prior there is one draw."""
    limits.require_draws(draws)
    central = solve(system, _medians(system))
    notes = list(system.notes)
    solutions = [central]
    stocks = system.stocks.values()
    predators = system.predators.values()
    priors = [*(s.m1_factor for s in stocks), *(prior for p in predators for prior in p.priors.values())]
    if draws == 1 or all(prior.is_fixed for prior in priors):
        notes.append("There is one run, with any prior at its median, so no interval has any width.")
    else:
        cells = draws * sum(s.catch.size * (4 + 2 * len(system.eaters(s.name))) for s in stocks)
        limits.require_at_most(cells, MOST_CELLS, "values to keep", "Ask for fewer draws.")
        rng = np.random.default_rng(seed)
        drawn = draw_inputs(system, lambda prior: np.broadcast_to(prior.draw(rng, draws), draws))
        solutions = [solve(system, _batch(drawn, first), central) for first in range(0, draws, BATCH)]
        notes.append("Intervals come from the priors alone: catches, surveys and diets are taken as exact.")
    alone = single_species(system)
    conventional = solve(alone, _medians(alone))
    result = MsvpaResult(
        name=system.spec.title,
        seed=seed,
        stocks={name: stock_series(system, name, solutions) for name in system.stocks},
        single_species={name: stock_series(alone, name, [conventional]) for name in system.stocks},
        predators={name: predator_series(system, name, solutions) for name in system.predators},
        notes=notes + findings(system, central),
        _system=system,
        _central=central,
        _plotter=plotter,
        _reporter=reporter,
    )
    curves = result.reference_points().query(
        "name in ('b_msy', 'b_msy_single_species') and defined_share < 1"
    )
    for stock in curves["stock"].unique():
        result.notes.append(f"{stock}: a Fox curve has no peak near its biomasses. See defined_share.")
    return result


def _batch(drawn: Drawn, first: int) -> Drawn:
    rows = slice(first, first + BATCH)
    return {name: {key: values[rows] for key, values in own.items()} for name, own in drawn.items()}


def _medians(system: System, count: int = 1) -> Drawn:
    return draw_inputs(system, lambda prior: np.full(count, prior.median))


@dataclass(frozen=True, eq=False, repr=False)
class MsvpaResult:
    """What :meth:`Assessment.msvpa` gives. Numbers are in thousands, and masses in tonnes."""

    name: str
    seed: int
    stocks: dict[str, xr.Dataset]
    """For each species, its series by ``draw``, ``year``, ``age`` and ``predator``."""
    single_species: dict[str, xr.Dataset]
    """The same from a VPA with total M and no predators, which has one draw."""
    predators: dict[str, xr.Dataset]
    """For each predator, the ``consumption`` and ``diet_share`` of each ``prey``."""
    notes: list[str]
    """What was assumed, and any warning about the results, in sentences."""
    _system: System
    _central: Solution
    _plotter: Plotter
    _reporter: Reporter

    def _label(self, name: str) -> str:
        return f"{name} (simulated)" if self._system.spec.simulated else name

    def summary(self) -> pd.DataFrame:
        """The median and 95% interval of each series: the table of ``summary.csv``.

        Returns
        -------
        pandas.DataFrame
            A row for each species, quantity and year, and for each age or predator where it has them. Each row
            gives its ``unit``.
        """
        tables = []
        for name in self.stocks | self.predators:
            parts = []
            if name in self.stocks:
                parts += [summary_rows(*each) for each in totals(self.stocks[name])]
                parts += [
                    summary_rows(f"{quantity}_single_species", draws, unit)
                    for quantity, draws, unit in totals(self.single_species[name])
                    if quantity in ("ssb", "biomass", "recruitment", "fbar", "numbers", "f")
                ]
            if name in self.predators:
                own = self.predators[name]
                parts.append(summary_rows("food", own["consumption"].sum("prey"), "t"))
                parts += [summary_rows("biomass", own["biomass"], "t")] if "biomass" in own else []
            tables.append(summary_table(self._label(name), parts, converged=True))
        return pd.concat(tables, ignore_index=True)

    def diets(self) -> pd.DataFrame:
        """The tonnes of each prey that each predator eats, and their share of its food, by year.

        Returns
        -------
        pandas.DataFrame
            A row for each ``predator``, ``prey``, ``year`` and ``quantity``, with the median and 95% interval.
            ``consumption`` is in tonnes, and ``diet_share`` is a proportion.
        """
        columns = ["predator", "prey", "quantity", "year", *QUANTILES, "unit"]
        parts = [
            summary_rows(quantity, own[quantity], unit).assign(predator=self._label(name))[columns]
            for name, own in self.predators.items()
            for quantity, unit in (("consumption", "t"), ("diet_share", "proportion"))
        ]
        return _stacked(parts, columns)

    def reference_points(self) -> pd.DataFrame:
        """Fox reference points with and without predation, and their ratios: ``reference_points.csv``.

        Returns
        -------
        pandas.DataFrame
            A row for each species, point and basis of M2, with the median and 95% interval. Yields and biomasses
            are in tonnes, and rates are per year. ``defined_share`` is the share of draws that have the point.
        """
        rows = []
        for name, stock in self.stocks.items():
            for basis, years in (("recent", slice(-RECENT_YEARS, None)), ("long_term", slice(None))):
                for point, (draws, unit) in _points(stock, self.single_species[name], years).items():
                    defined = draws[np.isfinite(draws)]
                    levels = np.quantile(defined if defined.size else [np.nan], list(QUANTILES.values()))
                    rows.append(
                        (self._label(name), point, basis, *levels, unit, defined.size / draws.size, True)
                    )
        return pd.DataFrame(rows, columns=POINT_COLUMNS)

    def sensitivity(
        self, changes: Sequence[float] = CHANGES, predators: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Mean M2 over all years and ages, when the ``predators``' rations change by these fractions.

        Priors are at their medians. ``m2`` and ``m2_change`` hold the preferences, as Table 2 of
        Tyrrell et al. (2008) does. ``m2_change_refitted`` fits them anew to any observed diets, as each
        draw does.

        Parameters
        ----------
        changes
            Fractions of -1 or more by which rations change: -0.25 is a quarter less. No change is always included.
        predators
            The name of a predator, or several. The default is all.

        Returns
        -------
        pandas.DataFrame
            A row for each eaten ``stock`` and ``ration_change``. ``m2`` is per year, and its changes are fractions
            of the M2 with no change.
        """
        system = self._system
        columns = ["stock", "ration_change", "m2", "m2_change", "m2_change_refitted"]
        steps = np.array(sorted({0.0, *changes}))
        if not (np.isfinite(steps).all() and steps[0] >= -1):
            raise InputError("changes: each is a fraction of -1 or more, such as -0.25. Mend them.")
        drawn = _medians(system, len(steps))
        for name in some_of(predators, "predators", self.predators):
            drawn[name]["ration_multiplier"] = drawn[name]["ration_multiplier"] * (1 + steps)
        held, start = with_preferences_held(system, self._central)
        runs = solve(held, drawn, start), solve(system, drawn, self._central)
        rows = []
        base = steps == 0
        for name in system.stocks:
            m2, refitted = (run.populations[name].m2.mean(axis=(0, 1)) for run in runs)
            if m2[base] > 0:
                changed = zip(steps, m2, m2 / m2[base] - 1, refitted / refitted[base] - 1, strict=True)
                rows += [(self._label(name), *row) for row in changed]
        return pd.DataFrame(rows, columns=columns)

    def sensitivity_by_predator(
        self, changes: Sequence[float] = CHANGES, predators: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """:meth:`sensitivity` to each of the ``predators``, by default all, one at a time.

        Parameters
        ----------
        changes
            Fractions of -1 or more by which rations change: -0.25 is a quarter less. No change is always included.
        predators
            The name of a predator, or several. The default is all.

        Returns
        -------
        pandas.DataFrame
            The table of :meth:`sensitivity`, with a first column ``predator``.
        """
        parts = {
            name: self.sensitivity(changes, name) for name in some_of(predators, "predators", self.predators)
        }
        if not parts:
            raise InputError("predators: there is none to vary. Name one, or give a species a diet.")
        return pd.concat(parts, names=["predator"]).reset_index("predator").reset_index(drop=True)

    def consumption(self) -> pd.DataFrame:
        """Who eats whom: the tonnes eaten, and the M2 that they are, by predator, prey, year and the prey's age.

        Returns
        -------
        pandas.DataFrame
            A row for each of those and each ``quantity``, with the median and 95% interval. ``consumption`` is in
            tonnes, and ``m2`` is per year.
        """
        columns = ["predator", "prey", "quantity", "year", "age", *QUANTILES, "unit"]
        parts = [
            summary_rows(quantity, stock[variable], unit).assign(prey=self._label(name))[columns]
            for name, stock in self.stocks.items()
            for quantity, variable, unit in (
                ("consumption", "consumption_at_age", "t"),
                ("m2", "m2_by_predator", RATE),
            )
            if stock.sizes["predator"]
        ]
        return _stacked(parts, columns)

    def consumption_shares(self) -> pd.DataFrame:
        """Each predator's mean yearly tonnes of each prey and of all, and its ``share`` of what all of them eat.

        This is Table 3 of Tyrrell et al. (2008). Shares are of the means over draws, and so sum to 1.

        Returns
        -------
        pandas.DataFrame
            A row for each ``prey`` and ``predator``, with the median and 95% interval in tonnes a year, and the
            ``share``.
        """
        columns = ["prey", "predator", *QUANTILES, "unit", "share"]
        eaten = {
            (name, prey): own["consumption"].sel(prey=prey).mean("year")
            for name, own in self.predators.items()
            for prey in own["prey"].to_numpy()
        }
        eaten |= {
            (name, ALL_PREY): own["consumption"].sum("prey").mean("year")
            for name, own in self.predators.items()
        }
        rows = [
            (prey, self._label(name), *np.quantile(draws, list(QUANTILES.values())), "t", float(draws.mean()))
            for (name, prey), draws in eaten.items()
        ]
        table = pd.DataFrame(rows, columns=columns)
        table["share"] /= table.groupby("prey")["share"].transform("sum")
        first = table.groupby("prey", sort=False).ngroup()
        return table.iloc[np.lexsort((-table["share"], first))].reset_index(drop=True)

    def plot(self, name: str = "comparison") -> "Figure":
        """One figure of the results.

        Parameters
        ----------
        name
            ``comparison``, ``numbers``, ``fishing``, ``mortality``, ``m2``, ``young``, ``eaten``, ``removals``,
            ``diets`` or ``sensitivity``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self._plotter(self, name)

    def report(self, path: str | Path) -> None:
        """Write the results as one HTML file. Its tables and figures also go in a folder beside it.

        Parameters
        ----------
        path
            The file to write, such as ``"report.html"``.
        """
        self._reporter(self, Path(path))

    def _overview(self) -> pd.DataFrame:
        rows = {}
        for name, stock in self.stocks.items():
            last = stock.isel(year=-1).median("draw")
            rows[name] = {
                "ssb, t": float(last["ssb"]),
                "single-species ssb, t": self.single_species[name]["ssb"].isel(year=-1).item(),
                "fbar": float(last["fbar"]),
                "catch, t": float(last["catch"]),
                "eaten, t": float(last["consumption"].sum()),
            }
        return pd.DataFrame(rows).T.rename_axis(f"in {self._system.years[-1]}").reset_index()

    def __repr__(self) -> str:
        return "\n".join([self.name, text_table(self._overview()), *(f"- {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return html_summary(self.name, [html_table(self._overview())], self.notes)


def _points(stock: xr.Dataset, alone: xr.Dataset, years: slice) -> dict[str, tuple[np.ndarray, str]]:
    biomass = stock["biomass"].to_numpy()
    eaten = stock["consumption"].sum("predator").to_numpy()
    total, size = fit_fox(biomass, stock["catch"].to_numpy() + eaten)
    msy_alone, size_alone = fit_fox(alone["biomass"].to_numpy(), alone["catch"].to_numpy())
    # Predators take their present share of the biomass, and the fishery what is left of the production.
    fmsy = total / size - (eaten / biomass)[:, years].mean(axis=1)
    fmsy = np.where(fmsy > 0, fmsy, np.nan)
    return {
        "msy_total": (total, "t"),
        "b_msy": (size, "t"),
        "fmsy_total": (total / size, RATE),
        "msy": (fmsy * size, "t"),
        "fmsy": (fmsy, RATE),
        "msy_single_species": (msy_alone, "t"),
        "b_msy_single_species": (size_alone, "t"),
        "fmsy_single_species": (msy_alone / size_alone, RATE),
        "msy_ratio": (total / msy_alone, "ratio"),
        "b_msy_ratio": (size / size_alone, "ratio"),
    }


def _stacked(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """With no predators there are no parts, but the table keeps its columns."""
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)
