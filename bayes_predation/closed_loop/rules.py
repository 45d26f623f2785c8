"""Harvest rules, and the terms on which each is applied."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

from bayes_predation.advice.options import RULE_CALLS, STATUS_QUO, Catch, target, target_in_words
from bayes_predation.advice.rules import HarvestRule, HockeyStick
from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, located, suggest
from bayes_predation.common.options import require_number
from bayes_predation.spec.advice import Level
from bayes_predation.spec.future import CONSTANT_M, Changes

CONTROLS = ("catch", "effort")
MOST_RULES = 100
LONGEST_LAG = 5
HIGHEST_GIVEN_F = 100
DEFAULT_RULES = {
    "closure": 0,
    "status quo F": STATUS_QUO,
    "F limit": "f_limit",
    "half the F limit": "50% of f_limit",
    "hockey stick": HockeyStick(),
    "cautious hockey stick": HockeyStick(f="50% of f_limit"),
}


@dataclass(frozen=True)
class Known:
    """What managers know when they set a quota. Masses are tonnes; in a production model, ``ssb`` is biomass."""

    year: int
    """Of the quota."""
    ssb: float
    """Their forecast for that year, at the year before's F."""
    past_ssb: tuple[float, ...]
    """The forecasts on which their earlier advice rested, the latest last."""
    lrp: float
    """The limit reference point, as they estimate it."""
    usr: float
    """The upper reference point, as they estimate it."""
    f_limit: float
    """The F above which there is overfishing, per year, as they estimate it."""
    consumption: float
    """Their forecast of what predators will eat."""
    last_f: float
    """Their estimate of F in the year before, per year."""
    last_catch: float
    """The catch of the year before."""
    last_quota: float
    """The quota of the year before. At first it is the assessment's last catch."""


type Function = Callable[[Known], float | Catch]
type Rule = float | str | Level | Catch | HarvestRule | Function


