"""Makes a flow on the engine in use."""

from __future__ import annotations

import contextlib

from .flow import Flow
from .portable import PortableFlow
from .select import engine_asked_for, engine_name
from .system import OdeSystem


def make_flow(
    system: OdeSystem, tolerance: float = 1e-15, *, lanes: int | None = None, compact: bool = False
) -> Flow:
    """`lanes` is the number of flights that step together. `compact` tunes heyoka only."""
    engine = engine_name()
    if engine == "portable":
        return PortableFlow(system, tolerance)
    if engine == "heyoka":
        from .heyoka.flow import HeyokaFlow

        return HeyokaFlow(system, tolerance, lanes, compact)
    from .llvm.flow import TaylorFlow

    return TaylorFlow(system, tolerance, lanes)


def start_compiling() -> None:
    """On another core, if the engine in use has code that is not in the cache yet."""
    if engine_asked_for() == "compiled":
        # Whatever fails here is met again, and reported, when the code is first called for.
        with contextlib.suppress(Exception):
            from .llvm.ahead import compile_ahead

            compile_ahead()
