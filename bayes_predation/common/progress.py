"""Lines that say how far a long run has come."""

import sys
from contextlib import suppress


def say(text: str, wanted: bool = True) -> None:
    if wanted:
        with suppress(OSError):  # a closed terminal must not cost a fit
            print(text, file=sys.stderr, flush=True)
