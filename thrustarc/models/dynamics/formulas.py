"""A user's own function, traced into plain arithmetic that a file can hold."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
from ...astro.bodies import BODIES
from ...astro.osculating import Osculating
from ...engine.listing import SX_OPERATIONS, Instruction, Listing
from ...support import checks
from ...support.errors import ProblemError, suggest
from ...support.record import Record
from ...support.units import Scales

_UNARY = "neg sq twice inv sqrt exp expm1 log log1p erf fabs sign not floor ceil"
_UNARY += " sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_BINARY = "add sub mul div pow constpow atan2 hypot fmin fmax fmod lt le eq ne and or if_else_zero"
_OPERATIONS = {
    name: (getattr(ca, f"OP_{name.upper()}"), count)
    for count, names in ((1, _UNARY), (2, _BINARY))
    for name in names.split()
}
_NAMES = {code: name for name, (code, _) in _OPERATIONS.items()}
# The time, position, velocity and mass come before the parameters.
MASS_INPUT, _STATE_INPUTS = 7, 8
THRUST = "thrust"
"""Among a formula's `vectors`, the one that names no body."""


class _UnknownParameter(KeyError):
    """Its arguments are the name that was asked for, and the names that there are."""


class _Parameters(dict[str, SX]):
    def __missing__(self, name: str) -> SX:
        raise _UnknownParameter(name, list(self))


class _Symbols(dict[str, SX]):
    """A vector for each name that is asked for."""

    def __missing__(self, name: str) -> SX:
        self[name] = SX.sym(name, 3)
        return self[name]


