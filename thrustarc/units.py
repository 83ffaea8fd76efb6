"""`thrustarc.support.units`, at the path from which users' own methods import it."""

from .support.units import *  # noqa: F403
