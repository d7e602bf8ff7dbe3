"""The limit on the order bounds the number of entries, whatever the shape."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import fpmodel as fp
from fpmodel.problems.load import right_hand_side

BANNER = "%%MatrixMarket matrix coordinate real general\n"


def test_a_long_thin_matrix_is_read(tmp_path):
    A = np.random.default_rng(0).integers(-99, 99, (50_000, 5)) / 8
    np.save(tmp_path / "a.npy", A)
    np.savetxt(tmp_path / "a.csv", A, "%g", ",")
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array(A))
    scipy.io.savemat(tmp_path / "a.mat", {"A": scipy.sparse.csc_array(A)})
    for path in tmp_path.iterdir():
        assert np.array_equal(fp.load(path).A, A), path.name
    assert np.array_equal(fp.fl(scipy.sparse.csr_array(A), "fp64"), A)
    for b in (A[:, :1], A[:, :1].T):
        np.savetxt(tmp_path / "b.txt", b, "%g")
        assert np.array_equal(right_hand_side(None, tmp_path / "b.txt"), b)


@pytest.mark.parametrize(
    ("m", "n", "order"),
    [(10_001, 10_001, 10_001), (50_000, 5_000, 15_812), (10**8 + 1, 1, 10_001), (1, 10**12, 10**6), (10**12, 0, 10**6)],
)
def test_too_many_entries_are_refused_with_the_order_that_admits_them(tmp_path, m, n, order):
    (tmp_path / "a.mtx").write_text(f"{BANNER}{m} {n} 0\n")
    with pytest.raises(fp.InputError, match=f"{m} × {n}.*--max-order") as refusal:
        fp.load(tmp_path / "a.mtx")
    assert str(order) in str(refusal.value)
    with pytest.raises(fp.InputError, match=r"A sparse matrix.*--max-order"):
        fp.fl(scipy.sparse.coo_array((m, n)), "fp16")


def test_the_limit_is_sharp(tmp_path):
    (tmp_path / "a.mtx").write_text(f"{BANNER}18 2 0\n")
    assert fp.load(tmp_path / "a.mtx", max_order=6).A.shape == (18, 2)
    (tmp_path / "a.mtx").write_text(f"{BANNER}37 1 0\n")
    with pytest.raises(fp.InputError, match="order 7, is too large: the limit is 6"):
        fp.load(tmp_path / "a.mtx", max_order=6)
