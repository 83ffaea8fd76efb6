"""Successive convexification: linearize, solve the subproblem, and step as far as that holds."""

from __future__ import annotations

import casadi as ca
from casadi import SX

from ...engine.scan import Repeat, Routine, Step
from .fields import Chain
from .model import STEP, TIME
from .subproblem import LOOSENESS, subproblem_steps

ROUGH_ITERATIONS = 60
"""Over so many, each of the three values below falls geometrically from its first to its second."""
_SMOOTHING = 0.4, 0.05
_SOFTNESS = 1e-2, 3e-6
# The error of the linear model that a step aims at, in local scales.
_ALLOWED_ERROR = 0.1, 3e-4
# They go on falling until this many times the rough iterations, and the error by a tenth in each.
_LAST_PROGRESS = 2.3
_LATE_ERROR_FALL = 0.1
# A step is cut so many times at most,
_MOST_CUTS = 3
# each time to this fraction,
_CUT = 0.4
# while it errs by this many times what is allowed.
_ERROR_TO_CUT = 4
# A subproblem is solved to that error too, or where the whole delta-v is small, to this fraction of
# it at first. If it is left unsolved by more than so many times that, the step is shorter.
_MISS_OF_EFFORT = 0.3
_TRUSTED_MISS = 10
# No node moves by more than this fraction of its local scales at once.
_LONGEST_MOVE = 0.5
# A path is lost if it errs by more local scales than this, or its step leaves this range.
_LOST_ERROR = 10
_SOUND_STEPS = 0.002, 0.6
_DAMPING_RANGE = 1e-3, 1e3
# A stage's acceleration may double at each iteration, and gain this fraction of the local pull too.
# So a burn that no engine limits grows into an impulse.
_GROWTH_OF_BURNS = 0.2
# The penalty for breaking a limit, in local speeds for each squared unit of its margin.
_LIMIT_WEIGHT = 30.0


def descent_routine(chain: Chain) -> Routine:
    """It runs from the shared `iteration` to `last_iteration`."""
    layout, shared = chain.layout, chain.layout.shared
    linearize = _linearization_steps(chain)
    may_cut = ca.logic_and(shared.cuts < _MOST_CUTS, chain.is_alive)
    errs = shared.error > (_ERROR_TO_CUT * shared.allowed) ** 2
    change = ca.if_else(ca.logic_and(errs, may_cut), shared.length * (_CUT - 1), 0)
    judge = layout.once(
        shared={
            "change": change,
            "length": shared.length + change,
            "cuts": shared.cuts + 1,
            "cuts_again": change < 0,
        }
    )
    iteration = [
        _schedule_step(chain),
        _growth_step(chain),
        *subproblem_steps(chain),
        *_length_steps(chain),
        Repeat([*linearize, judge], "cuts_again"),
        _damping_step(chain),
    ]
    return Routine(layout, [*linearize, Repeat(iteration, "iterates_again")])


def _schedule_step(chain: Chain) -> Step:
    progress = ca.fmin(chain.layout.shared.iteration / ROUGH_ITERATIONS, _LAST_PROGRESS)

    def falling(values: tuple[float, float], progress: SX) -> SX:
        return values[0] * (values[1] / values[0]) ** progress

    late_fall = _LATE_ERROR_FALL ** ca.fmax(progress - 1, 0)
    allowed = falling(_ALLOWED_ERROR, ca.fmin(progress, 1)) * late_fall
    layout, shared = chain.layout, chain.layout.shared
    speed = ca.fmin(layout.first.scales[1], layout.last.scales[1])
    effort = (shared.delta_v + shared.total_defect) / speed
    return layout.once(
        shared={
            "smoothing": falling(_SMOOTHING, progress),
            "softness": falling(_SOFTNESS, progress),
            "allowed": allowed,
            "tolerance": ca.fmin(
                allowed, _MISS_OF_EFFORT * effort * (allowed / _ALLOWED_ERROR[0]) ** 0.5
            ),
            "change": 0,
            "newton_steps": 0,
        }
    )


def _growth_step(chain: Chain) -> Step:
    """Where the whole path costs little, burns grow by little, or smoothing would waste more."""
    here, shared = chain.layout.here, chain.layout.shared
    growth = (shared.delta_v + shared.total_defect) * chain.model.fuel_weight / here.price
    most = ca.fmin(here.most, 2 * ca.norm_2(here.acceleration) + growth)
    return chain.layout.forward(here={"most": most})


