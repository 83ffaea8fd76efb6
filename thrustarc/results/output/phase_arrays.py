"""The arrays of one whole path to and from those of its phases, as format 4 stores them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...support.arrays import Array
from ..phases import FRAMES, frame_and_origin, phases_of
from ..result import Result
from .schema import (
    CENTRE_NAMES,
    CENTRE_STATES,
    LOCAL_STATES,
    ORIGIN,
    PHASE_COUNT,
    PHASE_LABELS,
    PIECE_KEYS,
    phase_prefix,
)


def split(whole: dict[str, Any], solution: Result) -> dict[str, Any]:
    """Each phase's arrays go under its own prefix, with its states about its own centre."""
    of_pieces = ("breaks", *PIECE_KEYS)
    arrays = {key: array for key, array in whole.items() if key not in of_pieces}
    phases = phases_of(solution)
    _, arrays[ORIGIN] = frame_and_origin(solution)
    arrays[PHASE_COUNT] = len(phases)
    for number, phase in enumerate(phases):
        own = _cut(whole, phase.pieces)
        own |= {key: getattr(phase, name) for key, name in PHASE_LABELS.items()}
        arrays |= {phase_prefix(number) + key: array for key, array in own.items()}
    return arrays


def _cut(whole: dict[str, Any], pieces: range) -> dict[str, Any]:
    first, last = pieces.start, pieces.stop
    own = {"breaks": whole["breaks"][first : last + 1]}
    own |= {key: whole[key][first:last] for key in PIECE_KEYS if key in whole}
    names, local = own.pop(CENTRE_NAMES, [""]), own.pop(LOCAL_STATES, None)
    if names[0]:
        own[CENTRE_STATES] = own["states"][..., :6] - local
        own["states"] = np.concatenate([local, own["states"][..., 6:]], axis=-1)
    return own


def joined(arrays: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `split`. Raises `ValueError` or `KeyError` if the phases make no path."""
    whole = dict(arrays)
    count = whole.pop(PHASE_COUNT)
    if np.ndim(count) or np.asarray(count).dtype.kind != "i" or count < 1:
        raise ValueError(f"its {PHASE_COUNT} is no count")
    origin = whole.pop(ORIGIN, None)
    phases = [_take_phase(whole, number, origin) for number in range(count)]
    _require_one_path(phases)
    if any(CENTRE_STATES in phase for phase in phases):
        phases = list(map(_about_origin, phases))
    later_breaks = (phase["breaks"][1:] for phase in phases)
    whole["breaks"] = np.concatenate([phases[0]["breaks"][:1], *later_breaks])
    for key in phases[0].keys() - {"breaks", *PHASE_LABELS}:
        whole[key] = np.concatenate([phase[key] for phase in phases])
    return whole


def _take_phase(arrays: dict[str, Any], number: int, origin: Array | None) -> dict[str, Any]:
    """Remove one phase's arrays, and return them without their prefix."""
    prefix = phase_prefix(number)
    keys = [key for key in arrays if key.startswith(prefix)]
    phase = {key.removeprefix(prefix): arrays.pop(key) for key in keys}
    needed = ["breaks", "states"]
    # A migrated path has neither an origin nor labels: both are those of its problem.
    if origin is not None:
        needed += PHASE_LABELS
        if str(phase.get("center")) != str(origin):
            needed.append(CENTRE_STATES)
    elif phase.keys() & {CENTRE_STATES, *PHASE_LABELS}:
        raise ValueError(f"it lacks {ORIGIN}")
    for key in needed:
        if key not in phase:
            raise ValueError(f"it lacks {prefix}{key}")
    for key in phase.keys() & PIECE_KEYS:
        if phase[key].shape[:1] != (len(phase["breaks"]) - 1,):
            raise ValueError(f"{prefix}{key} has the wrong shape")
    if CENTRE_STATES in phase and phase[CENTRE_STATES].shape != phase["states"][..., :6].shape:
        raise ValueError(f"{prefix}{CENTRE_STATES} has the wrong shape")
    return phase


def _require_one_path(phases: list[dict[str, Any]]) -> None:
    first = phases[0]
    frame = str(first.get("frame", FRAMES[0]))
    if frame not in FRAMES:
        raise ValueError(f'its frame "{frame}" is not known')
    for number, phase in enumerate(phases[1:], 1):
        for key in sorted((phase.keys() ^ first.keys()) - {CENTRE_STATES}):
            raise ValueError(f"it lacks {phase_prefix(number if key in first else 0)}{key}")
        if str(phase.get("frame", frame)) != frame:
            raise ValueError(f"phase {number} is in other axes than phase 0")
        if phase["breaks"][0] != phases[number - 1]["breaks"][-1]:
            raise ValueError(f"phase {number} does not start where phase {number - 1} ends")


def _about_origin(phase: dict[str, Any]) -> dict[str, Any]:
    """With its states about the transfer's own origin, and its centre named for each piece."""
    states = phase["states"]
    name = str(phase["center"]) if CENTRE_STATES in phase else ""
    centre = phase.pop(CENTRE_STATES, np.zeros_like(states[..., :6]))
    return phase | {
        "states": np.concatenate([states[..., :6] + centre, states[..., 6:]], axis=-1),
        CENTRE_NAMES: np.full(len(states), name),
        LOCAL_STATES: states[..., :6],
    }
