"""The convex method: the wide search, and the finishing of its best families."""

from .method import Convex

__all__ = ["Convex"]
