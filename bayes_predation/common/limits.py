"""Sizes well above real use, refused before any memory is spent on them."""

import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any

from bayes_predation.common.errors import InputError

FILE_BYTES = 100_000_000
UNPACKED_BYTES = 500_000_000
CELLS = 5_000_000
YEARS = 500
AGES = 100
LEVELS = 5_000
DRAWS = 100_000
VARIABLES = 20_000
NUMBERS_A_CHAIN = 150_000_000
NESTING = 20
VALUES = 20_000_000
TOO_DEEP = f"lists or tables are nested deeper than the limit of {NESTING}. Remove the extra levels."


def require_at_most(count: int, limit: int, what: str, mend: str) -> None:
    """Refuse ``count`` of ``what`` when it is over ``limit``."""
    if count > limit:
        raise InputError(f"{count:,} {what} is over the limit of {limit:,}. {mend}")


def require_cells(count: int, origin: str) -> None:
    require_at_most(count, CELLS, f"cells in {origin}", "Save only the table that is needed.")


def require_modest(keys: object) -> None:
    """Refuse plain data that is nested too deep, holds itself, is too large, or has an enormous integer."""
    level: list[tuple[str, Any]] = [("", keys)]
    count = 0
    for depth in range(NESTING + 1):
        below = []
        for place, holder in level:
            if not isinstance(holder, Mapping | list | tuple) or hasattr(holder, "dims"):
                continue
            lead = f"{place:.80}: " if place else ""
            if depth == NESTING:
                raise InputError(lead + TOO_DEEP)
            require_at_most(
                count := count + len(holder), VALUES, "values", "Give only those that are needed."
            )
            is_table = isinstance(holder, Mapping)
            for key, item in holder.items() if isinstance(holder, Mapping) else enumerate(holder):
                if isinstance(item, float | str):
                    continue
                own = f"{place}.{key}".lstrip(".") if is_table else place
                if not isinstance(item, int):
                    below.append((own, item))
                elif abs(item) > sys.float_info.max:
                    raise InputError(f"{own:.80}: a number is over the limit of 1e308. Correct it.")
        level = below


def require_draws(draws: int, least: int = 1) -> None:
    """Refuse a number of draws that is too small to use or too large to hold."""
    if draws < least:
        raise InputError(f"draws: {draws} is too few. Ask for at least {least}.")
    require_at_most(draws, DRAWS, "draws", "Ask for fewer.")


def require_seed(seed: object) -> None:
    is_usable = isinstance(seed, Real) and not seed < 0 and seed % 1 == 0
    if seed is not None and not is_usable:
        raise InputError(f"seed: {seed!r:.40} cannot be used. Give a whole number that is not negative.")
