"""The TOML file of rules and operating models that the ``evaluate`` command reads."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from bayes_predation.advice.options import Catch, Escapement, HockeyStick
from bayes_predation.closed_loop.rules import Procedure
from bayes_predation.common.errors import InputError, located, suggest
from bayes_predation.spec.file import read_keys

KINDS = ("f", "catch", "hockey_stick", "escapement")
TERMS = tuple(field.name for field in fields(Procedure) if field.name != "rule")
SETTINGS = (
    "years", "replicates", "seed", "rules", "operating_models", "standard_models", "lag", "assessment",
    "assessment_sd", "assessment_autocorrelation", "assessment_bias", "assessment_changes", "scored_years", "risk",
    "risk_measure", "m2_basis", "max_f", "reference_points",
)  # fmt: skip


def read_study(path: Path) -> dict[str, Any]:
    """The arguments of ``Fit.evaluate``. Another fit is given as its path, from the file's folder."""
    keys = read_keys(path)
    with located(path.name):
        _require_known(keys, SETTINGS)
        _table(keys.get("reference_points", {}), "reference_points")
        if "rules" in keys:
            keys["rules"] = procedures_of(keys["rules"])
        for name, model in _table(keys.get("operating_models", {}), "operating_models").items():
            if "fit" in _table(model, f"operating_models.{name}"):
                model["fit"] = path.parent / str(model["fit"])
    return keys


def procedures_of(rules: Any) -> dict[str, Procedure]:
    """From a file's ``[rules]``."""
    return {name: _procedure(name, one) for name, one in _table(rules, "rules").items()}


def _table(given: Any, key: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{key}: {given!r:.40} is one value. Write a table, as [{key}].")
    return given


def _require_known(keys: Mapping[str, Any], known: tuple[str, ...]) -> None:
    if unknown := [key for key in keys if key not in known]:
        raise InputError(*(f"{key}: there is no such key. {suggest(key, known)}" for key in unknown))


def _procedure(name: str, given: Any) -> Procedure:
    with located(f"rules.{name}"):
        keys = dict(given) if isinstance(given, dict) else {"f": given}
        _require_known(keys, (*KINDS, *TERMS))
        if len(kinds := [kind for kind in KINDS if kind in keys]) != 1:
            raise InputError("give exactly one of f, catch, hockey_stick and escapement.")
        rule = keys.pop(kind := kinds[0])
        if kind == "catch":
            rule = Catch(rule)
        elif kind != "f":
            form = HockeyStick if kind == "hockey_stick" else Escapement
            if not isinstance(rule, dict):
                raise InputError(f"{kind}: write its keys in braces, as in {{ f = 0.3 }}.")
            with located(kind):
                _require_known(rule, tuple(field.name for field in fields(form)))
            rule = form(**rule)
        return Procedure(rule, **keys)
