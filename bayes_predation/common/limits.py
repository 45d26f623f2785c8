"""Sizes well above real use, refused before any memory is spent on them."""

from bayes_predation.common.errors import InputError

FILE_BYTES = 100_000_000
UNPACKED_BYTES = 500_000_000
YEARS = 500
AGES = 100
LEVELS = 5_000
DRAWS = 100_000
VARIABLES = 20_000
NUMBERS_A_CHAIN = 150_000_000


def require_at_most(count: int, limit: int, what: str, mend: str) -> None:
    """Refuse ``count`` of ``what`` when it is over ``limit``."""
    if count > limit:
        raise InputError(f"{count:,} {what} is over the limit of {limit:,}. {mend}")


def require_draws(draws: int, least: int = 1) -> None:
    """Refuse a number of draws that is too small to use or too large to hold."""
    if draws < least:
        raise InputError(f"draws: {draws} is too few. Ask for at least {least}.")
    require_at_most(draws, DRAWS, "draws", "Ask for fewer.")


def require_seed(seed: int | None) -> None:
    if seed is not None and seed < 0:
        raise InputError(f"seed: {seed} is negative. Give a whole number of 0 or more.")
