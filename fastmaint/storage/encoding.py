"""Zarr's own bytes for a result's metadata and chunks, made in memory so that we place the files."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from fastmaint.status import PENDING
from fastmaint.storage.chunk_grid import Arrays, Chunks, Region, Variable
from fastmaint.storage.folder import OURS
from fastmaint.storage.time_units import guarded

ROOT = "zarr.json"
# What a point reads as until its chunk is written.
FILL = {"float64": np.nan, "int8": PENDING, "str": "", "bool": False, "int64": 0}


def _codecs(itemsize: int) -> list[Any]:
    """Fast, and with a checksum, so that a damaged chunk gives any reader an error and no number."""
    blosc: Any = BloscCodec
    return [blosc(cname="lz4", clevel=3, shuffle="shuffle", typesize=itemsize), Crc32cCodec()]


def _create(
    store: MemoryStore, name: str, variable: Variable, chunks: Chunks, inner: Mapping, **more: Any
) -> Any:
    return zarr.create_array(
        store,
        name=name,
        shape=[(chunks.sizes if dim in chunks.sizes else inner)[dim] for dim in variable.dims],
        chunks=tuple(chunks.shape.get(dim) or inner[dim] for dim in variable.dims),
        dtype=variable.dtype,
        fill_value=FILL[variable.dtype],
        compressors=_codecs(8 if variable.dtype.endswith("64") else 1),
        config={"write_empty_chunks": True},
        dimension_names=variable.dims,
        **more,
    )


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as strict JSON, which has no infinity."""
    plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in attrs.items()}
    floats = {k: v for k, v in plain.items() if isinstance(v, float)}
    return plain | {k: str(v) for k, v in floats.items() if not np.isfinite(v)}


def dataset_files(
    dataset: xr.Dataset, variables: Mapping[str, Variable], chunks: Chunks
) -> dict[str, bytes]:
    """The files of a Dataset with these further variables, all still pending. The root comes last."""
    files: dict[str, Any] = {}
    store = MemoryStore(files)
    # Zarr's specification has strings of any length, but not NumPy's of a fixed one.
    fixed = {name: v for name, v in dataset.variables.items() if v.dtype.kind == "U"}
    dataset = dataset.assign({n: v.to_base_variable().astype(object) for n, v in fixed.items()})
    labels = [name for name in dataset.coords if name not in dataset.dims]
    encoding: dict[Any, dict] = {name: {} for name in dataset.variables}
    for name, variable in dataset.data_vars.items():
        # With no fill value of its own, a lost file would read as 0, which is ok.
        encoding[name] = {"fill_value": PENDING} if name == "status" else {}
        encoding[name]["compressors"] = _codecs(variable.dtype.itemsize)
    with warnings.catch_warnings():
        # Zarr warns that consolidated metadata is an extension; xarray warns if there is none.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset = dataset.drop_attrs(deep=False).assign_attrs(_plain(dataset.attrs))
        for variable in dataset.variables.values():
            variable.attrs = guarded(variable.attrs)
        dataset.to_zarr(
            store, zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True
        )
        for name, declared in variables.items():
            attrs = guarded(_plain(declared.attrs))
            if own := [str(n) for n in labels if set(dataset[n].dims) <= set(declared.dims)]:
                attrs["coordinates"] = " ".join(own)
            _create(store, name, declared, chunks, dataset.sizes, attributes=attrs)
        zarr.create_group(store, path=OURS)
        zarr.consolidate_metadata(store)
    return {key: files[key].to_bytes() for key in sorted(files, key=lambda key: key == ROOT)}


def chunk_files(
    variables: Mapping[str, Variable], chunks: Chunks, region: Region, arrays: Arrays
) -> dict[str, bytes]:
    """The files of one chunk, with the status last: it is what tells a reader that the rest is there."""
    files: dict[str, Any] = {}
    store = MemoryStore(files)
    for name in sorted(variables, key=lambda name: name == "status"):
        variable, array = variables[name], arrays[name]
        inner = dict(zip(variable.dims, array.shape, strict=True))
        _create(store, name, variable, chunks, inner)[tuple(region.values())] = array
    return {key: data.to_bytes() for key, data in files.items() if not key.endswith(ROOT)}


def pack(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def unpack(data: bytes) -> Arrays:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)
