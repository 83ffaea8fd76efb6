"""Imports what only an extra installs."""

from __future__ import annotations

import importlib
from types import ModuleType

from .errors import UnsupportedError


def require_extra(module: str, extra: str, user: str, first: str = "") -> ModuleType:
    """`user` is the key or the feature that needs it, and `first` any step before pip's."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UnsupportedError(
            f"{user} needs {module}; {first}run: pip install 'thrustarc[{extra}]'"
        ) from None
