"""A CasADi function applied to many rows at once, in SIMD lanes and on threads."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...support.arrays import Array
from ...support.stopping import check
from ..listing import Listing
from ..threads import run_on_threads
from .jobs import MapJob
from .machine import entry_point, library_addresses
from .tape import Tape, translate
from .workspace import Workspaces, address, extent, packed

WIDTH = 16
# In instructions on a vector: about half a millisecond, which is worth waking a thread for.
_SHARE = 100_000


class CompiledMap:
    """From `(rows, inputs)` to `(rows, outputs)`, for a listing with one argument."""

    def __init__(self, listing: Listing, inputs: int) -> None:
        tape = Tape(inputs)
        assembly = self._assembly = tape.assemble(
            translate(listing, tape.operations(), range(inputs))
        )
        (code,), (results,) = assembly.codes, assembly.results
        library, tables = address(library_addresses()), address(assembly.tables)
        self._job = packed(
            MapJob(library, tables, *extent(code), inputs, len(results), address(results))
        )
        self._workspaces = Workspaces(
            np.pad(assembly.initial, (0, assembly.size - len(assembly.initial)))
        )
        self._outputs = len(results)
        self._rows_in_share = WIDTH * (1 + _SHARE // (1 + code.size // 4 + inputs + len(results)))

    def __call__(self, inputs: Array) -> Array:
        inputs = np.ascontiguousarray(inputs, dtype=float)
        outputs = np.empty((len(inputs), self._outputs))
        entry, job, share = entry_point("map", WIDTH), address(self._job), self._rows_in_share

        def apply(queue: Iterator[int]) -> None:
            with self._workspaces.borrow(WIDTH) as work:
                for first in queue:
                    check()
                    part, results = inputs[first : first + share], outputs[first:]
                    entry(job, address(work), address(part), address(results), len(part))

        run_on_threads(apply, list(range(0, len(inputs), share)), 1)
        return outputs
