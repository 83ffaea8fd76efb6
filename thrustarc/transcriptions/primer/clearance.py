"""Keeps the coasts between nodes over the bodies' surfaces, and within the user's constraints."""

from __future__ import annotations

import math

import numpy as np

from ...solvers.correction import TrueErrors
from ...support.arrays import Array
from .model import ImpulseModel

CLEAR = 1e-6
"""A node is held this far clear of a constraint, which covers the error of sampling a dip."""
# A pass is held over the surface if it starts under this many radii.
_LOW_PASS = 3.0
# So is an arc that ends within this fraction of its periapsis, which it may come to include.
_NEAR_PERIAPSIS = 0.01
# A pass keeps this fraction of its radius clear, which covers the error of sampling it.
_CLEARANCE = 1e-4
_SAMPLES_AN_ARC = 65


def low_passes(model: ImpulseModel, body: int, nodes: Array) -> tuple[Array, Array]:
    """The arcs between `nodes` that have a low periapsis, or come close to one; and for each, the
    least that the logarithm of its conic's periapsis may be."""
    least_radius = model.least_radii[body]
    distances = model.local(nodes[:, :6], nodes[:, 6:])[1][:, body]
    is_low = np.minimum(distances[:-1], distances[1:]) < _LOW_PASS * least_radius
    arcs = np.flatnonzero(is_low & (np.diff(nodes[:, 6]) > 0))
    if not len(arcs):
        return arcs, np.zeros(0)
    samples = _samples(model, nodes, arcs)
    flown = model.local(samples[:, :6], samples[:, 6:])[1][:, body].reshape(len(arcs), -1)
    conic = model.log_periapses[body].values(nodes[arcs], np.zeros((len(arcs), 0)))[:, 0]
    # Other forces bend the arc from its conic. That is measured anew for each solve.
    bends = np.log(flown.min(axis=1)) - conic
    is_inside = flown.min(axis=1) < flown[:, [0, -1]].min(axis=1)
    is_pass = is_inside | (np.abs(bends) < _NEAR_PERIAPSIS)
    # An end may lie on the limit, and cannot be moved off it.
    least = min(math.log(least_radius) + _CLEARANCE, math.log(distances[[0, -1]].min()) - 1e-9)
    return arcs[is_pass], least - bends[is_pass]


def dips(model: ImpulseModel, nodes: Array, rows: Array) -> TrueErrors:
    """How far each arc passes a constraint, as errors of the margins' `rows` at its two nodes."""
    if model.margins is None or len(nodes) < 3:
        return TrueErrors.together([])
    samples = _samples(model, nodes, np.arange(len(nodes) - 1))
    margins = model.margins.values(samples, np.zeros((len(samples), 0)))
    lowest = margins.reshape(-1, _SAMPLES_AN_ARC, model.margin_count)[:, 1:-1].min(axis=1)
    depths = np.maximum(CLEAR - np.minimum(lowest[1:], lowest[:-1]), 0.0)
    is_low = depths > CLEAR / 2
    return TrueErrors(rows[1:-1][is_low], -depths[is_low], float(depths[is_low].max(initial=0.0)))


def _samples(model: ImpulseModel, nodes: Array, arcs: Array) -> Array:
    """Rows of a state and a time, at even steps through each of these arcs."""
    starts = nodes[np.repeat(arcs, _SAMPLES_AN_ARC)]
    times = np.linspace(nodes[arcs, 6], nodes[arcs + 1, 6], _SAMPLES_AN_ARC, axis=1).ravel()
    return np.column_stack([model.coast.flown(starts[:, :6], starts[:, 6], times), times])
