"""Radau collocation, with a mesh that adapts and has points on the switches."""

from .method import Collocation

__all__ = ["Collocation"]
