import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the folder of shared matrices and reference values is not beside the checkout")
    return folder


@pytest.fixture
def python():
    """Run Python in a new process, with more environment, and return what it did."""

    def run(*arguments, cwd=None, check=True, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=os.environ | environment,
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=400,
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture
def load(tmp_path):
    """Read a matrix from a text, by way of a file."""
    import fpmodel as fp

    def read(text, **options):
        (tmp_path / "a.txt").write_text(text, encoding="utf-8")
        return fp.load(tmp_path / "a.txt", **options)

    return read


@pytest.fixture
def cli():
    from typer.testing import CliRunner

    from fpmodel.cli import app

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return " ".join(result.stderr.split()) if status else result.stdout

    return run
