"""CasADi functions called on NumPy arrays, without the cost of converting to CasADi's types."""

from __future__ import annotations

import functools
import threading

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array
from ..support.stopping import check

# On few rows, binding a call costs more than making it. On many, caching it would hold memory.
_MOST_CACHED_ROWS = 1000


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
    """

    def __init__(self, function: ca.Function) -> None:
        inputs = function.sx_in()
        outputs = function.call(inputs)
        self._sizes = [symbol.numel() for symbol in inputs]
        self._shapes = [out.shape if out.shape[1] != 1 else out.shape[:1] for out in outputs]
        row_major = ca.Function("rows", inputs, [ca.densify(ca.vec(out.T)) for out in outputs])
        mapped = self._mapped = functools.lru_cache(maxsize=64)(row_major.map)
        self._bound = functools.lru_cache(maxsize=8)(lambda rows, _thread: BoundCall(mapped(rows)))

    @classmethod
    def of(cls, inputs: list[ca.SX], outputs: list[ca.SX]) -> Evaluator:
        return cls(ca.Function("f", inputs, [ca.SX(out) for out in outputs], {"cse": True}))

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        check()
        arrays = [np.asarray(argument, dtype=float) for argument in arguments]
        rows = max((len(array) for array in arrays if array.ndim == 2), default=1)
        if any(array.ndim == 2 and not len(array) for array in arrays):
            return [np.zeros((0, *shape)) for shape in self._shapes]
        is_cached = rows <= _MOST_CACHED_ROWS
        call = (
            self._bound(rows, threading.get_ident()) if is_cached else BoundCall(self._mapped(rows))
        )
        for target, array, size in zip(call.inputs, arrays, self._sizes, strict=True):
            target.reshape(rows, size)[:] = array
        call.run()
        pairs = zip(call.outputs, self._shapes, strict=True)
        return [output.reshape(rows, *shape).copy() for output, shape in pairs]

    def one(self, *arguments: ArrayLike) -> list[Array]:
        """The outputs at a single point, without the leading axis."""
        return [output[0] for output in self(*arguments)]
