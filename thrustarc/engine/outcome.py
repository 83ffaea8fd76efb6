"""How a flight ended."""

import enum


class Outcome(enum.IntEnum):
    """A value of zero or more is instead the index of the stop that the flight met."""

    FINISHED = -1
    STEP_LIMIT = -2
    NOT_FINITE = -3
    UNDER_WAY = -4
