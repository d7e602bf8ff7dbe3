"""Methods that users write, against the built-in ones, rationals and all choices of signs."""

import dataclasses
import itertools
import math
import pickle
import re
from fractions import Fraction

import numpy as np
import pytest

import fpmodel as fp
import textbook
from reference import errors, rationals
from snapshot import contents
from tolerance import close

A = np.random.default_rng(0).standard_normal((7, 7))


class Elimination(fp.Method):
    intermediate = "L and U"

    def __init__(self, pivot=True):
        self.pivot = pivot

    def g(self, A):
        return textbook.lu(A, self.pivot)

    def h(self, w, b):
        return textbook.substitute(*w, b)


class GramSchmidt(fp.Method):
    """Its roots are irrational, and both stages overwrite their arguments."""

    intermediate = "Q and R"

    def g(self, Q):
        R = np.zeros_like(Q)
        for k in range(len(Q)):
            R[k, k] = np.linalg.norm(Q[:, k])
            Q[:, k] /= R[k, k]
            R[k, k + 1 :] = Q[:, k] @ Q[:, k + 1 :]
            Q[:, k + 1 :] -= np.outer(Q[:, k], R[k, k + 1 :])
        return {"Q": Q, "R": R}

    def h(self, w, b):
        w["Q"] *= b[:, None]
        return np.linalg.solve(w["R"], w["Q"].sum(axis=0))


def method(g, h, **attributes):
    return type("Mine", (fp.Method,), {"g": staticmethod(g), "h": staticmethod(h), **attributes})()


def through_cholesky(w, b):
    L = np.linalg.cholesky(w[0])
    return np.linalg.solve(L.T, np.linalg.solve(L, w[1].T @ b))


NORMAL = method(lambda A: (A.T @ A, A), through_cholesky)


@pytest.mark.parametrize("format", ["fp16", 40, "fp128"])
@pytest.mark.parametrize("rounding", ["nearest", "up", "odd"])
def test_solve_gives_the_bits_of_the_built_in_method(format, rounding):
    fl = fp.Arithmetic(format, rounding)
    for b, steps in ((A[0], 0), (A[:, :3], 2)):
        assert contents(fp.solve(A, b, fl, Elimination(), steps=steps)) == contents(fp.solve(A, b, fl, steps=steps))


@pytest.mark.parametrize(
    ("spec", "format", "options"),
    [
        ("randn:8", "bf16", {}),
        ("hilbert:6", 70, {}),
        ("wilkinson:12", "fp32", {}),
        ("skeel3:1e-5", "fp64", {"steps": 1}),
        ("pascal:7", "fp32", {"scale": True}),
        ("vandermonde:6", "fp32", {"scale": True, "steps": 2}),
        ("randn:6", fp.Arithmetic(20, "down"), {}),
    ],
)
def test_compare_gives_the_errors_of_the_built_in_method(spec, format, options):
    p = fp.load(spec)
    mine, ours = (fp.compare(p.A, p.b, format, how, **options) for how in (Elimination(), "lu"))
    for row, error in itertools.product(("worst", "typical", "model", "full"), ("eta", "omega", "sigma")):
        assert getattr(getattr(mine, row), error) == close(getattr(getattr(ours, row), error), 1e-6), (row, error)
    assert (mine.model.forward, mine.full.forward) == close((ours.model.forward, ours.full.forward), 1e-6)
    assert mine.terms == close({key: ours.terms[key] for key in ("sigma", "cond_A", "cond_Ainv", "u_star")}, 1e-6)
    assert (mine.stable, mine.method, mine.pivoting) == (ours.stable, "Elimination", None)
    assert mine.bound.status == "no_bound" and math.isnan(mine.bound.eta)


def test_worst_is_the_largest_over_all_signs():
    """Cramer's rule, cut at the adjugate and the determinant."""

    def g(A):
        return np.stack([A[1, 1], -A[0, 1], -A[1, 0], A[0, 0], A[0, 0] * A[1, 1] - A[0, 1] * A[1, 0]])

    def h(w, b):
        return w[:4].reshape(2, 2) @ b / w[4]

    M, b, u = rationals(np.array([[3, 1.1], [-2, 0.7]])), rationals(np.array([1, -0.3])), Fraction(1, 2**30)
    found = [errors(M, h(g(M) * (1 + u * np.array(signs)), b), b) for signs in itertools.product((1, -1), repeat=5)]
    worst = fp.compare(M, b, 30, method(g, h)).worst
    assert (worst.eta, worst.omega) == close(tuple(float(max(x[k] for x in found)) for k in (0, 1)), 1e-6)


