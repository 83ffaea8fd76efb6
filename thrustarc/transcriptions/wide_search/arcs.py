"""Arcs that are flown from one end with random burns: the halves of which starts are made."""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...engine.scan import LANES, Chains, Fields, Layout, Routine
from ...support.arrays import Array
from .ends import End
from .model import TIME
from .wells import wells_of

MOST_STAGES = 600
"""In one arc: about 19 turns."""
_BURNS = 3
# With an engine that is stronger than the local pull, a burn has from the one to the other power
# of ten of that pull.
_BURN_DECADES = -5, -1
# Most arcs from an end that is deep in a well, or high over one, begin with a burn that reaches
# the other end.
_KICKED_FRACTION = 0.85
# Such a burn is corrected over so many stages, once the engine can finish it.
_KICK_STAGES = 3
# An arc ends where it is so far past a limit, in that limit's margin.
_CRASH_DEPTH = 0.03


@dataclass(frozen=True, eq=False)
class Arc:
    """In order of time, whichever way it was flown. `variables` are those of its one end.

    One that `is_bred` comes from an optimized path.
    """

    nodes: Array
    accelerations: Array
    variables: Array
    is_bred: bool = False


class Arcs:
    """Flies random arcs from one end: forward from the departure, or back from the arrival."""

    def __init__(self, end: End) -> None:
        self._end, self._model, self.is_arrival = end, end.model, end.is_arrival
        self._way = -1 if end.is_arrival else 1
        self.well = wells_of(end.model)[end.is_arrival]
        shared = Fields(
            variables=end.size,
            start=1,
            span=1,
            burns=ca.Sparsity.dense(6, _BURNS),
            kick_energy=1,
            kick_stages=1,
            is_flying=1,
            stages=1,
        )
        self._layout = Layout(shared, Fields(state=self._model.size, acceleration=3))
        self._routine = self._flight()

    def _flight(self) -> Routine:
        model, layout, shared = self._model, self._layout, self._layout.shared
        first = self._end.node(shared.variables)
        start = layout.once(first={"state": first}, shared={"start": first[TIME], "is_flying": 1})

        node = layout.here.state
        mass = SX(model.problem.ends.initial_mass)
        most = model.engine(node, mass)[0]
        elapsed = ca.fabs(node[TIME] - shared.start)
        heading = node[3:6] / (ca.norm_2(node[3:6]) + 1e-12)
        acceleration = SX.zeros(3)
        for burn in ca.horzsplit(shared.burns):
            is_on = ca.logic_and(burn[0] <= elapsed, elapsed < burn[1])
            acceleration = ca.if_else(is_on, burn[2] * heading + burn[3:], acceleration)
        kick = self.well.kick(node, shared.kick_energy) * self._way
        acceleration = ca.if_else(shared.kick_stages > 0, kick, acceleration)
        throttled = ca.fmin(1, most / (ca.norm_2(acceleration) + 1e-300))
        acceleration *= throttled

        reached = model.stage(node, acceleration, mass, self._way)
        is_flying = shared.is_flying * (model.intrusion(node, mass)[0] < _CRASH_DEPTH)
        is_flying *= ca.fabs(reached[TIME] - shared.start) < shared.span
        fly = layout.forward(
            here={"acceleration": acceleration},
            after={"state": ca.if_else(is_flying, reached, node)},
            shared={
                "kick_stages": shared.kick_stages - (throttled == 1),
                "is_flying": is_flying,
                "stages": shared.stages + is_flying,
            },
        )
        return Routine(layout, [start, fly])

    def drawn(self, count: int, span: float, random: np.random.Generator) -> list[Arc]:
        """Each lasts at most `span`. The first is a coast."""
        count = LANES * math.ceil(count / LANES)
        variables = self._end.drawn(count, span, random)
        burns = self._burns(count, span, random)
        energies = self.well.energies(count, random)
        kicks = self.well.is_deep & (random.random(count) < _KICKED_FRACTION)
        burns[kicks], burns[0], kicks[0] = 0.0, 0.0, False
        arcs, chains = [], Chains(self._layout, MOST_STAGES)
        chains.shared("span")[:] = span
        for first in range(0, count, LANES):
            lanes = slice(first, first + LANES)
            chains.shared("variables")[:] = variables[lanes]
            chains.shared("burns")[:] = burns[lanes].reshape(LANES, -1)
            chains.shared("kick_energy")[:, 0] = energies[lanes]
            chains.shared("kick_stages")[:, 0] = _KICK_STAGES * kicks[lanes]
            chains.shared("stages")[:] = 0
            self._routine(chains)
            nodes, accelerations = chains.nodes("state"), chains.nodes("acceleration")
            for i, stages in enumerate(chains.shared("stages")[:, 0].astype(int).tolist()):
                flown = nodes[i, : stages + 1][:: self._way].copy()
                pushes = np.zeros((stages + 1, 3))
                pushes[:-1] = accelerations[i, :stages][:: self._way]
                arcs.append(Arc(flown, pushes, variables[first + i]))
        return arcs

    def _burns(self, count: int, span: float, random: np.random.Generator) -> Array:
        """For each arc and burn: its start, its end, and its acceleration along the velocity and
        in a fixed direction. Strong, long burns find families that weak ones never do."""
        model, shape = self._model, (count, _BURNS)
        starts = np.sort(random.random(shape), axis=1) * random.random((count, 1)) ** 2
        brevity = random.uniform(0.5, 3, (count, 1))
        ends = starts + 0.01 + random.random(shape) ** brevity
        levels = random.uniform(0.2, 1, shape) ** (brevity / 2)
        levels *= np.arange(_BURNS) <= random.integers(_BURNS, size=(count, 1))
        engine, pull = model.rated_acceleration, self.well.pull
        levels *= (
            engine if engine < pull else pull * 10 ** random.uniform(*_BURN_DECADES, (count, 1))
        )
        aims = random.normal(size=(*shape, 3)) * [1, 1, 0.5]
        aims /= np.linalg.norm(aims, axis=2, keepdims=True)
        follows = random.random(shape) < 0.5
        along = levels * follows * random.choice([-1, 1], shape)
        timing = np.stack([starts * span, ends * span, along], axis=2)
        return np.concatenate([timing, (levels * ~follows)[..., None] * aims], axis=2)
