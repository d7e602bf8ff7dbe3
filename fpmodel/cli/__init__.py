"""The command line. Exit status: 0 with a result, an unstable one too, and 2 for bad input."""

from collections.abc import Callable

import typer

from .._version import __version__
from ..support.host_mode import in_default_mode
from . import check, compare, diagnose, listings, paper, refine, run, sweep
from .console import Command, guarded, prepare_streams, reading

app = typer.Typer(
    help="Understand roundoff: round one intermediate of an algorithm (the model), or every operation, and compare.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: list[Callable[..., None]] = [
    reading(compare.compare),
    reading(check.check),
    reading(sweep.sweep),
    reading(refine.refine),
    reading(run.run),
    reading(diagnose.diagnose),
    paper.paper,
    listings.formats,
    listings.gallery,
]
for command in _COMMANDS:
    app.command(cls=Command)(guarded(command))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fpmodel {__version__}")
        raise typer.Exit


@app.callback()
def _options(version: bool = typer.Option(False, "--version", callback=_version, help="Show the version.")) -> None:
    pass


@in_default_mode
def main() -> None:
    prepare_streams()
    app(prog_name="fpmodel")
