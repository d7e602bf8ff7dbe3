"""Pasted text: all that surrounds the numbers is understood, or the text is refused by its cause."""

import contextlib
import csv
import json
from fractions import Fraction

import ml_dtypes
import mpmath
import numpy as np
import pandas
import pytest
import scipy.sparse

import fpmodel as fp
from fpmodel.problems.load import right_hand_side
from fpmodel.problems.readers import bulk
from snapshot import contents

A, B = [[4, 1.5], [2, 3]], [1, 2]
TENTHS = np.array([[0.1, 0.2], [0.3, 0.7]])
SINGLE = TENTHS.astype(np.float32).tolist()
COUNTED = [[1, 5, 6], [2, 7, 8], [3, 9, 1]]


MATRICES = [
    "A = [4, 1.5;  % first row\n     2, 3];% second",
    "clear all; close all; clc\nformat long\nn = 2;\nA = [4 2; 1.5 3].';",
    "%{\nA = [9 9; 9 9];\n%}\nA = [4 1.5\n2 3]",
    "A = ...\n[4 1.5; 2 3]",
    "A = sparse([4 1.5; 2 3]);",
    "[[4, 1.5]; [2, 3]]",
    "import numpy as np\n\nA = np.array(\n    [\n        [4, 1.5],\n        [2, 3],\n    ],\n    dtype=float,\n)",
    "np.asarray([(4, 2), (1.5, 3)]).T",
    "np.matrix([[4, 1.5], [2, 3]], np.float64)",
    "tensor([[4.0000, 1.5000],\n        [2.0000, 3.0000]], device='cuda:0', grad_fn=<MmBackward0>)",
    "Array([[4. , 1.5],\n       [2. , 3. ]], dtype=float32)",
    "Matrix([\n[4, 3/2],\n[2,   3]])",
    "[[Fraction(4, 1), Fraction(3, 2)], [Decimal('2'), mpf('3.0')]]",
    repr(mpmath.matrix(A)),
    str(mpmath.matrix(A)),
    repr(np.matrix(A)),
    json.dumps(A, indent=2),
    "{{4, 15.*^-1}, {2, 3}}",
    "Out[3]= {{4, 3/2}, {2, 3}}",
    "A = [4 3//2; 2 3]",
    ">>> import numpy as np\n>>> A = np.array([[4, 1.5],\n...  [2, 3]])\n>>> A\narray([[4., 2.], [2., 3.]])",
    ">>> A = make()\n>>> print(A)\n[[4.  1.5]\n [2.  3. ]]\n>>> ",
    "In [2]: np.linalg.inv(M)\nOut[2]: \narray([[4. , 1.5],\n       [2. , 3. ]])",
    ">> A = [4 1.5; 2 3]\n\nA =\n\n    4.0000    2.0000\n    2.0000    3.0000\n\n>> ",
    ">> inv(M)\n\nans =\n\n    4.0000    1.5000\n    2.0000    3.0000",
    "julia> A = rand(2, 2)\n2×2 Matrix{Float64}:\n 4.0  1.5\n 2.0  3.0",
    "2×2 adjoint(::Matrix{Rational{Int64}}) with eltype Rational{Int64}:\n 4//1  3//2\n 2//1  3//1",
    "The stiffness matrix\nK =\n  1.0e-02 *\n  Column 1\n 400\n 200\n  Column 2\n 150.0\n 300",
    "> A\n     [,1] [,2]\n[1,]    4  1.5\n[2,]    2  3.0",
    "A =\n\n   (1,1)       4.0000\n   (2,1)       2.0000\n   (1,2)       1.5000\n   (2,2)       3.0000",
    str(scipy.sparse.csr_array(np.array(A))),
    str(pandas.DataFrame(A)),
    "|    |   0 |   1 |\n|---:|----:|----:|\n|  0 |   4 | 1.5 |\n|  1 |   2 | 3   |",
    "| x | y |\n|---|---|\n| 4 | 1.5 |\n| 2 | 3 |",
    "| 4 1.5 |\n| 2 3 |",
    "4|1,5\n2|3",
    "x,1,2\n1,4,1.5\n2,2,3",
    "Results (n = 2), from [3]\n[kg] [m]\n4 1.5\n2 3",
    "k = [1/m], {draft}\n4 1.5\n2 3",
    "h = [0.1, 0.2]\nx y\n4 1.5\n2 3",
    "A = [4 1.5;% first\n 2 3 % 2nd\n]; % 2x2",
    "np.array([[4, 1.5],  #First row\n [2, 3]], dtype='d')  # mod p",
    "{{4, 1.5}, {2, 3}} // MatrixForm",
    "4 1.5 // first\n2 3 // second",
    "A = [4 1.5; 2 3]\nA =\n 4 2\n 2 3",
    ">> A = [9 1.5; 2 3];\n>> A(1,1) = 4\nA =\n 4 1.5\n 2 3\n>> cond(A)\nans = 2.6180",
    ">>> A\narray([[4. , 1.5], [2. , 3. ]])\n>>> A.shape\n(2, 2)",
    "=== A 2 x 2 matrix ===\n4 1.5\n2 3",
    "matrix([4, 1.5], [2, 3])",
    "A 2 x 2 matrix, scaled\n4 1.5\n2 3",
    "$$\\mathbf{A} = \\begin{bmatrix}\n 4 & \\frac{3}{2} \\\\\n 0.2\\times10^1 & \\phantom{-}3 \\\\\\end{bmatrix}.$$",
    "\\[ \\left( \\begin{array}{rr} 4 & 1{,}5 \\\\ 2 & 3 \\end{array} \\right) \\]",
    "0x1p+2 0X.Cp1\n0x2.p0 3",
]
SYSTEMS = [
    "A = [4 1.5; 2 3]; b = [1 2]';",
    "b = [1, 2], A = [4 1.5; 2 3]",
    "A = np.array([[4, 1.5], [2, 3]])\nb = np.array([1,\n              2])",
    ">> A\nA =\n 4 1.5\n 2 3\n>> b\nb =\n 1\n 2",
    "julia> A\n2×2 Matrix{Float64}:\n 4.0  1.5\n 2.0  3.0\n\njulia> b\n2-element Vector{Int64}:\n 1\n 2",
    "x y | b\n----+--\n4, 1.5 | 1\n2, 3 | 2",
    "[4 1.5 | 1; 2 3 | 2]",
    "[ 4 1.5 | 1 ]\n[ 2 3   | 2 ]",
    "\\left[\\begin{array}{cc|c} 4 & 1.5 & 1 \\\\ 2 & 3 & 2 \\end{array}\\right]",
]


