"""Loading, beside NumPy's and SciPy's own readers on the same file."""

import contextlib
import gzip

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import fpmodel as fp

TABLES = {
    "spaces": {},
    "commas": {"delimiter": ",", "fmt": "%.6g"},
    "a header": {"delimiter": ",", "header": ",".join(f"x{j}" for j in range(1000)), "comments": ""},
    "small integers": {"fmt": "%d"},
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table(ratio, report, dense, tmp_path, kind):
    path, options = tmp_path / "a.txt", TABLES[kind]
    np.savetxt(path, dense * 3, **options)

    def theirs():
        return np.loadtxt(path, delimiter=options.get("delimiter"), skiprows=int("header" in options))

    assert np.array_equal(fp.load(path).A, theirs())
    report(ratio(lambda: fp.load(path), theirs, 1), "× np.loadtxt", 3)


@pytest.mark.parametrize("kind", ["array", "coordinate", "symmetric", "integer", "sparse", "zeros"])
def test_matrix_market(ratio, report, dense, tmp_path, kind):
    path, sparse = tmp_path / "a.mtx", scipy.sparse.coo_array
    matrices = {
        "array": dense,
        "coordinate": sparse(dense),
        "symmetric": sparse(dense + dense.T),
        "integer": sparse((dense * 100).astype(int)),
        "sparse": sparse(dense * (dense > 2.33)),
        "zeros": np.triu(dense),
    }
    scipy.io.mmwrite(path, matrices[kind], symmetry="symmetric" if kind == "symmetric" else "general")
    assert np.array_equal(fp.load(path).A, sparse(scipy.io.mmread(path)).toarray())
    report(ratio(lambda: fp.load(path), lambda: scipy.io.mmread(path), 3), "× scipy.io.mmread", 6)


def test_few_integers_at_order_10000(ratio, report, tmp_path):
    for field in ("integer", "real"):
        entries = "".join(f"{i} {i} 7\n" for i in range(1, 10_001, 10))
        (tmp_path / field).write_text(f"%%MatrixMarket matrix coordinate {field} general\n10000 10000 1000\n{entries}")
    report(ratio(lambda: fp.load(tmp_path / "integer"), lambda: fp.load(tmp_path / "real"), 2), "× a real file", 1.2)


@pytest.mark.parametrize("kind", ["a million digits", "4 GB of blanks"])
def test_refusals(ratio, report, dense, tmp_path, kind):
    np.savetxt(tmp_path / "a.txt", dense)
    content = b"1 2\n3 " + b"4" * 10**6 if kind == "a million digits" else gzip.compress(b" " * 10**7) * 400
    (tmp_path / "bad").write_bytes(content)

    def refuse():
        with contextlib.suppress(fp.InputError):
            fp.load(tmp_path / "bad")
            pytest.fail("The file was read.")

    report(ratio(refuse, lambda: fp.load(tmp_path / "a.txt"), 1), "× loading a table of order 1000", 1)
