"""Small quadratic costs that settle variables on which nothing else has an effect."""

from __future__ import annotations

import functools

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from ..support.arrays import Array
from .nlp import COST, Expression, Term


@functools.cache
def _squared_change() -> Expression:
    pair, weight = SX.sym("pair", 2), SX.sym("weight")
    return Expression(pair, weight * (pair[1] - pair[0]) ** 2, weight)


@functools.cache
def _squared_offset() -> Expression:
    value, weight, anchor = SX.sym("value"), SX.sym("weight"), SX.sym("anchor")
    return Expression(value, weight * (value - anchor) ** 2, ca.vertcat(weight, anchor))


def smoothing(columns: Array, weights: Array) -> Term:
    """The squared change from each row of `columns` to the next, with a weight for each change."""
    pairs = np.stack([columns[:-1], columns[1:]], axis=2).reshape(-1, 2)
    data = np.repeat(weights, columns.shape[1])[:, None]
    return Term(_squared_change(), pairs, np.full((len(pairs), 1), COST), data)


def anchoring(columns: Array, anchors: ArrayLike | None, weights: ArrayLike) -> Term:
    """The squared distance of each variable from its anchor, or from zero, times its weight."""
    inputs = columns.reshape(-1, 1)
    parts = weights, 0.0 if anchors is None else anchors
    data = np.column_stack([np.broadcast_to(part, columns.shape).ravel() for part in parts])
    return Term(_squared_offset(), inputs, np.full(inputs.shape, COST), data)
