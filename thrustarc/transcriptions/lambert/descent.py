"""From a first guess to an optimum, through a series of ever sharper costs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...solvers import Bfgs, Budget, Lbfgs, Newton, NlpSolver, Solver
from ...solvers.chain import ChainProblem, ChainResult
from ...solvers.chain_newton import measure
from ...solvers.chain_nlp import as_nlp
from ...support.arrays import Array
from .cost import ImpulseCost
from .mesh import Path

# The mass leak starts as large as the mean impulse, where the cost is nearly quadratic.
_FIRST_SMOOTHING = 1.0
# Each stage divides it by this. A larger factor takes fewer stages, but each is harder.
_SHARPENING = 3.0
# The penalty on the thrust limit grows tenfold while it fails to hold. Past the most, the limit is
# taken to be out of reach.
_FIRST_PENALTY = 30.0
_MOST_PENALTY = 3e4
# Stages on the way need only come close.
_ROUGH = 1e-3
# Guards against masses that never settle: the most stages in all, and at the last smoothing.
_MOST_ROUNDS = 60
_LAST_ROUNDS = 8
# The masses have settled when a stage changes them by less than this.
_MASS_TOLERANCE = 1e-7
# A floor on the mass, which keeps the acceleration limit finite on a wasteful early path.
_LIGHTEST = 0.01


@dataclass(frozen=True, eq=False)
class Stage:
    """Where a solve ended, and the cost that it had."""

    path: Path
    cost: ImpulseCost
    gradient: float
    iterations: int

    @property
    def segments(self) -> int:
        return len(self.path.values) - 1

    @property
    def sizes(self) -> Array:
        return np.asarray(np.linalg.norm(self.path.values[:, :3], axis=1))

    @property
    def windows(self) -> Array:
        return self.path.values[:, 3]

    @property
    def delta_v(self) -> float:
        return float(self.sizes.sum())

    @property
    def steady_delta_v(self) -> float:
        """The root-mean-square acceleration times the duration."""
        return math.sqrt(self.windows.sum() * (self.sizes**2 @ (1 / self.windows)))

    @property
    def masses(self) -> Array:
        """At each node, the mass that turns its delta-v into thrust times time."""
        problem = self.path.mesh.problem
        masses = problem.ends.initial_mass * problem.propulsion.effective_masses(self.sizes)
        return np.maximum(masses, _LIGHTEST)

    @property
    def throttle(self) -> float:
        """The largest thrust, as a fraction of the limit."""
        thrusts = self.masses * self.sizes / self.windows
        return float(thrusts.max() / self.path.mesh.problem.propulsion.rated_thrust)


@dataclass(frozen=True, eq=False)
class Descent:
    """Solves one mesh. `blend` is the weight of fuel in the cost, against energy, and `smoothing`
    the last mass leak, if any."""

    solver: Solver
    budget: Budget
    blend: float
    smoothing: float | None
    tolerance: float

    def first_problem(self, path: Path) -> ChainProblem:
        return path.mesh.chain(path.x, ImpulseCost.of_energy(path.values), _ROUGH, True)

    def relax(self, path: Path, iterations: int = 0, tolerance: float = _ROUGH) -> Stage:
        """Least energy at constant mass, with no thrust limit and in the same duration."""
        # A first guess's roughness gives the cost a false scale, so a first pass removes it.
        rough = self._solve(replace(self.first_problem(path), tolerance=0.5), iterations)
        problem = replace(self.first_problem(rough.path), tolerance=tolerance)
        return self._solve(problem, rough.iterations)

    def optimize(self, stage: Stage) -> Stage:
        """Bring in the objective and the limit, and lower the smoothing in steps.

        Each solve holds the masses that the one before ended on, until they no longer change.
        """
        acceleration = ImpulseCost.of_energy(stage.path.values).acceleration
        last = self.smoothing or _FIRST_SMOOTHING
        smoothing, spare_rounds = _FIRST_SMOOTHING, _LAST_ROUNDS
        for _ in range(_MOST_ROUNDS):
            tolerance = self.tolerance if smoothing == last else max(self.tolerance, _ROUGH)
            before = stage
            cost = self._cost_after(stage, smoothing, acceleration)
            problem = stage.path.mesh.chain(stage.path.x, cost, tolerance, False)
            stage = self._solve(problem, stage.iterations)
            self.budget.report(
                f"smoothing {smoothing:.2g}: {stage.iterations:,} iterations, "
                f"gradient {stage.gradient:.1e}"
            )
            if self.budget.spent or (_is_overrun(stage) and cost.penalty >= _MOST_PENALTY):
                break
            if stage.throttle > 1:
                continue
            if smoothing == last:
                is_settled = np.abs(stage.masses - before.masses).max() < _MASS_TOLERANCE
                is_stuck = stage.iterations == before.iterations
                if (is_settled and stage.gradient <= tolerance) or is_stuck or not spare_rounds:
                    break
                spare_rounds -= 1
            smoothing = last if smoothing < 1.5 * _SHARPENING * last else smoothing / _SHARPENING
        return stage

    def _cost_after(self, stage: Stage, smoothing: float, acceleration: float) -> ImpulseCost:
        """The cost of the next stage, with the masses and windows of this one."""
        problem, masses, windows = stage.path.mesh.problem, stage.masses, stage.windows
        energy_weight = 0.0 if problem.objective == "time" else 1 - self.blend
        energy = energy_weight * masses**2 / acceleration
        cost = replace(
            stage.cost,
            energy=energy,
            leak=smoothing * acceleration * windows,
            acceleration=acceleration,
            windows=windows,
        )
        mass_sensitivity = energy * stage.sizes**2 / windows
        if problem.propulsion.is_limited:
            limit = problem.propulsion.rated_thrust / masses
            penalty = max(stage.cost.penalty * (10 if _is_overrun(stage) else 1), _FIRST_PENALTY)
            mass_sensitivity += stage.cost.prices(stage.path.values) * limit * windows
            cost = replace(
                cost,
                time=problem.propulsion.rated_thrust if problem.objective == "time" else 0.0,
                leak=smoothing * np.minimum(acceleration, limit / 3) * windows,
                limit=limit,
                penalty=penalty,
                margin=smoothing * limit * windows / math.sqrt(10 * penalty),
            )
        # Mass that is spent early lightens all that follows.
        later = np.cumsum(mass_sensitivity[::-1])[::-1] - mass_sensitivity / 2
        return replace(cost, fuel=self.blend - problem.propulsion.consumption * later)

    def _solve(self, problem: ChainProblem, iterations: int) -> Stage:
        found = self._minimize(problem)
        links = found.links if math.isfinite(found.cost) else problem.at(problem.start)
        assert isinstance(links, Path)
        assert isinstance(problem.cost, ImpulseCost)
        return Stage(links, problem.cost, found.gradient, iterations + found.iterations)

    def _minimize(self, problem: ChainProblem) -> ChainResult:
        if isinstance(self.solver, Newton | Bfgs | Lbfgs):
            return self.solver.minimize(problem, self.budget)
        assert isinstance(self.solver, NlpSolver)
        # IPOPT's own test is on a gradient that rounding keeps far from zero on a long chain.
        iterations = 0
        x = problem.start
        solver = replace(self.solver, max_iterations=min(self.solver.max_iterations, 20))
        while True:
            found = solver.solve(as_nlp(replace(problem, start=x)), self.budget)
            x = found.x
            iterations = iterations + (found.iterations or 0)
            # An interior point only nears its bounds, and the gradient test asks which it is on.
            for bound in (problem.lower, problem.upper):
                x = np.where(np.abs(x - bound) < 1e-7, bound, x)
            result = measure(problem, x, iterations)
            is_cut_short = found.iterations == solver.max_iterations and not self.budget.spent
            may_go_on = is_cut_short and iterations < self.solver.max_iterations
            if result.gradient <= problem.tolerance or not may_go_on:
                return result


def _is_overrun(stage: Stage) -> bool:
    """Whether the penalty failed to hold the limit that the solve was given."""
    return bool(stage.cost.penalty and (stage.sizes > stage.cost.limit * stage.windows).any())
