"""Bayesian stock assessment with predation mortality as a latent process.

>>> import bayes_predation as bp
>>> fit = bp.load_example().fit(seed=1)  # doctest: +SKIP
>>> fit.reference_points()  # doctest: +SKIP
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_predation.common.errors import InputError
from bayes_predation.common.imports import uncollected

if TYPE_CHECKING:
    from bayes_predation.advice import Catch, Escapement, HockeyStick
    from bayes_predation.assessment import Assessment, Fit, load, load_example, load_fit
    from bayes_predation.closed_loop import Procedure

__all__ = [
    "Assessment",
    "Catch",
    "Escapement",
    "Fit",
    "HockeyStick",
    "InputError",
    "Procedure",
    "load",
    "load_example",
    "load_fit",
]

# PyTensor warns as it is imported if there is no C++ compiler, as on most Windows machines. No fit needs one.
logging.getLogger("pytensor.configdefaults").addFilter(lambda record: "g++ not" not in record.getMessage())

# Each is imported when first used, so that the command line starts at once.
_HOMES = {
    "Assessment": "assessment",
    "load": "assessment",
    "load_example": "assessment",
    "Fit": "assessment",
    "load_fit": "assessment",
    "Catch": "advice",
    "Procedure": "closed_loop",
    "Escapement": "advice",
    "HockeyStick": "advice",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module(f"{__name__}.common.version").version()
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with uncollected():
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
