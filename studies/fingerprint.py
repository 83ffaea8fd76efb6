"""Identifies the code that a saved result came from."""

import hashlib
import importlib.metadata
import platform
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import thrustarc as ta
from thrustarc.engine import engine_name

PACKAGE = Path(ta.__file__).parent


def fingerprint(scripts: Iterable[Path]) -> dict[str, Any]:
    """The package's source and data, the scripts, and all that they run on."""
    # Every installed distribution counts, since a dependency's own dependencies can move a result.
    installed = {f"{each.name}=={each.version}" for each in importlib.metadata.distributions()}
    return {
        "package": _package_digest(),
        "scripts": {script.name: _digest(script.read_bytes()) for script in scripts},
        "python": platform.python_version(),
        "engine": engine_name(),
        "distributions": sorted(installed),
    }


def _package_digest() -> str:
    files = (path.relative_to(PACKAGE) for path in PACKAGE.rglob("*") if path.is_file())
    sources = [
        f for f in files if not any(part.startswith((".", "__pycache__")) for part in f.parts)
    ]
    lines = sorted(f"{f.as_posix()} {_digest((PACKAGE / f).read_bytes())}" for f in sources)
    return _digest("\n".join(lines).encode())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
