"""Binary files of named arrays: MATLAB's .mat, and NumPy's .npy and .npz. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arithmetic.errors import InputError, unknown
from ...arithmetic.limits import check_limit
from ..problem import check_order, entries

_NUMERIC = ("double", "single", "sparse", "logical", "int", "uint")


class Variable(NamedTuple):
    shape: tuple[int, ...]
    read: Callable[[], Any]


Variables = dict[str, Variable]


def reader(raw: bytes, name: str) -> Callable[[bytes], Variables] | None:
    if raw.startswith(b"\x93NUMPY"):
        return lambda raw: {"A": _npy(raw)}
    if raw.startswith(b"PK\x03\x04"):
        return _npz
    if b"\x89HDF" in (raw[:4], raw[512:516]):
        return _hdf5
    is_old = ".mat" in name.lower() and 0 in raw[:4] and 0 in raw[16:20:3]  # Version 4 has no signature.
    return _mat if (raw.startswith(b"MATLAB") and raw[126:128] in (b"IM", b"MI")) or is_old else None


def parse(
    raw: bytes, source: str, read: Callable[[bytes], Variables], wanted: str | None, is_vector: bool
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The chosen array, and beside a matrix named A, the vector named b."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            variables = read(raw)
            name = _choose(variables, wanted, is_vector)
            partner = name.removesuffix("A") + "b" if name.rpartition(".")[2] == "A" else ""
            A, b = _dense(variables[name]), _dense(variables[partner]) if partner in variables else None
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None
    except Exception as error:  # The libraries fail in many ways on a damaged file.
        raise InputError(f"{source} is damaged, or is not what it seems: {type(error).__name__}: {error}") from None
    return A, b.ravel() if b is not None and b.size == len(A) == max(b.shape, default=1) else b


def _choose(variables: Variables, wanted: str | None, is_vector: bool) -> str:
    if not variables:
        raise InputError("It holds no numeric array.")
    if wanted is not None:
        if wanted not in variables:
            raise unknown("variable", wanted, list(variables))
        return wanted
    ranks = {name: sum(size > 1 for size in variable.shape) for name, variable in variables.items()}
    fitting = [name for name, rank in ranks.items() if rank == (1 if is_vector else 2)] or list(variables)
    for name in ("Problem.b", "b") if is_vector else ("Problem.A",):
        if name in variables:
            return name
    if len(fitting) > 1:
        way = "as FILE:NAME" if is_vector else "by --variable, or as FILE:NAME"
        raise InputError(f"It holds several arrays: {', '.join(fitting)}. Choose one {way}.")
    return fitting[0]


def _dense(variable: Variable) -> NDArray[Any]:
    if len(variable.shape) > 2:
        raise InputError(f"The array has the shape {variable.shape}, and is no matrix.")
    check_order("The matrix", *variable.shape, 1)
    array = variable.read()
    if hasattr(array, "toarray"):
        if hasattr(array, "check_format"):
            array.check_format(full_check=True)
        array = array.toarray()
    return entries(np.asarray(array))


def _npy(raw: bytes) -> Variable:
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

    return Variable(shape, read)


def _npz(raw: bytes) -> Variables:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_limit("bytes", sum(member.file_size for member in archive.infolist()), "The archive, once decompressed,")
    found = {name[:-4]: _npy(archive.read(name)) for name in archive.namelist() if name.endswith(".npy")}
    if not found:
        raise InputError("It is an archive or a spreadsheet, without NumPy arrays. Save the matrix as CSV.")
    if {"format", "shape", "data"} <= found.keys():
        from scipy.sparse import load_npz

        for member in found.values():
            member.read()
        return {"A": Variable(tuple(found["shape"].read().tolist()), lambda: load_npz(io.BytesIO(raw)))}
    return found


def _mat(raw: bytes) -> Variables:
    from scipy.io import loadmat, whosmat

    def read(name: str) -> Any:
        return loadmat(io.BytesIO(raw), variable_names=[name])[name]

    found = {}
    for name, shape, kind in whosmat(io.BytesIO(raw)):
        if kind.startswith(_NUMERIC):
            found[name] = Variable(shape, lambda name=name: read(name))  # type: ignore[misc]
        elif kind == "struct" and shape == (1, 1):
            record = read(name)[0, 0]
            for field in record.dtype.names or ():
                if record[field].dtype.kind in "biufc":
                    found[f"{name}.{field}"] = Variable(record[field].shape, lambda x=record[field]: x)  # type: ignore[misc]
    return found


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
            elif kind.startswith(_NUMERIC) and "MATLAB_empty" not in item.attrs:
                found[prefix + name] = _hdf5_variable(item)
        return found

    return variables(h5py.File(io.BytesIO(raw)), "")


def _hdf5_variable(item: Any) -> Variable:
    def values(dataset: Any) -> Any:
        if dataset.dtype.names:
            raise InputError("The matrix is complex, and only real matrices are supported.")
        if dataset.external or dataset.is_virtual:
            raise InputError("Its numbers lie in other files, which are not read.")
        check_limit("bytes", dataset.nbytes, "The array")
        return dataset[()]

    if "MATLAB_sparse" not in item.attrs:
        return Variable(item.shape[::-1], lambda: values(item).T)  # MATLAB stores by columns.
    from scipy.sparse import csc_array

    shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
    if "data" not in item:
        return Variable(shape, lambda: np.zeros(shape))
    return Variable(
        shape,
        lambda: csc_array((values(item["data"]), *(values(item[x]).astype(np.int64) for x in ("ir", "jc"))), shape),
    )
