"""The machine code of one step of a scan, and that which runs the steps of a routine in turn."""

from __future__ import annotations

import dataclasses
from collections import defaultdict

from llvmlite import ir

from .builder import INT, INT32, Builder, Value
from .interpreter import VECTOR_OPERATIONS, read_fields
from .jobs import LIBRARY_FUNCTIONS, UNARY_FUNCTIONS, Operation, RoutineInstruction, ScanCode

_FUSED = (Operation.MUL, Operation.ADD, Operation.SUB)


def emit_routine(module: ir.Module, width: int) -> None:
    """`(program, instructions, shared, records, stages)`."""
    b = Builder(module, "entry", 5, width)
    program, count, shared, records, stages = b.arguments
    place = b.variable(b.integer(0))
    with b.repeat() as again:
        start = program + place.value * (8 * len(dataclasses.fields(RoutineInstruction)))
        now: RoutineInstruction[Value] = read_fields(b, RoutineInstruction, start)
        place.value = place.value + 1
        with b.when(now.function.differs(0)):
            b.call(now.function, shared, records, stages, now.constants, now.tables)
        with b.when(now.function.equals(0) & (b.slot(shared, now.condition).value > 0).any()):
            place.value = now.back
        again.value = place.value < count
    b.give(0)


def emit_scan(module: ir.Module, scan: ScanCode) -> None:
    """`(shared, records, stages, constants, tables)`."""
    b = Builder(module, "entry", 5, scan.width)
    _, records, stages, _, _ = b.arguments

    def run(*nodes: Value) -> None:
        _Body(b, scan, [b.address(records, node * scan.record_size) for node in nodes]).emit()

    if scan.order == "ONCE":
        run(b.integer(0), stages - 1, stages)
    else:
        with b.loop(0, stages) if scan.order == "FORWARD" else b.loop(stages - 1, -1, -1) as stage:
            run(stage, stage + 1)
    b.give(0)


class _Body:
    """Straight-line code. It reads late and writes early, so that few values wait in registers."""

    def __init__(self, b: Builder, scan: ScanCode, records: list[Value]) -> None:
        self._b, self._scan = b, scan
        shared, _, _, self._constants, self._tables = b.arguments
        self._arrays = [b.code.inttoptr(a.raw, ir.PointerType()) for a in (shared, *records)]
        self._values: dict[int, Value] = {}
        self._rows: dict[ir.Value, list[Value]] = {}

    def emit(self) -> None:
        scan = self._scan
        written_at = {result: i for i, (_, result, _, _) in enumerate(scan.instructions)}
        due = defaultdict(list)
        for target, slot in scan.stores:
            due[written_at.get(slot, -1)].append((target, slot))
        self._store(due[-1])
        for i, (operation, result, first, second) in enumerate(scan.instructions):
            self._values[result] = self._result(operation, first, second)
            self._store(due[i])

    def _result(self, operation: int, first: int, second: int) -> Value:
        a = self._read(first)
        if operation == Operation.GATHER:
            return self._gathered(a, second)
        other = a if second == first else self._read(second)
        if operation >= Operation.LIBRARY:
            return self._called(operation - Operation.LIBRARY, a, other)
        result = VECTOR_OPERATIONS[operation](a, other)
        if operation in _FUSED:
            result.raw.flags.append("contract")
        return result

    def _pointer(self, slot: int) -> ir.Value:
        scan, array = self._scan, 0
        if slot >= scan.shared_size:
            node, slot = divmod(slot - scan.shared_size, scan.record_size)
            array = 1 + node
        return self._b.code.gep(self._arrays[array], [INT(slot)], source_etype=self._b.vector)

    def _read(self, slot: int) -> Value:
        b = self._b
        if slot in self._values:
            return self._values[slot]
        if slot < self._scan.inputs:
            return Value(b.code, b.code.load(self._pointer(slot), align=8, typ=b.vector))
        place = len(LIBRARY_FUNCTIONS) + slot - self._scan.inputs
        return b.splat(b.double(self._constants, place).value)

    def _store(self, stores: list[tuple[int, int]]) -> None:
        for target, slot in stores:
            # A later instruction may need what was there. If none does, LLVM drops the load.
            self._values[target] = self._read(target)
            self._b.code.store(self._read(slot).raw, self._pointer(target), align=8)

    def _gathered(self, row: Value, column: int) -> Value:
        b = self._b
        if row.raw not in self._rows:
            starts = (row.lane(b.integer(lane)).cast("fptosi", INT) for lane in range(b.width))
            self._rows[row.raw] = [self._tables + start * 8 for start in starts]
        vector = b.vector(ir.Undefined)
        for lane, start in enumerate(self._rows[row.raw]):
            vector = b.code.insert_element(vector, b.double(start, column).value.raw, INT32(lane))
        return Value(b.code, vector)

    def _called(self, index: int, *operands: Value) -> Value:
        b = self._b
        function, result = b.int64(self._constants, index).value, b.variable(operands[0])
        operands = operands[: 1 + (index >= len(UNARY_FUNCTIONS))]
        with b.loop(0, b.width) as lane:
            value = b.call(function, *(operand.lane(lane) for operand in operands))
            result.value = Value(
                b.code, b.code.insert_element(result.value.raw, value.raw, lane.raw)
            )
        return result.value
