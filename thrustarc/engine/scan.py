"""Recurrences along a chain of stages, written in CasADi and run for many chains at once.

Each chain has one record for each node, and values that all of its nodes share. A routine is a
list of steps that assign to these. The chains lie side by side in SIMD lanes.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from casadi import SX

from ..support.arrays import Array
from ..support.errors import UnsupportedError
from ..support.stopping import check
from .evaluate import Evaluator
from .llvm.probe import compiles
from .llvm.workspace import aligned_zeros
from .select import engine_name

LANES = 4


class Fields:
    """Named vectors and sparse matrices, whose entries are stored one after another."""

    def __init__(self, **shapes: int | ca.Sparsity) -> None:
        self.shapes, self.slices, self.size = shapes, dict[str, slice](), 0
        for name, shape in shapes.items():
            count = shape if isinstance(shape, int) else shape.nnz()
            self.slices[name] = slice(self.size, self.size + count)
            self.size += count


class Symbols:
    """A symbol for each of some `Fields`, as an attribute."""

    def __init__(self, fields: Fields) -> None:
        self._symbols = {name: SX.sym(name, shape) for name, shape in fields.shapes.items()}
        self.entries = ca.vertcat(*(each.nz[:] for each in map(ca.vec, self._symbols.values())))

    def __getattr__(self, name: str) -> SX:
        if name.startswith("_") or name not in self._symbols:
            raise AttributeError(name)
        return self._symbols[name]


class Order(enum.Enum):
    """`Layout` says which records each kind of step can see."""

    ONCE = 0
    FORWARD = 1
    BACKWARD = 2


@dataclass(frozen=True, eq=False)
class Step:
    """All its `values` are worked out from its `inputs`, and then put in those at `targets`."""

    order: Order
    inputs: SX
    targets: tuple[int, ...]
    values: SX


@dataclass(frozen=True, eq=False)
class Repeat:
    """Runs the `steps`, and again while the shared field `condition` is positive in any lane."""

    steps: Sequence[Step | Repeat]
    condition: str


Assignments: TypeAlias = dict[str, Any]


class Layout:
    """The fields of a chain, and symbols for them.

    A step that runs along the stages sees the nodes `here` and `after`. One that runs once sees
    the `first` node, the `last`, and the one `before_last`. Both see what is `shared`.
    """

    def __init__(self, shared: Fields, record: Fields) -> None:
        self.shared_fields, self.record_fields = shared, record
        self.shared = Symbols(shared)
        self.here, self.after, self.first, self.before_last, self.last = (
            Symbols(record) for _ in range(5)
        )

    def once(self, **assignments: Assignments) -> Step:
        return self._step(Order.ONCE, ("first", "before_last", "last"), assignments)

    def forward(self, **assignments: Assignments) -> Step:
        return self._step(Order.FORWARD, ("here", "after"), assignments)

    def backward(self, **assignments: Assignments) -> Step:
        return self._step(Order.BACKWARD, ("here", "after"), assignments)

    def _step(
        self, order: Order, nodes: tuple[str, ...], assignments: dict[str, Assignments]
    ) -> Step:
        targets, values = list[int](), list[SX]()
        for place, assigned in assignments.items():
            fields, start = self.shared_fields, 0
            if place != "shared":
                fields = self.record_fields
                start = self.shared_fields.size + nodes.index(place) * fields.size
            for name, value in assigned.items():
                sparsity, entries = getattr(getattr(self, place), name).sparsity(), SX(value)
                if entries.is_scalar():
                    entries = ca.repmat(entries, *sparsity.shape)
                values += ca.project(entries, sparsity).nonzeros()
                targets += range(
                    start + fields.slices[name].start, start + fields.slices[name].stop
                )
        inputs = ca.vertcat(*(getattr(self, place).entries for place in ("shared", *nodes)))
        return Step(order, inputs, tuple(targets), ca.vertcat(*values))


class Chains:
    """The numbers of `LANES` chains of so many `stages`. They start as zeros."""

    def __init__(self, layout: Layout, stages: int) -> None:
        self._layout = layout
        self.shared_values = aligned_zeros((layout.shared_fields.size, LANES))
        self.records = aligned_zeros((stages + 1, layout.record_fields.size, LANES))

    def shared(self, name: str) -> Array:
        """A view to read or fill: `(lanes, entries)`."""
        return self.shared_values[self._layout.shared_fields.slices[name]].T

    def nodes(self, name: str) -> Array:
        """A view to read or fill: `(lanes, nodes, entries)`."""
        return self.records[:, self._layout.record_fields.slices[name]].transpose(2, 0, 1)


def scans_are_compiled() -> bool:
    """If not, a routine still runs, but hundreds of times as slowly."""
    return engine_name() != "portable" and compiles("routine", LANES)


class Routine:
    """Call it on `Chains`, which it changes. Threads may do so at once, each on its own."""

    def __init__(self, layout: Layout, steps: Sequence[Step | Repeat]) -> None:
        self._layout, self._steps = layout, steps
        self._evaluators: dict[Step, Evaluator] = {}
        self._compiled: Callable[[Array, Array], None] | None = None
        if scans_are_compiled():
            from .llvm.routines import CompiledRoutine

            try:
                self._compiled = CompiledRoutine(self._program(steps, 0), layout, LANES)
            except UnsupportedError:
                self._compiled = None

    def __call__(self, chains: Chains) -> None:
        check()
        if self._compiled is None:
            self._run(self._steps, chains)
        else:
            self._compiled(chains.shared_values, chains.records)

    def _program(self, steps: Sequence[Step | Repeat], start: int) -> list[Any]:
        """Steps, and for each repeat the entry of its condition and the place to go back to."""
        program: list[Any] = []
        for step in steps:
            if isinstance(step, Repeat):
                back = start + len(program)
                program += self._program(step.steps, back)
                program.append((self._layout.shared_fields.slices[step.condition].start, back))
            else:
                program.append(step)
        return program

    def _run(self, steps: Sequence[Step | Repeat], chains: Chains) -> None:
        for step in steps:
            if isinstance(step, Step):
                self._run_step(step, chains)
                continue
            self._run(step.steps, chains)
            while (chains.shared(step.condition) > 0).any():
                self._run(step.steps, chains)

    def _run_step(self, step: Step, chains: Chains) -> None:
        if step not in self._evaluators:
            self._evaluators[step] = Evaluator.of([step.inputs], [step.values])
        stages = len(chains.records) - 1
        seen = {
            Order.ONCE: [[0, stages - 1, stages]],
            Order.FORWARD: [[k, k + 1] for k in range(stages)],
            Order.BACKWARD: [[k, k + 1] for k in reversed(range(stages))],
        }
        for nodes in seen[step.order]:
            inputs = np.vstack([chains.shared_values, *chains.records[nodes]])
            inputs[list(step.targets)] = self._evaluators[step](inputs.T)[0].T
            chains.shared_values[:] = inputs[: len(chains.shared_values)]
            chains.records[nodes] = inputs[len(chains.shared_values) :].reshape(
                len(nodes), -1, LANES
            )
