"""Direct multiple shooting, with thrust as an impulse at each node (Oshima 2023)."""

from .method import Impulsive

__all__ = ["Impulsive"]
