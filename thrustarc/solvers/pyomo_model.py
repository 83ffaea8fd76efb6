"""An `Nlp` as an algebraic Pyomo model, translated from its CasADi graphs."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from ..engine.listing import Listing
from ..engine.translation import target_operations, translatable_listing
from ..support.stopping import check
from .nlp import Nlp

# A repeated expression of more operations becomes a variable: a larger model, with shorter rows.
_LONGEST_REPEATED = 10
_FUNCTIONS = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_FABS: operator.abs,
    ca.OP_ATAN2: lambda y, x: 2 * pyo.atan(y / (pyo.sqrt(x**2 + y**2) + x)),
    ca.OP_EXPM1: lambda a: pyo.exp(a) - 1,
    ca.OP_LOG1P: lambda a: pyo.log(1 + a),
    **{getattr(ca, f"OP_{name.upper()}"): getattr(pyo, name) for name in _FUNCTIONS.split()},
}


def build_model(nlp: Nlp) -> tuple[Any, list[Any]]:
    """The `ConcreteModel`, and its variables in the order of `x`.

    It has a `Var` for each of the NLP's groups, `cost`, `constraints`, and the `dual` suffix.
    `intermediate` and `definitions` hold parts of long expressions.
    """
    model = pyo.ConcreteModel()
    variables = _add_variables(model, nlp)
    model.intermediate = pyo.VarList()
    model.definitions = pyo.ConstraintList()
    sums: list[list[Any]] = [[] for _ in range(nlp.equations.constraints + 1)]
    for term in nlp.equations.terms:
        function = term.element.algebraic(nlp.start[term.columns], term.data)
        listing, constants = translatable_listing(function, _OPERATIONS, "Pyomo")
        operations = target_operations(_OPERATIONS, constants)
        lift = _lifting(model, listing)
        data = np.broadcast_to(term.data, (len(term.rows), term.data.shape[-1]))
        for columns, rows, numbers in zip(term.columns, term.rows, data.tolist(), strict=True):
            check()
            inputs = [variables[column] for column in columns]
            outputs = listing.evaluate(operations, inputs, numbers, replace=lift)
            for row, output in zip(rows, outputs, strict=True):
                sums[row].append(output)
    model.cost = pyo.Objective(expr=pyo.quicksum(sums[-1]))

    def constraint(_: Any, row: int) -> Any:
        check()
        body = pyo.quicksum(sums[row])
        least = nlp.least[row]
        most = nlp.most[row]
        return body == least if least == most else (_bound(least), body, _bound(most))

    model.constraints = pyo.Constraint(range(nlp.equations.constraints), rule=constraint)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model, variables


def _add_variables(model: Any, nlp: Nlp) -> list[Any]:
    variables: list[Any] = [None] * len(nlp.start)
    for name, indices in (nlp.groups or {"x": np.arange(len(nlp.start))}).items():
        group = pyo.Var(*(range(size) for size in indices.shape))
        model.add_component(name, group)
        for variable, index in zip(group.values(), indices.ravel(), strict=True):
            low, high = nlp.lower[index], nlp.upper[index]
            variable.bounds = _bound(low), _bound(high)
            variable.value = float(np.clip(nlp.start[index], low, high))
            variable.fixed = bool(low == high)
            variables[index] = variable
    return variables


def _bound(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _lifting(model: Any, listing: Listing) -> Callable[[int, Any], Any]:
    """Makes a variable of each long result that is used twice.

    Written out, a Runge-Kutta step grows exponentially with its stages. Named expressions do not
    help, as some solvers expand them.
    """
    uses = Counter(listing.outputs)
    for instruction in listing.instructions:
        uses.update(instruction.operands)
    lengths: list[int] = []
    lifted = set()
    for index, instruction in enumerate(listing.instructions):
        lengths.append(1 + sum(lengths[operand] for operand in instruction.operands))
        if uses[index] > 1 and lengths[index] > _LONGEST_REPEATED:
            lifted.add(index)
            lengths[index] = 1

    def lift(index: int, value: Any) -> Any:
        if index not in lifted or isinstance(value, float):
            return value
        variable = model.intermediate.add()
        variable.value = pyo.value(value)
        model.definitions.add(variable == value)
        return variable

    return lift
