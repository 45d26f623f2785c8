"""Levels and amounts that users give, as numbers in each draw."""

from collections.abc import Mapping

import numpy as np

from bayes_predation.common.errors import InputError, suggest
from bayes_predation.spec.advice import Level


def resolve(level: Level, points: Mapping[str, np.ndarray]) -> np.ndarray:
    """A level in each draw."""
    if level.name is None:
        return np.full(len(next(iter(points.values()))), level.multiple)
    if level.name not in points:
        more = f" Add spr = [{level.spr}] to the reference points." if level.spr and "f40" in points else ""
        raise InputError(
            f'"{level.name}" is not a point to use here.{more or " " + suggest(level.name, points)}'
        )
    return level.multiple * points[level.name]


def amounts(given: object, key: str) -> np.ndarray:
    """One or more numbers of zero or more."""
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.array([])
    if values.ndim > 1 or not values.size or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{key}: {given!r:.60} cannot be used. Give numbers of zero or more.")
    return values
