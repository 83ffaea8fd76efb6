"""A user's own function, traced into plain arithmetic that a file can hold."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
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


class _UnknownParameter(KeyError):
    """Its arguments are the name that was asked for, and the names that there are."""


class _Parameters(dict[str, SX]):
    def __missing__(self, name: str) -> SX:
        raise _UnknownParameter(name, list(self))


class Moment:
    """What a function of your own is given: CasADi expressions in km, s and kg.

    It has `time` since departure, `position`, `velocity`, `mass`, `radius`, `speed` and the named
    `parameters`. About one body it has the `orbit`, whose `a`, `p`, `e`, `i`, `periapsis` and
    `apoapsis` are osculating, and the six `equinoctial` elements. A thruster of your own also has
    its share of the spacecraft's `power`, in kW.
    """

    def __init__(self, inputs: SX, names: Sequence[str], gm: float | None) -> None:
        self.time, self.mass = inputs[0], inputs[MASS_INPUT]
        self.position, self.velocity = inputs[1:4], inputs[4:7]
        self.radius, self.speed = ca.norm_2(self.position), ca.norm_2(self.velocity)
        self.parameters = _Parameters(
            {name: inputs[_STATE_INPUTS + i] for i, name in enumerate(names)}
        )
        self._gm, self._power = gm, inputs[_STATE_INPUTS + len(names) :, 0]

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
    """`steps` are words such as "mul 3 4", which work on the results of earlier steps."""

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
    ) -> Formula:
        """From a function of a `Moment`, or from what `to_table` wrote."""
        inputs = SX.sym("moment", _STATE_INPUTS + len(names) + has_power)
        if isinstance(given, Mapping):
            given = checks.build(cls, given, key)
        if not callable(given):
            raise ProblemError(f"{key} is {checks.shown(given)}; give a function of one argument.")
        try:
            result = given(inputs if isinstance(given, cls) else Moment(inputs, names, gm))
            result = ca.densify(
                SX(ca.vertcat(*result) if isinstance(result, list | tuple) else result)
            )
            function = ca.Function("formula", [inputs], [ca.vec(result)], {"cse": True})
        except ProblemError:
            raise
        except Exception as error:
            raise ProblemError(f"{key} {_why_it_failed(error)}") from error
        if result.numel() != size:
            raise ProblemError(f"{key} returns {result.numel()} values; it must return {size}.")
        return given if isinstance(given, cls) else cls._traced(function, key)

    @classmethod
    def _traced(cls, function: ca.Function, key: str) -> Formula:
        listing, steps = Listing.of(function), []
        for code, operands, literals in listing.instructions:
            if code == ca.OP_INPUT:
                steps.append(f"input {literals[1]}")
            elif code == ca.OP_CONST and not np.isnan(literals[0]):
                steps.append(f"number {literals[0]!r}")
            elif code in _NAMES:
                steps.append(" ".join([_NAMES[code], *map(str, operands)]))
            else:
                raise ProblemError(
                    f"{key} gives NaN or is not plain arithmetic; use casadi.sqrt for math.sqrt."
                )
        return cls(steps, list(listing.outputs))

    def __call__(self, inputs: SX) -> SX:
        listing = Listing(tuple(map(self._instruction, self.steps)), tuple(self.outputs))
        return ca.vertcat(*listing.evaluate(SX_OPERATIONS, inputs))

    @staticmethod
    def _instruction(step: str) -> Instruction:
        name, *words = step.split()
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
        inputs = SX.sym("moment", max(used) + 1)
        shifted = self(ca.vertcat(inputs[0] + seconds, inputs[1:, 0]))
        return self._traced(ca.Function("formula", [inputs], [ca.densify(shifted)]), "function")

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
