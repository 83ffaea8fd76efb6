"""Chooses between the compiled and the portable engine."""

from __future__ import annotations

import functools
import importlib.util
import locale
import logging
import os

from ..support.errors import ProblemError, suggest
from .flow import Flow
from .portable import PortableFlow
from .system import OdeSystem

_ENGINES = ("compiled", "portable")
_GET_HEYOKA = (
    "On Linux, `pip install heyoka` adds it; elsewhere, `conda install -c conda-forge heyoka.py`."
)


def engine_name() -> str:
    """`THRUSTARC_ENGINE` when it is set, or else the compiled engine if heyoka is installed."""
    chosen = os.environ.get("THRUSTARC_ENGINE")
    if not chosen:
        return _default_engine()
    if chosen not in _ENGINES:
        raise ProblemError(f'THRUSTARC_ENGINE is "{chosen}"; {suggest(chosen, _ENGINES)}')
    if chosen == "compiled" and importlib.util.find_spec("heyoka") is None:
        raise ProblemError(f"THRUSTARC_ENGINE is compiled, but heyoka is absent. {_GET_HEYOKA}")
    return chosen


@functools.cache
def _default_engine() -> str:
    if importlib.util.find_spec("heyoka") is not None:
        return "compiled"
    logging.getLogger("thrustarc").warning(
        "heyoka is absent, so SciPy integrates: the same results, far more slowly. %s", _GET_HEYOKA
    )
    return "portable"


@functools.cache
def load_heyoka() -> None:
    """It parses constants as it loads, and aborts the process if the locale has a decimal comma."""
    numeric = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        importlib.import_module("heyoka")
    finally:
        locale.setlocale(locale.LC_NUMERIC, numeric)


def make_flow(
    system: OdeSystem, tolerance: float = 1e-15, *, lanes: int | None = None, compact: bool = False
) -> Flow:
    """A flow on the engine in use. `lanes` and `compact` tune the compiled engine only."""
    if engine_name() == "portable":
        return PortableFlow(system, tolerance)
    load_heyoka()
    from .compiled import CompiledFlow

    return CompiledFlow(system, tolerance, lanes, compact)
