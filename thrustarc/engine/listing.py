"""A CasADi graph as a plain listing, from which other libraries' expressions are built."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi as ca

from ..support.errors import UnsupportedError

Operations: TypeAlias = Mapping[int, Callable[..., Any]]

# What any library with Python's operators can do. Each target adds its own functions.
_ARITHMETIC: Operations = {
    ca.OP_ASSIGN: lambda a: a,
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2.0 * a,
    ca.OP_INV: lambda a: 1.0 / a,
    ca.OP_HYPOT: lambda a, b: (a**2 + b**2) ** 0.5,
}
_POWERS = (ca.OP_POW, ca.OP_CONSTPOW)
_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}
_NAMES |= dict.fromkeys([ca.OP_IF_ELSE_ZERO], "if_else")
_NAMES |= dict.fromkeys([ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE], "comparison (as in if_else)")


@dataclass(frozen=True)
class Listing:
    """A function's operations in order, with its constants taken out.

    Each line is an operation and its operands: earlier lines by number, or a float for an exponent.
    Problems that differ only in their numbers have equal listings, and so share compiled code.
    """

    lines: tuple[tuple[Any, ...], ...]
    outputs: tuple[int, ...]

    def operands(self, line: int) -> list[int]:
        """The earlier lines that a line uses."""
        operation, *operands = self.lines[line]
        if operation in (ca.OP_INPUT, ca.OP_CONST):
            return []
        return [operand for operand in operands if isinstance(operand, int)]

    def expressions(
        self,
        functions: Operations,
        inputs: Sequence[Sequence[Any]],
        constants: Sequence[Any],
        keep: Callable[[int, Any], Any] = lambda line, value: value,
    ) -> list[Any]:
        """The outputs, in the library of `inputs`. Each computed line goes through `keep`."""
        operations = {**_ARITHMETIC, **functions}
        values: list[Any] = []
        for operation, *operands in self.lines:
            if operation == ca.OP_INPUT:
                values.append(inputs[operands[0]][operands[1]])
            elif operation == ca.OP_CONST:
                values.append(constants[operands[0]])
            else:
                arguments = (x if isinstance(x, float) else values[x] for x in operands)
                values.append(keep(len(values), operations[operation](*arguments)))
        return [values[line] for line in self.outputs]


def instructions(function: ca.Function) -> tuple[list[tuple[Any, ...]], list[int]]:
    """The lines of a function with one dense output, and the line of each of its values.

    A line is an operation and the earlier lines that it uses, or a constant's value, or an input's
    place.
    """
    lines: list[tuple[Any, ...]] = []
    outputs, line_in_register = [0] * function.nnz_out(0), dict[int, int]()
    for index in range(function.n_instructions()):
        operation = function.instruction_id(index)
        sources, targets = function.instruction_input(index), function.instruction_output(index)
        if operation == ca.OP_OUTPUT:
            outputs[targets[1]] = line_in_register[sources[0]]
            continue
        if operation == ca.OP_CONST:
            sources = [function.instruction_constant(index)]
        elif operation != ca.OP_INPUT:
            sources = [line_in_register[source] for source in sources]
        line_in_register |= dict.fromkeys(targets, len(lines))
        lines.append((operation, *sources))
    return lines, outputs


def list_operations(
    function: ca.Function, functions: Operations, target: str
) -> tuple[Listing, list[float]]:
    """The listing of a function with one dense output, and the constants that it refers to."""
    (given, outputs), lines, constants = instructions(function), [], list[float]()
    for operation, *operands in given:
        if operation == ca.OP_CONST:
            constants.append(operands[0])
            operands = [len(constants) - 1]
        elif operation in _POWERS and given[operands[1]][0] == ca.OP_CONST:
            operands[1] = float(given[operands[1]][1])
        elif not (operation == ca.OP_INPUT or operation in _ARITHMETIC or operation in functions):
            raise UnsupportedError(
                f'{target} cannot translate the operation "{_NAMES[operation]}"; '
                "write the model with smooth functions."
            )
        lines.append((operation, *operands))
    return Listing(tuple(lines), tuple(outputs)), constants
