"""Reads what earlier releases stored: numbered formats, and the migrations between them."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from .errors import ProblemError

# One part of a folder once it is parsed, such as a JSON object or the arrays of an archive.
Document: TypeAlias = dict[str, Any]
# By name, a function for each document that differs in the next format.
Migration: TypeAlias = Mapping[str, Callable[[Document], Document]]


class MigrationError(ValueError):
    """A document lacks what its format number promises, so it is damaged."""


@dataclass(frozen=True)
class Format:
    """`current` is the number that is written, and `migrations[n]` leads from `n` to `n + 1`.

    Documents are migrated in memory, so an earlier release can still open the folder. They are
    migrated one at a time, so a sweep can read thousands of summaries without their arrays.
    """

    current: int
    migrations: dict[int, Migration]

    def can_read(self, number: object) -> bool:
        oldest = self.current
        while oldest - 1 in self.migrations:
            oldest -= 1
        return number in range(oldest, self.current + 1)

    def require_readable(self, number: object, folder: Path) -> None:
        if not self.can_read(number):
            raise ProblemError(
                f"{folder} is in format {number}, and this release reads {self.current}; "
                "upgrade thrustarc."
            )

    def migrate(self, name: str, document: Document, number: int) -> Document:
        """From the readable format `number` to the current one."""
        for step in range(int(number), self.current):
            if (convert := self.migrations[step].get(name)) is not None:
                try:
                    document = convert(document)
                except (LookupError, TypeError, ValueError, AttributeError) as error:
                    raise MigrationError(f"it is not in format {step}: {error!r}") from error
        return document


def read_json(file: Path, *, first_line: bool = False) -> Document:
    """Empty if the file is missing or damaged, or holds anything but a JSON object."""
    with contextlib.suppress(OSError, ValueError, RecursionError), file.open("rb") as stream:
        if isinstance(
            value := json.loads(stream.readline() if first_line else stream.read()), dict
        ):
            return value
    return {}
