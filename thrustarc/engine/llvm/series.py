"""Orders the recurrences of a system, and gives each series its place in the workspace."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array
from .jobs import BLOCK, Lane
from .recurrences import Jet, Recurrences, Terms


@dataclass(frozen=True, eq=False)
class SeriesProgram:
    """The lists that `TaylorStep` reads, and the slots of the workspace.

    From `series`, each state and then each event has `stride` slots for its coefficients.
    """

    products: Array
    squares: Array
    weighted: Array
    sums: Array
    outputs: Array
    series: int
    stride: int
    time: int
    lanes: int
    size: int


class Schedule:
    """What the `outputs` need of the recurrences. The given series are the states, time and zero.

    `values` must be computed at the start of each step.
    """

    def __init__(self, recurrences: Recurrences, outputs: Sequence[Jet], states: int) -> None:
        self._tape, self._states = recurrences.tape, states
        zero = (self._tape.zero, states + 1)
        self._outputs = [out if out.varies else Jet(out.value, *zero) for out in outputs]
        uses = self._count_uses(recurrences)
        self._convolutions = {key: s for key, s in recurrences.convolutions.items() if s in uses}
        self._stored = {series for key in self._convolutions for series in key[:2]}
        kept = self._stored | {out.series for out in self._outputs}
        kept |= {series for series, count in uses.items() if count > 1}
        sums = {
            series: self._flatten(terms, recurrences.sums, kept)
            for series, terms in sorted(recurrences.sums.items())
            if series in kept
        }
        # Sums of one depth do not wait for each other, and equal lengths are easy to predict.
        depth: dict[int, int] = {}
        for series, terms in sums.items():
            depth[series] = 1 + max(depth.get(operand, 0) for _, operand in terms)
        self._sums = dict(sorted(sums.items(), key=lambda sum_: (depth[sum_[0]], len(sum_[1]))))
        factors = [factor for terms in sums.values() for factor, _ in terms]
        self.values = list({*factors, *(value for out in self._outputs for value in out[:2])})

    def _count_uses(self, recurrences: Recurrences) -> Counter[int]:
        operands = {series: key[:2] for key, series in recurrences.convolutions.items()}
        uses, pending = Counter[int](), [out.series for out in self._outputs]
        while pending:
            series = pending.pop()
            uses[series] += 1
            if uses[series] == 1:
                pending += operands.get(series, ())
                pending += [operand for _, operand in recurrences.sums.get(series, ())]
        return uses

    def _flatten(self, terms: Terms, sums: dict[int, Terms], kept: set[int]) -> Terms:
        """A sum that has one use is written out where it is used."""
        tape, pending, factors = self._tape, list(terms), dict[int, int]()
        while pending:
            factor, series = pending.pop()
            if series in sums and series not in kept:
                pending += [(tape.mul(factor, inner), operand) for inner, operand in sums[series]]
            else:
                factors[series] = tape.add(factors[series], factor) if series in factors else factor
        return [(factor, series) for series, factor in sorted(factors.items())]

    def program(self, value_slots: Array, first: int, order: int) -> SeriesProgram:
        """With `values` in `value_slots`, and all slots from `first` free."""
        value = dict(zip(self.values, value_slots.tolist(), strict=True))
        # An odd stride spreads the series over the sets of the processor's cache.
        stride, states = (order + 1) | 1, self._states
        slot = {i: first + i * stride for i in range(states)}
        free = first + len(self._outputs) * stride
        for series in sorted({states, states + 1} | self._stored - slot.keys()):
            slot[series], free = free, free + stride
        # The rest are needed for one order only. They are read at the same offset of k as the
        # stored ones, so they slide over each other as k grows.
        products, squares, weighted = (list[list[int]]() for _ in range(3))
        pairs = {key[:2]: series for key, series in self._convolutions.items() if not key[2]}
        for (x, y, is_weighted), series in sorted(self._convolutions.items()):
            if is_weighted:
                weighted.append([free, slot[x], slot[y]])
                slot[pairs.pop((min(x, y), max(x, y)), -1)], slot[series] = free, free + 1
                free += 2
        for (x, y), series in sorted(pairs.items()):
            (squares if x == y else products).append([free, slot[x], slot[y]])
            slot[series], free = free, free + 1
        sums: list[int] = []
        for series, terms in self._sums.items():
            if series not in slot:
                slot[series], free = free, free + 1
            sums += slot[series], len(terms)
            sums += [part for factor, operand in terms for part in (value[factor], slot[operand])]
        outputs = [[value[out.value], value[out.factor], slot[out.series]] for out in self._outputs]
        lanes = free + stride
        return SeriesProgram(
            products=_blocks(products),
            squares=_blocks([entry[:2] for entry in squares]),
            weighted=np.array(weighted, np.int32),
            sums=np.array(sums, np.int32),
            outputs=np.array(outputs, np.int32),
            series=first,
            stride=stride,
            time=slot[states],
            lanes=lanes,
            size=lanes + len(Lane),
        )


def _blocks(entries: list[list[int]]) -> Array:
    return np.array(entries + entries[-1:] * (-len(entries) % BLOCK), np.int32)
