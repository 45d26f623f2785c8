"""How reference points are defined: the ``[reference_points]`` section."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from bayes_predation.common.errors import InputError, located, spans, suggest
from bayes_predation.common.names import spelt
from bayes_predation.common.words import in_words
from bayes_predation.spec.base import AS_TEXT, Section

_NUMBER = r"\d*\.?\d+(?:e[-+]?\d+)?"
_LEVEL = re.compile(rf"(?:({_NUMBER})\s*(%)?\s*(?:of\s|\*|x\s)?\s*)?([a-z][\w.\s%-]*)")
_SPR = re.compile(r"(?:ssb_|yield_)?f([1-9]\d?)")
_POINTS: tuple[str, ...] = ("fmsy", "f01", "fmax", "f_mup", "b_mup", "b_msy", "status_quo", "recent_mean")
_POINTS += (
    "fmsy_stochastic",
    "f_p05",
    "f_crash",
    "f_lrp",
    "ssb_threshold",
    "ssb_breakpoint",
    "ssb_max",
    "b_max",
)


def _point(name: str) -> str:
    """A point's name as the package spells it: ``ssb_f40`` for ``SSB F40%``, and ``f01`` for ``F0.1``."""
    bare = re.sub(r"[\W_]", "", name)
    if of_f := re.fullmatch(r"(ssb|yield)(f\d+|fmax|msy|unfished)", bare):
        return f"{of_f[1]}_{of_f[2]}"
    if bare == "blim":
        return "ssb_breakpoint"
    if re.search(r"[1-9]\.\d", name):  # F3.5 is not F35
        return name
    return bare if _SPR.fullmatch(bare) or bare in _POINTS else spelt(name, _POINTS)


@dataclass(frozen=True)
class Level:
    """A number, or a multiple of the reference point ``name``."""

    multiple: float
    name: str | None = None

    @classmethod
    def parse(cls, given: object) -> "Level":
        """From ``0.3``, ``"fmsy"``, ``"75% of fmsy"`` or ``"0.75 * fmsy"``."""
        if isinstance(given, Level):
            return given
        text = given.strip().lower() if isinstance(given, str) else ""
        if re.fullmatch(_NUMBER, text):
            given = float(text)
        if isinstance(given, Real) and not isinstance(given, bool) and 0 <= float(given) < math.inf:
            return cls(float(given))
        if found := _LEVEL.fullmatch(text):
            return cls(float(found[1] or 1) / (100 if found[2] else 1), _point(found[3]))
        raise InputError(
            f'{given!r:.60} is not a level. Write a number of zero or more, a name, or as in "75% of fmsy".'
        )

    @property
    def spr(self) -> int | None:
        """The per cent of unfished SSB per recruit that the name stands for, as in ``f40`` or ``ssb_f40``."""
        found = _SPR.fullmatch(self.name or "")
        return int(found[1]) if found else None

    def __str__(self) -> str:
        if self.name is None:
            return f"{self.multiple:.10g}"
        return self.name if self.multiple == 1 else f"{100 * self.multiple:.10g}% of {self.name}"

    @property
    def in_words(self) -> str:
        """As in "40% of SSB at F40%"."""
        if self.name is None:
            return str(self)
        article = "the " if self.name in ("lrp", "usr", "f_limit", "status_quo", "recent_mean") else ""
        return str(Level(self.multiple, article + in_words(self.name)))


def level_of(*names: str) -> Any:
    """A field's validator, for a :class:`Level` that may name these points. ``f40`` stands for any F%SPR."""

    def read(given: object) -> Level:
        level = Level.parse(given)
        name = level.name if level.spr is None else str(level.name).replace(str(level.spr), "40")
        if name is not None and name not in names:
            raise InputError(f'"{level.name}" is not a point that can be used here. {suggest(name, names)}')
        if level.multiple == 0:
            raise InputError("a reference point must be above zero.")
        return level

    return PlainValidator(read)


def _read_period(given: Any) -> int | tuple[int, int] | None:
    parts = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if given is None:
        return None
    if all(isinstance(part, int | np.integer) and not isinstance(part, bool) for part in parts):
        if len(parts) == 2 and parts[0] <= parts[1]:
            return int(parts[0]), int(parts[1])
        if not np.ndim(given) and 1 <= given <= 500:
            return int(given)
    raise InputError(f"{given!r:.60} is not a period. Write a number of final years, or [first, last].")


Period = Annotated[Any, PlainValidator(_read_period)]
"""A number of final years, ``[first, last]``, or nothing for all years."""


