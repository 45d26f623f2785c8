"""Reference points as a posterior, and the stock's status against them, for any model."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.equilibria.responsive import yield_curves
from bayes_predation.advice.equilibria.responsive_points import values_of
from bayes_predation.advice.levels import amounts
from bayes_predation.advice.tables.bases import HELD, RESPONSIVE
from bayes_predation.advice.tables.cautions import cautions
from bayes_predation.advice.tables.definitions import LIMIT_NAMES, definitions
from bayes_predation.advice.tables.display import Display, Displayed
from bayes_predation.advice.tables.posterior import (
    as_posterior,
    describe,
    described,
    precision,
)
from bayes_predation.advice.tables.status import Status
from bayes_predation.common.errors import InputError
from bayes_predation.common.summaries import POINT_COLUMNS, QUANTILES

CURVE_DRAWS = 400
"""Curves need hundreds of equilibria for each draw, so they use this many, evenly spaced."""


def convergence_warning(converged: bool) -> list[str]:
    """The sentence that leads any advice from a fit that has not converged."""
    return [] if converged else ["The fit has not converged: do not use these figures for advice."]


class ReferencePoints(Displayed, Status):
    """Reference points in every posterior draw: with M2 held, and with predators that keep feeding."""

    @cached_property
    def draws(self) -> xr.Dataset:
        """Each point by ``m2_basis`` and ``draw``; NaN where it does not exist, or the basis lacks it."""
        found = [self._found(basis) for basis in self.bases]
        units = {name: unit for points in found for name, (_, unit) in points.items()}
        lacking = (np.full(self.count, np.nan),)
        variables = {
            name: (
                ("m2_basis", "draw"),
                np.stack([one.get(name, lacking)[0] for one in found]),
                {"unit": unit},
            )
            for name, unit in units.items()
        }
        return xr.Dataset(variables, {"m2_basis": list(self.bases)}, self._marks)

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The points by ``chain`` and ``draw``, for ArviZ. Those of the other bases have the basis in their names."""
        found = self.usable(self.basis, bounded=True)
        for basis in self.bases if self.equilibria.has_predators else ():
            if basis != self.basis:
                found |= {f"{name}_{basis}": point for name, point in self._complete(basis).items()}
        largest = self.responsive.stock.largest if RESPONSIVE in self.bases else np.full(self.count, np.nan)
        return as_posterior(found, largest, self.chains).assign_attrs(self._marks, m2_basis=self.basis)

    @cached_property
    def table(self) -> pd.DataFrame:
        """``reference_points.csv``. Medians and intervals are over the draws in which the point exists."""
        order = [(basis, name) for name in self._found("recent") for basis in HELD]
        order += [(basis, name) for basis in self.bases[len(HELD) :] for name in self._found(basis)]
        rows = []
        known = {}
        for basis, name in order:
            values, unit = self._found(basis)[name]
            if id(values) not in known:
                known[id(values)] = describe(values) | precision(values, self.chains)
            rows.append({"name": name, "m2_basis": basis, "unit": unit} | known[id(values)])
            if name == "f_crash":  # it caps the limit of F, so the two are described over the same draws
                every_draw = describe(self.in_every_draw(name, basis))
                rows[-1] |= {level: every_draw[level] for level in QUANTILES}
            if name in ("f_limit", "fmsy_stochastic", "f_p05"):
                rows[-1]["mcse"] = self.error_of(name, basis)
        table = pd.DataFrame(rows).assign(stock=self.stock, converged=self.converged)
        return table[[*POINT_COLUMNS, "hdi_lower", "hdi_upper", "ess", "mcse", "riq"]]

    @property
    def assumptions(self) -> list[str]:
        """How the points are defined, in sentences."""
        return [*convergence_warning(self.converged), *definitions(self), *cautions(self)]

    def surplus(
        self,
        f: Sequence[float] | None = None,
        m2_multiples: Sequence[float] = (0, 0.5, 1, 1.5, 2),
        m2_basis: str | None = None,
    ) -> pd.DataFrame:
        """Equilibrium catch, consumption and stock size against F, at several multiples of M2.

        This is Fig. 12 of Moustahfid et al. (2009, on mackerel).

        Parameters
        ----------
        f
            The values of F, per year. By default they run from 0 to three times the limit.
        m2_multiples
            The multiples of M2, or on the responsive basis of the predators' numbers.
        m2_basis
            ``"responsive"``, ``"recent"`` or ``"long_term"``. The default is that of projections.

        Returns
        -------
        pandas.DataFrame
            The median and 95% interval of each ``quantity``, in tonnes. ``consumption_share`` is what predators eat
            over what they would with no fishing, in the draws that persist unfished.
        """
        basis = self.chosen(m2_basis)
        if f is None:
            limit = describe(self.on(basis)["f_limit"])["median"]
            if basis == RESPONSIVE:
                limit = max(limit, describe(self.in_every_draw("fmsy", basis))["median"] / 2)
            f = list(np.linspace(0, min(3 * limit, 3) if limit > 0 else 2, 61))
        rates = amounts(f, "f")
        multiples = amounts(m2_multiples, "m2_multiples")
        parts = [
            pd.DataFrame(
                {"m2_multiple": multiple, "fbar": rates, "quantity": self.size if name == "size" else name}
                | described(values)
                | {"m2_basis": basis, "unit": "" if name == "consumption_share" else "t"}
            )
            for multiple in (multiples if self.equilibria.has_predators else [1.0])
            for name, values in self._curves(rates, basis, multiple).items()
        ]
        return self._marked(pd.concat(parts, ignore_index=True))

    def _curves(self, rates: np.ndarray, basis: str, multiple: float) -> dict[str, np.ndarray]:
        few = self._few(CURVE_DRAWS)
        rates = np.r_[0.0, rates]
        if basis == RESPONSIVE:
            curves = yield_curves(self.responsive.stock, rates, few, multiple)
        else:
            curves = self.equilibria.take(few).surplus(rates, self.m2_years(basis), multiple)
        if self.equilibria.has_predators and RESPONSIVE in (basis, *self.bases):
            eaten = curves["consumption"]
            curves["consumption_share"] = eaten / np.where(eaten[0] > 0, eaten[0], np.nan)
        return {name: values[1:] for name, values in curves.items()}

    def through_time(self) -> pd.DataFrame:
        """Each point with M2 as it was in each year, and all else held.

        Returns
        -------
        pandas.DataFrame
            The median and 95% interval by ``name`` and ``year``, with the ``unit``.
        """
        years = self.equilibria.years
        few = self._few(CURVE_DRAWS // 2)
        own_year = np.repeat(np.eye(len(years), dtype=bool), len(few), axis=0)
        draws = np.tile(few, len(years))
        found = self.equilibria.take(draws).points(own_year)
        found |= self._limits_from(values_of(found), values_of(found), "recent", draws)
        return self._marked(
            [
                {"name": name, "year": year, **describe(draws), "unit": unit}
                for name, (values, unit) in found.items()
                for year, draws in zip(years, values.reshape(len(years), -1), strict=True)
            ]
        )

    def dynamic_unfished(self, m2_basis: str | None = None) -> pd.DataFrame:
        """The stock as it was, as it would have been with no fishing, and their ratio (``depletion``).

        On the responsive basis each year's predators feed on the larger stock. On the others M2 is as it was.

        Parameters
        ----------
        m2_basis
            ``"responsive"``, ``"recent"`` or ``"long_term"``. The default is that of projections.

        Returns
        -------
        pandas.DataFrame
            The median and 95% interval by ``quantity`` and ``year``. Sizes are tonnes.
        """
        responds = self.chosen(m2_basis) == RESPONSIVE
        size = self.past["size"].to_numpy()
        unfished = self.responsive.stock.never_fished() if responds else self.equilibria.unfished()
        series = {self.size: size, f"{self.size}_unfished": unfished, "depletion": size / unfished}
        return self._marked(
            [
                {
                    "quantity": name,
                    "year": year,
                    **describe(draws),
                    "unit": "" if name == "depletion" else "t",
                }
                for name, values in series.items()
                for year, draws in zip(self.equilibria.years, values.T, strict=True)
            ]
        )

    def compare(self, other: "ReferencePoints") -> pd.DataFrame:
        """These points beside another fit's, with the ratio of medians (Moustahfid et al. 2009 on mackerel, Table 2).

        Parameters
        ----------
        other
            What another fit's ``reference_points()`` gave.

        Returns
        -------
        pandas.DataFrame
            A row for each point and basis that both have. ``ratio`` is this fit's median over the other's.
        """
        if not isinstance(other, ReferencePoints):
            raise InputError("compare: give the other fit's reference points, as other.reference_points().")
        both = self.table[POINT_COLUMNS].merge(
            other.table[POINT_COLUMNS], on=["name", "m2_basis", "unit"], suffixes=("", "_other")
        )
        return both.assign(ratio=both["median"] / both["median_other"].where(both["median_other"] != 0))

    def _few(self, most: int) -> np.ndarray:
        return np.linspace(0, self.count - 1, min(most, self.count)).round().astype(int)

    def _marked(self, rows: list[dict[str, object]] | pd.DataFrame) -> pd.DataFrame:
        table = pd.DataFrame(rows).assign(converged=self.converged)
        table.insert(0, "stock", self.stock)
        return table

    def _display(self) -> Display:
        leading_first = [
            table.sort_values("m2_basis", key=lambda own: own != self.basis, kind="stable")
            for table in (self.status, self.table)
        ]
        others = " The best single F is fmsy_stochastic." if RESPONSIVE in self.bases else ""
        return Display(
            f"Reference points: {self.stock}", [*self.assumptions, LIMIT_NAMES + others], leading_first
        )
