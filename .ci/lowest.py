"""Print the requirements of the package and of its users' extras, each pinned to the lowest version that is allowed."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name not in ("dev", "peers")]
for requirement in (requirement for needs in (project["dependencies"], *extras) for requirement in needs):
    if ">=" not in requirement:
        raise SystemExit(f"{requirement} has no lowest version.")
    print(requirement.replace(">=", "=="))
