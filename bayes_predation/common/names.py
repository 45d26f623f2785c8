"""Names as people spell them: letter case, spaces and punctuation do not matter."""

import re
import unicodedata
from collections.abc import Iterable


def plain(name: object) -> str:
    """The form in which names are compared. Signs that change a number, as in ``5+`` or ``1.5``, stay."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    words = re.findall(r"(?<![^\s=])-?\.?\d+|\d+|[^\W\d_]+|[+%<>]", text)
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(words))


def spelt[T](given: T, choices: Iterable[object]) -> T | str:
    """The one choice that ``given`` spells. If there is none, ``given`` itself, for the caller to refuse."""
    if not isinstance(given, str) or not (wanted := plain(given)):
        return given
    found = {choice for choice in choices if isinstance(choice, str) and plain(choice) == wanted}
    return found.pop() if len(found) == 1 else given
