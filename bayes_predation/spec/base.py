"""What every section of an assessment file shares: strictness, file look-up and readable errors."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.common.names import spelt
from bayes_predation.common.units import unit_mend, unit_named

AS_TEXT = PlainSerializer(str, return_type=str)
"""Marks a field that is stored as the text that the file would give."""


@dataclass(frozen=True)
class Context:
    """Where relative paths are looked for, in order. With no folders, no file may be read."""

    folders: tuple[Path, ...] = field(default_factory=lambda: (Path(),))
    found: set[Path] = field(default_factory=set, compare=False)
    """Each file and folder that has been read, which no output may replace."""

    def find(self, name: str | Path) -> Path:
        """The file or folder that ``name`` stands for."""
        if not self.folders:
            raise InputError(f'"{name}" names a file, but a stored assessment holds its own tables.')
        for folder in self.folders:
            if (folder / name).exists():
                self.found.add((folder / name).resolve())
                return folder / name
        places = " or ".join(str(folder) for folder in self.folders)
        raise InputError(f'"{name}" is not in {places}. Mend the path, or give its root folder with --data.')


def context_of(info: ValidationInfo) -> Context:
    return info.context if isinstance(info.context, Context) else Context()


class Section(BaseModel):
    """An immutable part of an assessment, which refuses keys that it does not know.

    Files are read while validating, and ``model_dump(mode="json")`` holds their content inline, so
    that the dump validates again, to the same section, with no file at hand.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        validate_default=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: object) -> object:
        unknown = [key for key in given if key not in cls.model_fields] if isinstance(given, dict) else []
        if unknown:
            hints = {str(key): suggest(key, cls.model_fields) for key in unknown}
            raise PydanticCustomError("unknown_keys", "unknown keys: {hints}", {"hints": hints})
        return given

    @model_validator(mode="before")
    @classmethod
    def _respell_options(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        options = _named_options(cls)
        return given | {key: spelt(given[key], options[key]) for key in options if key in given}


class UnitsSection(Section):
    """A section whose named options are units, so that no misspelt one may be guessed at."""

    @field_validator("*", mode="before")
    @classmethod
    def _unit(cls, given: object, info: ValidationInfo) -> object:
        units = _named_options(cls).get(info.field_name or "")
        if units is None:
            return given
        if (known := unit_named(str(given), units)) is None:
            mend = unit_mend(str(given), units, "set times = {} for each of its tables")
            raise InputError(f'"{given!s:.30}" is not an option. {mend}')
        return known


@cache
def _named_options(section: type[Section]) -> dict[str, list[str]]:
    """The names that each key of a section may take, for the keys that take names."""

    def names(annotation: object) -> list[str]:
        if get_origin(annotation) is Literal:
            return list(get_args(annotation))
        return [name for part in get_args(annotation) for name in names(part)]

    return {key: found for key, field in section.model_fields.items() if (found := names(field.annotation))}


def written(default: Any) -> Any:
    """A field's default as the file would write it. Validation turns it into the field's type."""
    return Field(default)


def validate[S: Section](section: type[S], given: object, context: Context | None = None) -> S:
    """Build a section, or raise an :class:`InputError` that lists each problem under its key."""
    limits.require_modest(given)
    try:
        return section.model_validate(given, context=context or Context())
    except ValidationError as error:
        raise InputError(*(line for detail in error.errors() for line in _explain(detail))) from None


def _explain(detail: ErrorDetails) -> list[str]:
    keys = [str(key) for key in detail["loc"]]
    extra = detail.get("ctx", {})
    if detail["type"] == "unknown_keys":
        return [f"{'.'.join([*keys, key])}: unknown key. {hint}" for key, hint in extra["hints"].items()]
    if isinstance(extra.get("error"), ValueError):
        problems = list(getattr(extra["error"], "problems", [str(extra["error"])]))
    elif detail["type"] == "missing":
        problems = ["required, but not given. Add it."]
    elif detail["type"] == "model_type":
        # Pydantic's own message names the section's class, which means nothing in a file.
        problems = [f"it should be a section with keys of its own, not {detail['input']!r:.60}."]
    elif detail["type"] == "literal_error":
        options = [option.strip("' ") for option in extra["expected"].replace(" or ", ", ").split(",")]
        problems = [f'"{detail["input"]}" is not an option. {suggest(detail["input"], options)}']
    else:
        problems = [f"{detail['msg'].replace('Input should', 'it should')}, not {detail['input']!r:.60}."]
    return [f"{'.'.join(keys)}: {problem}" if keys else problem for problem in problems]
