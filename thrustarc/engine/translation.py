"""CasADi graphs as the expressions of another library, such as heyoka or Pyomo."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import casadi as ca

from ..support.errors import UnsupportedError
from .listing import OPERATION_NAMES, Instruction, Listing, Operations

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
_NAMES = OPERATION_NAMES | {ca.OP_IF_ELSE_ZERO: "if_else"}
_NAMES |= dict.fromkeys([ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE], "comparison (as in if_else)")


def refusal(target: str, operation: int) -> UnsupportedError:
    return UnsupportedError(
        f'{target} cannot translate the operation "{_NAMES[operation]}"; '
        "write the model with smooth functions."
    )


def translatable_listing(
    function: ca.Function, functions: Operations, target: str
) -> tuple[Listing, list[float]]:
    """The listing of a function, with an index in place of each constant, and the constants.

    Problems that differ only in their numbers then have equal listings, and so share compiled
    code. Constant exponents stay, as literals. An operation that `target` lacks is refused.
    """
    given, instructions, constants = Listing.of(function), [], list[float]()
    for operation, operands, literals in given.instructions:
        if operation == ca.OP_CONST:
            constants.append(literals[0])
            literals = (len(constants) - 1,)
        elif operation in _POWERS and given.instructions[operands[1]].operation == ca.OP_CONST:
            operands, literals = operands[:1], given.instructions[operands[1]].literals
        elif not (operation == ca.OP_INPUT or operation in _ARITHMETIC or operation in functions):
            raise refusal(target, operation)
        instructions.append(Instruction(operation, operands, literals))
    return Listing(tuple(instructions), given.outputs), constants


def target_operations(functions: Operations, constants: Sequence[Any]) -> Operations:
    """What evaluates a translatable listing in the library of `functions` and `constants`."""
    return {**_ARITHMETIC, **functions, ca.OP_CONST: constants.__getitem__}
