"""Importing a library without paying for what is not needed: another that it names, or a search for garbage."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> object:
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        package, _, own = self.__name__.rpartition(".")
        if package and vars(sys.modules[package]).get(own) is self:
            delattr(sys.modules[package], own)


@contextmanager
def deferred(name: str) -> Iterator[None]:
    """Within this block, ``import name`` gives a stand-in, which imports that module when it is first used."""
    stand_in = _StandIn(name)
    package, _, own = name.rpartition(".")
    attributes = vars(import_module(package)) if package else {}
    if name not in sys.modules:
        sys.modules[name] = attributes[own] = stand_in
    try:
        yield
    finally:
        stand_in.withdraw()


@contextmanager
def uncollected() -> Iterator[None]:
    """Collect no garbage in this block. Libraries make a million objects as they load, and nearly all are kept."""
    was_enabled = gc.isenabled()
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            # This pair moves them to the oldest generation, without looking through them.
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()
