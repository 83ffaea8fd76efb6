"""CasADi functions called on NumPy arrays, without the cost of converting to CasADi's types."""

from __future__ import annotations

import functools
import itertools
import threading
from collections.abc import Callable

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array
from ..support.errors import UnsupportedError
from ..support.stopping import check
from .listing import Listing
from .llvm.probe import compiles
from .select import engine_name
from .tables import numbers_in_tables

# On few rows, binding a call costs more than making it. On many, caching it would hold memory.
_MOST_CACHED_ROWS = 1000
# Translating an instruction takes as long as CasADi does to run it on this many rows, and setting
# a translation up as long as this many instructions. On fewer rows, lanes would stand idle.
_ROWS_TO_TRANSLATE, _WORK_TO_LOAD, _LEAST_COMPILED_ROWS = 1500, 2_000_000, 6
_MOST_NUMBERS_TO_WRITE = 10_000


class BoundCall:
    """A function tied to fixed arrays: fill `inputs`, call `run`, read `outputs`.

    A call costs about a microsecond. One instance serves one thread.
    """

    def __init__(self, function: ca.Function) -> None:
        self.inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self._buffer, self.run = function.buffer()
        for i, array in enumerate(self.inputs):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self.outputs):
            self._buffer.set_res(i, array.data)


class Evaluator:
    """A function of column vectors, applied to each row of its arguments.

    Arguments are `(rows, size)`, or `(size,)` to serve every row. A vector output comes back as
    `(rows, size)` and a matrix output as `(rows, height, width)`.

    CasADi evaluates it until that has cost as much as translating it for the compiled engine,
    which then takes over. Their results are the same.
    """

    def __init__(self, function: ca.Function) -> None:
        inputs = function.sx_in()
        outputs = function.call(inputs)
        self._inputs = _slices([symbol.numel() for symbol in inputs])
        self._outputs = _slices([out.numel() for out in outputs])
        self._shapes = [out.shape if out.shape[1] != 1 else out.shape[:1] for out in outputs]
        row_major = ca.veccat(ca.SX(0, 1), *(ca.densify(out.T) for out in outputs))
        self._flat = flat = ca.Function("rows", [ca.veccat(ca.SX(0, 1), *inputs)], [row_major])
        mapped = self._mapped = functools.lru_cache(maxsize=64)(flat.map)
        self._bound = functools.lru_cache(maxsize=8)(lambda rows, _thread: BoundCall(mapped(rows)))
        self._rows_before_compiling = _ROWS_TO_TRANSLATE + _WORK_TO_LOAD // (
            1 + flat.n_instructions()
        )

    @classmethod
    def of(cls, inputs: list[ca.SX], outputs: list[ca.SX]) -> Evaluator:
        outputs = [ca.SX(out) for out in outputs]
        plain = ca.Function("f", inputs, outputs)
        # To find common subexpressions, CasADi would write out all of a table's numbers.
        if numbers_in_tables(plain) > _MOST_NUMBERS_TO_WRITE:
            return cls(plain)
        return cls(ca.Function("f", inputs, outputs, {"cse": True}))

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        check()
        arrays = [np.asarray(argument, dtype=float) for argument in arguments]
        rows = max((len(array) for array in arrays if array.ndim == 2), default=1)
        if any(array.ndim == 2 and not len(array) for array in arrays):
            return [np.zeros((0, *shape)) for shape in self._shapes]
        if rows >= _LEAST_COMPILED_ROWS and self._is_compiled_after(rows) and self._compiled:
            results = self._compiled(self._fill(np.empty((rows, self._width)), arrays))
        else:
            is_cached = rows <= _MOST_CACHED_ROWS
            thread = threading.get_ident()
            call = self._bound(rows, thread) if is_cached else BoundCall(self._mapped(rows))
            self._fill(call.inputs[0].reshape(rows, self._width), arrays)
            call.run()
            results = call.outputs[0].reshape(rows, call.outputs[0].size // rows)
        pairs = zip(self._outputs, self._shapes, strict=True)
        return [results[:, columns].copy().reshape(rows, *shape) for columns, shape in pairs]

    @property
    def _width(self) -> int:
        return self._inputs[-1].stop if self._inputs else 0

    def _fill(self, target: Array, arrays: list[Array]) -> Array:
        for columns, array in zip(self._inputs, arrays, strict=True):
            target[:, columns] = array
        return target

    def _is_compiled_after(self, rows: int) -> bool:
        self._rows_before_compiling -= rows
        return self._rows_before_compiling <= 0

    @functools.cached_property
    def _compiled(self) -> Callable[[Array], Array] | None:
        if engine_name() == "portable":
            return None
        from .llvm.maps import WIDTH, CompiledMap

        if not compiles("map", WIDTH):
            return None
        try:
            return CompiledMap(Listing.of(self._flat), self._width)
        except UnsupportedError:
            return None

    def one(self, *arguments: ArrayLike) -> list[Array]:
        """The outputs at a single point, without the leading axis."""
        return [output[0] for output in self(*arguments)]


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*pair) for pair in itertools.pairwise([0, *itertools.accumulate(sizes)])]
