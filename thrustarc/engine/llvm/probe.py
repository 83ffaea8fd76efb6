"""Finds out whether the engine's machine code can be had on this computer."""

from __future__ import annotations

import functools
import logging
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .machine import Kind


@functools.cache
def compiles(kind: Kind, width: int) -> bool:
    """Whether this code is now loaded. If it is not, a warning has said why."""
    try:
        import llvmlite.binding

        from . import machine

        llvmlite.binding.check_jit_execution()
        machine.library_addresses()
        machine.entry_point(kind, width)
    # A system that forbids generated code raises `OSError`, but a new llvmlite may raise anything.
    except Exception as error:
        _warn_once(f"{type(error).__name__}: {error}")
        return False
    return True


@functools.cache
def _warn_once(cause: str) -> None:
    logging.getLogger("thrustarc").warning(
        "llvmlite cannot compile the engine here (%s), so far slower code does its work.", cause
    )
