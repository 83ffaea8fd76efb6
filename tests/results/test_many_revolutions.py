"""Figures, tables and exports of a path with hundreds of revolutions."""

import numpy as np
import pytest
from oem import OrbitEphemerisMessage

import thrustarc as ta
from thrustarc.results.loading import verify_folder
from thrustarc.results.output import table
from thrustarc.results.output.plots.orbits import envelope


def test_an_envelope_keeps_the_ends_and_the_briefest_spike():
    days = np.linspace(0, 10, 100_001)
    values = np.sin(1000 * days)
    values[54_321] = 7
    kept_days, kept = envelope(days, {"wave": values, "line": -days})
    assert len(kept_days) < 2100
    assert kept["line"] == pytest.approx(-kept_days)
    assert kept["wave"][[0, -1]].tolist() == values[[0, -1]].tolist()
    assert kept_days[kept["wave"] == 7] == pytest.approx([5.4321], abs=0.01)


@pytest.mark.slow
def test_the_figure_shows_a_few_orbits_and_the_eclipses_of_each(spiral, tmp_path):
    few, every = (spiral.plot(tmp_path / "a.png", view=view) for view in ("path", "every-orbit"))
    drawn = [sum(len(line.get_xdata()) for line in f.axes[0].lines) for f in (few, every)]
    assert drawn[0] < drawn[1] / 20
    curves = {" ".join(axes.get_ylabel().split()): axes.lines[0].get_data() for axes in few.axes}
    middle = spiral.eclipses[len(spiral.eclipses) // 2]
    period = (spiral.eclipses[len(spiral.eclipses) // 2 + 1].start - middle.start).m_as("min")
    day, minutes = middle.start.m_as("d"), middle.duration.m_as("min")
    assert np.interp(day, *curves["shadow [min/orbit]"]) == pytest.approx(minutes, rel=0.01)
    assert np.interp(day, *curves["mean throttle"]) == pytest.approx(1 - minutes / period, rel=0.01)
    assert min(eclipse.duration.m_as("min") for eclipse in spiral.eclipses[1:-1]) > 1
    assert spiral.export(tmp_path / "a.html").stat().st_size < 6e6


@pytest.mark.slow
def test_a_thinned_table_is_on_the_path_and_the_folder_loses_nothing(spiral, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_MOST_ROWS", 1000)
    folder = spiral.save(tmp_path, figure=False)
    rows = np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)
    assert spiral.summary()["table_is_thinned"]
    assert np.diff(rows[:, 0]) == pytest.approx(spiral.duration.m_as("s") / 20_000)
    assert np.array_equal(ta.load(folder).trajectory.thrust.series, spiral.trajectory.thrust.series)
    assert verify_folder(folder).exact


@pytest.mark.slow
def test_another_reader_interpolates_each_of_hundreds_of_segments(spiral, tmp_path):
    segments = OrbitEphemerisMessage.open(spiral.export(tmp_path / "a.oem")).segments
    assert len(segments) == pytest.approx(2 * len(spiral.eclipses), abs=1)
    start = segments[0].useable_start_time
    for segment in segments[::67]:
        first, last = segment.useable_start_time, segment.useable_stop_time
        for date in (first + share * (last - first) for share in (0.01, 0.47, 0.99)):
            position = spiral.at(f"{(date - start).sec} s").position.m_as("km")
            assert segment(date).position == pytest.approx(position, abs=1e-4)
