"""The physics, written once as CasADi expressions, and the transfer that users state."""

from .boundaries import Boundary, State
from .conics import Elements, Equinoctial
from .dynamics import CR3BP, Dynamics, TwoBody
from .locus import Locus
from .periodic import OrbitFamily, Periodic, PeriodicOrbit
from .scaled import ScaledTransfer
from .spacecraft import Spacecraft
from .transfer import Between, Transfer

__all__ = [
    "CR3BP",
    "Between",
    "Boundary",
    "Dynamics",
    "Elements",
    "Equinoctial",
    "Locus",
    "OrbitFamily",
    "Periodic",
    "PeriodicOrbit",
    "ScaledTransfer",
    "Spacecraft",
    "State",
    "Transfer",
    "TwoBody",
]
