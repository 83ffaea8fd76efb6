"""Fills an empty cache from a second process, while this one is still importing.

A thread would gain nothing, since writing the code holds the GIL. Whatever is not ready when it is
called for is compiled on the spot.
"""

from __future__ import annotations

import os

from ...support.processes import let_go, start_process
from .flow import LANES
from .machine import Kind, code_path, entry_point
from .maps import WIDTH

# In the order in which a solve first calls them.
_CODES: tuple[tuple[Kind, int], ...] = (("stepper", 1), ("map", WIDTH), ("stepper", LANES))


def compile_ahead() -> None:
    if not all(code_path(*code).exists() for code in _CODES):
        let_go(start_process(__name__, "compile_all"))


def compile_all() -> None:
    for code in _CODES:
        entry_point(*code)
    os._exit(0)