def test_a_method_with_roots():
    p = fp.gallery.randsvd(8, 1e5)
    c = fp.compare(p.A, p.A.sum(axis=1), "fp64", GramSchmidt())
    exact = errors(rationals(p.A), rationals(c.full.x), rationals(p.A.sum(axis=1)))
    assert (c.full.eta, c.full.omega) == close(tuple(map(float, exact[:2])), 1e-9)
    assert 0 < c.model.eta <= c.worst.eta < 10 * c.u and "exact arithmetic" not in " ".join(c.notes)
    assert "Q and R perturbed by u" in str(c) and "pivoting" not in str(c)
    assert str(pickle.loads(pickle.dumps(c))) == str(c)


def test_an_exact_zero_behind_irrational_numbers():
    """The intermediate is exactly A, and so lies on a rounding boundary, and the residual is exactly 0."""
    there_and_back = method(lambda A: np.sqrt(A) ** 2, lambda w, b: np.linalg.solve(w, np.sqrt(b) ** 2))
    c = fp.compare([[2, 3], [5, 7]], [2, 3], fp.Arithmetic("fp16", "up"), there_and_back)
    assert (c.model.eta, c.model.forward, c.model.x.tolist()) == (0, 0, [-5, 4]) and c.full.eta > 0


@pytest.mark.parametrize(
    ("spec", "format", "how", "blame"),
    [
        ("wilkinson:20", "fp64", Elimination(), "intermediate"),
        ("randsvd:8:1e4", "fp64", NORMAL, "intermediate"),
        (
            "hilbert:9",
            "fp32",
            method(lambda A: (A.T @ A, A), lambda w, b: np.linalg.solve(w[0], b @ w[1])),
            "intermediate",
        ),
        ("hilbert:8", "fp64", method(lambda A: A, lambda A, b: np.linalg.inv(A) @ b), "stage"),
        ("skeel3:1e-6", "fp64", Elimination(), "scaling"),
        ("pascal:12", "fp16", Elimination(), "range"),
        ("randn:5", "fp64", method(np.diag, lambda d, b: b / d), "method"),
        ("randn:5", "fp64", GramSchmidt(), None),
    ],
)
def test_blame(spec, format, how, blame):
    p = fp.load(spec)
    c = fp.compare(p.A, p.b, format, how)
    assert (c.blame, c.stable) == (blame, blame is None)
    assert any("Even in exact arithmetic" in note for note in c.notes) == (blame == "method")


def test_the_forward_error_of_a_wrong_method_is_from_the_true_solution():
    c = fp.compare([[2, 1], [0, 1]], [3, 1], "fp16", method(np.diag, lambda d, b: b / d))
    assert c.full.forward == c.model.forward == 0.5


@pytest.mark.parametrize("fl", [*map(fp.Arithmetic, ("fp16", "e4m3", "e3m2")), fp.Arithmetic("fp16", "zero")])
@pytest.mark.parametrize("square", [np.square, lambda A: A @ A, lambda A: np.diag(np.stack([A[0, 0] * A[0, 0]] * 2))])
def test_an_overflow_is_seen_even_where_x_is_finite(fl, square):
    size = fl.format.largest / 2
    hidden = method(lambda A: (A, square(A)), lambda w, b: w[0] / w[1].max() @ b)
    c = fp.compare(size * np.eye(2), [1, 1], fl, hidden)
    assert (c.full.status, c.model.status, c.blame) == ("overflow", "overflow", "range")
    assert c.full.reason.startswith("Mine.g, in line ")


def test_breakdowns():
    p = fp.gallery.randsvd(6, 1e6)
    c = fp.compare(p.A, None, "fp32", NORMAL)
    assert "lost_definiteness" in (c.full.status, c.model.status) and c.worst.status == "lost_definiteness"
    with pytest.raises(fp.Breakdown, match=r"Elimination\.h breaks down in bf16: it divides by zero .* line \d+"):
        fp.solve([[1, 1], [1, 1.001]], [1, 2], "bf16", Elimination())
    with pytest.raises(fp.Breakdown, match=r"Elimination\.g breaks down in exact arithmetic"):
        fp.compare([[0, 1], [1, 1]], None, "fp16", Elimination(pivot=False))
    with pytest.raises(fp.SingularMatrix, match="A is exactly singular"):
        fp.compare([[1, 2], [2, 4]], None, "fp16", GramSchmidt())
    with pytest.raises(fp.ZeroPivot, match="in bf16: a pivot is zero") as caught:
        fp.solve([[1, 1], [1, 1.001]], [1, 2], "bf16", method(lambda A: A, np.linalg.solve))
    assert caught.value.status == "zero_pivot"