def read_forecast_period(given: object) -> int | tuple[int, int] | None:
    """A period, or 0 for none."""
    is_zero = isinstance(given, int | np.integer) and not isinstance(given, bool) and given == 0
    return 0 if is_zero else _read_period(given)


ForecastPeriod = Annotated[Any, PlainValidator(read_forecast_period)]


def years_in(period: object, years: np.ndarray) -> np.ndarray:
    """Which of ``years`` are in a period."""
    period = _read_period(period)
    if period is None:
        return np.ones(len(years), bool)
    first, last = (years[-1] - period + 1, years[-1]) if isinstance(period, int) else period
    chosen = (years >= first) & (years <= last)
    if not chosen.any():
        raise InputError(f"{[first, last]} is outside the assessment's years. Choose from {spans(years)}.")
    return chosen


class PointSettings(Section):
    """What the reference points of every model need."""

    recent_m2_years: Period = 5
    """The years whose mean M2 is the `recent` basis: a number of final years, or `[first, last]`. Predators that
    keep feeding have their mean appetite of those years, and with `[first, last]` their mean numbers too."""
    long_term_m2_years: Period = None
    """Likewise for the `long_term` basis. The default is all years."""
    m2_basis: Literal["responsive", "recent", "long_term"] | None = None
    """The basis of the stock's status and of projections' limits. The default is `responsive` in format 2."""
    long_run_years: int = Field(100, ge=20, le=500)
    """How long the `responsive` basis simulates the stock from unfished. The second half is the long run."""
    long_run_objective: Literal["relative", "median", "mean"] = "relative"
    """What `fmsy_stochastic` makes largest: the mean of each future's catch over that future's own best, the
    median catch, or the mean catch."""
    cap_f_limit: bool = True
    """Whether a limit of F that names a point is kept at or below `f_crash`. With predators, one that is not a share
    of `fmsy` is also kept at or below `fmsy_stochastic`."""
    lrp: Any
    usr: Any
    overfishing: Any

    @model_validator(mode="after")
    def _limit_is_lower(self) -> Self:
        if self.lrp.name == self.usr.name and self.lrp.multiple > self.usr.multiple:
            raise InputError(f"lrp ({self.lrp}) is above usr ({self.usr}). Lower it, or raise usr.")
        return self

    def names(self, point: str) -> bool:
        return point in (self.lrp.name, self.usr.name)

    def require_within(self, years: tuple[int, int]) -> None:
        """Refuse a period that misses the assessment's years, before any time is spent on a fit."""
        for key in type(self).model_fields:
            if key.endswith("_years") and key != "long_run_years" and getattr(self, key):
                with located(f"reference_points.{key}"):
                    years_in(getattr(self, key), np.arange(years[0], years[1] + 1))


SsbLevel = Annotated[
    Any, level_of("ssb_f40", "ssb_msy", "ssb_unfished", "ssb_breakpoint", "ssb_max"), AS_TEXT
]
FLevel = Annotated[Any, level_of("f40", "fmsy", "f01", "fmax"), AS_TEXT]


class ReferencePointSettings(PointSettings):
    """How the reference points of an age-structured stock are defined. They do not affect the fit."""

    biology_years: Period = 15
    """The years over which weights in the stock and the catch, maturity, spawning time and M1 are averaged."""
    selectivity_years: Period = 15
    """The years over which selectivity, the fleets' shares of F and the shares landed are averaged."""
    forecast_years: ForecastPeriod = 3
    """The years whose mean biology and selectivity a projection has in its first three years. They then fade over
    ten years to those above. With 0 a projection has those above from its start."""
    recruitment_years: Period = None
    """The years of the mean recruitment in `ssb_f40` and `ssb_unfished`. The default is all."""
    spr: tuple[Annotated[int, Field(ge=1, le=99)], ...] = ()
    """Per cents of unfished SSB per recruit at which to give F, SSB and yield, besides 40."""
    lrp: SsbLevel = "40% of ssb_f40"
    """The limit reference point: tonnes, or a share of `ssb_msy`, `ssb_unfished`, SSB at any F%SPR,
    `ssb_breakpoint` (a hockey stick's, which is ICES's Blim) or `ssb_max` (the largest estimated)."""
    usr: SsbLevel = "80% of ssb_f40"
    """The upper stock reference, written likewise."""
    overfishing: FLevel = "f40"
    """The F above which there is overfishing: a number, or a share of `fmsy`, `f01`, `fmax` or any F%SPR."""

    @property
    def spr_percents(self) -> list[int]:
        named = (level.spr for level in (self.lrp, self.usr, self.overfishing))
        return sorted({40, *self.spr, *(percent for percent in named if percent)})
