"""LLVM code written with Python's operators, loops and conditions."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, TypeAlias

from llvmlite import ir

INT, INT32, DOUBLE = ir.IntType(64), ir.IntType(32), ir.DoubleType()
POINTER = ir.PointerType()
# Doubles of this size and over have no fraction, so adding it rounds to a whole number.
_WHOLE_FROM = 2.0**52

Operand: TypeAlias = "Value | float"


class Value:
    """An integer, an address, a double, a truth value, or a vector of one of these."""

    def __init__(self, code: ir.IRBuilder, raw: ir.Value) -> None:
        self.code, self.raw = code, raw

    def like(self, other: Operand) -> ir.Value:
        """`other` in the type of this value."""
        if isinstance(other, Value):
            return other.raw
        kind = self.raw.type
        return ir.Constant(kind, [other] * kind.count if hasattr(kind, "count") else other)

    @property
    def _is_real(self) -> bool:
        return bool(getattr(self.raw.type, "element", self.raw.type) == DOUBLE)

    def _binary(self, real: str, whole: str, left: Operand, right: Operand) -> Value:
        emit = getattr(self.code, real if self._is_real else whole)
        return Value(self.code, emit(self.like(left), self.like(right)))

    def _compare(self, relation: str, other: Operand) -> Value:
        real = self.code.fcmp_unordered if relation == "!=" else self.code.fcmp_ordered
        emit = real if self._is_real else self.code.icmp_signed
        return Value(self.code, emit(relation, self.raw, self.like(other)))

    def __add__(self, other: Operand) -> Value:
        return self._binary("fadd", "add", self, other)

    def __sub__(self, other: Operand) -> Value:
        return self._binary("fsub", "sub", self, other)

    def __rsub__(self, other: Operand) -> Value:
        return self._binary("fsub", "sub", other, self)

    def __mul__(self, other: Operand) -> Value:
        return self._binary("fmul", "mul", self, other)

    def __truediv__(self, other: Operand) -> Value:
        return self._binary("fdiv", "", self, other)

    def __rtruediv__(self, other: Operand) -> Value:
        return self._binary("fdiv", "", other, self)

    def __and__(self, other: Operand) -> Value:
        return self._binary("", "and_", self, other)

    def __or__(self, other: Operand) -> Value:
        return self._binary("", "or_", self, other)

    def __lshift__(self, other: Operand) -> Value:
        return self._binary("", "shl", self, other)

    def __rshift__(self, other: Operand) -> Value:
        return self._binary("", "lshr", self, other)

    def __neg__(self) -> Value:
        return Value(self.code, self.code.fneg(self.raw))

    def __invert__(self) -> Value:
        return self._binary("", "xor", self, 1)

    def __abs__(self) -> Value:
        return self.intrinsic("fabs")

    def __lt__(self, other: Operand) -> Value:
        return self._compare("<", other)

    def __le__(self, other: Operand) -> Value:
        return self._compare("<=", other)

    def __gt__(self, other: Operand) -> Value:
        return self._compare(">", other)

    def __ge__(self, other: Operand) -> Value:
        return self._compare(">=", other)

    def equals(self, other: Operand) -> Value:
        return self._compare("==", other)

    def differs(self, other: Operand) -> Value:
        return self._compare("!=", other)

    def where(self, condition: Value, otherwise: Operand) -> Value:
        return Value(self.code, self.code.select(condition.raw, self.raw, self.like(otherwise)))

    def at_most(self, other: Operand) -> Value:
        """The lesser, or `other` if either is NaN."""
        return self.where(self < other, other)

    def at_least(self, other: Operand) -> Value:
        """The greater, or `other` if either is NaN."""
        return self.where(self > other, other)

    def times_plus(self, factor: Operand, term: Operand) -> Value:
        """With one rounding, on processors that can."""
        return self.intrinsic("fmuladd", factor, term)

    def rounded(self) -> Value:
        """The nearest whole number, for sizes under 2**51."""
        return self + 1.5 * _WHOLE_FROM - 1.5 * _WHOLE_FROM

    def floor(self) -> Value:
        """Exact. LLVM's own would call the C library on a processor without SSE4.1."""
        size = abs(self)
        nearest = (size + _WHOLE_FROM - _WHOLE_FROM).intrinsic("copysign", self)
        below = (nearest - 1).where(nearest > self, nearest)
        return below.where(size < _WHOLE_FROM, self)

    def intrinsic(self, name: str, *others: Operand) -> Value:
        kind, module = self.raw.type, self.code.module
        name = f"llvm.{name}." + (f"v{kind.count}f64" if hasattr(kind, "count") else "f64")
        signature = ir.FunctionType(kind, [kind] * (1 + len(others)))
        function = module.globals.get(name) or ir.Function(module, signature, name)
        return Value(self.code, self.code.call(function, [self.raw, *map(self.like, others)]))

    def cast(self, how: str, element: ir.Type) -> Value:
        """By the LLVM instruction `how`, lane by lane."""
        count = getattr(self.raw.type, "count", None)
        kind = ir.VectorType(element, count) if count else element
        return Value(self.code, getattr(self.code, how)(self.raw, kind))

    def any(self) -> Value:
        bits = self.code.bitcast(self.raw, ir.IntType(self.raw.type.count))
        return Value(self.code, bits).differs(0)

    def lane(self, index: Value) -> Value:
        return Value(self.code, self.code.extract_element(self.raw, index.raw))