def test_a_harmless_division_by_zero():
    inverse = method(lambda A: np.where(A != 0, 1 / A, 0), lambda w, b: w @ b)
    assert fp.solve([[2, 0], [0, 4]], [1, 1], "fp16", inverse).tolist() == [0.5, 0.25]


def test_a_division_by_zero_is_seen_where_the_format_saturates():
    with pytest.raises(fp.Breakdown, match="divides by zero"):
        fp.solve([[0, 1], [1, 1]], [1, 1], "e3m2", method(np.diag, lambda d, b: b / d))


def test_the_first_overflow_is_the_one_named():
    def g(A):
        first = A * 6e4
        return first, A * 5e4

    def inside_numpy(A):
        return np.linalg.inv(A / 6e4 / 8)

    for stage in (g, inside_numpy):
        with pytest.raises(fp.RangeOverflow, match=f"in line {stage.__code__.co_firstlineno + 1},"):
            fp.solve([[2]], [1], "fp16", method(stage, lambda w, b: b))


def test_each_right_hand_side_meets_the_same_intermediate():
    X = fp.solve(A, A[:, :2], "fp32", GramSchmidt())
    assert contents(X[:, 1]) == contents(fp.solve(A, A[:, 1], "fp32", GramSchmidt()))


def test_a_verdict_on_the_intermediate_quotes_its_evidence():
    c = fp.compare("wilkinson:20", fl="fp64", method=Elimination())
    typical, worst = (float(x) for x in re.findall(r"η is (\S+)·u", c.verdict)[1:])
    assert (typical * c.u, worst * c.u) == close((c.typical.eta, c.worst.eta), 0.01)


def conjugate_gradients(A, b):
    x, r, p = np.zeros_like(b), b, b
    for _ in b:
        step = (r @ r) / (p @ A @ p)
        x, new = x + step * p, r - step * (A @ p)
        r, p = new, new + (new @ new) / (r @ r) * p
    return x


@pytest.mark.parametrize("call", [fp.solve, fp.compare])
def test_a_stage_that_cannot_take_a_zero_residual_is_told_so(call):
    with pytest.raises(fp.Breakdown, match="It was given b = 0"):
        call([[2]], [1], "fp16", method(np.copy, conjugate_gradients), steps=1)


def test_a_symmetric_intermediate_is_perturbed_symmetrically():
    whole = method(np.copy, conjugate_gradients, symmetric=True)
    half = method(np.tril, lambda L, b: conjugate_gradients(L + np.tril(L, -1).T, b))
    first, second = (fp.compare("hilbert:6", fl="fp64", method=how) for how in (whole, half))
    assert first.blame == second.blame == "stage" and 0 < first.typical.eta < first.u
    for row, error in itertools.product(("worst", "typical"), ("eta", "omega")):
        assert getattr(getattr(first, row), error) == close(getattr(getattr(second, row), error), 1e-6)


@pytest.mark.parametrize("format", ["fp16", "e4m3", "fp128"])
@pytest.mark.parametrize("pole", [lambda z: 1 / z, np.log, lambda z: z**-1.5, lambda z: np.log1p(z - 1)])
@pytest.mark.parametrize(
    "h",
    [
        np.matmul,
        np.linalg.solve,
        lambda w, b: w.sum(axis=0),
        lambda w, b: np.cumsum(w[0]),
        lambda w, b: np.linalg.inv(w)[0],
    ],
)
def test_the_infinity_of_a_pole_is_no_overflow_later(format, pole, h):
    with pytest.raises(fp.Breakdown, match=r"Mine\.g breaks down .* divides by zero") as caught:
        fp.solve([[0, 1], [1, 1]], [1, 1], format, method(pole, h))
    assert not isinstance(caught.value, fp.RangeOverflow)


def test_an_array_that_goes_round_the_intermediate_is_named():
    class Keeping(Elimination):
        def g(self, A):
            self.A = A.copy()
            return super().g(A)

        def h(self, w, b):
            return super().h(w, b - self.A @ (0 * b))

    with pytest.raises(fp.InputError, match=r"attribute A.*g must return all"):
        fp.compare(A, None, "fp16", Keeping())


