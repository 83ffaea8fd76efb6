"""The three back ends on small problems with known answers."""

import sys
import threading

import casadi as ca
import numpy as np
import pytest

import thrustarc as ta
from thrustarc.solvers import Budget, Equations, Nlp
from thrustarc.support.stopping import Stopped, stopping_when


def hock_schittkowski_71(least_product=25.0):
    x = ca.SX.sym("x", 4)
    cost = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    equations = Equations.of(x, cost, ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x)))
    least, most = np.array([least_product, 40]), np.array([np.inf, 40])
    return Nlp(equations, np.array([1.0, 5, 5, 1]), np.ones(4), np.full(4, 5.0), least, most)


def test_answer_and_multipliers_have_one_convention(back_end):
    result = back_end().solve(hock_schittkowski_71())
    assert result.converged
    assert result.x == pytest.approx([1, 4.74299963, 3.82114998, 1.37940829], abs=1e-7)
    assert result.cost == pytest.approx(17.0140173)
    assert result.multipliers == pytest.approx([-0.55229366, 0.16146857], abs=1e-7)
    assert result.bound_multipliers == pytest.approx([-1.08787123, 0, 0, 0], abs=1e-7)


def test_success_is_never_outside_the_bounds(back_end):
    z, none = ca.SX.sym("z"), np.zeros(0)
    equations = Equations.of(z, 1000 * z, ca.SX(0, 1))
    result = back_end().solve(Nlp(equations, np.array([0.5]), np.zeros(1), np.ones(1), none, none))
    assert result.converged
    assert 0 <= result.x[0] < 1e-9


def test_status_is_honest(back_end, capfd):
    assert not back_end().solve(hock_schittkowski_71(least_product=500)).converged
    assert not back_end(max_iterations=2).solve(hock_schittkowski_71()).converged
    assert capfd.readouterr().out == ""


def test_an_options_file_in_the_working_folder_has_no_effect(
    back_end, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    for name in ("ipopt.opt", "pounce.opt"):
        (tmp_path / name).write_text("print_level 5\nmax_iter 1\nobj_scaling_factor -1\n")
    result = back_end().solve(hock_schittkowski_71())
    assert result.converged
    assert result.cost == pytest.approx(17.0140173)
    assert capfd.readouterr().out == ""
    named = back_end(options={"option_file_name": "ipopt.opt"}).solve(hock_schittkowski_71())
    assert named.cost != pytest.approx(17.0140173)


def test_a_spent_budget_stops_ipopt():
    assert ta.Ipopt().solve(hock_schittkowski_71(), Budget(0)).iterations == 0


def test_no_back_end_is_waited_for_past_the_deadline(back_end, monkeypatch, capfd):
    solver, nlp = back_end(), hock_schittkowski_71()
    is_inside, may_end, stuck = threading.Event(), threading.Event(), []
    place = (type(nlp.equations), "hessian")
    if back_end is ta.Pyomo:
        place = (type(solver.require_installed()), "solve")
    call = getattr(*place)

    def blocked(*arguments, **options):
        stuck.append(threading.current_thread())
        is_inside.set()
        may_end.wait(60)
        return call(*arguments, **options)

    monkeypatch.setattr(*place, blocked)
    with pytest.raises(Stopped), stopping_when(lambda: 100 * (not is_inside.is_set())):
        solver.solve(nlp)
    assert stuck[0].is_alive()
    may_end.set()
    stuck[0].join()
    assert capfd.readouterr() == ("", "")
    assert solver.solve(nlp).converged


def test_an_unknown_option_is_bad_input():
    with pytest.raises(ta.ProblemError, match="no_such_thing"):
        ta.Ipopt(options={"no_such_thing": 1}).solve(hock_schittkowski_71())


@pytest.mark.parametrize(("name", "module"), [("cyipopt", "cyipopt"), ("pyomo", "pyomo.environ")])
def test_a_missing_extra_gives_the_install_command(mars, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ta.UnsupportedError, match=rf"pip install 'thrustarc\[{name}\]'"):
        ta.solve(mars.transfer, "impulsive", solver=name)
