"""The one walk over CasADi's instructions, through each of its uses."""

import math

import casadi as ca
import numpy as np
import pytest
from casadi import SX

import thrustarc as ta
from thrustarc.engine.listing import SX_OPERATIONS, Listing
from thrustarc.engine.tables import Table
from thrustarc.engine.translation import target_operations, translatable_listing
from thrustarc.models.dynamics.formulas import Formula


def test_a_listing_evaluates_to_the_expression_that_it_came_from():
    x, y = SX.sym("x", 2), SX.sym("y")
    expression = ca.vertcat(ca.if_else(x[0] > y, ca.sin(x[1]) ** y, 2 / y), x[1], 7, x[1])
    function = ca.Function("f", [x, y], [expression])
    again = ca.Function(
        "g", [x, y], [ca.vertcat(*Listing.of(function).evaluate(SX_OPERATIONS, x, y))]
    )
    for point in ([[3, 1], 2], [[1, 1], 2]):
        assert np.array_equal(again(*point).full(), function(*point).full())


def test_functions_that_differ_only_in_their_numbers_share_a_listing():
    x, functions = SX.sym("x"), {ca.OP_SIN: math.sin}
    (first, _), (second, constants), (third, _) = (
        translatable_listing(ca.Function("f", [x], [a * ca.sin(x) ** b]), functions, "math")
        for a, b in [(3, 1.5), (4, 1.5), (4, 2.5)]
    )
    assert first == second != third
    assert first.evaluate(target_operations(functions, constants), [1.0]) == [
        4 * math.sin(1) ** 1.5
    ]


def test_extracting_floors_keeps_a_tables_values_and_derivatives():
    table = Table.fit(lambda t: np.stack([np.sin(t), np.cos(t)], 1), np.arange(4.0), 1e-12, 64)
    time = SX.sym("t")
    values = table.at(time, 0.0, 1.0)
    found = pytest.importorskip("thrustarc.engine.heyoka.floors").extract_floors(
        ca.densify(ca.vertcat(values[1], ca.jacobian(values, time)))
    )
    whole = ca.substitute(ca.vertcat(found.expression, found.margins), found.symbols, found.floors)
    *numbers, margin = ca.Function("f", [time], [whole])(1.3).full().ravel()
    assert numbers == pytest.approx([math.cos(1.3), math.cos(1.3), -math.sin(1.3)], abs=1e-9)
    assert margin > 0


def test_a_formula_is_written_as_steps_and_read_back():
    formula = Formula.read(lambda moment: 3 * ca.sqrt(moment.mass), "objective", 1, [], None)
    table = {"steps": ["number 3.0", "input 7", "sqrt 1", "mul 0 2"], "outputs": [3]}
    assert formula.to_table() == table
    assert float(Formula.read(table, "objective", 1, [], None)(SX(np.full(8, 4.0)))) == 6


@pytest.mark.parametrize("step", ["neg 0 0", "add 0", "neg 5", "call 0"])
def test_a_damaged_step_is_refused(step):
    with pytest.raises(ta.ProblemError, match="objective"):
        Formula.read({"steps": ["input 0", step], "outputs": [1]}, "objective", 1, [], None)
