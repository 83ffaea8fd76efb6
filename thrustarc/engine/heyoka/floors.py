"""Tables for heyoka, which holds each floor, and all that follows from it, as parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
from casadi import SX

from ..listing import SX_OPERATIONS, Listing, Operations, has_calls
from ..tables import OVERLAP, is_lookup


@dataclass(frozen=True, eq=False)
class ExtractedFloors:
    """An `expression` in which `symbols` stand for the `floors`.

    A floor keeps its value while its entry in `margins` is positive.
    """

    expression: SX
    symbols: SX
    floors: SX
    margins: SX


def extract_floors(expression: SX) -> ExtractedFloors:
    """Makes a symbol of each floor in an expression that reads a table, which leaves it smooth."""
    inputs = ca.vertcat(SX(0, 1), *ca.symvar(expression))
    function = ca.Function("f", [inputs], [expression], {"cse": True})
    if not has_calls(function):
        return ExtractedFloors(expression, SX(0, 1), SX(0, 1), SX(0, 1))
    symbols, arguments = list[SX](), list[SX]()

    def floor(argument: SX) -> SX:
        arguments.append(argument)
        symbols.append(SX.sym("record"))
        return symbols[-1]

    def call(index: SX, *rest: Any) -> SX:
        called = rest[-1]
        # Any other call is a derivative of a lookup, which is zero.
        return called(index) if is_lookup(called) else SX.zeros(called.nnz_out())

    operations: Operations = {**SX_OPERATIONS, ca.OP_FLOOR: floor, ca.OP_CALL: call}
    smooth = ca.vertcat(*Listing.of(function).evaluate(operations, inputs))
    indices, places = ca.vertcat(*symbols), ca.vertcat(*arguments)
    margins = (places - indices + OVERLAP) * (indices + 1 + OVERLAP - places)
    return ExtractedFloors(smooth, indices, ca.floor(places), margins)
