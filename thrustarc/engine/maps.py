"""Functions without time, compiled to run on many rows at once in SIMD lanes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeAlias

import casadi as ca
import numpy as np
from casadi import SX

from ..support.arrays import Array
from ..support.stopping import check, wait_for
from .evaluate import Evaluator
from .select import engine_name, load_heyoka
from .translation import target_operations, translatable_listing

Map: TypeAlias = Callable[..., list[Array]]

# On fewer rows than this, compiling would cost more time than it saves.
_WORTH_COMPILING = 500


def make_map(inputs: list[SX], outputs: list[SX]) -> Map:
    """As `Evaluator.of`, for smooth expressions, but many times faster on many rows.

    Each argument is `(rows, size)`.
    """
    interpreted = Evaluator.of(inputs, outputs)
    compiled = functools.cache(lambda: _compile(inputs, outputs))

    def evaluate(*arguments: Array) -> list[Array]:
        is_worth = len(arguments[0]) >= _WORTH_COMPILING and engine_name() == "compiled"
        return (compiled() if is_worth else interpreted)(*arguments)

    return evaluate


def _compile(inputs: list[SX], outputs: list[SX]) -> Map:
    load_heyoka()
    import heyoka as hy

    from .kernel import FUNCTIONS

    flat = ca.densify(ca.veccat(*(output.T for output in outputs)))
    function = ca.Function("map", [ca.vertcat(*inputs)], [flat], {"cse": True})
    listing, constants = translatable_listing(function, FUNCTIONS, "the compiled engine")
    variables = [hy.expression(f"x{i}") for i in range(function.nnz_in(0))]
    operations = target_operations(FUNCTIONS, list(map(hy.expression, constants)))
    expressions = listing.evaluate(operations, variables)
    kernel = wait_for(lambda: hy.cfunc(expressions, variables))
    cuts = np.cumsum([output.numel() for output in outputs])[:-1]
    shapes = [out.shape if out.shape[1] != 1 else out.shape[:1] for out in outputs]

    def evaluate(*arguments: Array) -> list[Array]:
        check()
        columns = kernel(np.ascontiguousarray(np.hstack(arguments).T))
        parts = zip(np.split(columns, cuts), shapes, strict=True)
        return [np.ascontiguousarray(part.T).reshape(-1, *shape) for part, shape in parts]

    return evaluate
