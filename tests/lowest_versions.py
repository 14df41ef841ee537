"""Print the lowest version of each dependency that pyproject.toml allows, for `make test-lowest`."""

import tomllib
from itertools import chain
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    requirements = chain(project["dependencies"], *project["optional-dependencies"].values())
    # An extra comes later, and may raise a bound.
    pins = {each.partition(">=")[0]: each.partition(",")[0].replace(">=", "==") for each in requirements}
    print(*pins.values(), sep="\n")
