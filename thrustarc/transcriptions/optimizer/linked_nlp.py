"""One NLP of all the phases, and what the optimizer asks of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ...solvers import Nlp, NlpResult
from ...solvers.condensing import Condensed
from ...solvers.correction import TrueErrors, corrected
from ...solvers.rescaling import Rescaled, Sizes
from ...solvers.settings import SolveSettings
from ...solvers.stacking import Part
from ...support.arrays import Array
from .scheme import NO_COLUMNS, Block

T = TypeVar("T")

# An interior-point solver leaves a throttle that belongs on its bound up to this far from it.
_NEARLY_ON_A_BOUND = 1e-3
# The violation that is allowed when exact phases are solved beside averaged ones.
_BESIDE_AVERAGES = 1e-8


@dataclass(frozen=True, eq=False)
class LinkedNlp(Generic[T]):
    """The cost of `nlp` is in `cost_unit`. `link_rows` has the rows of each link's conditions.

    `multiplier_factors` turn its multipliers into those of each block's own NLP. A block whose cost
    counts far less than another's has one of the `importances` under one. Its damping and its
    barrier are lowered by that, or they would swamp its cost.
    """

    nlp: Nlp
    blocks: Sequence[Block[T]]
    parts: list[Part]
    cost_unit: float
    link_rows: list[Array]
    multiplier_factors: list[float]
    importances: list[float]

    def read(self, result: NlpResult, violation: float) -> list[T]:
        """What each block makes of its own part of a result."""
        placed = zip(self.blocks, self.parts, self.multiplier_factors, strict=True)
        return [block.read(part.own_result(result, f), violation) for block, part, f in placed]

    def read_at(self, x: Array) -> list[T]:
        """What each block makes of a point that no solver has found."""
        return self.read(self.result_at(x, converged=False), self.nlp.violation(x))

    def result_at(self, x: Array, converged: bool) -> NlpResult:
        multipliers = np.zeros(len(self.nlp.least)), np.zeros(len(x))
        return NlpResult(x, self.nlp.equations.cost(x), *multipliers, converged, "", 0)

    def corrected(self, x: Array) -> tuple[Array, float]:
        """The nearest point at which the phases, as really flown, join up and keep their limits;
        and the largest error that is left. So how well a path flies does not depend on its mesh,
        though how good it is does."""
        placed = list(zip(self.blocks, self.parts, strict=True))
        x = x.copy()
        throttles = np.concatenate(
            [NO_COLUMNS, *(part.columns[block.throttles] for block, part in placed)]
        )
        for bound in (self.nlp.lower[throttles], self.nlp.upper[throttles]):
            is_near = np.abs(x[throttles] - bound) < _NEARLY_ON_A_BOUND
            x[throttles[is_near]] = bound[is_near]

        def flight_errors(x: Array) -> TrueErrors:
            found = []
            for block, part in placed:
                if block.flight_errors is not None:
                    own = block.flight_errors(x[part.columns])
                    found.append(own._replace(rows=part.rows[own.rows]))
            return TrueErrors.together(found)

        return corrected(self.nlp, x, flight_errors)

    @property
    def damping_weights(self) -> Array:
        weights = np.ones(len(self.nlp.start))
        for part, importance in zip(self.parts, self.importances, strict=True):
            weights[part.columns] = importance
        return weights

    @property
    def settings(self) -> SolveSettings:
        """The settings of the block that asks the most, among any averaged ones, or else among
        those whose costs count. No solver could resolve the others' as finely as they ask."""
        pairs = zip(self.blocks, self.importances, strict=True)
        leading = [block for block in self.blocks if block.is_averaged]
        leading = leading or [block for block, importance in pairs if importance == 1]
        settings = min(
            (block.settings for block in leading),
            key=lambda each: (each.tolerance, each.linearization_error),
        )
        if leading[0].is_averaged:
            # A mesh that is judged by its flown errors must meet its own equations more closely.
            closely = (
                {"constr_viol_tol": _BESIDE_AVERAGES} if len(leading) < len(self.blocks) else {}
            )
            return replace(settings, options=settings.options | closely)
        damped = [block.settings for block in self.blocks if block.settings.damping is not None]
        if settings.damping is None and damped:
            # One block that needs short steps needs them of the whole.
            steps = min(damped, key=lambda each: each.linearization_error)
            settings = replace(
                settings,
                damping=steps.damping,
                linearization_error=steps.linearization_error,
                total_gap=steps.total_gap or settings.total_gap,
            )
        if len(leading) == len(self.blocks):
            return settings
        feasibility = min(block.settings.feasibility for block in self.blocks if block.cost_unit)
        return replace(
            settings,
            iterations=max(block.settings.iterations for block in self.blocks),
            feasibility=feasibility,
            options=settings.options | {"constr_viol_tol": feasibility / 10},
        )

    def until(self, number: int) -> LinkedNlp[T]:
        """With no equations for the block of this number, or for any after it."""
        least, most = self.nlp.least.copy(), self.nlp.most.copy()
        for part in self.parts[number:]:
            least[part.rows], most[part.rows] = -np.inf, np.inf
        nlp = replace(self.nlp, least=least, most=most)
        return replace(self, nlp=nlp, blocks=self.blocks[:number], parts=self.parts[:number])

    def rescaled(self) -> Rescaled | None:
        """In the blocks' natural units, if any block gives them."""
        if not any(block.sizes for block in self.blocks):
            return None
        sizes = Sizes(np.ones(len(self.nlp.start)), np.ones(len(self.nlp.least)))
        for block, part in zip(self.blocks, self.parts, strict=True):
            if block.sizes:
                sizes.variables[part.columns], sizes.rows[part.rows] = block.sizes
        return Rescaled(self.nlp, sizes)

    def condensed(self, nlp: Nlp) -> Condensed | None:
        """`nlp`, which is this one from any start, by single shooting; if each block offers it."""
        pairs = zip(self.blocks, self.parts, strict=True)
        forms = [(block.single_shooting, part) for block, part in pairs if block.single_shooting]
        if len(forms) < len(self.blocks):
            return None

        def flown(x: Array) -> Array:
            x = x.copy()
            for form, part in forms:
                x[part.columns] = form.flown(x[part.columns])
            return x

        states = np.concatenate([part.columns[form.states] for form, part in forms])
        rows = np.concatenate([part.rows[form.rows] for form, part in forms])
        return Condensed(nlp, states, rows, flown)