def test_what_is_fused():
    fused = fp.Arithmetic("fp16", fused=True)
    for how, is_fused in [
        (Elimination(), False),
        (method(np.copy, np.linalg.solve), True),
        (method(np.copy, np.matmul), True),
    ]:
        assert np.array_equal(*(fp.solve(A, None, fl, how) for fl in (fused, "fp16"))) != is_fused
    notes = [" ".join(fp.compare(A, None, fused, how).notes) for how in (Elimination(), "lu")]
    assert ["rounds twice" in text for text in notes] == [True, False]


def test_names():
    @dataclasses.dataclass(frozen=True)
    class Named(GramSchmidt):
        name: str
        k: int

    class Computed(GramSchmidt):
        name = property(lambda self: "computed")

    heirs = [type("Heir", (parent,), {})() for parent in (GramSchmidt, Computed)]
    assert [fp.compare([[1]], fl=9, method=how).method for how in (Named("a", 1), *heirs)] == ["a", "Heir", "computed"]


def test_a_symmetric_method():
    cholesky = method(np.linalg.cholesky, lambda L, b: np.linalg.solve(L.T, np.linalg.solve(L, b)), symmetric=True)
    S = fp.gallery.pascal(5).A * 1e6
    mine, ours = (fp.compare(S, None, "fp32", how, scale=True) for how in (cholesky, "cholesky"))
    assert (mine.model.eta, mine.worst.eta) == close((ours.model.eta, ours.worst.eta), 1e-3) and mine.stable
    for call in (fp.solve, fp.compare):
        with pytest.raises(fp.NotSymmetric, match="Mine needs"):
            call(A, None, "fp16", cholesky)


@pytest.mark.parametrize("call", [fp.solve, fp.compare])
@pytest.mark.parametrize(
    ("how", "options", "message"),
    [
        (Elimination, {}, r"Pass Elimination\(\)"),
        (Elimination(), {"pivoting": "rook"}, "pivots only as its own code does"),
        (method(np.copy, np.linalg.solve, name="LU"), {}, "built-in method is called 'lu'"),
        (method(len, np.linalg.solve), {}, "returns no numbers"),
        (method(lambda A: None, np.linalg.solve), {}, "returns nothing"),
        (method(np.copy, lambda w, b: w), {}, r"vector of length 7, but its result has the shape \(7, 7\)"),
        (method(np.linalg.pinv, np.dot), {}, "pinv is not supported"),
    ],
)
def test_mistakes_are_named(call, how, options, message):
    with pytest.raises(fp.InputError, match=message):
        call(A, None, "fp16", how, **options)


def test_a_sweep(tmp_path):
    options = {"method": ["lu", Elimination()], "pivoting": ["partial", "rook"], "out": tmp_path / "a.jsonl"}
    t = fp.sweep("randn:5", [9, 30], **options)
    kinds = [(row["method"], row["pivoting"]) for row in t.rows[::2]]
    assert kinds == [("lu", "partial"), ("lu", "rook"), ("Elimination", None)]
    for ours, mine in zip(t.rows[:2], t.rows[4:], strict=True):
        assert (mine["full_eta"], mine["worst_eta"]) == close((ours["full_eta"], ours["worst_eta"]), 1e-6)
    assert "Elimination" in str(fp.load_sweep(options["out"])) and t.plot(tmp_path / "a.png")
    assert contents(fp.sweep("randn:5", [9, 30], **options).rows) == contents(t.rows)
    for changed in (Elimination(pivot=False), method(np.copy, np.linalg.solve, name="Elimination")):
        with pytest.raises(fp.InputError, match="other code or attributes"):
            fp.sweep("randn:5", [9, 30], **options | {"method": ["lu", changed]})
    with pytest.raises(fp.InputError, match="Two methods are called 'Elimination'"):
        fp.sweep("randn:5", 9, method=[Elimination(), Elimination(pivot=False)])


SCRIPT = """
import numpy as np, fpmodel as fp
class ByInverse(fp.Method):
    def g(self, A):
        return np.linalg.inv(A)
    def h(self, w, b):
        return w @ b
rows = fp.sweep("hilbert:4", [20, 30], method=[ByInverse(), "inverse"], jobs=2).rows
print(*(f"{row['status']},{row['full_eta']},{row['model_eta']:.6g}" for row in rows))
"""


def test_a_class_in_a_script_reaches_the_workers(python, tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPT)
    rows = python(tmp_path / "mine.py").stdout.split()
    assert rows[:2] == rows[2:] and rows[0].startswith("ok,")