@pytest.mark.parametrize("text", MATRICES + SYSTEMS)
def test_the_same_system(load, text):
    problem = load(text)
    assert problem.A.tolist() == A and problem.A.dtype == np.float64
    assert problem.b.tolist() == B if text in SYSTEMS else problem.b is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (repr(TENTHS.astype(np.float32)), SINGLE),
        (repr(TENTHS.astype(">f4")), SINGLE),
        (repr(TENTHS.astype(np.float16)), TENTHS.astype(np.float16).tolist()),
        ("array([[0.1, 0.2], [0.3, 0.7]], dtype=bfloat16)", TENTHS.astype(ml_dtypes.bfloat16).astype(float).tolist()),
        (repr([list(row) for row in TENTHS.astype(np.float32)]), SINGLE),
        ("np.array([[.1, .2], [.3, .7]]).astype(np.float32)", SINGLE),
        ("torch.tensor([[.1, .2], [.3, .7]])", SINGLE),
        ("tensor([[.1, .2], [.3, .7]], dtype=torch.float64)", TENTHS.tolist()),
        ("single([0.1 0.2;0.30000001 0.69999999])", SINGLE),
        ("A =\n  2×2 single matrix\n 0.1000 0.2000\n 0.3000 0.7000", SINGLE),
        ("Float32[0.1 0.2; 0.3 0.7]", SINGLE),
        ("2×2 Matrix{Float32}:\n 1.0f-1  0.2\n 0.3  0.7", SINGLE),
        ("2×2 Diagonal{Int64, Vector{Int64}}:\n 1  ⋅\n ⋅  2", [[1, 0], [0, 2]]),
        ("S =\nCompressed Column Sparse (rows = 2, cols = 3, nnz = 1 [17%])\n  (1, 2) -> 4", [[0, 4, 0], [0, 0, 0]]),
        ("1.0e-03 *\n 1.1000 0\n -0.0700 Inf", [[0.0011, 0], [-0.00007, np.inf]]),
        ("0x1.00000000000001p0 1.5-300", [[1 + Fraction(1, 2**56), 1.5e-300]]),
        ("A =\n1 5 6\n2 7 8\n3 9 1", COUNTED),
        (str(pandas.DataFrame([[5, 6], [7, 8], [9, 1]], columns=["x", "y"])), [[5, 6], [7, 8], [9, 1]]),
        ("torch.tensor([[.1, .2], [.3, .7]], dtype=torch.float)", SINGLE),
        ("torch.tensor(np.array([[.1, .2], [.3, .7]]))", TENTHS.tolist()),
        ("tensor([[16777217., inf]])", [[2**24, np.inf]]),
        ("tensor([[16777217, 1]])", [[2**24 + 1, 1]]),
        ("A = 2×2 single matrix\n 0.1000 0.2000\n 0.3000 0.7000", SINGLE),
        ("% by hand\n%% MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 5", [[0, 5], [5, 0]]),
        ("\\begin{array}{c|c} 1 & 2 \\\\ \\hline 3 & 4 \\end{array}", [[1, 2], [3, 4]]),
        ("\u20101.5 \u20142\n3 4", [[-1.5, -2], [3, 4]]),
        ("0 1 2\n1 0 1\n2 1 0", [[0, 1, 2], [1, 0, 1], [2, 1, 0]]),
        ("1 1 4.5\n2 2 5.5\n3 3 6.5", [[1, 1, 4.5], [2, 2, 5.5], [3, 3, 6.5]]),
        ("2 3 4\n5 6 7\n8 9 10\n11 12 13", np.arange(2, 14).reshape(4, 3).tolist()),
    ],
)
def test_the_numbers_that_were_meant(load, text, expected):
    assert load(text).A.tolist() == expected


