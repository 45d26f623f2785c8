"""Trees of labelled arrays as netCDF files, written whole or not at all, and checked as they are read."""

import hashlib
import io
import threading
from collections.abc import Buffer, Hashable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import pandas as pd
import xarray as xr

from bayes_predation.common.errors import InputError
from bayes_predation.common.files import replacing
from bayes_predation.inference.chunks import write_chunks

if TYPE_CHECKING:
    import h5py

SEAL = b"SHA-256 of all before this: "
"""Ends a file, with that digest. netCDF readers pass over it, and those that edit the file remove it."""
LARGE = 10e6
"""Bytes in a group, beyond which its arrays are written a few at a time."""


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
    import h5py

    draws: dict[str, xr.Dataset] = {}
    with h5netcdf.File(content, "w", decode_vlen_strings=True, rdcc_nbytes=0) as file:
        for node in tree.subtree:
            group = file if node is tree else file.create_group(node.relative_to(tree))
            store = xr.backends.H5NetCDFStore(group, mode="w", lock=threading.Lock())
            arrays = node.to_dataset(inherit=node is tree)
            if _are_plain_draws(arrays):
                draws[group.name] = arrays
                arrays = arrays.drop_vars(list(arrays.data_vars))
            for part in _parts(arrays):
                part.dump_to_store(store, encoding=_packing(part))
    if draws:
        with h5py.File(content, "r+", rdcc_nbytes=0) as file:
            for name, arrays in draws.items():
                _add_draws(file[name], arrays)


def _are_plain_draws(arrays: xr.Dataset) -> bool:
    """Whether they are real numbers with labelled dimensions, which need nothing of xarray's encoding."""
    variables = [array.variable for array in arrays.data_vars.values()]
    return (
        set(arrays.dims) == set(arrays.coords) == set(arrays.indexes)
        and bool(variables)
        and all(one.dtype == float and one.size and "draw" in one.dims and not one.attrs for one in variables)
    )


def _add_draws(group: "h5py.Group", arrays: xr.Dataset) -> None:
    """As h5netcdf would, to a group that has their labels. It looks every dimension up anew, many times over."""
    scales = {dim: group[dim] for dim in arrays.dims}
    numbers = {dim: scale.attrs["_Netcdf4Dimid"] for dim, scale in scales.items()}
    packing = _packing(arrays)
    for name in arrays.data_vars:
        variable = arrays.variables[name]
        own = packing[name]
        missing = np.full(1, np.nan, str(own["dtype"]))
        filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if "zlib" in own else {}
        dataset = group.create_dataset(
            name,
            variable.shape,
            missing.dtype,
            chunks=own["chunksizes"],
            fletcher32=True,
            fillvalue=missing[0],
            track_order=True,
            **filters,
        )
        for axis, dim in zip(dataset.dims, variable.dims, strict=True):
            axis.attach_scale(scales[dim])
        dataset.attrs["_Netcdf4Coordinates"] = np.array([numbers[dim] for dim in variable.dims], np.int32)
        dataset.attrs["_FillValue"] = missing
        if filters:
            write_chunks(dataset, variable.to_numpy())
        else:
            dataset[...] = np.ascontiguousarray(variable.to_numpy(), missing.dtype)


def _parts(arrays: xr.Dataset) -> Iterator[xr.Dataset]:
    """All that is written at once is first copied, and a fit must not be lost for lack of memory."""
    if arrays.nbytes < LARGE or set(arrays.coords) != set(arrays.indexes):
        yield arrays
        return
    yield arrays[list(arrays.coords)]
    part: dict[Hashable, xr.Variable] = {}
    for name, array in arrays.data_vars.items():
        if part and sum(variable.nbytes for variable in part.values()) + array.nbytes > LARGE:
            yield xr.Dataset(part)
            part = {}
        part[name] = array.variable
    yield xr.Dataset(part)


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
