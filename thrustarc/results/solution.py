"""The answer that every method returns."""

from __future__ import annotations

import importlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..support.numpy_settings import with_numpy_defaults
from ..support.units import TIME, Quantity, formatted, quantity
from .choices import Choices
from .margins import Dispersion, Margin, Study
from .output import pages
from .output.storage import save
from .output.summary import describe, formatted_figures, headline, summarize
from .phases import PhasePath, phases_of
from .remainder import remainder
from .result import Result
from .run import Status, status_text
from .verification.verdict import verify

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..drawing.figures import Target


def _solving(module: str) -> Any:
    """These optimize, and so are in a layer above this one. Users reach them from a solution."""
    return importlib.import_module(f"..solving.{module}", __package__)


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """What `solve` and `load` return. Its figures are pint quantities.

    Attributes:
        transfer: The problem as stated.
        trajectory: The path and its controls, non-dimensional.
        status: How far it can be trusted.
        verification: What the second integrator measured.
        run: The method, the solver, the seed and the time taken.
        choices: If the search chose its bodies, the ranked table of all that it chose among.
        studies: Any `Margin` and `Dispersion` that its folder holds, which its report shows.
    """

    choices: Choices | None = field(default=None, kw_only=True)
    studies: tuple[Study, ...] = field(default=(), kw_only=True)

    @property
    def phases(self) -> list[PhasePath]:
        """Each leg, each stay and each part about another centre, with its own frame and path."""
        return phases_of(self)

    @with_numpy_defaults
    def verify(self) -> Solution:
        """Propagate the controls again, and return the solution with that verification."""
        verification = verify(
            self.transfer.scaled, self.trajectory, self.run.integrator, self.run.asked_tolerance
        )
        if self.status is Status.INFEASIBLE and not verification.passed:
            return replace(self, verification=verification)
        converged = self.status in (Status.SOLVED, Status.UNVERIFIED)
        return replace(
            self, verification=verification, status=Status.judge(converged, verification)
        )

    @with_numpy_defaults
    def after(self, time: Quantity) -> Solution:
        """The rest of this solution from a time since departure, verified again.

        Its `transfer` leaves from there, just after any impulse, with the mass that is left. From
        a time during a stop, it leaves when the stop ends.
        """
        self.require_flown("the rest of a path")
        transfer, path = remainder(self, float(self._on_path(quantity(time, TIME, "time"))))
        run = replace(self.run, details={})
        return Solution(transfer, path, self.status, self.verification, run).verify()

    def refine(self, **options: Any) -> Solution:
        """The same family of path in the ephemeris model. The options are `thrustarc.refine`'s."""
        return _solving("refining.refine").refine(self, **options)

    def margin(self, outage: Quantity = None, **options: Any) -> Margin:
        """Missed thrust at each moment. The options are `thrustarc.margin`'s."""
        return _solving("margins.margin").margin(self, outage, **options)

    def disperse(self, runs: int = 1000, **options: Any) -> Dispersion:
        """A Monte Carlo. The options are `thrustarc.disperse`'s."""
        return _solving("margins.disperse").disperse(self, runs, **options)

    def sensitivity(self, key: str) -> Quantity:
        """The derivative of the objective by a dotted key, as `thrustarc.sensitivity` gives it."""
        return _solving("margins.sensitivity").sensitivity(self, key)

    def with_sensitivities(self) -> Solution:
        """With the main ones in its summary: by the thrust, the time and the launch energy."""
        return _solving("margins.sensitivity").with_sensitivities(self)

    def second_order(self) -> Any:
        """A `SecondOrder`: whether it is a strict local minimum, a saddle, or undecided."""
        return _solving("margins.second_order").second_order(self)

    @with_numpy_defaults
    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        return summarize(self)

    @with_numpy_defaults
    def save(self, folder: str | os.PathLike[str], *, figure: bool = True) -> Path:
        """Write a result folder, which `load` reads. Only an earlier result is ever replaced."""
        save(self, Path(folder), figure, self.choices)
        for study in self.studies:
            study.save(folder)
        return Path(folder)

    @with_numpy_defaults
    def export(
        self,
        file: str | os.PathLike[str],
        *,
        epoch: Any = None,
        center: str | None = None,
        axes: str | None = None,
        time_scale: str | None = None,
        ref_frame: str | None = None,
        naif_id: int | None = None,
        allow_unverified: bool = False,
        studies: Sequence[Study] = (),
    ) -> Path:
        """Write a CCSDS ephemeris (.oem), a SPICE kernel (.bsp), a dated history of the thrust
        (.csv) or a report (.html). A report also shows the `studies` that are given.

        Where the transfer does not say, `epoch` dates its departure, `center` names its central
        body, and `axes` are "equatorial" or "ecliptic". An OEM's `time_scale` is "TDB" or "UTC",
        and its `ref_frame` "EME2000" or "ICRF": two names for the same numbers.
        A kernel's object is `naif_id`, by default -999.
        """
        from .output.exports import export

        placing = {"epoch": epoch, "center": center, "axes": axes}
        naming = {"time_scale": time_scale, "ref_frame": ref_frame, "naif_id": naif_id}
        solution = self.with_sensitivities() if Path(file).suffix.lower() == ".html" else self
        shown = (*self.studies, *studies)
        return export(solution, Path(file), allow_unverified, shown, **placing, **naming)

    def plot(self, file: Target = None, frame: str = "model", view: str = "path") -> Figure:
        """Draw into `file`, or else on screen. `view` is "path", "elements", "eclipses" or
        "costates".

        Of many revolutions, "path" shows a few, and "every-orbit" all. The path's `frame` is
        "model", "inertial", or with dates "ecliptic", "equatorial", "sun-earth" or "earth-moon".
        With dates and about the Sun, "model" is the ecliptic.
        """
        from .output.plots.plot import plot

        return plot(self, file, frame, view)

    @with_numpy_defaults
    def __str__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        title, picture = headline(self), pages.picture(self.plot, "The path, thrust and mass")
        return pages.element("h4", title) + pages.facts(formatted_figures(self)) + picture

    def __repr__(self) -> str:
        delta_v, duration = (formatted(each, ".6g") for each in (self.delta_v, self.duration))
        status = status_text(self.status, cut_short=True) if self.run.cut_short else self.status
        return f"<Solution {status}: {delta_v} in {duration}>"
