"""The machine code that runs instructions on SIMD lanes, and maps them over rows."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from .builder import DOUBLE, INT, Builder, Value
from .jobs import UNARY_FUNCTIONS, MapJob, Operation


def _one_if(condition: Value) -> Value:
    return condition.cast("uitofp", DOUBLE)


# Nothing is fused or reordered, so that the results are CasADi's own to the last bit.
VECTOR_OPERATIONS: dict[int, Callable[[Value, Value], Value]] = {
    Operation.MUL: lambda a, b: a * b,
    Operation.ADD: lambda a, b: a + b,
    Operation.SUB: lambda a, b: a - b,
    Operation.DIV: lambda a, b: a / b,
    Operation.NEG: lambda a, _: -a,
    Operation.SQRT: lambda a, _: a.intrinsic("sqrt"),
    Operation.COPY: lambda a, _: a,
    Operation.FABS: lambda a, _: abs(a),
    Operation.FLOOR: lambda a, _: a.floor(),
    Operation.LT: lambda a, b: _one_if(a < b),
    Operation.LE: lambda a, b: _one_if(a <= b),
    Operation.EQ: lambda a, b: _one_if(a.equals(b)),
    Operation.IF_ELSE_ZERO: lambda a, b: b.where(a.differs(0), 0),
    Operation.FMIN: lambda a, b: a.where((a < b) | b.differs(b), b),
    Operation.FMAX: lambda a, b: a.where((a > b) | b.differs(b), b),
    Operation.COPYSIGN: lambda a, b: a.intrinsic("copysign", b),
}


def read_fields(b: Builder, kind: Any, address: Value) -> Any:
    """The job of this `kind` at `address`, with a `Value` in each field."""
    return kind(*(b.int64(address, i).value for i in range(len(dataclasses.fields(kind)))))


def emit_interpreter(module: ir.Module, width: int) -> ir.Function:
    """`(workspace, code, end of code, library, tables)`."""
    b = Builder(module, "interpret", 5, width)
    b.function.linkage = "internal"
    work, code, end, library, tables = b.arguments
    with b.loop(code, end, 16) as instruction:
        operation = b.int32(instruction, 0)
        result, first, second = (b.address(work, b.int32(instruction, i)) for i in (1, 2, 3))
        for case in b.cases(operation, Operation.LIBRARY + 1):
            if case in VECTOR_OPERATIONS:
                operands = (b.slot(address, 0).value for address in (first, second))
                b.slot(result, 0).value = VECTOR_OPERATIONS[case](*operands)
                continue
            with b.loop(0, width) as lane:
                x, y, z = (b.double(address, lane) for address in (first, second, result))
                if case == Operation.GATHER:
                    z.value = b.double(tables, (x.value + y.value).cast("fptosi", INT)).value
                    continue
                index = operation - Operation.LIBRARY
                function, is_unary = b.int64(library, index).value, index < len(UNARY_FUNCTIONS)
                with b.when(is_unary):
                    z.value = b.call(function, x.value)
                with b.when(~is_unary):
                    z.value = b.call(function, x.value, y.value)
    b.give(0)
    return b.function


def emit_map(module: ir.Module, width: int) -> None:
    """`(job, workspace, inputs, outputs, rows)`, for arrays with a row for each point."""
    interpret = emit_interpreter(module, width)
    b = Builder(module, "entry", 5, width)
    address, work, inputs, outputs, rows = b.arguments
    job: MapJob[Value] = read_fields(b, MapJob, address)
    with b.loop(0, rows, width) as first:
        lanes = (rows - first).at_most(width)
        with b.loop(0, lanes) as lane:
            row = inputs + (first + lane) * job.input_count * 8
            with b.loop(0, job.input_count) as i:
                b.double(b.address(work, i), lane).value = b.double(row, i).value
        b.invoke(interpret, work, job.code, job.code_end, job.library, job.tables)
        with b.loop(0, job.output_count) as i:
            result = b.address(work, b.int32(job.results, i))
            with b.loop(0, lanes) as lane:
                place = (first + lane) * job.output_count + i
                b.double(outputs, place).value = b.double(result, lane).value
    b.give(0)
