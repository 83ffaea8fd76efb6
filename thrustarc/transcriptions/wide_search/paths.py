"""Paths as arrays, and their descent in groups that share the SIMD lanes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine.scan import LANES, Chains, Fields, Layout, Routine
from ...support.arrays import Array
from .descent import descent_routine
from .fields import Chain
from .model import STEP, TIME, Model

# In the merit, each unit of the summed defects counts as so much delta-v. Early defects are mostly
# noise, and the Lagrangian already has what it would cost to close them.
_DEFECT_WEIGHT = 0.05
LEAST_STAGES = 12


@dataclass(frozen=True, eq=False)
class Path:
    """Nodes, and for each an acceleration and a co-state: those of the stage that starts there.

    `departure` and `arrival` are the variables of its ends. The `merit` estimates its cost once
    its defects have been closed. One that `is_bred` began with a part of another optimized path.
    """

    nodes: Array
    accelerations: Array
    costates: Array
    departure: Array
    arrival: Array
    damping: float = 0.2
    merit: float = math.inf
    total_defect: float = math.inf
    is_bred: bool = False

    @property
    def stages(self) -> int:
        return len(self.nodes) - 1

    @property
    def duration(self) -> float:
        return float(self.nodes[-1, TIME])

    @property
    def radians(self) -> float:
        """Its length in Sundman's variable."""
        return float(self.nodes[0, STEP]) * self.stages

    @property
    def delta_vs(self) -> Array:
        """The delta-v of each stage."""
        sizes = np.sqrt((self.accelerations[:-1] ** 2).sum(axis=1))
        return np.asarray(sizes * np.abs(np.diff(self.nodes[:, TIME])))

    @property
    def delta_v_so_far(self) -> Array:
        """At each node."""
        return np.append(0, np.cumsum(self.delta_vs))


class Descent:
    """Optimizes paths of one problem. Threads may share it."""

    def __init__(self, model: Model) -> None:
        self.model, self.chain = model, Chain(model)
        self._routine = descent_routine(self.chain)
        record = Fields(before=model.size, after=model.size, acceleration=3, fraction=1)
        self._between = Layout(Fields(unused=1), record)
        node, mass = self._between.here, model.problem.ends.initial_mass
        forward = model.stage(node.before, node.acceleration, mass, node.fraction)
        backward = model.stage(node.after, node.acceleration, mass, node.fraction - 1)
        blend = self._between.forward(
            here={"before": forward + node.fraction * (backward - forward)}
        )
        self._interpolate = Routine(self._between, [blend])

    def __call__(self, paths: Sequence[Path], iterations: range, step: float) -> list[Path]:
        """The paths that are not lost, best first. Each has about this `step`, or a shorter one."""
        paths = sorted(paths, key=lambda path: path.radians)
        found = []
        for first in range(0, len(paths), LANES):
            group = paths[first : first + LANES]
            stages = max(round(group[-1].radians / step), LEAST_STAGES)
            found += self.on_stages(group, iterations, stages)
        return sorted(found, key=lambda path: path.merit)

    def on_stages(self, paths: Sequence[Path], iterations: range, stages: int) -> list[Path]:
        """At most `LANES` paths, each laid anew on so many stages."""
        chains = self._chains(paths, stages)
        chains.shared("iteration")[:] = iterations.start
        chains.shared("last_iteration")[:] = iterations.stop
        self._routine(chains)
        return self._paths(chains, paths)

    def resampled(self, path: Path, stages: int) -> Path:
        """On so many stages, with no descent."""
        return replace(self._paths(self._chains([path], stages), [path])[0], merit=path.merit)

    def _chains(self, paths: Sequence[Path], stages: int) -> Chains:
        paths = [*paths, *[paths[-1]] * (LANES - len(paths))]
        counts = np.array([path.stages for path in paths])[:, None]
        firsts = np.cumsum(counts + 1, axis=0) - counts - 1
        old_nodes, accelerations, costates = (
            np.concatenate([getattr(path, name) for path in paths])
            for name in ("nodes", "accelerations", "costates")
        )
        places = np.arange(stages + 1) * counts / stages
        owners = np.minimum(places.astype(int), counts - 1)
        rows = firsts + owners
        fractions = (places - owners)[..., None]
        before, own_accelerations = (each.take(rows, axis=0) for each in (old_nodes, accelerations))

        between = Chains(self._between, stages + 1)
        between.nodes("before")[:, :-1] = before
        between.nodes("after")[:, :-1] = old_nodes.take(rows + 1, axis=0)
        between.nodes("acceleration")[:, :-1] = own_accelerations
        between.nodes("fraction")[:, :-1] = fractions
        self._interpolate(between)
        nodes = between.nodes("before")[:, :-1]
        nodes[..., STEP] *= counts / stages

        # Each new stage gains the velocity that the old path gained over the same time.
        durations = np.diff(old_nodes[:, TIME], append=0.0)[:, None]
        gained = np.cumsum(accelerations * durations, axis=0) - accelerations * durations
        elapsed = nodes[..., TIME, None] - before[..., TIME, None]
        gains = np.diff(gained.take(rows, axis=0) + own_accelerations * elapsed, axis=1)
        new_durations = np.maximum(np.diff(nodes[..., TIME, None], axis=1), 1e-12)

        # A stage's co-state belongs to the node at its end.
        earlier = costates.take(np.maximum(rows - 1, firsts), axis=0)
        new_costates = (earlier + fractions * (costates.take(rows, axis=0) - earlier))[:, 1:]
        new_costates[..., STEP] *= stages / counts

        chains = Chains(self.chain.layout, stages)
        chains.nodes("state")[:] = nodes
        chains.nodes("acceleration")[:, :-1] = gains / new_durations
        chains.nodes("costate")[:, :-1] = new_costates
        chains.nodes("is_last")[:, -1] = 1
        for name, node in (("departure", nodes[:, 0]), ("arrival", nodes[:, -1])):
            chains.shared(name)[:] = [getattr(path, name) for path in paths]
            chains.shared(name)[:, STEP - self.model.size] = node[:, STEP]
        chains.shared("damping")[:, 0] = [path.damping for path in paths]
        return chains

    def _paths(self, chains: Chains, starts: Sequence[Path]) -> list[Path]:
        nodes, accelerations, costates = (
            chains.nodes(name).copy() for name in ("state", "acceleration", "costate")
        )
        departures, arrivals = (chains.shared(name).copy() for name in ("departure", "arrival"))
        names = "is_lost", "damping", "cost", "lagrangian", "total_defect"
        scalars = np.hstack([chains.shared(name) for name in names]).tolist()
        paths = []
        for i, start in enumerate(starts):
            is_lost, damping, cost, to_close, defect = scalars[i]
            merit = cost + max(to_close, 0.0) + _DEFECT_WEIGHT * self.model.fuel_weight * defect
            if not is_lost and math.isfinite(merit):
                arrays = nodes[i], accelerations[i], costates[i], departures[i], arrivals[i]
                paths.append(Path(*arrays, damping, merit, defect, start.is_bred))
        return paths
