"""Spherical harmonics, against heyoka's own EGM2008."""

import casadi as ca
import numpy as np
import pytest

import thrustarc as ta

GM, RADIUS = 398600.4415, 6378.1363
POINTS = np.array([[7000.0, 100, -2000], [-3000, 5000, 4000], [0, 0, 6800], [30000, -29000, 10]])


def pulls(field):
    point = ca.SX.sym("point", 3)
    whole = GM * (field.pull(point, 1.0) - point / ca.norm_2(point) ** 3)
    return np.array(ca.Function("pull", [point], [whole])(POINTS.T)).T


def by_heyoka(degree, order):
    heyoka = pytest.importorskip("heyoka")
    point = heyoka.make_vars("x", "y", "z")
    pull = heyoka.cfunc(heyoka.model.egm2008_acc(point, degree, order), point, compact_mode=True)
    return pull(np.ascontiguousarray(1000 * POINTS.T)).T / 1000


@pytest.mark.parametrize(("degree", "order"), [(2, 0), (4, 2), (4, 4)])
def test_the_earths_field_is_egm2008(degree, order):
    found = pulls(ta.Gravity(degree=degree, order=order))
    assert found == pytest.approx(by_heyoka(degree, order), abs=1e-15, rel=0)


def icgem(tmp_path, *rows):
    head = [
        "product_type gravity_field",
        f"earth_gravity_constant {GM * 1e9}",
        f"radius {RADIUS * 1000}",
        "max_degree 2",
        "norm fully_normalized",
        "end_of_head ======",
    ]
    (file := tmp_path / "field.gfc").write_text("\n".join([*head, *rows, ""]))
    return str(file)


def test_a_file_gives_the_same_field(tmp_path):
    file = icgem(
        tmp_path,
        "gfc 0 0 1.0d0 0.0d0 0 0",
        "gfc 2 0 -0.484165143790815D-03 0.0 0 0",
        "gfc 2 1 -0.206615509074176e-09 0.138441389137979e-08 0 0",
        "gfc 2 2 0.243938357328313e-05 -0.140027370385934e-05 0 0",
    )
    assert pulls(ta.Gravity(degree=2, file=file)) == pytest.approx(pulls(ta.Gravity(degree=2)))
    with pytest.raises(ta.ProblemError, match="GM"):
        ta.Ephemeris("Moon", gravity={"degree": 2, "file": file})


@pytest.mark.parametrize(
    ("center", "gravity", "named"),
    [
        ("Earth", {"degree": 8}, "degree"),
        ("Earth", {"degree": 2, "order": 3}, "order"),
        ("Mars", {"degree": 2}, "file"),
    ],
)
def test_a_field_that_cannot_be_had_is_named(center, gravity, named):
    with pytest.raises(ta.ProblemError, match=named):
        ta.Ephemeris(center, gravity=gravity)


def test_a_bad_row_is_named(tmp_path):
    file = icgem(tmp_path, "gfc 2 0 oops 0.0")
    with pytest.raises(ta.ProblemError, match="line 7"):
        ta.Ephemeris("Earth", gravity={"degree": 2, "file": file})
