"""Compressed draws are packed by the package, and must be what HDF5 expects."""

import io

import h5py
import numpy as np
import pytest
import xarray as xr

from bayes_predation.inference.chunks import fletcher32
from bayes_predation.inference.netcdf import write_tree

NOISE = np.random.default_rng(1).bytes(3_000_001)


@pytest.mark.parametrize(
    "content",
    [b"\x01", bytes(6), b"\xff\xff", b"\xff" * 1001, b"\x80\x00\x7f\xff", b"\x55\x55\x55\x55", NOISE],
    ids=["odd", "zeros", "the modulus", "ones", "a first sum of 0", "a second sum of 0", "long"],
)
def test_the_checksum_is_that_of_hdf5(content):
    with h5py.File(io.BytesIO(), "w") as file:
        values = np.frombuffer(content, np.uint8)
        dataset = file.create_dataset("x", data=values, chunks=values.shape, fletcher32=True)
        assert dataset.id.read_direct_chunk((0,))[1] == content + fletcher32(content)


@pytest.mark.parametrize("first", ["chain", "scenario"])
@pytest.mark.parametrize("large", [10e6, 100], ids=["at once", "in parts"])
@pytest.mark.parametrize("labelled", [1, 4], ids=["through xarray", "directly"])
def test_xarray_alone_reads_them(tmp_path, monkeypatch, first, large, labelled):
    monkeypatch.setattr("bayes_predation.inference.netcdf.LARGE", large)
    draws = np.random.default_rng(1).random((7, 5, 50, 3), "float32").astype(float).T
    draws[1, 2, 3] = np.inf
    dims = (first, "draw", "year", "age")
    labels = {dim: range(size) for dim, size in list(zip(dims, draws.shape, strict=True))[-labelled:]}
    arrays = xr.Dataset({"packed": (dims, draws), "plain": (dims, draws / 3)}, labels)
    write_tree(xr.DataTree.from_dict({"/": arrays, "/a/b": arrays}), tmp_path / "draws.nc")
    for group in ("/", "/a/b"):
        found = xr.load_dataset(tmp_path / "draws.nc", engine="h5netcdf", group=group)
        assert found["packed"].encoding["zlib"]
        np.testing.assert_array_equal(found["packed"], draws)
        np.testing.assert_array_equal(found["plain"], draws / 3)


def test_draws_are_laid_out_as_xarray_would_write_them(tmp_path):
    draws = np.random.default_rng(1).random((2, 5, 3))
    draws[0, 1, 2] = np.nan
    labels = {"chain": [0, 1], "draw": range(5), "fleet": ["a", "b", "é"]}
    variables = {"z": (list(labels), draws), "a": (("draw", "chain"), draws[..., 0].T)}
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset(variables, labels, {"stock": "cod"})})
    write_tree(tree, tmp_path / "own.nc")
    tree.to_netcdf(tmp_path / "xarray.nc", engine="h5netcdf")

    def layout(path):
        with h5py.File(path) as file:
            group = file["posterior"]
            dims = {int(group[dim].attrs["_Netcdf4Dimid"]): dim for dim in labels}
            return [
                (
                    name,
                    list(dataset.attrs),
                    repr((dataset.fillvalue, dataset.attrs["_FillValue"])),
                    [axis[0].name for axis in dataset.dims],
                    [dims[number] for number in dataset.attrs["_Netcdf4Coordinates"]],
                )
                for name, dataset in group.items()
                if name in variables
            ]

    assert layout(tmp_path / "own.nc") == layout(tmp_path / "xarray.nc")
    xr.testing.assert_identical(xr.load_datatree(tmp_path / "own.nc", engine="h5netcdf"), tree)
