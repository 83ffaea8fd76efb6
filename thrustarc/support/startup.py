"""Settings that shorten a start. They affect a whole process, so only our own use them."""

from __future__ import annotations

import gc
import importlib
import sys


def collect_garbage_rarely() -> None:
    """Imports make many lasting objects, which the collector would visit again and again."""
    gc.set_threshold(20_000)


def import_pint_without_dask() -> None:
    """pint imports Dask wherever that is installed, for arrays that are not used here."""
    if "dask" not in sys.modules:
        sys.modules["dask"] = None  # type: ignore[assignment]
        try:
            importlib.import_module("pint")
        finally:
            del sys.modules["dask"]
