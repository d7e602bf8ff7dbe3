"""A page of tables and paragraphs, as plain text or HTML. Whatever it holds is text, and never markup."""

import html
import math
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from ..support.host_mode import in_default_mode, methods_in_default_mode
from ..support.magnitudes import float_or_mpf, real
from .spelling import spelled

WIDTH = 100


class Table(NamedTuple):
    """`align` has "<" or ">" for each column. The header may be empty. The last column may be `code`."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    code: bool = False


# A tuple of strings is a list of remarks.
Page: TypeAlias = list[Table | str | tuple[str, ...]]


@methods_in_default_mode
class Shown(ABC):
    """A result that prints as its page, at the prompt and in a notebook."""

    @abstractmethod
    def _page(self) -> Page: ...

    def __repr__(self) -> str:
        return to_text(self._page())

    @in_default_mode
    def _repr_html_(self) -> str:
        return to_html(self._page())


def scientific(x: Any, missing: str = "-") -> str:
    """A number to 3 digits."""
    if x is None or x != x:
        return missing
    if x in (0, math.inf):
        return "inf" if x else "0"
    if isinstance(x := float_or_mpf(x), float):
        return f"{x:.2e}"
    return str(real(x).context.nstr(real(x), 3, strip_zeros=False, min_fixed=0, max_fixed=0))


def printable(text: str) -> str:
    """The text with control characters escaped, so that a file's name cannot steer the terminal."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c for c in text)


def to_text(page: Page) -> str:
    def render(part: Table | str | tuple[str, ...]) -> str:
        if isinstance(part, Table):
            return _text_table(part)
        return _paragraph(part) if isinstance(part, str) else "\n".join(_paragraph(item, "- ") for item in part)

    return "\n\n".join(render(part) for part in page if part)


def _paragraph(text: str, bullet: str = "") -> str:
    wrapper = textwrap.TextWrapper(WIDTH, bullet, " " * len(bullet), break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(spelled(printable(text)).replace(" = ", "\0=\0")).replace(
        "\0", " "
    )  # Equations stay on one line.


def _width(text: str) -> int:
    return sum(not unicodedata.combining(c) for c in text)


def _text_table(table: Table) -> str:
    rows = [[spelled(printable(cell)) for cell in row] for row in [table.header, *table.rows] if row]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    if table.header:
        rows.insert(1, ["-" * width for width in widths])
    lines = (
        "  ".join(f"{x:{a}{w + len(x) - _width(x)}}" for x, a, w in zip(row, table.align, widths, strict=True))
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def to_html(page: Page) -> str:
    def render(part: Table | str | tuple[str, ...]) -> str:
        if isinstance(part, Table):
            return _html_table(part)
        if isinstance(part, str):
            return f"<p>{_escaped(part)}</p>"
        return f"<ul>{''.join(f'<li>{_escaped(item)}</li>' for item in part)}</ul>"

    parts = (render(part) for part in page if part)
    # These classes keep MathJax from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _escaped(text: str) -> str:
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _html_table(table: Table) -> str:
    def line(tag: str, row: Sequence[str]) -> str:
        sides = ["left" if a == "<" else "right" for a in table.align]
        sides[-1] += ";white-space:pre;font-family:monospace" * table.code
        cells = (f'<{tag} style="text-align:{side}">{_escaped(x)}</{tag}>' for x, side in zip(row, sides, strict=False))
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", row) for row in table.rows)
    return f"<table><thead>{line('th', table.header)}</thead><tbody>{body}</tbody></table>"
