"""One convex subproblem, solved in its dual by Newton's method.

The co-states decide each node's move and each stage's acceleration in closed form. The dual's
gradient is then the `residual` of the linearized stages, and its Hessian is block tridiagonal.
"""

from __future__ import annotations

import casadi as ca
from casadi import SX

from ...engine.scan import Repeat, Step, Symbols
from .ends import End
from .fields import Chain
from .model import STEP, TIME

# Newton steps for one subproblem, and cuts of each. The last co-states are so good a start that
# one step is nearly always enough.
_MOST_NEWTON_STEPS = 4
_MOST_CUTS = 12
_DEEPEST_CUT = 0.2
# Times and steps change the path only through the stages, so they may move this many times as far.
LOOSENESS = 10.0
_ON_A_BOUND = 1e-9
# A pivot is at least this fraction of its diagonal entry, which rounding may have cancelled.
_LEAST_PIVOT = 1e-13


def subproblem_steps(chain: Chain) -> list[Step | Repeat]:
    """They leave each node's `move`, each stage's `acceleration_move` and the co-states."""
    layout, shared = chain.layout, chain.layout.shared
    residuals = _residual_steps(chain)
    first_slope, slope = shared.first_slope, shared.slope

    # Along the line the slope rises from `first_slope`, which is negative, through zero.
    overshoots = ca.logic_and(slope > -first_slope / 2, shared.cuts < _MOST_CUTS)
    cut = ca.fmax(_DEEPEST_CUT, first_slope / (first_slope - slope))
    is_unsolved = ca.logic_and(shared.miss > shared.tolerance**2, chain.is_alive)
    change = ca.if_else(ca.logic_and(overshoots, is_unsolved), shared.length * (cut - 1), 0)
    holds, has_new_hold = _new_holds(chain, is_due=change == 0)
    judge = layout.once(
        shared=holds
        | {
            "change": change,
            "length": shared.length + change,
            "cuts": ca.if_else(has_new_hold, _MOST_CUTS, shared.cuts + 1),
            "cuts_again": ca.logic_or(change < 0, has_new_hold),
            "solves_again": ca.logic_and(is_unsolved, shared.newton_steps < _MOST_NEWTON_STEPS),
        }
    )
    newton_step: list[Step | Repeat] = [
        *_direction_steps(chain),
        Repeat([*residuals, judge], "cuts_again"),
    ]
    return [*residuals, Repeat(newton_step, "solves_again")]


def _residual_steps(chain: Chain) -> list[Step]:
    """They first move the co-states by `change` times Newton's direction."""
    layout, shared = chain.layout, chain.layout.shared
    here, after, first = layout.here, layout.after, layout.first

    def moved(node: Symbols) -> SX:
        return node.costate + shared.change * node.direction

    first_pull = chain.transition(first).T @ moved(first) - first.gradient
    last_pull = -moved(layout.before_last)
    last_pull[TIME] -= chain.model.time_weight
    moves = _end_move(chain, chain.ends[0], first, first_pull)
    moves |= _end_move(chain, chain.ends[1], layout.last, last_pull)
    last_move = shared.arrival_jacobian @ moves["arrival_move"]
    at_ends = layout.once(
        first={
            "costate": moved(first),
            "move": shared.departure_jacobian @ moves["departure_move"],
        },
        shared=moves | {"last_move": last_move, "slope": 0, "miss": 0},
    )

    pull = chain.transition(after).T @ moved(after) - after.gradient - here.costate
    move = ca.if_else(after.is_last, shared.last_move, _moved_by(chain, after, pull))
    primer = here.steering.T @ here.costate / here.price
    acceleration_move = _best_acceleration(chain, here, primer) - here.acceleration
    defect_move = chain.transition(here) @ here.move + here.steering @ acceleration_move - move
    residual = here.defect + defect_move + chain.softness(after) * here.costate
    along = layout.forward(
        here={"primer": primer, "acceleration_move": acceleration_move, "residual": residual},
        after={"costate": moved(after), "move": move},
        shared={
            "slope": shared.slope + ca.dot(residual, here.direction),
            "miss": ca.fmax(shared.miss, ca.sumsqr(residual / chain.sizes(after))),
        },
    )
    return [at_ends, along]


def _best_acceleration(chain: Chain, stage: Symbols, primer: SX) -> SX:
    """For least fuel, a bang-bang law of the primer vector with its switch smoothed."""
    smoothing = chain.layout.shared.smoothing
    size = ca.sqrt(ca.sumsqr(primer) + smoothing**2 / 4)
    if chain.model.problem.objective == "energy":
        gain = chain.model.typical_acceleration / stage.mass**2
        return primer * ca.fmin(gain, stage.most / size)
    switching = size - 1
    throttle = (1 + switching / ca.sqrt(switching**2 + smoothing**2)) / 2
    return primer * (stage.most * throttle / size)


def _variances(chain: Chain, node: Symbols) -> SX:
    """The inverses of the proximal weights, which make a move dear in proportion to its square."""
    unit = 1 / (chain.layout.shared.damping * node.state[STEP] * node.scales[1])
    return unit * _reach(chain, node) ** 2


def _reach(chain: Chain, node: Symbols) -> SX:
    sizes = chain.sizes(node)
    return ca.vertcat(sizes[:TIME], LOOSENESS * sizes[TIME:])


