"""Every reference point in every draw, on each basis, and the limits that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes_predation.advice.equilibria.limits import size_limits
from bayes_predation.advice.equilibria.long_run import PATHS, Simulated
from bayes_predation.advice.equilibria.model import Equilibria
from bayes_predation.advice.equilibria.responsive_points import Points, ResponsivePoints, values_of
from bayes_predation.advice.equilibria.search import HIGHEST_F
from bayes_predation.advice.levels import resolve
from bayes_predation.advice.sizes import SIZES
from bayes_predation.advice.tables.posterior import error_of_median
from bayes_predation.common.errors import located
from bayes_predation.common.options import one_of
from bayes_predation.common.summaries import RATE
from bayes_predation.spec.advice import Level, PointSettings, years_in
from bayes_predation.spec.future import BASES, HELD, RESPONSIVE

LIMITS = ("lrp", "usr", "f_limit")
RESPONSIVE_ONLY = ("fmsy_stochastic", "f_p05", "f_crash", "f_lrp", "ssb_threshold", "ssb_msy_stochastic")

type Values = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False)
class Bases:
    """Each basis is worked out when it is first needed."""

    stock: str
    converged: bool
    settings: PointSettings
    size: str
    """The series that ``lrp`` and ``usr`` measure: ``ssb``, or ``biomass`` in the production model."""
    equilibria: Equilibria
    is_responsive: bool = False
    """Whether the responsive basis is the default, as it is in format 2."""
    chains: int = 1
    compensated: Simulated | None = None
    """The stock with density dependence, for the stochastic points."""
    paths: int = PATHS
    """How many the long run's search for an F starts with."""
    always_bounded: bool = False
    """Whether a rule may name a point that exists in no draw, which is then taken at the highest F."""
    _known: dict[tuple[str, bool], Points] = field(init=False, default_factory=dict)
    _known_limits: dict[str, Points] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        for basis in HELD:  # bad settings are refused at once; the responsive basis waits until it is needed
            self._points(basis)

    @property
    def basis(self) -> str:
        """The basis of the status that leads the advice."""
        return self.settings.m2_basis or (RESPONSIVE if self.is_responsive else "long_term")

    @property
    def bases(self) -> tuple[str, ...]:
        """Those that the tables have."""
        return BASES if self.is_responsive or self.basis == RESPONSIVE else HELD

    @property
    def count(self) -> int:
        """Of draws."""
        return len(self.equilibria.noise)

    def _points(self, m2_basis: str, bounded: bool = False) -> Points:
        """All but the limits. With ``bounded``, a point that needs more than the highest F is taken at that F."""
        basis = basis_named(m2_basis)
        if basis == "long_term" and not self.equilibria.has_predators:
            self.m2_years(basis)
            basis = "recent"
        if (basis, bounded) not in self._known:
            self._known[basis, bounded] = (
                self.responsive.points(bounded)
                if basis == RESPONSIVE
                else self.equilibria.points(self.m2_years(basis), bounded)
            )
        return self._known[basis, bounded]

    def _found(self, m2_basis: str) -> Points:
        return self._points(m2_basis) | self._limits(m2_basis)

    def _complete(self, m2_basis: str) -> Points:
        """A point that exists in only some draws is taken at the highest F in the others."""
        points = {name: self._completed(name, m2_basis) for name in self._points(m2_basis)}
        return points | self._limits(m2_basis)

    def _completed(self, name: str, m2_basis: str) -> tuple[np.ndarray, str]:
        missing = np.isnan(self._points(m2_basis)[name][0])
        bounded = bool(missing.any()) and (self.always_bounded or not missing.all())
        return self._points(m2_basis, bounded)[name]

    def _for_limits(self, m2_basis: str, bounded: bool = True) -> dict[str, np.ndarray]:
        """The points that the limits may name. The responsive basis borrows those that it lacks."""
        borrowed = self._for_limits("long_term", bounded) if m2_basis == RESPONSIVE else {}
        found = values_of(self._points(m2_basis))
        named = (self.settings.lrp.name, self.settings.usr.name, self.overfishing.name, "ssb_f40")
        if bounded and any(np.isnan(found[name]).any() for name in named if name in found):
            found = values_of(self._points(m2_basis, True))
        return borrowed | found

    def _limits(self, m2_basis: str) -> Points:
        if (basis := basis_named(m2_basis)) not in self._known_limits:
            held = self._for_limits(basis.replace(RESPONSIVE, "long_term"))
            self._known_limits[basis] = self._limits_from(self._for_limits(basis), held, basis)
        return self._known_limits[basis]

    def _limits_from(
        self, points: Values, held: Values, m2_basis: str, draws: np.ndarray | slice = slice(None)
    ) -> Points:
        lrp, usr = size_limits(self.settings, points, held)
        return {
            "lrp": (lrp, "t"),
            "usr": (usr, "t"),
            "f_limit": (self._f_limit(points, m2_basis, draws), RATE),
        }

    def _f_limit(
        self, points: Values, m2_basis: str, draws: np.ndarray | slice = slice(None), errors: float = 0.0
    ) -> np.ndarray:
        """Of these ``draws``, with ``fmsy_stochastic`` moved by so many of its Monte Carlo ``errors``."""
        caps = self.caps(m2_basis)
        known = dict(points)
        if "f_crash" in caps:
            known["f_crash"] = self.responsive.f_crash[draws]
        if "fmsy_stochastic" in (*caps, self.overfishing.name):
            run = self.responsive.long_run
            best = run.fmsy + errors * run.errors["fmsy_stochastic"]
            known["fmsy_stochastic"] = np.full(self.count, best)[draws]
        limit = resolve(self.overfishing, known)
        for name in caps:
            limit = np.fmin(limit, known[name])
        return np.maximum(limit, 0.0)  # where predators leave no surplus, f_mup is negative

    def meant(self, level: Level) -> Level:
        """With no fitted curve, the steady yield peaks at Fmax or where the stock collapses. Neither is an FMSY."""
        if level.name == "fmsy" and not self.equilibria.has_curve:
            return Level(level.multiple, "fmsy_stochastic")
        return level

    @property
    def overfishing(self) -> Level:
        return self.meant(self.settings.overfishing)

    def caps(self, m2_basis: str) -> tuple[str, ...]:
        """The points above which the limit of F may not lie. With no predators, every basis has the same."""
        has_predators = self.equilibria.has_predators
        responds = m2_basis == RESPONSIVE or (RESPONSIVE in self.bases and not has_predators)
        if not responds or not self.settings.cap_f_limit or self.overfishing.name is None:
            return ()
        if has_predators and self.settings.overfishing.name != "fmsy":
            return "fmsy_stochastic", "f_crash"
        return ("f_crash",)

    def defined(self, m2_basis: str) -> dict[str, np.ndarray]:
        """For each limit, flags the draws in which it is more than a bound at the highest F."""
        points = self._for_limits(m2_basis, bounded=False)
        f_limit = self._limits(m2_basis)["f_limit"][0]
        return {
            "lrp": ~np.isnan(resolve(self.settings.lrp, points)),
            "usr": ~np.isnan(resolve(self.settings.usr, points)),
            "f_limit": np.isclose(self._f_limit(points, m2_basis), f_limit)
            & ((f_limit < HIGHEST_F) | (self.overfishing.name is None)),
        }

    def _f_limit_range(self, m2_basis: str) -> list[np.ndarray]:
        """The limit of F, were ``fmsy_stochastic`` one Monte Carlo error lower or higher."""
        return [self._f_limit(self._for_limits(m2_basis), m2_basis, errors=errors) for errors in (-1, 1)]

    def error_of(self, name: str, m2_basis: str) -> float:
        """The Monte Carlo error of a point's median, from the posterior's draws and from the simulated futures."""
        if m2_basis == RESPONSIVE and name in self.responsive.long_run.errors:
            return self.responsive.long_run.errors[name]
        error = error_of_median(self.usable(m2_basis)[name][0], self.chains)
        if name != "f_limit":
            return error
        low, high = (np.median(limit) for limit in self._f_limit_range(m2_basis))
        return float(np.hypot(error, (high - low) / 2))

    @cached_property
    def responsive(self) -> ResponsivePoints:
        return ResponsivePoints(
            self.equilibria.responding(),
            self.settings,
            SIZES[self.size].at_msy,
            self._for_limits("long_term"),
            self.equilibria.noise,
            self.compensated,
            self.paths,
        )

    def m2_years(self, m2_basis: str) -> np.ndarray:
        """Flags the years over which a basis averages M2, or the predators' numbers."""
        key = f"{basis_named(m2_basis).replace(RESPONSIVE, 'recent')}_m2_years"
        with located(key):
            return years_in(getattr(self.settings, key), self.equilibria.years)

    def on(self, m2_basis: str) -> dict[str, np.ndarray]:
        """Each point's draws on one basis."""
        return values_of(self._found(m2_basis))

    def usable(self, m2_basis: str, bounded: bool = False) -> Points:
        """The points that a rule may name, with their units. The responsive basis borrows those that it lacks."""
        of = self._complete if bounded else self._found
        return {**(of("long_term") if basis_named(m2_basis) == RESPONSIVE else {}), **of(m2_basis)}

    def in_every_draw(self, name: str, m2_basis: str) -> np.ndarray:
        """A point as a rule uses it, with no draw left out. It is NaN only if it exists in none.

        Where it needs more than the highest F, it is taken at that F. Where the stock cannot replace itself, its
        size at MSY is 0 t, and yet no size is safe to fish: that size is infinite here. No limit is.
        """
        if name in LIMITS:
            return self._limits(m2_basis)[name][0]
        values, unit = self._completed(name, m2_basis if name in self._points(m2_basis) else "long_term")
        if unit == RATE:
            return np.maximum(values, 0)
        return np.where((values <= 0) & (name != "ssb_threshold"), np.inf, values)

    def limits(self, m2_basis: str | None = None) -> dict[str, np.ndarray]:
        """``lrp``, ``usr`` and ``f_limit``, which are finite in every draw. The default basis is the leading one."""
        return values_of(self._limits(m2_basis or self.basis))

    def chosen(self, m2_basis: str | None) -> str:
        """The basis asked for, or that of projections and yield curves by default."""
        if m2_basis is not None:
            return basis_named(m2_basis)
        return self.settings.m2_basis or (RESPONSIVE if self.is_responsive else "recent")

    def quickest(self, m2_basis: str, name: str) -> str:
        """A basis with the same point. With no predators, only those at MSY need the responsive one's simulation."""
        levels = dict(
            zip(LIMITS, (self.settings.lrp, self.settings.usr, self.settings.overfishing), strict=True)
        )
        is_at_msy = "msy" in str(levels[name].name if name in levels else name)
        return m2_basis if self.equilibria.has_predators or is_at_msy else "long_term"


def basis_named(given: str) -> str:
    return one_of(given, "m2_basis", BASES)