def test_a_header_option_drops_no_factor_and_no_row(load):
    assert load("A =\n 1.0e+03 *\n 1.25 0.002\n 0.5 4", header=True).A.tolist() == [[1250, 2], [500, 4000]]
    assert load("A =\n" + "1.5 2 3 4\n" * 4, header=True).A.shape == (4, 4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A = np.linalg.inv(np.array([[1, 2], [3, 4]]))", "np.linalg.inv"),
        ("julia> A = [1 2; 3 4];\njulia> A[1, 1] = 5\n5", "line 2"),
        ("A = sparse([1 2 3], [1 2 3], [4 5 6])", "sparse"),
        ("A = {{1, 2}, {3, 4}} // Inverse", "// Inverse"),
        ("np.array([[10, 20], [30, 40]]) // 3", "// 3"),
        ("np.array([[10, 20], [30, 40]]) % p", "% p"),
        ("np.array([[1//2, 3], [7//2, 6]])", "//"),
        ("1 // 2   1 // 3\n1 // 3   1 // 4", "'//' is not a number"),
        ("\\begin{pmatrix} 1 & 2 \\ 3 & 4 \\end{pmatrix}", "'2 +3' is not a number"),
        ("\\det\\begin{pmatrix} 1 & 2 \\\\ 3 & 4 \\end{pmatrix}", "det' is not understood"),
        ("####,1.5\n1,2\n3,4", "'####'"),
        ("$1.50,$2.00\n1,2\n3,4", "line 1"),
        ("A = 1.5 -2\n1 2\n3 4", "first row"),
        ("A = 4×4\n 1 2\n 3 4", "declared 4 × 4"),
        ("K = EA/L *\n1 2\n3 4", "factor"),
        ("Matrix A x 1000\n1 2\n3 4", "factor"),
        ("Stiffness in units of 1e6\n1 2\n3 4", "factor"),
        ("int8([0x1p+99999 2])", "not of the type int8"),
        ("A = hilb(3)", "hilb"),
        ("r 1 2\ns 3 4\nA =\n5 6\n7 8", "several arrays"),
        ("A = diag([1 2 3])", "diag"),
        ("A = inv(\n[1 2; 3 4])", "inv"),
        ("np.full([2, 2], 7)", "np.full"),
        ("A = 2 * [1 2; 3 4]", r"2 \*"),
        ("-[1 2; 3 4]", "'-'"),
        ("A = [1 2; 3 4] / 3;", "/ 3"),
        ("[1 2; 3 4]^-1", r"\^-1"),
        ("np.array([[1, 2], [3, 4]]) * 1e-3", r"\* 1e-3"),
        ("np.array([1, 2, 3, 4]).reshape(2, 2)", "reshape"),
        ("A = [1 2; 3 4];\nA(1, 1) = 5;", r"line 2: 'A\(1, 1\) = 5'"),
        ("A = [1 2; 3 4];\nA = A';", "line 2"),
        ("A = [1 2; 3 4];\nA = [5 6; 7 8];", "line 2: A is given twice"),
        (">> A = [1 2; 3 4];\n>> A = A + 1;", "line 2"),
        (">> A = inv([1 2; 3 4]);\n>> b = [1; 2]\nb =\n1\n2", "inv"),
        ("A = [1 2; 3 4];\nM = [5 6; 7 8];", "A, M. Choose one by --variable"),
        ("[[1, 2], [3, 4]]\n[5, 6]", "blocks"),
        ("[[1; 2] [3; 4]]", "blocks"),
        ("[[1, 2] [3, 4]]", "blocks"),
        ("[1; 2;; 3; 4]", ";;"),
        (str(np.ones((2, 2, 2))), "more than two dimensions"),
        ("[1 - 2; 3 4 5]", "'-' is not a number"),
        ("[1 pi; sqrt(2) 4]", "'pi'"),
        ("[1 2; sqrt(2) 4]", r"sqrt\(2\)"),
        ("sqrt(2) sqrt(3)\n1 2\n3 4", r"line 1: 'sqrt\(2\)'"),
        ("[1,,2; 3,4]", "missing"),
        ("[1 2; 3 4", "not closed"),
        ("A <- matrix(c(1, 2, 3, 4), nrow = 2)", "not understood"),
        ("array([[1.5, 2], [3, 4]], dtype=int)", "1.5 is not of the type int"),
        ("uint8([1 2; 3 400])", "400 is not of the type uint8"),
        ("array([[1e9, 2], [3, 4]], dtype=float16)", "outside the range of float16"),
        ("array([[0.1]], dtype=float128)", "float128 is not known"),
        ("1e3 *\n1 2\n3 4 5", "entries"),
        ("Stiffness (x 10^3)\n1 2\n3 4", "factor"),
        ("Scale factor: 1000\n1 2\n3 4", "factor"),
        ("Columns 1 through 2\n1 2\n3 4\nColumn 4\n5\n6", "line 4: The block below"),
        ("Columns 3 through 4\n1 2\n3 4", "line 1: The block below"),
        ("3×3 Matrix{Float64}:\n 1.0 2.0 3.0\n 4.0 5.0 6.0", "declared 3 × 3"),
        (str(np.eye(40)), "left out in printing"),
        (str(pandas.DataFrame(np.eye(99))), "left out in printing"),
        (str(scipy.sparse.csr_array(np.eye(99))), "left out in printing"),
        ("40×40 Matrix{Float64}:\n 1.0 … 2.0\n ⋮ ⋱\n 3.0 … 4.0", "left out in printing"),
        (repr(np.eye(2) * 1j), "complex"),
        ("(1+2j) (3+0j)\n(1+2j) (3+0j)", "complex"),
        ("A =\n 1.0000 + 2.0000i 3.0000 + 0.0000i", "complex"),
        ("2×2 Matrix{ComplexF64}:\n 1.0+0.0im 2.0+0.0im", "complex"),
        ("\\frac{1}{2}\\begin{pmatrix} 1 & 2 \\\\ 3 & 4 \\end{pmatrix}", "frac"),
        ("\\begin{pmatrix} 1 & 2 \\\\ 3 & 4 \\end{pmatrix}^{-1}", r"\^\{-1\}"),
        ("\\begin{vmatrix} 1 & 2 \\\\ 3 & 4 \\end{vmatrix}", "determinant"),
        ("\\begin{pmatrix} 1\\frac{1}{2} & 2 \\\\ 3 & 4 \\end{pmatrix}", "is not a number"),
        ("0x3F800000 0x40000000", "is not a number"),
        ("__import__('os').getcwd()", "nothing is evaluated"),
    ],
)
def test_refusals(load, text, cause):
    with pytest.raises(fp.InputError, match=cause):
        load(text)


