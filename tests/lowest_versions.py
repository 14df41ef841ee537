"""Print the lowest version of each dependency that pyproject.toml allows, for `make test-lowest`."""

import tomllib
from itertools import chain
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
        print(requirement.partition(",")[0].replace(">=", "=="))