def _covariance_parts(chain: Chain, node: Symbols) -> tuple[SX, SX]:
    """A limit's penalty takes the outer product of a vector off the diagonal of variances."""
    variances = _variances(chain, node)
    normal = ca.vertcat(node.normal, SX(chain.model.size - 6, 1))
    weighted = variances * normal
    return variances, weighted / ca.sqrt(1 + ca.dot(normal, weighted))


def _moved_by(chain: Chain, node: Symbols, pull: SX) -> SX:
    variances, held = _covariance_parts(chain, node)
    return variances * pull - held * ca.dot(held, pull)


def _end_move(chain: Chain, end: End, node: Symbols, pull: SX) -> dict[str, SX]:
    """The move of an end's variables, which of them a bound holds, and the others' variances.

    One that is on a bound is held there if the last co-states say so. No hold is released within
    a subproblem, since Newton's method would stall at the kink.
    """
    own = chain.end_fields(end)
    variances = 1 / ((own.jacobian * own.jacobian).T @ (1 / _variances(chain, node)) + 1e-12)
    wanted = variances * (own.jacobian.T @ pull)
    lower, upper = (bound - own.variables for bound in end.bounds(own.variables))
    is_first = chain.layout.shared.newton_steps == 0
    is_pressed = (wanted <= lower) * (lower > -_ON_A_BOUND) + (wanted >= upper) * (
        upper < _ON_A_BOUND
    )
    is_held = ca.if_else(is_first, is_pressed > 0, own.is_held)
    held_move = ca.if_else(is_first, ca.fmin(ca.fmax(wanted, lower), upper), own.move)
    return {
        f"{end.name}_move": is_held * held_move + (1 - is_held) * wanted,
        f"{end.name}_is_held": is_held,
        f"{end.name}_variances": (1 - is_held) * variances,
    }


def _new_holds(chain: Chain, is_due: SX) -> tuple[dict[str, SX], SX]:
    """Variables of the ends that would cross a bound are held on it; and whether any are."""
    holds = dict[str, SX]()
    crossings = SX(0)
    for end in chain.ends:
        own = chain.end_fields(end)
        lower, upper = (bound - own.variables for bound in end.bounds(own.variables))
        crosses = ((own.move < lower) + (own.move > upper)) * (1 - own.is_held) * is_due
        clipped = ca.fmin(ca.fmax(own.move, lower), upper)
        holds[f"{end.name}_move"] = crosses * clipped + (1 - crosses) * own.move
        holds[f"{end.name}_is_held"] = own.is_held + crosses
        crossings += ca.sum1(crosses)
    return holds, ca.logic_and(crossings > 0, chain.is_alive)


def _direction_steps(chain: Chain) -> list[Step]:
    """Block elimination forward, which is a Kalman filter's recursion, and substitution back."""
    layout, shared = chain.layout, chain.layout.shared
    here, after = layout.here, layout.after
    start = layout.once(
        shared={
            "covariance": _spread(shared.departure_jacobian, shared.departure_variances),
            "carried": 0,
        }
    )

    transition = chain.transition(here)
    response = ca.jacobian(_best_acceleration(chain, here, here.primer), here.primer) / here.price
    reached = transition @ ca.tril2symm(shared.covariance) @ transition.T
    reached += here.steering @ _symmetric(response) @ here.steering.T
    reached += ca.diag(chain.softness(after))
    variances, held = _covariance_parts(chain, after)
    inverse = _inverse(reached + ca.diag(variances) - held @ held.T)
    right = transition @ shared.carried - here.residual
    direction = inverse @ right

    def weighted(matrix: SX) -> SX:
        return ca.diag(variances) @ matrix - held @ (held.T @ matrix)

    eliminate = layout.forward(
        here={"inverse": inverse, "direction": direction},
        shared={
            "covariance": weighted(inverse @ _symmetric(reached)),
            "carried": weighted(direction),
            "reached": reached,
            "right": right,
        },
    )

    # The last node has a covariance of another form, so its stage is done again.
    at_arrival = shared.reached + _spread(shared.arrival_jacobian, shared.arrival_variances)
    turn = layout.once(
        before_last={"direction": _inverse(at_arrival) @ shared.right},
        shared={
            "first_slope": 0,
            "change": 1,
            "length": 1,
            "cuts": 0,
            "newton_steps": shared.newton_steps + 1,
        },
    )

    coupled = _moved_by(chain, after, chain.transition(after).T @ after.direction)
    direction = here.direction + ca.tril2symm(here.inverse) @ coupled
    substitute = layout.backward(
        here={"direction": direction},
        shared={"first_slope": shared.first_slope + ca.dot(here.residual, direction)},
    )
    return [start, eliminate, turn, substitute]


def _spread(jacobian: SX, variances: SX) -> SX:
    return jacobian @ ca.diag(variances) @ jacobian.T


def _symmetric(matrix: SX) -> SX:
    """From its lower half, so that the other is never computed."""
    return ca.tril2symm(ca.tril(ca.densify(matrix)))


def _inverse(matrix: SX) -> SX:
    """The inverse of a positive definite matrix, from its lower half, by Gauss-Jordan sweeps."""
    swept = _symmetric(matrix)
    diagonal = ca.diag(matrix)
    for k in range(matrix.shape[0]):
        pivot = 1 / ca.fmax(swept[k, k], _LEAST_PIVOT * diagonal[k])
        scaled = swept[:, k] * pivot
        swept = swept - swept[:, k] @ scaled.T
        swept[:, k], swept[k, :] = scaled, scaled.T
        swept[k, k] = -pivot
        swept = _symmetric(swept)
    return -swept
