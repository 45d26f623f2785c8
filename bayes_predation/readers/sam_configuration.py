"""SAM's ``model.cfg``, and the matrices that its data files carry as attributes. No R is ever run."""

import math
import re

import numpy as np

from bayes_predation.common.errors import InputError

type Setting = list[list[float | str]]
"""The rows under one ``$name``. ``NA`` is NaN, and text has lost its quotes."""

_NUMBER = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?|NA(?:_real_|_integer_)?)"


def parse_configuration(text: str, origin: str) -> dict[str, Setting]:
    settings: dict[str, Setting] = {}
    rows: Setting | None = None
    for number, line in enumerate(text.splitlines(), 1):
        # Where a file's comments have been stripped, the tail of one may be left after a bar.
        words = re.split("[#|]", line)[0].split()
        if words and words[0].startswith("$"):
            name, words = words[0][1:], words[1:]
            if name in settings:
                raise InputError(f"{origin}, line {number}: ${name:.40} is given twice. Keep one.")
            rows = settings[name] = []
        if words and rows is None:
            raise InputError(f"{origin}, line {number}: expected a setting such as $minAge. Mend the line.")
        if words and rows is not None:
            rows.append([_value(word) for word in words])
    return settings


def _value(word: str) -> float | str:
    word = word.strip("\"'")
    if not re.fullmatch(f"{_NUMBER}|[-+]?Inf", word):
        return word
    return math.nan if word.startswith("NA") else float(word.rstrip("L"))


def matrix_attribute(text: str, name: str, shape: tuple[int, int]) -> tuple[np.ndarray | None, str]:
    """The attribute, if it is a matrix of this shape that is written out in numbers, and the text without it."""
    found = re.search(
        rf"^[ \t]*#+'[ \t]*@{name}(?![\w.-])(.*(?:\n[ \t]*#+'(?![ \t]*@).*)*)", text, re.MULTILINE
    )
    if not found:
        return None, text
    code = re.sub(r"#+'|\s", "", found[1])
    written = re.fullmatch(r"(matrix|structure)\((?:data=)?(?:c\(([^()]*)\)|([^(),]*)),(.*)\)", code)
    cells = (written[2] or written[3] or "").split(",") if written else []
    if not written or not all(re.fullmatch(_NUMBER, cell) for cell in cells):
        return None, text
    options = re.sub(r",?\.?[dD]imnames=list\((?:[^()]|c\([^()]*\))*\)", "", written[4]).replace("L", "")
    by_row = bool(re.search(r"byrow=T", options))
    options = re.sub(r",?byrow=\w+", "", options).strip(",")
    rows, columns = shape
    sizes = (
        rf"(nrow=)?{rows}(,(ncol=)?{columns})?|ncol={columns}(,nrow={rows})?|\.?[dD]im=c\({rows},{columns}\)"
    )
    if not re.fullmatch(sizes, options) or len(cells) not in (1, rows * columns):
        return None, text
    values = np.resize([_value(cell) for cell in cells], rows * columns)
    rest = text[: found.start()] + "\n" * found[0].count("\n") + text[found.end() :]
    return values.reshape(shape, order="C" if by_row else "F"), rest
