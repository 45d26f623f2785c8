"""The one rule for kept work: a result is used again only if the same inputs and the same code made it.

A review's fits and steps, each refit and each piece of a closed loop is kept with the :func:`mark` of all that
decides it, and is taken up only where that mark comes out the same.
"""

import dataclasses
import hashlib
import importlib.metadata
from collections.abc import Mapping
from functools import cache

import numpy as np
from pydantic import BaseModel

from bayes_predation.common.version import source_digest, version
from bayes_predation.inference.extension import Extension
from bayes_predation.sampler.settings import Settings
from bayes_predation.spec.file import Spec, fitted_keys

OWN = "bayes-predation"
SOURCE = source_digest()
"""Taken now, since the files may change while a fit runs."""
LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "xarray", "pandas")


@cache
def versions() -> Mapping[str, str]:
    """Those of the code that is running."""
    libraries = {name: importlib.metadata.version(name) for name in LIBRARIES}
    return {OWN: version(), "source": SOURCE, **libraries}


def mark(*inputs: object, made_by: Mapping[str, str] | None = None) -> str:
    """A digest of the inputs, in their order, and of the code: by default, that which is running.

    The package counts by its source, so a commit that changes only the manual costs no work.
    """
    code = {
        name: value for name, value in (versions() if made_by is None else made_by).items() if name != OWN
    }
    digest = hashlib.sha256()
    _absorb(digest, [code, *inputs])
    return digest.hexdigest()[:16]


def fit_mark(
    spec: Spec,
    settings: Settings,
    extension: Extension | None = None,
    made_by: Mapping[str, str] | None = None,
) -> str:
    """That of a fit. The order of fleets and predators counts, since it decides which draws a seed gives."""
    return mark(fitted_keys(spec), settings.deciding(), extension, made_by=made_by)


def _absorb(digest: "hashlib._Hash", value: object) -> None:
    """Add a value by its content, which is the same in every process."""
    if isinstance(value, type):
        digest.update(value.__name__.encode())
    elif hasattr(value, "__array__"):
        array = np.ascontiguousarray(value)
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(repr(array.tolist()).encode() if array.dtype == object else array.tobytes())
    elif isinstance(value, Mapping):
        _absorb(digest, list(value.items()))
    elif isinstance(value, list | tuple):
        digest.update(f"[{len(value)}".encode())
        for item in value:
            _absorb(digest, item)
    elif isinstance(value, BaseModel):
        _absorb(digest, [type(value), value.model_dump(mode="json")])
    elif dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value) if field.compare]
        _absorb(digest, [type(value), *parts])
    else:
        digest.update(f"{value!r},".encode())
