"""The control that minimizes the Hamiltonian, and the events that keep it analytic."""

from __future__ import annotations

import math

import casadi as ca
from casadi import SX

from ...models import Ocp
from .throttle import FAINT_PRIMER, full_throttle, smoothed_throttle


class Control:
    """The thrust that Pontryagin's principle picks: along the primer, at a smoothed throttle.

    `least` is the thrust's part of the Hamiltonian, and `effort` the running cost. `edges` are the
    switches at which the thrust jumps, with their sides. They come last in `switches`.

    Each count of thrusters has a throttle of its own, since no switch may jump at another's event.
    """

    def __init__(
        self,
        problem: Ocp,
        smoothing_kind: str,
        time: SX,
        state: SX,
        axes: SX,
        primer: SX,
        mass_costate: SX,
        engine: SX,
    ) -> None:
        """`state` is Cartesian, `primer` is along `axes`, and `engine` is thrust and smoothing."""
        propulsion = problem.propulsion
        rating, smoothing = ca.vertsplit(engine)
        lights = problem.eclipses.sunlight(time, state[:3])
        steps = propulsion.switches(time, state)
        lit, stepped = SX.sym("lit", lights.numel()), SX.sym("stepped", steps.numel())
        edges, edge_sides = ca.vertcat(lights, steps), ca.vertcat(lit, stepped)
        self.edges = list(zip(ca.vertsplit(edges), ca.vertsplit(edge_sides), strict=True))
        size = ca.sqrt(ca.sumsqr(primer))
        aim = SX.sym("aim", 3)
        self._held, self._values = [aim], [primer / size]
        self.held_hamiltonian = self.least = self.effort = self.switching = SX(0)
        self.force = SX.zeros(3)
        switches = list[SX]()
        sides = list[SX]()
        alternatives = propulsion.alternatives(time, state, rating, stepped)
        for weight, in_light in alternatives:
            point = in_light.in_axes(axes).throttled(weight * math.prod(ca.vertsplit(lit)))
            reach = ca.dot(primer, point.push(aim)) if propulsion.is_sail else size
            held_gain = point.gain(reach, mass_costate)
            gain = ca.substitute(held_gain, aim, primer / size)
            if problem.objective == "time":
                switching = -gain
                throttle = full_throttle(switching)
            else:
                switching = 1 - gain
                throttle = smoothed_throttle(
                    smoothing_kind, switching, smoothing, propulsion.is_limited
                )
            held = SX.sym("held", 2)
            worth = point.thrust * point.price
            self._held.append(held)
            self._values.append(ca.vertcat(throttle.value, throttle.least + throttle.value * gain))
            self.held_hamiltonian -= (worth * held[0]) * held_gain
            if propulsion.varies:
                self.held_hamiltonian += worth * held[1]
            self.least += worth * throttle.least
            self.effort += worth * throttle.effort
            self.force += axes @ point.throttled(throttle.value).force(primer / size)
            # With no power, the switching function is that of one thruster.
            if not switches:
                first = self.switching = switching
            self.switching += weight * (switching - first)
            switches.append(throttle.switches)
            sides.append(throttle.sides)
        self.switches = ca.vertcat(*switches, ca.sumsqr(primer) - FAINT_PRIMER**2, edges)
        self.sides = ca.vertcat(*sides, SX.sym("primer_is_clear"), edge_sides)

    def released(self, expression: SX) -> SX:
        """The control minimizes the Hamiltonian, so `held_hamiltonian` has symbols for it, which
        stay fixed while that is differentiated. This puts their values in."""
        return ca.substitute(expression, ca.vertcat(*self._held), ca.vertcat(*self._values))
