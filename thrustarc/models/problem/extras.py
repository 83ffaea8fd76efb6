"""What a user has added to a transfer, beyond its model and its ends."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...support.units import LENGTH, Scales
from ..dynamics.formulas import Formula
from ..spacecraft.solar_electric import SolarElectric
from .constraints import Constraint

if TYPE_CHECKING:
    from .transfer import Transfer


@dataclass(frozen=True, eq=False)
class Extras:
    """`least_altitude` is non-dimensional."""

    forces: tuple[Formula, ...] = ()
    objective: Formula | None = None
    constraints: tuple[Constraint, ...] = ()
    least_altitude: float = 0.0
    parameters: dict[str, list[float]] = field(default_factory=dict)
    solar_electric: SolarElectric | None = None
    thrust_factor: Formula | None = None
    always_on: bool = False

    @classmethod
    def of(cls, transfer: Transfer, scales: Scales) -> Extras:
        craft, altitude = transfer.spacecraft, transfer.least_altitude
        return cls(
            transfer.forces or (),
            None if isinstance(transfer.objective, str) else transfer.objective,
            transfer.constraints or (),
            0.0 if altitude is None else scales.strip(altitude, LENGTH),
            transfer.parameters or {},
            craft.solar_electric,
            craft.thrust_factor,
            bool(craft.always_on),
        )

    @property
    def varies_thrust(self) -> bool:
        engine = self.solar_electric
        return self.thrust_factor is not None or bool(engine and (engine.falloff or engine.cap))
