"""What Python and the machine code agree on: operation codes, and the fields of a job.

A job is an array of 64-bit integers: counts, addresses of arrays, and slots. A slot is an index
into a thread's workspace, which is an array of SIMD vectors.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")

UNARY_FUNCTIONS = (
    *("exp", "expm1", "log", "log1p", "erf", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
BINARY_FUNCTIONS = ("pow", "atan2", "hypot", "fmod", "remainder")
LIBRARY_FUNCTIONS = (*UNARY_FUNCTIONS, *BINARY_FUNCTIONS)
"""Those of the C library. The code of each is `Operation.LIBRARY` plus its place here."""

BLOCK = 4
"""Convolutions are summed this many at a time, so that none waits for its own last addition."""


class Operation(enum.IntEnum):
    """An instruction is four 32-bit integers: one of these, and the slots of result, a and b."""

    MUL = 0
    ADD = 1
    SUB = 2
    DIV = 3
    NEG = 4
    SQRT = 5
    COPY = 6
    FABS = 7
    FLOOR = 8
    LT = 9
    LE = 10
    EQ = 11
    IF_ELSE_ZERO = 12
    FMIN = 13
    FMAX = 14
    COPYSIGN = 15
    GATHER = 16
    """The entry of `tables` at a plus b."""
    LIBRARY = 17


class Lane(enum.IntEnum):
    """The slots, from `FlightJob.lanes`, in which each lane keeps its flight between calls."""

    ROW = 0
    """Negative while the lane is idle."""
    END = 1
    TIME_ERROR = 2
    STEPS = 3
    STALLS = 4


@dataclass
class MapJob(Generic[T]):
    """Inputs take the first slots. `results` has the slot of each output."""

    library: T
    tables: T
    code: T
    code_end: T
    input_count: T
    output_count: T
    results: T


@dataclass
class FlightJob(Generic[T]):
    """Time, state, parameters and sides take the first slots. `SeriesProgram` has the rest."""

    library: T
    tables: T
    code: T
    code_end: T
    jump_code: T
    jump_code_end: T
    jump_results: T
    products: T
    products_end: T
    squares: T
    squares_end: T
    weighted: T
    weighted_end: T
    sums: T
    sums_end: T
    outputs: T
    order: T
    series: T
    stride: T
    lanes: T
    state_count: T
    parameter_count: T
    switch_count: T
    stop_count: T
    event_count: T


@dataclass
class FlightQueue(Generic[T]):
    """The arrays of `Flights`, and the `rows` to fly, of which threads have `taken` some."""

    taken: T
    row_count: T
    rows: T
    times: T
    ends: T
    states: T
    parameters: T
    sides: T
    outcomes: T
    max_steps: T


@dataclass
class RoutineInstruction(Generic[T]):
    """Calls the `function` of a step. With none, it goes `back` to an earlier instruction if the
    shared entry `condition` is positive in any lane."""

    function: T
    constants: T
    tables: T
    condition: T
    back: T


@dataclass(frozen=True)
class ScanCode:
    """All that decides the machine code of one step of a scan. Constants are data, and are not.

    The first slots are the `inputs`: the shared values, and then those of each record in view.
    `stores` pairs an input with the slot that is put there. A gather's last operand is its column.
    """

    order: str
    width: int
    shared_size: int
    record_size: int
    inputs: int
    instructions: tuple[tuple[int, ...], ...]
    stores: tuple[tuple[int, int], ...]
