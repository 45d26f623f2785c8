"""Trees of labelled arrays as netCDF files, written whole or not at all, and checked as they are read."""

import hashlib
import io
import threading
from collections.abc import Buffer, Hashable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.common.errors import InputError
from bayes_predation.common.files import replacing

SEAL = b"SHA-256 of all before this: "
"""Ends a file, with that digest. netCDF readers pass over it, and those that edit the file remove it."""
LARGE = 10e6
"""Bytes in a group, beyond which its arrays are written one by one."""


def write_tree(tree: xr.DataTree, path: Path) -> None:
    """As ``to_netcdf`` would, but that spends a second importing Dask, where it is installed, to choose a lock."""
    with replacing(path) as scratch:
        with scratch.open("w+b", buffering=0) as file:
            content = _Unfailing(file)
            _dump(tree, content)
            if content.error is not None:
                raise content.error
        with scratch.open("r+b") as sealed:
            sealed.write(SEAL + hashlib.file_digest(sealed, "sha256").digest())


class _Unfailing:
    """HDF5 can crash the process if a write fails, as on a full disk. So this goes on in memory instead."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, content: Buffer) -> int:
        rest = memoryview(content).cast("B")
        length = len(rest)
        while rest:
            try:
                rest = rest[self._file.write(rest) :]
            except OSError as error:
                self._leave_the_disk(error)
        return length

    def truncate(self, size: int) -> int:
        try:
            return self._file.truncate(size)
        except OSError as error:
            self._leave_the_disk(error)
            return size

    def _leave_the_disk(self, error: OSError) -> None:
        self.error = error.with_traceback(None)
        place = self._file.tell()
        self._file.seek(0)
        self._file = io.BytesIO(self._file.read())
        self._file.seek(place)


def _dump(tree: xr.DataTree, content: _Unfailing) -> None:
    import h5netcdf

    # With no cache of chunks, each is compressed as it is written, when other threads may run.
    with h5netcdf.File(content, "w", decode_vlen_strings=True, rdcc_nbytes=0) as file:
        for node in tree.subtree:
            group = file if node is tree else file.create_group(node.relative_to(tree))
            store = xr.backends.H5NetCDFStore(group, mode="w", lock=threading.Lock())
            for part in _parts(node.to_dataset(inherit=node is tree)):
                part.dump_to_store(store, encoding=_packing(part))


def _parts(arrays: xr.Dataset) -> Iterator[xr.Dataset]:
    """All that is written at once is first copied, and a fit must not be lost for lack of memory."""
    if arrays.nbytes < LARGE or set(arrays.coords) != set(arrays.indexes):
        yield arrays
        return
    yield arrays[list(arrays.coords)]
    for name, array in arrays.data_vars.items():
        yield xr.Dataset({name: array.variable})


def _packing(arrays: xr.Dataset) -> dict[Hashable, dict[str, object]]:
    """Checksums, single precision for the draws that it holds exactly, and light compression.

    Every netCDF reader knows all three.
    """
    packing: dict[Hashable, dict[str, object]] = {}
    for name, variable in arrays.variables.items():
        values = variable.to_numpy()
        if values.dtype.kind not in "biuf" or not values.ndim or not values.size:
            continue
        # A checksum needs chunks, and any that do not divide the array would waste space.
        chunk = (1, *values.shape[1:]) if variable.dims[0] == "chain" else values.shape
        packing[name] = {"fletcher32": True, "chunksizes": chunk}
        if "draw" in variable.dims and values.dtype == float:
            with np.errstate(over="ignore"):
                is_single = bool((values.astype(np.float32) == values).all())
            packing[name] |= {"dtype": "float32" if is_single else "float64"}
            # Only the exponents' bytes shrink, which for a long series of parameters is not worth the wait.
            if is_single and values.ndim > 3:
                packing[name] |= {"zlib": True, "complevel": 1, "shuffle": True}
    return packing


def table_as_text(table: pd.DataFrame) -> str:
    """netCDF has no tables, so a file holds each as JSON that keeps its types."""
    return table.to_json(orient="table", index=False, double_precision=15)


def table_from_text(text: str) -> pd.DataFrame:
    return pd.read_json(io.StringIO(text), orient="table", precise_float=True)


def read_tree(path: Path) -> xr.DataTree:
    """The whole file, in memory and closed, so that it can be overwritten."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the fit.nc that `fit` wrote.")
    try:
        # Given the name, xarray would use any handle that it holds for it, though that be to a file since replaced.
        with path.open("rb") as file:
            _require_sealed(file)
            tree = xr.load_datatree(file, engine="h5netcdf")
    except MemoryError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Ask its owner for a copy.") from None
    except Exception:  # HDF5 reports a damaged file in many ways
        raise InputError(f"{path}: it is damaged, or not netCDF. Give the fit.nc that `fit` wrote.") from None
    for node in tree.subtree:
        for name, variable in node.data_vars.items():
            if variable.dtype == np.float32:
                node[str(name)] = variable.astype(float)
    return tree


def _require_sealed(file: BinaryIO) -> None:
    """netCDF's own checksums cover only the numbers, and damage elsewhere can make HDF5 loop for ever."""
    digest = hashlib.sha256()
    length = max(file.seek(0, io.SEEK_END) - len(SEAL) - digest.digest_size, 0)
    file.seek(length)
    seal = file.read()
    file.seek(0)
    if seal.startswith(SEAL):
        while block := file.read(min(2**20, length - file.tell())):
            digest.update(block)
        if seal != SEAL + digest.digest():
            raise ValueError("the file differs from its checksum")
        file.seek(0)
