"""Live objects, got as a user's program gets them. Every access path starts from one of these.

This file runs on each release as well as on today's code, and snapshots refer to its names. So
add to it, but never rename a sample or adapt one to a change in the package.
"""

import shutil
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

import thrustarc as ta
from thrustarc.solvers import NlpSolver
from thrustarc.transcriptions import Attempt, Method

STORED = Path(__file__).parent.parent / "stored" / "format-1"
STORED_ESTIMATE = STORED.parent / "format-2" / "estimate"
STORED_MISSION = STORED.parent / "format-3" / "mission"


@dataclass(frozen=True)
class OwnMethod(Method):
    """Keeps what it is handed, and returns the guess."""

    name, solvers = "own", (ta.Newton,)
    handed: dict = field(default_factory=dict)

    def obstacle(self, problem):
        self.handed["obstacle"] = problem

    def attempts(self, task):
        self.handed["task"] = task
        yield Attempt(task.guess, "heyoka", converged=False)


@dataclass(frozen=True, kw_only=True)
class OwnSolver(NlpSolver):
    """Keeps what it is handed, and leaves the work to IPOPT."""

    name = "own"
    handed: dict = field(default_factory=dict)

    def solve(self, nlp, budget=None):
        self.handed.update(nlp=nlp, budget=budget, result=ta.Ipopt().solve(nlp, budget))
        return self.handed["result"]


