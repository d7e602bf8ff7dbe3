"""Tall matrices, from every kind of file. What is in doubt is refused, and is read with the options that are named."""

import zipfile

import numpy as np
import openpyxl
import pandas
import pytest
import scipy.io
import scipy.sparse

import fpmodel as fp
from fpmodel.problems.load import default_hints, right_hand_side
from fpmodel.problems.readers.variables import Hints

A = np.array([[1.5, -2], [0, 0.25], [4, 3], [-7, 0], [0.5, 6]])
B = np.array([3, 1, 4, 1, 5.5])
FRAME = pandas.DataFrame(A, columns=["dose", "age"])
STEPS = np.arange(1, 6)
BOEING = """Title                                                                   KEY
             4             1             1             1             1
RRA                        5             2             8             0
(3I2)           (8I2)           (8F5.2)             (5F5.1)
F                          1             0
 1 5 9
 1 3 4 5 1 2 3 5
 1.50 4.00-7.00 0.50-2.00 0.25 3.00 6.00
  3.0  1.0  4.0  1.0  5.5
"""


def table(*columns, separator=" ", form="g"):
    return "".join(separator.join(f"{x:{form}}" for x in row) + "\n" for row in np.column_stack(columns))


MATRICES = [
    table(A),
    table(A, separator=";").replace(".", ","),
    "Design matrix\n" + table(A),
    FRAME.to_csv(),
    FRAME.to_csv(index=False),
    FRAME.to_string(),
    FRAME.set_axis([9, 4, 4, 7, 0]).to_csv(),
    FRAME.set_axis(list("pqrst")).rename_axis("name").to_csv(),
    pandas.DataFrame(A).to_csv(),
    str(pandas.DataFrame(A)),
    '"dose" "age"\n' + "".join(f'"{i}" {x} {y}\n' for i, (x, y) in enumerate(A, 1)),
    "     [,1] [,2]\n" + "".join(f"[{i},] {x} {y}\n" for i, (x, y) in enumerate(A, 1)),
    repr(A),
    str(A),
    str(scipy.sparse.csr_array(A)),
    "5×2 Matrix{Float64}:\n" + table(A),
    f"A =\n Column 1\n{table(A[:, 0])} Column 2\n{table(A[:, 1])}",
]
SYSTEMS = [
    BOEING,
    f"A = [{table(A)}];\nb = [{table(B)}];",
    f"A = np.{A!r}\nb = np.{B!r}",
    f">> A\nA =\n{table(A)}>> b\nb =\n{table(B)}",
    "x,y | b\n" + "".join(f"{x},{y} | {b}\n" for (x, y), b in zip(A, B, strict=True)),
    "".join(
        f"# name: {name}\n# type: matrix\n# rows: 5\n# columns: {x.size // 5}\n{table(x)}\n"
        for name, x in (("A", A), ("b", B))
    ),
]


@pytest.mark.parametrize("text", MATRICES + SYSTEMS)
def test_text(load, text, caplog):
    problem = load(text)
    assert np.array_equal(problem.A, A) and not caplog.text
    assert np.array_equal(problem.b, B) if text in SYSTEMS else problem.b is None


@pytest.mark.parametrize("matrix", [A, A[:, :1]])
def test_files_of_several_arrays(tmp_path, matrix):
    np.savez(tmp_path / "a.npz", b=B, A=matrix)
    scipy.io.savemat(tmp_path / "a.mat", {"b": B, "A": matrix})
    scipy.io.savemat(tmp_path / "b.mat", {"Problem": {"A": scipy.sparse.csc_array(matrix), "b": B[:, None]}})
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as folder:
        for name, x in (("m.mtx", scipy.sparse.coo_array(matrix)), ("m_b.mtx", B[:, None])):
            with folder.open(name, "w") as file:
                scipy.io.mmwrite(file, x)
    book = openpyxl.Workbook()
    for title, rows in (("b", [["load"], *B[:, None].tolist()]), ("A", matrix.tolist())):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    for path in tmp_path.iterdir():
        problem = fp.load(path)
        assert np.array_equal(problem.A, matrix) and np.array_equal(problem.b, B), path.name


def test_y_belongs_to_a_tall_x_of_its_length(tmp_path):
    for X, y, expected in ((A, B, B), (A, B[:, None], B), (A, B[:2], None), (A[:2], B[:2], None)):
        np.savez(tmp_path / "a.npz", X=X, y=y)
        problem = fp.load(tmp_path / "a.npz")
        assert np.array_equal(problem.A, X) and np.array_equal(problem.b, expected)


@pytest.mark.parametrize(
    ("above", "matrix"),
    [
        ("", np.column_stack([np.ones(5), B])),
        ("one t load\n", np.column_stack([np.ones(5), STEPS, B])),
        ("", np.column_stack([A, B])),
        ("", np.column_stack([STEPS - 3, B])),
        ("", np.column_stack([10 * STEPS, B])),
        ("", STEPS[:, None]),
        ("A =\n", np.arange(1, 7).reshape(3, 2)),
        ("A =\n", np.column_stack([STEPS, B])),
    ],
)
def test_what_is_not_in_doubt(load, above, matrix):
    assert np.array_equal(load(above + table(matrix)).A, matrix)


