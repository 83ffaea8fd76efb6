"""Feedback guidance down a Lyapunov function, whose gains a swarm tunes."""

from .method import Lyapunov

__all__ = ["Lyapunov"]
