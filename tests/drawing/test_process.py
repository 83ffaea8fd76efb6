import contextlib

import pytest

from thrustarc.drawing import overview
from thrustarc.drawing.process import DrawingProcess
from thrustarc.results.output.plots.overview import overview_of


@pytest.fixture
def drawing():
    with contextlib.closing(DrawingProcess()) as drawing:
        yield drawing


def test_the_process_draws_what_a_result_folder_holds(
    drawing, mars, mars_folder, tmp_path, monkeypatch
):
    monkeypatch.delattr(overview, "save_overview")
    drawing.start()
    for name in ("first.png", "second.png"):
        drawing.save(overview_of(mars), tmp_path / name)
        assert (tmp_path / name).read_bytes() == (mars_folder / "figure.png").read_bytes()


@pytest.mark.parametrize("name", ["sys.executable", "thrustarc.support.processes._PROGRAM"])
def test_a_process_that_cannot_start_or_dies_loses_no_figure(
    drawing, mars, mars_folder, tmp_path, monkeypatch, name
):
    with monkeypatch.context() as broken:
        broken.setattr(name, "nonsense")
        drawing.start()
    drawing.save(overview_of(mars), tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes() == (mars_folder / "figure.png").read_bytes()
