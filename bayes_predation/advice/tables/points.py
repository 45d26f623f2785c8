"""Reference points as a posterior, and the stock's status against them, for any model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.advice.tables.display import as_html, as_text
from bayes_predation.common.errors import InputError, located, spans, suggest
from bayes_predation.common.names import spelt
from bayes_predation.common.summaries import POINT_COLUMNS, QUANTILES, RATE
from bayes_predation.spec.advice import Level, PointSettings, years_in

BASES = ("recent", "long_term")
CURVE_DRAWS = 400
"""Curves need hundreds of equilibria for each draw, so they use this many, evenly spaced."""
NOT_CONVERGED = "The fit has not converged: do not use these figures for advice."


class Equilibria(Protocol):
    """A model's equilibria, in each draw."""

    @property
    def years(self) -> np.ndarray: ...

    @property
    def years_without_catch(self) -> int:
        """The final years whose catch is not yet known."""

    @property
    def has_predators(self) -> bool: ...

    def past(self) -> dict[str, np.ndarray]:
        """``size``, ``fbar`` and ``catch``, each (draw, year)."""

    def take(self, draws: np.ndarray) -> "Equilibria": ...

    def points(self, m2_years: np.ndarray, bounded: bool = False) -> dict[str, tuple[np.ndarray, str]]:
        """Each point's draws and unit, with M2 averaged over ``m2_years``: flags by (draw and) year.

        A point that needs more than the highest F is NaN, or with ``bounded`` is taken at that F.
        """

    def surplus(self, f: np.ndarray, m2_years: np.ndarray, m2_multiple: float) -> dict[str, np.ndarray]:
        """Equilibrium ``catch``, ``consumption`` and ``size``, each (f, draw)."""

    def unfished(self) -> np.ndarray:
        """(draw, year): the stock's size had it never been fished."""

    def notes(self) -> list[str]: ...


