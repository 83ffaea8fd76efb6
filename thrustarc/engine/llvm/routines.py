"""The steps of a scan as machine code, each compiled apart so that problems can share them."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ...support.arrays import Array
from ...support.stopping import wait_for
from ..listing import Listing, Operations
from .jobs import Operation, RoutineInstruction, ScanCode
from .machine import entry_point, library_addresses, scan_address
from .tape import Tape, translate
from .workspace import address, packed

# Higher powers are left to the C library.
_MOST_POWER = 16


class CompiledRoutine:
    """`program` has steps, and jumps: pairs of a shared entry and the place to go back to."""

    def __init__(self, program: Sequence[Any], layout: Any, width: int) -> None:
        sizes = layout.shared_fields.size, layout.record_fields.size
        self._steps, instructions = [], []
        for each in program:
            if isinstance(each, tuple):
                instructions.append(RoutineInstruction(0, 0, 0, *each))
                continue
            if each not in _COMPILED:
                _COMPILED[each] = _compiled(each, *sizes, width)
            self._steps.append(step := _COMPILED[each])
            data = address(step.constants), address(step.tables)
            instructions.append(RoutineInstruction(step.function, *data, 0, 0))
        self._program = np.array([packed(each) for each in instructions])
        self._entry = entry_point("routine", width)

    def __call__(self, shared: Array, records: Array) -> None:
        program, stages = self._program, len(records) - 1
        self._entry(address(program), len(program), address(shared), address(records), stages)


@dataclass(frozen=True, eq=False)
class _CompiledStep:
    """The `constants` follow the addresses of the C library's functions."""

    function: int
    constants: Array
    tables: Array


_COMPILED = weakref.WeakKeyDictionary[Any, _CompiledStep]()


def _compiled(step: Any, shared_size: int, record_size: int, width: int) -> _CompiledStep:
    tape = Tape(inputs := step.inputs.numel())
    listing = Listing.of_expression(step.inputs, step.values)
    assembly = tape.assemble(translate(listing, _quick_operations(tape), range(inputs)))
    code = assembly.codes[0].reshape(-1, 4)
    gathers = code[:, 0] == Operation.GATHER
    code[gathers, 3] = assembly.initial[code[gathers, 3]]
    scan = ScanCode(
        order=step.order.name,
        width=width,
        shared_size=shared_size,
        record_size=record_size,
        inputs=inputs,
        instructions=tuple(map(tuple, code.tolist())),
        stores=tuple(zip(step.targets, assembly.results[0].tolist(), strict=True)),
    )
    constants = np.append(library_addresses(), assembly.initial[inputs:].view(np.int64))
    return _CompiledStep(wait_for(lambda: scan_address(scan)), constants, assembly.tables)


def _quick_operations(tape: Tape) -> Operations:
    """Quotients share a reciprocal, and gravity's powers come from a square root. So the last bit
    may differ from CasADi's."""

    def reciprocal(value: int) -> int:
        number = tape.number(value)
        return tape.constant(1 / number) if number else tape.div(tape.one, value)

    def power(base: int, exponent: int) -> int:
        number = tape.number(exponent)
        if number is None or 2 * number % 1 or abs(number) > _MOST_POWER:
            return tape.apply("pow", base, exponent)
        whole, half = divmod(number, 1)
        factors = [base if whole > 0 else reciprocal(base)] * int(abs(whole))
        return functools.reduce(tape.mul, factors, tape.apply("sqrt", base) if half else tape.one)

    return {
        **tape.operations(),
        ca.OP_DIV: lambda a, b: tape.mul(a, reciprocal(b)),
        ca.OP_POW: power,
        ca.OP_CONSTPOW: power,
    }
