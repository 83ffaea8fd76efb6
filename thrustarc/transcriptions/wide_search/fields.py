"""What the descent stores for each path and for each of its nodes."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from ...engine.scan import Fields, Layout, Symbols
from .ends import End
from .model import STEP, TIME, Model

# A defect in time or in the step could hide a whole stage, so these are this much less soft.
_SOFTNESS_OF_TIME = 1e-2


class EndFields(NamedTuple):
    """An end's variables, their move, which a bound holds, and its node's derivative in them."""

    variables: SX
    move: SX
    is_held: SX
    jacobian: SX


class Chain:
    """The layout of a path. A node's record also holds the stage that starts at it."""

    def __init__(self, model: Model) -> None:
        self.model, self.ends = model, (End(model, False), End(model, True))
        size, lower = model.size, ca.Sparsity.lower(model.size)
        node, acceleration, mass = SX.sym("node", size), SX.sym("acceleration", 3), SX.sym("mass")
        reached = model.stage(node, acceleration, mass)
        # Entries of the transition matrix that are always one are not stored.
        departure_from_identity = ca.jacobian(reached, node) - SX.eye(size)
        record = Fields(
            # The path.
            state=size,
            acceleration=3,
            costate=size,
            is_last=1,
            # Its linearization. `price` is the cost of a unit of acceleration over the stage,
            # `most` bounds that acceleration, and `normal` is that of a limit which is broken.
            mass=1,
            scales=2,
            defect=size,
            transition=ca.sparsify(departure_from_identity).sparsity(),
            steering=ca.jacobian(reached, acceleration).sparsity(),
            gradient=size,
            price=1,
            most=1,
            normal=model.intrusion(node, mass)[1].sparsity(),
            # The subproblem.
            primer=3,
            move=size,
            acceleration_move=3,
            residual=size,
            direction=size,
            inverse=lower,
            # The step: what the linear model expects of the defect, and the move before this one.
            expected=size,
            earlier_move=6,
        )
        departure, arrival = self.ends
        scalars = """
            iteration last_iteration iterates_again is_lost damping smoothing softness allowed
            tolerance cost delta_v total_defect lagrangian error
            newton_steps solves_again miss slope first_slope length change cuts cuts_again
            agreement move_size earlier_size
        """
        shared = Fields(
            **dict.fromkeys(scalars.split(), 1),
            **_end_shapes(departure),
            **_end_shapes(arrival),
            last_move=size,
            covariance=lower,
            carried=size,
            reached=lower,
            right=size,
        )
        self.layout = Layout(shared, record)

    @property
    def is_alive(self) -> SX:
        return self.layout.shared.is_lost == 0

    def end_fields(self, end: End) -> EndFields:
        names = [end.name, *(f"{end.name}_{part}" for part in EndFields._fields[1:])]
        return EndFields(*(getattr(self.layout.shared, name) for name in names))

    def transition(self, stage: Symbols) -> SX:
        """The derivative of the node that a stage reaches, in the node that it starts from."""
        return stage.transition + SX.eye(self.model.size)

    def sizes(self, node: Symbols) -> SX:
        return self.model.sizes(node.state, node.scales)

    def softness(self, node: Symbols) -> SX:
        """The defect that each unit of a co-state leaves, in the stage that ends at this node."""
        fractions = np.where(np.arange(self.model.size) < TIME, 1.0, _SOFTNESS_OF_TIME)
        unit = self.layout.shared.softness * node.state[STEP] / node.scales[1]
        return unit * fractions * self.sizes(node) ** 2


def _end_shapes(end: End) -> dict[str, int | ca.Sparsity]:
    variables = SX.sym("variables", end.size)
    jacobian = ca.jacobian(end.node(variables), variables).sparsity()
    shapes = {f"{end.name}_{part}": end.size for part in ("move", "is_held", "variances")}
    return {end.name: end.size, **shapes, f"{end.name}_jacobian": jacobian}
