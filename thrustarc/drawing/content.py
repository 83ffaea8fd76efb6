"""What a figure shows, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

from ..support.arrays import Array

# Days since departure, and each curve under its label.
Histories: TypeAlias = tuple[Array, dict[str, Array]]
DAYS, SWITCHING, THROTTLE = "time since departure [d]", "switching function", "throttle"
THRUST, COAST, NEUTRAL = "#d1495b", "#00798c", "#444444"
COLOURS = {"coast": COAST, "thrust": THRUST, "mean orbit": NEUTRAL}


def is_thrust(label: str) -> bool:
    return label.removeprefix("mean ").startswith((THROTTLE, "thrust ["))


@dataclass(frozen=True, eq=False)
class Scene:
    """Positions in `unit`. Each of `lines` has NaN between its pieces.

    `relative_sizes` are the impulses over the largest. `bodies` gives the centre and the radius
    of those that are near the path, as they are at arrival. `note` says what is left out.
    `events` are the places of a mission's, under their bodies and dates.
    """

    unit: str
    frame: str
    lines: dict[str, Array]
    impulses: Array
    relative_sizes: Array
    orbits: list[Array]
    ends: dict[str, Array]
    bodies: dict[str, tuple[Array, float]]
    is_dense: bool
    note: str = ""
    events: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Title:
    text: str
    is_warning: bool


@dataclass(frozen=True, eq=False)
class Overview:
    """The standard figure: the path, from the side too unless it is flat, and the controls.

    Parts of the path about other `centres` are shown from there, in place of the side view.
    """

    title: Title
    scene: Scene
    is_flat: bool
    controls: Histories
    thrust_arcs: int
    centres: dict[str, Scene] = field(default_factory=dict)
