"""A trajectory to and from the arrays of `solution.npz`."""

from __future__ import annotations

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...engine import Piecewise
from ...support.arrays import Array
from ...support.units import Scales
from ..phases import is_one_plain_phase
from ..result import Result
from ..trajectory import Trajectory
from . import phase_arrays
from .schema import (
    CENTRE_NAMES,
    LOCAL_STATES,
    PIECE_SHAPES,
    SCALE_ATTRIBUTES,
    SERIES_WIDTHS,
    TRAJECTORY_KEYS,
)


def to_arrays(solution: Result) -> dict[str, Any]:
    """By phase, unless a format before 4 can hold it."""
    whole = _whole_arrays(solution.trajectory)
    if is_one_plain_phase(solution.trajectory):
        return {key: whole[key] for key in whole if key not in (CENTRE_NAMES, LOCAL_STATES)}
    return phase_arrays.split(whole, solution)


def _whole_arrays(trajectory: Trajectory) -> dict[str, Any]:
    scales = [getattr(trajectory.scales, attribute) for attribute in SCALE_ATTRIBUTES]
    arrays = {"scales": np.array(scales), "breaks": trajectory.breaks}
    for key, attribute in TRAJECTORY_KEYS.items():
        if (value := getattr(trajectory, attribute)) is not None:
            arrays[key] = value.series if key in SERIES_WIDTHS else value
    return arrays


def write_arrays(file: Path, arrays: dict[str, Any]) -> None:
    """As `numpy.savez_compressed`, whose level of compression takes far longer to save little."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for key, array in arrays.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, np.asarray(array), allow_pickle=False)


def from_arrays(arrays: dict[str, Any]) -> Trajectory:
    """From arrays in the current format."""
    arrays = phase_arrays.joined(arrays)
    scales = dict(zip(SCALE_ATTRIBUTES, arrays["scales"].tolist(), strict=True))
    if not all(0 < scale < math.inf for scale in scales.values()):
        raise ValueError("its scales are not positive")
    for key in sorted(arrays.keys() - {"scales", "breaks", *TRAJECTORY_KEYS}):
        raise ValueError(f"{key} does not belong in it")
    attributes = {
        TRAJECTORY_KEYS[key]: _decode(key, array, arrays["breaks"])
        for key, array in arrays.items()
        if key not in ("scales", "breaks")
    }
    return Trajectory(scales=Scales(**scales), **attributes)


def _decode(key: str, array: Array, breaks: Array) -> Any:
    if key in ("parameters", "event_burns"):
        return array
    if key == "legs":
        if array.dtype.kind != "i" or array.shape[1:] != (2,) or array.max() >= len(breaks):
            raise ValueError("its legs are not pairs of pieces")
        return array
    if key == "epoch":
        return float(array)
    if key == "end_tolerances":
        return tuple(array)
    is_series = key in SERIES_WIDTHS
    per_piece = (*array.shape[1:2], SERIES_WIDTHS[key]) if is_series else PIECE_SHAPES[key]
    if array.shape != (len(breaks) - 1, *per_piece) or not array.size:
        raise ValueError(f"{key} has the wrong shape")
    return Piecewise(breaks, array) if is_series else array