@dataclass(frozen=True)
class Procedure:
    """A harvest rule, with the terms on which it is applied.

    Parameters
    ----------
    rule
        An F, a ``Catch``, a ``HockeyStick``, an ``Escapement``, or a function from :class:`Known` to an F or a
        ``Catch``.
    max_catch
        The cap on the quota, in tonnes.
    max_change
        The most that the quota may change in a year, as a fraction. It does not hold back a closure or a reopening.
    interval
        The years for which each advice stands.
    lag
        The years from the last data to the quota. The default is the evaluation's.
    implementation_sd, implementation_autocorrelation, implementation_bias
        The catch is the quota times ``1 + bias``, with a lognormal AR(1) error whose median is 1. The sd is of logs.
    control
        With ``"effort"``, managers set F itself, and the errors of implementation act on that.
    assessment_changes
        How a refit differs from the fit: as ``Assessment.replace`` takes them, or ``"constant_m"``. The default is
        the evaluation's.

    Examples
    --------
    >>> Procedure(HockeyStick(f=0.3), max_change=0.2, interval=2, implementation_sd=0.1)  # doctest: +SKIP
    """

    rule: Rule
    max_catch: float | None = None
    max_change: float | None = None
    interval: int = 1
    lag: int | None = None
    implementation_sd: float = 0.0
    implementation_autocorrelation: float = 0.0
    implementation_bias: float = 0.0
    control: str = "catch"
    assessment_changes: Changes | str | None = None

    def checked(self, lag: int, assessment_changes: Changes | str | None) -> "Procedure":
        """With the evaluation's defaults, and a number read as an F."""
        rule = self.rule
        lag = lag if self.lag is None else self.lag
        if isinstance(rule, Catch):
            rule = target("catch", rule.tonnes)  # type: ignore[assignment]
        elif isinstance(rule, type | list | tuple | Mapping | Procedure) or rule is None:
            raise InputError(
                f"{rule!r:.60} is not a rule. Give an F, Catch(...), {', '.join(RULE_CALLS)} or a function."
            )
        elif isinstance(rule, HarvestRule):
            rule.levels()  # refuses one that cannot be read
        elif not callable(rule):
            rule = Level.parse(rule)
            if rule.name is None and rule.multiple > HIGHEST_GIVEN_F:
                raise InputError(f"{rule} is no F. For a catch in tonnes, write Catch({rule.multiple:g}).")
        for key, most in {"max_catch": 1e12, "max_change": 1.0}.items():
            if getattr(self, key) is not None:
                require_number(getattr(self, key), key, 0, most)
                if self.control == "effort":
                    raise InputError(f'{key} limits a quota, and control = "effort" sets none. Remove one.')
        require_number(self.interval, "interval", 1, limits.YEARS, whole=True)
        require_number(lag, "lag", 0, LONGEST_LAG, whole=True)
        require_number(self.implementation_sd, "implementation_sd", 0, 2)
        require_number(self.implementation_autocorrelation, "implementation_autocorrelation", -0.99, 0.99)
        require_number(self.implementation_bias, "implementation_bias", -0.99, 5)
        if self.control not in CONTROLS:
            raise InputError(f'control: "{self.control}" is not an option. {suggest(self.control, CONTROLS)}')
        if self.control == "effort" and isinstance(rule, Catch):
            raise InputError('a catch is a quota, and control = "effort" sets none. Remove one.')
        changes = assessment_changes if self.assessment_changes is None else self.assessment_changes
        if not (changes is None or isinstance(changes, Mapping) or changes == CONSTANT_M):
            raise InputError(
                f'assessment_changes: give "{CONSTANT_M}", or the keys to change with their values.'
            )
        return replace(self, rule=rule, lag=lag, assessment_changes=changes)

    @property
    def has_target(self) -> bool:
        if isinstance(self.rule, HarvestRule):
            return hasattr(self.rule, "f")
        return isinstance(self.rule, Level) and self.rule != Level(0.0)

    def aiming_at(self, f: float) -> "Procedure":
        rule = self.rule
        return replace(
            self,
            rule=replace(rule, f=f) if isinstance(rule, HarvestRule) else Level(f),  # type: ignore[call-arg]
        )

    def __str__(self) -> str:
        rule = self.rule
        if callable(rule):
            parts = [f"the function {getattr(rule, '__name__', type(rule).__name__)}"]
        elif isinstance(rule, Catch):
            parts = [f"catch {rule} t"]
        elif isinstance(rule, HarvestRule):
            parts = [target_in_words(rule)]
        else:
            parts = [f"F = {Level.parse(rule).in_words}"]
        if self.max_catch is not None:
            parts.append(f"at most {self.max_catch:,.10g} t")
        if self.max_change is not None:
            parts.append(f"changing by at most {100 * self.max_change:g}% a year")
        if self.interval > 1:
            parts.append(f"set every {self.interval} years")
        if self.control == "effort":
            parts.append("by control of effort")
        if self.implementation_sd or self.implementation_bias:
            parts.append(
                f"implemented with a log-sd of {self.implementation_sd:g} and a bias of {self.implementation_bias:+.0%}"
            )
        if self.assessment_changes:
            parts.append(
                "assessed with " + ("a constant M" if self.assessment_changes == CONSTANT_M else "changes")
            )
        parts.append("with a lag of 1 year" if self.lag == 1 else f"with a lag of {self.lag} years")
        return ", ".join(parts)


def is_by_name(given: object) -> TypeGuard[Mapping[str, Any]]:
    return isinstance(given, Mapping) and all(isinstance(name, str) and name for name in given)


def read_rules(given: object, lag: int, assessment_changes: Changes | str | None) -> dict[str, Procedure]:
    given = DEFAULT_RULES if given is None else given
    if not is_by_name(given) or not given:
        raise InputError('rules: give a dict of rules by name, as in {"closure": 0, "stick": HockeyStick()}.')
    limits.require_at_most(len(given), MOST_RULES, "rules", "Evaluate fewer at once.")
    procedures = {}
    for name, rule in given.items():
        with located(f'rule "{name}"'):
            procedures[name] = (rule if isinstance(rule, Procedure) else Procedure(rule)).checked(
                lag, assessment_changes
            )
    return procedures
