"""Reading an assessment file, and changing a copy of its content."""

import re
import tomllib
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, located, suggest
from bayes_predation.common.options import one_of
from bayes_predation.readers.text import read_text
from bayes_predation.spec.base import Context, validate
from bayes_predation.spec.document import FORMAT

MODELS = {
    "age_structured": ("age_structured", "AgeStructured"),
    "production": ("production", "Production"),
    "msvpa": ("msvpa", "Msvpa"),
    "consumption": ("predation", "ConsumptionOnly"),
}
"""For each value of ``model``: the module of this package and the class that hold its keys."""

type Spec = Any
"""An instance of one of those classes."""


# The parser's memory grows as the square of a dotted key's length, so a long one is refused before parsing.
_LONG_KEY = re.compile(
    rf"""(?:^|[{{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{limits.NESTING}}}""",
    re.MULTILINE,
)


def read_keys(path: Path) -> dict[str, Any]:
    text = read_text(path)
    with located(path.name):
        if _LONG_KEY.search(text):
            raise InputError(limits.TOO_DEEP)
        limits.require_modest(keys := _parsed(text))
    return keys


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(limits.TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        if "\N{NO-BREAK SPACE}" in text:
            error.args = (
                f"{error}. It has no-break spaces, as copied text may: retype those outside quotes",
            )
        raise InputError(
            f"this is not valid TOML: {error}. Text needs quotes, each key stands once, and paths "
            "take forward slashes."
        ) from None
    except ValueError:  # Python refuses to read an integer of thousands of digits.
        raise InputError("a number is over the limit of 1e308. Correct it.") from None


def section_of(model: str) -> type[Spec]:
    module, name = MODELS[model]
    return getattr(import_module(f"bayes_predation.spec.{module}"), name)


def specify(keys: Mapping[str, Any], context: Context) -> Spec:
    """The validated assessment of whichever model the keys name."""
    limits.require_modest(keys)
    # A later format may have keys that this release would only call misspelt.
    if isinstance(version := keys.get("format"), int) and version > FORMAT:
        raise InputError(
            f"format: this release reads up to format {FORMAT}, not {version}. Upgrade bayes-predation."
        )
    model = one_of(keys.get("model", "age_structured"), "model", list(MODELS))
    return validate(section_of(model), dict(keys), context)


def as_keys(spec: Spec) -> dict[str, Any]:
    """The assessment as plain data, with every table inline and every fixed default written out."""
    return spec.model_dump(mode="json", exclude_none=True)


def fitted_keys(spec: Spec) -> dict[str, Any]:
    """Those of :func:`as_keys` that a fit or a refit depends on."""
    return {key: value for key, value in as_keys(spec).items() if key != "review"}


def value_at(keys: dict[str, Any], path: str) -> Any:
    """The value of a dotted key, or None."""
    section, name = _holder(keys, path)
    return section.get(name)


def _holder(keys: dict[str, Any], path: str | tuple[str, ...]) -> tuple[dict[str, Any], str]:
    """The table that holds the last part of ``path``, made if need be, and that part."""
    parts = list(path.split(".") if isinstance(path, str) else path)
    section = keys
    while True:
        # A fleet's or predator's name may itself hold a dot.
        length = next((n for n in range(len(parts), 0, -1) if ".".join(parts[:n]) in section), 1)
        name = ".".join(parts[:length])
        parts = parts[length:]
        if not parts:
            return section, name
        if not isinstance(section := section.setdefault(name, {}), dict):
            raise InputError(f"{path}: {name} is one value, with no keys of its own. Replace it whole.")


def _own_copy(value: object) -> object:
    """A later change may reach into this value, and must not alter the caller's."""
    return {key: _own_copy(item) for key, item in value.items()} if isinstance(value, dict) else value


def changed(spec: Spec, changes: Mapping[Any, Any], context: Context | None = None) -> Spec:
    """A copy with each dotted key, or tuple of keys, set to its value, or removed if that is None."""
    limits.require_modest(changes)
    keys = as_keys(spec)
    for path, value in changes.items():
        section, name = _holder(keys, path)
        if value is not None:
            section[name] = _own_copy(value)
        elif section.pop(name, None) is None:
            raise InputError(f"{path}: it is not set, so cannot be removed. {suggest(name, section)}")
    return specify(keys, context or Context(folders=()))
