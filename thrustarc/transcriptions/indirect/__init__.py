"""Indirect shooting: Pontryagin's conditions, derived from the dynamics."""

from .method import Indirect

__all__ = ["Indirect"]