class Cell:
    """A place in memory, read and written as `value`. A pointer does not know what `kind` it is."""

    def __init__(self, code: ir.IRBuilder, pointer: ir.Value, kind: ir.Type) -> None:
        self._code, self._pointer, self._kind = code, pointer, kind

    @property
    def value(self) -> Value:
        loaded = self._code.load(self._pointer, align=self._alignment, typ=self._kind)
        return Value(self._code, loaded)

    @value.setter
    def value(self, new: Operand) -> None:
        typed = Value(self._code, ir.Constant(self._kind, ir.Undefined))
        self._code.store(typed.like(new), self._pointer, align=self._alignment)

    @property
    def _alignment(self) -> int:
        return 4 if self._kind == INT32 else 8

    def take_next(self) -> Value:
        """Add one, safely among threads, and give the integer that was there."""
        return Value(self._code, self._code.atomic_rmw("add", self._pointer, INT(1), "monotonic"))


class _Callee:
    """A pointer with the signature that llvmlite asks of whatever is called."""

    type = POINTER

    def __init__(self, pointer: ir.Value, signature: ir.FunctionType) -> None:
        self.function_type = signature
        self.get_reference = pointer.get_reference


class Builder:
    """One function, from integers and addresses to an integer, on vectors of `width` doubles."""

    def __init__(self, module: ir.Module, name: str, arguments: int, width: int) -> None:
        self.function = ir.Function(module, ir.FunctionType(INT, [INT] * arguments), name)
        self.code = ir.IRBuilder(self.function.append_basic_block())
        self.arguments = [Value(self.code, argument) for argument in self.function.args]
        self.width, self.vector = width, ir.VectorType(DOUBLE, width)
        self._variables = ir.IRBuilder(self.code.block)
        body = self.function.append_basic_block()
        self._variables.position_before(self.code.branch(body))
        self.code.position_at_end(body)

    def integer(self, value: Value | int) -> Value:
        return value if isinstance(value, Value) else Value(self.code, INT(value))

    def splat(self, value: Operand) -> Value:
        """A vector with a number, a double or an integer in every lane."""
        if not isinstance(value, Value):
            return Value(self.code, ir.Constant(self.vector, [float(value)] * self.width))
        real = value if value.raw.type == DOUBLE else value.cast("sitofp", DOUBLE)
        first = self.code.insert_element(self.vector(ir.Undefined), real.raw, INT32(0))
        zeros = ir.Constant(ir.VectorType(INT32, self.width), None)
        return Value(self.code, self.code.shuffle_vector(first, first, zeros))

    def variable(self, initial: Value) -> Cell:
        kind = initial.raw.type
        cell = Cell(self.code, self._variables.alloca(kind), kind)
        cell.value = initial
        return cell

    def at(self, address: Value, kind: ir.Type) -> Cell:
        return Cell(self.code, self.code.inttoptr(address.raw, POINTER), kind)

    def double(self, array: Value, index: Value | int) -> Cell:
        return self.at(array + index * 8, DOUBLE)

    def int64(self, array: Value, index: Value | int) -> Cell:
        return self.at(array + index * 8, INT)

    def int32(self, array: Value, index: Value | int) -> Value:
        return self.at(array + index * 4, INT32).value.cast("zext", INT)

    def address(self, array: Value, index: Value | int) -> Value:
        """Of a slot: one of an array of vectors."""
        return array + index * (8 * self.width)

    def slot(self, array: Value, index: Value | int) -> Cell:
        return self.at(self.address(array, index), self.vector)

    def call(self, address: Value, *arguments: Value) -> Value:
        """A C function whose result is of the same type as its arguments."""
        kind = arguments[0].raw.type
        signature = ir.FunctionType(kind, [kind] * len(arguments))
        function = _Callee(self.code.inttoptr(address.raw, POINTER), signature)
        return Value(self.code, self.code.call(function, [a.raw for a in arguments]))

    def invoke(self, function: ir.Function, *arguments: Value) -> None:
        self.code.call(function, [argument.raw for argument in arguments])

    def when(self, condition: Value) -> contextlib.AbstractContextManager[Any]:
        return self.code.if_then(condition.raw)

    def give(self, result: Value | int) -> None:
        self.code.ret(self.integer(result).raw)

    @contextlib.contextmanager
    def loop(self, start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
        """As `for index in range(start, stop, step)`."""
        first, end = self.integer(start), self.integer(stop)
        counter = self.variable(first)
        with self.when(first < end if step > 0 else first > end), self.repeat() as again:
            index = counter.value
            yield index
            following = counter.value = index + step
            again.value = following < end if step > 0 else following > end

    @contextlib.contextmanager
    def repeat(self) -> Iterator[Cell]:
        """Run the block, and again as long as it sets the cell to true."""
        again = self.variable(Value(self.code, ir.IntType(1)(0)))
        body = self.function.append_basic_block()
        self.code.branch(body)
        self.code.position_at_end(body)
        yield again
        after = self.function.append_basic_block()
        self.code.cbranch(again.value.raw, body, after)
        self.code.position_at_end(after)

    def cases(self, selector: Value, count: int) -> Iterator[int]:
        """Gives 0 to `count - 1`. The code of the last also serves any greater `selector`."""
        blocks = [self.function.append_basic_block() for _ in range(count + 1)]
        switch = self.code.switch(selector.raw, blocks[count - 1])
        for case in range(count):
            if case < count - 1:
                switch.add_case(INT(case), blocks[case])
            self.code.position_at_end(blocks[case])
            yield case
            self.code.branch(blocks[count])
        self.code.position_at_end(blocks[count])
