"""Successive convexification from thousands of starts."""

from .method import Convex

__all__ = ["Convex"]
