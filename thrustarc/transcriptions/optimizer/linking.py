"""Joins the blocks of all the phases into one NLP, by the links and the limits on their times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import casadi as ca
import numpy as np
from casadi import SX

from ...models.phases import Condition, Junction, Link, PhasedProblem, Point
from ...solvers import Nlp, NlpResult
from ...solvers.condensing import Condensed
from ...solvers.correction import TrueErrors, corrected
from ...solvers.nlp import COST, Expression, Term
from ...solvers.rescaling import Rescaled, Sizes
from ...solvers.stacking import Part, Stack
from ...support.arrays import Array
from .scheme import NO_COLUMNS, Block, Port

T = TypeVar("T")

# An interior-point solver leaves a throttle that belongs on its bound up to this far from it.
_NEARLY_ON_A_BOUND = 1e-3
# A condition on variables that are all fixed is dropped, if it holds to within this.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class LinkedNlp(Generic[T]):
    """The cost of `nlp` is in `cost_unit`. `link_rows` has the rows of each link's conditions.

    `multiplier_factors` turn its multipliers into those of each block's own NLP.
    """

    nlp: Nlp
    blocks: Sequence[Block[T]]
    parts: list[Part]
    cost_unit: float
    link_rows: list[Array]
    multiplier_factors: list[float]

    def read(self, result: NlpResult, violation: float) -> list[T]:
        """What each block makes of its own part of a result."""
        placed = zip(self.blocks, self.parts, self.multiplier_factors, strict=True)
        return [block.read(part.own_result(result, f), violation) for block, part, f in placed]

    def read_at(self, x: Array) -> list[T]:
        """The same, for a point that no solver has found."""
        multipliers = np.zeros(len(self.nlp.least)), np.zeros(len(x))
        return self.read(NlpResult(x, np.nan, *multipliers, False, "", 0), self.nlp.violation(x))

    def corrected(self, x: Array) -> tuple[Array, float]:
        """The nearest point at which the phases, as really flown, join up and keep their limits;
        and the largest error that is left. So how well a path flies does not depend on its mesh,
        though how good it is does."""
        placed = list(zip(self.blocks, self.parts, strict=True))
        x = x.copy()
        throttles = np.concatenate([part.columns[block.throttles] for block, part in placed])
        for bound in (self.nlp.lower[throttles], self.nlp.upper[throttles]):
            is_near = np.abs(x[throttles] - bound) < _NEARLY_ON_A_BOUND
            x[throttles[is_near]] = bound[is_near]

        def flight_errors(x: Array) -> TrueErrors:
            found = [TrueErrors(NO_COLUMNS, np.zeros(0), 0.0)]
            for block, part in placed:
                if block.flight_errors is not None:
                    own = block.flight_errors(x[part.columns])
                    found.append(own._replace(rows=part.rows[own.rows]))
            rows, excesses, largest = zip(*found, strict=True)
            return TrueErrors(np.concatenate(rows), np.concatenate(excesses), np.max(largest))

        return corrected(self.nlp, x, flight_errors)

    def rescaled(self) -> Rescaled | None:
        """In the blocks' natural units, if any block gives them."""
        if not any(block.sizes for block in self.blocks):
            return None
        sizes = Sizes(np.ones(len(self.nlp.start)), np.ones(len(self.nlp.least)))
        for block, part in zip(self.blocks, self.parts, strict=True):
            if block.sizes:
                sizes.variables[part.columns], sizes.rows[part.rows] = block.sizes
        return Rescaled(self.nlp, sizes)

    def condensed(self, nlp: Nlp) -> Condensed | None:
        """`nlp`, which is this one from any start, by single shooting; if each block offers it."""
        pairs = zip(self.blocks, self.parts, strict=True)
        forms = [(block.single_shooting, part) for block, part in pairs if block.single_shooting]
        if len(forms) < len(self.blocks):
            return None

        def flown(x: Array) -> Array:
            x = x.copy()
            for form, part in forms:
                x[part.columns] = form.flown(x[part.columns])
            return x

        states = np.concatenate([part.columns[form.states] for form, part in forms])
        rows = np.concatenate([part.rows[form.rows] for form, part in forms])
        return Condensed(nlp, states, rows, flown)


