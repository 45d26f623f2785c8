"""The keys of an assessment file, found by walking its sections."""

from typing import get_args, get_origin

from bayes_predation.spec.base import Section
from bayes_predation.spec.inputs import READER_KEYS, Input, Tabled
from bayes_predation.spec.sources import TableSource
from bayes_predation.spec.tables import InlineTable

SHARED = {"<table>": (TableSource, InlineTable), "<input>": (Input,)}
"""Sections that stand under many keys. Each is listed once, under its label."""


def writable_fields(section):
    """A section's own fields, less those that reading fills in."""
    return {
        name: field
        for name, field in section.model_fields.items()
        if "filled in on reading" not in " ".join((field.description or "").lower().split())
    }


def sections_in(annotation, path=""):
    """Each section that a type holds, with ``.NAME`` for every table of names on the way to it."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield path, annotation
    elif get_origin(annotation) is dict:
        yield from sections_in(get_args(annotation)[1], f"{path}.NAME")
    else:
        for part in get_args(annotation):
            yield from sections_in(part, path)


def walk(section, path=""):
    """A section and all those below it, each with its dotted path. Inputs are not entered."""
    yield path, section
    for name, field in writable_fields(section).items():
        for below, inner in sections_in(field.annotation, f"{path}.{name}".lstrip(".")):
            if inner is not Input:
                yield from walk(inner, below)


def keys_of(section_class):
    """Every dotted key that a user can write in a file of this class, sorted."""
    shared = [(label, section) for label, sections in SHARED.items() for section in sections]
    keys = set()
    for path, section in [*walk(section_class), *shared]:
        names = [*writable_fields(section), *(READER_KEYS if issubclass(section, Tabled) else ())]
        keys.update(f"{path}.{name}".lstrip(".") for name in names)
    return sorted(keys)
