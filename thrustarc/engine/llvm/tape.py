"""CasADi's operations as instructions for the interpreter."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ...support.arrays import Array
from ..listing import Listing, Operations
from ..tables import is_lookup, is_lookup_derivative, records_of
from ..translation import refusal
from .jobs import LIBRARY_FUNCTIONS, Operation

TARGET = "the compiled engine"
_CODES = {operation.name.lower(): int(operation) for operation in Operation}
_CODES |= {name: Operation.LIBRARY + i for i, name in enumerate(LIBRARY_FUNCTIONS)}
_MUL, _ADD, _SUB, _DIV, _NEG = (_CODES[name] for name in ("mul", "add", "sub", "div", "neg"))
_GIVEN = (-1, 0, 0)


class Tape:
    """Records each operation once. A value is its place on the tape; the inputs come first."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self._entries: list[tuple[int, int, int]] = [_GIVEN] * inputs
        self._places: dict[object, int] = {}
        self._constants: dict[int, float] = {}
        self._tables: list[Array] = []
        self._table_starts: dict[int, int] = {}
        self.zero, self.one, self.minus_one = map(self.constant, (0.0, 1.0, -1.0))

    def constant(self, number: float) -> int:
        place = self._places.setdefault(float(number).hex(), len(self._entries))
        if place == len(self._entries):
            self._entries.append(_GIVEN)
            self._constants[place] = number
        return place

    def number(self, value: int) -> float | None:
        """`None` unless it is a constant."""
        return self._constants.get(value)

    def apply(self, name: str, a: int, b: int | None = None) -> int:
        return self._record(_CODES[name], a, b)

    def _record(self, code: int, a: int, b: int | None = None) -> int:
        entry = (code, a, a if b is None else b)
        place = self._places.setdefault(entry, len(self._entries))
        if place == len(self._entries):
            self._entries.append(entry)
        return place

    def add(self, a: int, b: int) -> int:
        return self._record(_ADD, a, b)

    def sub(self, a: int, b: int) -> int:
        return self._record(_SUB, a, b)

    def div(self, a: int, b: int) -> int:
        return self._record(_DIV, a, b)

    def neg(self, a: int) -> int:
        if a in self._constants:
            return self.constant(-self._constants[a])
        code, inner, _ = self._entries[a]
        return inner if code == _NEG else self._record(_NEG, a)

    def mul(self, a: int, b: int) -> int:
        for unit, other in ((a, b), (b, a)):
            if unit == self.one:
                return other
            if unit == self.minus_one:
                return self.neg(other)
        if a in self._constants and b in self._constants:
            return self.constant(self._constants[a] * self._constants[b])
        return self._record(_MUL, a, b) if a < b else self._record(_MUL, b, a)

    def call(self, *arguments: Any) -> list[int]:
        """The values of a table's record, which is the only call that the interpreter can make."""
        index, called = arguments[0], arguments[-1]
        if is_lookup_derivative(called):
            return [self.zero] * called.nnz_out()
        if not is_lookup(called):
            raise refusal(TARGET, ca.OP_CALL)
        records = records_of(called)
        start = self._table_starts.get(id(records))
        if start is None:
            start = self._table_starts[id(records)] = sum(table.size for table in self._tables)
            self._tables.append(records)
        count, size = records.shape
        # fmax also turns NaN into zero, so nothing outside the table is ever read.
        inside = self.apply("fmin", self.apply("fmax", index, self.zero), self.constant(count - 1))
        row = self.add(self.mul(inside, self.constant(size)), self.constant(start))
        return [self.apply("gather", row, self.constant(column)) for column in range(size)]

    def operations(self) -> Operations:
        """What evaluates a listing onto this tape."""
        apply, zero, one = self.apply, self.zero, self.one

        def negation(a: int) -> int:
            return apply("eq", a, zero)

        def sign(a: int) -> int:
            nan = apply("if_else_zero", negation(apply("eq", a, a)), a)
            return self.add(self.sub(apply("lt", zero, a), apply("lt", a, zero)), nan)

        derived: dict[str, Callable[..., Any]] = {
            "const": self.constant,
            "call": self.call,
            "assign": lambda a: a,
            "constpow": lambda a, b: apply("pow", a, b),
            "sq": lambda a: self.mul(a, a),
            "twice": lambda a: self.add(a, a),
            "inv": lambda a: self.div(one, a),
            "ceil": lambda a: self.neg(apply("floor", self.neg(a))),
            "sign": sign,
            "not": negation,
            "ne": lambda a, b: negation(apply("eq", a, b)),
            "and": lambda a, b: negation(self.add(negation(a), negation(b))),
            "or": lambda a, b: negation(self.mul(negation(a), negation(b))),
        }
        direct = {name: functools.partial(self._record, code) for name, code in _CODES.items()}
        named = {f"OP_{name.upper()}": record for name, record in (direct | derived).items()}
        return {getattr(ca, name): record for name, record in named.items() if hasattr(ca, name)}

    def assemble(self, *programs: Sequence[int]) -> Assembly:
        """Code for each list of values. One program's results last until another runs."""
        slots = {value: value for value in range(self.inputs)}
        slots |= {value: self.inputs + i for i, value in enumerate(self._constants)}
        parts = [self._assemble(wanted, slots.copy()) for wanted in programs]
        codes, results, sizes = zip(*parts, strict=True)
        tables = np.concatenate([np.zeros(0), *(table.ravel() for table in self._tables)])
        initial = np.concatenate([np.zeros(self.inputs), list(self._constants.values())])
        return Assembly(codes, results, initial, tables, max(sizes))

    def _assemble(self, wanted: Sequence[int], slots: dict[int, int]) -> tuple[Array, Array, int]:
        entries, size = self._entries, len(slots)
        last_use = dict.fromkeys([*wanted, *slots], len(entries))
        needed = []
        for value in range(max(wanted, default=0), -1, -1):
            if value in last_use and value not in slots:
                needed.append(value)
                for operand in entries[value][1:]:
                    last_use.setdefault(operand, value)
        code, free = list[int](), list[int]()
        for value in reversed(needed):
            operation, a, b = entries[value]
            if last_use[a] == value:
                free.append(slots[a])
            if last_use[b] == value and a != b:
                free.append(slots[b])
            if not free:
                free.append(size)
                size += 1
            slots[value] = free.pop()
            code += operation, slots[value], slots[a], slots[b]
        return np.array(code, np.int32), np.array([slots[v] for v in wanted], np.int32), size


@dataclass(frozen=True, eq=False)
class Assembly:
    """Each program's code and the slots of its results. The first slots start as `initial`."""

    codes: tuple[Array, ...]
    results: tuple[Array, ...]
    initial: Array
    tables: Array
    size: int


def translate(listing: Listing, operations: Operations, inputs: Sequence[Any]) -> list[Any]:
    """Evaluate a listing with one argument, or name an operation that stands in the way."""
    if lacking := listing.operations - operations.keys():
        raise refusal(TARGET, min(lacking))
    return listing.evaluate(operations, inputs)
