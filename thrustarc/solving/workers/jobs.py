"""What goes to a worker and what comes back. Both carry their files, so no disk is shared."""

from __future__ import annotations

import json
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...results import Solution, load
from ...results.output.schema import SUMMARY
from ..starts import Starts


@dataclass(frozen=True)
class Job:
    """`guess` holds the files of a result folder, and `starts` are those of a search that has been
    done. `moved` says where the data files now are. One that `is_only_warm` is not retried cold."""

    problem: dict[str, Any]
    seed: Any
    time_limit_s: float
    grace_s: float
    figure: bool
    guess: dict[str, bytes] | None = None
    moved: dict[str, str] = field(default_factory=dict)
    starts: Starts | None = None
    is_only_warm: bool = False


@dataclass(frozen=True)
class Outcome:
    """The files of a result folder, or else a `status` and `message` that say why there is none.

    `start` is "cold", "warm" or "cold retry". `hit_time_limit` if the time limit ended the search.
    """

    status: str
    message: str = ""
    files: dict[str, bytes] = field(default_factory=dict)
    start: str = "cold"
    hit_time_limit: bool = False

    def summary(self) -> dict[str, Any]:
        """Empty if there are no files."""
        return dict(json.loads(self.files.get(SUMMARY, b"{}")))

    def solution(self) -> Solution:
        with tempfile.TemporaryDirectory() as folder:
            for name, data in self.files.items():
                (Path(folder) / name).write_bytes(data)
            return load(folder)
