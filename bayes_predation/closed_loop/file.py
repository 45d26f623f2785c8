"""The TOML file of rules and operating models that the ``evaluate`` command reads."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from bayes_predation.advice.options import Catch
from bayes_predation.advice.rules import RULES
from bayes_predation.closed_loop.rules import Procedure
from bayes_predation.common.errors import InputError, located
from bayes_predation.common.options import names_of, require_known
from bayes_predation.common.text import listed
from bayes_predation.spec.file import read_keys
from bayes_predation.spec.future import StudyOptions

KINDS = ("f", "catch", *RULES)
TERMS = tuple(field.name for field in fields(Procedure) if field.name != "rule")
SETTINGS = names_of(StudyOptions)


def read_study(path: Path) -> dict[str, Any]:
    """The arguments of ``Fit.evaluate``. Another fit is given as its path, from the file's folder."""
    keys = read_keys(path)
    with located(path.name):
        require_known(keys, SETTINGS, "key")
        _table(keys.get("reference_points", {}), "reference_points")
        if "rules" in keys:
            keys["rules"] = procedures_of(keys["rules"])
        for name, model in _table(keys.get("operating_models", {}), "operating_models").items():
            if "fit" in _table(model, f"operating_models.{name}"):
                model["fit"] = path.parent / str(model["fit"])
    return keys


def procedures_of(rules: object) -> dict[str, Procedure]:
    """From a file's ``[rules]``."""
    return {name: _procedure(name, one) for name, one in _table(rules, "rules").items()}


def _table(given: object, key: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{key}: {given!r:.40} is one value. Write a table, as [{key}].")
    return given


def _procedure(name: str, given: object) -> Procedure:
    with located(f"rules.{name}"):
        keys: dict[str, Any] = dict(given) if isinstance(given, dict) else {"f": given}
        require_known(keys, (*KINDS, *TERMS), "key")
        if len(kinds := [kind for kind in KINDS if kind in keys]) != 1:
            raise InputError(f"give exactly one of {listed(KINDS)}.")
        rule = keys.pop(kind := kinds[0])
        if kind == "catch":
            rule = Catch(rule)
        elif kind != "f":
            form = RULES[kind]
            if not isinstance(rule, dict):
                raise InputError(f"{kind}: write its keys in braces, as in {{ f = 0.3 }}.")
            with located(kind):
                require_known(rule, [field.name for field in fields(form)], "key")
            rule = form(**rule)
        return Procedure(rule, **keys)
