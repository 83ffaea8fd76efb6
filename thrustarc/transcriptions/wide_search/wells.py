"""How deep an end lies in a body's well, and the burn that takes a path out of it."""

from __future__ import annotations

import functools
import math

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...support.arrays import Array
from .model import STEP, Model

# An end is deep in a well, or high over one, if its distance from the body and its goal's differ by
# this factor.
_DEEP = 4.0


class Well:
    """The body whose tide is the strongest at an end, and how far from it a path must go.

    `sundman_rate` and `pull` are those where the end is slowest, and `outer_sundman_rate` is the
    rate out of the well.
    """

    def __init__(self, model: Model, is_arrival: bool) -> None:
        self._model = model
        node = SX.sym("node", model.size)
        bodies = model.bodies(node)
        distances = ca.vertcat(SX(0, 1), *(ca.norm_2(node[:3] - b.position) for b in bodies))
        evaluate = Evaluator.of([node], [model.local_scales(node), distances])
        scales, own = evaluate(_nodes_of(model, is_arrival))
        other = evaluate(_nodes_of(model, not is_arrival))[1].max(axis=0)
        slowest = int(np.argmin(scales[:, 1] / scales[:, 0]))
        (length, speed), own = scales[slowest].tolist(), own[slowest]
        self.sundman_rate, self.pull = speed / length, speed**2 / length
        self.is_deep, self.outer_sundman_rate = False, self.sundman_rate
        self._body, self._least_energy, self._most_energy = 0, 0.0, 0.0
        if not bodies:
            return
        gms = np.array([body.gm for body in bodies])
        self._body = i = int(np.argmax(gms / own**3))
        is_heavier = gms > gms[i]
        # A heavier body takes over at about the radius of Hill's sphere.
        reach = (own * np.cbrt(gms[i] / gms))[is_heavier].min(initial=other[i])
        self.is_deep = not 1 / _DEEP < reach / own[i] < _DEEP
        if self.is_deep:
            self.outer_sundman_rate = min(self.sundman_rate, math.sqrt(gms[i] / reach**3))
        self._least_energy = -1.25 * gms[i] / (own[i] + reach)
        self._most_energy = 0.75 * (gms / own)[is_heavier].max(initial=gms[i] / reach)

    def energies(self, count: int, random: np.random.Generator) -> Array:
        """Two-body energies, from that of an ellipse which just gets there to a brisk escape's."""
        return random.uniform(self._least_energy, self._most_energy * random.random(count))

    def kick(self, node: SX, energy: SX) -> SX:
        """The acceleration along the velocity that would give this energy in one stage."""
        model, time = self._model, SX.sym("t")
        bodies = [body for body in model.problem.forces.attractors(time) if body.gm]
        if not bodies:
            return SX.zeros(3)
        body = bodies[self._body]
        motion = ca.vertcat(body.position, ca.jacobian(body.position, time))
        relative = node[:6] - ca.substitute(motion, time, model.clock(node))
        wanted = ca.sqrt(ca.fmax(2 * (energy + body.gm / ca.norm_2(relative[:3])), 0))
        gain = wanted / (ca.norm_2(relative[3:]) + 1e-12) - 1
        return relative[3:] * (gain * model.sundman_rate(node) / node[STEP])


# The default method's plan asks several times of every problem.
@functools.lru_cache(maxsize=2)
def wells_of(model: Model) -> tuple[Well, Well]:
    """The gravity wells of the departure and of the arrival."""
    return Well(model, False), Well(model, True)


def has_brief_burns(model: Model) -> bool:
    """Whether the engine has a limit, but is stronger than gravity at both ends."""
    pull = max(well.pull for well in wells_of(model))
    return pull < model.rated_acceleration < math.inf


def _nodes_of(model: Model, is_arrival: bool) -> Array:
    """Some that are spread over an end."""
    end = model.dated.ends.arrival if is_arrival else model.dated.ends.departure
    states = end.at(end.spread(32))
    nodes = np.tile(model.end_nodes[int(is_arrival)], (len(states), 1))
    nodes[:, :6] = states
    return nodes
