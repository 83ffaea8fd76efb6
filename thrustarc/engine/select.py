"""Chooses the engine."""

from __future__ import annotations

import functools
import importlib.util
import logging
import os

from ..support.errors import ProblemError, suggest

_ENGINES = ("compiled", "heyoka", "portable")
_GET_HEYOKA = (
    "On Linux, the extra `heyoka` adds it; elsewhere, `conda install -c conda-forge heyoka.py`."
)


def engine_name() -> str:
    """`THRUSTARC_ENGINE` when it is set, or else the compiled engine wherever it can run."""
    chosen = os.environ.get("THRUSTARC_ENGINE")
    if not chosen:
        return _default_engine()
    if chosen not in _ENGINES:
        raise ProblemError(f'THRUSTARC_ENGINE is "{chosen}"; {suggest(chosen, _ENGINES)}')
    if chosen == "heyoka" and importlib.util.find_spec("heyoka") is None:
        raise ProblemError(f"THRUSTARC_ENGINE is heyoka, but heyoka is absent. {_GET_HEYOKA}")
    return chosen


@functools.cache
def _default_engine() -> str:
    try:
        importlib.import_module("llvmlite.binding").check_jit_execution()
    except (ImportError, OSError) as error:
        logging.getLogger("thrustarc").warning(
            "llvmlite cannot run here (%s), so SciPy integrates, far more slowly.",
            error,
        )
        return "portable"
    return "compiled"
