"""fpmodel diagnose"""

import contextlib
import inspect
import os
import re
import runpy
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ..arithmetic.fl import Arithmetic
from ..arrays.refusals import Escape, TooLong
from ..functions import diagnose as model
from ..functions import search as searching
from ..problems.load import load
from ..problems.specs import is_spec, value
from ..report.page import to_text
from ..report.strict_json import jsonable, to_json
from ..support.errors import InputError, unknown
from ..support.frames import is_ours
from . import options
from .console import tell

_AT = "An argument, once for each: 1e-10, 1/3, [1,2,3], a matrix file or a spec. 1,2,3 is three arguments."


def diagnose(
    function: Annotated[str, typer.Argument(metavar="SCRIPT:FUNCTION", help="Such as script.py:variance.")],
    at: Annotated[list[str], typer.Option(help=_AT, show_default=False)],
    format: options.Format = "fp64",
    rounding: options.Rounding = "nearest",
    seed: options.Seed = None,
    search: Annotated[bool, typer.Option("--search", help="First look for a worse input, from this one.")] = False,
    bounds: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="Search only between these.")] = None,
    budget: Annotated[int | None, typer.Option(help="The most evaluations of the search.")] = None,
    threshold: Annotated[float, typer.Option(help="The largest amplification that is stable.")] = model.THRESHOLD,
    limit: Annotated[int, typer.Option(help="The most operations that are traced.")] = model.MOST_OPERATIONS,
    json: options.Json = False,
) -> None:
    """Find the line that makes a NumPy function unstable."""
    fl, (script, _, name) = Arithmetic(format, rounding, seed), function.rpartition(":")
    if not script or not name.isidentifier():
        raise InputError(f"Name the function as script.py:function, not as {function!r}.")
    if not Path(script).is_file():
        raise InputError(f"{script}: no such file.")
    if not search and (bounds or budget):
        raise InputError("--bounds and --budget belong to --search.")
    x, found = tuple(part for text in at for part in _arguments(text)), None
    with _running(script):
        chosen, x = _fitted(_function(script, name), x)
        if search:
            limits = None if bounds is None else [float(value(side)) for side in bounds.split(":")]
            found = searching.search(chosen, x, fl, bounds=limits, budget=budget, seed=seed or 0)
            x = found.x
        d = model.diagnose(chosen, x, fl, threshold=threshold, limit=limit)
    if json:
        print(to_json(jsonable(d) | ({"search": found} if found else {})))
    else:
        print(to_text([*(found._page() if found else []), *d._page()]))


def _arguments(text: str) -> list[Any]:
    if text == "-" or os.path.isfile(text.rpartition(":")[0]) or os.path.isfile(text) or is_spec(text):
        A = load(text).A
        return [A.ravel() if 1 in A.shape else A]
    stack: list[list[Any]] = [[]]
    for token in re.findall(r"[\[\]()]|[^\[\](),\s]+", text):
        if token in "[(":
            stack.append([])
        elif token not in "])":
            stack[-1].append(value(token))
        elif len(stack) > 1:
            stack[-2].append(stack.pop())
        else:
            stack = []
            break
    if len(stack) != 1 or not stack[0]:
        raise InputError(f"--at {text!r} is empty, or its brackets do not match.")
    return stack[0]


def _function(script: str, name: str) -> Any:
    names = runpy.run_path(script, run_name="diagnosed")
    if not callable(names.get(name)):
        own = [key for key, item in names.items() if getattr(item, "__module__", None) == "diagnosed"]
        raise unknown(f"function of {script}", name, own or ["(it has none)"])
    return names[name]


def _fitted(function: Any, x: tuple[Any, ...]) -> tuple[Any, Any]:
    """Several numbers for a function of one argument are a vector."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return function, x
    for candidate in (x, (list(x),)):
        with contextlib.suppress(TypeError):
            signature.bind(*candidate)
            return function, candidate if len(candidate) > 1 else candidate[0]
    raise InputError(f"--at gives {len(x)} arguments, which do not fit {function.__name__}{signature}.")


@contextlib.contextmanager
def _running(script: str) -> Iterator[None]:
    """Let the script import its neighbours, keep its output off the report, and show its errors as its own."""
    sys.path.insert(0, str(Path(script).resolve().parent))
    arguments, sys.argv = sys.argv, [script]
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        plumbing = ("<frozen", contextlib.__file__)
        theirs = [frame for frame in frames if not (is_ours(frame.filename) or frame.filename.startswith(plumbing))]
        explains_itself = isinstance(error, TooLong) or (isinstance(error, Escape) and error.file == script)
        is_named = explains_itself or (isinstance(error, InputError) and not theirs)
        if is_named or not (theirs or isinstance(error, SyntaxError)):
            raise
        lines = [*traceback.format_list(theirs), *traceback.format_exception_only(error)]
        tell(f"Error in {script}:\n{''.join(lines).rstrip()}")
        raise typer.Exit(2) from None
    finally:
        sys.argv = arguments
        sys.path.pop(0)
