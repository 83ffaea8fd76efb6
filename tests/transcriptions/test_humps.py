import math

import numpy as np
import pytest

from thrustarc.transcriptions.humps import DIP, full_burns, humps

EDGES = np.linspace(0, 10, 2001)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


def bell(centre, height, width=0.3):
    return height * np.exp(-(((MIDDLES - centre) / width) ** 2) / 2)


def burns(throttles):
    return full_burns(EDGES, throttles, humps(throttles, throttles < DIP))


def test_each_bell_becomes_a_burn_with_its_area_and_its_centre():
    found = burns(bell(3, 0.9) + bell(7, 0.4))
    assert found.mean(axis=1) == pytest.approx([3, 7], abs=1e-6)
    assert np.diff(found)[:, 0] == pytest.approx(np.array([0.9, 0.4]) * 0.3 * math.sqrt(math.tau))


def test_a_shallow_dip_does_not_part_a_burn():
    assert len(burns(np.minimum(bell(5, 3, 1), 1) - bell(5, 0.1, 0.1))) == 1


def test_a_burn_that_is_on_at_an_end_stays_there():
    found = burns(bell(0, 1) + bell(10, 1))
    half = 0.15 * math.sqrt(math.tau)
    assert found == pytest.approx(np.array([[0, half], [10 - half, 10]]))