class Moment:
    """What a function of your own is given: CasADi expressions in km, s and kg.

    It has `time` since departure, `position`, `velocity`, `mass`, `radius`, `speed` and the named
    `parameters`. About one body it has the `orbit`, whose `a`, `p`, `e`, `i`, `periapsis` and
    `apoapsis` are osculating, and the six `equinoctial` elements. A thruster of your own also has
    its share of the spacecraft's `power`, in kW.

    `sun` and `body(name)` are the vectors from the spacecraft to those. A constraint along the path
    and an `Integral` also have the vector of the `thrust`, in N.
    """

    def __init__(self, inputs: SX, names: Sequence[str], gm: float | None) -> None:
        self.time, self.mass = inputs[0], inputs[MASS_INPUT]
        self.position, self.velocity = inputs[1:4], inputs[4:7]
        self.radius, self.speed = ca.norm_2(self.position), ca.norm_2(self.velocity)
        self.parameters = _Parameters(
            {name: inputs[_STATE_INPUTS + i] for i, name in enumerate(names)}
        )
        self._gm, self._power = gm, inputs[_STATE_INPUTS + len(names) :, 0]
        self._vectors = _Symbols()

    @property
    def thrust(self) -> SX:
        return self._vectors[THRUST]

    @property
    def sun(self) -> SX:
        return self.body("Sun")

    def body(self, name: str) -> SX:
        return self._vectors[checks.choice(name, "body", BODIES)]

    @property
    def power(self) -> SX:
        if not self._power.numel():
            raise ProblemError("power is known only to a thruster, and needs spacecraft.power.")
        return self._power

    @functools.cached_property
    def orbit(self) -> Osculating:
        return Osculating.of(self._with_unit_gm(), nudge=0.0)

    @functools.cached_property
    def equinoctial(self) -> list[SX]:
        return list(ca.vertsplit(equinoctial.from_cartesian(self._with_unit_gm())))

    def _with_unit_gm(self) -> SX:
        if self._gm is None:
            raise ProblemError("orbit needs a model about one body; use position and velocity.")
        return ca.vertcat(self.position, self.velocity / self._gm**0.5)


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Record):
    """`steps` are words such as "mul 3 4", which work on the results of earlier steps.

    A step such as "vector Sun 0" takes a part of one of its `vectors`.
    """

    steps: Sequence[str]
    outputs: Sequence[int]

    @classmethod
    def read(
        cls,
        given: Any,
        key: str,
        size: int,
        names: Sequence[str],
        gm: float | None,
        has_power: bool = False,
        has_thrust: bool = False,
    ) -> Formula:
        """From a function of a `Moment`, or from what `to_table` wrote."""
        inputs = SX.sym("moment", _STATE_INPUTS + len(names) + has_power)
        if isinstance(given, Mapping):
            given = checks.build(cls, given, key)
        if not callable(given):
            raise ProblemError(f"{key} is {checks.shown(given)}; give a function of one argument.")
        moment = Moment(inputs, names, gm)
        vectors = moment._vectors
        try:
            result = given(inputs, vectors.__getitem__) if isinstance(given, cls) else given(moment)
            result = ca.densify(
                SX(ca.vertcat(*result) if isinstance(result, list | tuple) else result)
            )
            arguments = [inputs, *vectors.values()]
            function = ca.Function("formula", arguments, [ca.vec(result)], {"cse": True})
        except ProblemError as error:
            if str(error).startswith("body is"):
                raise ProblemError(f"{key}: {error}") from None
            raise
        except Exception as error:
            raise ProblemError(f"{key} {_why_it_failed(error)}") from error
        if result.numel() != size:
            raise ProblemError(f"{key} returns {result.numel()} values; it must return {size}.")
        if THRUST in vectors and not has_thrust:
            raise ProblemError(
                f"{key} asks for the thrust, which only a constraint along the path and an "
                "Integral have."
            )
        return given if isinstance(given, cls) else cls._traced(function, list(vectors), key)

    @classmethod
    def _traced(cls, function: ca.Function, vectors: list[str], key: str) -> Formula:
        """`function` takes the inputs, and then each of the `vectors`."""
        listing, steps = Listing.of(function), []
        for code, operands, literals in listing.instructions:
            if code == ca.OP_INPUT:
                argument, place = map(int, literals)
                source = f"vector {vectors[argument - 1]}" if argument else "input"
                steps.append(f"{source} {place}")
            elif code == ca.OP_CONST and not np.isnan(literals[0]):
                steps.append(f"number {literals[0]!r}")
            elif code in _NAMES:
                steps.append(" ".join([_NAMES[code], *map(str, operands)]))
            else:
                raise ProblemError(
                    f"{key} gives NaN or is not plain arithmetic; use casadi.sqrt for math.sqrt."
                )
        return cls(steps, list(listing.outputs))

    @property
    def vectors(self) -> list[str]:
        """The names of the bodies to which it needs a vector, and `THRUST` if it needs that."""
        return sorted({step.split()[1] for step in self.steps if step.startswith("vector")})

    def __call__(self, inputs: SX, vector: Callable[[str], SX] | None = None) -> SX:
        """`vector` gives each of its `vectors`."""
        names = self.vectors
        if names and vector is None:
            raise ProblemError(f"function asks for the vector to {names[0]}, which it cannot have.")
        firsts = {name: inputs.numel() + 3 * number for number, name in enumerate(names)}
        instructions = tuple(self._instruction(step, firsts) for step in self.steps)
        inputs = ca.vertcat(inputs, *(vector(name) for name in names if vector))
        listing = Listing(instructions, tuple(self.outputs))
        return ca.vertcat(*listing.evaluate(SX_OPERATIONS, inputs))

    @staticmethod
    def _instruction(step: str, firsts: dict[str, int]) -> Instruction:
        """`firsts` has the place of each vector among the inputs."""
        name, *words = step.split()
        if name == "vector":
            return Instruction(ca.OP_INPUT, literals=(0, firsts[words[0]] + int(words[1])))
        if name == "input":
            return Instruction(ca.OP_INPUT, literals=(0, int(words[0])))
        if name == "number":
            return Instruction(ca.OP_CONST, literals=(float(words[0]),))
        code, count = _OPERATIONS[name]
        if len(words) != count:
            raise ValueError(f'the step "{step}" has {len(words)} operands, not {count}')
        return Instruction(code, tuple(map(int, words)))

    def later(self, seconds: float) -> Formula:
        """The same function, for a transfer that leaves so many seconds after this one's."""
        if not self.uses(0):
            return self
        used = (int(step.split()[1]) for step in self.steps if step.startswith("input"))
        inputs, vectors = SX.sym("moment", max(used) + 1), _Symbols()
        shifted = self(ca.vertcat(inputs[0] + seconds, inputs[1:, 0]), vectors.__getitem__)
        function = ca.Function("formula", [inputs, *vectors.values()], [ca.densify(shifted)])
        return self._traced(function, list(vectors), "function")

    def uses(self, position: int) -> bool:
        return f"input {position}" in self.steps

    def __repr__(self) -> str:
        return f"<Formula of {len(self.steps)} steps>"


def _why_it_failed(error: Exception) -> str:
    """The cause and the remedy, for an error that a user's function raised while it was traced."""
    if isinstance(error, AttributeError) and isinstance(error.obj, Moment | Osculating):
        owner = "a Moment" if isinstance(error.obj, Moment) else "an orbit"
        members = ", ".join(name for name in dir(error.obj) if not name.startswith("_"))
        return f'asks {owner} for "{error.name}", which it lacks; its members are {members}.'
    if isinstance(error, _UnknownParameter):
        name, names = error.args
        remedy = suggest(name, names) if names else "add it to parameters."
        return f'asks for the parameter "{name}", which is not stated; {remedy}'
    reason = (str(error).strip().splitlines() or [""])[-1][:200]
    if isinstance(error, NameError):
        return f"failed ({type(error).__name__}: {reason})."
    return (
        f"failed on CasADi symbols ({type(error).__name__}: {reason}); "
        "use CasADi's functions, and no Python `if` on a value."
    )


def formula_inputs(scales: Scales, time: SX, state: SX, parameters: Any = ()) -> SX:
    """From non-dimensional values. `state` may lack the mass."""
    whole = ca.vertcat(state, SX.ones(7 - state.numel()))
    return ca.vertcat(time * scales.time_s, whole * SX(scales.state), *parameters)
