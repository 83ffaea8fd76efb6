"""Chooses the engine."""

from __future__ import annotations

import importlib.util
import os

from ..support.errors import ProblemError, suggest
from .llvm.probe import compiles

_ENGINES = ("compiled", "heyoka", "portable")
_GET_HEYOKA = (
    "On Linux, the extra `heyoka` adds it; elsewhere, `conda install -c conda-forge heyoka.py`."
)


def engine_name() -> str:
    """The engine in use: that asked for, unless it is the compiled one and does not compile."""
    chosen = engine_asked_for()
    return "portable" if chosen == "compiled" and not compiles("stepper", 1) else chosen


def engine_asked_for() -> str:
    """`THRUSTARC_ENGINE` when it is set, or else the compiled engine."""
    chosen = os.environ.get("THRUSTARC_ENGINE") or "compiled"
    if chosen not in _ENGINES:
        raise ProblemError(f'THRUSTARC_ENGINE is "{chosen}"; {suggest(chosen, _ENGINES)}')
    if chosen == "heyoka" and importlib.util.find_spec("heyoka") is None:
        raise ProblemError(f"THRUSTARC_ENGINE is heyoka, but heyoka is absent. {_GET_HEYOKA}")
    return chosen
