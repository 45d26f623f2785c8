"""What managers might do: a catch, an F, or a rule that sets F from the stock's size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
import pandas as pd

from bayes_predation.advice.equilibria.fleets import Fleets
from bayes_predation.advice.rules import RULES, HarvestRule
from bayes_predation.common.errors import InputError, located, suggest
from bayes_predation.common.names import spelt
from bayes_predation.common.text import listed
from bayes_predation.spec.advice import Level

STATUS_QUO = "status_quo"
"""Each draw's F in the last year with a catch."""
RECENT_MEAN = "recent_mean"
"""Its mean F over the period of the recent M2 basis, in years with a catch."""


@dataclass(frozen=True)
class Catch:
    """A quota.

    Parameters
    ----------
    tonnes
        The catch of all fleets in a year.
    """

    tonnes: float

    def __str__(self) -> str:
        return f"{self.tonnes:.10g}"


@dataclass(frozen=True)
class FleetCatch:
    tonnes: tuple[float, ...]
    """Of each of the assessment's fleets."""


type Target = Catch | FleetCatch | Level | HarvestRule
"""One year's fishing. A :class:`Level` is an F."""
RULE_CALLS = [f"{rule.__name__}(...)" for rule in RULES.values()]
"""For messages."""
USUAL_OPTIONS = {
    "catch 0 t": "no catch",
    "F = 0": "no fishing",
    "F = status_quo": "F as it is now",
    "F = f_limit": "F at its limit",
}
"""In words, by the names that they are given."""


def target_in_words(target: Target) -> str:
    """With no internal names."""
    if isinstance(target, HarvestRule):
        return target.text(lambda given: Level.parse(given).in_words)
    return target.in_words if isinstance(target, Level) else str(target)


def levels_in(target: object) -> list[tuple[Level, bool]]:
    """Each level that an F or a rule gives, and whether it is a rate. A catch has none."""
    if isinstance(target, HarvestRule):
        return target.levels()
    return [(target, True)] if isinstance(target, Level) else []


@dataclass(frozen=True)
class Option:
    name: str
    targets: tuple[Target, ...]
    """One for all years, or one for each."""
    is_path: bool = False
    in_words: str = ""
    """What a report calls an option that the user has not named."""

    def in_year(self, step: int) -> Target:
        return self.targets[min(step, len(self.targets) - 1)]

    @property
    def constant_catch(self) -> float:
        first = self.targets[0]
        is_constant = isinstance(first, Catch | FleetCatch) and len(set(self.targets)) == 1
        return float(np.sum(first.tonnes)) if is_constant else np.nan  # type: ignore[union-attr]


def is_list(given: object) -> TypeGuard[Sequence[object]]:
    return isinstance(given, Sequence | np.ndarray | pd.Series | pd.Index) and (
        not isinstance(given, str) and getattr(given, "ndim", 1) > 0
    )


def target(kind: str, given: object) -> Target:
    if kind == "rule":
        if not isinstance(given, HarvestRule):
            raise InputError(f"{given!r:.60} is not a rule. Give {' or '.join(RULE_CALLS)}.")
        return given
    if kind == "f":
        return Level.parse(given)
    try:
        level = Level.parse(given)
    except InputError:
        level = None
    if level is None or level.name is not None:
        raise InputError(f"{given!r:.60} is not a catch. Give tonnes, as a number of zero or more.")
    return Catch(level.multiple)


def option(kind: str, given: object, name: str | None = None) -> Option:
    targets = tuple(target(kind, one) for one in (given if is_list(given) else [given]))
    if not targets:
        raise InputError("a path is empty. Give a value for each year.")
    form = {"catch": "catch {} t", "f": "F = {}", "rule": "{}"}[kind]
    if name:
        return Option(name, targets, is_list(given))
    name = form.format(", ".join(map(str, targets)))
    words = form.format(", ".join(map(target_in_words, targets)))
    if len(targets) == 1 and isinstance(targets[0], Catch):
        words = f"{targets[0].tonnes:,.10g} t a year"
    return Option(name, targets, is_list(given), USUAL_OPTIONS.get(name, words))