@dataclass(frozen=True, eq=False)
class _LinkFunction:
    """`expression` gives the values of the `conditions`, the user's objective and the link's cost.

    Its inputs are the variables of the link's ports, the link's own, the time of departure and the
    parameters. Its data are the ports', that time's factor, and a factor for each output.
    """

    conditions: list[Condition]
    expression: Expression

    @classmethod
    def of(cls, problem: PhasedProblem, link: Link, ports: list[Port]) -> _LinkFunction | None:
        """`None` if the link has no conditions and no cost."""
        symbols = [port.function.sx_in() for port in ports]
        points = [
            Point.of(*port.function(*given)) for port, given in zip(ports, symbols, strict=True)
        ]
        own = SX.sym("own", len(link.variables))
        departure, time_factor = SX.sym("departure"), SX.sym("time_factor")
        parameters = SX.sym("parameters", len(problem.whole.parameter_ranges))
        junction = Junction(points[0], points[-1], own, departure * time_factor, parameters)

        conditions = problem.conditions(link, junction)
        costs = [problem.own_objective(link, junction), problem.cost(link, junction)]
        outputs = ca.vertcat(*(each.value for each in conditions), *costs)
        if not conditions and outputs.is_zero():
            return None
        factors = SX.sym("factors", outputs.numel())
        inputs = ca.vertcat(*(variables for variables, _ in symbols), own, departure, parameters)
        data = ca.vertcat(*(data for _, data in symbols), time_factor, factors)
        return cls(conditions, Expression(inputs, outputs * factors, data))

    def gradient_sizes(self, inputs: Array, data: Array) -> Array:
        """That of each output, or one where it has none."""
        entries = np.nan_to_num(self.expression.jacobians(inputs, data)[0], posinf=0, neginf=0)
        outputs = self.expression.jacobian_pattern[0]
        sizes = np.sqrt(np.bincount(outputs, entries**2, len(self.conditions) + 2))
        return np.where(sizes > 1e-12, sizes, 1.0)


class Linker:
    """It keeps each link's function, which takes longer to build than a small NLP to solve."""

    def __init__(self, problem: PhasedProblem) -> None:
        self.problem = problem
        self._functions: dict[tuple[object, ...], _LinkFunction | None] = {}

    def linked(self, blocks: Sequence[Block[T]]) -> LinkedNlp[T]:
        """`blocks` has one for each phase."""
        return _Linking(self, blocks).finished()

    def function(self, link: Link, ports: list[Port]) -> _LinkFunction | None:
        key = link, *(port.function for port in ports)
        if key not in self._functions:
            self._functions[key] = _LinkFunction.of(self.problem, link, ports)
        return self._functions[key]


