"""Joins the blocks of all the phases into one NLP, by the links and the limits on their times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import casadi as ca
import numpy as np
from casadi import SX

from ...models.phases import Condition, Junction, Link, PhasedProblem, Point
from ...solvers.nlp import COST, Expression, Term, linear
from ...solvers.stacking import Stack
from ...support.arrays import Array
from .linked_nlp import LinkedNlp
from .scheme import NO_COLUMNS, Block, Port

T = TypeVar("T")

# A condition on variables that are all fixed is dropped, if it holds to within this.
_ROUNDING = 1e-9
# The outputs of a link's function that follow its conditions.
_SUMS = 3
# Blocks whose costs count within this factor of each other are treated alike.
_LIKE_WEIGHTS = 10


@dataclass(frozen=True, eq=False)
class _LinkFunction:
    """`expression` gives the values of the `conditions`, its part of the chemical engine's
    propellant, the user's objective and the link's cost.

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
        sums = (problem.chemical_use, problem.own_objective, problem.cost)
        outputs = ca.vertcat(
            *(each.value for each in conditions), *(f(link, junction) for f in sums)
        )
        if not conditions and outputs.is_zero():
            return None
        factors = SX.sym("factors", outputs.numel())
        inputs = ca.vertcat(*(variables for variables, _ in symbols), own, departure, parameters)
        data = ca.vertcat(*(data for _, data in symbols), time_factor, factors)
        return cls(conditions, Expression(inputs, outputs * factors, data))

    def gradient_sizes(self, inputs: Array, data: Array) -> Array:
        """The size of each output's gradient, or one where that is zero."""
        entries = np.nan_to_num(self.expression.jacobians(inputs, data)[0], posinf=0, neginf=0)
        outputs = self.expression.jacobian_pattern[0]
        sizes = np.sqrt(np.bincount(outputs, entries**2, len(self.conditions) + _SUMS))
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
        self._units = units = [
            b.cost_unit * phase.cost_unit for b, phase in zip(blocks, problem.phases, strict=True)
        ]
        self._cost_unit = max(units) or 1.0
        # A user's objective is in any unit, so it is divided by the size of its gradient.
        self._objective_size = 1.0
        self._stack = Stack()
        self._parts = [
            self._stack.add_nlp(
                block.nlp, problem.running_cost_weight * unit / self._cost_unit or 1
            )
            for block, unit in zip(blocks, units, strict=True)
        ]

    def finished(self) -> LinkedNlp[T]:
        self._share_parameters()
        self._limit_times()
        tank = self._problem.whole.chemical_tank
        self._tank_row = self._stack.add_rows(-np.inf, tank)[0] if np.isfinite(tank) else COST
        link_rows = [self._add_link(link) for link in self._problem.links]
        self._add_integrals()
        units = np.array(self._units) / self._cost_unit
        importances = np.where(units > 0, np.minimum(_LIKE_WEIGHTS * units, 1.0), 1.0).tolist()
        barrier = min(
            b.nlp.barrier * each for b, each in zip(self._blocks, importances, strict=True)
        )
        nlp = self._stack.nlp(barrier, self._groups())
        factors = [
            (self._objective_size if phase.problem.objective == "terminal" else 1)
            / part.cost_weight
            for phase, part in zip(self._problem.phases, self._parts, strict=True)
        ]
        unit = self._cost_unit * self._objective_size
        return LinkedNlp(nlp, self._blocks, self._parts, unit, link_rows, factors, importances)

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
        block = self._blocks[phase]
        columns = self._parts[phase].columns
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
        (column, factor), stack = self._departure, self._stack
        is_needed = any(len(block.parameters) > len(self._parameters) for block in self._blocks)
        if is_needed and factor[0] != 1:
            # Phases read the time of departure in the transfer's own unit.
            scaled = stack.add_variables(stack.start[column] * factor, -np.inf, np.inf)
            stack.require_sum(np.append(column, scaled), np.append(factor, -1.0), 0.0, 0.0)
            column = scaled
        shared = np.append(self._parameters, column)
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
        for span in self._problem.spans:
            limits.append(
                (self._time(span.first, "start"), self._time(span.last, "end"), span.bounds)
            )
        for since, until, bounds in limits:
            if since is not None and until is not None:
                columns, factors = np.append(since[0], until[0]), np.append(-since[1], until[1])
                self._stack.require_sum(columns, factors, *bounds)

    def _add_integrals(self) -> None:
        """Sums each of the user's over the phases, to bound it or as the cost."""
        whole = self._problem.whole
        placed = [
            (b, p) for b, p in zip(self._blocks, self._parts, strict=True) if len(b.integrals)
        ]
        bounds = [each.bounds for each in whole.constraints if each.at == "integral"]
        for number in range(len(whole.integrands)):
            columns = np.array([part.columns[block.integrals[number]] for block, part in placed])
            units = np.array([block.integral_units[number] for block, _ in placed])
            size = float(units.sum())
            if number < len(bounds):
                self._stack.require_sum(columns, units / size, *np.divide(bounds[number], size))
            else:
                self._objective_size = size
                self._stack.add_term(
                    linear(np.array(COST), columns, units / size / self._cost_unit)
                )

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
        data = np.concatenate(
            [*(port.data for port in ports), time_factor, np.ones(count + _SUMS)]
        )[None]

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
            self._objective_size = float(sizes[count + 1])
        cost_factors = np.array([1 / sizes[count + 1], 1.0]) / self._cost_unit
        data[0, -count - _SUMS :] = np.concatenate([factors, [1.0], cost_factors])
        rows = stack.add_rows(*(bounds.T * factors))
        outputs = np.append(rows, [self._tank_row, COST, COST])
        stack.add_term(Term(function.expression, columns, outputs[None], data))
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
