"""The fourth Global Trajectory Optimisation Competition, which CNES set in 2009.

    python studies/gtoc4.py [EFFORT]

It solves `gtoc4.toml` in half an hour at most, and writes the tour to `gtoc4-tour.npz`.
`tests/test_gtoc4.py` checks that file against the rules, with no code of thrustarc's.
"""

import sys
from pathlib import Path

import numpy as np
from study import Study

import thrustarc as ta
from thrustarc.support.units import DAY_S, FORCE

HERE = Path(__file__).parent
MJD_AT_J2000 = 51544.5


def write_tour(tour: ta.Solution, file: Path) -> None:
    """In km, s, N and J2000 axes. The thrust is a Chebyshev series between each two breaks."""
    path, scales = tour.trajectory, tour.trajectory.scales
    np.savez_compressed(
        file,
        launch_mjd=MJD_AT_J2000 + tour.departure_epoch.et / DAY_S,
        launch_velocity=(path.first_state * scales.state)[3:6],
        breaks=path.breaks * scales.time_s,
        thrust=path.thrust.series * scales.dress(1.0, FORCE).m_as("N"),
        asteroids=[event.body for event in tour.events[1:]],
        times=[event.time.m_as("s") for event in tour.events[1:]],
    )


if __name__ == "__main__":
    effort = float(sys.argv[1]) if sys.argv[1:] else 1.0
    transfer = ta.read_problem(HERE / "gtoc4.toml").transfer

    def solve() -> list[ta.Solution]:
        return [ta.solve(transfer, ta.Mission(effort=effort), time_limit="30 min", progress=print)]

    (tour,) = Study(__file__).solutions(f"effort-{effort:g}", solve)
    print(tour, tour.choices, sep="\n\n")
    write_tour(tour, HERE / "gtoc4-tour.npz")
