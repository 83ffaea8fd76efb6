"""The physics, written once as CasADi expressions, and the transfer that users state."""

from .boundaries import Boundary, State
from .conics import Elements, Equinoctial
from .custom import Anywhere, Constraint, CustomDynamics
from .dynamics import CR3BP, Dynamics, TwoBody
from .ephemeris import Ephemeris
from .epochs import Epoch, Window
from .locus import Locus
from .periodic import OrbitFamily, Periodic, PeriodicOrbit
from .scaled import ScaledTransfer
from .shadows import Eclipses
from .spacecraft import SolarElectric, Spacecraft
from .tracks import Body, Track
from .transfer import Between, Transfer

__all__ = [
    "CR3BP",
    "Anywhere",
    "Between",
    "Body",
    "Boundary",
    "Constraint",
    "CustomDynamics",
    "Dynamics",
    "Eclipses",
    "Elements",
    "Ephemeris",
    "Epoch",
    "Equinoctial",
    "Locus",
    "OrbitFamily",
    "Periodic",
    "PeriodicOrbit",
    "ScaledTransfer",
    "SolarElectric",
    "Spacecraft",
    "State",
    "Track",
    "Transfer",
    "TwoBody",
    "Window",
]
