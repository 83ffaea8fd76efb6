"""A CasADi graph as a list of instructions: the one reader of it, and the one evaluator."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import casadi as ca
from casadi import SX

Operations: TypeAlias = Mapping[int, Callable[..., Any]]

OPERATION_NAMES = {getattr(ca, op): op[3:].lower() for op in dir(ca) if op.startswith("OP_")}
# Picks one of the values of a call. CasADi's scalar graphs have no other use for this code.
_ELEMENT = ca.OP_GETNONZEROS


class Instruction(NamedTuple):
    """An operation on the results of the earlier instructions `operands`, and then on `literals`.

    The literals of an input are its argument and its position there; of a constant, its value;
    and of a call, the function.
    """

    operation: int
    operands: tuple[int, ...] = ()
    literals: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Listing:
    """A function's instructions in order, and those whose results are its `outputs`."""

    instructions: tuple[Instruction, ...]
    outputs: tuple[int, ...]

    @classmethod
    def of(cls, function: ca.Function) -> Listing:
        """From an SX function with one dense output."""
        instructions: list[Instruction] = []
        # CasADi reuses its registers, so this tracks the instruction that last wrote to each.
        outputs, writer = [0] * function.nnz_out(0), dict[int, int]()
        nodes = functools.cache(function.instructions_sx)
        for index in range(function.n_instructions()):
            operation = function.instruction_id(index)
            sources, targets = function.instruction_input(index), function.instruction_output(index)
            if operation == ca.OP_OUTPUT:
                outputs[targets[1]] = writer[sources[0]]
                continue
            if operation == ca.OP_INPUT:
                instructions.append(Instruction(operation, (), tuple(sources)))
            elif operation == ca.OP_CONST:
                value = function.instruction_constant(index)
                instructions.append(Instruction(operation, (), (value,)))
            else:
                called = (nodes()[index].which_function(),) if operation == ca.OP_CALL else ()
                operands = tuple(writer[source] for source in sources)
                instructions.append(Instruction(operation, operands, called))
            newest = len(instructions) - 1
            for position, target in enumerate(targets):
                if target >= 0:  # or else nothing uses this value of a call
                    if operation == ca.OP_CALL:
                        instructions.append(Instruction(_ELEMENT, (newest,), (position,)))
                    writer[target] = len(instructions) - 1
        return cls(tuple(instructions), tuple(outputs))

    @classmethod
    def of_expression(cls, inputs: SX, expression: SX) -> Listing:
        return cls.of(ca.Function("f", [inputs], [ca.densify(SX(expression))], {"cse": True}))

    @property
    def operations(self) -> set[int]:
        """Those that `evaluate` must be given."""
        return {each.operation for each in self.instructions} - {ca.OP_INPUT, _ELEMENT}

    def evaluate(
        self,
        operations: Operations,
        *inputs: Any,
        replace: Callable[[int, Any], Any] = lambda index, result: result,
    ) -> list[Any]:
        """The outputs, by `operations` on `inputs`. Each result first goes through `replace`."""
        operations = {
            ca.OP_INPUT: lambda argument, position: inputs[argument][position],
            _ELEMENT: operator.getitem,
            **operations,
        }
        results: list[Any] = []
        for index, (operation, operands, literals) in enumerate(self.instructions):
            result = operations[operation](*[results[operand] for operand in operands], *literals)
            results.append(replace(index, result))
        return [results[output] for output in self.outputs]


def has_calls(function: ca.Function) -> bool:
    """Whether it calls another function, which is far quicker to find than its listing."""
    return ca.OP_CALL in map(function.instruction_id, range(function.n_instructions()))


def _on_symbols(operation: int, *operands: SX) -> SX:
    return (SX.unary if len(operands) == 1 else SX.binary)(operation, *operands)


SX_OPERATIONS: Operations = {
    operation: SX if operation == ca.OP_CONST else functools.partial(_on_symbols, operation)
    for operation in OPERATION_NAMES.keys() - {ca.OP_INPUT, ca.OP_CALL, _ELEMENT}
}
"""With these, a listing that has no calls evaluates to CasADi expressions again."""
