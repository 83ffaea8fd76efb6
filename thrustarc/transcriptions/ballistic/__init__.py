"""Long coasts from a parking orbit, found by shooting backward from the arrival."""

from .method import Ballistic

__all__ = ["Ballistic"]
