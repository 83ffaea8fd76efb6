"""The recurrences that give each Taylor coefficient of an expression from the lower ones.

Past order zero, a coefficient is linear in the operands' coefficients of the same order, and in
convolutions of lower orders. The factors of those sums are values, computed once in a step.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import casadi as ca

from ..listing import OPERATION_NAMES, Operations
from ..tables import OVERLAP
from ..translation import refusal
from .tape import TARGET, Tape

Terms: TypeAlias = list[tuple[int, int]]
"""Pairs of a factor, which is a value on the tape, and a series."""


class Jet(NamedTuple):
    """A `value` on the tape. Its higher coefficients are `factor` times those of a `series`.

    Multiples of one series then share their storage and their convolutions.
    """

    value: int
    factor: int = -1
    series: int = -1

    @property
    def varies(self) -> bool:
        return self.series >= 0


class Recurrences:
    """Numbers each series: first those given, and then `sums` and `convolutions` of others.

    A convolution's key is its two series, and whether term j of order k has the weight j / k.
    """

    def __init__(self, tape: Tape, given: int, has_tables: bool) -> None:
        self.tape, self.count = tape, given
        self.sums: dict[int, Terms] = {}
        self.convolutions: dict[tuple[int, int, bool], int] = {}
        self.margins: list[Jet] = []
        self._has_tables = has_tables
        self._one = Jet(tape.one)
        self._known: dict[tuple[str, tuple[Jet, ...]], Jet] = {}
        self._sum_of: dict[tuple[tuple[int, int], ...], int] = {}

    def operations(self) -> Operations:
        """What evaluates a listing in jets."""
        plain = self.tape.operations()
        rules = {code: functools.partial(self._apply, code, plain[code]) for code in plain}
        return {**rules, ca.OP_CONST: self._constant, ca.OP_CALL: self._call}

    def _constant(self, number: float) -> Jet:
        return Jet(self.tape.constant(number))

    def _call(self, *arguments: Any) -> list[Jet]:
        index, called = arguments[0], arguments[-1]
        values = self.tape.call(index.value, called)
        if index.varies:
            raise refusal(TARGET, ca.OP_CALL)
        return [Jet(value) for value in values]

    def _apply(self, code: int, plain: Callable[..., int], *operands: Jet) -> Jet:
        if not any(operand.varies for operand in operands):
            return Jet(plain(*(operand.value for operand in operands)))
        name = OPERATION_NAMES[code]
        if name in _DIFFERENTIALS:
            return self.function(name, *operands)
        if name not in _ALGEBRA or (name == "floor" and not self._has_tables):
            raise refusal(TARGET, code)
        return _ALGEBRA[name](self, *operands)

    def _new_series(self) -> int:
        self.count += 1
        return self.count - 1

    def _jet(self, value: int, terms: Terms) -> Jet:
        if len(terms) == 2 and terms[0][1] == terms[1][1]:
            terms = [(self.tape.add(terms[0][0], terms[1][0]), terms[0][1])]
        if len(terms) <= 1:
            return Jet(value, *terms[0]) if terms else Jet(value)
        series = self._sum_of.get(key := tuple(terms))
        if series is None:
            series = self._sum_of[key] = self._new_series()
            self.sums[series] = terms
        return Jet(value, self.tape.one, series)

    def _times(self, factor: int, x: Jet) -> Terms:
        return [(self.tape.mul(factor, x.factor), x.series)] if x.varies else []

    def _convolved(self, factor: int, x: Jet, y: Jet, weighted: bool = False) -> Terms:
        if not (x.varies and y.varies):
            return []
        first, second = (x.series, y.series) if weighted else sorted((x.series, y.series))
        if (first, second, weighted) not in self.convolutions:
            self.convolutions[first, second, weighted] = self._new_series()
        factor = self.tape.mul(factor, self.tape.mul(x.factor, y.factor))
        return [(factor, self.convolutions[first, second, weighted])]

    def add(self, a: Jet, b: Jet) -> Jet:
        terms = self._times(self.tape.one, a) + self._times(self.tape.one, b)
        return self._jet(self.tape.add(a.value, b.value), terms)

    def sub(self, a: Jet, b: Jet) -> Jet:
        terms = self._times(self.tape.one, a) + self._times(self.tape.minus_one, b)
        return self._jet(self.tape.sub(a.value, b.value), terms)

    def neg(self, a: Jet) -> Jet:
        return self._jet(self.tape.neg(a.value), self._times(self.tape.minus_one, a))

    def mul(self, a: Jet, b: Jet) -> Jet:
        terms = self._times(b.value, a) + self._times(a.value, b)
        return self._jet(
            self.tape.mul(a.value, b.value), terms + self._convolved(self.tape.one, a, b)
        )

    def square(self, a: Jet) -> Jet:
        return self.mul(a, a)

    def plus(self, number: float, a: Jet) -> Jet:
        return self.add(self._constant(number), a)

    def scaled(self, number: float, a: Jet) -> Jet:
        return self.mul(self._constant(number), a)

    def _defined(self, name: str, operands: tuple[Jet, ...], terms: Callable[[Jet], Terms]) -> Jet:
        """A function whose recurrence reads its own lower coefficients."""
        if (name, operands) not in self._known:
            value = self.tape.apply(name, *(operand.value for operand in operands))
            z = self._known[name, operands] = Jet(value, self.tape.one, self._new_series())
            self.sums[z.series] = terms(z)
        return self._known[name, operands]

    def div(self, a: Jet, b: Jet) -> Jet:
        tape = self.tape
        inverse = tape.div(tape.one, b.value)
        if not b.varies:
            return self._jet(tape.div(a.value, b.value), self._times(inverse, a))
        negated = tape.neg(inverse)
        return self._defined(
            "div",
            (a, b),
            lambda z: [
                *self._times(inverse, a),
                *self._times(tape.mul(negated, z.value), b),
                *self._convolved(negated, z, b),
            ],
        )

    def sqrt(self, a: Jet) -> Jet:
        def terms(z: Jet) -> Terms:
            half = self.tape.div(self.tape.constant(0.5), z.value)
            return self._times(half, a) + self._convolved(self.tape.neg(half), z, z)

        return self._defined("sqrt", (a,), terms)

    def power(self, a: Jet, b: Jet) -> Jet:
        tape = self.tape
        if b.varies:
            logarithm = self.function("log", a) if a.varies else Jet(tape.apply("log", a.value))
            return self.function("exp", self.mul(b, logarithm))
        inverse = tape.div(tape.one, a.value)
        return self._defined(
            "pow",
            (a, b),
            lambda z: [
                *self._times(tape.mul(tape.mul(b.value, z.value), inverse), a),
                *self._convolved(tape.mul(tape.add(b.value, tape.one), inverse), a, z, True),
                *self._convolved(tape.neg(inverse), a, z),
            ],
        )

    def function(self, name: str, *operands: Jet) -> Jet:
        tape = self.tape

        def terms(z: Jet) -> Terms:
            divisor, *slopes = (
                self._one if part is None else part
                for part in _DIFFERENTIALS[name](self, z, *operands)
            )
            inverse = tape.div(tape.one, divisor.value) if divisor.varies else tape.one
            found = self._convolved(tape.neg(inverse), z, divisor, True)
            for x, slope in zip(operands, slopes, strict=True):
                found += self._times(tape.mul(inverse, slope.value), x)
                found += self._convolved(inverse, x, slope, True)
            return found

        return self._defined(name, operands, terms)

    def inverse(self, a: Jet) -> Jet:
        return self.div(self._one, a)

    def floor(self, place: Jet) -> Jet:
        """Constant over a step, which an event ends just past the next whole number."""
        index = Jet(self.tape.apply("floor", place.value))
        inside = self.sub(place, index)
        margin = self.mul(self.plus(OVERLAP, inside), self.plus(1 + OVERLAP, self.neg(inside)))
        if margin not in self.margins:
            self.margins.append(margin)
        return index


_ALGEBRA: dict[str, Callable[..., Jet]] = {
    "assign": lambda _, a: a,
    "add": Recurrences.add,
    "sub": Recurrences.sub,
    "neg": Recurrences.neg,
    "mul": Recurrences.mul,
    "div": Recurrences.div,
    "inv": Recurrences.inverse,
    "sq": Recurrences.square,
    "sqrt": Recurrences.sqrt,
    "pow": Recurrences.power,
    "constpow": Recurrences.power,
    "floor": Recurrences.floor,
    "twice": lambda r, a: r.scaled(2, a),
    "hypot": lambda r, a, b: r.sqrt(r.add(r.square(a), r.square(b))),
}

# For z = f(x, ...), the d and each g in `d z' = g x' + ...`, with None for one.
_DIFFERENTIALS: dict[str, Callable[..., tuple[Jet | None, ...]]] = {
    "exp": lambda r, z, x: (None, z),
    "expm1": lambda r, z, x: (None, r.plus(1, z)),
    "log": lambda r, z, x: (x, None),
    "log1p": lambda r, z, x: (r.plus(1, x), None),
    "sin": lambda r, z, x: (None, r.function("cos", x)),
    "cos": lambda r, z, x: (None, r.neg(r.function("sin", x))),
    "tan": lambda r, z, x: (None, r.plus(1, r.square(z))),
    "sinh": lambda r, z, x: (None, r.function("cosh", x)),
    "cosh": lambda r, z, x: (None, r.function("sinh", x)),
    "tanh": lambda r, z, x: (None, r.plus(1, r.neg(r.square(z)))),
    "asin": lambda r, z, x: (r.sqrt(r.plus(1, r.neg(r.square(x)))), None),
    "acos": lambda r, z, x: (r.neg(r.sqrt(r.plus(1, r.neg(r.square(x))))), None),
    "atan": lambda r, z, x: (r.plus(1, r.square(x)), None),
    "asinh": lambda r, z, x: (r.sqrt(r.plus(1, r.square(x))), None),
    "acosh": lambda r, z, x: (r.sqrt(r.plus(-1, r.square(x))), None),
    "atanh": lambda r, z, x: (r.plus(1, r.neg(r.square(x))), None),
    "atan2": lambda r, z, y, x: (r.add(r.square(x), r.square(y)), x, r.neg(y)),
    "erf": lambda r, z, x: (
        None,
        r.scaled(2 / math.sqrt(math.pi), r.function("exp", r.neg(r.square(x)))),
    ),
}