def _linearization_steps(chain: Chain) -> list[Step]:
    """They first go `change` times the subproblem's moves further."""
    model, layout, shared = chain.model, chain.layout, chain.layout.shared
    here, after = layout.here, layout.after

    placed, nodes = dict[str, SX](), list[SX]()
    for end in chain.ends:
        variables, move, _, _ = chain.end_fields(end)
        moved = variables + shared.change * move
        node = end.node(variables)
        node, jacobian = ca.substitute([node, ca.jacobian(node, variables)], [variables], [moved])
        placed |= {end.name: moved, f"{end.name}_jacobian": jacobian}
        nodes.append(node)
    cost_of_time = model.time_weight * nodes[1][TIME]
    sums = {"cost": cost_of_time, "lagrangian": 0, "delta_v": 0, "total_defect": 0, "error": 0}
    place_ends = layout.once(
        first={
            "state": nodes[0],
            "scales": model.local_scales(nodes[0]),
            "mass": model.problem.ends.initial_mass,
        },
        last={"state": nodes[1], "move": 0},
        shared=placed | sums,
    )

    # The stage is differentiated at symbols, and then moved.
    state, mass = here.state, here.mass
    reached = model.stage(state, here.acceleration, mass)
    acceleration = here.acceleration + shared.change * here.acceleration_move
    jacobian = ca.jacobian(reached, ca.vertcat(state, here.acceleration))
    reached, jacobian = ca.substitute([reached, jacobian], [here.acceleration], [acceleration])
    transition = jacobian[:, : model.size] - SX.eye(model.size)
    steering = jacobian[:, model.size :]

    next_state = after.state + shared.change * after.move
    scales = model.local_scales(next_state)
    sizes = model.sizes(next_state, scales)
    defect = reached - next_state
    expected = here.expected + shared.change * here.residual

    duration = ca.fmax(reached[TIME] - state[TIME], 1e-12)
    most, price = model.engine(state, mass)
    size = ca.norm_2(acceleration)
    cost_rate = model.fuel_weight * price * size
    if model.problem.objective == "energy":
        cost_rate = (mass * size) ** 2 / (2 * model.typical_acceleration)
    burnt = model.problem.propulsion.consumption * price * size * duration
    length, speed = ca.vertsplit(here.scales)
    growth = _GROWTH_OF_BURNS * speed**2 / length

    depth, normal = model.intrusion(state, mass)
    weight = _LIMIT_WEIGHT * speed
    gradient = cost_rate * transition[TIME, :].T
    gradient[:6] -= weight * depth * normal
    linearize = layout.forward(
        here={
            "acceleration": acceleration,
            "defect": defect,
            "expected": expected,
            "transition": transition,
            "steering": steering,
            "gradient": gradient,
            "price": model.fuel_weight * price * duration,
            "most": ca.fmin(most, 2 * size + growth),
            "normal": ca.sqrt(weight) * normal,
        },
        after={"state": next_state, "scales": scales, "mass": mass / (1 + burnt + burnt**2 / 2)},
        shared={
            "cost": shared.cost + cost_rate * duration + weight * depth**2 / 2,
            "delta_v": shared.delta_v + size * duration,
            "lagrangian": shared.lagrangian - ca.dot(here.costate, defect),
            "total_defect": shared.total_defect + ca.norm_2(defect / sizes) * scales[1],
            "error": ca.fmax(shared.error, ca.sumsqr((defect - expected) / sizes)),
        },
    )
    return [place_ends, linearize]


def _length_steps(chain: Chain) -> list[Step]:
    """They bound the step, and compare it with the one before. The `residual` becomes the change
    in the defect that a whole step should bring."""
    layout, shared = chain.layout, chain.layout.shared
    here, after = layout.here, layout.after
    trusted = ca.fmin(1, _TRUSTED_MISS * shared.tolerance / ca.sqrt(shared.miss + 1e-300))
    start = layout.once(
        shared={"length": trusted, "cuts": 0, "agreement": 0, "move_size": 0, "earlier_size": 0}
    )
    move = here.move / chain.sizes(here)
    farthest = ca.mmax(ca.fabs(ca.vertcat(move[:TIME], move[TIME] / LOOSENESS, move[STEP])))
    length = ca.fmin(shared.length, _LONGEST_MOVE / (farthest + 1e-30))
    measure = layout.forward(
        here={
            "expected": here.defect,
            "residual": here.residual - chain.softness(after) * here.costate - here.defect,
            "earlier_move": move[:6],
        },
        shared={
            "length": length,
            "change": length,
            "agreement": shared.agreement + ca.dot(move[:6], here.earlier_move),
            "move_size": shared.move_size + ca.sumsqr(move[:6]),
            "earlier_size": shared.earlier_size + ca.sumsqr(here.earlier_move),
        },
    )
    return [start, measure]


def _damping_step(chain: Chain) -> Step:
    """The damping rises if the linear model erred by more than was allowed, or if the step
    reversed the one before. Otherwise it falls."""
    layout, shared = chain.layout, chain.layout.shared
    error = ca.sqrt(shared.error)
    step = layout.first.state[STEP]
    reversal = -shared.agreement / ca.sqrt(shared.move_size * shared.earlier_size + 1e-300)
    least_factor = ca.fmin(0.7 + 1.5 * ca.fmax(reversal, 0), 2)
    factor = (error / (shared.length**2 * shared.allowed)) ** 0.35
    damping = shared.damping * ca.fmin(ca.fmax(factor, least_factor), 3)
    # Each comparison is false of NaN.
    is_sound = (error < _LOST_ERROR) * (shared.total_defect < 1e9) * chain.is_alive
    is_sound *= (_SOUND_STEPS[0] < step) * (step < _SOUND_STEPS[1])
    return layout.once(
        shared={
            "damping": ca.fmin(ca.fmax(damping, _DAMPING_RANGE[0]), _DAMPING_RANGE[1]),
            "is_lost": 1 - is_sound,
            "iteration": shared.iteration + 1,
            "iterates_again": is_sound * (shared.iteration + 1 < shared.last_iteration),
        }
    )
