"""Bytes on disk to text, however an editor or a spreadsheet saved them."""

import codecs
import re
import warnings
from pathlib import Path

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.readers.remarks import Remark, remark

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class InputWarning(UserWarning):
    """Input that was read, but in a way that its owner should know of."""


def notify(message: str) -> None:
    remark(Remark(message, needs_action=True))
    warnings.warn(message, InputWarning, stacklevel=2)


def read_bytes(path: str | Path) -> bytes:
    """The content of an ordinary file that is within the size limit."""
    path = Path(path)
    try:
        size = path.stat().st_size
        if not path.is_file():
            kind = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(f"{path}: this is {kind}. Name a file.")
        limits.require_at_most(
            size, limits.FILE_BYTES, f"bytes in {path.name}", "Save only the table that is needed."
        )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}). Check the path.") from None


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A file's text, with ``\\n`` line ends and no byte-order mark.

    A byte-order mark decides the encoding, then ``encoding``, then UTF-8. Anything else is a code
    page, which no file states: the likeliest is used, and named in an :class:`InputWarning`.
    """
    name = Path(path).name
    content = read_bytes(path)
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_encoding(content, name)
    try:
        text = content.decode(codec)
    except LookupError:
        raise InputError(f'{name}: "{codec}" is not an encoding. Try "utf-8" or "cp1252".') from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{name}, line {line}: this is not {codec} text. Save the file as UTF-8.") from None
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{name}: this is not a text file. Save it as UTF-8 text.")
    return re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text


def _unmarked_encoding(content: bytes, name: str) -> str:
    head = content[:4096]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        if b"\x00" in content.rstrip(b"\x00"):
            return "latin-1"  # Binary: the caller refuses it.
        codec = _code_page(content)
        notify(f"{name} is not UTF-8, and was read as {codec}. If names look wrong, save it as UTF-8.")
        return codec
    return "utf-8"


def _code_page(content: bytes) -> str:
    # Western text has its accents one or two at a time, too few for detection by statistics.
    if re.search(rb"[\x80-\xff]{4}", content):
        from charset_normalizer import from_bytes

        if best := from_bytes(content).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