NUMBERED = np.array([[0, 1, 2, 3], [1, 4, 1, 0], [2, 1, 4, 1], [3, 0, 1, 4]])


@pytest.mark.parametrize(
    ("text", "option", "options", "expected"),
    [
        ("1 1 4\n1 2 1.5\n2 1 2\n2 2 3", "--triplets", {"triplets": True}, A),
        ("0,0,4\n0,1,1.5\n1,0,2\n1,1,1\n1,1,2", "--triplets", {"triplets": True}, A),
        ("1.0e0 1.0e0 4.5\n2.0e0 2.0e0 -0.5", "--triplets", {"triplets": True}, [[4.5, 0], [0, -0.5]]),
        ("row,col,value\n1,1,4\n1,2,5\n2,2,6", "--triplets", {"triplets": True}, [[4, 5], [0, 6]]),
        (
            "1 1 4\n1 2 5\n2 1 6\n2 2 7",
            "--no-triplets",
            {"triplets": False},
            [[1, 1, 4], [1, 2, 5], [2, 1, 6], [2, 2, 7]],
        ),
        ("2 2 3\n1 1 4\n2 1 5\n2 2 6", "--triplets", {"triplets": True, "header": True}, [[4, 0], [5, 6]]),
        ("1 1 4\n3 3 5", "--triplets", {"triplets": True}, [[4, 0, 0], [0, 0, 0], [0, 0, 5]]),
        ("My matrix\n1 5 6\n2 7 8\n3 9 1", "--no-labels", {"labels": False}, COUNTED),
        (str(pandas.DataFrame(A, [20, 10], ["x", "y"])), "--labels", {"labels": True}, A),
        ("Year,2020,2021\np,4,1.5\nq,2,3", "--header", {"header": True}, A),
        (NUMBERED, "--header --labels", {"header": True, "labels": True}, NUMBERED[1:, 1:].tolist()),
        (NUMBERED * 1.0, "--no-header", {"header": False}, NUMBERED.tolist()),
    ],
)
def test_what_is_in_doubt_names_its_option(load, text, option, options, expected):
    text = text if isinstance(text, str) else "\n".join(" ".join(map(str, row)) for row in text)
    with pytest.raises(fp.InputError, match=option):
        load(text)
    assert load(text, **options).A.tolist() == expected


