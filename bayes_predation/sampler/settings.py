"""What a user may ask of the sampler."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError, suggest
from bayes_predation.sampler.inheritance import ParentDraws

METHODS = ("nuts", "laplace")
MAX_DRAWS = 64_000
REFIT_DRAWS = 150
REFIT_TUNE = 40
REFIT_CAP = 8000
KEPT = 4000
"""A chain that has to go on past this many draws is thinned."""


def chosen_seed(seed: int | None) -> int:
    """The seed given, or a new one, which is kept with the result so that it can be repeated."""
    limits.require_seed(seed)
    return secrets.randbelow(2**31) if seed is None else int(seed)


@dataclass(frozen=True)
class Settings:
    seed: int
    draws: int = 1000
    """In each chain, before convergence is first judged."""
    max_draws: int = MAX_DRAWS
    """The cap on each chain. When it equals ``draws``, the sampler neither adds draws nor starts again."""
    tune: int = 80
    target_accept: float | None = None
    """The first to try. The default is 0.9, and 0.8 in a refit."""
    cores: int | None = None
    progress: bool = False
    max_depth: int = 10
    """A draw takes at most 2 to this power of gradients."""
    method: str = "nuts"
    watched: Sequence[str] | None = None
    """For a refit: the variables that its check uses, which alone need converge."""

    parent: ParentDraws | None = field(default=None, repr=False)
    """For a refit: where it may start. It is never saved."""

    def deciding(self) -> "Settings":
        """Without those that cannot change a draw."""
        return replace(self, cores=None, progress=False)

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "parent"}

    def for_refit(self, watched: Sequence[str]) -> "Settings":
        """A few draws at first, and then as many as the ``watched`` variables need."""
        if self.method == "laplace":
            return self
        draws = min(self.draws, REFIT_DRAWS)
        tune = min(self.tune, REFIT_TUNE)
        cap = REFIT_CAP if self.max_draws == MAX_DRAWS else self.max_draws
        return replace(self, draws=draws, max_draws=cap, tune=tune, watched=tuple(watched))

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f'method: "{self.method}" is not an option. {suggest(self.method, METHODS)}')
        limits.require_draws(self.draws, least=10)
        limits.require_draws(self.max_draws)
        limits.require_at_most(self.tune, limits.DRAWS, "warm-up draws", "Ask for fewer.")
        if self.max_draws < self.draws:
            raise InputError(f"max_draws: {self.max_draws} is below draws, {self.draws}. Raise it.")
        if self.tune < 20:
            raise InputError(f"tune: {self.tune} is too few to find a step size. Ask for at least 20.")
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise InputError(f"target_accept: {self.target_accept} is not between 0 and 1. Try 0.95.")
        if self.cores is not None and self.cores < 1:
            raise InputError(f"cores: {self.cores} is too few. Ask for at least 1.")