class _Linking(Generic[T]):
    """The steps of building one `LinkedNlp`."""

    def __init__(self, linker: Linker, blocks: Sequence[Block[T]]) -> None:
        self._linker, self._blocks = linker, blocks
        self._problem = problem = linker.problem
        units = [
            b.cost_unit * phase.cost_unit for b, phase in zip(blocks, problem.phases, strict=True)
        ]
        self._cost_unit = max(units)
        # A user's objective is in any unit, so it is divided by the size of its gradient.
        self._objective_size = 1.0
        self._stack = Stack()
        self._parts = [
            self._stack.add_nlp(block.nlp, problem.running_cost_weight * unit / self._cost_unit)
            for block, unit in zip(blocks, units, strict=True)
        ]

    def finished(self) -> LinkedNlp[T]:
        self._share_parameters()
        self._limit_times()
        link_rows = [self._add_link(link) for link in self._problem.links]
        barrier = min(block.nlp.barrier for block in self._blocks)
        nlp = self._stack.nlp(barrier, self._groups())
        factors = [
            (self._objective_size if phase.problem.objective == "terminal" else 1)
            / part.cost_weight
            for phase, part in zip(self._problem.phases, self._parts, strict=True)
        ]
        unit = self._cost_unit * self._objective_size
        return LinkedNlp(nlp, self._blocks, self._parts, unit, link_rows, factors)

    def _groups(self) -> dict[str, Array]:
        """The blocks' named variables. Those of several blocks are listed one after another."""
        groups: dict[str, Array] = {}
        for part in self._parts:
            for name, own in part.nlp.groups.items():
                columns = part.columns[own]
                groups[name] = np.append(groups[name], columns) if name in groups else columns
        return groups

    def _time(self, phase: int, moment: str) -> tuple[Array, Array] | None:
        """The columns and the factors of a sum that is this moment of a phase; if it has one."""
        block, columns = self._blocks[phase], self._parts[phase].columns
        unit = self._problem.phases[phase].time_unit
        if moment == "zero":
            return NO_COLUMNS, np.zeros(0)
        if moment in ("start", "end"):
            port = block.ports[moment == "end"]
            used = np.flatnonzero(port.clock)
            return columns[port.columns[used]], port.clock[used] * unit
        if not len(block.burning):
            return None
        return columns[block.burning[[int(moment == "cutoff")]]], np.array([unit])

    @property
    def _departure(self) -> tuple[Array, Array]:
        """The one column of the time of departure, and its factor."""
        first = self._problem.links[0].after
        assert first is not None
        departure = self._time(first, "start")
        assert departure is not None
        return departure

    @property
    def _parameters(self) -> Array:
        count = len(self._problem.whole.parameter_ranges)
        return np.asarray(self._parts[0].columns[self._blocks[0].parameters[:count]])

    def _share_parameters(self) -> None:
        shared = np.append(self._parameters, self._departure[0])
        for block, part in zip(self._blocks, self._parts, strict=True):
            self._stack.share(part, block.parameters, shared[: len(block.parameters)])

    def _limit_times(self) -> None:
        limits = [
            (self._time(number, limit.since), self._time(number, limit.until), limit.bounds)
            for number, phase in enumerate(self._problem.phases)
            for limit in phase.time_limits
        ]
        last = self._problem.links[-1].before
        assert last is not None
        # With one phase, the whole duration is that phase's own.
        if len(self._blocks) > 1:
            limits.append((self._departure, self._time(last, "end"), self._problem.duration))
        for since, until, bounds in limits:
            if since is not None and until is not None:
                columns, factors = np.append(since[0], until[0]), np.append(-since[1], until[1])
                self._stack.require_sum(columns, factors, *bounds)

    def _add_link(self, link: Link) -> Array:
        """Returns the rows of its conditions."""
        stack, sides = self._stack, link.sides
        ports = [self._blocks[number].ports[side] for number, side in sides]
        if (function := self._linker.function(link, ports)) is None:
            return NO_COLUMNS
        port_columns = [
            self._parts[number].columns[port.columns]
            for (number, _), port in zip(sides, ports, strict=True)
        ]
        own = self._add_own_variables(link, ports, port_columns)
        departure, time_factor = self._departure
        columns = np.concatenate([*port_columns, own, departure, self._parameters])[None]
        count = len(function.conditions)
        data = np.concatenate([*(port.data for port in ports), time_factor, np.ones(count + 2)])[
            None
        ]

        start = np.clip(stack.start, stack.lower, stack.upper)[columns]
        values = function.expression.values(start, data)[0, :count]
        bounds = np.reshape([(each.least, each.most) for each in function.conditions], (-1, 2))
        bounds = np.where(np.isnan(bounds), values[:, None], bounds)
        is_settled = self._are_settled(function, columns[0], values, bounds)
        bounds[is_settled] = -np.inf, np.inf

        sizes = function.gradient_sizes(start, data)
        is_in_own_units = [each.scale is None for each in function.conditions]
        factors = 1 / np.where(is_in_own_units, sizes[:count], 1.0)
        if link is self._problem.links[-1]:
            self._objective_size = float(sizes[count])
        cost_factors = np.array([1 / sizes[count], 1.0]) / self._cost_unit
        data[0, -count - 2 :] = np.append(factors, cost_factors)
        rows = stack.add_rows(*(bounds.T * factors))
        stack.add_term(
            Term(function.expression, columns, np.append(rows, [COST, COST])[None], data)
        )
        return rows

    def _add_own_variables(self, link: Link, ports: list[Port], columns: list[Array]) -> Array:
        if not link.variables:
            return NO_COLUMNS
        points = []
        for port, own in zip(ports, columns, strict=True):
            vector, free = port.function(self._stack.start[own], port.data)
            points.append(Point.of(vector.full().ravel(), free.full().ravel()))
        lower, upper = np.array([(each.lower, each.upper) for each in link.variables]).T
        start = link.own_values(Junction(points[0], points[-1]))
        return self._stack.add_variables(start, lower, upper)

    def _are_settled(
        self, function: _LinkFunction, columns: Array, values: Array, bounds: Array
    ) -> Array:
        """Which conditions hold already, and depend on no variable that can move."""
        outputs, inputs = function.expression.jacobian_pattern
        can_move = (self._stack.lower < self._stack.upper)[columns[inputs]]
        is_constant = ~np.isin(np.arange(len(values)), outputs[can_move])
        return np.asarray(is_constant & (np.abs(values - np.clip(values, *bounds.T)) < _ROUNDING))
