"""The methods: each turns a transfer into numerical problems, and their answers back."""

from .indirect import Indirect
from .method import Attempt, Method, Task

METHODS: dict[str, type[Method]] = {method.name: method for method in (Indirect,)}

__all__ = ["METHODS", "Attempt", "Indirect", "Method", "Task"]
