"""Priors from text such as ``pert(0.5, 1.5, 4)``. Nothing is evaluated."""

import json
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.names import spelt
from bayes_predation.priors.distribution import BY_KEYWORD, FAMILIES
from bayes_predation.priors.prior import Prior

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
FORMS = {family: [names] for family, names in FAMILIES.items()} | {
    "lognormal": [("median", "log_sd"), ("log_mean", "log_sd"), ("mean", "cv")],
    "gamma": [("mean", "sd"), ("shape", "rate")],
    "beta": [("mean", "sd"), ("a", "b")],
}
"""Each way to write each family."""
EXAMPLE = 'Write a number, or a distribution such as "uniform(1, 4)" or "normal(220, 20)".'


def split_unit(text: str) -> tuple[str, str]:
    """``"uniform(1, 4) %"`` as ``("uniform(1, 4)", "%")``."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    found = re.fullmatch(
        rf"([A-Za-z][A-Za-z_. -]*+\s*\([^()]*\)|(?>{NUMBER}))\s*((?:[^\W\d]|[%°/]).*)?", text, re.S
    )
    if not found:
        comma = " Decimals take a point, and thousands no separator." if re.match(r"\d+[, ]\d", text) else ""
        raise InputError(f'"{text:.80}" is not a prior. {EXAMPLE}{comma}')
    return found[1], found[2] or ""


def parse_prior(given: "str | float | Prior", *, scale: float = 1.0) -> Prior:
    """The prior that ``given`` describes, for a quantity ``scale`` times the one written.

    Examples
    --------
    >>> parse_prior("uniform(10, 75)", scale=0.01)
    Prior("uniform(0.1, 0.75)")
    """
    if isinstance(given, Prior):
        return given if scale == 1 else parse_prior(str(given), scale=scale)
    if isinstance(given, Real) and not isinstance(given, bool):
        return build_prior("fixed", {"value": given}, scale)
    if not isinstance(given, str):
        raise InputError(f"{given!r:.60} is not a prior. {EXAMPLE}")
    text, unit = split_unit(given)
    if unit:
        raise InputError(f'"{given:.80}" has "{unit:.20}" after it, but this takes no unit. Remove it.')
    if "(" not in text:
        return build_prior("fixed", {"value": float(text)}, scale)
    name, _, inside = text[:-1].partition("(")
    family = spelt(name.strip().lower(), FAMILIES)
    if family not in FAMILIES:
        raise InputError(f'"{name.strip():.40}" is not a distribution. {suggest(family, FAMILIES)}')
    return build_prior(family, _arguments(family, inside, f'"{text:.80}"'), scale)


def build_prior(family: str, arguments: Mapping[str, ArrayLike], scale: float = 1.0) -> Prior:
    """A prior from the arguments of any of its ``FORMS``, for a quantity ``scale`` times as large."""
    given = {name: np.asarray(values, float) for name, values in arguments.items()}
    bounds = {side: float(_scaled(given.pop(side), scale)) for side in ("lower", "upper") if side in given}
    with np.errstate(all="ignore"):
        if "log_mean" in given:
            given["median"] = np.exp(given.pop("log_mean"))
        elif "cv" in given:
            mean = given["mean"]
            cv = given["cv"]
            given = {"median": mean / np.sqrt(1 + cv**2), "log_sd": np.sign(cv) * np.sqrt(np.log1p(cv**2))}
        elif "shape" in given or "a" in given:
            if any((values <= 0).any() for values in given.values()):
                raise InputError(f"{family} needs {' and '.join(given)} above 0.")
            if family == "gamma":
                given = {"mean": given["shape"] / given["rate"], "sd": given["shape"] ** 0.5 / given["rate"]}
            elif scale != 1:
                raise InputError("beta(a=, b=) lies between 0 and 1 as it is. Remove the unit.")
            else:
                size = given["a"] + given["b"]
                given = {
                    "mean": given["a"] / size,
                    "sd": np.sqrt(given["a"] * given["b"] / (size + 1)) / size,
                }
        scaled = {name: _scaled(values, 1 if name == "log_sd" else scale) for name, values in given.items()}
    return Prior(family, scaled, **bounds)


def _scaled(values: np.ndarray, scale: float) -> np.ndarray:
    # Dividing by 100 gives the nearest float to 7 %; multiplying by 0.01 does not.
    return values / (1 / scale) if scale < 1 else values * scale


def _arguments(family: str, inside: str, shown: str) -> dict[str, Any]:
    forms = FORMS[family]
    keyed = family in BY_KEYWORD
    suffix = "=..." if keyed else ""
    usage = " or ".join(f"{family}({', '.join(name + suffix for name in form)})" for form in forms)
    in_order: list[Any] = []
    named: dict[str, Any] = {}
    for part in _split(inside):
        key, equals, value = (piece.strip() for piece in part.rpartition("="))
        key = spelt(key, ["lower", "upper", *(name for form in forms for name in form)])
        if key in named or (named and not equals):
            raise InputError(
                f"{shown} repeats an argument, or has a bare one after a named one. Write {usage}."
            )
        if equals:
            named[key] = _numbers(value, shown)
        else:
            in_order.append(_numbers(value, shown))
    if in_order and keyed:
        raise InputError(f"{shown} can be read in more than one way. Name the arguments: {usage}.")
    bounds = {side: named.pop(side) for side in ("lower", "upper") if family == "normal" and side in named}
    names = [*forms[0][: len(in_order)], *named]
    arguments = dict(zip(forms[0], in_order, strict=False)) | named
    lengths = {np.shape(values) for values in arguments.values()} - {()}
    if len(in_order) > len(forms[0]) or not any(sorted(names) == sorted(form) for form in forms):
        raise InputError(f"{shown} has the wrong arguments. Write {usage}, with a point for decimals.")
    if len(lengths) > 1 or any(np.ndim(bound) for bound in bounds.values()):
        raise InputError(f"{shown} has lists that do not match. Give lists of one length, and single bounds.")
    return arguments | bounds


def _split(inside: str) -> list[str]:
    """The arguments, split at the commas that are outside lists."""
    parts = []
    depth = 0
    start = 0
    for place, character in enumerate(inside):
        depth += (character == "[") - (character == "]")
        if character == "," and depth == 0:
            parts.append(inside[start:place])
            start = place + 1
    return [*parts, inside[start:]]


def _numbers(text: str, shown: str) -> Any:
    if re.fullmatch(NUMBER, text):
        return float(text)
    if re.fullmatch(r"\[[-+0-9.eE,\s\[\]]*\]", text):
        try:
            values = np.array(json.loads(text), float)
            if values.size:
                return values
        except (ValueError, RecursionError, OverflowError):
            pass
    mend = "Put the unit after the closing bracket." if re.match(NUMBER + r"\s*[%a-z]", text) else EXAMPLE
    raise InputError(f'{shown}: "{text:.30}" is not a number. {mend}')
