"""Prints pip constraints that hold each dependency in pyproject.toml at its lower bound."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"


def lowest_versions(project):
    extras = project["optional-dependencies"].values()
    for line in [*project["dependencies"], *(line for extra in extras for line in extra)]:
        requirement, semicolon, marker = line.partition(";")
        if bound := re.match(r"([\w.-]+).*?>=\s*([\w.]+)", requirement):
            yield f"{bound[1]}=={bound[2]}{semicolon}{marker}"


if __name__ == "__main__":
    print(*lowest_versions(tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]), sep="\n")
