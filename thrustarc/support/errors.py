"""The exceptions that thrustarc raises on purpose."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

NUMERICAL_ERRORS = (ArithmeticError, LookupError, RuntimeError, ValueError)
"""What NumPy, SciPy and CasADi raise on meeting a NaN. It ends one start, and not a search."""


class ThrustarcError(Exception):
    """Base of every error that thrustarc raises on purpose."""


class ProblemError(ThrustarcError, ValueError):
    """Bad input. A message about one key starts with that key, so readers can prefix its table."""


class UnsupportedError(ProblemError):
    """A sound problem that the chosen method, solver or engine cannot take."""


class UnknownKey(ProblemError):
    """A key that its table does not take, whatever its value."""


class SolveError(ThrustarcError):
    """No verified solution was found.

    Attributes:
        solution: The best attempt.
    """

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the work.

    Attributes:
        result: The solution, the family or the sweep until then.
    """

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
    """The remedy for a word that is not among `choices`: the one it misspells, or else all of them.

    A choice that only looks alike, as "mass" does to "dry_mass", may mean something else.
    """
    known = list(dict.fromkeys(choices))
    close = [choice for choice in known if _misspells(str(word), choice)]
    if len(close) == 1:
        return f'did you mean "{close[0]}"?'
    return f"choose from {', '.join(known)}."


def _misspells(typed: str, choice: str) -> bool:
    """Whether they have the same words, but for one slip in each."""
    given, wanted = (re.findall(r"[^\W\d_]+|\d+", text.lower()) for text in (typed, choice))
    if "".join(given) == "".join(wanted):
        return True
    return len(given) == len(wanted) and all(map(_is_within_a_slip, given, wanted))


def _is_within_a_slip(typed: str, word: str) -> bool:
    """Two letters swapped; or, in four letters or more, one added, dropped or changed."""
    if typed == word or word.isdigit():
        return typed == word
    at = next(i for i, (a, b) in enumerate(itertools.zip_longest(typed, word)) if a != b)
    left, right = typed[at:], word[at:]
    if len(word) > 2 and left == right[1::-1] + right[2:]:
        return True
    is_one_off = left[1:] in (right, right[1:]) or left == right[1:]
    return is_one_off and max(len(typed), len(word)) > 3