@dataclass(frozen=True, eq=False, repr=False)
class ReferencePoints:
    """Reference points in every posterior draw, with M2 at its recent and at its long-term mean."""

    stock: str
    converged: bool
    settings: PointSettings
    size: str
    """The series that ``lrp`` and ``usr`` measure: ``ssb``, or ``biomass`` in the production model."""
    equilibria: Equilibria
    draws: xr.Dataset = field(init=False)
    """Each point by ``m2_basis`` and ``draw``; NaN where it does not exist."""
    _bounded: dict[str, dict[str, np.ndarray]] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        recent = self._points(self.equilibria, self.m2_years("recent"))
        differs = self.equilibria.has_predators
        long_term = self._points(self.equilibria, self.m2_years("long_term")) if differs else recent
        variables = {
            name: (("m2_basis", "draw"), np.stack([values, long_term[name][0]]), {"unit": unit})
            for name, (values, unit) in recent.items()
        }
        object.__setattr__(self, "draws", xr.Dataset(variables, {"m2_basis": list(BASES)}, self._marks))

    @property
    def _marks(self) -> dict[str, Any]:
        return {"stock": self.stock, "converged": int(self.converged)}

    def _points(
        self, source: Equilibria, m2_years: np.ndarray, bounded: bool = False
    ) -> dict[str, tuple[np.ndarray, str]]:
        found = source.points(m2_years, bounded)
        values = {name: draws for name, (draws, _) in found.items()}
        return found | {
            "lrp": (resolve(self.settings.lrp, values), "t"),
            "usr": (resolve(self.settings.usr, values), "t"),
            "f_limit": (resolve(self.settings.overfishing, values), RATE),
        }

    def m2_years(self, m2_basis: str) -> np.ndarray:
        """Flags the years over which a basis averages M2."""
        if (m2_basis := spelt(m2_basis, BASES)) not in BASES:
            raise InputError(f'm2_basis: "{m2_basis}" is not an option. {suggest(m2_basis, BASES)}')
        with located(f"{m2_basis}_m2_years"):
            return years_in(getattr(self.settings, f"{m2_basis}_m2_years"), self.equilibria.years)

    def on(self, m2_basis: str) -> dict[str, np.ndarray]:
        """Each point's draws on one basis."""
        self.m2_years(m2_basis := spelt(m2_basis, BASES))
        return {str(name): draws.to_numpy()[BASES.index(m2_basis)] for name, draws in self.draws.items()}

    def in_every_draw(self, name: str, m2_basis: str) -> np.ndarray:
        """A point as the risks use it, with no draw left out. It is NaN only if it exists in none.

        Where it needs more than the highest F, it is taken at that F. Where the stock cannot replace itself,
        a level of its size is 0 t, and yet no size is safe: that level is infinite here.
        """
        values = self.draws[name].to_numpy()[BASES.index(m2_basis)]
        if 0 < np.isnan(values).sum() < len(values):
            if m2_basis not in self._bounded:
                found = self._points(self.equilibria, self.m2_years(m2_basis), bounded=True)
                self._bounded[m2_basis] = {key: draws for key, (draws, _) in found.items()}
            values = self._bounded[m2_basis][name]
        if self.draws[name].unit == RATE:
            return np.maximum(values, 0)  # where predators leave no surplus, f_mup is negative
        return np.where(values <= 0, np.inf, values)

    def limits(self, m2_basis: str) -> dict[str, np.ndarray]:
        """``lrp``, ``usr`` and ``f_limit``, each :meth:`in_every_draw`."""
        self.m2_years(m2_basis)
        return {name: self.in_every_draw(name, m2_basis) for name in ("lrp", "usr", "f_limit")}

    @property
    def last_catch_year(self) -> int:
        """The last year whose F rests on a catch. It is before the last year if a survey runs on."""
        return int(self.equilibria.years[-1 - self.equilibria.years_without_catch])

    @cached_property
    def table(self) -> pd.DataFrame:
        """``reference_points.csv``. Medians and intervals are over the draws in which the point exists."""
        rows = [
            {"name": name, "m2_basis": basis, "unit": draws.attrs["unit"], **describe(values)}
            for name, draws in self.draws.items()
            for basis, values in zip(BASES, draws.to_numpy(), strict=True)
        ]
        return pd.DataFrame(rows).assign(stock=self.stock, converged=self.converged)[POINT_COLUMNS]

    @cached_property
    def past(self) -> xr.Dataset:
        """The stock's ``size``, ``fbar`` and ``catch`` by draw and year."""
        series = {name: (("draw", "year"), values) for name, values in self.equilibria.past().items()}
        return xr.Dataset(series, {"year": self.equilibria.years}, self._marks)

    @cached_property
    def status(self) -> pd.DataFrame:
        """The status on each basis: of the stock in the last year, and of F in the last year with a catch."""
        size = self.past["size"].to_numpy()[:, -1]
        fbar = self.past["fbar"].sel(year=self.last_catch_year).to_numpy()
        rows = []
        for basis in BASES:
            (lrp, usr, limit), found = self.limits(basis).values(), self.on(basis)
            zoned = ~np.isnan(lrp + usr)
            below, above = size < lrp, (size >= usr) & (size >= lrp)
            ratios = {
                "size_over_lrp": size / lrp,
                "size_over_usr": size / usr,
                "f_over_limit": over(fbar, limit),
            }
            rows.append(
                {
                    "stock": self.stock,
                    "m2_basis": basis,
                    "year": int(self.equilibria.years[-1]),
                    "p_below_lrp": share(below, zoned),
                    "p_between": share(~below & ~above, zoned),
                    "p_above_usr": share(above, zoned),
                    "zone_defined_share": np.isfinite(found["lrp"] + found["usr"]).mean(),
                    "p_overfishing": share(fbar > limit, np.isfinite(limit)),
                    "overfishing_defined_share": np.isfinite(found["f_limit"]).mean(),
                    **{name: describe(ratio)["median"] for name, ratio in ratios.items()},
                    "converged": self.converged,
                    "overfishing_year": self.last_catch_year,
                }
            )
        return pd.DataFrame(rows)

    @property
    def assumptions(self) -> list[str]:
        """How the points are defined, in sentences."""
        settings, years = self.settings, self.equilibria.years
        recent, long_term = (spans(years[self.m2_years(basis)]) for basis in BASES)
        lrp, usr = (f"{level}{'' if level.name else ' t'}" for level in (settings.lrp, settings.usr))
        return [
            *([] if self.converged else [NOT_CONVERGED]),
            f"M2 is held at its mean over {recent} (recent) or over {long_term} (long term)."
            if self.equilibria.has_predators
            else "There are no predators in the model, so the two M2 bases are the same.",
            f"The limit reference point (lrp) is {lrp}, and the upper one (usr) is {usr}. "
            f"There is overfishing when F is above {settings.overfishing} (f_limit).",
            *self._unknown_catch(),
            *self.equilibria.notes(),
            *dict.fromkeys(note for basis in BASES for note in self.collapse_notes(basis)),
        ]

    def _unknown_catch(self) -> list[str]:
        years, last = self.equilibria.years, self.last_catch_year
        if last == years[-1]:
            return []
        return [
            f"The catch of {spans(years[years > last])} is not known, so overfishing is judged in {last}."
        ]

    def collapse_notes(self, m2_basis: str) -> list[str]:
        """A sentence on the draws in which the stock would die out even if unfished, if there are any."""
        if not (collapsed := (self.on(m2_basis)["fmsy"] == 0).mean()):
            return []
        basis = f" at {m2_basis.replace('_', '-')} M2" if self.equilibria.has_predators else ""
        return [
            f"In {100 * collapsed:.3g}% of draws the stock cannot replace itself{basis}. In them fmsy is 0, and "
            "the stock counts as below any limit that is a share of its size at MSY."
        ]

    def surplus(
        self,
        f: Sequence[float] | None = None,
        m2_multiples: Sequence[float] = (0, 0.5, 1, 1.5, 2),
        m2_basis: str = "recent",
    ) -> pd.DataFrame:
        """Equilibrium catch, consumption and stock size against F, at several multiples of M2.

        This is Fig. 12 of Moustahfid et al. (2009). By default F runs to three times the limit.
        """
        if f is None:
            limit = describe(self.on(m2_basis)["f_limit"])["median"]
            f = list(np.linspace(0, min(3 * limit, 3) if limit > 0 else 2, 61))
        rates, multiples = amounts(f, "f"), amounts(m2_multiples, "m2_multiples")
        source = self.equilibria.take(self._few(CURVE_DRAWS))
        rows = [
            {"m2_multiple": multiple, "fbar": rate, "quantity": self.size if name == "size" else name}
            | describe(draws)
            for multiple in (multiples if self.equilibria.has_predators else [1.0])
            for name, values in source.surplus(rates, self.m2_years(m2_basis), multiple).items()
            for rate, draws in zip(rates, values, strict=True)
        ]
        return self._marked(rows, m2_basis=spelt(m2_basis, BASES), unit="t")

    def through_time(self) -> pd.DataFrame:
        """Each point with M2 as it was in each year, and all else held."""
        years, few = self.equilibria.years, self._few(CURVE_DRAWS // 2)
        own_year = np.repeat(np.eye(len(years), dtype=bool), len(few), axis=0)
        found = self._points(self.equilibria.take(np.tile(few, len(years))), own_year)
        return self._marked(
            [
                {"name": name, "year": year, **describe(draws), "unit": unit}
                for name, (values, unit) in found.items()
                for year, draws in zip(years, values.reshape(len(years), -1), strict=True)
            ]
        )

    def dynamic_unfished(self) -> pd.DataFrame:
        """The stock as it was, as it would have been with no fishing, and their ratio (``depletion``)."""
        size, unfished = self.past["size"].to_numpy(), self.equilibria.unfished()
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
        """These points beside another fit's, with the ratio of medians (Moustahfid et al. 2009, Table 2)."""
        if not isinstance(other, ReferencePoints):
            raise InputError("compare: give the other fit's reference points, as other.reference_points().")
        both = self.table.merge(other.table, on=["name", "m2_basis", "unit"], suffixes=("", "_other"))
        return both.assign(ratio=both["median"] / both["median_other"].where(both["median_other"] != 0))

    def _few(self, most: int) -> np.ndarray:
        count = self.draws.sizes["draw"]
        return np.linspace(0, count - 1, min(most, count)).round().astype(int)

    def _marked(self, rows: list[dict[str, Any]], **more: str) -> pd.DataFrame:
        table = pd.DataFrame(rows).assign(**more, converged=self.converged)
        table.insert(0, "stock", self.stock)
        return table

    def __repr__(self) -> str:
        return as_text(f"Reference points: {self.stock}", self.assumptions, self.table, self.status)

    def _repr_html_(self) -> str:
        return as_html(f"Reference points: {self.stock}", self.assumptions, self.table, self.status)


def resolve(level: Level, points: Mapping[str, np.ndarray]) -> np.ndarray:
    """A level in each draw."""
    if level.name is None:
        return np.full(len(next(iter(points.values()))), level.multiple)
    if level.name not in points:
        more = f" Add spr = [{level.spr}] to the reference points." if level.spr and "f40" in points else ""
        raise InputError(
            f'"{level.name}" is not a point to use here.{more or " " + suggest(level.name, points)}'
        )
    return level.multiple * points[level.name]


def describe(draws: np.ndarray) -> dict[str, float]:
    """The median and interval of the draws that are defined, and their share."""
    defined = draws[~np.isnan(draws)]
    method: Any = "nearest" if np.isinf(defined).any() else "linear"
    levels = (
        np.quantile(defined, list(QUANTILES.values()), method=method) if len(defined) else np.full(3, np.nan)
    )
    return dict(zip(QUANTILES, levels.tolist(), strict=True)) | {"defined_share": len(defined) / len(draws)}


def over(f: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """F as a multiple of its limit. Where the limit is 0, any fishing is infinitely too much."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((f == 0) & (limit == 0), 0.0, f / limit)


def with_catch(period: Any, source: Equilibria) -> np.ndarray:
    """Flags a period's years that have a catch. A number of final years counts back from the last of those."""
    years, count = source.years, len(source.years) - source.years_without_catch
    chosen = years_in(period, years[:count] if isinstance(period, int) else years)[:count]
    return np.isin(years, years[:count][chosen] if chosen.any() else years[count - 1])


def share(happens: np.ndarray, defined: np.ndarray) -> float:
    return float(happens[defined].mean()) if defined.any() else np.nan


def amounts(given: Any, key: str) -> np.ndarray:
    """One or more numbers of zero or more."""
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.array([])
    if values.ndim > 1 or not values.size or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{key}: {given!r:.60} cannot be used. Give numbers of zero or more.")
    return values
