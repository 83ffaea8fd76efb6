import pytest

from thrustarc.support.errors import suggest


@pytest.mark.parametrize(
    ("typed", "choice"),
    [
        ("dry_mass", "mass"),
        ("mean_anomaly", "true_anomaly"),
        ("eccentric_anomaly", "mean_anomaly"),
        ("periapsis", "periapsis_altitude"),
        ("periapsis_radius", "periapsis_altitude"),
        ("apoapsis_altitude", "periapsis_altitude"),
        ("thruster", "thrust"),
        ("declination", "inclination"),
        ("period", "periodic"),
        ("max_mass", "min_mass"),
        ("j3", "j2"),
        ("mu", "gm"),
        ("w", "a"),
        ("TCB", "TDB"),
        ("Triton", "Titan"),
        ("leo-to-geo", "gto-to-geo"),
        ("earth-mars-2026", "earth-mars-2028"),
    ],
)
def test_a_word_with_another_meaning_is_not_suggested(typed, choice):
    assert suggest(typed, [choice, "other"]) == f"choose from {choice}, other."


@pytest.mark.parametrize(
    ("typed", "choice"),
    [
        ("thurst", "thrust"),
        ("trust", "thrust"),
        ("masss", "mass"),
        ("centre", "center"),
        ("ips", "isp"),
        ("mean_anomoly", "mean_anomaly"),
        ("TrueAnomaly", "true_anomaly"),
        ("spacecraft.thrst", "spacecraft.thrust"),
    ],
)
def test_a_slip_is_corrected(typed, choice):
    assert suggest(typed, ["other", choice]) == f'did you mean "{choice}"?'