def test_triplets_on_the_command_line(cli, tmp_path):
    (tmp_path / "a.txt").write_text("".join(f"{i} {j} {i + 9 * (i == j)}\n" for i in (1, 2, 3) for j in (1, 2, 3)))
    (tmp_path / "b.txt").write_text("12 15 18")
    found = cli("compare", tmp_path / "a.txt", "--triplets", "--max-order", 3, "--rhs", tmp_path / "b.txt", "--json")
    assert np.round(json.loads(found)["full"]["x"], 12).tolist() == [1, 1, 1]


def test_triplets_that_are_asked_for(load):
    assert load("[[1, 1, 4], [1, 2, 1.5], [2, 1, 2], [2, 2, 3]]", triplets=True).A.tolist() == A
    with pytest.raises(fp.InputError, match="3 columns"):
        load("1 1\n2 2\n1 2\n3 3", triplets=True)


def test_variables(load, tmp_path):
    assert load("K = [1 2; 3 4]\nM = [4 1.5; 2 3]\nf = [1; 2]", variable="M").A.tolist() == A
    assert fp.load(f"{tmp_path}/a.txt:M").A.tolist() == A
    assert right_hand_side(None, tmp_path / "a.txt").ravel().tolist() == B
    with pytest.raises(fp.InputError, match="Unknown variable 'Q'"):
        fp.load(f"{tmp_path}/a.txt:Q")


