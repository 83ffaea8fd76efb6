"""The tightened bounds on a mission's dates, against SciPy's shortest paths."""

import math

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

import thrustarc as ta
from thrustarc.models.problem.itinerary import Itinerary

DAY = 86400.0


@pytest.mark.parametrize("seed", range(8))
def test_each_range_is_as_tight_as_all_the_bounds_imply(seed):
    random, count = np.random.default_rng(seed), 5
    # Node 0 is the calendar's zero; the others are the reaching and the leaving of each event.
    most = np.full((2 * count + 1,) * 2, math.inf)

    def about(seconds, first, second):
        low, high = seconds + np.rint(np.array([-1, 1]) * random.uniform(0, 30 * DAY, 2))
        most[first, second], most[second, first] = high, -low
        return low, high

    def span(seconds, first, second):
        return dict(
            zip(("min", "max"), (f"{s} s" for s in about(seconds, first, second)), strict=True)
        )

    ends, now = {}, 9e8
    for place, key in enumerate(["departure", *(f"via[{n}]" for n in range(count - 2)), "arrival"]):
        keys, reached = {}, 2 * place + 1
        if place:
            keys["leg"] = span(200 * DAY, reached - 1, reached)
        if not place or random.random() < 0.4:
            keys["epoch"] = ta.Window(*map(ta.Epoch.from_et, about(now, 0, reached)))
        most[reached, reached + 1] = most[reached + 1, reached] = 0.0
        if key.startswith("via"):
            keys |= {"event": "stop", "stay": span(40 * DAY, reached, reached + 1)}
            now += 40 * DAY
        ends[key], now = ta.Body("Mars", **keys), now + 200 * DAY
    duration = about(now - 9e8 - 200 * DAY, 1, 2 * count - 1)

    found = Itinerary.of(ends, duration, [math.inf] * count)
    paths = floyd_warshall(csgraph_from_dense(most, null_value=math.inf))
    for place in range(1, count):
        reached = 2 * place + 1
        pairs = {
            found.reached: (0, reached),
            found.left: (0, reached + 1),
            found.leg: (reached - 1, reached),
            found.stay: (reached, reached + 1),
            found.elapsed: (1, reached),
        }
        for bounds, (first, second) in pairs.items():
            expected = -paths[second, first], paths[first, second]
            assert bounds(place) == pytest.approx(expected, abs=1e-3)
