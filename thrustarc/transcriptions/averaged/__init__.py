"""Orbit averaging: an optimum in mean elements, and then the exact spiral that follows it."""

from .method import Averaged

__all__ = ["Averaged"]
