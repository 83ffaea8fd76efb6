"""Flights by heyoka's Taylor integrator, in SIMD lanes and on threads."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import heyoka as hy
import numpy as np

from ...support.arrays import Array
from ..evaluate import Evaluator
from ..flow import Flights, Flow, Steps
from ..outcome import Outcome
from ..system import OdeSystem
from ..threads import run_on_threads
from ..translation import translatable_listing
from .drivers import BatchDriver, FlightBatch, ScalarDriver
from .floors import extract_floors
from .kernel import FUNCTIONS, KernelSpec, kernel_for


class HeyokaFlow(Flow):
    """`compact` code compiles several times sooner and runs several times slower."""

    integrator = "heyoka"

    def __init__(
        self, system: OdeSystem, tolerance: float, lanes: int | None = None, compact: bool = False
    ) -> None:
        super().__init__(system, tolerance)
        smooth = extract_floors(ca.densify(ca.vertcat(system.rate, system.switches, system.stops)))
        events = system.state.numel() + system.switches.numel()
        whole = ca.vertcat(
            smooth.expression[:events], smooth.margins, smooth.expression[events:, 0]
        )
        # Terms without the state are computed outside: in a Taylor step they would cost as
        # much as terms with it.
        outputs, symbols, terms = ca.extract_parametric(
            whole,
            ca.vertcat(system.parameters, system.sides, smooth.symbols),
            {"extract_trivial": True},
        )
        inputs = [system.time, system.state, ca.vertcat(ca.SX(0, 1), *symbols)]
        function = ca.Function("f", inputs, [outputs], {"cse": True})
        listing, constants = translatable_listing(function, FUNCTIONS, "heyoka")
        pars = ca.substitute(
            ca.vertcat(ca.SX(0, 1), *terms, *constants), smooth.symbols, smooth.floors
        )
        self._pars = Evaluator(system.function(pars))
        self._crossings = [_crossing(system, pars, i) for i in range(system.switches.numel())]
        self._crossings += [system.function(system.state, pars)] * smooth.symbols.numel()
        self._reads_state = bool(system.jumps or smooth.symbols.numel())
        sizes = (system.state.numel(), len(self._crossings), len(symbols), len(constants))
        self._lanes = lanes or hy.recommended_simd_size()
        self._batch_kernel = kernel_for(
            KernelSpec(listing, *sizes, tolerance, self._lanes, compact)
        )
        self._scalar_kernel = kernel_for(KernelSpec(listing, *sizes, tolerance, 1, True))

    def _advance(self, flights: Flights, ends: Array, max_steps: int) -> None:
        rows = np.flatnonzero(flights.outcomes == Outcome.UNDER_WAY).tolist()
        if not rows:
            return
        batch = self._prepare(flights, ends)
        driver = BatchDriver if self._lanes > 1 else ScalarDriver

        def fly(queue: Iterator[int]) -> None:
            with self._batch_kernel.borrow() as integrator:
                driver(integrator, batch).fly(queue, max_steps)

        run_on_threads(fly, rows, self._lanes)

    def _record(self, flight: Flights, end: float, max_steps: int) -> Steps:
        with self._scalar_kernel.borrow() as integrator:
            return ScalarDriver(integrator, self._prepare(flight, np.array([end]))).record(
                max_steps
            )

    def _prepare(self, flights: Flights, ends: Array) -> FlightBatch:
        (pars,) = self._pars(
            flights.times[:, None], flights.states, flights.parameters, flights.sides
        )
        return FlightBatch(flights, ends, pars, self._crossings, self._reads_state)


def _crossing(system: OdeSystem, pars: ca.SX, switch: int) -> ca.Function:
    """The state and heyoka parameters just after a switch, given the sides just after it."""
    side = system.sides[switch]
    return system.function(ca.substitute(system.state_after(switch), side, 1 - side), pars)
