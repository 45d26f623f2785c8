"""SAM's ``model.cfg``, and the matrices that its data files carry as attributes. No R is ever run."""

import math
import re

import numpy as np

from bayes_predation.common.errors import InputError
from bayes_predation.readers.text import notify

type Setting = list[list[float | str]]
"""The rows under one ``$name``. ``NA`` is NaN, and text has lost its quotes."""

_NUMBER = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?|NA(?:_real_|_integer_)?)"


def parse_configuration(text: str, origin: str) -> dict[str, Setting]:
    if not re.search(r"^\s*\$", text, re.MULTILINE):
        return _positional(text, origin)
    settings: dict[str, Setting] = {}
    rows: Setting | None = None
    for number, line in enumerate(text.splitlines(), 1):
        # Where a file's comments have been stripped, the tail of one may be left after a bar.
        words = re.split("[#|]", line)[0].split()
        if words and words[0].startswith("$"):
            name = words[0][1:]
            words = words[1:]
            if name in settings:
                raise InputError(f"{origin}, line {number}: ${name:.40} is given twice. Keep one.")
            rows = settings[name] = []
        if words and rows is None:
            raise InputError(f"{origin}, line {number}: expected a setting such as $minAge. Mend the line.")
        if words and rows is not None:
            rows.append([_value(word) for word in words])
    return settings


def _positional(text: str, origin: str) -> dict[str, Setting]:
    """The layout of SAM in AD Model Builder, where order alone gives meaning, keys count from 1, and 0 is none."""
    lines = [words for line in text.splitlines() if (words := line.partition("#")[0].split())]
    try:
        return _in_order([[int(word) for word in words] for words in lines])
    except (ValueError, IndexError):
        notify(
            f"{origin}: not used, as it is in neither of SAM's layouts. Write it again with SAM's saveConf, or "
            "set its choices in the assessment file."
        )
        return {}


def _in_order(lines: list[list[int]]) -> dict[str, Setting]:
    head: list[int] = []
    while len(head) < 3:
        head += lines.pop(0)
    first, last, plus_group = head
    # The earliest files have no flag for the correlation of F, which was then independent.
    width = last - first + 1
    rows = []
    flag = [0]
    start = next((number for number, line in enumerate(lines) if len(line) != width), 0)
    if len(lines[start + 1]) == width and (5 * start + 2) < len(lines):
        flag = lines.pop(start)
    while len(lines[0]) == width:
        rows.append([key - 1 for key in lines.pop(0)])
    sources, surplus = divmod(len(rows) - 1, 5)
    model, scaled, *rest = (number for line in lines for number in line)
    fbar = rest[scaled * (1 + width) :][:2]
    if surplus or sources < 1 or len(fbar) < 2:
        raise ValueError
    keys = np.reshape(rest[scaled : scaled * (1 + width)], (scaled, width)) - 1
    tables = ("keyLogFsta", "keyLogFpar", "keyQpow", "keyVarF")
    found = {name: rows[number * sources :][:sources] for number, name in enumerate(tables)} | {
        "minAge": [[first]],
        "maxAge": [[last]],
        "maxAgePlusGroup": [[plus_group]],
        "corFlag": [flag],
        "keyVarLogN": [rows[4 * sources]],
        "keyVarObs": rows[-sources:],
        "stockRecruitmentModelCode": [[model]],
        "noScaledYears": [[scaled]],
        "keyScaledYears": [rest[:scaled]],
        "keyParScaledYA": keys.tolist(),
        "fbarRange": [fbar],
    }
    return {name: [[float(value) for value in row] for row in table] for name, table in found.items()}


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
