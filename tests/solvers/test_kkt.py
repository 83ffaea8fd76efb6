import numpy as np
import pytest
from scipy import sparse

from thrustarc.solvers.kkt import least_norm


def test_the_least_norm_step_is_the_pseudoinverses_even_if_a_row_repeats():
    random = np.random.default_rng(0)
    jacobian = random.standard_normal((4, 9))[[0, 1, 2, 3, 3]]
    changes = jacobian @ random.standard_normal(9)
    step = least_norm(sparse.csr_array(jacobian))(changes)
    assert step == pytest.approx(np.linalg.pinv(jacobian) @ changes, abs=1e-10)
