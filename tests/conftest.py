import importlib.util
import os

import pytest
from hypothesis import settings
from problems import long_raise, through_shadows

import thrustarc as ta
from thrustarc.support import numpy_settings

os.environ["MPLBACKEND"] = "agg"
numpy_settings.ON_FLOATING_POINT_ERROR = "warn"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["compiled", "heyoka", "portable"])
def engine(request, monkeypatch):
    if request.param == "heyoka" and importlib.util.find_spec("heyoka") is None:
        pytest.skip("heyoka has no wheel for this platform")
    monkeypatch.setenv("THRUSTARC_ENGINE", request.param)
    return request.param


@pytest.fixture(scope="session")
def mars():
    return ta.solve(ta.example("earth-mars").transfer)


@pytest.fixture(scope="session")
def mars_folder(mars, tmp_path_factory):
    return mars.save(tmp_path_factory.mktemp("results") / "mars")


@pytest.fixture(params=[ta.Ipopt, ta.Cyipopt, ta.Pyomo], ids=lambda kind: kind.name)
def back_end(request):
    try:
        request.param().require_installed()
    except ta.UnsupportedError as error:
        if os.environ.get("THRUSTARC_REQUIRE_EXTRAS"):
            raise
        pytest.skip(str(error))
    return request.param


@pytest.fixture(scope="session")
def dro():
    problem = ta.example("dro-to-dro")
    return ta.solve(problem.transfer, ta.Impulsive(nodes=100, starts=1))


@pytest.fixture(scope="session")
def shaded():
    """A dated transfer in Earth orbit, whose engine is off in each eclipse."""
    return ta.solve(through_shadows(), ta.Lyapunov(function="q-law", stages=1, rounds=1))


@pytest.fixture(scope="session")
def spiral():
    return ta.solve(long_raise(), ta.Averaged())
