"""From a table of a problem file to a force model."""

from __future__ import annotations

from typing import Any

from ...support import checks
from ...support.errors import ProblemError
from .base import Dynamics
from .bicircular import Bicircular
from .cr3bp import CR3BP
from .custom import CustomDynamics
from .ephemeris import Ephemeris
from .two_body import TwoBody

MODELS: dict[str, type[Dynamics]] = {
    kind.model: kind for kind in (TwoBody, CR3BP, Bicircular, Ephemeris, CustomDynamics)
}


def read_dynamics(entries: Any) -> Dynamics:
    options = checks.table(entries, "dynamics")
    if "model" not in options:
        raise ProblemError(f"dynamics.model is missing; choose from {', '.join(MODELS)}.")
    model = checks.choice(options.pop("model"), "dynamics.model", MODELS)
    return checks.build(MODELS[model], options, "dynamics")


def require_file_form(dynamics: Dynamics) -> None:
    """A subclass would be written as its parent, and so be read back with other physics."""
    if type(dynamics) not in MODELS.values():
        raise ProblemError(
            f"dynamics is a {type(dynamics).__name__}, which no file can hold; "
            "use forces or CustomDynamics."
        )
