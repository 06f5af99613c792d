"""Print the lowest versions that pyproject.toml allows, for the package and the named extras."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][name] for name in sys.argv[1:]]
for requirements in [project["dependencies"], *extras]:
    for requirement in requirements:
        if ">=" not in requirement:
            sys.exit(f"pyproject.toml gives no lowest version for {requirement}")
        print(requirement.replace(">=", "=="))
