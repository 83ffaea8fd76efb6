"""The example problems that ship in the package."""

from __future__ import annotations

import importlib.resources

from ..support import checks


def example_names() -> list[str]:
    files = (importlib.resources.files("thrustarc") / "examples").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def example_text(name: str) -> str:
    name = checks.choice(name.removesuffix(".toml"), "the name", example_names())
    return (importlib.resources.files("thrustarc") / "examples" / f"{name}.toml").read_text("utf-8")
