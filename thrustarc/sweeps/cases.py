"""A sweep's cases, each worked out from its number, so that none need be held in memory."""

from __future__ import annotations

import collections
import functools
import hashlib
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..models.problem.reading import with_files
from ..solving.problem_file import overridden, placed_in, value_at
from ..solving.workers.own_objects import problem_of
from ..solving.workers.values import as_text
from ..support.errors import ProblemError, UnknownKey, located

# A chain of warm starts is cut at this length, so that a long axis still fills many workers.
_MAX_CHAIN_LENGTH = 10
_SAMPLES = 50


@dataclass(frozen=True, eq=False)
class PlannedCase:
    """`name` changes with all that affects the result. `files` maps paths to their digests."""

    index: int
    values: dict[str, Any]
    problem: dict[str, Any]
    seed: Any
    files: dict[str, str]
    name: str


@dataclass(frozen=True, eq=False)
class Cases:
    """Each of `listed` over the whole `grid`, whose last key changes fastest.

    All have the `common` changes.
    """

    name: str
    problem: dict[str, Any]
    common: dict[str, Any]
    listed: list[dict[str, Any]]
    grid: dict[str, list[Any]]
    seed: int
    time_limit_s: float
    grace_s: float
    warm_start: bool
    figures: bool
    directory: Path
    _digests: dict[str, str] = field(default_factory=dict)

    @property
    def keys(self) -> list[str]:
        return [*dict.fromkeys(key for case in self.listed for key in case), *self.grid]

    @property
    def defaults(self) -> dict[str, Any]:
        """What a case that does not set a key has there."""
        stated = {key: value_at(self.problem, key) for key in self.keys} | {"seed": self.seed}
        return {key: (stated | self.common)[key] for key in self.keys}

    @property
    def _shape(self) -> tuple[int, ...]:
        return len(self.listed), *map(len, self.grid.values())

    def __len__(self) -> int:
        return math.prod(self._shape)

    def planned(self, index: int) -> PlannedCase:
        first, *others = places = [int(i) for i in np.unravel_index(index, self._shape)]
        along = zip(self.grid.items(), others, strict=True)
        values = self.listed[first] | {key: axis[place] for (key, axis), place in along}
        changes = {k: v for k, v in self.common.items() if k.removesuffix(".name") not in values}
        changes |= values
        seed = changes.pop("seed", self.seed)
        changes = {k: v for k, v in changes.items() if v is not None or k not in self._added}
        with located(f"case {index + 1}: "):
            problem = placed_in(self.directory, overridden(self.problem, changes))
        files: dict[str, str] = {}
        content = with_files(
            problem, lambda path: path + files.setdefault(path, self._digest(path))
        )
        repeat = [known.get(i, 0) for known, i in zip(self._repeats, places, strict=True)]
        # Stored folders are named by this digest: change it, and a rerun solves every case again.
        identity = [content, seed, values, self.warm_start, repeat if any(repeat) else None]
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        words = (as_text(value).replace("T00:00:00 UTC", "") for value in values.values())
        label = "_".join(re.sub(r"[^A-Za-z0-9.-]", "", word) for word in words)
        name = f"{label[:48]}_{digest[:12]}".lstrip("._-")
        return PlannedCase(
            index, values, problem, seed, {p: d for p, d in files.items() if d}, name
        )

    @property
    def physical_axes(self) -> list[int]:
        """Those along which a case has neighbours. Axis zero, the list, counts if it is alone."""
        is_choice = re.compile(r"seed|(method|solver)(\.name)?").fullmatch
        keys = enumerate(self.grid, 1)
        return [i for i, key in keys if self._shape[i] > 1 and not is_choice(key)] or [0]

    def neighbours(self, axis: int, side: int, parity: int) -> Iterator[tuple[int, int]]:
        """Each case whose place on an axis has this parity, with the next one on one side."""
        stride, length = math.prod(self._shape[axis + 1 :]), self._shape[axis]
        for index in range(len(self)):
            if (place := index // stride % length) % 2 == parity and 0 <= place + side < length:
                yield index, index + side * stride

    def chains(self) -> Iterator[range]:
        """Runs of cases, in which each may start from the one before.

        They do not depend on the workers, and so neither do the answers.
        """
        shape = self._shape
        axis, length = max(self.physical_axes), _MAX_CHAIN_LENGTH if self.warm_start else 1
        stride = math.prod(shape[axis + 1 :])
        for index in range(len(self)):
            if (place := index // stride % shape[axis]) % length == 0:
                yield range(index, index + stride * min(length, shape[axis] - place), stride)

    def validate(self) -> None:
        """Refuse a misspelt key, or a sweep with no valid case. A bad value fails only its row."""
        each, groups = len(self) // len(self.listed), collections.defaultdict(list)
        for place, case in enumerate(self.listed):
            groups[frozenset(case)].append(place)
        errors, random = [], np.random.default_rng(0)
        for places in groups.values():
            count = len(places) * each
            picks = [0, *random.choice(count, min(count, _SAMPLES), replace=False).tolist()]
            errors.append(
                self._error_if_all_invalid([places[i // each] * each + i % each for i in picks])
            )
        # A value that is a table has keys of its own to misspell.
        for axis, values in enumerate(self.grid.values(), 1):
            stride = math.prod(self._shape[axis + 1 :])
            tables = [place for place, value in enumerate(values) if isinstance(value, dict)]
            for place in tables[:_SAMPLES]:
                if isinstance(error := self._error_if_all_invalid([place * stride]), UnknownKey):
                    raise error
        for error in filter(None, errors):
            if all(errors) or isinstance(error, UnknownKey):
                raise error

    def _error_if_all_invalid(self, indices: list[int]) -> ProblemError | None:
        """The first case's error, or `None` if any of these cases is valid."""
        errors = []
        for index in dict.fromkeys(indices):
            problem = self.planned(index).problem
            try:
                with located(f"case {index + 1}: "):
                    problem_of(problem)
                return None
            except ProblemError as error:
                errors.append(error)
        return errors[0]

    def clear_digests(self) -> None:
        """They may have changed since the last run."""
        self._digests.clear()

    def _digest(self, path: str) -> str:
        """Empty for a file that cannot be read, which the case itself will report."""
        if path not in self._digests:
            try:
                with open(path, "rb") as stream:
                    self._digests[path] = hashlib.file_digest(stream, "sha256").hexdigest()
            except OSError:
                return ""
        return self._digests[path]

    @functools.cached_property
    def _added(self) -> set[str]:
        """Keys that the problem lacks and some case sets, so that others may go without."""
        listed = (key for case in self.listed for key, value in case.items() if value is not None)
        gridded = (key for key, axis in self.grid.items() if any(v is not None for v in axis))
        return {key for key in (*listed, *gridded) if value_at(self.problem, key) is None}

    @functools.cached_property
    def _repeats(self) -> list[dict[int, int]]:
        """On each axis, the places whose value has come before, and how often."""
        repeats = []
        for axis in (self.listed, *self.grid.values()):
            seen, places = collections.Counter[str](), {}
            for place, value in enumerate(axis):
                if earlier := seen[text := json.dumps(value, sort_keys=True)]:
                    places[place] = earlier
                seen[text] += 1
            repeats.append(places)
        return repeats
