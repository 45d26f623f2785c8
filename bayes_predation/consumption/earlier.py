"""The inputs of consumption in a fit of the first releases, which judged and pooled them differently."""

from collections.abc import Iterator, Mapping
from typing import Any

from bayes_predation.common.errors import InputError
from bayes_predation.consumption.planning.resolution import resolve
from bayes_predation.spec.base import Section
from bayes_predation.spec.document import whole_span
from bayes_predation.spec.file import Spec, changed
from bayes_predation.spec.inputs import Stomachs, Tabled


def as_fitted(spec: Spec) -> Spec:
    """The stored assessment, marked so that it opens, and so that its model stays the one that was fitted."""
    marked = _marked(spec, every=False)
    try:
        years = whole_span(spec.years).tolist()
        resolve(marked.predators, years, priors=marked.priors, seasons=getattr(spec, "seasons", 1))
    except InputError:
        return _marked(spec, every=True)
    return marked


def _marked(spec: Spec, every: bool) -> Spec:
    """With its stomachs marked, or ``every`` input."""
    changes: dict[tuple[str, ...], Any] = {}
    for path, given in _inputs(spec, ()):
        if isinstance(given, Stomachs) or (every and getattr(given, "same_as", None) is None):
            origin = given.origin.model_dump(exclude_none=True) if given.origin else {"file": "", "rows": []}
            changes[*path, "origin"] = origin | {"is_earlier": True}
    return changed(spec, changes) if changes else spec


def _inputs(value: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Tabled]]:
    if isinstance(value, Tabled):
        yield path, value
    elif isinstance(value, Section | Mapping):
        for name, part in value.items() if isinstance(value, Mapping) else value:
            yield from _inputs(part, (*path, name))
