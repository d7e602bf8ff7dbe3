"""The public names: their types, their docstrings, and the results that they return."""

import dataclasses
import inspect
import re
import typing

import pytest

import fpmodel as fp
from fpmodel.arithmetic.modes import MODES
from fpmodel.linalg.lu import PIVOTINGS
from fpmodel.linalg.qr.rounded import FACTORIZATIONS
from fpmodel.solvers.methods import LEAST_SQUARES_METHODS, METHODS

PUBLIC = {name: getattr(fp, name) for name in fp.__all__}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}
RECORDS = {name: thing for name, thing in PUBLIC.items() if dataclasses.is_dataclass(thing)}


def described(thing):
    owners = thing.__mro__ if inspect.isclass(thing) else [thing]
    return set(re.findall(r"^ +\**(\w+): ", "\n".join(owner.__doc__ or "" for owner in owners), re.MULTILINE))


def test_no_parameter_is_any():
    functions = [*FUNCTIONS.values(), *(getattr(fp.gallery, name) for name in fp.gallery.__all__)]
    for kind in (fp.Format, fp.Arithmetic, fp.MatrixUnit, fp.Algorithm, fp.LU, fp.QR, fp.Refinement, fp.Sweep):
        members = inspect.getmembers(kind, lambda member: inspect.isroutine(member) and callable(member))
        functions += [member for name, member in members if not name.startswith("_") or name == "__call__"]
    parameters = [p for f in (*functions, fp.Format, fp.Arithmetic) for p in inspect.signature(f).parameters.values()]
    vague = [p for p in parameters if p.annotation in (p.empty, "Any", typing.Any) and p.name != "self"]
    assert len(parameters) > 200 and vague == []


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_help_says_what_a_function_takes_and_returns(function):
    assert described(function) >= set(inspect.signature(function).parameters) and "Returns:" in function.__doc__
    assert "return" in typing.get_type_hints(function)


@pytest.mark.parametrize("kind", RECORDS.values(), ids=RECORDS)
def test_help_says_what_a_result_holds(kind):
    assert described(kind) >= {field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")}


def test_help_says_what_each_alias_stands_for():
    assert described(fp.typing) == set(fp.typing.__all__)


def test_the_choices_of_a_type_are_those_that_work():
    assert set(typing.get_args(fp.typing.RoundingName)) == set(MODES)
    assert set(typing.get_args(fp.typing.QRMethod)) == set(FACTORIZATIONS)
    assert set(typing.get_args(fp.typing.Pivoting)) == set(PIVOTINGS)
    assert set(typing.get_args(typing.get_args(fp.typing.MethodLike)[0])) == set(METHODS)
    assert list(typing.get_args(fp.typing.LeastSquaresMethod)) == LEAST_SQUARES_METHODS


def test_every_type_of_result_is_exported():
    def kinds(value):
        if type(value).__module__.startswith("fpmodel"):
            yield type(value)
        if dataclasses.is_dataclass(value):
            value = [x for name, x in vars(value).items() if not name.startswith("_")]
        for part in value if isinstance(value, list | tuple) else ():
            yield from kinds(part)

    p, f, a = fp.load("hilbert:2"), fp.Algorithm(lambda x: x + 1, lambda w: w - 1), fp.array([1], 9)
    results = [p, a, a[0], fp.lu(p.A, 9), fp.backward_error(p.A, p.b, p.b), fp.compare(p, fl=9), fp.refine(p)]
    results += [fp.sweep(p, 9), f.estimate(1, 9), fp.diagnose(lambda x: x + 1 - 1, 1e-9), fp.search(abs, 1, budget=1)]
    found = set(kinds([*results, fp.check(p, p.b, None), fp.qr(p.A, 9), fp.quantize(p.A, "mxfp4")]))
    assert len(found) == 25 and found <= set(PUBLIC.values())
