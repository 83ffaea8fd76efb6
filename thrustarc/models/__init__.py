"""The physics, written once as CasADi expressions, and the transfer that users state."""

from ..astro.epochs import Epoch, Window
from .boundaries.base import Boundary
from .boundaries.conics import Elements, Equinoctial
from .boundaries.event_keys import Capture
from .boundaries.orbits import Orbit
from .boundaries.periodic import Periodic
from .boundaries.sets import BoundarySet
from .boundaries.slots import Slot
from .boundaries.states import Anywhere, State
from .boundaries.tracks import Body, Track
from .dynamics.base import Dynamics
from .dynamics.bicircular import Bicircular, Sun
from .dynamics.cr3bp import CR3BP
from .dynamics.custom import CustomDynamics
from .dynamics.ephemeris import Ephemeris
from .dynamics.gravity_field import Gravity
from .dynamics.periodic import OrbitFamily, PeriodicOrbit
from .dynamics.shadows import Eclipses
from .dynamics.two_body import TwoBody
from .problem.constraints import Constraint, Integral
from .problem.ocp import Ocp
from .problem.scaled_transfer import ScaledTransfer
from .problem.statement import Between
from .problem.transfer import Transfer
from .spacecraft.chemical import Chemical
from .spacecraft.launchers import Launcher
from .spacecraft.pointing import Pointing
from .spacecraft.power import Power
from .spacecraft.sails import Sail
from .spacecraft.solar_electric import SolarElectric
from .spacecraft.spacecraft import Spacecraft
from .spacecraft.surface_forces import Drag, Radiation
from .spacecraft.thrusters import Thruster

__all__ = [
    "CR3BP",
    "Anywhere",
    "Between",
    "Bicircular",
    "Body",
    "Boundary",
    "BoundarySet",
    "Capture",
    "Chemical",
    "Constraint",
    "CustomDynamics",
    "Drag",
    "Dynamics",
    "Eclipses",
    "Elements",
    "Ephemeris",
    "Epoch",
    "Equinoctial",
    "Gravity",
    "Integral",
    "Launcher",
    "Ocp",
    "Orbit",
    "OrbitFamily",
    "Periodic",
    "PeriodicOrbit",
    "Pointing",
    "Power",
    "Radiation",
    "Sail",
    "ScaledTransfer",
    "Slot",
    "SolarElectric",
    "Spacecraft",
    "State",
    "Sun",
    "Thruster",
    "Track",
    "Transfer",
    "TwoBody",
    "Window",
]