def test_a_long_vector_as_numpy_wraps_it(tmp_path):
    for text in (str(np.arange(50) / 4), repr(np.arange(50) / 4)):
        (tmp_path / "b.txt").write_text(text)
        assert right_hand_side(None, tmp_path / "b.txt").ravel().tolist() == (np.arange(50) / 4).tolist()


def outcome(load, text):
    try:
        problem = load(text)
        return contents([problem.A, problem.b])
    except fp.InputError as error:
        return str(error)


def test_a_table_in_bulk_is_what_it_is_cell_by_cell(load, monkeypatch):
    random, texts = np.random.default_rng(0), []
    odd = ["-0", "5.", ".5", "1.5D+02", "1e-400", "1e400", "9007199254740993", "1e17", "nan", "1.5.2", "1e", "1-2"]
    odd += ["1,5", "1,234", "1.234", "1_0", "1/3", "x"]
    for _ in range(1500):
        cells = random.choice(["0", "7", "-12", random.choice(["2.5", "2,5", "3"])], (2, 2)).astype(object)
        cells[*random.integers(2, size=2)] = random.choice([*odd, "", " ", '"3"', '"3', "1 2", '"1 2"', '""'])
        separator, label = random.choice([" ", ",", ";", "\t", "|", " , "]), random.choice(["", "", "r", '"r 1"'])
        texts.append("\n".join(separator.join([label] * bool(label) + list(row)) for row in cells))
    results = []
    monkeypatch.setattr(bulk, "table", lambda *given, f=bulk.table: results.append(f(*given)) or results[-1])
    found = [outcome(load, text) for text in texts]
    monkeypatch.setattr(bulk, "table", lambda *_: None)
    assert [text for text, x in zip(texts, found, strict=True) if outcome(load, text) != x] == []
    assert sum(result is not None for result in results) > 200


def test_damaged_text_gives_a_matrix_or_our_error(load):
    random, loaded = np.random.default_rng(0), 0
    pieces = [*"019 \n,;.-e/[](){}'\"%#|=*&\\:>x", "nan", "1e400", "A =", ">> ", "Column 1", "...", "9" * 30]
    for text in (MATRICES + SYSTEMS) * 40:
        parts = list(text)
        for place in random.integers(len(parts), size=random.integers(1, 4)):
            parts[place : place + random.choice([0, 1, 6, 99])] = [random.choice(pieces)] * random.integers(2)
        with contextlib.suppress(fp.InputError):
            assert load("".join(parts), max_order=99).A.ndim == 2
            loaded += 1
    assert 50 < loaded < 1500


def test_the_shared_cases(shared, cli):
    causes = {"matlab-inv": "inv", "numpy-tril": "np.tril", "numpy-elided": "left out", "complex": "complex"}
    options = {
        "triplets-three": ["--triplets"],
        "triplets": ["--triplets"],
        "numbered-margins": ["--header", "--labels"],
    }
    with (shared / "inputs/cases.tsv").open() as file:
        cases = list(csv.DictReader(file, delimiter="\t"))
    assert len(cases) >= 28
    for case in cases:
        path = shared / "inputs" / case["file"]
        needed = options.get(path.stem, [])
        if case["must"] == "refuse" or needed:
            message = cli("compare", path, status=2).replace(str(path), "")
            assert causes.get(path.stem, " ".join(needed)) in message and case["must"] != "read"
        if case["must"] != "refuse":
            problem = fp.load(path, **{option[2:]: True for option in needed})
            expected = [np.array(json.loads(case[key]), float) if case[key] else None for key in "Ab"]
            assert contents([problem.A, problem.b]) == contents(expected), path.name
            assert "The full run" in cli("compare", path, *needed)
