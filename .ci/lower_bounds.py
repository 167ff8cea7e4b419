"""Print a pip constraint for each dependency that holds it at its lower bound in pyproject.toml."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
    name, lower_bound = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={lower_bound}")  # a constraint cannot name an extra