IDS, NAMED = np.array([17, 4, 230, 8, 99]), "".join(f"{c},{x},{y}\n" for c, (x, y) in zip("pqrst", A, strict=True))


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (table(STEPS, A), STEPS),
        (table(STEPS - 1, A, form=".18e"), STEPS - 1),
        ("year,u,v\n" + table(STEPS + 1946, A, separator=","), STEPS + 1946),
        ("Design matrix\n" + table(STEPS, A), STEPS),
        (" Design matrix of the fit\n" + table(STEPS, A), STEPS),
        ("PatientID,u,v\n" + table(IDS, A, separator=","), IDS),
        ("u v\n" + table(IDS, A), IDS),
        (FRAME.set_axis(IDS).to_string(), IDS),
        (FRAME.set_axis(IDS % 2).to_string(), IDS % 2),
        (FRAME.rename_axis("run").to_string(), STEPS - 1),
    ],
)
def test_a_first_column_that_may_be_labels(load, text, first):
    with pytest.raises(fp.InputError, match="Say --labels or --no-labels"):
        load(text)
    assert np.array_equal(load(text, labels=True).A, A)
    assert np.array_equal(load(text, labels=False).A, np.column_stack([first, A]))


def test_an_index_that_would_make_a_printed_frame_square(load):
    with pytest.raises(fp.InputError, match="--labels"):
        load(text := FRAME.set_axis(IDS)[:3].to_string())
    assert np.array_equal(load(text, labels=True).A, A[:3])


@pytest.mark.parametrize(
    ("text", "first", "rest"),
    [
        (pandas.DataFrame(A).to_csv(index=False), [0, 1], A),
        (pandas.DataFrame(B).to_csv(index=False), [0], B[:, None]),
        ("Doses\n1 2\n" + table(A), [1, 2], A),
        ("5 2\n" + table(A), [5, 2], A),
        ("5\n" + table(B), [5], B[:, None]),
        ("Year,2000,2010\n" + NAMED, [2000, 2010], A),
        ("Week,7,8\n" + NAMED, [7, 8], A),
    ],
)
def test_a_first_row_that_may_be_a_header(load, text, first, rest):
    with pytest.raises(fp.InputError, match="Say --header or --no-header"):
        load(text)
    assert np.array_equal(load(text, header=True).A, rest)
    assert np.array_equal(load(text, header=False).A, np.vstack([first, rest]))


@pytest.mark.parametrize("line", ["o,1.5,", "New,York,1.5,2"])
def test_a_damaged_first_row_does_not_pass_for_a_header(load, line):
    with pytest.raises(fp.InputError, match="a cell too few or too many"):
        load(f"{line}\n{NAMED}")
    with pytest.raises(fp.InputError, match="This row has 2 entries"):
        load(f"{line}\n{NAMED}", header=False)
    assert np.array_equal(load(f"{line}\n{NAMED}", header=True).A, A)


def test_all_doubts_are_named_at_once(load):
    text = table(powers := np.column_stack([STEPS, STEPS % 3 + 1, STEPS**2 + 2]))
    with pytest.raises(fp.InputError, match=r"--no-triplets.*--no-header.*--no-labels"):
        load(text)
    assert np.array_equal(load(text, triplets=False, header=False, labels=False).A, powers)
    text = "0 1 2\n" + table(STEPS, A)
    with pytest.raises(fp.InputError, match=r"--header --labels.*--no-header --no-labels"):
        load(text)
    assert np.array_equal(load(text, header=True, labels=True).A, A)
    assert load(text, header=False, labels=False).A.shape == (6, 3)


def test_triplets_of_a_tall_matrix(load):
    i, j = np.nonzero(A)
    with pytest.raises(fp.InputError, match="--triplets"):
        load(text := table(i + 1, j + 1, A[i, j]))
    assert np.array_equal(load(text, triplets=True).A, A) and load(text, triplets=False).A.shape == (8, 3)


def test_labels_are_not_asked_of_a_single_column_b(tmp_path):
    (tmp_path / "b.txt").write_text(table(B))
    token = default_hints.set(Hints(labels=True))
    try:
        assert np.array_equal(right_hand_side(None, tmp_path / "b.txt").ravel(), B)
    finally:
        default_hints.reset(token)


@pytest.mark.parametrize(
    ("text", "shape", "notice"),
    [
        ("dose age Y\n" + table(A, B), (5, 3), "The last column, Y, is taken"),
        (f"{table(A[:2])}\n# b\n3 1", (3, 2), "A square block ends in line 2"),
    ],
)
def test_a_right_hand_side_that_is_taken_into_the_matrix_is_logged(load, caplog, text, shape, notice):
    assert load(text).A.shape == shape and notice in caplog.text


@pytest.mark.parametrize(("name", "shape"), [("ash219", (219, 85)), ("lp_e226_transposed", (472, 223))])
def test_the_shared_matrices(shared, name, shape):
    found = fp.load(path := shared / f"least-squares/{name}.mtx").A
    assert found.shape == shape and np.array_equal(found, scipy.io.mmread(path).toarray())
