"""The exceptions that thrustarc raises on purpose."""

from __future__ import annotations

import contextlib
import difflib
from collections.abc import Iterable, Iterator
from typing import Any


class ThrustarcError(Exception):
    """Base of every error that thrustarc raises on purpose."""


class ProblemError(ThrustarcError, ValueError):
    """Bad input. A message about one key starts with that key, so readers can prefix its table."""


class UnsupportedError(ProblemError):
    """A sound problem that the chosen method, solver or engine cannot take."""


class UnknownKey(ProblemError):
    """A key that its table does not take, whatever its value."""


class SolveError(ThrustarcError):
    """No verified solution was found. `solution` holds the best attempt."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the work. `result` is the solution, the family or the sweep until then."""

    def __init__(self, result: Any) -> None:
        super().__init__("stopped by Ctrl-C")
        self.result = result


@contextlib.contextmanager
def located(prefix: str) -> Iterator[None]:
    """Put `prefix`, such as a file or a table, before the message of any bad input in the block."""
    try:
        yield
    except ProblemError as error:
        raise type(error)(f"{prefix}{error}") from None


def suggest(word: object, choices: Iterable[str]) -> str:
    """The remedy for a word that is not among `choices`: the nearest one, or else all of them."""
    known = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    if close:
        return f'did you mean "{known[close[0]]}"?'
    return f"choose from {', '.join(known.values())}."