class Samples:
    """Each is made when first asked for, so that one which breaks does not hide the others."""

    def __init__(self, scratch):
        self._scratch = scratch

    @cached_property
    def extremal(self):
        return ta.load(STORED / "extremal")

    @cached_property
    def guidance(self):
        return ta.load(STORED / "guidance")

    @cached_property
    def own_physics(self):
        return ta.load(STORED / "own-physics")

    @cached_property
    def saved(self):
        return self.extremal.save(self._scratch / "saved", figure=False)

    @cached_property
    def sweep(self):
        return ta.read_sweep(STORED / "sweep.toml")

    @cached_property
    def swept(self):
        """Every case is found done, and only the table is written again."""
        skipped = shutil.ignore_patterns("results.csv")
        folder = shutil.copytree(STORED / "sweep", self._scratch / "sweep", ignore=skipped)
        return self.sweep.run(folder, workers=1)

    @cached_property
    def family(self):
        return ta.follow(self.extremal, "spacecraft.thrust", "0.501 N")

    # A stored summary only repeats the `details` that were stored, so each method has to run.

    @cached_property
    def by_default(self):
        return ta.solve(self.extremal.transfer, guess=self.extremal)

    @cached_property
    def by_indirect(self):
        method = ta.Indirect(coordinates="equinoctial")
        return ta.solve(self.extremal.transfer, method, guess=self.extremal)

    @cached_property
    def by_impulsive(self):
        return ta.solve(self.extremal.transfer, ta.Impulsive(nodes=12), guess=self.extremal)

    @cached_property
    def by_collocation(self):
        return ta.solve(self.own_physics.transfer, ta.Collocation(), guess=self.own_physics)

    @cached_property
    def by_lambert(self):
        transfer = ta.example("spiral", {"revolutions": 2, "duration": "0.26 d"}).transfer
        return ta.solve(transfer, ta.Lambert(segments=24, starts=1), strict=False)

    @cached_property
    def by_lyapunov(self):
        method = ta.Lyapunov(function="q-law", stages=1, rounds=1)
        return ta.solve(self.orbit_raising, method, strict=False)

    @cached_property
    def own_method(self):
        method = OwnMethod()
        ta.solve(self.extremal.transfer, method, guess=self.extremal, strict=False)
        return method.handed

    @cached_property
    def own_solver(self):
        solver, method = OwnSolver(), ta.Impulsive(nodes=6, starts=1)
        transfer = ta.example("earth-mars", {"objective": "energy", "spacecraft.thrust": None})
        ta.solve(transfer.transfer, method, solver=solver, strict=False)
        return solver.handed

    @cached_property
    def own_force(self):
        handed = []
        ta.Transfer(**self._low_orbit, forces=[lambda now: handed.append(now) or 0 * now.velocity])
        return handed[0]

    @cached_property
    def own_lyapunov_function(self):
        handed = []
        method = ta.Lyapunov(function=lambda orbit, errors, _: handed.append(orbit) or errors[0])
        method.law(self.orbit_raising.scaled)
        return handed[0]

    @cached_property
    def law(self):
        return ta.Lyapunov(function="q-law").law(self.orbit_raising.scaled)

    @cached_property
    def simulator(self):
        return ta.Lyapunov().pilot(self.law)

    @cached_property
    def rollouts(self):
        return self.simulator.launch(self.simulator.start_bounds[None, :, 0])

    @cached_property
    def nlp(self):
        return ta.transcribe(self.extremal.transfer, ta.Impulsive(nodes=6), guess=self.extremal)

    @property
    def _low_orbit(self):
        return {
            "dynamics": ta.TwoBody("Earth"),
            "spacecraft": ta.Spacecraft(mass="100 kg", thrust="5 N", isp="1500 s"),
            "departure": ta.State(position=[8000, 0, 0, "km"], velocity=[0, 7.06, 0, "km/s"]),
            "arrival": ta.Elements(a="8200 km"),
            "objective": "time",
        }

    @cached_property
    def orbit_raising(self):
        return ta.Transfer(**self._low_orbit)

    @cached_property
    def dated(self):
        """With every optional part that the stored transfers lack."""
        return ta.Transfer(
            dynamics=ta.Ephemeris("Sun", third_bodies=["Jupiter"]),
            spacecraft=ta.Spacecraft(
                mass="1000 kg",
                thrust="0.5 N",
                isp="2000 s",
                solar_electric=ta.SolarElectric(),
                thrust_factor=lambda now: now.parameters["share"],
            ),
            parameters={"share": (0.5, 1)},
            departure=ta.Body("Earth", epoch=ta.Window("2028-11-01", "2028-11-03")),
            arrival=ta.Body("Mars"),
            duration=ta.Between("20 d", "30 d"),
            constraints=[ta.Constraint(lambda now: now.radius, min="0.5 au", at="path")],
        )

    @cached_property
    def periodic(self):
        return ta.example("dro-to-dro")

    @cached_property
    def orbit_family(self):
        return ta.OrbitFamily(ta.CR3BP("Earth-Moon"), "lyapunov", point="L1")

    @cached_property
    def orbit(self):
        return next(iter(self.orbit_family))

    @cached_property
    def box_problem(self):
        return ta.BoxProblem(lambda x: (x**2).sum(axis=1), [-1], [1])

    @cached_property
    def root_problem(self):
        return ta.RootProblem(lambda x, rows: (x, np.ones((len(x), 1, 1))))

    @cached_property
    def curve_problem(self):
        return ta.CurveProblem(lambda x, t: (x - t, np.array([[1.0, -1.0]])))

    # From release cb526bd on.

    @cached_property
    def estimate(self):
        return ta.load(STORED_ESTIMATE)

    @cached_property
    def mission(self):
        return ta.load(STORED_MISSION)

    @cached_property
    def by_averaged(self):
        return ta.solve(self.estimate.transfer, ta.Averaged(exact=False))

    @cached_property
    def by_mission(self):
        method = ta.Mission(candidates=1, effort=0.05)
        return ta.solve(self.mission.transfer, method, guess=self.mission, threads=1)

    @cached_property
    def by_primer(self):
        return ta.solve(ta.example("hohmann").transfer, ta.Primer(starts=1), threads=1)

    @cached_property
    def launched(self):
        """With the hardware that the stored mission lacks."""
        return ta.Transfer(
            dynamics=ta.TwoBody("Sun"),
            spacecraft=ta.Spacecraft(
                dry_mass="500 kg", thruster="NSTAR", power=ta.Power(at_1au="6 kW")
            ),
            departure=ta.Body("Earth", epoch="2028-11-20", launcher="Atlas V 401"),
            arrival=ta.Body("Mars"),
            duration="400 d",
        )

    @cached_property
    def from_elements(self):
        return ta.example("apophis").transfer.arrival

    @cached_property
    def branches(self):
        ends = [7000, 0, 0, "km"], [0, -9000, 0, "km"]
        return ta.lambert(*ends, "6 h", "Earth", pole=[0, 0, 1], revolutions=2)

    @cached_property
    def porkchop(self):
        return ta.porkchop("Earth", "Mars", {"min": "2020-06-01", "max": "2020-09-01"}, steps=3)