def read_options(**kinds: object) -> list[Option]:
    """From ``catch``, ``f`` and ``rule``: each one option, a list of them, or a mapping from their names."""
    options = []
    for kind, given in kinds.items():
        with located(kind):
            if isinstance(given, Mapping):
                if not all(isinstance(name, str) for name in given):
                    raise InputError(
                        "its keys must be names of options. For a path, write [[first, second]]."
                    )
                options += [option(kind, one, name) for name, one in given.items()]
            elif given is not None:
                if is_list(given) and not len(given):
                    raise InputError("the list is empty. Give an option, or leave it out.")
                options += [option(kind, one) for one in (given if is_list(given) else [given])]
    return options


def refuse_fleets(fleets: Fleets, **arguments: object) -> None:
    """Values by the names of fleets would be taken for options, or years, of the whole stock."""
    for key, given in arguments.items():
        if named := [name for name in _names_in(given) if spelt(name, fleets.names) in fleets.names]:
            raise InputError(
                f'{key}: "{named[0]}" is a fleet, but each value here is for the whole stock. For each fleet\'s '
                "catch use catch_by_fleet in a projection, or else choose another name."
            )


def _names_in(given: object) -> list[object]:
    """The keys of a dict or a Series, or the name in ``north=3000``, as it is typed in a command."""
    if isinstance(given, Mapping | pd.Series):
        inner = [name for _, one in given.items() for name in _names_in(one)]
        return [*given.keys(), *inner]
    if is_list(given):
        return [name for one in given for name in _names_in(one)]
    return [given.rpartition("=")[0]] if isinstance(given, str) else []


def fleet_option(given: object, fleets: Fleets, name: str | None = None) -> Option:
    """From each fleet's tonnes, or its path. A fleet that has closed may be left out."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"{given!r:.60} cannot be used. Give tonnes by the name of each fleet: {listed(fleets.names)}."
        )
    for fleet in given:
        if fleet not in fleets.names:
            raise InputError(f'there is no fleet "{fleet}". {suggest(fleet, fleets.names)}')
    paths = []
    for fleet, is_open, fished in zip(fleets.names, fleets.open, fleets.fished.any(axis=1), strict=True):
        if is_open and fleet not in given:
            raise InputError(f'"{fleet}" is still fishing. Give its catch too, or 0 to close it.')
        with located(fleet):
            paths.append(
                [one.tonnes for one in option("catch", given.get(fleet, 0)).targets if isinstance(one, Catch)]
            )
            if not fished and any(paths[-1]):
                raise InputError("it has never fished, so nothing says what it would catch. Give 0.")
    if len({len(path) for path in paths} - {1}) > 1:
        raise InputError("the fleets' paths differ in length. Give each one number, or one for each year.")
    shown = (
        f"{one} {':'.join(f'{t:.10g}' for t in path)} t"
        for one, path in zip(fleets.names, paths, strict=True)
        if one in given
    )
    years = np.transpose(np.broadcast_arrays(*paths)).tolist()
    return Option(name or ", ".join(shown), tuple(FleetCatch(tuple(year)) for year in years), len(years) > 1)


def read_fleet_options(given: object, fleets: Fleets) -> list[Option]:
    """One table of tonnes by fleet, a list of them, or a mapping from the options' names."""
    if given is None:
        return []
    with located("catch_by_fleet"):
        if isinstance(given, Mapping) and given and all(isinstance(one, Mapping) for one in given.values()):
            return [fleet_option(one, fleets, str(name)) for name, one in given.items()]
        return [fleet_option(one, fleets) for one in (given if is_list(given) and len(given) else [given])]


def distinct(options: list[Option]) -> list[Option]:
    names = [one.name for one in options]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'"{twice[0]}" is given twice. Remove one.')
    return options


def read_interim(given: object, fleets: Fleets | None) -> tuple[Target, ...]:
    """The years between the assessment and the first option."""
    if given is None:
        return ()
    with located("interim"):
        if fleets is not None and isinstance(given, Mapping) and list(given) == ["catch_by_fleet"]:
            return fleet_option(given["catch_by_fleet"], fleets).targets
        if not isinstance(given, Mapping) or list(given) not in (["catch"], ["f"]):
            raise InputError('say what is taken, as {"catch": 4000} or {"f": "status_quo"}.')
        ((kind, path),) = given.items()
        if fleets is not None:
            refuse_fleets(fleets, **{kind: path})
        return option(kind, path).targets
