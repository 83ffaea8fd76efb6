"""Cases that are tried again from their neighbours, and launch periods."""

import pytest
from sweeping import rows

import thrustarc as ta


@pytest.mark.slow
def test_a_launch_period_gives_each_days_asymptote_and_its_worst_day(tmp_path):
    days = ["2028-10-25", "2028-11-01", "2028-11-08"]
    sweep = ta.Sweep("mars-with-c3", {"departure.epoch": days}, warm_start=True, figures=False)
    result = sweep.run(tmp_path / "period")
    table = rows(tmp_path / "period")
    assert all(0 < float(row["departure.c3_km2_s2"]) < 9.0001 for row in table)
    dearest = max(result, key=lambda case: case.summary["propellant_kg"])
    assert result.worst_day().values == dearest.values
    labels = [axes.get_ylabel() for axes in result.plot(tmp_path / "period.png").axes]
    assert {"declination\n[deg]", "right ascension\n[deg]"} <= set(labels)

    sweep.run(tmp_path / "period")
    assert rows(tmp_path / "period") == table
