"""R's .rda, .RData and .rds files. They are parsed as data: no R code is run."""

import bz2
import gzip
import io
import lzma
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.readers.cells import choose
from bayes_predation.readers.text import read_bytes

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\x00": lzma}
_CHUNK = 1 << 20


def read_r_object(path: Path, name: str | None = None, slot: str | None = None) -> object:
    """An object of the file, or a slot or list element of it, as pandas, xarray or NumPy holds it.

    ``slot`` may go down several levels, as in ``"data$catch"``.
    """
    import rdata

    content = read_bytes(path)
    try:
        content = _unpacked(content, path.name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Each class that rdata does not know, such as a tibble.
            found = rdata.conversion.convert(rdata.parser.parse_data(content))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path.name}: cannot be read as R data ({type(error).__name__}). "
            "In R, save the table alone with saveRDS(as.data.frame(x), ...) or write.csv."
        ) from None
    if content.startswith(b"RD") or name is not None:
        found = _member(found, name, "object", path.name)
    for step in slot.replace("@", "$").split("$") if slot else []:
        found = _member(found, step, "slot", path.name)
    if isinstance(found, SimpleNamespace):
        found = _member(found, None, "slot", path.name)
    return found


def _member(holder: object, name: str | None, key: str, origin: str) -> object:
    if isinstance(holder, SimpleNamespace):
        holder = {slot: value for slot, value in vars(holder).items() if slot != "class"}
    if not isinstance(holder, dict):
        raise InputError(f'{origin}: there is no {key} "{name}", as this has no parts. Remove {key}.')
    return list(holder.values())[choose([str(member) for member in holder], name, key, origin)]


def _unpacked(content: bytes, name: str) -> bytes:
    packer = next((packer for magic, packer in _PACKERS.items() if content.startswith(magic)), None)
    if packer is None:
        return content
    with packer.open(io.BytesIO(content)) as stream:
        size = 0
        while chunk := stream.read(_CHUNK):  # Counted first, so that a refusal costs no memory.
            size += len(chunk)
            mend = "Save only the table that is needed."
            limits.require_at_most(size, limits.UNPACKED_BYTES, f"bytes or more in {name}, unpacked,", mend)
    content = packer.decompress(content)
    if content.startswith(tuple(_PACKERS)):
        raise InputError(f"{name}: it is compressed twice. Unpack it once.")
    return content
