"""Harvest rules that set F from the stock's size. Projections and the closed loop both apply them from here.

To add one, write a subclass of :class:`HarvestRule`, and list it in :data:`RULES`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple

import numpy as np

from bayes_predation.advice.simulators.view import Levels, View
from bayes_predation.common.errors import InputError, located
from bayes_predation.spec.advice import Level


class Aim(NamedTuple):
    """What a rule sets, in each draw or replicate."""

    f: np.ndarray
    is_capped: np.ndarray
    """Flags those in which the rule would fish harder, but for a cap."""


@dataclass(frozen=True)
class HarvestRule(ABC):
    """Each field is a number or a reference point. The one called ``f`` is the target, which tuning changes."""

    RATES: ClassVar[tuple[str, ...]]
    """The fields that are rates of fishing. The others are tonnes."""

    @abstractmethod
    def aim(self, view: View, max_f: float) -> Aim:
        """The F for the year, when the stock is believed to be as in ``view``."""

    @abstractmethod
    def text(self, write: Callable[[float | str], str]) -> str:
        """The rule in a phrase, with each of its levels as ``write`` gives it."""

    def require_sense(self, level: Levels) -> None:  # noqa: B027 (most rules have nothing to check)
        """Refuse levels that contradict each other in this fit."""

    def levels(self) -> list[tuple[Level, bool]]:
        """Each level that is given, and whether it is a rate."""
        found = []
        for one in fields(self):
            given = getattr(self, one.name)
            if given is not None or one.default is not None:
                with located(one.name):
                    found.append((Level.parse(given), one.name in self.RATES))
        return found

    def __str__(self) -> str:
        return self.text(lambda given: str(Level.parse(given)))


@dataclass(frozen=True)
class HockeyStick(HarvestRule):
    """A harvest rule: F is ``floor`` up to ``lower``, and rises in a line to ``f`` at ``upper``.

    Each is a number, or a reference point as in ``"75% of fmsy"``. The rule sees the SSB that the year would have
    at the year before's F.

    Parameters
    ----------
    f
        The target F, per year.
    lower
        The SSB below which F is ``floor``, in tonnes.
    upper
        The SSB above which F is the target, in tonnes.
    floor
        The least F, per year.
    """

    f: float | str = "f_limit"
    lower: float | str = "lrp"
    upper: float | str = "usr"
    floor: float | str = 0

    RATES = ("f", "floor")

    def aim(self, view: View, max_f: float) -> Aim:
        size = view.settled(view.year(view.last_f)["size"])
        lower = view.tonnes(self.lower)
        upper = view.tonnes(self.upper)
        with np.errstate(invalid="ignore"):
            rise = np.clip((size - lower) / np.maximum(upper - lower, 1e-9), 0, 1)
        rise = np.where(np.isinf(lower), 0.0, rise)
        f = rise * view.rate(self.f) + (1 - rise) * view.rate(self.floor)
        return Aim(f, np.zeros(len(f), bool))

    def text(self, write: Callable[[float | str], str]) -> str:
        return f"hockey stick: F {write(self.floor)} at {write(self.lower)} to {write(self.f)} at {write(self.upper)}"

    def require_sense(self, level: Levels) -> None:
        lower = level(self.lower, False)
        upper = level(self.upper, False)
        if (finite := np.isfinite(lower)).any() and (lower > upper)[finite].mean() > 0.5:
            raise InputError("lower is above upper. Swap them.")


@dataclass(frozen=True)
class Escapement(HarvestRule):
    """A harvest rule: take what leaves an expected SSB of ``ssb`` after the catch, with F at most ``f``.

    Each is a number, or a reference point as in ``"150% of lrp"``.

    Parameters
    ----------
    ssb
        The SSB to leave, in tonnes.
    f
        The cap on F, per year. The default is the ``max_f`` of the projection or closed loop.
    """

    ssb: float | str = "usr"
    f: float | str | None = None

    RATES = ("f",)

    def aim(self, view: View, max_f: float) -> Aim:
        most = view.rate(max_f if self.f is None else self.f)
        f = view.settled(view.f_that_leaves(view.tonnes(self.ssb), most))
        return Aim(f, f >= most)

    def text(self, write: Callable[[float | str], str]) -> str:
        most = "" if self.f is None else f", F at most {write(self.f)}"
        return f"escapement of {write(self.ssb)}{most}"


RULES: dict[str, type[HarvestRule]] = {"hockey_stick": HockeyStick, "escapement": Escapement}
"""By their keys in a file of rules."""
