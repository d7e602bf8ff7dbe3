"""Make docs/reference.md from the docstrings. A test checks that the page is what this gives."""

import inspect
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import fpmodel as fp
from fpmodel.problems.specs import usage
from fpmodel.solvers.terms import ERRORS, TERMS

PAGE = Path(__file__).parents[1] / "reference.md"
GROUPS = {
    "Rounding": "fl Arithmetic Format array Array Scalar",
    "Matrix units and block formats": "MatrixUnit quantize Quantized",
    "Rounded linear algebra": "solve lu LU cholesky inv solve_triangular matmul backward_error BackwardError",
    "Least squares": "lstsq qr QR",
    "Comparing": "compare Comparison Bound Perturbed Expected Solution Method check Check",
    "Refinement": "refine Refinement Course Iterate",
    "Sweeps": "sweep Sweep load_sweep",
    "Your own code": "run diagnose Diagnosis Place Step Exposure Share search Search Algorithm Estimate",
    "Matrices": "load Problem",
    "Errors": "InputError Breakdown RangeOverflow ZeroPivot SingularMatrix NotSymmetric NotPositiveDefinite "
    "LostDefiniteness LostRank RankDeficient",
}
MADE_BY_USERS = (fp.Arithmetic, fp.Format, fp.Algorithm, fp.MatrixUnit)
LIKE_NUMPY = (fp.Array, fp.Scalar)  # Their methods are those of NumPy's arrays.
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:    .*\n?)+)", re.MULTILINE)
COLUMNS = {"Args": "argument", "Attributes": "attribute", "Raises": "raises"}
INTRODUCTION = """# Reference

Every public name, as `help()` describes it. `make docs` writes this page from the docstrings. The examples assume:

```python
>>> import numpy as np
>>> import fpmodel as fp

```"""


def table(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [header, ["---"] * len(header), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def entries(body: str) -> list[tuple[str, str]]:
    found = re.findall(r"^    (\S+): (.*(?:\n        .*)*)", body, re.MULTILINE)
    return [(f"`{name}`", " ".join(text.split())) for name, text in found]


def markdown(docstring: str, inherited: str = "") -> Iterator[str]:
    """`inherited` holds the attributes of the base classes."""
    for paragraph in inspect.cleandoc(docstring).split("\n\n"):
        if paragraph.startswith(">>>"):
            yield f"```python\n{paragraph}\n\n```"
        elif not (section := SECTION.fullmatch(paragraph)):
            yield paragraph.replace("|", r"\|")
        elif section[1] == "Returns":
            yield "**Returns:** " + " ".join(section[2].split())
        else:
            yield table([COLUMNS[section[1]], ""], entries(inherited * (section[1] == "Attributes") + section[2]))


def signature(name: str, function: Any) -> str:
    """Annotations are shown as they are written, by their aliases."""
    found, parts = inspect.signature(function), []
    for p in found.parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        if p.name != "self":
            parts.append(f"{stars}{p.name}: {p.annotation}" + f" = {p.default!r}" * (p.default is not p.empty))
    result = "" if inspect.isclass(function) else f" -> {found.return_annotation}"
    line = f"{name}({', '.join(parts)}){result}"
    if len(line) > 100:
        line = f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + f"){result}"
    return f"```text\n{line}\n```"


def members(kind: type) -> Iterator[str]:
    properties, methods = [], []
    for name, member in vars(kind).items():
        is_property = isinstance(member, property) or hasattr(member, "func")
        if name.startswith("_") and name != "__call__":
            continue
        if is_property and member.__doc__:
            properties.append((f"`{name}`", member.__doc__))
        elif inspect.isfunction(member) or isinstance(member, classmethod):
            method = getattr(kind, name)
            methods += [signature(f"{kind.__name__}.{name}", method), *markdown(method.__doc__)]
    yield from [table(["property", ""], properties)] * bool(properties) + methods


def entry(name: str) -> Iterator[str]:
    thing = getattr(fp, name)
    yield f"### `fp.{name}`"
    if inspect.isfunction(thing) or thing in MADE_BY_USERS:
        yield signature(name, thing)
    bases = [base for base in reversed(getattr(thing, "__mro__", ())[1:]) if base.__module__.startswith("fpmodel")]
    sections = (found for base in bases for found in SECTION.findall(inspect.cleandoc(base.__doc__ or "") + "\n"))
    yield from markdown(thing.__doc__, "".join(body for _, body in sections))
    if inspect.isclass(thing) and thing not in LIKE_NUMPY:
        yield from members(thing)


def text() -> str:
    names = {name for group in GROUPS.values() for name in group.split()}
    if missing := set(fp.__all__) - names - {"__version__", "gallery"}:
        raise SystemExit(f"Add {', '.join(sorted(missing))} to GROUPS.")
    contents = [
        (f"**{title}**", ", ".join(f"[{name}](#fp{name.lower()}{twin(name)})" for name in group.split()))
        for title, group in GROUPS.items()
    ]
    others = "[the gallery](#the-gallery), [terms](#errors-and-terms), [kinds of argument](#kinds-of-argument)"
    parts = [INTRODUCTION, table(["topic", "names"], [*contents, ("**Tables**", others)])]
    for title, group in GROUPS.items():
        parts += [f"## {title}", *(part for name in group.split() for part in entry(name))]
    matrices = [(f"`{usage(name)}`", getattr(fp.gallery, name).__doc__) for name in fp.gallery.__all__]
    parts += ["## The gallery", "Each is a spec, and a function of `fp.gallery` with the same arguments."]
    parts += [table(["spec", ""], matrices), "## Errors and terms", "Norms are infinity norms, unless stated."]
    for title, records in (("error of a row", ERRORS), ("key of `terms`", TERMS)):
        parts.append(table([title, "printed as", ""], ((f"`{x.key}`", x.symbol, x.meaning) for x in records.values())))
    aliases = entries(SECTION.search(fp.typing.__doc__)[2])
    parts += ["## Kinds of argument", "These aliases are in `fpmodel.typing`.", table(["alias", ""], aliases)]
    return "\n\n".join(parts) + "\n"


def twin(name: str) -> str:
    """Anchors ignore case, so a class that follows a function of the same name gets a number."""
    return "-1" * (name != name.lower() and name.lower() in fp.__all__)


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
