"""Compiled heyoka integrators, shared by all systems of one structure."""

from __future__ import annotations

import contextlib
import copy
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import casadi as ca
import heyoka as hy
import numpy as np

from ...support.stopping import check, result_of, start
from ..listing import Listing
from ..translation import target_operations

# A Taylor step is valid only where the system is analytic, so `if`, `abs` and `min` are absent.
_ANALYTIC = "sqrt exp expm1 log log1p erf atan2 sin cos tan asin acos atan"
_ANALYTIC += " sinh cosh tanh asinh acosh atanh"
FUNCTIONS = {getattr(ca, f"OP_{name.upper()}"): getattr(hy, name) for name in _ANALYTIC.split()}


class SwitchCallback:
    """An event callback whose target can be set after compiling."""

    target: Callable[[int, int], bool]

    def __call__(self, _integrator: object, direction: int, lane: int = 0) -> bool:
        return self.target(direction, lane)


@dataclass(frozen=True)
class KernelSpec:
    """The key of compiled code. The listing gives rates, switches and then stops."""

    listing: Listing
    states: int
    switches: int
    inputs: int
    constants: int
    tolerance: float
    lanes: int
    compact: bool


class Integrator:
    """A heyoka integrator, scalar or batch, seen through arrays with a column for each lane."""

    def __init__(self, taylor: Any, lanes: int) -> None:
        self.taylor = taylor
        self.lanes = lanes
        self.states = taylor.state.reshape(-1, lanes)
        self.pars = taylor.pars.reshape(-1, lanes)
        events = taylor.t_events if taylor.with_events else []
        self.callbacks = [e.callback for e in events if isinstance(e.callback, SwitchCallback)]
        self.stops = len(events) - len(self.callbacks)


class Kernel:
    """Compiles on first use, and lends each thread an integrator of its own.

    A compile that outlasts a deadline goes on, and serves the next use.
    """

    def __init__(self, spec: KernelSpec) -> None:
        self._spec = spec
        self._idle: list[Integrator] = []
        self._lock = threading.Lock()
        self._prototype: Future[Any] | None = None

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Integrator]:
        check()
        with self._lock:
            compiling = self._prototype = self._prototype or start(self._compile)
        prototype = result_of(compiling)
        with self._lock:
            if not self._idle:
                self._idle.append(Integrator(copy.deepcopy(prototype), self._spec.lanes))
            integrator = self._idle.pop()
        try:
            yield integrator
        finally:
            self._idle.append(integrator)

    def _compile(self) -> Any:
        spec = self._spec
        # heyoka logs a warning for each step near a NaN; flights report that as their outcome.
        hy.set_logger_level_error()
        variables = [hy.expression(f"x{i}") for i in range(spec.states)]
        pars = [hy.par[i] for i in range(spec.inputs + spec.constants)]
        operations = target_operations(FUNCTIONS, pars[spec.inputs :])
        outputs = spec.listing.evaluate(operations, [hy.time], variables, pars[: spec.inputs])
        rates, events = outputs[: spec.states], outputs[spec.states :]
        # heyoka refuses an event that is a bare parameter, but takes a function of one.
        events = [hy.atan(g) if any(g == par for par in pars) else g for g in events]
        batch = spec.lanes > 1
        event = hy.t_event_batch if batch else hy.t_event
        return (hy.taylor_adaptive_batch if batch else hy.taylor_adaptive)(
            list(zip(variables, rates, strict=True)),
            np.zeros((spec.states, spec.lanes) if batch else spec.states),
            tol=spec.tolerance,
            compact_mode=spec.compact,
            t_events=[event(g, callback=SwitchCallback()) for g in events[: spec.switches]]
            + [event(g) for g in events[spec.switches :]],
        )


# heyoka keeps the machine code on disk as well, so a new process does not compile again.
kernel_for = functools.lru_cache(maxsize=64)(Kernel)