# Where the crawl starts. It follows attributes and items by itself, but calls nothing, so a
# function that returns one of the package's objects needs a line here.
ROOTS = [
    "extremal",
    "extremal.at('1 d')",
    "extremal.verify().verification",
    "extremal.problem.attractors()",
    "extremal.problem.coast()",
    "extremal.problem.coast_with_costates()",
    "extremal.problem.relaxed(1.0)",
    "extremal.problem.with_likely_arrival()",
    "extremal.problem.without_extras()",
    "guidance",
    "guidance.problem.leaving_at(guidance.problem.epoch + 1)",
    "guidance.problem.dynamics.under(guidance.problem.sky)",
    "guidance.problem.sky.locus(lambda ets: np.ones((len(ets), 6)))",
    "guidance.transfer.arrival.locus(guidance.problem.dynamics, guidance.problem.scales, None)",
    "own_physics",
    "by_impulsive",
    "family",
    "sweep",
    "swept",
    "swept.best()",
    "own_method",
    "own_solver",
    "own_force",
    "own_lyapunov_function",
    "law",
    "orbit_raising.scaled.arrival.target.goals(own_lyapunov_function)",
    "law.final_flow.propagate(rollouts.states, rollouts.parameters, 0.0, 0.01)",
    "law.final_flow.trace(rollouts.states[0], rollouts.parameters[0], 0.0, 0.01)",
    "simulator",
    "rollouts",
    "nlp",
    "dated",
    "dated.scaled.with_parameters([1.0])",
    "dated.scaled.arrival.when(0.4)",
    "dated.scaled.arrival.later(0.01)",
    "periodic",
    "orbit_family",
    "orbit",
    "orbit.manifold('unstable', '1 d', count=2)",
    "box_problem",
    "root_problem",
    "curve_problem",
    "ta.ParticleSwarm(particles=8, max_iterations=2).solve(box_problem, seed=1)",
    "ta.Newton().solve(root_problem, [[1.0]])",
    "ta.Continuation().solve(curve_problem, [0.0], 0.0, 1.0)",
    "ta.Continuation()",
    "ta.CustomDynamics(lambda now: -now.position, length='1 m', time='1 s')",
    "ta.Equinoctial(p='8000 km')",
    "ta.Track('gateway-stand-in')",
    "ta.Interrupted(None)",
    "ta.SolveError('')",
    "[kind() for kind in thrustarc.transcriptions.METHODS.values()]",
    "[kind() for kind in thrustarc.solvers.SOLVERS.values()]",
    "thrustarc.transcriptions.Attempt(extremal.trajectory, 'heyoka', True)",
    "thrustarc.transcriptions.impulse_path.fly_impulses(extremal.problem, np.array([0, 0.1]),"
    " np.array([0, 0.05, 0.1]), extremal.problem.nearest_ends(), np.zeros((2, 3)),"
    " np.zeros((2, 6)))",
    "thrustarc.units.kind_of(extremal.duration)",
    # From release cb526bd on.
    "estimate",
    "mission",
    "launched",
    "from_elements",
    "branches",
    "porkchop",
    "ta.Drag(area='1 m^2')",
    "ta.Radiation(area='1 m^2')",
    "ta.Sail(acceleration='1 mm/s^2')",
]

# Mappings whose keys are held, at every depth.
MAPPINGS = [
    "json.loads((saved / 'summary.json').read_text())",
    "by_default.summary()['details']",
    "by_indirect.summary()['details']",
    "by_impulsive.summary()['details']",
    "by_collocation.summary()['details']",
    "by_lambert.summary()['details']",
    "by_lyapunov.summary()['details']",
    "nlp.groups",
    "thrustarc.transcriptions.METHODS",
    "thrustarc.solvers.SOLVERS",
    # From release cb526bd on.
    "by_averaged.summary()['details']",
    "by_mission.summary()['details']",
    "by_primer.summary()['details']",
    "by_primer.summary()['burns'][0]",
    "mission.summary()['events'][1]",
]

TABLES = [
    "saved / 'trajectory.csv'",
    "swept.folder / 'results.csv'",
    "porkchop.to_csv(saved.parent / 'porkchop.csv')",
]
