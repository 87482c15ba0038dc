"""Zarr's own bytes for a result's metadata and chunks, made in memory so that we place the files."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote, unquote

import google_crc32c
import numcodecs
import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from fastmaint.status import PENDING
from fastmaint.storage.chunk_grid import Arrays, Chunks, Variable
from fastmaint.storage.folder import OURS, Content, Files
from fastmaint.storage.time_units import guarded

ROOT, RECORD = "zarr.json", "all arrays"
# What a point reads as until its chunk is written.
FILL = {"float64": np.nan, "int8": PENDING, "str": "", "bool": False, "int64": 0}
LARGE = 1 << 19  # floats in a chunk, from which our own Blosc frames are worth their compiling
PACKING: dict[str, Any] = {"cname": "lz4", "clevel": 3}


def _codecs(itemsize: int) -> list[Any]:
    """Fast, and with a checksum, so that a damaged chunk gives any reader an error and no number."""
    blosc: Any = BloscCodec
    return [blosc(**PACKING, shuffle="shuffle", typesize=itemsize), Crc32cCodec()]


def _create(
    store: MemoryStore, name: str, variable: Variable, chunks: Chunks, inner: Mapping, attrs: dict
) -> None:
    zarr.create_array(
        store,
        name=name,
        shape=[(chunks.sizes if dim in chunks.sizes else inner)[dim] for dim in variable.dims],
        chunks=tuple(chunks.shape.get(dim) or inner[dim] for dim in variable.dims),
        dtype=variable.dtype,
        fill_value=FILL[variable.dtype],
        compressors=_codecs(8 if variable.dtype.endswith("64") else 1),
        dimension_names=variable.dims,
        attributes=attrs,
    )


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as strict JSON, which has no infinity."""
    plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in attrs.items()}
    floats = {k: v for k, v in plain.items() if isinstance(v, float)}
    return plain | {k: str(v) for k, v in floats.items() if not np.isfinite(v)}


def _needs_text(variable: xr.Variable) -> bool:
    """Zarr's specification has strings of any length, but not NumPy's of a fixed one; nor has it days of
    the calendar, times in a zone, periods or categories."""
    if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind == "U":
        return True
    kinds = set(map(type, variable.to_numpy().flat)) if variable.dtype == object else set()
    return any(kind.__module__.startswith(("datetime", "pandas")) for kind in kinds)


def _as_text(variable: xr.Variable) -> xr.Variable:
    texts = np.frompyfunc(str, 1, 1)(variable.to_numpy().astype(object))
    return xr.Variable(variable.dims, np.array(texts, object), variable.attrs)


def dataset_files(
    dataset: xr.Dataset, variables: Mapping[str, Variable], chunks: Chunks
) -> dict[str, bytes]:
    """The files of a Dataset with these further variables, all still pending. The root comes last."""
    files: dict[str, Any] = {}
    store = MemoryStore(files)
    texts = {name: v for name, v in dataset.variables.items() if _needs_text(v)}
    dataset = dataset.assign({name: _as_text(variable) for name, variable in texts.items()})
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
        for each in dataset.variables.values():
            each.attrs = guarded(each.attrs)
        dataset.to_zarr(
            store, zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True
        )
        for name, declared in variables.items():
            attrs = guarded(_plain(declared.attrs))
            if own := [str(n) for n in labels if set(dataset[n].dims) <= set(declared.dims)]:
                attrs["coordinates"] = " ".join(own)
            _create(store, name, declared, chunks, dataset.sizes, attrs)
        zarr.create_group(store, path=OURS)
        zarr.consolidate_metadata(store)
    return {key: files[key].to_bytes() for key in sorted(files, key=lambda key: (key == ROOT, key))}


def warm_up(chunks: Chunks) -> None:
    """Compile what chunks of this many points are encoded with."""
    if math.prod(chunks.shape.values()) >= LARGE:
        _encoded(np.zeros(LARGE), (LARGE,), Variable((), "float64", {}))


def chunk_key(name: str, position: Sequence[int], whole_dims: int) -> str:
    return "/".join([name, "c", *map(str, position), *"0" * whole_dims])


def chunk_files(
    variables: Mapping[str, Variable], chunks: Chunks, index: int, arrays: Arrays
) -> Files:
    """The files of one chunk, with the status last: it is what tells a reader that the rest is there."""
    files, position = {}, chunks.position(index)
    for name in sorted(variables, key=lambda name: name == "status"):
        variable, array = variables[name], arrays[name]
        shape = tuple(
            chunks.shape.get(dim, n) for dim, n in zip(variable.dims, array.shape, strict=True)
        )
        key = chunk_key(name, position, len(shape) - len(position))
        files[key] = _encoded(array, shape, variable)
    return files


def _encoded(array: np.ndarray, shape: tuple[int, ...], variable: Variable) -> Content:
    """By the codecs of `_codecs` themselves. Zarr's own way to them takes over twice as long."""
    if array.shape != shape:  # at the grid's edge
        block, array = array, np.full(shape, FILL[variable.dtype], variable.numpy_dtype)
        array[tuple(map(slice, block.shape))] = block
    flat = np.ascontiguousarray(array, np.dtype(variable.numpy_dtype).newbyteorder("<")).ravel()
    raw = numcodecs.VLenUTF8().encode(flat) if variable.dtype == "str" else flat
    if variable.dtype == "float64" and flat.size >= LARGE:
        from fastmaint.storage.blosc_frames import frame

        packed: Any = frame(flat)
    else:
        packed = numcodecs.Blosc(**PACKING, shuffle=numcodecs.Blosc.SHUFFLE).encode(raw)
    return packed, google_crc32c.value(packed).to_bytes(4, "little")


def pack(arrays: Arrays) -> bytes:
    """As the fields of one record, since each member of an archive costs more than a small array does."""
    fields = {quote(name, " "): array for name, array in arrays.items()}  # a header is ASCII
    record = np.empty((), [(name, array.dtype, array.shape) for name, array in fields.items()])
    for name, array in fields.items():
        record[name] = array
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **{RECORD: record})
    return buffer.getvalue()


def unpack(data: bytes) -> Arrays:
    """Of a record, or of an archive with a member for each array."""
    with np.load(io.BytesIO(data), allow_pickle=False, max_header_size=1 << 20) as archive:
        if RECORD not in archive.files:
            return dict(archive)
        record = archive[RECORD]
    return {unquote(name): record[name].copy() for name in record.dtype.names}
