"""What the standard figure shows of a solution."""

from __future__ import annotations

import numpy as np

from ....drawing.content import Overview, Title
from ....drawing.digits import shown
from ....support.numpy_settings import with_numpy_defaults
from ...result import Result
from .histories import standard_histories
from .orbits import has_many
from .scene import scene_of, scenes_of_centres


@with_numpy_defaults
def overview_of(solution: Result, frame: str = "model", every_orbit: bool = False) -> Overview:
    scene = scene_of(solution, frame, every_orbit)
    positions = np.vstack(list(scene.lines.values()))
    extent = np.nanmax(positions[:, :2], axis=0) - np.nanmin(positions[:, :2], axis=0)
    # Planets and most asteroids stay near the ecliptic.
    least_height = (0.1 if scene.events else 0.02) * extent.max()
    return Overview(
        title=title_of(solution),
        scene=scene,
        is_flat=not np.nanmax(np.abs(positions[:, 2])) > least_height,
        controls=standard_histories(solution),
        thrust_arcs=0 if has_many(solution) else len(solution.trajectory.thrust_arcs()),
        centres=scenes_of_centres(solution, every_orbit),
    )


def title_of(solution: Result) -> Title:
    delta_v = shown(solution.delta_v.m_as("m/s"), 1, comma=True)
    spent = f"{delta_v} m/s in {shown(solution.duration.m_as('d'), 2)} d"
    if solution.propellant is not None:
        spent = f"{shown(solution.propellant.m_as('kg'), 2)} kg of propellant, {spent}"
    verdict = "" if solution.exact else " (not exact)" if solution.verified else " (NOT VERIFIED)"
    verdict = " (ESTIMATE, in mean elements)" if solution.is_estimate else verdict
    if solution.run.cut_short:
        verdict += "\nThe search was cut short"
    return Title(
        f"{solution.transfer.name or 'Transfer'}: {spent}{verdict}", not solution.is_answer
    )
