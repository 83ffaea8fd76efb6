"""Station-keeping in a slot of the geostationary orbit."""

from .method import StationKeeping

__all__ = ["StationKeeping"]
