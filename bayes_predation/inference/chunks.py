"""HDF5's compressed chunks, made here on all cores. HDF5 itself would use one, and a slower way of deflating."""

import zlib
from typing import TYPE_CHECKING

import numpy as np

from bayes_predation.common.machine import in_parts

if TYPE_CHECKING:
    import h5py

MODULUS = 2**16 - 1


def write_chunks(dataset: "h5py.Dataset", values: np.ndarray) -> None:
    """Fill a dataset whose filters are shuffle, deflate and Fletcher-32, and whose chunks divide its first axis."""
    rows = dataset.chunks[0]
    dtype = dataset.dtype
    chunks = [b""] * (len(values) // rows)

    def pack(part: slice) -> None:
        for place in range(len(chunks))[part]:
            chunks[place] = _packed(np.ascontiguousarray(values[place * rows : (place + 1) * rows], dtype))

    in_parts(pack, len(chunks))
    for place, chunk in enumerate(chunks):
        dataset.id.write_direct_chunk((place * rows, *[0] * (values.ndim - 1)), chunk)


def _packed(values: np.ndarray) -> bytes:
    shuffled = values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes()
    # Draws repeat no strings of bytes, so looking only for runs takes half the time and packs them as small.
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
    deflated = deflater.compress(shuffled) + deflater.flush()
    return deflated + fletcher32(deflated)


def fletcher32(content: bytes) -> bytes:
    """As HDF5 has it: of big-endian words, and with sums that are 0 only if every word is."""
    words = np.frombuffer(content + bytes(len(content) % 2), ">u2")
    if not words.any():
        return bytes(4)
    running = np.cumsum(words, dtype=np.uint64)
    running %= MODULUS
    sums = (int(running[-1]), int(running.sum()) % MODULUS)
    return b"".join((total or MODULUS).to_bytes(2, "little") for total in sums)
