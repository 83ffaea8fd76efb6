"""The format of a result folder: its files, its keys and its migrations.

Each table maps a stored key to an attribute, in the order written. Renaming an attribute changes
only the right-hand side. Changing a key takes a new format number and a migration.
"""

from __future__ import annotations

from ...support.formats import Document, Format

SUMMARY, PROBLEM, ARRAYS = "summary.json", "problem.toml", "solution.npz"
TABLE, FIGURE = "trajectory.csv", "figure.png"
# Only where the search chose the bodies.
CHOICES, CHOICES_FIGURE = "choices.csv", "choices.png"
# What `load` needs, with the copies that the summary lists under the key DATA_FILES.
REQUIRED_FILES = (SUMMARY, PROBLEM, ARRAYS)
DATA_FILES = "data_files"

# Of `Run`: keys of the summary, and the problem's tables that hold its options.
RUN_KEYS = {
    "message": "message",
    "method": "method",
    "solver": "solver",
    "seed": "seed",
    "wall_s": "wall_s",
    "integrator": "integrator",
    "details": "details",
}
OPTION_TABLES = {"method": "method_options", "solver": "solver_options"}

# Of `Verification`, under the summary's "verification". JSON has no NaN, so null stands for it,
# except under the optional keys, where null is `None`.
VERIFICATION_KEYS = {
    "integrator": "integrator",
    "pieces": "pieces",
    "position_miss_km": "position_miss_km",
    "velocity_miss_m_s": "velocity_miss_m_s",
    "position_tolerance_km": "position_tolerance_km",
    "velocity_tolerance_m_s": "velocity_tolerance_m_s",
    "lowest_altitude_km": "lowest_altitude_km",
    "peak_throttle": "peak_throttle",
    "failures": "failures",
}
OPTIONAL_VERIFICATION_KEYS = {
    "orbit_miss": "orbit_miss",
    "orbit_tolerance": "orbit_tolerance",
    "longest_eclipse_min": "longest_eclipse_min",
}

# These are at the top of the summary, where every reader of format 1 skips what it does not know.
INEXACT_KEYS = {
    "target_miss_km": "target_miss_km",
    "target_miss_m_s": "target_miss_m_s",
    "burn_miss_km": "burn_miss_km",
    "burn_miss_m_s": "burn_miss_m_s",
    "burn_overrun_d": "burn_overrun_d",
}

# Of `Scales`: the elements of the array "scales".
SCALE_ATTRIBUTES = ("length_km", "time_s", "mass_kg")

# Of `Trajectory`: the arrays after "scales" and "breaks". One that is `None` is left out.
TRAJECTORY_KEYS = {
    "states": "states",
    "thrust": "thrust",
    "thrusting": "thrusting",
    "costates": "costates",
    "switching": "switching",
    "impulses": "impulses",
    "windows": "windows",
    "guidance": "guidance",
    "parameters": "parameters",
    "epoch": "epoch",
    "end_tolerances": "end_tolerances",
    "averages": "averages",
    "legs": "legs",
    "event_burns": "event_burns",
    "centers": "centres",
    "local_states": "local_states",
}
# By stored key: the width of each piecewise series, and the shape that other arrays have per piece.
SERIES_WIDTHS = {
    "states": 7,
    "thrust": 3,
    "costates": 7,
    "switching": 1,
    "guidance": 2,
    "averages": 2,
    "local_states": 6,
}
PIECE_SHAPES = {"thrusting": (), "impulses": (3,), "windows": (2,), "centers": ()}

# From format 4, each phase has its own "breaks", and its own part of these arrays.
PIECE_KEYS = (*SERIES_WIDTHS, *PIECE_SHAPES, "center_states")
PHASE_COUNT = "phase_count"
# The name of the transfer's own origin, from which the states of any other centre are counted.
ORIGIN = "origin"
# Of `PhasePath`: the names that are stored with each phase.
PHASE_LABELS = {"kind": "kind", "frame": "frame", "center": "center"}
# Neither of these is stored: a phase's label takes the place of one, and its "states" of the other.
CENTRE_NAMES, LOCAL_STATES = "centers", "local_states"
# Only a phase about another centre has this.
CENTRE_STATES = "center_states"


def phase_prefix(number: int) -> str:
    """What the keys of a phase's arrays begin with. The first phase is number zero."""
    return f"phase_{number}/"


def _as_one_phase(arrays: Document) -> Document:
    """Formats 1 to 3 hold one path about the transfer's own origin, which `legs` may divide."""
    of_pieces = ("breaks", *PIECE_KEYS)
    renamed = {phase_prefix(0) + k if k in of_pieces else k: array for k, array in arrays.items()}
    return renamed | {PHASE_COUNT: 1}


# A migration's documents are named SUMMARY, PROBLEM and ARRAYS. The number is in the summary.
# Format 2 adds estimates, 3 missions, and 4 a path for each phase. A result has the least number
# that can hold it, so that earlier releases open all that they can.
RESULT_FORMAT = Format(current=4, migrations={1: {}, 2: {}, 3: {ARRAYS: _as_one_phase}})
FORMAT_OF_FLOWN, FORMAT_OF_ESTIMATES, FORMAT_OF_MISSIONS, FORMAT_OF_PHASES = 1, 2, 3, 4
