"""The keys of an assessment file, found by walking its sections."""

import ast
import inspect
from functools import cache
from itertools import pairwise
from typing import get_args, get_origin

from bayes_predation.spec.base import Section
from bayes_predation.spec.inputs import READER_KEYS, Input, Tabled
from bayes_predation.spec.sources import TableSource
from bayes_predation.spec.tables import InlineTable

SHARED = {"<table>": (TableSource, InlineTable), "<input>": (Input,)}
"""Sections that stand under many keys. Each is listed once, under its label."""


@cache
def docstrings(owner):
    """The text under each field that a class declares itself. Pydantic could read it, but at every import."""
    (definition,) = ast.parse(inspect.getsource(owner)).body
    return {
        field.target.id: inspect.cleandoc(below.value.value)
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def meaning_of(section, name):
    owner = next(base for base in section.__mro__ if name in inspect.get_annotations(base))
    return docstrings(owner).get(name)


def writable_fields(section):
    """A section's own fields, less those that reading fills in."""
    return {
        name: field
        for name, field in section.model_fields.items()
        if "filled in on reading" not in " ".join((meaning_of(section, name) or "").lower().split())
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
