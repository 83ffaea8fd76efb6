"""Compiled heyoka integrators, shared by all systems of one structure."""

from __future__ import annotations

import contextlib
import copy
import functools
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import casadi as ca
import heyoka as hy
import numpy as np

from .listing import Listing
from .translation import target_operations

# A Taylor step is valid only where the system is analytic, so `if`, `abs` and `min` are absent.
_ANALYTIC = "sqrt exp expm1 log log1p erf atan2 sin cos tan asin acos atan"
_ANALYTIC += " sinh cosh tanh asinh acosh atanh"
FUNCTIONS = {getattr(ca, f"OP_{name.upper()}"): getattr(hy, name) for name in _ANALYTIC.split()}


class Relay:
    """An event callback whose target can be set after compiling."""

    target: Callable[[int, int], bool]

    def __call__(self, _integrator: object, direction: int, lane: int = 0) -> bool:
        return self.target(direction, lane)


@dataclass(frozen=True)
class Blueprint:
    """All that decides the machine code. The listing gives rates, switches and then stops."""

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
        self.relays = [event.callback for event in events if isinstance(event.callback, Relay)]
        self.stops = len(events) - len(self.relays)


class Kernel:
    """Compiles on first use, and lends each thread an integrator of its own."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        self._idle: list[Integrator] = []
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Integrator]:
        with self._lock:
            if not self._idle:
                self._idle.append(Integrator(copy.deepcopy(self._master), self._blueprint.lanes))
            integrator = self._idle.pop()
        try:
            yield integrator
        finally:
            self._idle.append(integrator)

    @functools.cached_property
    def _master(self) -> Any:
        plan = self._blueprint
        # heyoka logs a warning for each step near a NaN; flights report that as their outcome.
        hy.set_logger_level_error()
        variables = [hy.expression(f"x{i}") for i in range(plan.states)]
        pars = [hy.par[i] for i in range(plan.inputs + plan.constants)]
        operations = target_operations(FUNCTIONS, pars[plan.inputs :])
        outputs = plan.listing.evaluate(operations, [hy.time], variables, pars[: plan.inputs])
        rates, events = outputs[: plan.states], outputs[plan.states :]
        # heyoka refuses an event that is a bare parameter, but takes a function of one.
        events = [hy.atan(g) if any(g == par for par in pars) else g for g in events]
        batch = plan.lanes > 1
        event = hy.t_event_batch if batch else hy.t_event
        return (hy.taylor_adaptive_batch if batch else hy.taylor_adaptive)(
            list(zip(variables, rates, strict=True)),
            np.zeros((plan.states, plan.lanes) if batch else plan.states),
            tol=plan.tolerance,
            compact_mode=plan.compact,
            t_events=[event(g, callback=Relay()) for g in events[: plan.switches]]
            + [event(g) for g in events[plan.switches :]],
        )


# heyoka keeps the machine code on disk as well, so a new process does not compile again.
kernel_for = functools.lru_cache(maxsize=64)(Kernel)
