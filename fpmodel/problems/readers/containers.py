"""Binary files of named arrays: MATLAB's .mat, and NumPy's .npy and .npz. Nothing is ever unpickled."""

import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from operator import getitem
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.limits import check_limit
from ..problem import IS_COMPLEX, check_order, entries
from .coordinates import Coordinates
from .variables import MatrixAndRhs, Variable, Variables

_NUMERIC = re.compile(r"double|single|sparse|logical|u?int\d+")
_COMPRESSED, _OBJECT = 15, 17  # miCOMPRESSED and mxOPAQUE_CLASS in the MAT format


def reader(raw: bytes, name: str) -> Callable[[bytes], Variables] | None:
    if raw.startswith(b"\x93NUMPY"):
        return lambda raw: {"A": _variable(*_npy(raw))}
    if b"\x89HDF" in (raw[:4], raw[512:516]):
        return _hdf5
    is_old = ".mat" in name.lower() and 0 in raw[:4] and 0 in raw[16:20:3]  # Version 4 has no signature.
    return _mat if (raw.startswith(b"MATLAB") and raw[126:128] in (b"IM", b"MI")) or is_old else None


def _variable(shape: tuple[int, ...], read: Callable[[], Any]) -> Variable:
    """An array of any kind, dense or sparse."""

    def dense() -> MatrixAndRhs:
        if len(shape) > 2:
            raise InputError(f"The array has the shape {shape}, and is no matrix.")
        check_order("The matrix", *shape)
        array = read()
        if not hasattr(array, "tocoo"):
            array = np.asarray(array)  # A short float keeps its type, which tells `check` the format.
            return array if array.dtype.kind == "f" and array.itemsize < 8 else entries(array), None
        if hasattr(array, "check_format"):
            array.check_format(full_check=True)
        given = array.tocoo()
        return Coordinates(given.row, given.col, entries(given.data)).dense(*(1, *shape)[-2:]).reshape(shape), None

    return Variable(shape, dense)


def _npy(raw: bytes) -> tuple[tuple[int, ...], Callable[[], Any]]:
    file = io.BytesIO(raw)
    version = np.lib.format.read_magic(file)
    shape, _, dtype = (
        np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    )(file)

    def read() -> Any:
        if dtype.hasobject:
            raise InputError("It holds pickled objects, which are never loaded. Save an array of floats.")
        if math.prod(shape) * dtype.itemsize > len(raw):
            raise InputError(f"It is cut short: an array of shape {shape} does not fit in {len(raw)} bytes.")
        return np.load(io.BytesIO(raw), allow_pickle=False)

    return shape, read


def npz(raw: bytes) -> Variables:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_limit("bytes", sum(member.file_size for member in archive.infolist()), "The archive, once decompressed,")
    found = {name[:-4]: _npy(archive.read(name)) for name in archive.namelist() if name.endswith(".npy")}
    if {"format", "shape", "data"} <= found.keys():
        from scipy.sparse import load_npz

        members = {name: read() for name, (_, read) in found.items()}
        return {"A": _variable(tuple(members["shape"].tolist()), lambda: load_npz(io.BytesIO(raw)))}
    return {name: _variable(*member) for name, member in found.items()}


def _mat(raw: bytes) -> Variables:
    from scipy.io import loadmat, whosmat

    def read(name: str) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return loadmat(io.BytesIO(raw), variable_names=[name])[name]

    found, raw = {}, _without_objects(raw)
    for name, shape, kind in whosmat(io.BytesIO(raw)):
        if _NUMERIC.fullmatch(kind) and not name.startswith("__"):  # MATLAB keeps its objects in a nameless array.
            found[name] = _variable(shape, partial(read, name))
        elif kind == "struct" and shape == (1, 1):
            record = read(name)[0, 0]
            for field in getattr(getattr(record, "dtype", None), "names", None) or ():
                if record[field].dtype.kind in "biufc":
                    found[f"{name}.{field}"] = _variable(record[field].shape, partial(getitem, record, field))
    return found


def _without_objects(raw: bytes) -> bytes:
    """SciPy cannot list the variables of a file with an object, such as a string or a table, which has no shape."""
    if not raw.startswith(b"MATLAB"):
        return raw
    order, kept, start = "<" if raw[126:128] == b"IM" else ">", [raw[:128]], 128
    while start < len(raw):
        kind, size = struct.unpack_from(f"{order}II", raw, start)
        element, start = raw[start : start + 8 + size], start + 8 + size
        head = zlib.decompressobj().decompress(element[8:], 24) if kind == _COMPRESSED else element
        if struct.unpack_from(f"{order}I", head, 16)[0] & 0xFF != _OBJECT:
            kept.append(element)
    return b"".join(kept)


def _hdf5(raw: bytes) -> Variables:
    try:
        import h5py
    except ImportError:
        raise InputError(
            "A MAT file of version 7.3 needs h5py. Install the extra: pip install 'fpmodel[h5py]'."
        ) from None
    if not raw.startswith(b"MATLAB"):
        raise InputError(
            "It is HDF5 but not from MATLAB, so whether its arrays are transposed is unknown. Save it as .npy."
        )

    def variables(group: Any, prefix: str) -> Variables:
        found: Variables = {}
        for name in group:
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            kind = bytes(item.attrs.get("MATLAB_class", b"")).decode()
            if kind == "struct" and not prefix:
                found |= variables(item, f"{name}.")
            elif _NUMERIC.fullmatch(kind) and "MATLAB_empty" not in item.attrs:
                found[prefix + name] = _hdf5_variable(item)
        return found

    return variables(h5py.File(io.BytesIO(raw)), "")


def _hdf5_variable(item: Any) -> Variable:
    def values(dataset: Any) -> Any:
        if dataset.dtype.names:
            raise InputError(IS_COMPLEX)
        if dataset.external or dataset.is_virtual:
            raise InputError("Its numbers lie in other files, which are not read.")
        check_limit("bytes", dataset.nbytes, "The array")
        return dataset[()]

    if "MATLAB_sparse" not in item.attrs:
        return _variable(item.shape[::-1], lambda: values(item).T)  # MATLAB stores by columns.
    from scipy.sparse import csc_array

    shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
    if "data" not in item:
        return _variable(shape, lambda: np.zeros(shape))
    return _variable(
        shape,
        lambda: csc_array((values(item["data"]), *(values(item[x]).astype(np.int64) for x in ("ir", "jc"))), shape),
    )
